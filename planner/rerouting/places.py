"""The places at which vehicles are now, as further depots of a batch."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintroute.models.checks import InputError
from maintroute.models.geo import Floats, Position, great_circle_km
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.day import Depot
from maintroute.models.routing.vehicle import MAIN_DEPOT

# The km between ``(lat, lon)`` points, given what to call each: `RoadMap.matrix_km`.
RoadDistances = Callable[[Floats, Sequence[str]], Floats]

_log = logging.getLogger(__name__)


def place_ids(batch: Batch) -> list[str]:
    """The id of each node."""
    return [MAIN_DEPOT, *(site.id for site in batch.sites), *(depot.id for depot in batch.depots)]


def with_places(
    batch: Batch, places: Mapping[str, Position | int], roads: RoadDistances | None
) -> Batch:
    """The batch with a further depot for each vehicle's place, which is a position or a node.

    A matrix knows nothing of a new position. Without ``roads``, a drive from there is taken to go
    by way of the nearest node, at the matrix's usual rate for a straight km.
    """
    nearest = [_nearest(batch, vehicle, place) for vehicle, place in places.items()]
    taken, depots = set(place_ids(batch)), []
    for vehicle, place in places.items():
        name = f"{vehicle} now"
        while name in taken:
            name += "'"
        taken.add(name)
        depots.append(Depot(name, *_lat_lon(batch, place)))
    nodes = np.array([*range(len(batch.demand)), *(node for node, _ in nearest)], dtype=np.intp)
    off_km = np.append(np.zeros(len(batch.demand)), [km for _, km in nearest])
    changes = _rows(batch, nodes)
    estimated = [name for name in ("matrix_km", "travel_minutes") if name in changes]
    if roads is not None and batch.lat_lon is not None and off_km.any():
        points = np.vstack([batch.lat_lon, np.array([(d.lat, d.lon) for d in depots], float)])
        driven = roads(points, [*place_ids(batch), *(depot.id for depot in depots)])
        new = (off_km[:, None] + off_km) > 0
        changes["matrix_km"] = np.where(new, driven, batch.distance_km[np.ix_(nodes, nodes)])
        estimated = [name for name in estimated if name != "matrix_km"]
    if estimated and off_km.any():
        for name in estimated:
            changes[name] += _usual_rate(batch, getattr(batch, name)) * (off_km[:, None] + off_km)
        _notice_estimates(batch, dict(zip(places, nearest, strict=True)))
    return replace(batch, depots=(*batch.depots, *depots), **changes)


def only_sites(batch: Batch, kept: Sequence[int], **changes: Any) -> Batch:
    """The batch with only the sites at these positions, and with any other changes."""
    further = range(1 + len(batch.sites), len(batch.demand))
    nodes = np.array([0, *(i + 1 for i in kept), *further], dtype=np.intp)
    sites = tuple(batch.sites[i] for i in kept)
    return replace(batch, sites=sites, **_rows(batch, nodes), **changes)


def _rows(batch: Batch, nodes: NDArray[np.intp]) -> dict[str, Any]:
    """Those of the batch's tables that it has, for these nodes."""
    matrices = {name: getattr(batch, name) for name in ("matrix_km", "travel_minutes")}
    found = {name: m[np.ix_(nodes, nodes)] for name, m in matrices.items() if m is not None}
    return found if batch.plot_xy is None else found | {"plot_xy": batch.plot_xy[nodes]}


def _lat_lon(batch: Batch, place: Position | int) -> tuple[float | None, float | None]:
    known: list[Any] = [batch.depot, *batch.sites, *batch.depots]
    found = place if isinstance(place, Position) else known[place]
    return (None, None) if found is None else (found.lat, found.lon)


def _nearest(batch: Batch, vehicle: str, place: Position | int) -> tuple[int, float]:
    """The node that is nearest to a place, and the straight km to it."""
    if not isinstance(place, Position):
        return place, 0.0
    if batch.lat_lon is None:
        raise InputError(
            f"{batch.name} has distances but no positions, so {vehicle} cannot be placed",
            remedy=Message("name the site that it is at: %s", Setting("position", {vehicle: "ID"})),
        )
    km = great_circle_km(place.lat, place.lon, *batch.lat_lon.T)
    return int(km.argmin()), float(km.min())


def _usual_rate(batch: Batch, matrix: Floats) -> float:
    """The median of a matrix's entries for a straight km, over drives to near neighbours."""
    assert batch.lat_lon is not None
    lat, lon = batch.lat_lon.T
    rows = np.arange(len(lat))[:: 1 + len(lat) // 200]
    straight = great_circle_km(lat[rows, None], lon[rows, None], lat, lon)
    straight[straight == 0] = np.inf
    near = straight <= np.sort(straight)[:, min(4, len(lat) - 1), None]
    near &= straight < np.inf
    return float(np.median(matrix[rows][near] / straight[near])) if near.any() else 1.0


def _notice_estimates(batch: Batch, nearest: Mapping[str, tuple[int, float]]) -> None:
    names = place_ids(batch)
    ways = [
        f"{vehicle} by way of {names[node]}, {1000 * km:,.0f} m off"
        for vehicle, (node, km) in nearest.items()
        if km
    ]
    _log.warning("the matrix lacks these positions, so drives are estimated: %s", "; ".join(ways))
