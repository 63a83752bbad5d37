import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from maintroute.models import Activities, Activity, Calendar, PlanSettings, RecordedVisit, Vehicle
from maintroute.planner.bound.lower_bound import bound_at, cost_bound
from maintroute.planner.bound.overlaps import NODES, overlaps_of
from maintroute.planner.bound.sites import days_of, sites_of
from maintroute.planner.model.inputs import PlanInputs
from support.planning import START, network_of, on, site, town
from support.small_networks import face_areas, least_expected_cost

WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def small_case(seed, count):
    """Sites that wear out in days, and so few working days that all their luck can be listed."""
    rng = Random(seed)
    days, sites, history = rng.randint(9, 12) if count == 1 else 8, [], []
    for k in range(count):
        deployed = rng.choice([0, -2, -4, 2 * k])
        dates = {
            "retired": rng.choice([None, None, None, on(rng.randint(5, days))]),
            "last_serviced": rng.choice([None, None, None, on(rng.randint(2, 5))]),
        }
        sizes = {"mtbf_hours": rng.uniform(450, 750), "radius_m": rng.uniform(60, 120)}
        sites.append(
            site(f"s{k}", 900 + k * rng.choice([20, 90, 400]), 0, deployed, **dates, **sizes)
        )
        if deployed < -1 and rng.random() < 0.5:
            history.append(RecordedVisit(f"s{k}", on(-1), rng.choice(["simple_pm", "cm"])))
        if rng.random() < 0.25:
            history.append(RecordedVisit(f"s{k}", on(rng.randint(2, 4)), "failed"))
    failing = any(entry.activity == "failed" for entry in history)
    other = Activities(Activity(0.2, 700, 5), Activity(0.5, 90, 9), Activity(0.9, 300, 30), 0.4)
    settings = PlanSettings(
        start=START,
        days=days,
        availability=rng.choice([0, 0, 0.3]) if failing else rng.uniform(0.72, 0.82),
        min_reliability=None if failing else rng.choice([None, None, 0.72]),
        respond_days=rng.choice([None, 0, 1, 2]),
        overlap=rng.choice(["max", "min", "independent"]),
        activities=rng.choice([Activities(), Activities(), other]),
        calendar=Calendar(workdays=rng.sample(WEEK, 4 if count == 1 else 3)),
    )
    return network_of(*sites, vehicles=[Vehicle("v1", 12.5)]), settings, history


@pytest.mark.parametrize("count", [1, 2])
def test_the_bound_is_never_above_the_exact_optimum(count):
    ratios = []
    for seed in range(30):
        case = small_case(seed, count)
        exact, found = least_expected_cost(*case), cost_bound(*case).lower_bound
        assert exact == math.inf if found is None else found <= exact, seed
        if 0 < exact < math.inf:
            ratios.append(found / exact)
    assert len(ratios) >= 12
    # Two sites can make up for each other's luck in expectation, but not in every run.
    assert np.median(ratios) > (0.999 if count == 1 else 0.5)


@pytest.mark.parametrize("width", [4.0, 1.0, 1 / 64])
def test_any_prices_and_cells_give_a_bound(width):
    """High prices reward a gamble on a repair, so an older site can be the better off."""
    for seed in range(14):
        rng, (network, settings, history) = Random(seed), small_case(seed, 1 + seed % 2)
        settings = replace(settings, availability=0, min_reliability=None)
        inputs = PlanInputs(network, settings, history)
        sites, days = sites_of(inputs), days_of(inputs)
        overlaps = overlaps_of(inputs, days)
        prices = np.array([rng.choice([0, 300, 9000]) * rng.random() for _ in days.day])
        exact = least_expected_cost(network, settings, history, day_prices(network, prices))
        found = bound_at(sites, days, prices, overlaps.terms(), -overlaps.constant(), width)
        assert found <= exact + 1e-6 * abs(exact), seed
        if width < 1 and len(network.sites) == 1 and not history:
            assert found == pytest.approx(exact, rel=2e-3), seed


def day_prices(network, prices):
    """The bound's prices are for a mean site's area, and the recursion's for availability."""
    areas = face_areas(network.sites)

    def price(day, levels):
        covered = sum(area for face, area in areas.items() if any(i in levels for i in face))
        return prices[day] * covered * len(network.sites) / sum(areas.values())

    return price


@pytest.mark.parametrize("rule", ["max", "min", "independent"])
def test_the_sum_over_sites_is_never_below_the_covered_area(rule):
    rng, network = np.random.default_rng(0), town(40, spread=12)
    sites = [replace(s, retired=on(rng.integers(30, 200).item())) for s in network.sites]
    inputs = PlanInputs(replace(network, sites=sites), PlanSettings(days=120, overlap=rule))
    days = days_of(inputs)
    overlaps = overlaps_of(inputs, days)
    assert np.diff(inputs.coverage.faces.bounds).max() >= 4
    for _ in range(4):
        terms, constant = overlaps.terms(), overlaps.constant()
        for day in range(120):
            levels = rng.choice([0, 1, *rng.uniform(0.5, 1, 8), *rng.random(2)], 40)
            own = np.array(
                [
                    np.interp(r, NODES, t[days.period[day]])
                    for r, t in zip(levels, terms, strict=True)
                ]
            )
            covered = inputs.coverage.availability(levels, day) * overlaps.area[day]
            assert covered <= constant[day] + own[inputs.in_service(day)].sum() + 1e-9
        seen = rng.random(terms.shape) ** 60
        overlaps.tighten(np.full(120, 0.1), seen / seen.sum(axis=2, keepdims=True), 0.7)
