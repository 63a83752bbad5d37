"""The edge model as column generation sees it: a matrix of arcs for each kind of vehicle."""

from dataclasses import dataclass
from math import inf

import numpy as np

from maintroute.models.geo import Floats
from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.formulations.edges import drivable, is_directed
from maintroute.solvers.routers.mip.formulations.fleet import (
    MARGIN,
    FleetRules,
    TypeGraph,
    idle_use,
    shares,
    type_graph,
    vehicle_types,
)
from maintroute.solvers.routers.mip.graphs import Ints, Mask
from maintroute.solvers.routers.mip.highs import DEAREST
from maintroute.solvers.routers.mip.pricing.limits import Limits, limits_of


def has_route_limits(batch: Batch) -> bool:
    """Whether hours or load bring every vehicle's route to an end, as the labelling needs."""
    fleet = batch.fleet
    timed = (fleet.hours < inf) | (batch.day.shift_end < inf)
    return bool((timed | (fleet.capacity < batch.demand.sum())).all())


@dataclass(frozen=True)
class RouteModel:
    """A route of kind t costs ``fixed[t]`` and the ``cost[t]`` of its arcs, and emits likewise.

    Attributes
    ----------
    unit
        The money that a cost of 1 stands for.
    types
        The vehicle types of the model. A kind is a position in this list.
    offset
        What the vehicles that are under way cost if none gets a site.
    co2, fixed_co2, co2_left
        In shares of the cap. Without a cap that can bind, nothing emits.
    arcs
        [kind, from, to]: those that fit into some route.
    family, rates, co2_rates
        Kinds of one family have the same distances and limits, and their arcs cost and emit at
        these rates.
    """

    batch: Batch
    directed: bool
    unit: float
    rules: FleetRules
    types: list[int]
    graphs: list[TypeGraph]
    limits: list[Limits]
    cost: Floats
    fixed: Floats
    offset: float
    co2: Floats
    fixed_co2: Floats
    co2_left: float
    arcs: Mask
    family: Ints
    rates: Floats
    co2_rates: Floats

    @property
    def nodes(self) -> int:
        """The number of sites, plus one."""
        return len(self.batch.sites) + 1

    @property
    def apart(self) -> Floats:
        """The way there and back among the sites and the batch's depot, to judge what is near."""
        km = self.batch.distance_km[: self.nodes, : self.nodes]
        return km + km.T


def route_model(batch: Batch, rules: FleetRules, unit: float) -> RouteModel:
    """With the arcs, costs and limits of `edge_model`."""
    types, cap = list(rules.counts), batch.co2_cap_tonnes
    kinds = [vehicle_types(batch)[t] for t in types]
    graphs = [type_graph(batch, kind) for kind in kinds]
    pairs = list(zip(kinds, graphs, strict=True))
    idle, idle_co2 = np.array([idle_use(batch, *pair) for pair in pairs]).T.copy()
    counts = np.array([kind.count for kind in kinds])
    cost = np.array([np.minimum(k.cost_per_km * g.km / unit, DEAREST) for k, g in pairs])
    co2 = np.array([shares(k.co2_tonnes_per_km * g.km, cap) for k, g in pairs])
    fixed = np.minimum((np.array([kind.fixed_cost for kind in kinds]) - idle) / unit, DEAREST)
    most_co2 = co2[:, :, 1:].max(axis=(0, 1)).sum() + counts @ co2[:, :, 0].max(axis=1)
    binds = most_co2 > 1
    arcs = np.array([drivable(graph, kind, cap, directed=True) for kind, graph in pairs])
    limits = [limits_of(graph, kind.capacity) for kind, graph in pairs]
    capped = np.array([bool(kind.any()) for kind in arcs & ((cost >= DEAREST) | (co2 >= 2))])
    return RouteModel(
        batch=batch,
        directed=is_directed(batch),
        unit=unit,
        rules=rules,
        types=types,
        graphs=graphs,
        limits=limits,
        cost=cost,
        fixed=fixed,
        offset=float(idle @ counts / unit),
        co2=co2 * binds,
        fixed_co2=-idle_co2 * binds,
        co2_left=float(1 + MARGIN - idle_co2 @ counts) if binds else inf,
        arcs=arcs,
        family=_families(graphs, limits, capped),
        rates=np.array([kind.cost_per_km / unit for kind in kinds]),
        co2_rates=np.array([k.co2_tonnes_per_km / cap if binds and cap else 0.0 for k in kinds]),
    )


def _families(graphs: list[TypeGraph], limits: list[Limits], capped: Mask) -> Ints:
    """The first kind that is like each. One whose costs are capped is like no other."""

    def alike(a: int, b: int) -> bool:
        mine, theirs = (
            [graphs[k].km, graphs[k].steps, *map(np.asarray, limits[k])] for k in (a, b)
        )
        return not (capped[a] or capped[b]) and all(map(np.array_equal, mine, theirs))

    return np.array([next((a for a in range(b) if alike(a, b)), b) for b in range(len(graphs))])
