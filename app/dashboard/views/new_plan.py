"""The form of a new plan: its uploads, its preview, and the job that it starts."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from maintroute.app.dashboard.config import MAX_UPLOAD_BYTES
from maintroute.app.dashboard.forms.fields import CONTROLS, EVERY_VEHICLE, FIELD_OF
from maintroute.app.dashboard.forms.new_plan import PlanForm
from maintroute.app.dashboard.forms.sources import ENCODINGS, Form
from maintroute.app.dashboard.forms.values import (
    EARLIER_DATES,
    Preview,
    first_values,
    settings_values,
)
from maintroute.app.dashboard.notices import PLAN_FORM, worded
from maintroute.app.dashboard.services import Job
from maintroute.app.dashboard.views.common import (
    Answer,
    RequestedPlan,
    limited_body,
    page,
    services_of,
    visitor_of,
)
from maintroute.instances.generated import REGIONS
from maintroute.models.checks import InputError
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.schedulers.plug_ins import SCHEDULERS
from maintroute.planner.workspace.saved_plans import NotFound, SavedPlan
from maintroute.planner.workspace.tasks import Task
from maintroute.planner.workspace.uploads import KINDS

_TOO_LARGE = f"The file is larger than the limit of {MAX_UPLOAD_BYTES // 2**20} MB."
UPLOAD_LIMIT = {"bytes": MAX_UPLOAD_BYTES, "refusal": _TOO_LARGE}


def show(request: Request) -> Response:
    """The form: empty, or as it was for the plan ``?from=N``."""
    services, tries = services_of(request), services_of(request).workspace.plans.newest_first()
    number = request.query_params.get("from")
    requested = RequestedPlan.of(request, number) if number else None
    values = first_values(services, requested.saved if requested else None)
    if requested is None and tries:  # the tabs need a plan to lead to
        with suppress(InputError):
            requested = RequestedPlan.of(request, str(tries[0].number))
    files = offered_files(request, values)
    files["network"] = {name: name for name in REGIONS} | files["network"]
    if requested and values["holiday_table"] == EARLIER_DATES:
        files["holiday_table"] |= {EARLIER_DATES: f"Those of plan {requested.saved.number}"}
    return page(
        request,
        "new.html",
        requested,
        values=values,
        is_repeat=bool(number),
        obstacles=_obstacles(request, requested.saved.number if requested and number else None),
        tries=tries,
        files=files | {"network": files["network"] | _saved_networks(tries, values["network"])},
        schedulers={name: kind.summary for name, kind in SCHEDULERS.items()},
        controls=CONTROLS,
        every_vehicle=list(EVERY_VEHICLE),
        encodings=ENCODINGS,
        upload_limit=UPLOAD_LIMIT,
        defaults=settings_values(PlanSettings()),
    )


def offered_files(request: Request, chosen: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """By kind, the names of the visitor's own uploads and of the chosen ones, by id."""
    uploads, offered = services_of(request).workspace.uploads, {}
    for kind in KINDS:
        own = uploads.of_visitor(visitor_of(request), kind)
        files = (*own, uploads.find(chosen.get(kind, ""), kind))
        offered[kind] = {file.id: file.name for file in files if file}
    return offered


def _saved_networks(tries: list[SavedPlan], chosen: str) -> dict[str, str]:
    """The networks that only a saved plan has, as it came from the command line."""
    return {
        f"plan-{saved.number}": f"{saved.summary.network}, as in plan {saved.number}"
        for saved in tries
        if saved.origin.digest or chosen == f"plan-{saved.number}"
    }


async def upload(request: Request) -> Response:
    """Keep the request's content as a file of ``?kind=``, to be shown as ``?name=``."""
    content = await limited_body(request, MAX_UPLOAD_BYTES, _TOO_LARGE)
    name, kind = (request.query_params.get(key, "") for key in ("name", "kind"))
    add = services_of(request).workspace.uploads.add
    kept = await run_in_threadpool(add, content, name, kind, visitor_of(request))
    return JSONResponse({"id": kept.id, "name": kept.name})


def preview(request: Request, typed: dict[str, str]) -> Answer:
    """Read the form's files, without planning."""
    return Preview(Form(services_of(request), typed)).answer


def start(request: Request, typed: dict[str, str]) -> Answer:
    """Start to plan, unless a field is wrong."""
    form = PlanForm(services_of(request), typed)
    if form.task is None:
        return {"errors": form.errors}
    return started(request, form.task, f"Planning {form.task.network.name}")


def started(request: Request, task: Task, label: str) -> Answer:
    """The job of a task, or the reason why the server has no room for it."""
    try:
        job = services_of(request).jobs.start(task, visitor_of(request), label)
    except InputError as error:
        return {"errors": {"form": str(error)}}
    return {"job": job.id, "label": job.label}


def progress(request: Request) -> Response:
    """How one of the visitor's jobs stands."""
    if (job := _own_job(request)) is None:
        message = "The server was restarted, and the plan was not finished. Please plan again."
        return JSONResponse({"state": "lost", "message": message})
    job.is_told = not job.is_active
    message = services_of(request).for_visitors(job.message)
    return JSONResponse(
        {"state": job.state, "share": job.share, "message": message, "plan": job.plan}
        | ({"obstacles": found} if (found := _obstacles(request, job.plan)) else {})
    )


def _obstacles(request: Request, plan: int | None) -> dict[str, list[str]]:
    """What stands in the way of a saved plan, and what would do, by the field that it is about."""
    by_field = defaultdict(list)
    for names, message in services_of(request).workspace.plans.findings(plan) if plan else ():
        for name in names or ("form",):
            by_field[FIELD_OF.get(name, name)].append(worded(message, PLAN_FORM))
    by_field.pop("network", None)  # the preview names a site with a wrong position
    return by_field


def cancel(request: Request) -> Response:
    """Stop one of the visitor's jobs."""
    if (job := _own_job(request)) is None:
        raise NotFound("You have no such plan running.")
    job.stop.set()
    return JSONResponse({})


def _own_job(request: Request) -> Job | None:
    jobs = services_of(request).jobs.of_visitor(visitor_of(request))
    return next((job for job in jobs if job.id == request.path_params["job"]), None)
