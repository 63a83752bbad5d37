import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from maintroute.compare import assert_near_optimal, check, gap_study
from maintroute.compare.gate.cache import OptimumCache
from maintroute.compare.gate.knowledge import Knowledge
from maintroute.compare.gate.verdict import Case, Verdict
from maintroute.instances import generate_batch, write_batch
from maintroute.models import Batch, InputError, Limits, Site, Vehicle, evaluate
from maintroute.solvers import Answer
from maintroute.solvers.referee import Referee

# One way round costs 100, and the other 102.
BATCH = Batch(
    name="ring",
    sites=[Site("a", service_minutes=0), Site("b", service_minutes=0)],
    vehicles=[Vehicle("v", 30, 10, co2_g_per_km=0)],
    matrix_km=[[0, 30, 32], [30, 0, 40], [30, 40, 0]],
)
HOPELESS = replace(BATCH, name="hopeless", limits=Limits(hours=1))
BEST, OFF, DROPS = [[0, 1]], [[1, 0]], [[0]]
PROVED = Knowledge(evaluate(BATCH, BEST), 100.0)
BOUNDED = replace(PROVED, lower_bound=99.0)
NONE_EXIST = Knowledge(infeasible=True, reason="needs 10 h")

FORMAT_1 = (Path(__file__).parent / "stored" / "optima-1.json").read_text()


@pytest.fixture
def cache(tmp_path):
    (tmp_path / "optima.json").write_text(FORMAT_1)
    return tmp_path / "optima.json"


def judged(answer, known, max_gap, published=None):
    result = Referee(BATCH, "mine").finished(answer, 0.1)
    facts = {"instance": "ring", "sites": 2, "seed": 0, "cached": False}
    return Case(**facts, result=result, known=known, published_cost=published, max_gap=max_gap)


@pytest.mark.parametrize(
    ("answer", "known", "max_gap", "verdict"),
    [
        (BEST, PROVED, 0, Verdict.PASSED),
        (OFF, PROVED, 2, Verdict.PASSED),
        (OFF, PROVED, 1.99, Verdict.GAP_TOO_LARGE),
        (DROPS, PROVED, 100, Verdict.BREAKS_A_RULE),
        (None, PROVED, 100, Verdict.NO_ANSWER),
        ("nonsense", PROVED, 100, Verdict.NO_ANSWER),
        (Answer(BEST, 100), PROVED, 0, Verdict.PASSED),
        (Answer(OFF, 102), PROVED, 5, Verdict.FALSE_CLAIM),
        (Answer(OFF, 101), BOUNDED, 5, Verdict.FALSE_CLAIM),
        (Answer(infeasible=True), PROVED, 5, Verdict.FALSE_CLAIM),
        (OFF, BOUNDED, 3.1, Verdict.PASSED),
        (OFF, BOUNDED, 3, Verdict.UNDECIDED),
        (OFF, BOUNDED, 1, Verdict.WORSE_THAN_BEST_KNOWN),
        (Answer(BEST, 100), BOUNDED, 0.5, Verdict.UNDECIDED),
        (BEST, Knowledge(PROVED.best), 50, Verdict.UNDECIDED),
        (BEST, Knowledge(PROVED.best, 0.0), 50, Verdict.UNDECIDED),
        (Answer(infeasible=True), Knowledge(), 5, Verdict.UNDECIDED),
        (Answer(infeasible=True), NONE_EXIST, 0, Verdict.PASSED),
        (None, NONE_EXIST, 0, Verdict.PASSED),
        ("nonsense", NONE_EXIST, 0, Verdict.NO_ANSWER),
    ],
)
def test_the_verdict_on_each_kind_of_run(answer, known, max_gap, verdict):
    case = judged(answer, known, max_gap)
    assert case.judgement[0] == verdict
    assert json.loads(json.dumps(case.to_dict(), allow_nan=False))["verdict"] == verdict


def test_a_published_cost_can_fail_a_run_and_never_pass_one():
    known = Knowledge(evaluate(BATCH, OFF), 50.0)
    assert judged(OFF, known, 1, published=100).judgement[0] == Verdict.WORSE_THAN_BEST_KNOWN
    assert judged(OFF, known, 5, published=100).judgement[0] == Verdict.UNDECIDED


def test_the_gate_fails_a_router_that_is_off_drops_a_site_or_lies(cache):
    answers = [[[0, 1]], [[1, 0]], [[0]], Answer([[1, 0]], lower_bound=102)]
    outcome = check(BATCH, lambda _, search: answers[search.seed], max_gap=1, seeds=4, cache=cache)
    assert not outcome
    assert list(outcome.runs.verdict) == ["passed", "gap too large", "breaks a rule", "false claim"]
    assert outcome.runs.gap_percent[1] == pytest.approx(2)
    assert "missed b" in outcome.failures[1] and "102 is optimal" in outcome.failures[2]


def test_the_pytest_helper_names_the_instance_and_the_cause(cache):
    assert_near_optimal(BATCH, lambda *_: [[1, 0]], max_gap=2, cache=cache)
    with pytest.raises(AssertionError, match=r"ring, seed 0: gap too large: 2\.000% above"):
        assert_near_optimal(BATCH, lambda *_: [[1, 0]], max_gap=1, cache=cache)


