"""A table of vehicles."""

from typing import Any

from maintroute.instances.files import PathLike
from maintroute.instances.formats.tables.date_columns import read_date_ranges
from maintroute.instances.formats.tables.day_columns import fleet_day_columns
from maintroute.instances.formats.tables.fields import (
    EFFICIENCY,
    FLEET,
    FLEET_FIGURES,
    SPEED,
    VEHICLE,
)
from maintroute.instances.formats.tables.header import key
from maintroute.instances.formats.tables.options import TableOptions
from maintroute.instances.formats.tables.reader import read_table
from maintroute.instances.formats.tables.record_fields import DAYS_OFF
from maintroute.instances.formats.tables.table import Table
from maintroute.models.checks import InputError, located, shown
from maintroute.models.planning.fleet import with_days_off
from maintroute.models.routing.batch import check_size
from maintroute.models.routing.vehicle import DEFAULT_SPEED_KMH, Vehicle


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
        A vehicle with ``days_off`` is a `NetworkVehicle`. A start or an end that is a position has
        its ``LAT,LON`` as its id, and `Overrides` makes a depot of each.

    Raises
    ------
    InputError
        With the file, the row and the cause.
    """
    with located(path):
        table = read_table(path, FLEET, options or TableOptions())
        check_size(0, len(table))
        vehicles = _vehicles(table)
        kept = tuple(vehicles[row] for row in table.good_rows())
    table.notice_unread()
    return kept


def _vehicles(table: Table) -> dict[int, Vehicle]:
    if table.has(EFFICIENCY) and "100" in key(table.title(EFFICIENCY)):
        raise InputError(f"{table.title(EFFICIENCY)!r} is fuel for a distance; give km a litre")
    ids = table.texts(VEHICLE) if table.has(VEHICLE) else [f"v{k + 1}" for k in range(len(table))]
    columns = fleet_day_columns(table) | {
        field.name: table.numbers(field) for field in FLEET_FIGURES
    }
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
    if defaults:
        table.notice(f"defaults used: {', '.join(defaults)}")
    return vehicles
