"""`ga` and `sisr` under rules that must be asked."""

from collections import Counter
from dataclasses import replace
from math import inf

import pytest

from maintroute.instances import load_batch
from maintroute.models import trip_rule
from maintroute.solvers import solve
from support.variants import no_pairs, objective_of, optimum, varied_batch

BUDGETS = {"sisr": {"iterations": 400}, "ga": {"generations": 60, "population": 40, "patience": 8}}


def run(batch, solver, **options):
    return solve(batch, solver, **{"time_limit": 300, "params": BUDGETS[solver]} | options)


@pytest.mark.parametrize("solver", BUDGETS)
def test_it_finds_most_optima_under_random_rules(solver):
    found = []
    for batch in (varied_batch(seed, 4) for seed in range(100, 126)):
        if best := optimum(batch):
            result = run(batch, solver)
            assert result.trouble is None and not result.cut_short, result.message
            cost = objective_of(batch)(result.routes)
            assert result.feasible == (cost < inf)
            found.append(cost <= best[0] * (1 + 1e-9))
    assert len(found) > 15 and sum(found) >= len(found) - 2


@pytest.mark.parametrize("solver", BUDGETS)
def test_it_remembers_answers_and_a_seed_fixes_its_routes(solver):
    asked = Counter()

    @trip_rule
    def few(batch, trip):
        asked[trip.vehicle, trip.sites] += 1
        return len(trip.sites), 3

    batch = replace(load_batch("tiny-1"), rules=[few])
    first = run(batch, solver)
    # The evaluator asks again about the few routes that are reported.
    assert first.feasible and len(asked) > 100 and asked.total() < len(asked) + 50
    assert run(batch, solver).routes == first.routes


@pytest.mark.parametrize("solver", BUDGETS)
def test_with_no_time_it_still_gives_whole_routes_and_says_that_it_was_cut_short(solver):
    batch = replace(load_batch("small-1"), rules=[no_pairs])
    result = run(batch, solver, time_limit=1e-6)
    assert result.cut_short and result.trouble is None
    assert sorted(sum(result.routes, ())) == [*range(len(batch.sites))]
