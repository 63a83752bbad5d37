"""The searches over the routes of one kind of vehicle, within a budget."""

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.pricing.enumeration import Listing, enumerate_routes
from maintroute.solvers.routers.mip.pricing.labelling import Goal, Space, grow, new_space
from maintroute.solvers.routers.mip.pricing.labels import (
    Graph,
    Labels,
    at_rate,
    join,
    no_labels,
    routes_of,
)
from maintroute.solvers.routers.mip.pricing.limits import Limits
from maintroute.solvers.routers.mip.techniques import NONE_OFF, Off, Technique
from maintroute.solvers.shared.jit import kernel, lean_kernel

_ROWS = 6_000_000  # of 120 bytes
_EFFORT_A_SECOND = 1e9  # steps of the labelling
_SLOW_CORE = 0.5  # the share of that speed which can be counted on before a deadline
_MOST_PLANNED, _MOST_WORK = 0.4, 15.0  # for one labelling: a share of the planned work, and in all
_OVERLAP = 1e-9  # of the two halves, against rounding


class Care(IntEnum):
    """How thoroughly routes are sought. Only an exact search gives a bound."""

    HASTY = 0
    SPARSE = 1
    EXACT = 2


_ARCS = {Care.HASTY: 10, Care.SPARSE: 12}  # into and out of each site
_MORE_ARCS = 50  # one more for so many sites
_RADIAL = 0.8  # the share of the way out or home that is taken off an arc
_BEAM = {Care.HASTY: 1, Care.SPARSE: 3, Care.EXACT: _ROWS}
_FINENESS = {Care.HASTY: 1, Care.SPARSE: 4, Care.EXACT: 1}
_ROUTES = {Care.HASTY: 30, Care.SPARSE: 40, Care.EXACT: 150}
_ROUTES_A_NODE = {Care.HASTY: 1, Care.SPARSE: 1, Care.EXACT: 2}


class Paths(NamedTuple):
    """Where each route starts in ``sites``."""

    starts: Ints
    sites: Ints


class Reach(NamedTuple):
    """The arcs of the routes below some cost, and labels that complete each path of theirs."""

    useful: Mask
    backward: Labels


