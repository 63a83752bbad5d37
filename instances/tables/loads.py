"""Which load of the sites goes with which capacity of the fleet, and in what unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import product
from typing import Any, NamedTuple, Self

from maintroute.instances.tables.amounts import (
    KIND_OF,
    KIND_WORDS,
    Amounts,
    Figures,
    kind_of,
    known_amounts,
    without_role,
)
from maintroute.instances.tables.cells import key
from maintroute.instances.tables.doubts import is_of_something_else, question
from maintroute.instances.tables.fields import CAPACITY, DEMAND, PICKUP
from maintroute.instances.tables.header import words_of
from maintroute.instances.tables.naming import LOAD_UNITS, Field
from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting, joined, notify
from maintroute.models.routing.loads import UNNAMED, Amount, Loads
from maintroute.models.routing.vehicle import Vehicle

_LOAD_WORDS = re.compile(
    "|".join(
        (*KIND_WORDS.values(), r"(?<!up)(?<!down)load|cargo|capa[cz]|demand|\b(?:kgs?|lbs?|m3)\b")
    )
)
_SHORT_TON_LB = 2000
_MISSPELT = 0.7  # the likeness of two names
_LEAST_SHARE, _MOST_SHARE = 0.01, 10  # of the largest capacity, for the largest load


_Pair = tuple[Amounts, Amounts]  # loads, and capacities


class Held(NamedTuple):
    """The sites' ``demand`` and ``pickup`` by row, and a fleet with capacities in the same units.

    ``unit`` is that of a single load, and ``read`` has the positions of the columns that count.
    """

    columns: dict[str, list[Any]]
    fleet: tuple[Vehicle, ...]
    unit: str
    read: set[int]


class _Load(NamedTuple):
    """The columns of one load. Its unit is that of a name that it has, or else of the sites."""

    capacity: Amounts
    of_sites: dict[str, Amounts]

    @property
    def unit(self) -> str:
        first, *others = self.of_sites.values()
        # A name such as "kg" says its unit, and so keeps it.
        named = (each for each in (first, self.capacity) if each.load)
        return next((c.unit for c in (*named, first, self.capacity, *others) if c.unit), "")

    @property
    def name(self) -> str:
        columns = *self.of_sites.values(), self.capacity
        thing = next((each.by_name for each in columns if each.by_name), "")
        own = f"{thing}_{self.unit}" if thing and self.unit in LOAD_UNITS else self.unit or thing
        known = *(each.load for each in columns), own, *(each.kind for each in columns)
        return next(filter(None, known), "load")


class Fleet(tuple[Vehicle, ...]):
    """Vehicles, with what their table says of their capacities."""

    capacities: Figures

    def __new__(cls, vehicles: Iterable[Vehicle], capacities: Figures | None = None) -> Self:
        """With no ``capacities``, they are the vehicles' own, in no known unit."""
        fleet = super().__new__(cls, vehicles)
        fleet.capacities = capacities or Figures("the fleet", known_amounts(CAPACITY, fleet))
        return fleet


def changed_fleet(old: Sequence[Vehicle], vehicles: Iterable[Vehicle]) -> Fleet:
    """``vehicles``, which are those of ``old`` with other changes than of capacity."""
    return Fleet(vehicles, _capacities(old))


def known_fleet(name: str, vehicles: Sequence[Vehicle], unit: str) -> Fleet:
    """The vehicles of the network ``name``, whose capacities are in ``unit``."""
    return Fleet(vehicles, Figures(name, known_amounts(CAPACITY, vehicles, unit)))


def fleet_for(
    name: str, sites: Sequence[Any], unit: str, fleet: Sequence[Vehicle]
) -> tuple[Vehicle, ...]:
    """A new fleet for the sites of ``name``, with its capacities in the units of their loads."""
    demands, pickups = (known_amounts(field, sites, unit) for field in (DEMAND, PICKUP))
    sides = (*demands, *pickups), _capacities(fleet).columns
    if all(any(column.load for column in side) for side in sides):  # their names pair them
        return tuple(fleet)
    return matched(Figures(name, demands, (), pickups), fleet, of_table=False).fleet


