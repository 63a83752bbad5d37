"""Fixed costs and costs of skipping that dwarf the driving must not hide it, nor one another."""

from dataclasses import replace
from itertools import permutations
from math import inf

import pytest

from maintroute.models import Batch, Depot, Limits, Site, Status, Vehicle, evaluate
from maintroute.models.routing.result import optimality_margin, proves_optimal
from maintroute.solvers import Answer, solve
from maintroute.solvers.scoring import RunScorer
from maintroute.solvers.shared.large_costs import with_tiers_lowered
from support.days import judge, optimum
from support.large_costs import KINDS, dwarfed_day

# Around the square a, b, c it is 40 km, and across it 48.
SQUARE = [[0, 10, 14, 10], [10, 0, 10, 14], [14, 10, 0, 10], [10, 14, 10, 0]]
AROUND, ACROSS = [[0, 1, 2]], [[0, 2, 1]]


def square(matrix=SQUARE, **van):
    return Batch(
        sites=[Site(name, service_minutes=0) for name in "abc"],
        vehicles=[Vehicle("v", co2_g_per_km=100, **{"cost_per_km": 1.5} | van)],
        matrix_km=matrix,
    )


def unservable(batch, skip_cost):
    site = Site("d", service_minutes=0, needs=["lift"], skip_cost=skip_cost)
    matrix = [[*row, 5] for row in [*SQUARE, [5] * 4]]
    return replace(batch, sites=[*batch.sites, site], matrix_km=matrix)


@pytest.mark.parametrize(
    "batch",
    [
        square(fixed_cost=1e9),
        unservable(square(), 1e9),
        square([[0, *(km + 1e9 for km in SQUARE[0][1:])], *SQUARE[1:]]),
    ],
    ids=["fixed cost", "cost of skipping", "closed road"],
)
def test_what_all_routes_pay_does_not_widen_the_margin(batch):
    bound = evaluate(batch, AROUND).objective - 1e-5
    statuses = [
        RunScorer(batch, "mip", prover="mip").finished(Answer(routes, bound), 0).status
        for routes in (AROUND, ACROSS)
    ]
    assert statuses == [Status.OPTIMAL, Status.FEASIBLE]


def test_an_objective_too_large_to_show_the_driving_is_never_optimal():
    batch = square(fixed_cost=1e15, cost_per_km=1e-3)
    across = evaluate(batch, ACROSS)
    assert across.objective == evaluate(batch, AROUND).objective
    assert not proves_optimal(batch, across, across.objective)


def test_with_free_driving_the_margin_follows_the_least_difference():
    batch = square(cost_per_km=0, fixed_cost=1e8 + 50)
    batch = replace(
        batch, vehicles=[*batch.vehicles, replace(batch.vehicles[0], id="w", fixed_cost=1e8)]
    )
    assert optimality_margin(batch, evaluate(batch, AROUND)) == pytest.approx(50e-6)


def test_mip_finds_the_least_driving_with_no_start():
    for seed in range(28):
        batch = dwarfed_day(seed)
        best = optimum(batch)
        result = solve(batch, "mip", time_limit=300, params={"start": "none", "explain": False})
        if best is None:
            assert result.status is Status.INFEASIBLE, seed
            continue
        assert result.lower_bound <= best[0] * (1 + 1e-15), seed
        assert result.status is Status.OPTIMAL or KINDS[seed % len(KINDS)] == "irregular", seed
        assert judge(batch, result.routes)[0] - best[0] < 1e-4, seed


def test_lowered_costs_keep_the_order_of_all_routes_and_give_their_true_costs_back():
    changed = 0
    for seed in range(35):
        batch = dwarfed_day(seed, 4, ["optional"])
        lowered, sites = with_tiers_lowered(batch), range(len(batch.sites))
        changed += lowered.batch is not batch
        orders = (order for n in range(len(sites) + 1) for order in permutations(sites, n))
        idle = [()] * len(batch.vehicles)
        trials = ([order[::2], order[1::2], *idle][: len(idle)] for order in orders)
        both = ((judge(lowered.batch, routes), judge(batch, routes)) for routes in trials)
        costs = sorted((low[0], true[0]) for low, true in both if true[1])
        for at, (low, true) in enumerate(costs):
            assert lowered.true_bound(low) == pytest.approx(true, abs=1e-5, rel=0), seed
            assert lowered.true_bound(0.9 * low) <= true <= min(c for _, c in costs[at:]) + 1e-5
        assert lowered.true_bound(inf) == inf
    assert changed > 20


@pytest.mark.parametrize(
    "solver", ["vroom[searches=32]", "pyvrp[iterations=300]", "ortools[solutions=60]"]
)
@pytest.mark.parametrize("cheap", [3e5, 1e8, 123_456_789.1, 2e13])
def test_the_dearest_sites_are_served_first(solver, cheap):
    km = [0, 1, 2, 8, 9]  # along one road, on which the dear sites lie far out
    batch = Batch(
        sites=[
            Site(f"s{i}", service_minutes=0, demand=1, skip_cost=cheap * times)
            for i, times in enumerate([1, 1, 7, 7])
        ],
        vehicles=[Vehicle("v", 10, capacity=2)],
        matrix_km=[[abs(a - b) for a in km] for b in km],
    )
    assert sorted(solve(batch, solver, time_limit=300).routes[0]) == [2, 3]


def test_hgs_still_sees_the_driving_beside_a_huge_fixed_cost():
    batch = replace(square(fixed_cost=1e9), limits=Limits(hours=8))
    assert solve(batch, "hgs[iterations=50]").evaluation.km == 40


def test_without_sites_there_is_nothing_left_to_prove():
    van = {"km_per_litre": 10, "under_way": True, "start": "p", "end": "depot"}
    batch = Batch(
        sites=[], vehicles=[Vehicle("v", **van)], depots=[Depot("p")], matrix_km=[[0, 9], [30, 0]]
    )
    result = solve(batch, "mip")
    assert (result.status, result.lower_bound) == (Status.OPTIMAL, 90)
    late = solve(replace(batch, limits=Limits(hours=0.5)), "mip")
    assert late.status is Status.INFEASIBLE
    assert "hours" in late.message
