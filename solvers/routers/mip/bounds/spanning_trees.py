"""A bound that needs no linear program, and so is there at any size."""

from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.messages import abridged
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.reach import least_round_trip_km, out_of_reach
from maintroute.models.routing.rules.core import is_day
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.fleet import MARGIN, shares
from maintroute.solvers.routers.mip.graphs import FOREST_ROUNDING, forests

_STEPS = 150


class FirstBound(NamedTuple):
    """The least cost, inf if there are no feasible routes, and the fewest vehicles."""

    cost: float
    vehicles: int = 0
    reason: str = ""


def spanning_tree_bound(batch: Batch, budget: Budget) -> FirstBound:
    """Bound the distance for each number of vehicles, and rule out numbers that cannot work."""
    fleet, km = batch.fleet, batch.distance_km
    if causes := out_of_reach(batch):
        return FirstBound(inf, reason=abridged(causes.values(), 3, "; "))
    if is_day(batch):
        return FirstBound(float(cheapest_ways_in(batch).sum()))
    round_trip = 2 * km[0] if batch.matrix_km is None else least_round_trip_km(km)
    most = min(len(batch.vehicles), len(batch.sites))
    hours, capacity = (
        np.cumsum(np.sort(limit)[::-1][:most]) * (1 + MARGIN)
        for limit in (fleet.hours, fleet.capacity)
    )
    service, demand = batch.service_hours.sum(), batch.demand.sum()
    possible = (hours >= service) & (capacity >= demand)
    if fleet.capacity.sum() * (1 + MARGIN) < demand:
        return FirstBound(inf, reason="the demand is more than the fleet can carry")
    if fleet.hours.sum() * (1 + MARGIN) < service:
        return FirstBound(inf, reason="the visits alone take more hours than the fleet has")
    if not possible.any():
        return FirstBound(inf)
    least_km = np.maximum(_forest_km(km, possible, budget), _radial_km(batch, round_trip))
    possible &= hours >= service + least_km / fleet.speed_kmh.max()
    possible &= least_km * fleet.co2_tonnes_per_km.min() <= batch.co2_cap_tonnes * (1 + MARGIN)
    if not possible.any():
        return FirstBound(inf)
    cost = least_km * fleet.cost_per_km.min() + np.cumsum(np.sort(fleet.fixed_cost)[:most])
    return FirstBound(
        float(cost[possible].min()) * (1 - FOREST_ROUNDING), int(possible.argmax()) + 1
    )


def cheapest_ways_in(batch: Batch) -> Floats:
    """Each site costs at least the shortest drive to it, or its skipping."""
    sites = np.arange(1, len(batch.sites) + 1)
    origins = np.union1d(sites, batch.start_nodes)
    km = batch.distance_km[origins, 1 : len(sites) + 1].min(
        axis=0, where=origins[:, None] != sites, initial=inf
    )
    least = np.minimum(km * batch.fleet.cost_per_km.min(), batch.day.skip_cost[sites])
    return np.asarray(least * (1 - FOREST_ROUNDING))


def _radial_km(batch: Batch, round_trip: Floats) -> float:
    """A route is as long as its sites' round trips, averaged by their shares of its limit."""
    fleet, hours = batch.fleet, float(batch.fleet.hours.max())
    by_load = shares(batch.demand, float(fleet.capacity.max())) @ round_trip
    # A route that reaches a site has at most the hours that this trip leaves for service.
    left = hours * (1 + MARGIN) - round_trip / fleet.speed_kmh.max()
    by_hours = (batch.service_hours / np.maximum(left, 1e-9)) @ round_trip
    return float(max(by_load / (1 + MARGIN), by_hours, round_trip.max()))


def _forest_km(km: Floats, wanted: np.ndarray, budget: Budget) -> Floats:
    """For 1, 2, ... routes, the Held-Karp bound on their length."""
    km = np.minimum(km, km.T)
    toll, best, pace, stalled = np.zeros(len(km)), np.zeros(len(wanted)), 0.1, 0
    unwanted = np.where(wanted, 0, inf)
    for _ in range(_STEPS):
        length, excess = forests(km, toll, len(wanted), unwanted)
        budget.charge(1e-4 + 2e-9 * km.size)
        k = int((length + unwanted).argmin())
        stalled = 0 if length[k] > best[wanted].min() else stalled + 1
        best = np.maximum(best, length)
        if stalled == 3:
            pace, stalled = pace / 2, 0
        if not excess.any() or pace < 1e-4 or budget.spent:
            break
        toll += pace * best[k] / (excess @ excess) * excess
    return best
