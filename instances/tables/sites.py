"""The rows of a table of sites: checked, within a region, and each with an id of its own."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from maintroute.instances.region import SELECT_REGION, Region, inside
from maintroute.instances.tables import fields
from maintroute.instances.tables.cells import as_text, is_blank
from maintroute.instances.tables.dates import read_dates, read_dates_or_never
from maintroute.instances.tables.days import Span, site_day_columns
from maintroute.instances.tables.doubts import ask_about_unread, is_length
from maintroute.instances.tables.fields import DEMAND, SERVICE, SiteText
from maintroute.instances.tables.ids import one_id_each, read_ids
from maintroute.instances.tables.loads import figures_of, matched, read_amounts
from maintroute.instances.tables.naming import Field
from maintroute.instances.tables.positions import read_positions
from maintroute.instances.tables.retirement import read_retirements
from maintroute.instances.tables.table import Table
from maintroute.models.checks import InputError
from maintroute.models.geo import Floats, Position
from maintroute.models.routing.vehicle import Vehicle

Made = TypeVar("Made")

_DATES = {fields.DEPLOYED: read_dates, fields.LAST_SERVICED: read_dates_or_never}
_RETIRED = "these sites are retired, and are left out"
_RETIRING = "these sites are retired on their dates, and are left out from then on"
_NOT_YET_RETIRED = "these sites retire after today, and are taken"
_UNCLEAR = "these sites are taken, as their status does not say that they are retired"


@dataclass(frozen=True)
class SiteRows(Generic[Made]):
    """What a table of sites gave."""

    sites: list[Made]  # those that were kept
    rows: list[int]  # the place of each among the table's rows of sites
    row_count: int  # how many of those there are
    table_rows: list[int]  # the place of each among all the table's rows
    depot: Position | None  # the position in a row whose id is "depot"
    depot_window: Span  # when that depot opens and closes
    left_out: frozenset[str]  # the ids in the table that are not among the sites
    blanks: dict[str, int]  # for each optional field, the number of sites without a value
    ids_by_row: bool  # whether the ids only count the rows
    texts: Mapping[str, SiteText]  # by id
    fleet: tuple[Vehicle, ...]  # with its capacities in the unit of the loads
    load_unit: str  # empty if it is not known


def site_rows(
    table: Table,
    make: Callable[..., Made],
    optional: tuple[Field, ...],
    *,
    region: Region | None = None,
    near: Position | None = None,
    limit: int | None = None,
    day: date | None = None,
    fleet: Sequence[Vehicle] = (),
) -> SiteRows[Made]:
    """Build ``make(id, lat, lon, **optional)`` for each site, of which there may be ``limit``.

    It also gets the load and the rules of a real day that the table has. Sites whose status says
    that they are retired are left out. So are those that have retired by ``day``, if the table is
    for one day; otherwise ``make`` gets the date.
    """
    placed = table.has(fields.POSITION) or (table.has(fields.LAT) and table.has(fields.LON))
    nowhere = np.full((len(table), 2), np.nan)
    points, written = read_positions(table, near) if placed else (nowhere, nowhere)
    ids, ids_by_row = read_ids(table, points)
    depot_row = next((r for r, name in enumerate(ids) if name.lower() in fields.DEPOT_IDS), None)
    rows = [row for row in range(len(table)) if row != depot_row]
    if region is not None and not placed:
        raise InputError(
            "a region cannot be selected, as the sites have no positions", field="region"
        )
    within = [True] * len(table) if region is None else inside(region, points).tolist()
    misplaced = _misplaced_outside(table, region, points, written)
    if table.has(SERVICE) and table.is_vague(SERVICE):
        _settle_service(table)
    columns: dict[str, list[Any]] = {
        f.name: _DATES[f](table, f) if f in _DATES else table.numbers(f) for f in optional
    }
    columns |= site_day_columns(table)
    retirements = read_retirements(table)
    if day is None and retirements.dates:
        columns["retired"] = list(map(retirements.dates.get, range(len(table))))
    texts = _crew_texts(table)
    loads = read_amounts(table, DEMAND)
    skills = {skill for vehicle in fleet for skill in vehicle.skills}
    ask_about_unread(table, skills)
    load, vehicles = matched(figures_of(table, DEMAND, loads), fleet)
    if load and load.is_vague and day and all(van.capacity is None for van in vehicles):
        load = None  # it limits nothing today, and may be a measurement
    if load is not None:
        columns[DEMAND.name] = list(load.values)
    if "needs" in columns:
        columns["needs"] = _as_fleet_spells(table, columns["needs"], skills)
    table.notice_unread(other.column for other in loads if not load or other.column != load.column)
    may_be_inside = (np.isnan(points[:, 0]) & ~misplaced) | within
    gone = {row: why for row, why in retirements.gone(day).items() if row != depot_row}
    chosen = _concerned([row for row in rows if row not in gone], ids, may_be_inside, limit)
    table.notice_each(_RETIRED, (f"{ids[r]} ({gone[r]})" for r in sorted(gone) if may_be_inside[r]))
    places = points.tolist() if placed else [[None, None]] * len(table)

    def values(row: int) -> dict[str, Any]:
        return {name: column[row] for name, column in columns.items() if column[row] is not None}

    made, today = {}, date.today()
    for row in chosen:
        given = values(row)
        try:
            made[row] = make(ids[row], *places[row], **given)
        except InputError as error:
            table.reject(row, str(error))
        if (end := retirements.dates.get(row)) and end < given.get("deployed", end):
            table.reject(row, f"it retires on {end}, before it is deployed")
        # Such a date would void every visit in the log. A nearer one may precede a plan's start.
        if (serviced := given.get("last_serviced", today)) > today + timedelta(366):
            table.reject_cell(row, fields.LAST_SERVICED, f"{serviced}, more than a year from today")
    names = one_id_each(table, table.good_rows(chosen), ids, made, points)
    names = {row: name for row, name in names.items() if within[row]}
    if not names:
        raise InputError("no site is left", field="region" if region else None)
    if region is not None:
        table.notice(f"{len(names):,} of {len(rows):,} sites lie {region}, and are taken")
    retiring = _RETIRING if day is None else _NOT_YET_RETIRED
    for what, said in ((retiring, retirements.dates), (_UNCLEAR, retirements.unclear)):
        table.notice_each(what, (f"{ids[row]} ({said[row]})" for row in names if row in said))
    at_depot = {} if depot_row is None else values(depot_row)
    return SiteRows(
        sites=[
            made[row] if name == ids[row] else make(name, *places[row], **values(row))
            for row, name in names.items()
        ],
        rows=[row - (depot_row is not None and row > depot_row) for row in names],
        row_count=len(rows),
        table_rows=list(names),
        depot=_depot(table, depot_row, points),
        left_out=frozenset(ids[row] for row in rows) - frozenset(names.values()),
        blanks={name: sum(cells[row] is None for row in names) for name, cells in columns.items()},
        ids_by_row=ids_by_row,
        depot_window=(at_depot.get("opens"), at_depot.get("closes")),
        texts={name: texts[row] for row, name in names.items() if any(texts[row])},
        fleet=vehicles,
        load_unit=load.unit if load else "",
    )


def _settle_service(table: Table) -> None:
    """A column called "service" may as well name one, or say with 0 and 1 who is in it."""
    cells = {as_text(cell) for cell in table.cells(SERVICE) if not is_blank(cell)}
    if all(map(is_length, cells)) and not cells <= {"0", "1"}:
        table.notice(f"{SERVICE.name} is read from {table.title(SERVICE)!r}")
    else:
        table.release(SERVICE)


def _as_fleet_spells(table: Table, needs: list[Any], skills: set[str]) -> list[Any]:
    """Two tables are seldom typed alike: ``Cherry Picker`` is ``cherry_picker``."""

    def plain(name: str) -> str:
        return re.sub(r"[\s_]|\b-\b", "", name.casefold())

    spelled = {plain(skill): skill for skill in sorted(skills)}
    unmet = sorted({need for names in needs for need in names or ()} - skills)
    meant = {need: spelled[plain(need)] for need in unmet if plain(need) in spelled}
    listed = (f"{need!r} is {skill!r}" for need, skill in meant.items())
    table.notice_each("needs are matched to skills in another spelling", listed)
    return [names and tuple(sorted({meant.get(n, n) for n in names})) for names in needs]


def _crew_texts(table: Table) -> list[SiteText]:
    columns = table.free_texts(fields.NAME, None), table.free_texts(fields.ADDRESS, ", ")
    return list(map(SiteText, *columns, table.free_texts(fields.NOTES, "; ")))


def _misplaced_outside(
    table: Table, region: Region | None, points: Floats, written: Floats
) -> NDArray[np.bool_]:
    """The rows with a faulty position, such as 0,0, that is outside the region either way round."""
    if region is None:
        return np.zeros(len(points), dtype=bool)
    lat, lon = written.T
    with np.errstate(invalid="ignore"):
        may_be_inside = np.isnan(lat) | region.contains(lat, lon) | region.contains(lon, lat)
    outside: NDArray[np.bool_] = np.isnan(points[:, 0]) & ~may_be_inside
    rows = np.flatnonzero(outside).tolist()
    listed = (f"{table.place(row)} ({lat[row]:.10g},{lon[row]:.10g})" for row in rows)
    table.notice_each("these positions look wrong, and count as outside the region", listed, 25)
    return outside


def _concerned(
    rows: list[int], ids: list[str], may_be_inside: NDArray[np.bool_], limit: int | None
) -> list[int]:
    """The rows that may be in the region, and their namesakes: the faults of others are moot."""
    wanted = {ids[row] for row in rows if may_be_inside[row]}
    if limit is not None and len(wanted) > limit:
        raise InputError(
            f"{len(wanted):,} sites are more than the limit of {limit:,}", remedy=SELECT_REGION
        )
    return [row for row in rows if ids[row] in wanted]


def _depot(table: Table, row: int | None, points: Floats) -> Position | None:
    if row is None:
        return None
    table.notice(f"{table.place(row)} is a depot, and not a site")
    return None if np.isnan(points[row, 0]) else Position(*points[row].tolist())
