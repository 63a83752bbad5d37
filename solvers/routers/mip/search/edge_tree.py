"""Branch and cut on the edge model."""

from collections import defaultdict
from math import floor, inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.solvers.routers.mip.bounds.cuts import Row, Separator
from maintroute.solvers.routers.mip.bounds.edge_lp import EdgeRelaxation, Ranges, Rank, Relaxed
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.walks import to_routes
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.routers.mip.search.tree import Tree
from maintroute.solvers.routers.mip.techniques import NONE_OFF, Off, Technique

_WHOLE = 1e-6

_TRIALS = 4  # of each sort: rings, quantities with no record yet, and those with the best
_RELIABLE = 2  # trials of a quantity after which its record is believed
_LEAST_GAIN = 1e-6


class EdgeNode(NamedTuple):
    """A branch, with its living variables packed into bits."""

    bound: float
    ranges: Ranges
    alive: np.ndarray

    @property
    def size(self) -> int:
        return 400 + 100 * len(self.ranges) + self.alive.nbytes


class EdgeTree(Tree[EdgeNode]):
    """Each step cuts one branch until that gains too little, and then splits it."""

    name = "the edge tree"

    def __init__(
        self, arrays: EdgeArrays, incumbent: Incumbent, bound: float, off: Off = NONE_OFF
    ) -> None:
        self.relaxation = EdgeRelaxation(arrays)
        self._arrays = arrays
        self._alive_at_root: Mask = arrays.high > 0
        self._separator = Separator(arrays)
        self._brancher = _EdgeBrancher(self.relaxation, Technique.STRONG_BRANCHING not in off)
        self._fixing = Technique.ARC_FIXING not in off
        root = EdgeNode(bound / arrays.unit, {}, np.packbits(self._alive_at_root))
        super().__init__(incumbent, arrays.unit, root)

    @property
    def arcs(self) -> Mask:
        """[kind, from, to]: those that a solution below the cutoff may still drive."""
        drive = self._arrays.drive
        arcs: Mask = (drive >= 0) & self._alive_at_root[drive]
        nodes = np.arange(self._arrays.nodes)
        alone, arcs[:, nodes, nodes] = arcs[:, nodes, nodes], False
        arcs[:, 0] |= alone
        arcs[:, :, 0] |= alone
        return arcs

    def _process(self, node: EdgeNode, budget: Budget) -> list[EdgeNode]:
        relaxation, alive, values = self.relaxation, self._alive(node), []
        relaxation.branch(node.ranges)
        while True:
            bound, x, value = self._solve(node, alive, budget)
            node = node._replace(bound=max(node.bound, bound))
            if node.bound >= self._cutoff:
                return []
            if budget.spent:
                return [node]
            if x is None:
                return self._give_up(node)
            values.append(value)
            amounts = relaxation.quantities @ x
            if np.abs(amounts - np.round(amounts)).max() < _WHOLE:
                cutoff = self._cutoff
                if not self._add(self._judge(x, budget)) and self._cutoff == cutoff:
                    return self._give_up(node)
            elif self._tailing_off(values, node) or not self._add(self._separator.cuts(x, budget)):
                alive = self._survivors(node, alive)
                return self._split(node._replace(alive=np.packbits(alive)), amounts, value, budget)

    def _solve(self, node: EdgeNode, alive: Mask, budget: Budget) -> Relaxed:
        budget.charge(5e-4 + 2e-7 * len(alive))
        return self.relaxation.solve(alive, budget)

    def _survivors(self, node: EdgeNode, alive: Mask) -> Mask:
        if self._fixing:
            alive = self.relaxation.survivors(alive, self._cutoff)
        if not node.ranges:
            self._alive_at_root = alive
            self.relaxation.retire(alive)
        return alive

    def _split(
        self, node: EdgeNode, amounts: Floats, value: float, budget: Budget
    ) -> list[EdgeNode]:
        sides = self._brancher.split(node.ranges, amounts, value, self._cutoff, budget)
        self.nodes += len(sides)
        return [node._replace(ranges=side) for side in sides]

    def _alive(self, node: EdgeNode) -> Mask:
        alive: Mask = np.unpackbits(node.alive, count=len(self._arrays.cost)).astype(bool)
        quantities, rank = self.relaxation.quantities, self.relaxation.rank
        for q, (_, high) in node.ranges.items():
            if high == 0 and rank[q] != Rank.RING:  # a ring has negative terms
                alive[quantities.indices[quantities.indptr[q] : quantities.indptr[q + 1]]] = False
        return alive

    def _tailing_off(self, values: list[float], node: EdgeNode) -> bool:
        """Whether the last rounds of cuts have closed too little of the gap to go on."""
        rounds, share = (1, 0.1) if node.ranges else (6, 0.01)
        if len(values) <= rounds:
            return False
        gap = min(self._cutoff - values[-1], 0.1 * values[-1])
        return values[-1] - values[-1 - rounds] <= share * gap

    def _judge(self, x: Floats, budget: Budget) -> list[Row]:
        """Cuts against a whole-numbered solution, or none if it makes feasible routes."""
        if cuts := self._separator.cuts(x, budget):
            return cuts
        walks = self._arrays.walks(x)
        if self._incumbent.offer(to_routes(self._arrays.batch, walks)):
            return []
        return self._separator.refutations(walks)

    def _add(self, cuts: list[Row]) -> bool:
        if cuts:
            self.relaxation.add_cuts(cuts)
        return bool(cuts)