def test_a_stored_cache_opens_whole_and_is_written_the_same(cache, tmp_path):
    stored, fresh = OptimumCache(cache), OptimumCache(tmp_path / "fresh.json")
    assert (stored.get(BATCH), stored.get(HOPELESS)) == (PROVED, NONE_EXIST)
    for batch, known in (
        (BATCH, PROVED),
        (HOPELESS, NONE_EXIST),
        (replace(BATCH, fuel_price=1), BOUNDED),
    ):
        fresh.put(batch, known)
    assert (tmp_path / "fresh.json").read_text() == FORMAT_1


def test_a_changed_instance_misses_the_cache_and_a_renamed_one_hits(cache):
    batches = [replace(BATCH, name="renamed"), replace(BATCH, name="dearer", fuel_price=60)]
    first, second = (check(batches, lambda *_: [[0, 1]], max_gap=0, cache=cache) for _ in range(2))
    assert list(first.runs.reference) == [100, 200]
    assert list(first.runs.reference_cached) == [True, False]
    assert list(second.runs.reference_cached) == [True, True]


@pytest.mark.parametrize(
    "damaged",
    [
        FORMAT_1[:200],
        "",
        "[]",
        FORMAT_1.replace("[0, 1]", "[1, 0]").replace("100.0", "102.0"),
        FORMAT_1.replace('"optimal"', '"infeasible", "reason": ""'),
        FORMAT_1.replace("100.0", "NaN"),
    ],
    ids=["cut off", "empty", "no cache", "worse routes", "status", "NaN"],
)
def test_a_damaged_cache_is_reported_not_trusted_and_not_lost(cache, damaged):
    cache.write_text(damaged)
    opened = OptimumCache(cache)
    assert opened.get(BATCH) is None
    assert "damaged" in opened.problems[0]
    opened.put(BATCH, PROVED)
    assert OptimumCache(cache).get(BATCH) == PROVED
    assert [copy.read_text() for copy in cache.parent.glob("*.damaged-*")] == [damaged]


@pytest.mark.parametrize(
    ("routes", "cause"), [(OFF, "its routes cost 102, not 100"), (DROPS, "break a rule")]
)
def test_stored_routes_are_evaluated_again(cache, routes, cause):
    OptimumCache(cache).put(BATCH, Knowledge(replace(PROVED.best, routes=routes), 100.0))
    opened = OptimumCache(cache)
    assert opened.get(BATCH) is None
    assert cause in opened.problems[0]


def test_a_cached_proof_that_a_run_refutes_is_proved_again(cache):
    OptimumCache(cache).put(BATCH, Knowledge(evaluate(BATCH, OFF), 102.0))
    outcome = check(BATCH, lambda *_: [[0, 1]], max_gap=0, cache=cache)
    assert outcome.passed
    assert "refute" in outcome.problems[0]
    assert OptimumCache(cache).get(BATCH).best.transport_cost == 100


@pytest.mark.parametrize("other", ["maintroute-optima/2", "maintroute-batch/1"])
def test_a_file_of_another_format_is_refused_and_left_alone(cache, other):
    cache.write_text(FORMAT_1.replace("maintroute-optima/1", other))
    with pytest.raises(InputError, match=other):
        OptimumCache(cache)


def test_a_gate_with_nothing_to_check_cannot_pass():
    with pytest.raises(InputError, match="no instances"):
        check([], "sisr", max_gap=1, cache=None)


def test_the_command_exits_with_1_and_writes_junit(cli, cache, tmp_path):
    for batch in (replace(BATCH, name="<ring>\x01"), HOPELESS):
        write_batch(batch, tmp_path / "batches" / f"{len(batch.name)}.json")
    (tmp_path / "mine.py").write_text("def route(batch, search):\n    return [[1, 0]]\n")
    words = (
        "check",
        tmp_path / "batches",
        "--solver",
        f"{tmp_path}/mine.py:route",
        "--cache",
        cache,
    )
    failed = cli(*words, "--max-gap", 1, "--junit", tmp_path / "junit.xml")
    assert failed.exit_code == 1
    assert "1 of 2 runs pass" in failed.stdout
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert suite.find("testcase").get("name").startswith("<ring>")
    assert suite.find("testcase/failure").get("type") == "gap too large"
    passed = cli(*words, "--max-gap", 2, "--json")
    assert (passed.exit_code, json.loads(passed.stdout)["passed"]) == (0, True)


def test_the_gap_study_counts_hits_and_failures(tmp_path):
    def route(batch, search):
        """With one site: the thriftiest vehicle, then the thirstiest, then no routes."""
        rates = batch.fleet.cost_per_km
        return [[[]] * rates.argmin() + [[0]], [[]] * rates.argmax() + [[0]], None][search.seed]

    study = gap_study(route, sizes=[1], batches=1, seeds=3, cache=None)
    rates = generate_batch(sites=1).fleet.cost_per_km
    (row,) = study.summary.to_dict("records")
    assert (row["proved"], row["runs"], row["failed"]) == (1, 3, 1)
    assert row["optimal_percent"] == pytest.approx(100 / 3)
    assert row["mean_gap_percent"] == pytest.approx(100 * (rates.max() / rates.min() - 1) / 2)
    study.write(tmp_path)
    assert (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")
