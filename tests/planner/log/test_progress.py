"""What a re-plan starts from, and what a new plan takes over."""

from dataclasses import replace

import pytest

from maintroute.models import InputError, PlanSettings, Work, evaluate_plan
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.revisions import remainder
from support.logs import log_of, made, record, row, series
from support.planning import START, network_of, on

SITES = row("a", "b")
NETWORK = network_of(*SITES)
UNDATED = network_of(*(replace(site, deployed=None) for site in SITES))


def plan_of(network=NETWORK, history=(), **settings):
    """Both sites are cleaned on days 10 and 20 of 30."""
    cleaned = dict.fromkeys("ab", "simple_pm")
    work = [Work(day, {"v1": ["a", "b"]}, cleaned) for day in (10, 20)]
    return evaluate_plan(network, PlanSettings(start=START, days=30, **settings), work, history)


def progress_of(*records, history=()):
    return PlanProgress(plan_of(history=history), "f1", log_of(SITES, {series(1, SITES): records}))


def test_a_stop_that_was_made_late_counts_once():
    progress = progress_of(record("a", 11, planned=10))
    history = progress.history()
    assert history == [made("a", 11)]
    assumed = made("b", 10, "simple_pm", assumed=True)
    assert progress.unrecorded_before(on(20)) == [assumed]


def test_only_new_and_changed_visits_are_uncounted():
    records = record("a", 1), record("a", 2, activity="complex_pm"), record("b", 3)
    progress = progress_of(*records, history=[made("a", 1), made("a", 2)])
    assert progress.uncounted == [made("a", 2, "complex_pm"), made("b", 3)]


def test_a_withdrawn_visit_leaves_the_history_and_an_assumed_one_stays():
    assumed = made("b", 2, assumed=True)
    assert progress_of(history=[made("a", 1), assumed]).history() == [assumed]


def test_a_start_lies_in_the_plan_and_an_entry_follows_the_deployment():
    progress = progress_of()
    progress.check_start(on(0)), progress.check_start(on(29))
    progress.check_entry(made("a", 0)), progress.check_entry(made("a", 30))
    for day in (-1, 30):
        with pytest.raises(InputError, match=str(on(day))):
            progress.check_start(on(day))
    with pytest.raises(InputError, match=str(on(-1))):
        progress.check_entry(made("a", -1))


def test_the_remainder_ends_on_the_same_day_and_keeps_the_sites_ages():
    network, settings = remainder(plan_of(UNDATED), on(12))
    assert (settings.start, settings.days) == (on(12), 18)
    assert [site.deployed for site in network.sites] == [START, START]
    with pytest.raises(InputError, match="nothing is left"):
        remainder(plan_of(), on(30))


def test_a_record_counts_before_the_new_file_and_that_before_earlier_files():
    first = series(1, SITES, history=(made("a", 1), made("a", 2)))
    log = log_of(SITES, {first: [record("b", 3)]})
    file = [made("a", 2, "simple_pm"), made("b", 3, "simple_pm")]
    assert log.for_new_plan(NETWORK, None, file)[1] == (made("a", 1), file[0], made("b", 3))
    assert log.for_new_plan(NETWORK, None, file, replaces=True)[1] == (file[0], made("b", 3))


def test_known_sites_keep_their_age_and_added_ones_are_new_after_the_log():
    sites = [replace(site, deployed=None) for site in row("a", "b", "c")]
    log = log_of(sites, {series(1, SITES): [record("a", 3)]})
    network, _ = log.for_new_plan(network_of(*sites), None)
    assert [site.deployed for site in network.sites] == [START, START, on(4)]


@pytest.mark.parametrize(("keeps_ages", "deployed"), [(False, None), (True, START)])
def test_with_an_empty_log_only_a_replan_hands_on_ages(keeps_ages, deployed):
    log = log_of(SITES, {series(1, SITES): []})
    network, _ = log.for_new_plan(
        UNDATED, on(9), changed=("f1", plan_of(UNDATED)), keeps_ages=keeps_ages
    )
    assert network.sites[0].deployed == deployed


def test_a_stop_that_was_made_late_is_no_longer_assumed():
    history = [made("a", 5, assumed=True), made("b", 5, assumed=True), made("b", 1)]
    progress = progress_of(record("a", 6, planned=5), history=history)
    assert progress.history() == [made("b", 5, assumed=True), made("a", 6)]
