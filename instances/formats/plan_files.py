"""A plan's files: ``plan.json``, which opens on its own, and tables of its cycles and visits."""

import json
from pathlib import Path
from typing import Any

from maintroute.instances.files import PathLike, decode, parse_json, read_bytes, write_text
from maintroute.instances.formats.csv_text import write_csv
from maintroute.instances.formats.plan_tables import cycle_table, visit_table
from maintroute.models.checks import located
from maintroute.models.planning.plan import Plan
from maintroute.models.planning.plan_dict import plan_from_dict, plan_to_dict

PLAN_FILE = "plan.json"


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
        The folder, which is made if it is missing. Earlier files of those names are replaced.

    Raises
    ------
    InputError
        If a file cannot be written.
    """
    write_text(Path(folder) / PLAN_FILE, _laid_out(plan_to_dict(plan)) + "\n")
    write_csv(cycle_table(plan), Path(folder) / "cycles.csv")
    write_csv(visit_table(plan), Path(folder) / "visits.csv")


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
