"""The Log view, what visitors put into the log, and the re-plan that takes it in.

A request with an ``id`` counts once, however often it comes. It may have waited on a phone, so it
changes only what it names as ``seen``.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from starlette.responses import Response

from maintroute.app.dashboard.config import MAX_NOTE_CHARACTERS, MAX_PLAN_SITES
from maintroute.app.dashboard.forms.fields import READING_FIELDS, Fields
from maintroute.app.dashboard.forms.sources import Form
from maintroute.app.dashboard.notices import REPLAN_FORM, collected_notices
from maintroute.app.dashboard.views.common import Answer, RequestedPlan, services_of
from maintroute.app.dashboard.views.new_plan import UPLOAD_LIMIT, offered_files, started
from maintroute.instances.instance import Overrides
from maintroute.models.checks import InputError, shown
from maintroute.models.messages import notify
from maintroute.planner.log import edits
from maintroute.planner.log.downtime import Absence
from maintroute.planner.log.items import LogEdit
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.calendar import days_off
from maintroute.planner.model.history import NOTE, RecordedVisit, not_yet
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.schedulers.planning import scheduler_names, with_named_code
from maintroute.planner.workspace.changes import Changes, router_params
from maintroute.planner.workspace.saved_plans import NotFound

_LISTED = 50


def show(requested: RequestedPlan) -> Response:
    """The newest entries, or with ``?all=`` every one."""
    entries = requested.progress.log.visits[::-1]
    fleet = requested.progress.own_network.vehicles
    return requested.page(
        "log.html",
        entries=entries if requested.query.get("all") else entries[:_LISTED],
        entry_count=len(entries),
        own_days_off={vehicle.id: days_off(vehicle) for vehicle in fleet if days_off(vehicle)},
        files=offered_files(requested.request, {}),
        upload_limit=UPLOAD_LIMIT,
        **standing(requested),
    )


def at_stop(requested: RequestedPlan, fields: Fields) -> Answer:
    """Store the ``activity`` done at a stop's ``site`` on a ``date``. An empty one undoes that."""
    cycle, site = requested.cycle, fields.typed.get("site", "")
    if cycle is None or site not in (visit.site for visit in cycle.visits):
        raise NotFound(f"This cycle has no stop at {shown(site)}.")
    made = _entry(fields, site, min(cycle.date, date.today())) if fields.text("activity") else None
    stop, seen = (site, cycle.date), _seen(fields)
    return _saved(requested, fields, lambda now: edits.at_stop(now, stop, made, seen))


def entry(requested: RequestedPlan, fields: Fields) -> Answer:
    """Store an ``activity`` at any ``site``: an unplanned visit, a failure, or a ``note`` alone."""
    made = _entry(fields, _site(requested, fields), None)
    if made is None:
        return {"errors": fields.errors}
    return _saved(requested, fields, lambda now: edits.entered(now, made))


def withdraw(requested: RequestedPlan, fields: Fields) -> Answer:
    """The entry with a ``site``, a ``date`` and an ``activity`` no longer counts."""
    site, day = fields.typed.get("site", ""), _date(fields, "date")
    activity, seen = fields.text("activity"), _seen(fields)
    return _saved(
        requested, fields, lambda now: edits.withdrawn(now.log, site, day, activity, seen)
    )


def retire(requested: RequestedPlan, fields: Fields) -> Answer:
    """A ``site`` retires on a ``date``, or with ``undo`` does not."""
    site, day = _site(requested, fields), None if fields.text("undo") else _date(fields, "date")
    return _saved(requested, fields, lambda now: edits.retired(now, site, day, _seen(fields)))


def away(requested: RequestedPlan, fields: Fields) -> Answer:
    """A ``vehicle`` is away from a ``first`` day through a ``last``, or with ``undo`` is not."""
    first = _date(fields, "first")
    absence = Absence(fields.typed.get("vehicle", ""), first, _date(fields, "last", first))
    if fields.text("undo"):
        return _saved(requested, fields, lambda now: edits.taken_back(now.log, absence))
    return _saved(requested, fields, lambda now: edits.away(now, absence))


def _seen(fields: Fields) -> edits.Seen:
    is_tap = "id" in fields.typed or "seen" in fields.typed
    return set(fields.typed.get("seen", "").split()) if is_tap else None


def _site(requested: RequestedPlan, fields: Fields) -> str:
    """The id that was typed. A phone's keyboard changes its case, and adds a space."""
    name, ids = fields.typed.get("site", ""), requested.plan.network.index
    alike = [site for site in ids if site.casefold() == name.strip().casefold()]
    name = alike[0] if name not in ids and len(alike) == 1 else name
    with fields.at("site"):
        requested.plan.network.position(name)
    return name


def _date(fields: Fields, name: str, default: date | None = None) -> date:
    with fields.at(name):
        if (day := fields.date(name) or default) is None:
            raise InputError("give a date")
        return day
    return date.min  # the field has an error, so nothing is saved


