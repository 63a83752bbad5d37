"""The risks that a plan promises, measured by a simulation of its own."""

import math
import re
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from maintroute.compare import compare_schedulers, stress_test
from maintroute.models import (
    Limits,
    PlanSettings,
    Vehicle,
    Work,
    evaluate,
    evaluate_plan,
    plan_from_dict,
    plan_to_dict,
)
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import TripTimes
from maintroute.planner.model.settings import NO_MARGINS
from maintroute.planner.schedulers.overtime import Padding
from maintroute.solvers import make_plan, replan
from support.planning import START, haversine_km, network_of, on, quick, site

RUNS = 4000


def risks(plan):
    """The chances that a floor breaks, that the worst route is late, and of any such thing.

    It is for discs that lie apart, and days with no break and no shift's end.
    """
    rng, sites, cycles = (
        np.random.default_rng(7),
        plan.network.sites,
        {c.day: c for c in plan.cycles},
    )
    hours = np.tile([24.0 * (plan.start - s.deployed).days for s in sites], (RUNS, 1))
    area, life = np.array([[s.radius_m**2, s.mtbf_hours] for s in sites]).T
    broken, any_late, worst = np.zeros(RUNS, dtype=bool), np.zeros(RUNS, dtype=bool), 0.0
    for day in range(plan.settings.days):
        level = np.exp(-hours / life)
        broken |= level @ area / area.sum() < plan.settings.availability
        broken |= level.min(axis=1) < (plan.settings.min_reliability or 0)
        for trip in cycles[day].evaluation.trips if day in cycles else ():
            stops = [plan.network.index[name] for name in trip.sites]
            luck = rng.random((RUNS, len(stops)))
            simple, working = luck < 0.7 * level[:, stops], luck < level[:, stops]
            hours[:, stops] *= np.where(simple, 0.7, 0.3 * working)
            places = map(vars, [plan.network.depot, *(sites[i] for i in stops), plan.network.depot])
            *legs, home = (haversine_km(a, b) / 30 for a, b in pairwise(places))
            clock, late = np.full(RUNS, trip.timeline.departure), np.zeros(RUNS, dtype=bool)
            for i, leg, minutes in zip(stops, legs, np.where(simple, 5, 20).T, strict=True):
                late |= clock + leg > (sites[i].closes or math.inf) + 1e-6
                clock = np.maximum(clock + leg, sites[i].opens or 0) + minutes / 60
            late |= clock + home > trip.timeline.departure + plan.network.limits.hours + 1e-6
            worst, any_late = max(worst, late.mean()), any_late | late
        hours += 24
    return broken.mean(), worst, (broken | any_late).mean()


def by_default(**settings):
    return PlanSettings(start=START, solver_params={"iterations": 300}, **settings)


def grid():
    sites = (
        site(f"s{i}", 500 * (i % 8), 500 * (i // 8), day=-70 - i, radius_m=80 + i)
        for i in range(48)
    )
    return network_of(*sites, limits=Limits(hours=2))


def with_windows():
    """Early and late windows, between which a crew would wait, and so leave at the last moment."""
    windows = [{"opens": 8, "closes": 9.5}, {}, {}, {"opens": 13, "closes": 15}, {}]
    sites = [replace(s, **windows[k % 5]) for k, s in enumerate(grid().sites)]
    fleet = [Vehicle(name, 12.5, shift_start=8) for name in "abc"]
    return network_of(*sites, vehicles=fleet)


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        (grid, {"days": 80}),
        (
            grid,
            {"days": 80, "scheduler": "paper", "overtime_risk": 0.05, "availability_risk": 0.05},
        ),
        (with_windows, {"days": 70}),
        (grid, {"days": 170, "availability": 0, "min_reliability": 0.72}),
        (lambda: network_of(*grid().sites[:3]), {"days": 110}),
    ],
)
def test_by_default_hardly_any_draw_breaks_any_limit(network, settings):
    plain = make_plan(network(), replace(by_default(**settings), **NO_MARGINS))
    plan = make_plan(network(), by_default(**settings))
    assert plain.feasible and plan.feasible
    assert risks(plan)[2] <= 0.05 < 0.3 < risks(plain)[2]
    for each in (plain, plan):
        assert each.risks[:3] == pytest.approx(risks(each), abs=0.06)
        assert each.risks == stress_test(each).risks


