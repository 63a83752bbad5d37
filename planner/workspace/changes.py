"""What a new plan changes of a saved one, and what it keeps: sites, distances, entries, method."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from maintroute.instances.files import PathLike
from maintroute.instances.instance import Overrides
from maintroute.instances.outputs import is_logged
from maintroute.instances.tables.frames import TableSource, name_of
from maintroute.instances.tables.loads import changed_fleet, known_fleet
from maintroute.instances.tables.options import TableOptions
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, listed_faults, unknown
from maintroute.models.fields import documented
from maintroute.models.messages import Message, Setting, abridged, notify
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.crews.records import is_filled_in
from maintroute.planner.files.history import load_entries
from maintroute.planner.files.networks import LoadedNetwork, network_rows, open_network
from maintroute.planner.files.plan_files import CREWS_FOLDER
from maintroute.planner.log.network_log import NetworkLog, differing
from maintroute.planner.model.history import RecordedVisit, entry_key, merged_history, notice_visits
from maintroute.planner.model.network import Network, NetworkSite
from maintroute.planner.model.settings import PlanSettings

_DEPOT = Setting("depot", ...)
_NO_PATH = re.compile(r"\w+|[-+.\de]+")


@documented
@dataclass(frozen=True, kw_only=True)
class Changes:
    """What `maintroute.compare.replan_folder` is to change. All else stays as it was."""

    sites: TableSource | None = None
    """A table or a DataFrame that replaces the whole list of sites. None keeps the list."""
    overrides: Overrides = field(default_factory=Overrides)
    """The other parts of the network to replace, and how to read tables."""
    history: Sequence[PathLike] = ()
    """Files of entries to add to the log."""
    replace_history: bool = False
    """Whether those take the place of all earlier files, for the new plan and its re-plans. What
    was recorded in the dashboard stays."""
    start: date | None = None
    """The new day 0. With None it is the latest of the day after the log's last entry, the earlier
    plan's start, ``not_before``, and today, unless the earlier plan has ended. While a failure
    waits under ``respond_days``, only the log and today count."""
    not_before: date | None = None
    """The earliest date to start on, if ``start`` is None."""
    days: int | None = None
    """The length of the new horizon. With None it ends when the earlier one does."""
    assume_planned: bool = False
    """Take the earlier plan's stops before the start as made, where they have no entry. That does
    not hold for a stop that a rerouting dropped, or whose vehicle was away or site retired."""
    by_road: bool = False
    """Drop the stored distances, for a caller that adds new ones itself. To re-plan on a road map,
    give ``overrides.roads`` instead."""


def changed_network(
    old: Network, sites: TableSource | None, overrides: Overrides, by_road: bool = False
) -> LoadedNetwork:
    """``old`` with the sites of a table, and with the overrides.

    ``by_road`` says that it is yet to get its distances from a road map.
    """
    if overrides.fleet is not None and overrides.shift is None:
        fleet = changed_fleet(overrides.fleet, _with_common_shift(overrides.fleet, old))
        overrides = replace(overrides, vehicles=fleet)
    if by_road or overrides.roads is not None or overrides.matrix is not None:
        old = replace(old, matrix_km=None)
    if sites is None:
        return open_network(old, overrides)
    own = overrides.fleet or known_fleet(old.name, old.vehicles, old.load_unit)
    rows = network_rows(sites, overrides.tables, overrides.region, own)
    if rows.depot and rows.depot != old.depot and overrides.depot is None:
        notify("%s has a depot of its own, but the plan's is kept; see %s", name_of(sites), _DEPOT)
    network = replace(old, sites=tuple(rows.sites), matrix_km=_known_km(old, tuple(rows.sites)))
    vehicles = old.vehicles if overrides.fleet else rows.fleet
    network = replace(network, vehicles=vehicles, load_unit=rows.load_unit)
    loaded = open_network(network, replace(overrides, region=None))
    return LoadedNetwork(loaded.network, loaded.left_out | rows.left_out, rows.ids_by_row)


def _with_common_shift(fleet: tuple[Vehicle, ...], old: Network) -> tuple[Vehicle, ...]:
    """A shift that all vehicles had was set for the fleet, and so holds for new ones too."""
    (start, end), *others = {(vehicle.shift_start, vehicle.shift_end) for vehicle in old.vehicles}
    free = [v.id for v in fleet if not v.shift_start and v.shift_end is None]
    if others or not free or (not start and end is None):
        return fleet
    notify("these vehicles keep the earlier fleet's shift: %s", abridged(free))
    return tuple(replace(v, shift_start=start, shift_end=end) if v.id in free else v for v in fleet)


def with_distances_of(old: Network, network: Network) -> Network:
    """The network with the old matrix: straight lines would make a day look shorter than it is."""
    if old.matrix_km is None or network.matrix_km is not None:
        return network
    cause = "the plan's distances are by road or from a matrix, and lack the new depot"
    try:
        if (old.depot, old.depots) == (network.depot, network.depots):
            return replace(network, matrix_km=_known_km(old, network.sites))
    except InputError as error:
        cause = str(error.cause)
    remedy = "start the server with --roads, or make a new plan, which drives straight lines"
    raise InputError(cause, field="network", remedy=remedy)


def _known_km(old: Network, sites: tuple[NetworkSite, ...]) -> Floats | None:
    """The part of the old matrix that these sites need."""
    if old.matrix_km is None:
        return None
    by_place = {(site.lat, site.lon): node for node, site in enumerate(old.sites, 1)}
    by_id = {(site.id, site.lat, site.lon): node for node, site in enumerate(old.sites, 1)}
    nodes = [by_id.get((s.id, s.lat, s.lon)) or by_place.get((s.lat, s.lon), 0) for s in sites]
    if new := [site.id for site, node in zip(sites, nodes, strict=True) if not node]:
        raise InputError(
            f"the plan's distances are by road or from a matrix, and lack {abridged(new)}",
            field="network",
            remedy=Message("give %s or %s again", Setting("roads"), Setting("matrix")),
        )
    kept = [0, *nodes, *range(len(old.sites) + 1, len(old.matrix_km))]
    return old.matrix_km[np.ix_(kept, kept)]


def with_method_of(old: PlanSettings, settings: PlanSettings) -> PlanSettings:
    """A form's settings, with those of the plan that it changes which no field shows."""
    return replace(
        settings,
        is_replan=old.is_replan,
        scheduler_params=old.scheduler_params if settings.scheduler == old.scheduler else {},
        solver_params=router_params(old, settings.solver),
        time_limit=old.time_limit,
        repeats=old.repeats,
    )


