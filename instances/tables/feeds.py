"""GeoJSON points, and JSON feeds that hold lists of records, as grids."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from maintroute.instances.files import parse_json
from maintroute.instances.tables.cells import Cell, Grid, Row, check_extent
from maintroute.instances.tables.fields import FEATURE_ID, FIELDS, GEOMETRY_LAT, GEOMETRY_LON
from maintroute.instances.tables.header import match
from maintroute.models.checks import InputError, located

_MAX_DEPTH = 6
_HEADER_KEYS = ("fields", "columns", "columnnames", "header", "headers")
_HALF_A_CHARACTER = re.compile(r"[\ud800-\udfff]")
_COMMENTS = re.compile(r"\A(?:\s*(?://|/\*|#).*\n)+")  # JSON has none, and its parser says so


def looks_like_json(text: str) -> bool:
    """Whether the text starts as JSON does. A title such as ``[Draft] sites`` does not."""
    start = _COMMENTS.sub("", text[:4000]).lstrip()
    after = start[1:].lstrip()[:1]
    return start[:1] == "{" or (start[:1] == "[" and after in '{["]-0123456789')


def parse_feed(text: str) -> Any:
    """A JSON document, or the list of records in a file that has one a line."""
    first, _, rest = text.strip().partition("\n")
    if not rest.lstrip().startswith("{") or not _is_record(first):
        return parse_json(text)
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            with located(f"row {number}"):
                records.append(parse_json(line))
    return records


def _is_record(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def feed_grids(document: Any) -> list[Grid]:
    """A grid for each list of records in the document, named by the keys that lead to it."""
    if isinstance(document, dict) and document.get("type") == "Feature":
        document = [document]
    return list(_grids(document, "", 0))


def _grids(
    value: Any, name: str, depth: int, envelope: dict[str, Any] | None = None
) -> Iterator[Grid]:
    if isinstance(value, list) and value:
        if all(isinstance(item, list) for item in value):
            check_extent(len(value), max(map(len, value)))
            rows = [[_cell(item) for item in row] for row in value]
            if (header := _header_in(envelope, len(rows[0]))) and header != rows[0]:
                yield Grid([header, *rows], list(range(len(rows) + 1)), name, unit="record")
            else:
                yield Grid(rows, list(range(1, len(rows) + 1)), name)
        elif any(isinstance(item, dict) for item in value):
            yield records_grid(value, name)
            if len(value) == 1:  # an envelope in a list of one
                yield from _grids(value[0], name, depth + 1)
    elif isinstance(value, dict) and value and depth < _MAX_DEPTH:
        if records := _by_column(value):
            yield records_grid(records, name)
        elif _keyed_records(value):
            yield records_grid([{"id": key} | item for key, item in value.items()], name)
        elif (width := _width(value)) and (header := _header_in(envelope, width)):
            pairs = ((key, dict(zip(header, row, strict=False))) for key, row in value.items())
            yield records_grid([record | {FEATURE_ID: key} for key, record in pairs], name)
        elif width and len(value) > 1:
            yield from _grids([[key, *row] for key, row in value.items()], name, depth)
        else:
            for key, item in value.items():
                yield from _grids(item, f"{name}.{key}" if name else key, depth + 1, value)


def _header_in(envelope: dict[str, Any] | None, width: int) -> Row | None:
    """The names of the columns, where a feed lists them beside rows that have none."""
    lists = {key: items for key, items in (envelope or {}).items() if isinstance(items, list)}
    named = [items for key, items in lists.items() if key.lower().replace("_", "") in _HEADER_KEYS]
    others = [items for items in lists.values() if len(items) == width]
    for items in named + others:
        names: list[Any] = [
            item.get("name", item.get("id", item.get("label"))) if type(item) is dict else item
            for item in items
        ]
        is_text = names and all(isinstance(name, str) for name in names)
        if is_text and (items in named or _names_fields(names)):
            return list(map(_cell, names))
    return None


def _names_fields(names: Iterable[str]) -> bool:
    return sum(any(match(field, name) for field in FIELDS) for name in islice(names, 50)) > 1


def _width(value: dict[str, Any], kind: Any = list) -> int:
    """The length of its values, if all are of that kind and alike, and hold plain cells."""
    first = next(iter(value.values()))
    if not all(isinstance(item, kind) and len(item) == len(first) for item in value.values()):
        return 0
    items = islice(value.values(), 50)
    cells = chain.from_iterable(item.values() if kind is dict else item for item in items)
    return 0 if any(isinstance(cell, list | dict) for cell in cells) else len(first)


def _by_column(value: dict[str, Any]) -> list[dict[str, Any]]:
    """The records of ``{"lat": [...], "lon": [...]}``, or of pandas' ``{"lat": {"0": ...}}``."""
    first = next(iter(value.values()))
    keyed = _width(value, dict) and not _names_fields(first)
    if not (keyed or _width(value)) or not _names_fields(value):
        return []
    check_extent(len(first), len(value))
    if keyed:
        return [{name: cells.get(row) for name, cells in value.items()} for row in first]
    return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]


def _keyed_records(value: dict[str, Any]) -> bool:
    """Whether this is ``{"s1": {...}, "s2": {...}}``, and not an envelope round a list."""
    items = list(value.values())
    if len(items) < 2 or not all(isinstance(item, dict) for item in items):
        return False
    return len(items[0].keys() & items[1].keys()) >= 2


def records_grid(records: list[Any], name: str) -> Grid:
    """A row for each record, and a column for each key that any of them has."""
    check_extent(len(records))
    flat = [_flattened(record) for record in records]
    header = list(dict.fromkeys(chain.from_iterable(flat)))
    check_extent(len(records), len(header))
    rows = [[record.get(key, "") for key in header] for record in flat]
    return Grid([header, *rows], list(range(len(rows) + 1)), name, unit="record")


def _flattened(record: Any) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    if isinstance(record, dict):
        if "geometry" in record and isinstance(record.get("properties"), dict):
            # A feature's own id is often a mere counter, so its properties come first.
            own = {FEATURE_ID: record["id"]} if "id" in record else {}
            record = own | {"geometry": record.get("geometry")} | record["properties"]
        _flatten(record, "", cells, 0)
    return cells


def _flatten(record: dict[str, Any], prefix: str, cells: dict[str, Cell], depth: int) -> None:
    if isinstance(record.get("type"), str) and isinstance(record.get("coordinates"), list):
        point = record["coordinates"]
        if record["type"] == "MultiPoint" and len(point) == 1 and isinstance(point[0], list):
            point = point[0]
        if len(point) < 2 or isinstance(point[0], list):
            point = [f"a {record['type']}, where a point is needed"] * 2
        cells[GEOMETRY_LON], cells[GEOMETRY_LAT] = map(_cell, point[:2])
        return
    for key, value in record.items():
        if type(value) is list and len(value) == 1:
            value = value[0]
        if type(value) is not dict:
            cells[prefix + key] = _cell(value)
        elif depth < _MAX_DEPTH:
            _flatten(value, f"{prefix}{key}.", cells, depth + 1)


def _cell(value: Any) -> Cell:
    kind = type(value)
    if kind is float or kind is int:
        return value
    if kind is not str:
        return "" if value is None else json.dumps(value)[:200]
    if not value.isascii() and _HALF_A_CHARACTER.search(value):
        raise InputError(f"the text {value[:40]!a} is not valid Unicode")
    return value.strip()
