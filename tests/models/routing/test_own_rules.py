"""Rules of one's own and those that need no code, as the evaluator sees them."""

import os
import pickle
import sysconfig
from dataclasses import astuple, replace
from itertools import islice
from math import inf, nan

import numpy as np
import pytest

from maintroute.models import (
    Batch,
    InputError,
    Limits,
    Position,
    Site,
    Vehicle,
    batch_from_dict,
    batch_to_dict,
    evaluate,
    fleet_cost,
    fleet_rule,
    trip_cost,
    trip_rule,
)
from maintroute.models.routing import promises
from maintroute.models.routing.promises import check_promises
from maintroute.models.routing.rule_code import is_installed
from maintroute.models.routing.skipping import Reason
from maintroute.models.routing.trip import asked_trips
from support.enumeration import all_routes
from support.variants import makespan, objective_of, stops, varied_batch

BATCH = Batch(
    depot=Position(24.14, 120.69),
    sites=[Site(f"s{i}", 24.1 + 0.02 * i, 120.6 + 0.03 * (i % 3)) for i in range(5)],
    vehicles=[Vehicle("a", 12), Vehicle("b", 12)],
    limits=Limits(hours=8),
)
ROUTES = [[0, 1, 2], [3, 4]]


def with_sites(batch=BATCH, **changes):
    return replace(batch, sites=[replace(s, **changes.get(s.id, {})) for s in batch.sites])


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_the_evaluator_agrees_with_an_oracle_under_random_rules(first):
    kept = 0
    for batch in (varied_batch(seed, 4) for seed in range(first, first + 30)):
        objective = objective_of(batch)
        for routes in islice(all_routes(batch), 0, None, 11):
            found = evaluate(batch, routes)
            assert (found.objective if found.feasible else inf) == pytest.approx(objective(routes))
            kept += found.feasible
            for shown, asked in zip(found.trips, asked_trips(batch, routes), strict=True):
                assert astuple(shown)[:-1] == astuple(asked)[:-1]
                assert shown.timeline.spans() == asked.timeline.spans()
    assert kept > 20


def test_a_vehicle_leaves_for_the_windows_that_make_its_trip_shortest():
    sites = [
        Site("a", service_minutes=30, windows=[("08:00", "08:30"), ("13:00", "13:30")]),
        Site("b", service_minutes=0, windows=[("11:00", "11:10"), ("14:30", "15:00")]),
    ]
    batch = Batch(sites=sites, vehicles=[Vehicle("v", 10)], matrix_km=15 * (1 - np.eye(3)))
    (trip,) = evaluate(batch, [[0, 1]]).trips
    assert (trip.hours, *trip.timeline.beginnings) == (2, 13.5, 14.5)
    early = replace(batch, vehicles=[Vehicle("v", 10, shift_end="14:00")])
    (trip,) = evaluate(early, [[0, 1]]).trips
    assert (trip.hours, *trip.timeline.beginnings) == (3.5, 8.5, 11)


def test_a_saved_batch_comes_back_with_every_key():
    for batch in map(varied_batch, range(40)):
        again = batch_from_dict(batch_to_dict(batch), batch.rules)
        assert again.fingerprint == pickle.loads(pickle.dumps(batch)).fingerprint


def hours(batch, trip):
    return trip.hours, 1


def none_left(batch, trip):
    return next(iter(()))


