"""Branch, cut and price (Pecin, Pessoa, Poggi and Uchoa, 2017)."""

import logging
from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.routing.constraints import Trait, promised
from maintroute.models.routing.rules.core import Hours, Shift, Window
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.columns import reduction, tightening
from maintroute.solvers.routers.mip.columns.generation import Generation, Mix
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.prices import Valued
from maintroute.solvers.routers.mip.columns.program import Program, WarmStart
from maintroute.solvers.routers.mip.columns.routes import Columns
from maintroute.solvers.routers.mip.columns.tightening import TOO_SLOW_PRICING, Cutter, Rounds
from maintroute.solvers.routers.mip.formulations.walks import Walk, to_routes, to_walks, trace
from maintroute.solvers.routers.mip.pricing.pricer import Care, Pricer
from maintroute.solvers.routers.mip.search.better_routes import RouteSeeker
from maintroute.solvers.routers.mip.search.incumbent import Heuristic, Incumbent
from maintroute.solvers.routers.mip.search.route_branching import RouteBrancher, in_order, sides
from maintroute.solvers.routers.mip.search.tree import Tree
from maintroute.solvers.routers.mip.techniques import NONE_OFF, Off, Technique

# The widest gaps at which arcs are fixed and routes are listed, and the share of the gap at the
# last try that calls for another.
_FIXING_GAP, _LISTING_GAP = 0.02, 0.012
_FIX_AGAIN, _LIST_AGAIN = 0.8, 0.7
_FEW_NODES = 30  # listing is then worth a try at any gap at which arcs are fixed
_LISTING_WORK = 4.0
_SLOW = 0.04  # the work of an exact pricing, beyond which rough rounds of cuts come first
_ROUGH_SHARE = 0.25  # their share of the work
_ROUGH_GAIN = 0.06  # the share of the gap that two of them must close

_log = logging.getLogger(__name__)


class RouteNode(NamedTuple):
    """A branch.

    Attributes
    ----------
    fixed_at, listed_at
        The gaps at which fixing and listing were last tried.
    unlisted
        For a branch with a pool: the one whose routes were listed.
    """

    bound: float
    program: Program
    rounds: Rounds = Rounds()
    fixed_at: float = inf
    listed_at: float = inf
    unlisted: "RouteNode | None" = None

    @property
    def size(self) -> int:
        return self.program.size


