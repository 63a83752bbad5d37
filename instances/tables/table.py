"""The one table reader: from a file to its tables of one kind, which are read field by field."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from maintroute.instances.files import WrongKindOfFile, read_bytes
from maintroute.instances.outputs import unguarded
from maintroute.instances.tables.cells import (
    MAX_TABLE_BYTES,
    Cell,
    Grid,
    Row,
    UnclearMark,
    as_text,
    check_extent,
    decimal_marks,
    is_blank,
    is_filled,
    key,
    parse_number,
    plain_numbers,
)
from maintroute.instances.tables.fields import FREE_TEXT, HISTORY, NO_FIGURES
from maintroute.instances.tables.formats import read_grids
from maintroute.instances.tables.frames import TableSource, frame_grid, is_frame, name_of
from maintroute.instances.tables.header import (
    Candidate,
    Header,
    column_named,
    find_header,
    other_than_data,
)
from maintroute.instances.tables.naming import Field, Schema
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError, listed_faults, shown, unknown
from maintroute.models.messages import Message, Setting, Text, abridged, joined, notify

_DEGREES = ("lat", "lon", "start_lat", "start_lon", "end_lat", "end_lon")
_NO_DECIMALS = {*NO_FIGURES, "opens", "closes", "shift_start", "shift_end"}  # 9.30 may be a time
_ERROR_CELL = re.compile(r"#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)|=formula with no saved.*")
_FOOTER_ROWS = 5
_SAMPLE_CELLS = 2000
_LISTED_IF_ALL_BAD = 20  # then the column is at fault, and not its rows

_Value = TypeVar("_Value")


class Table:
    """The data rows of a grid, read field by field.

    A cell that cannot be used gives None and marks its row as bad. `good_rows` then refuses the
    file or leaves those rows out. What is ambiguous raises `InputError` at once.
    """

    def __init__(self, source: str, grid: Grid, header: Header, options: TableOptions) -> None:
        self.source, self.options, self.sheet = source, options, grid.name
        self.names, self.schema = header.names, header.schema
        self._grid, self._candidates = grid, dict(header.candidates)
        self._chosen: dict[str, Candidate] = {}
        self._rows: list[Row] = []  # each as wide as the header
        self._numbers: list[int] = []
        self._row_of_units: Row = []
        self._bad: dict[int, str] = {}
        self._at_fault: dict[int, Field] = {}
        self._hints: dict[int, Message] = {}
        self._also_read: set[int] = set()
        self._named: int | None = None
        self.date_order: str | None = None  # of the last column whose dates proved theirs
        self._take_rows(grid, header)

    def __len__(self) -> int:
        return len(self._rows)

    def notice(self, message: Text) -> None:
        """Tell the user something about this table."""
        notify("%s: %s", self.source, message)

    def notice_each(self, what: str, items: Iterable[str], most: int = 8) -> None:
        """Tell the user what holds for some rows, if there are any."""
        if listed := abridged(items, most):
            self.notice(f"{what}: {listed}")

    def place(self, row: int) -> str:
        """What the user calls a data row."""
        return f"{self._grid.unit} {self._numbers[row]}"

    def has(self, field: Field) -> bool:
        """Whether the field has a column."""
        return field.name in self._candidates

    def title(self, field: Field) -> str:
        """The name of the field's column."""
        return self.names[self._column(field).column] or field.name

    def is_vague(self, field: Field) -> bool:
        """Whether the name of its column, such as "due date", often stands for something else."""
        return self._column(field).rank > 0

    def columns_of(self, field: Field) -> list[int]:
        """The columns whose names fit the field, best first."""
        return [candidate.column for candidate in self._candidates.get(field.name, ())]

    def cells(self, field: Field) -> list[Cell]:
        """The field's cells as they are: all empty if it has no column."""
        return self.column(self._column(field).column) if self.has(field) else [""] * len(self)

    def named_cells(self, name: str) -> list[Cell]:
        """The cells of a column that the user names: by its header, its number or its field."""
        if (column := column_named(self.names, name)) is not None:
            self._named = column
            return self.column(column)
        if name in self._candidates:
            return self.column(self._candidates[name][0].column)
        raise unknown("column", name, list(filter(None, self.names)))

    def column(self, column: int) -> list[Cell]:
        """The cells of a column, by its position. That does not count as reading it."""
        return [row[column] for row in self._rows]

    def label(self, column: int) -> str:
        """What messages call a column."""
        return shown(self.names[column]) if self.names[column] else f"column {column + 1}"

    def reference(self, column: int) -> str:
        """What `TableOptions.columns` calls a column: its name if unique, or else its number."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else str(column + 1)

    def unit_under(self, column: int) -> str:
        """What a row of units says of a column."""
        return key(self._row_of_units[column]) if self._row_of_units else ""

    def mark_read(self, column: int) -> None:
        """Count a column as read, though it is no field's."""
        self._also_read.add(column)

    def unclaimed(self) -> list[int]:
        """The columns whose names fit no field, or only one of free text."""
        strict = (found for name, found in self._candidates.items() if name not in FREE_TEXT)
        claimed = {c.column for columns in strict for c in columns}
        return [column for column in range(len(self.names)) if column not in claimed]

    def assign(self, field: Field, column: int) -> None:
        """Read a field from a column, whatever its name."""
        self._candidates[field.name] = [Candidate(0, column, 1.0)]
        self._chosen.pop(field.name, None)

    def each_column(self, field: Field) -> Iterator[int]:
        """Give a field each column that fits it in turn, best first, but none that is read."""
        for candidate in self._candidates.get(field.name, ()):
            if candidate.column not in self._read():
                self._candidates[field.name], self._chosen[field.name] = [candidate], candidate
                yield candidate.column
                if self.has(field):
                    self._also_read.add(candidate.column)

    def release(self, field: Field) -> int:
        """Take a field's column from it, as it holds something else, and give its position."""
        column = self._column(field).column
        del self._candidates[field.name], self._chosen[field.name]
        return column

    def reject(self, row: int, cause: str, hint: Message | None = None) -> None:
        """Mark a row as bad. Its first cause is kept. A ``hint`` joins the error's remedy."""
        if hint is not None:
            self._hints[row] = hint
        self._bad.setdefault(row, cause)

    def reject_cell(self, row: int, field: Field, what: str, hint: Message | None = None) -> None:
        """Mark a row as bad, because its cell for the field is ``what``."""
        self._at_fault.setdefault(row, field)
        self.reject(row, f"{self.title(field)} is {what}", hint)

    def good_rows(self, among: Iterable[int] | None = None, *, need_one: bool = True) -> list[int]:
        """The rows that are not bad. Bad ones are an error, or with ``skip_bad_rows`` a notice."""
        rows = list(range(len(self)) if among is None else among)
        faults = [(self.place(row), self._bad[row]) for row in rows if row in self._bad]
        hints = list(dict.fromkeys(self._hints[row] for row in rows if row in self._hints))
        if faults and len(faults) == len(rows) and need_one:
            if field := self._at_fault.get(rows[0]):
                hints.append(_other_column(field))
            remedy = joined("; ", hints) if hints else None
            raise InputError(listed_faults(faults, _LISTED_IF_ALL_BAD), remedy=remedy)
        if faults and not self.options.skip_bad_rows:
            them = "it" if len(faults) == 1 else f"these {len(faults):,} rows"
            skip = Setting("skip_bad_rows", True)
            remedy = Message("correct %s, or use %s to go on without", them, skip)
            raise InputError(listed_faults(faults), remedy=joined("; ", [remedy, *hints]))
        if faults:
            left_out = f"bad rows left out ({len(faults):,}): {listed_faults(faults)}"
            self.notice(joined("; ", [left_out, *hints]))
        return [row for row in rows if row not in self._bad]

    def texts(self, field: Field) -> list[str]:
        """The field as text. An empty cell makes its row bad."""
        texts = [cell if type(cell) is str else as_text(cell) for cell in self.cells(field)]
        for row, text in enumerate(texts):
            if not text or (text[0] in "#=" and _ERROR_CELL.fullmatch(text)):
                self.reject_cell(row, field, text or "empty")
            elif text[0] == "'":
                texts[row] = unguarded(text)
        return texts

    def free_texts(self, field: Field, separator: str | None) -> list[str]:
        """The text of all the field's columns, or with no ``separator`` that of the best."""
        parts: list[dict[str, None]] = [{} for _ in range(len(self))]
        for column in self.each_column(field):
            for row, cell in enumerate(self.column(column)):
                if not is_blank(cell):
                    parts[row][unguarded(as_text(cell))] = None
            if separator is None and any(parts):
                break
        return [(separator or "").join(texts) for texts in parts]

    def numbers(self, field: Field) -> list[float | None]:
        """The field in its own unit, with None for a blank."""
        if not self.has(field):
            return [None] * len(self)
        chosen = self._column(field)
        factor = field.units.get(self.unit_under(chosen.column), chosen.factor)
        mark = self.decimal_mark(field)
        if factor == 1 and (plain := plain_numbers(self.cells(field), mark)):
            return list(plain)
        return self.parsed(field, lambda c: parse_number(c, mark, field.units, factor), "a number")

    def parsed(
        self, field: Field, parse: Callable[[Cell], _Value], kind: str = ""
    ) -> list[_Value | None]:
        """The field's values, with None for a blank.

        A `ValueError` makes a row bad: its cell is not of this ``kind``, or is what the error says.
        """
        values: list[_Value | None] = [None] * len(self)
        for row, cell in enumerate(self.cells(field)):
            try:
                if not is_blank(cell):
                    values[row] = parse(cell)
            except UnclearMark as unclear:
                where = f"{self.place(row)}: in {self.title(field)} {shown(cell)}"
                raise unclear.refusal(where) from None
            except ValueError as fault:
                what = f"{shown(cell)}, not {kind}" if kind else f"{shown(as_text(cell))}, {fault}"
                self.reject_cell(row, field, what)
        return values

    def decimal_mark(self, field: Field) -> str | None:
        """The mark that the field's own cells prove, or else the option, or else other cells."""
        own = decimal_marks(_sample(self.cells(field)))
        if len(own) == 1:
            return own.pop()
        if self.options.decimal:
            return "." if self.options.decimal == "point" else ","
        marks = set()
        for name, columns in self._candidates.items():
            if name not in _NO_DECIMALS:
                grouped = name not in _DEGREES or self.options.crs is not None
                marks |= decimal_marks(_sample(self.column(columns[0].column)), grouped=grouped)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        commas = any(type(cell) is str and "," in cell for cell in self.cells(field))
        return None if commas or self._grid.separator == ";" else "."

    def unread(self) -> list[int]:
        """The columns that no field has been read from so far, less empty ones with no name."""
        read = self._read() | {self._named}
        return [
            column
            for column, name in enumerate(self.names)
            if column not in read and (name or is_filled(self.column(column)))
        ]

    def notice_unread(self, unused: Iterable[int] = ()) -> None:
        """Name every column that was not read, or that was read and is ``unused``."""
        if unread := sorted({*self.unread(), *unused}):
            self.notice(unread_message(map(self.label, unread)))

    def _take_rows(self, grid: Grid, header: Header) -> None:
        width, first, footer = len(self.names), header.first_row, len(grid.rows) - _FOOTER_ROWS
        check_extent(len(grid.rows) - first, width)
        key_column = next(iter(header.candidates.values()))[0].column
        skipped, short = [], []
        for position in range(first, len(grid.rows)):
            cells, number = grid.rows[position], grid.numbers[position]
            row = cells if len(cells) >= width else cells + [""] * (width - len(cells))
            at_top, at_foot = position == first, position >= footer
            suspect = at_top or at_foot or str(row[0])[:1] == "#"
            if grid.unit == "row" and (suspect or row[key_column] == self.names[key_column]):
                what = other_than_data(row, header, at_top, at_foot)
                if what:
                    skipped.append(f"row {number} ({what})")
                    self._row_of_units = row if what == "units" else self._row_of_units
                    continue
            if len(cells) > width and is_filled(cells[width:]):
                cause = f"it has {len(cells)} cells under {width} column names"
                self.reject(len(self), f"{cause}; does a cell hold the separator?")
            elif len(cells) < width and any(self.names[len(cells) :]):
                short.append(f"{grid.unit} {number}")
            self._rows.append(row)
            self._numbers.append(number)
        self.notice_each(f"not read as {self.schema.kind}", skipped)
        self.notice_each("fewer cells than columns, so the last are empty", short)

    def _read(self) -> set[int]:
        return self._also_read.union(chosen.column for chosen in self._chosen.values())

    def _column(self, field: Field) -> Candidate:
        if field.name not in self._chosen:
            self._chosen[field.name] = self._choose(field)
        return self._chosen[field.name]

    def _choose(self, field: Field) -> Candidate:
        found = self._candidates[field.name]
        if len(found) == 1:
            return found[0]
        best, *others = [c for c in found if not all(map(is_blank, self.column(c.column)))] or found
        rivals = [(other, row) for other in others if (row := self._differ(best, other)) >= 0]
        for other, row in rivals:
            if other.rank == best.rank:
                one, two = (self.names[c.column] for c in (best, other))
                choices = (_column_setting(field, self.reference(c.column)) for c in (best, other))
                raise InputError(
                    f"columns {one!r} and {two!r} could both be {field.name}, and differ in "
                    f"{self.place(row)}",
                    remedy=Message("choose with %s", joined(" or ", choices)),
                )
        if rivals and self.names[best.column] != field.name:
            taken = self.names[best.column]
            change = _column_setting(field, self.names[rivals[0][0].column])
            self.notice(Message("%s is read from %r; %s changes it", field.name, taken, change))
        return best

    def _differ(self, one: Candidate, other: Candidate) -> int:
        """The first row in which two columns differ, or -1."""
        pairs = enumerate(zip(self.column(one.column), self.column(other.column), strict=True))
        return next((row for row, (a, b) in pairs if a != b and as_text(a) != as_text(b)), -1)


