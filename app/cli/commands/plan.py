"""``plan``, ``replan`` and ``stress``, and a plan in the terminal."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from rich.console import Console

from maintroute.app.cli.flags import OUTPUT, Json, PlanFolder, PlanPath, Seed, as_flag, parse_date
from maintroute.app.cli.plan_options import NetworkName, NetworkOptions, PlanOptions
from maintroute.app.cli.terminal import (
    STATUS_STYLES,
    err,
    figure,
    plain,
    print_json,
    print_table,
    progress,
    say,
    screen,
)
from maintroute.instances.outputs import check_output, write_csv
from maintroute.instances.region import region_text
from maintroute.models.fields import Flag
from maintroute.planner.crews.itinerary import plan_itineraries
from maintroute.planner.crews.writing import export_targets, write_exports
from maintroute.planner.files.calendars import notice_weekend_work
from maintroute.planner.files.history import load_entries, set_aside_left_out
from maintroute.planner.files.networks import open_network
from maintroute.planner.files.plan_files import (
    CREWS_FOLDER,
    check_plan_files,
    cycle_table,
    read_plan,
    responses,
)
from maintroute.planner.files.settings_file import notice_default_prices
from maintroute.planner.log.site_lists import site_list
from maintroute.planner.model.calendar import EVERY_DAY
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.luck import DEFAULT_DRAWS, Risks
from maintroute.planner.model.plan import Finding, Plan, idle_limits
from maintroute.planner.model.plan_dict import plan_to_dict
from maintroute.planner.model.revisions import Differences
from maintroute.planner.model.settings import DEFAULT_CURRENCY, PlanSettings
from maintroute.planner.schedulers.isolated import make_plan_isolated
from maintroute.planner.schedulers.obstacles import causes, what_would_do
from maintroute.planner.studies.plots import plot_plan, plot_targets
from maintroute.planner.studies.stress import StressTest, stress_test
from maintroute.planner.workspace.changes import Changes
from maintroute.planner.workspace.replanning import replan_folder
from maintroute.planner.workspace.saved_plans import PlanOrigin
from maintroute.planner.workspace.workspace import Workspace, located_plan, read_log, save_plan

_CYCLE_DIGITS = {
    "sites": 0,
    "left_out": 0,
    "vehicles": 0,
    "total_cost": 0,
    "km": 1,
    "max_hours": 2,
    "co2_tonnes": 3,
    "availability": 4,
}
_LEGENDS = {
    "window": "working hours from a site's opening until the work begins",
    "shift": "working hours from the start of a shift to the end of its trip",
    "respond_days": "working days from a failure to its visit",
}
_SPREAD_DIGITS = {"trips_over_hours": 1, "windows_missed": 1, "longest_overtime_hours": 2}


def plan_command(
    network: NetworkName,
    options: NetworkOptions,
    horizon: PlanOptions,
    out: Annotated[
        Path | None, Flag("DIR", "Write plan.json, CSVs, plots and the crews' files."), OUTPUT
    ] = None,
    as_json: Json = False,
) -> int:
    """Plan the dates, batches and routes that keep a network available."""
    settings = horizon.settings()
    if out:
        check_plan_files(out)
        _check_plan_extras(out)
    overrides = options.network_overrides()
    loaded = open_network(network, overrides)
    logged = load_entries(loaded, options.history or (), overrides.tables, start=settings.start)
    if out and logged:
        log = Workspace(out, read_only=True).log_of(site_list(loaded.network.sites), PlanOrigin())
        logged = log.not_withdrawn(logged)
    history = set_aside_left_out(loaded, logged)
    notice_default_prices(loaded.network, settings)
    with progress("planning, days") as step:
        plan = make_plan_isolated(loaded.network, settings, history, progress=step)
    if os.path.isfile(network) and horizon.workdays is None and horizon.local().workdays is None:
        notice_weekend_work(plan)
    if out:
        words, region = dict(overrides.tables.words), region_text(overrides.region)
        save_plan(plan, out, PlanOrigin(words=words, region=region, from_files=logged))
        _write_plan_extras(plan, out, kept=logged)
    if as_json:
        print_json(plan_to_dict(plan))
        _print_findings(causes(plan), err)
    else:
        _show_plan(plan)
    if out:
        say(f"written to {out}", "dim", err)
    return _finish(plan, out, as_json)


def replan_command(
    folder: PlanFolder,
    options: NetworkOptions,
    horizon: PlanOptions,
    network: Annotated[Path | None, Flag("FILE", "A new list of all sites.")] = None,
    assume_planned: Annotated[bool, Flag("", "Take earlier stops with no entry as made.")] = False,
    replace_history: Annotated[
        bool, Flag("", "Drop the entries of all earlier files, from this plan on.")
    ] = False,
    from_plan: Annotated[
        int | None, Flag("N", "Go on from this kept plan, not the newest.", name="from")
    ] = None,
    out: Annotated[
        Path | None, Flag("DIR", "Write to this folder, with the log, and leave DIR be."), OUTPUT
    ] = None,
    as_json: Json = False,
) -> int:
    """Plan on from a folder's network, settings and whole log. Only what is named changes."""
    changes = Changes(
        sites=network,
        overrides=options.network_overrides(),
        history=options.history or (),
        replace_history=replace_history,
        start=parse_date("--start", horizon.start),
        days=horizon.days,
        assume_planned=assume_planned,
    )
    _check_plan_extras(out or located_plan(folder)[0])
    with progress("planning, days") as step:
        made = replan_folder(
            folder,
            changes,
            settings=horizon.settings,
            scheduler=horizon.scheduler,
            solver=horizon.solver,
            from_plan=from_plan,
            out=out,
            progress=step,
        )
    _write_plan_extras(made.plan, made.folder, read_log(made.folder).visits)
    if as_json:
        more = {"earlier_plan": str(made.earlier), "differences": made.differences.to_dict()}
        print_json(plan_to_dict(made.plan) | more)
        _print_findings(causes(made.plan), err)
    else:
        _show_plan(made.plan)
        _show_differences(made.differences)
    say(f"written to {made.folder}; the earlier plan is kept as {made.earlier}", "dim", err)
    return _finish(made.plan, made.folder, as_json)


