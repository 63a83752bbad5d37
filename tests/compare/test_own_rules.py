"""A user's rule in workers, studies and the gate: what is reused, and who is blamed."""

import json
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache
from threading import Event, Lock
from xml.etree import ElementTree

import pytest

from maintroute.compare import IsolatedSolver, Isolation, check, compare, load_comparison
from maintroute.compare.gate.optima import OptimumCache
from maintroute.models import InputError, evaluate, trip_rule
from maintroute.models.routing import rule_watch
from maintroute.models.routing.trip import AskedTrip
from maintroute.solvers import Answer, solve
from support.routers import easy_batch
from support.studies import proof_of, store_study

BATCH = easy_batch(sites=8)
RARE = [[7, 6, 5, 4, 3, 2, 1, 0], []]  # no spot check comes upon it
RARE_IDS = tuple(BATCH.sites[i].id for i in RARE[0])
NAMED = f"the trip v1: {', '.join(RARE_IDS)}"


def with_rule(on_rare, **promises):
    """A batch whose rule, a closure, is kept on all trips but one."""

    @trip_rule(**promises)
    def mine(batch, trip):
        return on_rare() if trip.sites == RARE_IDS else (0, 1)

    return replace(BATCH, rules=[mine])


def never_returns():
    rule_watch.LONGEST_CALL = 0.3  # in whichever process this is
    Event().wait()


@pytest.fixture(autouse=True)
def _usual_limit(monkeypatch):
    monkeypatch.setattr(rule_watch, "LONGEST_CALL", rule_watch.LONGEST_CALL)


def router(batch, search):
    match search.seed:
        case 1:
            with suppress(Exception):
                search.report(RARE)
            return [range(8)]
        case 2:
            batch.rules[0](batch, AskedTrip.of(batch, 0, RARE[0]))
        case 3:
            try:
                evaluate(batch, RARE)
            except ValueError as error:
                raise RuntimeError("lost") from error
        case 4:
            search.report(RARE)
            return None
    return RARE


@pytest.mark.parametrize("seed", range(4))
def test_a_rule_that_raises_is_blamed_however_the_router_meets_it(seed):
    batch, words = with_rule(lambda: 1 / 0), f"^rule mine raised ZeroDivisionError.*{NAMED}$"
    with pytest.raises(InputError, match=words):
        solve(batch, router, seed=seed)
    with IsolatedSolver(router) as worker, pytest.raises(InputError, match=words):
        worker.run(batch, seed=seed)


def test_a_call_that_never_returns_is_blamed_in_every_thread_and_process():
    batch, words = with_rule(never_returns), rf"^rule mine has not returned after 0.3 s.*{NAMED}$"
    with pytest.raises(InputError, match=words):
        solve(batch, router, seed=1)
    for seed in (0, 4):  # in a thread of the harness, and in the worker
        with pytest.raises(InputError, match=words):
            compare(batch, router, seeds=[seed], proof_time_limit=0)


def test_a_slow_rule_gets_no_router_stopped():
    batch = with_rule(lambda: (time.sleep(1) or 0, 1))
    with IsolatedSolver(router, isolation=Isolation(grace_seconds=0.5)) as worker:
        result = worker.run(batch, time_limit=0.01, seed=4).result
    assert (result.status, result.trouble, result.message) == ("feasible", None, "")


def test_a_program_is_told_the_rules_and_is_not_waited_for_line_by_line(tmp_path):
    log = tmp_path / "calls"
    batch = with_rule(lambda: (time.sleep(0.3) or 2, log.open("a").write("x")))
    (tmp_path / "lines").write_text(f'{{"routes": {RARE}}}\n{{"routes": {RARE[::-1]}}}\n' * 100)
    program = f"exec:cat > {tmp_path}/given; cat {tmp_path}/lines"
    result = solve(batch, program, time_limit=0.2)
    assert (result.status, result.trouble) == ("violating", None)
    assert json.loads((tmp_path / "given").read_text())["rules"] == [{"name": "mine", "params": {}}]
    assert len(log.read_text()) < 5


def test_a_cached_helper_travels():
    @cache
    def steps(n):
        return n and 1 + steps(n - 1)

    copy = pickle.loads(pickle.dumps(with_rule(lambda: (steps(3), 5))))
    assert evaluate(copy, RARE).slacks[-1].slack == 2


def test_a_rule_that_cannot_travel_is_named():
    lock = Lock()
    with pytest.raises(InputError, match=r"^rule mine cannot be sent to a worker process"):
        compare(with_rule(lambda: (lock.locked(), 1)), router, proof_time_limit=0)


