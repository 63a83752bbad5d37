"""The routing library of Google OR-Tools."""

from dataclasses import dataclass
from importlib import import_module

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES
from maintroute.models.routing.rules.sums import SUMS
from maintroute.models.routing.rules.trips import After, Pickup, Wages
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import Answer, Search, Solver

MAX_SITES = 2000  # the library takes matrices as Python lists
STRATEGIES = (
    "path_cheapest_arc",
    "savings",
    "parallel_cheapest_insertion",
    "local_cheapest_insertion",
)


@dataclass(frozen=True, kw_only=True)
class OrToolsParams(Params):
    first_solution: str = param(
        STRATEGIES[0],
        "How the first routes are built; restarts take turns",
        choices=STRATEGIES,
        space=",".join(STRATEGIES),
    )
    metaheuristic: str = param(
        "guided_local_search",
        "How the search leaves a local optimum",
        choices=("guided_local_search", "tabu_search", "simulated_annealing", "greedy_descent"),
    )
    penalty_factor: float = param(
        1.0, "The lambda of guided local search", high=100, space="0.02..5:log"
    )
    noise: float = param(
        0.2, "How much the seed disturbs distances for the first routes", high=10, space="0..1"
    )
    restart_seconds: float | None = param(
        None, "Start again, reshuffled, after this long; none fits it to the batch", low=0.01
    )
    solutions: int | None = param(
        None, "Stop after this many, if the time limit allows; a seed then fixes the routes", low=1
    )


class OrTools(Solver[OrToolsParams]):
    name = "ortools"
    summary = "Google OR-Tools' routing library with guided local search."
    params_type = OrToolsParams
    constraints = PLAIN_RULES | DAY_RULES | {SUMS, Pickup.kind, After.kind, Wages.kind}

    def warm_up(self) -> None:
        import_module(f"{__name__}.search")

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.ortools.search import Rounds

        if len(batch.sites) > MAX_SITES:
            return Answer(unsupported=True, message=f"it takes at most {MAX_SITES:,} sites")
        rounds = Rounds(batch, search, self.params)
        rounds.run()
        return Answer(cut_short=rounds.hurried and self.params.solutions is not None)


SOLVER = OrTools
