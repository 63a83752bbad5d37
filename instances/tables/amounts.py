"""Columns of loads and of capacities: which hold them, of what kind, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from maintroute.instances.tables.cells import as_text, is_blank, is_figure, key, unit_after
from maintroute.instances.tables.fields import CAPACITY, DEMAND, PICKUP
from maintroute.instances.tables.header import unit_in, words_of
from maintroute.instances.tables.naming import LOAD_KINDS, LOAD_UNITS, Field
from maintroute.instances.tables.table import Table
from maintroute.models.routing.loads import UNNAMED

KIND_OF = {unit: kind for kind, units in LOAD_KINDS.items() for unit in units}
KIND_WORDS = {
    "weight": "weight|payload|mass|gewicht|nutzlast|zuladung|poids|peso|重",
    "volume": "volum|體積|体积|容積|材積",
}
# What a column is, in a name such as "demand sensors" or "sensor capacity".
_ROLES = {DEMAND: "demand|delivery|load", PICKUP: "pick ?ups?", CAPACITY: "(?:max )?capacity"}
_SAMPLE = 200


class Amounts(NamedTuple):
    """A column of loads or of capacities. Its ``kind`` and its ``unit`` are empty if not known.

    One that is read ``by_name``, as "tank capacity", counts only if the other table has its kind.
    ``load`` is the name that it has in a batch or a network.
    """

    name: str
    values: Sequence[float | None]
    unit: str = ""
    kind: str = ""
    column: int = -1
    is_vague: bool = False
    by_name: str = ""
    load: str = UNNAMED


class Figures(NamedTuple):
    """A table's columns of loads or of capacities, and the names of unread ones that may be."""

    source: str
    columns: list[Amounts]
    unread: Sequence[str] = ()
    pickups: Sequence[Amounts] = ()


def read_amounts(table: Table, field: Field) -> list[Amounts]:
    """Each column that holds the field, best first. One with a vague name must be all figures."""
    found = []
    for column in table.each_column(field):
        if table.is_vague(field) and not _all_amounts(table, field, column):
            table.release(field)
        elif not all(map(is_blank, table.column(column))):
            found.append(_amounts(table, field, column))
    for column in () if field.name in table.options.columns else table.unread():
        rest, count = without_role(field, table.names[column])
        filled = not all(map(is_blank, table.column(column)))
        if count == 1 and key(rest) and filled and _all_amounts(table, field, column):
            table.assign(own := Field(table.names[column], unit=field.unit), column)
            found.append(_amounts(table, own, column, rest))
    return found


def _all_amounts(table: Table, field: Field, column: int) -> bool:
    cells = {cell for cell in table.column(column) if not is_blank(cell)}
    if field is PICKUP:
        cells = {as_text(cell).removeprefix("-") for cell in cells}
    return all(is_figure(cell) and (unit_after(cell) or "kg") in LOAD_UNITS for cell in cells)


def known_amounts(field: Field, parts: Sequence[Any], unit: str = "") -> list[Amounts]:
    """The loads of sites or of vehicles, as columns."""
    given = [getattr(part, field.name) for part in parts]
    given = given if field is CAPACITY else [amount or None for amount in given]
    found = []
    for load in dict.fromkeys(n for each in given if isinstance(each, Mapping) for n in each):
        thing, unit = _thing_and_unit(words_of(load))
        values = [each.get(load) if isinstance(each, Mapping) else None for each in given]
        name, kind = f"{field.name} {load}", kind_of(thing or unit)
        found.append(Amounts(name, values, unit, kind, by_name=thing, load=load))
    if found or all(amount is None for amount in given):
        return found
    return [Amounts(field.name, given, unit, kind_of(unit))]


def without_role(field: Field, name: str) -> tuple[str, int]:
    """The words of a column's name but those that say its field, and how many of those it has."""
    return re.subn(rf"\b(?:{_ROLES[field]})\b", "", words_of(name))


def _thing_and_unit(words: str) -> tuple[str, str]:
    """``sand`` and ``kg``, of "sand in kg". Either may be empty."""
    *others, last = [word for word in words.split() if word not in ("in", "of")] or [""]
    return ("_".join(others), last) if last in LOAD_UNITS else ("_".join([*others, last]), "")


def kind_of(name: str) -> str:
    """Of a unit, or of a thing that is counted, whether in the singular or the plural."""
    singular = re.sub(r"(?<=\w\w)s$", "", re.sub("ies$", "y", key(name)))
    return KIND_OF.get(name, singular)


def _amounts(table: Table, field: Field, column: int, words: str = "") -> Amounts:
    """A unit may stand in the header, under it, in the cells, or in a column of its own.

    ``words`` say what the load is, if the column is read by name.
    """
    name, cells = table.names[column], table.column(column)
    bracketed = "".join(map(key, re.findall(r"[(\[\uff08](.+)[)\]\uff09]", name)))
    known = "" if "00" in bracketed else unit_in(field, name)  # "(100 kg)" is a unit of its own
    thing, named = _thing_and_unit(words)
    stated = (
        named or table.unit_under(column)
        if words
        else known or table.unit_under(column) or bracketed
    )
    beside = [""] * len(table) if stated or words else _units_beside(table, column)
    units = [unit_after(cell) or unit for cell, unit in zip(cells, beside, strict=True)]
    used = [unit for unit in dict.fromkeys(units) if unit in LOAD_UNITS]
    unit = stated or next(iter(used), "")
    scale = LOAD_KINDS.get(KIND_OF.get(unit, ""), {unit: 1.0})
    values = table.numbers(field)
    for row, (value, own) in enumerate(zip(values, units, strict=True)):
        if value and own in scale:
            values[row] = value * scale[own] / scale[unit]
        elif value and own:
            table.reject_cell(row, field, f"in {own}, where the column is in {unit}")
        elif value and not stated and len({LOAD_UNITS[each] for each in used}) > 1:
            table.reject_cell(row, field, f"{value:g} with no unit, among {' and '.join(used)}")
    kinds = (kind for kind, words in KIND_WORDS.items() if re.search(words, name.casefold()))
    kind = kind_of(thing or unit) or next(kinds, "")
    found = Amounts(table.reference(column), values, unit, kind, column, table.is_vague(field))
    return found._replace(by_name=thing)


def _units_beside(table: Table, column: int) -> list[str]:
    """The nearest column to the right that holds units. Under another name, "L" may be a size."""
    width = len(table.names)
    for other in (each % width for each in range(column + 1, column + width)):
        cells = table.column(other)
        named = re.search(r"unit|uom|einheit|單位|单位", table.names[other].casefold())
        if any(
            key(cell) in LOAD_UNITS and (named or key(cell) == "kg") for cell in cells[:_SAMPLE]
        ):
            table.mark_read(other)
            return ["" if is_blank(cell) else key(cell) for cell in cells]
    return [""] * len(table)