def test_the_papers_model_has_only_the_margins_that_are_named():
    network, settings = network_of(*grid().sites[:4]), by_default(days=50)
    for named, kept in (({}, (None, None)), ({"overtime_risk": 0.05}, (0.05, None))):
        made = make_plan(network, replace(settings, **named), scheduler="paper").settings
        assert (made.overtime_risk, made.availability_risk) == kept
    compared = compare_schedulers(network, settings, schedulers=["value"], seeds=1).runs
    assert (
        compared["total_cost"][0] == make_plan(network, replace(settings, **NO_MARGINS)).total_cost
    )


@pytest.mark.parametrize(("named", "kept"), [({}, 0.05), (NO_MARGINS, None)])
def test_a_stored_plan_keeps_its_margins_or_their_absence(named, kept):
    made = make_plan(network_of(site("a")), by_default(days=9, **named))
    plan = plan_from_dict(plan_to_dict(made))
    for settings in (
        plan.settings,
        replan(plan).settings,
        replan(plan, scheduler="paper").settings,
    ):
        assert (settings.overtime_risk, settings.availability_risk) == (kept, kept)


def test_a_plan_stored_before_margins_covered_windows_keeps_its_status():
    network = network_of(site("a", 1000), site("b", 2000, closes=0.25))
    work = Work(1, {"v1": ["a", "b"]}, {"a": "cm", "b": "cm"})
    document = plan_to_dict(evaluate_plan(network, by_default(days=9), [work]))
    assert plan_from_dict(document).status == "violating"
    del document["risks"]
    older = plan_from_dict(document)
    assert older.status == plan_from_dict(plan_to_dict(older)).status == "feasible"
    assert older.risks.any_limit == pytest.approx(0.3, abs=0.05)


def test_a_site_that_only_the_margin_rules_out_is_named_with_that_cause(caplog):
    make_plan(network_of(site("a", 3000), limits=Limits(hours=0.5)), by_default(days=9))
    assert "which `overtime_risk` rules out: a" in caplog.text
    assert "no vehicle" not in caplog.text


def test_each_margin_works_alone():
    settings = quick(start=START, days=70)
    assert risks(make_plan(grid(), replace(settings, availability_risk=0.05)))[0] <= 0.05
    assert risks(make_plan(grid(), replace(settings, overtime_risk=0.05)))[1] <= 0.05


def test_a_plan_that_holds_only_by_its_own_luck_is_violating():
    # A simple PM breaks availability by day 59, and either other activity overruns the half hour.
    network = network_of(site("a", 3000, mtbf_hours=2400), limits=Limits(hours=0.5))
    settings = PlanSettings(days=60, availability=0.65, overtime_risk=0.1, availability_risk=0.1)
    work = [Work(40, {"v1": ["a"]}, {"a": "cm"})]
    plan = evaluate_plan(network, settings, work)
    uses, simple = {use.name: use.use for use in plan.limits}, 0.7 * math.exp(-0.4)
    assert {v.limit for v in plan.violations} == {"overtime_risk", "availability_risk"}
    assert uses["availability_risk"] == pytest.approx(simple, abs=0.05)
    assert uses["overtime_risk"] == pytest.approx(1 - simple, abs=0.05)
    assert str(on(40)) in plan.message
    ways = dict(re.findall(r"with (\w+) ([\d.]+)", plan.message))
    assert float(ways["availability"]) == pytest.approx(math.exp(-0.47), abs=0.001)
    eased = replace(settings, **{name: float(value) for name, value in ways.items()})
    assert evaluate_plan(network, eased, work).feasible


def test_the_bound_on_a_late_trip_is_never_below_the_enumerated_chance():
    windows = [{}, {"opens": 8.6}, {}, {"closes": 9.6}, {}, {}]
    sites = [site(f"s{k}", 400 * k, **window) for k, window in enumerate(windows)]
    fleet, stops, level = [Vehicle("v", 12.5, shift_start=8)], np.arange(6), np.full(6, 0.9)
    simple = np.array(list(product([True, False], repeat=6)))
    odds = np.where(simple, 0.63, 0.37).prod(axis=1)
    for hours, most in ((1.6, 1), (2.0, 0.3), (2.2, 0)):
        inputs = PlanInputs(network_of(*sites, vehicles=fleet, limits=Limits(hours)), quick())
        batch = inputs.batch(0, stops, level)
        over, missed, _ = TripTimes(batch, evaluate(batch, [stops])).outcomes(
            np.where(simple, 5, 20)
        )
        bound = Padding(inputs, stops, level, 1e-12)._excess(batch, 0, stops[None])[0]
        assert odds[(over + missed)[:, 0] > 0].sum() <= bound + 1e-9
        assert bound <= most