class Pricer:
    """Searches ng-routes. Each method raises `TooHard` if it runs out of work or of space."""

    def __init__(self, directed: bool, off: Off = NONE_OFF) -> None:
        self.off = off
        self._directed = directed
        self._both_ends = Technique.BOTH_ENDS not in off
        self.middle = 0.5 if self._both_ends else 1.0

    def best(
        self, graph: Graph, rates: Floats, below: Floats, care: Care, budget: Budget
    ) -> list[tuple[float, Paths]]:
        """For vehicles that pay ``rates`` more for each km than the graph says, in one search.

        For each: the least cost of a route that was found, or ``below`` if that is less, and the
        best few routes. Only an exact search, and only for a rate of 0, misses none.
        """
        if care < Care.EXACT:
            graph = graph._replace(cost=_thinned(graph, _ARCS[care] + len(graph.km) // _MORE_ARCS))
        middle, found = self.middle, []
        forward, backward = self._halves(graph, care, budget)
        for more, limit in zip(rates.tolist(), below.tolist(), strict=True):
            own, out, home = graph, forward, backward
            if more:
                own, out = graph._replace(cost=graph.cost + more * graph.km), at_rate(out, more)
                home = out if forward is backward else at_rate(home, more)
            costs, pairs, effort = join(own, out, home, middle, limit, _ROUTES_A_NODE[care])
            effort += 3 * own.cost.size + 30 * len(out.table)
            budget.charge(1e-4 + effort / _EFFORT_A_SECOND)
            best = pairs[np.argsort(costs, kind="stable")[: max(8, _ROUTES[care] // len(rates))]]
            paths = Paths(*routes_of(out.trail, home.trail, best))
            found.append((float(costs.min(initial=limit)), paths))
        if self._directed and self._both_ends and care > Care.HASTY:
            step = 0.02 * np.clip(np.log(len(backward.table) / len(forward.table)), -1, 1)
            self.middle = float(np.clip(middle + step, 0.1, 0.9))
        return found

    def reach(self, graph: Graph, below: float, budget: Budget) -> Reach:
        """What the routes below that cost can use."""
        forward, backward = self._halves(graph, Care.EXACT, budget)
        useful = np.zeros(graph.cost.shape, bool)
        goal = Goal(self.middle, _ROWS, 1, backward, below, useful)
        whole = self._grow(graph, goal, budget)
        if self._directed or not self._both_ends:
            back = np.zeros_like(useful)
            goal = Goal(1 - self.middle + _OVERLAP, _ROWS, 1, forward, below, back)
            whole = self._grow(self._reversed(graph), goal, budget)
            return Reach(useful | back.T, whole)
        return Reach(useful | useful.T, whole)

    def routes(self, graph: Graph, listing: Listing, room: int, budget: Budget) -> Paths:
        """All routes of a listing, if they take no more than so many paths."""
        trail, ends = _within(
            budget, 0, lambda effort: enumerate_routes(graph, listing, room, effort)
        )
        return Paths(*routes_of(trail, trail, np.column_stack([ends, 0 * ends])))

    @cached_property
    def _space(self) -> Space:
        return new_space(_ROWS)

    def _halves(self, graph: Graph, care: Care, budget: Budget) -> tuple[Labels, Labels]:
        def half(one_way: Graph, middle: float) -> Labels:
            unused = no_labels(1), inf, np.empty((0, 0), bool)
            return self._grow(one_way, Goal(middle, _BEAM[care], _FINENESS[care], *unused), budget)

        forward = half(graph, self.middle + _OVERLAP)
        if not self._directed and self._both_ends:
            return forward, forward
        return forward, half(self._reversed(graph), 1 - self.middle + _OVERLAP)

    def _reversed(self, graph: Graph) -> Graph:
        limits: Limits = graph.limits.reversed()
        return graph._replace(cost=graph.cost.T.copy(), km=graph.km.T.copy(), limits=limits)

    def _grow(self, graph: Graph, goal: Goal, budget: Budget) -> Labels:
        found = _within(budget, graph.cost.size, lambda most: grow(graph, goal, self._space, most))
        return Labels(*found[0])


def _within(budget: Budget, arcs: int, search: Callable[[float], tuple[Any, ...]]) -> list[Any]:
    """What a labelling finds. Given its effort, it says first if it ended, and what is left."""
    allowed = min(budget.work_left, _MOST_PLANNED * budget.planned_in_all, _MOST_WORK)
    in_time = _SLOW_CORE * budget.seconds_left
    effort = min(allowed, in_time) * _EFFORT_A_SECOND
    done, left, *found = search(effort)
    budget.charge(2e-4 + 2e-8 * arcs + (effort - left) / _EFFORT_A_SECOND)
    if left < 0 and in_time < allowed:
        budget.expire()
    if not done:
        raise TooHard
    return found


def _thinned(graph: Graph, arcs: int) -> Floats:
    """Only the best few arcs of each site, and all at the depot.

    Some are best by their cost. Others are once the way out or home, which a route must drive in
    any case, is taken off.
    """
    out = _RADIAL * graph.rate * graph.km[0]
    kept = _best_arcs(graph.cost, 0 * out, arcs - arcs // 3) | _best_arcs(
        graph.cost, out, arcs // 2
    )
    return np.where(kept, graph.cost, inf)


@kernel
def _best_arcs(cost: Floats, out: Floats, arcs: int) -> Mask:
    nodes = len(cost)
    leaving, entering = np.full((nodes, arcs), inf), np.full((nodes, arcs), inf)
    worst_in = np.full(nodes, inf)
    for i in range(1, nodes):
        worst_out = inf
        for j in range(1, nodes):
            merit = cost[i, j] - abs(out[i] - out[j])
            if merit < worst_out:
                worst_out = _ranked(leaving, i, merit)
            if merit < worst_in[j]:
                worst_in[j] = _ranked(entering, j, merit)
    kept = np.ones(cost.shape, np.bool_)
    for i in range(1, nodes):
        worst_out = leaving[i, -1]
        for j in range(1, nodes):
            kept[i, j] = cost[i, j] - abs(out[i] - out[j]) <= max(worst_out, worst_in[j])
    return kept


@lean_kernel
def _ranked(least: Floats, node: int, cost: float) -> float:
    """Put a cost among the least few of a node, and return the greatest of those."""
    place = least.shape[1] - 1
    while place and least[node, place - 1] > cost:
        least[node, place], place = least[node, place - 1], place - 1
    least[node, place] = cost
    return float(least[node, -1])
