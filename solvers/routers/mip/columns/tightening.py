"""The rounds in which a branch of the route tree is strengthened before it is split.

Pricing starts out easy, and gets stricter where the master's routes call for it. Cuts on sets of
sites come first, as they cost pricing nothing. Once they gain little, subset rows follow, for as
long as pricing stays quick and the bound moves.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints
from maintroute.solvers.routers.mip.bounds.crowded_sets import CrowdedSets
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns.generation import Mix
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.program import Crossing, Program
from maintroute.solvers.routers.mip.columns.routes import Columns, within
from maintroute.solvers.routers.mip.pricing.memory import VisitCounter, all_edges
from maintroute.solvers.routers.mip.techniques import Off, Technique
from maintroute.solvers.shared.jit import kernel, lean_kernel

_NEIGHBOURS = 3
_SLIGHT_LOOP, _SLIGHT_NEIGHBOURS = 0.02, 8
_ROOM, _MOST_ROOM = 8, 24

_MOST_SUBSETS_FOUND = 20_000
_SUBSETS_A_SITE = 6
_LEAST_VIOLATION = 0.05

# The work of one pricing: up to which neighbourhoods grow freely, from which on nothing makes it
# harder, and at which the last round is taken back.
_QUICK, _QUICK_ON_LONG_ROUTES = 0.1, 0.03
_SLOW_PRICING = 0.4
TOO_SLOW_PRICING = 3.0

# Shares of the gap that a round must close: for cuts on sets alone, and then not to stall.
_SETS_GAIN, _LEAST_GAIN, _LEAST_GAIN_IN_POOL = 0.04, 0.02, 0.03
_STALLS_AT_ROOT, _STALLS = 3, 2
_FEW_VEHICLES = 8  # then their number is settled before any subset row is added
_LEAST_DUAL = 1e-2
_SUBSETS, _SUBSETS_ON_LONG_ROUTES = 100, 25  # a round

# On routes of more sites than this, subset rows slow pricing so much that they await a narrow gap.
_LONG_ROUTE, _NARROW_GAP = 18, 0.006


def first_neighbourhoods(model: RouteModel) -> tuple[VisitCounter, ...]:
    """Each site remembers its nearest few, and more where a loop would use next to nothing."""
    nodes, apart = model.nodes, model.apart[1:, 1:].copy()
    np.fill_diagonal(apart, -1)
    uses = (np.where(a, m.use, 1.0) for a, m in zip(model.arcs, model.limits, strict=True))
    use = reduce(np.minimum, uses)[1:, 1:]
    slight = use + use.T < _SLIGHT_LOOP
    remembers = _ranks(apart) <= _NEIGHBOURS
    remembers |= slight & (_ranks(np.where(slight, apart, np.inf)) < _SLIGHT_NEIGHBOURS)
    return tuple(
        VisitCounter(np.array([site]), all_edges(1 + np.flatnonzero(remembers[:, site - 1]), nodes))
        for site in range(1, nodes)
    )


def _ranks(matrix: Floats) -> Ints:
    return np.argsort(np.argsort(matrix, axis=1, kind="stable"), axis=1)


def with_broken_limits(program: Program, routes: Columns) -> Program | None:
    """Heeding the limits that these routes break, or None if they break none."""
    limits, changed = list(program.limits), False
    for kind in np.unique(routes.kind).tolist():
        full, own = program.model.limits[kind], routes.only(routes.kind == kind)
        if not within(own, full.relaxed(load=False, hours=True)).all():
            limits[kind], changed = limits[kind]._replace(load=full.load), True
        if not within(own, full.relaxed(load=True, hours=False)).all():
            limits[kind], changed = limits[kind]._replace(hours=full.hours), True
    return replace(program, limits=tuple(limits)).without_barred_columns() if changed else None


def with_subset_rows(program: Program, mix: Mix, most: int, budget: Budget) -> Program | None:
    """With the cuts that the mix breaks most, or None if it breaks none.

    Of three sites, the routes of a solution can hold one pair between them, and of five, two
    (Jepsen, Petersen, Spoorendonk and Pisinger, 2008). A cut with limited memory counts a pair only
    if the route stays among the cut's nodes between the two visits, which is weaker, and far easier
    to price.
    """
    nodes, routes = program.model.nodes, mix.routes
    visits = np.zeros((nodes, routes.size), np.int32)
    np.add.at(visits, (routes.sites, np.repeat(np.arange(routes.size), np.diff(routes.starts))), 1)
    sets, excess = _violated_subsets(visits, mix.weights, _LEAST_VIOLATION)
    budget.charge(5e-3 + 2e-9 * nodes**3 + 2e-6 * len(sets))
    held = {counter.sites.tobytes(): counter for counter in program.subsets}
    uses, added = np.zeros(nodes, int), set()
    for k in np.argsort(-excess, kind="stable"):
        sites = np.sort(sets[k][sets[k] > 0])
        if uses[sites].max() >= _SUBSETS_A_SITE or (key := sites.tobytes()) in added:
            continue
        counter = held.get(key, VisitCounter(sites, np.empty(0, int)))
        if program.pool is None:
            counter = counter.among(_sites_between(routes, sites, nodes), nodes)
        held[key] = counter
        uses[sites] += 1
        added.add(key)
        if len(added) == most:
            break
    return replace(program, subsets=tuple(held.values())) if added else None


@kernel
def _violated_subsets(visits: Ints, weights: Floats, least: float) -> tuple[Ints, Floats]:
    """Sets of three or five sites, padded with 0, and by how much each is violated.

    ``visits`` is indexed [site, route]. All sets of three are tried, and sets of five are sought
    from each site.
    """
    nodes = len(visits)
    pairs, held = np.zeros((nodes, nodes)), np.empty(len(weights), np.int32)
    for i in range(1, nodes):
        for j in range(1, i):
            pairs[i, j] = pairs[j, i] = _pairs(visits[i], visits[j], weights)
    sets, excess = np.zeros((_MOST_SUBSETS_FOUND, 5), np.int64), np.zeros(_MOST_SUBSETS_FOUND)
    found = 0
    for i in range(1, nodes):
        for j in range(1, i):
            for route in range(len(weights)):
                held[route] = visits[i, route] + visits[j, route]
            for k in range(1, j):
                if pairs[i, j] + pairs[i, k] + pairs[j, k] < 1 + least:
                    continue
                over = _pairs(held, visits[k], weights) - 1
                if over > least:
                    place = (
                        found if found < _MOST_SUBSETS_FOUND // 2 else int(excess[:found].argmin())
                    )
                    sets[place, 0], sets[place, 1], sets[place, 2], excess[place] = i, j, k, over
                    found = max(found, place + 1)
    for site in range(1, nodes):
        excess[found] = _best_five(visits, weights, pairs, site, sets[found]) - 2
        found += excess[found] > least
    return sets[:found], excess[:found]


@lean_kernel
def _pairs(one: Ints, other: Ints, weights: Floats) -> float:
    total = 0.0
    for route in range(len(weights)):
        total += weights[route] * ((one[route] + other[route]) >> 1)
    return total


@kernel
def _best_five(visits: Ints, weights: Floats, pairs: Floats, site: int, members: Ints) -> float:
    """Swap members while the pairs grow, and return their weight.

    It begins with a site and those that share about half their routes with it.
    """
    nodes = len(visits)
    if nodes <= 5:
        return 0.0
    doubt = np.abs(pairs[site] - 0.5)
    doubt[0], doubt[site] = 9.0, -1.0
    near = np.argsort(doubt)[: min(30, nodes - 1)]
    for place in range(5):
        members[place] = near[place]
    held = np.zeros(len(weights), np.int32)
    for member in members:
        held += visits[member]
    best, improved = 0.0, True
    while improved:
        improved = False
        for place in range(5):
            held -= visits[members[place]]
            for other in near:
                if not (members == other).any():
                    weight = _pairs(held, visits[other], weights)
                    if weight > best + 1e-6:
                        best, members[place], improved = weight, other, True
            held += visits[members[place]]
    return _pairs(held, visits[0], weights)


@kernel
def _sites_between(routes: Columns, sites: Ints, nodes: int) -> Ints:
    """Where a cut must keep its memory to count every pair of its sites in these routes."""
    inside, between = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_)
    inside[sites] = True
    for route in range(len(routes.kind)):
        path = routes.sites[routes.starts[route] : routes.starts[route + 1]].astype(np.int64)
        places = np.flatnonzero(inside[path])
        if len(places) % 2 and len(places) > 1:  # one visit is left over: spare the longest stretch
            stretches = places[1:] - places[:-1]
            first = stretches[::2].sum() > stretches[1::2].sum()
            places = places[1:] if first else places[:-1]
        for pair in range(len(places) // 2):
            for place in range(places[2 * pair], places[2 * pair + 1]):
                between[path[place]] = True
    return np.flatnonzero(between)


class Rounds(NamedTuple):
    """How the strengthening of a branch has gone.

    Attributes
    ----------
    values
        The master's, after each round.
    subsets, stalls
        Whether subset rows have begun, and how many rounds since then gained too little.
    easier, frozen
        The program before its pricing was last made harder, and whether that had to be undone.
    rough
        Whether the first rounds were made without exact pricing.
    """

    values: tuple[float, ...] = ()
    subsets: bool = False
    stalls: int = 0
    easier: Program | None = None
    frozen: bool = False
    rough: bool = False

    @property
    def is_new(self) -> bool:
        """Whether no round has been made, and pricing knows of no subset row."""
        return not (self.values or self.subsets or self.rough)


class Cutter:
    """Decides on the next round for the branches of one model."""

    def __init__(self, model: RouteModel, off: Off, sets: CrowdedSets | None = None) -> None:
        self._model, self._off = model, off
        self._sets = sets or CrowdedSets(model)

    def crossings(self, flow: Floats, budget: Budget) -> list[Crossing]:
        """The cuts on sets that a flow breaks."""
        total = flow.sum(axis=0)
        return [
            Crossing.entering(self._model, members)._replace(low=needed)
            for members, needed in self._sets.violated(total + total.T, budget)
        ]

    def roughly(self, program: Program, mix: Mix, budget: Budget) -> Program | None:
        """With what the mix calls for and pricing hardly feels, or None if that is nothing."""
        cuts = self.crossings(mix.flow, budget)
        program = _without_loose_rows(program).with_crossings(cuts)
        return self._without_loops(program, mix, freely=False) or (program if cuts else None)

    def strengthened(
        self, program: Program, rounds: Rounds, mix: Mix, gap: float, at_root: bool, budget: Budget
    ) -> tuple[Program, Rounds] | None:
        """The program of the next round, or None if it is time to branch."""
        values, pooled = (*rounds.values, mix.value), program.pool is not None
        long = len(mix.routes.sites) > _LONG_ROUTE * mix.routes.size and not pooled
        gain = np.diff(values).tolist()[-1] if rounds.values else inf
        gain /= max(min(gap, 0.05 * mix.value), 1e-9)
        stalled = rounds.subsets and gain < (_LEAST_GAIN_IN_POOL if pooled else _LEAST_GAIN)
        if rounds.stalls + stalled >= (_STALLS_AT_ROOT if at_root else _STALLS):
            return None
        used = mix.weights.sum()
        wanted = rounds.subsets or not (
            (long and gap > _NARROW_GAP * mix.value)
            or (used < _FEW_VEHICLES and 0.1 < used % 1 < 0.9)
        )
        subsets = rounds.subsets or rounds.rough or gain < _SETS_GAIN
        if subsets and not wanted:
            return None
        cuts = self.crossings(mix.flow, budget)
        easier = program = _without_loose_rows(program).with_crossings(cuts)
        easy = pooled or (mix.pricing_work < _SLOW_PRICING and not rounds.frozen)
        if easy and not pooled:
            freely = mix.pricing_work < (_QUICK_ON_LONG_ROUTES if long else _QUICK)
            program = self._without_loops(program, mix, freely=freely) or program
        subsets |= wanted and not cuts and program is easier
        if easy and subsets and Technique.SUBSET_ROWS not in self._off:
            most = _SUBSETS_ON_LONG_ROUTES if long else _SUBSETS
            program = with_subset_rows(program, mix, most, budget) or program
        if program is easier and not cuts:
            return None
        way_back = None if program is easier else easier
        return program, Rounds(values, subsets, rounds.stalls + stalled, way_back, rounds.frozen)

    def _without_loops(self, program: Program, mix: Mix, *, freely: bool) -> Program | None:
        """With the loops of the mix forbidden, shortest first, or None if none can be.

        Each site that a node remembers may double its labels. So a node has room for only a few, or
        with ``freely`` for a few more than any node has now.
        """
        if Technique.NG_GROWTH in self._off:
            return None
        counters, nodes, changed = list(program.neighbourhoods), program.model.nodes, False
        remembers = np.zeros((nodes, nodes), bool)  # [site, at node]
        for counter in counters:
            remembers[counter.sites[0], counter.nodes(nodes)] = True
        room = max(_ROOM, min(remembers.sum(axis=0).max() + 2, _MOST_ROOM) * freely)
        for loop in sorted(_loops(mix.routes), key=len):
            lacking = loop[~remembers[loop[0], loop]]
            if len(lacking) and (remembers[:, lacking].sum(axis=0) < room).all():
                remembers[loop[0], lacking] = changed = True
                counters[loop[0] - 1] = counters[loop[0] - 1].among(loop, nodes)
        if not changed:
            return None
        return replace(program, neighbourhoods=tuple(counters)).without_barred_columns()


def _loops(routes: Columns) -> Iterator[Ints]:
    for route in range(routes.size):
        path, seen = routes.path(route), dict[int, int]()
        for place, site in enumerate(path.tolist()):
            if site in seen:
                yield path[seen[site] : place]
            seen[site] = place


def _without_loose_rows(program: Program) -> Program:
    start, keys = program.start, program.row_keys()[program.co2_row + 1 :]
    kept = [key in start.tight or abs(start.duals[key]) > _LEAST_DUAL for key in keys]
    of_crossings, of_subsets = np.split(kept, [len(program.crossings)])
    crossings = zip(program.crossings, of_crossings, strict=True)
    subsets = zip(program.subsets, of_subsets, strict=True)
    return replace(
        program,
        crossings=tuple(row for row, keep in crossings if keep or row.lasting),
        subsets=tuple(counter for counter, keep in subsets if keep),
    )
