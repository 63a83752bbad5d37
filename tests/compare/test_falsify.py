import json
import re
import shlex
from dataclasses import replace
from math import inf
from random import Random

import numpy as np
import pytest

from maintroute.compare.analysis.references import settle
from maintroute.compare.gate.verdict import Case, Verdict
from maintroute.compare.isolation.packaged_solver import package_solver
from maintroute.compare.studies import falsifying, small_batches
from maintroute.compare.studies.falsifying import falsify
from maintroute.compare.studies.shrinking import shrink
from maintroute.compare.studies.small_batches import RULES, drawable, rules_in, small_batch
from maintroute.instances import Instance, load_batch
from maintroute.models import InputError, evaluate
from maintroute.models.routing.constraints import CONSTRAINTS, not_taken
from maintroute.models.routing.result import Trouble
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES
from maintroute.solvers import Answer
from maintroute.solvers.scoring import RunScorer
from support.enumeration import all_routes, feasible_routes
from support.oracle import optimum, score_routes
from support.routers import BEST, DROPS, HOPELESS, OFF, RING
from support.studies import proof_of

UNHURRIED = {"budget": 1e6, "sites": 3}

ROUTERS = '''
from dataclasses import replace
from itertools import combinations_with_replacement, pairwise, permutations
from pathlib import Path

from maintroute.models import evaluate, trip_rule


def best(batch):
    count = len(batch.sites)
    tried = (
        evaluate(batch, [order[a:b] for a, b in pairwise((0, *cuts, count))])
        for order in permutations(range(count))
        for cuts in combinations_with_replacement(range(count + 1), len(batch.vehicles) - 1)
    )
    return min(tried, key=lambda found: (not found.feasible, found.objective)).routes


def no_cap(batch, search):
    if search.params["why"] == "it's $planted":
        batch = replace(batch, limits=replace(batch.limits, co2_tonnes=None))
    return best(batch)


def unsteady(batch, search):
    """It fails its third run, and in short runs on two sites. Each run leaves a line."""
    with (calls := Path(search.params["calls"])).open("a") as file:
        print(batch.fingerprint, search.time_limit, file=file)
    if len(calls.read_text().splitlines()) == 3:
        return []
    if len(batch.sites) == 2 and search.time_limit < 1:
        return None
    return best(batch)


@trip_rule(grows=True)
def few_stops(batch, trip, most):
    return len(trip.sites), most
'''


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(falsifying, "_MOST_REPEATS", 3)
    (tmp_path / "my routers.py").write_text(ROUTERS)
    return "my routers.py"


def test_every_rule_is_drawn_and_every_batch_has_feasible_routes():
    drawn = set()
    for seed in range(60):
        batch = small_batch(Random(seed), 1 + seed % 3, RULES)
        assert any(evaluate(batch, routes).feasible for routes in all_routes(batch))
        drawn.update(rules_in(batch))
    assert drawn >= {rule.name for rule in CONSTRAINTS} - {"visits", "vehicles"}


def test_the_routes_that_set_the_limits_keep_them_all(monkeypatch):
    drafts, make = [], small_batches._Draft
    monkeypatch.setattr(small_batches, "_Draft", lambda *a: drafts.append(make(*a)) or drafts[-1])
    for seed in range(150):
        batch = small_batch(Random(seed), 1 + seed % 12, RULES)
        assert not evaluate(batch, drafts[-1].routes).violations


@pytest.mark.parametrize(
    "more", [(), ("window",), ("max_km",), ("sums",), ("pickup", "windows", "cost_per_hour")]
)
def test_no_batch_has_a_rule_that_the_router_does_not_declare(more):
    declared = {"visits", "vehicles", "hours", *more}
    for seed in range(30):
        assert not not_taken(small_batch(Random(seed), 3, drawable(declared)), declared)


def cheapest(batch):
    return min(feasible_routes(batch), default=(inf, None))


