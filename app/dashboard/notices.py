"""The library's errors and notices in a visitor's words, and the notices of one request."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import astuple
from decimal import Decimal
from functools import partial

import numpy as np

from maintroute.instances.instance import Overrides
from maintroute.instances.region import Box
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError
from maintroute.models.fields import FormField, declared
from maintroute.models.messages import COMPILING, NO_TEXT, NOTICES, Message, Setting, notice_text
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.plan import FLOORS, Plan, Violation
from maintroute.planner.model.settings import NO_MARGINS, PlanSettings

Labels = Mapping[str, str]  # of the controls that a visitor has in view, by their settings

ACTIVITY_LABELS = {"simple_pm": "Simple PM", "complex_pm": "Complex PM", "cm": "Repair (CM)"}

PLAN_FORM: Labels = {
    name: mark.called or mark.label
    for owner in (PlanSettings, Overrides, TableOptions, Vehicle)
    for name, item in declared(owner).items()
    if (mark := item.mark(FormField))
} | {
    **{f"{name}_cost": f"{label}, cost" for name, label in ACTIVITY_LABELS.items()},
    **{f"{name}_minutes": f"{label}, minutes" for name, label in ACTIVITY_LABELS.items()},
    "fleet": "Fleet file",
    "history": "Past visits",
    "holidays": "Holidays",
    "no_margins": "No margins",
    "settings": "Settings file",
    "workdays": "Working days",
}
REPLAN_FORM: Labels = {
    **{name: PLAN_FORM[name] for name in ("days", "fleet", "history", "skip_bad_rows", "solver")},
    "assume_planned": "Count unrecorded earlier visits as done",
    "start": "Other start date",
}
# Only a rerouting names these, and its notices stand beside its form.
_REROUTE_FORM: Labels = {"position": "Position", "without": "This vehicle does no more today"}
_ELSEWHERE = ((PLAN_FORM, " in the plan's form"), (REPLAN_FORM, " under “Re-plan”"))
_WITHOUT_CONTROL = {"roads": "the server's road map"}
_DIFFERENCES = {
    "activities": "Prices and times",
    "limits": "Hours or CO2",
    "scheduler_params": "Scheduler's parameters",
    "solver_params": "Router's parameters",
}

_collected: ContextVar[tuple[list[str], Labels] | None] = ContextVar("notices", default=None)


def as_typed(value: float | None, scale: int = 1) -> str:
    """A number as a field shows it, so that it reads back unchanged."""
    return "" if value is None else f"{(Decimal(repr(value)) * scale).normalize():f}"


def as_label(setting: Setting, in_view: Labels = PLAN_FORM) -> str:
    """A setting's control, what to put in it, and where it is unless it is ``in_view``.

    One that has no control gives `NO_TEXT`.
    """
    name, value = setting.name, setting.value
    if name == "costs" and isinstance(value, Mapping):
        name, value = f"{next(iter(value))}_cost", None
    if name == "words":
        return f"the table [words] of a {as_label(Setting('settings'), in_view)}"
    if (name, value) == ("holidays", "none"):
        return f"no {as_label(Setting(name), in_view)} or “Other closed dates”"
    for labels, place in ((in_view, ""), (_REROUTE_FORM, ""), *_ELSEWHERE):
        if name in labels:
            return f"“{_with_value(labels[name], value)}”{place}"
    return _WITHOUT_CONTROL.get(name, NO_TEXT)


def _with_value(label: str, value: object) -> str:
    """Only a number needs the unit that a label has in brackets."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{label}: {as_typed(value, 100 if label.endswith('(%)') else 1)}"
    if isinstance(value, Box):
        value = ", ".join(f"{side:.7g}" for side in astuple(value))
    elif isinstance(value, Mapping):
        value = ", ".join(f"{key}={item}" for key, item in value.items())
    label = re.sub(r" \([^)]*\)$", "", label)
    return label if value in (None, True, ...) else f"{label}: {value}"


def worded(message: Message | InputError, in_view: Labels | None = None) -> str:
    """A message or an error, for a page that has these controls."""
    return _followable(message.worded(partial(as_label, in_view=in_view or {})))


def _followable(text: str) -> str:
    """Without the advice that needs a setting which no page has."""
    cause, *advice = text.split("; ")
    kept = (clause for clause in advice if NO_TEXT not in clause)
    return "; ".join([cause.replace(NO_TEXT, "a setting of the command line"), *kept])


def called(name: str) -> str:
    """What the pages call a setting or an activity."""
    label = {**PLAN_FORM, **_DIFFERENCES}.get(name, name.replace("_", " ").capitalize())
    return ACTIVITY_LABELS.get(name) or _with_value(label, None)


def breach(violation: Violation, plan: Plan) -> str:
    """A broken limit, in the words and the units of a plan's table of limits."""
    name, day, when = violation.limit, violation.day, plan.date_of(violation.day)
    if name not in (*FLOORS, *NO_MARGINS):
        return f"{called(name)}, on {when}: {violation.detail}"
    use = next(each for each in plan.limits if each.name == name)
    limit = f"{as_typed(use.limit, 100)}%"
    if name in NO_MARGINS:
        return f"{use.style.title} is {use.use:.1%}, and {limit} is allowed"
    where = ""
    if name == "min_reliability":
        where = f" at site {plan.network.sites[np.nanargmin(plan.reliability_on(day))].id}"
    return (
        f"{use.style.title} is first below {limit} on {when}{where}, and is "
        f"{use.use:.2%} at its lowest"
    )


class _Collector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if (collected := _collected.get()) is None or record.msg == COMPILING:
            return
        notices, in_view = collected
        text = _followable(notice_text(record, partial(as_label, in_view=in_view)))
        if text not in notices:
            notices.append(text)


_COLLECTOR = _Collector(logging.WARNING)


@contextmanager
def collected_notices(in_view: Labels | None = None) -> Iterator[list[str]]:
    """A list that fills with the notices of this thread, and of no other."""
    NOTICES.addHandler(_COLLECTOR)  # adding it again does nothing
    notices: list[str] = []
    previous = _collected.set((notices, in_view or {}))
    try:
        yield notices
    finally:
        _collected.reset(previous)