def _finish(plan: Plan, folder: Path | None, as_json: bool) -> int:
    """Give the exit status, after any search for values that would do.

    The search is slow, so it comes when all else is printed and written.
    """
    if plan.feasible:
        return 0
    kept = Workspace(folder) if folder else None
    number = kept.own_plan() if kept else None
    say("looking for values that would do, for up to two minutes; Ctrl-C skips that", "dim", err)
    with progress("planning again"):
        found = what_would_do(plan)
    _print_findings(found, err if as_json else screen)
    if kept and number:
        kept.plans.keep_findings(number, causes(plan) + found)
    return 1


def _check_plan_extras(out: Path) -> None:
    """Refuse a folder that `_write_plan_extras` would refuse."""
    plot_targets(out)
    export_targets(out / CREWS_FOLDER)


def _write_plan_extras(plan: Plan, out: Path, kept: Sequence[RecordedVisit] = ()) -> None:
    """Write the plots and the crews' files.

    A workbook with entries is written over only if all its entries are among those ``kept``.
    """
    plot_plan(plan, out)
    folder = Workspace(out, read_only=True)
    words = folder.latest().origin.words if kept and folder.own.exists() else None
    write_exports(plan_itineraries(plan), out / CREWS_FOLDER, plan=plan, kept=kept, words=words)


def _show_plan(plan: Plan) -> None:
    """Print the cycles, the failures, what is in the way, the limits, the verdict and the costs."""
    settings = plan.settings
    _print_cycles(plan)
    _print_responses(plan)
    _print_findings(causes(plan), screen)
    _print_limits(plan)
    if settings.calendar != EVERY_DAY:
        say(_working_days(plan))
    say(
        f"{plan.network.name}, {settings.days} days from {plan.start}, {settings.scheduler} with "
        f"{settings.solver}: {plan.status}",
        STATUS_STYLES[plan.status],
    )
    if plan.message:
        say(plan.message, "red")
    costs = {"maintenance cost": plan.maintenance_cost, "transport cost": plan.transport_cost}
    costs |= {"wages": plan.wages} if plan.wages else {}
    parts = (f"{name} {figure(cost, _cost_digits(plan))}" for name, cost in costs.items())
    say(f"{' + '.join(parts)} = {_total_cost(plan)}")
    say(
        f"lowest reliability of a site {plan.lowest_reliability.min():.3f}; "
        f"availability on the last day {plan.availability[-1]:.4f}"
    )
    say(_risks_line(plan.risks, settings))
    if settings.repeats > 1:
        say(f"This is the cheapest of {settings.repeats} runs, chosen in hindsight.", "dim")


def _risks_line(risks: Risks, settings: PlanSettings) -> str:
    """How often luck breaks the limits, beside what the margins allow."""

    def share(chance: float, risk: float | None) -> str:
        return f"{chance:.1%} ({'no margin' if risk is None else f'{100 * risk:g}% allowed'})"

    floors = "availability or reliability" if settings.min_reliability else "availability"
    return (
        f"some limit breaks in {risks.any_limit:.1%} of {risks.draws:,} draws: "
        f"{floors} in {share(risks.availability, settings.availability_risk)}, the riskiest route "
        f"in {share(risks.overtime, settings.overtime_risk)}"
    )


def _cost_digits(plan: Plan) -> int:
    """The decimals of a cost. A unit of another currency may be worth much more."""
    return 0 if plan.settings.currency == DEFAULT_CURRENCY else 2


def _total_cost(plan: Plan) -> str:
    """The plan's cost, with its currency if that is not the default."""
    amount, currency = figure(plan.total_cost, _cost_digits(plan)), plan.settings.currency
    return amount if currency == DEFAULT_CURRENCY else f"{amount} {currency}"


