"""A batch as VROOM's vehicles and jobs, in whole numbers most of which have 32 bits."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import vroom

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.routes import RoutesLike
from maintroute.solvers.shared.integers import (
    EXACT,
    clock_of,
    loads_of,
    lump_costs,
    range_km,
    round_units,
    rounded_down,
    rounded_up,
)
from maintroute.solvers.shared.large_costs import ordinary_km

_NEVER = 2**32 - 1
_TOP_RATE = 10**4  # the highest cost of 1,000 units of distance
_LONGEST_LEG = 10**6  # of the real roads
_COARSEST = 100  # times fewer units may stand for it, to make room for large costs
_LARGEST = 10**9  # of a missing road, a fixed cost, or the distance that stands for a skip
_SKIPPER = "skipper"
_PRIORITY = 100  # VROOM's highest


class _Costs:
    """``distances`` and ``skips`` by node, and ``ranges``, ``rates`` and ``fixed`` by vehicle.

    A skip is a distance too, at `_TOP_RATE`. A vehicle under way pays its fixed cost anyway, so
    that is left out.
    """

    def __init__(self, batch: Batch) -> None:
        fleet = batch.fleet
        fixed = fleet.fixed_cost * ~batch.day.under_way
        skips = np.where(np.isfinite(batch.day.skip_cost), batch.day.skip_cost, 0.0)
        longest, dearest = float(ordinary_km(batch).max()) or 1.0, max(fixed.max(), skips.max())
        top_rate = fleet.cost_per_km.max() or dearest / longest or 1.0
        # Costs are first counted in units of distance at the highest rate.
        usual, a_unit = _LONGEST_LEG / (longest * top_rate), _TOP_RATE // 1000
        most = _LARGEST // (a_unit if fixed.any() else 1)
        per_cost = np.clip(most / max(dearest, 1e-30), usual / _COARSEST, usual)
        if (ranges := range_km(batch)).min() < np.inf:
            per_cost = round_units(per_cost * top_rate) / top_rate
        self.ranges = [min(most, _NEVER) for most in rounded_down(ranges, per_cost * top_rate)]
        fixed_costs, self.skips = lump_costs(fixed, skips, per_cost, most)
        self.distances = rounded_up(batch.distance_km, per_cost * top_rate, _LARGEST)
        self.rates = np.rint(fleet.cost_per_km * _TOP_RATE / top_rate).astype(int).tolist()
        self.fixed = (fixed_costs * a_unit).tolist()


def speeds_of(batch: Batch) -> Floats:
    """Each vehicle's speed, or the same for all if times do not follow from speeds."""
    speeds = batch.fleet.speed_kmh
    return speeds if batch.travel_minutes is None else np.ones_like(speeds)


