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
    return _spans(table, fields.OPENS, fields.CLOSES, fields.WINDOW) | read_columns(table, plain)


def fleet_day_columns(table: Table) -> Columns:
    """A vehicle's shift, start and end. A place that is given as a position has that as its id."""
    for place, clock in ((fields.START, fields.SHIFT_START), (fields.END, fields.SHIFT_END)):
        if not table.has(clock) and _holds_times(table, place):
            table.assign(clock, table.release(place))
    return _spans(table, fields.SHIFT_START, fields.SHIFT_END, fields.SHIFT) | {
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
    return False


def _spans(table: Table, first: Field, last: Field, both: Field) -> Columns:
    for field in (first, last, both):
        if table.has(field) and table.is_vague(field) and not _holds_times(table, field):
            table.release(field)
    if not any(map(table.has, (first, last, both))):
        return {}
    _reject_quarters(table, first, last)
    parts: dict[Field, Sequence[Span | None]] = {
        both: table.parsed(both, _whole_span),
        first: table.parsed(first, lambda cell: parse_span(cell) or (parse_time(cell), None)),
        last: table.parsed(last, lambda cell: (None, parse_time(cell))),
    }
    columns: Columns = {first.name: [None] * len(table), last.name: [None] * len(table)}
    for field, spans in parts.items():
        for row, span in enumerate(spans):
            for (name, column), hours in zip(columns.items(), span or (), strict=False):
                if column[row] is None:
                    column[row] = hours
                elif hours not in (None, column[row]):
                    table.reject_cell(row, field, f"at odds with another column on {name}")
    for row, (start, end) in enumerate(zip(*columns.values(), strict=True)):
        if start and end == 0:  # until midnight
            columns[last.name][row] = 24.0
    return columns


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
