"""The availability of a network (equations 5 to 13), as one weighted sum over faces.

A *face* is a region that is covered by the same set of sites' discs. Every face is bounded by
circular arcs, so Green's theorem gives its area in closed form. An arc of circle i that lies
inside the discs S adds its integral to the face S + {i} on its inner side, and takes it from the
face S on its outer side. No polygon stands in for a circle.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices, Mask, read_only
from maintroute.models.checks import InputError
from maintroute.models.geo import EARTH_RADIUS_KM

MAX_OVERLAPS = 2_000_000  # pairs of discs
MAX_MEMBERSHIPS = 30_000_000  # of sites in faces
_EARTH_RADIUS_M = EARTH_RADIUS_KM * 1000
_SAME_PLACE_M = 1e-6
_SLIVER = 1e-10  # as a share of the smallest disc: rounding noise, where the true area is 0
_ROWS_AT_ONCE = 256  # few enough to stay in the cache of the processor


class Faces(NamedTuple):
    """Face ``f`` is covered by the sites ``members[bounds[f]:bounds[f + 1]]``, and by no other."""

    area_m2: Floats
    members: Indices
    bounds: Indices

    def of_members(self) -> Indices:
        """The face of each entry of ``members``."""
        return np.repeat(np.arange(len(self.area_m2)), np.diff(self.bounds))


class _Arcs(NamedTuple):
    """The arcs between crossings, in order round each circle."""

    circle: Indices
    integral: Floats
    # Disc cover[k] holds the arcs from first[k] up to, but not including, last[k].
    cover: Indices
    first: Indices
    last: Indices


def cut_discs(lat: Floats, lon: Floats, radius_m: Floats) -> Faces:
    """The faces of the discs around these points."""
    points = _in_space(lat, lon)
    one, other = _overlapping_pairs(points, radius_m)
    return _faces(_arcs(_flattened(points, one, other), radius_m, one, other), radius_m)


def spans(first: Indices, last: Indices) -> Indices:
    """``range(first[k], last[k])`` for each k, one after the other."""
    sizes = last - first
    offsets: Indices = np.repeat(first - (np.cumsum(sizes) - sizes), sizes)
    return offsets + np.arange(len(offsets))


def _too_dense() -> InputError:
    return InputError(
        "radius_m: the discs overlap too often to be cut into faces; is it in metres?"
    )


def _in_space(lat: Floats, lon: Floats) -> Floats:
    phi, lam = np.radians(lat), np.radians(lon)
    unit = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=1)
    return np.asarray(_EARTH_RADIUS_M * unit)


def _overlapping_pairs(points: Floats, radius: Floats) -> tuple[Indices, Indices]:
    """Each pair of discs that overlap, in both orders."""
    from scipy.spatial import KDTree

    # The larger disc of a pair looks for the smaller, so one huge disc does not pair all others.
    tree = KDTree(points)
    counts = tree.query_ball_point(points, 2 * radius, return_length=True)
    if counts.sum() > 4 * MAX_OVERLAPS:
        raise _too_dense()
    one = np.repeat(np.arange(len(radius)), counts)
    other = np.concatenate(tree.query_ball_point(points, 2 * radius)).astype(np.intp)
    larger = (radius[one] > radius[other]) | ((radius[one] == radius[other]) & (one < other))
    one, other = one[larger], other[larger]
    meet = np.linalg.norm(points[one] - points[other], axis=1) < radius[one] + radius[other]
    if meet.sum() > MAX_OVERLAPS:
        raise _too_dense()
    return np.append(one[meet], other[meet]), np.append(other[meet], one[meet])


def _flattened(points: Floats, one: Indices, other: Indices) -> Floats:
    """Metres in a plane. Each chain of overlapping discs has its own, tangent at its middle."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(one)), (one, other)), shape=(len(points),) * 2)
    _, chain = connected_components(links, directed=False)
    x, y, z = (np.bincount(chain, axis)[chain] for axis in points.T)
    lam, phi = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = np.stack([-np.sin(lam), np.cos(lam), np.zeros_like(lam)], axis=1)
    north = np.stack([-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)], axis=1)
    return np.stack([(points * east).sum(axis=1), (points * north).sum(axis=1)], axis=1)


