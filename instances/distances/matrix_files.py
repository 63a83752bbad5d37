"""The forms of a distance matrix: a square table, a table of pairs, or a saved OSRM reply."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from maintroute.instances.distances.roadmap import check_matrix_size
from maintroute.instances.files import PathLike, parse_json, read_bytes
from maintroute.instances.tables.cells import (
    Cell,
    Row,
    UnclearMark,
    as_text,
    decimal_marks,
    is_blank,
    is_filled,
    key,
    parse_number,
    plain_numbers,
    unclear_mark,
)
from maintroute.instances.tables.feeds import looks_like_json
from maintroute.instances.tables.fields import DESTINATION, DISTANCE, ORIGIN, PAIRS
from maintroute.instances.tables.formats import is_workbook, split_rows, table_text
from maintroute.instances.tables.header import candidates
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.table import read_table
from maintroute.instances.tables.workbook import workbook_grids
from maintroute.models.checks import InputError, distinct, shown
from maintroute.models.geo import Floats
from maintroute.models.messages import Message, Setting, abridged

_Numbered = tuple[int, Row]

_FIRST_ROWS = 20

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RawMatrix:
    """A square of numbers (NaN where one is missing), and what its file says of it."""

    values: Floats
    labels: list[str] | None = None
    km_a_unit: float | None = None
    lat_lon: Floats | None = None
    unread: Sequence[str] = ()  # rows and columns that are no part of it


def read_raw_matrix(path: PathLike, options: TableOptions) -> RawMatrix:
    """The matrix in a file, whose form is recognised by its content."""
    content = read_bytes(path)
    rows: Iterator[_Numbered]
    if is_workbook(content):
        grids = workbook_grids(content)
        grids = [grid for grid in grids if grid.name in options.sheets] or grids
        if len(grids) > 1:
            names = abridged(repr(grid.name) for grid in grids)
            raise InputError(
                f"it has the sheets {names}",
                remedy=Message("name the matrix's with %s", Setting("sheets", ...)),
            )
        separator, rows = "", zip(grids[0].numbers, grids[0].rows, strict=True)
    else:
        text, notices = table_text(content, options.encoding)
        for notice in notices:
            _log.warning("%s: %s", path, notice)
        if looks_like_json(text):
            return _from_json(parse_json(text))
        separator, rows = split_rows(text, lambda row: len(candidates(row[:20], PAIRS, {})))
    head = list(islice(rows, _FIRST_ROWS))
    if any(len(candidates(row[:20], PAIRS, {})) == len(PAIRS.fields) for _, row in head):
        return _from_pairs(path, content, options)
    raw = _read_square(head, rows, separator, options)
    if raw.unread:
        _log.warning("%s: no part of the matrix, and not read: %s", path, abridged(raw.unread))
    return raw


def _from_json(document: Any) -> RawMatrix:
    if isinstance(document, list):
        return RawMatrix(_json_square(document))
    if key(document.get("code") or "ok") != "ok":
        cause = shown(document.get("message", document["code"]))
        raise InputError(f"this OSRM reply reports a failure: {cause}")
    if "distances" not in document:
        found = "only durations" if "durations" in document else "no 'distances'"
        raise InputError(f"it has {found}; ask OSRM's table service for annotations=distance")
    values = _json_square(document["distances"])
    sources, destinations = (_locations(document.get(k)) for k in ("sources", "destinations"))
    if not (sources is None or destinations is None or np.array_equal(sources, destinations)):
        raise InputError("its sources and destinations differ; ask OSRM for the full table")
    if sources is not None and len(sources) != len(values):
        raise InputError(f"it has {len(sources)} sources, but {len(values)} rows of distances")
    # OSRM gives a small negative number for two points on one spot.
    values[(values < 0) & (values > -1)] = 0.0
    return RawMatrix(values, km_a_unit=0.001, lat_lon=sources)


def _json_square(rows: Any) -> Floats:
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise InputError("the distances must be a list of rows")
    check_matrix_size(len(rows) - 1)
    values = np.empty((len(rows), len(rows)))
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(f"it is not square: row {i + 1} of {len(rows)} has {len(row)} entries")
        try:
            if not set(map(type, row)) <= {int, float, str, type(None)}:
                raise ValueError(row)
            values[i] = [np.nan if cell is None else float(cell) for cell in row]
        except (ValueError, OverflowError):
            raise InputError(f"row {i + 1} holds something that is not a distance") from None
    return values


def _locations(waypoints: Any) -> Floats | None:
    with suppress(TypeError, KeyError, ValueError, IndexError):
        return np.array([point["location"] for point in waypoints], dtype=np.float64)[:, [1, 0]]
    return None


def _from_pairs(path: PathLike, content: bytes, options: TableOptions) -> RawMatrix:
    table = read_table(path, PAIRS, options, content)
    origins, destinations = table.texts(ORIGIN), table.texts(DESTINATION)
    distances = table.numbers(DISTANCE)
    rows = table.good_rows()
    table.notice_unread()
    labels = list(dict.fromkeys(name for row in rows for name in (origins[row], destinations[row])))
    check_matrix_size(len(labels) - 1)
    node = {label: i for i, label in enumerate(labels)}
    values = np.full((len(labels), len(labels)), np.nan)
    for row in rows:
        pair = node[origins[row]], node[destinations[row]]
        if not np.isnan(values[pair]) and values[pair] != distances[row]:
            raise InputError(f"{table.place(row)}: this pair already has another distance")
        values[pair] = distances[row]
    return RawMatrix(values, labels, 1.0 if _named_unit(table.title(DISTANCE)) else None)


def _named_unit(cell: Cell) -> float | None:
    """The km in the unit that a heading such as ``distance (m)`` ends in."""
    return DISTANCE.units.get(key(re.split(r"[\s_(\[]+", as_text(cell))[-1]))


def _read_square(
    head: list[_Numbered], rest: Iterable[_Numbered], separator: str, options: TableOptions
) -> RawMatrix:
    """The matrix in the first rows of a table and in the rest, which are taken one by one."""
    head = [(line, _trimmed(row)) for line, row in head]
    while head and not is_filled(head[0][1][1:]):  # a title
        head = head[1:]
    if len(head) < 2:
        raise InputError("it holds no matrix, which needs a row for the depot and for each site")
    width = max(len(row) for _, row in head)
    check_matrix_size(width - 2)
    mark = _decimal_mark(head, separator, options)
    for position, (_, row) in enumerate(head[:-1]):
        below = [_padded(cells, width) for _, cells in head[position + 1 :]]
        cornerless = len(row) == width - 1 and row[0] == below[0][0]  # as R writes it
        names = [as_text(cell) for cell in _padded([""] * cornerless + row, width)]
        if (column := _label_column(names, below)) is not None:
            rows = chain(head[position + 1 :], rest)
            return _labelled_both_ways(names, column, below, rows, mark)
        if 2 * sum(map(_is_number, row)) > width:  # distances, so no labels follow
            break
    return _labelled_at_most_once(head[0], chain(head[1:], rest), width, mark)


def _trimmed(row: Row) -> Row:
    last = next(i for i in range(len(row) - 1, -1, -1) if row[i] != "")
    return row[: last + 1]


def _padded(row: Row, width: int) -> Row:
    return row + [""] * (width - len(row))


def _is_number(cell: Cell) -> bool:
    with suppress(ValueError):
        parse_number(cell, ".", {})
        return True
    return False


def _decimal_mark(head: list[_Numbered], separator: str, options: TableOptions) -> str | None:
    if options.decimal:
        return "." if options.decimal == "point" else ","
    cells = [cell for _, row in head[1:] for cell in row[1:200]]
    if len(marks := decimal_marks(cells)) == 1:
        return marks.pop()
    return None if separator == ";" or any("," in str(cell) for cell in cells) else "."


def _label_column(names: list[str], below: list[Row]) -> int | None:
    """The column, first or last, whose cells are among ``names``, if those are labels at all.

    A symmetric matrix without labels has such a column too, but a distance for its corner.
    """
    known = {name.casefold() for name in names if name}
    for column in (0, len(below[0]) - 1):
        if _is_number(names[column]):
            continue
        labels = [text for row in below if (text := as_text(row[column]).casefold()) in known]
        fractions = all(_is_number(label) and not label.isdecimal() for label in labels)
        if len(labels) > max(1, len(below) / 2) and not (fractions and is_blank(below[0][1])):
            return column
    return None


def _labelled_both_ways(
    names: list[str], column: int, sample: list[Row], rows: Iterable[_Numbered], mark: str | None
) -> RawMatrix:
    numeric = [
        k
        for k, name in enumerate(names)
        if name and k != column and any(_is_number(row[k]) for row in sample)
    ]
    distinct("the columns", (names[k] for k in numeric))
    place = {names[k].casefold(): i for i, k in enumerate(numeric)}
    place |= {names[k]: i for i, k in enumerate(numeric)}
    labels, order, unread = [], [], []
    body: list[Floats] = []
    for line, cells in rows:
        row = _fitted(line, cells, len(names), len(body))
        label = as_text(row[column])
        if (found := place.get(label, place.get(label.casefold()))) is None:
            unread.append(f"row {line}")
            continue
        labels.append(label)
        order.append(found)
        body.append(_numbers(line, [row[k] for k in numeric], mark))
    distinct("the rows", labels)
    if not body:
        raise InputError("it has labels, but no distances")
    used = {column, *(numeric[i] for i in order)}
    unread += (f"column {name!r}" for k, name in enumerate(names) if name and k not in used)
    return RawMatrix(np.array(body)[:, order], labels, _named_unit(names[column]), unread=unread)


def _labelled_at_most_once(
    top: _Numbered, rows: Iterable[_Numbered], width: int, mark: str | None
) -> RawMatrix:
    """The shape says where the labels are: one more row than columns, or one more column."""
    (top_line, first), starts = top, []
    body: list[Floats] = []
    for line, cells in rows:
        row = _fitted(line, cells, width, len(body))
        starts.append((line, row[0]))
        body.append(_numbers(line, row[1:], mark))
    first = _padded(first, width)
    if len(body) == width - 2 and (not _is_number(first[0]) or first[1] in (0, "0", "0.0")):
        labels = [as_text(cell) for cell in (first[0], *(cell for _, cell in starts))]
        distinct("the rows", labels)
        return RawMatrix(np.vstack([_numbers(top_line, first[1:], mark), body]), labels)
    if len(body) not in (width - 1, width):
        raise InputError(f"it is not square: it has {len(body) + 1} rows of {width} columns")
    values = np.hstack([[_numbers(line, [cell], mark) for line, cell in starts], body])
    if len(body) == width:
        distinct("the columns", labels := list(map(as_text, first)))
        return RawMatrix(values, labels)
    return RawMatrix(np.vstack([_numbers(top_line, first, mark), values]))


def _fitted(line: int, cells: Row, width: int, rows_before: int) -> Row:
    row = _trimmed(cells)
    if len(row) > width or rows_before > width:
        raise InputError(f"it is not square: row {line} does not fit {width} columns")
    return _padded(row, width)


def _numbers(line: int, cells: Row, mark: str | None) -> Floats:
    if mark == ".":
        with suppress(ValueError, TypeError):
            return np.array(cells, dtype=np.float64)
    elif plain := plain_numbers(cells, mark):
        return np.array(plain)
    values = np.full(len(cells), np.nan)
    for column, cell in enumerate(cells):
        try:
            if not is_blank(cell):
                values[column] = parse_number(cell, mark, {})
        except UnclearMark:
            raise unclear_mark(f"row {line}: in {shown(cell)}") from None
        except ValueError:
            raise InputError(f"row {line}: {shown(cell)} is not a number") from None
    return values
