"""A table of holidays: dates and ranges, with or without a header."""

import re
from collections import Counter
from datetime import date, timedelta

from maintroute.instances.files import PathLike, WrongKindOfFile, read_bytes
from maintroute.instances.tables.cells import (
    MAX_TABLE_BYTES,
    Cell,
    Grid,
    Row,
    as_text,
    is_blank,
    key,
)
from maintroute.instances.tables.dates import (
    date_readings,
    holds_dates,
    parse_date_ranges,
    read_date_ranges,
    read_dates,
)
from maintroute.instances.tables.days import yes_or_no
from maintroute.instances.tables.fields import (
    DAY_KIND,
    HOLIDAY,
    HOLIDAYS,
    IS_HOLIDAY,
    IS_WORKED,
    LAST_HOLIDAY,
)
from maintroute.instances.tables.formats import is_workbook, read_grids, table_text
from maintroute.instances.tables.header import HEADER_ROWS, Header
from maintroute.instances.tables.naming import Field
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.table import Table, read_tables
from maintroute.models.checks import InputError, located, shown
from maintroute.planner.model.calendar import DateRange

_SATURDAY = 5
_LONGEST_DAYS = 366  # a longer range has a mistyped year
_OFFICIAL_HOLIDAY = "2"  # in the calendar that Taiwan's government publishes, where 0 is worked
_WORKING_KINDS = re.compile(
    r"(?:makeup|compensatory|adjusted)?work(?:ing|ed)?(?:day)?|makeupday"
    r"|(?:調整|调休|補行)?(?:上班|補班|补班)日?"
)
_LABELLED = re.compile(r"(.*\d)\s+([^\d\s]\D*)")
_BETWEEN_COLUMNS = re.compile(r"\t|[,;](?! )")  # with a space after it, it parts a typed list
_USUAL_WEEK = range(4, 7)  # working days
_FORTNIGHT = 14


def read_holidays(path: PathLike, options: TableOptions) -> tuple[set[date], set[date]]:
    """The days off in a table, and the days that it marks as worked outside its usual week."""
    with located(path):
        tables = _tables(path, options)
    closed, worked, ordinary = set[date](), set[date](), set[date]()
    for table in tables:
        with located(table.source):
            ranges = _ranges(table)
            is_worked, is_off = _answers(table, IS_WORKED), _answers(table, IS_HOLIDAY)
            is_worked |= dict.fromkeys(_of_working_kind(table), True)
            for row in table.good_rows():
                days = ordinary if is_off.get(row) is False else closed
                for first, last in ranges[row]:
                    (worked if is_worked.get(row) else days).update(_each_day(first, last))
        table.notice_unread()
    if not (closed or worked or ordinary):
        raise InputError(f"{path}: there are no dates in it")
    usual = _usual_week(closed, worked | ordinary)
    worked |= {day for day in ordinary if day.weekday() >= _SATURDAY}
    return closed, {day for day in worked if day.weekday() not in usual}


def parse_holidays(text: str) -> set[date]:
    """The days in a text of dates and ranges."""
    ranges = parse_date_ranges("dates", text)
    if faults := _overlong(ranges):
        raise InputError(faults[0])
    return {day for first, last in ranges for day in _each_day(first, last)}


def _overlong(ranges: list[DateRange]) -> list[str]:
    return [f"{a}..{b} is longer than a year" for a, b in ranges if (b - a).days > _LONGEST_DAYS]


def _each_day(first: date, last: date) -> list[date]:
    return [first + timedelta(k) for k in range((last - first).days + 1)]


def _usual_week(closed: set[date], worked: set[date]) -> set[int]:
    """The weekdays that a calendar of all days works as a rule. They do not widen ``workdays``."""
    span = _each_day(min(closed | worked), max(closed | worked))
    listed, every = (Counter(day.weekday() for day in days) for days in (worked, span))
    usual = {weekday for weekday, count in listed.items() if 2 * count > every[weekday]}
    return usual if len(span) >= _FORTNIGHT and len(usual) in _USUAL_WEEK else set()


def _tables(path: PathLike, options: TableOptions) -> list[Table]:
    content = read_bytes(path, MAX_TABLE_BYTES)
    text = "" if is_workbook(content) else table_text(content, options.encoding)[0]
    if text.lstrip().startswith("BEGIN:VCALENDAR"):
        raise InputError("an iCalendar file is not read", remedy="list its dates, a line each")
    if grid := _typed_list(text):
        return [_headless(path, grid, 0, options)]
    try:
        return read_tables(path, HOLIDAYS, options, content)
    except WrongKindOfFile:
        if options.columns.get(HOLIDAY.name):
            raise
        grids, _ = read_grids(content, HOLIDAYS, options)
        dated = [(grid, column) for grid in grids if (column := _column_of_dates(grid)) is not None]
        if not dated:
            raise
        return [_headless(path, grid, column, options) for grid, column in dated]


