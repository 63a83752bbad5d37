"""The ids of a table's sites: the column that holds them, and the rows that share one."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np

from maintroute.instances.outputs import unguarded
from maintroute.instances.tables.cells import Cell, as_text, is_blank, key
from maintroute.instances.tables.dates import date_readings
from maintroute.instances.tables.fields import ANY_SITES, DEMAND, DEPOT_IDS, FREE_TEXT, ID, SERVICE
from maintroute.instances.tables.header import match, words_of
from maintroute.instances.tables.table import Table
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, listed_faults, shown, unknown
from maintroute.models.geo import great_circle_km
from maintroute.models.messages import Message, Setting

_ID_COLUMN = Setting("columns", {"id": "NAME"})
_LONGEST_CODE = 64
_MEASURE = re.compile(r"[-+]\d+|[-+]?\d*[.,]\d+|\d{1,2}:\d\d(?::\d\d)?")
_LETTERS_AND_DIGITS = re.compile(r"[^\W\d_][\w./-]*\d[\w./-]*")
_NO_IDS = [field for field in ANY_SITES.fields if field.name not in FREE_TEXT]
_ROW_ID = re.compile(r"s\d+")
_OF_READING = re.compile(
    r"^(?!last).*\b(?:timestamp|datetime|value|reading|measurement|measured|observed)\b|^(?:time|date)$"
)
_DEVICE = re.compile(r"(?:sensor|device|node|monitor)(?:id|code|index)")
_AREA = re.compile(
    r"(?:country|state|province|region|county|district|city|town|zone|area|network|agency"
    r"|縣市|鄉鎮|行政區)(code|id|no|number|fips|代碼)?"
)


def read_ids(table: Table, points: Floats) -> tuple[list[str], bool]:
    """The id of each row, and whether the ids go by row, so that they shift when one is removed."""
    if ID.name in table.options.columns or np.isnan(points).all():
        return _plain_ids(table)
    places = (points[:, 0] + 1j * points[:, 1]).tolist()
    if len(set(places)) < len(places) and _has_readings(table):
        _use_id_of_sites(table, places)
    ids, by_row = _plain_ids(table)
    return _with_areas(table, ids, places), by_row


def _has_readings(table: Table) -> bool:
    """Jobs have dates too, but two at one place are twice the work."""
    names = (words_of(table.names[column]) for column in table.unclaimed())
    return any(map(_OF_READING.search, names)) and not (table.has(DEMAND) or table.has(SERVICE))


def _use_id_of_sites(table: Table, places: list[complex]) -> None:
    """In a list of readings, the best column of ids may number the readings."""
    columns, crowded = table.columns_of(ID), 2 * len(set(places)) <= len(places)
    repeating = {c: ids for c in columns if len(set(ids := table.column(c))) < len(ids)}
    if columns and columns[0] in repeating:
        return
    fitting = [c for c, ids in repeating.items() if "" not in ids and _one_place_each(ids, places)]
    # A few devices may share a place or a name, but one device is never two sites.
    if fitting and (crowded or any(_DEVICE.fullmatch(key(table.names[c])) for c in fitting)):
        table.assign(ID, fitting[0])
        notice = "the rows are readings, so the sites go by %s; %s names another column"
        table.notice(Message(notice, table.label(fitting[0]), _ID_COLUMN))
    elif crowded:
        each = Setting("columns", {"id": table.reference(columns[0]) if columns else ""})
        raise InputError(
            f"the {len(places):,} rows look like readings at {len(set(places)):,} places, and no "
            "column is recognised as the id of their sites",
            remedy=Message("%s names it, and %s makes each row a site", _ID_COLUMN, each),
        )


def _with_areas(table: Table, ids: list[str], places: list[complex]) -> list[str]:
    """Numbers that start again in each county tell sites apart only together with its code."""
    if _one_place_each(ids, places):
        return ids
    areas = {c: found for c in table.unclaimed() if (found := _AREA.fullmatch(key(table.names[c])))}
    columns = [column for column, found in areas.items() if found[1]] or list(areas)
    parts = [map(as_text, table.column(column)) for column in columns]
    longer = ["-".join(filter(None, row)) for row in zip(*parts, ids, strict=True)]
    if not _one_place_each(longer, places):
        return ids
    for column in columns:
        table.mark_read(column)
    labels = ", ".join(map(table.label, columns))
    table.notice(f"{table.title(ID)!r} repeats at other places, so ids start with {labels}")
    return [
        name if name.lower() in DEPOT_IDS else long for name, long in zip(ids, longer, strict=True)
    ]


def _one_place_each(ids: list[Cell], places: list[complex]) -> bool:
    return len(set(zip(ids, places, strict=True))) == len(set(ids))


def _plain_ids(table: Table) -> tuple[list[str], bool]:
    if table.has(ID):
        return table.texts(ID), False
    if ID.name not in table.options.columns and (column := _column_of_codes(table)) is not None:
        table.assign(ID, column)
        notice = "no column is named as an id, so the unique codes in %s are the ids"
        table.notice(Message(notice + "; %s names another", table.label(column), _ID_COLUMN))
        ids = table.texts(ID)
        return ids, _counts_rows(ids)
    table.notice(
        Message("no column of ids, so the sites are s1, s2, ...; %s names one", _ID_COLUMN)
    )
    return [f"s{row + 1}" for row in range(len(table))], True


def look_like_row_ids(ids: Iterable[str]) -> bool:
    """Whether all are of the kind that `read_ids` makes up."""
    return all(map(_ROW_ID.fullmatch, ids))


def _column_of_codes(table: Table) -> int | None:
    """The first column may hold any codes. Numbers or words further right are seldom ids."""
    first = 0
    for column in table.unclaimed():
        name, cells = table.names[column], [as_text(cell) for cell in table.column(column)]
        if not name and _counts_rows(cells):  # the index that pandas and R write
            first += column == first
        elif len(set(cells)) == len(cells) and not any(match(f, name) for f in _NO_IDS):
            lettered = column == first or all(map(_LETTERS_AND_DIGITS.fullmatch, cells))
            if lettered and all(map(_is_code, cells)):
                return column
    return None


def _is_code(text: str) -> bool:
    if is_blank(text) or len(text) > _LONGEST_CODE or _MEASURE.fullmatch(text):
        return False
    return text.isdecimal() or not date_readings(text)


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))


def one_id_each(
    table: Table, rows: list[int], ids: list[str], made: dict[int, Any], points: Floats
) -> dict[int, str]:
    """The rows to keep, in order, and the id of each."""
    by_id = defaultdict(list)
    for row in rows:
        by_id[ids[row]].append(row)
    names = {row: ids[row] for row in rows}
    repeats: list[int] = []
    rivals = []
    for group in (group for group in by_id.values() if len(group) > 1):
        # A feed of measurements lists a site again and again.
        order = group[::-1] if table.options.repeated_ids != "last" else group
        different = sorted({made[row]: row for row in order}.values())
        # Two orders alike are twice the load.
        if getattr(made[group[0]], "demand", 0) or getattr(made[group[0]], "pickup", 0):
            different = group
        repeats += set(group) - set(different)
        if len(different) > 1:
            rivals.append(different)
    if rivals and table.options.repeated_ids is None:
        causes = listed_faults(_rivalry(table, group, ids, made, points) for group in rivals)
        choices = (Setting("repeated_ids", choice) for choice in ("all", "first", "last"))
        template = "%s keeps each row as a site; if they are one site, %s or %s keeps one row"
        remedy = Message(template, *choices)
        raise InputError(causes, remedy=remedy)
    _leave_out(table, names, sorted(repeats), "repeat another row, and are taken once")
    if table.options.repeated_ids == "all":
        _rename(table, names, rivals)
    else:
        losers = slice(1, None) if table.options.repeated_ids == "first" else slice(-1)
        beaten = sorted(row for group in rivals for row in group[losers])
        _leave_out(table, names, beaten, "share an id with another row, and are left out")
    return names


def sites_meant(
    table: Table, cells: list[str | None], ids: list[str], names: dict[int, str]
) -> list[str | None]:
    """For each kept row's ``after``, the id that its site has among the ``names`` of those rows."""
    rows = defaultdict(set)
    for typed in (ids, [unguarded(as_text(cell)) for cell in table.cells(ID)]):
        for row, name in enumerate(typed):
            rows[name].add(row)
    meant: list[str | None] = [None] * len(cells)
    faults = []
    for row in names:
        if (first := unguarded(cells[row] or "depot")).lower() in DEPOT_IDS:
            continue
        if len(kept := [names[other] for other in rows.get(first, ()) if other in names]) == 1:
            meant[row] = kept[0]
        elif first in rows:
            why = f"is the id of {len(kept)} sites" if kept else "is left out"
            faults.append((table.place(row), f"after names {shown(first)}, which {why}"))
        else:
            faults.append((table.place(row), f"after: {unknown('site', first, names.values())}"))
    if faults:
        unread = Setting("columns", {"after": ""})
        remedy = Message("correct that, or use %s to go on without any order", unread)
        raise InputError(listed_faults(faults), remedy=remedy)
    return meant


def _rivalry(
    table: Table, group: list[int], ids: list[str], made: dict[int, Any], points: Floats
) -> tuple[str, str]:
    one, other = group[:2]
    metres = 1000 * float(great_circle_km(*points[one], *points[other]))
    values = "with a load each time" if made[one] == made[other] else "with different values"
    how = f"at two positions, {metres:,.1f} m apart" if metres > 0 else values
    where = f"{table.place(one)} and {table.place(other)}"
    return where, f"the id {shown(ids[one])} is repeated {how}"


def _leave_out(table: Table, names: dict[int, str], rows: list[int], why: str) -> None:
    table.notice_each(f"these {why}", [f"{table.place(row)} ({names.pop(row)})" for row in rows])


def _rename(table: Table, names: dict[int, str], rivals: list[list[int]]) -> None:
    taken = set(names.values())
    for group in rivals:
        copies = (f"{names[group[0]]}~{copy}" for copy in count(2))
        names.update(zip(group[1:], (name for name in copies if name not in taken), strict=False))
    renamed = (f"{table.place(row)} is {names[row]}" for group in rivals for row in group[1:])
    table.notice_each("repeated ids are told apart", renamed)
