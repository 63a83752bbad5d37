"""Calendars, retirements, failures and the rules of a real day, under every scheduler."""

from dataclasses import replace

import pytest

from maintroute.models import (
    Calendar,
    InputError,
    NetworkVehicle,
    RecordedVisit,
    Work,
    evaluate_plan,
    plan_from_dict,
    plan_to_dict,
)
from maintroute.solvers import make_plan, replan, scheduler_names
from support.planning import START, network_of, on, quick, site, town
from support.real_plans import WEEK, broken_limits, real_case

every_scheduler = pytest.mark.parametrize("scheduler", scheduler_names())
WEEKDAYS = Calendar(workdays=WEEK)  # day 0 is a Sunday


@every_scheduler
@pytest.mark.parametrize("seed", range(2))
def test_an_independent_simulation_finds_every_rule_kept(scheduler, seed):
    plan = make_plan(*real_case(seed, scheduler=scheduler, availability=0.76))
    document = plan_to_dict(plan)
    broken = broken_limits(document)
    assert plan.cycles
    assert broken == {violation.limit for violation in plan.violations}
    assert broken <= (set() if scheduler == "value" else {"availability"})
    assert plan_to_dict(plan_from_dict(document)) == document


@pytest.mark.parametrize(
    ("day", "vehicle", "name", "limit"),
    [
        (6, "v1", "plain", "calendar"),
        (9, "v1", "plain", "days_off"),
        (10, "v1", "gone", "retired"),
        (10, "v1", "high", "skills"),
        (10, "v1", "early", "window"),
    ],
)
def test_work_that_breaks_a_rule_is_violating(day, vehicle, name, limit):
    sites = site("plain"), site("gone", 900, retired=on(10)), site("high", 1800, needs=["ladder"])
    fleet = [NetworkVehicle("v1", 12.5, shift_start=8, days_off=[on(9)]), NetworkVehicle("v2", 10)]
    network = network_of(*sites, site("early", 30_000, closes=8.5), vehicles=fleet)
    settings = quick(days=20, calendar=WEEKDAYS)
    plan = evaluate_plan(network, settings, [Work(day, {vehicle: [name]}, {name: "cm"})])
    assert [(violation.limit, violation.day) for violation in plan.violations] == [(limit, day)]


@every_scheduler
@pytest.mark.parametrize(
    ("failed", "respond_days", "due"), [(5, 2, 9), (6, 0, 8), (3, 0, 3), (-4, 3, 1)]
)
def test_a_failure_is_answered_within_its_working_days(scheduler, failed, respond_days, due):
    network = network_of(site("small", day=-30, radius_m=10), site("large", 2000, day=-30))
    log = [RecordedVisit("small", on(failed), "failed")]
    settings = quick(start=START, days=30, calendar=WEEKDAYS, respond_days=respond_days)
    plan = make_plan(network, settings, log, scheduler=scheduler)
    repair = next(event for event in plan.events("small") if not event.recorded)
    assert plan.feasible
    assert max(failed, 0) <= repair.day <= due
    assert repair.activity == "cm"
    dead = [day for day, level in enumerate(plan.reliability_curve("small")) if level == 0]
    assert dead == list(range(max(failed, 0), repair.day + 1))
    late = evaluate_plan(
        network, settings, [Work(due + 1, {"v1": ["small"]}, {"small": "cm"})], log
    )
    assert [violation.limit for violation in late.violations] == ["respond_days"]


def test_a_failure_that_was_overdue_before_the_plan_has_its_true_wait():
    network = network_of(site("small", day=-30, radius_m=10), site("large", 2000, day=-30))
    settings = quick(start=START, days=30, calendar=WEEKDAYS, respond_days=3)
    plan = make_plan(network, settings, [RecordedVisit("small", on(-20), "failed")])
    again = plan_from_dict(plan_to_dict(replan(plan)))
    for made, limit, status in (plan, 15, "feasible"), (again, 3, "violating"):
        (use,) = (use for use in made.limits if use.name == "respond_days")
        assert made.cycles[0].day == 1  # a Monday, three weeks after the failure
        assert (use.use, use.limit, made.status) == (15, limit, status)
    assert f"is due by {on(-17)}, but is visited only on {on(1)}" in again.message


def test_value_works_ahead_of_a_long_holiday_for_days_if_it_must():
    network = town(120, vehicles=1, deployed=on(-90))
    closed = Calendar(holidays=[on(day) for day in range(40, 130)])
    plan = make_plan(network, quick(start=START, days=140, calendar=closed))
    assert plan.feasible
    assert sum(cycle.day < 40 for cycle in plan.cycles) > 2
    assert plan.availability[40] > 0.9


@pytest.mark.parametrize("overlap", ["max", "min", "independent"])
def test_value_leaves_out_the_sites_that_it_would_visit_if_they_stayed(overlap):
    network, settings = town(), quick(days=190, overlap=overlap)
    first = make_plan(network, settings).cycles[0]
    best = {visit.site for visit in first.visits[::2]}
    sites = [replace(s, retired=on(first.day + 6)) if s.id in best else s for s in network.sites]
    plan = make_plan(replace(network, sites=sites), settings)
    assert plan.feasible
    assert plan.cycles
    assert [name for name in best if plan.events(name)] == []


def test_a_site_about_to_retire_is_visited_if_the_limit_needs_it():
    large = site("large", day=-110, radius_m=500, retired=on(12))
    plan = make_plan(network_of(large, site("new", 3000)), quick(start=START, days=30))
    assert plan.feasible
    assert plan.events("large")


def test_a_router_that_lacks_a_rule_of_the_network_is_refused():
    def route(batch, search):
        return [range(len(batch.sites)), []]

    route.constraints = {"hours", "visits"}
    with pytest.raises(InputError, match=r"does not take these rules .*window"):
        make_plan(network_of(site("a", opens=9, closes=10)), quick(), solver=route)


def test_value_takes_days_to_prepare_for_the_loss_of_the_best_site():
    best = site("best", -3000, radius_m=200, mtbf_hours=90_000)
    network = network_of(best, *(site(f"s{i}", 400 * i, day=-100) for i in range(30)))
    log = [RecordedVisit("best", on(40), "failed")]
    plan = make_plan(network, quick(start=START, days=41, availability=0.81), log)
    assert plan.feasible
    assert sum(cycle.day < 40 for cycle in plan.cycles) > 1


def test_no_plan_is_made_for_days_whose_holidays_are_unknown():
    with pytest.raises(InputError, match="the name of TW, but not its holidays"):
        make_plan(town(5), quick(days=20, calendar=Calendar(regions=["TW"])))
    ended = Calendar(regions=["TW"], known_until=on(10))
    with pytest.raises(InputError, match="known only until"):
        make_plan(town(5), quick(start=START, days=20, calendar=ended))


def test_the_nodes_of_an_unknown_vehicle_are_refused_by_name():
    with pytest.raises(InputError, match="unknown vehicle 'tram'"):
        town(5).nodes_of("tram", [])
