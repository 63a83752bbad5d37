"""The columns of a real day: times and spans, skills, and where a vehicle starts and ends."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

from maintroute.instances.departures import place_id, position_in
from maintroute.instances.tables import fields
from maintroute.instances.tables.cells import Cell, as_text, is_blank, is_figure, key, plain_text
from maintroute.instances.tables.dates import read_dates, unless_never
from maintroute.instances.tables.header import match
from maintroute.instances.tables.naming import Field
from maintroute.instances.tables.table import Table
from maintroute.models.checks import InputError, shown
from maintroute.models.geo import Position

Span = tuple[float | None, float | None]

_HOURS_OR_MINUTES = "either hours or hours and minutes; write it as HH:MM"

_LATEST = 48.0  # a night shift is written on from 24:00
_BEFORE_NOON, _AFTER_NOON = "am|a\\.m\\.?|上午|早上|午前|오전", "pm|p\\.m\\.?|下午|晚上|午後|오후"
_HALF = f"{_BEFORE_NOON}|{_AFTER_NOON}"
_TIME = re.compile(
    rf"(?P<before>{_HALF})? ?(?P<hours>\d{{1,2}})"
    r"(?: ?[:h時时點点시] ?"
    r"(?:(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d)(?:\.0+)?)?[分분]?|(?<!:))"
    r"|[.,](?P<decimals>\d+))?"
    rf" ?(?:(?P<after>{_HALF})|(?P<word>uhr|hrs?|h))?"
)
_FOUR_DIGITS = re.compile(r"([01]\d|2[0-4])([0-5]\d)")
_DASH = re.compile(r" ?(?:[-\u2010-\u2015~\u301c至到]| (?:to|until|bis|à|a|tot) ) ?")
_ANY_TIME = re.compile(
    r"24 ?(?:/7|h|hrs|hours|小時|小时|時間)|any(?: ?time)?|all day|always|全天|終日"
)
# What may stand between two spans, the surest first. A comma may also part decimals.
_BETWEEN_SPANS = (r"[;|/&+、]| (?:and|or|und|oder|et|ou|y|e|en) ", ", ", ",", r" (?=\d)")

Columns = dict[str, list[Any]]

_BETWEEN_SKILLS = re.compile(r"[,;|、\n]")
_YES = "true yes y 1 x 是 ja oui si sí sim wahr vrai verdadero はい"
_NO = "false no n 0 否 nein non não nao nee falsch faux falso いいえ"
_ANSWERS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


class NotATime(ValueError):
    """Its text says what the cell is instead."""


def parse_time(cell: Cell) -> float:
    """The hours since midnight. A bare number is hours, and ``0930`` is half past nine."""
    if isinstance(cell, datetime) and cell.year <= 1900:  # a spreadsheet's day 0 and day 1
        cell = timedelta(days=cell.year - 1899, hours=parse_time(cell.time()))
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, timedelta):
        hours = round(cell.total_seconds()) / 3600
    elif type(cell) in (int, float):
        hours = _from_text(f"{cell:.10g}") if not 0 <= cell <= _LATEST else _bare_hours(cell)
    else:
        hours = _from_text(_folded(str(cell)))
    if not 0 <= hours <= _LATEST:
        raise NotATime("not a time of day such as 09:30")
    return hours


def parse_span(cell: Cell) -> Span | None:
    """The two times of a cell such as ``09:00-12:00``, or None if it is no span.

    One of them may be left out.
    """
    if not isinstance(cell, str):
        return None
    if _ANY_TIME.fullmatch(text := _folded(cell)):
        return None, None
    parts = _DASH.split(text.strip("[]() "))
    if len(parts) > 2 and text.count(":") > 2:
        raise NotATime("several spans of time, and only one can be kept")
    if len(parts) != 2 or not any(parts) or re.fullmatch(r"-[\d.,]+", text):
        return None
    start, end = (parse_time(part) if part else None for part in parts)
    said = [bool(re.search(_HALF, part)) for part in parts]
    if start is not None and end is not None:
        if said == [False, True] and start + 12 <= end:  # 1-5 pm
            start += 12
        elif said == [True, False] and end < start <= end + 12:  # 下午1:00-5:00
            end += 12
    return start, end


def _parse_spans(cell: Cell) -> list[Span]:
    """Those of a cell such as ``08:00-10:00; 14:00-16:00``."""
    text = _folded(cell) if isinstance(cell, str) else ""
    if (count := len(_DASH.findall(text))) > 1:
        for between in _BETWEEN_SPANS:
            parts = re.split(between, _DASH.sub("-", text).strip(";, "))
            if len(parts) == count:
                return [_whole_span(part.strip()) for part in parts]
        raise NotATime("not spans of time such as 08:00-10:00; 14:00-16:00")
    return [_whole_span(cell)]


def _folded(text: str) -> str:
    return " ".join(plain_text(text).casefold().split())


def _from_text(text: str) -> float:
    if digits := _FOUR_DIGITS.fullmatch(text):
        return int(digits[1]) + int(digits[2]) / 60
    if not (found := _TIME.fullmatch(text)):
        raise NotATime("not a time of day such as 09:30")
    hours, minutes, decimals = int(found["hours"]), found["minutes"], found["decimals"]
    half = found["before"] or found["after"]
    if decimals:
        like_minutes = len(decimals) == 2 and int(decimals) < 60
        if like_minutes and (half or found["word"] == "uhr"):
            minutes = decimals
        elif half or (like_minutes and decimals not in ("00", "25")):
            raise NotATime(_HOURS_OR_MINUTES)
        else:
            return _bare_hours(float(f"{hours}.{decimals}"))
    if half and hours <= 12:
        hours = hours % 12 + 12 * bool(re.fullmatch(_AFTER_NOON, half))
    return hours + int(minutes or 0) / 60 + int(found["seconds"] or 0) / 3600


def _bare_hours(hours: float) -> float:
    if 0 < hours < 1:
        raise NotATime("either hours or a share of a day; write it as HH:MM")
    return float(hours)


def read_columns(table: Table, wanted: Iterable[Field]) -> Columns:
    """The values of each field, of the type that it holds, with None for a blank."""
    return {field.name: _values(table, field) for field in wanted}


def values_in(columns: Columns, row: int) -> dict[str, Any]:
    """The values that a row has, by their fields' names."""
    return {name: column[row] for name, column in columns.items() if column[row] is not None}