class RouteTree(Tree[RouteNode]):
    """Each step solves one branch by column generation, and then tightens, cuts or splits it."""

    name = "the route tree"

    def __init__(
        self,
        model: RouteModel,
        incumbent: Incumbent,
        alive: Mask,
        bound: float,
        off: Off = NONE_OFF,
        heuristic: Heuristic | None = None,
    ) -> None:
        self.model = model
        self._off = off
        # A list keeps one order of a route's sites: the shortest within the labels' limits.
        if not promised(model.batch, Trait.SHORTER_ORDER, but=(Hours, Window, Shift)):
            self._off |= {Technique.ENUMERATION}
        self._pricer = Pricer(model.directed, off)
        self._cutter = Cutter(model, off)
        self._brancher = RouteBrancher(model, self._pricer)
        self._seeker = RouteSeeker(incumbent, heuristic or Heuristic(incumbent, None), self._pricer)
        self._pricing_work = 0.0
        self._reopened: list[RouteNode] = []
        root = RouteNode(bound / model.unit, first_program(model, incumbent, alive))
        super().__init__(incumbent, model.unit, root)

    def _process(self, node: RouteNode, budget: Budget) -> list[RouteNode]:
        if node.bound >= self._cutoff or node.program.is_contradictory:
            return []
        if self._pricing_work > _SLOW and node.rounds.is_new and node.program.pool is None:
            with suppress(TooHard):
                node = self._roughly_strengthened(node, budget)
        generation, rounds = Generation(node.program, self._pricer, budget), node.rounds
        mix = self._solve(generation, TOO_SLOW_PRICING if rounds.easier else inf)
        node = node._replace(bound=max(node.bound, generation.bound))
        self._note(node, mix, budget)
        if node.bound >= self._cutoff:
            return []
        if budget.spent:
            return [node]
        if mix is None or generation.proof is None:
            if rounds.easier is None:
                return self._give_up(node)
            undone = rounds._replace(easier=None, frozen=True)
            return [node._replace(program=rounds.easier, rounds=undone)]
        self._pricing_work = mix.pricing_work
        node = node._replace(program=generation.state(), rounds=rounds._replace(easier=None))
        if not mix.is_final:
            return [node]
        if stricter := tightening.with_broken_limits(node.program, mix.routes):
            return [node._replace(program=stricter, rounds=node.rounds._replace(values=()))]
        if self._brancher.is_whole(mix.flow):
            return self._judge(node, mix.flow, budget)
        if not node.rounds.is_new:
            self._seeker.seek(node.program, generation.proof, mix, budget)
        reduced = self._reduced(node, generation.proof, mix, budget)
        if reduced.unlisted is not node.unlisted:
            return [reduced]
        node, gap = reduced, self._cutoff - mix.value
        if stronger := self._cutter.strengthened(
            node.program, node.rounds, mix, gap, self.nodes == 1, budget
        ):
            return [node._replace(program=stronger[0], rounds=stronger[1])]
        split = self._brancher.split(generation.master, node.program, mix, self._cutoff, budget)
        return self._children(node, split)

    def _roughly_strengthened(self, node: RouteNode, budget: Budget) -> RouteNode:
        """Where exact pricing is slow, the first rounds of cuts do without it."""
        program, values, turn = node.program, [], budget.part(_ROUGH_SHARE)
        while True:
            generation = Generation(program, self._pricer, budget)
            if (mix := generation.run(self._cutoff, Care.SPARSE)) is None:
                return node
            program, gap = generation.state(), min(self._cutoff - mix.value, 0.05 * mix.value)
            values.append(mix.value)
            stalled = len(values) > 2 and values[-1] - values[-3] < _ROUGH_GAIN * gap
            if stalled or turn.spent or gap < 0:
                break
            if not (stronger := self._cutter.roughly(program, mix, budget)):
                break
            program = stronger
        return node._replace(program=program, rounds=node.rounds._replace(rough=True))

    def _solve(self, generation: Generation, most_work: float) -> Mix | None:
        with suppress(TooHard):
            # The first bound is wanted soon, and cuts are then sought before a better one.
            slow = inf if self._pricing_work else _SLOW
            return generation.run(self._cutoff, slow=slow, too_slow=most_work)
        return None

    def _children(self, node: RouteNode, programs: list[Program]) -> list[RouteNode]:
        self.nodes += len(programs)
        rounds = Rounds(subsets=node.rounds.subsets)
        return [node._replace(program=program, rounds=rounds) for program in programs]

    def _judge(self, node: RouteNode, flow: Floats, budget: Budget) -> list[RouteNode]:
        """Hand a whole-numbered flow to the evaluator, and go on without it if it is rejected."""
        model, cutoff = self.model, self._cutoff
        if cuts := self._cutter.crossings(flow, budget):
            return [node._replace(program=node.program.with_crossings(cuts))]
        driven = flow if model.directed else np.triu(flow + flow.mT)
        arcs = [
            (model.types[kind], j if driven[kind, i, j] > 1.5 else i, j)
            for kind, i, j in np.argwhere(driven > 0.5).tolist()
        ]
        if self._incumbent.offer(to_routes(model.batch, walks := trace(arcs, model.directed))):
            return [node] if self._cutoff < cutoff else self._give_up(node)
        if node.unlisted is not None:
            # A route that breaks a limit by a hair may stand in for a longer one that keeps it.
            self._off |= {Technique.ENUMERATION}
            if any(node.unlisted is other for other in self._reopened):
                return []
            self._reopened.append(node.unlisted)
            return [node.unlisted]
        if quantity := self._brancher.unfixed(node.program, flow):
            return self._children(node, sides(node.program, quantity))
        return self._rule_out(node, walks)

    def _rule_out(self, node: RouteNode, walks: list[Walk]) -> list[RouteNode]:
        """What is left of a branch that holds nothing but these rejected walks."""
        return []

    def _reduced(self, node: RouteNode, proof: Valued, mix: Mix, budget: Budget) -> RouteNode:
        """Less the arcs and the routes that no solution below the cutoff can have."""
        cutoff, gap = self._cutoff, self._cutoff - proof.value
        if node.program.pool is not None:
            return node._replace(program=reduction.with_smaller_pool(node.program, proof, cutoff))
        fixing = Technique.ARC_FIXING not in self._off
        listing = Technique.ENUMERATION not in self._off and (
            gap < min(_LISTING_GAP * cutoff, _LIST_AGAIN * node.listed_at)
            or self.model.nodes < _FEW_NODES
        )
        if gap > min(_FIXING_GAP * cutoff, _FIX_AGAIN * node.fixed_at) or not (fixing or listing):
            return node
        node = node._replace(fixed_at=gap)
        with suppress(TooHard):
            turn = budget.part(0.1, 0.1 + 15 * mix.pricing_work)
            found = reduction.Reduction(proof, cutoff, self._pricer, turn)
            if fixing:
                node = node._replace(program=found.with_useful_arcs(node.program))
            if listing:
                node, turn = node._replace(listed_at=gap), budget.part(0.1, _LISTING_WORK)
                pooled = found.with_pool(node.program, turn)
                return node._replace(program=pooled, rounds=Rounds(subsets=True), unlisted=node)
        return node

    def _note(self, node: RouteNode, mix: Mix | None, budget: Budget) -> None:
        program = node.program
        _log.debug(
            "work %.1f, %d nodes: gap %.3f%%, pricing %.3f, %d cuts on sets, %d subset rows, "
            "%d arcs, %s in the pool, cost %.2f",
            *(budget.work, self.nodes, 100 * (1 - node.bound / (self._cutoff or 1))),
            *(mix.pricing_work if mix else 0, len(program.crossings), len(program.subsets)),
            *(program.alive.sum(), program.pool and program.pool.size, self._incumbent.cost),
        )


