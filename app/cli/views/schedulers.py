"""A comparison of schedulers in the terminal."""

from collections.abc import Mapping
from math import isnan
from typing import Any

from maintroute.app.cli.terminal import figure, print_table, say
from maintroute.compare.analysis.statistics import CONFIDENCE
from maintroute.planner.studies.schedulers import SchedulerComparison

_COSTS = {"total_cost": ("mean cost", 0), "cost_sd": ("sd", 0), "cost_ratio": ("ratio", 3)}
_OTHERS = {
    "lowest_reliability": ("lowest R", 3),
    "final_availability": ("last day", 4),
    "lowest_availability": ("lowest day", 4),
    "cycles": ("cycles", 1),
    "visits": ("visits", 0),
    "shortest_gap_days": ("least gap", 0),
}


def show_schedulers(found: SchedulerComparison, currency: str) -> None:
    """Print a row for each scheduler, and below them the bound with each one's gap to it."""
    summary, columns = found.summary.to_dict("records"), _COSTS | _OTHERS
    rows = [
        (
            row["scheduler"],
            f"{row['feasible']}/{row['runs']}",
            *(figure(row[name], digits) for name, (_, digits) in columns.items()),
        )
        for row in summary
    ]
    headings = ("scheduler", "feasible", *(heading for heading, _ in columns.values()))
    print_table(headings, rows, left=("scheduler",))
    say("lowest R: of any site. last day, lowest day: the network's availability.", "dim")
    if found.bound is None:
        return
    say("")
    if found.bound.lower_bound is None:
        say(found.bound.message, "magenta")
        return
    say(f"lower bound on the expected cost: {currency} {figure(found.bound.lower_bound, 0)}")
    if found.bound.lower_bound:
        headings = "scheduler", "gap to the bound", f"{CONFIDENCE:.0%} interval"
        print_table(headings, [_gap(row) for row in summary], left=(headings[0], headings[2]))


def _gap(row: Mapping[Any, Any]) -> tuple[str, str, str]:
    gap, low, high = (row[f"gap_{name}percent"] for name in ("", "low_", "high_"))
    if isnan(gap):
        return row["scheduler"], "-", "none, as it broke a limit"
    interval = "needs two seeds" if isnan(low) else f"{figure(low, 1)}% to {figure(high, 1)}%"
    return row["scheduler"], f"{figure(gap, 1)}%", interval
