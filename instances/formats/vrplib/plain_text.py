"""Solomon's, Li and Lim's, Cordeau's and TSPTW files, as the VRPLIB files that say the same."""

import re
from typing import Any

import numpy as np

from maintroute.instances.formats.vrplib.parsing import (
    Line,
    VrplibFile,
    count_in,
    cut_off_hint,
    numbers_in,
)
from maintroute.instances.formats.vrplib.pickups import pairs
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, shown
from maintroute.models.routing.batch import check_size
from maintroute.models.routing.exchange import not_modelled

_SOLOMON = re.compile(r"^\s*NUMBER\s+CAPACITY\s*$|CUST\s+NO\.\s+XCOORD", re.I | re.M)
# The type, the vehicles, the customers and the depots; then a duration and a capacity.
_CORDEAU = re.compile(
    r"\s*[0-7](?:[ \t]+\d+){3}[ \t]*[\r\n]\s*[\d.]+[ \t]+[\d.]+[ \t]*(?:[\r\n]|$)"
)
# The vehicles, their capacity and their speed; then the depot's row of nine.
_LI_AND_LIM = re.compile(r"\s*\d+(?:[ \t]+[\d.]+){2}[ \t]*[\r\n]\s*0(?:[ \t]+-?[\d.]+){8}\s")
# The number of nodes; then the first row of their matrix.
_TSPTW = re.compile(r"(?:\s*#.*\n)*\s*(\d{1,9})[ \t]*[\r\n]\s*(\d[-+.\deE \t]*)([\r\n]|\Z)")
_WITH_DEPOTS, _WITH_DEPOTS_AND_WINDOWS = "2", "6"
_PERIODIC = ("1", "5")


def looks_like_solomon(head: str) -> bool:
    """Whether a file starts as those of Solomon do."""
    return bool(_SOLOMON.search(head[:4000]))


def looks_like_li_and_lim(head: str) -> bool:
    """Whether a file starts as those of Li and Lim do."""
    return bool(_LI_AND_LIM.match(head))


def looks_like_cordeau(head: str) -> bool:
    """Whether a file starts as those of Cordeau do."""
    return bool(_CORDEAU.match(head))


def looks_like_tsptw(head: str) -> bool:
    """Whether a file starts as those of López-Ibáñez and Blum do. Its head may end within a row."""
    if not (found := _TSPTW.match(head)):
        return False
    nodes, width = int(found[1]), len(found[2].split())
    return width > 1 and (width == nodes or not found[3])


def parse_solomon(text: str) -> VrplibFile:
    """The customers with their windows. Customer 0 is the depot."""
    lines = _lines(text)
    titles = [line for line in lines if line[1][0].isalpha()]
    fleet = next((at for at, line in titles if line.upper().startswith("NUMBER")), None)
    customers = next((at for at, line in titles if re.match(r"CUST\s+NO", line, re.I)), None)
    if fleet is None or customers is None:
        missing = "NUMBER CAPACITY" if fleet is None else "CUST NO."
        raise InputError(f"the heading {missing} of a Solomon file is missing")
    sizes = [line for line in lines if fleet < line[0] < customers and line not in titles]
    rows = [line for line in lines if line[0] > customers]
    if len(sizes) != 1 or not rows:
        raise InputError("a Solomon file needs one row under NUMBER CAPACITY, and its customers")
    _row(sizes[0], 2, "the number of vehicles and their capacity")
    what = "a customer's number, x, y, demand, ready time, due date and service time"
    table = _numbered(rows, [_row(line, 7, what) for line in rows], first=0)
    # The name inside is the same for the first 25, 50 and 100 customers, so the file's is used.
    return VrplibFile(_as_solomon(sizes[0], table))


def parse_li_and_lim(text: str) -> VrplibFile:
    """Solomon's columns, and then each task's pickup and delivery, of which one is 0."""
    fleet, *rows = _lines(text)
    what = "a task's number, x, y, demand, earliest and latest time, service, pickup and delivery"
    table = _numbered(rows, [_row(line, 9, what) for line in rows], first=0)
    source, target = np.where(table[:, 7:] > 0, table[:, 7:], -1).T
    return VrplibFile(_as_solomon(fleet, table) | pairs(table[:, 3], source, target, first=0))


def _as_solomon(fleet: Line, table: Floats) -> dict[str, Any]:
    vehicles = count_in("the number of vehicles", fleet[1].split()[0])
    check_size(len(table) - 1, vehicles)
    return {
        "edge_weight_type": "EUC_2D",
        "dimension": len(table),
        "vehicles": vehicles,
        "capacity": numbers_in("this row", [fleet])[1],
        "node_coord": table[:, 1:3],
        "demand": table[:, 3],
        "time_window": table[:, 4:6],
        "service_time": table[:, 6],
    }


