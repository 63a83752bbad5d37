"""The two schedulers of Yin (2025): its look-ahead rule, and the contractor's present practice."""

import math
from dataclasses import dataclass

import numpy as np

from maintroute.models.arrays import Indices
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
