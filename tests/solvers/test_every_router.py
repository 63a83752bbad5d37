"""What every built-in router must do."""

import time
from dataclasses import replace
from itertools import count
from math import inf

import pytest

from maintroute.instances import load_batch
from maintroute.models import Batch, Limits, Position, Site, Status, Vehicle, evaluate
from maintroute.solvers import Search, solve
from maintroute.solvers.plugins.registry import built_in_names, get_solver
from support.oracle import optimum, score_routes
from support.tiny import evened, knife_edge_batch, tiny_batch

pytestmark = pytest.mark.parametrize("name", built_in_names())

# Budgets in place of the clock, so that a busy machine changes no answer.
BUDGETS = {
    "ga": {"generations": 150, "population": 300},
    "hgs": {"iterations": 1000},
    "mip": {},
    "ortools": {"solutions": 60},
    "pyvrp": {"iterations": 300},
    "sisr": {"iterations": 3000},
    "vroom": {"searches": 32},
}
SMALL_BUDGETS = {
    name: {key: min(value, 20) for key, value in own.items()} for name, own in BUDGETS.items()
} | {"vroom": {"searches": 1}}  # several race one another, and a tie may go either way
PEERS = ("hgs", "vroom")
DEPOT = Position(24.14, 120.69)


def run(name, batch, **options):
    return solve(batch, name, time_limit=60, params=BUDGETS[name], **options)


def taken_by(name, batch):
    return evened(batch) if name == "hgs" else batch


def fleet(size, **keys):
    return [Vehicle(f"v{k}", 10 + k, **keys) for k in range(size)]


def sites(*lats):
    return [Site(f"s{i}", lat, 120.7) for i, lat in enumerate(lats)]


ORDINARY = {
    "no sites": {"sites": []},
    "one site": {"sites": sites(24.2)},
    "one site, one vehicle": {"sites": sites(24.2), "vehicles": fleet(1)},
    "one position": {"sites": sites(24.2, 24.2, 24.2)},
    "all at the depot": {"sites": [Site(f"s{i}", DEPOT.lat, DEPOT.lon) for i in range(3)]},
    "more vehicles than sites": {"sites": sites(24.2, 24.1), "vehicles": fleet(6)},
    "no limits": {"limits": Limits()},
    "free fuel": {"fuel_price": 0},
    "no emissions allowed or made": {"vehicles": fleet(2, co2_g_per_km=0), "limits": Limits(8, 0)},
    "a vehicle with no hours": {"vehicles": [Vehicle("off", 15, hours=0), *fleet(1)]},
    "one limited vehicle": {"vehicles": [Vehicle("a", 15, hours=1), *fleet(1)], "limits": Limits()},
    "a missing road": {"matrix_km": [[0, 1, 1e9, 2], [1e9, 0, 1, 4], [3, 1e9, 0, 1], [1, 2, 5, 0]]},
}


@pytest.mark.parametrize("case", ORDINARY)
def test_unusual_but_ordinary_batches_get_their_optimum(name, case):
    usual = {"sites": sites(24.2, 24.1, 24.15), "vehicles": fleet(2), "limits": Limits(8, 1)}
    batch = Batch(depot=DEPOT, **usual | ORDINARY[case])
    if (name, case) == ("hgs", "a vehicle with no hours"):
        pytest.skip("it takes only equal vehicles")
    if (name, case) == ("vroom", "a missing road"):
        batch = replace(batch, limits=Limits())  # it needs time for a direct trip to each site
    batch = taken_by(name, batch)
    result = run(name, batch)
    assert result.feasible, result.message
    assert result.transport_cost == pytest.approx(optimum(batch)[0], abs=1e-9)


def test_no_verdict_contradicts_brute_force(name):
    feasible = hits = 0
    for seed in range(20):
        batch = taken_by(name, tiny_batch(seed, most_sites=5))
        best, result = optimum(batch), run(name, batch)
        assert result.status != Status.ERROR, result.message
        if best is None:
            assert not result.feasible
            continue
        feasible += 1
        assert result.status != Status.INFEASIBLE
        assert (result.lower_bound or 0) <= best[0] * (1 + 1e-6)
        if result.feasible:
            assert score_routes(batch, result.routes)[1]
            hits += result.transport_cost <= best[0] * (1 + 1e-6)
    assert hits >= 0.8 * feasible > 8


def test_a_route_that_just_fits_is_found_and_one_that_just_fails_is_not(name):
    loose = Batch(depot=DEPOT, sites=sites(24.2, 24.1, 24.15), vehicles=fleet(1))
    hours = score_routes(loose, optimum(loose)[1])[0][0].hours
    margin = 1e-6 if name == "vroom" else 0  # its times have 32 bits
    assert run(name, replace(loose, limits=Limits(hours * (1 + margin)))).feasible
    assert not run(name, replace(loose, limits=Limits(hours * (1 - 1e-8)))).feasible


