"""Grow all paths from one end that no other dominates (Sadykov, Uchoa and Pessoa, 2021).

Each sweep makes the labels of the next narrow band of use, node by node. One label dominates
another if it is no worse in any figure, and no dearer even with the penalties of the bits that only
it has set.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.solvers.routers.mip.pricing.labels import (
    BUCKETS,
    COLUMNS,
    COST,
    KM,
    SERIAL,
    USE,
    Graph,
    Labels,
    bucket_of,
    completion,
    copy_label,
    figures,
    no_labels,
    write_label,
)
from maintroute.solvers.routers.mip.pricing.limits import (
    Figures,
    fits,
    no_worse,
    setting_out,
    stepped,
)
from maintroute.solvers.routers.mip.pricing.memory import WORDS, charged, lowest_bit
from maintroute.solvers.shared.jit import kernel, lean_kernel

_FRESH = 200_000  # the most labels that one sweep may offer one node

_SWEEPS = 48  # up to the middle, if some arcs are that short


class Space(NamedTuple):
    """Room for a search, which is used again and again. Memory is taken only as it fills.

    Each node has a stretch of rows, which moves to the end when it is full. ``table`` and ``bits``
    hold its labels, roughly in order of use. The three ``ranked`` arrays list by cost those that
    new ones are compared with.
    """

    table: Floats
    bits: Ints
    ranked_cost: Floats
    ranked_bits: Ints
    ranked_place: Ints
    trail: Ints
    fresh: Floats
    fresh_bits: Ints


def new_space(rows: int) -> Space:
    """With that many rows, of which a search can fill a quarter or more."""
    return Space(
        table=np.empty((rows, COLUMNS)),
        bits=np.empty((rows, WORDS), int),
        ranked_cost=np.empty(rows),
        ranked_bits=np.empty(rows, int),
        ranked_place=np.empty(rows, int),
        trail=np.empty((rows, 2), int),
        fresh=np.empty((_FRESH, COLUMNS)),
        fresh_bits=np.empty((_FRESH, WORDS), int),
    )


class _Progress(NamedTuple):
    """By node: its stretch of rows, how many are ranked, and a ceiling on the cost of new labels.

    By arc, in order of heads: its tail, and how many of the labels there have been taken along it.
    """

    first: Ints
    held: Ints
    ranked: Ints
    room: Ints
    ceiling: Floats
    arc_starts: Ints
    tails: Ints
    taken: Ints


@lean_kernel
def _is_dominated(
    graph: Graph, space: Space, at: _Progress, j: int, cost: float, path: Figures, bits: Ints
) -> tuple[bool, int]:
    """By a label that j holds. Also the effort."""
    first, penalty, unset, work = at.first[j], graph.memory.penalty, ~bits[0], 0
    for rank in range(first, first + at.ranked[j]):
        theirs = space.ranked_cost[rank]
        if theirs > cost:
            break
        work += 2
        if theirs + penalty[j, 0, lowest_bit(space.ranked_bits[rank] & unset)] > cost:
            continue
        row, work = first + space.ranked_place[rank], work + 15
        for word in range(WORDS):
            theirs = charged(theirs, space.bits[row, word] & ~bits[word], penalty, j, word, cost)
        if theirs <= cost and no_worse(figures(space.table, row), path):
            return True, work
    return False, work


@lean_kernel
def _sift(graph: Graph, space: Space, j: int, order: Ints) -> tuple[int, int]:
    """Move to the front of ``order`` the fresh labels that no cheaper one dominates.

    Returns how many they are, and the effort.
    """
    fresh, bits, penalty, kept, work = space.fresh, space.fresh_bits, graph.memory.penalty, 0, 0
    for new in order:
        cost, unset = fresh[new, COST], ~bits[new, 0]
        for k in range(kept):
            old, work = order[k], work + 3
            theirs = fresh[old, COST]
            if theirs + penalty[j, 0, lowest_bit(bits[old, 0] & unset)] > cost:
                continue
            for word in range(WORDS):
                theirs = charged(theirs, bits[old, word] & ~bits[new, word], penalty, j, word, cost)
            if theirs <= cost and no_worse(figures(fresh, old), figures(fresh, new)):
                break
        else:
            order[kept], kept = new, kept + 1
    return kept, work


@lean_kernel
def _make_room(space: Space, at: _Progress, j: int, more: int, top: int) -> int:
    """For more labels at j. ``top`` is the first row that no node has, before and after."""
    if at.held[j] + more <= at.room[j]:
        return top
    for k in range(at.held[j]):
        old, new = at.first[j] + k, top + k
        copy_label(space.table, space.bits, old, space.table, space.bits, new)
        _move_rank(space, old, new)
    at.first[j], at.room[j] = top, 2 * (at.held[j] + more)
    return int(top + at.room[j])


@lean_kernel
def _store(space: Space, at: _Progress, j: int, by_cost: Ints, by_use: Ints, serial: int) -> None:
    """Add fresh labels to those of j. ``by_use`` orders the places in ``by_cost``.

    Afterwards ``by_cost`` holds their places among the labels of j.
    """
    table, first, count = space.table, at.first[j], at.held[j]
    for k in range(len(by_use)):
        row = first + count + k
        copy_label(space.fresh, space.fresh_bits, by_cost[by_use[k]], table, space.bits, row)
        space.trail[serial + k, 0], space.trail[serial + k, 1] = j, table[row, SERIAL]
        table[row, SERIAL], by_cost[by_use[k]] = serial + k, count + k
    at.held[j] += len(by_cost)


@lean_kernel
def _retire(graph: Graph, space: Space, at: _Progress, j: int, by_cost: Ints) -> tuple[int, int]:
    """With one limit and no arc shorter than a band, later labels use more than all these.

    So one that a new one outdoes in cost and bits is compared with no more, which can only keep
    more labels. Returns how many new ones stay, at the front of ``by_cost``, and the effort.
    """
    first, new, old, work = at.first[j], 0, 0, 0
    for place in by_cost:
        if not _is_outdone(graph, space, j, first, place, by_cost[:new]):
            by_cost[new], new = place, new + 1
        work += 2 * new
    for rank in range(first, first + at.ranked[j]):
        if not _is_outdone(graph, space, j, first, space.ranked_place[rank], by_cost[:new]):
            _move_rank(space, rank, first + old)
            old += 1
        work += 5 + new
    at.ranked[j] = old
    return new, work


@lean_kernel
def _is_outdone(graph: Graph, space: Space, j: int, first: int, place: int, by_cost: Ints) -> bool:
    cost, bits, row = space.table[first + place, COST], space.bits, first + place
    for other in by_cost:
        theirs = space.table[first + other, COST]
        if theirs > cost:
            break
        for word in range(WORDS):
            only_theirs = bits[first + other, word] & ~bits[row, word]
            theirs = charged(theirs, only_theirs, graph.memory.penalty, j, word, cost)
        if theirs <= cost:
            return True
    return False


@lean_kernel
def _add_ranks(space: Space, at: _Progress, j: int, by_cost: Ints) -> None:
    """Merge new labels into those of j that others are compared with."""
    first = at.first[j]
    old = first + at.ranked[j] - 1
    for k in range(len(by_cost) - 1, -1, -1):
        row = first + by_cost[k]
        while old >= first and space.ranked_cost[old] > space.table[row, COST]:
            _move_rank(space, old, old + k + 1)
            old -= 1
        space.ranked_cost[old + k + 1] = space.table[row, COST]
        space.ranked_bits[old + k + 1] = space.bits[row, 0]
        space.ranked_place[old + k + 1] = by_cost[k]
    at.ranked[j] += len(by_cost)


@lean_kernel
def _move_rank(space: Space, old: int, new: int) -> None:
    space.ranked_cost[new] = space.ranked_cost[old]
    space.ranked_bits[new] = space.ranked_bits[old]
    space.ranked_place[new] = space.ranked_place[old]


@lean_kernel
def _lower_ceiling(graph: Graph, space: Space, at: _Progress, j: int, row: int) -> None:
    """With a single limit, a label dominates all later ones that cost as much as it could.

    That leaves out the bit against visiting j again, which every label at j has.
    """
    cost, penalty, flipped = space.table[row, COST], graph.memory.penalty, graph.memory.flipped
    for word in range(WORDS):
        bits = space.bits[row, word]
        while bits and cost < at.ceiling[j, 0]:
            bit, bits = lowest_bit(bits), bits & (bits - 1)
            if penalty[j, word, bit] < inf or not flipped[j, word] >> bit & 1:
                cost += penalty[j, word, bit]
    if cost < at.ceiling[j, 0]:
        at.ceiling[j, 0], at.ceiling[j, 1] = cost, space.table[row, USE]


@kernel
def _in_buckets(space: Space, at: _Progress, labels: int, end: float) -> Labels:
    """The labels of a search that has ended."""
    nodes, scale = len(at.held), BUCKETS / max(end, 0.01)
    table, bits = np.empty((labels, COLUMNS)), np.empty((labels, WORDS), np.int64)
    starts, least = np.zeros((nodes, BUCKETS + 1), np.int64), np.full((nodes, BUCKETS), inf)
    filled = np.empty(BUCKETS, np.int64)
    for j in range(nodes):
        first, last = at.first[j], at.first[j] + at.held[j]
        starts[j, 0] = starts[j - 1, BUCKETS] if j else 0
        for row in range(first, last):
            starts[j, 1 + bucket_of(space.table[row, USE], scale)] += 1
        for bucket in range(BUCKETS):
            filled[bucket] = starts[j, bucket]
            starts[j, bucket + 1] += starts[j, bucket]
        for row in first + np.argsort(space.table[first:last, COST]):
            bucket = bucket_of(space.table[row, USE], scale)
            copy_label(space.table, space.bits, row, table, bits, filled[bucket])
            filled[bucket] += 1
            least[j, bucket] = min(least[j, bucket], space.table[row, COST])
        for bucket in range(1, BUCKETS):
            least[j, bucket] = min(least[j, bucket], least[j, bucket - 1])
    return Labels(table, bits, starts, least, scale, space.trail[:labels].copy())


class Goal(NamedTuple):
    """How far a search goes.

    Attributes
    ----------
    middle
        The use up to which labels are made.
    beam
        A node keeps so many of a sweep's cheapest labels. A narrow beam may lose the best route.
    fineness
        Sweeps are so many times narrower than the shortest arc, so that a beam loses less.
    other, below
        If ``below`` is finite, labels go on past the middle for as long as those from the other
        end complete them below that cost.
    useful
        Then each arc that is part of such a completion is marked here.
    """

    middle: float
    beam: int
    fineness: int
    other: Labels
    below: float
    useful: Mask


@kernel
def grow(graph: Graph, goal: Goal, space: Space, effort: float) -> tuple[bool, float, Labels]:
    """Whether the search ended within its space and effort, the effort left, and the labels."""
    nodes, limits = len(graph.cost), graph.limits
    at, shortest = _begun(graph, space)
    end = 1.0 if goal.below < inf else goal.middle
    narrowest = max(goal.middle, end / 2) / _SWEEPS / goal.fineness**0.5
    band = max(shortest / goal.fineness, narrowest, 1e-3)
    single = limits.hours == inf and limits.load.max() == 0
    top, serials = 1, 1
    # More sweeps than this would mean a loop that uses nothing.
    for sweep in range(1, int(end / band) + 4 * nodes):
        until, before = min(sweep * band, end), serials
        for j in range(1, nodes):
            if limits.opens[j] > until:
                continue
            found, work = _offers(graph, goal, space, at, j, until, end)
            if (
                found == _FRESH
                or work > effort
                or top + 2 * (at.held[j] + found) > len(space.table)
            ):
                return False, effort - work, no_labels(nodes)
            if found:
                order = np.argsort(space.fresh[:found, COST])
                kept, more = _sift(graph, space, j, order)
                top = _make_room(space, at, j, kept, top)
                by_use = np.argsort(space.fresh[:found, USE][order[:kept]])
                _store(space, at, j, order[:kept], by_use, serials)
                staying, retiring = kept, 0
                for place in order[: kept * single]:
                    _lower_ceiling(graph, space, at, j, at.first[j] + place)
                if single and band <= shortest and until < end:
                    staying, retiring = _retire(graph, space, at, j, order[:kept])
                _add_ranks(space, at, j, order[:staying])
                serials, work = serials + kept, work + more + retiring + 200 + 100 * found
            effort -= work
        if until == end and serials == before:
            _mark_ways_home(graph, goal, space, at)
            return True, effort - 100 * serials, _in_buckets(space, at, serials, end)
    return False, effort, no_labels(nodes)


@kernel
def _begun(graph: Graph, space: Space) -> tuple[_Progress, float]:
    """With the label at the depot. Also the least use of an arc between sites."""
    nodes, arcs, shortest = len(graph.cost), 0, 1.0
    starts, tails = np.zeros(nodes + 1, np.int64), np.empty(nodes * nodes, np.int64)
    for j in range(1, nodes):
        for i in range(nodes):
            if graph.cost[i, j] < inf:
                tails[arcs], arcs = i, arcs + 1
                shortest = min(shortest, graph.limits.use[i, j] if i else 1.0)
        starts[j + 1] = arcs
    first, count, ranked, room = np.zeros((4, nodes), np.int64)
    count[0] = room[0] = 1
    write_label(space.table, 0, 0.0, setting_out(graph.limits), 0.0)
    space.table[0, SERIAL] = 0
    space.bits[0], space.trail[0] = 0, 0
    ceiling, taken = np.full((nodes, 2), 1e300), np.zeros(arcs, np.int64)
    return _Progress(first, count, ranked, room, ceiling, starts, tails, taken), shortest


@lean_kernel
def _offers(
    graph: Graph, goal: Goal, space: Space, at: _Progress, j: int, until: float, end: float
) -> tuple[int, int]:
    """Take labels on to j, and put those that none there dominates in ``fresh``.

    Returns how many they are, and the effort.
    """
    table, fresh, limits, memory = space.table, space.fresh, graph.limits, graph.memory
    ceiling, ceiling_use = at.ceiling[j, 0], at.ceiling[j, 1]
    found, worst, dearest, work = 0, 0, inf, 20 + 4 * (at.arc_starts[j + 1] - at.arc_starts[j])
    bits = space.fresh_bits[_FRESH - 1]
    for arc in range(at.arc_starts[j], at.arc_starts[j + 1]):
        i = at.tails[arc]
        if at.taken[arc] == at.held[i]:
            continue
        step, price = limits.use[i, j], graph.cost[i, j]
        first, last = at.first[i] + at.taken[arc], at.first[i] + at.held[i]
        for row in range(first, last):
            use, cost = table[row, USE] + step, table[row, COST] + price
            # Labels are only roughly in order of use, so one that fits may wait behind one that
            # does not. A later sweep takes it, and the last sweeps take all.
            if use > until and until < end:
                last = row
                break
            unmarked = goal.below < inf and not goal.useful[i, j]
            hopeless = cost >= ceiling and use >= ceiling_use
            if cost >= dearest or (hopeless and not unmarked):
                continue
            path = stepped(limits, figures(table, row), i, j)
            if path[0] > end or not fits(limits, path, j):
                continue
            for word in range(WORDS):
                bits[word] = space.bits[row, word] & memory.kept[i, j, word]
            work += 20
            if unmarked or path[0] > goal.middle:
                partner, _, seen = completion(
                    graph, goal.other, j, cost, path, bits, goal.below, True
                )
                work += 10 + 3 * seen
                if partner >= 0:
                    goal.useful[i, j] = True
                elif path[0] > goal.middle:
                    continue
            for word in range(WORDS):
                again = bits[word] & memory.flipped[j, word]
                cost = charged(cost, again, memory.penalty, j, word, 1e300)
                bits[word] ^= memory.flipped[j, word]
            if cost >= dearest:
                continue
            dominated, seen = _is_dominated(graph, space, at, j, cost, path, bits)
            work += seen
            if dominated:
                continue
            new = worst if found == goal.beam else found
            if new == _FRESH - 1:
                return _FRESH, work
            write_label(fresh, new, cost, path, table[row, KM] + graph.km[i, j])
            fresh[new, SERIAL] = table[row, SERIAL]
            for word in range(WORDS):
                space.fresh_bits[new, word] = bits[word]
            found = min(found + 1, goal.beam)
            if found == goal.beam:
                for k in range(found):
                    worst = k if fresh[k, COST] > fresh[worst, COST] else worst
                dearest = fresh[worst, COST]
        at.taken[arc] = last - at.first[i]
        work += 2 * (last - first)
    return found, work


@lean_kernel
def _mark_ways_home(graph: Graph, goal: Goal, space: Space, at: _Progress) -> None:
    for i in range(len(goal.useful)):
        for row in range(at.first[i], at.first[i] + at.held[i]):
            if space.table[row, COST] + graph.cost[i, 0] < goal.below:
                path = stepped(graph.limits, figures(space.table, row), i, 0)
                goal.useful[i, 0] |= fits(graph.limits, path, 0)
