from dataclasses import dataclass

import numpy as np

from maintroute.solvers import Params, PlanState, Scheduler, param


@dataclass(frozen=True)
class Settings(Params):
    every_days: int = param(7, "Days between cycles", low=1)
    count: int = param(40, "Sites in a cycle", low=1)


class Rounds(Scheduler[Settings]):
    """Visit the sites in turn."""

    params_type = Settings
    visited = 0

    def next_cycle(self, state: PlanState) -> tuple[int, np.ndarray] | None:
        wanted = (state.previous_day or 0) + self.params.every_days
        day = state.next_workday(max(wanted, state.earliest_day))
        if day > state.last_day:
            return None
        sites = np.roll(np.flatnonzero(state.visitable(day)), -self.visited)
        self.visited += self.params.count
        return day, sites[: self.params.count]