def test_limits_that_only_just_fail_leave_the_verdict_of_brute_force(name):
    batches = [taken_by(name, knife_edge_batch(seed, -1e-8, most_sites=4)) for seed in range(8)]
    possible = [optimum(batch) is not None for batch in batches]
    assert set(possible) == {True, False}
    results = [run(name, batch) for batch in batches]
    if name not in PEERS:  # they can stay with routes that only just fail, or lack the precision
        assert [result.feasible for result in results] == possible
    assert [result.message for result in results if result.trouble] == []


def test_a_seed_fixes_the_routes(name):
    batch = taken_by(name, load_batch("tiny-4"))
    first, second = (run(name, batch, seed=2**31 - 1) for _ in range(2))
    assert first.feasible
    assert first.objective == pytest.approx(second.objective, rel=1e-9)
    assert first.routes == second.routes or name == "vroom"  # which breaks ties in its own way


def test_a_budget_gives_the_same_routes_under_any_ample_time_limit(name):
    if name in ("mip", *PEERS):
        pytest.skip("its budget does not stand in for the clock")
    batch = load_batch("paper-140-1")
    first, second = (solve(batch, name, time_limit=s, params=BUDGETS[name]) for s in (2, 900))
    if "may not repeat" in first.message:
        pytest.skip("the shorter limit cut the budget short")
    assert first.routes == second.routes


def test_the_best_routes_are_reported_before_the_run_ends(name):
    """Only these count if the run is stopped."""
    batch, reported = taken_by(name, load_batch("tiny-3")), []
    result = run(name, batch, on_improvement=lambda _, found: reported.append(found))
    assert reported[-1].feasible
    assert reported[-1].transport_cost == pytest.approx(result.transport_cost, rel=1e-9)


def test_the_clock_ends_a_run_that_has_no_budget(name, capfd, monkeypatch):
    """The clock moves a step at each reading, so the machine's speed decides nothing."""
    if name in PEERS:
        pytest.skip("its library reads a clock of its own")
    batch, solver = load_batch("paper-90-1"), get_solver(name)
    solver.warm_up()
    capfd.readouterr()
    limit, step, now = 0.2, 0.01, 0.0

    def clock():
        nonlocal now
        now += step
        if now > 5 * limit:
            pytest.fail("the router goes on although its time is up")
        return now

    with monkeypatch.context() as patch:
        patch.setattr(time, "perf_counter", clock)
        solver.route(batch, Search(limit, on_report=lambda found: evaluate(batch, found).feasible))
    assert now >= limit, "something other than the clock ended the run"
    assert capfd.readouterr() == ("", ""), "a back end printed something"


@pytest.mark.parametrize("case", ["plain", "threads and a start", "pickup"])
def test_a_run_is_cut_short_just_if_the_clock_ends_it_before_its_budget(name, case, monkeypatch):
    """The time runs out at one reading of the clock after another: at once, or nearly."""
    if not BUDGETS[name]:
        pytest.skip("it has no budget")
    batch, solver = taken_by(name, load_batch("tiny-4")), get_solver(name, SMALL_BUDGETS[name])
    options = {"threads": 2, "start": ((0, 0, 1), *[()] * (len(batch.vehicles) - 1))}
    if case == "pickup" and name != "hgs":
        batch = replace(batch, sites=[replace(site, pickup=1) for site in batch.sites])
        batch = replace(batch, vehicles=[replace(van, capacity=6) for van in batch.vehicles])
    solver.warm_up()
    solver.warm_up_for(batch)

    def course(last_reading, left=0.0):
        readings, reported = count(), []
        monkeypatch.setattr(
            time, "perf_counter", lambda: 0.0 if next(readings) <= last_reading else 1e4 - left
        )

        def report(routes):
            reported.append(routes)
            return evaluate(batch, routes).feasible

        search = Search(1e4, on_report=report, **options if "start" in case else {})
        answer = solver.route(batch, search)
        return answer.cut_short, (reported, answer.routes, answer.message), next(readings)

    is_cut, whole, readings = course(inf)
    assert not is_cut
    if name == "hgs":
        assert not course(0)[0], "the clock does not end its iterations"
        return
    assert course(0)[0]
    for last in {*range(1, 6), readings // 2, *range(max(1, readings - 4), readings)}:
        for left in 0.0, 1e-4:
            is_cut, found, _ = course(last, left)
            assert is_cut or found == whole, (last, left)


def test_a_broken_start_does_no_harm(name):
    assert run(name, taken_by(name, load_batch("tiny-1")), start=[[0, 0, 1]]).feasible


def test_it_is_named_and_described(name):
    solver = get_solver(name)
    assert solver.name == name
    assert solver.summary
