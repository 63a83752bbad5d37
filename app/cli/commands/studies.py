"""The planner's studies: ``bound``, ``compare-schedulers``, ``experiments`` and ``fit``."""

from collections.abc import Mapping
from math import isnan
from pathlib import Path
from typing import Annotated, Any

from maintroute.app.cli.flags import (
    OUTPUT,
    Argument,
    Json,
    Seed,
    SolverName,
    SolverParams,
    parse_params,
)
from maintroute.app.cli.plan_options import (
    ROUTER_FLAGS,
    SCHEDULER_FLAGS,
    HorizonOptions,
    LogOptions,
    NetworkName,
    NetworkOptions,
    PlanOptions,
)
from maintroute.app.cli.terminal import err, figure, print_json, print_table, progress, say, screen
from maintroute.compare.analysis.statistics import CONFIDENCE
from maintroute.instances.files import json_text
from maintroute.instances.outputs import check_output, write_output
from maintroute.models.fields import Flag, declared
from maintroute.models.loader import split_list
from maintroute.models.messages import notify
from maintroute.planner.bound.lower_bound import cost_bound
from maintroute.planner.files.generated import generate_network
from maintroute.planner.files.history import load_network_and_history
from maintroute.planner.files.plan_files import TREND_PLOTS
from maintroute.planner.files.settings_file import notice_default_prices
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.studies.experiments import PAPER_SYSTEM, PUBLISHED, paper_experiments
from maintroute.planner.studies.fit import MtbfFit, fit_mtbf
from maintroute.planner.studies.schedulers import SchedulerComparison, compare_schedulers
from maintroute.planner.workspace.grouped_log import load_grouped_log

_BOUND_FILE = "bound.json"

_SCHEDULERS = (
    "Which to compare; by default value, paper and interval. One may have parameters, as "
    "value[gap_days=1], or be your own, as FILE.py:NAME."
)
_COSTS = {"total_cost": ("mean cost", 0), "cost_sd": ("sd", 0), "cost_ratio": ("ratio", 3)}
_OUTCOMES = {
    "lowest_reliability": ("lowest R", 3),
    "final_availability": ("last day", 4),
    "lowest_availability": ("lowest day", 4),
    "cycles": ("cycles", 1),
    "visits": ("visits", 0),
    "shortest_gap_days": ("least gap", 0),
}

_NETWORKS = ",".join(PUBLISHED)
_SCHEDULER = declared(PlanSettings)["scheduler"].mark(Flag)
_FOLDER = Path("out/experiments")
_QUANTITY_DIGITS = {
    "cycles": 0,
    "sites": 0,
    "maintenance_cost": 0,
    "co2_tonnes": 2,
    "availability": 3,
}


def bound_command(
    network: NetworkName,
    options: NetworkOptions,
    horizon: PlanOptions,
    out: Annotated[Path | None, Flag("DIR", f"Write {_BOUND_FILE}."), OUTPUT] = None,
    as_json: Json = False,
) -> int:
    """Bound from below what any scheduler that keeps the limits can expect to pay."""
    settings = horizon.settings()
    if unused := horizon.given_among([*SCHEDULER_FLAGS, *ROUTER_FLAGS]):
        notify("the bound is the same whatever is given for %s", ", ".join(unused))
    if out:
        check_output("bound", out / _BOUND_FILE)
    sites, history = _loaded(network, options, settings)
    with progress("bounding") as step:
        found = cost_bound(sites, settings, history, progress=step)
    if out:
        write_output(out / _BOUND_FILE, json_text(found.to_dict()), "bound")
    if as_json:
        print_json(found.to_dict())
    elif found.lower_bound is None:
        say(f"{sites.name}: {found.message}", "magenta")
    else:
        say(
            f"{sites.name}, {settings.days} days: lower bound {settings.currency} "
            f"{figure(found.lower_bound, 0)}",
            "green",
        )
        say("No scheduler that keeps the limits can expect to pay less. A lucky plan may.", "dim")
    return 1 if found.lower_bound is None else 0


def _loaded(
    name: str, options: NetworkOptions, settings: PlanSettings
) -> tuple[Network, tuple[RecordedVisit, ...]]:
    network, history = load_network_and_history(
        name, options.history or (), options.network_overrides()
    )
    notice_default_prices(network, settings)
    return network, history


