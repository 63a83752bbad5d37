"""Schedulers side by side, each meeting the same luck on each seed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.compare.analysis.statistics import mean_interval
from maintroute.instances.files import PathLike
from maintroute.instances.outputs import write_csv
from maintroute.models.checks import InputError, distinct, whole_number
from maintroute.models.messages import notify
from maintroute.planner.bound.lower_bound import CostBound, cost_bound
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings, with_default_risk
from maintroute.planner.schedulers.isolated import make_plan_isolated
from maintroute.planner.schedulers.planning import scheduler_names
from maintroute.planner.schedulers.plug_ins import (
    SchedulerLike,
    make_scheduler,
    scheduler_name,
    with_scheduler,
)

if TYPE_CHECKING:
    import pandas as pd

SCHEDULERS_FORMAT = "maintroute-schedulers/1"
MAX_SEEDS = 10_000


@dataclass(frozen=True, eq=False)
class SchedulerComparison:
    """The plans of several schedulers over several seeds, as `compare_schedulers` found them.

    Attributes
    ----------
    runs
        A row for each scheduler and seed, with the plan's status, costs, availability and counts.
    summary
        A row for each scheduler. Costs, counts and ``final_availability`` are means over the seeds,
        and the ``lowest_`` and ``shortest_`` columns are the least of any seed. ``cost_ratio`` is
        to ``paper`` if that was run, and otherwise to the first. With a bound, ``gap_percent`` is
        the mean cost's excess over ``lower_bound``, and ``gap_low_percent`` and
        ``gap_high_percent`` are its 95% interval. A scheduler that ever broke a limit has no gap.
    bound
        The bound on the expected cost of every scheduler that keeps the limits. It is None if it
        was not asked for, or the network is too large for one.
    """

    runs: "pd.DataFrame"
    summary: "pd.DataFrame"
    bound: CostBound | None = None

    def to_dict(self) -> dict[str, Any]:
        """Both tables as lists of rows, and the bound."""
        return {
            "format": SCHEDULERS_FORMAT,
            "runs": json_rows(self.runs),
            "summary": json_rows(self.summary),
            "lower_bound": self.bound and self.bound.lower_bound,
            "message": self.bound.message if self.bound else "",
        }

    def write(self, folder: PathLike) -> None:
        """Write ``runs.csv`` and ``summary.csv`` into a folder, which is made if it is missing."""
        write_csv(self.runs, Path(folder) / "runs.csv")
        write_csv(self.summary, Path(folder) / "summary.csv")


def _figures(plan: Plan) -> dict[str, Any]:
    """A plan's cost, beside what a cheap plan gives up: weak sites, and reserve at the end."""
    gaps = [later.day - earlier.day for earlier, later in pairwise(plan.cycles)]
    return {
        "status": plan.status.value,
        "total_cost": plan.total_cost,
        "maintenance_cost": plan.maintenance_cost,
        "transport_cost": plan.transport_cost,
        **({"wages": plan.wages} if plan.network.wage_rates.any() else {}),
        "lowest_reliability": float(plan.lowest_reliability.min()),
        "final_availability": float(plan.availability[-1]),
        "lowest_availability": float(plan.availability.min()),
        "mean_availability": float(plan.availability.mean()),
        "cycles": len(plan.cycles),
        "visits": sum(len(cycle.visits) for cycle in plan.cycles),
        "shortest_gap_days": min(gaps, default=float("nan")),
    }


