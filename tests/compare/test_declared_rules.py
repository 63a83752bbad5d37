"""A router written before the rules of a real day neither passes for good nor is blamed."""

from math import inf

import pytest

from maintroute.compare import conformance, run_isolated
from maintroute.compare.conforming import day_cases
from maintroute.models import InputError, Status, evaluate
from maintroute.solvers import Solver, solve
from support import days

CASES = {case.batch.name: case for case in day_cases()}
WINDOWS = CASES["windows that set the order"].batch


def in_order(declared=None):
    def route(batch, search):
        return [range(len(batch.sites))]

    route.constraints = declared
    return route


@pytest.mark.parametrize("run", [solve, run_isolated])
def test_one_that_declares_nothing_is_run_and_judged_with_a_note(run):
    result = run(WINDOWS, in_order())
    assert result.status == Status.VIOLATING
    assert result.message.startswith("it does not declare that it takes window; window: vehicle")


def test_one_that_declares_its_rules_is_run_on_those_alone():
    assert solve(WINDOWS, in_order(Solver.constraints)).status == Status.UNSUPPORTED
    result = solve(WINDOWS, in_order(Solver.constraints | {"window"}))
    assert result.message.startswith("window: vehicle")
    with pytest.raises(InputError, match="unknown rule 'windw'; did you mean 'window'"):
        solve(WINDOWS, in_order({"windw"}))


def test_conform_tries_the_rules_that_are_declared_or_named():
    table = conformance(in_order(Solver.constraints | {"skills"}), time_limit=10, rules=["shift"])
    outcomes = dict(zip(table["check"], table["outcome"], strict=True))
    assert {name: outcomes[name] for name in outcomes.keys() & CASES} == {
        "a skill that one vehicle has": "failed",
        "a short shift": "skipped",
    }


@pytest.mark.parametrize("name", CASES)
def test_each_case_has_the_optimum_of_the_oracle_and_trips_the_plain_way(name):
    batch, optimum = CASES[name]
    best = days.optimum(batch)
    assert optimum == (pytest.approx(best[0]) if best else inf)
    assert (best is None) == (name == "windows that cannot all be kept")
    assert evaluate(batch, [range(len(batch.sites))]).feasible == (not batch.vehicles[0].returns)
