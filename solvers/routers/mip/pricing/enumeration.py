"""List the routes that a better solution could have (Baldacci, Christofides and Mingozzi, 2008).

Paths visit no site twice, and grow by one site at a time for as long as a label from the other end
completes them within the gap. Of two paths through the same sites to the same node, the shorter
stands in for the other if it is no worse in any limit, and counts alike in the rows of branching.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints
from maintroute.solvers.routers.mip.pricing.labels import (
    COLUMNS,
    COST,
    KM,
    LOAD,
    USE,
    Graph,
    Labels,
    completion,
    figures,
    write_label,
)
from maintroute.solvers.routers.mip.pricing.limits import (
    Figures,
    fits,
    no_worse,
    setting_out,
    stepped,
)
from maintroute.solvers.routers.mip.pricing.memory import WORDS, charged
from maintroute.solvers.shared.jit import kernel, lean_kernel

_KEY, _VISITED = WORDS, WORDS + 1  # the columns after a label's bits


class Listing(NamedTuple):
    """What to list.

    Attributes
    ----------
    keys
        [from, to]: random numbers, whose sum along a path tells its sites and its rows apart.
    other, below
        The labels from the other end, and the cost that a route must be below.
    """

    keys: Ints
    other: Labels
    below: float


class _Paths(NamedTuple):
    table: Floats
    words: Ints
    trail: Ints
    slots: Ints


@kernel
def enumerate_routes(
    graph: Graph, listing: Listing, room: int, effort: float
) -> tuple[bool, float, Ints, Ints]:
    """Whether it ended within that many paths and its effort, and the effort that is left.

    Then the trail of all paths, and the serial numbers of those that are a route but for the
    drive home.
    """
    nodes = len(graph.cost)
    words = np.empty((room + nodes + 1, _VISITED + (nodes + 63) // 64), np.int64)
    table, trail = np.empty((len(words), COLUMNS)), np.empty((len(words), 2), np.int64)
    words[0], trail[0] = 0, 0
    write_label(table, 0, 0.0, setting_out(graph.limits), 0.0)
    tails, heads = np.nonzero(graph.cost < inf)
    starts = np.searchsorted(tails, np.arange(nodes + 1))
    first, last, sites = 0, 1, 0
    while first < last:
        paths, count = _Paths(table, words, trail, np.zeros(64, np.int64)), last
        for row in range(first, last):
            i = trail[row, 0]
            if i == 0 and row:
                continue
            if 2 * (count - last + nodes) > len(paths.slots):
                paths = _with_more_slots(paths, last, count, nodes)
            count, work = _extend(
                graph, listing, paths, row, heads[starts[i] : starts[i + 1]], count
            )
            effort -= work
            if count > room or effort < 0:
                return False, effort, trail[:0], heads[:0]
        first, last, sites = last, count, sites + 1
        if last - first > room / 20 and last + _still_to_come(paths, first, last, sites) > room:
            return False, effort, trail[:0], heads[:0]
    return True, effort, trail[:last], trail[1:last, 1][trail[1:last, 0] == 0]


@kernel
def _still_to_come(paths: _Paths, first: int, last: int, sites: int) -> float:
    """A low guess at the number of longer paths, from how much of the limit these have used."""
    use = max(paths.table[first:last, USE].mean(), paths.table[first:last, LOAD].mean(), 0.1)
    return float((last - first) * sites * (0.75 - use) / use)


@kernel
def _with_more_slots(paths: _Paths, first: int, last: int, nodes: int) -> _Paths:
    size = 4 * len(paths.slots)
    while size < 4 * nodes:
        size *= 2
    slots = np.zeros(size, np.int64)
    for row in range(first, last):
        slot = _slot(paths.words[row, _KEY], paths.trail[row, 0], size)
        while slots[slot]:
            slot = (slot + 1) & (size - 1)
        slots[slot] = row
    return _Paths(paths.table, paths.words, paths.trail, slots)


@lean_kernel
def _slot(key: int, node: int, size: int) -> int:
    return ((key >> 20) + 40_503 * node) & (size - 1)


@lean_kernel
def _extend(
    graph: Graph, listing: Listing, paths: _Paths, row: int, heads: Ints, count: int
) -> tuple[int, int]:
    """Take one path on to each head. Returns the new number of paths, and the effort."""
    table, words, trail, _ = paths
    i, memory, work = trail[row, 0], graph.memory, 30 + 12 * len(heads)
    for j in heads:
        if words[row, _VISITED + j // 64] >> (j % 64) & 1:
            continue
        path = stepped(graph.limits, figures(table, row), i, j)
        if not fits(graph.limits, path, j):
            continue
        cost, bits = table[row, COST] + graph.cost[i, j], words[count]
        for word in range(WORDS):
            bits[word] = words[row, word] & memory.kept[i, j, word]
        partner, _, seen = completion(
            graph, listing.other, j, cost, path, bits, listing.below, True
        )
        work += 10 + 3 * seen
        if partner < 0:
            continue
        for word in range(WORDS):
            cost = charged(cost, bits[word] & memory.flipped[j, word], memory.penalty, j, word, inf)
            bits[word] ^= memory.flipped[j, word]
        for column in range(_KEY, len(bits)):
            bits[column] = words[row, column]
        bits[_KEY] += listing.keys[i, j]
        bits[_VISITED + j // 64] |= 1 << (j % 64)
        km = table[row, KM] + graph.km[i, j]
        path = path if j else (0.0, 0.0, 0.0, 0.0)  # of whole routes, only the length matters
        place = _place(paths, count, j, km, path)
        work += 200
        if place >= 0:
            write_label(table, place, cost, path, km)
            trail[place, 0], trail[place, 1] = j, row
            count += place == count
    return count, work


@lean_kernel
def _place(paths: _Paths, new: int, node: int, km: float, path: Figures) -> int:
    """Where the path whose words are in the row ``new`` is kept, or -1 if another stands in."""
    table, words, trail, slots = paths
    slot, place = _slot(words[new, _KEY], node, len(slots)), new
    while slots[slot]:
        old = slots[slot]
        alike = words[old, _KEY] == words[new, _KEY] and trail[old, 0] == node
        for column in range(_VISITED, words.shape[1] * alike):
            alike &= words[old, column] == words[new, column]
        if alike and table[old, KM] <= km and no_worse(figures(table, old), path):
            return -1
        if alike and km <= table[old, KM] and no_worse(path, figures(table, old)):
            place = old
            break
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = place
    for word in range(WORDS):
        words[place, word] = words[new, word]
    return place
