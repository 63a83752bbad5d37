"""Groups of nearby trips, which can be searched apart and then put together again."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.solvers.routers.sisr.problem import Problem
from maintroute.solvers.routers.sisr.state import LARGE

_PART_SITES = 300  # so that a part's distances stay in the processor's cache
_FEWEST_TRIPS, _FEWEST_SITES = 6, 60
_IDLE_OF_A_KIND = 4  # the most that a part gets

_Routes = list[list[int]]


class Part(NamedTuple):
    """Sites and vans of the whole, and their routes in the part's own numbers."""

    sites: Indices
    vans: Indices
    routes: _Routes


def part_count(problem: Problem, routes: _Routes, threads: int) -> int:
    """1, or else an even number that keeps the threads busy as far as the trips allow."""
    if problem.sites <= LARGE:  # too few trips would be left to trade sites and vans
        return 1
    wanted = 2 * round(problem.sites / (2 * _PART_SITES))
    most = min(sum(map(bool, routes)) // _FEWEST_TRIPS, problem.sites // _FEWEST_SITES)
    if wanted % threads:
        wanted += threads - wanted % threads
    return max(1, wanted if wanted <= most else most - most % 2)


def split(problem: Problem, routes: _Routes, count: int, rng: np.random.Generator) -> list[Part]:
    """Cut the solution, at random, into that many parts with about equally many sites."""
    used = [van for van, route in enumerate(routes) if route]
    visited = np.fromiter(chain.from_iterable(routes), np.intp)
    skipped = np.flatnonzero(np.bincount(visited, minlength=problem.sites) == 0)
    # Each trip is a group that stays together, and so is each skipped site.
    sites = np.concatenate((visited, skipped))
    sizes = np.array([len(routes[van]) for van in used] + [1] * len(skipped))
    part_of = _bisected(problem.km, sites + 1, sizes, count, rng)
    owner = np.full(len(routes), -1)
    owner[used] = part_of[: len(used)]
    _deal_idle_vans(problem, owner, count, rng)
    site_part, new_site = np.repeat(part_of, sizes), np.empty(problem.sites, np.intp)
    parts = []
    for part in range(count):
        own, vans = sites[site_part == part], np.flatnonzero(owner == part)
        new_site[own] = np.arange(len(own))
        parts.append(Part(own, vans, _renumbered((routes[van] for van in vans), new_site)))
    return [part for part in parts if len(part.sites) and len(part.vans)]


def joined(parts: Sequence[Part], found: Iterable[_Routes], vans: int) -> _Routes:
    """The routes of the whole, from those found for each part."""
    routes: _Routes = [[] for _ in range(vans)]
    for part, own in zip(parts, found, strict=True):
        for van, route in zip(part.vans.tolist(), _renumbered(own, part.sites), strict=True):
            routes[van] = route
    return routes


def _renumbered(routes: Iterable[list[int]], numbers: Indices) -> _Routes:
    new = numbers.tolist()
    return [[new[site] for site in route] for route in routes]


def _bisected(
    km: Floats, nodes: Indices, sizes: Indices, count: int, rng: np.random.Generator
) -> Indices:
    """Each group's part. Groups are halved by which of two random sites they lie nearer to."""
    if count == 1 or len(sizes) < 2:
        return np.zeros(len(sizes), np.intp)
    one, other = rng.choice(nodes, 2, replace=False)
    lean = np.add.reduceat(km[one, nodes] - km[other, nodes], np.cumsum(sizes) - sizes) / sizes
    order, half = np.argsort(lean, kind="stable"), count // 2
    off_share = np.abs(np.cumsum(sizes[order])[:-1] - len(nodes) * half / count)
    first = np.zeros(len(sizes), dtype=bool)
    first[order[: 1 + off_share.argmin()]] = True
    part_of = np.empty(len(sizes), np.intp)
    for side, parts, lowest in (first, half, 0), (~first, count - half, half):
        own = nodes[np.repeat(side, sizes)]
        part_of[side] = lowest + _bisected(km, own, sizes[side], parts, rng)
    return part_of


def _deal_idle_vans(problem: Problem, owner: Indices, count: int, rng: np.random.Generator) -> None:
    """Give the parts in turn the vans that have no owner, kind by kind."""
    idle = np.flatnonzero(owner < 0)
    kinds = problem.idle_trips["van"]["kind"][idle]
    order = np.argsort(kinds, kind="stable")
    rank = np.arange(len(idle)) - np.searchsorted(kinds[order], kinds[order])
    dealt = idle[order[rank < _IDLE_OF_A_KIND * count]]
    owner[dealt] = rng.permutation(count)[np.arange(len(dealt)) % count]
