import math
from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest

from maintroute.instances import Overrides, load_network, read_fleet
from maintroute.models import Activities, Limits, Position, RecordedVisit
from maintroute.planner.model.gains import Gains
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.schedulers import simulation
from maintroute.planner.schedulers.value import site_policy as site_policy
from maintroute.planner.schedulers.value.selection import shortfall_bound
from maintroute.planner.schedulers.value.site_policy import Population, SitePolicy
from maintroute.solvers import make_plan
from support.planning import START, network_of, on, quick, site, town, town_plan


def gaps(plan):
    return [later.day - earlier.day for earlier, later in pairwise(plan.cycles)]


@pytest.mark.parametrize("rule", ["max", "min", "independent"])
def test_a_gain_is_the_change_in_availability_times_the_area(rule):
    network = town(spread=12)
    sites = [s if k % 5 else replace(s, retired=on(34)) for k, s in enumerate(network.sites)]
    coverage = PlanInputs(replace(network, sites=sites), quick(overlap=rule)).coverage
    rng, day = np.random.default_rng(0), 35  # when a third of the sites is still to come
    levels = rng.choice([0.5, 0.6, 0.7, 1.0], 60)  # with ties
    outcomes = levels + (1 - levels) * rng.random((3, 60))
    gains = Gains(coverage, 60)
    found = gains.of_outcomes(levels, outcomes, day)
    for outcome, i in product(range(3), range(60)):
        changed = np.where(np.arange(60) == i, outcomes[outcome], levels)
        change = coverage.availability(changed, day) - coverage.availability(levels, day)
        assert found[outcome, i] == pytest.approx(change * coverage.area_m2(day).sum(), abs=1e-3)
    assert gains.share_m2.sum() == pytest.approx(coverage.faces.area_m2.sum())


def test_the_bound_on_bad_luck_is_never_below_the_enumerated_chance():
    rng = np.random.default_rng(1)
    gains, odds = rng.random((3, 8)), rng.dirichlet(np.ones(3), 8).T
    ways, each = np.array(list(product(range(3), repeat=8))), np.arange(8)
    sums, chances = gains[ways, each].sum(axis=1), odds[ways, each].prod(axis=1)
    for spare in (0.2, 0.6, 1.0, 1.4):
        exact = chances[sums <= (gains * odds).sum() - spare].sum()
        assert exact <= shortfall_bound(gains, odds, spare) <= max(20 * exact, 1e-3)


@pytest.mark.parametrize("floor", [0.0, 0.6])
def test_the_programme_agrees_with_a_search_of_every_policy(floor, monkeypatch):
    monkeypatch.setattr(site_policy, "_SOFTNESS", 1e-9)
    prices, life, stage = [300, 0, 900, 200, 2500], 400, 30

    @cache
    def best(k, age):
        if k == len(prices):
            return 0.0

        def after(left):
            return prices[k] * math.exp(-(left + stage) / life) + best(k + 1, left + stage)

        r = math.exp(-age / life)
        visit = 0.7 * r * after(0.7 * age) + 0.3 * r * after(0.3 * age) + (1 - r) * after(0)
        visit -= 220 * r + 1000 * (1 - r)
        return visit if math.exp(-(age + stage) / life) < floor else max(visit, after(age))

    for age in (0, 60, 180):
        one = Population(np.array([400.0]), np.array([age]), np.ones(1), np.array([0]))
        table = SitePolicy(stage * np.arange(6.0), one, Activities(), floor, 0, 0)
        found = table.respond(np.array(prices), np.zeros(5)).value
        assert found == pytest.approx(best(0, age), rel=2e-3)


@pytest.mark.parametrize("settings", [{}, {"seed": 1}, {"min_reliability": 0.6, "overlap": "min"}])
def test_it_is_cheaper_than_the_paper_and_keeps_the_gap(settings):
    plan = town_plan(**settings)
    assert plan.feasible
    assert plan.total_cost < 0.85 * town_plan("paper", **settings).total_cost
    assert min(gaps(plan)) >= 14


def test_without_risk_the_gap_survives_the_worst_luck(monkeypatch):
    monkeypatch.setattr(simulation, "draw", lambda *_: 0.0)
    plan = make_plan(town(vehicles=5), quick(scheduler_params={"risk": 0, "gap_days": 21}))
    assert plan.feasible
    assert min(gaps(plan)) >= 21


def test_a_hard_limit_overrides_the_gap():
    plan = make_plan(replace(town(vehicles=1), limits=Limits(hours=1.2)), quick(days=260))
    assert plan.feasible
    assert min(gaps(plan)) < 14


def test_the_gap_counts_from_the_last_recorded_visit():
    history = [RecordedVisit("s1", on(100), "cm")]
    plan = make_plan(town(), quick(min_reliability=0.7, days=120), history)
    assert plan.cycles[0].date >= on(114)


def test_a_wave_of_sites_that_reach_the_floor_together_is_spread_out():
    network = town(150, vehicles=1, deployed=START, mtbf_hours=12_500)
    plan = make_plan(network, quick(availability=0, min_reliability=0.6))
    assert plan.feasible
    assert max(len(cycle.visits) for cycle in plan.cycles) < 40


def test_it_spends_nothing_on_a_disc_that_a_kept_site_covers():
    twins = site("large", radius_m=200), site("hidden", radius_m=150), site("other", 5000)
    plan = make_plan(network_of(*twins), quick())
    assert plan.feasible
    assert plan.events("large")
    assert not plan.events("hidden")


def test_of_equal_sites_it_prefers_the_near_ones():
    far = [site(f"far{i}", 90_000, 9000 * i) for i in range(6)]
    near = [site(f"near{i}", 500 * i) for i in range(6)]
    plan = make_plan(network_of(*far, *near), quick(days=122))
    assert {visit.site[:4] for visit in plan.cycles[0].visits} == {"near"}


def test_it_does_no_more_than_the_horizon_needs():
    assert town_plan().availability[-1] < 0.825
    assert not town_plan(days=100).cycles


def test_it_beats_a_greedy_trial_on_the_real_positions(data):
    fleet = read_fleet(data / "networks" / "fleet-500.csv")
    overrides = Overrides(depot=Position(24.14, 120.69), vehicles=fleet, co2_tonnes=0.4)
    network = load_network(data / "networks" / "taichung-500.csv", overrides)
    plans = [make_plan(network, quick(seed=seed, start=START)) for seed in range(3)]
    assert all(plan.feasible for plan in plans)
    assert np.mean([plan.total_cost for plan in plans]) < 263_000


def test_remote_sites_that_are_due_together_get_a_day_each():
    # Each of the three takes the one vehicle's whole day, which the typical site does not show.
    remote = [site(f"r{k}", *place) for k, place in enumerate([(9e4, 0), (-9e4, 0), (0, 9e4)])]
    near = [site(f"n{i}", 300 * i, mtbf_hours=90_000) for i in range(20)]
    network = network_of(*near, *remote)
    network = replace(network, vehicles=network.vehicles[:1])
    assert make_plan(network, quick(availability=0, min_reliability=0.6)).feasible
