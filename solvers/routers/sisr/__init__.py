"""Slack induction by string removals (Christiaens and Vanden Berghe, 2020).

From the top down: a `strategy` spends the `budget` on annealings, which an `annealer` runs on the
whole `problem` or on `parts`, each in a `workspace`. There the compiled `moves` take over: `ruin`,
`recreate`, `descent` among `proposals`, and trades of `vans`. They go by `prices`, and change the
`tours`, and on a real day their `timing` and `sums`, in the `state`. Rules that no kernel knows
are left to `asking`.
"""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from math import inf

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES, is_plain
from maintroute.models.routing.rules.sums import SUMS
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import MAX_THREADS, Answer, Search, Solver
from maintroute.solvers.shared.answers import ASKED_RULES
from maintroute.solvers.shared.compiled_form import compiled_form, must_ask


@dataclass(frozen=True, kw_only=True)
class SisrParams(Params):
    iterations: int | None = param(
        None, "Try this many moves, if the time limit allows; a seed then fixes the routes"
    )
    threads: int | None = param(
        None,
        "Use this many cores, in place of those that the run is given",
        low=1,
        high=MAX_THREADS,
    )
    heat: float = param(
        1.0,
        "A factor on the temperatures of the compiled search",
        low=1e-3,
        high=1e3,
        space="0.1..10:log",
    )


class Sisr(Solver[SisrParams]):
    name = "sisr"
    summary = "Ruin and recreate by string removals, under simulated annealing."
    params_type = SisrParams
    constraints = PLAIN_RULES | DAY_RULES | ASKED_RULES | {SUMS}

    def warm_up(self) -> None:
        import_module(f"{__name__}.strategy")

    def warm_up_for(self, batch: Batch) -> None:
        _compile(is_plain(compiled_form(batch)))
        if must_ask(batch):
            _compile_asking()

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.sisr.strategy import route

        threads = self.params.threads or search.threads
        iterations, heat = self.params.iterations, self.params.heat
        if must_ask(batch):
            from maintroute.solvers.routers.sisr.asking import annealing

            return annealing.route(batch, search, iterations, threads, heat)
        return route(compiled_form(batch), search, iterations, threads, heat)


@cache
def _compile(plain: bool) -> None:
    from maintroute.solvers.routers.sisr.problem import problem_of
    from maintroute.solvers.routers.sisr.workspace import Start, Workspace
    from maintroute.solvers.shared.compilation import announcing_compilation
    from maintroute.solvers.shared.warm_up import sample_batch, sample_day

    with announcing_compilation("sisr"):
        problem, workspace = problem_of(sample_batch() if plain else sample_day()), Workspace()
        workspace.begin(problem, Start([[0]]), 1.0, 0)
        workspace.anneal(1, 1.0, 1.0, 1)
        problem.part(np.arange(1), np.arange(1), inf)


@cache
def _compile_asking() -> None:
    from maintroute.solvers.routers.sisr.asking import annealing
    from maintroute.solvers.shared.compilation import announcing_compilation
    from maintroute.solvers.shared.warm_up import sample_batch

    with announcing_compilation("sisr"):
        search = Search(inf, on_report=lambda _: True, start=((0,),))
        annealing.route(sample_batch(), search, 1, 1)


SOLVER = Sisr
