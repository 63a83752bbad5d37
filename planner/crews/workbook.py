"""The crews' workbook: a sheet for each vehicle, which reads back as a history once filled in."""

import datetime as dt
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

from maintroute.planner.crews import wording
from maintroute.planner.crews.itinerary import Itinerary, Stop, skipped_by_day
from maintroute.planner.crews.records import beyond_stops
from maintroute.planner.files.history import CREW_COLUMN, SITE_NOTES_COLUMN
from maintroute.planner.model.history import ENTRY_NAMES, RecordedVisit

# Each with its width and style. What a crew needs most comes first, for the screen of a phone.
_COLUMNS = {
    "date": (11, "date"),
    "order": (6, "whole"),
    "site": (14, "text"),
    "name": (22, "prose"),
    "arrival": (8, "clock"),
    "beginning": (10, "clock"),
    "leaving": (8, "clock"),
    "expected minutes": (10, "tenths"),
    CREW_COLUMN: (14, "entry"),
    "note": (20, "note"),
    "address": (30, "prose"),
    SITE_NOTES_COLUMN: (30, "prose"),
    "opens": (8, "clock"),
    "closes": (8, "clock"),
    "break": (12, "text"),
    "departure": (10, "clock"),
    "starts at": (12, "text"),
    "ends at": (12, "text"),
    "end of trip": (8, "clock"),
    "latitude": (11, "degrees"),
    "longitude": (12, "degrees"),
    "km to site": (8, "tenths"),
    "back at depot": (8, "clock"),
    "navigation": (66, "link"),
}
_SKIPPED_COLUMNS = {
    "skipped on": (11, "date"),
    "skipped site": (14, "text"),
    "reason": (52, "text"),
    "cost of skipping": (10, "tenths"),
}
_LOG_COLUMNS = {name: _COLUMNS[name] for name in ("date", "site", CREW_COLUMN)}
_LOG_COLUMNS["note"] = (52, "note")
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
_TIMES = ("arrival", "beginning", "leaving", "opens", "closes")
_LONGEST_SHEET_NAME = 31
_MOST_LINKS = 65_530  # Excel's limit for a sheet

_Columns = Mapping[str, tuple[int, str]]


def workbook_bytes(itineraries: Sequence[Itinerary], log: Sequence[RecordedVisit] = ()) -> bytes:
    """An xlsx file with each vehicle's stops in order, and columns for what was done there.

    The entries of ``log`` that no stop holds get a sheet of their own.
    """
    import xlsxwriter

    by_vehicle = defaultdict(list)
    for itinerary in itineraries:
        by_vehicle[itinerary.vehicle].append(itinerary)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # A fixed date, so that the same routes give the same file.
        book.set_properties({"created": dt.datetime(2000, 1, 1)})
        styles = {name: book.add_format(_CENTRED | style) for name, style in _STYLES.items()}
        taken = {"history"}  # Excel keeps this name for itself

        def sheet(name: str, columns: _Columns) -> _Sheet:
            return _Sheet(book.add_worksheet(_sheet_name(name, taken)), styles, columns)

        columns = _columns(itineraries)
        for vehicle in sorted(by_vehicle, key=_naturally) or ["no trips"]:
            sheet(vehicle, columns).fill(by_vehicle[vehicle])
        if skipped := skipped_by_day(itineraries):
            rows = ((day, s.site, s.reason, s.skip_cost) for day, s in skipped)
            sheet("skipped", _SKIPPED_COLUMNS).list_rows(rows)
        if others := beyond_stops(itineraries, log):
            sheet("log", _LOG_COLUMNS).list_rows(
                (e.date, e.site, e.activity, e.note) for e in others
            )
    return content.getvalue()


