"""A comparison gets its references from the prover, and its folder never forgets them."""

from dataclasses import replace

import pytest

from maintroute.compare import Run, bench, compare, load_comparison, local, rebuild_report
from maintroute.compare.local import WorkerSlot, failed_run
from maintroute.instances import Instance
from maintroute.models import Status, score
from maintroute.solvers import Answer
from support.oracle import optimum, score_routes
from support.routers import BEST, OFF, RING, easy_batch, in_order
from support.studies import DEAR, proof_of, store_study

COLUMNS = ["reference", "reference_kind", "gap_percent", "certified_gap_percent"]


class Scripted:
    """Stands in for the workers: `mip` gives ``answer`` after all its time, and others ``OFF``."""

    answer = Answer(BEST, 100)

    def __init__(self):
        self.limits = []

    def run(self, assignment):
        packaged, _, batch, time_limit, _ = assignment
        if packaged.name != "mip":
            return Run(score(batch, OFF, packaged.label))
        self.limits.append(time_limit)
        if self.answer is None:
            return failed_run(packaged.label, "no memory")
        return Run(replace(proof_of(batch, self.answer), solver=packaged.label, seconds=time_limit))


@pytest.fixture
def mip(monkeypatch):
    scripted = Scripted()
    monkeypatch.setattr(WorkerSlot, "run", scripted.run)
    monkeypatch.setattr(local, "compile_ahead", lambda *_: None)
    monkeypatch.setattr(bench, "write_outputs", lambda *_: None)
    return scripted


def measured(comparison):
    run = comparison.to_dict()["runs"][0]
    return [run[name] for name in COLUMNS]


def test_a_lone_router_is_measured_against_the_optimum_of_brute_force():
    batch = easy_batch()
    best, own = optimum(batch)[0], score_routes(batch, in_order(batch))[0][0].cost
    comparison = compare(batch, in_order, time_limit=100)
    assert own > 1.01 * best
    assert measured(comparison)[:3] == pytest.approx([best, "proved", 100 * (own / best - 1)])
    assert list(comparison.runs["solver"]) == ["in_order"]


@pytest.mark.parametrize("first", ["ga", "ga,mip"])
def test_a_folder_pays_for_a_proof_once_whatever_is_compared_later(mip, tmp_path, first):
    compare(RING, first, time_limit=3, proof_time_limit=7, out=tmp_path)
    compare(easy_batch(), "ga", proof_time_limit=0, out=tmp_path)
    later = compare(replace(RING, name="renamed"), "sisr", seeds=[5], out=tmp_path)
    assert mip.limits == [3 if "mip" in first else 7]
    for comparison in later, rebuild_report(tmp_path):
        assert measured(comparison) == pytest.approx([100, "proved", 2, 2])


def test_a_published_value_needs_no_prover_until_it_is_beaten(mip):
    assert measured(compare(Instance(RING, 101), "ga"))[:2] == [101, "published"]
    assert mip.limits == []
    assert measured(compare(Instance(RING, 110), "ga"))[:2] == [100, "proved"]


def test_an_unfinished_proof_serves_and_is_tried_again_only_with_more_time(mip, tmp_path, caplog):
    mip.answer = Answer(BEST, 85)
    for seconds in (10, 10, 5, 20):
        comparison = compare(RING, "ga", proof_time_limit=seconds, out=tmp_path)
        assert measured(comparison) == pytest.approx([100, "best_found", 2, 20])
    assert mip.limits == [10, 20]
    assert caplog.text.count("ring: no optimum is proved") == 4


@pytest.mark.parametrize(("time_limit", "limits"), [(2, [2, 60]), (100, [100])])
def test_the_prover_runs_beside_mip_only_if_it_has_longer(mip, time_limit, limits):
    mip.answer = Answer(BEST, 85)
    compare(RING, "ga,mip", time_limit=time_limit)
    assert mip.limits == limits


@pytest.mark.parametrize(("answer", "certified"), [(Answer(None, 85), 20), (None, None)])
def test_a_solver_whose_routes_are_the_only_ones_gets_no_gap(mip, answer, certified, caplog):
    mip.answer = answer
    comparison = compare(RING, "ga")
    assert measured(comparison) == pytest.approx([None, None, None, certified])
    assert (comparison.summary["feasible"][0], comparison.verdict[0]) == (1, "No gap is known.")
    assert "there is no reference and no gap" in comparison.notices[0]
    assert ("the prover gave no bound: no memory" in caplog.text) == (answer is None)


def test_routes_of_an_earlier_study_still_refute_a_stored_proof(tmp_path):
    false = proof_of(RING, Answer(OFF, 102))
    better = replace(score(RING, BEST, "a"), trace=((0.1, 100),))
    store_study(tmp_path, [RING], {("ring", "mip", 0): false, ("ring", "a", 0): better})
    store_study(tmp_path, [RING], {("ring", "b", 0): score(RING, OFF, "b")})
    comparison = load_comparison(tmp_path)
    assert measured(comparison) == pytest.approx([100, "best_found", 2, None])
    assert "PROOF WITHDRAWN" in comparison.notices[0]


def test_a_stored_bound_that_only_a_fixed_cost_makes_look_close_proves_nothing(mip, tmp_path):
    weak = replace(proof_of(DEAR, Answer(OFF, 1e9 + 90)), status=Status.OPTIMAL)
    store_study(tmp_path, [DEAR], {("ring", "mip", 0): weak})
    (run,) = load_comparison(tmp_path).to_dict()["runs"]
    assert (run["status"], run["lower_bound"], run["meets_optimum"]) == (
        "feasible",
        1e9 + 90,
        False,
    )
    mip.answer = Answer(BEST, 1e9 + 100)
    (run,) = compare(DEAR, "ga", out=tmp_path).to_dict()["runs"]
    assert (run["reference"], run["meets_optimum"]) == (1e9 + 100, False)
