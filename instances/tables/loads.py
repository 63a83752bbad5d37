"""The loads of sites and the capacities of vehicles: which columns hold them, and in what unit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, Self

from maintroute.instances.tables.cells import Cell, is_blank, is_figure, key, unit_after
from maintroute.instances.tables.doubts import question
from maintroute.instances.tables.fields import CAPACITY, DEMAND
from maintroute.instances.tables.header import unit_in, words_of
from maintroute.instances.tables.naming import LOAD_KINDS, LOAD_UNITS, Field
from maintroute.instances.tables.table import Table
from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting, joined, notify
from maintroute.models.routing.vehicle import Vehicle

_KIND_OF = {unit: kind for kind, units in LOAD_KINDS.items() for unit in units}
_KIND_WORDS = {
    "weight": "weight|payload|mass|gewicht|nutzlast|zuladung|poids|peso|重",
    "volume": "volum|體積|体积|容積|材積",
}
_LOAD_WORDS = re.compile(
    "|".join(
        (*_KIND_WORDS.values(), r"(?<!up)(?<!down)load|cargo|capa[cz]|demand|\b(?:kgs?|lbs?|m3)\b")
    )
)
_SHORT_TON_LB = 2000
_SAMPLE = 200
_LEAST_SHARE, _MOST_SHARE = 0.01, 10  # of the largest capacity, for the largest load


class Amounts(NamedTuple):
    """A column of loads or of capacities. Its ``kind`` and its ``unit`` are empty if not known."""

    name: str
    values: Sequence[float | None]
    unit: str = ""
    kind: str = ""
    column: int = -1
    is_vague: bool = False


class Figures(NamedTuple):
    """A table's columns of loads or of capacities, and the names of unread ones that may be."""

    source: str
    columns: list[Amounts]
    unread: Sequence[str] = ()


class Fleet(tuple[Vehicle, ...]):
    """Vehicles, with what their table says of their capacities."""

    capacities: Figures

    def __new__(cls, vehicles: Iterable[Vehicle], capacities: Figures | None = None) -> Self:
        """With no ``capacities``, they are the vehicles' own, in no known unit."""
        fleet = super().__new__(cls, vehicles)
        own: list[Any] = [vehicle.capacity for vehicle in fleet]
        fleet.capacities = capacities or _known("the fleet", CAPACITY, own)
        return fleet


def changed_fleet(old: Sequence[Vehicle], vehicles: Iterable[Vehicle]) -> Fleet:
    """``vehicles``, which are those of ``old`` with other changes than of capacity."""
    return Fleet(vehicles, _capacities(old))


def known_fleet(name: str, vehicles: Sequence[Vehicle], unit: str) -> Fleet:
    """The vehicles of the network ``name``, whose capacities are in ``unit``."""
    own: list[Any] = [vehicle.capacity for vehicle in vehicles]
    return Fleet(vehicles, _known(name, CAPACITY, own, unit))


def fleet_for(
    name: str, demands: Sequence[float], unit: str, fleet: Sequence[Vehicle]
) -> tuple[Vehicle, ...]:
    """A new fleet for the sites of ``name``, with its capacities in the unit of their loads."""
    return matched(_known(name, DEMAND, [demand or None for demand in demands], unit), fleet)[1]


def read_amounts(table: Table, field: Field) -> list[Amounts]:
    """Each column that holds the field, best first. One with a vague name must be all figures."""
    found = []
    for column in table.each_column(field):
        filled = {cell for cell in table.column(column) if not is_blank(cell)}
        if table.is_vague(field) and not all(map(_is_amount, filled)):
            table.release(field)
        elif filled:
            found.append(_amounts(table, field, column))
    return found


def matched(loads: Figures, fleet: Sequence[Vehicle]) -> tuple[Amounts | None, tuple[Vehicle, ...]]:
    """The column of loads to keep, and the fleet with its capacities in that column's unit."""
    capacities = _capacities(fleet)
    pairs = list(product(loads.columns, capacities.columns))
    alike = [(a, b) for a, b in pairs if a.kind == b.kind and (a.kind or not a.is_vague)]
    _ask_about_unread(DEMAND, loads, capacities, settled=bool(alike))
    _ask_about_unread(CAPACITY, capacities, loads, settled=bool(alike))
    if not pairs:
        return next(iter(loads.columns), None), tuple(fleet)
    load, capacity = _only_pair(pairs, alike)
    factor, unit = _factor(load, capacity), load.unit or capacity.unit
    if (load.name, capacity.name) != (DEMAND.name, CAPACITY.name) or factor != 1:
        held = f"the loads in {shown(load.name)} are held to {shown(capacity.name)}"
        notify("%s: %s%s", loads.source, held, f", in {unit}" if unit else "")
    values = (value and value * factor for value in capacity.values)
    vehicles = tuple(replace(v, capacity=value) for v, value in zip(fleet, values, strict=True))
    return load._replace(unit=unit), vehicles


def _is_amount(cell: Cell) -> bool:
    return is_figure(cell) and (unit_after(cell) or "kg") in LOAD_UNITS


def _known(source: str, field: Field, values: list[float | None], unit: str = "") -> Figures:
    column = Amounts(field.name, values, unit, _KIND_OF.get(unit, unit))
    return Figures(source, [column] if set(values) - {None} else [])