class _EdgeBrancher:
    """Strong branching, steered by the record of earlier trials."""

    def __init__(self, relaxation: EdgeRelaxation, strong: bool) -> None:
        self._relaxation, self._strong = relaxation, strong
        self._gains: dict[int, list[Floats]] = defaultdict(list)  # down and up, for a step of 1

    def split(
        self, ranges: Ranges, amounts: Floats, value: float, cutoff: float, budget: Budget
    ) -> list[Ranges]:
        """Two branches that both exclude the solution with these amounts, the nearer one first."""
        gap = max(cutoff - value, _LEAST_GAIN)
        tried = self._candidates(amounts, gap)
        chosen = tried[0]
        if len(tried) > 1 and self._strong:
            options = [(q, *side) for q in tried for side in _sides(ranges, q, amounts[q])]
            found = np.array(self._relaxation.trials(options, budget)).reshape(-1, 2)
            gains = np.clip(found - value, _LEAST_GAIN, gap)
            for quantity, gain in zip(tried, gains, strict=True):
                self._gains[quantity].append(gain / _steps(amounts[quantity]))
            chosen = tried[gains.prod(axis=1).argmax()]
        sides = _sides(ranges, chosen, amounts[chosen])
        return [
            ranges | {chosen: side} for side in sides[:: -1 if amounts[chosen] % 1 > 0.5 else 1]
        ]

    def _candidates(self, amounts: Floats, gap: float) -> list[int]:
        doubt = np.abs(amounts - np.round(amounts))
        unsettled = np.flatnonzero(doubt >= min(0.01, doubt.max()))
        rank = self._relaxation.rank[unsettled]
        rings = unsettled[rank == Rank.RING]
        if (rank == Rank.VEHICLES).any():
            rings, unsettled = rings[:0], unsettled[rank == Rank.VEHICLES]
        rings = rings[np.linspace(0, len(rings) - 1, min(_TRIALS, len(rings))).astype(int)]
        ordered = unsettled[np.argsort(-doubt[unsettled], kind="stable")].tolist()

        def promise(quantity: int) -> float:
            record = self._gains[quantity]
            gains = sum(record) / len(record) * _steps(amounts[quantity])
            return float(np.minimum(gains, gap).prod())

        fresh = [q for q in ordered if len(self._gains[q]) < _RELIABLE]
        known = sorted((q for q in ordered if self._gains[q]), key=promise, reverse=True)
        return list(dict.fromkeys(rings.tolist() + fresh[:_TRIALS] + known[:_TRIALS]))


def _steps(amount: float) -> Floats:
    return np.array([amount % 1, 1 - amount % 1])


def _sides(ranges: Ranges, quantity: int, amount: float) -> list[tuple[float, float]]:
    low, high = ranges.get(quantity, (-inf, inf))
    return [(low, floor(amount)), (floor(amount) + 1, high)]