def _hidden_angles(
    xy: Floats, radius: Floats, one: Indices, other: Indices
) -> tuple[Indices, Indices, Floats, Floats]:
    """For circles and discs that hide part of them, the angles from and to, within 0 to 2π."""
    dx, dy = (xy[other] - xy[one]).T
    apart, own, theirs = np.hypot(dx, dy), radius[one], radius[other]
    cosine = (apart**2 + (own - theirs) * (own + theirs)) / (2 * own * np.maximum(apart, 1e-30))
    # Of two equal discs in one place, the earlier is taken to hold the later.
    inner = (own < theirs) | ((own == theirs) & (one > other))
    cosine = np.where(apart < _SAME_PLACE_M, np.where(inner, -1.0, 1.0), cosine)
    hides = cosine < 1
    one, other = one[hides], other[hides]
    half = np.arccos(np.maximum(cosine[hides], -1))
    begin = np.where(half < np.pi, (np.arctan2(dy, dx)[hides] - half) % (2 * np.pi), 0.0)
    end = begin + 2 * half
    wraps = end > 2 * np.pi
    return (
        np.append(one, one[wraps]),
        np.append(other, other[wraps]),
        np.append(begin, np.zeros(wraps.sum())),
        np.append(np.minimum(end, 2 * np.pi), np.minimum(end - 2 * np.pi, begin)[wraps]),
    )


def _arcs(xy: Floats, radius: Floats, one: Indices, other: Indices) -> _Arcs:
    hidden, cover, begin, end = _hidden_angles(xy, radius, one, other)
    count, every = len(hidden), np.arange(len(radius))
    circle = np.concatenate([hidden, hidden, every])
    angle = np.concatenate([begin, end, np.zeros(len(radius))])
    order = np.lexsort((angle, circle))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    circle, low = circle[order], angle[order]
    high = np.where(np.append(circle[1:] == circle[:-1], False), np.roll(low, -1), 2 * np.pi)
    (x, y), r = xy[circle].T, radius[circle]
    swept = r * (high - low) + x * (np.sin(high) - np.sin(low)) - y * (np.cos(high) - np.cos(low))
    # Arcs of no length are dropped, or discs in one place would make a great many.
    real = high > low
    kept_before: Indices = np.cumsum(real) - real
    first, last = kept_before[rank[:count]], kept_before[rank[count : 2 * count]]
    return _Arcs(circle[real], (r * swept / 2)[real], cover, first, last)


def _faces(arcs: _Arcs, radius: Floats) -> Faces:
    if (arcs.last - arcs.first).sum() > 2 * MAX_MEMBERSHIPS:
        raise _too_dense()
    # A set of sites is known by the sum of their random 64-bit tags, which wraps round.
    tags = np.random.default_rng(0).integers(1, 2**64, len(radius), dtype=np.uint64)
    count = len(arcs.circle)
    steps = np.zeros(count + 1, dtype=np.uint64)
    np.add.at(steps, arcs.first, tags[arcs.cover])
    np.subtract.at(steps, arcs.last, tags[arcs.cover])
    outside = np.cumsum(steps[:-1])
    sides = np.append(outside + tags[arcs.circle], outside)
    sets, sample, face = np.unique(sides, return_index=True, return_inverse=True)
    area = np.bincount(face, np.append(arcs.integral, -arcs.integral))
    real = (sets != 0) & (area > _SLIVER * np.pi * radius.min() ** 2)
    order = np.argsort(sample[real] % count, kind="stable")
    return _listed(arcs, area[real][order], sample[real][order])


