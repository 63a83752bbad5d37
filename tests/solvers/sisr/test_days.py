from dataclasses import replace
from math import inf

import numpy as np
import pytest

from maintroute.instances import generate_batch
from maintroute.models.routing.evaluation import evaluate
from maintroute.solvers.routers.sisr.prices import delay_price, detour_price, removal_saving
from maintroute.solvers.routers.sisr.problem import problem_of
from maintroute.solvers.routers.sisr.state import FIRST_GAP
from maintroute.solvers.routers.sisr.timing import fill_gap, measure
from maintroute.solvers.routers.sisr.tours import remove_run
from maintroute.solvers.routers.sisr.workspace import Start, Workspace
from maintroute.solvers.run import solve
from maintroute.solvers.shared.jit import lean_kernel
from support.days import judge, optimum, tiny_day
from support.sums import tiny_with


def run(batch, iterations, **options):
    return solve(batch, "sisr", time_limit=600, params={"iterations": iterations}, **options)


def assert_matches_enumeration(batch):
    result, best = run(batch, 5000), optimum(batch)
    assert result.feasible == (best is not None), result.message
    if best is not None:
        assert judge(batch, result.routes)[:2] == (pytest.approx(best[0], rel=1e-9), True)


@pytest.mark.parametrize("seed", range(60))
def test_finds_the_optimum_of_tiny_days(seed):
    assert_matches_enumeration(tiny_day(seed))


@pytest.mark.parametrize("seed", range(10))
def test_forbidden_arcs_do_no_harm(seed):
    batch = tiny_day(seed)
    km = batch.distance_km.copy()
    km[1, 2] = km[2, 3] = 1e15
    best = optimum(batch := replace(batch, matrix_km=km))
    if best is None or best[0] < 1e9:
        assert_matches_enumeration(batch)


@pytest.mark.parametrize("with_sums", [False, True])
def test_the_price_of_an_insertion_is_what_the_evaluator_finds(with_sums):
    outcomes = []
    for seed in range(90):
        batch = tiny_with(seed, ["max_km", "adds"]) if with_sums else tiny_day(seed)
        best, problem = run(batch, 50), problem_of(batch)
        if not best.feasible or not any(best.routes) or not problem.day:
            continue
        workspace = Workspace()
        workspace.begin(problem, Start(best.routes), 1e9, 0)
        s, d, m = workspace.state, workspace.day, problem.tables
        trips, stops = s["draft"]["trips"], s["draft"]["stops"]
        t = int(trips["size"].argmax())
        site = int(trips[t]["first"])
        if trips[t]["size"] < 2:
            continue
        remove_run(s, m.km, site, 1)
        measure(s, d, m, t)
        rest = [int(trips[t]["first"])]
        while stops[rest[-1]]["after"]:
            rest.append(int(stops[rest[-1]]["after"]))
        alone = replace(
            batch,
            vehicles=(batch.vehicles[trips[t]["van"]["position"]],),
            sites=tuple(replace(one, skip_cost=0) for one in batch.sites),
            limits=replace(batch.limits, co2_tonnes=None),
        )
        s["co2_cap"] = inf
        before = evaluate(alone, [[node - 1 for node in rest]])
        for slot, g in enumerate([FIRST_GAP + t, *rest] * before.feasible):
            after = evaluate(alone, [[node - 1 for node in (*rest[:slot], site, *rest[slot:])]])
            gap = d["draft"]["gaps"][g]
            detour, delay = (
                detour_price(s, m, trips[t], gap, site),
                delay_price(s, d, m, t, gap, site),
            )
            noise = 1e-9 + 1e-12 * max(after.objective, before.objective)
            assert detour == pytest.approx(after.objective - before.objective, abs=noise)
            assert (delay == 0) == after.feasible
            fill_gap(s, d, m, site, g)
            assert removal_saving(s, d, m, site) == pytest.approx(detour + delay, 1e-12, noise)
            remove_run(s, m.km, site, 1)
            measure(s, d, m, t)
            outcomes.append(after.feasible)
    assert min(outcomes.count(True), outcomes.count(False)) > 10


def with_windows(batch):
    sites = (
        replace(site, opens=k % 5, closes=k % 5 + 3, skip_cost=1e6 if k % 7 == 0 else None)
        for k, site in enumerate(batch.sites)
    )
    return replace(batch, sites=tuple(sites))


def test_a_seed_fixes_the_routes_and_a_start_is_never_made_worse():
    batch = with_windows(generate_batch("iot-1500", sites=90))
    good = run(batch, 10_000)
    assert good.feasible
    assert run(batch, 10_000).routes == good.routes
    cost = good.evaluation.objective
    assert run(batch, 20).evaluation.objective > 1.02 * cost
    assert run(batch, 20, start=good.routes).evaluation.objective <= cost * (1 + 1e-12)


def test_a_large_day_is_feasible_after_few_moves():
    result = run(with_windows(generate_batch("iot-1500", sites=1200)), 20_000)
    assert result.feasible, result.message


@lean_kernel
def branch_for(d):
    return (0, 0) if d is None else d.optional_count


def test_only_one_kind_of_batch_is_compiled_for():
    """The two branches have no common type, so numba fails if it compiles both."""
    assert branch_for(None) == (0, 0)
    assert branch_for(np.ones(1, [("optional_count", int)])[0]) == 1
