"""Applying `Overrides`, which is the same work for a batch and for a network."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from maintroute.instances.departures import has_shift, housed, with_shifts
from maintroute.instances.distances.matrix.reader import Stops, positions_of, read_matrix
from maintroute.instances.distances.roads.roadmap import RoadMap, check_matrix_size, read_roads
from maintroute.instances.formats.tables.loads import fleet_for
from maintroute.instances.instance import Overrides
from maintroute.instances.loading.replaced import Replaced
from maintroute.instances.loading.unreachable import unreachable
from maintroute.instances.region import Region, inside
from maintroute.models.checks import InputError, invalid
from maintroute.models.geo import Floats
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.network import Network, NetworkSite

Places = TypeVar("Places", Batch, Network)

_log = logging.getLogger(__name__)


def with_roads_read(overrides: Overrides) -> Overrides:
    """The overrides with a `RoadMap` in place of its file, so that it is read once for all."""
    return replace(overrides, roads=road_map(overrides))


def road_map(overrides: Overrides) -> RoadMap | None:
    """The roads that the overrides name."""
    if overrides.roads is None or isinstance(overrides.roads, RoadMap):
        return overrides.roads
    return read_roads(overrides.roads)


def adapted(places: Places, overrides: Overrides, untold: Replaced | None = None) -> Places:
    """``places`` with the overrides in force: the same object if they change nothing.

    What they replace gets a notice, unless it is kept in ``untold``, as for one of many.
    """
    replaced, had_km = untold or Replaced(), places.matrix_km is not None
    replaced.add_parts(places, overrides)
    places = _with_parts(places, overrides)
    everywhere = places
    kept = np.arange(len(places.sites))
    if overrides.region is not None:
        kept = _in_region(places, overrides.region)
        places = _only(places, kept)
    ids: list[str] = [site.id for site in places.sites]
    own_km = places.matrix_km if had_km else None
    if overrides.matrix is not None:
        check_matrix_size(len(ids))
        stops = Stops(
            ids, positions_of(places.depot, places.sites), kept.tolist(), len(everywhere.sites)
        ).followed_by(places.depots)
        matrix = read_matrix(overrides.matrix, stops, overrides.matrix_unit, overrides.tables)
        places = replace(places, matrix_km=matrix)
    if (roads := road_map(overrides)) is not None:
        names = ["the depot", *ids, *(depot.id for depot in places.depots)]
        matrix = roads.matrix_km(_positions(places, Setting("roads")), names)
        places = replace(places, matrix_km=matrix)
    new_km = roads is not None or overrides.matrix is not None
    if new_km and own_km is not None and not np.array_equal(own_km, matrix):
        by = Setting("matrix" if roads is None else "roads")
        replaced.add(by.name, places.name, Message("%s replaces its own distances", by))
    if untold is None:
        replaced.tell()
    if new_km and isinstance(places, Batch) and places.travel_minutes is not None:
        _log.warning("%s: the distances are new, but travel_minutes still set times", places.name)
    return _without_unreachable(places) if overrides.skip_unreachable else places


def _with_parts(places: Places, overrides: Overrides) -> Places:
    changes: dict[str, Any] = {}
    if overrides.depot is not None:
        _check_movable(places, overrides, "the depot cannot be moved", "depot")
        changes["depot"] = overrides.depot
    if overrides.fleet is not None:
        changes |= _new_fleet(places, overrides)
    changes |= _new_times(places, changes.get("vehicles", places.vehicles), overrides)
    if overrides.hours is not None:
        vehicles = changes.get("vehicles", places.vehicles)
        changes["vehicles"] = tuple(replace(vehicle, hours=None) for vehicle in vehicles)
    if overrides.deployed is not None and isinstance(places, Network):
        changes["sites"] = tuple(
            site if site.deployed else _deployed_on(site, overrides.deployed)
            for site in places.sites
        )
    if overrides.fuel_price is not None:
        changes["fuel_price"] = overrides.fuel_price
    given = {"hours": overrides.hours, "co2_tonnes": overrides.co2_tonnes}
    if limits := {name: value for name, value in given.items() if value is not None}:
        changes["limits"] = replace(places.limits, **limits)
    return replace(places, **changes) if changes else places


def _deployed_on(site: NetworkSite, day: date) -> NetworkSite:
    """A site that has been serviced was there by then."""
    return replace(site, deployed=min(day, site.last_serviced or day))


def _new_fleet(places: Places, overrides: Overrides) -> dict[str, Any]:
    """The vehicles, and the depots that their positions add."""
    known = places.depots
    given = fleet_for(places, overrides.fleet or ())
    fleet, depots = housed(given, overrides.depot or places.depot, known)
    if len(depots) == len(known):
        return {"vehicles": fleet}
    _check_movable(places, overrides, f"no vehicle can start or end at {depots[-1].id}", "vehicles")
    # The distances that replace these come later.
    nodes = 1 + len(places.sites) + len(depots)
    matrix = None if places.matrix_km is None else np.zeros((nodes, nodes))
    changes: dict[str, Any] = {"vehicles": fleet, "depots": depots, "matrix_km": matrix}
    return changes | {"plot_xy": None} if isinstance(places, Batch) else changes


def _check_movable(places: Places, overrides: Overrides, what: str, field: str) -> None:
    if places.matrix_km is not None and overrides.roads is None and overrides.matrix is None:
        raise InputError(f"{what}, as the distances come from a matrix", field=field)
    if isinstance(places, Batch) and places.travel_minutes is not None:
        raise InputError(f"{what}, as the times come from travel_minutes", field=field)


def _new_times(places: Places, fleet: Sequence[Vehicle], overrides: Overrides) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if overrides.shift is not None:
        times: dict[str, Any] = dict(
            zip(("shift_start", "shift_end"), overrides.shift, strict=True)
        )
        changes["vehicles"] = tuple(replace(vehicle, **times) for vehicle in fleet)
    if overrides.break_time is not None:
        changes["break_time"] = overrides.break_time
    if overrides.shift is not None:
        return changes
    if isinstance(places, Network):
        break_time = overrides.break_time or places.break_time
        if (timed := with_shifts(places.name, fleet, places.sites, break_time)) != tuple(fleet):
            changes["vehicles"] = timed
    elif overrides.break_time is not None and not any(map(has_shift, fleet)):
        shift = Setting("shift", ...)
        _log.warning("%s: with no shift, the day starts at 00:00; see %s", places.name, shift)
    return changes


def _positions(places: Places, purpose: str | Setting) -> Floats:
    if isinstance(places, Network):
        return places.node_lat_lon
    if places.lat_lon is None:
        raise invalid(purpose, "needs the latitude and longitude of the depot and every site")
    return places.lat_lon


def _in_region(places: Places, region: Region) -> NDArray[np.intp]:
    points = _positions(places, Setting("region"))[1 : 1 + len(places.sites)]
    kept = np.flatnonzero(inside(region, points))
    count = f"{len(kept):,} of {len(places.sites):,}"
    _log.warning("%s: %s sites lie %s, and are taken", places.name, count, region)
    return kept


def _only(places: Places, kept: NDArray[np.intp]) -> Places:
    if len(kept) == len(places.sites):
        return places
    further = 1 + len(places.sites) + np.arange(len(places.depots))
    nodes = np.concatenate([[0], kept + 1, further])
    changes: dict[str, Any] = {"sites": tuple(places.sites[i] for i in kept)}
    if places.matrix_km is not None:
        changes["matrix_km"] = places.matrix_km[np.ix_(nodes, nodes)]
    if isinstance(places, Batch) and places.travel_minutes is not None:
        changes["travel_minutes"] = places.travel_minutes[np.ix_(nodes, nodes)]
    if isinstance(places, Batch) and places.plot_xy is not None:
        changes["plot_xy"] = places.plot_xy[nodes]
    return replace(places, **changes)


def _without_unreachable(places: Places) -> Places:
    lost, why = unreachable(places)
    if lost and len(lost) == len(places.sites):
        raise InputError(f"{why}; that is all of them", field="depot", remedy="check the depot")
    if lost:
        _log.warning("%s: %s; they are left out", places.name, why)
    return _only(places, np.setdiff1d(np.arange(len(places.sites)), lost))
