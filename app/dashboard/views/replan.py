"""A re-plan from the log as it stands, with any new files."""

import logging
from dataclasses import replace
from datetime import date
from typing import Any

from starlette.requests import Request

from maintroute.app.dashboard.forms.carry_over import reading_values, router_params
from maintroute.app.dashboard.forms.fields import Fields
from maintroute.app.dashboard.forms.notices import collected_notices
from maintroute.app.dashboard.forms.sources import Sources
from maintroute.app.dashboard.jobs.tasks import PlanTask
from maintroute.app.dashboard.limits import MAX_PLAN_SITES
from maintroute.app.dashboard.views.common import Answer, RequestedPlan
from maintroute.app.dashboard.views.new_plan import started
from maintroute.instances.instance import Overrides
from maintroute.models.checks import InputError
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.schedulers.planning import scheduler_names, with_named_code
from maintroute.planner.workspace.next_plan import Changes, next_plan, next_start

_PLACES = ("start", "days", "network", "history")  # the fields that an error may belong to
_log = logging.getLogger(__name__)


def standing(requested: RequestedPlan) -> dict[str, Any]:
    """What a re-plan would start from, for its form."""
    progress = requested.progress
    with collected_notices():  # the re-plan gives them
        history = progress.history()
    start = next_start(progress, (*history, *progress.log.visits), _earliest(requested))
    return {
        "replan_start": start,
        "recorded": sum(not visit.assumed for visit in history),
        "unrecorded": len(progress.unrecorded_before(start)),
        "schedulers": scheduler_names(),
    }


def _earliest(requested: RequestedPlan) -> date:
    """The date of the cycle that the address names, or else the plan's first."""
    return requested.plan.date_of(requested.day if requested.chosen else 0)


def start(request: Request, typed: dict[str, str]) -> Answer:
    """Start to plan the rest of the horizon from all that has been recorded."""
    requested = RequestedPlan.of(request)
    services, config = requested.services, requested.services.config
    if typed.get("network"):  # this form has no reading options, so the old list's hold
        typed = reading_values(services, requested.saved) | {"skip_bad_rows": ""} | typed
    fields = Fields(typed)
    sources = Sources(services, fields)
    with collected_notices() as notices:
        changes, method = _changes(requested, fields, sources), _method(requested, fields)
        if fields.errors:
            return {"errors": sources.errors()}
        try:
            network, stored, history, origin = next_plan(services.folder, requested.saved, changes)
            settings = replace(stored, **method)
            PlanInputs(network, settings, history)
            if changes.sites and len(network.sites) > MAX_PLAN_SITES:
                raise InputError(f"the page's limit is {MAX_PLAN_SITES:,} sites", field="network")
        except InputError as error:
            fields.keep(error.field if error.field in _PLACES else "form", error)
            return {"errors": sources.errors()}
        if config.roads is None and any(cycle.geometry for cycle in requested.plan.cycles):
            _log.warning(
                "distances are still those by road, but routes are drawn straight; "
                "start the server with --roads to draw the streets"
            )
    task = PlanTask(
        origin=replace(origin, notices=notices),
        network=network,
        settings=settings,
        history=history,
        roads=config.roads,
    )
    return started(request, task, f"Re-planning {network.name} from {settings.start}")


def _changes(requested: RequestedPlan, fields: Fields, sources: Sources) -> Changes:
    given: dict[str, Any] = {}
    with fields.at("days"):
        given["days"] = fields.whole_number("days")
    with fields.at("start"):
        given["start"] = fields.date("start")
        if given["start"] and not fields.text("days"):
            requested.progress.check_start(given["start"])
    with fields.at("network"):
        given["sites"] = sources.file("network") if fields.text("network") else None
    with fields.at("history"):
        given["history"] = sources.history_files()
    with fields.at("fleet"):
        fleet, deployed = sources.fleet(), fields.date("deployed")
        given["overrides"] = Overrides(vehicles=fleet, tables=sources.tables, deployed=deployed)
    return Changes(
        not_before=_earliest(requested),
        assume_planned=bool(fields.text("assume_planned")),
        by_road=requested.services.config.roads is not None,
        **given,
    )


def _method(requested: RequestedPlan, fields: Fields) -> dict[str, Any]:
    """A router that the server offers, and a scheduler that is built in."""
    settings, solvers = requested.plan.settings, requested.services.config.solvers
    solver = settings.solver if settings.solver in solvers else solvers[0]
    with fields.at("router"):
        solver = fields.choice("router", solvers) or solver
    with fields.at("scheduler"):
        scheduler = fields.choice("scheduler", scheduler_names())
        settings = with_named_code(settings, scheduler=scheduler, solver=solver)
    own = {"scheduler": settings.scheduler, "scheduler_params": settings.scheduler_params}
    return own | {"solver": solver, "solver_params": router_params(requested.plan.settings, solver)}
