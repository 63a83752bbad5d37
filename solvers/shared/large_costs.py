"""Figures so large that they would drown the ordinary costs of driving, and how they are lowered.

One kind is the huge distance with which a matrix forbids an arc. The other is a tier of fixed costs
and costs of skipping. Let each of those be a multiple of a step, plus a rest. If no feasible routes
spend a whole step on driving and rests, then routes rank by their steps first, and any other such
step ranks them alike.
"""

from dataclasses import replace
from math import ceil, inf, log2
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import Trait, promised

_LEAST_RATIO = 1000  # of a huge distance to the longest arc that cannot be done without
_MARGIN = 1000

_WORTH_IT = 8  # the least ratio of a step to the one that replaces it
_MOST_STEPS_TRIED = 50


def ordinary_km(batch: Batch) -> Floats:
    """The batch's distances with 0 for each huge one, however many of them there are.

    Take the least length at which the arcs up to it join all nodes, there and back. No shortest
    path is longer than that times the number of nodes, so an arc far beyond it is no real road.
    """
    km = batch.distance_km
    if batch.matrix_km is None or len(km) < 2:
        return km
    ratio = max(_LEAST_RATIO, len(km))
    joined = _with_one_depot(batch)
    optional = batch.day.skip_cost[: len(joined)] < np.inf
    # Every node must be left, which is enough to spare most matrices the search below.
    sample = slice(None, None, 1 + len(km) // 20)
    exits = np.sort(joined[sample], axis=1)[~optional[sample], 1:2]
    if km.max() <= ratio * exits.max(initial=0.0):
        return km
    needed = max(_bottleneck(arcs, optional, ratio) for arcs in (joined, joined.T))
    needed = needed or km[km > 0].min()
    huge = km > ratio * needed
    return np.where(huge, 0.0, km) if huge.any() else km


def with_huge_arcs_lowered(batch: Batch) -> Batch:
    """The batch with its huge distances scaled down, or the same object if it has none.

    Beside 1e15 a sum keeps no tenths, so routes that use such an arc all look alike. Lowered, it
    still costs far more than any routes without one, and still breaks every limit.
    """
    km, fleet, ordinary = batch.distance_km, batch.fleet, ordinary_km(batch)
    if ordinary is km:
        return batch
    longest = ordinary.max() * (len(batch.sites) + len(batch.vehicles))
    dearest = longest * fleet.cost_per_km.max() + fleet.fixed_cost.sum()
    day = batch.day
    dearest += day.skip_cost[day.skip_cost < np.inf].sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        outweighed = np.r_[
            longest,
            dearest / fleet.cost_per_km,
            fleet.hours * fleet.speed_kmh,
            np.r_[day.closes, day.shift_end] * fleet.speed_kmh.max(),
            batch.co2_cap_tonnes / fleet.co2_tonnes_per_km,
            np.ravel([each.limits / each.per_km for each in batch.sums.values()]),
        ]
    huge = km > ordinary
    factor = _MARGIN * outweighed[np.isfinite(outweighed)].max() / km[huge].min()
    return replace(batch, matrix_km=np.where(huge, km * factor, km)) if 0 < factor < 1 else batch


def _with_one_depot(batch: Batch) -> Floats:
    """With node 0 for all starts and ends, since a start needs no way in, nor an end out."""
    km, nodes = batch.distance_km, len(batch.sites) + 1
    if not (batch.depots or batch.end_nodes.any()):
        return km
    ends = np.unique(batch.end_nodes)
    joined = km[:nodes, :nodes].copy()
    joined[0] = km[np.unique(batch.start_nodes), :nodes].min(axis=0)
    joined[:, 0] = km[:nodes, ends].min(axis=1) if NO_END not in ends else joined[0]
    joined[0, 0] = 0.0
    return joined


def _bottleneck(km: Floats, optional: Mask, ratio: float) -> float:
    """The least length at which the arcs up to it lead from the depot to every node.

    Optional sites do not count if they are ``ratio`` times as far off as all the others.
    """
    reach, waiting, longest = km[0].copy(), np.ones(len(km), dtype=bool), 0.0
    for _ in range(len(km)):
        node = np.where(waiting, reach, np.inf).argmin()
        if reach[node] > ratio * longest > 0 and optional[waiting].all():
            break
        waiting[node], longest = False, max(longest, float(reach[node]))
        np.minimum(reach, km[node], out=reach)
    return longest


class _Tier(NamedTuple):
    """A step, the one in its place, and the most that feasible routes cost beside their steps."""

    step: float
    lowered: float
    rest: float


class Lowered(NamedTuple):
    """A batch whose feasible routes are the true batch's, in the same order of cost."""

    batch: Batch
    tiers: tuple[_Tier, ...] = ()

    def true_bound(self, bound: float) -> float:
        """What a lower bound on this batch proves of the true one."""
        for step, lowered, rest in reversed(self.tiers if abs(bound) < inf else ()):
            steps = ceil((bound - rest) / lowered)
            bound = steps * step + max(bound - steps * lowered, 0.0)
        return bound


def with_tiers_lowered(batch: Batch) -> Lowered:
    """The batch with each such step lowered, from the least up. It is the same object if none."""
    if not promised(batch, Trait.ANY_COSTS):
        return Lowered(batch)
    skips = batch.day.skip_cost[1 : len(batch.sites) + 1]
    lumps = np.append(batch.fleet.fixed_cost, skips[skips < inf])
    driving, tiers = dearest_driving(batch), []
    while tier := _least_tier(lumps, driving):
        steps, rests = np.divmod(lumps, tier.step)
        lumps = steps * tier.lowered + rests
        tiers.append(tier)
    if not tiers:
        return Lowered(batch)
    costs = iter(lumps.tolist())
    vehicles = tuple(replace(vehicle, fixed_cost=next(costs)) for vehicle in batch.vehicles)
    sites = (s if s.skip_cost is None else replace(s, skip_cost=next(costs)) for s in batch.sites)
    return Lowered(replace(batch, vehicles=vehicles, sites=tuple(sites)), tuple(tiers))


def dearest_driving(batch: Batch) -> float:
    """No feasible routes spend more on driving, but for the tolerance of their hours."""
    fleet, km = batch.fleet, batch.distance_km
    longest = km.max(axis=1).sum() + len(batch.vehicles) * km[batch.start_nodes].max()
    reach = np.full(len(batch.vehicles), longest)
    if batch.travel_minutes is None:
        reach = np.minimum(fleet.hours * fleet.speed_kmh, longest)
    return float(min(longest * fleet.cost_per_km.max(), reach @ fleet.cost_per_km))


def _least_tier(lumps: Floats, driving: float) -> _Tier | None:
    """People write such costs as round numbers, or as multiples of one of them."""
    steps = np.union1d(lumps, 10.0 ** np.arange(16))
    for step in steps[(steps > driving) & (steps <= lumps.max())][:_MOST_STEPS_TRIED].tolist():
        if rest := 1.01 * (driving + float((lumps % step).sum())):
            lowered = 2.0 ** ceil(log2(1.01 * rest))  # whole costs stay whole
            if step >= _WORTH_IT * lowered:
                return _Tier(step, lowered, rest)
    return None
