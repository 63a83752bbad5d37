"""The limits of a vehicle type as shares of 1, and what a step of a path does to them.

A path has four figures, and less is better in each:

use
    With windows, the time at which work begins at its last node. Without, its share of the hours
    or of a load or another sum, whichever is tightest.
load
    Its share of the next limit.
hours, early
    With windows, the least time from its departure to that beginning, and how long before the
    end of the day it must have left. A vehicle may set out late to wait less, so neither follows
    from the other. Without windows, ``hours`` is its share of a third limit.

Any further sums are left to the cuts and to the evaluator.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.solvers.certificates.checker import CLOCK, HOURS
from maintroute.solvers.routers.mip.formulations.fleet import TypeGraph, VehicleType, shares
from maintroute.solvers.shared.jit import lean_kernel

# No solver's tolerance is at work here, so limits are hardly wider than the evaluator's.
_MARGIN = 1.1 * TOLERANCE
_ROUNDING = 1e-12
_NO_THIRD = np.empty((0, 0))

Figures = tuple[float, float, float, float]  # use, load, hours, early


class Limits(NamedTuple):
    """Matrices are indexed [from, to], and node 0 is the start and the end.

    ``use`` must lie between a node's ``opens`` and ``closes``. ``hours`` is inf if it cannot bind.
    ``third`` is empty unless that figure is a share of a third limit.
    """

    use: Floats
    load: Floats
    opens: Floats
    closes: Floats
    hours: float
    third: Floats

    def reversed(self) -> "Limits":
        """For paths that run back from the end, in a time that does so too."""
        opens, closes = np.maximum(1 - self.closes - _ROUNDING, 0), 1 - self.opens + _ROUNDING
        return Limits(
            self.use.T.copy(), self.load.T.copy(), opens, closes, self.hours, self.third.T.copy()
        )

    def relaxed(self, *, load: bool, hours: bool) -> "Limits":
        """Without one or both of the limits that slow the labelling."""
        return self._replace(load=self.load * (not load), hours=inf if hours else self.hours)


def sum_shares(kind: VehicleType) -> Floats:
    """[sum, from, to]: the share that each step takes of each of the batch's further sums."""
    km, nodes = kind.graph.km, len(kind.graph.km)
    steps = [
        shares((own[:nodes, None] + own[:nodes]) / 2 + per_km * km, limit * (1 + _MARGIN))
        for (own, per_km, _), limit in zip(kind.batch.sums.values(), kind.sum_limits, strict=True)
    ]
    return np.reshape(steps, (-1, nodes, nodes))


def limits_of(kind: VehicleType) -> Limits:
    """The limits of one vehicle type. Without windows, they are symmetric if its travel is."""
    use, *more = _uses(kind).values()
    if kind.graph.is_timed:
        return _timed(kind.graph, use)
    third = (1.0, more[1]) if more[1:] and more[1].any() else (inf, _NO_THIRD)
    return Limits(use, more[0], np.zeros(len(use)), np.ones(len(use)), *third)


def limited_by(kind: VehicleType) -> list[int]:
    """The limits behind ``use``, ``load`` and any third figure, by the checker's numbers.

    `CLOCK` and `HOURS` are followed by the capacity, and then by the batch's further sums.
    """
    tightest = [*_uses(kind)]
    return [CLOCK, tightest[0]] if kind.graph.is_timed else tightest[:3]


def _uses(kind: VehicleType) -> dict[int, Floats]:
    """The share that each step takes of each sum, tightest first. With windows, hours are none."""
    graph, capacity = kind.graph, kind.capacity
    load = shares(graph.demand, capacity * (1 + _MARGIN)) * (graph.demand.sum() > capacity)
    uses = dict(enumerate([(load[:, None] + load) / 2, *sum_shares(kind)], HOURS + 1))
    if not graph.is_timed:
        steps = graph.travel + (graph.service[:, None] + graph.service) / 2
        hours, shift = graph.hours * (1 + _MARGIN), graph.closes[0] * (1 + _MARGIN) - graph.opens[0]
        uses = {HOURS if hours < shift else CLOCK: shares(steps, min(hours, shift))} | uses
    apart = np.diag(np.full(len(load), inf))
    return dict(sorted(uses.items(), key=lambda use: -(use[1] + apart).min(axis=1).sum()))


def _timed(graph: TypeGraph, load: Floats) -> Limits:
    steps, (soonest, latest) = graph.travel + graph.service[:, None], graph.widened(_MARGIN)
    hours = graph.hours * (1 + _MARGIN)
    # A route has no need to wait after the last site has opened.
    longest = min(hours, steps.max(axis=1).sum() * (1 + _MARGIN))
    start, last = soonest[0], min(latest[0], graph.opens.max() * (1 + _MARGIN) + longest)
    day = max(last - start, 0.0) or 1.0
    opens = np.clip((soonest - start) / day - _ROUNDING, 0, 2)
    closes = np.clip((latest - start) / day + _ROUNDING, -1, 1)
    hours = hours / day + _ROUNDING if hours < day else inf
    return Limits(np.minimum(steps / day, 2), load, opens, closes, hours, _NO_THIRD)


@lean_kernel
def setting_out(limits: Limits) -> Figures:
    """No route needs to leave later than its hours before the end of the day."""
    return 0.0, 0.0, 0.0, limits.hours if limits.hours < inf and not len(limits.third) else 0.0


@lean_kernel
def stepped(limits: Limits, path: Figures, i: int, j: int) -> Figures:
    """A path's figures after a step from i to j."""
    use, load, hours, early = path
    use = max(use + limits.use[i, j], limits.opens[j])
    if limits.hours < inf and len(limits.third):
        hours += limits.third[i, j]
    elif limits.hours < inf:
        hours += limits.use[i, j]
        early = max(early, 1 - limits.closes[j] + hours)
        hours = max(hours, use + early - 1)
    return use, load + limits.load[i, j], hours, early


@lean_kernel
def fits(limits: Limits, path: Figures, node: int) -> bool:
    """Whether a path to that node keeps the limits."""
    return bool(path[0] <= limits.closes[node] and path[1] <= 1 and path[2] <= limits.hours)


@lean_kernel
def fit_together(limit: float, one: Figures, other: Figures) -> bool:
    """Whether paths from both ends to one node make a route, under that limit on hours."""
    hours = max(one[2] + other[2], one[3] + other[3] - 1)
    return bool(one[0] + other[0] <= 1 and one[1] + other[1] <= 1 and hours <= limit)


@lean_kernel
def no_worse(one: Figures, other: Figures) -> bool:
    """Whether every way on from the other path is open to this one."""
    return one[0] <= other[0] and one[1] <= other[1] and one[2] <= other[2] and one[3] <= other[3]
