"""A plan's files: ``plan.json``, which opens on its own, and tables of its cycles and visits."""

import json
from pathlib import Path
from typing import Any

from maintroute.instances.files import PathLike, decode, parse_json, read_bytes
from maintroute.instances.formats.csv_text import write_csv
from maintroute.instances.outputs import Kind, adopt, check_output, is_unrecorded, write_output
from maintroute.models.checks import InputError, located
from maintroute.planner.files.plan_tables import cycle_table, visit_table
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.plan_dict import plan_from_dict, plan_to_dict

PLAN_FILE = "plan.json"
TREND_PLOTS = ("availability.png", "sites-per-vehicle.png", "vehicles-per-cycle.png")
PLAN_PLOTS = (*TREND_PLOTS, "site-reliability.png", "cycle-routes.png")
CREWS_FOLDER = "crews"
CREW_FILES = ("crews.xlsx", "routes.gpx", "routes.geojson", "dates.ics")

_TABLES = {"cycles.csv": cycle_table, "visits.csv": visit_table}
_TABLES_BEGIN = b"cycle,day,date,"


def read_plan(path: PathLike) -> Plan:
    """Read a saved plan, and evaluate it anew. No stored cost or status is taken on trust.

    Parameters
    ----------
    path
        A ``plan.json``, or the folder that holds one.

    Raises
    ------
    InputError
        With the file, the field and the cause.
    """
    file = Path(path) / PLAN_FILE if Path(path).is_dir() else Path(path)
    with located(file):
        return plan_from_dict(parse_json(decode(read_bytes(file))))


def write_plan(plan: Plan, folder: PathLike) -> None:
    """Write ``plan.json``, ``cycles.csv`` and ``visits.csv`` into a folder, each atomically.

    Parameters
    ----------
    plan
        The plan, which `read_plan` reads back.
    folder
        The folder, which is made if it is missing.

    Raises
    ------
    InputError
        If a file cannot be written, or may not be replaced without `force`. None is written then.
    """
    check_plan_files(folder := Path(folder))
    write_output(folder / PLAN_FILE, _laid_out(plan_to_dict(plan)) + "\n", "plan")
    for name, table in _TABLES.items():
        write_csv(table(plan), folder / name, "plan")


def check_plan_files(folder: Path) -> None:
    """Refuse a folder that `write_plan` would refuse."""
    adopt_plan_folder(folder)
    check_output("plan", *(folder / name for name in (PLAN_FILE, *_TABLES)))


def adopt_plan_folder(folder: Path) -> None:
    """Record the files of a plan's folder that has no record of them. A workbook never is."""
    if not is_unrecorded(folder / PLAN_FILE, "maintroute-plan"):
        return
    files: dict[Path, Kind] = {folder / PLAN_FILE: "plan"}
    files |= {folder / name: "plan" for name in _TABLES if _is_plan_table(folder / name)}
    if len(files) > 1:  # beside a plan.json that came alone, the other names are the user's
        files |= {folder / name: "plot" for name in PLAN_PLOTS}
        files |= {folder / CREWS_FOLDER / name: "export" for name in CREW_FILES[1:]}
    adopt(folder, files)


def _is_plan_table(path: Path) -> bool:
    try:
        return read_bytes(path).startswith(_TABLES_BEGIN)
    except InputError:
        return False


def _laid_out(value: Any, indent: str = "") -> str:
    """JSON with a line for each site, visit and route, rather than for each number."""
    deeper = indent + " "
    if isinstance(value, list) and _holds_records(value):
        return "[\n" + ",\n".join(deeper + _laid_out(v, deeper) for v in value) + f"\n{indent}]"
    if isinstance(value, dict) and any(map(_holds_records, value.values())):
        lines = (f"{deeper}{json.dumps(key)}: {_laid_out(v, deeper)}" for key, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _holds_records(value: Any) -> bool:
    return isinstance(value, dict) or (
        isinstance(value, list) and bool(value) and isinstance(value[0], dict)
    )