def test_a_promise_that_routes_show_broken_takes_the_stored_proofs_with_it(tmp_path):
    @trip_rule(grows=True)
    def mine(batch, trip):
        return int(trip.sites == RARE_IDS[:-1]), 0

    batch, words = replace(BATCH, rules=[mine]), f"^rule mine promises grows.* kept for {NAMED}$"
    proof = proof_of(batch, Answer([range(8)]))
    proof = proof_of(batch, Answer(proof.routes, proof.objective))
    OptimumCache(kept := tmp_path / "optima.json").put(batch, proof)
    assert OptimumCache(kept).get(batch).status == "optimal"
    with pytest.raises(InputError, match=words):
        check(batch, router, max_gap=1000, cache=kept)
    assert OptimumCache(kept).get(batch) is None

    store_study(tmp_path, [batch], {("easy", "mip", 0): proof})
    with pytest.raises(InputError, match=words):
        compare(batch, router, out=tmp_path)
    again = compare(batch, lambda *_: [range(8)], out=tmp_path, proof_time_limit=0)
    assert again.references["reference_kind"].isna().all()


def test_a_stored_run_on_which_the_rule_now_fails_is_not_passed_over(tmp_path):
    (limit := tmp_path / "limit").write_text("1")
    # The digest cannot see a file whose path the rule builds.
    batch = with_rule(lambda: (0, float((tmp_path / "limit").read_text())))
    store_study(tmp_path, [batch], {("easy", "mine", 0): solve(batch, router)})
    limit.write_text("none")
    with pytest.raises(InputError, match="rule mine raised ValueError"):
        load_comparison(tmp_path, rules=batch.rules)


RULES = """
from maintroute.models import trip_cost, trip_rule
from helper import count

@trip_rule(grows=True)
def stops(batch, trip, most=3):
    return count(trip), most

@trip_cost
def toll(batch, trip):
    from tariffs import prices
    return prices.TOLL
"""
FILES = {
    "rules.py": RULES,
    "helper.py": "import re\nID = re.compile('s')\n"
    "def count(trip): return len([*filter(ID.match, trip.sites)]) + 0",
    "tariffs/__init__.py": "",
    "tariffs/prices.py": "TOLL = 2",
}
FINGERPRINT = """
import sys
from maintroute.instances import load_batch
print(load_batch("tiny-1", rules=sys.argv[1:]).fingerprint)
"""


def test_the_fingerprint_outlives_a_process_and_a_folder_but_no_edit(tmp_path):
    def fingerprint(folder, old="?", new="?", stops="stops"):
        (tmp_path / folder / "tariffs").mkdir(parents=True)
        for name, text in FILES.items():
            (tmp_path / folder / name).write_text(text.replace(old, new))
        names = [f"{folder}/rules.py:{name}" for name in (stops, "toll")]
        return subprocess.check_output([sys.executable, "-c", FINGERPRINT, *names], cwd=tmp_path)

    first = fingerprint("first")
    assert fingerprint("moved") == first
    assert fingerprint("helper", "+ 0", "+ 1") != first
    assert fingerprint("imported", "= 2", "= 3") != first
    assert fingerprint("value", stops="stops[most=4]") != first


def test_the_gate_names_the_rules_in_its_cache_and_their_figures_in_junit(tmp_path, caplog):
    batch = with_rule(lambda: (0.25, 1), alike=True)
    batch = replace(batch, vehicles=[replace(v, cost_per_hour=10) for v in batch.vehicles])
    found = evaluate(batch, RARE)
    OptimumCache(kept := tmp_path / "optima.json").put(
        batch, proof_of(batch, Answer(RARE, found.objective))
    )
    (entry,) = json.loads(kept.read_text())["optima"].values()
    assert entry["rules"] == [{"name": "mine", "params": {}}]
    check(batch, router, max_gap=0, cache=kept).write_junit(tmp_path / "gate.xml")
    case = ElementTree.parse(tmp_path / "gate.xml").find(".//testcase")
    figures = {item.get("name"): float(item.get("value")) for item in case.iter("property")}
    assert figures == {"cost_wages": pytest.approx(10 * found.trips[0].hours), "slack_mine": 0.75}
    assert case.findtext("system-out").endswith("the proof rests on the promises of mine (alike)")
    assert "the proof rests on the promises of mine (alike)" in caplog.messages
