"""The course of a proof: a start solution, a quick bound, then two trees that share the time."""

from math import inf

from maintroute.solvers.routers.mip.clock import Clock
from maintroute.solvers.routers.mip.edge_lp import EdgeRelaxation
from maintroute.solvers.routers.mip.edges import edge_model, is_directed
from maintroute.solvers.routers.mip.fleet import FleetRules, fleet_rules, simplified
from maintroute.solvers.routers.mip.highs import cost_unit
from maintroute.solvers.routers.mip.incumbent import Incumbent
from maintroute.solvers.routers.mip.program import Program, compiled
from maintroute.solvers.routers.mip.quick import QuickBound, quick_bound
from maintroute.solvers.routers.mip.route_lp import RouteRelaxation, has_route_limits
from maintroute.solvers.routers.mip.start import improve
from maintroute.solvers.routers.mip.tree import Tree

_MOST_VARIABLES = 250_000  # about 400 MB in Pyomo
_VARIABLES_A_SECOND = 5000  # of the time limit, so that building takes about a tenth of it
_EDGE_VARIABLES = 8000  # beyond this, the edge relaxation of a mixed fleet is not worth its time
_FEW_SITES = 15  # the edge tree mostly settles these in its first second, so a short run waits
_CLOSABLE_GAP = 0.05  # the edge tree often closes a gap below this by itself


class Proof:
    """Improves an incumbent, and bounds all other routes, until the two meet or the time is up.

    Attributes
    ----------
    bound
        No feasible routes cost less. It is inf if there are none.
    reason
        Why there are none, if that is plain.
    """

    def __init__(self, incumbent: Incumbent, clock: Clock, seed: int | None) -> None:
        """Without a ``seed``, no heuristic is run."""
        self.incumbent = incumbent
        self.reason = ""
        self._batch = incumbent.batch
        self._clock = clock
        self._seed = seed
        self._bound = 0.0

    @property
    def bound(self) -> float:
        return self.incumbent.stated(self._bound)

    @property
    def settled(self) -> bool:
        """Whether the incumbent is proved optimal, or the batch infeasible."""
        return self._bound >= self.incumbent.cutoff

    @property
    def _gap(self) -> float:
        return 1 - self._bound / self.incumbent.cutoff if not self.settled else 0.0

    def run(self) -> "Proof":
        """Use the time, or as much of it as the proof takes."""
        room = min(_MOST_VARIABLES, 2000 + _VARIABLES_A_SECOND * self._clock.remaining)
        edges = len(self._batch.sites) ** 2 / 2
        if edges > room:
            return self.run_without_model()
        self.start()
        quick = self._quick_bound(self._clock.part(0.1))
        if not self.settled and self._clock.remaining:
            rules = fleet_rules(self._batch, quick.vehicles, self.incumbent.cost)
            types = int(room / (edges * (1 + is_directed(self._batch))))
            if types >= len(rules.counts):
                self._branch(self._program(rules))
            elif types:
                self._relax(types, quick.vehicles)
        self._improve(self._clock)
        return self

    def run_without_model(self) -> "Proof":
        """Only the quick bound and the heuristic."""
        self._quick_bound(self._clock.part(1.0 if self._seed is None else 0.25))
        self._improve(self._clock)
        return self

    def start(self) -> None:
        """A short search, which is enough for a small batch."""
        sites = len(self._batch.sites)
        self._improve(self._clock.part(0.1), min(50 * sites**2, 2000 * sites))

    def _improve(self, clock: Clock, iterations: int | None = None) -> None:
        if self._seed is not None and not self.settled:
            improve(self.incumbent, clock, self._seed, iterations)
            self._seed = (self._seed + 1) % 2**31

    def _quick_bound(self, clock: Clock) -> QuickBound:
        quick = quick_bound(self._batch, clock)
        self._bound, self.reason = max(self._bound, quick.cost), quick.reason
        return quick

    def _program(self, rules: FleetRules) -> Program:
        typical = self.incumbent.cost if self.incumbent.cost < inf else self._bound
        return compiled(self._batch, edge_model(self._batch, rules), rules, cost_unit(typical))

    def _relax(self, types: int, fewest: int) -> None:
        """Bound a batch whose fleet is simpler and no worse, as the true one has too many types."""
        self._improve(self._clock.part(0.35))
        easier = Incumbent(simplified(self._batch, types, fewest), self.incumbent.offer)
        if self.incumbent.routes is not None:
            easier.offer(self.incumbent.routes)
        proof = Proof(easier, self._clock, None)
        proof._bound = self._bound
        if not proof.settled:
            proof._branch(proof._program(fleet_rules(easier.batch, fewest, easier.cost)))
        self._bound = max(self._bound, proof.bound)

    def _branch(self, program: Program) -> None:
        """Easy batches are settled on edges alone. Else the tree with the better bound goes on."""
        clock, trees = self._clock, []
        alive = program.high > 0
        limited = has_route_limits(self._batch)
        if not limited or len(program.types) == 1 or len(alive) <= _EDGE_VARIABLES:
            trees.append(Tree(EdgeRelaxation(program), self.incumbent, alive, self._bound))
            small = len(self._batch.sites) <= _FEW_SITES
            stage = clock.part(0.3) if limited and not small else clock
            self._explore(trees[0], stage, clock.part(0.6 if small else 0.05, 1))
        self._improve(clock.part(0.18), 5 * len(self._batch.sites) ** 3)
        if trees and trees[0].nodes > 1 and self._gap < _CLOSABLE_GAP:
            self._explore(trees[0], clock, clock.part(0.35, 30))
        if limited and not self.settled:
            routes = RouteRelaxation(program, self.incumbent)
            if trees:
                alive = trees[0].alive
                routes.add_cuts(trees[0].relaxation.cuts)
            trees.append(Tree(routes, self.incumbent, alive, self._bound))
            self._explore(trees[-1], clock, clock.part(0.15, 10))
        while not self.settled and clock.remaining:
            if not (trees := [tree for tree in trees if not tree.finished]):
                return
            self._explore(max(trees, key=lambda tree: tree.bound), clock, clock.part(0.2, 2))

    def _explore(self, tree: Tree, clock: Clock, turn: Clock) -> None:
        tree.explore(clock, turn)
        self._bound = max(self._bound, tree.bound)
