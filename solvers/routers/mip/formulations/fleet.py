"""The fleet as the models see it: types of interchangeable vehicles, each with its own graph."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf
from operator import le
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.checks import LARGEST_VALUE
from maintroute.models.routing.batch import NO_END, Batch, Limits
from maintroute.models.routing.constraints import Trait, promised
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.reach import shortest_ways
from maintroute.models.routing.rules.core import Capacity, Hours, is_day
from maintroute.models.routing.vehicle import Vehicle

# A model must admit all that the evaluator admits, whatever its solver rounds. So its limits are
# wider by this share, and routes that only fit into the margin are cut off once they turn up.
MARGIN = 1e-6


class TypeGraph(NamedTuple):
    """Arrays over node 0 and the sites. Node 0 is the start as a row, and the end as a column.

    Attributes
    ----------
    km, travel
        The length and the hours of each arc. [0, 0] is the drive of one under way with no site.
    opens, closes
        When work may begin. For node 0, the shift.
    hours
        The most that a trip may take, by its limit and by its shift.
    steps
        The arcs that skills allow.
    """

    km: Floats
    travel: Floats
    service: Floats
    demand: Floats
    opens: Floats
    closes: Floats
    hours: float
    steps: Mask

    @property
    def is_timed(self) -> bool:
        """Whether any site has a window."""
        return bool((self.opens[1:] > self.opens[0]).any() or (self.closes[1:] < inf).any())

    def widened(self, margin: float = MARGIN) -> tuple[Floats, Floats]:
        """The earliest and the latest beginning at each site on any route, with a margin.

        For node 0, the shift.
        """
        steps = np.where(self.steps, self.travel + self.service[:, None], inf)
        np.fill_diagonal(steps, 0.0)
        soonest = np.maximum(self.opens, self.opens[0] + shortest_ways(steps))
        back = shortest_ways(steps.T)
        latest = self.closes * (1 + margin)
        if latest[0] < inf:
            latest = np.minimum(latest, latest[0] - back)
        soonest[0] = self.opens[0]
        return soonest, latest


class TypeSum(NamedTuple):
    """One of ``Batch.sums`` over node 0 and the sites, with one type's limit."""

    by_node: Floats
    per_km: float
    limit: float


@dataclass(frozen=True)
class VehicleType:
    """Vehicles alike in every rate and limit. ``vehicles`` are positions in the batch.

    Skipping is a type too, with no vehicles: each of its ``count`` trips leaves one site out.
    """

    batch: Batch
    vehicles: tuple[int, ...]
    cost_per_km: float
    fixed_cost: float
    speed_kmh: float
    hours: float
    capacity: float
    co2_tonnes_per_km: float
    count: int
    under_way: bool = False

    @cached_property
    def graph(self) -> TypeGraph:
        """Where and when its vehicles may drive."""
        batch, day, nodes = self.batch, self.batch.day, len(self.batch.sites) + 1
        if not self.vehicles:
            return _skipping(day.skip_cost[:nodes])
        k, places = self.vehicles[0], np.arange(nodes)
        origins, targets = (
            np.append(ends[k], places[1:]) for ends in (batch.start_nodes, batch.end_nodes)
        )
        driven = targets != NO_END
        km = batch.distance_km[origins[:, None], targets] * driven
        travel = batch.travel_hours(k, origins[:, None], targets) * driven
        if not self.under_way:
            km[0, 0] = travel[0, 0] = 0.0
        opens = np.append(day.shift_start[k], day.opens[1:nodes])
        closes = np.append(day.shift_end[k], day.closes[1:nodes])
        able = day.can_serve[k, :nodes]
        # The evaluator's tolerance is a share of the shift's end, not of its length.
        hours = min(self.hours, closes[0] * (1 + MARGIN) - opens[0])
        steps = able[:, None] & able & (places[:, None] != places)
        service, demand = batch.service_hours[:nodes], batch.demand[:nodes]
        return TypeGraph(km, travel, service, demand, opens, closes, hours, steps)

    @property
    def sum_limits(self) -> list[float]:
        """Its limit on each of the batch's sums."""
        sums = self.batch.sums.values()
        return [float(each.limits[self.vehicles[0]]) if self.vehicles else inf for each in sums]

    @cached_property
    def sums(self) -> dict[str, TypeSum]:
        """Those on which it has a limit, by name."""
        nodes, sums = len(self.batch.sites) + 1, self.batch.sums.items()
        return {
            name: TypeSum(each.by_node[:nodes], each.per_km, limit)
            for (name, each), limit in zip(sums, self.sum_limits, strict=True)
            if limit < inf
        }

    @property
    def idle_cost(self) -> float:
        """What a vehicle with no site costs: nothing unless it is under way."""
        return self.under_way * (self.fixed_cost + self.cost_per_km * float(self.graph.km[0, 0]))

    @property
    def idle_co2(self) -> float:
        """And its share of the CO2 cap."""
        tonnes = self.co2_tonnes_per_km * float(self.graph.km[0, 0])
        return min(share(tonnes, self.batch.co2_cap_tonnes), 2.0)


