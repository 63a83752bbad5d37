"""The states that a plan's visits would leave under other luck than its own."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from maintroute.models.geo import Floats
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Indices
from maintroute.planner.model.wear import Wear, chances, drawn_activities
from maintroute.planner.schedulers.margins import Caution

_RUNS = 256
_LUCK = 2  # tells these random numbers from the scheduler's and the router's


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Runs of made-up luck. The first is the worst possible, and the others are a fair sample.

    Attributes
    ----------
    deviations
        How many standard deviations below its mean the availability is taken to be.
    reserve
        How much more availability a scheduler that looks ahead should provide for.
    """

    inputs: PlanInputs
    runs: Wear
    deviations: float
    reserve: float

    @classmethod
    def after_history(cls, inputs: PlanInputs, caution: Caution) -> "Scenarios":
        """Recorded visits are no matter of luck, so all runs begin alike."""
        runs = inputs.past.before(inputs.first_day).in_runs(1 + _RUNS)
        return cls(inputs, runs, caution.deviations, caution.reserve)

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
        return float(max(levels[1:].mean() - self.deviations * levels[1:].std(), levels[0]))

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
