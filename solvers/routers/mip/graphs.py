"""Compiled graph routines on dense matrices whose node 0 is the depot."""

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.solvers.shared.jit import kernel

FOREST_ROUNDING = 1e-10  # more than the relative error of a sum over all sites

_NO_FLOW = 1e-9
_TABU_STEPS = 30


def rings(apart: Floats) -> list[Mask]:
    """Sets of all sites but the few nearest to the depot, which a token trip would serve."""
    nearness = np.argsort(np.argsort(apart[0, 1:], kind="stable"))
    near = np.unique(np.round(1.3 ** np.arange(np.log(len(apart) / 2) / np.log(1.3))))
    return [np.append(False, nearness >= k) for k in near]


@kernel
def spanning_tree(km: Floats, toll: Floats) -> tuple[Ints, Floats]:
    """A least tree on the sites, where an edge costs the tolls of its ends too (Prim's method).

    Returns each node's parent and the cost of the edge to it. Site 1 is the root.
    """
    parent = np.zeros(len(km), np.int64)
    cost = np.full(len(km), np.inf)
    done = np.zeros(len(km), np.bool_)
    node = 1
    while node >= 0:
        done[node] = True
        here, node, least = node, -1, np.inf
        for other in range(2, len(km)):
            if not done[other]:
                edge = km[here, other] + toll[here] + toll[other]
                if edge < cost[other]:
                    cost[other], parent[other] = edge, here
                if cost[other] < least:
                    node, least = other, cost[other]
    return parent, cost


@kernel
def forests(km: Floats, toll: Floats, most: int, handicap: Floats) -> tuple[Floats, Floats]:
    """For 1 to ``most`` routes, a bound on their length: k routes are k trees and 2k depot edges.

    Also, for the number whose bound plus ``handicap`` is least, each node's edges beyond two.
    """
    parent, edge = spanning_tree(km, toll)
    children, ways = 2 + np.argsort(edge[2:]), km[0] + toll
    nearest = 1 + np.argsort(ways[1:])
    trees = np.append(0.0, np.cumsum(edge[children]))[::-1][:most]
    noise = FOREST_ROUNDING * (np.abs(toll).sum() + np.abs(trees))
    length = trees + 2 * np.cumsum(ways[nearest[:most]]) - 2 * toll.sum() - noise
    count, excess = (length + handicap).argmin() + 1, np.full(len(km), -2.0)
    for child in children[: len(km) - 1 - count]:
        excess[child] += 1
        excess[parent[child]] += 1
    for site in nearest[:count]:
        excess[site] += 2
    excess[0] = 0
    return length, excess


@kernel
def thin_cuts(weight: Floats, need: Floats) -> Mask:
    """Sets of sites, one a row, whose edges to the rest weigh less than one member's ``need``."""
    nodes = len(weight)
    neighbours, degree = np.empty((nodes, nodes), np.int64), np.zeros(nodes, np.int64)
    for i in range(nodes):
        for j in range(nodes):
            if weight[i, j] > _NO_FLOW:
                neighbours[i, degree[i]] = j
                degree[i] += 1
    sets, found = np.zeros((nodes, nodes), np.bool_), 0
    covered, spare = np.zeros(nodes, np.bool_), weight.copy()
    parent, queue = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for _ in range(1, nodes):
        site = 0
        for i in range(1, nodes):
            if not covered[i] and (site == 0 or need[i] > need[site]):
                site = i
        if site == 0:
            break
        covered[site] = True
        for i in range(nodes):
            for k in range(degree[i]):
                spare[i, neighbours[i, k]] = weight[i, neighbours[i, k]]
        flow = 0.0
        while flow < need[site] and _reaches_depot(site, spare, neighbours, degree, parent, queue):
            flow += _augment(site, spare, parent)
        if flow < need[site]:
            for i in range(1, nodes):
                if parent[i] >= 0:
                    sets[found, i] = covered[i] = True
            found += 1
    return sets[:found]


@kernel
def _reaches_depot(
    site: int, spare: Floats, neighbours: Ints, degree: Ints, parent: Ints, queue: Ints
) -> bool:
    parent[:] = -1
    parent[site] = queue[0] = site
    first, last = 0, 1
    while first < last and parent[0] < 0:
        i = queue[first]
        first += 1
        for k in range(degree[i]):
            j = neighbours[i, k]
            if parent[j] < 0 and spare[i, j] > _NO_FLOW:
                parent[j], queue[last] = i, j
                last += 1
    return bool(parent[0] >= 0)


@kernel
def _augment(site: int, spare: Floats, parent: Ints) -> float:
    flow, node = np.inf, 0
    while node != site:
        flow, node = min(flow, spare[parent[node], node]), parent[node]
    node = 0
    while node != site:
        spare[parent[node], node] -= flow
        spare[node, parent[node]] += flow
        node = parent[node]
    return flow


@kernel
def heavy_sets(weight: Floats, size: Floats, seeds: Ints) -> Mask:
    """Sets of sites, one a row, that are short of vehicles.

    A set needs its summed ``size``, rounded up, and has half the weight of its edges to the rest.
    From each seed a set grows greedily. Whenever it comes to need one more vehicle, a tabu search
    looks for a better one of that size (Augerat et al., 1998).
    """
    nodes = len(weight)
    sets, found = np.zeros((len(seeds) * (2 + int(size[1:].sum())), nodes), np.bool_), 0
    for turn, seed in enumerate(seeds):
        inside, pull = np.zeros(nodes, np.bool_), np.zeros(nodes)
        node, total, entries, greed = seed, 0.0, 0.0, (0.01, 1.0)[turn % 2]
        while node > 0:
            inside[node], full = True, np.ceil(total)
            total, entries = total + size[node], entries + 1 - pull[node]
            added, node, best = node, 0, -1.0
            for i in range(1, nodes):
                pull[i] += weight[added, i]
                if not inside[i] and pull[i] + greed * size[i] > best:
                    node, best = i, pull[i] + greed * size[i]
            if full and np.ceil(total) > full and entries < full + 1.6:
                start = inside.copy(), pull.copy(), total, entries
                found += _tabu_search(weight, size, *start, np.ceil(total) - 1, sets[found])
    return sets[:found]


@kernel
def _tabu_search(
    weight: Floats,
    size: Floats,
    inside: Mask,
    pull: Floats,
    total: float,
    entries: float,
    full: float,
    best: Mask,
) -> bool:
    """Whether it met a set larger than ``full`` with too few entries. ``best`` gets the worst."""
    fewest, barred = full + 1 - 1e-6, np.zeros(len(size), np.int64)
    for step in range(1, _TABU_STEPS):
        if total > full and entries < fewest:
            fewest = entries - 1e-6
            for i in range(len(size)):
                best[i] = inside[i]
        node, least = 0, np.inf
        for i in range(1, len(size)):
            sign = 1.0 - 2.0 * inside[i]
            lack = max(0.0, full + 1e-3 - total - sign * size[i])
            merit = sign * (1 - pull[i] - 0.1 * size[i]) + 3 * lack + 0.05 * (lack > 0)
            if merit < least and barred[i] < step:
                node, least = i, merit
        if node == 0:
            break
        sign = 1.0 - 2.0 * inside[node]
        total, entries = total + sign * size[node], entries + sign * (1 - pull[node])
        inside[node], barred[node] = not inside[node], step + 6
        for i in range(1, len(size)):
            pull[i] += sign * weight[node, i]
    return fewest < full + 1 - 1e-6
