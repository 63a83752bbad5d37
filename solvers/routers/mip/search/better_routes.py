"""Better routes from what the route tree knows. Nothing here gives a bound, so all may be rough."""

from contextlib import suppress

import numpy as np

from maintroute.models.routing.routes import Routes
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.columns import reduction
from maintroute.solvers.routers.mip.columns.generation import Generation, Mix
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.prices import Valued
from maintroute.solvers.routers.mip.columns.program import Program
from maintroute.solvers.routers.mip.columns.routes import fingerprints, summed
from maintroute.solvers.routers.mip.formulations.walks import Walk, to_routes
from maintroute.solvers.routers.mip.pricing.pricer import Pricer
from maintroute.solvers.routers.mip.search.incumbent import Heuristic, Incumbent
from maintroute.solvers.routers.mip.techniques import Technique

_SISR_SHARE, _MIP_SHARE = 0.08, 0.06  # of the work so far
_ITERATIONS_A_SITE = 300
_NEW_SHARE = 0.7  # of a route's sites, for it to join those that are chosen
_NARROW_GAP, _WIDE_GAP = 5e-4, 0.012
_LISTED_SHARE = 0.25  # of the gap
_MOST_COLUMNS = 10_000
_MIP_WORK = 0.6


class RouteSeeker:
    """Lets `sisr` finish what a master has begun, and solves integer programs over columns."""

    def __init__(self, incumbent: Incumbent, heuristic: Heuristic, pricer: Pricer) -> None:
        self._incumbent, self._heuristic, self._pricer = incumbent, heuristic, pricer
        self._sisr_work = self._mip_work = 0.0

    def seek(self, program: Program, proof: Valued, mix: Mix, budget: Budget) -> None:
        """By each way that has not had its share of the work."""
        model, off = program.model, self._pricer.off
        cost = self._incumbent.goal / model.unit
        if proof.value > (1 - _NARROW_GAP) * cost:
            return
        if self._sisr_work < _SISR_SHARE * budget.work and Technique.MORE_SISR not in off:
            began, start = budget.work, _rounded(model, mix)
            self._heuristic.improve(budget.part(0.05), _ITERATIONS_A_SITE * model.nodes, start)
            self._sisr_work += budget.work - began
        due = self._mip_work + 0.1 < _MIP_SHARE * budget.work and Technique.COLUMN_MIP not in off
        if due and proof.value > (1 - _WIDE_GAP) * cost:
            began, turn = budget.work, budget.part(0.05, _MIP_WORK)
            with suppress(TooHard):
                self._branch_on_routes(self._with_best_routes(program, proof, cost, turn), turn)
            self._mip_work += budget.work - began

    def _with_best_routes(
        self, program: Program, proof: Valued, cost: float, budget: Budget
    ) -> Program:
        """With a pool that pretends the gap to be narrower than it is."""
        if program.pool is None:
            cutoff = proof.value + _LISTED_SHARE * (cost - proof.value)
            found = reduction.Reduction(proof, cutoff, self._pricer, budget.part(0.3))
            program = found.with_pool(program, budget.part(0.4))
        assert program.pool is not None
        reduced = proof.prices.reduced(program.pool) - proof.least[program.pool.kind]
        best = np.argsort(reduced, kind="stable")[:_MOST_COLUMNS]
        return reduction.with_routes(program, program.pool.only(best))

    def _branch_on_routes(self, program: Program, budget: Budget) -> None:
        """Depth first: the most driven route that is not whole is taken, and else left out."""
        model, waiting = program.model, [program]
        while waiting and not budget.spent:
            generation = Generation(waiting.pop(), self._pricer, budget)
            mix = generation.run(self._incumbent.goal / model.unit)
            if mix is None or mix.weights.min() > 1 - 1e-6:
                if mix is not None:
                    self._incumbent.offer(_rounded(model, mix))
                continue
            program, route = generation.state(), (mix.weights * (mix.weights < 1 - 1e-6)).argmax()
            pool, chosen = program.pool, mix.routes.only(np.array([route]))
            assert pool is not None
            same = fingerprints(pool, model.directed) == fingerprints(chosen, model.directed)
            inside = np.isin(np.arange(model.nodes), chosen.sites) * np.ones((1, model.nodes, 1))
            for kept in (~same, same | (summed(pool, inside) == 0)):
                waiting.append(reduction.with_routes(program, pool.only(kept)))


def _rounded(model: RouteModel, mix: Mix) -> Routes:
    """The most driven routes that hardly overlap, with each site on the first that has it."""
    walks, seen, left = [], set[int](), dict(model.rules.counts)
    for route in np.argsort(-mix.weights, kind="stable").tolist():
        path = dict.fromkeys(mix.routes.path(route).tolist())
        t = model.types[mix.routes.kind[route]]
        new = tuple(node for node in path if node not in seen)
        if len(new) > _NEW_SHARE * len(path) and left[t]:
            walks.append(Walk(t, new))
            seen.update(new)
            left[t] -= 1
    return to_routes(model.batch, walks)
