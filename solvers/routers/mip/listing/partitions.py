"""Every way to serve each site once by the routes of a pool, below some cost.

A linear program only gives prices. Whatever they are, a solution costs their constant plus the
reduced costs of its routes, and none of those is negative. A search by depth does the rest.
"""

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from maintroute.models.arrays import Floats, Ints
from maintroute.solvers.routers.mip import highs as hs
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.pricing.memory import lowest_bit
from maintroute.solvers.shared.jit import kernel, lean_kernel

_FEW = 200  # routes, for which prices are not worth a program
_ADDED, _MOST_ROUNDS = 100, 200
_DEAR = 20.0  # the cost of leaving a site unserved, in ceilings
_EFFORT_AT_ONCE, _EFFORT_A_SECOND = 5_000_000, 2.5e8
_ROUNDING = 1e-13


class Choice(NamedTuple):
    """The routes to choose from, as in a `Pool`. Costs and CO2 may be negative.

    Attributes
    ----------
    co2, co2_left
        In shares of the cap.
    fewest, most
        The routes of each kind that a solution may have.
    everything
        The set of all sites.
    """

    kind: Ints
    sites: Ints
    cost: Floats
    co2: Floats
    floor: Floats
    co2_left: float
    fewest: Ints
    most: Ints
    everything: int


class _Search(NamedTuple):
    """Where the search stands. All but ``lists`` and ``used`` have an entry for each depth.

    ``lists[first[d] : first[d + 1]]`` are the routes that still fit, by reduced cost, and ``at[d]``
    is the next of those to try for the site ``wanted[d]``. ``sums`` has the reduced cost, the cost,
    the CO2 and the highest floor so far.
    """

    lists: Ints
    used: Ints
    first: Ints
    at: Ints
    wanted: Ints
    left: Ints
    sums: Floats
    chosen: Ints


def solutions(
    choice: Choice, below: Callable[[], float], at_once: int, budget: Budget
) -> Iterator[tuple[Ints, Floats]]:
    """Some solutions at a time: a row of routes for each, padded with -1, and their costs.

    All come whose cost and highest floor add up to less than ``below()``, which may fall meanwhile.
    Raises `TooHard` when the budget is spent.
    """
    sites = choice.everything.bit_length()
    dearest = np.zeros(len(choice.most))
    np.maximum.at(dearest, choice.kind, choice.cost)
    ceiling = 1.01 * float(dearest @ choice.most + choice.floor.max(initial=0.0)) + 1e-9
    constant, reduced = _prices(choice, min(abs(below()), ceiling) or 1.0, budget)
    order = np.argsort(reduced, kind="stable")
    order = order[(reduced + choice.floor)[order] < min(below(), ceiling) - constant]
    choice = Choice._make([*(part[order] for part in choice[:5]), *choice[5:]])
    depths = min(sites, int(choice.most.sum())) + 2
    first, at, wanted, left, chosen = np.zeros((5, depths), int)
    lists, used = np.empty(len(order) * depths + 1, np.int32), np.zeros(len(choice.most), int)
    search = _Search(lists, used, first, at, wanted, left, np.zeros((depths, 4)), chosen)
    lists[: len(order)], first[1] = np.arange(len(order)), len(order)
    left[0], wanted[0], reduced, depth = choice.everything, 1, reduced[order], 0
    while depth >= 0:
        if budget.spent:
            raise TooHard
        rows, costs, most = np.full((at_once, depths), -1), np.empty(at_once), min(below(), ceiling)
        depth, found, effort = _go_on(choice, reduced, search, depth, most, constant, rows, costs)
        budget.charge(2e-5 + effort / _EFFORT_A_SECOND)
        if found:
            yield np.append(order, -1)[rows[:found]], costs[:found]


def _prices(choice: Choice, unit: float, budget: Budget) -> tuple[float, Floats]:
    """The constant and the reduced costs, by column generation within the pool."""
    sites, kinds = choice.everything.bit_length(), len(choice.most)
    duals = np.zeros(sites + kinds + 1)
    if len(choice.cost) > _FEW:
        highs, held = hs.new_relaxation(0.0), np.zeros(len(choice.cost), bool)
        high = np.concatenate([np.ones(sites), choice.most, [choice.co2_left]])
        low = np.where(np.arange(len(high)) < sites, 1.0, -inf)
        hs.add_rows(highs, sparse.csr_array((len(high), 0)), low, high)
        unserved = np.eye(len(high))[:sites]
        _add_columns(highs, np.full(sites, _DEAR), unserved)
        for _ in range(_MOST_ROUNDS):
            if budget.spent or hs.run(highs, budget) != hs.Status.kOptimal:
                break
            if (found := hs.duals(highs.getSolution())) is None:
                break
            duals = unit * found
            merit = _reduced(choice, duals[:sites], duals[-1]) - duals[sites + choice.kind]
            budget.charge(3e-8 * len(merit))
            new = np.flatnonzero((merit < -1e-7 * unit) & ~held)
            if not len(new):
                break
            new = new[np.argsort(merit[new], kind="stable")[:_ADDED]]
            held[new], visits = True, choice.sites[new, None] >> np.arange(sites) & 1
            entries = np.column_stack([visits, np.eye(kinds)[choice.kind[new]], choice.co2[new]])
            _add_columns(highs, np.minimum(choice.cost[new] / unit, _DEAR), entries)
    co2_dual = min(duals[-1], 0.0) if choice.co2_left < inf else 0.0
    reduced, least = _reduced(choice, duals[:sites], co2_dual), np.zeros(kinds)
    np.minimum.at(least, choice.kind, reduced)
    terms = np.array(
        [*duals[:sites], *(least * choice.most), co2_dual and co2_dual * choice.co2_left]
    )
    noise = _ROUNDING * sites * (np.abs(terms).sum() + abs(co2_dual) + unit)
    return float(terms.sum() - noise), reduced - least[choice.kind]


