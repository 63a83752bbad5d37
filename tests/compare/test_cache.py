"""The gate's cache: what it keeps, and when it is believed."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from maintroute.compare import IsolatedSolver, Run, check
from maintroute.compare.gate.optima import OptimumCache, Prover
from maintroute.instances import Instance
from maintroute.models import InputError, Status
from maintroute.solvers import Answer
from maintroute.solvers.routers.mip import Mip
from support.routers import BEST, DROPS, HOPELESS, OFF, RING
from support.studies import DEAR, proof_of

STORED = Path(__file__).parent / "stored"
FORMAT_1, FORMAT_2 = ((STORED / f"optima-{version}.json").read_text() for version in (1, 2))
PROVED = proof_of(RING, Answer(BEST, 100))
NONE_EXIST = proof_of(HOPELESS, Answer(infeasible=True, message="needs 10 h"))


@pytest.fixture(scope="module")
def exact():
    with IsolatedSolver("mip") as solver:
        yield solver


@pytest.fixture(autouse=True)
def _one_worker_for_all_proofs(exact, monkeypatch):
    """Starting one takes far longer than these proofs. The gate's own tests start theirs."""
    make = Prover.__init__
    monkeypatch.setattr(Prover, "__init__", lambda self, _, *rest: make(self, exact, *rest))


@pytest.fixture
def cache(tmp_path):
    OptimumCache(tmp_path / "optima.json").put(RING, PROVED)
    return tmp_path / "optima.json"


def content(proof):
    return proof.status, proof.evaluation, proof.lower_bound, proof.message


@pytest.mark.parametrize(("text", "prover"), [(FORMAT_1, None), (FORMAT_2, "mip/2")], ids="12")
def test_a_stored_cache_opens_whole(cache, text, prover):
    cache.write_text(text)
    stored = OptimumCache(cache)
    for batch, proof in ((RING, PROVED), (HOPELESS, NONE_EXIST)):
        assert (content(stored.get(batch)), stored.get(batch).prover) == (content(proof), prover)
    assert (stored.problems, cache.read_text()) == ([], text)


def test_only_proofs_are_written_and_always_the_same(tmp_path):
    fresh = OptimumCache(tmp_path / "fresh.json")
    fresh.put(RING, replace(PROVED, prover="mip/2"))
    fresh.put(HOPELESS, replace(NONE_EXIST, prover="mip/2"))
    fresh.put(replace(RING, fuel_price=1), proof_of(RING, Answer(BEST, 99)))
    assert (tmp_path / "fresh.json").read_text() == FORMAT_2


def test_a_cache_of_format_1_is_proved_again_and_keeps_its_other_entries(cache, caplog):
    cache.write_text(FORMAT_1)
    first, second = (check(RING, lambda *_: [[0, 1]], max_gap=0, cache=cache) for _ in range(2))
    assert [(o.passed, o.runs.reference_cached[0], o.problems) for o in (first, second)] == [
        (True, False, ()),
        (True, True, ()),
    ]
    assert caplog.text.count("ring: the cached proof is from another version of mip") == 1
    old, new = json.loads(FORMAT_1), json.loads(cache.read_text())
    assert new["format"] == "maintroute-optima/2"
    assert new["optima"][RING.fingerprint]["prover"] == Mip.prover
    assert new["optima"][HOPELESS.fingerprint] == old["optima"][HOPELESS.fingerprint]
    assert list(cache.parent.iterdir()) == [cache]


@pytest.mark.parametrize("prover", [None, "mip/1000"])
@pytest.mark.parametrize(
    ("claim", "answer"),
    [(Answer(OFF, 102), OFF), (Answer(infeasible=True), None)],
    ids=["optimum", "infeasible"],
)
def test_a_false_proof_of_another_prover_passes_no_router(cache, claim, answer, prover):
    OptimumCache(cache).put(RING, replace(proof_of(RING, claim), prover=prover))
    outcome = check(RING, lambda *_: answer, max_gap=0, cache=cache)
    assert (outcome.passed, outcome.runs.reference[0]) == (False, 100)
    assert "was false: mip found feasible routes at 100" in outcome.problems[0]
    assert OptimumCache(cache).get(RING).routes == ((0, 1),)


