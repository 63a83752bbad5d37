"""A batch as PyVRP's integer problem data, and its solutions as routes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyvrp

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.exchange import points_of
from maintroute.models.routing.routes import RoutesLike
from maintroute.solvers.shared.integers import (
    LIMIT_UNITS,
    UNLIMITED,
    Clock,
    Integers,
    Loads,
    clock_of,
    loads_of,
    lump_costs,
    range_km,
    round_units,
    rounded_down,
    rounded_up,
)
from maintroute.solvers.shared.large_costs import ordinary_km
from maintroute.solvers.shared.neighbours import neighbour_km
from maintroute.solvers.shared.starts import first_visits

# Costs are coarser than limits, which leaves room in 64 bits for penalties far above them.
STEP_UNITS = 10**4  # of distance, from a site to a neighbour
RATE_UNITS = 10**4  # of the highest cost a km
_LONGEST_LEG = 10**10
_HIGHEST_FIXED_COST = 10**14
_LARGEST_USE = 2 * LIMIT_UNITS  # breaks any limit
_LACKING_SKILL = LIMIT_UNITS // 100  # the load of a site, to a vehicle that may not serve it


class Profile(NamedTuple):
    """What sets a vehicle's matrices.

    PyVRP charges nothing for an empty trip. So for a vehicle under way, the drive that it makes
    anyway, ``sunk_km``, is taken off every leg from its ``start``.
    """

    speed_kmh: float
    start: int = 0
    sunk_km: float = 0.0


class Figures(NamedTuple):
    """A batch's figures in whole units: by profile, by node or by vehicle."""

    distances: list[Any]
    durations: list[Any]
    profile_of: list[int]
    clock: Clock
    loads: Loads
    service: Any
    prizes: Any
    fixed_costs: Any
    rates: Any
    ranges: list[int]


def problem_data(
    batch: Batch, figures: Figures, types: Sequence[Sequence[int]], note: str = ""
) -> pyvrp.ProblemData:
    """PyVRP's problem, with a vehicle type for each of these groups of vehicles.

    There is a location for each node. Trips that do not return end at one more, which is no way
    from anywhere. Data for users has a ``note`` as the name of its first location, and is laid out
    as by ``pyvrp.read``: the depots come first, which takes a copy of each matrix.
    """
    clock, (demand, pickup, capacity) = figures.clock, figures.loads
    sites, count = range(1, len(batch.sites) + 1), len(figures.distances[0])
    nodes, order = len(batch.demand), list(range(count))
    if note:
        order[1:nodes] = *range(sites.stop, nodes), *sites
    location = np.argsort(order).tolist()
    starts, ends = batch.start_nodes.tolist(), (batch.end_nodes % count).tolist()
    depots = {node: depot for depot, node in enumerate(sorted({*starts, *ends}))}
    points = np.resize(points_of(batch), (count, 2))
    cells = np.ix_(order, order) if note else slice(None)
    return pyvrp.ProblemData(
        locations=[pyvrp.Location(*points[node], name="" if node else note) for node in order],
        clients=[
            pyvrp.Client(
                location[node],
                demand[node].tolist(),
                pickup[node].tolist(),
                service_duration=figures.service[node],
                tw_early=clock.opens[node],
                tw_late=_or_never(clock.closes[node]),
                prize=figures.prizes[node],
                required=site.skip_cost is None,
                name=site.id,
            )
            for node, site in enumerate(batch.sites, 1)
        ],
        depots=[pyvrp.Depot(location[node]) for node in depots],
        vehicle_types=[
            pyvrp.VehicleType(
                num_available=1 + len(others),
                capacity=capacity[k].tolist(),
                start_depot=depots[starts[k]],
                end_depot=depots[ends[k]],
                tw_early=clock.shift_start[k],
                tw_late=_or_never(clock.shift_end[k]),
                shift_duration=clock.hours[k],
                fixed_cost=figures.fixed_costs[k],
                max_distance=_or_never(figures.ranges[k]),
                unit_distance_cost=figures.rates[k],
                unit_duration_cost=clock.wages[k],
                profile=figures.profile_of[k],
                name=",".join(map(str, (k, *others))),
            )
            for k, *others in types
        ],
        distance_matrices=[matrix[cells] for matrix in figures.distances],
        duration_matrices=[matrix[cells] for matrix in figures.durations],
    )


