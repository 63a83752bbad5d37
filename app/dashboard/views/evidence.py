"""What the model and the log can tell of a plan: a lower bound on its cost, and the MTBF."""

from starlette.requests import Request
from starlette.responses import Response

from maintroute.app.dashboard.forms.notices import collected_notices
from maintroute.app.dashboard.jobs.tasks import BoundTask
from maintroute.app.dashboard.views.common import Answer, RequestedPlan, page
from maintroute.app.dashboard.views.new_plan import started
from maintroute.models.checks import shown
from maintroute.planner.model.network import NetworkSite
from maintroute.planner.studies.fit import fit_mtbf
from maintroute.planner.workspace.tries import NotFound

_GROUPINGS = {"": "All sites", "mtbf_hours": "By planned MTBF", "deployed": "By year"}


def bound(request: Request, _: dict[str, str]) -> Answer:
    """Start to work out the least that any scheduler can expect to pay."""
    requested = RequestedPlan.of(request)
    plan, number = requested.plan, requested.saved.number
    task = BoundTask(
        number=number, network=plan.network, settings=plan.settings, history=plan.history
    )
    return started(request, task, f"Bounding the cost of plan {number}")


def fit(request: Request) -> Response:
    """The MTBF of all sites, or of the groups ``?by=``, from the log as it stands."""
    requested, by = RequestedPlan.of(request), request.query_params.get("by", "")
    if by not in _GROUPINGS:
        raise NotFound(f"Sites cannot be grouped by {shown(by)}.")
    plan = requested.plan
    groups = {site.id: _group(site, by) for site in plan.network.sites} if by else None
    with collected_notices() as notices:
        history = requested.progress.history()
        found = fit_mtbf(plan.network, history, groups, activities=plan.settings.activities)
    return page(
        request,
        "fit.html",
        requested,
        groups=found.groups,
        groupings=_GROUPINGS,
        by=by,
        notices=notices,
    )


def _group(site: NetworkSite, by: str) -> str:
    if by == "mtbf_hours":
        return f"Planned at {site.mtbf_hours:,.0f} h"
    return f"Deployed in {site.deployed.year}" if site.deployed else "With no date"