def matched(
    loads: Figures, fleet: Sequence[Vehicle], *, of_table: bool = True, keeps_vague: bool = True
) -> Held:
    """Each load with its capacity. There are several only if each has just one that fits it."""
    given = _capacities(fleet)
    loads, capacities = _with_partners(loads, given), _with_partners(given, loads)
    sets_down = any((value or 0) < 0 for column in loads.pickups for value in column.values)
    if not loads.columns and not sets_down and all(c.is_vague or c.by_name for c in loads.pickups):
        loads = loads._replace(columns=list(loads.pickups), pickups=())  # they only add up
    found = _paired(loads, capacities)
    for pickup in loads.pickups if capacities.columns else ():
        _add_pickup(found, pickup, capacities.columns)
    used = [column for load in found for column in (load.capacity, *load.of_sites.values())]
    idle = [column for column in given.columns if column not in used]
    for name in (shown(c.name) for c in idle if not c.load and (found or c.by_name)):
        notify("%s: no site has a load for %s, so it limits nothing", given.source, name)
    if not found:
        return _without_capacity(loads, tuple(fleet), keeps_vague or sets_down)
    if not of_table and len(found) > 1 and not any(c.load for c in found[0].of_sites.values()):
        raise InputError(f"the demands and the pickups of {loads.source} need one capacity")
    # Sites that exist keep their names, and so does a fleet that gets new sites.
    named = len(found) > 1 or any(c.load for c in used if of_table or c not in given.columns)
    by_field: dict[str, dict[str, Sequence[float | None]]] = {}
    for load in found:
        for field, values in _converted(load, loads.source).items():
            by_field.setdefault(field, {})[load.name if named else UNNAMED] = values
    if named:
        by_field[CAPACITY.name] |= {column.load: column.values for column in idle if column.load}
    columns = {field: _by_row(values) for field, values in by_field.items()}
    limits = zip(fleet, columns.pop(CAPACITY.name), strict=True)
    vehicles = tuple(replace(vehicle, capacity=limit) for vehicle, limit in limits)
    read = {column.column for load in found for column in load.of_sites.values()}
    return Held(columns, vehicles, "" if named else found[0].unit, read)


def _without_capacity(loads: Figures, fleet: tuple[Vehicle, ...], keeps_vague: bool) -> Held:
    """The first load is kept for a later fleet."""
    given = (DEMAND, loads.columns), (PICKUP, loads.pickups)
    kept = {field.name: columns[0] for field, columns in given if columns}
    if not keeps_vague and all(column.is_vague for column in kept.values()):
        kept = {}
    first, *others = kept.values() or [Amounts("", ())]
    if others and others[0].unit not in ("", first.unit):
        del kept[PICKUP.name]
    columns = {field: list(column.values) for field, column in kept.items()}
    return Held(columns, fleet, first.unit, {column.column for column in kept.values()})


def _with_partners(own: Figures, other: Figures) -> Figures:
    """Without the columns that were read by name and have no partner, which count as unread."""
    kinds = {column.kind for column in (*other.columns, *other.pickups)}
    named = (c for c in (*own.columns, *own.pickups) if c.by_name and not c.load)
    lone = [column for column in named if column.kind not in kinds]
    doubted = [column.name for column in lone if not is_of_something_else(column.name)]
    columns, pickups = ([c for c in each if c not in lone] for each in (own.columns, own.pickups))
    return Figures(own.source, columns, [*own.unread, *doubted], pickups)


def _paired(loads: Figures, capacities: Figures) -> list[_Load]:
    pairs = list(product(loads.columns, capacities.columns))
    alike = [(a, b) for a, b in pairs if a.kind == b.kind and (a.kind or not a.is_vague)]
    if alike:
        _check_further(loads, capacities)
    carried = loads._replace(columns=loads.columns or list(loads.pickups))
    _ask_about_unread(DEMAND, carried, capacities, settled=len(alike))
    _ask_about_unread(CAPACITY, capacities, carried, settled=len(alike))
    return [_Load(b, {DEMAND.name: a}) for a, b in (_only_pairs(pairs, alike) if pairs else ())]


def _check_further(loads: Figures, capacities: Figures) -> None:
    """Refuse a further load and a further capacity that may be one, but are not named alike."""
    for load, capacity in product(loads.unread, capacities.unread):
        one, is_load = max(
            without_role(DEMAND, load), without_role(PICKUP, load), key=lambda rest: rest[1]
        )
        other, is_capacity = without_role(CAPACITY, capacity)
        likeness = SequenceMatcher(None, kind_of(one), kind_of(other)).ratio()
        if is_load and is_capacity and likeness == 1:
            raise InputError(f"{shown(load)} or {shown(capacity)} has a cell that is no amount")
        surely_both = is_capacity and DEMAND.name in key(load)
        if surely_both or ((is_load or is_capacity) and likeness > _MISSPELT):
            raise InputError(
                f"{shown(load)} of {loads.source} and {shown(capacity)} of {capacities.source} "
                "may be a further load and its capacity",
                remedy="name them alike, as in 'demand cells' and 'capacity cells', or remove one",
            )