def test_an_old_entry_starts_its_proof_and_stays_if_that_does_not_finish(cache, monkeypatch):
    starts = []

    def out_of_time(self, batch, *, time_limit, start):
        starts.append(start)
        return Run(proof_of(batch, Answer(lower_bound=50)))

    monkeypatch.setattr(IsolatedSolver, "run", out_of_time)
    cache.write_text(FORMAT_1)
    prover = Prover(IsolatedSolver("mip"), OptimumCache(cache), 1)
    ring, hopeless = (prover.reference(Instance(batch), [])[0] for batch in (RING, HOPELESS))
    assert starts == [((0, 1),), None]
    assert (ring.cost, ring.kind, ring.lower_bound) == (100, "best_found", 50)
    assert (hopeless.infeasible, hopeless.kind) == (False, None)
    assert ["stays in the cache" in problem for problem in prover.problems] == [True, True]
    assert cache.read_text() == FORMAT_1


def test_a_changed_instance_misses_the_cache_and_a_renamed_one_hits(cache):
    batches = [replace(RING, name="renamed"), replace(RING, name="dearer", fuel_price=60)]
    first, second = (check(batches, lambda *_: [[0, 1]], max_gap=0, cache=cache) for _ in range(2))
    assert list(first.runs.reference) == [100, 200]
    assert list(first.runs.reference_cached) == [True, False]
    assert list(second.runs.reference_cached) == [True, True]


@pytest.mark.parametrize(
    "damaged",
    [
        FORMAT_2[:200],
        "",
        FORMAT_2.replace('"optima"', '"optimum"'),
        FORMAT_2.replace("[0, 1]", "[1, 0]").replace("100.0", "102.0"),
        FORMAT_2.replace('"optimal"', '"infeasible", "reason": ""'),
        FORMAT_2.replace("100.0", "NaN"),
        FORMAT_1.replace('"status"', '"prover": "mip/2", "status"'),
    ],
    ids=["cut off", "empty", "no entries", "worse routes", "status", "NaN", "prover added"],
)
def test_a_damaged_cache_is_reported_not_trusted_and_not_lost(cache, damaged):
    cache.write_text(damaged)
    opened = OptimumCache(cache)
    assert opened.get(RING) is None
    assert "damaged" in opened.problems[0]
    opened.put(RING, PROVED)
    assert content(OptimumCache(cache).get(RING)) == content(PROVED)
    assert [copy.read_text() for copy in cache.parent.glob("*.damaged-*")] == [damaged]


@pytest.mark.parametrize(
    ("routes", "cause"), [(OFF, "its routes cost 102, not 100"), (DROPS, "break a rule")]
)
def test_stored_routes_are_evaluated_again(cache, routes, cause):
    forged = replace(PROVED, evaluation=replace(PROVED.evaluation, routes=routes))
    OptimumCache(cache).put(RING, forged)
    opened = OptimumCache(cache)
    assert opened.get(RING) is None
    assert cause in opened.problems[0]


def test_a_cached_proof_that_a_run_refutes_is_proved_again(cache):
    OptimumCache(cache).put(RING, proof_of(RING, Answer(OFF, 102)))
    outcome = check(RING, lambda *_: [[0, 1]], max_gap=0, cache=cache)
    assert outcome.passed
    assert "refute" in outcome.problems[0]
    assert OptimumCache(cache).get(RING).transport_cost == 100


@pytest.mark.parametrize("text", ["[]", '{"mine": 1}', "cache = maintroute-optima.json"])
def test_a_strangers_file_is_refused_and_left_alone(cache, text):
    cache.write_text(text)
    with pytest.raises(InputError, match="is no cache of optima"):
        check(RING, "sisr", max_gap=0, cache=cache)
    assert [file.read_text() for file in cache.parent.iterdir()] == [text]


def test_a_cached_bound_that_only_a_fixed_cost_makes_look_close_is_proved_again(cache):
    weak = replace(proof_of(DEAR, Answer(OFF, 1e9 + 90)), status=Status.OPTIMAL)
    OptimumCache(cache).put(DEAR, weak)
    outcome = check(DEAR, lambda *_: [[1, 0]], max_gap=0, cache=cache)
    assert (outcome.runs.verdict[0], outcome.runs.reference[0]) == ("gap too large", 1e9 + 100)
    assert outcome.problems == ()
    assert OptimumCache(cache).get(DEAR).routes == ((0, 1),)


@pytest.mark.parametrize("other", ["maintroute-optima/3", "maintroute-batch/1"])
def test_a_file_of_another_format_is_refused_and_left_alone(cache, other):
    cache.write_text(FORMAT_2.replace("maintroute-optima/2", other))
    with pytest.raises(InputError, match=other):
        OptimumCache(cache)
