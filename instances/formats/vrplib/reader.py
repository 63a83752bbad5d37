"""A benchmark file, with what was published beside it: its solution, cost and size of fleet."""

import csv
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from maintroute.instances.files import decode, read_bytes
from maintroute.instances.formats.file_format import ROUNDINGS, FileFormat, InputFile
from maintroute.instances.formats.vrplib import plain_text
from maintroute.instances.formats.vrplib.conversion import to_batch, with_vehicle_count
from maintroute.instances.formats.vrplib.parsing import VrplibFile, parse_instance
from maintroute.instances.formats.vrplib.sol import (
    OWN_MARK,
    Agreement,
    SolFile,
    agreement,
    parse_cost,
    parse_sol,
)
from maintroute.instances.formats.vrplib.weights import has_integer_rule, rounding_change, scale_of
from maintroute.instances.instance import Instance, Overrides
from maintroute.models.checks import InputError, number
from maintroute.models.messages import Message, Setting, Text, notify
from maintroute.models.routing.batch import MAX_VEHICLES, Batch
from maintroute.models.routing.evaluation import evaluate

_SUFFIXES = (".vrp", ".tsp", ".atsp", ".vrpb", ".vrpspd", ".vrpmpd")
_SIGNATURE = re.compile(
    r"^\s*(?:(?:NAME|TYPE|DIMENSION|COMMENT|EDGE_WEIGHT_TYPE)\s*:|NODE_COORD_SECTION)",
    re.IGNORECASE | re.MULTILINE,
)
# A table's title may start with "Name:" or "Type:" too.
_OF_VRPLIB_ALONE = re.compile(r"_SECTION|DIMENSION\s*:|EDGE_WEIGHT_TYPE", re.IGNORECASE)
_NEAREST, _NONE = Setting("rounding", "nearest"), Setting("rounding", "none")
_DISTANCES = {
    "nearest": "distances rounded to whole numbers",
    "none": "unrounded distances",
    "truncate": "distances cut to one decimal",
}
_AS_MODELLED = {
    "last": "a trip that starts with a backhaul, or has a linehaul after one, shows as a breach of "
    "max_km, as those drives are made longer than any range",
    "after": "the cost is the distance alone, whereas published solutions use the fewest vehicles",
}
_LARGE_CHANGE = 0.1  # of the distances between neighbours
_EXACT, _AT_ODDS = Agreement(error=1e-12, scale=0), Agreement(error=inf, scale=1)
_TRUCKS = re.compile(
    r"\b(?P<least>min(?:imum|imal|\.)?\s+)?(?:no\.?|nr\.?|num\.?|number)\s+of\s+(?:trucks|vehicles)"
    r"\s*[:=]?\s*(?P<count>\d{1,9})\b",
    re.IGNORECASE,
)


class _Reading(NamedTuple):
    """The batch under one rounding, and how the published routes fare in it."""

    rounding: str
    batch: Batch
    fault: str = ""
    agreement: Agreement = _AT_ODDS
    cost: float | None = None


def _looks_like_vrplib(head: str) -> bool:
    if head.startswith("PK\3\4") or head[:4000].lstrip().startswith(("{", "[")):  # a zip, or JSON
        return False
    return bool(_SIGNATURE.search(head[:4000]) and _OF_VRPLIB_ALONE.search(head))


def _read_instance(
    parse: Callable[[str], VrplibFile],
    usual: str,
    source: InputFile,
    overrides: Overrides,
    rounding: str | None,
) -> tuple[Instance, Overrides]:
    """The instance in a format whose published costs have the ``usual`` rounding."""
    path, file = source.path, parse(decode(source.content, guess=True))
    solution = _published_solution(path)
    file, of_fleet = _with_commented_trucks(file, solution)
    if of_fleet and overrides.vehicles is None:  # no notice describes a fleet to be replaced
        notify("%s: %s", path, of_fleet)
    name = file.values.get("name", "").strip("\"' ") or path.stem
    reading = _read(file, name, rounding or usual, solution)
    roundable = has_integer_rule(file)
    if roundable and rounding is None:
        for other in ROUNDINGS:
            if other != usual and solution and reading.agreement >= _EXACT:
                reading = min(
                    reading, _read(file, name, other, solution), key=lambda r: r.agreement
                )
        _notice_rounding(path, file, reading, usual)
    elif not roundable and rounding not in (None, "none") and (reading.batch.distance_km % 1).any():
        kind = file.values["edge_weight_type"]
        asked = Setting("rounding", rounding)
        notify("%s: %s does nothing, as %s is never rounded", path, asked, kind)
    if notice := next((text for key, text in _AS_MODELLED.items() if key in file.values), None):
        notify("%s: %s", path, notice)
    if solution:
        _notice_solution(path, solution, reading)
    if (cost := reading.cost) is None:
        cost = _listed_cost(path, reading.rounding if roundable else None)
    instance = Instance(reading.batch, cost, depot_node=file.depots[0] + 1)
    if not isinstance(overrides.vehicles, int):
        return instance, overrides
    batch = with_vehicle_count(instance.batch, overrides.vehicles)
    if batch is not instance.batch:
        if file.is_tour or "vehicles" in file.values:  # replaced as any other is, with a notice
            return instance, replace(overrides, vehicles=batch.vehicles)
        instance = replace(instance, batch=batch, published_cost=None)
    return instance, replace(overrides, vehicles=None)


