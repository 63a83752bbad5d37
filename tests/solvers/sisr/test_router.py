import time
from itertools import accumulate
from random import Random

import pytest

from maintroute.instances import generate_batch
from maintroute.solvers.run import solve
from support.oracle import optimum
from support.tiny import knife_edge_batch, tiny_batch


def run(batch, iterations, **options):
    return solve(batch, "sisr", time_limit=600, params={"iterations": iterations}, **options)


def assert_matches_enumeration(batch):
    result, best = run(batch, 20_000), optimum(batch)
    if best is None:
        assert result.status == "violating"
    else:
        assert result.feasible, result.message
        assert result.transport_cost == pytest.approx(best[0], rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_finds_the_optimum_of_tiny_batches(seed):
    assert_matches_enumeration(tiny_batch(seed))


@pytest.mark.parametrize("margin", [-1e-7, -2e-9, -5e-10, 0])
@pytest.mark.parametrize("seed", range(10))
def test_tells_routes_that_just_fit_from_routes_that_just_do_not(seed, margin):
    assert_matches_enumeration(knife_edge_batch(seed, margin))


def test_with_a_budget_the_clock_changes_no_report_and_no_route(monkeypatch):
    batch = generate_batch(sites=40)
    run(batch, 1)

    def under_a_jumpy_clock(seed):
        rng = Random(seed)
        ticks = accumulate(iter(lambda: 10 ** rng.uniform(-7, -2), None))
        reported = []
        with monkeypatch.context() as patch:
            patch.setattr(time, "perf_counter", ticks.__next__)
            result = run(batch, 20_000, on_improvement=lambda _, found: reported.append(found))
        return [found.routes for found in reported], result.routes

    first = under_a_jumpy_clock(0)
    assert len(first[0]) > 1
    assert all(under_a_jumpy_clock(seed) == first for seed in range(1, 5))


def test_a_start_is_never_made_worse():
    batch = generate_batch("iot-1500", sites=140)
    good = run(batch, 100_000)
    assert run(batch, 50).transport_cost > 1.02 * good.transport_cost
    assert run(batch, 50, start=good.routes).transport_cost <= good.transport_cost * (1 + 1e-12)


def test_a_large_batch_is_feasible_after_few_moves():
    result = run(generate_batch("iot-1500", sites=1200), 20_000)
    assert result.feasible, result.message


def test_a_slow_first_report_does_not_end_the_search():
    """Time is kept back for the last report, by how long the first one took."""
    batch, costs = generate_batch("iot-1500", sites=100), []

    def slow_at_first(_, found):
        time.sleep(0 if costs else 0.5)
        costs.append(found.objective)

    assert solve(batch, time_limit=1.4, on_improvement=slow_at_first).objective < costs[0]


def test_far_too_much_heat_spoils_the_search():
    batch = generate_batch("iot-1000")
    usual, hot = (solve(batch, f"sisr[iterations=3000,heat={heat}]") for heat in (1, 1000))
    assert hot.objective > usual.objective
