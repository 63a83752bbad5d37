"""List each route of one type that a solution below some cost could have, and ask the rules.

Paths grow one site at a time. One ends where a limit or a rule that *grows* is broken, or where its
cheapest completion is too dear. No path stands in for another, unless every rule allows that.
"""

import time
from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.models.routing.asked import Asked, Subject, asked_rules
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Trait
from maintroute.models.routing.trip import AskedTrip, asked_trips
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.formulations.fleet import VehicleType
from maintroute.solvers.routers.mip.listing.completions import Completions
from maintroute.solvers.routers.mip.pricing.limits import (
    Limits,
    fits,
    limits_of,
    setting_out,
    stepped,
    sum_shares,
)
from maintroute.solvers.shared.jit import lean_kernel

MOST_SITES = 62  # a set of them is one whole number
MOST_ROUTES = 4_000_000

_PATHS_AT_ONCE = 4000
_SECONDS_A_CALL, _SECONDS_A_PATH = 5e-7, 1.5e-7
_LONGEST_SILENCE = 0.02  # seconds of asking between two looks at the clock
_TIED = 1e-13  # for each site, the share by which a path may be longer than the shortest

Subjects = Callable[[slice], Iterable[Subject]]


class Pool(NamedTuple):
    """Routes that keep every limit and rule of a trip.

    Attributes
    ----------
    kind, sites, paths
        Each one's type, its set of sites, and its nodes in order, padded with 0.
    cost, km
        The cost has all that its trip adds to the objective.
    floor
        The least that the costs of the whole fleet come to, in a solution with this route.
    """

    kind: Ints
    sites: Ints
    paths: Ints
    cost: Floats
    km: Floats
    floor: Floats

    @classmethod
    def joined(cls, parts: Iterable["Pool"], sites: int) -> "Pool":
        """One after the other."""
        whole, real = np.empty(0, int), np.empty(0)
        empty = cls(whole, whole, np.empty((0, sites), np.int8), real, real, real)
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def only(self, which: Ints | Mask) -> "Pool":
        """Some of them."""
        return Pool._make(part[which] for part in self)

    def best_orders(self, capped: bool) -> "Pool":
        """Of one type's routes to the same sites the cheapest, and under a cap any shorter ones."""
        order = np.lexsort((self.km, self.cost, self.sites))
        sites, km = self.sites[order], self.km[order]
        first = np.searchsorted(sites, sites)
        return self.only(order[(first == np.arange(len(order))) | (capped & (km < km[first]))])


