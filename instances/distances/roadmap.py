"""A road map: distances and drives between any positions on it, with a cache on disk."""

import hashlib
import os
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintroute.instances.distances.osm import Arrays, read_extract
from maintroute.instances.distances.paths import Graph, distances_between, graph_of, shortest_path
from maintroute.instances.files import PathLike, atomic_output
from maintroute.instances.region import SELECT_REGION, Box
from maintroute.models.arrays import Floats, Indices, Mask
from maintroute.models.checks import InputError, located
from maintroute.models.geo import great_circle_km
from maintroute.models.messages import Message, Setting, abridged, notify
from maintroute.models.routing.batch import MAX_SITES

_MAX_EXTRACT_BYTES = 2**30
_FAR_SNAP_KM = 0.2
_MAX_SNAP_KM = 10.0  # an extract cut along a border does not fill its bounding box


MAX_CACHE_BYTES = 2 * 2**30

_CACHE_VERSION = b"maintroute-roads/3"  # to be raised whenever the same input gives other arrays


@dataclass(frozen=True, eq=False, kw_only=True)
class RoadMap:
    """Drivable roads, on which every node can be reached from every other.

    `read_roads` makes one. A node here is a point of the map, and an arc is a stretch of road from
    one node to the next, in one direction.

    Attributes
    ----------
    name
        What messages call it.
    node_ids
        The OpenStreetMap id of each node.
    lat_lon
        A ``(lat, lon)`` row for each node.
    arcs
        A ``(from, to)`` row of positions in ``node_ids`` for each arc.
    bounds
        The south-western and north-eastern corners of the extract, as ``(lat, lon)`` rows.
    stops
        Whether a van can stop at each node. With None it can stop at all of them.
    exits
        Whether each arc leaves the through roads, as into one that is for deliveries only. A drive
        takes as few of these as it can. With None there are none.
    """

    name: str
    node_ids: NDArray[np.int64] = field(repr=False)
    lat_lon: Floats = field(repr=False)
    arcs: NDArray[np.int32] = field(repr=False)
    bounds: Floats = field(repr=False)
    stops: Mask | None = field(default=None, repr=False)
    exits: Mask | None = field(default=None, repr=False)

    def matrix_km(self, lat_lon: ArrayLike, names: Sequence[str] | None = None) -> Floats:
        """The km to drive from each position (row) to each position (column).

        A straight stretch, which counts, joins each position to the nearest node where a van can
        stop. Positions at one node are a straight line apart. One that is over 200 m off gets a
        notice. The matrix is cached on disk.

        Parameters
        ----------
        lat_lon
            A ``(lat, lon)`` row for each position: at most 5,001.
        names
            What messages call each position. With None they give its coordinates.

        Raises
        ------
        InputError
            For too many positions, or one that lies outside the extract.
        """
        points = np.asarray(lat_lon, dtype=np.float64).reshape(-1, 2)
        check_matrix_size(len(points) - 1)
        nodes, gaps = self._snapped(points)
        self._check_snaps(points, gaps, names or [f"{lat:g},{lon:g}" for lat, lon in points])
        key = b"matrix" + self._digest + nodes.astype("<i8").tobytes()
        km = _cached(key, lambda: {"km": self._km_between(nodes)})["km"]
        km += gaps[:, None] + gaps
        starts, ends = np.nonzero(nodes[:, None] == nodes)
        km[starts, ends] = great_circle_km(*points[starts].T, *points[ends].T)
        return km

    def trace(self, lat_lon: ArrayLike) -> Floats:
        """The ``(lat, lon)`` points of the shortest drive through some such rows, in order."""
        points = np.asarray(lat_lon, dtype=np.float64).reshape(-1, 2)
        nodes, _ = self._snapped(points)
        parts = [points[:1]]
        for (start, end), point in zip(pairwise(nodes.tolist()), points[1:], strict=True):
            if start != end:
                direct = float(great_circle_km(*self.lat_lon[start], *self.lat_lon[end]))
                path = shortest_path(self._graph, start, end, 1.5 * direct + 0.3)
                parts.append(self.lat_lon[path])
            parts.append(point[None])
        line = np.concatenate(parts)
        line = line[np.diff(line, axis=0, prepend=np.nan).any(axis=1)]
        # A line needs two points, even if the drive goes nowhere.
        return line if len(line) != 1 else line.repeat(2, axis=0)

    def _km_between(self, nodes: Indices) -> Floats:
        return np.fmod(distances_between(self._graph, self.lat_lon, nodes), self._exit_km)

    @cached_property
    def _arc_km(self) -> Floats:
        tails, heads = self.arcs.T
        return great_circle_km(*self.lat_lon[tails].T, *self.lat_lon[heads].T)

    @cached_property
    def _exit_km(self) -> float:
        """What an exit adds to a path: more than any drive, so a remainder gives the km back."""
        return float(2 ** np.ceil(np.log2(self._arc_km.sum() + 1)))

    @cached_property
    def _graph(self) -> Graph:
        tails, heads = self.arcs.T
        added = 0 if self.exits is None else self._exit_km * self.exits
        return graph_of(tails, heads, self._arc_km + added, len(self.lat_lon))

    @cached_property
    def _stop_nodes(self) -> Indices:
        return np.arange(len(self.lat_lon)) if self.stops is None else np.flatnonzero(self.stops)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(_on_unit_sphere(self.lat_lon[self._stop_nodes]))

    @cached_property
    def _digest(self) -> bytes:
        exits = b"" if self.exits is None else self.exits.tobytes()
        return hashlib.sha256(self.lat_lon.tobytes() + self.arcs.tobytes() + exits).digest()

    def _snapped(self, points: Floats) -> tuple[Indices, Floats]:
        """The nearest node to each point where a van can stop, and how far off it is."""
        nodes = self._stop_nodes[self._tree.query(_on_unit_sphere(points))[1]]
        return nodes, great_circle_km(*points.T, *self.lat_lon[nodes].T)

    def _check_snaps(self, points: Floats, gaps: Floats, names: Sequence[str]) -> None:
        def listed(which: Mask) -> str:
            worst_first = sorted(np.flatnonzero(which).tolist(), key=lambda i: -gaps[i])
            return abridged(f"{names[i]} ({1000 * gaps[i]:,.0f} m)" for i in worst_first)

        far = gaps > _FAR_SNAP_KM
        beyond = ((points < self.bounds[0]) | (points > self.bounds[1])).any(axis=1)
        if (outside := (far & beyond) | (gaps > _MAX_SNAP_KM)).any():
            raise InputError(
                f"outside the extract {self.name}, with the distance to its roads: "
                f"{listed(outside)}",
                remedy=Message(
                    "use a larger extract, or keep the depot and the sites within it, as with %s",
                    Setting("region", Box(*self.bounds.ravel().tolist())),
                ),
            )
        if far.any():
            notify(
                "%s: far from the nearest connected road where a van can stop, and that stretch "
                "counts as a straight line: %s",
                *(self.name, listed(far)),
            )