def _add_pickup(found: list[_Load], pickup: Amounts, capacities: list[Amounts]) -> None:
    """To the load of its kind, or else to the only one that may be, or else as a further load."""
    taken = [load.capacity for load in found]
    loads = found + [_Load(capacity, {}) for capacity in capacities if capacity not in taken]
    kinds = [{c.kind for c in (load.capacity, *load.of_sites.values())} - {""} for load in loads]
    fitting = [k for k, own in enumerate(kinds) if own == ({pickup.kind} - {""})]
    if not fitting:
        among = range(len(found) or len(loads))
        fitting = [k for k in among if not (kinds[k] and pickup.kind)]
    if len(fitting) != 1 or PICKUP.name in loads[fitting[0]].of_sites:
        raise InputError(
            f"no one capacity of the fleet is for the pickups in {shown(pickup.name)}",
            remedy=Message(
                "name both alike, as in 'pickup kg' and 'capacity kg', or use %s to go on without",
                Setting("columns", {PICKUP.name: ""}),
            ),
        )
    loads[fitting[0]].of_sites[PICKUP.name] = pickup
    found += [loads[fitting[0]]] * (fitting[0] >= len(found))


def _converted(load: _Load, source: str) -> dict[str, Sequence[float | None]]:
    """Its columns by field, all in its unit."""
    first, capacity = next(iter(load.of_sites.values())), load.capacity
    usual = first.name in (DEMAND.name, PICKUP.name) and capacity.name == CAPACITY.name
    if _factor(first, capacity) != 1 or not (usual or (first.load and capacity.load)):
        held = f"the loads in {shown(first.name)} are held to {shown(capacity.name)}"
        notify("%s: %s%s", source, held, f", in {load.unit}" if load.unit else "")
    converted: dict[str, Sequence[float | None]] = {}
    for field, column in (*load.of_sites.items(), (CAPACITY.name, capacity)):
        factor = _factor(first._replace(unit=load.unit), column) if column.unit else 1.0
        converted[field] = [value and value * factor for value in column.values]
    return converted


def _by_row(loads: Mapping[str, Sequence[float | None]]) -> list[Amount | None]:
    if UNNAMED in loads:
        return list(loads[UNNAMED])
    rows = (zip(loads, row, strict=True) for row in zip(*loads.values(), strict=True))
    return [Loads((name, x) for name, x in row if x is not None) or None for row in rows]


def _capacities(fleet: Sequence[Vehicle]) -> Figures:
    return (fleet if isinstance(fleet, Fleet) else Fleet(fleet)).capacities


def _ask_about_unread(field: Field, own: Figures, other: Figures, *, settled: int) -> None:
    """Any figures may be the half that is missing. Otherwise their name must suggest it.

    ``settled`` counts the other table's columns that have a partner.
    """
    likely, others = _likely(own, other), _likely(other, own)
    if other.columns and not own.columns:
        likely = likely or list(own.unread)
    elif not others and len(other.columns) <= settled:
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


def _only_pairs(pairs: list[_Pair], alike: list[_Pair]) -> list[_Pair]:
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
    # Two other columns that face each other are a further limit.
    sure = [column for pair in alike for column in pair]
    rivals = alike + [(a, b) for a, b in possible if a not in sure and b not in sure]
    shared = any(len({pair[side].name for pair in rivals}) < len(rivals) for side in (0, 1))
    guessed = any(a.is_vague and b.is_vague for a, b in rivals[len(alike) :])
    if shared or (guessed and len(rivals) > 1):
        choices = (Setting("columns", {"demand": a.name, "capacity": b.name}) for a, b in rivals)
        raise InputError(
            "the tables have several loads or capacities, and do not say which go together",
            remedy=Message(
                "name each two alike, as in 'demand kg' and 'capacity kg', or choose %s",
                joined(" or ", choices),
            ),
        )
    return rivals


def _factor(load: Amounts, capacity: Amounts) -> float:
    """What brings a capacity into the unit of the loads."""
    if {load.unit, capacity.unit} <= LOAD_UNITS.keys():
        if KIND_OF[load.unit] != KIND_OF[capacity.unit]:
            raise InputError(
                f"{shown(load.name)} is in {load.unit}, "
                f"and {shown(capacity.name)} in {capacity.unit}",
                remedy="give both in one measure",
            )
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
