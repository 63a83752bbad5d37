"""The course of a proof: a start solution, a quick bound, then two trees that share the work."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

from maintroute.models.routing.asked import asked_rules
from maintroute.models.routing.constraints import Trait, promised, rules_of
from maintroute.models.routing.rules.core import is_day
from maintroute.models.routing.rules.trips import Wages
from maintroute.solvers.routers.mip.bounds.spanning_trees import FirstBound, spanning_tree_bound
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns.model import RouteModel, has_route_limits
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.fleet import (
    FleetRules,
    fleet_rules,
    is_directed,
    simplified,
)
from maintroute.solvers.routers.mip.formulations.rule_rows import rules_with_rows
from maintroute.solvers.routers.mip.highs import cost_unit, guessed_cost, suits
from maintroute.solvers.routers.mip.listing.completions import table_room
from maintroute.solvers.routers.mip.listing.rounds import Listing
from maintroute.solvers.routers.mip.listing.routes import MOST_SITES
from maintroute.solvers.routers.mip.search.edge_tree import EdgeTree
from maintroute.solvers.routers.mip.search.incumbent import Heuristic, Incumbent
from maintroute.solvers.routers.mip.search.route_tree import RouteTree
from maintroute.solvers.routers.mip.search.tree import Tree
from maintroute.solvers.routers.mip.search.witness import (
    Witness,
    WitnessedEdgeTree,
    WitnessedRouteTree,
)
from maintroute.solvers.routers.mip.techniques import NONE_OFF, Off, Technique
from maintroute.solvers.shared.compiled_form import compiled_form, least_further_wages

_MOST_VARIABLES = 250_000  # of the edge model: about 400 MB in Pyomo
_MOST_ARCS = 8_000_000  # of the route model, for all kinds: about 600 MB
_MOST_ROUTED_SITES = 1000
_SECONDS_A_VARIABLE, _SECONDS_AN_ARC = 2e-5, 2e-7  # to build them
# Where a route tree can be had, a larger edge model than this is not worth its time.
_EDGES, _EDGES_OF_LONG_ROUTES, _LONG_ROUTE = 1500, 12_000, 12
_FEW_SITES = 15  # the edge tree mostly settles these in its first second, so a short run waits
_CLOSABLE_GAP = 0.01  # the edge tree often closes a gap below this by itself
_HEURISTIC_SHARE = 0.12  # of the work, for as long as the gap is wide
_NARROW_GAP = 1e-3
_LISTED_AT_ONCE, _TREES_FIRST = 14, 0.04  # sites, and beyond them a share of the work


class Proof:
    """Improves an incumbent, and bounds all other routes, until the two meet or the time is up.

    Parameters
    ----------
    incumbent, budget
        The best routes so far, and what may be spent.
    seed
        Without one, no heuristic is run.
    enough
        A bound at which to stop, though the incumbent is not proved.
    witness
        Routes that every step is held against. The incumbent must keep their cost.
    off
        The techniques to do without.
    on_progress
        Called with the bound and the number of nodes, after each step.

    Attributes
    ----------
    bound
        No feasible routes cost less. It is inf if there are none.
    reason
        Why there are none, if that is plain.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        budget: Budget,
        seed: int | None,
        *,
        enough: float = inf,
        witness: Witness | None = None,
        off: Off = NONE_OFF,
        on_progress: Callable[[float, int], None] | None = None,
    ) -> None:
        self.incumbent = incumbent
        self.reason = ""
        self._batch = incumbent.batch
        self._budget = budget
        self._heuristic = Heuristic(incumbent, seed)
        self._seed = seed
        self._enough = enough
        self._witness = witness
        self._off = off
        self._on_progress = on_progress
        self._bound = 0.0
        self._trees: list[Tree[Any]] = []

    @property
    def bound(self) -> float:
        bound = self.incumbent.stated(self._bound)
        if self._witness:
            self._witness.check_bound(bound, "the stated bound")
        return bound

    @property
    def settled(self) -> bool:
        """Whether the incumbent is proved optimal, or the batch infeasible."""
        return self._bound >= min(self.incumbent.goal, self._enough)

    def run(self) -> "Proof":
        """Use the budget, or as much of it as the proof takes."""
        may_list = len(self._batch.sites) <= MOST_SITES and Technique.LISTING not in self._off
        if may_list and asked_rules(self._batch):
            self._list()
        return self._by_trees()

    def _list(self) -> None:
        """The trees go first, as they do better where the rules that must be asked hardly bind."""
        budget, has_tables = self._budget, table_room(self._batch, self._budget) > 0
        self._first_bound(budget.part(0.05))
        if len(self._batch.sites) > _LISTED_AT_ONCE:
            has_rows = bool(rules_with_rows(self._batch))
            share = _TREES_FIRST if has_tables and not has_rows else 0.5
            self._take(self._part(self.incumbent, budget.part(share))._by_trees().bound)
        self.start()
        if not self.settled:
            listing = Listing(self.incumbent, budget if has_tables else budget.part(0.5))
            listing.run(self._bound, self._take)

    def _part(self, incumbent: Incumbent, budget: Budget) -> "Proof":
        """Another proof, of this batch or of a relaxation."""
        options: dict[str, Any] = {"off": self._off, "on_progress": self._on_progress}
        if incumbent is self.incumbent:
            options |= {"enough": self._enough, "witness": self._witness}
        elif self.incumbent.routes is not None:
            incumbent.offer(self.incumbent.routes)
        return Proof(incumbent, budget, self._seed, **options)

    def _take(self, bound: float) -> None:
        """A bound that may count further costs, so that only inf means no routes."""
        if bound < inf and self.incumbent.cost == inf:
            bound = min(bound, 0.99 * self.incumbent.goal)
        self._bound = max(self._bound, bound)
        self._note_progress()

    def _by_trees(self) -> "Proof":
        if self.settled:
            return self
        if Wages.kind in rules_of(self._batch):  # which may be most of the cost
            easier = Incumbent(compiled_form(self._batch), self.incumbent.offer)
            bound = self._part(easier, self._budget.part(0.8))._by_trees().bound
            self._take(bound + least_further_wages(self._batch))
            self._improve(self._budget)
            return self
        if not self._types_by_edges and not self._types_by_routes:
            return self.run_without_model()
        self.start()
        first = self._first_bound(self._budget.part(0.1))
        if not self.settled and not self._budget.spent:
            types = max(self._types_by_edges, self._types_by_routes)
            if types >= len(self._fleet_rules(first.vehicles).counts):
                self._search(first.vehicles, types)
            elif not is_day(self._batch) and promised(self._batch, Trait.BETTER_VEHICLE):
                self._relax(first.vehicles, types)
        self._improve(self._budget)
        return self

    def run_without_model(self) -> "Proof":
        """Only the quick bound and the heuristic."""
        self._first_bound(self._budget.part(0.25 if self._heuristic.is_on else 1.0))
        self._improve(self._budget)
        return self

    def start(self) -> None:
        """A short search, which is enough for a small batch."""
        sites = len(self._batch.sites)
        self._improve(self._budget.part(0.1), min(50 * sites**2, 2000 * sites))

    @property
    def _types_by_edges(self) -> int:
        """For how many types of vehicle the budget allows an edge model."""
        room = min(_MOST_VARIABLES, 2000 + 0.1 * self._budget.planned / _SECONDS_A_VARIABLE)
        edges = len(self._batch.sites) ** 2 / 2 * (1 + is_directed(self._batch))
        return int(room / edges) * (Technique.EDGE_TREE not in self._off)

    @property
    def _types_by_routes(self) -> int:
        """And a route model, which needs time for its first bound too."""
        sites = len(self._batch.sites)
        if Technique.ROUTE_TREE in self._off or not self._has_route_limits:
            return 0
        if sites > min(_MOST_ROUTED_SITES, 30 + 100 * self._budget.planned**0.5):
            return 0
        room = min(_MOST_ARCS, 20_000 + 0.05 * self._budget.planned / _SECONDS_AN_ARC)
        return int(room / sites**2)

    @property
    def _has_route_limits(self) -> bool:
        return has_route_limits(self._batch)

    def _fleet_rules(self, fewest: int) -> FleetRules:
        """For routes that cost no more than any of interest."""
        ceiling = max(self.incumbent.cost, self._witness.cost if self._witness else 0.0)
        return fleet_rules(self._batch, fewest, ceiling)

    @property
    def _gap(self) -> float:
        return 1 - self._bound / self.incumbent.goal if not self.settled else 0.0

    @property
    def _typical(self) -> float:
        """The cost that the solvers' numbers are scaled to."""
        if self.incumbent.cost < inf:
            return self.incumbent.cost
        return self._bound or guessed_cost(self._batch)

    def _improve(self, budget: Budget, iterations: float = inf) -> None:
        if not self.settled:
            self._heuristic.improve(budget, iterations)
            self._note_progress()

    def _note_progress(self) -> None:
        for tree in self._trees:
            self._bound = max(self._bound, min(tree.bound, self.incumbent.cutoff))
        if self._on_progress:
            nodes = sum(tree.nodes for tree in self._trees)
            self._on_progress(self.incumbent.stated(self._bound), nodes)

    def _first_bound(self, budget: Budget) -> FirstBound:
        first = spanning_tree_bound(self._batch, budget)
        if self._witness:
            self._witness.check_bound(first.cost, "the spanning trees' bound")
        self._bound, self.reason = max(self._bound, first.cost), first.reason
        self._note_progress()
        return first

    def _relax(self, fewest: int, types: int) -> None:
        """Bound a batch whose fleet is simpler and no worse, as the true one has too many types."""
        self._improve(self._budget.part(0.35))
        kept = self._witness.kept if self._witness else -inf
        simpler = simplified(replace(compiled_form(self._batch), rules=()), types, fewest)
        easier = Incumbent(simpler, self.incumbent.offer, kept=kept)
        if self.incumbent.routes is not None:
            easier.offer(self.incumbent.routes)
        options: dict[str, Any] = {"witness": self._witness, "on_progress": self._on_progress}
        proof = Proof(easier, self._budget, None, enough=self._enough, off=self._off, **options)
        proof._search(fewest, types)
        self._bound = max(self._bound, proof.bound)

    def _search(self, fewest: int, types: int) -> None:
        """Branch, and begin again whenever the costs turn out to be of another order."""
        by_routes = self._types_by_routes > 0
        by_edges = self._types_by_edges if by_routes else types
        while not self.settled and not self._budget.spent:
            rules, unit = self._fleet_rules(fewest), cost_unit(self._typical)
            variables = len(rules.counts) * len(self._batch.sites) ** 2 / 2
            long = len(self._batch.sites) > _LONG_ROUTE * fewest and not self._batch.has_windows
            worth_it = not by_routes or variables <= (_EDGES_OF_LONG_ROUTES if long else _EDGES)
            self._trees = []
            self._branch(rules, unit, worth_it and len(rules.counts) <= by_edges, by_routes)
            if suits(unit, self._typical):
                return

    def _branch(self, rules: FleetRules, unit: float, by_edges: bool, by_routes: bool) -> None:
        """Easy batches are settled on edges alone. Else the tree with the better bound goes on."""

        def goes_on() -> bool:
            return not self.settled and not budget.spent and suits(unit, self._typical)

        budget, batch = self._budget, self._batch
        edges = self._edge_tree(rules, unit) if by_edges else None
        if edges:
            # Edges know little of windows, so the route tree does better with those at any size.
            small = len(batch.sites) <= _FEW_SITES and not batch.has_windows
            first_turn = 0.1 if by_routes and batch.has_windows else 1.0 if small else 0.4
            stage = budget.part(0.1 if batch.has_windows else 0.2) if by_routes else budget
            turn = budget.part(0.6 if small else 0.05, first_turn)
            edges.explore(budget if small else stage, turn, self._note_progress)
        if Technique.MORE_SISR not in self._off:
            self._improve(budget.part(0.05), len(batch.sites) ** 3 / 4)
        if goes_on() and edges and edges.nodes > 1 and self._gap < _CLOSABLE_GAP:
            edges.explore(budget, budget.part(0.05, 2), self._note_progress)
        if goes_on() and by_routes:
            routes, turn = self._route_tree(rules, unit, edges), budget.part(0.3)
            while goes_on() and not routes.finished and routes.nodes == 1 and not turn.spent:
                routes.explore(budget, budget.part(0), self._note_progress)
        while goes_on() and (trees := [tree for tree in self._trees if not tree.finished]):
            if self._wants_better_routes:
                self._improve(budget.part(0.05), len(batch.sites) ** 3 / 2)
            best = max(trees, key=lambda tree: tree.bound)
            best.explore(budget, budget.part(0.2, 2), self._note_progress)

    @property
    def _wants_better_routes(self) -> bool:
        owed = self._heuristic.work < _HEURISTIC_SHARE * self._budget.work
        return owed and self._gap > _NARROW_GAP and Technique.MORE_SISR not in self._off

    def _edge_tree(self, rules: FleetRules, unit: float) -> EdgeTree:
        arrays = EdgeArrays(self._batch, rules, unit)
        self._budget.charge(5e-3 + _SECONDS_A_VARIABLE * len(arrays.cost))
        begun = arrays, self.incumbent, self._bound, self._off
        tree = WitnessedEdgeTree(self._witness, *begun) if self._witness else EdgeTree(*begun)
        self._trees.append(tree)
        return tree

    def _route_tree(self, rules: FleetRules, unit: float, edges: EdgeTree | None) -> RouteTree:
        model = RouteModel(self._batch, rules, unit)
        self._budget.charge(2e-3 + _SECONDS_AN_ARC * model.arcs.size)
        alive = model.arcs & edges.arcs if edges else model.arcs
        begun = model, self.incumbent, alive, self._bound, self._off, self._heuristic
        tree = WitnessedRouteTree(self._witness, *begun) if self._witness else RouteTree(*begun)
        self._trees.append(tree)
        return tree
