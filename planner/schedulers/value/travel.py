"""Rough rates of travel, which let the scheduler weigh a visit before any route exists."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.models.routing.batch import MAX_SITES
from maintroute.models.routing.day import day_arrays
from maintroute.models.routing.loads import amount_of
from maintroute.planner.model.network import Network
from maintroute.planner.schedulers.protocol import PlanState

_TYPICAL_RELIABILITY = 0.7
_TYPICAL_BATCH = 0.15  # of the network
_SAFE_LOAD = 0.85
_SAMPLE = 200
_TOUR_FACTOR = 1.4  # a tour's mean leg over the mean distance to the nearest neighbour


class Travel(NamedTuple):
    """The cost and time of driving, and about how many visits the fleet can make in a day."""

    cost_per_km: float
    minutes_per_km: float
    leg_km: float
    own_minutes: float  # what sites with their own service minutes add to the mean visit
    set_out_cost: float
    most_visits: float
    visit_minutes: float
    wage_a_minute: float  # of work; that of driving is in the cost per km

    @property
    def safe_visits(self) -> int:
        """The visits a day to count on, which leaves room for errors of the estimate."""
        return math.ceil(_SAFE_LOAD * self.most_visits)


def estimate_travel(state: PlanState) -> Travel:
    """The rates for the whole fleet. Once the router has filled a batch, its size is used."""
    inputs, network, fleet = state.inputs, state.network, state.network.fleet
    sites = np.flatnonzero(state.reachable)
    batch = sites[:: round(1 / _TYPICAL_BATCH)]
    probes = batch[:: 1 + len(batch) // _SAMPLE]
    out_and_back = float(np.mean(round_trip_km(network, probes)))
    gaps = network.distance_km(probes[:, None] + 1, np.append(0, batch + 1))
    leg = _TOUR_FACTOR * float(np.partition(gaps, 1, axis=1)[:, 1].mean())
    minutes = inputs.settings.activities.expected_minutes(_TYPICAL_RELIABILITY)
    own = inputs.own_minutes[sites] - minutes
    own_minutes = float(np.nansum(own)) / len(sites)
    service = (minutes + own_minutes) / 60
    if inputs.safe_minutes is not None:  # a safe trip has room for nearly the longest
        service = float(inputs.safe_minutes[sites].mean()) / 60
    day = day_arrays((), network.vehicles, 0, network.break_time)
    hours = np.minimum(fleet.hours, day.shift_end - day.shift_start)
    spare = np.maximum(hours - out_and_back / fleet.speed_kmh, 0)
    by_vehicle = np.minimum(1 + spare / (service + leg / fleet.speed_kmh + 1e-9), MAX_SITES)
    for most_stops in _further_limits(network, sites, out_and_back, leg):
        by_vehicle = np.minimum(by_vehicle, most_stops)
    most = float(by_vehicle.sum())
    co2 = float(((out_and_back + leg * by_vehicle) * fleet.co2_tonnes_per_km).sum())
    if network.limits.co2_tonnes is not None and co2 > network.limits.co2_tonnes:
        most *= network.limits.co2_tonnes / co2
    if (full := state.full_batch) is not None:
        most = len(full.sites) / inputs.days.share[full.day]
    cost_per_km = float((fleet.cost_per_km + network.wage_rates / fleet.speed_kmh).mean())
    return Travel(
        cost_per_km=cost_per_km,
        minutes_per_km=60 / float(fleet.speed_kmh.mean()),
        leg_km=leg,
        own_minutes=own_minutes,
        set_out_cost=float(fleet.fixed_cost.min()) + 2 * out_and_back * cost_per_km,
        most_visits=float(np.clip(most, 1, MAX_SITES)),
        visit_minutes=minutes + own_minutes,
        wage_a_minute=float(network.wage_rates.mean()) / 60,
    )


def _further_limits(network: Network, sites: Indices, trip: float, leg: float) -> Iterator[Floats]:
    """By vehicle, the usual visits that its stops, its range and each capacity have room for."""
    vans, chosen = network.vehicles, [network.sites[site] for site in sites]
    stops, km = np.array([(v.max_stops, v.max_km) for v in vans], float).T
    yield np.nan_to_num(stops, nan=MAX_SITES)
    yield np.nan_to_num(1 + np.maximum(km - trip, 0) / (leg + 1e-9), nan=MAX_SITES)
    for load, key in product(network.load_names, ("demand", "pickup")):
        if mean := float(np.mean([amount_of(getattr(site, key), load) for site in chosen])):
            yield np.array([amount_of(v.capacity, load, math.inf) for v in vans]) / mean


def round_trip_km(network: Network, sites: Indices, stops: Indices | None = None) -> Floats:
    """For each site, the shortest drive there and back from one of ``stops``, or from a start."""
    starts = sorted({network.depot_nodes[vehicle.start] for vehicle in network.vehicles})
    nodes = np.array(starts) if stops is None else stops + 1
    shortest = np.full(len(sites), np.inf)
    for block in np.array_split(nodes[:, None], 1 + len(nodes) // 64):
        there = network.distance_km(block, sites + 1)
        back = there if network.matrix_km is None else network.distance_km(sites + 1, block)
        shortest = np.minimum(shortest, (there + back).min(axis=0, initial=np.inf))
    return shortest