def _typed_list(text: str) -> Grid | None:
    """The lines of a text, if each has dates and perhaps a name after them."""
    lines = {k: line.strip() for k, line in enumerate(text.split("\n"), 1) if line.strip()}
    rows: list[Row] = []
    for line in lines.values():
        if holds_dates(line):
            rows.append([line])
        elif (labelled := _LABELLED.fullmatch(line)) and holds_dates(labelled[1]):
            rows.append(list(labelled.groups()))
        else:
            return None
    cells = [_BETWEEN_COLUMNS.split(line.rstrip(",;")) for line in lines.values()]
    if max(map(len, cells), default=0) == 2 and all(date_readings(c) for r in cells for c in r):
        rows = [[*row, ""][:2] for row in cells]
    return Grid(rows, list(lines)) if rows else None


def _column_of_dates(grid: Grid) -> int | None:
    """The first of the columns with the most dates, unless a header names the columns."""
    rows = grid.rows[:HEADER_ROWS]
    counts = Counter(k for row in rows for k, cell in enumerate(row) if holds_dates(cell))
    column = max(sorted(counts), key=counts.__getitem__, default=None)
    if column is None or _rows_above(grid, column) == 0:
        return column
    above = rows[_rows_above(grid, column) - 1]
    return None if column and len(above) > column and above[column] != "" else column


def _rows_above(grid: Grid, column: int) -> int:
    """Those of a title. One that starts with a digit is a date, if perhaps a mistyped one."""
    cells = (row[column] if column < len(row) else "" for row in grid.rows)
    return next(k for k, c in enumerate(cells) if holds_dates(c) or as_text(c)[:1].isdecimal())


def _headless(path: PathLike, grid: Grid, column: int, options: TableOptions) -> Table:
    """A list with dates in one column, in which the next may have each range's end."""
    given, first = {HOLIDAY.name: str(column + 1)}, _rows_above(grid, column)
    if any(holds_dates(cell) for row in grid.rows[first:] for cell in row[column + 1 :][:1]):
        given[LAST_HOLIDAY.name] = str(column + 2)
    header = Header([""] * max(map(len, grid.rows)), first, HOLIDAYS, given)
    table = Table(str(path), grid, header, options)
    titles = (f"row {grid.numbers[k]} ({shown(grid.rows[k][0])})" for k in range(first))
    table.notice_each("not read as holidays", titles)
    if table.has(LAST_HOLIDAY):
        table.notice("two dates in a row are read as the first and the last day of a range")
    return table


def _ranges(table: Table) -> list[list[DateRange]]:
    ranges = read_date_ranges(table, HOLIDAY)
    for row, last in enumerate(read_dates(table, LAST_HOLIDAY)):
        if not ranges[row]:
            table.reject_cell(row, HOLIDAY, "empty")
        elif last is not None and last < ranges[row][-1][1]:
            table.reject_cell(row, LAST_HOLIDAY, f"{last}, before {ranges[row][-1][1]}")
        elif last is not None:
            ranges[row][-1] = ranges[row][-1][0], last
        for fault in _overlong(ranges[row]):
            table.reject(row, fault)
    return ranges


def _answers(table: Table, field: Field) -> dict[int, bool]:
    """The yes or no of each row that has one. A column such as "holiday" may hold names instead."""
    answers: dict[int, bool] = {}
    for _ in table.each_column(field):
        cells = table.cells(field)
        said = {row: _answer(cell, field) for row, cell in enumerate(cells) if not is_blank(cell)}
        if table.is_vague(field) and (not said or None in said.values()):
            table.release(field)
            continue
        for row, cell in enumerate(cells):
            if (answer := said.get(row)) is not None:
                answers[row] = answer
            elif row in said or field is IS_HOLIDAY:
                table.reject_cell(row, field, f"{shown(as_text(cell))}, neither yes nor no")
    return answers


def _answer(cell: Cell, field: Field) -> bool | None:
    return (field is IS_HOLIDAY and as_text(cell) == _OFFICIAL_HOLIDAY) or yes_or_no(cell)


def _of_working_kind(table: Table) -> list[int]:
    """The rows that a column such as "type" calls a working day."""
    rows: list[int] = []
    for _ in table.each_column(DAY_KIND):
        cells = enumerate(table.cells(DAY_KIND))
        rows += (row for row, cell in cells if _WORKING_KINDS.fullmatch(key(cell)))
        if not rows:
            table.release(DAY_KIND)
    return rows
