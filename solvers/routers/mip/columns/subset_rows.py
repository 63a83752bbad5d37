"""Subset-row cuts (Jepsen, Petersen, Spoorendonk and Pisinger, 2008).

Of three sites, the routes of a solution can hold one pair between them, and of five, two. A cut
with limited memory counts a pair only if the route stays among the cut's nodes between the two
visits, which is weaker, and far easier to price.
"""

from dataclasses import replace

import numpy as np

from maintroute.models.geo import Floats
from maintroute.solvers.routers.mip.bounds.graphs import Ints
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns.generation import Mix
from maintroute.solvers.routers.mip.columns.program import Program
from maintroute.solvers.routers.mip.columns.routes import Columns
from maintroute.solvers.routers.mip.pricing.memory import Mark
from maintroute.solvers.shared.jit import kernel, lean_kernel

_MOST_FOUND = 20_000
_MOST_A_SITE = 6
_LEAST_VIOLATION = 0.05


def with_subset_rows(program: Program, mix: Mix, most: int, budget: Budget) -> Program | None:
    """With the cuts that the mix breaks most, or None if it breaks none."""
    nodes, routes = program.model.nodes, mix.routes
    visits = np.zeros((nodes, routes.size), np.int32)
    np.add.at(visits, (routes.sites, np.repeat(np.arange(routes.size), np.diff(routes.starts))), 1)
    sets, excess = violated_subsets(visits, mix.weights, _LEAST_VIOLATION)
    budget.charge(5e-3 + 2e-9 * nodes**3 + 2e-6 * len(sets))
    held = {mark.sites.tobytes(): mark for mark in program.subsets}
    uses, added = np.zeros(nodes, int), set()
    for k in np.argsort(-excess, kind="stable"):
        sites = np.sort(sets[k][sets[k] > 0])
        if uses[sites].max() >= _MOST_A_SITE or (key := sites.tobytes()) in added:
            continue
        mark = held.get(key, Mark(sites, np.empty(0, int)))
        if program.pool is None:
            mark = mark.among(_sites_between(routes, sites, nodes), nodes)
        held[key] = mark
        uses[sites] += 1
        added.add(key)
        if len(added) == most:
            break
    return replace(program, subsets=tuple(held.values())) if added else None


@kernel
def violated_subsets(visits: Ints, weights: Floats, least: float) -> tuple[Ints, Floats]:
    """Sets of three or five sites, padded with 0, and by how much each is violated.

    ``visits`` is indexed [site, route]. All sets of three are tried, and sets of five are sought
    from each site.
    """
    nodes = len(visits)
    pairs, held = np.zeros((nodes, nodes)), np.empty(len(weights), np.int32)
    for i in range(1, nodes):
        for j in range(1, i):
            pairs[i, j] = pairs[j, i] = _pairs(visits[i], visits[j], weights)
    sets, excess, found = np.zeros((_MOST_FOUND, 5), np.int64), np.zeros(_MOST_FOUND), 0
    for i in range(1, nodes):
        for j in range(1, i):
            for route in range(len(weights)):
                held[route] = visits[i, route] + visits[j, route]
            for k in range(1, j):
                if pairs[i, j] + pairs[i, k] + pairs[j, k] < 1 + least:
                    continue
                over = _pairs(held, visits[k], weights) - 1
                if over > least:
                    place = found if found < _MOST_FOUND // 2 else int(excess[:found].argmin())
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
