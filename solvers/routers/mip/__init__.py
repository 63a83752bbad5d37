"""The exact router: a Pyomo model solved by HiGHS."""

from importlib import import_module

from maintroute.models.batch import Batch
from maintroute.solvers.params import Params
from maintroute.solvers.protocol import Answer, Search, Solver


class Mip(Solver[Params]):
    """Proves optima and infeasibility, and gives a lower bound when the time runs out."""

    name = "mip"
    summary = "Exact: a Pyomo model solved by HiGHS"
    exact = True

    def warm_up(self) -> None:
        import_module(f"{__name__}.resolve")

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.mip.compact import compact_model
        from maintroute.solvers.routers.mip.resolve import resolve

        arcs = len(batch.vehicle_types) * len(batch.sites) ** 2
        if arcs > min(50_000, 2000 + 5000 * search.time_limit):
            return Answer(unsupported=True, message=f"{arcs:,} arcs are too many for the time")
        return resolve(batch, compact_model(batch), "highs", search)


SOLVER = Mip
