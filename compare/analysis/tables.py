"""The tables that are worked out from a study's table of runs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from math import inf, nan
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.compare.analysis import statistics
from maintroute.compare.analysis.references import percent_above
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import Status

if TYPE_CHECKING:
    import pandas as pd

_FEASIBLE = (Status.OPTIMAL, Status.FEASIBLE)
_FAILING = (Status.VIOLATING, Status.NOT_FOUND, Status.UNSUPPORTED, Status.ERROR)

_WORDS = {
    *("instance", "solver", "status", "reference_kind"),
    *("binding", "broken", "message", "trouble", "cause"),
}
_TEST_COLUMNS = (
    *("first", "second", "instances", "wins", "ties", "losses"),
    *("p_value", "p_holm", "outcome", "better"),
)


def least_slacks(found: Evaluation | None, rules: Iterable[str]) -> dict[str, float | None]:
    """A run's column for each of these rules: the least over the vehicles or the sites."""
    least: dict[str, float] = {}
    for item in found.slacks if found else ():
        least[item.constraint] = min(item.slack, least.get(item.constraint, inf))
    return {f"slack_{name}": least.get(name) for name in rules}


def further_costs(found: Evaluation | None, costs: Iterable[str]) -> dict[str, float | None]:
    """A run's column for each of these costs."""
    return {f"cost_{name}": found.costs.get(name) if found else None for name in costs}


def is_feasible(runs: pd.DataFrame) -> pd.Series[bool]:
    """For each run, whether it has routes that keep every rule."""
    return runs["status"].isin(_FEASIBLE)


def went_wrong(runs: pd.DataFrame) -> pd.Series[bool]:
    """For each run, whether it failed or had trouble. Routes reported before do not excuse it."""
    return runs["failed"] | runs["trouble"].notna()


def summary_table(runs: pd.DataFrame, solvers: Iterable[str]) -> pd.DataFrame:
    """A row for each solver that has runs."""
    groups = dict(iter(runs.groupby("solver", sort=False)))
    return from_dicts(
        {"solver": name} | _summary(groups[name]) for name in solvers if name in groups
    )


def _summary(runs: pd.DataFrame) -> dict[str, Any]:
    known = runs[runs["reference"].notna()]
    provable = int((known["reference_kind"] == "proved").sum())
    open_runs = int((runs["reference"].notna() | runs["reference_kind"].isna()).sum())
    feasible = runs[is_feasible(runs)]
    optimal = int(runs["meets_optimum"].sum())
    gaps = _by_instance(feasible.dropna(subset="gap_percent"), "gap_percent")
    mean_low, mean_high = statistics.mean_interval(gaps)
    median_low, median_high = statistics.median_interval(gaps)
    statuses = runs["status"].value_counts()
    times = known["seconds_to_target"].to_numpy()
    return {
        "runs": len(runs),
        "feasible": len(feasible),
        "optimal": optimal,
        "failures": int(runs["failed"].sum()),
        "troubled": int(runs["trouble"].count()),
        "mean_gap_percent": _mean(gaps),
        "mean_gap_low": mean_low,
        "mean_gap_high": mean_high,
        "median_gap_percent": np.median(gaps) if len(gaps) else nan,
        "median_gap_low": median_low,
        "median_gap_high": median_high,
        "worst_gap_percent": feasible["gap_percent"].max(),
        "feasible_share": len(feasible) / open_runs if open_runs else nan,
        "optimal_share": optimal / provable if provable else nan,
        "primal_integral_percent": _mean(_by_instance(known, "primal_integral_percent")),
        "target_share": _mean(np.isfinite(times)),
        "median_seconds_to_target": np.median(times) if len(times) else nan,
        "mean_seconds": runs["seconds"].mean(),
    } | {status.value: int(statuses.get(status, 0)) for status in (Status.INFEASIBLE, *_FAILING)}


def tests_table(runs: pd.DataFrame, labels: Iterable[str], seeds: int) -> pd.DataFrame:
    """A Wilcoxon test for each pair of solvers, on their mean gaps over an instance's seeds."""
    feasible, present = is_feasible(runs), set(runs["solver"])
    solvers = [label for label in labels if label in present]
    known = runs[runs["reference"].notna() | feasible.groupby(runs["instance"]).transform("any")]
    # Routes with no reference have no gap, but they still beat the others' failures.
    gaps = known["gap_percent"].mask(feasible & known["reference"].isna(), 0.0)
    scores = known.assign(score=statistics.with_failures_last(gaps.to_numpy(), seeds))
    means = scores.groupby(["instance", "solver"])["score"].mean().unstack()
    means = means.reindex(columns=list(solvers))
    pairs = list(combinations(solvers, 2))
    tests = [statistics.signed_ranks(*means[list(pair)].dropna().to_numpy().T) for pair in pairs]
    rows, corrected = [], statistics.holm([test.p_value for test in tests])
    for pair, test, p_holm in zip(pairs, tests, corrected, strict=True):
        outcome, better = "no difference shown", None
        if p_holm <= statistics.SIGNIFICANCE:
            outcome, better = "significant", pair[test.lead < 0]
        elif (test.wins + test.losses or test.ties) < statistics.instances_needed(len(pairs)):
            outcome = "too few to tell"
        rows.append((*pair, sum(test[:3]), *test[:3], test.p_value, p_holm, outcome, better))
    return from_rows(rows, _TEST_COLUMNS)


def profile_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré's profile: each solver's share of runs within a ratio of the best run."""
    feasible = runs["objective"].where(is_feasible(runs))
    best = feasible.groupby(runs["instance"]).transform("min")
    excess = feasible.combine(best, percent_above).astype(float).where(feasible.notna())
    ratios = (1 + excess.mask(excess <= statistics.TIE_PERCENT, 0.0) / 100)[best.notna()]
    rows = []
    for solver, values in ratios.groupby(runs["solver"], sort=False):
        steps = np.unique([1.0, *values[np.isfinite(values)]])
        shares = statistics.shares_within(values, steps)
        rows += [(solver, *point) for point in zip(steps, shares, strict=True)]
    return from_rows(rows, ["solver", "ratio", "share"])


def _by_instance(runs: pd.DataFrame, column: str) -> Any:
    return runs.groupby("instance")[column].mean().to_numpy()


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else nan


def from_dicts(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """A table in which a column of figures stays one even if it is all missing."""
    frame = from_rows(list(rows))
    empty = [name for name in frame if name not in _WORDS and frame[name].dtype == object]
    return frame.astype(dict.fromkeys(empty, float))


def from_rows(rows: list[Any], columns: Sequence[str] | None = None) -> pd.DataFrame:
    """A table of those rows."""
    import pandas as pd  # slow, and a study needs it only once its runs are done

    return pd.DataFrame(rows, columns=None if columns is None else list(columns))
