"""Least-cost ng-routes by labelling from both ends (Baldacci, Mingozzi and Roberti, 2011).

A label is a path from the depot. It remembers a site for as long as it stays among nodes that count
that site as a neighbour, and may not return to a site that it remembers. Every real route is an
ng-route, so the cheapest ng-route bounds them all.
"""

from typing import NamedTuple

import numpy as np

from maintroute.models.geo import Floats
from maintroute.solvers.jit import kernel
from maintroute.solvers.routers.mip.fleet import MARGIN
from maintroute.solvers.routers.mip.graphs import Ints, Mask

FULL = 1 + MARGIN
HALF = FULL / 2

_COST, _USE, _LOAD, _MEMORY, _PARENT, _LEAST, _SOONEST = range(7)
_FRONT = 512  # labels of a node that new ones are compared with


class Graph(NamedTuple):
    """Matrices indexed [to, from]. ``cost`` is inf where there is no arc.

    ``use`` is the share that an arc takes of the tighter limit, and ``load`` of the other one.
    ``neighbours[j]`` lists the sites that j remembers, and ``bit[j, i]`` is i's bit there, or 0.
    """

    cost: Floats
    use: Floats
    load: Floats
    neighbours: Ints
    bit: Ints


class Labels(NamedTuple):
    """``table[node, k]`` is one of the ``count[node]`` labels there, roughly in order of use."""

    table: Floats
    count: Ints


