"""A table of vehicles."""

import re
from typing import Any

from maintroute.instances.files import PathLike
from maintroute.instances.formats.tables.date_columns import read_date_ranges
from maintroute.instances.formats.tables.day_columns import fleet_day_columns
from maintroute.instances.formats.tables.doubts import ask_about_unread
from maintroute.instances.formats.tables.fields import (
    CAPACITY,
    EFFICIENCY,
    FLEET,
    FLEET_FIGURES,
    SPEED,
    VEHICLE,
)
from maintroute.instances.formats.tables.header import key
from maintroute.instances.formats.tables.loads import Amounts, figures_of, fleet_of, read_amounts
from maintroute.instances.formats.tables.options import TableOptions
from maintroute.instances.formats.tables.reader import read_table
from maintroute.instances.formats.tables.record_fields import DAYS_OFF
from maintroute.instances.formats.tables.retirement import read_retirements
from maintroute.instances.formats.tables.table import Table
from maintroute.models.checks import InputError, located, shown
from maintroute.models.routing.batch import check_size
from maintroute.models.routing.vehicle import DEFAULT_SPEED_KMH, Vehicle
from maintroute.models.wording import abridged
from maintroute.planner.model.fleet import with_days_off


def read_fleet(path: PathLike, options: TableOptions | None = None) -> tuple[Vehicle, ...]:
    """Read a table with a row for each vehicle.

    Parameters
    ----------
    path
        The table, whose columns are named as the parameters of `Vehicle`. Only ``km_per_litre`` is
        needed, or else ``cost_per_km`` and ``co2_g_per_km``.
    options
        Settles what the file leaves ambiguous. None gives the defaults.

    Returns
    -------
    tuple[Vehicle, ...]
        Those that are in service. A vehicle with ``days_off`` is a `NetworkVehicle`. A start or an
        end that is a position has its ``LAT,LON`` as its id, and `Overrides` makes a depot of
        each. Give it this very tuple, which also holds the unit of the capacities.

    Raises
    ------
    InputError
        With the file, the row and the cause.
    """
    with located(path):
        table = read_table(path, FLEET, options or TableOptions())
        check_size(0, len(table))
        capacities = read_amounts(table, CAPACITY)
        vehicles = _vehicles(table, capacities)
        rows = _in_service(table)
        ask_about_unread(table)
    table.notice_unread()
    capacities = [c._replace(values=[c.values[row] for row in rows]) for c in capacities]
    return fleet_of((vehicles[row] for row in rows), figures_of(table, CAPACITY, capacities))


def _in_service(table: Table) -> list[int]:
    status = read_retirements(table)
    if not (rows := table.good_rows(r for r in range(len(table)) if r not in status.closed)):
        raise InputError(f"no vehicle is in service ({status.closed[0]})")
    for said, what in ((status.closed, "are left out"), (status.unclear, "count as in service")):
        if said:
            listed = abridged(f"{table.place(row)} ({why})" for row, why in said.items())
            table.notice(f"these vehicles {what}: {listed}")
    return rows


def _km_per_litre(table: Table, figures: list[float | None]) -> list[float | None]:
    title = table.title(EFFICIENCY) if table.has(EFFICIENCY) else ""
    if re.search("(?:l|litres|liters)(?:per)?100km", key(title)):
        return [figure and 100 / figure for figure in figures]
    if re.search("100|mpg|gal", key(title)):
        raise InputError(f"{title!r} is not in km a litre", remedy="give that, or L/100 km")
    return figures


def _vehicles(table: Table, capacities: list[Amounts]) -> dict[int, Vehicle]:
    ids = table.texts(VEHICLE) if table.has(VEHICLE) else [f"v{k + 1}" for k in range(len(table))]
    columns = fleet_day_columns(table) | {
        field.name: table.numbers(field) for field in FLEET_FIGURES
    }
    columns[EFFICIENCY.name] = _km_per_litre(table, columns[EFFICIENCY.name])
    if capacities:
        columns[CAPACITY.name] = list(capacities[0].values)
    away = read_date_ranges(table, DAYS_OFF)
    vehicles, first = {}, dict[str, int]()
    for row, name in enumerate(ids):
        if name and first.setdefault(name, row) != row:
            table.reject(row, f"the id {shown(name)} is repeated from {table.place(first[name])}")
        values: dict[str, Any] = {
            field: cells[row] for field, cells in columns.items() if cells[row] is not None
        }
        try:
            vehicles[row] = with_days_off(Vehicle(name, **values), away[row])
        except InputError as error:
            table.reject(row, str(error))
    defaults = [] if table.has(VEHICLE) else ["ids v1, v2, ..."]
    if count := columns[SPEED.name].count(None):
        defaults.append(f"speed_kmh {DEFAULT_SPEED_KMH:g} for {count} vehicles")
    if count := columns.get(CAPACITY.name, []).count(None):
        defaults.append(f"no limit on the load of {count} vehicles")
    if defaults:
        table.notice(f"defaults used: {', '.join(defaults)}")
    return vehicles
