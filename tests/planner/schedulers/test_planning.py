"""What holds for every scheduler."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from maintroute.models import (
    InputError,
    Limits,
    NetworkSite,
    PlanSettings,
    RecordedVisit,
    plan_from_dict,
    plan_to_dict,
)
from maintroute.planner.model.wear import draw
from maintroute.planner.schedulers import simulation
from maintroute.solvers import Cancelled, make_plan, replan, scheduler_names
from support.manual import code
from support.planning import START, audit, network_of, on, quick, site, town, town_plan

every_scheduler = pytest.mark.parametrize("scheduler", scheduler_names())


def decisions(plan):
    return [(cycle.day, [t.sites for t in cycle.evaluation.trips]) for cycle in plan.cycles]


@every_scheduler
@pytest.mark.parametrize("settings", [{}, {"min_reliability": 0.6, "overlap": "min"}])
def test_an_independent_replay_agrees(scheduler, settings):
    assert audit(plan_to_dict(town_plan(scheduler, **settings))) == (scheduler != "interval")


@every_scheduler
def test_the_seed_decides_the_plan(scheduler):
    again = make_plan(town(), quick(scheduler=scheduler))
    assert plan_to_dict(again) == plan_to_dict(town_plan(scheduler))
    assert decisions(town_plan(scheduler, seed=1)) != decisions(again)


@every_scheduler
def test_changing_a_future_draw_changes_no_earlier_decision(scheduler, monkeypatch):
    plan = town_plan(scheduler)
    turn = len(plan.cycles) // 2
    seen = defaultdict(int)
    for cycle in plan.cycles[:turn]:
        for visit in cycle.visits:
            seen[visit.site] += 1

    def other_future(seed, name, visit):
        return draw(seed, name, visit) if visit < seen[name] else 0.999

    monkeypatch.setattr(simulation, "draw", other_future)
    other = make_plan(town(), quick(scheduler=scheduler))
    # The cycle whose own draws changed was committed to before they were seen.
    assert decisions(other)[: turn + 1] == decisions(plan)[: turn + 1]
    assert {visit.activity for visit in other.cycles[turn].visits} == {"cm"}
    assert not np.array_equal(other.availability, plan.availability)


@every_scheduler
def test_all_schedulers_meet_the_same_luck(scheduler):
    counts = defaultdict(int)
    for cycle in town_plan(scheduler, seed=1).cycles:
        for name, activity, level in cycle.visits:
            luck = draw(1, name, counts[name])
            pm = "simple_pm" if luck < 0.7 * level else "complex_pm"
            assert activity == (pm if luck < level else "cm")
            counts[name] += 1
    assert max(counts.values()) > 1


@pytest.mark.parametrize("scheduler", ["value", "paper"])
def test_the_limits_hold_under_the_worst_luck(scheduler, monkeypatch):
    monkeypatch.setattr(simulation, "draw", lambda *_: 0.0)
    plan = make_plan(town(), quick(scheduler=scheduler, min_reliability=0.6))
    assert {visit.activity for cycle in plan.cycles for visit in cycle.visits} == {"simple_pm"}
    assert plan.feasible


@pytest.mark.parametrize("scheduler", ["value", "paper"])
def test_sites_that_are_all_alike(scheduler):
    network = town(20, deployed=START, mtbf_hours=12_500, radius_m=10)
    assert make_plan(network, quick(scheduler=scheduler)).feasible


@pytest.mark.parametrize("scheduler", ["value", "paper"])
def test_a_limit_beyond_reach_gives_the_best_plan_and_names_the_day(scheduler):
    network = replace(town(vehicles=1), limits=Limits(hours=1.5))
    plan = make_plan(network, quick(scheduler=scheduler, availability=0.99, days=20))
    first = int(np.argmax(plan.availability < 0.99))
    assert f"day {first} ({on(first)}): availability" in plan.message
    assert [violation.limit for violation in plan.violations] == ["availability"]
    idle = make_plan(network, quick(availability=0, days=20))
    assert not idle.cycles
    assert plan.availability[-1] > idle.availability[-1]


@every_scheduler
def test_a_site_out_of_reach_is_named_and_blocks_no_other(scheduler, caplog):
    network = town(20)
    far = NetworkSite("far", 26, 122, START, mtbf_hours=5000, radius_m=5)
    network = replace(network, sites=(far, *network.sites))
    plan = make_plan(network, quick(scheduler=scheduler, min_reliability=0.6))
    assert "within the limits: far" in caplog.text
    assert plan.events("far") == ()
    assert "site 'far'" in plan.message
    assert scheduler == "interval" or plan.availability.min() >= 0.8


@every_scheduler
def test_nothing_within_reach(scheduler):
    plan = make_plan(network_of(site("a", 500_000)), quick(scheduler=scheduler))
    assert (plan.status, plan.cycles) == ("violating", ())


@pytest.mark.parametrize("most", [1, 2, 7, 12])
def test_the_longest_head_that_the_router_fits_is_kept(most):
    def router(batch, search):
        return [list(range(len(batch.sites)))] if len(batch.sites) <= most else None

    network = network_of(*(site(f"s{i}", 300 * i, day=-i) for i in range(30)))
    settings = PlanSettings(scheduler="paper", start=on(100), days=25)
    plan = make_plan(network, replace(settings, scheduler_params={"sure_share": 1}), solver=router)
    assert plan.settings.solver == "router"
    assert plan.cycles
    for cycle in plan.cycles:
        levels = np.sort(plan.reliability_on(cycle.day))
        listed = int((levels < 0.8).sum())
        assert [visit.reliability for visit in cycle.visits] == levels[: min(most, listed)].tolist()
        assert cycle.left_out == max(listed - most, 0)


@pytest.mark.parametrize("solver", ["sisr", "ga", "ortools", "pyvrp"])
def test_each_router_plans_and_repeats_with_its_default_effort(solver):
    settings = PlanSettings(scheduler="paper", solver=solver, days=170)
    plans = [plan_to_dict(make_plan(town(12), settings)) for _ in range(2)]
    assert plans[0]["cycles"]
    assert plans[0] == plans[1]
    assert audit(plans[0])


def test_a_router_that_always_fails_is_an_error():
    def broken(batch, search):
        raise RuntimeError("no licence")

    with pytest.raises(InputError, match=r"broken gave no routes .*no licence"):
        make_plan(town(12), PlanSettings(scheduler="paper"), solver=broken)


def test_road_geometry_follows_each_route():
    network = town(12)
    network = replace(network, road_path=lambda nodes: network.lat_lon[nodes])
    cycle = make_plan(network, quick(scheduler="paper")).cycles[0]
    trip = cycle.evaluation.trips[0]
    stops = [network.sites[network.index[name]] for name in trip.sites]
    places = [[place.lat, place.lon] for place in (network.depot, *stops, network.depot)]
    assert cycle.geometry[trip.vehicle].tolist() == places


def test_progress_runs_to_its_end_and_cancel_stops():
    steps = []
    make_plan(town(), quick(scheduler="paper", repeats=2), progress=lambda *s: steps.append(s))
    assert steps == sorted(steps)
    assert (steps[0], steps[-1]) == ((0, 730), (730, 730))
    steps.clear()
    with pytest.raises(Cancelled):
        make_plan(
            town(), quick(), progress=lambda *s: steps.append(s), cancel=lambda: len(steps) > 2
        )
    assert len(steps) == 3


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"scheduler": "valve"}, "did you mean 'value'"),
        ({"scheduler_params": {"gap": 3}}, "did you mean 'gap_days'"),
        ({"solver": "sirs"}, "did you mean 'sisr'"),
    ],
)
def test_unknown_names(wrong, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(town(), quick(**wrong))


def recorded(cycles, activity=None):
    return [
        RecordedVisit(visit.site, cycle.date, activity or visit.activity)
        for cycle in cycles
        for visit in cycle.visits
    ]


def test_replanning_from_what_was_planned_goes_on_as_before():
    plan = town_plan()
    rest = replan(plan, recorded(plan.cycles[:2]))
    shift = plan.cycles[1].day + 1
    assert (rest.start, rest.settings.days) == (on(shift), 365 - shift)
    same = plan.cycles[2].day + 1
    assert rest.availability[: same - shift] == pytest.approx(plan.availability[shift:same])
    assert rest.cycles[0].date == plan.cycles[2].date
    assert audit(plan_to_dict(rest))


def test_better_work_than_planned_makes_the_rest_cheaper():
    plan = town_plan()
    good, poor = (replan(plan, recorded(plan.cycles[:2], done)) for done in ("cm", "simple_pm"))
    assert good.total_cost < poor.total_cost
    assert good.cycles[0].date > poor.cycles[0].date


def test_assumed_visits_stay_marked_and_yield_to_recorded_ones():
    plan = town_plan()
    row = recorded(plan.cycles[1:2], "complex_pm")[0]
    rest = plan_from_dict(plan_to_dict(replan(plan, [row], assume_planned=True)))
    assert len(rest.history) == len(plan.cycles[0].visits) + len(plan.cycles[1].visits)
    assert [visit for visit in rest.history if not visit.assumed] == [row]
    assert (-1, row.date, "complex_pm", True) in rest.events(row.site)
    assert not rest.events(plan.cycles[0].visits[0].site)[0].recorded


def test_replanning_keeps_the_age_of_sites_without_a_date():
    plan = make_plan(town(10, deployed=None), quick(start=START, days=100))
    assert replan(plan, start=on(50)).availability == pytest.approx(plan.availability[50:])
    with pytest.raises(InputError, match="nothing is left"):
        replan(plan, start=on(100))


def test_a_saved_plan_cannot_name_code_to_run():
    data = plan_to_dict(town_plan())
    data["settings"]["solver"] = "some.module:route"
    with pytest.raises(InputError, match="not built in"):
        replan(plan_from_dict(data))


@every_scheduler
def test_no_cycle_precedes_a_recorded_visit(scheduler):
    history = [RecordedVisit("s1", on(120), "cm")]
    plan = make_plan(town(20), quick(scheduler=scheduler, start=START), history)
    assert plan.cycles[0].day > 120
    assert plan.reliability_curve("s1")[121] > 0.99


def test_the_manuals_example_runs():
    scope = {}
    exec(code("how-to/plan.md")[0], scope)
    assert scope["rest"].feasible
    assert scope["rest"].start > scope["first"].date