def _format(
    name: str,
    looks_like: Callable[[str], bool],
    parse: Callable[[str], VrplibFile],
    usual: str,
    *suffixes: str,
) -> FileFormat:
    return FileFormat(
        name=name,
        suffixes=suffixes,
        recognises=lambda file: file.path.suffix.lower() in suffixes or looks_like(file.head),
        read=partial(_read_instance, parse, usual),
        is_benchmark=True,
    )


BENCHMARKS = (
    _format("Solomon", plain_text.looks_like_solomon, plain_text.parse_solomon, "truncate"),
    _format("Li and Lim", plain_text.looks_like_li_and_lim, plain_text.parse_li_and_lim, "none"),
    _format("Cordeau", plain_text.looks_like_cordeau, plain_text.parse_cordeau, "none"),
    _format("TSPTW", plain_text.looks_like_tsptw, plain_text.parse_tsptw, "none"),
    _format("VRPLIB and TSPLIB", _looks_like_vrplib, parse_instance, "nearest", *_SUFFIXES),
)


def _read(file: VrplibFile, name: str, rounding: str, solution: SolFile | None) -> _Reading:
    batch = to_batch(file, name, rounding)
    if solution is None or (stated := solution.cost) is None:
        return _Reading(rounding, batch, "it states no cost")
    try:
        found = evaluate(batch, solution.routes_for(batch, file.depots[0] + 1))
    except InputError as error:
        return _Reading(rounding, batch, str(error))
    if (agreed := agreement(stated, batch, found)) is None:
        fault = f"it states a cost of {stated}, but its routes cost {found.objective:.10g}"
        return _Reading(rounding, batch, fault)
    if not found.feasible:
        return _Reading(rounding, batch, f"its routes break a rule: {found.violations[0]}", agreed)
    return _Reading(rounding, batch, agreement=agreed, cost=found.objective)


def _notice_rounding(path: Path, file: VrplibFile, reading: _Reading, usual: str) -> None:
    rounded = Message("distances are rounded to whole numbers (%s)", _NEAREST)
    taken = _DISTANCES[reading.rounding], Setting("rounding", reading.rounding)
    if reading.rounding != usual:
        notice = Message("its .sol matches only %s, so those are used (%s)", *taken)
    elif usual != "nearest":
        notice = Message("%s are used, as is usual for its format (%s)", *taken)
    elif (scale := scale_of(file)) > 1:
        notice = Message("its SCALE rounds distances to 1/%d, but multiplies no cost", scale)
    elif reading.agreement != _AT_ODDS:
        notice = Message("%s, as in its .sol", rounded)
    elif (change := rounding_change(file)) > _LARGE_CHANGE:
        notice = Message(
            "%s, which changes them by much: by %s between neighbours; %s keeps them as they are",
            *(rounded, f"{change:.0%}", _NONE),
        )
    elif "time_window" in file.values:
        cut = Setting("rounding", "truncate")
        notice = Message("%s by default; most sets with windows need %s or %s", rounded, cut, _NONE)
    else:
        notice = Message(
            "%s by default; the CMT, Golden, Li and X-HFVRP sets need %s", rounded, _NONE
        )
    notify("%s: %s", path, notice)


def _notice_solution(path: Path, solution: SolFile, reading: _Reading) -> None:
    if reading.fault:
        notify("%s is no reference: %s", solution.source, reading.fault)
    elif (scale := reading.agreement.scale) != 1:
        how = f"times {scale:,.0f}" if scale > 1 else f"divided by {1 / scale:,.0f}"
        notify("%s: its .sol states the cost %s; ours are in the file's units", path, how)