def new_labels(nodes: int, room: int) -> Labels:
    """Space for that many labels in all. Memory is taken only as it fills."""
    return Labels(np.empty((nodes, room // nodes, 7)), np.zeros(nodes, np.int64))


@kernel
def grow(
    graph: Graph, labels: Labels, beam: int, effort: float, other: Labels, below: float
) -> bool:
    """Find the labels that use up to half the limit. False if space or ``effort`` runs out.

    A node keeps the ``beam`` cheapest labels of each sweep, so a narrow one may lose the best. If
    ``below`` is finite, labels go on past the half while ``other`` completes them below that cost.
    """
    cost, use, load, neighbours, bit = graph
    table, count = labels
    nodes, room = table.shape[:2]
    count[:] = 0
    count[0], table[0, 0] = 1, 0.0
    heads, tails = np.nonzero(cost < np.inf)
    starts = np.searchsorted(heads, np.arange(nodes + 1))
    extended = np.zeros(len(tails), np.int64)  # the labels that have been taken along each arc
    front, front_size = np.empty((nodes, _FRONT, 4)), np.zeros(nodes, np.int64)
    hopeless = np.full(nodes, np.inf)  # a later label that costs this much is surely dominated
    fresh = np.empty((min(beam, 4 * room) + 1, 5))
    until, end = 0.0, FULL if below < np.inf else HALF
    step, loaded = max(use[1:, 1:].min(), HALF / 64), load.max() > 0

    for sweep in range(1, 130 + 3 * nodes):  # more sweeps would mean a loop that uses nothing
        since, until, added = until, min(sweep * step, end), 0
        for j in range(1, nodes):
            found, worst = 0, 0
            for arc in range(starts[j], starts[j + 1]):
                i = tails[arc]
                k = first = extended[arc]
                while k < count[i] and table[i, k, _SOONEST] + use[j, i] <= until:
                    k += 1
                extended[arc] = k
                effort -= k - first
                for at in range(first, k):
                    c = table[i, at, _COST] + cost[j, i]
                    memory = int(table[i, at, _MEMORY])
                    if found == beam and c >= fresh[worst, _COST]:
                        continue
                    if (c >= hopeless[j] and table[i, at, _USE] + use[j, i] >= since) or (
                        memory & bit[i, j]
                    ):
                        continue
                    u, q = table[i, at, _USE] + use[j, i], table[i, at, _LOAD] + load[j, i]
                    memory = _carried(memory, i, j, neighbours, bit)
                    effort -= 10 + front_size[j]
                    if max(u - end, q - FULL) > 0 or _dominated(
                        front, front_size[j], j, c, u, q, memory
                    ):
                        continue
                    if u > HALF and _partner(other, j, c, u, q, memory, below, False) < 0:
                        continue
                    if found == len(fresh):
                        return False
                    new = worst if found == beam else found
                    fresh[new, _COST], fresh[new, _USE], fresh[new, _LOAD] = c, u, q
                    fresh[new, _MEMORY], fresh[new, _PARENT] = memory, i * room + at
                    found = min(found + 1, beam)
                    if found == beam:
                        for new in range(beam):
                            if fresh[new, _COST] > fresh[worst, _COST]:
                                worst = new
            effort -= found * (30 + front_size[j])
            if effort < 0:
                return False
            for new in np.argsort(fresh[:found, _USE]):
                c, u, q = fresh[new, _COST], fresh[new, _USE], fresh[new, _LOAD]
                memory = int(fresh[new, _MEMORY])
                if _dominated(front, front_size[j], j, c, u, q, memory):
                    continue
                if count[j] == room:
                    return False
                for field in range(5):
                    table[j, count[j], field] = fresh[new, field]
                table[j, count[j], _SOONEST] = u
                count[j] += 1
                added += 1
                # A first stop may not go straight home, so it cannot stand in for other labels.
                if fresh[new, _PARENT] > 0:
                    front_size[j] = _admit(front, front_size[j], j, c, u, q, memory)
            for k in range(front_size[j]):
                if not loaded and front[j, k, _MEMORY] == 0:
                    hopeless[j] = min(hopeless[j], front[j, k, _COST])
        if until == end and not added:
            _index(labels)
            return True
    return False


@kernel
def _carried(memory: int, i: int, j: int, neighbours: Ints, bit: Ints) -> int:
    """What is remembered at j, coming from i."""
    carried, place = bit[j, i], 0
    while memory:
        if memory & 1:
            carried |= bit[j, neighbours[i, place]]
        memory >>= 1
        place += 1
    return int(carried)


@kernel
def _dominated(
    front: Floats, size: int, j: int, cost: float, use: float, load: float, memory: int
) -> bool:
    for k in range(size - 1, -1, -1):
        if (
            (front[j, k, _COST] <= cost)
            & (int(front[j, k, _MEMORY]) & ~memory == 0)
            & (front[j, k, _LOAD] <= load)
            & (front[j, k, _USE] <= use)
        ):
            return True
    return False


@kernel
def _admit(
    front: Floats, size: int, j: int, cost: float, use: float, load: float, memory: int
) -> int:
    """Put a label in the front, in place of those that it will outdo from now on."""
    kept = 0
    for k in range(size == _FRONT, size):
        if (
            front[j, k, _COST] < cost
            or front[j, k, _LOAD] < load
            or memory & ~int(front[j, k, _MEMORY])
        ):
            for field in range(4):
                front[j, kept, field] = front[j, k, field]
            kept += 1
    front[j, kept, _COST], front[j, kept, _USE] = cost, use
    front[j, kept, _LOAD], front[j, kept, _MEMORY] = load, memory
    return kept + 1


@kernel
def _index(labels: Labels) -> None:
    """Note the least cost up to each label, and the least use from it on."""
    table, count = labels
    for j in range(len(count)):
        least = soonest = np.inf
        for k in range(count[j]):
            least = table[j, k, _LEAST] = min(least, table[j, k, _COST])
            back = count[j] - 1 - k
            soonest = table[j, back, _SOONEST] = min(soonest, table[j, back, _USE])


@kernel
def _partner(
    other: Labels,
    j: int,
    cost: float,
    use: float,
    load: float,
    memory: int,
    below: float,
    first_stop: bool,
) -> int:
    """The label from the other end that completes a path to j most cheaply, or -1."""
    table, count = other
    if count[j] == 0 or cost + table[j, count[j] - 1, _LEAST] >= below:
        return -1
    low, high, best = 0, count[j], -1
    while low < high:
        middle = (low + high) // 2
        if use + table[j, middle, _SOONEST] <= FULL:
            low = middle + 1
        else:
            high = middle
    for k in range(low - 1, -1, -1):
        if cost + table[j, k, _LEAST] >= below:
            break
        if (
            cost + table[j, k, _COST] < below
            and not memory & int(table[j, k, _MEMORY])
            and max(use + table[j, k, _USE], load + table[j, k, _LOAD]) <= FULL
            and not (first_stop and table[j, k, _PARENT] == 0)
        ):
            best, below = k, cost + table[j, k, _COST]
    return best


@kernel
def join(graph: Graph, forward: Labels, backward: Labels, spread: float) -> tuple[Floats, Ints]:
    """The best route of two or more sites that passes its half on the way to each node.

    Returns their costs, and for each (node before, its label, the backward label). Routes that cost
    ``spread`` more than the best may be missed.
    """
    cost, use, load, neighbours, bit = graph
    table, count = forward
    best, ends = np.full(len(count), np.inf), np.zeros((len(count), 3), np.int64)
    least = np.inf
    for j in range(len(count)):
        for i in range(len(count)):
            if cost[j, i] == np.inf or backward.count[j] == 0:
                continue
            rest = cost[j, i] + backward.table[j, backward.count[j] - 1, _LEAST]
            for k in range(count[i] - 1, -1, -1):
                below = min(best[j], least + spread)
                if table[i, k, _LEAST] + rest >= below:
                    break
                u, memory = table[i, k, _USE] + use[j, i], int(table[i, k, _MEMORY])
                if (u <= HALF if j else table[i, k, _PARENT] == 0) or memory & bit[i, j]:
                    continue
                c, q = table[i, k, _COST] + cost[j, i], table[i, k, _LOAD] + load[j, i]
                memory = _carried(memory, i, j, neighbours, bit)
                partner = _partner(backward, j, c, u, q, memory, below, i == 0)
                if partner >= 0:
                    best[j] = c + backward.table[j, partner, _COST]
                    ends[j, 0], ends[j, 1], ends[j, 2] = i, k, partner
                    least = min(least, best[j])
    return best, ends


@kernel
def useful_arcs(graph: Graph, forward: Labels, backward: Labels, below: float) -> Mask:
    """The arcs [to, from] by which some pair of labels joins into a route below that cost."""
    cost, use, load, neighbours, bit = graph
    table, count = forward
    useful = np.zeros(cost.shape, np.bool_)
    for j in range(len(count)):
        for i in range(len(count)):
            for k in range(count[i] if cost[j, i] < np.inf else 0):
                memory = int(table[i, k, _MEMORY])
                if memory & bit[i, j]:
                    continue
                c, u = table[i, k, _COST] + cost[j, i], table[i, k, _USE] + use[j, i]
                q, memory = table[i, k, _LOAD] + load[j, i], _carried(memory, i, j, neighbours, bit)
                if _partner(backward, j, c, u, q, memory, below, False) >= 0:
                    useful[j, i] = True
                    break
    return useful


@kernel
def path(labels: Labels, node: int, label: int) -> Ints:
    """The sites of a label, from its node back to the first."""
    sites = np.empty(400 + 3 * len(labels.count), np.int64)
    length = 0
    while node and length < len(sites):
        sites[length] = node
        length += 1
        node, label = divmod(int(labels.table[node, label, _PARENT]), labels.table.shape[1])
    return sites[:length]
