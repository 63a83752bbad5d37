"""Slack induction by string removals (Christiaens and Vanden Berghe, 2020)."""

from dataclasses import dataclass
from functools import cache

from maintroute.models.batch import Batch
from maintroute.models.site import Site
from maintroute.models.vehicle import uniform_fleet
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import Answer, Search, Solver


@dataclass(frozen=True, kw_only=True)
class SisrParams(Params):
    iterations: int | None = param(
        None, "moves to try, in place of the clock; a seed then always gives the same routes"
    )


class Sisr(Solver[SisrParams]):
    name = "sisr"
    summary = "ruin and recreate under simulated annealing"
    params_type = SisrParams

    def warm_up(self) -> None:
        _compile()

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.sisr.strategy import run

        return run(batch, search, self.params.iterations)


@cache
def _compile() -> None:
    from maintroute.solvers.jit import announcing_compilation
    from maintroute.solvers.routers.sisr.problem import Problem

    batch = Batch(sites=(Site("s"),), vehicles=uniform_fleet(1), matrix_km=[[0, 1], [1, 0]])
    with announcing_compilation("sisr"):
        problem = Problem(batch, 0)
        problem.begin([[0]])
        problem.anneal(1, 1.0, 1.0)


SOLVER = Sisr
