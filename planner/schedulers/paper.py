"""The look-ahead rule of Yin (2025)."""

import math
from dataclasses import dataclass

import numpy as np

from maintroute.planner.model.network import Indices
from maintroute.planner.schedulers.protocol import Order, PlanState, Scheduler
from maintroute.solvers.params import Params, param


@dataclass(frozen=True, kw_only=True)
class PaperParams(Params):
    lead_days: int = param(3, "Work 1 to this many days before a limit would break", low=1)
    sure_share: float = param(0.9, "The head of the list that is always taken", high=1)
    tail_chance: float = param(0.5, "The chance of taking each of the rest", high=1)


class PaperScheduler(Scheduler[PaperParams]):
    """Just before a limit breaks, visit the sites below the threshold, the weakest first."""

    name = "paper"
    summary = "The published look-ahead rule"
    params_type = PaperParams

    def next_cycle(self, state: PlanState) -> Order | None:
        breach = state.first_breach()
        if breach is None:
            return None
        lead = int(self.rng.integers(1, self.params.lead_days + 1))
        day = max(state.previous_workday(breach - lead), state.earliest_day)
        # Where sites are alike, none is below the threshold until the network itself is.
        listed = _below_threshold(state, day, day)
        if not len(listed):
            listed = _below_threshold(state, day, breach)
        taken = self.rng.random(len(listed)) < self.params.tail_chance
        taken[: math.ceil(self.params.sure_share * len(listed))] = True
        due = np.flatnonzero(state.visitable(day) & (state.floor_days() < breach))
        return Order(day, np.append(due, listed[taken & ~np.isin(listed, due)]))


def _below_threshold(state: PlanState, day: int, judged_on: int) -> Indices:
    settings = state.inputs.settings
    threshold = max(settings.availability, settings.min_reliability or 0)
    reliability = state.reliability(judged_on)
    low = np.flatnonzero(state.visitable(day) & (reliability < threshold))
    return low[np.argsort(reliability[low], kind="stable")]
