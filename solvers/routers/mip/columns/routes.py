"""Many routes in flat arrays."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.solvers.routers.mip.pricing.limits import Limits, fits, setting_out, stepped
from maintroute.solvers.routers.mip.pricing.memory import WORDS, Memory, charged
from maintroute.solvers.shared.jit import kernel


class Columns(NamedTuple):
    """Route r is driven by ``kind[r]``, through ``sites[starts[r] : starts[r + 1]]``.

    It may pass a site twice.
    """

    kind: Ints
    starts: Ints
    sites: Ints

    @classmethod
    def of(cls, routes: Iterable[tuple[int, Sequence[int]]]) -> "Columns":
        """From the kind and the sites of each."""
        routes = list(routes)
        starts = np.cumsum([0, *(len(sites) for _, sites in routes)])
        sites = np.array([site for _, sites in routes for site in sites], np.int16)
        return cls(np.array([kind for kind, _ in routes], int), starts, sites)

    @classmethod
    def joined(cls, parts: Sequence["Columns"]) -> "Columns":
        """One after the other."""
        if not parts:
            return cls.of([])
        kind, starts, sites = zip(*parts, strict=True)
        lengths = np.concatenate([[0], *map(np.diff, starts)])
        return cls(np.concatenate(kind), lengths.cumsum(), np.concatenate(sites))

    @property
    def size(self) -> int:
        """How many they are."""
        return len(self.kind)

    def path(self, route: int) -> Ints:
        """The sites of one."""
        return self.sites[self.starts[route] : self.starts[route + 1]].astype(int)

    def only(self, which: Ints | Mask) -> "Columns":
        """Some of them."""
        return _taken(self, np.flatnonzero(which) if which.dtype == bool else which.astype(int))

    def driven_by(self, kind: int) -> "Columns":
        """The same paths for another kind."""
        return self._replace(kind=np.full(self.size, kind))


@kernel
def _taken(columns: Columns, which: Ints) -> Columns:
    starts = np.zeros(len(which) + 1, np.int64)
    for k, route in enumerate(which):
        starts[k + 1] = starts[k] + columns.starts[route + 1] - columns.starts[route]
    sites = np.empty(starts[-1], np.int16)
    for k, route in enumerate(which):
        for place in range(starts[k + 1] - starts[k]):
            sites[starts[k] + place] = columns.sites[columns.starts[route] + place]
    return Columns(columns.kind[which], starts, sites)


@kernel
def summed(columns: Columns, matrices: Floats | Mask) -> Floats:
    """For each route, the sum over its arcs in its kind's matrix, or in the only one."""
    sums = np.empty(len(columns.kind))
    for route in range(len(sums)):
        layer, i, total = min(columns.kind[route], len(matrices) - 1), 0, 0.0
        for place in range(columns.starts[route], columns.starts[route + 1]):
            total += matrices[layer, i, columns.sites[place]]
            i = columns.sites[place]
        sums[route] = total + matrices[layer, i, 0]
    return sums


@kernel
def penalties(columns: Columns, memory: Memory) -> Floats:
    """What the counters cost each route."""
    sums, bits = np.zeros(len(columns.kind)), np.empty(WORDS, np.int64)
    for route in range(len(sums)):
        i, total = 0, 0.0
        for place in range(columns.starts[route], columns.starts[route + 1]):
            j = columns.sites[place]
            for word in range(WORDS):
                kept = bits[word] & memory.kept[i, j, word]
                total = charged(total, kept & memory.flipped[j, word], memory.penalty, j, word, inf)
                bits[word] = kept ^ memory.flipped[j, word]
            i = j
        sums[route] = total
    return sums


@kernel
def within(columns: Columns, limits: Limits) -> Mask:
    """Whether each route keeps these limits."""
    kept = np.ones(len(columns.kind), np.bool_)
    for route in range(len(kept)):
        i, path, end = 0, setting_out(limits), columns.starts[route + 1]
        for place in range(columns.starts[route], end + 1):
            j = columns.sites[place] if place < end else 0
            path, i = stepped(limits, path, i, j), j
            kept[route] &= fits(limits, path, j)
    return kept


def on_arcs(columns: Columns, alive: Mask) -> Mask:
    """Whether each route drives only arcs that are alive for its kind."""
    return np.asarray(summed(columns, alive) == np.diff(columns.starts) + 1)


def flows(columns: Columns, weights: Floats, kinds: int, nodes: int) -> Floats:
    """[kind, from, to]: how much of a mix of routes drives each arc."""
    stops, arcs = np.insert(columns.sites, columns.starts, 0), np.diff(columns.starts) + 1
    flow = np.zeros((kinds, nodes, nodes))
    np.add.at(flow, (columns.kind.repeat(arcs), stops[:-1], stops[1:]), weights.repeat(arcs))
    return flow


@kernel
def fingerprints(columns: Columns, directed: bool) -> Ints:
    """A hash of each route. Without directions, it is the same both ways round."""
    hashes = np.empty(len(columns.kind), np.int64)
    for route in range(len(hashes)):
        first, last = columns.starts[route], columns.starts[route + 1]
        there = back = columns.kind[route] + 1
        for place in range(last - first):
            there = there * 1_000_000_007 + columns.sites[first + place]
            back = back * 1_000_000_007 + columns.sites[last - 1 - place]
        hashes[route] = there if directed else min(there, back)
    return hashes
