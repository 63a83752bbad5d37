"""What visitors put into the log. A request with an ``id`` counts once, however often it comes.

Such a request may have waited on a phone, so it changes only what it names as ``seen``.
"""

import re
from collections.abc import Callable
from datetime import date, timedelta

from starlette.requests import Request

from maintroute.app.dashboard.forms.fields import Fields
from maintroute.app.dashboard.limits import MAX_NOTE_CHARACTERS
from maintroute.app.dashboard.views.common import Answer, RequestedPlan
from maintroute.models.checks import InputError, shown
from maintroute.planner.log import log_changes
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.log.records import Absence, Change
from maintroute.planner.model.history import NOTE, RecordedVisit, not_yet
from maintroute.planner.workspace.tries import NotFound


def at_stop(request: Request, typed: dict[str, str]) -> Answer:
    """Store the ``activity`` done at a stop's ``site`` on a ``date``. An empty one undoes that."""
    requested, fields = RequestedPlan.of(request), Fields(typed)
    cycle, site = requested.cycle, typed.get("site", "")
    if cycle is None or site not in (visit.site for visit in cycle.visits):
        raise NotFound(f"This cycle has no stop at {shown(site)}.")
    made = _entry(fields, site, min(cycle.date, date.today())) if fields.text("activity") else None
    stop, seen = (site, cycle.date), _seen(fields)
    return _saved(requested, fields, lambda now: log_changes.at_stop(now, stop, made, seen))


def entry(request: Request, typed: dict[str, str]) -> Answer:
    """Store an ``activity`` at any ``site``: an unplanned visit, a failure, or a ``note`` alone."""
    requested, fields = RequestedPlan.of(request), Fields(typed)
    made = _entry(fields, _site(requested, fields), None)
    if made is None:
        return {"errors": fields.errors}
    return _saved(requested, fields, lambda now: log_changes.entered(now, made))


def withdraw(request: Request, typed: dict[str, str]) -> Answer:
    """The entry with a ``site``, a ``date`` and an ``activity`` no longer counts."""
    requested, fields = RequestedPlan.of(request), Fields(typed)
    site, day, activity = typed.get("site", ""), _date(fields, "date"), fields.text("activity")
    seen = _seen(fields)
    return _saved(
        requested, fields, lambda now: log_changes.withdrawn(now.log, site, day, activity, seen)
    )


def retire(request: Request, typed: dict[str, str]) -> Answer:
    """A ``site`` retires on a ``date``, or with ``undo`` does not."""
    requested, fields = RequestedPlan.of(request), Fields(typed)
    site, day = _site(requested, fields), None if fields.text("undo") else _date(fields, "date")
    return _saved(requested, fields, lambda now: log_changes.retired(now, site, day, _seen(fields)))


def away(request: Request, typed: dict[str, str]) -> Answer:
    """A ``vehicle`` is away from a ``first`` day through a ``last``, or with ``undo`` is not."""
    requested, fields = RequestedPlan.of(request), Fields(typed)
    first = _date(fields, "first")
    absence = Absence(typed.get("vehicle", ""), first, _date(fields, "last", first))
    if fields.text("undo"):
        return _saved(requested, fields, lambda now: log_changes.unmarked(now.log, absence))
    return _saved(requested, fields, lambda now: log_changes.away(now, absence))


def _seen(fields: Fields) -> log_changes.Seen:
    is_tap = "id" in fields.typed or "seen" in fields.typed
    return set(fields.typed.get("seen", "").split()) if is_tap else None


def _site(requested: RequestedPlan, fields: Fields) -> str:
    """The id that was typed. A phone's keyboard changes its case, and adds a space."""
    name, ids = fields.typed.get("site", ""), requested.plan.network.index
    alike = [site for site in ids if site.casefold() == name.strip().casefold()]
    name = alike[0] if name not in ids and len(alike) == 1 else name
    with fields.at("site"):
        requested.progress.position(name)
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
    requested: RequestedPlan, fields: Fields, change: Callable[[PlanProgress], Change]
) -> Answer:
    if (change_id := fields.text("id")) and not re.fullmatch(r"[\w-]{8,64}", change_id, re.ASCII):
        raise InputError("id must be 8 to 64 letters, digits or hyphens")
    if fields.text("family") not in (None, requested.saved.origin.family):
        raise InputError(f"this was made for another plan {requested.saved.number}")
    if not fields.errors:
        try:
            requested.services.logs.change(requested.saved, change, change_id)
        except InputError as error:
            if error.field not in ("date", "first", "last"):
                raise
            fields.keep(error.field, error)
    return {"errors": fields.errors} if fields.errors else {"saved": True}
