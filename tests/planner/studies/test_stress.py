import math
from dataclasses import replace

import numpy as np
import pytest

from maintroute.compare import stress_test
from maintroute.models import InputError, Limits, PlanSettings, Work, evaluate_plan
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import LuckReplay
from support.planning import network_of, site, town_plan

COSTS = {"simple_pm": 100, "complex_pm": 500, "cm": 1000}


def test_one_visit_against_its_closed_form():
    # On day 40 R = exp(-0.4). After a simple PM, and only then, day 59 is below 0.65. The drive
    # takes 12 minutes, so the two activities of 20 minutes overrun the half hour.
    network = network_of(site("a", 3000, mtbf_hours=2400), limits=Limits(hours=0.5))
    settings = PlanSettings(days=60, availability=0.65, min_reliability=0.1)
    plan = evaluate_plan(network, settings, [Work(40, {"v1": ["a"]}, {"a": "cm"})])
    test, simple = stress_test(plan, draws=40_000), 0.7 * math.exp(-0.4)
    assert test.chance_below_availability == pytest.approx(simple, abs=0.01)
    assert test.chance_below_min_reliability == 0
    assert test.chance_over_hours == test.chance_trip_over_hours
    assert test.chance_over_hours == pytest.approx(1 - simple, abs=0.01)
    cost = test.to_dict()["cost"]
    assert cost["mean"] == pytest.approx(plan.total_cost, rel=0.015)
    assert (cost["min"], cost["max"]) == pytest.approx((114.4, 1014.4))
    assert test.runs["longest_overtime_hours"].max() == pytest.approx(2 / 60)


@pytest.mark.parametrize("scheduler", ["value", "interval"])
def test_a_run_with_the_plans_own_luck_gives_the_evaluators_figures(scheduler):
    plan = town_plan(scheduler)
    visits = [visit for cycle in plan.cycles for visit in cycle.visits]
    luck = [{"simple_pm": 0, "complex_pm": 0.9 * r, "cm": 1}[done] for _, done, r in visits]
    run = LuckReplay(PlanInputs(plan.network, plan.settings), plan.cycles).under(np.array([luck]))
    assert run.lowest_availability == pytest.approx([plan.availability.min()])
    assert run.lowest_reliability == pytest.approx([plan.lowest_reliability.min()])
    assert run.cost == pytest.approx([plan.transport_cost + sum(COSTS[v[1]] for v in visits)])


def test_a_low_point_on_the_eve_of_a_deployment_is_found():
    sites = site("a", mtbf_hours=2400), site("b", 5000, day=50, radius_m=900)
    work = Work(1, {"v1": ["a"]}, {"a": "cm"})
    plan = evaluate_plan(network_of(*sites), PlanSettings(days=60), [work])
    lowest = stress_test(plan, draws=5).runs["lowest_availability"]
    assert lowest.to_numpy() == pytest.approx(math.exp(-0.485), abs=0.004)


def test_the_seed_decides_the_runs():
    first, again, other = (stress_test(town_plan(), draws=20, seed=s).runs for s in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_plan_without_cycles_has_no_spread():
    plan = evaluate_plan(network_of(site("a")), replace(PlanSettings(), days=200), [])
    found = stress_test(plan, draws=1).to_dict()
    assert (found["chance_below_availability"], found["chance_over_hours"]) == (1, 0)
    assert set(found["cost"].values()) == {0}
    with pytest.raises(InputError, match="draws"):
        stress_test(plan, draws=0)
