"""The likelihood of an MTBF, given the ages at which sites were seen working or failed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maintroute.models.geo import Floats

_DROP_AT_95 = NormalDist().inv_cdf(0.975) ** 2 / 2  # of the log-likelihood, at an interval's ends
_LOG_HAZARDS = (-30.0, 30.0)  # at the mean age. They span every chance that a log can show.
_SHAPES = (0.01, 10.0)


class Estimate(NamedTuple):
    """An MTBF and its 95% interval, in hours. None is what the observations leave unbounded."""

    mtbf_hours: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True, eq=False)
class Observations:
    """Effective ages in hours.

    A reported failure brings its own visit about, so that visit is no fair sample. It counts by the
    day of the failure instead, against the time in which no failure was reported. The share of
    failures that get reported is estimated alongside. With no report it is 0, and drops out.

    Attributes
    ----------
    working, found_failed
        At the visits that found the site working, and that found a failure nobody had reported.
    before_report, at_report
        Each reported failure happened between these two.
    unreported
        At the end of the log, of each site with no failure reported since its last visit.
    """

    working: Floats
    found_failed: Floats
    before_report: Floats
    at_report: Floats
    unreported: Floats

    @property
    def failures(self) -> int:
        """How many were found or reported."""
        return len(self.found_failed) + len(self.at_report)

    def estimate(self) -> Estimate:
        """The maximum of the likelihood, and the interval of the likelihood ratio."""
        from scipy.optimize import brentq

        if not self.failures and not len(self.working):
            return Estimate(None, None, None)
        never_working = not len(self.working) and not self.before_report.any()
        peak, highest = _maximum(self._log_likelihood, _LOG_HAZARDS)

        def end(bound: float) -> float | None:
            def excess(log_hazard: float) -> float:
                return self._log_likelihood(log_hazard) - highest + _DROP_AT_95

            return None if excess(bound) > 0 else self._mtbf(brentq(excess, peak, bound))

        best = self._mtbf(peak) if self.failures and not never_working else None
        return Estimate(best, end(_LOG_HAZARDS[1]), end(_LOG_HAZARDS[0]))

    def shape(self) -> tuple[float, float]:
        """The likeliest k in ``R = exp(-(age / scale) ** k)``, and the p-value of the model's 1."""
        from scipy.special import chdtrc

        def best_at(shape: float) -> float:
            return _maximum(lambda hazard: self._log_likelihood(hazard, shape), _LOG_HAZARDS)[1]

        shape, highest = _maximum(best_at, _SHAPES, tolerance=1e-3)
        return shape, float(chdtrc(1, max(0.0, 2 * (highest - best_at(1.0)))))

    @property
    def _mean_age(self) -> float:
        seen = (self.working, self.found_failed, self.at_report)
        return float(sum(ages.sum() for ages in seen) / sum(map(len, seen)))

    def _mtbf(self, log_hazard: float) -> float:
        return self._mean_age * math.exp(-log_hazard)

    def _log_likelihood(self, log_hazard: float, shape: float = 1.0) -> float:
        mean_age = self._mean_age

        def hazard(ages: Floats) -> Floats:
            return math.exp(log_hazard) * (ages / mean_age) ** shape

        total = _log_chance_of_failure(hazard(self.found_failed)) - hazard(self.working).sum()
        if len(self.at_report):
            survived = hazard(self.before_report)
            total += _log_chance_of_failure(hazard(self.at_report) - survived) - survived.sum()
            total += self._of_reporting(-np.expm1(-hazard(self.unreported)))
        return float(total)

    def _of_reporting(self, chance_failed: Floats) -> float:
        """The log-likelihood of which failures were reported, at the likeliest share."""

        def at(share: float) -> float:
            return (
                len(self.at_report) * math.log(share)
                + len(self.found_failed) * math.log1p(-share)
                + float(np.log1p(-share * chance_failed).sum())
            )

        return _maximum(at, (0.0, 1.0))[1]


def _log_chance_of_failure(hazards: Floats) -> float:
    return float(np.log(-np.expm1(-hazards)).sum())


def _maximum(
    function: Callable[[float], float], bounds: tuple[float, float], tolerance: float = 1e-9
) -> tuple[float, float]:
    """Where a function with one peak has it, and its height."""
    from scipy.optimize import minimize_scalar

    options = {"xatol": tolerance}
    found = minimize_scalar(lambda x: -function(x), bounds=bounds, options=options)
    return float(found.x), -float(found.fun)
