"""From what users name (a table of sites, or a generated network) to a network and its fleet."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from maintroute.instances.adapt import (
    Changes,
    Unreachable,
    gives_distances,
    makes_round_trips,
    new_parts,
    road_map,
    too_far,
    with_causes,
    with_overrides,
    with_roads_read,
    without,
)
from maintroute.instances.departures import has_shift, with_shifts
from maintroute.instances.distances.roadmap import RoadMap
from maintroute.instances.files import PathLike, read_bytes
from maintroute.instances.formats.file_format import InputFile
from maintroute.instances.formats.site_tables import OF_NETWORK, remaining, table_parts, wanted
from maintroute.instances.generated import REGIONS
from maintroute.instances.instance import Overrides
from maintroute.instances.load import FORMATS
from maintroute.instances.region import Region
from maintroute.instances.tables.cells import MAX_TABLE_BYTES, as_text, collector_paused
from maintroute.instances.tables.days import has_order
from maintroute.instances.tables.fields import AFTER, NETWORK
from maintroute.instances.tables.fleet import read_vehicles
from maintroute.instances.tables.frames import TableSource, is_frame, name_of
from maintroute.instances.tables.loads import changed_fleet
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.sites import SiteRows
from maintroute.instances.tables.table import Table, read_table
from maintroute.models.activities import PAPER_ACTIVITIES
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, located
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import MAX_SITES, Batch
from maintroute.models.routing.reach import out_of_reach
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.files.generated import generate_network
from maintroute.planner.model.calendar import with_days_off
from maintroute.planner.model.network import (
    DEFAULT_MTBF_HOURS,
    DEFAULT_RADIUS_M,
    MAX_NETWORK_SITES,
    Network,
    NetworkSite,
)

_AS_NEW = "count as new on the dates of their last service, and visits up to then change nothing"
_DEPLOYED_SINCE = "were deployed after their last service, whose date is not used"
_SITES_AT_ONCE = 500


class LoadedNetwork(NamedTuple):
    """A network, the ids of its source's other sites, and whether its ids only count rows."""

    network: Network
    left_out: frozenset[str]
    ids_by_row: bool = False


def load_network(source: TableSource | Network, overrides: Overrides | None = None) -> Network:
    """Load a network to plan for.

    Parameters
    ----------
    source
        A table or a DataFrame of sites; ``iot-500``, ``iot-1000`` or ``iot-1500``, which are
        generated; or a network.
    overrides
        Parts to set or replace. A table needs its vehicles from here, and its depot too unless it
        has a row for one.

    Raises
    ------
    InputError
        With the file, the row, the cause and the setting that settles it.
    """
    return open_network(source, overrides or Overrides()).network


def read_fleet(path: TableSource, options: TableOptions | None = None) -> tuple[Vehicle, ...]:
    """Read a table with a row for each vehicle.

    Parameters
    ----------
    path
        The file or the DataFrame, whose columns are named as the parameters of `Vehicle`. Only
        ``km_per_litre`` is needed, or else ``cost_per_km`` and ``co2_g_per_km``.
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
    fleet, away = read_vehicles(path, options or TableOptions())
    return changed_fleet(fleet, map(with_days_off, fleet, away))


def open_network(source: TableSource | Network, overrides: Overrides) -> LoadedNetwork:
    """`load_network`, with what `load_history` needs to know of the source."""
    overrides = with_roads_read(overrides)
    if is_frame(source):
        with located(name_of(source)):
            return _adapted(_read_network(InputFile(source, b""), overrides), remaining(overrides))
    if isinstance(source, Network) or (source in REGIONS and not os.path.isfile(source)):
        whole = source if isinstance(source, Network) else generate_network(str(source))
        with located(whole.name):
            return _adapted(LoadedNetwork(whole, frozenset()), overrides)
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file, and not one of {', '.join(REGIONS)}")
    with located(source):
        file = InputFile(source, read_bytes(source, MAX_TABLE_BYTES))
        for each in FORMATS:
            if each.is_benchmark and each.recognises(file):
                raise InputError(f"it is a benchmark file ({each.name}), and not a table of sites")
        return _adapted(_read_network(file, overrides), remaining(overrides))


@collector_paused()
def _read_network(file: InputFile, overrides: Overrides) -> LoadedNetwork:
    table = read_table(file.source, NETWORK, overrides.tables, file.content)
    limit = MAX_SITES if gives_distances(overrides) else MAX_NETWORK_SITES
    rows = _network_rows(table, limit=limit, **wanted(overrides))
    blank = {
        "mtbf_hours": f"an MTBF of {DEFAULT_MTBF_HOURS:,g} h",
        "radius_m": f"a radius of {DEFAULT_RADIUS_M:g} m",
    }
    if not overrides.deployed:
        blank["deployed"] = "deployed on the plan's first day"
    # A site that has been serviced counts as new on that day, and needs no default.
    dates = zip(rows.columns["deployed"], rows.columns["last_serviced"], strict=True)
    rows.columns["deployed"] = [deployed or serviced for deployed, serviced in dates]
    parts = table_parts(rows, overrides, blank, needs_depot=True)
    network = Network(name=file.path.stem, load_unit=rows.load_unit, **parts)
    return LoadedNetwork(network, rows.left_out, rows.ids_by_row)


@collector_paused()
def network_rows(
    path: TableSource,
    options: TableOptions,
    region: Region | None = None,
    fleet: Sequence[Vehicle] = (),
) -> SiteRows[NetworkSite]:
    """A table's sites as a network would have them, with no need of a depot or a fleet."""
    with located(name_of(path)):
        return _network_rows(read_table(path, NETWORK, options), region=region, fleet=fleet)


