"""Reads a VRPLIB or TSPLIB text, and refuses one that is damaged or has a rule that we lack.

The parser of the ``vrplib`` package stops at "EOF" inside a comment, ignores ``DIMENSION`` and the
numbers of rows, and reads two of the nine matrix layouts. So it only checks this one, in the tests.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintroute.instances.formats.vrplib.pickups import lkh_columns, with_backhauls_last
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, number, shown, unknown, whole_number
from maintroute.models.routing.batch import MAX_VEHICLES, check_size
from maintroute.models.routing.exchange import not_modelled

_TEXT_KEYS = (
    *("NAME", "COMMENT", "TYPE", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *("NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
)
_COUNT_KEYS = ("DIMENSION", "VEHICLES", "SCALE")
_NUMBER_KEYS = (
    *("CAPACITY", "DISTANCE", "SERVICE_TIME", "VEHICLES_MAX_DISTANCE"),
    *("VEHICLES_MAX_DURATION", "VEHICLES_FIXED_COST", "VEHICLES_UNIT_DISTANCE_COST"),
)
_BACKHAUL, _PICKUP_AND_DELIVERY = "BACKHAUL_SECTION", "PICKUP_AND_DELIVERY_SECTION"
_LOADS = tuple(range(1, 101))
# Each numbered section, with the key that counts its rows and the values that a row may hold.
_SECTIONS = {
    "NODE_COORD_SECTION": ("DIMENSION", (2, 3)),
    "DISPLAY_DATA_SECTION": ("DIMENSION", (2,)),
    "DEMAND_SECTION": ("DIMENSION", _LOADS),
    "LINEHAUL_SECTION": ("DIMENSION", _LOADS),
    _BACKHAUL: ("DIMENSION", _LOADS),
    _PICKUP_AND_DELIVERY: ("DIMENSION", (6,)),
    "SERVICE_TIME_SECTION": ("DIMENSION", (1,)),
    "TIME_WINDOW_SECTION": ("DIMENSION", (2,)),
    "PRIZE_SECTION": ("DIMENSION", (1,)),
    "VEHICLES_DEPOT_SECTION": ("VEHICLES", (1,)),
    "CAPACITY_SECTION": ("VEHICLES", _LOADS),
    "VEHICLES_MAX_DISTANCE_SECTION": ("VEHICLES", (1,)),
    "VEHICLES_MAX_DURATION_SECTION": ("VEHICLES", (1,)),
    "VEHICLES_FIXED_COST_SECTION": ("VEHICLES", (1,)),
    "VEHICLES_UNIT_DISTANCE_COST_SECTION": ("VEHICLES", (1,)),
}
_ALLOWED = "VEHICLES_ALLOWED_CLIENTS_SECTION"
_COUNTS = "NUMBER_OF_VEHICLES"
# Each list of one number a kind, with the key that gives the same for each vehicle.
_PER_VEHICLE = {
    "CAPACITIES": "CAPACITY",
    "FIXED_COSTS": "VEHICLES_FIXED_COST",
    "VARIABLE_COSTS": "VEHICLES_UNIT_DISTANCE_COST",
}
_KIND_LISTS = (*_PER_VEHICLE, _COUNTS)
_KNOWN = (
    *(*_TEXT_KEYS, *_COUNT_KEYS, *_NUMBER_KEYS, *_SECTIONS, "EDGE_WEIGHT_SECTION"),
    *("DEPOT_SECTION", "VEHICLE_KINDS", *_KIND_LISTS, _ALLOWED),
)
_TOURS = ("TSP", "ATSP", "TSPTW", "ATSPTW")
_TYPES = ("ACVRP", "DCVRP", "ADCVRP", "DVRP")
# The other types, with the sections that must then be there. An O stands for open routes.
_DAY_TYPE = re.compile(r"(?:O?(MD|PC|SD)?(?:C|HF|H)?VRP(B|[SM]PD)?|A?TSP|(PDP))(TW)?")
_PROMISED = {
    "TW": "TIME_WINDOW_SECTION",
    "MD": "VEHICLES_DEPOT_SECTION",
    "PC": "PRIZE_SECTION",
    "SD": _ALLOWED,
    **dict.fromkeys(("B", "SPD", "MPD"), _BACKHAUL),
    "PDP": _PICKUP_AND_DELIVERY,
}
# Rules outside the model, by a pattern in the key or the TYPE that brings them.
_FOREIGN_RULES = {
    r"RELOAD|^MT": "several trips a vehicle",
    r"PICKUP|PD|DEMAND_DIMENSION": "pickups and deliveries of another kind",
    r"RELEASE_TIME": "release times",
    r"GROUP|SET_SECTION|^GTSP|^GVRP": "groups of sites",
    r"FIXED_EDGES|EDGE_DATA": "fixed or missing edges",
    r"^SOP": "precedence of several sites over one",
}
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9_]*)\s*(:?)\s*(.*)")

Line = tuple[int, str]
_Parts = dict[str, Any]  # the text of each key, and the lines of each section or list


@dataclass(frozen=True)
class VrplibFile:
    """A checked file."""

    values: dict[str, Any]  # each key and section, by its name in lower case with no "_section"
    depots: tuple[int, ...] = (0,)  # their rows from 0, the main one first
    is_tour: bool = False

    @property
    def weight_type(self) -> str:
        """Its ``EDGE_WEIGHT_TYPE`` in upper case, if it has one."""
        return str(self.values.get("edge_weight_type", "")).upper()


def parse_instance(text: str) -> VrplibFile:
    """The content of a file whose every rule is one that we model."""
    parts = _split(text)
    kind, values = _problem_type(parts), _keys(parts)
    is_tour, nodes = kind in _TOURS, values["dimension"]
    listed = _listed_backhauls(parts, nodes) if "VRPB" in kind else None
    for name in (name for name in parts if name in _SECTIONS):
        if (key := name.removesuffix("_SECTION")) in parts:
            raise InputError(f"{key} is both a key and a section")
        table = np.array(_ordered_rows(name, parts[name], values, *_SECTIONS[name]))
        values[key.lower()] = table[:, 0] if table.shape[1] == 1 else table
    # EOF is optional, so its absence alone does not show that the file is cut off.
    ended = text.endswith("\n") if is_tour else parts.get("DEPOT_SECTION")
    if "EOF" not in parts and not ended:
        raise InputError("the file seems cut off; if it is whole, end it with a line that says EOF")
    if _ALLOWED in parts:
        rows = _ordered_rows(_ALLOWED, parts[_ALLOWED], values, "VEHICLES")
        values["allowed_clients"] = [set(_rows_of(_ALLOWED, row, nodes)) for row in rows]
    depots = _depots(parts, nodes)
    values |= _kinds(parts, nodes - 1)
    if "EDGE_WEIGHT_SECTION" in parts:
        values["edge_weight"] = numbers_in("EDGE_WEIGHT_SECTION", parts["EDGE_WEIGHT_SECTION"])
    _spell_out(values, kind)
    if "VRPB" in kind:
        values = with_backhauls_last(values, listed)
    return VrplibFile(values, depots, is_tour)


def _listed_backhauls(parts: _Parts, nodes: int) -> list[int] | None:
    """LKH's section is a list that ends in -1, and so is taken from among the numbered ones."""
    numbers = numbers_in(_BACKHAUL, parts[_BACKHAUL]).tolist()
    if numbers[-1:] != [-1]:
        return None
    del parts[_BACKHAUL]
    return _rows_of(_BACKHAUL, numbers[:-1], nodes)


