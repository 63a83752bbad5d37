"""A solution that is cut into parts keeps its sites, its vans and its cost."""

from dataclasses import replace
from functools import cache
from itertools import cycle
from math import inf

import numpy as np
import pytest

from maintroute.instances import generate_batch
from maintroute.models import evaluate
from maintroute.solvers import solve
from maintroute.solvers.routers.sisr.parts import joined, part_count, split
from maintroute.solvers.routers.sisr.problem import problem_of
from maintroute.solvers.routers.sisr.workspace import Start, Workspace

RULES = [
    (),
    ("windows", "break"),
    ("depots", "open-routes", "under-way"),
    ("travel-minutes", "skills", "optional"),
]


@cache
def solved(rules):
    batch = generate_batch("iot-1500", sites=400, rules=() if rules == "sums" else rules)
    if rules == "sums":
        limits = cycle([{"max_stops": 14}, {"max_km": 40}, {"max_stops": 20, "max_km": 70}])
        batch = replace(batch, vehicles=[replace(van, **next(limits)) for van in batch.vehicles])
    result = solve(batch, time_limit=600, params={"iterations": 20_000})
    assert result.feasible
    return batch, [list(route) for route in result.routes]


@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.parametrize("rules", [*RULES, "sums"])
def test_the_parts_add_up_to_the_whole(rules, count):
    batch, routes = solved(rules)
    problem, workspace = problem_of(batch), Workspace()
    parts = split(problem, routes, count, np.random.default_rng(count))
    assert sorted(np.concatenate([part.sites for part in parts])) == list(range(400))
    vans = np.concatenate([part.vans for part in parts])
    assert len(set(vans)) == len(vans)
    assert joined(parts, [part.routes for part in parts], len(routes)) == routes
    found = []
    for part in parts:
        workspace.begin(problem.part(part.sites, part.vans, inf), Start(part.routes), 20.0, 0)
        workspace.anneal(500, 1.0, 0.1, 100)
        found.append(workspace.best())
    whole = evaluate(batch, joined(parts, [own.routes for own in found], len(routes)))
    assert whole.objective == pytest.approx(sum(own.cost for own in found), rel=1e-9)
    assert whole.objective <= evaluate(batch, routes).objective * (1 + 1e-9)


def test_a_part_holds_trips_that_lie_near_one_another():
    batch, routes = solved(())
    problem, km = problem_of(batch), batch.distance_km[1:, 1:]
    for seed in range(5):
        parts = split(problem, routes, 4, np.random.default_rng(seed))
        assert np.mean([km[np.ix_(p.sites, p.sites)].mean() for p in parts]) < 0.9 * km.mean()


def test_few_trips_are_not_cut():
    problem = problem_of(generate_batch("iot-1500", sites=600))
    assert part_count(problem, np.arange(600).reshape(20, 30).tolist(), threads=2) == 2
    assert part_count(problem, np.arange(600).reshape(10, 60).tolist(), threads=8) == 1


@pytest.mark.parametrize("rules", RULES[::2])
def test_the_parts_keep_a_cap_on_co2_between_them(rules):
    batch = generate_batch("iot-1500", sites=400, vehicles=28, rules=rules)
    vans = [
        replace(van, km_per_litre=None, cost_per_km=2 + k % 2, co2_g_per_km=200 - 200 * (k % 2))
        for k, van in enumerate(batch.vehicles)
    ]
    batch, options = replace(batch, vehicles=vans), {"params": {"iterations": 60_000}}
    cap = 0.6 * solve(batch, time_limit=600, **options).evaluation.co2_tonnes
    capped = replace(batch, limits=replace(batch.limits, co2_tonnes=cap))
    result = solve(capped, time_limit=600, **options)
    assert result.feasible, result.message
    assert result.evaluation.co2_tonnes > 0.9 * cap  # or it pays for more electric vans than needed
