"""The statistics of a study, on plain numbers. An instance is the unit, never a seed."""

from collections.abc import Sequence
from math import inf, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from maintroute.compare.analysis.references import percent_above
from maintroute.models.arrays import Floats
from maintroute.models.routing.result import OPTIMALITY_TOLERANCE

CONFIDENCE = 0.95
SIGNIFICANCE = 0.05
TIE_PERCENT = 100 * OPTIMALITY_TOLERANCE  # gaps closer than this are equal

Trace = Sequence[tuple[float, float]]


class SignedRanks(NamedTuple):
    """A Wilcoxon test of paired gaps, in which the lower gap wins."""

    wins: int
    ties: int
    losses: int
    lead: float  # the ranks of the wins less those of the losses
    p_value: float


def mean_interval(gaps: Floats) -> tuple[float, float]:
    """Student's interval for the mean, cut off at 0. It needs two finite values."""
    from scipy.special import stdtrit

    if len(gaps) < 2 or not np.isfinite(gaps).all():
        return nan, nan
    error = gaps.std(ddof=1) / np.sqrt(len(gaps))
    margin = stdtrit(len(gaps) - 1, (1 + CONFIDENCE) / 2) * error
    return max(0.0, float(gaps.mean() - margin)), float(gaps.mean() + margin)


def median_interval(gaps: Floats) -> tuple[float, float]:
    """The interval between two order statistics, which assumes nothing. It needs six values."""
    from scipy.special import bdtr

    count = len(gaps)
    outside = int((2 * bdtr(np.arange(count), count, 0.5) <= 1 - CONFIDENCE).sum())
    if not outside:
        return nan, nan
    ordered = np.sort(gaps)
    return float(ordered[outside - 1]), float(ordered[-outside])


def primal_integral(trace: Trace, reference: float, time_limit: float) -> float:
    """Berthold's primal gap in percent, averaged over the time limit.

    The primal gap is ``(cost - reference) / cost``, and 100% until the first feasible routes.
    """
    area, since, gap = 0.0, 0.0, 1.0
    for seconds, cost in trace:
        until = min(seconds, time_limit)
        area += gap * (until - since)
        since, gap = until, _primal_gap(cost, reference)
    return 100 * (area + gap * (time_limit - since)) / time_limit


def primal_gaps(trace: Trace, reference: float, times: Floats) -> Floats:
    """The primal gap in percent at each of those times."""
    gaps = np.array([1.0, *(_primal_gap(cost, reference) for _, cost in trace)])
    return np.asarray(100 * gaps[np.searchsorted([at for at, _ in trace], times, side="right")])


def _primal_gap(cost: float, reference: float) -> float:
    return (cost - reference) / cost if cost > reference else 0.0


def time_to_target(trace: Trace, reference: float, target_percent: float) -> float:
    """When the gap first came within the target, or infinity if it never did."""
    allowed = target_percent + TIE_PERCENT
    return next((at for at, cost in trace if (percent_above(cost, reference) or 0) <= allowed), inf)


def shares_within(values: ArrayLike, thresholds: ArrayLike) -> Floats:
    """The share of the values at or below each threshold. NaN, a failure, is within none."""
    ordered = np.sort(np.asarray(values, dtype=float))
    counts = np.searchsorted(ordered, np.asarray(thresholds, dtype=float), side="right")
    return np.asarray(counts / max(len(ordered), 1))


def with_failures_last(gaps: Floats, seeds: int) -> Floats:
    """Gaps with a stand-in for each failure (NaN), so large that no mean over seeds hides one."""
    finite = gaps[np.isfinite(gaps)]
    above_all = 2 * float(finite.max(initial=0.0)) + 1
    return np.nan_to_num(gaps, nan=2 * seeds * above_all, posinf=above_all)


def signed_ranks(first: Floats, second: Floats) -> SignedRanks:
    """SciPy's two-sided test, with tied pairs left out as Wilcoxon did."""
    # Rounded, so that differences which are equal but for floating point share a rank.
    differences = np.round(second - first, 7)
    differences = differences[np.abs(differences) > TIE_PERCENT]
    wins, ties = int((differences > 0).sum()), len(first) - len(differences)
    lead, p_value = float(np.sign(differences).sum()), 1.0
    if len(differences) > 1:
        from scipy.stats import rankdata, wilcoxon

        lead = float(rankdata(np.abs(differences)) @ np.sign(differences))
        p_value = float(wilcoxon(differences).pvalue)
    return SignedRanks(wins, ties, len(differences) - wins, lead, p_value)


def holm(p_values: ArrayLike) -> Floats:
    """P-values adjusted by Holm's step-down method, in the order given."""
    values = np.asarray(p_values, dtype=float)
    order = np.argsort(values, kind="stable")
    adjusted = np.empty_like(values)
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return adjusted.clip(max=1.0)


def instances_needed(pairs: int) -> int:
    """The fewest differing instances on which winning them all passes Holm's first step."""
    return int(np.ceil(np.log2(2 * max(pairs, 1) / SIGNIFICANCE)))
