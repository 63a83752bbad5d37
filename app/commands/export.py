"""``maintroute export``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.crew_options import TARGET_HELP, TimeOptions, write_and_tell
from maintroute.app.instance_options import InstanceOptions
from maintroute.app.options import Json
from maintroute.app.terminal import print_json
from maintroute.instances import read_routes
from maintroute.instances.exports.itinerary import Itinerary, plan_itineraries
from maintroute.instances.exports.writing import export_targets
from maintroute.instances.plan_files import read_plan
from maintroute.models import InputError
from maintroute.models.checks import unknown

_USAGE = "give a plan, or an INSTANCE and then its SOLUTION"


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
    as_json: Json = False,
) -> None:
    """Write a workbook, GPX, GeoJSON and a calendar for crews, from a plan or from routes."""
    export_targets(out)
    if solution is None:
        if options != InstanceOptions() or times.date is not None:
            raise InputError(f"a plan holds its own sites, fleet, distances and dates; {_USAGE}")
        trips = _of_plan(source, cycle, times)
    elif cycle is not None:
        raise InputError(f"--cycle is for a plan; {_USAGE}")
    else:
        instance = options.load_instance(source)
        trips = times.itineraries(instance, read_routes(instance.batch, solution))
    if crew is not None:
        if crew not in (used := dict.fromkeys(trip.vehicle for trip in trips)):
            raise unknown("vehicle with a trip", crew, used)
        trips = [trip for trip in trips if trip.vehicle == crew]
    written = write_and_tell(trips, out)
    if as_json:
        print_json({"files": list(map(str, written)), "trips": len(trips)})


def _of_plan(source: str, cycle: int | None, times: TimeOptions) -> list[Itinerary]:
    try:
        plan = read_plan(source)
    except InputError as error:
        raise InputError(f"{error} ({_USAGE})") from None
    return plan_itineraries(plan, cycle=cycle, depart=times.time())
