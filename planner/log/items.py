"""What is put into a network's log, and the rows that stand for it in files."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from maintroute.instances.outputs import guarded
from maintroute.models.checks import InputError, calendar_date, identifier, shown
from maintroute.planner.log.downtime import Absence, Downtime, Retirement
from maintroute.planner.model.history import FAILED, NOTE, RecordedVisit
from maintroute.planner.model.plan_dict import history_from_dicts, history_to_dicts

EntryKey = tuple[str, date, str]

FROM_FILE = "file"  # in place of a tap's id
_date = partial(calendar_date, "date")


@dataclass(frozen=True)
class Record:
    """An entry, and the date of the cycle whose stop it answers, if it was recorded at one.

    ``taps`` has the ids of the changes that made it what it is. Only a phone that has seen them all
    may correct or withdraw it.
    """

    visit: RecordedVisit
    planned: date | None = None
    taps: frozenset[str] = field(default=frozenset({FROM_FILE}), compare=False)


@dataclass(frozen=True)
class Withdrawal:
    """An entry no longer counts, though a file has it."""

    visit: RecordedVisit


Item = Record | Downtime | Withdrawal


class LogEdit(NamedTuple):
    """What a log gains and loses in one step. Each item comes with the name of its series."""

    add: Sequence[tuple[str, Item]] = ()
    drop: Sequence[tuple[str, Item]] = ()


def item_to_row(item: Item) -> dict[str, Any]:
    """The form that `item_from_row` reads back unchanged."""
    if isinstance(item, Retirement):
        return {"site": item.site, "retired": item.date.isoformat()}
    if isinstance(item, Absence):
        return {"vehicle": item.vehicle, "away": [item.first.isoformat(), item.last.isoformat()]}
    (row,) = history_to_dicts((item.visit,))
    if isinstance(item, Withdrawal):
        return {"withdrawn": row}
    return row | ({"planned": item.planned.isoformat()} if item.planned else {})


def item_from_row(row: Any) -> Item:
    """The item that a row describes."""
    match row:
        case {"site": site, "retired": day}:
            return Retirement(identifier("site", site), _date(day))
        case {"vehicle": vehicle, "away": [first, last]}:
            return Absence(identifier("vehicle", vehicle), _date(first), _date(last))
        case {"withdrawn": entry}:
            return Withdrawal(_entry(entry))
        case {"planned": planned, **rest}:
            return Record(_entry(rest), _date(planned))
        case Mapping():
            return Record(_entry(row))
    raise InputError(f"{shown(row)} is no item of a log")


def _entry(row: Any) -> RecordedVisit:
    return history_from_dicts([row])[0]


def log_csv(entries: Sequence[RecordedVisit]) -> bytes:
    """A table that reads back as a history. It has a column of notes if any entry has one."""
    width = 4 if any(entry.note for entry in entries) else 3
    rows = [(guarded(e.site), e.date, e.activity, guarded(e.note)) for e in entries]
    text = io.StringIO()
    csv.writer(text).writerows(row[:width] for row in [("site", "date", "activity", "note"), *rows])
    return text.getvalue().encode("utf-8-sig")


def can_answer(entry: RecordedVisit) -> bool:
    """Whether an entry says how a stop went, as a failure or a note does not."""
    return entry.activity not in (FAILED, NOTE)
