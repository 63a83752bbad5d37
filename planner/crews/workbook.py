"""The crews' workbook: a sheet for each vehicle, which reads back as a history once filled in."""

import datetime as dt
import io
import math
import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

from maintroute.planner.crews import wording
from maintroute.planner.crews.itinerary import Itinerary, SkippedSite, Stop, skipped_by_day
from maintroute.planner.crews.records import beyond_stops
from maintroute.planner.files.history import CREW_COLUMN, SITE_NOTES_COLUMN
from maintroute.planner.model.history import ENTRY_NAMES, RecordedVisit

# Each with its width. What a crew needs most comes first, for the screen of a phone.
_COLUMNS = {
    "date": 11,
    "order": 6,
    "site": 14,
    "name": 22,
    "arrival": 8,
    "beginning": 10,
    "leaving": 8,
    "expected minutes": 10,
    CREW_COLUMN: 14,
    "note": 20,
    "address": 30,
    SITE_NOTES_COLUMN: 30,
    "opens": 8,
    "closes": 8,
    "break": 12,
    "departure": 10,
    "starts at": 12,
    "ends at": 12,
    "end of trip": 8,
    "latitude": 11,
    "longitude": 12,
    "km to site": 8,
    "back at depot": 8,
    "navigation": 66,
}
_SKIPPED_COLUMNS = {"skipped on": 11, "skipped site": 14, "reason": 52, "cost of skipping": 10}
_LOG_COLUMNS = {"date": 11, "site": 14, CREW_COLUMN: 14, "note": 52}
_CENTRED: dict[str, object] = {"align": "center"}
_TO_FILL: dict[str, object] = {"bg_color": "#FFF8DC", "border": 1, "border_color": "#C8C8C8"}
_STYLES: dict[str, dict[str, object]] = {
    "header": {
        "bold": True,
        "bg_color": "#DDE5EE",
        "bottom": 1,
        "text_wrap": True,
        "valign": "top",
    },
    # With the prefix, text such as =1+1 stays text even after someone edits its cell.
    "text": {"num_format": "@", "quote_prefix": True},
    "prose": {"num_format": "@", "quote_prefix": True, "align": "left", "text_wrap": True},
    "date": {"num_format": "yyyy-mm-dd"},
    "clock": {"num_format": "hh:mm"},
    "next day": {"num_format": "[h]:mm"},
    "whole": {},
    "tenths": {"num_format": "0.0"},
    "degrees": {"num_format": "0.000000"},
    "entry": _TO_FILL,
    "note": _TO_FILL | {"num_format": "@", "align": "left", "text_wrap": True},
}
_TEXTS = {"name": "name", "address": "address", SITE_NOTES_COLUMN: "notes"}
_LONGEST_SHEET_NAME = 31
_MOST_LINKS = 65_530  # Excel's limit for a sheet


def workbook_bytes(itineraries: Sequence[Itinerary], log: Sequence[RecordedVisit] = ()) -> bytes:
    """An xlsx file with each vehicle's stops in order, and columns for what was done there.

    The entries of ``log`` that no stop holds get a sheet of their own.
    """
    import xlsxwriter

    by_vehicle: dict[str, list[Itinerary]] = {}
    for itinerary in itineraries:
        by_vehicle.setdefault(itinerary.vehicle, []).append(itinerary)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # A fixed date, so that the same routes give the same file.
        book.set_properties({"created": dt.datetime(2000, 1, 1)})
        styles = {name: book.add_format(_CENTRED | style) for name, style in _STYLES.items()}
        taken = {"history"}  # Excel keeps this name for itself
        columns = _columns(itineraries)
        for vehicle in sorted(by_vehicle, key=_naturally):
            sheet = book.add_worksheet(_sheet_name(vehicle, taken))
            _Sheet(sheet, styles, columns).fill(by_vehicle[vehicle])
        if not by_vehicle:
            _Sheet(book.add_worksheet("no trips"), styles, columns).fill([])
        if skipped := skipped_by_day(itineraries):
            sheet = book.add_worksheet(_sheet_name("skipped", taken))
            _Sheet(sheet, styles, _SKIPPED_COLUMNS).list_skipped(skipped)
        if others := beyond_stops(itineraries, log):
            sheet = book.add_worksheet(_sheet_name("log", taken))
            _Sheet(sheet, styles, _LOG_COLUMNS).list_entries(others)
    return content.getvalue()


def _columns(trips: Sequence[Itinerary]) -> dict[str, int]:
    """The columns that these trips have something to say in."""
    timed = any(trip.has_clock for trip in trips)
    elsewhere = not all(wording.is_round_trip(trip) and trip.stops for trip in trips)
    windows = any(stop.opens or stop.closes for trip in trips for stop in trip.stops)
    stops = [stop for trip in trips for stop in trip.stops]
    wanted = {
        **{name: any(getattr(stop, field) for stop in stops) for name, field in _TEXTS.items()},
        **dict.fromkeys(("beginning", "leaving"), timed),
        **dict.fromkeys(("opens", "closes"), windows),
        **dict.fromkeys(("starts at", "ends at", "end of trip"), elsewhere),
        "break": any(trip.break_time for trip in trips),
        "departure": timed or elsewhere,
        "back at depot": not elsewhere,
    }
    return {name: width for name, width in _COLUMNS.items() if wanted.get(name, True)}