def _spell_out(values: dict[str, Any], kind: str) -> None:
    """Put the sections that stand for others under the names of those."""
    meant = {"linehaul": {"demand": values.pop("linehaul")}} if "linehaul" in values else {}
    if (table := values.pop("pickup_and_delivery", None)) is not None:
        meant["pickup_and_delivery"] = lkh_columns(table, paired=kind.startswith("PDP"))
        if values.get("distance") == 0:  # LKH's way to say that there is no limit
            del values["distance"]
    for section, others in meant.items():
        if twice := sorted(others.keys() & values.keys()):
            raise InputError(f"{section.upper()}_SECTION gives {twice[0].upper()} again; keep one")
        values |= others


def _split(text: str) -> _Parts:
    parts: _Parts = {}
    rows: list[Line] | None = None
    for at, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        match = _KEYWORD.fullmatch(line)
        key = match[1].upper() if match else ""
        if key == "EOF":
            parts[key] = ""
        elif "EOF" in parts:
            raise InputError(f"line {at}: {shown(line)} comes after EOF")
        elif match and (match[2] or key.endswith("_SECTION") or key in _KNOWN):
            _check_key(key, at, parts)
            if key.endswith("_SECTION") or key in _KIND_LISTS:
                rows = parts[key] = [(at, match[3])] if match[3] else []
            else:  # a comment may go on in another
                parts[key], rows = f"{parts.get(key, '')} {match[3]}".strip(), None
            if key == "DIMENSION":
                check_size(count_in(key, match[3]) - 1)
        elif rows is not None:
            rows.append((at, line))
        else:
            raise InputError(f"line {at}: expected KEY : VALUE or a section, not {shown(line)}")
    return parts


