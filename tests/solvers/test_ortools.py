import gc
from dataclasses import replace

import numpy as np
import pytest

from maintroute.instances import generate_batch, load_batch
from maintroute.models import Batch, Limits, Site, Status, Vehicle
from maintroute.solvers import solve
from maintroute.solvers.routers.ortools.model import RoutingModel, at_most_levels
from support.oracle import optimum, score_routes
from support.tiny import knife_edge_batch


def run(batch, solutions=100, **options):
    return solve(batch, "ortools", time_limit=60, params={"solutions": solutions}, **options)


def test_seeds_give_different_runs():
    batch = load_batch("paper-40-1")
    assert len({run(batch, 15, seed=seed).routes for seed in range(4)}) > 1


def test_the_co2_cap_moves_work_to_the_clean_and_dear_vehicle():
    fleet = [Vehicle("cheap", 15, co2_g_per_km=300), Vehicle("clean", 10, co2_g_per_km=50)]
    free = replace(load_batch("tiny-1"), vehicles=fleet, limits=Limits())
    co2 = sum(trip.co2 for trip in score_routes(free, optimum(free)[1])[0])
    capped = replace(free, limits=Limits(co2_tonnes=co2 / 6))
    result = run(capped)
    assert result.feasible
    assert result.transport_cost == pytest.approx(optimum(capped)[0])
    assert result.transport_cost > optimum(free)[0]


def test_the_fallback_finds_a_packing_that_construction_misses():
    demands = [51, 27, 22, 48, 33, 19, 41, 36, 23]  # three vehicles, each filled to the last unit
    batch = generate_batch(sites=len(demands), vehicles=3)
    batch = replace(
        batch,
        sites=[replace(site, demand=d) for site, d in zip(batch.sites, demands, strict=True)],
        vehicles=[replace(vehicle, capacity=100) for vehicle in batch.vehicles],
    )
    seen = []
    result = run(batch, 200, on_improvement=lambda _, found: seen.append(found.feasible))
    assert not seen[0], "the relaxed model was not needed"
    assert result.feasible


def test_a_budget_ends_even_where_every_move_is_refused():
    for seed in range(0, 60, 2):
        assert not run(knife_edge_batch(seed, 0, most_sites=4), 20).cut_short


def test_a_batch_without_a_solution_is_violating_and_never_infeasible():
    batch = replace(load_batch("tiny-1"), limits=Limits(hours=0.5))
    assert run(batch).status == Status.VIOLATING


def test_costs_far_below_one_unit_still_steer_the_search():
    batch = replace(load_batch("tiny-2"), fuel_price=1e-7)
    assert run(batch).transport_cost == pytest.approx(optimum(batch)[0], rel=1e-6, abs=0)


def test_a_start_is_carried_into_the_shuffled_model():
    batch = load_batch("tiny-4")
    cost, routes = optimum(batch)
    assert run(batch, 1, start=routes, seed=3).transport_cost == pytest.approx(cost)


def test_an_interrupt_gets_out_of_the_library():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(load_batch("tiny-1"), on_improvement=interrupt)


def test_finished_models_are_freed():
    run(load_batch("tiny-1"), 5)
    gc.collect()
    assert not any(type(item) is RoutingModel for item in gc.get_objects())


def test_merged_rates_never_understate_a_vehicles_use():
    rates = np.random.default_rng(0).random(40)
    merged = at_most_levels(rates, 3)
    assert len(set(merged)) == 3
    assert (merged >= rates).all()
    assert (at_most_levels(rates, 40) == rates).all()


def test_a_batch_beyond_its_size_is_unsupported():
    batch = Batch(
        sites=[Site(str(i)) for i in range(2001)],
        vehicles=[Vehicle("v", 12)],
        matrix_km=np.ones((2002, 2002)),
    )
    result = run(batch)
    assert result.status == Status.UNSUPPORTED
    assert "2,000" in result.message