class Model:
    """The batch in whole units that suit our own penalties.

    Attributes
    ----------
    data
        PyVRP's problem: the batch's vehicle types, and a location for each node.
    usual_penalties
        For each kind of load, time and distance, the price of a unit at which an overrun by one
        site costs as much as a drive to a neighbour, or a part of any cost that dwarfs that.
    highest_penalties
        For each of them, the highest price at which no solution's cost overflows.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        fleet = batch.fleet
        step_km, ranges = neighbour_km(ordinary_km(batch)) or 1.0, range_km(batch)
        per_km = STEP_UNITS / step_km
        per_km = round_units(per_km) if ranges.min() < np.inf else per_km
        wages = np.array([vehicle.cost_per_hour for vehicle in batch.vehicles])
        top_rate = (fleet.cost_per_km + wages / fleet.speed_kmh).max()
        top_rate = top_rate or fleet.fixed_cost.max() / step_km or 1.0
        per_cost = per_km * RATE_UNITS / top_rate
        day, sites = batch.day, range(1, len(batch.sites) + 1)
        clock = clock_of(batch, per_cost=per_cost)
        profiles, profile_of = vehicle_profiles(batch)
        demand, pickup, _ = carried = with_skills(batch, loads_of(batch), _LACKING_SKILL)
        service: Any = rounded_up(batch.service_hours, clock.units, _LARGEST_USE)
        rates: Any = rounded_up(fleet.cost_per_km, RATE_UNITS / top_rate, RATE_UNITS)
        fixed = fleet.fixed_cost * ~day.under_way
        lumps: list[Any] = lump_costs(fixed, day.skip_cost, per_cost, _HIGHEST_FIXED_COST)
        fixed_costs, prizes = lumps
        slowest_leg = _LONGEST_LEG if any(clock.wages) else _LARGEST_USE
        distances, durations = matrices(batch, profiles, per_km, clock.units, slowest_leg)
        sunk = rounded_up(
            np.array([profiles[own].sunk_km for own in profile_of]), per_km, _LONGEST_LEG
        )
        longest = [
            limit if limit >= UNLIMITED else max(limit - own, 0)
            for limit, own in zip(rounded_down(ranges, per_km), sunk.tolist(), strict=True)
        ]
        by_profile, costs = (distances, durations, profile_of), (prizes, fixed_costs, rates)
        figures = Figures(*by_profile, clock, carried, service, *costs, longest)
        self.data = problem_data(batch, figures, batch.vehicle_types)
        starts = batch.start_nodes.tolist()
        speed = np.mean([profile.speed_kmh for profile in profiles])
        step_hours = step_km / speed
        if batch.travel_minutes is not None:
            step_hours = neighbour_km(batch.travel_minutes) / 60
        step_time = service[sites].mean() + step_hours * clock.units
        step_cost = max(STEP_UNITS * RATE_UNITS, prizes.max() / 10, fixed_costs.max() / 100)
        step_cost = max(step_cost, step_time * max(clock.wages))
        loads = demand + pickup
        steps = np.array([*loads[sites].mean(axis=0), step_time, STEP_UNITS])
        self.usual_penalties = step_cost / np.where(steps > 0, steps, 1)
        slowest = durations[0]
        drives = slowest.max(axis=1).sum() + slowest[sorted(set(starts))].sum()
        waits = sum(clock.opens) + sum(clock.shift_start)
        farthest = distances[0].max(axis=1).sum() + distances[0][sorted(set(starts))].clip(0).sum()
        worst = np.array([*loads.sum(axis=0), service.sum() + drives + waits, farthest])
        self.highest_penalties = 2.0**61 / len(worst) / np.maximum(worst, 1)

    def routes(self, solution: pyvrp.Solution) -> list[list[int]]:
        """One list of site positions a vehicle."""
        idle = [iter(group) for group in self._batch.vehicle_types]
        routes: list[list[int]] = [[] for _ in self._batch.vehicles]
        for route in solution.routes():
            vehicle = next(idle[route.vehicle_type()])
            routes[vehicle] = [stop.idx for stop in route if stop.is_client()]
        return routes

    def solution(self, routes: RoutesLike) -> pyvrp.Solution:
        """The routes with each site's first visit alone. PyVRP inserts the missed sites."""
        visits = first_visits(routes)
        kinds = {k: kind for kind, group in enumerate(self._batch.vehicle_types) for k in group}
        trips = [pyvrp.Route(self.data, sites, kinds[k]) for k, sites in enumerate(visits) if sites]
        return pyvrp.Solution(self.data, trips)


