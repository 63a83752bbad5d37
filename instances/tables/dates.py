"""Dates and ranges of them, as people and programs write them.

A timestamp counts for the day that it shows. One order of day and month fits a whole column.
"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from maintroute.instances.tables.cells import Cell, as_text, is_blank, plain_text
from maintroute.instances.tables.naming import Field
from maintroute.instances.tables.options import DATE_ORDERS
from maintroute.instances.tables.table import Table
from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting, joined

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_MINGUO_OFFSET = 1911
_FIRST_MINGUO_YEAR = 70  # lower two-digit years are taken as western
_SERIAL_EPOCH = date(1899, 12, 30)

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_ANOTHER_DATE = r".*?(?<![\d.:+])(?:(?:19|20)\d\d(?!\d)|\d{1,3}[-.]\d\d?[-.]\d\d)"
_TIME = re.compile(
    r"(?:t|[\s,]+|(?<=日))(?:at |[上下]午\s*)?\d{1,2}[:時]\d{1,2}(?::\d{2}(?:[.,]\d+)?)?"
    rf"(?!{_ANOTHER_DATE})[^/]{{0,40}}$"
    r"|t\d{4,6}z?$"
)
_TIME_BEFORE_YEAR = re.compile(r" \d\d:\d\d:\d\d (?:[a-z]{3,4} )?(?=\d{4}$)")  # as C prints it
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|\s*\(\w{1,3}\)")
_THREE_PARTS = re.compile(r"(\d{1,4})\s*([-/.年 ])\s*(\d{1,2})\s*[-/.月 ]\s*(\d{1,4})\s*[日號号.]?")

_Readings = dict[str, date]

_OTHER_ORDER = Message("%s names another order", Setting("dates"))
_BETWEEN_ITEMS = re.compile(r"[;|、\n]")
_BETWEEN_ENDS = re.compile(
    r"\.{2,3}|[-/\u2010-\u2015~\u301c至到]| (?:to|until|through|bis|al?|au) "
)
_NEVER = re.compile(
    r"never|not yet|(?:.*\D)?(?:9999|2999|1753)(?:\D.*|1231|0101)?|000[01]-0[01]-0[01].*"
    r"|(?:1899\D?12\D?3[01]|1900\D?0?1\D?0?[01]|0?[01]\D0?[01]\D1900|(?:12\D3[01]|3[01]\D12)\D1899)"
    r"(?:\D.*)?",
    re.I,
)
_LONGEST_RANGE = 100  # characters

DateRange = tuple[date, date]


def date_readings(cell: Cell) -> _Readings:
    """The date under each order of day, month and year that fits. Empty if it is no date."""
    if isinstance(cell, date):
        return _in_any_order(cell.year, cell.month, cell.day)
    text = plain_text(as_text(cell)).lower()
    if len(text) > 80:
        return {}
    text = _WEEKDAY.sub("", _TIME.sub("", _TIME_BEFORE_YEAR.sub(" ", text))).strip()
    era = re.match(r"(?:中華)?民[國国]\s*|roc\s*", text)
    if parts := _THREE_PARTS.fullmatch(text[era.end() :] if era else text):
        first, separator, second, third = parts.groups()
        if era or len(first) == 3 or (separator == "年" and len(first) < 4):
            return _in_any_order(int(first) + _MINGUO_OFFSET, int(second), int(third))
        return _from_parts(first, second, third)
    if re.fullmatch(r"\d+(?:[.,]\d+)?", text):
        return _from_number(re.split("[.,]", text)[0])
    return _with_month_name(text)


def _day(year: int, month: int, day: int) -> date | None:
    with suppress(ValueError):
        return date(year, month, day) if _FIRST_YEAR <= year <= _LAST_YEAR else None
    return None


def _in_any_order(year: int, month: int, day: int) -> _Readings:
    found = _day(year, month, day)
    return dict.fromkeys(DATE_ORDERS, found) if found else {}


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) != 2 else year + (2000 if year < 70 else 1900)


def _from_parts(first: str, second: str, third: str) -> _Readings:
    a, b, c = int(first), int(second), int(third)
    if len(first) == 4:
        return _in_any_order(a, b, c)
    days = {
        "dmy": _day(_year(third), b, a),
        "mdy": _day(_year(third), a, b),
        "ymd": _day(_year(first), b, c),
        "minguo": _day(a + _MINGUO_OFFSET, b, c) if a >= _FIRST_MINGUO_YEAR else None,
    }
    return {order: day for order, day in days.items() if day}


def _from_number(digits: str) -> _Readings:
    """The number of digits tells a spreadsheet's serial from a packed date and from Unix time."""
    value = int(digits)
    if len(digits) == 5:
        return date_readings(_SERIAL_EPOCH + timedelta(days=value))
    if len(digits) == 7:
        return _in_any_order(value // 10**4 + _MINGUO_OFFSET, int(digits[3:5]), int(digits[5:]))
    if len(digits) in (8, 12, 14):
        return _in_any_order(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if len(digits) in (10, 13):
        packed = len(digits) == 10 and digits >= "1950"  # lower ones are Unix times of our day
        hourly = packed and _in_any_order(*map(int, re.findall("^....|..", digits)[:3]))
        return hourly or date_readings(datetime.fromtimestamp(int(digits[:10]), UTC))
    return {}


def _with_month_name(text: str) -> _Readings:
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b", "", text))
    numbers = [word for word in words if word.isdecimal()]
    if len(words) != 3 or len(numbers) != 2:
        return {}
    name = next(word for word in words if not word.isdecimal())
    months = [k for k, month in enumerate(_MONTHS, 1) if len(name) > 2 and month.startswith(name)]
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _in_any_order(_year(year), months[0], int(day)) if months else {}


def read_dates(
    table: Table, field: Field, cells: Sequence[Cell] | None = None
) -> list[date | None]:
    """The field as dates, with None for a blank. ``cells`` stand in for its own."""
    own = table.cells(field) if cells is None else cells
    return _dates(table, field, list(enumerate(own)))


def unless_never(cell: Cell) -> Cell:
    """The cell, or a blank if it says never, in a word or as databases do."""
    return "" if _NEVER.fullmatch(as_text(cell)) else cell


def read_date_ranges(table: Table, field: Field) -> list[list[DateRange]]:
    """The ranges in each row's cell, such as ``2027-02-08..2027-02-14; 2027-03-01``."""
    ends = [(row, end) for row, cell in enumerate(table.cells(field)) for end in _ends(cell)]
    days = _dates(table, field, ends)
    ranges: list[list[DateRange]] = [[] for _ in range(len(table))]
    for (row, _), first, last in zip(ends[::2], days[::2], days[1::2], strict=True):
        if first and last and last < first:
            table.reject_cell(row, field, f"{first}..{last}, which ends before it starts")
        elif first and last:
            ranges[row].append((first, last))
    return ranges


def parse_date_ranges(name: str, text: str) -> list[DateRange]:
    """The ranges in one text, which has no column to show the order of day and month."""
    days: list[date] = []
    for end in _ends(text):
        if len(readings := set(date_readings(end).values())) != 1:
            fault = "has more than one reading" if readings else "is not a date or a range"
            remedy = "write dates as in 2027-02-08..2027-02-14; 2027-03-01"
            raise InputError(f"{name}: {shown(end)} {fault}", field=name, remedy=remedy)
        days += readings
    ranges = list(zip(days[::2], days[1::2], strict=True))
    for first, last in ranges:
        if last < first:
            raise InputError(f"{name}: {first}..{last} ends before it starts", field=name)
    return ranges


def holds_dates(cell: Cell) -> bool:
    """Whether a cell is nothing but dates and ranges."""
    return bool(ends := _ends(cell)) and all(map(date_readings, ends))


def _ends(cell: Cell) -> list[Cell]:
    """The first and the last day of each range in turn. What is no range is both."""
    if not isinstance(cell, str):
        return [cell, cell]
    ends: list[Cell] = []
    for item in _BETWEEN_ITEMS.split(plain_text(cell)):
        if not is_blank(item := item.strip(" ,")):
            ends += _range(item) or _listed(item, ",") or _listed(item, " ") or [item, item]
    return ends


def _listed(text: str, separator: str) -> list[Cell]:
    """Commas and spaces also stand within a date, so they part a list only if all of it reads."""
    ranges = [_range(item.strip()) for item in text.split(separator) if item.strip()]
    return [end for ends in ranges for end in ends] if all(ranges) else []


def _range(text: str) -> list[Cell]:
    if len(text) > _LONGEST_RANGE:
        return []
    for mark in _BETWEEN_ENDS.finditer(text):
        first, last = text[: mark.start()].strip(), text[mark.end() :].strip()
        if date_readings(first) and date_readings(last):
            return [first, last]
    return [text, text] if date_readings(text) else []


def _dates(table: Table, field: Field, cells: list[tuple[int, Cell]]) -> list[date | None]:
    filled = {cell for _, cell in cells if not is_blank(cell)}
    readings = {cell: date_readings(cell) for cell in filled}
    orders = _orders(table, field, list(readings.values()))
    values: list[date | None] = [None] * len(cells)
    for place, (row, cell) in enumerate(cells):
        if cell not in readings:
            continue
        days = {order: readings[cell][order] for order in orders if order in readings[cell]}
        if len(set(days.values())) > 1:
            choices = (Message("%s (%s)", Setting("dates", o), day) for o, day in days.items())
            raise InputError(
                f"{table.place(row)}: {table.title(field)} {shown(cell)} is ambiguous, as the "
                "order of day and month is not known",
                remedy=Message("choose %s", joined(" or ", choices)),
            )
        if days:
            values[place] = next(iter(days.values()))
        elif readings[cell]:
            what = f"{shown(cell)}, not a date in the column's order, {orders[0]}"
            table.reject_cell(row, field, what, _OTHER_ORDER)
        else:
            table.reject_cell(row, field, f"{shown(cell)}, not a date{_years(cell)}")
    return values


def _years(cell: Cell) -> str:
    years = map(int, re.findall(r"(?<!\d)\d{4}(?!\d)", as_text(cell))[:1])
    beyond = any(not _FIRST_YEAR <= year <= _LAST_YEAR for year in years)
    return f" from {_FIRST_YEAR} to {_LAST_YEAR}" if beyond else ""


def _orders(table: Table, field: Field, readings: list[_Readings]) -> list[str]:
    """The order that was asked for, or else those that fit the most cells.

    Where that leaves several, the order of a column that was read earlier settles it.
    """
    fits = Counter(order for days in readings if len(days) < len(DATE_ORDERS) for order in days)
    if table.options.dates and table.options.dates in fits:
        return [table.options.dates]
    orders = [order for order in DATE_ORDERS if fits[order] == max(fits.values(), default=0)]
    why = "which alone fits its dates"
    if len(orders) == 1:
        table.date_order = orders[0]
    elif table.date_order in orders:
        orders, why = [table.date_order], "like the table's other dates"
    if len(orders) == 1 and any(len(set(days.values())) > 1 for days in readings):
        table.notice(f"{table.title(field)} is read as {orders[0]}, {why}")
    return orders
