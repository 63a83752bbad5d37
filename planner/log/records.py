"""What is put into a network's log: entries, retirements, absences, and changes to those."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from maintroute.planner.model.history import FAILED, NOTE, RecordedVisit, entry_key

EntryKey = tuple[str, date, str]

FROM_FILE = "file"  # in place of a tap's id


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
class Retirement:
    """A site is out of service from a date on."""

    site: str
    date: date


@dataclass(frozen=True)
class Absence:
    """A vehicle is away from one date through another."""

    vehicle: str
    first: date
    last: date


@dataclass(frozen=True)
class Withdrawal:
    """An entry of a file no longer counts."""

    visit: RecordedVisit


Mark = Retirement | Absence
Item = Record | Mark | Withdrawal


class Change(NamedTuple):
    """What a log gains and loses in one step. Each item comes with the name of its family."""

    add: Sequence[tuple[str, Item]] = ()
    drop: Sequence[tuple[str, Item]] = ()


def can_answer(entry: RecordedVisit) -> bool:
    """Whether an entry says how a stop went, as a failure or a note does not."""
    return entry.activity not in (FAILED, NOTE)


def records_of_stop(
    records: Iterable[Record], site: str, day: date, counted: Collection[EntryKey]
) -> list[Record]:
    """The records of the stop at a site that a plan has on a day. Visits go before failed tries.

    ``counted`` has the keys of the entries in that plan's history. Its stops follow those, so none
    of them is the record of one, even if it was once planned for the same day.
    """
    fitting = [
        record
        for record in records
        if record.visit.site == site
        and can_answer(record.visit)
        and day in (record.planned, record.visit.date)
        and (entry_key(record.visit) not in counted or _is_try_on(record.visit, day))
    ]
    return sorted(fitting, key=lambda r: (not r.visit.is_visit, r.planned != day, r.visit.date))


def _is_try_on(entry: RecordedVisit, day: date) -> bool:
    return not entry.is_visit and entry.date == day
