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
from maintroute.instances.formats.vrplib.parsing import (
    VrplibFile,
    looks_like_vrplib,
    parse_instance,
)
from maintroute.instances.formats.vrplib.published import (
    listed_cost,
    published_solution,
    with_commented_trucks,
)
from maintroute.instances.formats.vrplib.sol import Agreement, SolFile, agreement
from maintroute.instances.formats.vrplib.weights import has_integer_rule, rounding_change, scale_of
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.tables.formats import is_workbook
from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation, evaluate

_SUFFIXES = (".vrp", ".tsp", ".atsp")
# A table's title may start with "Name:" or "Type:" too.
_OF_VRPLIB_ALONE = re.compile(r"_SECTION|DIMENSION\s*:|EDGE_WEIGHT_TYPE", re.IGNORECASE)
_NEAREST, _NONE = Setting("rounding", "nearest"), Setting("rounding", "none")
_DISTANCES = {
    "nearest": "distances rounded to whole numbers",
    "none": "unrounded distances",
    "truncate": "distances cut to one decimal",
}
_LARGE_CHANGE = 0.1  # of the distances between neighbours
_EXACT = Agreement(error=1e-12, scale=0)

_log = logging.getLogger(__name__)


class _Reading(NamedTuple):
    """The batch under one rounding, and how the published routes fare in it."""

    rounding: str
    batch: Batch
    evaluation: Evaluation | None = None
    agreement: Agreement | None = None
    fault: str = ""


def _recognises(file: InputFile) -> bool:
    if file.path.suffix.lower() in _SUFFIXES:
        return True
    text = "" if is_workbook(file.content) else file.head
    return bool(_OF_VRPLIB_ALONE.search(text)) and looks_like_vrplib(text)


def _read_instance(
    parse: Callable[[str], VrplibFile],
    usual: str,
    source: InputFile,
    overrides: Overrides,
    rounding: str | None,
) -> tuple[Instance, Overrides]:
    """The instance in a format whose published costs have the ``usual`` rounding."""
    path, file = source.path, parse(decode(source.content, guess=True))
    sol_path, solution = published_solution(path)
    routes = sum(map(bool, solution.routes.values())) if solution else 0
    # No notice describes a fleet that is to be replaced.
    file = with_commented_trucks(path, file, routes, quiet=overrides.vehicles is not None)
    name = file.text.get("NAME", "").strip("\"' ") or path.stem
    reading = _read(file, name, rounding or usual, solution)
    roundable = has_integer_rule(file)
    if roundable and rounding is None:
        for other in ROUNDINGS:
            if other != usual and solution and _misfit(reading) >= _EXACT:
                reading = min(reading, _read(file, name, other, solution), key=_misfit)
        _notice_rounding(path, file, reading, usual)
    elif not roundable and rounding not in (None, "none") and (reading.batch.distance_km % 1).any():
        kind = file.text["EDGE_WEIGHT_TYPE"]
        asked = Setting("rounding", rounding)
        _log.warning("%s: %s does nothing, as %s is never rounded", path, asked, kind)
    cost = _cost_of_solution(path, sol_path, reading) if sol_path else None
    if cost is None:
        cost = listed_cost(path, reading.rounding if roundable else None)
    instance = Instance(reading.batch, cost, depot_node=file.depot + 1)
    if not isinstance(overrides.vehicles, int):
        return instance, overrides
    batch = with_vehicle_count(instance.batch, overrides.vehicles)
    if batch is not instance.batch:
        if file.is_tour or "vehicles" in file.values:  # replaced as any other is, with a notice
            return instance, replace(overrides, vehicles=batch.vehicles)
        instance = replace(instance, batch=batch, published_cost=None)
    return instance, replace(overrides, vehicles=None)


def _text_format(
    name: str, looks_like: Callable[[str], bool], parse: Callable[[str], VrplibFile], usual: str
) -> FileFormat:
    read = partial(_read_instance, parse, usual)
    return FileFormat(
        name=name, recognises=lambda file: looks_like(file.head), read=read, is_benchmark=True
    )


VRPLIB = FileFormat(
    name="VRPLIB and TSPLIB",
    suffixes=_SUFFIXES,
    recognises=_recognises,
    read=partial(_read_instance, parse_instance, "nearest"),
    is_benchmark=True,
)
SOLOMON = _text_format(
    "Solomon", plain_text.looks_like_solomon, plain_text.parse_solomon, "truncate"
)
CORDEAU = _text_format("Cordeau", plain_text.looks_like_cordeau, plain_text.parse_cordeau, "none")
TSPTW = _text_format("TSPTW", plain_text.looks_like_tsptw, plain_text.parse_tsptw, "none")


def _read(file: VrplibFile, name: str, rounding: str, solution: SolFile | None) -> _Reading:
    batch = to_batch(file, name, rounding)
    if solution is None:
        return _Reading(rounding, batch)
    if (stated := solution.cost) is None:
        return _Reading(rounding, batch, fault="it states no cost")
    try:
        found = evaluate(batch, solution.routes_for(batch, file.depot + 1))
    except InputError as error:
        return _Reading(rounding, batch, fault=str(error))
    if (agreed := agreement(stated, batch, found)) is None:
        fault = f"it states a cost of {stated}, but its routes cost {found.objective:.10g}"
    else:
        fault = "" if found.feasible else f"its routes break a rule: {found.violations[0]}"
    return _Reading(rounding, batch, found, agreed, fault)


def _misfit(reading: _Reading) -> Agreement:
    return reading.agreement or Agreement(error=inf, scale=1)


def _notice_rounding(path: Path, file: VrplibFile, reading: _Reading, usual: str) -> None:
    rounded = Message("distances are rounded to whole numbers (%s)", _NEAREST)
    taken = _DISTANCES[reading.rounding], Setting("rounding", reading.rounding)
    if reading.rounding != usual:
        notice = Message("its .sol matches only %s, so those are used (%s)", *taken)
    elif usual != "nearest":
        notice = Message("%s are used, as is usual for its format (%s)", *taken)
    elif (scale := scale_of(file)) > 1:
        notice = Message("its SCALE rounds distances to 1/%d, but multiplies no cost", scale)
    elif reading.agreement:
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


def _cost_of_solution(path: Path, sol_path: Path, reading: _Reading) -> float | None:
    if reading.fault or reading.evaluation is None or reading.agreement is None:
        _log.warning("%s is no reference: %s", sol_path, reading.fault)
        return None
    if (scale := reading.agreement.scale) != 1:
        how = f"times {scale:,.0f}" if scale > 1 else f"divided by {1 / scale:,.0f}"
        _log.warning("%s: its .sol states the cost %s; ours are in the file's units", path, how)
    return reading.evaluation.objective