def _values(table: Table, field: Field) -> list[Any]:
    if field.holds is int:  # a fraction is left to the field's own check
        return [v if v is None or v % 1 else int(v) for v in table.numbers(field)]
    if field is fields.LAST_SERVICED:  # that need not have happened
        return read_dates(table, field, list(map(unless_never, table.cells(field))))
    if field.holds is date:
        return read_dates(table, field)
    if field.holds is float:
        return table.numbers(field)
    parsers = {bool: _answer, tuple: skills_in, time: parse_time, str: as_text}
    return table.parsed(field, parsers[field.holds])


def site_day_columns(table: Table) -> Columns:
    """A window, ``needs``, ``skip_cost`` and all else of a `Site`, as far as the table has them."""
    plain = filter(table.has, (fields.NEEDS, fields.SKIP_COST, *fields.MORE_OF_SITE))
    return _windows(table) | read_columns(table, [*plain, *[fields.AFTER] * has_order(table)])


def has_order(table: Table) -> bool:
    """Whether a site must follow another. A column named ``after`` may also hold times of day."""
    cells = [cell for cell in table.cells(fields.AFTER) if not is_blank(cell)]
    if cells and all(map(_is_clock, cells)) and fields.AFTER.name not in table.options.columns:
        table.release(fields.AFTER)
    return bool(cells) and table.has(fields.AFTER)


def _is_clock(cell: Cell) -> bool:
    return isinstance(cell, time | timedelta) or bool(re.fullmatch(r"\d\d?:\d\d.{0,6}", str(cell)))


def _windows(table: Table) -> Columns:
    """A site's one window is ``opens`` and ``closes``, and only several are ``windows``."""
    usual = fields.OPENS, fields.CLOSES, fields.WINDOW
    sets = [_spans(table, *each) for each in (usual, *_numbered(table, usual))]
    if not any(sets):
        return {}
    columns: Columns = {name: [None] * len(table) for name in ("opens", "closes", "windows")}
    for row, own in enumerate(zip(*filter(None, sets), strict=True)):
        spans = [span for each in own for span in each if span != (None, None)]
        if len(spans) == 1:
            columns["opens"][row], columns["closes"][row] = spans[0]
        elif any(closes is None for _, closes in spans):
            table.reject(row, "it has several windows, so each needs a time at which it closes")
        elif spans:
            columns["windows"][row] = tuple((opens or 0.0, closes) for opens, closes in spans)
    return {name: column for name, column in columns.items() if name != "windows" or any(column)}


def _numbered(table: Table, usual: tuple[Field, ...]) -> list[list[Field]]:
    """A set of fields for each number in columns such as ``window 2`` and ``opens_2``."""
    sets: dict[str, list[Field]] = {}
    for column in table.unread():
        stem, *digit = re.split(r"(?<=\D)([1-9])(?!\d)", table.names[column], maxsplit=1)
        for k, field in enumerate(usual if digit else ()):
            if match(field, stem + digit[1]) == (0, 1) and field.name not in table.options.columns:
                own = sets.setdefault(digit[0], [Field(f"{f.name} {digit[0]}") for f in usual])
                table.assign(own[k], column)
    return list(sets.values())