def parse_cordeau(text: str) -> VrplibFile:
    """The customers and then the depots, each of which has the same number of vehicles."""
    (_, first), *lines = _lines(text)
    kind, *sizes = first.split()
    if kind in _PERIODIC:
        raise not_modelled(f"Cordeau's type {kind}", "visits over several days")
    if kind not in (_WITH_DEPOTS, _WITH_DEPOTS_AND_WINDOWS):
        raise InputError(f"of Cordeau's types, only 2 and 6 (several depots) are read, not {kind}")
    each, sites, depots = map(count_in, ("vehicles", "customers", "depots"), sizes)
    check_size(sites, each * depots)
    if len(lines) != (needed := sites + 2 * depots):
        raise InputError(
            f"{sites} customers and {depots} depots need {needed} rows after the first, "
            f"but there are {len(lines)}{cut_off_hint(lines, needed)}"
        )
    limits = np.array([_row(line, 2, "a duration and a capacity") for line in lines[:depots]])
    timed = kind == _WITH_DEPOTS_AND_WINDOWS
    nodes = lines[depots:]
    table = _numbered(nodes, [_cordeau_node(line, depots, timed=timed) for line in nodes], first=1)
    values: dict[str, Any] = {
        "edge_weight_type": "EUC_2D",
        "dimension": len(table),
        "vehicles": each * depots,
        "vehicles_max_duration": [limit or None for limit in np.repeat(limits[:, 0], each)],
        "capacity": np.repeat(limits[:, 1], each),
        "vehicles_depot": np.repeat(np.arange(depots) + sites + 1, each),
        "node_coord": table[:, 1:3],
        "service_time": table[:, 3],
        "demand": table[:, 4],
    }
    if timed:
        values["time_window"] = table[:, 5:]
    return VrplibFile(values, depots=tuple(range(sites, len(table))))


def parse_tsptw(text: str) -> VrplibFile:
    """One tour: a matrix that includes the service times, and then each node's window."""
    (_, first), *lines = (line for line in _lines(text) if not line[1].startswith("#"))
    nodes = count_in("the number of nodes", first)
    check_size(nodes - 1)
    if len(lines) != 2 * nodes:
        raise InputError(
            f"a TSPTW file of {nodes} nodes needs {nodes} rows of distances and then {nodes} "
            f"windows, but has {len(lines)} rows{cut_off_hint(lines, 2 * nodes)}"
        )
    weights = np.concatenate([_row(line, nodes, f"{nodes} distances") for line in lines[:nodes]])
    windows = np.array([_row(line, 2, "an earliest and a latest time") for line in lines[nodes:]])
    keys = {"edge_weight_type": "EXPLICIT", "edge_weight_format": "FULL_MATRIX"}
    values = {"dimension": nodes, "edge_weight": weights, "time_window": windows}
    return VrplibFile(keys | values, is_tour=True)


def _cordeau_node(line: Line, depots: int, *, timed: bool) -> Floats:
    """Its number, x, y, service time and demand, and its window if it has one."""
    row = numbers_in("a customer or depot", [line])
    if len(row) == 5 and not timed:
        return row
    listed = row[6] if len(row) > 6 else 0
    what = "a number, x, y, service time, demand, frequency and a counted list of depots"
    _row(line, 7 + int(listed) + 2 * timed, what + ", then a window" * timed)
    if row[5] > 1:
        raise not_modelled(f"line {line[0]}", "several visits to a customer")
    if 0 < listed < depots:
        raise InputError(f"line {line[0]}: a customer that only some depots may serve is not read")
    return np.concatenate([row[:5], row[-2:] if timed else []])


def _lines(text: str) -> list[Line]:
    stripped = enumerate((line.strip(" \t\r\x1a") for line in text.splitlines()), 1)
    return [(at, line) for at, line in stripped if line.strip()]


def _row(line: Line, width: int, what: str) -> Floats:
    row = numbers_in("this row", [line])
    if len(row) != width:
        raise InputError(f"line {line[0]}: expected {what}, not {shown(line[1])}")
    return row


def _numbered(lines: list[Line], rows: list[Floats], *, first: int) -> Floats:
    for due, ((at, _), row) in enumerate(zip(lines, rows, strict=True), first):
        if row[0] != due:
            raise InputError(f"line {at}: the number {due} is due here, not {row[0]:g}")
    return np.array(rows)
