"""The contractor's present practice, as Yin (2025) describes it."""

from dataclasses import dataclass

import numpy as np

from maintroute.planner.schedulers.protocol import Order, PlanState, Scheduler
from maintroute.solvers.params import Params, param


@dataclass(frozen=True, kw_only=True)
class IntervalParams(Params):
    every_days: int = param(14, "Days from one cycle to the next", low=1)
    share: float = param(0.1, "The share of the deployed sites that a cycle visits", high=1)


class IntervalScheduler(Scheduler[IntervalParams]):
    """Visit random sites at a fixed interval, whatever the availability."""

    name = "interval"
    summary = "Random sites at a fixed interval"
    params_type = IntervalParams

    def next_cycle(self, state: PlanState) -> Order | None:
        wanted = (state.previous_day or 0) + self.params.every_days
        day = state.next_workday(max(wanted, state.earliest_day))
        if day > state.last_day:
            return None
        deployed = np.count_nonzero(state.inputs.in_service(day))
        count = max(round(self.params.share * deployed), int(self.params.share > 0))
        return Order(day, self.rng.permutation(np.flatnonzero(state.visitable(day)))[:count])