def _check_key(key: str, at: int, parts: _Parts) -> None:
    if key not in _KNOWN:
        if rule := _foreign_rule(key):
            raise not_modelled(f"line {at}: {key}", rule)
        raise InputError(
            f"line {at}: {unknown('key', key, _KNOWN)} It may be a rule we don't model"
        )
    if key != "COMMENT" and key in parts:
        raise InputError(f"line {at}: {key} is repeated")


def _foreign_rule(name: str) -> str | None:
    return next((rule for sign, rule in _FOREIGN_RULES.items() if re.search(sign, name)), None)


def _problem_type(parts: _Parts) -> str:
    words = str(parts.get("TYPE", "")).upper().split()
    given = {*parts}
    if _PICKUP_AND_DELIVERY in parts:
        if not re.search("PD", "".join(words[:1])):
            raise InputError(f"{_PICKUP_AND_DELIVERY} needs the TYPE VRPSPD, VRPMPD or PDPTW")
        given |= {_BACKHAUL, _PROMISED["TW"]}
    if not words:
        return "CVRP" if given & {"DEMAND_SECTION", "LINEHAUL_SECTION", _BACKHAUL} else "TSP"
    if day := _DAY_TYPE.fullmatch(words[0]):
        for sign in filter(None, day.groups()):
            if _PROMISED[sign] not in given:
                other = "; split deliveries are not modelled" * (sign == "SD")
                raise InputError(f"TYPE is {words[0]}, but {_PROMISED[sign]} is missing{other}")
    elif words[0] not in _TYPES:
        raise not_modelled(f"TYPE {words[0]}", _foreign_rule(words[0]) or "another problem")
    return words[0]


