"""The bound as users meet it, alone and beside the schedulers."""

import json

import numpy as np
import pytest
from scipy import stats

from maintroute.compare import compare_schedulers
from maintroute.models import InputError, PlanSettings
from maintroute.planner.bound import lower_bound
from maintroute.solvers import cost_bound
from support.planning import START, on, quick, town

NETWORK, SETTINGS = town(16, deployed=on(-100)), quick(start=START, days=60)


@pytest.fixture
def words(tmp_path):
    (tmp_path / "net.csv").write_text("id,lat,lon,deployed\na,24.1,120.6,2022-09-20")
    return tmp_path / "net.csv", "--depot=24.1,120.6", "--vehicles=1", "--start=2023-01-01"


def test_the_bound_of_a_site_that_needs_one_visit(cli, words, tmp_path):
    """Reliability passes 0.8 between ages 116 and 117, and the earliest visit is the cheapest."""
    answer = cli("bound", *words, "--days", 20, "--seed", 3, "--json", "--out", tmp_path)
    level, found = np.exp(-103 * 24 / 12_500), json.loads(answer.stdout)
    cost = 220 * level + 1000 * (1 - level)
    assert 0.995 * cost < found["lower_bound"] <= cost
    assert json.loads((tmp_path / "bound.json").read_text()) == found
    assert "the same whatever is given for --seed" in answer.stderr
    assert f"{found['lower_bound']:,.0f}" in cli("bound", *words, "--days", 20).stdout


def test_a_limit_that_nothing_keeps_is_named(cli, words):
    answer = cli("bound", *words, "--availability", 0.9)
    assert answer.exit_code == 1
    assert "on 2023-01-01 availability is at most 82." in answer.stdout


def test_each_gap_has_students_interval_and_one_that_breaks_a_limit_has_none():
    names = ["paper", "interval[share=0]"]
    found = compare_schedulers(NETWORK, SETTINGS, schedulers=names, seeds=4, bound=True)
    gaps = 100 * (found.runs["total_cost"][:4] / found.bound.lower_bound - 1)
    interval = stats.t.interval(0.95, 3, gaps.mean(), stats.sem(gaps))
    table = found.summary[["gap_percent", "gap_low_percent", "gap_high_percent"]].to_numpy()
    assert table[0] == pytest.approx([gaps.mean(), *interval])
    assert gaps.mean() > 0
    assert np.isnan(table[1]).all()


def test_the_comparison_prints_the_bound_and_the_gaps(cli, words):
    command = "compare-schedulers", *words, "--days", 20, "--schedulers", "paper", "--seeds", 2
    found, text = json.loads(cli(*command, "--json").stdout), cli(*command).stdout
    row = found["summary"][0]
    assert f"lower bound on the expected cost: TWD {found['lower_bound']:,.0f}" in text
    assert f"{row['gap_low_percent']:.1f}% to {row['gap_high_percent']:.1f}%" in text


def test_a_network_too_large_for_a_bound_still_gets_its_comparison(monkeypatch, caplog):
    monkeypatch.setattr(lower_bound, "MAX_SITE_DAYS", 100)
    with pytest.raises(InputError, match="more than the limit of 100"):
        cost_bound(NETWORK, PlanSettings(days=60))
    found = compare_schedulers(NETWORK, SETTINGS, schedulers=["paper"], seeds=1, bound=True)
    assert (found.bound, len(found.runs)) == (None, 1)
    assert "there is no bound" in caplog.text
