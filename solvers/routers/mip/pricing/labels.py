"""Paths from one end of a route, and the search for the cheapest way to complete another."""

from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints
from maintroute.solvers.routers.mip.pricing.limits import (
    Figures,
    Limits,
    fit_together,
    fits,
    stepped,
)
from maintroute.solvers.routers.mip.pricing.memory import WORDS, Memory, charged, lowest_bit
from maintroute.solvers.shared.jit import kernel, lean_kernel

COLUMNS = 7  # of a table of labels
COST, USE, LOAD, HOURS, EARLY, KM, SERIAL = range(COLUMNS)
BUCKETS = 64


class Graph(NamedTuple):
    """One direction of a search. ``cost`` is indexed [from, to], and is inf where no arc is.

    Each of the ``km`` costs about ``rate``.
    """

    cost: Floats
    km: Floats
    rate: float
    limits: Limits
    memory: Memory


class Labels(NamedTuple):
    """The paths that no other dominates: by node, then by bucket of use, then by cost.

    Attributes
    ----------
    table, bits
        A row for each.
    starts
        [node, bucket]: the first row, and after the last bucket the end.
    least
        [node, bucket]: the least cost in that bucket and those before it.
    scale
        The buckets in a use of 1.
    trail
        By serial number: a label's node, and its parent's serial number.
    """

    table: Floats
    bits: Ints
    starts: Ints
    least: Floats
    scale: float
    trail: Ints


@kernel
def no_labels(nodes: int) -> Labels:
    """None at all."""
    starts, least = np.zeros((nodes, BUCKETS + 1), np.int64), np.full((nodes, BUCKETS), inf)
    bits, trail = np.empty((0, WORDS), np.int64), np.empty((0, 2), np.int64)
    return Labels(np.empty((0, COLUMNS)), bits, starts, least, 1.0, trail)


@kernel
def at_rate(labels: Labels, more: float) -> Labels:
    """For a vehicle that pays so much more for each km."""
    table, bits = np.empty_like(labels.table), np.empty_like(labels.bits)
    least, starts = np.full_like(labels.least, inf), labels.starts
    costs, order = labels.table[:, COST] + more * labels.table[:, KM], np.arange(len(table))
    for node in range(len(starts)):
        so_far = inf
        for bucket in range(BUCKETS):
            first = starts[node, bucket]
            for row in range(first, starts[node, bucket + 1]):  # they are nearly in order
                place = row
                while place > first and costs[order[place - 1]] > costs[row]:
                    order[place], place = order[place - 1], place - 1
                order[place], so_far = row, min(so_far, costs[row])
            least[node, bucket] = so_far
    for new in range(len(order)):
        copy_label(labels.table, labels.bits, order[new], table, bits, new)
        table[new, COST] = costs[order[new]]
    return Labels(table, bits, starts, least, labels.scale, labels.trail)


@lean_kernel
def copy_label(table: Floats, bits: Ints, row: int, to: Floats, to_bits: Ints, new: int) -> None:
    """From one pair of tables to another."""
    for column in range(COLUMNS):
        to[new, column] = table[row, column]
    for word in range(WORDS):
        to_bits[new, word] = bits[row, word]


@lean_kernel
def write_label(table: Floats, row: int, cost: float, path: Figures, km: float) -> None:
    """All but its serial number and its bits."""
    table[row, COST], table[row, KM] = cost, km
    table[row, USE], table[row, LOAD], table[row, HOURS], table[row, EARLY] = path


@lean_kernel
def figures(table: Floats, row: int) -> Figures:
    """Those of one label."""
    return table[row, USE], table[row, LOAD], table[row, HOURS], table[row, EARLY]


@lean_kernel
def bucket_of(use: float, scale: float) -> int:
    """The first and the last bucket take all that lies beyond them."""
    return max(0, min(BUCKETS - 1, int(use * scale)))