class _Uses:
    """What visits take of time and load, rounded up, and the limits on that, rounded down.

    Attributes
    ----------
    clock
        The windows, shifts and hours.
    durations, profiles
        A matrix for each speed, and the position of each vehicle's among them.
    service, windows
        By node.
    demand, pickup, capacity
        As in `Loads`.
    """

    def __init__(self, batch: Batch, costs: _Costs) -> None:
        self._batch, self._costs = batch, costs
        # VROOM refuses a problem if the longest legs of all stops add up to more than 32 bits.
        most = 2**31 // (len(batch.sites) + 3 * len(batch.vehicles) + 3)
        self.clock = clock = clock_of(batch, most)
        units, too_long = self.clock.units * EXACT, most + 2
        _, firsts, profiles = np.unique(speeds_of(batch), return_index=True, return_inverse=True)
        self.profiles: list[int] = profiles.tolist()
        self.durations = [rounded_up(batch.travel_hours(k), units, too_long) for k in firsts]
        self.service: list[int] = rounded_up(batch.service_hours, units, too_long).tolist()
        self.windows: list[list[list[int]]] = [
            np.reshape([opens, *chain(*gaps), min(closes, _NEVER)], (-1, 2)).tolist()
            for opens, gaps, closes in zip(clock.opens, clock.gaps, clock.closes, strict=True)
        ]
        self.demand, self.pickup, self.capacity = loads_of(batch)

    def span(self, vehicle: int, earliest: float | None) -> tuple[int, int]:
        """The vehicle's hours from a time on, within its shift. With no time, the whole shift."""
        clock = self.clock
        first, last = clock.shift_start[vehicle], min(clock.shift_end[vehicle], _NEVER)
        if earliest is None:
            return first, last
        first = min(max(first, round(earliest * clock.units)), last)
        return first, min(first + clock.hours[vehicle], last)

    def head(self, vehicle: int, route: Sequence[int], span: tuple[int, int]) -> list[int]:
        """The longest head of a route that keeps every rule. VROOM refuses any other start.

        It also refuses a site that the vehicle could not serve on a trip of its own.
        """
        reached = [site for site in route if self._fitting(vehicle, [site], span)]
        return reached[: self._fitting(vehicle, reached, span)]

    def _fitting(self, vehicle: int, route: Sequence[int], span: tuple[int, int]) -> int:
        batch, legs = self._batch, self.durations[self.profiles[vehicle]]
        here, end, km = batch.start_nodes[vehicle], batch.end_nodes[vehicle], self._costs.distances
        (now, last), reach, kept = span, self._costs.ranges[vehicle], 0
        peak = picked = 0 * self.capacity[vehicle]
        for count, node in enumerate((site + 1 for site in route), 1):
            now, picked = now + legs[here, node], picked + self.pickup[node]
            peak = np.maximum(peak + self.demand[node], picked)
            times = [max(now, opens) for opens, closes in self.windows[node] if now <= closes]
            is_heavy = (peak > self.capacity[vehicle]).any()
            if not times or is_heavy or not batch.day.can_serve[vehicle, node]:
                break
            here, now, reach = node, times[0] + self.service[node], reach - km[here, node]
            home, home_km = (0, 0) if end == NO_END else (legs[node, end], km[node, end])
            if now + home <= last and home_km <= reach:
                kept = count
        return kept


