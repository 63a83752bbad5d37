"""The rows of a table of sites: checked, within a region, and each with an id of its own."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any, Generic, TypeVar

import numpy as np

from maintroute.instances.region import SELECT_REGION, Region, inside
from maintroute.instances.tables import fields
from maintroute.instances.tables.amounts import Figures, read_amounts
from maintroute.instances.tables.cells import as_text, is_blank
from maintroute.instances.tables.days import Span, read_columns, site_day_columns, values_in
from maintroute.instances.tables.doubts import ask_about_unread, is_length, unread_figures
from maintroute.instances.tables.fields import DEMAND, DEPOT_IDS, PICKUP, SERVICE, SiteText
from maintroute.instances.tables.ids import one_id_each, read_ids, sites_meant
from maintroute.instances.tables.loads import matched
from maintroute.instances.tables.naming import Field
from maintroute.instances.tables.positions import read_positions
from maintroute.instances.tables.retirement import Retirements
from maintroute.instances.tables.table import Table
from maintroute.models.arrays import Floats, Mask
from maintroute.models.checks import InputError
from maintroute.models.geo import Position
from maintroute.models.routing.vehicle import Vehicle

Made = TypeVar("Made")

_FOR_CREW = {fields.NAME: None, fields.ADDRESS: ", ", fields.NOTES: "; "}  # what joins the columns
_RETIRED = "these sites are retired, and are left out"
_RETIRING = "these sites are retired on their dates, and are left out from then on"
_NOT_YET_RETIRED = "these sites retire after today, and are taken"
_UNCLEAR = "these sites are taken, as their status does not say that they are retired"


class SiteRows(Generic[Made]):
    """``make(id, lat, lon, **optional)`` for each site, of which there may be ``limit``.

    It also gets the load and the rules of a real day that the table has. Sites whose status says
    that they are retired are left out. So are those that have retired by ``day``, if the table is
    for one day; otherwise ``make`` gets the date.
    """

    def __init__(
        self,
        table: Table,
        make: Callable[..., Made],
        optional: Sequence[Field],
        *,
        region: Region | None = None,
        near: Position | None = None,
        limit: int | None = None,
        day: date | None = None,
        fleet: Sequence[Vehicle] = (),
    ) -> None:
        self.table = table
        placed = table.has(fields.POSITION) or (table.has(fields.LAT) and table.has(fields.LON))
        nowhere = np.full((len(table), 2), np.nan)
        points, written = read_positions(table, near) if placed else (nowhere, nowhere)
        ids, self.ids_by_row = read_ids(table, points)
        depot = next((row for row, name in enumerate(ids) if name.lower() in DEPOT_IDS), None)
        self.all_rows = [row for row in range(len(table)) if row != depot]
        if region is not None and not placed:
            cause = "a region cannot be selected, as the sites have no positions"
            raise InputError(cause, field="region")
        within = [True] * len(table) if region is None else inside(region, points).tolist()
        may_be_inside = _unplaced(table, region, points, written) | within
        retirements, texts = self._read_columns(optional, day, fleet)
        gone = {row: why for row, why in retirements.gone(day).items() if row != depot}
        chosen = _concerned([r for r in self.all_rows if r not in gone], ids, may_be_inside, limit)
        listed = (f"{ids[row]} ({gone[row]})" for row in sorted(gone) if may_be_inside[row])
        table.notice_each(_RETIRED, listed)
        places = points.tolist() if placed else [[None, None]] * len(table)
        made = {}
        for row in chosen:
            given = values_in(self.columns, row)
            try:
                made[row] = make(ids[row], *places[row], **given)
            except InputError as error:
                table.reject(row, str(error))
            _check_dates(table, row, given, retirements.dates.get(row))
        names = one_id_each(table, table.good_rows(chosen), ids, made, points)
        names = {row: name for row, name in names.items() if within[row]}
        if not names:
            raise InputError("no site is left", field="region" if region else None)
        if region is not None:
            table.notice(
                f"{len(names):,} of {len(self.all_rows):,} sites lie {region}, and are taken"
            )
        retiring = _RETIRING if day is None else _NOT_YET_RETIRED
        for what, said in ((retiring, retirements.dates), (_UNCLEAR, retirements.unclear)):
            table.notice_each(what, (f"{ids[row]} ({said[row]})" for row in names if row in said))
        if ordered := "after" in self.columns:
            self.columns["after"] = sites_meant(table, self.columns["after"], ids, names)
        self.sites = [
            make(name, *places[r], **values_in(self.columns, r))
            if ordered or name != ids[r]
            else made[r]
            for r, name in names.items()
        ]
        self.rows = list(names)  # of the sites that were kept
        self.texts = {name: texts[row] for row, name in names.items() if any(texts[row])}
        self.left_out = frozenset(ids[row] for row in self.all_rows) - frozenset(names.values())
        self.depot = _depot(table, depot, points)
        at_depot = {} if depot is None else values_in(self.columns, depot)
        if "windows" in at_depot:
            raise InputError("the depot has several windows, and a shift can keep only one")
        self.depot_window: Span = at_depot.get("opens"), at_depot.get("closes")

    def _read_columns(
        self, optional: Sequence[Field], day: date | None, fleet: Sequence[Vehicle]
    ) -> tuple[Retirements, list[SiteText]]:
        """Keep the columns for ``make``, and the fleet with its capacities in the loads' unit."""
        table = self.table
        if table.has(SERVICE) and table.is_vague(SERVICE):
            _settle_service(table)
        self.columns = columns = read_columns(table, optional) | site_day_columns(table)
        retirements = Retirements(table)
        if day is None and retirements.dates:
            columns["retired"] = list(map(retirements.dates.get, range(len(table))))
        texts = [table.free_texts(field, separator) for field, separator in _FOR_CREW.items()]
        loads = read_amounts(table, DEMAND)
        pickups = read_amounts(table, PICKUP) if table.options.columns.get("demand") != "" else []
        skills = {skill for vehicle in fleet for skill in vehicle.skills}
        ask_about_unread(table, skills)
        figures = Figures(table.source, loads, unread_figures(table, DEMAND), pickups)
        # With no capacity, a vague column limits nothing today, and may be a measurement.
        held = matched(figures, fleet, keeps_vague=day is None)
        self.fleet, self.load_unit = held.fleet, held.unit
        columns |= held.columns
        if "needs" in columns:
            columns["needs"] = _as_fleet_spells(table, columns["needs"], skills)
        table.notice_unread(c.column for c in (*loads, *pickups) if c.column not in held.read)
        return retirements, list(map(SiteText, *texts))


