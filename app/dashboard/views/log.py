"""The Log view: all entries, retirements and absences, and the re-plan that takes them in."""

from starlette.requests import Request
from starlette.responses import Response

from maintroute.app.dashboard.views.common import RequestedPlan, page
from maintroute.app.dashboard.views.new_plan import UPLOAD_LIMIT, offered_files
from maintroute.app.dashboard.views.replan import standing
from maintroute.planner.log.marks import described
from maintroute.planner.model.fleet import days_off

_LISTED = 50


def show(request: Request) -> Response:
    """The newest entries, or with ``?all=`` every one."""
    requested = RequestedPlan.of(request)
    entries = requested.progress.log.visits[::-1]
    fleet = requested.progress.unmarked.vehicles
    return page(
        request,
        "log.html",
        requested,
        entries=entries if request.query_params.get("all") else entries[:_LISTED],
        entry_count=len(entries),
        described=described,
        own_days_off={vehicle.id: days_off(vehicle) for vehicle in fleet if days_off(vehicle)},
        files=offered_files(request, {}),
        upload_limit=UPLOAD_LIMIT,
        **standing(requested),
    )
