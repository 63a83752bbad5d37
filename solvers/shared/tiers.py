"""Fixed costs and costs of skipping that dwarf the driving, lowered so that it shows again.

Let each be a multiple of a step, plus a rest. If no feasible routes spend a whole step on driving
and rests, then routes rank by their steps first, and any other such step ranks them alike.
"""

from dataclasses import replace
from math import ceil, inf, log2
from typing import NamedTuple

import numpy as np

from maintroute.models.geo import Floats
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Trait, promised

_WORTH_IT = 8  # the least ratio of a step to the one that replaces it
_MOST_STEPS_TRIED = 50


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
