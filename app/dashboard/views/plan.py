"""The Plan view, with its costs, limits and bound, the plan's files, and the fit of its log."""

import re

from starlette.requests import Request
from starlette.responses import FileResponse, RedirectResponse, Response

from maintroute.app.dashboard.forms.fields import Fields
from maintroute.app.dashboard.notices import PLAN_FORM, collected_notices, worded
from maintroute.app.dashboard.views.common import Answer, RequestedPlan, services_of
from maintroute.app.dashboard.views.new_plan import started
from maintroute.models.checks import shown
from maintroute.planner.crews.records import entries_of_part, with_progress
from maintroute.planner.crews.writing import export_bytes
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.planner.log.items import log_csv
from maintroute.planner.model.network import NetworkSite
from maintroute.planner.model.plan import idle_limits
from maintroute.planner.model.strays import stray_notice
from maintroute.planner.studies.fit import fit_mtbf
from maintroute.planner.workspace.saved_plans import NotFound
from maintroute.planner.workspace.tasks import BoundTask

_MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "gpx": "application/gpx+xml",
    "geojson": "application/geo+json",
    "ics": "text/calendar",
    "csv": "text/csv",
}
_GROUPINGS = {"": "All sites", "mtbf_hours": "By planned MTBF", "deployed": "By year"}


def home(request: Request) -> Response:
    """The folder's own plan if it has one, and the form otherwise."""
    number = services_of(request).workspace.own_plan()
    return RedirectResponse("new" if number is None else f"plans/{number}", 303)


def show(requested: RequestedPlan) -> Response:
    """A plan's result."""
    plan = requested.plan
    chart = {
        "start": plan.start.isoformat(),
        "values": plan.availability.round(6).tolist(),
        "floor": plan.settings.availability,
        "cycles": [
            {"day": cycle.day, "label": f"Cycle {number}", "url": requested.url("cycle", number)}
            for number, cycle in enumerate(plan.cycles, 1)
        ],
    }
    plans = requested.workspace.plans
    return requested.page(
        "plan.html",
        chart=chart,
        obstacles=[worded(f.message, PLAN_FORM) for f in plans.findings(requested.saved.number)],
        strays=stray_notice(plan.network.sites),
        idle_limits=idle_limits(plan),
        tries=plans.newest_first(),
        changes=plans.differences(requested.saved),
        bound=plans.bound(requested.saved.number),
    )


def plan_file(requested: RequestedPlan) -> Response:
    """``plan.json``, as it is saved."""
    return FileResponse(
        requested.workspace.plans.file(requested.saved.number, PLAN_FILE), filename=PLAN_FILE
    )


def export(requested: RequestedPlan) -> Response:
    """The trips of the whole plan, or only of ``?cycle=`` or ``?vehicle=``, with their records."""
    kind = requested.request.path_params["kind"]
    vehicle, cycles = requested.query.get("vehicle"), requested.plan.cycles
    numbers = [requested.chosen] if requested.chosen else range(1, len(cycles) + 1)
    trips = [t for k in numbers for t in requested.trips(k) if vehicle in (None, t.vehicle)]
    if not trips:
        raise NotFound("There is no trip" + (f" of {shown(vehicle)}." if vehicle else "."))
    now = requested.progress
    entries = entries_of_part(trips, now) if requested.chosen or vehicle else now.log.visits
    content = export_bytes(with_progress(trips, now), kind, crew=vehicle, log=entries)
    scope = [f"cycle-{requested.chosen}" if requested.chosen else "", vehicle or ""]
    return _attachment(requested, content, kind, *scope)


def recorded_visits(requested: RequestedPlan) -> Response:
    """The network's whole log, as ``--history`` reads it."""
    return _attachment(requested, log_csv(requested.progress.log.visits), "csv", "recorded-visits")


def _attachment(requested: RequestedPlan, content: bytes, kind: str, *scope: str) -> Response:
    name = re.sub(r"[^A-Za-z0-9]+", "-", " ".join((f"plan {requested.saved.number}", *scope)))
    headers = {"content-disposition": f'attachment; filename="{name[:80].strip("-")}.{kind}"'}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[kind])


def bound(requested: RequestedPlan, _: Fields) -> Answer:
    """Start to work out the least that any scheduler can expect to pay."""
    plan, number = requested.plan, requested.saved.number
    task = BoundTask(
        number=number, network=plan.network, settings=plan.settings, history=plan.history
    )
    return started(requested.request, task, f"Bounding the cost of plan {number}")


def fit(requested: RequestedPlan) -> Response:
    """The MTBF of all sites, or of the groups ``?by=``, from the log as it stands."""
    by = requested.query.get("by", "")
    if by not in _GROUPINGS:
        raise NotFound(f"Sites cannot be grouped by {shown(by)}.")
    plan = requested.plan
    groups = {site.id: _group(site, by) for site in plan.network.sites} if by else None
    with collected_notices() as notices:
        history = requested.progress.history()
        found = fit_mtbf(plan.network, history, groups, activities=plan.settings.activities)
    return requested.page(
        "fit.html", groups=found.groups, groupings=_GROUPINGS, by=by, notices=notices
    )


def _group(site: NetworkSite, by: str) -> str:
    if by == "mtbf_hours":
        return f"Planned at {site.mtbf_hours:,.0f} h"
    return f"Deployed in {site.deployed.year}" if site.deployed else "With no date"