def vehicle_profiles(batch: Batch) -> tuple[list[Profile], list[int]]:
    """The profiles that matter, slowest first, and the position of each vehicle's among them."""
    fleet, day = batch.fleet, batch.day
    timed = np.isfinite(fleet.hours) | np.isfinite(day.shift_end) | batch.has_windows
    timed |= [vehicle.cost_per_hour > 0 for vehicle in batch.vehicles]
    timed &= batch.travel_minutes is None
    speeds = np.where(timed, fleet.speed_kmh, fleet.speed_kmh.max())
    own = [Profile(speed) for speed in speeds.tolist()]
    for k in np.flatnonzero(day.under_way).tolist():
        start, end = int(batch.start_nodes[k]), int(batch.end_nodes[k])
        if end not in (start, NO_END):
            hours = min(fleet.hours[k], day.shift_end[k] - day.shift_start[k])
            # Where only a way through sites is quick enough, an empty trip must never pay.
            fits = batch.travel_hours(k, start, end) <= hours * (1 + TOLERANCE)
            sunk_km = float(batch.distance_km[start, end]) if fits else np.inf
            own[k] = Profile(own[k].speed_kmh, start, sunk_km)
    positions = {profile: position for position, profile in enumerate(sorted(set(own)))}
    return list(positions), [positions[profile] for profile in own]


def matrices(
    batch: Batch, profiles: list[Profile], per_km: float, per_hour: float, longest: int
) -> tuple[list[Any], list[Any]]:
    """The distances and the durations of each profile. No drive takes over ``longest`` units."""

    def whole(legs: Floats, units: float, most: int) -> Integers:
        matrix = rounded_up(legs, units, most)
        return np.pad(matrix, (0, 1)) if NO_END in batch.end_nodes else matrix

    km, minutes = batch.distance_km, batch.travel_minutes
    shared = whole(km, per_km, _LONGEST_LEG)
    distances, durations = [], []
    for speed, start, sunk_km in profiles:
        own = shared.copy() if sunk_km else shared
        if sunk_km:
            own[start] -= rounded_up(np.array(sunk_km), per_km, _LONGEST_LEG)
            own[start, start] = 0
        distances.append(own)
        legs, an_hour = (km, speed) if minutes is None else (minutes, 60)
        durations.append(whole(legs, per_hour / an_hour, longest))
    return distances, durations


def with_skills(batch: Batch, loads: Loads, amount: int) -> Loads:
    """Sites that some vehicles may not serve are one more load, for which those have no room."""
    able = batch.day.can_serve
    for row in {able[k].tobytes(): able[k] for k, *_ in batch.vehicle_types}.values():
        if not row.all():
            more = ~row * amount, 0 * row, (able != row).any(axis=1) * UNLIMITED
            loads = Loads(*map(np.column_stack, zip(loads, more, strict=True)))
    return loads


def _or_never(limit: int) -> int:
    """PyVRP knows that there is no window or range only by its own value for none."""
    return np.iinfo(np.int64).max if limit >= UNLIMITED else limit