@lean_kernel
def completion(
    graph: Graph,
    other: Labels,
    node: int,
    cost: float,
    path: Figures,
    bits: Ints,
    below: float,
    any_will_do: bool,
) -> tuple[int, float, int]:
    """The label from the other end that completes a path most cheaply, if below that cost.

    ``bits`` are those that the path brings to the node, before the visit flips any. Returns the
    label's row or -1, the route's cost, and how many labels were looked at.
    """
    table, penalty, best, seen = other.table, graph.memory.penalty, -1, 0
    for bucket in range(bucket_of(1 - path[0] + 1e-9, other.scale), -1, -1):
        if cost + other.least[node, bucket] >= below:
            break
        for row in range(other.starts[node, bucket], other.starts[node, bucket + 1]):
            total = cost + table[row, COST]
            if total >= below:
                break
            seen += 1
            if total + penalty[node, 0, lowest_bit(bits[0] & other.bits[row, 0])] >= below:
                continue
            for word in range(WORDS):
                both = bits[word] & other.bits[row, word]
                total = charged(total, both, penalty, node, word, below)
            if total < below and fit_together(graph.limits.hours, path, figures(table, row)):
                best, below = row, total
                if any_will_do:
                    return best, below, seen
    return best, below, seen


@kernel
def join(
    graph: Graph, forward: Labels, backward: Labels, middle: float, below: float, each: int
) -> tuple[Floats, Ints, int]:
    """The best few routes below a cost that pass the middle, or end, on the way to each node.

    Returns their costs, the serial numbers of their two labels, and the effort.
    """
    nodes, limits, bits = len(graph.cost), graph.limits, np.empty(WORDS, np.int64)
    costs, pairs = np.full((nodes, each), below), np.zeros((nodes, each, 2), np.int64)
    effort = 2 * nodes * nodes
    for j in range(nodes):
        worst = 0
        for i in range(nodes):
            if graph.cost[i, j] == inf:
                continue
            all_pass = j == 0 or limits.opens[j] > middle
            first = 0 if all_pass else bucket_of(middle - limits.use[i, j] - 1e-9, forward.scale)
            effort += 3 * (BUCKETS - first)
            for bucket in range(first, BUCKETS):
                room = 1 - bucket / forward.scale - limits.use[i, j] + 1e-9
                rest = graph.cost[i, j] + backward.least[j, bucket_of(room, backward.scale)]
                for row in range(forward.starts[i, bucket], forward.starts[i, bucket + 1]):
                    if forward.table[row, COST] + rest >= costs[j, worst]:
                        break
                    path = stepped(limits, figures(forward.table, row), i, j)
                    if (j and path[0] <= middle) or not fits(limits, path, j):
                        continue
                    for word in range(WORDS):
                        bits[word] = forward.bits[row, word] & graph.memory.kept[i, j, word]
                    cost = forward.table[row, COST] + graph.cost[i, j]
                    found, total, seen = completion(
                        graph, backward, j, cost, path, bits, costs[j, worst], False
                    )
                    effort += 30 + 3 * seen
                    if found >= 0:
                        costs[j, worst] = total
                        pairs[j, worst, 0] = forward.table[row, SERIAL]
                        pairs[j, worst, 1] = backward.table[found, SERIAL]
                        worst = costs[j].argmax()
    kept = np.flatnonzero(costs.ravel() < below)
    return costs.ravel()[kept], pairs.reshape(-1, 2)[kept], effort


@kernel
def routes_of(forward: Ints, backward: Ints, pairs: Ints) -> tuple[Ints, Ints]:
    """Where each route starts, and all their sites end to end, from the trails of its labels."""
    starts, middles = np.zeros(len(pairs) + 1, np.int64), np.empty(len(pairs), np.int64)
    for route in range(len(pairs)):
        middles[route] = starts[route] + _length(forward, pairs[route, 0])
        starts[route + 1] = middles[route] + _length(backward, pairs[route, 1])
    sites = np.empty(starts[-1], np.int16)
    for route in range(len(pairs)):
        serial = pairs[route, 0]
        for place in range(middles[route] - 1, starts[route] - 1, -1):
            sites[place], serial = forward[serial, 0], forward[serial, 1]
        serial = pairs[route, 1]
        for place in range(middles[route], starts[route + 1]):
            sites[place], serial = backward[serial, 0], backward[serial, 1]
    return starts, sites


@lean_kernel
def _length(trail: Ints, serial: int) -> int:
    length = 0
    while serial:
        length, serial = length + 1, trail[serial, 1]
    return length