def _skipping(skip_cost: Floats) -> TypeGraph:
    """A trip to one optional site, whose length is the cost of leaving it out."""
    optional, nothing = skip_cost < inf, np.zeros(len(skip_cost))
    km, steps = np.zeros((2, len(nothing), len(nothing))), np.zeros((len(nothing),) * 2, bool)
    km[0, 0, optional] = skip_cost[optional]
    steps[0] = steps[:, 0] = optional
    return TypeGraph(km[0], km[1], nothing, nothing, nothing, nothing + inf, inf, steps)


def vehicle_types(batch: Batch) -> list[VehicleType]:
    """The types of ``batch.vehicle_types``, in that order, and last skipping if it is allowed."""
    types = [
        VehicleType(
            batch,
            group,
            **{name: float(column[group[0]]) for name, column in batch.fleet._asdict().items()},
            count=len(group),
            under_way=batch.vehicles[group[0]].under_way,
        )
        for group in batch.vehicle_types
    ]
    optional = int((batch.day.skip_cost < inf).sum())
    return types + [VehicleType(batch, (), 1.0, 0.0, 1.0, inf, inf, 0.0, optional)] * bool(optional)


def share(use: float, limit: float) -> float:
    """``use`` as a share of ``limit``. Rows are written in shares, to make tolerances relative."""
    if use == 0:
        return 0.0
    return use / limit if limit > 0 else inf


def shares(use: Floats, limit: float) -> Floats:
    """`share` for an array. Whatever is more than twice the limit counts as twice."""
    return np.minimum(use, 2 * limit) / limit if limit > 0 else np.where(use > 0, 2.0, 0.0)


class FleetRules(NamedTuple):
    """What some optimal solution is known to satisfy. A type is its position in `vehicle_types`.

    Attributes
    ----------
    counts
        The most vehicles needed of each type. Types that are not needed are left out.
    fewest, needed
        The least number of vehicles that leave the depot: in all, and of some types.
    before
        Pairs (a, b): b is used only if every vehicle of type a is.
    further
        Pairs (a, b): a vehicle of type a drives at least as far as one of type b.
    """

    counts: dict[int, int]
    fewest: int
    needed: dict[int, int]
    before: tuple[tuple[int, int], ...] = ()
    further: tuple[tuple[int, int], ...] = ()


def is_directed(batch: Batch) -> bool:
    """Whether it can matter which way round a route is driven."""
    km = batch.distance_km
    return is_day(batch) or not (promised(batch, Trait.REVERSIBLE) and np.array_equal(km, km.T))


class FleetModel:
    """What the models of both trees are made from.

    Attributes
    ----------
    unit
        The money that a cost of 1 stands for.
    fleet
        The vehicle types that the rules leave, by their position in `vehicle_types`.
    types
        Those positions. A kind is a position in this list, and in ``graphs``.
    nodes
        The number of sites, plus one.
    """

    def __init__(self, batch: Batch, rules: FleetRules, unit: float) -> None:
        self.batch, self.rules, self.unit = batch, rules, unit
        types = vehicle_types(batch)
        self.fleet = {t: types[t] for t in rules.counts}
        self.types = list(self.fleet)
        self.graphs = [kind.graph for kind in self.fleet.values()]
        self.directed = is_directed(batch)
        self.nodes = len(batch.sites) + 1

    @property
    def apart(self) -> Floats:
        """The way there and back among the sites and the batch's depot, to judge what is near."""
        km = self.batch.distance_km[: self.nodes, : self.nodes]
        return km + km.T


def no_rules(batch: Batch) -> FleetRules:
    """Rules that every solution satisfies, for a model that its user may change."""
    types = dict(enumerate(vehicle_types(batch)))
    # One that is under way and cannot drive straight to its end may still get there by a site.
    own = {rule.name for rule in batch.constraints if Trait.OWN_TRIP in rule.traits}
    stranded = {
        s.vehicle for s in evaluate(batch, []).slacks if s.constraint in own and not s.holds
    }
    needed = {
        t: kind.count
        for t, kind in types.items()
        if kind.under_way and batch.vehicles[kind.vehicles[0]].id in stranded
    }
    return FleetRules({t: kind.count for t, kind in types.items()}, 0, needed)


