"""PyVRP's iterated local search."""

from dataclasses import dataclass
from importlib import import_module

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES
from maintroute.models.routing.rules.sums import SUMS
from maintroute.models.routing.rules.trips import Pickup, Wages
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import Answer, Search, Solver


@dataclass(frozen=True, kw_only=True)
class PyVrpParams(Params):
    iterations: int | None = param(
        None, "Stop after this many, if the time limit allows; a seed then fixes the routes"
    )
    neighbours: int = param(
        50, "How many of a site's nearest sites its moves involve", low=1, space="10..100"
    )
    history: int | None = param(
        None,
        "Iterations that late acceptance looks back; none fits it to the time",
        low=1,
        space="10..3000:log",
    )
    first_penalty: float = param(
        10.0,
        "The first price of a site's worth of overrun, in drives to a neighbour",
        low=1e-3,
        space="1..100:log",
    )
    penalty_period: int = param(50, "Iterations between two changes of the penalties", low=1)


class PyVrp(Solver[PyVrpParams]):
    name = "pyvrp"
    summary = "PyVRP's iterated local search. It does not steer by the CO2 cap."
    params_type = PyVrpParams
    constraints = PLAIN_RULES | DAY_RULES | {SUMS, Pickup.kind, Wages.kind}

    def warm_up(self) -> None:
        import_module(f"{__name__}.search")

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.pyvrp.search import run

        return run(batch, search, self.params)


SOLVER = PyVrp
