"""A saved plan's network with another list of sites or other parts, and all else as it was."""

import logging
from dataclasses import replace

import numpy as np

from maintroute.instances.files import PathLike
from maintroute.instances.formats.site_tables import network_rows
from maintroute.instances.formats.tables.loads import changed_fleet, own_fleet
from maintroute.instances.instance import LoadedNetwork, Overrides
from maintroute.models.checks import InputError
from maintroute.models.geo import Floats
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.vehicle import Vehicle
from maintroute.models.wording import abridged
from maintroute.planner.files.networks import open_network
from maintroute.planner.model.network import Network, NetworkSite

_DEPOT = Setting("depot", ...)
_log = logging.getLogger(__name__)


def changed_network(
    old: Network, sites: PathLike | None, overrides: Overrides, by_road: bool = False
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
    rows = network_rows(
        sites, overrides.tables, overrides.region, overrides.fleet or own_fleet(old)
    )
    if rows.depot and rows.depot != old.depot and overrides.depot is None:
        _log.warning("%s has a depot of its own, but the plan's is kept; see %s", sites, _DEPOT)
    network = replace(old, sites=tuple(rows.sites), matrix_km=known_km(old, tuple(rows.sites)))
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
    _log.warning("these vehicles keep the earlier fleet's shift: %s", abridged(free))
    return tuple(replace(v, shift_start=start, shift_end=end) if v.id in free else v for v in fleet)


def known_km(old: Network, sites: tuple[NetworkSite, ...]) -> Floats | None:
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
