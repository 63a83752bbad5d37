"""The forms of a distance matrix: a square table, a table of pairs, or a saved OSRM reply."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from maintroute.instances.distances.matrix.labelled_table import (
    Numbered,
    RawMatrix,
    named_unit,
    read_square,
)
from maintroute.instances.distances.roads.roadmap import check_matrix_size
from maintroute.instances.files import PathLike, parse_json, read_bytes
from maintroute.instances.formats.tables.delimited import split_rows
from maintroute.instances.formats.tables.feeds import looks_like_json
from maintroute.instances.formats.tables.fields import DESTINATION, DISTANCE, ORIGIN, PAIRS
from maintroute.instances.formats.tables.formats import is_workbook, table_text
from maintroute.instances.formats.tables.header import candidates, key
from maintroute.instances.formats.tables.options import TableOptions
from maintroute.instances.formats.tables.reader import read_table
from maintroute.instances.formats.tables.workbook import workbook_grids
from maintroute.models.checks import InputError, shown
from maintroute.models.geo import Floats
from maintroute.models.messages import Message, Setting
from maintroute.models.wording import abridged

_FIRST_ROWS = 20
_log = logging.getLogger(__name__)


def read_raw_matrix(path: PathLike, options: TableOptions) -> RawMatrix:
    """The matrix in a file, whose form is recognised by its content."""
    content = read_bytes(path)
    rows: Iterator[Numbered]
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
    raw = read_square(head, rows, separator, options)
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
    return RawMatrix(values, labels, 1.0 if named_unit(table.title(DISTANCE)) else None)
