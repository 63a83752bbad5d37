"""The edge model as column generation sees it: a matrix of arcs for each kind of vehicle."""

from functools import cached_property
from math import inf

import numpy as np

from maintroute.models.arrays import Ints, Mask
from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.formulations.edges import drivable, in_time
from maintroute.solvers.routers.mip.formulations.fleet import MARGIN, FleetModel, FleetRules, shares
from maintroute.solvers.routers.mip.highs import DEAREST
from maintroute.solvers.routers.mip.pricing.limits import limited_by, limits_of


def has_route_limits(batch: Batch) -> bool:
    """Whether hours or sums bring every vehicle's route to an end, as the labelling needs."""
    fleet = batch.fleet
    timed = (fleet.hours < inf) | (batch.day.shift_end < inf)
    for by_node, per_km, limits in batch.sums.values():
        timed |= limits < (inf if per_km else by_node.sum())
    return bool((timed | (fleet.capacity < batch.demand.sum())).all())


class RouteModel(FleetModel):
    """A route of kind t costs ``fixed[t]`` and the ``cost[t]`` of its arcs, and emits likewise.

    Its arcs, costs and limits are those of the edge model.

    Attributes
    ----------
    offset
        What the vehicles that are under way cost if none gets a site.
    co2, fixed_co2, co2_left
        In shares of the cap. Without a cap that can bind, nothing emits.
    arcs
        [kind, from, to]: those that fit into some route. With ``every_arc``, only windows and
        skills bar any, as the labelling always heeds those.
    family, rates, co2_rates
        Kinds of one family have the same distances and limits, and their arcs cost and emit at
        these rates.
    """

    def __init__(
        self, batch: Batch, rules: FleetRules, unit: float, *, every_arc: bool = False
    ) -> None:
        super().__init__(batch, rules, unit)
        kinds, cap = self.fleet.values(), batch.co2_cap_tonnes
        counts = np.array([k.count for k in kinds])
        self.arcs = np.array([in_time(k) if every_arc else drivable(k, True) for k in kinds])
        self.limits = [limits_of(k) for k in kinds]

        idle = np.array([k.idle_cost for k in kinds])
        self.cost = np.array(
            [np.minimum(k.cost_per_km * k.graph.km / unit, DEAREST) for k in kinds]
        )
        self.fixed = np.minimum((np.array([k.fixed_cost for k in kinds]) - idle) / unit, DEAREST)
        self.offset = float(idle @ counts / unit)
        self.rates = np.array([k.cost_per_km / unit for k in kinds])

        idle_co2 = np.array([k.idle_co2 for k in kinds])
        co2 = np.array([shares(k.co2_tonnes_per_km * k.graph.km, cap) for k in kinds])
        most_co2 = co2[:, :, 1:].max(axis=(0, 1)).sum() + counts @ co2[:, :, 0].max(axis=1)
        binds = most_co2 > 1
        self.co2, self.fixed_co2 = co2 * binds, -idle_co2 * binds
        self.co2_left = float(1 + MARGIN - idle_co2 @ counts) if binds else inf
        self.co2_rates = np.array(
            [k.co2_tonnes_per_km / cap if binds and cap else 0.0 for k in kinds]
        )
        self.family = self._families(self.arcs & ((self.cost >= DEAREST) | (co2 >= 2)))

    @cached_property
    def limited_by(self) -> list[list[int]]:
        """For each kind, the limits behind its figures, numbered as in a certificate."""
        return [*map(limited_by, self.fleet.values())]

    def _families(self, capped: Mask) -> Ints:
        """The first kind that is like each. One with a capped cost on an arc is like no other."""
        unique = [arcs.any() for arcs in capped]

        def alike(a: int, b: int) -> bool:
            mine, theirs = (
                [self.graphs[k].km, self.graphs[k].steps, *map(np.asarray, self.limits[k])]
                for k in (a, b)
            )
            return not (unique[a] or unique[b]) and all(map(np.array_equal, mine, theirs))

        kinds = range(len(self.types))
        return np.array([next((a for a in range(b) if alike(a, b)), b) for b in kinds])
