"""Each solver's runs beside the same runs of an earlier study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.compare.analysis import statistics
from maintroute.compare.analysis.references import percent_above
from maintroute.compare.analysis.tables import from_rows
from maintroute.compare.study import Task
from maintroute.models.messages import abridged, counted
from maintroute.models.routing.result import Result, Status

if TYPE_CHECKING:
    import pandas as pd

_ALL_ITS_TIME, _LATE = 0.9, 0.6  # shares of the time limit
_COLUMNS = (
    *("solver", "change", "runs", "wins", "ties", "losses", "same_routes", "new_failures"),
    *("failing_on", "mean_change_percent", "p_value", "p_holm"),
)


def baseline_table(now: Mapping[Task, Result], before: Mapping[Task, Result]) -> pd.DataFrame:
    """A row for each solver that has runs in both.

    The question is about these very instances, so each pair of runs is evidence of its own.
    """
    pairs: dict[str, dict[Task, tuple[Result, Result]]] = {}
    for task in filter(before.__contains__, now):
        pairs.setdefault(task.solver, {})[task] = now[task], before[task]
    tests = [_test(own) for own in pairs.values()]
    rows, corrected = [], statistics.holm([test.p_value for test in tests])
    for (solver, own), test, p_holm in zip(pairs.items(), tests, corrected, strict=True):
        fallen = [task.instance for task, pair in own.items() if _has_fallen(*pair)]
        change = "same"
        if fallen or p_holm <= statistics.SIGNIFICANCE:
            change = "worse" if fallen or test.lead < 0 else "better"
        both = [(a.objective, b.objective) for a, b in own.values() if a.feasible and b.feasible]
        changes = [100 * (new / old - 1) for new, old in both if new is not None and old]
        rows.append(
            (
                *(solver, change, len(own), *test[:3]),
                sum(new.routes == old.routes for new, old in own.values()),
                *(len(fallen), abridged(dict.fromkeys(fallen), 3)),
                *(np.mean(changes) if changes else nan, test.p_value, p_holm),
            )
        )
    return from_rows(rows, _COLUMNS)


def _test(pairs: Mapping[Task, tuple[Result, Result]]) -> statistics.SignedRanks:
    """On how far each run lies above the better of its pair."""
    gaps = np.zeros((len(pairs), 2))
    for row, (task, pair) in zip(gaps, pairs.items(), strict=True):
        costs = [result.objective if result.feasible else None for result in pair]
        least = min((cost for cost in costs if cost is not None), default=None)
        if not any(_was_slower(a, b, task.time_limit) for a, b in (pair, pair[::-1])):
            row[:] = [percent_above(cost, least) for cost in costs]
    return statistics.signed_ranks(*statistics.with_failures_last(gaps, 1).T)


def _was_slower(run: Result, other: Result, time_limit: float) -> bool:
    """Whether the clock ended it at routes that the other still had late in its own run."""
    return run.seconds >= _ALL_ITS_TIME * time_limit and any(
        cost == run.objective and until >= _LATE * time_limit
        for (_, cost), (until, _) in pairwise(other.trace)
    )


def _has_fallen(new: Result, old: Result) -> bool:
    """Whether it lost its feasible routes, or has trouble that it had not."""
    is_new, is_old = (bool(r.trouble) or r.status is Status.ERROR for r in (new, old))
    return (old.feasible and not new.feasible) or (is_new and not is_old)


def changes(table: pd.DataFrame) -> Iterator[str]:
    """A sentence for each solver, those that are worse first."""
    rows = sorted(table.to_dict("records"), key=lambda row: row["change"] != "worse")
    for row in rows:
        yield f"{row['solver']} {_change(row, statistics.instances_needed(len(rows)))}."


def _change(row: Mapping[Any, Any], needed: int) -> str:
    runs = counted(row["runs"], "run")
    if fallen := row["new_failures"]:
        where = f"{fallen:,} of {runs} where it did not, on {row['failing_on']}"
        return f"is worse than its baseline: it fails in {where}"
    if row["same_routes"] == row["runs"]:
        return f"repeats its baseline, with the same routes in {'all ' * (row['runs'] > 1)}{runs}"
    record = f"better in {row['wins']:,} and worse in {row['losses']:,} of {runs}"
    if row["mean_change_percent"] == row["mean_change_percent"]:
        record += f", and {row['mean_change_percent']:+z.2f}% on average"
    if row["change"] != "same":
        test = f"Wilcoxon over runs, Holm-corrected p = {row['p_holm']:.2g}"
        return f"is {row['change']} than its baseline: {record} ({test})"
    if 0 < row["wins"] + row["losses"] < needed:
        record += f"; it takes {needed} runs that differ to show one"
    return f"shows no change from its baseline: {record}"
