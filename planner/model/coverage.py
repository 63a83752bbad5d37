"""The availability of a network (equations 5 to 13), as one weighted sum over faces."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintroute.models.geo import Floats
from maintroute.models.routing.matrices import read_only
from maintroute.planner.model.faces import Faces
from maintroute.planner.model.network import Indices

_ROWS_AT_ONCE = 256  # few enough to stay in the cache of the processor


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

    def _in_service(self, day: float) -> NDArray[np.bool_]:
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