def first_program(model: RouteModel, incumbent: Incumbent, alive: Mask) -> Program:
    """With the incumbent's routes, and a guess at the dual values."""
    rules = model.rules
    each = [(rules.needed.get(t, 0), rules.counts[t]) for t in model.types]
    vehicles = np.array([(rules.fewest, sum(rules.counts.values())), *each], float)
    walks = [] if incumbent.routes is None else to_walks(model.batch, incumbent.routes)
    duals = 0.9 * np.clip(incumbent.cost / model.unit, 1, 1500) * _guessed_shares(model.apart)
    return Program(
        model=model,
        vehicles=in_order(model, vehicles),
        alive=alive,
        neighbourhoods=tightening.first_neighbourhoods(model),
        limits=tuple(limits.relaxed(load=True, hours=True) for limits in model.limits),
        columns=Columns.of((model.types.index(t), s) for t, s in walks if t in model.types),
        start=WarmStart(dict(enumerate(duals.tolist())), {}, frozenset()),
    ).without_barred_columns()


def _guessed_shares(apart: Floats) -> Floats:
    """Each site's share of the cost, by how far it is from its neighbours and from the depot."""
    near, far = np.sort(apart[1:], axis=1)[:, 1:4].mean(axis=1), apart[1:, 0]
    guess: Floats = 0.6 * near / (near.sum() or 1) + 0.4 * far / (far.sum() or 1)
    return guess