def _listed(arcs: _Arcs, area: Floats, sides: Indices) -> Faces:
    """The faces beside these sides of arcs: inner sides are numbered first, then outer ones."""
    is_outer, arc = np.divmod(sides, len(arcs.circle))
    inner = np.flatnonzero(is_outer == 0)
    first, last = np.searchsorted(arc, arcs.first), np.searchsorted(arc, arcs.last)
    faces = np.append(inner, spans(first, last))
    members = np.append(arcs.circle[arc[inner]], np.repeat(arcs.cover, last - first))
    bounds = np.append(0, np.cumsum(np.bincount(faces)))
    return Faces(area, members[np.argsort(faces, kind="stable")], bounds)


def neutral(rule: str) -> float:
    """The reliability with which a site makes no difference to a face."""
    return 1.0 if rule == "min" else 0.0


def combined(rule: str, reliability: Floats, starts: Indices) -> Floats:
    """What faces count with, whose sites' reliabilities begin at ``starts`` of the last axis."""
    if rule == "independent":
        return 1 - np.multiply.reduceat(1 - reliability, starts, axis=-1)
    return (np.maximum if rule == "max" else np.minimum).reduceat(reliability, starts, axis=-1)


class Coverage:
    """Faces, with the days on which each site begins and ceases to count, and the overlap rule."""

    def __init__(
        self, faces: Faces, deployed_day: Floats, rule: str, retired_day: Floats | float = np.inf
    ) -> None:
        self.faces = faces
        self.rule = rule
        self._deployed_day, self._retired_day = deployed_day, retired_day
        self._changes = np.unique(np.append(deployed_day, retired_day))
        self._last_area: tuple[int, Floats] = -1, faces.area_m2

    def area_m2(self, day: float) -> Floats:
        """The area of each face, or 0 if no site in service covers it."""
        period, (known, area) = int(np.searchsorted(self._changes, day, "right")), self._last_area
        if period != known:
            faces = self.faces
            covered = np.logical_or.reduceat(
                self._in_service(day)[faces.members], faces.bounds[:-1]
            )
            area = read_only(np.where(covered, faces.area_m2, 0.0))
            self._last_area = period, area
        return area

    def covered_m2(self, day: float) -> float:
        """The area that the sites in service cover."""
        return float(self.area_m2(day).sum())

    def counted(self, reliability: Floats, day: float) -> Floats:
        """``reliability``, with the sites that are not in service made neutral."""
        return np.where(self._in_service(day), reliability, neutral(self.rule))

    def availability(self, reliability: Floats, day: float) -> Floats:
        """The availability for the sites' reliabilities (last axis). 1 if none is in service."""
        area = self.area_m2(day)
        if not area.any():
            return np.ones(reliability.shape[:-1])
        counted = self.counted(reliability, day)
        if counted.ndim == 2:
            return self._of_runs(np.ascontiguousarray(counted.T), area)
        of_faces = combined(self.rule, counted[..., self.faces.members], self.faces.bounds[:-1])
        # Not a dot product, whose last bit would depend on the number of threads.
        return np.asarray((of_faces * area).sum(axis=-1) / area.sum())

    def _in_service(self, day: float) -> Mask:
        return (self._deployed_day <= day) & (day < self._retired_day)

    def _of_runs(self, by_site: Floats, area: Floats) -> Floats:
        """With a run in each column, whole rows are combined, which is several times as fast."""
        total = np.zeros(by_site.shape[1])
        for faces, members in self._by_depth:
            if self.rule == "independent":
                of_faces = 1 - (1 - by_site[members]).prod(axis=0)
            else:
                of_faces = (np.max if self.rule == "max" else np.min)(by_site[members], axis=0)
            total += np.einsum("f,fr->r", area[faces], of_faces)
        return np.asarray(total / area.sum())

    @cached_property
    def _by_depth(self) -> list[tuple[Indices, Indices]]:
        """Groups of faces that have equally many sites, with a column of those for each face."""
        bounds, depths = self.faces.bounds, np.diff(self.faces.bounds)
        groups = ((depth, np.flatnonzero(depths == depth)) for depth in np.unique(depths))
        return [
            (faces, self.faces.members[bounds[faces] + np.arange(depth)[:, None]])
            for depth, alike in groups
            for faces in np.array_split(alike, 1 + depth * len(alike) // _ROWS_AT_ONCE)
        ]
