"""What a path remembers, as bits: the sites that it may not visit again, and half-filled cuts.

Both are a `VisitCounter`, which counts to two. A visit to one of its sites flips its bit, and costs
its penalty if the bit was set. The bit is forgotten on any edge outside the counter's own. With one
site and an infinite penalty that is an ng-route's memory (Baldacci, Mingozzi and Roberti, 2011),
and with three or five sites a subset-row cut with limited memory (Pecin, Pessoa, Poggi and Uchoa,
2017).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from maintroute.models.arrays import Floats, Ints
from maintroute.solvers.shared.jit import kernel, lean_kernel

WORDS = 4  # of 64 bits. Counters that share no node can share a bit, so there can be far more.


class VisitCounter(NamedTuple):
    """``edges`` holds ``i * nodes + j`` with i < j, in order."""

    sites: Ints
    edges: Ints

    def nodes(self, nodes: int) -> Ints:
        """Its sites and the ends of its edges, with repeats."""
        return np.concatenate([self.sites, *np.divmod(self.edges, nodes)])

    def among(self, sites: Ints, nodes: int) -> "VisitCounter":
        """With every edge among its own nodes and these."""
        return VisitCounter(self.sites, all_edges(np.append(self.nodes(nodes), sites), nodes))


def all_edges(sites: Ints, nodes: int) -> Ints:
    """The edges among some sites."""
    sites = np.unique(sites)
    edges: Ints = (sites[:, None] * nodes + sites)[sites[:, None] < sites]
    return edges


class VisitCounters(NamedTuple):
    """Many counters, laid end to end."""

    site_starts: Ints
    sites: Ints
    edge_starts: Ints
    edges: Ints

    @classmethod
    def of(cls, counters: Sequence[VisitCounter]) -> "VisitCounters":
        def flat(parts: list[Ints]) -> tuple[Ints, Ints]:
            return np.cumsum([0, *map(len, parts)]), np.concatenate([np.empty(0, int), *parts])

        return cls(*flat([c.sites for c in counters]), *flat([c.edges for c in counters]))


class Memory(NamedTuple):
    """VisitCounters as tables of bits.

    Attributes
    ----------
    kept
        [node, node, word]: the bits that are kept on an edge.
    flipped
        [node, word]: the bits that a visit flips.
    penalty
        [node, word, bit], with a 65th bit that costs nothing. Lower bits mostly cost more.
    """

    kept: Ints
    flipped: Ints
    penalty: Floats


@kernel
def memory_of(counters: VisitCounters, penalties: Floats, nodes: int) -> tuple[Memory, bool]:
    """The tables of the counters that have a penalty, and whether the bits were enough for all."""
    kept = np.zeros((nodes, nodes, WORDS), np.int64)
    flipped, taken = np.zeros((nodes, WORDS), np.int64), np.zeros((nodes, WORDS), np.int64)
    memory = Memory(kept, flipped, np.zeros((nodes, WORDS, 65)))
    touched = np.zeros(nodes, np.bool_)
    for k in np.argsort(-penalties, kind="mergesort"):
        if penalties[k] <= 0:
            break
        sites = counters.sites[counters.site_starts[k] : counters.site_starts[k + 1]]
        edges = counters.edges[counters.edge_starts[k] : counters.edge_starts[k + 1]]
        touched[:] = False
        for site in sites:
            touched[site] = True
        for edge in edges:
            touched[edge // nodes] = touched[edge % nodes] = True
        members = np.flatnonzero(touched)
        word, bit = _free_bit(taken, members)
        if word == WORDS:
            return memory, False
        for node in members:
            taken[node, word] |= 1 << bit
            memory.penalty[node, word, bit] = penalties[k]
        for site in sites:
            flipped[site, word] |= 1 << bit
        for edge in edges:
            kept[edge // nodes, edge % nodes, word] |= 1 << bit
            kept[edge % nodes, edge // nodes, word] |= 1 << bit
    return memory, True


@lean_kernel
def _free_bit(taken: Ints, members: Ints) -> tuple[int, int]:
    for word in range(WORDS):
        used = 0
        for node in members:
            used |= taken[node, word]
        if ~used:
            return word, lowest_bit(~used)
    return WORDS, 0


@intrinsic  # type: ignore[untyped-decorator]
def lowest_bit(_typing: Any, _word: Any) -> Any:
    """The place of a word's lowest set bit, or 64: one instruction, for use in kernels."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), generate


@lean_kernel
def charged(cost: float, bits: int, penalty: Floats, node: int, word: int, enough: float) -> float:
    """A cost plus the penalties of some bits. The sum may stop once it is more than ``enough``."""
    while bits and cost <= enough:
        cost += penalty[node, word, lowest_bit(bits)]
        bits &= bits - 1
    return cost