def _capacities(fleet: Sequence[Vehicle]) -> Figures:
    return (fleet if isinstance(fleet, Fleet) else Fleet(fleet)).capacities


def _amounts(table: Table, field: Field, column: int) -> Amounts:
    """A unit may stand in the header, under it, in the cells, or in a column of its own."""
    name, cells = table.names[column], table.column(column)
    bracketed = "".join(map(key, re.findall(r"[(\[\uff08](.+)[)\]\uff09]", name)))
    known = "" if "00" in bracketed else unit_in(field, name)  # "(100 kg)" is a unit of its own
    stated = known or table.unit_under(column) or bracketed
    beside = [""] * len(table) if stated else _units_beside(table, column)
    units = [unit_after(cell) or unit for cell, unit in zip(cells, beside, strict=True)]
    used = [unit for unit in dict.fromkeys(units) if unit in LOAD_UNITS]
    unit = stated or next(iter(used), "")
    scale = LOAD_KINDS.get(_KIND_OF.get(unit, ""), {unit: 1.0})
    values = table.numbers(field)
    for row, (value, own) in enumerate(zip(values, units, strict=True)):
        if value and own in scale:
            values[row] = value * scale[own] / scale[unit]
        elif value and own:
            table.reject_cell(row, field, f"in {own}, where the column is in {unit}")
        elif value and not stated and len({LOAD_UNITS[each] for each in used}) > 1:
            table.reject_cell(row, field, f"{value:g} with no unit, among {' and '.join(used)}")
    kinds = (kind for kind, words in _KIND_WORDS.items() if re.search(words, name.casefold()))
    kind = _KIND_OF.get(unit, unit) or next(kinds, "")
    return Amounts(table.reference(column), values, unit, kind, column, table.is_vague(field))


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


def _ask_about_unread(field: Field, own: Figures, other: Figures, *, settled: bool) -> None:
    """Any figures may be the half that is missing. Otherwise their name must suggest it."""
    likely, others = _likely(own, other), _likely(other, own)
    if other.columns and not own.columns:
        likely = likely or list(own.unread)
    elif not others and (not other.columns or (settled and len(other.columns) == 1)):
        return
    if likely:
        facing = shown(other.columns[0].name if other.columns else others[0])
        cause = f"{other.source} has {facing}, and {shown(likely[0])} of {own.source} is not read"
        raise question(f"{cause}, and may be", [field], likely[0], None)


def _likely(own: Figures, other: Figures) -> list[str]:
    """Unread columns with a word for loads, or that pair off as ``bins`` and ``max_bins`` do."""
    facing = set(map(key, other.unread))
    facing = {f"max{name}" for name in facing} | {n[3:] for n in facing if n.startswith("max")}
    return [n for n in own.unread if _LOAD_WORDS.search(words_of(n)) or key(n) in facing]


def _only_pair(
    pairs: list[tuple[Amounts, Amounts]], alike: list[tuple[Amounts, Amounts]]
) -> tuple[Amounts, Amounts]:
    possible = alike + [(a, b) for a, b in pairs if not (a.kind and b.kind) and (a, b) not in alike]
    if not possible:
        load, capacity = pairs[0]
        raise InputError(
            f"the loads in {shown(load.name)} ({load.unit or load.kind}) cannot be compared with "
            f"the fleet's {shown(capacity.name)} ({capacity.unit or capacity.kind})",
            remedy=Message(
                "give both in one measure, or use %s to go on without capacities",
                Setting("columns", {CAPACITY.name: ""}),
            ),
        )
    load, capacity = possible[0]
    # Two other columns that face each other are a second limit.
    rivals = alike or possible
    rivals = rivals + [(a, b) for a, b in possible[len(rivals) :] if a != load and b != capacity]
    if len(rivals) > 1:
        choices = (Setting("columns", {"demand": a.name, "capacity": b.name}) for a, b in rivals)
        raise InputError(
            "the tables have several loads or capacities, and routes are held to only one",
            remedy=Message("choose %s", joined(" or ", choices)),
        )
    return load, capacity


def _factor(load: Amounts, capacity: Amounts) -> float:
    """What brings a capacity into the unit of the loads."""
    if {load.unit, capacity.unit} <= LOAD_UNITS.keys():
        one, other = LOAD_UNITS[capacity.unit], LOAD_UNITS[load.unit]
        if LOAD_UNITS["lb"] in (one, other) and {"ton", "tons"} & {load.unit, capacity.unit}:
            return _SHORT_TON_LB if one > other else 1 / _SHORT_TON_LB
        return one / other
    unit = load.unit or capacity.unit
    heaviest, largest = (max(filter(None, each.values), default=0) for each in (load, capacity))
    # Figures with no unit are taken in that of the others, unless their size speaks against it.
    too_light = heaviest < _LEAST_SHARE * largest and LOAD_UNITS.get(load.unit, 1) > 1
    if unit in LOAD_UNITS and largest and (too_light or heaviest > _MOST_SHARE * largest):
        bare, other_name = (capacity.name, load.name) if load.unit else (load.name, capacity.name)
        raise InputError(
            f"{shown(other_name)} is in {unit}, and {shown(bare)} has no unit and seems to be in "
            f"another: the largest load is {heaviest:g}, and the largest capacity {largest:g}",
            remedy=f"write its unit into its header, as in {shown(bare + ' (kg)')}",
        )
    return 1.0