@pytest.mark.parametrize(
    ("decorator", "function", "words"),
    [
        (trip_rule, lambda batch, trip: 1 / 0, "raised ZeroDivisionError"),
        (trip_rule, none_left, "raised StopIteration"),
        (trip_rule, lambda batch, trip: True, "use and its limit, but gave True"),
        (trip_rule, lambda batch, trip: (1, 2, 3), r"but gave \(1, 2, 3\)"),
        (trip_rule, lambda batch, trip: ("1", 2), "but gave"),
        (trip_rule, lambda batch, trip: {1, 2}, "but gave"),
        (trip_rule, lambda batch, trip: (nan, 1), r"but gave \(nan, 1\)"),
        (fleet_rule, lambda batch, trips: (1, nan), r"but gave \(1, nan\)"),
        (trip_cost, lambda batch, trip: -0.1, "cost of at least 0, but gave -0.1"),
        (trip_cost, lambda batch, trip: inf, "but gave inf"),
        (trip_cost, lambda batch, trip: None, "but gave None"),
        (fleet_cost, lambda batch, trips: nan, "but gave nan"),
        (fleet_cost, lambda batch, trips: (1, 2), "but gave"),
    ],
)
def test_a_bad_answer_names_the_rule_and_the_trip(decorator, function, words):
    function.__name__ = "mine"
    batch = replace(BATCH, rules=[rule := decorator(function)])
    trips = asked_trips(batch, ROUTES)
    expected = f"^rule mine .*{words}.*, for the trips? a: s0, s1, s2"
    with pytest.raises(InputError, match=expected):
        evaluate(batch, ROUTES)
    with pytest.raises(InputError, match=expected):
        rule.ask_all(batch, lambda: [tuple(trips)] if rule.of_fleet else trips)


@pytest.mark.parametrize(
    ("decorator", "function", "words"),
    [
        (trip_rule(grows=True), lambda _, t: (len(t.sites) == 2, 0), "grows, but it is broken"),
        (trip_cost(grows=True), lambda _, t: 9 / len(t.sites), "grows, but it costs"),
        (fleet_rule(grows=True), lambda _, ts: (2, len(ts)), "grows, but it is broken"),
        (trip_rule(any_order=True), lambda _, t: (t.sites[0] == "s1", 0), "any_order, but it is"),
        (fleet_cost(any_order=True), lambda _, ts: ts[0].km, "any_order, but it costs"),
        (trip_rule(alike=True), lambda _, t: (t.vehicle == "b", 0), "alike, but it is"),
        (trip_rule(adds=True), lambda _, t: (len(t.sites) ** 2, 9), "adds"),
        (trip_rule(adds=True), lambda _, t: (min(len(t.sites), 3), 9), "adds.* but gives 3 of 9"),
        (trip_rule(adds=True), lambda _, t: (1, len(t.sites)), "adds"),
        (trip_rule(adds=True), lambda _, t: (-len(t.sites), -2), "adds, but has a negative"),
    ],
)
def test_a_broken_promise_is_shown_with_its_example(decorator, function, words):
    function.__name__ = "mine"
    with pytest.raises(InputError, match=f"^rule mine promises {words}.* for the trips? [ab]: s"):
        check_promises(replace(BATCH, rules=[decorator(function)]))


def test_a_rule_that_changes_its_mind_is_refused():
    calls = iter(range(1000))

    @trip_cost
    def clock(batch, trip):
        return next(calls)

    with pytest.raises(InputError, match="must give the same answer each time"):
        check_promises(replace(BATCH, rules=[clock]))


def test_the_terms_of_a_sum_are_read_off_its_answers():
    @trip_rule(adds=True)
    def charge(batch, trip):
        return 0.25 * trip.km + sum(int(site[1:]) for site in trip.sites), 9 + len(trip.vehicle)

    by_node, per_km, limits = replace(BATCH, rules=[charge]).sums["charge"]
    assert [*by_node, per_km, *limits] == pytest.approx([0, 0, 1, 2, 3, 4, 0.25, 10, 10])


def test_data_that_a_rule_reads_is_in_the_fingerprint():
    heights = {"s1": 4.0}

    @trip_rule
    def climbing(batch, trip, most=5):
        return sum(heights.get(site, 0) for site in trip.sites), most

    def printed(rule):
        return replace(BATCH, rules=[rule]).fingerprint

    first = printed(climbing)
    assert first == printed(climbing.with_params(most=5)) != printed(climbing.with_params(most=6))
    heights["s1"] = 4.5
    assert len({first, printed(climbing), BATCH.fingerprint}) == 3