@collector_paused()
def grouped_network_rows(
    path: PathLike, options: TableOptions, column: str
) -> tuple[SiteRows[NetworkSite], dict[str, str]]:
    """`network_rows`, and each site's text in a column, which is named as a field or as itself."""
    with located(path):
        table = read_table(path, NETWORK, options)
        cells = table.named_cells(column)
        rows = _network_rows(table)
    groups = (as_text(cells[row]) for row in rows.rows)
    return rows, {site.id: group for site, group in zip(rows.sites, groups, strict=True)}


def _network_rows(table: Table, **selection: Any) -> SiteRows[NetworkSite]:
    if has_order(table):
        raise InputError(
            f"{table.title(AFTER)!r} puts sites in an order, which a plan cannot keep, as each "
            "site falls due by itself",
            remedy=Message(
                "route a single day, or go on without it: %s", Setting("columns", {"after": ""})
            ),
        )
    rows = SiteRows(table, NetworkSite, OF_NETWORK, **selection)
    listed: dict[str, list[str]] = {_AS_NEW: [], _DEPLOYED_SINCE: []}
    for k, site in enumerate(rows.sites):
        if site.id in rows.texts:
            rows.sites[k] = replace(site, **rows.texts[site.id]._asdict())
        if day := site.last_serviced:
            effect = _DEPLOYED_SINCE if day < (site.deployed or day) else _AS_NEW
            listed[effect].append(f"{site.id} ({day})")
    for effect, names in listed.items():
        table.notice_each(f"these sites {effect}", names, 4)
    return rows


def _adapted(loaded: LoadedNetwork, overrides: Overrides) -> LoadedNetwork:
    whole = loaded.network
    network = with_overrides(whole, _new_parts(whole, overrides), overrides)
    if overrides.skip_unreachable:
        network = without(network, _unreachable(network))
    dropped = whole.index.keys() - network.index.keys()
    if (roads := road_map(overrides)) is not None:
        network = replace(network, road_path=partial(_drive, roads, network.node_lat_lon))
    elif whole.road_path is not None and (dropped or overrides.matrix is not None):
        # A road path goes by node numbers, so it is lost with a site, or with new distances.
        network = replace(network, road_path=None)
    return loaded._replace(network=network, left_out=loaded.left_out | dropped)


def _new_parts(network: Network, overrides: Overrides) -> Changes:
    parts = new_parts(network, overrides, network.load_unit)
    if overrides.shift is None:
        fleet = parts.get("vehicles", network.vehicles)
        break_time = overrides.break_time or network.break_time
        if (timed := with_shifts(network.name, fleet, network.sites, break_time)) != fleet:
            parts["vehicles"] = timed
    if (day := overrides.deployed) is not None:
        parts["sites"] = tuple(s if s.deployed else _deployed_on(s, day) for s in network.sites)
    return parts


def _deployed_on(site: NetworkSite, day: date) -> NetworkSite:
    """A site that has been serviced was there by then."""
    return replace(site, deployed=min(day, site.last_serviced or day))


def _drive(roads: RoadMap, lat_lon: Floats, nodes: Sequence[int]) -> Floats:
    return roads.trace(lat_lon[list(nodes)])


def _unreachable(network: Network) -> Unreachable:
    """The sites that no vehicle can serve once they have failed, when a visit takes longest."""
    has_rules = any(s.day_rules for s in network.sites) or any(
        has_shift(v) or v.max_km is not None or v.max_stops == 0 for v in network.vehicles
    )
    if makes_round_trips(network) and not has_rules:
        return too_far(network, PAPER_ACTIVITIES.expected_minutes(0.0) / 60)
    causes: dict[int, str] = {}
    # Only a matrix has shortcuts through other sites, and with one a network fits in a batch.
    step = _SITES_AT_ONCE if network.matrix_km is None else len(network.sites)
    for first in range(0, len(network.sites), step):
        sites = network.sites[first : first + step]
        batch = Batch(
            sites=tuple(Site(s.id, s.lat, s.lon, reliability=0, **s.day_rules) for s in sites),
            vehicles=network.vehicles,
            depot=network.depot,
            depots=network.depots,
            limits=network.limits,
            break_time=network.break_time,
            matrix_km=network.matrix_km,
        )
        causes |= {first + site: cause for site, cause in out_of_reach(batch).items()}
    return with_causes(causes)
