"""A study's runs as flat rows, and the tables that are worked out from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from math import inf, nan
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.compare.analysis import statistics
from maintroute.compare.analysis.references import Reference, percent_above
from maintroute.compare.study import Study, Task
from maintroute.models.routing.constraints import limits_with_slack
from maintroute.models.routing.result import Result, Status

if TYPE_CHECKING:
    import pandas as pd

_FEASIBLE = (Status.OPTIMAL, Status.FEASIBLE)
_FAILING = (Status.VIOLATING, Status.NOT_FOUND, Status.UNSUPPORTED, Status.ERROR)

_WORDS = {
    *("instance", "solver", "status", "reference_kind"),
    *("binding", "broken", "message", "trouble"),
}
_SLACK_COLUMNS = ("constraint", "vehicle", "use", "limit", "slack", "binding", "holds", "site")
_TEST_COLUMNS = (
    *("first", "second", "instances", "wins", "ties", "losses"),
    *("p_value", "p_holm", "outcome", "better"),
)


def measures(study: Study, task: Task, result: Result, reference: Reference) -> dict[str, Any]:
    """What a comparison adds to a result."""
    integral = reached = None
    if reference.cost is not None:
        integral = statistics.primal_integral(result.trace, reference.cost, study.time_limit)
        reached = statistics.time_to_target(result.trace, reference.cost, study.target_gap_percent)
    return {
        "instance": task.instance,
        "seed": task.seed,
        "reference": reference.cost,
        "reference_kind": reference.kind,
        "gap_percent": reference.gap_percent(result),
        "certified_gap_percent": reference.certified_gap_percent(result),
        "meets_optimum": reference.is_met_by(result),
        "failed": not result.feasible
        and (result.status is Status.ERROR or not reference.infeasible),
        "primal_integral_percent": integral,
        "seconds_to_target": reached,
    }


def runs_table(
    results: Mapping[Task, Result], measured: Mapping[Task, dict[str, Any]]
) -> pd.DataFrame:
    """A row for each run."""
    rows, limits = [], limits_with_slack()
    for task, result in results.items():
        found = result.evaluation
        slacks = found.slacks if found else ()
        least: dict[str, float] = {}
        for item in slacks:
            least[item.constraint] = min(item.slack, least.get(item.constraint, inf))
        rows.append(
            task._asdict()
            | {"status": result.status.value, "transport_cost": result.transport_cost}
            | measured[task]
            | {"seconds": result.seconds, "lower_bound": result.lower_bound}
            | {"maintenance_cost": found and found.maintenance_cost}
            | {"total_cost": found and found.total_cost}
            | {f"slack_{name}": least.get(name) for name in limits}
            | {"binding": " ".join(item.label for item in slacks if item.binding)}
            | {"broken": " ".join(item.label for item in slacks if not item.holds)}
            | {"objective": result.objective}
            | {"message": result.message, "trouble": result.trouble and result.trouble.value}
            | {"skip_cost": found and found.skip_cost}
            | {"waiting_hours": found and sum(t.timeline.waiting_hours for t in found.trips)}
        )
    return _frame(rows)


def slack_table(results: Mapping[Task, Result]) -> pd.DataFrame:
    """A row for each limit of each run that has routes."""
    figures = attrgetter(*_SLACK_COLUMNS)
    rows = [
        (*task, *figures(item))
        for task, result in results.items()
        for item in (result.evaluation.slacks if result.evaluation else ())
    ]
    return _table(rows, [*Task._fields, *_SLACK_COLUMNS]).astype({"binding": bool, "holds": bool})


def references_table(study: Study, references: Mapping[str, Reference]) -> pd.DataFrame:
    """A row for each instance."""
    return _frame(
        {
            "instance": item.batch.name,
            "sites": len(item.batch.sites),
            "vehicles": len(item.batch.vehicles),
            "reference": reference.cost,
            "reference_kind": reference.kind,
            "infeasible": reference.infeasible,
            "lower_bound": reference.lower_bound,
            "published_cost": item.published_cost,
        }
        for item in study.instances
        for reference in [references[item.batch.name]]
    )


def summary_table(runs: pd.DataFrame, solvers: Iterable[str]) -> pd.DataFrame:
    """A row for each solver that has runs."""
    groups = dict(iter(runs.groupby("solver", sort=False)))
    return _frame({"solver": name} | _summary(groups[name]) for name in solvers if name in groups)


def _summary(runs: pd.DataFrame) -> dict[str, Any]:
    known = runs[runs["reference"].notna()]
    provable = int((known["reference_kind"] == "proved").sum())
    open_runs = int((runs["reference"].notna() | runs["reference_kind"].isna()).sum())
    feasible = runs[runs["status"].isin(_FEASIBLE)]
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


def tests_table(runs: pd.DataFrame, solvers: Sequence[str], seeds: int) -> pd.DataFrame:
    """A Wilcoxon test for each pair of solvers, on their mean gaps over an instance's seeds."""
    feasible = runs["status"].isin(_FEASIBLE)
    known = runs[runs["reference"].notna() | feasible.groupby(runs["instance"]).transform("any")]
    # Routes with no reference have no gap, but they still beat the others' failures.
    gaps = known["gap_percent"].mask(feasible & known["reference"].isna(), 0.0)
    scores = known.assign(score=statistics.with_failures_last(gaps.to_numpy(), seeds))
    means = scores.groupby(["instance", "solver"])["score"].mean().unstack()
    means = means.reindex(columns=list(solvers))
    pairs = list(combinations(solvers, 2))
    tests = [statistics.signed_ranks(*means[list(pair)].dropna().to_numpy().T) for pair in pairs]
    rows = []
    for pair, test, p_holm in zip(
        pairs, tests, statistics.holm([t.p_value for t in tests]), strict=True
    ):
        outcome, better = "no difference shown", None
        if p_holm <= statistics.SIGNIFICANCE:
            outcome, better = "significant", pair[test.lead < 0]
        elif (test.wins + test.losses or test.ties) < statistics.instances_needed(len(pairs)):
            outcome = "too few to tell"
        rows.append((*pair, sum(test[:3]), *test[:3], test.p_value, p_holm, outcome, better))
    return _table(rows, _TEST_COLUMNS)


def profile_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré's profile: each solver's share of runs within a ratio of the best run."""
    feasible = runs["objective"].where(runs["status"].isin(_FEASIBLE))
    best = feasible.groupby(runs["instance"]).transform("min")
    excess = feasible.combine(best, percent_above).astype(float).where(feasible.notna())
    ratios = (1 + excess.mask(excess <= statistics.TIE_PERCENT, 0.0) / 100)[best.notna()]
    rows = []
    for solver, values in ratios.groupby(runs["solver"], sort=False):
        steps = np.unique([1.0, *values[np.isfinite(values)]])
        shares = statistics.shares_within(values, steps)
        rows += [(solver, *point) for point in zip(steps, shares, strict=True)]
    return _table(rows, ["solver", "ratio", "share"])


def _by_instance(runs: pd.DataFrame, column: str) -> Any:
    return runs.groupby("instance")[column].mean().to_numpy()


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else nan


def _frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """A table in which a column of figures stays one even if it is all missing."""
    frame = _table(list(rows))
    empty = [name for name in frame if name not in _WORDS and frame[name].dtype == object]
    return frame.astype(dict.fromkeys(empty, float))


def _table(rows: list[Any], columns: list[str] | tuple[str, ...] | None = None) -> pd.DataFrame:
    import pandas as pd  # slow, and a study needs it only once its runs are done

    return pd.DataFrame(rows, columns=columns)
