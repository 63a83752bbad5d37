import math
from dataclasses import replace

import numpy as np
import pytest

from maintroute.models import (
    Activities,
    Activity,
    InputError,
    Limits,
    PlanSettings,
    RecordedVisit,
    Work,
    evaluate,
    evaluate_plan,
    plan_to_dict,
)
from support.flags import refused
from support.planning import START, audit, network_of, on, quick, site

# A lifetime of 100 days, so that reliability is exp(-days / 100).
NETWORK = network_of(site("a", 3000, mtbf_hours=2400), site("b", 0, 4000, day=10, mtbf_hours=2400))
SETTINGS = quick(days=30, availability=0.5)


def visit(day, name="a", activity="cm"):
    return Work(day, {"v1": [name]}, {name: activity})


def test_a_days_figures_are_taken_before_its_work():
    plan = evaluate_plan(NETWORK, SETTINGS, [visit(5, activity="simple_pm")])
    before = math.exp(-0.05)
    assert plan.availability[[0, 5, 6]] == pytest.approx([1, before, math.exp(-0.045)])
    assert plan.availability[10] == pytest.approx((math.exp(-0.085) + 1) / 2)
    assert plan.maintenance_cost == pytest.approx(220 * before + 1000 * (1 - before))
    assert plan.transport_cost == pytest.approx(6 * 30 / 12.5)
    minutes = 9.5 * before + 20 * (1 - before)
    assert plan.cycles[0].evaluation.trips[0].hours == pytest.approx(6 / 30 + minutes / 60)
    assert audit(plan_to_dict(plan))


def test_a_low_day_is_named_with_its_limit():
    plan = evaluate_plan(NETWORK, replace(SETTINGS, availability=0.85, min_reliability=0.9), [])
    assert plan.status == "violating"
    assert [(v.day, v.limit) for v in plan.violations] == [
        (11, "min_reliability"),
        (22, "availability"),
    ]
    assert "day 11 (2023-01-12): min_reliability: the reliability of site 'a'" in plan.message
    assert [use.holds for use in plan.limits] == [False, False]


def test_a_cycle_over_its_limits_makes_the_plan_violating():
    network = replace(NETWORK, limits=Limits(hours=0.3, co2_tonnes=0.001))
    plan = evaluate_plan(network, SETTINGS, [visit(5)])
    assert [(v.day, v.limit) for v in plan.violations] == [(5, "hours"), (5, "co2_tonnes")]
    assert {use.name for use in plan.limits if use.slack < 0} == {"hours", "co2_tonnes"}
    assert not audit(plan_to_dict(plan))


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        ([visit(5, "b")], "not yet deployed"),
        ([visit(5, "z")], "unknown site"),
        ([visit(5), visit(5)], r"cycles\[1\]: day 5 is not after"),
        ([visit(30)], "day must be between 0 and 29"),
        ([visit(5, activity="paint")], "unknown activity"),
        ([Work(5, {"v9": ["a"]}, {"a": "cm"})], "unknown vehicle"),
        ([Work(5, {"v1": ["a"], "v2": ["a"]}, {"a": "cm"})], "repeated"),
        ([Work(15, {"v1": ["a"]}, {"a": "cm", "b": "cm"})], "disagree on b"),
        ([Work(5, {}, {})], "at least one visit"),
    ],
)
def test_work_that_cannot_be_done_is_refused(work, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_plan(NETWORK, SETTINGS, work)


def test_a_history_sets_the_ages_and_the_default_start():
    history = [RecordedVisit("a", on(40), "simple_pm"), RecordedVisit("a", on(20), "complex_pm")]
    plan = evaluate_plan(NETWORK, SETTINGS, [], history)
    assert plan.start == on(41)
    assert plan.reliability_on(0) == pytest.approx(np.exp([-0.192, -0.31]))
    assert plan.total_cost == 0
    assert audit(plan_to_dict(plan))


def test_curves_days_and_events_tell_one_story():
    history = [RecordedVisit("a", on(4), "complex_pm")]
    work = [visit(12), visit(20, "b", "simple_pm")]
    plan = evaluate_plan(NETWORK, replace(SETTINGS, start=START), work, history)
    by_day = np.array([plan.reliability_on(day) for day in range(30)])
    np.testing.assert_allclose(by_day.T, [plan.reliability_curve(name) for name in "ab"])
    np.testing.assert_allclose(np.nanmin(by_day, axis=1), plan.lowest_reliability)
    assert np.isnan(by_day[:, 1]).sum() == 10
    assert plan.events("a") == ((4, on(4), "complex_pm", True), (12, on(12), "cm", False))
    assert audit(plan_to_dict(plan))


@pytest.mark.parametrize(
    ("name", "day", "cause"),
    [("zz", 20, "unknown site 'zz'"), ("b", 9, "before site 'b' was deployed, on 2023-01-11")],
)
def test_a_bad_history_row_is_named(name, day, cause):
    row = RecordedVisit(name, on(day), "cm", source="log.csv: row 7")
    with pytest.raises(InputError, match=f"log.csv: row 7: .*{cause}"):
        evaluate_plan(NETWORK, SETTINGS, [], [row])


def test_a_history_needs_the_ages_of_the_sites():
    network = network_of(replace(site("a"), deployed=None))
    with refused("--start"):
        evaluate_plan(network, SETTINGS, [], [RecordedVisit("a", on(3), "cm")])


def test_a_cycle_as_a_batch_keeps_its_matrix_and_its_activities():
    network = replace(NETWORK, matrix_km=[[0, 1, 2], [30, 0, 4], [50, 6, 0]])
    settings = replace(SETTINGS, activities=Activities(cm=Activity(1, cost=9000, minutes=90)))
    plan = evaluate_plan(network, settings, [Work(20, {"v2": "ba"}, {"a": "cm", "b": "cm"})])
    found = plan.cycles[0].evaluation
    assert found.km == 2 + 6 + 30
    working = math.exp(-0.2) + math.exp(-0.1)
    assert found.maintenance_cost == pytest.approx(220 * working + 9000 * (2 - working))
    assert evaluate(plan.batch(0), found.routes) == found


@pytest.mark.parametrize(
    "wrong",
    [
        {"days": 0},
        {"availability": 80},
        {"min_reliability": -1},
        {"overlap": "mean"},
        {"start": "1/2/2023"},
        {"start": "9999-12-30"},
        {"repeats": 0},
        {"solver_params": 3},
    ],
)
def test_bad_settings_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        PlanSettings(**wrong)
