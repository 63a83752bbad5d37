"""The library's errors and notices in a visitor's words, and the notices of one request."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import astuple

from maintroute.instances.instance import Overrides
from maintroute.instances.region import Box
from maintroute.instances.tables.options import TableOptions
from maintroute.models.fields import FormField, declared
from maintroute.models.messages import COMPILING, NOTICES, Setting, notice_text
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.settings import PlanSettings

_LABELS = {
    name: mark.called or mark.label.partition(" (")[0]
    for owner in (PlanSettings, Overrides, TableOptions, Vehicle)
    for name, item in declared(owner).items()
    if (mark := item.mark(FormField))
} | {
    "assume_planned": "Count unrecorded earlier visits as done",
    "costs": "Cost",
    "history": "Past visits",
    "holidays": "Holidays",
    "no_margins": "No margins",
    "position": "Position",
    "without": "This vehicle does no more today",
    "workdays": "Working days",
}
_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def as_label(setting: Setting) -> str:
    """A setting's field, and what to put in it."""
    label, value = _LABELS.get(setting.name, setting.name.replace("_", " ")), setting.value
    if isinstance(value, Box):
        value = ", ".join(f"{side:.7g}" for side in astuple(value))
    elif isinstance(value, Mapping):
        value = ", ".join(f"{key}={item}" for key, item in value.items())
    return f"“{label}”" if value in (None, True, ...) else f"“{label}: {value}”"


class _Collector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notices = _collected.get()
        if notices is None or record.msg == COMPILING:
            return
        if (text := notice_text(record, as_label)) not in notices:
            notices.append(text)


_COLLECTOR = _Collector(logging.WARNING)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """A list that fills with the notices of this thread, and of no other."""
    NOTICES.addHandler(_COLLECTOR)  # adding it again does nothing
    notices: list[str] = []
    previous = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(previous)