@pytest.mark.parametrize(
    "blind",
    [
        lambda b: replace(b, limits=replace(b.limits, co2_tonnes=None)),
        lambda b: replace(b, sites=[replace(site, opens=None) for site in b.sites]),
        lambda b: replace(b, sites=[replace(site, closes=None) for site in b.sites]),
        lambda b: replace(b, matrix_km=np.minimum(b.distance_km, b.distance_km.T)),
    ],
)
def test_batches_show_what_a_router_overlooks(blind):
    def shows(batch):
        found = evaluate(batch, cheapest(blind(batch))[1])
        return not found.feasible or found.objective > cheapest(batch)[0] + 1e-6

    names = drawable(PLAIN_RULES | {"window"})
    assert any(shows(small_batch(Random(seed), 3, names)) for seed in range(40))


def has_twins(batch):
    places = [(site.lat, site.lon) for site in batch.sites if site.lat is not None]
    return len(set(places)) < len(places)


@pytest.mark.parametrize("at_once", [1, 3])
def test_shrinking_leaves_only_what_the_failure_needs(at_once):
    drawn = (small_batch(Random(seed), 7, RULES) for seed in range(1000))
    batch = next(b for b in drawn if has_twins(b) and len(rules_in(b)) > 8 and b.depots)
    trail, is_done = shrink(batch, lambda batches: [*map(has_twins, batches)], at_once)
    least = trail[-1]
    assert is_done and trail[0] is batch and all(map(has_twins, trail))
    assert (len(least.sites), len(least.vehicles), rules_in(least)) == (2, 1, [])
    assert least.matrix_km is None
    assert {(s.lat, s.lon, s.service_minutes) for s in least.sites} == {(24, 121, 0)}


def test_shrinking_says_when_it_was_stopped():
    batch = small_batch(Random(0), 4, DAY_RULES)
    assert shrink(batch, lambda batches: None) == ([batch], False)


@pytest.mark.parametrize(
    ("solver", "batch", "answer", "proof", "outcome"),
    [
        ("ga", RING, BEST, Answer(BEST, 100), "passes"),
        ("ga", RING, OFF, Answer(BEST, 100), Verdict.GAP_TOO_LARGE),
        ("ga", RING, None, Answer(BEST, 100), Verdict.NO_ANSWER),
        ("ga", RING, Answer(unsupported=True), Answer(BEST, 100), "tests nothing"),
        ("ga", RING, BEST, Answer(BEST, 99), "tests nothing"),
        ("ga", RING, DROPS, Answer(), "tests nothing"),
        ("ga", RING, Trouble.NOT_RUN, Answer(BEST, 100), "tests nothing"),
        ("ga", HOPELESS, None, Answer(infeasible=True), "tests nothing"),
        ("ga", HOPELESS, Trouble.CRASHED, Answer(infeasible=True), Verdict.NO_ANSWER),
        ("mip", RING, Answer(OFF, 90), Answer(BEST, 100), "tests nothing"),
        ("mip", RING, None, Answer(BEST, 100), "tests nothing"),
        ("mip", RING, Answer(OFF, 102), Answer(BEST, 100), Verdict.FALSE_CLAIM),
        ("mip", RING, Answer(infeasible=True), Answer(BEST, 100), Verdict.FALSE_CLAIM),
        ("mip", RING, Trouble.OVERRAN, Answer(BEST, 100), Verdict.NO_ANSWER),
    ],
)
def test_what_counts_as_a_test_and_as_a_failure(solver, batch, answer, proof, outcome):
    scorer = RunScorer(batch, solver)
    is_trouble = isinstance(answer, Trouble)
    result = scorer.failed(answer, "cause", 0.1) if is_trouble else scorer.finished(answer, 0.1)
    case = Case(0, result, settle(Instance(batch), [proof_of(batch, proof), result])[0], False, 0)
    trials = falsifying._Trials(None, package_solver(solver), 0, None)
    failure, untested = trials.failure(case), trials.untested(case)
    assert outcome == (failure[0] if failure else "tests nothing" if untested else "passes")