class Model:
    """Makes VROOM's problems. A job's id is its node, and a vehicle's its position.

    VROOM serves all the jobs that it can, whatever they cost. So optional sites may go to one more
    vehicle, the skipper, which takes no time, and whose leg to a site costs as much as the skip.

    VROOM charges nothing for an empty trip. So a vehicle under way has a job at its end, with an
    id beyond the nodes, that no other may do.

    Only the first ``vehicles`` of the batch are given to it.
    """

    def __init__(self, batch: Batch, vehicles: int) -> None:
        self._vehicles = vehicles
        self._batch, self._costs = batch, _Costs(batch)
        self._uses = _Uses(batch, self._costs)
        day, sites = batch.day, range(1, len(batch.sites) + 1)
        self._optional = np.isfinite(day.skip_cost)
        moving = day.under_way & (batch.end_nodes != NO_END)
        bound = np.flatnonzero(moving & (batch.end_nodes != batch.start_nodes)).tolist()
        # A skill stands for a set of vehicles, and a job needs the one of those that may do it.
        able = np.vstack([day.can_serve, self._optional])
        own = np.arange(len(able))[:, None] == np.array(bound, dtype=int)
        needs: dict[bytes, int] = {}
        columns = np.hstack([able[:, sites], own]).T
        skills = [needs.setdefault(column.tobytes(), len(needs)) for column in columns]
        sets = np.array([np.frombuffer(column, dtype=bool) for column in needs])
        self._skills = [set(np.flatnonzero(has).tolist()) for has in sets.T]
        self._jobs = [self._visit(node, skills[node - 1]) for node in sites]
        self._jobs += map(self._arrival, bound, skills[len(sites) :])
        distances = _matrix(self._costs.distances)
        self._matrices = {
            str(profile): (_matrix(durations), distances)
            for profile, durations in enumerate(self._uses.durations)
        }
        if self._optional.any():
            skips = np.tile(self._costs.skips, (len(self._optional), 1))
            np.fill_diagonal(skips, 0)
            self._matrices[_SKIPPER] = _matrix(0 * skips), _matrix(skips)

    def problem(self, starts: Sequence[float] | None, routes: RoutesLike | None) -> vroom.Input:
        """The problem, to be solved once.

        Parameters
        ----------
        starts
            When each vehicle's hours begin. With None, only the shifts limit the trips.
        routes
            Routes to build on, as far as they keep the rules.
        """
        problem = vroom.Input()
        # With both matrices for every profile, VROOM has nothing to ask a routing server.
        for profile, (durations, distances) in self._matrices.items():
            problem.set_durations_matrix(profile, durations)
            problem.set_distances_matrix(profile, distances)
        for k in range(self._vehicles):
            span = self._uses.span(k, None if starts is None else starts[k])
            head = [] if routes is None else self._uses.head(k, routes[k], span)
            problem.add_vehicle(self._vehicle(k, span, head))
        if self._optional.any():
            problem.add_vehicle(self._skipper(routes))
        problem.add_job(self._jobs)
        return problem

    def routes(self, solution: Any) -> list[list[int]]:
        """One list of site positions a vehicle. Jobs that VROOM left unassigned are in none."""
        routes: list[list[int]] = [[] for _ in self._batch.vehicles]
        for trip in solution._routes:
            if trip.vehicle < len(routes):
                jobs = (step._id for step in trip.steps if step._step_type == vroom.STEP_TYPE.JOB)
                routes[trip.vehicle] = [job - 1 for job in jobs if job <= len(self._batch.sites)]
        return routes

    def _visit(self, node: int, skill: int) -> vroom.Job:
        return vroom.Job(
            node,
            node,
            default_service=self._uses.service[node],
            delivery=vroom.Amount(self._uses.demand[node].tolist()),
            pickup=vroom.Amount(self._uses.pickup[node].tolist()),
            skills={skill},
            priority=0 if self._optional[node] or not self._optional.any() else _PRIORITY,
            time_windows=[vroom.TimeWindow(*window) for window in self._uses.windows[node]],
            service_per_type={_SKIPPER: 0},
        )

    def _arrival(self, vehicle: int, skill: int) -> vroom.Job:
        end = int(self._batch.end_nodes[vehicle])
        job, nothing = len(self._optional) + vehicle, vroom.Amount(self._uses.demand[end].tolist())
        return vroom.Job(job, end, delivery=nothing, skills={skill}, priority=_PRIORITY)

    def _vehicle(self, k: int, span: tuple[int, int], route: list[int]) -> vroom.Vehicle:
        start, end = int(self._batch.start_nodes[k]), int(self._batch.end_nodes[k])
        return vroom.Vehicle(
            k,
            start,
            None if end == NO_END else end,
            profile=str(self._uses.profiles[k]),
            capacity=self._uses.capacity[k].tolist(),
            skills=self._skills[k],
            time_window=vroom.TimeWindow(*span),
            costs=vroom.VehicleCosts(self._costs.fixed[k], per_hour=0, per_km=self._costs.rates[k]),
            max_distance=None if self._costs.ranges[k] == _NEVER else self._costs.ranges[k],
            steps=[vroom.VehicleStepSingle(site + 1) for site in route],
        )

    def _skipper(self, routes: RoutesLike | None) -> vroom.Vehicle:
        skipped: set[int] = set()
        if routes is not None:
            skipped = set(np.flatnonzero(self._optional[1:]).tolist()).difference(*routes)
        in_turn = sorted(skipped, key=lambda site: (self._uses.clock.opens[site + 1], site))
        return vroom.Vehicle(
            len(self._batch.vehicles),
            int(self._batch.start_nodes[0]),
            profile=_SKIPPER,
            type=_SKIPPER,
            capacity=(self._uses.demand + self._uses.pickup).sum(axis=0).tolist(),
            skills=self._skills[-1],
            costs=vroom.VehicleCosts(per_hour=0, per_km=_TOP_RATE),
            max_distance=None,
            steps=[vroom.VehicleStepSingle(site + 1) for site in in_turn],
        )


def _matrix(values: Any) -> Any:
    return np.ascontiguousarray(values, dtype=np.uint32)