def _columns(trips: Sequence[Itinerary]) -> _Columns:
    """The columns that these trips have something to say in."""
    timed = any(trip.has_clock for trip in trips)
    elsewhere = not all(wording.is_round_trip(trip) and trip.stops for trip in trips)
    stops = [stop for trip in trips for stop in trip.stops]
    wanted = {
        **{name: any(getattr(stop, field) for stop in stops) for name, field in _TEXTS.items()},
        **dict.fromkeys(("beginning", "leaving"), timed),
        **dict.fromkeys(("opens", "closes"), any(stop.opens or stop.closes for stop in stops)),
        **dict.fromkeys(("starts at", "ends at", "end of trip"), elsewhere),
        "break": any(trip.break_time for trip in trips),
        "departure": timed or elsewhere,
        "back at depot": not elsewhere,
    }
    return {name: column for name, column in _COLUMNS.items() if wanted.get(name, True)}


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
    def __init__(self, sheet: Any, styles: dict[str, Any], columns: _Columns) -> None:
        self._sheet, self._styles, self._columns = sheet, styles, columns
        self._at = {name: column for column, name in enumerate(columns)}
        for column, (name, (width, _)) in enumerate(columns.items()):
            sheet.write_string(0, column, name, styles["header"])
            sheet.set_column(column, column, width)
        sheet.set_row(0, 32)
        sheet.freeze_panes(1, 0)
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.set_header("&L&A")

    def list_rows(self, rows: Iterable[Sequence[Any]]) -> None:
        for row, values in enumerate(rows, 1):
            self._write(row, dict(zip(self._columns, values, strict=True)))
        self._sheet.ignore_errors({"number_stored_as_text": "B:B"})

    def fill(self, trips: list[Itinerary]) -> None:
        sheet, row, ends = self._sheet, 0, []
        for trip in trips:
            first, row = row + 1, row + max(1, len(trip.stops))
            for order, stop in enumerate(trip.stops):
                self._write(first + order, _stop_cells(trip, stop) | {"order": order + 1})
            self._trip(first, row, trip)
            ends.append(row + 1)
        if row:
            choices = {"validate": "list", "source": list(ENTRY_NAMES)}
            sheet.data_validation(1, self._at[CREW_COLUMN], row, self._at[CREW_COLUMN], choices)
        sheet.ignore_errors({"number_stored_as_text": "C:C"})
        # On paper: a day a page, the vehicle on top, and no links.
        sheet.print_area(0, 0, row, self._at["navigation"] - 1)
        sheet.set_h_pagebreaks(ends[:-1])
        if self._at.keys() & {"departure", *_TEXTS}:
            sheet.set_landscape()

    def _trip(self, first: int, last: int, trip: Itinerary) -> None:
        """What is said once: on the first row, the last, or that of the stop that has the break."""
        if not trip.stops:
            self._write(first, {"date": trip.date, "site": "(no site)"})
        self._write(first, {"departure": _days(trip, trip.departure), "starts at": trip.start})
        back, end = _days(trip, trip.back), trip.end or "its last site"
        self._write(last, {"ends at": end, "end of trip": back, "back at depot": back})
        if trip.break_time:
            done = sum(stop.leaving <= trip.break_time[0] for stop in trip.stops)
            self._write(min(first + done, last), {"break": wording.break_times(trip)})

    def _write(self, row: int, cells: Mapping[str, Any]) -> None:
        """Those of the cells that the sheet has a column for. NaN is no value."""
        sheet = self._sheet
        for name, value in cells.items():
            if name not in self._at or (isinstance(value, float) and math.isnan(value)):
                continue
            at, kind = (row, self._at[name]), self._columns[name][1]
            style = self._styles.get("next day" if kind == "clock" and value >= 1 else kind)
            if kind == "link" and row <= _MOST_LINKS:
                sheet.write_url(*at, value)
            elif not isinstance(value, str) or not value:
                sheet.write(*at, value, style)
            elif value.startswith("<r>"):  # XlsxWriter would take it for its own XML, unescaped
                sheet.write_rich_string(*at, *value.partition("r"), style)
            else:
                sheet.write_string(*at, value, style)


def _stop_cells(trip: Itinerary, stop: Stop) -> dict[str, Any]:
    cells = {
        "date": stop.done_on or trip.date,
        "site": stop.site,
        CREW_COLUMN: stop.activity,
        "note": stop.note,
        **{name: getattr(stop, field) for name, field in _TEXTS.items()},
        **{name: _days(trip, getattr(stop, name)) for name in _TIMES},
        "expected minutes": stop.minutes,
        "km to site": stop.km,
    }
    if (at := stop.position) is not None:
        cells |= {"latitude": at.lat, "longitude": at.lon, "navigation": stop.navigation_url}
    return cells


def _days(trip: Itinerary, when: dt.datetime | None) -> float:
    """A time as a sheet holds it: in days since the midnight before the trip."""
    midnight = dt.datetime.combine(trip.date, dt.time())
    return math.nan if when is None else (when - midnight) / dt.timedelta(days=1)
