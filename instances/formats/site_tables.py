"""A table of sites as a batch or as a DataFrame. The planner reads networks with the same parts."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.instances.departures import housed, with_shifts
from maintroute.instances.distances.given_matrix import Stops, positions_of, read_matrix
from maintroute.instances.files import WrongKindOfFile
from maintroute.instances.formats.file_format import FileFormat, InputFile
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.region import Circle, Region
from maintroute.instances.tables import fields
from maintroute.instances.tables.cells import collector_paused
from maintroute.instances.tables.days import Span
from maintroute.instances.tables.fields import SiteText
from maintroute.instances.tables.frames import TableSource, name_of
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.sites import SiteRows
from maintroute.instances.tables.table import read_table
from maintroute.models.checks import InputError, located
from maintroute.models.messages import Message, Setting, counted, joined
from maintroute.models.routing.batch import DEFAULT_FUEL_PRICE, MAX_SITES, Batch, Limits
from maintroute.models.routing.site import DEFAULT_RELIABILITY, Site
from maintroute.models.routing.vehicle import (
    DEFAULT_HOURS,
    DEFAULT_KM_PER_LITRE,
    DEFAULT_SPEED_KMH,
    MAIN_DEPOT,
    Vehicle,
)

if TYPE_CHECKING:
    import pandas as pd

OF_NETWORK = (fields.DEPLOYED, fields.MTBF, fields.RADIUS, fields.LAST_SERVICED, fields.SERVICE)

_OF_BATCH = (fields.RELIABILITY, fields.SERVICE, fields.VISIT_COST)


@collector_paused()
def _read_batch(file: InputFile, overrides: Overrides, _: str | None) -> tuple[Instance, Overrides]:
    """The batch of a table's sites, with the depot, fleet and limits of ``overrides``."""
    try:
        table = read_table(file.source, fields.SITES, overrides.tables, file.content)
    except WrongKindOfFile:
        # With a matrix, ids are enough. But in a folder any table might have ids.
        if overrides.matrix is None or file.in_folder:
            raise
        table = read_table(file.source, fields.SITES_OF_MATRIX, overrides.tables, file.content)
    site = partial(Site, reliability=DEFAULT_RELIABILITY)
    rows = SiteRows(table, site, _OF_BATCH, limit=MAX_SITES, day=date.today(), **wanted(overrides))
    blank = {"reliability": f"reliability {DEFAULT_RELIABILITY}"}
    parts = table_parts(rows, overrides, blank, needs_depot=overrides.matrix is None)
    return Instance(Batch(name=file.path.stem, **parts), texts=rows.texts), remaining(overrides)


SITE_TABLE = FileFormat(
    name="table of sites",
    suffixes=(
        *(".csv", ".tsv", ".tab", ".xlsx", ".xlsm"),
        *(".geojson", ".jsonl", ".ndjson", ".kml", ".kmz"),
    ),
    recognises=lambda _: True,  # the reader says what keeps a file from being a table
    read=_read_batch,
)


def read_sites(
    path: TableSource, options: TableOptions | None = None, *, region: Region | None = None
) -> "pd.DataFrame":
    """Read the sites in a table, with no need of a depot or a fleet.

    Parameters
    ----------
    path
        A CSV, TSV, xlsx, GeoJSON, JSON, KML or KMZ file, or a DataFrame.
    options
        Settles what the file leaves ambiguous. None gives the defaults.
    region
        Keeps only the sites in a `Box` or a `Circle`. None keeps all.

    Returns
    -------
    DataFrame
        ``id``, ``lat`` and ``lon``, and those that the file has of ``deployed``, ``mtbf_hours``,
        ``radius_m``, ``reliability``, ``service_minutes``, ``demand``, ``maintenance_cost``,
        ``opens`` and ``closes`` (in hours), ``windows`` and ``needs`` (tuples), ``pickup``,
        ``after``, ``skip_cost``, ``retired``, ``last_serviced``, ``name``, ``address`` and
        ``notes``. A site whose status is retired, with no date, is left out.

    Raises
    ------
    InputError
        With the file, the row, the cause and the setting that settles it.
    """
    import pandas as pd

    with located(name_of(path)), collector_paused():
        table = read_table(path, fields.ANY_SITES, options or TableOptions())
        present = tuple(filter(table.has, dict.fromkeys((*OF_NETWORK, *_OF_BATCH))))
        rows = SiteRows(table, _hashable, present, **wanted(Overrides(region=region)))
    frame = pd.DataFrame([site[:3] for site in rows.sites], columns=["id", "lat", "lon"])
    for name, column in rows.columns.items():
        kind = None if name in fields.NO_FIGURES else float
        frame[name] = pd.Series([column[row] for row in rows.rows], dtype=kind)
    texts = [rows.texts.get(site[0], SiteText()) for site in rows.sites]
    columns = zip(SiteText._fields, zip(*texts, strict=True), strict=True)
    return frame.assign(**{name: column for name, column in columns if any(column)})


