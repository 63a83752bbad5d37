"""The Plan view: costs, limits, availability by day, and the table of tries."""

from contextlib import suppress

from starlette.requests import Request
from starlette.responses import FileResponse, RedirectResponse, Response

from maintroute.app.dashboard.http.assets import STATIC
from maintroute.app.dashboard.jobs.tasks import kept_bound
from maintroute.app.dashboard.views.common import RequestedPlan, page, services_of
from maintroute.models.checks import InputError
from maintroute.planner.log.differences import Differences, differences


def home(request: Request) -> Response:
    """The folder's own plan if it has one, and the form otherwise."""
    number = services_of(request).folder.own_plan()
    return RedirectResponse("/new" if number is None else f"/plans/{number}", 303)


def icon(_: Request) -> Response:
    """Browsers ask for it at this address when they show a file."""
    return FileResponse(STATIC / "icon.svg")


def show(request: Request) -> Response:
    """A plan's result."""
    requested = RequestedPlan.of(request)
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
    store = requested.services.store
    return page(
        request,
        "plan.html",
        requested,
        chart=chart,
        tries=store.tries(),
        changes=_changes(requested),
        bound=kept_bound(store, requested.saved.number),
    )


def _changes(requested: RequestedPlan) -> Differences | None:
    """From the plan that it re-plans, if that can still be read."""
    with suppress(InputError):
        if parent := requested.saved.origin.parent:
            return differences(requested.services.store.plan(parent), requested.plan)
    return None


def worker_script(_: Request) -> Response:
    """It may only serve the addresses under its own, so it cannot be among the static files."""
    return FileResponse(STATIC / "offline.js")
