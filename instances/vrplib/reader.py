"""A VRPLIB or TSPLIB file, with the rounding and the published cost that its neighbours give."""

import csv
import logging
from pathlib import Path

from maintroute.instances.files import decode, read_bytes
from maintroute.instances.instance import Instance
from maintroute.instances.vrplib.conversion import to_batch
from maintroute.instances.vrplib.parsing import parse_instance
from maintroute.instances.vrplib.sol import SolFile, agrees, parse_cost, parse_sol
from maintroute.models.batch import Batch
from maintroute.models.checks import InputError, number, unknown
from maintroute.models.evaluation import Evaluation, evaluate

ROUNDINGS = ("nearest", "none")

_log = logging.getLogger(__name__)


def check_rounding(rounding: str | None) -> None:
    """Refuse a rounding rule that does not exist."""
    if rounding is not None and rounding not in ROUNDINGS:
        raise unknown("rounding", rounding, ROUNDINGS)


def read_vrplib(path: Path, content: bytes, rounding: str | None = None) -> Instance:
    """The instance in ``content``, which was read from ``path``."""
    check_rounding(rounding)
    file = parse_instance(decode(content, fallback="cp1252"))  # only a name can hold accents
    name = file.text.get("NAME", "").strip("\"' ") or path.stem
    batch = to_batch(file, name, rounded=rounding != "none")
    sol = _sol_beside(path, batch)
    known = _reproduced(sol, batch)
    if sol and not known and rounding is None:
        unrounded = to_batch(file, name, rounded=False)
        if known := _reproduced(sol, unrounded):
            _log.warning("%s: its .sol matches only unrounded distances, so those are used", path)
            batch, rounding = unrounded, "none"
        else:
            _log.warning("%s: its .sol states a cost that its routes do not have", path)
    if known and known.feasible:
        return Instance(batch, known.transport_cost)
    return Instance(batch, _listed_cost(path, rounding or "nearest"))


def _sol_beside(path: Path, batch: Batch) -> SolFile | None:
    beside = path.with_suffix(".sol")
    if not beside.is_file():
        return None
    try:
        sol = parse_sol(decode(read_bytes(beside), fallback="cp1252"))
        sol.routes_for(batch)
    except InputError as error:
        _log.warning("%s is ignored: %s", beside, error)
        return None
    return None if sol.cost is None else sol


def _reproduced(sol: SolFile | None, batch: Batch) -> Evaluation | None:
    """The evaluation of the routes, if it gives the cost that is stated with them."""
    if sol is None or sol.cost is None:
        return None
    found = evaluate(batch, sol.routes_for(batch))
    return found if agrees(sol.cost, found.transport_cost) else None


def _listed_cost(path: Path, rounding: str) -> float | None:
    """The file's cost in a ``published.csv`` beside it, if that is for the same rounding."""
    table = path.with_name("published.csv")
    if not table.is_file():
        return None
    try:
        rows = csv.DictReader(decode(read_bytes(table)).split("\n"), restval="")
        if not {"file", "cost"} <= set(rows.fieldnames or ()):
            raise InputError("it needs the comma-separated columns file and cost")
        for row in rows:
            if row["file"].strip() == path.name and row.get("rounding", "nearest") == rounding:
                return number("cost", float(parse_cost(row["cost"])))
    except (InputError, csv.Error) as error:
        _log.warning("%s is ignored: %s", table, error)
    return None
