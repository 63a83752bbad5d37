"""A plan's files: ``plan.json``, which opens on its own, and tables of its cycles and visits."""

import json
from datetime import date
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from maintroute.instances.files import PathLike, decode, parse_json, read_bytes
from maintroute.instances.outputs import (
    Kind,
    adopt,
    check_output,
    is_unrecorded,
    write_csv,
    write_output,
)
from maintroute.models.checks import InputError, located
from maintroute.planner.model.history import FAILED
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.plan_dict import plan_from_dict, plan_to_dict

if TYPE_CHECKING:
    import pandas as pd

_CYCLE_COLUMNS = (
    *("cycle", "day", "date", "sites", "left_out", "vehicles"),
    *("maintenance_cost", "transport_cost", "wages", "total_cost", "km", "co2_tonnes"),
    *("min_hours", "mean_hours", "max_hours", "availability"),
)
_VISIT_COLUMNS = (
    *("cycle", "day", "date", "vehicle", "stop", "site", "lat", "lon"),
    *("reliability", "expected_minutes", "expected_cost", "simulated_activity"),
)

PLAN_FILE = "plan.json"
TREND_PLOTS = ("availability.png", "sites-per-vehicle.png", "vehicles-per-cycle.png")
PLAN_PLOTS = (*TREND_PLOTS, "site-reliability.png", "cycle-routes.png")
CREWS_FOLDER = "crews"
CREW_FILES = ("crews.xlsx", "routes.gpx", "routes.geojson", "dates.ics")
_TABLES_BEGIN = b"cycle,day,date,"


def cycle_table(plan: Plan) -> "pd.DataFrame":
    """A table of a plan's cycles, or days of work.

    Returns
    -------
    DataFrame
        A row for each ``cycle``, numbered from 1, with its ``day`` and ``date``; the counts
        ``sites``, ``left_out`` and ``vehicles``; ``maintenance_cost``, ``transport_cost``, any
        ``wages``, and ``total_cost``; ``km`` and ``co2_tonnes``; the ``min_hours``, ``mean_hours``
        and ``max_hours`` of its trips; and the ``availability`` before its work.
    """
    import pandas as pd

    rows = []
    for number, cycle in enumerate(plan.cycles, 1):
        found = cycle.evaluation
        hours = [trip.hours for trip in found.trips]
        when = (number, cycle.day, cycle.date)
        sizes = (len(cycle.visits), cycle.left_out, len(hours))
        costs = (found.maintenance_cost, found.transport_cost, cycle.wages, found.total_cost)
        use = (found.km, found.co2_tonnes, min(hours), sum(hours) / len(hours), max(hours))
        rows.append((*when, *sizes, *costs, *use, plan.availability[cycle.day]))
    table = pd.DataFrame(rows, columns=list(_CYCLE_COLUMNS))
    return table if plan.wages else table.drop(columns="wages")


def visit_table(plan: Plan) -> "pd.DataFrame":
    """A table of a plan's visits, in the order of the routes.

    Returns
    -------
    DataFrame
        A row for each visit, with its ``cycle`` (from 1), ``day``, ``date``, ``vehicle`` and
        ``stop`` (from 1); its ``site``, ``lat`` and ``lon``; the ``reliability`` on arrival;
        ``expected_minutes`` and ``expected_cost``; and the ``simulated_activity`` that was drawn.
    """
    import pandas as pd

    network, activities, rows = plan.network, plan.settings.activities, []
    for number, cycle in enumerate(plan.cycles, 1):
        visits = iter(cycle.visits)
        for trip in cycle.evaluation.trips:
            for stop, name in enumerate(trip.sites, 1):
                site, (_, activity, level) = network.sites[network.index[name]], next(visits)
                where = (trip.vehicle, stop, name, site.lat, site.lon)
                own = site.service_minutes
                minutes = activities.expected_minutes(level) if own is None else own
                work = (minutes, activities.expected_cost(level))
                rows.append((number, cycle.day, cycle.date, *where, level, *work, activity))
    return pd.DataFrame(rows, columns=list(_VISIT_COLUMNS))


class Response(NamedTuple):
    """A logged failure, the last day for its visit if it has one, and the plan's visit if any."""

    site: str
    failed: date
    due: date | None
    visited: date | None
    note: str


def responses(plan: Plan) -> list[Response]:
    """How the plan answers each failure that no recorded visit has mended."""
    notes = {(e.site, e.date): e.note for e in plan.history if e.activity == FAILED}
    found = []
    for failure in plan._inputs.failures:
        site = plan.network.sites[failure.site].id
        later = (cycle for cycle in plan.cycles if cycle.day >= failure.day)
        visits = (cycle.date for cycle in later if any(v.site == site for v in cycle.visits))
        due = None if failure.deadline == inf else plan.date_of(int(failure.deadline))
        failed = plan.date_of(failure.day)
        found.append(Response(site, failed, due, next(visits, None), notes[site, failed]))
    return found


_TABLES = {"cycles.csv": cycle_table, "visits.csv": visit_table}


def read_plan(path: PathLike) -> Plan:
    """Read a ``plan.json``, or the one in a folder, and evaluate it anew.

    No stored cost or status is taken on trust.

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

    A missing folder is made. `read_plan` reads the plan back.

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
