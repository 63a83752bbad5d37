"""Rounds, of which each finds the best solution below a higher cost, or shows there is none."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from math import inf, log

import numpy as np

from maintroute.models.arrays import Floats, Ints
from maintroute.models.routing.asked import Subject, asked_rules
from maintroute.models.routing.constraints import TOLERANCE, Trait, promised
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import Hours, is_day
from maintroute.models.routing.rules.trips import Wages
from maintroute.models.routing.trip import AskedTrip
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.formulations.fleet import VehicleType, no_rules, vehicle_types
from maintroute.solvers.routers.mip.listing.completions import Tables, shortest_paths, table_room
from maintroute.solvers.routers.mip.listing.partitions import Choice, solutions
from maintroute.solvers.routers.mip.listing.routes import (
    MOST_ROUTES,
    Asker,
    Lister,
    Pool,
    graph_of,
)
from maintroute.solvers.routers.mip.search.incumbent import Incumbent

_FIRST_STEP = 0.01  # of the cost
_GROWTH = 4.0  # of the work from one round to the next
_LEAST_WORK = 0.01
# Once a round has taken this share of the work, the last one is tried, unless it seems to take so
# many times all the work. It seems to take more than it does, as the growth slows.
_LATE, _HOPELESS = 0.02, 100.0
_SOLUTIONS_AT_ONCE, _SECONDS_A_SOLUTION = 5000, 2e-6
_MOST_TRIPS = 200_000


class _Rejected(Exception):
    """The evaluator refuses routes that fit by a hair, and they may have stood in for others."""


class Listing:
    """Proves an incumbent optimal, or raises the bound for as long as the budget lasts."""

    def __init__(self, incumbent: Incumbent, budget: Budget) -> None:
        self._incumbent, self._budget, self._asker = incumbent, budget, Asker(budget)
        self._batch = batch = incumbent.batch
        self._all_types = vehicle_types(batch)
        self._types = self._all_types[: len(batch.vehicle_types)]
        self._tables = Tables(batch, self._types, budget)
        self._of_fleet = [rule for rule in asked_rules(batch) if rule.of_fleet]
        self._one_order = all(Trait.ANY_ORDER in rule.traits for rule in self._of_fleet)
        self._shortest_will_do = (
            promised(batch, Trait.SHORTER_ORDER, but=(Hours, Wages))
            and not is_day(batch)
            and table_room(batch, budget) > 3
        )

    def run(self, bound: float, on_bound: Callable[[float], None]) -> None:
        """From a bound that is known. ``on_bound`` gets each better one, and inf for no routes."""
        incumbent, budget = self._incumbent, self._budget
        step, work = _FIRST_STEP * (bound or min(incumbent.goal, 1.0)), _LEAST_WORK
        with suppress(TooHard):
            while bound < incumbent.goal or incumbent.cost == inf:
                # With further costs, even the dearest driving is no ceiling.
                below, began = bound + step if bound + step < incumbent.goal else inf, budget.work
                try:
                    self._round(below)
                except _Rejected:
                    self._one_order = self._shortest_will_do = False
                    continue
                on_bound(bound := min(below, self._cutoff))
                if below == inf:
                    return
                before, work = work, budget.work - began + _LEAST_WORK
                slope = log(max(work / before, 1.01)) / step
                step = min(log(_GROWTH) / slope, 3 * step)
                to_end = log(work / budget.planned_in_all) + slope * (incumbent.goal - bound)
                if work > _LATE * budget.planned and to_end < log(_HOPELESS):
                    step = inf

    @property
    def _cutoff(self) -> float:
        return self._incumbent.cutoff if self._incumbent.cost < inf else inf

    @cached_property
    def _shortest(self) -> Floats:
        return shortest_paths(self._types[0].graph.km)

    def _round(self, below: float) -> None:
        """Offer the best solution below that cost."""
        batch, pool = self._batch, self._pool(min(below, self._cutoff))
        idle_cost, idle_km = np.array([*map(self._idle, range(len(self._all_types)))]).T
        most, needed = np.array([kind.count for kind in self._all_types]), no_rules(batch).needed
        rates = np.array([kind.co2_tonnes_per_km for kind in self._all_types])
        cap = batch.co2_cap_tonnes * (1 + 1.001 * TOLERANCE)
        scale = cap if 0 < cap < inf else 1.0
        choice = Choice(
            *(pool.kind, pool.sites, pool.cost - idle_cost[pool.kind]),
            co2=(pool.km - idle_km[pool.kind]) * rates[pool.kind] / scale * (cap < inf),
            floor=pool.floor,
            co2_left=float(cap - (idle_km * rates) @ most) / scale,
            fewest=np.array([needed.get(t, 0) for t in range(len(most))]),
            most=most,
            everything=2 ** len(batch.sites) - 1,
        )
        offset, at_once = float(idle_cost @ most), _SOLUTIONS_AT_ONCE if self._of_fleet else 1
        trips = _Trips(self._all_types, pool)
        for rows, costs in solutions(
            choice, lambda: min(below, self._cutoff) - offset, at_once, self._budget
        ):
            costs += offset
            for rule in self._of_fleet:
                asked = np.flatnonzero(costs < self._cutoff)
                self._budget.charge(_SECONDS_A_SOLUTION * len(asked))
                costs[asked] += self._asker.charges(rule, batch, trips.of(rows[asked]), len(asked))
            hopeful = np.flatnonzero(costs < self._cutoff)
            for best in hopeful[np.argsort(costs[hopeful], kind="stable")]:
                if costs[best] >= min(self._cutoff, self._incumbent.cost):
                    break
                self._budget.charge(3e-4)
                kept = self._incumbent.offer(trips.routes(rows[best]))
                if not kept and (self._one_order or self._shortest_will_do):
                    raise _Rejected

    def _pool(self, below: float) -> Pool:
        sites, parts = len(self._batch.sites), []
        shortest = self._shortest if self._shortest_will_do else np.empty((0, 0))
        for t, kind in enumerate(self._types):
            graph = graph_of(kind, self._tables.costs[t], self._tables.of(t), shortest)
            lister = Lister(t, kind, graph, self._asker, one_order=self._one_order)
            parts.append(lister.below(below))
            if sum(len(part.cost) for part in parts) > MOST_ROUTES:
                raise TooHard
        optional = np.flatnonzero(self._batch.day.skip_cost < inf)
        kinds, nothing = np.full(len(optional), len(self._types)), np.zeros(len(optional))
        paths = np.zeros((len(optional), sites), np.int8)
        costs = self._batch.day.skip_cost[optional]
        parts.append(Pool(kinds, 1 << (optional - 1), paths, costs, nothing, nothing))
        return Pool.joined(parts, sites)

    def _idle(self, t: int) -> tuple[float, float]:
        """The cost and the km of a vehicle with no site."""
        kind, batch = self._all_types[t], self._batch
        if not kind.under_way:
            return 0.0, 0.0
        trip = AskedTrip.of(batch, kind.vehicles[0], ())
        costs = (rule for rule in asked_rules(batch) if rule.is_cost and not rule.of_fleet)
        return trip.cost + sum(rule.ask(batch, trip) for rule in costs), trip.km


class _Trips:
    """Turns rows of a pool's routes into routes, or into what a rule of the fleet is asked."""

    def __init__(self, types: list[VehicleType], pool: Pool) -> None:
        self._batch, self._pool = types[0].batch, pool
        self._fleet, self._kinds = len(self._batch.vehicles), np.append(pool.kind, len(types))
        # [type, turn]: the vehicle. Skipping and padding go to one past the last.
        self._drivers = np.full((len(types) + 1, len(self._batch.sites) + 2), self._fleet)
        for own, kind in zip(self._drivers, types, strict=False):
            own[: len(kind.vehicles)] = kind.vehicles[: len(own)]
        self._trip = lru_cache(_MOST_TRIPS)(self._new_trip)

    def routes(self, row: Ints) -> Routes:
        return tuple(map(self._path, self._by_vehicle(row[None])[0].tolist()))

    def of(self, rows: Ints) -> Callable[[slice], Iterable[Subject]]:
        keys = self._by_vehicle(rows) * self._fleet + np.arange(self._fleet)
        distinct, places = np.unique(keys, return_inverse=True)
        trips = np.fromiter(map(self._trip, distinct.tolist()), object)[places.reshape(keys.shape)]
        return lambda portion: [tuple(filter(None, row)) for row in trips[portion].tolist()]

    def _by_vehicle(self, rows: Ints) -> Ints:
        """[solution, vehicle]: its route, or -1. Those of a type go to its vehicles in order."""
        kinds, driven = self._kinds[rows], np.full((len(rows), self._fleet + 1), -1)
        turns = np.tril(kinds[:, :, None] == kinds[:, None, :], -1).sum(axis=2)
        np.put_along_axis(driven, self._drivers[kinds, turns], rows, axis=1)
        return driven[:, :-1]

    def _new_trip(self, key: int) -> AskedTrip | None:
        route, k = divmod(key, self._fleet)
        drives = route >= 0 or self._batch.vehicles[k].under_way
        return AskedTrip.of(self._batch, k, self._path(route)) if drives else None

    def _path(self, route: int) -> tuple[int, ...]:
        nodes = self._pool.paths[route].tolist() if route >= 0 else []
        return tuple(node - 1 for node in nodes if node)
