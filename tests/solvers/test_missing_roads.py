"""Matrices that forbid most of their arcs with a huge distance."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from maintroute.instances import load_batch
from maintroute.models import Batch, Limits, Site, Vehicle, evaluate
from maintroute.solvers import solve
from maintroute.solvers.shared.large_costs import ordinary_km, with_huge_arcs_lowered
from support.oracle import optimum

ROUTERS = [
    "ga[generations=150,population=300]",
    "ortools[solutions=60]",
    "pyvrp[iterations=300]",
    "sisr[iterations=3000]",
    "vroom[searches=32]",
]


def batch_of(km, vehicles, **more):
    np.fill_diagonal(km, 0)
    sites = [Site(str(k), service_minutes=0) for k in range(1, len(km))]
    fleet = [Vehicle(f"v{k}", cost_per_km=1 + k, co2_g_per_km=100) for k in range(vehicles)]
    return Batch(sites=sites, vehicles=fleet, matrix_km=km, **more)


def sparse(seed, huge, nodes=8, share=0.65, **more):
    """One round trip is kept open."""
    rng = np.random.default_rng(seed)
    km, closed = rng.uniform(0.01, 0.2, (nodes, nodes)), rng.random((nodes, nodes)) < share
    tour = rng.permutation(nodes)
    closed[tour, np.roll(tour, 1)] = False
    return batch_of(np.where(closed, huge, km), 1, **more)


def star(seed, huge):
    """Each site has a road to the depot, and only one has another."""
    rng, km = np.random.default_rng(seed), np.full((6, 6), huge)
    km[0], km[:, 0], km[1, 2] = *rng.uniform(1, 20, (2, 6)), 25
    return batch_of(km, 5)


@pytest.mark.parametrize("huge", [1e12, 1e15])
@pytest.mark.parametrize("make", [sparse, star])
@pytest.mark.parametrize("router", ROUTERS)
def test_the_optimum_is_found_however_many_arcs_are_huge(router, make, huge):
    for seed in range(3):
        batch = make(seed, huge)
        found = solve(batch, router, time_limit=60)
        assert found.transport_cost == pytest.approx(optimum(batch)[0])


@pytest.mark.parametrize("router", ROUTERS)
def test_the_size_of_the_huge_distance_changes_no_route(router):
    # Powers of two, so that scaling them down gives the same bits.
    low, high = (solve(sparse(0, 2.0**p, nodes=22), router, time_limit=60) for p in (30, 49))
    assert low.routes == high.routes


@pytest.mark.parametrize("seed", range(20))
def test_huge_arcs_are_those_far_beyond_what_joins_all_nodes(seed):
    rng = np.random.default_rng(seed)
    batch = batch_of(10 ** rng.uniform(-3, 14, (7, 7)), 1)
    km = batch.distance_km
    needed = next(x for x in np.unique(km) if nx.is_strongly_connected(nx.DiGraph(km <= x)))
    assert (ordinary_km(batch) == np.where(km > 1000 * needed, 0, km)).all()


def test_real_distances_are_left_alone():
    batch = load_batch("small-1")
    twins = np.kron(batch.distance_km[:5, :5], np.ones((2, 2))) + 1e-9
    for each in batch, replace(batch, matrix_km=batch.distance_km), batch_of(twins, 1):
        assert with_huge_arcs_lowered(each) is each


@pytest.mark.parametrize("limits", [Limits(hours=1e6), Limits(co2_tonnes=1e4)])
def test_a_lowered_arc_still_breaks_the_limits(limits):
    batch = replace(star(0, 1e15), limits=limits)
    lowered, routes = with_huge_arcs_lowered(batch), [[1, 0], [2], [3], [4]]
    assert lowered.distance_km.max() < 1e12
    assert not evaluate(lowered, routes).feasible


def test_a_lowered_arc_still_costs_more_than_another_vehicle():
    batch = star(0, 1e15)
    batch = replace(batch, vehicles=[replace(v, fixed_cost=1e8) for v in batch.vehicles])
    lowered = with_huge_arcs_lowered(batch)
    assert lowered is not batch
    assert optimum(lowered)[0] == pytest.approx(optimum(batch)[0], abs=1e-6, rel=0)