def _add_columns(highs: highspy.Highs, cost: Floats, entries: Floats) -> None:
    matrix, zeros = sparse.csr_array(entries), np.zeros(len(cost))
    columns = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addCols(len(cost), cost, zeros, zeros + inf, *columns)


@kernel
def _reduced(choice: Choice, site_duals: Floats, co2_dual: float) -> Floats:
    reduced = np.empty(len(choice.cost))
    for route in range(len(reduced)):
        total, sites = choice.cost[route] - co2_dual * choice.co2[route], choice.sites[route]
        while sites:
            total, sites = total - site_duals[lowest_bit(sites)], sites & (sites - 1)
        reduced[route] = total
    return reduced


@kernel
def _go_on(
    choice: Choice,
    reduced: Floats,
    s: _Search,
    depth: int,
    below: float,
    constant: float,
    rows: Ints,
    costs: Floats,
) -> tuple[int, int, int]:
    """Until ``rows`` is full, or for a while. Returns the depth, the solutions and the effort."""
    found, effort, gap = 0, 0, below - constant
    counts, least = np.empty(64, np.int64), np.empty(64)
    while depth >= 0 and found < len(rows) and effort < _EFFORT_AT_ONCE:
        route, effort = s.lists[s.at[depth]], effort + 1
        if s.at[depth] == s.first[depth + 1] or s.sums[depth, 0] + reduced[route] >= gap:
            depth -= 1
            if depth >= 0:
                s.used[choice.kind[s.chosen[depth]]] -= 1
            continue
        s.at[depth] += 1
        if not choice.sites[route] & s.wanted[depth]:
            continue
        sums, before, kind = s.sums[depth + 1], s.sums[depth], choice.kind[route]
        sums[0], sums[1] = before[0] + reduced[route], before[1] + choice.cost[route]
        sums[2], sums[3] = before[2] + choice.co2[route], max(before[3], choice.floor[route])
        s.chosen[depth], s.left[depth + 1] = route, s.left[depth] ^ choice.sites[route]
        s.used[kind] += 1
        if s.left[depth + 1]:
            lacking, work = _narrow(choice, reduced, s, depth, gap, counts, least)
            effort += work
            if sums[0] + sums[3] + lacking < gap:
                depth += 1
                continue
        elif sums[1] + sums[3] < below and _fits(choice, s.used, sums[2]):
            for place in range(depth + 1):
                rows[found, place] = s.chosen[place]
            costs[found], found = sums[1], found + 1
        s.used[kind] -= 1
    return depth, found, effort


@kernel
def _fits(choice: Choice, used: Ints, co2: float) -> bool:
    return bool(co2 <= choice.co2_left and (used >= choice.fewest).all())


@lean_kernel
def _narrow(
    choice: Choice, reduced: Floats, s: _Search, depth: int, gap: float, counts: Ints, least: Floats
) -> tuple[float, int]:
    """List the routes of the next depth, and choose the site that the fewest of them serve.

    Returns the least reduced cost of serving the sites left, inf if they cannot be, and the effort.
    """
    left, end, work = s.left[depth + 1], s.first[depth + 1], 70
    room, floor = gap - s.sums[depth + 1, 0], s.sums[depth + 1, 3]
    counts[:], least[:] = 0, inf
    for place in range(s.first[depth], s.first[depth + 1]):
        route, work = s.lists[place], work + 1
        if reduced[route] + floor >= room:
            break
        sites, kind = choice.sites[route], choice.kind[route]
        if sites & ~left or s.used[kind] == choice.most[kind]:
            continue
        if reduced[route] + choice.floor[route] < room:
            s.lists[end], end, size, bits = route, end + 1, 0, sites
            while bits:
                size, bits = size + 1, bits & (bits - 1)
            while sites:
                site, sites, work = lowest_bit(sites), sites & (sites - 1), work + 2
                counts[site], least[site] = (
                    counts[site] + 1,
                    min(least[site], reduced[route] / size),
                )
    lacking, rarest = 0.0, lowest_bit(left)
    while left:
        site, left = lowest_bit(left), left & (left - 1)
        lacking, rarest = lacking + least[site], site if counts[site] < counts[rarest] else rarest
    s.first[depth + 2], s.at[depth + 1], s.wanted[depth + 1] = end, s.first[depth + 1], 1 << rarest
    return lacking * (1 - 1e-12), work
