"""The commands that hand out what a plan holds: ``export``, ``cycle``, ``plot`` and ``log``."""

from pathlib import Path
from typing import Annotated

from maintroute.app.cli.crew_options import TARGET_HELP, TimeOptions, hand_out
from maintroute.app.cli.flags import OUTPUT, Argument, Json, PlanFolder, PlanPath, as_flag
from maintroute.app.cli.instance_options import InstanceOptions
from maintroute.app.cli.terminal import err, print_files, print_json, print_table, say
from maintroute.instances.formats.batch_json import write_batch
from maintroute.instances.formats.solutions import read_routes
from maintroute.instances.outputs import check_output, write_output
from maintroute.models.checks import InputError, calendar_date, unknown
from maintroute.models.fields import Flag
from maintroute.models.messages import notify
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.dicts import batch_to_dict
from maintroute.planner.crews.records import entries_of_part, with_progress
from maintroute.planner.crews.writing import export_targets
from maintroute.planner.files.plan_files import read_plan
from maintroute.planner.log.edits import withdrawn
from maintroute.planner.log.items import item_to_row, log_csv
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.plan_dict import history_to_dicts
from maintroute.planner.studies.plots import cycle_index, plot_plan
from maintroute.planner.workspace.reroutes import KeptRerouting, driven_itineraries
from maintroute.planner.workspace.workspace import (
    Workspace,
    located_plan,
    read_log,
    read_reroutings,
)

_USAGE = "give a plan, or an INSTANCE and then its SOLUTION"


def export_command(
    source: Annotated[str, Argument("PLAN|INSTANCE", "A plan.json or its folder, or an instance.")],
    options: InstanceOptions,
    times: TimeOptions,
    solution: Annotated[Path | None, Argument("SOLUTION", "The routes of the instance.")] = None,
    out: Annotated[Path, Flag("PATH", TARGET_HELP), OUTPUT] = Path("crews"),
    cycle: Annotated[int | None, Flag("N", "Only this cycle of a plan, from 1.")] = None,
    crew: Annotated[str | None, Flag("ID", "Only this vehicle.")] = None,
    replaces: Annotated[
        Path | None, Flag("FILE", "An earlier plan's .ics, to cancel its dropped days.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a workbook, GPX, GeoJSON and a calendar for crews, from a plan or from routes."""
    export_targets(out)
    progress = None
    if solution is None:
        if options != InstanceOptions() or times.date is not None:
            raise InputError(f"a plan holds its own sites, fleet, distances and dates; {_USAGE}")
        progress, rerouted = _opened(source)
        trips = driven_itineraries(progress.plan, rerouted, cycle=cycle, depart=times.time())
        trips = with_progress(trips, progress)
        for number in sorted(number for number in rerouted if cycle in (None, number)):
            at = shown_time(rerouted[number].at)
            notify("cycle %d has the routes of the dashboard's rerouting at %s", number, at)
            if times.time() is not None:
                notify("--depart does not move the times of a rerouted cycle")
    elif cycle is not None:
        raise InputError(f"--cycle is for a plan; {_USAGE}")
    else:
        instance = options.load_instance(source)
        trips = times.itineraries(
            instance, read_routes(instance.batch, solution, instance=instance)
        )
    whole = progress.plan if progress and cycle is None else None
    if crew is not None:
        # A crew that a new plan leaves idle still needs its days cancelled.
        ids = [v.id for v in whole.network.vehicles] if whole else [t.vehicle for t in trips]
        if crew not in ids:
            raise unknown("vehicle" if whole else "vehicle with a trip", crew, dict.fromkeys(ids))
        if not (trips := [trip for trip in trips if trip.vehicle == crew]):
            notify("%s has no trip in this plan", crew)
    log = kept = progress.log.visits if progress else []
    if progress and (cycle is not None or crew is not None):
        log = entries_of_part(trips, progress)
    written = hand_out(trips, out, crew=crew, plan=whole, replaces=replaces, log=log, kept=kept)
    if as_json:
        print_json({"files": list(map(str, written)), "trips": len(trips)})


def _opened(source: str) -> tuple[PlanProgress, dict[int, KeptRerouting]]:
    try:
        return read_reroutings(source)
    except InputError as error:
        raise InputError(f"{error.worded(as_flag)} ({_USAGE})") from None


def cycle_command(
    plan: PlanPath,
    cycle: Annotated[int, Argument("N", "The cycle, numbered from 1.")],
    out: Annotated[
        Path | None, Flag("FILE", "Write the batch. By default it is printed."), OUTPUT
    ] = None,
    as_json: Json = False,
) -> None:
    """Export one cycle of a plan as a batch, for solve or compare."""
    saved = read_plan(plan)
    batch = saved.batch(cycle_index(saved, cycle))
    if out:
        write_batch(batch, out)
        say(f"{batch.name}, {len(batch.sites)} sites, written to {out}", "dim", err)
    if as_json or not out:
        print_json(batch_to_dict(batch))


def plot_command(
    plan: PlanPath,
    site: Annotated[str | None, Flag("ID", "The site; by default the most visited.")] = None,
    cycle: Annotated[int | None, Flag("N", "The cycle; by default the first.")] = None,
    out: Annotated[
        Path | None, Flag("DIR", "Where the plots go; by default the plan's folder."), OUTPUT
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a saved plan, with the reliability of any site and the routes of any cycle."""
    folder = out or (plan if plan.is_dir() else plan.parent)
    print_files(plot_plan(read_plan(plan), folder, site=site, cycle=cycle), as_json)


def log_command(
    folder: PlanFolder,
    withdraw: Annotated[
        str | None, Flag("SITE=DATE", "First withdraw that site's entries of that day.")
    ] = None,
    out: Annotated[Path | None, Flag("FILE", "Write a CSV that --history reads."), OUTPUT] = None,
    as_json: Json = False,
) -> None:
    """Show every entry of a folder's log, from files and from the dashboard."""
    check_output("table", out)
    if withdraw is not None:
        site, equals, day = withdraw.rpartition("=")
        if not equals:
            raise InputError(f"--withdraw needs SITE=DATE such as s7=2027-03-01, not {withdraw!r}")
        when, workspace = calendar_date("--withdraw", day), Workspace(located_plan(folder)[0])
        workspace.edit_log(workspace.latest(), lambda now: withdrawn(now.log, site, when))
    log = read_log(folder)
    if out:
        write_output(out, log_csv(log.visits), "table")
        say(f"written to {out}", "dim", err)
    if as_json:
        marks = [item_to_row(item) for item in log.downtimes]
        print_json({"entries": history_to_dicts(tuple(log.visits)), "marks": marks})
    elif not out:
        columns = ("date", "site", "activity", "note")
        print_table(
            columns, [(e.date, e.site, e.activity, e.note) for e in log.visits], left=columns
        )
        for downtime in log.downtimes:
            say(str(downtime))
