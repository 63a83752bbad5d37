"""VROOM, through the package pyvroom."""

from dataclasses import dataclass
from importlib import import_module

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES
from maintroute.models.routing.rules.sums import SUMS
from maintroute.models.routing.rules.trips import Pickup, SeveralWindows
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.shared.peers import Peer

MOST_SEARCHES = 32  # VROOM has this many ways to build first routes


@dataclass(frozen=True, kw_only=True)
class VroomParams(Params):
    searches: int | None = param(
        None,
        "Search from this many first routes, if the time limit allows; the routes then repeat",
        low=1,
        high=MOST_SEARCHES,
    )
    depth: int = param(
        5, "How many visits a search may take out of each trip to escape", high=5, space="0..5"
    )
    threads: int | None = param(
        None,
        "Run this many searches at once, in place of one for each core that the run is given",
        low=1,
        high=MOST_SEARCHES,
    )


class Vroom(Peer[VroomParams]):
    name = "vroom"
    summary = (
        "VROOM's insertion heuristics and local search. "
        "It does not steer by the CO2 cap, and needs the extra 'peers'."
    )
    params_type = VroomParams
    constraints = PLAIN_RULES | DAY_RULES | {SUMS, Pickup.kind, SeveralWindows.kind}
    module, distribution = "vroom", "pyvroom"

    def warm_up(self) -> None:
        import_module(f"{__name__}.search")

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.vroom.search import run

        return run(batch, search, self.params)


SOLVER = Vroom
