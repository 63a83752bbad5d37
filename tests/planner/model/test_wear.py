from collections import Counter

import numpy as np
import pytest

from maintroute.models import Activities
from maintroute.models.activities import Activity
from maintroute.planner.model.wear import Wear, chances, draw, drawn_activities

ONE = np.array([0])


def test_the_papers_example_of_imperfect_maintenance():
    activities = Activities(*(Activity(m, cost=0, minutes=0) for m in (0.3, 0.5, 0.8)))
    wear, levels = Wear.new(np.zeros(1), np.array([9500.0]), activities), []
    for code, hour in enumerate((2000, 3000, 3800)):
        levels.append(wear.reliability(hour / 24)[0])
        wear = wear.after(hour / 24, ONE, np.array([code]))
        levels.append(wear.reliability(hour / 24)[0])
    assert levels == pytest.approx([0.8102, 0.8630, 0.7768, 0.8813, 0.8102, 0.9588], abs=5e-5)


def test_two_activities_on_one_day_both_count():
    wear = Wear.new(np.zeros(1), np.array([9500.0]), Activities())
    assert wear.after(100, np.array([0, 0]), np.array([0, 1])).age_days(100) == pytest.approx(21)


def test_draws_give_the_activities_their_probabilities():
    draws = np.array([draw(3, f"s{i}", k) for i in range(5000) for k in range(4)])
    counts = Counter(drawn_activities(Activities(), np.array(0.6), draws).tolist())
    assert [counts[code] / len(draws) for code in range(3)] == pytest.approx(
        [0.42, 0.18, 0.4], abs=0.012
    )
    assert chances(Activities(), np.array(0.6)) == pytest.approx([0.42, 0.18, 0.4])


def test_a_draw_depends_on_the_seed_the_site_and_the_visit():
    keys = [(0, "1", 1), (1, "1", 1), (0, "11", 1), (0, "1", 11), (0, "1:1", 1)]
    assert len({draw(*key) for key in keys}) == len(keys)