def fleet_day_columns(table: Table) -> Columns:
    """A vehicle's shift, start and end. A place that is given as a position has that as its id."""
    for place, clock in ((fields.START, fields.SHIFT_START), (fields.END, fields.SHIFT_END)):
        if not table.has(clock) and _holds_times(table, place):
            table.assign(clock, table.release(place))
    shifts = _spans(table, fields.SHIFT_START, fields.SHIFT_END, fields.SHIFT)
    for row, spans in enumerate(shifts):
        if len(spans) > 1:
            table.reject_cell(row, fields.SHIFT, "several spans of time, and only one can be kept")
    ends = zip(*(spans[0] for spans in shifts), strict=True)
    return dict(zip(("shift_start", "shift_end"), map(list, ends), strict=False)) | {
        "start": _places(table, fields.START, fields.START_LAT, fields.START_LON),
        "end": _places(table, fields.END, fields.END_LAT, fields.END_LON),
    }


def _holds_times(table: Table, field: Field) -> bool:
    """A bare figure may be one end of a span, and never a whole one."""
    for cell in table.cells(field):
        with suppress(NotATime):
            if is_blank(cell) or (field is fields.WINDOW and is_figure(cell)):
                continue
            if parse_span(cell) or parse_time(cell) is not None:
                return True
        with suppress(NotATime):
            return bool(_parse_spans(cell))
    return False


def _spans(table: Table, first: Field, last: Field, both: Field) -> list[list[Span]]:
    """Those of each row, or no rows if the table has none of these columns."""
    for field in (first, last, both):
        if table.has(field) and table.is_vague(field) and not _holds_times(table, field):
            table.release(field)
    if not any(map(table.has, (first, last, both))):
        return []
    _reject_quarters(table, first, last)
    found = [spans or [(None, None)] for spans in table.parsed(both, _parse_spans)]
    parts: dict[Field, Sequence[Span | None]] = {
        first: table.parsed(first, lambda cell: parse_span(cell) or (parse_time(cell), None)),
        last: table.parsed(last, lambda cell: (None, parse_time(cell))),
    }
    for field, spans in parts.items():
        for row, span in ((row, span) for row, span in enumerate(spans) if span):
            ends = list(found[row][0])
            for k, (end, hours) in enumerate(zip((first, last), span, strict=True)):
                if ends[k] is None:
                    ends[k] = hours
                elif hours not in (None, ends[k]):
                    table.reject_cell(row, field, f"at odds with another column on {end.name}")
            found[row][0] = ends[0], ends[1]
    # An end at 0:00 is at midnight.
    return [[(a, 24.0 if a and b == 0 else b) for a, b in spans] for spans in found]


def _reject_quarters(table: Table, *ends: Field) -> None:
    """A spreadsheet stores 9.30 as 9.3. Only other decimals show that such numbers are hours."""
    decimals = {
        (row, field): (cell, found[1])
        for field in ends
        for row, cell in enumerate(table.cells(field))
        if (found := re.fullmatch(r"\d\d?[.,](\d*[1-9])0*", as_text(cell)))
    }
    if {digits for _, digits in decimals.values()} <= {"15", "3", "45"}:
        for (row, field), (cell, _) in decimals.items():
            table.reject_cell(row, field, f"{shown(as_text(cell))}, {_HOURS_OR_MINUTES}")


def _whole_span(cell: Cell) -> Span:
    if (span := parse_span(cell)) is None:
        raise NotATime("not a span of time such as 09:00-12:00")
    return span


def skills_in(cell: Cell) -> tuple[str, ...]:
    """The names in a cell such as ``lift; ladder``."""
    names = (name.strip(" []'\"") for name in _BETWEEN_SKILLS.split(plain_text(as_text(cell))))
    return tuple(sorted(set(filter(None, names))))


def yes_or_no(cell: Cell) -> bool | None:
    """The answer that a cell gives, if it is one."""
    return None if str(cell).startswith("-") else _ANSWERS.get(key(cell))


def _answer(cell: Cell) -> bool:
    if (answer := yes_or_no(cell)) is None:
        raise ValueError("neither yes nor no")
    return answer


def _places(table: Table, field: Field, lat: Field, lon: Field) -> list[str | None]:
    if table.has(lat) != table.has(lon):
        given, missing = (lat, lon) if table.has(lat) else (lon, lat)
        raise InputError(f"there is {table.title(given)!r}, but no column for {missing.name}")
    places = table.parsed(field, _place)
    for row, (north, east) in enumerate(zip(table.numbers(lat), table.numbers(lon), strict=True)):
        if north is not None and east is not None:
            try:
                places[row] = place_id(Position(north, east))
            except InputError as error:
                table.reject(row, f"{field.name}: {error}")
        elif north is not None or east is not None:
            table.reject_cell(row, lat if north is None else lon, "empty")
    return places


def _place(cell: Cell) -> str:
    text = as_text(cell)
    if position := position_in(plain_text(text)):
        return place_id(position)
    return "depot" if text.lower() in fields.DEPOT_IDS else text