def fleet_rules(batch: Batch, fewest: int, ceiling: float | None) -> FleetRules:
    """The rules that hold for this batch, if its optimum costs no more than ``ceiling``.

    Take an optimum with the fewest vehicles. Handing a route to an idle vehicle that is at least
    as good, or the longer of two routes to the thriftier vehicle, keeps it one. With no
    ceiling, no routes are joined to limit their number.
    """
    types = vehicle_types(batch)
    capped = batch.limits.co2_tonnes is not None
    burdens = [
        (
            *(kind.cost_per_km, kind.fixed_cost, kind.co2_tonnes_per_km * capped),
            *(-kind.speed_kmh, -kind.hours, -kind.capacity),
            *(-limit for limit in kind.sum_limits),
        )
        for kind in types
    ]
    duties = [_duty(kind, t) for t, kind in enumerate(types)]
    order = sorted(range(len(types)), key=lambda t: (duties[t], burdens[t]))
    ranked = promised(batch, Trait.BETTER_VEHICLE)
    before = [
        (a, b)
        for a, b in pairwise(order if ranked else [])
        if duties[a] == duties[b] and all(map(le, burdens[a], burdens[b]))
    ]
    needed = no_rules(batch).needed
    counts = {t: max(min(types[t].count, len(batch.sites)), needed.get(t, 0)) for t in order}
    if ceiling is not None and ranked and len(before) == len(order) - 1 and not is_day(batch):
        most, ahead = max(_most_routes(batch, ceiling), fewest), 0
        for t in order:
            counts[t] = min(counts[t], most - ahead)
            if ahead < fewest:
                needed[t] = min(counts[t], fewest - ahead)
            ahead += counts[t]
    counts = {t: count for t, count in counts.items() if count}
    before = [(a, b) for a, b in before if b in counts]
    further = [(a, b) for a, b in before if burdens[a][3:] == burdens[b][3:]]
    return FleetRules(counts, fewest, needed, tuple(before), tuple(further))


def _duty(kind: VehicleType, t: int) -> tuple[float, ...]:
    """Types can take over each other's routes only with the same places, shift and skills."""
    if kind.under_way or not kind.vehicles:
        return (-1.0, t)
    k, day = kind.vehicles[0], kind.batch.day
    places = kind.batch.start_nodes[k], kind.batch.end_nodes[k]
    return (*places, day.shift_start[k], day.shift_end[k], *np.flatnonzero(~day.can_serve[k]))


def _most_routes(batch: Batch, ceiling: float) -> int:
    """For a fleet ranked from best to worst: more routes would hold two that can be joined."""
    km, fleet = batch.distance_km, batch.fleet
    if not promised(batch, Trait.JOINABLE, but=(Hours, Capacity)):
        return len(batch.sites)
    if (km > (km[:, :1] + km[:1, :]) * (1 + 1e-13)).any():  # the depot is a short cut
        return len(batch.sites)
    work = 0.0  # in vehicles' worth. Any two routes that cannot be joined hold more than 1.
    if fleet.hours.min() < inf:
        rate = float(fleet.cost_per_km.min())
        driving = (ceiling / rate if rate else inf) / float(fleet.speed_kmh.min())
        work += share(float(batch.service_hours.sum()) + driving, float(fleet.hours.min()))
    if batch.demand.sum() > fleet.capacity.min() * (1 - MARGIN):
        work += share(float(batch.demand.sum()), float(fleet.capacity.min()))
    return max(1, int(min(2 * work * (1 + MARGIN), len(batch.sites))))


def simplified(batch: Batch, groups: int, fewest: int) -> Batch:
    """A relaxation with that many vehicle types: each vehicle gets the best of its group.

    The batch must have no rule of a real day, and its rules must promise ``BETTER_VEHICLE``.
    """
    fleet = batch.fleet
    ranked = np.argsort(fleet.cost_per_km, kind="stable")
    vehicles = list(batch.vehicles)
    # The thriftiest vehicles do the driving, so it is they that are told apart.
    ends = np.unique(np.linspace(0, min(fewest + 1, len(ranked)), groups + 1).astype(int))
    for group in np.split(ranked, ends[1:-1]):
        hours, capacity = fleet.hours[group].max(), fleet.capacity[group].max()
        for k in group:
            vehicles[k] = Vehicle(
                batch.vehicles[k].id,
                speed_kmh=fleet.speed_kmh[group].max(),
                hours=hours if hours < inf else None,
                capacity=capacity if capacity < inf else None,
                fixed_cost=fleet.fixed_cost[group].min(),
                cost_per_km=min(fleet.cost_per_km[group].min(), LARGEST_VALUE),
                co2_g_per_km=fleet.co2_tonnes_per_km[group].min() * 1e6 * (1 - MARGIN),
            )
    return replace(batch, vehicles=tuple(vehicles), limits=Limits(None, batch.limits.co2_tonnes))
