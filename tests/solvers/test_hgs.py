"""What is particular to the router `hgs`."""

from dataclasses import replace

import numpy as np
import pytest

from maintroute.compare import run_isolated
from maintroute.instances import load_batch
from maintroute.models import Batch, Limits, Site, Status, Vehicle
from maintroute.solvers import solve
from support import days
from support.oracle import optimum

HGS = "hgs[iterations=500]"
PAIR = Batch(
    sites=[Site("a", demand=1), Site("b")],
    vehicles=[Vehicle("u", 10), Vehicle("v", 10)],
    matrix_km=[[0, 3, 4], [3, 0, 5], [4, 5, 0]],
)


def with_missing_roads(seed, hours):
    rng = np.random.default_rng(seed)
    km = np.triu(np.where(rng.random((7, 7)) < 0.4, 1e9, rng.uniform(1, 20, (7, 7))), 1)
    return Batch(
        sites=[Site(f"s{i}", service_minutes=rng.uniform(5, 20)) for i in range(6)],
        vehicles=[Vehicle(f"v{k}", 10) for k in range(2)],
        matrix_km=km + km.T,
        limits=Limits(hours),
    )


@pytest.mark.parametrize(
    ("name", "rounding", "published"), [("A-n32-k5", "nearest", 784), ("CMT6", "none", 555.43)]
)
def test_it_reaches_published_optima(data, name, rounding, published):
    batch = load_batch(data / "benchmarks" / f"{name}.vrp", rounding=rounding)
    assert solve(batch, HGS).transport_cost == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vehicles": [Vehicle("u", 10), Vehicle("v", 11)]}, "differ in cost a km"),
        ({"vehicles": [Vehicle("u", 10), Vehicle("v", 10, capacity=0)]}, "differ in capacity"),
        ({"vehicles": [Vehicle("u", 10), Vehicle("v", 10, hours=1)]}, "differ in hours"),
        ({"matrix_km": [[0, 3, 4], [3, 0, 5], [4, 6, 0]]}, "asymmetric"),
        ({"sites": [Site("a", closes=9), Site("b")]}, "window"),
        ({"sites": [Site("a", skip_cost=1), Site("b")]}, "optional"),
    ],
)
def test_what_it_lacks_is_unsupported(changes, words):
    result = solve(replace(PAIR, **changes), HGS)
    assert result.status == Status.UNSUPPORTED
    assert words in result.message


def test_a_start_and_a_passed_time_limit_are_named():
    assert solve(PAIR, HGS, time_limit=60).message == ""
    assert "start was not used" in solve(PAIR, HGS, start=[[0], [1]]).message
    assert "keeps no time limit" in solve(PAIR, HGS, time_limit=1e-9).message


def test_a_run_that_is_stopped_before_its_iterations_end_is_cut_short():
    result = run_isolated(PAIR, "hgs[iterations=1000000000]", time_limit=0.01)
    assert (result.trouble, result.cut_short) == ("overran", True)


def test_a_shift_limits_the_hours():
    fleet = [Vehicle(name, 10, 10, shift_start=8, shift_end=9.2) for name in "uv"]
    batch = replace(PAIR, vehicles=fleet)
    result = solve(batch, "hgs[iterations=2000]")
    assert sorted(result.routes) == [(0,), (1,)]
    assert result.transport_cost == pytest.approx(days.optimum(batch)[0])


@pytest.mark.parametrize("hours", [None, 4])
def test_missing_roads_are_avoided(hours):
    for seed in range(4):
        batch = with_missing_roads(seed, hours)
        if (best := optimum(batch)) and best[0] < 1e9:
            assert solve(batch, HGS).transport_cost == pytest.approx(best[0])


@pytest.mark.timeout(60, method="thread")  # no signal ends a loop in the library
@pytest.mark.parametrize("seed", range(3))
def test_the_highest_penalty_on_missing_roads_starts_no_endless_loop(seed):
    result = solve(with_missing_roads(seed, 0.9), "hgs[iterations=7500,population=4]")
    assert "HGS found no routes" in result.message
