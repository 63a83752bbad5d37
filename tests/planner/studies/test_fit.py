import json
import math
from dataclasses import replace

import pytest
from scipy.stats import binom

from maintroute.models import Activities, Activity, InputError, RecordedVisit
from maintroute.planner.studies.fit import fit_mtbf
from support.fit_logs import day, network, simulated_log


def first_visits(failed, working, on=100):
    activities = ["cm"] * failed + ["simple_pm"] * working
    return [RecordedVisit(f"s{k}", day(on), name) for k, name in enumerate(activities)]


def fitted(log, sites=None, **options):
    return fit_mtbf(sites or network(200), log, **options).groups[0]


def test_visits_at_one_age_give_the_binomial_estimate_and_interval():
    fit = fitted(first_visits(30, 70))
    assert fit.mtbf_hours == pytest.approx(-2400 / math.log(0.7), rel=1e-6)
    assert (fit.visits, fit.failures, fit.status) == (100, 30, "ok")
    assert fit.low < fit.mtbf_hours < fit.high
    for end in (fit.low, fit.high):
        drop = binom.logpmf(30, 100, 0.3) - binom.logpmf(30, 100, 1 - math.exp(-2400 / end))
        assert 2 * drop == pytest.approx(1.959964**2, rel=1e-5)


@pytest.mark.parametrize(("removed", "gap"), [(0.3, 30), (0.5, 50)])
def test_a_visit_leaves_the_age_that_its_activity_leaves(removed, gap):
    """Both visits are at the age of 100 days, and one of the two found a failure."""
    log = [RecordedVisit("s0", day(100 + gap), "cm"), RecordedVisit("s0", day(100), "simple_pm")]
    fit = fitted(log, activities=Activities(simple_pm=Activity(removed, 1, 1)))
    assert fit.mtbf_hours == pytest.approx(2400 / math.log(2), rel=1e-6)


def test_a_log_with_one_outcome_gives_one_bound():
    sound, dead = fitted(first_visits(0, 40)), fitted(first_visits(40, 0))
    assert (sound.mtbf_hours, sound.high, sound.status) == (None, None, "too_short")
    assert sound.low == pytest.approx(2 * 40 * 2400 / 1.959964**2, rel=1e-5)
    assert (dead.mtbf_hours, dead.low, dead.status) == (None, None, "poor_fit")
    assert 0 < dead.high < 2400 and "every visit was a repair" in dead.message
    empty = fitted([])
    assert (empty.mtbf_hours, empty.low, empty.high, empty.status) == (*[None] * 3, "too_short")


def test_failures_that_are_all_reported_give_the_geometric_estimate():
    """Each day in service is a trial: 3 failed, of 50 + 150 + 200 + 200 + 150 + 50."""
    log = [
        RecordedVisit(f"s{k}", day(on), activity)
        for k, on in enumerate((50, 150, 200))
        for activity in ("cm", "failed")
    ]
    fit = fitted(log, network(4))
    assert fit.mtbf_hours == pytest.approx(-24 / math.log(1 - 3 / 800), rel=1e-4)
    assert (fit.visits, fit.failures) == (3, 3)


@pytest.mark.parametrize("reported", [0, 0.5])
def test_a_long_simulated_log_gives_its_mtbf_back(reported):
    fit = fitted(simulated_log(1, 1500, 9000, reported=reported), network(1500))
    assert fit.low < 9000 < fit.high < 1.1 * fit.low and fit.status == "ok"


def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    fits = [fitted(simulated_log(seed, 25, 9000), network(25)) for seed in range(100)]
    assert 90 <= sum(fit.low <= 9000 <= fit.high for fit in fits) <= 99


@pytest.mark.parametrize(("shape", "words"), [(2.5, "faster"), (0.2, "more slowly")])
def test_failures_that_grow_otherwise_with_age_do_not_fit(shape, words):
    fit = fitted(simulated_log(0, 200, 9000, shape=shape))
    assert fit.status == "poor_fit" and words in fit.message
    assert fit.shape == pytest.approx(shape, abs=0.4)


def test_entries_that_say_nothing_of_wear_change_nothing():
    log = simulated_log(2, 50, 9000)
    noise = [RecordedVisit(v.site, day(900), "no access") for v in log]
    noise += [RecordedVisit(v.site, day(10), "cm", assumed=True) for v in log]
    assert fitted(noise + log[::-1]) == fitted(log)


def test_entries_with_no_known_age_are_named_and_left_out(caplog):
    repairs = [RecordedVisit(f"s{k}", day(0), "cm") for k in range(200)]
    log, expected = repairs + first_visits(30, 70), fitted(first_visits(30, 70))
    for sites, why in (
        (network(200), "at the age of 0"),
        (network(200, deployed=None), "not known before its first repair"),
        (network(200, deployed=day(-400), last_serviced=day(0)), "last_serviced"),
    ):
        assert fitted(log, sites) == expected
        assert why in caplog.text
    with pytest.raises(InputError, match="unknown site 'gone'"):
        fitted([replace(log[0], site="gone")])


def test_the_command_fits_each_value_of_a_column(cli, tmp_path):
    rows = [f"s{k},24,120,2020-01-01,{'AB'[k % 2]}" for k in range(200)]
    (tmp_path / "sites.csv").write_text("\n".join(["id,lat,lon,deployed,Model", *rows]))
    words = ["swapped" if k < (40, 10)[k % 2] else "cleaned" for k in range(200)]
    rows = [f"s{k},{day(100)},{word}" for k, word in enumerate(words)]
    (tmp_path / "log.csv").write_text("\n".join(["site,date,activity", *rows]))
    fit = ("fit", tmp_path / "sites.csv", "--history", tmp_path / "log.csv", "--word", "swapped=cm")
    done = cli(*fit, "--by", "model", "--json")
    found = [(g["group"], g["visits"], g["mtbf_hours"]) for g in json.loads(done.stdout)["groups"]]
    a, b = (pytest.approx(-2400 / math.log(share), rel=1e-6) for share in (0.8, 0.95))
    assert found == [("A", 100, a), ("B", 100, b)]
    assert done.stderr.startswith("B: the log is too short") and done.exit_code == 0
    assert f"{-2400 / math.log(0.875):,.0f}" in cli(*fit).stdout
    assert "did you mean 'Model'" in cli(*fit, "--by", "modle").stderr
    assert "--history FILE" in cli(*fit[:2]).stderr
