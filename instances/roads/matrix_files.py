"""The forms of a distance matrix: a square table, a table of pairs, or a saved OSRM reply."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from maintroute.instances.files import PathLike, parse_json, read_bytes
from maintroute.instances.roads.roadmap import check_matrix_size
from maintroute.instances.tables.delimited import split_rows
from maintroute.instances.tables.feeds import looks_like_json
from maintroute.instances.tables.fields import DESTINATION, DISTANCE, ORIGIN, PAIRS
from maintroute.instances.tables.formats import is_workbook, table_text
from maintroute.instances.tables.grid import Cell, Row, as_text, is_filled
from maintroute.instances.tables.header import candidates, key
from maintroute.instances.tables.numbers import UnclearMark, decimal_marks, is_blank, parse_number
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.reader import read_table
from maintroute.instances.tables.workbook import workbook_grids
from maintroute.models.checks import InputError, distinct, shown
from maintroute.models.constraints import abridged
from maintroute.models.geo import Floats

Numbered = tuple[int, Row]

_FIRST_ROWS = 20
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RawMatrix:
    """A square of numbers (NaN where one is missing), and what its file says of it."""

    values: Floats
    labels: list[str] | None = None
    km_a_unit: float | None = None
    lat_lon: Floats | None = None


def read_raw_matrix(path: PathLike, options: TableOptions) -> RawMatrix:
    """The matrix in a file, whose form is recognised by its content."""
    content = read_bytes(path)
    rows: Iterator[Numbered]
    if is_workbook(content):
        grids = workbook_grids(content)
        grids = [grid for grid in grids if grid.name in options.sheets] or grids
        if len(grids) > 1:
            names = abridged(repr(grid.name) for grid in grids)
            raise InputError(f"it has the sheets {names}; name the matrix's with --sheet NAME")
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
    return _from_square(head, rows, _decimal_mark(head, separator, options))


def _from_json(document: Any) -> RawMatrix:
    if isinstance(document, list):
        return RawMatrix(_json_square(document))
    if document.get("code", "Ok") != "Ok":
        cause = shown(document.get("message", document["code"]))
        raise InputError(f"this OSRM reply reports a failure: {cause}")
    if "distances" not in document:
        found = "only durations" if "durations" in document else "no 'distances'"
        raise InputError(f"it has {found}; ask OSRM's table service for annotations=distance")
    values = _json_square(document["distances"])
    sources, destinations = (_locations(document.get(k)) for k in ("sources", "destinations"))
    if (
        sources is not None
        and destinations is not None
        and not np.array_equal(sources, destinations)
    ):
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
            if not set(map(type, row)) <= {int, float, type(None)}:
                raise ValueError(row)
            values[i] = np.array(row, dtype=np.float64)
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


def _decimal_mark(head: list[Numbered], separator: str, options: TableOptions) -> str | None:
    if options.decimal:
        return "." if options.decimal == "point" else ","
    cells = [cell for _, row in head[1:] for cell in row[1:200]]
    if len(marks := decimal_marks(cells)) == 1:
        return marks.pop()
    return None if separator == ";" or any("," in str(cell) for cell in cells) else "."


def _from_square(head: list[Numbered], rest: Iterable[Numbered], mark: str | None) -> RawMatrix:
    """Labels may stand above the columns, before the rows, in both places or in neither."""
    while head and not is_filled(head[0][1][1:]):  # a title
        head = head[1:]
    if len(head) < 2:
        raise InputError("it holds no matrix, which needs a row for the depot and for each site")
    width = max(len(_trimmed(row)) for _, row in head)
    check_matrix_size(width - 2)
    (first_line, first), firsts = head[0], []
    bodies: list[Floats] = []
    for line, row in chain(head[1:], rest):
        if len(row := _trimmed(row)) > width or len(bodies) > width:
            raise InputError(f"it is not square: row {line} does not fit {width} columns")
        firsts.append((line, row[0]))
        bodies.append(_numbers(line, row[1:] + [""] * (width - len(row)), mark))
    first, count = _trimmed(first), len(bodies)
    body = np.array(bodies)
    row_labels = [as_text(cell) for _, cell in firsts]
    if count == width - 1 and _labels_both_ways(first, row_labels, body):
        return _by_labels(body, row_labels, first)
    if count == width - 2:  # labels before the rows alone
        top = _numbers(first_line, first[1:] + [""] * (width - len(first)), mark)
        return RawMatrix(np.vstack([top, body]), _distinct([as_text(first[0]), *row_labels]))
    if count not in (width - 1, width) or len(first) != width:
        raise InputError(f"it is not square: it has {count + 1} rows of {width} columns")
    left = np.array([_numbers(line, [cell], mark) for line, cell in firsts])
    if count == width:  # labels above the columns alone
        return RawMatrix(np.hstack([left, body]), _distinct(list(map(as_text, first))))
    return RawMatrix(np.vstack([_numbers(first_line, first, mark), np.hstack([left, body])]))


def _trimmed(row: Row) -> Row:
    last = next(i for i in range(len(row) - 1, -1, -1) if row[i] != "")
    return row[: last + 1]


def _labels_both_ways(first: Row, row_labels: list[str], body: Floats) -> bool:
    """A matrix without labels starts with the zero from the depot to itself; a corner does not."""
    if len(first) == len(row_labels):  # no corner at all, as R writes it
        return True
    if is_blank(first[0]) and np.isnan(body.diagonal()).all():  # the diagonal is left empty
        return not all(_is_number(label) and not label.isdecimal() for label in row_labels)
    return not _is_number(first[0])


def _is_number(cell: Cell) -> bool:
    with suppress(ValueError):
        parse_number(cell, ".", DISTANCE.units)
        return True
    return False


def _by_labels(body: Floats, labels: list[str], first: Row) -> RawMatrix:
    columns = _distinct([as_text(cell) for cell in first[-len(labels) :]])
    if odd := sorted(set(columns) ^ set(_distinct(labels))):
        raise InputError(
            f"these label a row or a column, but not both: {abridged(map(shown, odd))}"
        )
    place = {label: column for column, label in enumerate(columns)}
    unit = _named_unit(first[0]) if len(first) > len(labels) else None
    return RawMatrix(body[:, [place[label] for label in labels]], labels, unit)


def _distinct(labels: list[str]) -> list[str]:
    distinct("labels", labels)
    return labels


def _numbers(line: int, cells: Row, mark: str | None) -> Floats:
    if mark == ".":
        with suppress(ValueError, TypeError):
            return np.array(cells, dtype=np.float64)
    values = np.full(len(cells), np.nan)
    for column, cell in enumerate(cells):
        try:
            if not is_blank(cell):
                values[column] = parse_number(cell, mark, {})
        except UnclearMark:
            raise InputError(
                f"row {line}: in {shown(cell)}, the mark may part decimals or thousands; "
                "name the decimal mark with --decimal point or --decimal comma"
            ) from None
        except ValueError:
            raise InputError(f"row {line}: {shown(cell)} is not a number") from None
    return values