def _print_cycles(plan: Plan) -> None:
    if not plan.cycles:
        return
    digits = _CYCLE_DIGITS | {"total_cost": _cost_digits(plan)}
    rows = [
        (
            *(row["cycle"], row["day"], f"{row['date']:%a} {row['date']}"),
            *(figure(row[name], places) for name, places in digits.items()),
        )
        for row in cycle_table(plan).to_dict("records")
    ]
    print_table(("cycle", "day", "date", *(name.replace("_", " ") for name in digits)), rows)
    say("")


def _print_responses(plan: Plan) -> None:
    if not (found := responses(plan)):
        return
    rows = [(r.site, r.failed, r.due or "-", r.visited or plain("never", "red")) for r in found]
    print_table(("failed site", "failed on", "due by", "visited on"), rows, left=("failed site",))
    say("")


def _print_findings(findings: list[Finding], console: Console) -> None:
    if lines := [f"{finding.message.worded(as_flag)}\n" for finding in findings]:
        say("".join(lines), "bold red", console)


def _working_days(plan: Plan) -> str:
    calendar, days = plan.settings.calendar, plan.settings.days
    kept = [*calendar.regions, *(["your own table"] if calendar.holidays else [])]
    holidays = f", less the holidays of {' and '.join(kept)}" if kept else ""
    worked = calendar.working(plan.start, days).sum()
    return f"{worked} of {days} days are working days: {','.join(calendar.workdays)}{holidays}"


def _print_limits(plan: Plan) -> None:
    rows: list[Sequence[object]] = [
        (
            use.name,
            *(figure(x, use.style.digits) for x in (use.use, use.limit, use.slack)),
            use.day,
            plain("" if use.holds else "broken", "red"),
        )
        for use in plan.limits
    ]
    rows += [
        (u.name, "-", figure(u.limit, u.style.digits), "-", "-", "") for u in idle_limits(plan)
    ]
    print_table(
        ("constraint", "tightest", "limit", "slack", "day", ""), rows, left=("constraint", "")
    )
    for name in (use.name for use in plan.limits if use.name in _LEGENDS):
        say(f"{name}: {_LEGENDS[name]}", "dim")
    say("")


def _show_differences(found: Differences) -> None:
    """Print the dates whose work differs, and then all else that does."""
    say("")
    say("What differs from the earlier plan", "bold")
    if found.cycles:
        rows = [
            (cycle.date, cycle.sites_before, cycle.sites_now, len(cycle.added), len(cycle.removed))
            for cycle in found.cycles
        ]
        print_table(("date", "sites before", "sites now", "added", "removed"), rows)
    for sentence in found.sentences():
        say(sentence)


def stress_command(
    plan: PlanPath,
    draws: Annotated[int, Flag("N", "Runs of fresh luck.")] = DEFAULT_DRAWS,
    seed: Seed = 0,
    out: Annotated[
        Path | None, Flag("FILE", "Write a CSV with a row for each run."), OUTPUT
    ] = None,
    as_json: Json = False,
) -> None:
    """Replay a saved plan under fresh luck: how its cost spreads, and how often limits break."""
    saved = read_plan(plan)
    check_output("table", out)
    with progress("replaying") as step:
        test = stress_test(saved, draws=draws, seed=seed, progress=step)
    if out:
        write_csv(test.runs, out)
    if as_json:
        print_json(test.to_dict())
    else:
        _show_stress(test)


def _show_stress(test: StressTest) -> None:
    settings, spread = test.plan.settings, test.spread
    digits = _SPREAD_DIGITS | {"cost": _cost_digits(test.plan)}
    say(f"{len(test.runs):,} runs of a plan whose cost is {_total_cost(test.plan)}\n")
    rows = [
        (str(name).replace("_", " "), *(figure(x, digits.get(str(name), 4)) for x in row))
        for name, row in spread.iterrows()
    ]
    print_table(("", *spread.columns), rows, left=("",))
    low = test.chance_below_availability
    say(f"\navailability falls below {settings.availability:g}: {low:.1%} of runs")
    if (chance := test.chance_below_min_reliability) is not None:
        say(f"some site falls below {settings.min_reliability:g}: {chance:.1%} of runs")
    say(
        f"some crew runs over its hours or its shift: {test.chance_over_hours:.1%} of runs, "
        f"{test.chance_trip_over_hours:.1%} of trips"
    )
    worst = test.chance_worst_trip_over_hours
    say(f"the riskiest route{_riskiest(test)} runs over: {worst:.1%} of runs")
    if "windows_missed" in test.runs:
        late = (test.runs["windows_missed"] > 0).mean()
        say(f"some visit begins after its site has closed: {late:.1%} of runs")
    if test.risks:
        say(_risks_line(test.risks, settings))
    say("These runs never adapt. A plan does, if you run replan after each cycle.", "dim")


def _riskiest(test: StressTest) -> str:
    if test.trips is None or not test.chance_worst_trip_over_hours:
        return ""
    trip = test.trips.iloc[int(test.trips["chance_over_hours"].argmax())]
    return f" ({trip['vehicle']} in cycle {trip['cycle']})"
