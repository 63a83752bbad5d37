"""The state of one search of a real day."""

from math import inf

import numpy as np

from maintroute.solvers.routers.sisr.days.anneal import anneal, complete
from maintroute.solvers.routers.sisr.days.problem import DayProblem
from maintroute.solvers.routers.sisr.days.state import DAY, Day, Tables
from maintroute.solvers.routers.sisr.workspace import Workspace


class DayWorkspace(Workspace[DayProblem]):
    """A `Workspace` that runs the kernels for real days."""

    def __init__(self) -> None:
        super().__init__()
        self.day: Day = np.zeros(1, DAY)[0]

    def _load(self, problem: DayProblem) -> None:
        super()._load(problem)
        d, nodes = self.day, problem.sites + 1
        self.tables = Tables(problem.km, problem.back, problem.drive, problem.able)
        d["has_skills"], d["drives_by_km"] = not problem.able.all(), problem.drive is problem.km
        d["visits"][:nodes], d["skip_cost"][:nodes] = problem.visits, problem.skip_cost
        d["shifts"][: len(problem.shifts)] = problem.shifts
        optional = np.flatnonzero(problem.skip_cost < inf)
        d["optional"][: len(optional)], d["optional_count"] = optional, len(optional)
        d["dearest_skip"] = problem.skip_cost[optional].max(initial=0.0)

    def _complete(self) -> None:
        s, problem, bonus = self.state, self.problem, 0.0
        self.day["broken_periods"] = 0
        # From nothing, no optional site may pay for a trip that many of them together would.
        if self.day["optional_count"] and s["removed_count"] == problem.sites:
            vans = problem.idle_trips["van"]
            there_and_back = 2 * np.median(problem.km[problem.shifts["start"][0]])
            opening = vans["fixed_cost"] + there_and_back * vans["cost_per_km"]
            bonus = float(opening.max() * self._rng.uniform(0.0, 2.0))
        complete(s, self.day, self.tables, bonus)

    def _anneal(self, iterations: int, hot: float, cold: float) -> None:
        anneal(self.state, self.day, self.tables, iterations, hot, cold)
