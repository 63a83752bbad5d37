"""Distances made elsewhere, put in the order of the depot and the sites, and checked.

They come as a square table, a table of pairs, or a saved OSRM reply.
"""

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
)
from maintroute.instances.tables.feeds import looks_like_json
from maintroute.instances.tables.fields import DEPOT_IDS, DESTINATION, DISTANCE, ORIGIN, PAIRS
from maintroute.instances.tables.formats import is_workbook, split_rows, table_text
from maintroute.instances.tables.header import candidates
from maintroute.instances.tables.naming import KM_A_MILE
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.table import read_table
from maintroute.instances.tables.workbook import workbook_grids
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, distinct, located, shown
from maintroute.models.geo import great_circle_km
from maintroute.models.messages import Message, Setting, abridged, notify
from maintroute.models.routing.day import Depot

KM_A_UNIT = {"km": 1.0, "m": 0.001, "mi": KM_A_MILE}

_SAMPLE_NODES = 200
_SNAP_ALLOWANCE_KM = 0.5  # a router moves each point onto a road

_UNIT = Setting("matrix_unit")
_Numbered = tuple[int, Row]

_FIRST_ROWS = 20


class Stops:
    """What a matrix is wanted for: the depot, ``rows`` of ``count`` sites, and further depots."""

    def __init__(
        self, depot: Any, sites: Sequence[Any], depots: Sequence[Depot], rows: list[int], count: int
    ) -> None:
        self.ids = [place.id for place in (*sites, *depots)]
        self.names = ["the depot", *map(shown, self.ids)]
        self.lat_lon = positions_of(depot, (*sites, *depots))
        self.site_count, self.depots, self.size = count, len(depots), 1 + count + len(depots)
        self.order = [0, *(row + 1 for row in rows), *range(1 + count, self.size)]  # in such a file


@dataclass(frozen=True)
class _RawMatrix:
    """A square of numbers (NaN where one is missing), and what its file says of it."""

    values: Floats
    labels: list[str] | None = None
    km_a_unit: float | None = None
    lat_lon: Floats | None = None
    unread: Sequence[str] = ()  # rows and columns that are no part of it


def positions_of(depot: Any, sites: Any) -> Floats:
    """The position of the depot and of each site, with NaN for one that is not known."""
    nodes = [(None, None) if node is None else (node.lat, node.lon) for node in (depot, *sites)]
    return np.array(nodes, dtype=np.float64)


def read_matrix(path: PathLike, stops: Stops, unit: str | None, options: TableOptions) -> Floats:
    """The km between the depot and the sites, from a table or a saved OSRM reply."""
    with located(path):
        raw = _read_raw_matrix(path, options)
        if raw.unread:
            notify("%s: no part of the matrix, and not read: %s", path, abridged(raw.unread))
        order = _order(raw, stops)
        km = raw.values[np.ix_(order, order)] * (raw.km_a_unit or KM_A_UNIT[unit or "km"])
        np.fill_diagonal(km, 0.0)
        _check_values(km, stops.names)
        if raw.lat_lon is not None:
            _check_places(str(path), raw.lat_lon[order], stops.lat_lon, stops.names)
        elif unit is None:
            _check_lengths(str(path), km, stops, in_known_unit=bool(raw.km_a_unit))
    return km


def _order(raw: _RawMatrix, stops: Stops) -> list[int]:
    """The row of the matrix for the depot, and for each site."""
    size, labels = len(raw.values), raw.labels
    if labels is not None:
        row_of = {label: row for row, label in enumerate(labels)}
        if not (missing := [name for name in stops.ids if name not in row_of]):
            rows = [row_of[name] for name in stops.ids]
            return [_depot_row(labels, set(rows), stops), *rows]
        if labels != [str(row) for row in range(size)]:  # mere numbering says no more than order
            kind = "sites or depots" if stops.depots else "sites"
            raise InputError(f"it has no row for the {kind} {abridged(map(shown, missing))}")
    if size in (stops.size, len(stops.order)):
        return stops.order if size == stops.size else list(range(size))
    further = f", followed by {stops.depots} more depots," if stops.depots else ""
    raise InputError(
        f"it is {size} x {size}, but the depot and {stops.site_count} sites{further} need "
        f"{stops.size} x {stops.size}, the depot first"
    )


def _depot_row(labels: list[str], taken: set[int], stops: Stops) -> int:
    spare = [row for row in range(len(labels)) if row not in taken]
    named = [row for row in spare if labels[row].lower() in DEPOT_IDS]
    if named or (len(labels) == stops.size and (len(spare) == 1 or taken == {*stops.order[1:]})):
        return (named or spare)[0]
    raise InputError("no row is known to be the depot's; label its row and column 'depot'")


def _check_values(km: Floats, names: Sequence[str]) -> None:
    wrong = ~(np.isfinite(km) & (km >= 0))
    if wrong.any():
        origin, destination = divmod(int(wrong.argmax()), len(km))
        cause = "negative" if km[origin, destination] < 0 else "missing"
        more = f", and {wrong.sum() - 1:,} more are unusable" if wrong.sum() > 1 else ""
        raise InputError(
            f"the distance from {names[origin]} to {names[destination]} is {cause}{more}"
        )