def _check_dates(table: Table, row: int, given: dict[str, Any], retired: date | None) -> None:
    if retired and retired < given.get("deployed", retired):
        table.reject(row, f"it retires on {retired}, before it is deployed")
    # Such a date would void every visit in the log. A nearer one may precede a plan's start.
    if (serviced := given.get("last_serviced")) and serviced > date.today() + timedelta(366):
        table.reject_cell(row, fields.LAST_SERVICED, f"{serviced}, more than a year from today")


def _settle_service(table: Table) -> None:
    """A column called "service" may as well name one, or say with 0 and 1 who is in it."""
    cells = {as_text(cell) for cell in table.cells(SERVICE) if not is_blank(cell)}
    if all(map(is_length, cells)) and not cells <= {"0", "1"}:
        table.notice(f"the length of a visit is read from {table.title(SERVICE)!r}")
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


def _unplaced(table: Table, region: Region | None, points: Floats, written: Floats) -> Mask:
    """The rows with a faulty position, unless it is outside the region either way round, as 0,0."""
    faulty: Mask = np.isnan(points[:, 0])
    if region is None:
        return faulty
    lat, lon = written.T
    with np.errstate(invalid="ignore"):
        may_be_inside = np.isnan(lat) | region.contains(lat, lon) | region.contains(lon, lat)
    rows = np.flatnonzero(faulty & ~may_be_inside).tolist()
    listed = (f"{table.place(row)} ({lat[row]:.10g},{lon[row]:.10g})" for row in rows)
    table.notice_each("these positions look wrong, and count as outside the region", listed, 25)
    return np.asarray(faulty & may_be_inside)


def _concerned(
    rows: list[int], ids: list[str], may_be_inside: Mask, limit: int | None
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
