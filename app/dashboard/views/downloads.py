"""A plan's files for crews and for the command line."""

import re

from starlette.requests import Request
from starlette.responses import FileResponse, Response

from maintroute.app.dashboard.views.common import RequestedPlan
from maintroute.app.dashboard.views.days import day_trips
from maintroute.models.checks import shown
from maintroute.planner.crews.records import entries_of_part, with_progress
from maintroute.planner.crews.writing import export_bytes
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.planner.workspace.log_table import log_csv
from maintroute.planner.workspace.tries import NotFound

_MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "gpx": "application/gpx+xml",
    "geojson": "application/geo+json",
    "ics": "text/calendar",
    "csv": "text/csv",
}


def plan_file(request: Request) -> Response:
    """``plan.json``, as it is saved."""
    requested = RequestedPlan.of(request)
    return FileResponse(
        requested.services.store.file(requested.saved.number, PLAN_FILE), filename=PLAN_FILE
    )


def export(request: Request) -> Response:
    """The trips of the whole plan, or only of ``?cycle=`` or ``?vehicle=``, with their records."""
    requested, kind = RequestedPlan.of(request), request.path_params["kind"]
    vehicle, cycles = request.query_params.get("vehicle"), requested.plan.cycles
    numbers = [requested.chosen] if requested.chosen else range(1, len(cycles) + 1)
    trips = [t for k in numbers for t in day_trips(requested, k) if vehicle in (None, t.vehicle)]
    if not trips:
        raise NotFound("There is no trip" + (f" of {shown(vehicle)}." if vehicle else "."))
    now = requested.progress
    entries = entries_of_part(trips, now) if requested.chosen or vehicle else now.log.visits
    content = export_bytes(with_progress(trips, now), kind, crew=vehicle, log=entries)
    scope = [f"cycle-{requested.chosen}" if requested.chosen else "", vehicle or ""]
    return _attachment(requested, content, kind, *scope)


def recorded_visits(request: Request) -> Response:
    """The network's whole log, as ``--history`` reads it."""
    requested = RequestedPlan.of(request)
    return _attachment(requested, log_csv(requested.progress.log.visits), "csv", "recorded-visits")


def _attachment(requested: RequestedPlan, content: bytes, kind: str, *scope: str) -> Response:
    name = re.sub(r"[^A-Za-z0-9]+", "-", " ".join((f"plan {requested.saved.number}", *scope)))
    headers = {"content-disposition": f'attachment; filename="{name[:80].strip("-")}.{kind}"'}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[kind])
