from dataclasses import dataclass

from maintroute.models import Batch
from maintroute.solvers import Answer, Params, Search, Solver, param


@dataclass(frozen=True)
class Settings(Params):
    vehicle: int = param(0, "The vehicle that does all the work.", low=0)


class OneTrip(Solver[Settings]):
    """One vehicle visits the sites in the order of the batch."""

    name = "one-trip"
    params_type = Settings
    constraints = Solver.constraints - {"capacity"}  # a batch with capacities is unsupported

    def route(self, batch: Batch, search: Search) -> Answer:
        idle: list[list[int]] = [[] for _ in range(self.params.vehicle)]
        return Answer([*idle, range(len(batch.sites))], message="as listed")
