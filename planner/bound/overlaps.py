"""An upper limit on the covered area that is a constant plus one term for each site.

A face counts with g(R1, R2, ...), and each rule has a family of limits on that:

- ``max``: g <= t + sum of max(R - t, 0), for any t >= 0.
- ``independent``: g = 1 - exp(-H), where H is the sum of -ln(1 - R). It lies below its tangent at
  any H = s, and below 1, so each site's term may stop where the tangent reaches 1.
- ``min``: g is at most any weighted mean of the R.

Any mixture of limits is a limit. Terms are tables over `NODES`. They never fall and are convex
between two nodes, so reading them by straight lines errs upwards.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.planner.bound.sites import IN_SERVICE, Days
from maintroute.planner.model.inputs import PlanInputs

NODES = np.linspace(0.0, 1.0, 129)  # reliabilities

_FIRST_LEVEL = 0.75  # a usual reliability


class Overlaps(ABC):
    """One limit for each face and period. Areas are in units of the area of a mean site."""

    def __init__(self, inputs: PlanInputs, days: Days) -> None:
        from scipy.sparse import csr_array

        self._faces = faces = inputs.coverage.faces
        self._sites, self._periods = len(days.events), int(days.period[-1]) + 1
        self._area = faces.area_m2 * self._sites / faces.area_m2.sum()
        self._depth = np.diff(faces.bounds)
        self._face = faces.of_members()
        parts = np.ones(len(self._face)), faces.members, faces.bounds
        self._members = csr_array(parts, shape=(len(self._depth), self._sites))
        # A span is a run of days with the same period and the same sites in service.
        in_service = (days.events & IN_SERVICE).astype(bool)
        changes = (in_service[:, 1:] != in_service[:, :-1]).any(axis=0) | (np.diff(days.period) > 0)
        firsts = np.flatnonzero(np.append(True, changes))
        self._span = np.append(0, np.cumsum(changes))
        self._span_period, self._in_service = days.period[firsts], in_service[:, firsts].T
        self._covered = np.array([self._members @ sites > 0 for sites in self._in_service])
        self.area = np.array([self._area[covered].sum() for covered in self._covered])[self._span]

    def constant(self) -> Floats:
        """For each day, the part of the limit that belongs to no site in service."""
        spans = zip(self._span_period, self._in_service, self._covered, strict=True)
        sums = [
            (self._area * self._constants(p, sites))[covered].sum() for p, sites, covered in spans
        ]
        return np.asarray(np.take(sums, self._span))

    @abstractmethod
    def _constants(self, period: int, in_service: Any) -> Floats:
        """The constant of each face."""

    @abstractmethod
    def terms(self) -> Floats:
        """Each site's term, by site, period and node."""

    @abstractmethod
    def tighten(self, prices: Floats, seen: Floats, step: float) -> None:
        """Go a step towards the limits that would be tightest if the sites did as they do.

        ``seen`` is the sum of each day's price times the chance, by site, period and node.
        """

    def _face_prices(self, prices: Floats, period: int) -> Floats:
        """For each face, the sum of the prices of the period's days on which it is covered."""
        spans = self._span_period == period
        return np.asarray(np.bincount(self._span, prices)[spans] @ self._covered[spans])


class Levels(Overlaps):
    """For ``max`` and ``independent``: a face lies between two neighbours in a row of limits."""

    def __init__(self, inputs: PlanInputs, days: Days) -> None:
        super().__init__(inputs, days)
        if inputs.settings.overlap == "max":
            self._offsets, self._shapes = NODES, np.maximum(NODES - NODES[:, None], 0.0)
            first = _FIRST_LEVEL * (len(NODES) - 1)
        else:
            self._offsets, self._shapes = _tangents()
            first = len(self._offsets) - 5.0
        self._level = np.tile(np.where(self._depth > 1, first, 0.0), (self._periods, 1))

    def _constants(self, period: int, in_service: Any) -> Floats:
        levels = np.arange(len(self._offsets))
        return np.asarray(np.interp(self._level[period], levels, self._offsets))

    def terms(self) -> Floats:
        count, site = len(self._offsets), self._faces.members
        terms = np.empty((self._sites, self._periods, len(NODES)))
        for period, level in enumerate(self._level):
            lower = np.minimum(level.astype(np.intp), count - 2)
            weights = np.zeros(self._sites * count)
            for above, share in enumerate((lower + 1 - level, level - lower)):
                cells = site * count + (lower + above)[self._face]
                weights += np.bincount(cells, (self._area * share)[self._face], len(weights))
            terms[:, period] = weights.reshape(-1, count) @ self._shapes
        return terms

    def tighten(self, prices: Floats, seen: Floats, step: float) -> None:
        shared = np.flatnonzero(self._depth > 1)
        members = self._members[shared]
        for period, level in enumerate(self._level):
            total = self._face_prices(prices, period)[shared]
            limits = members @ (seen[:, period] @ self._shapes.T) + total[:, None] * self._offsets
            # Of levels that are about as good, the nearest: a step then crosses no flat stretch.
            distance = np.abs(np.arange(len(self._offsets)) - level[shared, None])
            best = (limits + 1e-5 * total[:, None] * distance).argmin(axis=1)
            level[shared] += step * (total > 0) * (best - level[shared])


class Shares(Overlaps):
    """For ``min``: each site has a share of each of its faces. One out of service counts as new."""

    def __init__(self, inputs: PlanInputs, days: Days) -> None:
        super().__init__(inputs, days)
        self._share = np.tile(1 / self._depth[self._face], (self._periods, 1))

    def _constants(self, period: int, in_service: Any) -> Floats:
        absent = self._share[period] * ~in_service[self._faces.members]
        return np.bincount(self._face, absent).astype(np.float64)

    def terms(self) -> Floats:
        area, site = self._area[self._face], self._faces.members
        weights = np.array([np.bincount(site, area * share, self._sites) for share in self._share])
        return np.ascontiguousarray(weights.T[:, :, None] * NODES)

    def tighten(self, prices: Floats, seen: Floats, step: float) -> None:
        starts = self._faces.bounds[:-1]
        for period, share in enumerate(self._share):
            lacking = (seen[:, period] @ (1 - NODES))[self._faces.members]
            weakest = lacking >= np.maximum.reduceat(lacking, starts)[self._face]
            share += step * (weakest / np.add.reduceat(weakest * 1.0, starts)[self._face] - share)


def overlaps_of(inputs: PlanInputs, days: Days) -> Overlaps:
    """The limits for the plan's rule."""
    return (Shares if inputs.settings.overlap == "min" else Levels)(inputs, days)


def _tangents() -> tuple[Floats, Floats]:
    """The constants and terms of: the sum of the R, each tangent that ends on a node, and 1."""
    hazard = -np.log1p(-NODES[:-1])
    touching = hazard[hazard >= 1] - 1
    slope = np.exp(-touching)[:, None]
    shapes = slope * np.minimum(np.append(hazard, np.inf), touching[:, None] + 1)
    offsets = np.concatenate([[0.0], 1 - shapes[:, -1], [1.0]])
    return offsets, np.vstack([NODES, shapes, np.zeros(len(NODES))])
