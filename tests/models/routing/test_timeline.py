from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from maintroute.models import Batch, Limits, Site, Vehicle, evaluate
from maintroute.models.routing.reach import least_round_trip_km, shortest_ways, within_reach
from support.oracle import score_trip
from support.tiny import tiny_batch


def test_each_trip_has_the_times_of_its_own_vehicle():
    batch = Batch(
        sites=[Site(name, service_minutes=m) for name, m in zip("abc", (30, 15, 6), strict=True)],
        vehicles=[Vehicle("slow", 10, 10), Vehicle("idle", 10), Vehicle("fast", 10, 40)],
        matrix_km=[[0, 10, 99, 20], [99, 0, 5, 99], [20, 99, 0, 99], [40, 99, 99, 0]],
        limits=Limits(hours=8),
    )
    slow, fast = (trip.timeline for trip in evaluate(batch, [[0, 1], [], [2]]).trips)
    assert slow.arrivals.tolist() == slow.beginnings.tolist() == [1, 2]
    assert (slow.leavings.tolist(), slow.km.tolist()) == ([1.5, 2.25], [10, 5])
    assert (slow.departure, slow.end, slow.driving_hours) == (0, 4.25, 3.5)
    assert (*fast.arrivals, *fast.leavings, fast.end) == pytest.approx((0.5, 0.6, 1.6))


def test_shortest_ways_are_those_of_networkx():
    km = np.random.default_rng(0).uniform(0.1, 1, (12, 12)) ** 3 * (1 - np.eye(12))
    out, back = (nx.single_source_dijkstra_path_length(nx.DiGraph(m), 0) for m in (km, km.T))
    assert shortest_ways(km) == pytest.approx([out[i] for i in range(12)])
    assert least_round_trip_km(km) == pytest.approx([out[i] + back[i] for i in range(12)])


def test_a_site_is_within_reach_if_some_vehicle_can_serve_it_alone():
    seen = set()
    for batch in map(tiny_batch, range(60)):
        km = 2.5 * (batch.distance_km[0] + batch.distance_km[:, 0])
        unloaded = [replace(vehicle, capacity=None) for vehicle in batch.vehicles]
        found = within_reach(batch.fleet, km, batch.service_hours)
        for site, reached in enumerate(found[1:]):
            trips = (score_trip(batch, vehicle, [site], km[site + 1]) for vehicle in unloaded)
            assert reached == any(trip.fits for trip in trips)
            seen.add(reached)
    assert seen == {True, False}
