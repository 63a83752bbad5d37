"""``maintroute export``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.flags import as_flag
from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.crews import TARGET_HELP, TimeOptions, tell_written
from maintroute.app.cli.options.instance import InstanceOptions
from maintroute.app.cli.terminal import print_json
from maintroute.instances.formats.solutions import read_routes
from maintroute.models.checks import InputError, unknown
from maintroute.models.routing.clock import shown_time
from maintroute.planner.crews.records import entries_of_part, with_progress
from maintroute.planner.crews.writing import export_targets, write_exports
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.workspace.reroutes import KeptRerouting, driven_itineraries
from maintroute.planner.workspace.workspace import read_reroutings

_USAGE = "give a plan, or an INSTANCE and then its SOLUTION"
_log = logging.getLogger(__name__)


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="PLAN|INSTANCE", help="A plan.json or its folder, or an instance."),
    ],
    options: InstanceOptions,
    times: TimeOptions,
    solution: Annotated[
        Path | None, typer.Argument(metavar="SOLUTION", help="The routes of the instance.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="PATH", help=TARGET_HELP)] = Path("crews"),
    cycle: Annotated[
        int | None, typer.Option(metavar="N", help="Only this cycle of a plan, from 1.")
    ] = None,
    crew: Annotated[str | None, typer.Option(metavar="ID", help="Only this vehicle.")] = None,
    replaces: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An earlier plan's .ics, to cancel its dropped days."),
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
            _log.warning("cycle %d has the routes of the dashboard's rerouting at %s", number, at)
            if times.time() is not None:
                _log.warning("--depart does not move the times of a rerouted cycle")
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
            _log.warning("%s has no trip in this plan", crew)
    log = kept = progress.log.visits if progress else []
    if progress and (cycle is not None or crew is not None):
        log = entries_of_part(trips, progress)
    written = write_exports(
        trips, out, crew=crew, plan=whole, replaces=replaces, log=log, kept=kept
    )
    tell_written(written)
    if as_json:
        print_json({"files": list(map(str, written)), "trips": len(trips)})


def _opened(source: str) -> tuple[PlanProgress, dict[int, KeptRerouting]]:
    try:
        return read_reroutings(source)
    except InputError as error:
        raise InputError(f"{error.worded(as_flag)} ({_USAGE})") from None