def test_so_are_the_variables_and_the_files_that_it_names(monkeypatch, tmp_path):
    @trip_rule
    def by_variable(batch, trip):
        return len(trip.sites), int(os.environ.get("MOST_STOPS", 9))

    @trip_rule
    def by_file(batch, trip):
        with open("most.txt") as file:
            return len(trip.sites), int(file.read())

    @trip_rule
    def with_log(batch, trip):
        with open("most.txt", "a") as file:
            return file.write("."), 1

    def printed(most):
        monkeypatch.setenv("MOST_STOPS", most)
        (tmp_path / "most.txt").write_text(most)
        return [replace(BATCH, rules=[r]).fingerprint for r in (by_variable, by_file, with_log)]

    monkeypatch.chdir(tmp_path)
    assert printed("2") == printed("2")
    assert [*map(str.__eq__, printed("2"), printed("6"))] == [False, False, True]


def test_a_promise_that_is_too_slow_to_try_well_is_told_of(monkeypatch, caplog):
    monkeypatch.setattr(promises, "_SECONDS", 300)
    check_promises(replace(BATCH, rules=[stops]))
    assert not caplog.text
    monkeypatch.setattr(promises, "_SECONDS", 0)
    check_promises(replace(BATCH, rules=[stops]))
    assert "rule stops is slow, so its promises were tried on only 1 sample" in caplog.text


def test_a_cost_of_the_fleet_is_not_asked_about_no_trips_that_serve_no_one():
    @fleet_cost
    def longest(batch, trips):
        return max(trip.hours for trip in trips)

    assert evaluate(replace(BATCH, rules=[longest]), []).costs == {"longest": 0}


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        ([], Reason.OVERLOOKED),
        ([stops], Reason.NO_ROOM),
        ([makespan.with_params(per_hour=1e5)], Reason.CHEAPER),
    ],
)
def test_a_router_is_not_blamed_for_a_site_that_a_rule_keeps_out(rules, reason):
    sites = [replace(site, skip_cost=500) for site in BATCH.sites]
    batch = replace(BATCH, sites=sites, vehicles=BATCH.vehicles[:1], rules=rules)
    assert {site.reason for site in evaluate(batch, [[0, 1]]).skipped} == {reason}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_sites(s0={"after": "s9"}), "site 's0', after: unknown site 's9'"),
        (lambda: with_sites(s0={"after": "s0"}), "circle: s0 before s0"),
        (lambda: with_sites(s0={"after": "s1"}, s1={"after": "s0"}), "circle"),
        (lambda: with_sites(s0={"pickup": -1}), "pickup must not be negative"),
        (lambda: with_sites(s0={"pickup": 1}, s1={"pickup": -2, "after": "s0"}), "sets down no"),
        (lambda: with_sites(s0={"demand": {"kg": 1}}, s1={"demand": 2}), "'s1': demand is a plain"),
        (lambda: with_sites(s0={"demand": {"kg": -1}}), "demand of kg must not be negative"),
        (lambda: with_sites(s0={"windows": [[8, 9]], "opens": 7}), "only one of them"),
        (lambda: with_sites(s0={"windows": [8, 9]}), r"must be a pair \[opens, closes\]"),
        (lambda: with_sites(s0={"windows": [[9, 8]]}), r"closes \(08:00\) is before opens"),
        (lambda: replace(BATCH, rules=[stops, stops]), "named 'stops' already"),
        (lambda: replace(BATCH, rules=[trip_rule(hours)]), "'hours' is the name of a built-in"),
        (lambda: replace(BATCH, rules=[none_left]), "is no rule; put @trip_rule"),
        (lambda: stops.with_params(mots=3), "did you mean 'most'"),
    ],
)
def test_bad_input_is_told_its_cause(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_folder_whose_name_begins_like_pythons_own_is_the_users():
    library = sysconfig.get_path("stdlib")
    assert is_installed(f"{library}/json/__init__.py")
    assert not is_installed(f"{library}-mine/rules.py")