def router_params(old: PlanSettings, solver: str) -> dict[str, Any]:
    """The stored parameters, if they are this router's. A plan's file cannot name a path."""
    params = old.solver_params if solver == old.solver else {}
    if refused := [name for name in params if not _NO_PATH.fullmatch(str(params[name]))]:
        notify("these parameters may name files, and are not used: %s", abridged(refused))
    return {name: value for name, value in params.items() if name not in refused}


def new_entries(
    changes: Changes, tables: TableOptions, loaded: LoadedNetwork, log: NetworkLog, folder: Path
) -> tuple[RecordedVisit, ...]:
    """Those of the named files, and what the log has never had of a folder's own workbooks."""

    def read(paths: Sequence[PathLike]) -> tuple[RecordedVisit, ...]:
        entries = load_entries(loaded, paths, tables, keep_misfits=True, start=changes.start)
        if not tables.skip_bad_rows:
            _check_sites(entries, log.known_sites | loaded.left_out)
        return entries

    named = log.not_withdrawn(read(changes.history))
    if changes.replace_history:
        return named
    had = {entry_key(entry): entry for entry in (*log.visits, *named)}
    found: list[RecordedVisit] = []
    for path in sorted(folder.glob(f"{CREWS_FOLDER}/[!.~]*.xlsx")):
        if is_logged(path) or not is_filled_in(path, had.values()):
            continue
        entries = read([path])
        if new := [e for e in entries if entry_key(e) not in had and e not in log.withdrawn]:
            notify("%s is filled in; entries taken into the log: %d", path, len(new))
        notice_visits(
            f"{path}: the log says otherwise of these, and counts unless the file is given as "
            "the history",
            differing(entries, had.values()),
        )
        found += new
    return merged_history(found, named)


def _check_sites(entries: Sequence[RecordedVisit], known: frozenset[str]) -> None:
    """A site that no list of the folder ever had is a bad row."""
    if strangers := [entry for entry in entries if entry.site not in known]:
        faults = (
            (entry.source, str(unknown("site", entry.site, known if k < 10 else ())))
            for k, entry in enumerate(strangers)
        )
        raise InputError(
            listed_faults(faults),
            field="history",
            remedy=Message("%s keeps such rows in the log, uncounted", Setting("skip_bad_rows")),
        )