def entry_named(folder: Path, name: str) -> Path | None:
    """The file or folder of that name in ``folder``, in any case."""
    if os.path.exists(folder / name):
        return folder / name
    try:
        return min((p for p in folder.iterdir() if p.name.lower() == name.lower()), default=None)
    except OSError:
        return None


def _published_solution(path: Path) -> SolFile | None:
    """The ``.sol`` of the same name, unless we wrote it: beside the file, or in ``Solutions``."""
    for folder in _solution_folders(path):
        if (sol := entry_named(folder, f"{path.stem}.sol")) and sol.is_file():
            try:
                if OWN_MARK.encode() not in (content := read_bytes(sol)):
                    return replace(parse_sol(decode(content, guess=True)), source=str(sol))
            except InputError as error:
                notify("%s is ignored: %s", sol, error)
                break
    return None


def _solution_folders(path: Path) -> Iterator[Path]:
    yield path.parent
    folder = Path(os.path.abspath(path)).parent
    places = [(folder.parent, Path()), (folder, Path())]
    # Instances/A/x.vrp goes with Solutions/A/x.sol.
    places += [
        (above.parent, folder.relative_to(above))
        for above in folder.parents
        if above.name.lower() == "instances"
    ]
    for parent, below in places:
        if solutions := entry_named(parent, "Solutions"):
            yield solutions / below


def _listed_cost(path: Path, rounding: str | None) -> float | None:
    """The file's cost in a ``published.csv`` beside or above it, if that is for the same rounding.

    ``rounding`` is None for a file whose distances do not depend on it.
    """
    whole = Path(os.path.abspath(path))
    folder = next((f for f in whole.parents[:3] if (f / "published.csv").is_file()), None)
    if folder is None:
        return None
    table, name = folder / "published.csv", whole.relative_to(folder).as_posix()
    try:
        rows = csv.DictReader(decode(read_bytes(table)).split("\n"), restval="")
        if not {"file", "cost"} <= set(rows.fieldnames or ()):
            raise InputError("it needs the comma-separated columns file and cost")
        listed = ""
        for row in rows:
            if row["file"].strip() == name:
                listed = row.get("rounding", "").strip().lower() or "nearest"
                if rounding in (None, listed):
                    return number("cost", float(parse_cost(row["cost"])))
        if listed:
            notify(
                "%s: its cost in published.csv is no reference, as it is for the rounding %r",
                *(path, listed),
            )
    except (InputError, csv.Error) as error:
        notify("%s is ignored: %s", table, error)
    return None


def _with_commented_trucks(file: VrplibFile, solution: SolFile | None) -> tuple[VrplibFile, Text]:
    """The file with the fleet of its comment, if it gives one that holds, and any notice.

    The costs of the A, B, E, F, M and P sets hold for that many, also where the comment calls it a
    minimum: E-n30-k3 costs 534 with its three trucks, and less with four. The k in a name is never
    taken, as in the X set it is only a lower bound.
    """
    stated = _TRUCKS.search(file.values.get("comment", ""))
    if stated is None or int(stated["count"]) == file.values.get("vehicles"):
        return file, ""
    count = int(stated["count"])
    routes = sum(map(bool, solution.routes.values())) if solution else 0
    if why := _objection(file, count, bool(stated["least"]), routes):
        return file, f"the {count} trucks of its comment are not taken as the fleet, as {why}"
    other = Setting("vehicles", ...)
    notice = Message("the fleet is the %d trucks of its comment; %s sets another", count, other)
    return replace(file, values=file.values | {"vehicles": count}), notice


def _objection(file: VrplibFile, count: int, is_minimum: bool, published_routes: int) -> str:
    if "vehicles" in file.values:
        return f"the file itself gives {file.values['vehicles']}"
    if file.is_tour:
        return "it is a single tour"
    if not 1 <= count <= MAX_VEHICLES:
        return f"a fleet has 1 to {MAX_VEHICLES:,}"
    if is_minimum and published_routes > count:
        return f"that is a minimum, and its solution has {published_routes} routes"
    capacity = count * file.values.get("capacity", np.inf)
    if is_minimum and np.sum(file.values.get("demand", 0)) > capacity:
        return "that is a minimum, and they cannot carry the demand"
    return ""
