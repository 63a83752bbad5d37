"""The paper's scheduler and the contractor's."""

import math
from dataclasses import replace

import numpy as np
import pytest

from maintroute.models import Work, evaluate_plan
from maintroute.solvers import make_plan
from support.planning import quick, town, town_plan


def test_paper_works_one_to_three_days_before_availability_would_fall():
    plan, work, leads = make_plan(town(10), quick(scheduler="paper", days=1200)), [], set()
    for cycle in plan.cycles:
        settings = replace(plan.settings, days=cycle.day + 9)
        leads.add(evaluate_plan(plan.network, settings, work).violations[0].day - cycle.day)
        routes = {trip.vehicle: trip.sites for trip in cycle.evaluation.trips}
        work.append(Work(cycle.day, routes, {v.site: v.activity for v in cycle.visits}))
    assert leads == {1, 2, 3}


def test_paper_takes_the_weakest_nine_tenths_and_half_of_the_rest():
    plan = make_plan(town(100, vehicles=5), quick(scheduler="paper", days=900))
    tails = []
    for cycle in plan.cycles:
        levels = plan.reliability_on(cycle.day)
        order = np.argsort(levels, kind="stable")
        listed = [plan.network.sites[i].id for i in order if levels[i] < 0.8]
        visited, head = {visit.site for visit in cycle.visits}, math.ceil(0.9 * len(listed))
        assert set(listed[:head]) <= visited <= set(listed)
        tails += [name in visited for name in listed[head:]]
    assert len(tails) > 50
    assert np.mean(tails) == pytest.approx(0.5, abs=0.2)


def test_repeats_keep_the_cheapest_run():
    costs = [town_plan("paper", repeats=repeats).total_cost for repeats in (1, 2, 5)]
    assert costs[0] >= costs[1] >= costs[2]
    assert costs[2] < costs[0]


def test_interval_visits_a_tenth_of_the_deployed_sites_every_fortnight():
    plan = town_plan("interval")
    assert [cycle.day for cycle in plan.cycles] == list(range(14, 365, 14))
    for cycle in plan.cycles:
        deployed = np.isfinite(plan.reliability_on(cycle.day)).sum()
        assert len(cycle.visits) == round(deployed / 10)
    blind = make_plan(town(), replace(plan.settings, availability=0.99))
    assert blind.total_cost == plan.total_cost