def compare_schedulers_command(
    network: NetworkName,
    options: NetworkOptions,
    horizon: HorizonOptions,
    schedulers: Annotated[str | None, Flag("NAME,NAME", _SCHEDULERS)] = None,
    seeds: Annotated[int, Flag("N", "Single runs of each, from --seed.")] = 3,
    no_bound: Annotated[bool, Flag("", "Leave out the lower bound, and the gaps to it.")] = False,
    out: Annotated[Path | None, Flag("DIR", "Write CSVs."), OUTPUT] = None,
    as_json: Json = False,
) -> None:
    """Compare schedulers on one network, over seeds that give each the same luck."""
    settings = horizon.settings()
    if out:
        check_output("table", out / "runs.csv", out / "summary.csv")
    sites, history = _loaded(network, options, settings)
    with progress("planning, days") as step:
        found = compare_schedulers(
            sites,
            settings,
            history,
            schedulers=None if schedulers is None else split_list(schedulers),
            seeds=seeds,
            progress=step,
            bound=not no_bound,
        )
    if out:
        found.write(out)
    if as_json:
        print_json(found.to_dict())
    else:
        _show_schedulers(found, settings.currency)


def _show_schedulers(found: SchedulerComparison, currency: str) -> None:
    """Print a row for each scheduler, and below them the bound with each one's gap to it."""
    summary, columns = found.summary.to_dict("records"), _COSTS | _OUTCOMES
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


def experiments_command(
    networks: Annotated[str, Flag("NAME,NAME", "Which to plan.")] = _NETWORKS,
    scheduler: Annotated[str, _SCHEDULER] = PAPER_SYSTEM.scheduler,
    solver: SolverName = PAPER_SYSTEM.solver,
    param: SolverParams = None,
    seed: Seed = 0,
    out: Annotated[Path, Flag("DIR", "Where the table and the three plots go."), OUTPUT] = _FOLDER,
    as_json: Json = False,
) -> int:
    """Repeat the experiments of Yin (2025): our Table 4 beside the published one, and its plots."""
    params = parse_params(param)
    settings = PlanSettings(scheduler=scheduler, solver=solver, solver_params=params, seed=seed)
    generated = {name: generate_network(name) for name in map(str.strip, networks.split(","))}
    check_output("table", out / "table4.csv")
    check_output("plot", *(out / name for name in TREND_PLOTS))
    with progress("planning, days") as step:
        found = paper_experiments(generated, settings, progress=step)
    found.write(out)
    if as_json:
        print_json(found.to_dict())
    else:
        rows = [
            (row["network"], row["quantity"], *_cells(row, "ours"), *_cells(row, "published"))
            for row in found.table.to_dict("records")
        ]
        headings = ("network", "quantity", "our mean", "range", "published mean", "range")
        print_table(headings, rows, left=headings[:2])
    say(f"written to {out}", "dim", err)
    broken = {name: plan for name, plan in found.plans.items() if not plan.feasible}
    for name, plan in broken.items():
        say(f"{name}: {plan.status}: {plan.message}", "red", err)
    return 1 if broken else 0


def _cells(row: Mapping[Any, Any], who: str) -> tuple[str, str]:
    digits = _QUANTITY_DIGITS.get(row["quantity"], 1)
    low, mean, high = (figure(row[f"{who}_{what}"], digits) for what in ("min", "mean", "max"))
    return mean, "" if low == "-" else f"{low} to {high}"


def fit_command(
    network: Annotated[
        str, Argument("NETWORK", "A table of sites, a bundled network, or a plan's folder.")
    ],
    log: LogOptions,
    by: Annotated[
        str | None, Flag("COLUMN", "One estimate for each value in this column of sites.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Estimate the MTBF from a log, with a 95% interval."""
    found = load_grouped_log(network, log.history or (), by, log.overrides())
    activities = log.local().activities_from(found.activities)
    fit = fit_mtbf(found.network, found.history, found.groups, activities=activities)
    if as_json:
        print_json(fit.to_dict())
    else:
        _show_fit(fit, by or "group")
    for group in (group for group in fit.groups if group.message):
        say(f"{group.group}: " * bool(by) + group.message, "yellow", err if as_json else screen)


def _show_fit(fit: MtbfFit, heading: str) -> None:
    rows = [
        (
            group.group,
            *(figure(count, 0) for count in (group.sites, group.visits, group.failures)),
            *(figure(hours, 0) for hours in (group.mtbf_hours, group.low, group.high)),
            figure(group.planned_mtbf_hours, 0),
            group.status.replace("_", " "),
        )
        for group in fit.groups
    ]
    columns = (heading, "sites", "visits", "failures", "MTBF hours", "low", "high", "planned with")
    print_table((*columns, ""), rows, left=(heading, ""))
    say("low, high: the 95% interval. A dash is what the log leaves unbounded.", "dim")