def unread_message(labels: Iterable[str]) -> str:
    """The notice of columns that were not read."""
    return f"columns that are not read: {', '.join(labels)}"


def _sample(cells: list[Cell]) -> list[Cell]:
    return cells[:: 1 + len(cells) // _SAMPLE_CELLS]


def _other_column(field: Field) -> Message:
    if field.name == "position":
        both = Setting("columns", {"lat": "NAME", "lon": "NAME"})
        return Message("%s name the columns of the position", both)
    other, none = _column_setting(field, "NAME"), _column_setting(field, "")
    return Message("%s reads another column, and %s none", other, none)


def _column_setting(field: Field, name: str) -> Setting:
    return Setting("columns", {field.name: name})


def read_tables(
    path: TableSource, schema: Schema, options: TableOptions, content: bytes | None = None
) -> list[Table]:
    """Every table of this kind in a file: a workbook may have several. Errors leave out its name.

    ``content`` spares a second reading of a file that has been read.
    """
    name = name_of(path)
    if is_frame(path):
        grids, notices = [frame_grid(path)], list[Text]()
    else:
        content = read_bytes(path, MAX_TABLE_BYTES) if content is None else content
        grids, notices = read_grids(content, schema, options)
    if not grids:
        raise WrongKindOfFile("the JSON holds no list of records")
    found = [(grid, find_header(grid, schema, options.columns)) for grid in grids]
    fitting = [(grid, header) for grid, header in found if header.fits]
    if not fitting:
        grid, header = max(found, key=lambda pair: len(pair[1].candidates))
        sheet = f"{grid.name!r}: " if len(grids) > 1 else ""
        raise WrongKindOfFile(Message("%s%s", sheet, header.explain_missing()))
    for grid, header in found:
        nearly_fits = not header.fits and len(header.lacking[0]) == 1 < len(schema.needs[0])
        if nearly_fits and not options.sheets:
            why = header.explain_missing()
            if schema is HISTORY and len(grid.rows) > header.first_row:  # all its sheets count
                remedy = Message("or name the sheets to read with %s", Setting("sheets", ...))
                raise InputError(Message("%r: %s", grid.name, why), remedy=remedy)
            notices.append(Message("%r is not read: %s", grid.name, why))
    for notice in notices:
        notify("%s: %s", name, notice)
    tables = []
    for grid, header in _wanted(fitting, options):
        if cause := header.absent_column(field.name for field in schema.fields):
            raise InputError(cause)
        source = f"{name}, {grid.name!r}" if len(fitting) > 1 else name
        tables.append(Table(source, grid, header, options))
    return tables


def read_table(
    path: TableSource, schema: Schema, options: TableOptions, content: bytes | None = None
) -> Table:
    """The one table of this kind in a file. It has at least one row."""
    tables = [table for table in read_tables(path, schema, options, content) if len(table)]
    if not tables:
        raise InputError(f"there is a header, but there are no {schema.kind} under it")
    if len(tables) > 1:
        names = abridged(repr(table.sheet) for table in tables)
        raise InputError(
            f"{names} each hold {schema.kind}",
            remedy=Message("choose one with %s", Setting("sheets", ...)),
        )
    return tables[0]


def _wanted(fitting: list[tuple[Grid, Header]], options: TableOptions) -> list[tuple[Grid, Header]]:
    """The sheets that were named. The setting serves several files, so it may name none."""
    wanted = {name.strip().casefold() for name in options.sheets}
    named = [pair for pair in fitting if pair[0].name.strip().casefold() in wanted]
    if wanted and not named and fitting[0][0].name:
        names = abridged(repr(grid.name) for grid, _ in fitting)
        notify("%s names no sheet with these columns; found them in %s", Setting("sheets"), names)
    return named or fitting