def searched(fails, seconds=0.1):
    """A search of one batch of four sites, with brute force as the router and as the prover."""

    class Trials(falsifying._Trials):
        def run(self, batches, limit, anew=False):
            (batch,) = batches
            cost, routes = optimum(batch)
            answer = None if fails(len(batch.sites), limit >= 2, anew) else routes
            result = RunScorer(batch, "mine").finished(answer, seconds)
            reference, _ = settle(Instance(batch), [proof_of(batch, Answer(routes, cost)), result])
            return [Case(0, result, reference, False, 0)]

    search = falsifying._Search(Trials(None, package_solver("ga"), 0, None), 0.1, 2, 1e6, 1, None)
    search.run(iter([small_batch(Random(0), 4, ())]))
    return search


def test_shrinking_that_ends_in_a_lack_of_time_is_taken_back():
    (found,) = searched(lambda sites, is_long, anew: sites > 2 or not is_long).found.values()
    assert len(found.batch.sites) > 2 and not found.fully_shrunk


def test_a_failure_that_needs_a_used_worker_is_only_named():
    search = searched(lambda sites, is_long, anew: not anew)
    assert not search.found and len(search.unconfirmed) == 1


def test_a_run_that_check_would_stop_is_named():
    (line,) = searched(lambda *_: False, seconds=4).unconfirmed
    assert "check would have stopped" in line


def test_a_planted_bug_is_saved_small_and_the_printed_command_fails(cli, mine):
    done = cli(
        *("falsify", "--solver", f"{mine}:no_cap", "--param", "why=it's $planted", "--json"),
        *("--rule", f"{mine}:few_stops[most=3]", "--constraints", "co2_tonnes"),
        *("--sites", 2, "--budget", 1e6, "--out", "my search"),
    )
    document = json.loads(done.stdout)
    (found,) = document["found"]
    assert (done.exit_code, document["format"]) == (1, "maintroute-falsify/1")
    assert (found["verdict"], found["rules"]) == ("breaks a rule", ["co2_tonnes", "few_stops"])
    batch = load_batch(found["file"], rules=f"{mine}:few_stops[most=3]")
    assert found["fully_shrunk"] and found["sites"] == len(batch.sites) <= 2
    assert optimum(batch) is not None
    uncapped = optimum(replace(batch, limits=replace(batch.limits, co2_tonnes=None)))
    assert not score_routes(batch, uncapped[1])[1]
    checked = cli(*shlex.split(found["command"])[1:])
    assert checked.exit_code == 1 and "breaks a rule" in checked.stdout


def test_a_search_resumes_and_names_failures_that_do_not_repeat(cli, mine, tmp_path):
    def interrupt(runs, _):
        if runs > 5:
            raise KeyboardInterrupt

    router, calls = f"{mine}:unsteady", tmp_path / "calls"
    with pytest.raises(KeyboardInterrupt):
        falsify(router, {"calls": str(calls)}, out="out", progress=interrupt, **UNHURRIED)
    assert calls.read_text()
    flags = ("--param", f"calls={calls}", "--sites", 3, "--batches", 13, "--budget", 1e6)
    done = cli("falsify", "--solver", router, "--out", "out", *flags)
    runs = calls.read_text().splitlines()
    assert len(runs) == len(set(runs))
    assert done.exit_code == 0 and not (tmp_path / "out" / "found").exists()
    assert "unsteady: 13, of up to 3 sites" in done.stdout and "window 0" in done.stdout
    assert re.search(r"Not confirmed: .* breaks a rule", done.stdout)
    assert re.search(r"Not confirmed: .* of 2 sites: no answer", done.stdout)
    assert "Found no failure that repeats" in done.stdout


def test_testing_nothing_is_an_error():
    def refuses(batch, search):
        return Answer(unsupported=True, message="not today")

    with pytest.raises(InputError, match=r"no batch tested refuses: 2 where .*not today"):
        falsify(refuses, batches=2, constraints=(), **UNHURRIED)


@pytest.mark.parametrize(
    "flags", [("--budget", 0), ("--max-gap", -1), ("--sites", 0), ("--constraints", "widnow")]
)
def test_bad_input_ends_with_2(cli, tmp_path, flags):
    assert cli("falsify", "--solver", "ga", "--out", tmp_path, *flags).exit_code == 2
