"""Distances made elsewhere, put in the order of the depot and the sites, and checked."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from maintroute.instances.distances.matrix_files import RawMatrix, read_raw_matrix
from maintroute.instances.files import PathLike
from maintroute.instances.tables.fields import DEPOT_IDS
from maintroute.instances.tables.naming import KM_A_MILE
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError, located, shown
from maintroute.models.geo import Floats, great_circle_km
from maintroute.models.messages import Message, Setting, abridged
from maintroute.models.routing.day import Depot

KM_A_UNIT = {"km": 1.0, "m": 0.001, "mi": KM_A_MILE}

_SAMPLE_NODES = 200
_SNAP_ALLOWANCE_KM = 0.5  # a router moves each point onto a road

_UNIT = Setting("matrix_unit")

_log = logging.getLogger(__name__)


class Stops:
    """What a matrix is wanted for: the depot, ``rows`` of ``count`` sites, and further depots."""

    def __init__(
        self, depot: Any, sites: Sequence[Any], depots: Sequence[Depot], rows: list[int], count: int
    ) -> None:
        self.ids = [place.id for place in (*sites, *depots)]
        self.names = ["the depot", *map(shown, self.ids)]
        self.lat_lon = positions_of(depot, (*sites, *depots))
        self.site_count, self.depots, self.size = count, len(depots), 1 + count + len(depots)
        self.order = [0, *(row + 1 for row in rows), *range(1 + count, self.size)]  # in such a file


def positions_of(depot: Any, sites: Any) -> Floats:
    """The position of the depot and of each site, with NaN for one that is not known."""
    nodes = [(None, None) if node is None else (node.lat, node.lon) for node in (depot, *sites)]
    return np.array(nodes, dtype=np.float64)


def read_matrix(path: PathLike, stops: Stops, unit: str | None, options: TableOptions) -> Floats:
    """The km between the depot and the sites, from a table or a saved OSRM reply."""
    with located(path):
        raw = read_raw_matrix(path, options)
        order = _order(raw, stops)
        km = raw.values[np.ix_(order, order)] * (raw.km_a_unit or KM_A_UNIT[unit or "km"])
        np.fill_diagonal(km, 0.0)
        _check_values(km, stops.names)
        if raw.lat_lon is not None:
            _check_places(str(path), raw.lat_lon[order], stops.lat_lon, stops.names)
        elif unit is None:
            _check_lengths(str(path), km, stops, in_known_unit=bool(raw.km_a_unit))
    return km


def _order(raw: RawMatrix, stops: Stops) -> list[int]:
    """The row of the matrix for the depot, and for each site."""
    size, labels = len(raw.values), raw.labels
    if labels is not None:
        row_of = {label: row for row, label in enumerate(labels)}
        if not (missing := [name for name in stops.ids if name not in row_of]):
            rows = [row_of[name] for name in stops.ids]
            return [_depot_row(labels, set(rows), stops), *rows]
        if labels != [str(row) for row in range(size)]:  # mere numbering says no more than order
            kind = "sites or depots" if stops.depots else "sites"
            raise InputError(f"it has no row for the {kind} {abridged(map(shown, missing))}")
    if size in (stops.size, len(stops.order)):
        return stops.order if size == stops.size else list(range(size))
    further = f", followed by {stops.depots} more depots," if stops.depots else ""
    raise InputError(
        f"it is {size} x {size}, but the depot and {stops.site_count} sites{further} need "
        f"{stops.size} x {stops.size}, the depot first"
    )


def _depot_row(labels: list[str], taken: set[int], stops: Stops) -> int:
    spare = [row for row in range(len(labels)) if row not in taken]
    named = [row for row in spare if labels[row].lower() in DEPOT_IDS]
    if named or (len(labels) == stops.size and (len(spare) == 1 or taken == {*stops.order[1:]})):
        return (named or spare)[0]
    raise InputError("no row is known to be the depot's; label its row and column 'depot'")


def _check_values(km: Floats, names: Sequence[str]) -> None:
    wrong = ~(np.isfinite(km) & (km >= 0))
    if wrong.any():
        origin, destination = divmod(int(wrong.argmax()), len(km))
        cause = "negative" if km[origin, destination] < 0 else "missing"
        more = f", and {wrong.sum() - 1:,} more are unusable" if wrong.sum() > 1 else ""
        raise InputError(
            f"the distance from {names[origin]} to {names[destination]} is {cause}{more}"
        )


def _check_places(source: str, theirs: Floats, ours: Floats, names: Sequence[str]) -> None:
    """An OSRM reply says where its points are, which shows if they were in another order."""
    gaps = great_circle_km(*theirs.T, *ours.T)
    far = np.flatnonzero(gaps > _SNAP_ALLOWANCE_KM).tolist()
    for node in far:
        nearest_of_theirs = np.nanmin(great_circle_km(*theirs.T, *ours[node]))
        nearest_of_ours = np.nanmin(great_circle_km(*theirs[node], *ours.T))
        if max(nearest_of_theirs, nearest_of_ours) < gaps[node] / 10:
            raise InputError(
                f"the point for {names[node]} is {gaps[node]:,.1f} km from it; ask OSRM for "
                "the depot first and then the sites, in the order of their file"
            )
    listed = abridged(f"{names[node]} ({gaps[node]:,.1f} km)" for node in far)
    if 2 * len(far) > len(names):
        raise InputError(f"it was made for other places: its points are far from {listed}")
    if far:
        _log.warning("%s: its points are far from %s", source, listed)


def _check_lengths(source: str, km: Floats, stops: Stops, *, in_known_unit: bool) -> None:
    """Hold some of the distances against their straight lines."""
    step = 1 + len(km) // _SAMPLE_NODES
    (lat, lon), names, given = stops.lat_lon[::step].T, stops.names[::step], km[::step, ::step]
    direct = great_circle_km(lat[:, None], lon[:, None], lat, lon)
    lacking, apart = np.nan_to_num(0.9 * direct - given), direct > 0.01
    # No drive beats the straight line, so one that does shows miles, or rows in another order.
    if lacking.max() > 2 * _SNAP_ALLOWANCE_KM or 2 * (lacking > 0).sum() > apart.sum() > 0:
        one, other = divmod(int(lacking.argmax()), len(lacking))
        raise InputError(
            f"{names[one]} to {names[other]} is {given[one, other]:.4g} km, less than the "
            f"straight line of {direct[one, other]:.4g}",
            remedy=Message(
                "check the order of the rows; use %s for miles, or %s if they are right",
                *(Setting("matrix_unit", unit) for unit in ("mi", "km")),
            ),
        )
    if in_known_unit:
        return
    if not apart.any():
        _log.warning("%s: distances are taken as km; %s names another unit", source, _UNIT)
    elif (ratio := float(np.median(given[apart] / direct[apart]))) > 50:
        raise InputError(
            f"its distances are about {ratio:,.0f} times the straight lines in km",
            remedy=Message(
                "use %s if they are metres, or %s if they are right",
                *(Setting("matrix_unit", unit) for unit in ("m", "km")),
            ),
        )
