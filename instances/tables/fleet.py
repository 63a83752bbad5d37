"""A table of vehicles."""

import re

from maintroute.instances.tables import fields
from maintroute.instances.tables.amounts import Amounts, Figures, read_amounts
from maintroute.instances.tables.cells import is_figure, key
from maintroute.instances.tables.dates import DateRange, read_date_ranges
from maintroute.instances.tables.days import fleet_day_columns, read_columns, values_in
from maintroute.instances.tables.doubts import ask_about_unread, unread_figures
from maintroute.instances.tables.frames import TableSource, name_of
from maintroute.instances.tables.loads import Fleet
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.retirement import Retirements
from maintroute.instances.tables.table import Table, read_table
from maintroute.models.checks import InputError, located, shown
from maintroute.models.routing.batch import check_size
from maintroute.models.routing.vehicle import DEFAULT_SPEED_KMH, Vehicle


def read_vehicles(path: TableSource, options: TableOptions) -> tuple[Fleet, list[list[DateRange]]]:
    """The vehicles of a table that are in service, and the days off of each."""
    with located(name_of(path)):
        table = read_table(path, fields.FLEET, options)
        check_size(0, len(table))
        capacities = read_amounts(table, fields.CAPACITY)
        vehicles, away = _vehicles(table, [c for c in capacities if not c.by_name])
        rows = _in_service(table)
        ask_about_unread(table)
    table.notice_unread()
    capacities = [c._replace(values=[c.values[row] for row in rows]) for c in capacities]
    figures = Figures(table.source, capacities, unread_figures(table, fields.CAPACITY))
    return Fleet((vehicles[row] for row in rows), figures), [away[row] for row in rows]


def _in_service(table: Table) -> list[int]:
    status = Retirements(table)
    if not (rows := table.good_rows(r for r in range(len(table)) if r not in status.closed)):
        raise InputError(f"no vehicle is in service ({status.closed[0]})")
    for said, what in ((status.closed, "are left out"), (status.unclear, "count as in service")):
        listed = (f"{table.place(row)} ({why})" for row, why in said.items())
        table.notice_each(f"these vehicles {what}", listed)
    return rows


def _km_per_litre(table: Table, figures: list[float | None]) -> list[float | None]:
    title = table.title(fields.EFFICIENCY) if table.has(fields.EFFICIENCY) else ""
    if re.search("(?:l|litres|liters)(?:per)?100km", key(title)):
        return [figure and 100 / figure for figure in figures]
    if re.search("100|mpg|gal", key(title)):
        raise InputError(f"{title!r} is not in km a litre", remedy="give that, or L/100 km")
    return figures


def _vehicles(
    table: Table, capacities: list[Amounts]
) -> tuple[dict[int, Vehicle], list[list[DateRange]]]:
    has_ids = table.has(fields.VEHICLE)
    ids = table.texts(fields.VEHICLE) if has_ids else [f"v{k + 1}" for k in range(len(table))]
    reach = fields.MAX_KM
    if table.has(reach) and table.is_vague(reach) and not any(map(is_figure, table.cells(reach))):
        table.release(reach)
    columns = fleet_day_columns(table) | read_columns(table, fields.PLAIN_OF_VEHICLE)
    columns[fields.EFFICIENCY.name] = _km_per_litre(table, columns[fields.EFFICIENCY.name])
    if capacities:
        columns[fields.CAPACITY.name] = list(capacities[0].values)
    away = read_date_ranges(table, fields.DAYS_OFF)
    vehicles, first = {}, dict[str, int]()
    for row, name in enumerate(ids):
        if name and first.setdefault(name, row) != row:
            table.reject(row, f"the id {shown(name)} is repeated from {table.place(first[name])}")
        try:
            vehicles[row] = Vehicle(name, **values_in(columns, row))
        except InputError as error:
            table.reject(row, str(error))
    defaults = [] if has_ids else ["ids v1, v2, ..."]
    if count := columns[fields.SPEED.name].count(None):
        defaults.append(f"{DEFAULT_SPEED_KMH:g} km/h for {count} vehicles")
    if count := columns.get(fields.CAPACITY.name, []).count(None):
        defaults.append(f"no limit on the load of {count} vehicles")
    if defaults:
        table.notice(f"defaults used: {', '.join(defaults)}")
    return vehicles, away