def _naturally(name: str) -> str:
    """A key that sorts v2 before v10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _sheet_name(vehicle: str, taken: set[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]|[^\x00-\ufffd]", "_", vehicle)
    suffixes = (f"~{copy}" if copy > 1 else "" for copy in count(1))
    names = (stem[: _LONGEST_SHEET_NAME - len(suffix)] + suffix for suffix in suffixes)
    name = next(name for name in names if name.lower() not in taken)
    taken.add(name.lower())
    return name


class _Sheet:
    def __init__(self, sheet: Any, styles: dict[str, Any], columns: Mapping[str, int]) -> None:
        self._sheet, self._styles = sheet, styles
        self._at = {name: column for column, name in enumerate(columns)}
        for column, (name, width) in enumerate(columns.items()):
            sheet.write_string(0, column, name, styles["header"])
            sheet.set_column(column, column, width)
        sheet.set_row(0, 32)
        sheet.freeze_panes(1, 0)
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.set_header("&L&A")

    def list_skipped(self, skipped: Sequence[tuple[dt.date, SkippedSite]]) -> None:
        sheet, styles = self._sheet, self._styles
        for row, (date, site) in enumerate(skipped, 1):
            sheet.write_datetime(row, self._at["skipped on"], date, styles["date"])
            self._text(row, "skipped site", site.site)
            self._text(row, "reason", site.reason)
            if not math.isnan(cost := site.skip_cost):
                sheet.write_number(row, self._at["cost of skipping"], cost, styles["tenths"])
        sheet.ignore_errors({"number_stored_as_text": "B:B"})

    def list_entries(self, entries: Sequence[RecordedVisit]) -> None:
        for row, entry in enumerate(entries, 1):
            self._record(row, entry.site, entry.date, entry.activity, entry.note)
        self._sheet.ignore_errors({"number_stored_as_text": "B:B"})

    def _record(self, row: int, site: str, date: dt.date, activity: str, note: str) -> None:
        self._sheet.write_datetime(row, self._at["date"], date, self._styles["date"])
        self._text(row, "site", site)
        self._text(row, CREW_COLUMN, activity, "entry")
        self._text(row, "note", note, "note")

    def fill(self, itineraries: list[Itinerary]) -> None:
        row, ends = 0, []
        for itinerary in itineraries:
            first, row = row + 1, row + max(1, len(itinerary.stops))
            for order, stop in enumerate(itinerary.stops, 1):
                self._stop(first + order - 1, itinerary, order, stop)
            self._trip(first, row, itinerary)
            ends.append(row + 1)
        if row:
            choices = {"validate": "list", "source": list(ENTRY_NAMES)}
            self._sheet.data_validation(
                1, self._at[CREW_COLUMN], row, self._at[CREW_COLUMN], choices
            )
        self._lay_out(row, ends[:-1])

    def _lay_out(self, last_row: int, page_breaks: list[int]) -> None:
        sheet = self._sheet
        sheet.ignore_errors({"number_stored_as_text": "C:C"})
        # On paper: a day a page, the vehicle on top, and no links.
        sheet.print_area(0, 0, last_row, self._at["navigation"] - 1)
        sheet.set_h_pagebreaks(page_breaks)
        if self._at.keys() & {"departure", *_TEXTS}:
            sheet.set_landscape()

    def _trip(self, first: int, last: int, trip: Itinerary) -> None:
        """What is said once: on the first row, the last, or that of the stop that has the break."""
        if not trip.stops:
            self._sheet.write_datetime(first, self._at["date"], trip.date, self._styles["date"])
            self._text(first, "site", "(no site)")
        self._time(first, "departure", trip, trip.departure)
        self._text(first, "starts at", trip.start)
        self._text(last, "ends at", trip.end or "its last site")
        self._time(last, "end of trip", trip, trip.back)
        self._time(last, "back at depot", trip, trip.back)
        if trip.break_time:
            done = sum((stop.leaving or stop.arrival) <= trip.break_time[0] for stop in trip.stops)
            self._text(min(first + done, last), "break", wording.break_times(trip))

    def _stop(self, row: int, itinerary: Itinerary, order: int, stop: Stop) -> None:
        sheet, styles = self._sheet, self._styles
        self._record(row, stop.site, stop.done_on or itinerary.date, stop.activity, stop.note)
        sheet.write_number(row, self._at["order"], order, styles["whole"])
        for name, field in _TEXTS.items():
            self._text(row, name, getattr(stop, field), "prose")
        for name in ("arrival", "beginning", "leaving", "opens", "closes"):
            self._time(row, name, itinerary, getattr(stop, name))
        sheet.write_number(row, self._at["expected minutes"], stop.minutes, styles["tenths"])
        sheet.write_number(row, self._at["km to site"], stop.km, styles["tenths"])
        if stop.position is not None:
            sheet.write_number(row, self._at["latitude"], stop.position.lat, styles["degrees"])
            sheet.write_number(row, self._at["longitude"], stop.position.lon, styles["degrees"])
            write = sheet.write_url if row <= _MOST_LINKS else sheet.write_string
            write(row, self._at["navigation"], stop.navigation_url)

    def _text(self, row: int, name: str, text: str, style: str = "text") -> None:
        if (column := self._at.get(name)) is None:
            return
        if not text:
            self._sheet.write_blank(row, column, None, self._styles[style])
        elif text.startswith("<r>"):  # XlsxWriter would take it for its own XML, and not escape it
            self._sheet.write_rich_string(row, column, *text.partition("r"), self._styles[style])
        else:
            self._sheet.write_string(row, column, text, self._styles[style])

    def _time(self, row: int, column: str, itinerary: Itinerary, when: dt.datetime | None) -> None:
        if when is None or column not in self._at:
            return
        days = (when - dt.datetime.combine(itinerary.date, dt.time())) / dt.timedelta(days=1)
        style = self._styles["clock" if days < 1 else "next day"]
        self._sheet.write_number(row, self._at[column], days, style)
