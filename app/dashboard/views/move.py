"""A cycle on another date: what that does to the limits, and the plan that has it there."""

from dataclasses import replace
from datetime import date

from starlette.requests import Request
from starlette.responses import Response

from maintroute.app.dashboard.forms.fields import Fields
from maintroute.app.dashboard.jobs.tasks import copy_bound
from maintroute.app.dashboard.views.common import Answer, RequestedPlan, page
from maintroute.models.checks import InputError
from maintroute.planner.log.moving import move_cycle
from maintroute.planner.model.plan import Plan
from maintroute.planner.workspace.tries import NotFound


def show(request: Request) -> Response:
    """The limits as they are, and with the cycle on the date ``?to=``."""
    requested, fields = RequestedPlan.of(request), Fields(request.query_params)
    moved = _moved(requested, fields) if "to" in fields.typed else None
    return page(request, "move.html", requested, moved=moved, fields=fields)


def keep(request: Request, typed: dict[str, str]) -> Answer:
    """Save the plan with the cycle on the date ``to``, as a new one."""
    requested, fields = RequestedPlan.of(request), Fields(typed)
    if (moved := _moved(requested, fields)) is None:
        return {"errors": fields.errors}
    saved, cycle, folder = requested.saved, requested.cycle, requested.services.folder
    assert cycle is not None
    notice = f"cycle {requested.cycle_number} was moved from {cycle.date} to {fields.text('to')}"
    notices = [notice, *saved.origin.notices]
    origin = replace(saved.origin, parent=saved.number, digest=None, notices=notices)
    numbers = {each.date: number for number, each in enumerate(moved.cycles, 1)}
    with folder.reroutes.locked():
        rerouted = folder.reroutes.of_plan(saved.number)
        plan = folder.store.add(moved, origin)
        for number, each in enumerate(requested.plan.cycles, 1):
            if number in rerouted and each.date in numbers:  # a rerouting holds for its own day
                folder.reroutes.copy(saved.number, number, plan, numbers[each.date])
    copy_bound(folder.store, saved.number, plan)
    return {"plan": plan}


def _moved(requested: RequestedPlan, fields: Fields) -> Plan | None:
    if requested.cycle is None or requested.cycle_number is None:
        raise NotFound("This plan has no cycle.")
    with fields.at("to"):
        if (day := fields.date("to")) is None:
            raise InputError("give a date")
        if count := len(requested.progress.records_of(requested.cycle)):
            raise InputError(f"{count} of this cycle's stops have a record; re-plan instead")
        if day < date.today() <= requested.cycle.date:
            raise InputError(f"{day} is gone: today is {date.today()}")
        return move_cycle(requested.plan, requested.cycle_number - 1, day)
    return None