class Asker:
    """Asks about many subjects in portions, so that a slow rule still stops in time."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self._portion = budget, 1

    def charges(self, rule: Asked, batch: Batch, subjects: Subjects, count: int) -> Floats:
        """What `Asked.ask_all` gives. Raises `TooHard` when the budget is spent."""
        found, done = np.empty(count), 0
        while done < count:
            if self.budget.spent:
                raise TooHard
            began, portion = time.perf_counter(), slice(done, min(count, done + self._portion))
            found[portion], done = rule.ask_all(batch, partial(subjects, portion)), portion.stop
            each = (time.perf_counter() - began) / (portion.stop - portion.start)
            self._portion = 1 + int(min(2 * self._portion, _LONGEST_SILENCE / max(each, 1e-7)))
        self.budget.charge(_SECONDS_A_CALL * count)
        return found


class _Graph(NamedTuple):
    """All that `_extended` reads. ``shortest`` is empty unless a shortest path may stand in."""

    cost: Floats
    km: Floats
    limits: Limits
    sums: Floats
    completions: Completions
    shortest: Floats
    seen: Mask


class Lister:
    """One listing, for one type. With ``one_order``, only `Pool.best_orders` are kept."""

    def __init__(
        self, t: int, kind: VehicleType, graph: _Graph, asker: Asker, *, one_order: bool
    ) -> None:
        self._t, self._kind, self._graph, self._asker = t, kind, graph, asker
        self._one_order, batch = one_order, kind.batch
        self._ids = np.array([None, *(site.id for site in batch.sites)], object)
        self._driver = batch, kind.vehicles[0]
        rules = asked_rules(batch)
        self._growing = [rule for rule in rules if Trait.GROWS_AT_END in rule.traits]
        self._last = [rule for rule in rules if not (rule.of_fleet or rule in self._growing)]
        self._parts: list[Pool] = []
        self._held = self._tidied = 0

    def below(self, cost: float) -> Pool:
        """Raises `TooHard` if the budget is spent, or the routes are too many."""
        waiting, budget, width = [np.empty((1, 0), np.int8)], self._asker.budget, len(self._ids) - 1
        while waiting:
            if len(parents := waiting.pop()) > _PATHS_AT_ONCE:
                waiting.append(parents[_PATHS_AT_ONCE:])
            parents = parents[:_PATHS_AT_ONCE]
            paths, sites, figures = _extended(self._graph, parents, cost)
            budget.charge(1e-4 + _SECONDS_A_PATH * (len(paths) + 2 * len(parents)))
            if budget.spent:
                raise TooHard
            going_on, ending, rest, km = figures
            paid, floor = np.zeros((2, len(paths)))
            for rule in self._growing:
                asked = np.flatnonzero(going_on + paid + floor < cost)
                (floor if rule.of_fleet else paid)[asked] += self._charges(rule, paths[asked])
            if (alive := going_on + paid + floor < cost).any() and paths.shape[1] < width:
                waiting.append(paths[alive])
            ends = np.flatnonzero(ending + paid + floor < cost)
            paid += self._kind.cost_per_km * km + self._kind.fixed_cost
            for rule in self._last:
                paid[ends] += self._charges(rule, paths[ends])
                ends = ends[(paid + rest + floor)[ends] < cost]
            padded = np.pad(paths[ends], [(0, 0), (0, width - paths.shape[1])])
            kinds = np.full(len(ends), self._t)
            self._keep(Pool(kinds, sites[ends], padded, paid[ends], km[ends], floor[ends]))
        return self._tidy()

    def _charges(self, rule: Asked, paths: Ints) -> Floats:
        (batch, k), ids = self._driver, self._ids
        idle = asked_trips(batch, [()] * len(batch.vehicles)) if rule.of_fleet else []
        before, after = [t for t in idle if t.driver[1] < k], [t for t in idle if t.driver[1] > k]

        def subjects(portion: slice) -> Iterable[Subject]:
            names = zip(*ids[paths[portion].T].tolist(), strict=True)
            trips = AskedTrip.each(batch, k, names)
            return ((*before, trip, *after) for trip in trips) if rule.of_fleet else trips

        return self._asker.charges(rule, batch, subjects, len(paths))

    def _keep(self, routes: Pool) -> None:
        self._parts.append(routes)
        self._held += len(routes.cost)
        if self._held > 2 * self._tidied + MOST_ROUTES / 8 and len(self._tidy().cost) > MOST_ROUTES:
            raise TooHard

    def _tidy(self) -> Pool:
        pool, batch = Pool.joined(self._parts, len(self._ids) - 1), self._kind.batch
        if self._one_order:
            self._asker.budget.charge(3 * _SECONDS_A_PATH * len(pool.cost))
            pool = pool.best_orders(batch.co2_cap_tonnes < inf)
        self._parts, self._held, self._tidied = [pool], len(pool.cost), len(pool.cost)
        return pool


def graph_of(kind: VehicleType, cost: Floats, completions: Completions, shortest: Floats) -> _Graph:
    """For one listing."""
    limits, seen = limits_of(kind), np.zeros(shortest.shape, bool)
    return _Graph(cost, kind.graph.km, limits, sum_shares(kind), completions, shortest, seen)


def _extended(graph: _Graph, parents: Ints, below: float) -> tuple[Ints, Ints, Floats]:
    """The paths with one more site that may be part of a solution below that cost, and their sets.

    Then four rows: the least cost of such a solution; the same if the trip ends there, or inf if it
    may not; the part of the latter that is not this trip's; and the km of that trip.
    """
    count, depth = parents.shape
    room = count * (len(graph.cost) - 1 - depth)
    paths, sets, figures = (
        np.empty((room, depth + 1), np.int8),
        np.empty(room, int),
        np.empty((4, room)),
    )
    found = _extend(graph, parents, below, paths, sets, figures, np.empty(len(graph.sums)))
    return paths[:found], sets[:found], figures[:, :found]


@lean_kernel
def _extend(
    graph: _Graph,
    parents: Ints,
    below: float,
    paths: Ints,
    sets: Ints,
    figures: Floats,
    sums: Floats,
) -> int:
    depth, nodes, limits = parents.shape[1], len(graph.cost), graph.limits
    onward, others, entering = graph.completions
    every, found = (1 << (nodes - 1)) - 1, 0
    for parent in parents:
        i, sites, cost, km, path, unserved = 0, 0, 0.0, 0.0, setting_out(limits), 0.0
        sums[:] = 0.0
        for j in parent:
            sites, cost, km = sites | 1 << (j - 1), cost + graph.cost[i, j], km + graph.km[i, j]
            for s in range(len(sums)):
                sums[s] += graph.sums[s, i, j]
            path, i = stepped(limits, path, i, j), j
        for j in range(1, nodes * (len(others) == 0)):
            unserved += 0.0 if sites >> (j - 1) & 1 else entering[j]
        for j in range(1, nodes):
            if sites >> (j - 1) & 1:
                continue
            left, so_far = every ^ sites ^ 1 << (j - 1), cost + graph.cost[i, j]
            rest = others[left] if len(others) else max(unserved * (1 - 1e-13) - entering[j], 0.0)
            going_on = so_far + (onward[left, j] if len(others) else rest)
            if not going_on < below:
                continue
            there = stepped(limits, path, i, j)
            gets_there = fits(limits, there, j)
            gets_home = fits(limits, stepped(limits, there, j, 0), 0)
            for s in range(len(sums)):
                gets_there &= sums[s] + graph.sums[s, i, j] <= 1
                gets_home &= sums[s] + graph.sums[s, i, j] + graph.sums[s, j, 0] <= 1
            if gets_there and len(graph.shortest):
                longest = graph.shortest[sites, j] * (1 + _TIED * (depth + 1))
                gets_there = km + graph.km[i, j] <= longest and not graph.seen[sites, j]
                graph.seen[sites, j] |= gets_there
            if gets_there:
                for place in range(depth):
                    paths[found, place] = parent[place]
                paths[found, depth], sets[found] = j, every ^ left
                figures[0, found], figures[2, found] = going_on, rest
                figures[1, found] = so_far + graph.cost[j, 0] + rest if gets_home else inf
                figures[3, found] = km + graph.km[i, j] + graph.km[j, 0]
                found += 1
    return found