def compare_schedulers(
    network: Network,
    settings: PlanSettings | None = None,
    history: Iterable[RecordedVisit] = (),
    *,
    schedulers: Sequence[SchedulerLike] | None = None,
    seeds: int = 3,
    progress: Callable[[int, int], None] | None = None,
    bound: bool = False,
) -> SchedulerComparison:
    """Plan a network with each of several schedulers, which meet the same luck on each seed.

    Parameters
    ----------
    network
        The sites, the fleet, and the limits of a cycle.
    settings
        The horizon, its limits and the router. None gives the defaults.
        ``settings.scheduler_params`` go to ``settings.scheduler`` alone. As in the paper, there is
        no margin unless its risk is named.
    history
        The log of what has really happened.
    schedulers
        Functions, `Scheduler` classes, or names, which may have parameters, as
        ``value[gap_days=1]``. None gives the built-in ones.
    seeds
        How many runs each gets, with seeds from ``settings.seed`` upwards.
    progress
        Called with the days that are planned, and the days in all.
    bound
        Whether to add `maintroute.solvers.cost_bound`, and each scheduler's gap to it.

    Raises
    ------
    InputError
        For an unknown or repeated scheduler, and as in `maintroute.solvers.make_plan`. Also if
        ``settings.repeats`` is not 1, as keeping the cheapest of several runs is hindsight.
    """
    import pandas as pd

    base, history = with_default_risk(settings or PlanSettings(), None), tuple(history)
    chosen: Sequence[SchedulerLike] = scheduler_names() if schedulers is None else list(schedulers)
    names = [scheduler_name(scheduler) for scheduler in chosen]
    distinct("schedulers", names)
    if not names:
        raise InputError("schedulers: name at least one")
    if base.repeats != 1:
        raise InputError("repeats: schedulers are compared on single runs; raise seeds instead")
    offsets = range(whole_number("seeds", seeds, 1, MAX_SEEDS))
    for scheduler in chosen:  # so that a misspelt name does not wait for its turn
        make_scheduler(with_scheduler(base, scheduler), np.random.default_rng(0), scheduler)
    rows = []
    for done, (scheduler, offset) in enumerate(product(chosen, offsets)):
        step = partial(report_part, progress, done, len(chosen) * len(offsets))
        task = replace(base, seed=base.seed + offset)
        plan = make_plan_isolated(network, task, history, scheduler=scheduler, progress=step)
        run = {"scheduler": scheduler_name(scheduler), "seed": task.seed}
        rows.append(run | _figures(plan))
    runs = pd.DataFrame(rows)
    summary = _summary(runs, "paper" if "paper" in names else names[0])
    try:
        found = cost_bound(network, base, history) if bound else None
    except InputError as error:  # too large, which is no reason to lose the plans
        notify("there is no bound: %s", error.cause)
        found = None
    return SchedulerComparison(runs, _with_gaps(summary, runs, found) if found else summary, found)


def _with_gaps(summary: "pd.DataFrame", runs: "pd.DataFrame", found: CostBound) -> "pd.DataFrame":
    bound, costs = found.lower_bound, np.full((len(summary), 3), np.nan)
    for row, (_, own) in zip(costs, runs.groupby("scheduler", sort=False), strict=True):
        # The mean of the feasible runs alone would be a mean of the lucky ones.
        if (own["status"] == "feasible").all():
            row[:] = own["total_cost"].mean(), *mean_interval(own["total_cost"].to_numpy())
    gap, low, high = 100 * (costs.T / (bound or np.nan) - 1)
    return summary.assign(
        lower_bound=np.nan if bound is None else bound,
        gap_percent=gap,
        gap_low_percent=low,
        gap_high_percent=high,
    )


def report_part(
    progress: Callable[[int, int], None] | None, part: int, parts: int, done: int, total: int
) -> None:
    """Pass on the progress within one of several equal parts as that of the whole."""
    if progress is not None:
        progress(part * total + done, parts * total)


def _summary(runs: "pd.DataFrame", baseline: str) -> "pd.DataFrame":
    summary = runs.groupby("scheduler", sort=False).agg(
        runs=("seed", "size"),
        feasible=("status", lambda status: int((status == "feasible").sum())),
        total_cost=("total_cost", "mean"),
        cost_sd=("total_cost", "std"),
        lowest_reliability=("lowest_reliability", "min"),
        final_availability=("final_availability", "mean"),
        lowest_availability=("lowest_availability", "min"),
        cycles=("cycles", "mean"),
        visits=("visits", "mean"),
        shortest_gap_days=("shortest_gap_days", "min"),
    )
    costs = summary["total_cost"]
    summary.insert(4, "cost_ratio", costs / (costs[baseline] or float("nan")))
    return summary.reset_index()


def json_rows(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """The rows as dicts, with None for a missing value."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
