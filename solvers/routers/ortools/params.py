"""The parameters of the OR-Tools router."""

from dataclasses import dataclass

from maintroute.solvers.params import Params, param

STRATEGIES = (
    "path_cheapest_arc",
    "savings",
    "parallel_cheapest_insertion",
    "local_cheapest_insertion",
)


@dataclass(frozen=True, kw_only=True)
class OrToolsParams(Params):
    first_solution: str = param(
        STRATEGIES[0], "How the first routes are built; restarts take turns", choices=STRATEGIES
    )
    metaheuristic: str = param(
        "guided_local_search",
        "How the search leaves a local optimum",
        choices=("guided_local_search", "tabu_search", "simulated_annealing", "greedy_descent"),
    )
    penalty_factor: float = param(1.0, "The lambda of guided local search", high=100)
    noise: float = param(0.2, "How much the seed disturbs distances for the first routes", high=10)
    restart_seconds: float | None = param(
        None, "Start again, reshuffled, after this long; none fits it to the batch", low=0.01
    )
    solutions: int | None = param(
        None, "Stop after this many, if the time limit allows; a seed then fixes the routes", low=1
    )
