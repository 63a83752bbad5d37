"""Every router that declares the rules of a real day, against enumeration."""

from dataclasses import replace
from functools import cache

import pytest

from maintroute.models import Batch, Depot, Site, Status, Vehicle
from maintroute.models.routing.rules.core import DAY_RULES
from maintroute.solvers import solve
from maintroute.solvers.routers import ga, ortools, pyvrp, sisr, vroom
from support.days import RULES, judge, optimum, tiny_day

BUDGETS = {
    ga.SOLVER: {"generations": 200},
    ortools.SOLVER: {"solutions": 40},
    pyvrp.SOLVER: {"iterations": 200},
    sisr.SOLVER: {"iterations": 3000},
    vroom.SOLVER: {"searches": 32},
}
ROUTERS = {
    solver.name: budget for solver, budget in BUDGETS.items() if solver.constraints >= DAY_RULES
}

pytestmark = pytest.mark.parametrize("router", ROUTERS)


def run(router, batch):
    return solve(batch, router, time_limit=20, params=ROUTERS[router])


@cache
def case(seed, rule):
    batch = tiny_day(seed, 4, rule and [rule])
    return batch, optimum(batch)


@pytest.mark.parametrize("rule", [*RULES, None])
def test_routes_keep_the_rules_and_are_nearly_always_optimal(router, rule):
    seeds, misses = range(6 if rule else 24), []
    for seed in seeds:
        batch, best = case(seed, rule)
        result = run(router, batch)
        if best is None:
            assert result.status in (Status.NOT_FOUND, Status.VIOLATING, Status.INFEASIBLE), seed
        elif router not in ("pyvrp", "vroom") or batch.limits.co2_tonnes is None:
            assert result.feasible, seed
            objective, feasible, _ = judge(batch, result.routes)
            assert feasible, seed
            if objective != pytest.approx(best[0], rel=1e-3):
                misses.append(seed)
    assert len(misses) <= len(seeds) // 6, misses


def test_waiting_counts_as_hours_but_a_late_departure_does_not(router):
    batch = Batch(
        sites=[
            Site(name, service_minutes=0, opens=time, closes=time)
            for name, time in (("a", 9), ("b", 14))
        ],
        vehicles=[Vehicle(f"v{k}", 10, 30, hours=2) for k in range(2)],
        matrix_km=[[0, 30, 30], [30, 0, 1], [30, 1, 0]],
    )
    assert sorted(run(router, batch).routes) == [(0,), (1,)]


@pytest.mark.parametrize(("under_way", "routes"), [(True, ((), (0,))), (False, ((0,), ()))])
def test_a_vehicle_under_way_pays_only_for_its_detour(router, under_way, routes):
    passing = Vehicle("passing", 10, fixed_cost=50, end="home")
    batch = Batch(
        sites=[Site("a")],
        depots=[Depot("home")],
        vehicles=[Vehicle("near", 10), replace(passing, under_way=under_way)],
        matrix_km=[[0, 5, 40], [5, 0, 36], [40, 36, 0]],
    )
    assert run(router, batch).routes == routes