def _check_places(source: str, theirs: Floats, ours: Floats, names: Sequence[str]) -> None:
    """An OSRM reply says where its points are, which shows if they were in another order."""
    gaps = great_circle_km(*theirs.T, *ours.T)
    far = np.flatnonzero(gaps > _SNAP_ALLOWANCE_KM).tolist()
    for node in far:
        nearest_of_theirs = np.nanmin(great_circle_km(*theirs.T, *ours[node]))
        nearest_of_ours = np.nanmin(great_circle_km(*theirs[node], *ours.T))
        if max(nearest_of_theirs, nearest_of_ours) < gaps[node] / 10:
            raise InputError(
                f"the point for {names[node]} is {gaps[node]:,.1f} km from it; ask OSRM for "
                "the depot first and then the sites, in the order of their file"
            )
    listed = abridged(f"{names[node]} ({gaps[node]:,.1f} km)" for node in far)
    if 2 * len(far) > len(names):
        raise InputError(f"it was made for other places: its points are far from {listed}")
    if far:
        notify("%s: its points are far from %s", source, listed)


def _check_lengths(source: str, km: Floats, stops: Stops, *, in_known_unit: bool) -> None:
    """Hold some of the distances against their straight lines."""
    step = 1 + len(km) // _SAMPLE_NODES
    (lat, lon), names, given = stops.lat_lon[::step].T, stops.names[::step], km[::step, ::step]
    direct = great_circle_km(lat[:, None], lon[:, None], lat, lon)
    lacking, apart = np.nan_to_num(0.9 * direct - given), direct > 0.01
    # No drive beats the straight line, so one that does shows miles, or rows in another order.
    if lacking.max() > 2 * _SNAP_ALLOWANCE_KM or 2 * (lacking > 0).sum() > apart.sum() > 0:
        one, other = divmod(int(lacking.argmax()), len(lacking))
        raise InputError(
            f"{names[one]} to {names[other]} is {given[one, other]:.4g} km, less than the "
            f"straight line of {direct[one, other]:.4g}",
            remedy=Message(
                "check the order of the rows; use %s for miles, or %s if they are right",
                *(Setting("matrix_unit", unit) for unit in ("mi", "km")),
            ),
        )
    if in_known_unit:
        return
    if not apart.any():
        notify("%s: distances are taken as km; %s names another unit", source, _UNIT)
    elif (ratio := float(np.median(given[apart] / direct[apart]))) > 50:
        raise InputError(
            f"its distances are about {ratio:,.0f} times the straight lines in km",
            remedy=Message(
                "use %s if they are metres, or %s if they are right",
                *(Setting("matrix_unit", unit) for unit in ("m", "km")),
            ),
        )


def _read_raw_matrix(path: PathLike, options: TableOptions) -> _RawMatrix:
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
            notify("%s: %s", path, notice)
        if looks_like_json(text):
            return _from_json(parse_json(text))
        separator, rows = split_rows(text, lambda row: len(candidates(row[:20], PAIRS, {})))
    head = list(islice(rows, _FIRST_ROWS))
    if any(len(candidates(row[:20], PAIRS, {})) == len(PAIRS.fields) for _, row in head):
        return _from_pairs(path, content, options)
    return _read_square(head, rows, separator, options)


def _from_json(document: Any) -> _RawMatrix:
    if isinstance(document, list):
        return _RawMatrix(_json_square(document))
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
    return _RawMatrix(values, km_a_unit=0.001, lat_lon=sources)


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


def _from_pairs(path: PathLike, content: bytes, options: TableOptions) -> _RawMatrix:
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
    return _RawMatrix(values, labels, 1.0 if _named_unit(table.title(DISTANCE)) else None)


def _named_unit(cell: Cell) -> float | None:
    """The km in the unit that a heading such as ``distance (m)`` ends in."""
    return DISTANCE.units.get(key(re.split(r"[\s_(\[]+", as_text(cell))[-1]))


def _read_square(
    head: list[_Numbered], rest: Iterable[_Numbered], separator: str, options: TableOptions
) -> _RawMatrix:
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
) -> _RawMatrix:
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
    return _RawMatrix(np.array(body)[:, order], labels, _named_unit(names[column]), unread=unread)


def _labelled_at_most_once(
    top: _Numbered, rows: Iterable[_Numbered], width: int, mark: str | None
) -> _RawMatrix:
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
        return _RawMatrix(np.vstack([_numbers(top_line, first[1:], mark), body]), labels)
    if len(body) not in (width - 1, width):
        raise InputError(f"it is not square: it has {len(body) + 1} rows of {width} columns")
    values = np.hstack([[_numbers(line, [cell], mark) for line, cell in starts], body])
    if len(body) == width:
        distinct("the columns", labels := list(map(as_text, first)))
        return _RawMatrix(values, labels)
    return _RawMatrix(np.vstack([_numbers(top_line, first, mark), values]))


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
        except UnclearMark as unclear:
            raise unclear.refusal(f"row {line}: in {shown(cell)}") from None
        except ValueError:
            raise InputError(f"row {line}: {shown(cell)} is not a number") from None
    return values
