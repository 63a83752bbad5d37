"""What was published with an instance file: its solution, its cost and the size of its fleet."""

import csv
import logging
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from maintroute.instances.files import decode, read_bytes
from maintroute.instances.formats.vrplib.parsing import VrplibFile
from maintroute.instances.formats.vrplib.sol import OWN_MARK, SolFile, parse_cost, parse_sol
from maintroute.models.checks import InputError, number
from maintroute.models.messages import Message, Setting, Text
from maintroute.models.routing.batch import MAX_VEHICLES

_TRUCKS = re.compile(
    r"\b(?P<least>min(?:imum|imal|\.)?\s+)?(?:no\.?|nr\.?|num\.?|number)\s+of\s+(?:trucks|vehicles)"
    r"\s*[:=]?\s*(?P<count>\d{1,9})\b",
    re.IGNORECASE,
)

_log = logging.getLogger(__name__)


def entry_named(folder: Path, name: str) -> Path | None:
    """The file or folder of that name in ``folder``, in any case."""
    if os.path.exists(folder / name):
        return folder / name
    try:
        return min((p for p in folder.iterdir() if p.name.lower() == name.lower()), default=None)
    except OSError:
        return None


def published_solution(path: Path) -> SolFile | None:
    """The ``.sol`` of the same name, unless we wrote it: beside the file, or in ``Solutions``."""
    for folder in _solution_folders(path):
        if (sol := entry_named(folder, f"{path.stem}.sol")) and sol.is_file():
            try:
                if OWN_MARK.encode() not in (content := read_bytes(sol)):
                    return replace(parse_sol(decode(content, guess=True)), source=str(sol))
            except InputError as error:
                _log.warning("%s is ignored: %s", sol, error)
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


def listed_cost(path: Path, rounding: str | None) -> float | None:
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
            _log.warning(
                "%s: its cost in published.csv is no reference, as it is for the rounding %r",
                *(path, listed),
            )
    except (InputError, csv.Error) as error:
        _log.warning("%s is ignored: %s", table, error)
    return None


def with_commented_trucks(file: VrplibFile, solution: SolFile | None) -> tuple[VrplibFile, Text]:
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
