"""One log from the files and records of all series of a network."""

from dataclasses import replace

from support.logs import log_of, made, record, row, series
from support.planning import network_of, on

SITES = row("a", "b")


def test_a_record_replaces_an_uploaded_visit_and_a_later_file_an_earlier_one():
    first = series(1, SITES, history=(made("a", 5), made("b", 2)))
    second = series(2, SITES, history=(made("b", 2, "complex_pm"),))
    log = log_of(SITES, {first: [record("a", 5, activity="simple_pm")], second: []})
    assert log.visits == [made("b", 2, "complex_pm"), made("a", 5, "simple_pm")]


def test_a_file_that_replaces_the_others_keeps_the_records():
    first = series(1, SITES, history=(made("a", 1),))
    second = series(2, SITES, history=(made("a", 2),), replaces_history=True)
    log = log_of(SITES, {first: [record("b", 3)], second: []})
    assert log.visits == [made("a", 2), made("b", 3)]


def test_a_site_that_is_gone_does_not_pass_for_the_one_with_its_number(caplog):
    new = row("s1", "s2", first=1)
    log = log_of(new, {series(1, row("s1", "s2", "s3")): [record("s1", 1), record("s3", 2)]})
    assert log.visits == [made("s1 (plan 1)", 1), made("s2", 2)]
    assert log.usable(log.visits, network_of(*new), None) == [made("s2", 2)]
    assert "s3 of plan 1 is s2" in caplog.text


def test_visits_before_a_deployment_stay_and_do_not_count(caplog):
    log = log_of(SITES, {series(1, SITES): [record("a", 1), record("a", 9)]})
    network = network_of(replace(SITES[0], deployed=on(5)), SITES[1])
    assert log.usable(log.visits, network, None) == [made("a", 9)]
    assert "deployed after them: a on 2023-01-02" in caplog.text
