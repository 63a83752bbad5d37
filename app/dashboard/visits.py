"""What the crews recorded: a file for each family of plans."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from maintroute.app.dashboard.documents import locked, read_document, write_document
from maintroute.models import RecordedVisit
from maintroute.models.planning.dates import calendar_date

VISITS_FORMAT = "maintroute-visits/1"


@dataclass(frozen=True)
class Record:
    """A visit that was made, and the date of the cycle that had planned it."""

    visit: RecordedVisit
    planned: date

    def answers(self, site: str, day: date) -> bool:
        """Whether it is the record of a stop at this site that is planned for this day."""
        return self.visit.site == site and day in (self.planned, self.visit.date)


class VisitLog:
    """The records of each family. A change is on disk before its method returns."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def records(self, family: str) -> list[Record]:
        """In order of date."""
        path = self._folder / f"{family}.json"
        return read_document(path, VISITS_FORMAT, _records) if path.exists() else []

    def record(self, family: str, record: Record) -> None:
        """Keep a record, in place of any of the same stop, or of the same site and date."""
        site, made = record.visit.site, record.visit.date
        with locked(self._folder):
            others = [
                old
                for old in self.records(family)
                if not old.answers(site, record.planned)
                and (old.visit.site, old.visit.date) != (site, made)
            ]
            self._write(family, [*others, record])

    def withdraw(self, family: str, site: str, planned: date) -> None:
        """Forget the record of a stop."""
        with locked(self._folder):
            others = [old for old in self.records(family) if not old.answers(site, planned)]
            self._write(family, others)

    def _write(self, family: str, records: Iterable[Record]) -> None:
        rows = [
            {
                "site": record.visit.site,
                "date": record.visit.date.isoformat(),
                "activity": record.visit.activity,
                "planned": record.planned.isoformat(),
            }
            for record in sorted(records, key=lambda record: record.visit.date)
        ]
        write_document(self._folder / f"{family}.json", VISITS_FORMAT, {"visits": rows})


def _records(visits: list[dict[str, Any]]) -> list[Record]:
    return [
        Record(
            RecordedVisit(row["site"], row["date"], row["activity"], source="a recorded visit"),
            calendar_date("planned", row["planned"]),
        )
        for row in visits
    ]
