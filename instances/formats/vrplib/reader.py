"""A benchmark file, with the rounding and the published cost that its solution gives."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

from maintroute.instances.files import decode
from maintroute.instances.formats.file_format import ROUNDINGS, FileFormat, InputFile
from maintroute.instances.formats.vrplib import plain_text
from maintroute.instances.formats.vrplib.conversion import to_batch, with_vehicle_count
from maintroute.instances.formats.vrplib.parsing import VrplibFile, parse_instance
from maintroute.instances.formats.vrplib.published import (
    listed_cost,
    published_solution,
    with_commented_trucks,
)
from maintroute.instances.formats.vrplib.sol import Agreement, SolFile, agreement
from maintroute.instances.formats.vrplib.weights import has_integer_rule, rounding_change, scale_of
from maintroute.instances.instance import Instance, Overrides
from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import evaluate

_SUFFIXES = (".vrp", ".tsp", ".atsp")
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
_LARGE_CHANGE = 0.1  # of the distances between neighbours
_EXACT, _AT_ODDS = Agreement(error=1e-12, scale=0), Agreement(error=inf, scale=1)

_log = logging.getLogger(__name__)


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
    solution = published_solution(path)
    file, of_fleet = with_commented_trucks(file, solution)
    if of_fleet and overrides.vehicles is None:  # no notice describes a fleet to be replaced
        _log.warning("%s: %s", path, of_fleet)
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
        _log.warning("%s: %s does nothing, as %s is never rounded", path, asked, kind)
    if solution:
        _notice_solution(path, solution, reading)
    if (cost := reading.cost) is None:
        cost = listed_cost(path, reading.rounding if roundable else None)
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


VRPLIB = _format("VRPLIB and TSPLIB", _looks_like_vrplib, parse_instance, "nearest", *_SUFFIXES)
SOLOMON = _format("Solomon", plain_text.looks_like_solomon, plain_text.parse_solomon, "truncate")
CORDEAU = _format("Cordeau", plain_text.looks_like_cordeau, plain_text.parse_cordeau, "none")
TSPTW = _format("TSPTW", plain_text.looks_like_tsptw, plain_text.parse_tsptw, "none")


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
    _log.warning("%s: %s", path, notice)


def _notice_solution(path: Path, solution: SolFile, reading: _Reading) -> None:
    if reading.fault:
        _log.warning("%s is no reference: %s", solution.source, reading.fault)
    elif (scale := reading.agreement.scale) != 1:
        how = f"times {scale:,.0f}" if scale > 1 else f"divided by {1 / scale:,.0f}"
        _log.warning("%s: its .sol states the cost %s; ours are in the file's units", path, how)
