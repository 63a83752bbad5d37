"""The room that a plan leaves for bad luck, so that it keeps its risks in a stress test."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import DEFAULT_DRAWS, draws_to_measure, fresh_runs, risks_in
from maintroute.planner.model.plan import FLOORS, Plan
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.model.wear import Wear, chances, drawn_activities

_ERRORS = 3.3  # standard errors of a stress test, by which the aim lies below the limit
_LOW_POINTS = 14  # in a year: availability has one before each cycle
_TRIPS = 100  # among which a plan shares the chance that any is late; few are as full as allowed
_LEAST_STEP, _LARGEST_STEP = 0.15, 1.0
_FEW_DRAWS, _MORE_RESERVE = 100, 1.5  # the reserve grows by more than the worst of them lacks
_CHECK = 3  # tells these random numbers from all that the plan was made with

_RUNS = 256
_LUCK = 2  # tells these random numbers from the scheduler's and the router's


class Caution(NamedTuple):
    """The room that a run leaves.

    Attributes
    ----------
    deviations
        How many standard deviations below its mean the availability is taken to be.
    overtime
        The chance allowed to a route.
    for_all
        Whether the aim is for the chance that any limit breaks, anywhere. Many routes that each
        just keep their risk would make it all but certain that one of them is late.
    reserve
        The availability to build up ahead, where the fleet cannot add it when it is needed.
    """

    deviations: float
    overtime: float | None
    for_all: bool = False
    reserve: float = 0.0


def _aim(risk: float) -> float:
    """The true chance at which a stress test of the usual size hardly ever finds over ``risk``."""
    half = _ERRORS * math.sqrt((1 - risk) / DEFAULT_DRAWS) / 2
    return max((math.sqrt(half**2 + risk) - half) ** 2, risk / 4)


def _deviations_for(chance: float) -> float:
    """How far out a normal distribution has a tail of each low point's share of a chance."""
    return -NormalDist().inv_cdf(min(max(chance / _LOW_POINTS, 1e-9), 0.5))


def first_caution(settings: PlanSettings) -> Caution | None:
    """The caution to try first, or None if the plan keeps no margin."""
    availability = settings.availability_risk
    overtime = None if settings.overtime_risk == 1 else settings.overtime_risk
    if availability is None:
        return None if overtime is None else Caution(0.0, overtime)
    deviations = _deviations_for(_aim(availability))
    if overtime is None or overtime > availability:
        return Caution(deviations, overtime)
    return Caution(deviations, min(overtime, availability / _TRIPS), for_all=True)


def more_caution(inputs: PlanInputs, plan: Plan, used: Caution) -> Caution | None:
    """The caution for another try, or None if the plan keeps its risks or no margin would help.

    The chance is measured on draws that neither made the plan nor give its verdict.
    """
    settings, (deviations, overtime, for_all, reserve) = inputs.settings, used
    broken = {violation.limit for violation in plan.violations}
    low_days = [violation.day for violation in plan.violations if violation.limit in FLOORS]
    if low_days and low_days[0] <= inputs.days.first_from(inputs.first_day):
        return None  # before any work can count
    if overtime is not None and "overtime_risk" in broken:
        overtime /= 2
    if (risk := settings.availability_risk) is not None:
        rng = np.random.default_rng([settings.seed, 0, _CHECK])
        found = risks_in(inputs, fresh_runs(inputs, plan.cycles, 2 * draws_to_measure(risk), rng))
        if found.availability > 2 * risk and any(cycle.left_out for cycle in plan.cycles):
            lows = next(fresh_runs(inputs, plan.cycles, _FEW_DRAWS, rng)).lowest_availability
            reserve += _MORE_RESERVE * max(settings.availability - float(lows.min()), 0)
            if for_all and (used.reserve or found.availability == 1):  # no time to spare on routes
                return Caution(deviations, settings.overtime_risk, reserve=reserve)
        chance = found.any_limit if for_all else found.availability
        if overtime is not None and chance > _aim(risk) and found.availability < 0.75 * chance:
            overtime /= 10
        hopeless = found.availability == 1 and low_days
        if not hopeless and (chance > _aim(risk) or low_days or "availability_risk" in broken):
            lacking = _deviations_for(_aim(risk)) - _deviations_for(chance)
            deviations += min(max(lacking, 0) + _LEAST_STEP, _LARGEST_STEP)
    more = Caution(deviations, overtime, for_all, reserve)
    return None if more == used else more


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Runs of made-up luck. The first is the worst possible, and the others are a fair sample."""

    inputs: PlanInputs
    caution: Caution
    runs: Wear

    @classmethod
    def after_history(cls, inputs: PlanInputs, caution: Caution) -> "Scenarios":
        """Recorded visits are no matter of luck, so all runs begin alike."""
        return cls(inputs, caution, inputs.wear.in_runs(1 + _RUNS))

    def after(self, day: int, sites: Indices) -> "Scenarios":
        """With these visits made. A site's luck on a day is the same whatever else is visited."""
        settings = self.inputs.settings
        luck = _even_draws(settings.seed, day, len(self.runs.mtbf_days))[sites].T
        codes = drawn_activities(settings.activities, self.runs.reliability(day)[:, sites], luck)
        possible = chances(settings.activities, np.array(0.5)) > 0
        codes[0] = (self.runs.age_kept * possible).argmax()
        return replace(self, runs=self.runs.after(day, sites, codes))

    def low_availability(self, day: int) -> float:
        """The availability under bad luck, which is never below that under the worst."""
        levels = self.inputs.coverage.availability(self.runs.reliability(day), day)
        low = levels[1:].mean() - self.caution.deviations * levels[1:].std()
        return float(max(low, levels[0]))

    def mean_reliability(self, day: int) -> Floats:
        """Each site's. As sites draw on their own, it gives the chances of a day's activities."""
        return np.asarray(self.runs.reliability(day)[1:].mean(axis=0))

    @property
    def worst_wear(self) -> Wear:
        """The state if every visit did the least. If that is nothing, a site's worst fair run."""
        runs = self.runs.new_on[:1] if self.runs.age_kept.max() < 1 else self.runs.new_on[1:]
        return replace(self.runs, new_on=runs.min(axis=0))

    @cached_property
    def mean_wear(self) -> Wear:
        """The one state in which each site has its mean reliability, on every day to come."""
        new_on, life = self.runs.new_on[1:], self.runs.mtbf_days
        newest = new_on.max(axis=0)
        mean = newest + life * np.log(np.exp((new_on - newest) / life).mean(axis=0))
        return replace(self.runs, new_on=mean)


@lru_cache(maxsize=1)
def _even_draws(seed: int, day: int, sites: int) -> Floats:
    """A row for each site, spread evenly over the fair runs so that their mean is close."""
    rng = np.random.default_rng([seed, day, _LUCK])
    evenly = rng.permuted((np.arange(_RUNS) + rng.random((sites, 1))) / _RUNS, axis=1)
    return np.hstack([np.zeros((sites, 1)), evenly])
