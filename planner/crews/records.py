"""What crews have recorded: putting it into trips, and finding it in a workbook."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from maintroute.instances.files import read_bytes
from maintroute.instances.tables.cells import as_text, is_blank, is_filled
from maintroute.instances.tables.dates import date_readings
from maintroute.instances.tables.fields import ACTIVITY, HISTORY, NOTE
from maintroute.instances.tables.header import find_header
from maintroute.instances.tables.options import meaning
from maintroute.instances.tables.workbook import workbook_grids
from maintroute.models.checks import InputError
from maintroute.planner.crews.itinerary import Itinerary, Stop
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.history import RecordedVisit, site_and_date

_Row = tuple[str, dt.date, str | None, str]  # site, date, activity and note


def with_records(
    itineraries: Sequence[Itinerary],
    entries: Iterable[RecordedVisit],
    planned: Mapping[tuple[str, dt.date], dt.date],
) -> list[Itinerary]:
    """The trips, with an entry in each stop that has one. A visit goes before any other entry.

    An entry belongs to its site's stop on its own date, unless ``planned`` has another date for
    its site and date.
    """
    at_stop: dict[tuple[str, dt.date], RecordedVisit] = {}
    for entry in sorted((e for e in entries if not e.assumed), key=lambda e: not e.is_visit):
        at_stop.setdefault((entry.site, planned.get(site_and_date(entry), entry.date)), entry)

    def filled(stop: Stop, day: dt.date) -> Stop:
        if (entry := at_stop.get((stop.site, day))) is None:
            return stop
        return replace(stop, activity=entry.activity, note=entry.note, done_on=entry.date)

    return [
        replace(trip, stops=tuple(filled(stop, trip.date) for stop in trip.stops))
        for trip in itineraries
    ]


def with_progress(itineraries: Sequence[Itinerary], progress: PlanProgress) -> list[Itinerary]:
    """A plan's trips, with the record of each stop that its folder's log has."""
    entries, planned = [], {}
    for cycle in progress.plan.cycles:
        for record in progress.records_of(cycle).values():
            entries.append(record.visit)
            planned[record.visit.site, record.visit.date] = cycle.date
    return with_records(itineraries, entries, planned)


def entries_of_part(
    itineraries: Sequence[Itinerary], progress: PlanProgress
) -> list[RecordedVisit]:
    """The log's entries for some of a plan's trips: those of their days, but of no other stop."""
    log, cycles = progress.log, progress.plan.cycles
    planned = {site_and_date(r.visit): r.planned for r in log.records if r.planned}
    stops = {(stop.site, trip.date) for trip in itineraries for stop in trip.stops}
    days = {trip.date for trip in itineraries}
    others = {(visit.site, cycle.date) for cycle in cycles for visit in cycle.visits} - stops
    meant = ((entry, planned.get(site_and_date(entry), entry.date)) for entry in log.visits)
    return [entry for entry, day in meant if day in days and (entry.site, day) not in others]


def beyond_stops(
    itineraries: Sequence[Itinerary], log: Iterable[RecordedVisit]
) -> list[RecordedVisit]:
    """The real entries of a log that no stop holds, in order of date."""
    stops = ((stop, trip.date) for trip in itineraries for stop in trip.stops if stop.activity)
    held = {(stop.site, stop.done_on or day, stop.activity, stop.note) for stop, day in stops}
    others = (entry for entry in log if not entry.assumed and _as_row(entry) not in held)
    return sorted(others, key=lambda entry: entry.date)


def is_filled_in(
    path: Path, known: Iterable[RecordedVisit] = (), words: Mapping[str, str] | None = None
) -> bool:
    """Whether a workbook holds an activity or a note, other than those of ``known`` entries.

    ``words`` are the user's own for activities.
    """
    safe = {(entry.site.casefold(), *_as_row(entry)[1:]) for entry in known}
    try:
        return any(safe.isdisjoint(readings) for readings in _in_workbook(path, words or {}))
    except InputError:
        return False


def _as_row(entry: RecordedVisit) -> _Row:
    return entry.site, entry.date, entry.activity, entry.note


def _in_workbook(path: Path, words: Mapping[str, str]) -> Iterator[list[_Row]]:
    """For each row that is filled in, the entries that it may stand for, with ids in lower case."""
    for grid in workbook_grids(read_bytes(path)):
        header = find_header(grid, HISTORY, {})
        if ACTIVITY.name not in header.candidates:
            continue
        for row in grid.rows[header.first_row :]:
            cells = {name: [row[c.column] for c in at] for name, at in header.candidates.items()}
            notes = cells.get(NOTE.name, [])
            if is_filled([*cells[ACTIVITY.name], *notes]):
                site, day, word = (cells.get(name, [""])[0] for name in HISTORY.needs[0])
                activity = "not done" if word == "" else meaning(word, words)
                note = "; ".join(as_text(cell) for cell in notes if not is_blank(cell))
                days = date_readings(day).values()
                yield [(as_text(site).casefold(), each, activity, note) for each in days]