def read_roads(path: PathLike) -> RoadMap:
    """Read the drivable roads of an OpenStreetMap extract. This needs the extra ``roads``.

    It is an ``.osm`` or ``.osm.pbf`` file of at most 1 GB.

    Raises
    ------
    InputError
        If the extra is missing, or the file cannot be used.
    """
    file = Path(path)
    with located(path):
        try:
            if file.stat().st_size > _MAX_EXTRACT_BYTES:
                raise InputError(
                    f"the file is larger than the limit of {_MAX_EXTRACT_BYTES // 2**20:,} MB; "
                    "cut it down with 'osmium extract'"
                )
            with file.open("rb") as content:
                digest = hashlib.file_digest(content, "sha256").digest()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        return RoadMap(name=str(path), **_cached(b"graph" + digest, lambda: read_extract(file)))


def check_matrix_size(sites: int) -> None:
    """Refuse a matrix beyond the limit, before it is made."""
    if sites > MAX_SITES:
        raise InputError(
            f"{sites:,} sites are more than the limit of {MAX_SITES:,} for a matrix of distances",
            remedy=SELECT_REGION,
        )


def _on_unit_sphere(lat_lon: Floats) -> Floats:
    lat, lon = np.radians(lat_lon).T
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)


def cache_folder() -> Path:
    """``roads`` in ``$MAINTROUTE_CACHE``, or else in the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("MAINTROUTE_CACHE") or user_cache_path("maintroute")) / "roads"


def _cached(key: bytes, compute: Callable[[], Arrays]) -> Arrays:
    """The arrays that were stored under ``key``, or else those of ``compute``, now stored."""
    path = cache_folder() / f"{hashlib.sha256(_CACHE_VERSION + key).hexdigest()}.npz"
    with suppress(OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        with suppress(OSError):
            path.touch()
        return arrays
    arrays = compute()
    try:
        with atomic_output(path) as draft:
            # NumPy before 2.2 would store the option allow_pickle as one more array.
            np.savez(draft, **cast(dict[str, Any], arrays))
    except InputError as error:
        notify("road distances are not cached, as %s; MAINTROUTE_CACHE names a folder", error)
    with suppress(OSError):
        _drop_oldest(path.parent)
    return arrays


def _drop_oldest(folder: Path) -> None:
    size = 0
    files = sorted(folder.glob("[!.]*.npz"), key=lambda path: path.stat().st_mtime, reverse=True)
    for position, path in enumerate(files):
        size += path.stat().st_size
        if position and size > MAX_CACHE_BYTES:
            path.unlink()
