"""The course of a certifying run, and its certificate."""

import json
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Sum
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.result import proves_optimal
from maintroute.models.routing.rules.sums import GivenSum
from maintroute.solvers.certificates import checker
from maintroute.solvers.certificates.problem import problem_of
from maintroute.solvers.routers.mip.bounds.spanning_trees import FirstBound, cheapest_ways_in
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.certifying.steps import Steps
from maintroute.solvers.routers.mip.certifying.tree import CertifyingTree
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.formulations.fleet import FleetRules, fleet_rules, vehicle_types
from maintroute.solvers.routers.mip.pricing.limits import limits_of
from maintroute.solvers.routers.mip.search.edge_tree import EdgeTree
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.routers.mip.search.proof import Proof
from maintroute.solvers.routers.mip.search.route_tree import RouteTree
from maintroute.solvers.routers.mip.techniques import Off, Technique

_UNKNOWN = frozenset({Technique.EDGE_TREE, Technique.ENUMERATION})  # to the checker
_ROUNDING = 2e-13  # of the bound: what the checker may lose, as it rounds against the claim
_LOOSE = 0.5  # the share of a limit that all sites take, below which it hardly ends a path


class CertifyingProof(Proof):
    """The route tree alone, with no argument about the fleet but that better vehicles go first."""

    def __init__(self, incumbent: Incumbent, *begun: Any, off: Off, **options: Any) -> None:
        super().__init__(incumbent, *begun, off=off | _UNKNOWN, **options)
        groups = [*map(list, self._batch.vehicle_types)]
        self._stated = {"problem": problem_of(self._batch), "kinds": groups}
        problem = checker.Problem(*map(checker.Item, self._stated.values()))
        incumbent.allow_for(float(problem.dearest()))
        self._steps = Steps(problem)
        self._grown: list[CertifyingTree] = []
        self._ways_in = cheapest_ways_in(self._batch)
        self._batch = _with_an_end(self._batch)

    def certificate(self) -> tuple[float, bytes]:
        """The bound that it proves, which is inf if there are no feasible routes, and its text."""
        incumbent, worth = self.incumbent, self._ways_in
        proofs = [(float(worth.sum()), iter([self._steps.by_sites(worth)]))]
        bound, steps = max(proofs + [tree.proof() for tree in self._grown], key=lambda p: p[0])
        if (bound := incumbent.stated(bound)) % 1 > 0 or not incumbent.is_whole:
            bound *= 1 - _ROUNDING * len(worth) ** 0.5
        found = None if incumbent.routes is None else evaluate(incumbent.batch, incumbent.routes)
        is_optimal = found is not None and proves_optimal(incumbent.batch, found, bound)
        document: dict[str, Any] = {
            "format": checker.FORMAT,
            "claim": "infeasible" if bound == inf else "optimal" if is_optimal else "bound",
            "objective": found and found.objective,
            "lower_bound": bound if bound < inf else None,
            "routes": found and [[site + 1 for site in route] for route in found.routes],
        }
        document |= self._stated | self._steps.laid_out([*steps] if bound else [])
        return bound, json.dumps(document, separators=(",", ":"), allow_nan=False).encode()

    def _first_bound(self, budget: Budget) -> FirstBound:
        self._bound = max(self._bound, float(self._ways_in.sum()))
        self._note_progress()
        return FirstBound(self._bound)

    @property
    def _typical(self) -> float:
        """A tree that gives up with no routes begins again, in the unit of the bound it needs."""
        if self.incumbent.routes is None and any(tree.finished for tree in self._grown):
            return self.incumbent.goal
        return super()._typical

    @property
    def _has_route_limits(self) -> bool:
        return True

    def _fleet_rules(self, fewest: int) -> FleetRules:
        return fleet_rules(self._batch, 0, None)

    def _relax(self, fewest: int, types: int) -> None:
        """A simpler fleet would need an argument."""

    def _route_tree(self, rules: FleetRules, unit: float, edges: EdgeTree | None) -> RouteTree:
        model = RouteModel(self._batch, rules, unit, every_arc=True)
        begun = model, self.incumbent, model.arcs, 0.0, self._off, self._heuristic
        self._grown.append(tree := CertifyingTree(self._steps, *begun))
        self._trees.append(tree)
        return tree


def _with_an_end(batch: Batch) -> Batch:
    """Labels need a limit that ends them. If there is none, the number of sites limits the stops.

    It is the last of the checker's limits too.
    """
    sites, loops = len(batch.sites), np.diag(np.full(len(batch.sites) + 1, inf))
    uses = (limits_of(kind).use + loops for kind in vehicle_types(batch) if kind.vehicles)
    if batch.has_windows or all(use.min(axis=1).sum() > _LOOSE for use in uses):
        return batch
    stops = Sum(batch.by_node([1.0] * sites), 0.0, np.full(len(batch.vehicles), float(sites)))
    return replace(batch, rules=(*batch.rules, GivenSum("all sites", stops)))