def _entry(fields: Fields, site: str, default_day: date | None) -> RecordedVisit | None:
    day, note = _date(fields, "date", default_day), fields.text("note") or ""
    activity = fields.text("activity") or ""
    with fields.at("date"):
        # East of the server, the phone's own ``today`` comes first.
        ahead = day == fields.date("today") == date.today() + timedelta(1)
        if day > date.today() and not ahead:
            raise InputError(not_yet(day))
    with fields.at("note"):
        if len(note) > MAX_NOTE_CHARACTERS:
            raise InputError(f"a note has at most {MAX_NOTE_CHARACTERS:,} characters")
        if activity == NOTE and not note:
            raise InputError("the note is empty")
    return None if fields.errors else RecordedVisit(site, day, activity, note=note)


def _saved(
    requested: RequestedPlan, fields: Fields, edit: Callable[[PlanProgress], LogEdit]
) -> Answer:
    if (edit_id := fields.text("id")) and not re.fullmatch(r"[\w-]{8,64}", edit_id, re.ASCII):
        raise InputError("id must be 8 to 64 letters, digits or hyphens")
    if fields.text("family") not in (None, requested.saved.origin.series):
        raise InputError(f"this was made for another plan {requested.saved.number}")
    if not fields.errors:
        try:
            requested.workspace.edit_log(requested.saved, edit, edit_id)
        except InputError as error:
            if error.field not in ("date", "first", "last"):
                raise
            fields.keep(error.field, error)
    return {"errors": fields.errors} if fields.errors else {"saved": True}


def standing(requested: RequestedPlan) -> dict[str, Any]:
    """What a re-plan would start from, for its form."""
    progress = requested.progress
    with collected_notices():  # the re-plan gives them
        history = progress.history()
    start = progress.next_start((*history, *progress.log.visits), _earliest(requested))
    return {
        "replan_start": start,
        "recorded": sum(not visit.assumed for visit in history),
        "unrecorded": len(progress.unrecorded_before(start)),
        "schedulers": scheduler_names(),
    }


def _earliest(requested: RequestedPlan) -> date:
    """The date of the cycle that the address names, or else the plan's first."""
    return requested.plan.date_of(requested.day if requested.chosen else 0)


def replan(requested: RequestedPlan, fields: Fields) -> Answer:
    """Start to plan the rest of the horizon from all that has been recorded."""
    services, typed = services_of(requested.request), fields.typed
    config, workspace = services.config, services.workspace
    if typed.get("network"):  # this form has no reading options, so the old list's hold
        last = workspace.plans.last_form(requested.saved)
        reading = {name: last.get(name, "") for name in READING_FIELDS}
        typed = {**reading, "skip_bad_rows": "", **typed}
    form = Form(services, typed, REPLAN_FORM)
    with collected_notices() as notices:
        changes = _changes(requested, form)
        method = _method(requested.plan.settings, form, config.solvers)
        if form.errors:
            return {"errors": form.messages()}
        with form.at("form", "start", "days", "network", "history"):
            task = workspace.replan(requested.saved, changes)
            settings = replace(task.settings, **method)
            PlanInputs(task.network, settings, task.history)
            if changes.sites and len(task.network.sites) > MAX_PLAN_SITES:
                raise InputError(f"the page's limit is {MAX_PLAN_SITES:,} sites", field="network")
        if form.errors:
            return {"errors": form.messages()}
        if config.roads is None and any(cycle.geometry for cycle in requested.plan.cycles):
            notify(
                "distances are still those by road, but routes are drawn straight; "
                "start the server with --roads to draw the streets"
            )
    origin = replace(task.origin, notices=notices)
    task = replace(task, origin=origin, settings=settings, roads=config.roads)
    label = f"Re-planning {task.network.name} from {settings.start}"
    return started(requested.request, task, label)


def _changes(requested: RequestedPlan, form: Form) -> Changes:
    given: dict[str, Any] = {}
    with form.at("days"):
        given["days"] = form.whole_number("days")
    with form.at("start"):
        given["start"] = form.date("start")
        if given["start"] and not form.text("days"):
            requested.progress.check_start(given["start"])
    with form.at("network"):
        given["sites"] = form.file("network") if form.text("network") else None
    with form.at("history"):
        given["history"] = form.files("history")
    with form.at("fleet"):
        fleet, deployed = form.fleet(), form.date("deployed")
        given["overrides"] = Overrides(vehicles=fleet, tables=form.tables, deployed=deployed)
    return Changes(
        not_before=_earliest(requested),
        assume_planned=bool(form.text("assume_planned")),
        by_road=form.services.config.roads is not None,
        **given,
    )


def _method(stored: PlanSettings, fields: Fields, solvers: Sequence[str]) -> dict[str, Any]:
    """A router that the server offers, and a scheduler that is built in."""
    settings, solver = stored, stored.solver if stored.solver in solvers else solvers[0]
    with fields.at("router"):
        solver = fields.choice("router", solvers) or solver
    with fields.at("scheduler"):
        scheduler = fields.choice("scheduler", scheduler_names())
        settings = with_named_code(stored, scheduler=scheduler, solver=solver)
    own = {"scheduler": settings.scheduler, "scheduler_params": settings.scheduler_params}
    return own | {"solver": solver, "solver_params": router_params(stored, solver)}