def _value(name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise InputError(f"{name} must be a number, not {shown(text)}") from None
    return number(name, value)


def count_in(name: str, text: str) -> int:
    """The positive whole number in ``text``."""
    value = _value(name, text)
    return whole_number(name, int(value) if value.is_integer() else value, 1)


def _keys(parts: _Parts) -> dict[str, Any]:
    if "DIMENSION" not in parts:
        raise InputError("DIMENSION is missing")
    counts = {key.lower(): count_in(key, parts[key]) for key in _COUNT_KEYS if key in parts}
    check_size(counts["dimension"] - 1, counts.get("vehicles", 1))
    numbers = {key.lower(): _value(key, parts[key]) for key in _NUMBER_KEYS if key in parts}
    return counts | numbers | {key.lower(): parts[key] for key in _TEXT_KEYS if key in parts}


def _kinds(parts: _Parts, sites: int) -> dict[str, Any]:
    """Each vehicle's values, from the kinds of Pessoa, Sadykov and Uchoa (2018)."""
    lists = {key: numbers_in(key, rows) for key, rows in parts.items() if key in _KIND_LISTS}
    if "VEHICLE_KINDS" not in parts:
        if lists:
            raise InputError(f"{next(iter(lists))} needs VEHICLE_KINDS")
        return {}
    kinds = count_in("VEHICLE_KINDS", parts["VEHICLE_KINDS"])
    for name in ("CAPACITIES", _COUNTS):
        if name not in lists:
            raise InputError(f"there is a VEHICLE_KINDS, but {name} is missing")
    for name, key in (_PER_VEHICLE | {_COUNTS: "VEHICLES"}).items():
        if name in lists and (key in parts or f"{key}_SECTION" in parts):
            raise InputError(f"{name} and {key} both describe the fleet; keep one")
    for name, values in lists.items():
        if len(values) != kinds:
            raise InputError(f"{name} has {len(values)} numbers, but VEHICLE_KINDS is {kinds}")
        if (values < 0).any():
            raise InputError(f"{name} holds a negative number, {values.min():g}")
    counts = lists[_COUNTS]
    if (counts % 1).any() or not counts.any():
        raise InputError(f"{_COUNTS} needs whole numbers, and at least one vehicle")
    if counts.sum() > MAX_VEHICLES:  # a large number stands for no limit
        counts = np.minimum(counts, max(1, sites))
    check_size(sites, int(counts.sum()))
    return {"vehicles": int(counts.sum())} | {
        key.lower(): np.repeat(lists[name], counts.astype(np.intp))
        for name, key in _PER_VEHICLE.items()
        if name in lists
    }


def numbers_in(section: str, rows: list[Line]) -> Floats:
    """All the numbers in these rows, as one run."""
    runs = [np.empty(0)]
    for at, line in rows:
        try:
            runs.append(np.array(line.split(), dtype=np.float64))
        except ValueError:
            raise InputError(f"line {at}: {section} needs numbers, not {shown(line)}") from None
        if not np.isfinite(runs[-1]).all():
            raise InputError(f"line {at}: {section} holds NaN or infinity: {shown(line)}")
    return np.concatenate(runs)


def cut_off_hint(rows: list[Line], needed: int) -> str:
    """What ends the error for a wrong number of rows."""
    return "; is the file cut off?" if len(rows) < needed else ""


def _ordered_rows(
    section: str, rows: list[Line], keys: dict[str, Any], key: str, widths: tuple[int, ...] = ()
) -> list[list[float]]:
    """The values in the rows that ``key`` counts, by their numbers. No ``widths`` allow any."""
    if (count := keys.get(key.lower())) is None:
        raise InputError(f"{section} needs {key}")
    if len(rows) != count:
        hint = cut_off_hint(rows, count)
        raise InputError(f"{section} has {len(rows)} rows, but {key} is {count}{hint}")
    numbered: dict[float, list[float]] = {}
    for at, line in rows:
        index, *values = numbers_in(section, [(at, line)]).tolist()
        if widths and len(values) not in widths:
            raise InputError(
                f"line {at}: a row of {section} needs its number and {widths[0]} more, "
                f"not {shown(line)}"
            )
        if index in numbered or not index.is_integer() or not 1 <= index <= count:
            fault = "is repeated" if index in numbered else f"is not one of 1 to {count}"
            raise InputError(f"line {at}: the number {index:g} in {section} {fault}")
        numbered[index], widths = values, widths and (len(values),)
    return [numbered[index] for index in sorted(numbered)]


def _depots(parts: _Parts, nodes: int) -> tuple[int, ...]:
    listed = numbers_in("DEPOT_SECTION", parts.get("DEPOT_SECTION", []))
    depots = _rows_of("DEPOT_SECTION", listed[listed != -1].tolist() or [1.0], nodes)
    if len(set(depots)) < len(depots):
        raise InputError("DEPOT_SECTION names a depot twice")
    return tuple(depots)


def _rows_of(section: str, numbers: list[float], nodes: int) -> list[int]:
    for node in numbers:
        if not node.is_integer() or not 1 <= node <= nodes:
            raise InputError(f"{section} names {node:g}, which is not one of 1 to {nodes}")
    return [int(node) - 1 for node in numbers]