def _hashable(*place: Any, **values: Any) -> tuple[Any, ...]:
    return *place, *values.items()


def wanted(overrides: Overrides) -> dict[str, Any]:
    """The arguments of `SiteRows` that say where the sites should lie, and who serves them."""
    region = overrides.region
    near = region.centre if isinstance(region, Circle) else overrides.depot
    return {"region": region, "near": near, "fleet": overrides.fleet or ()}


def remaining(overrides: Overrides) -> Overrides:
    """The overrides that are not used up in reading a table."""
    return replace(overrides, depot=None, vehicles=None, region=None, matrix=None, matrix_unit=None)


def table_parts(
    rows: SiteRows[Any], overrides: Overrides, blank: Mapping[str, str], needs_depot: bool
) -> dict[str, Any]:
    """The arguments that a batch and a network share. ``blank`` words each column's default."""
    table, depot, matrix = rows.table, overrides.depot or rows.depot, None
    if rows.depot and depot != rows.depot:
        table.notice(Message("%s replaces the depot of its row", Setting("depot")))
    lacking = []
    if depot is None and needs_depot:
        lat, lon = np.median(positions_of(None, rows.sites)[1:], axis=0)
        template = "a depot (%s; the middle of the sites is %.4f,%.4f)"
        lacking.append(Message(template, Setting("depot", ...), lat, lon))
    if overrides.fleet is None:
        lacking.append(Message("a fleet (%s)", Setting("vehicles", ...)))
    if lacking:
        raise InputError(Message("a table of sites needs %s", joined(" and ", lacking)))
    fleet, depots = housed(rows.fleet, depot)
    if overrides.shift is None:
        hours, pause = rows.depot_window, overrides.break_time
        timed = with_shifts(table.source, fleet, rows.sites, pause, hours)
        fleet = tuple(_within(hours, vehicle) for vehicle in timed)
    elif rows.depot_window != (None, None):
        table.notice(Message("%s replaces the depot's own hours", Setting("shift")))
    if overrides.matrix is not None:
        kept = np.searchsorted(rows.all_rows, rows.rows).tolist()
        stops = Stops(depot, rows.sites, depots, kept, len(rows.all_rows))
        matrix = read_matrix(overrides.matrix, stops, overrides.matrix_unit, overrides.tables)
    table.notice(f"defaults used: {', '.join(_defaults(rows, overrides, blank))}")
    parts = {"sites": rows.sites, "depot": depot, "vehicles": fleet, "matrix_km": matrix}
    limits = Limits(hours=DEFAULT_HOURS if overrides.hours is None else overrides.hours)
    price = DEFAULT_FUEL_PRICE if overrides.fuel_price is None else overrides.fuel_price
    return parts | {"limits": limits, "depots": depots, "fuel_price": price}


def _within(hours: Span, van: Vehicle) -> Vehicle:
    """A shift starts no sooner than its depot opens, and ends no later than that closes."""
    (opens, closes), start, end = hours, van.shift_start, van.shift_end
    if opens is not None and van.start == MAIN_DEPOT and not van.under_way:
        start = max(start, opens)
    if closes is not None and van.returns and (van.end or van.start) == MAIN_DEPOT:
        end = closes if end is None else min(end, closes)
    with located(f"vehicle {van.id!r}, within the depot's hours"):
        return replace(van, shift_start=start, shift_end=end)


def _defaults(rows: SiteRows[Any], overrides: Overrides, blank: Mapping[str, str]) -> list[str]:
    used = []
    if overrides.hours is None and any(vehicle.hours is None for vehicle in overrides.fleet or ()):
        used.append(f"{DEFAULT_HOURS:g} hours")
    if overrides.co2_tonnes is None:
        used.append("no CO2 cap")
    if isinstance(overrides.vehicles, int):
        used.append(f"vehicles at {DEFAULT_KM_PER_LITRE:g} km/L and {DEFAULT_SPEED_KMH:g} km/h")
    if overrides.fuel_price is None:
        used.append(f"fuel at {DEFAULT_FUEL_PRICE:g} a litre")
    loaded = any(site.demand or site.pickup for site in rows.sites)
    if loaded != any(vehicle.capacity is not None for vehicle in rows.fleet):
        used.append("no limit on a vehicle's load" if loaded else "no load at any site")
    blank = {**blank, "demand": "no load"}
    for name, column in rows.columns.items():
        if name in blank and (count := sum(column[row] is None for row in rows.rows)):
            used.append(f"{blank[name]} for {counted(count, 'site')}")
    return used
