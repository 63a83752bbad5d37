"""The gate and a comparison call a reference certified only once they have verified its file."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import pytest

from maintroute.compare import IsolatedSolver, Run, check, compare, load_comparison, local
from maintroute.compare.gate.optima import OptimumCache
from maintroute.instances import Instance, write_batch
from maintroute.instances.formats.certificates import kept_name
from maintroute.models import InputError, score, trip_cost
from maintroute.solvers import Answer, solve
from support.routers import BEST, HOPELESS, OFF, RING
from support.studies import proof_of, store_study

FILE = Path("proofs", kept_name(RING))


@trip_cost
def toll(batch, trip):
    return 1


def changed(certificate, **keys):
    return json.dumps(json.loads(certificate) | keys).encode()


class InProcess:
    """Stands in for the workers. The router gives ``OFF``, and certificates get the ``edits``."""

    def __init__(self):
        self.asked, self.edits = [], {}

    def run(self, packaged, batch, time_limit):
        if packaged.name != "mip":
            return Run(score(batch, OFF, packaged.label))
        solver = packaged.load()
        self.asked.append("certify" if solver.params.certify else "prove")
        result = solve(batch, solver, time_limit=time_limit, params={"start": "none"})
        if result.certificate:
            result = replace(result, certificate=changed(result.certificate, **self.edits))
        return Run(result)


@pytest.fixture(autouse=True)
def mip(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    workers = InProcess()

    def run(self, batch, time_limit, **_):
        return workers.run(self._packaged, batch, time_limit)

    monkeypatch.setattr(IsolatedSolver, "run", run)
    monkeypatch.setattr(local, "compile_ahead", lambda *_: None)
    return workers


def gate(batch=RING, max_gap=0, **options):
    """Whether a router that is 2% off passes, its reference, if that is certified, and problems."""
    outcome = check(batch, "ga", max_gap=max_gap, certificates="proofs", **options)
    (run,) = outcome.to_dict()["runs"]
    return outcome.passed, run["reference"], run["reference_certified"], " ".join(outcome.problems)


def references(comparison):
    return [(row["reference"], row["certified"]) for row in comparison.to_dict()["references"]]


def test_a_certificate_is_made_once_and_serves_both_under_any_name(mip):
    assert gate(max_gap=2) == (True, 100, True, "")
    assert gate(replace(RING, name="other/name")) == (False, 100, True, "")
    assert references(compare(RING, "ga", certificates="proofs")) == [(100, True)]
    assert (mip.asked, list(FILE.parent.iterdir())) == (["certify"], [FILE])
    (plain,) = check(RING, "ga", max_gap=2).to_dict()["runs"]
    assert (plain["reference_cached"], plain["reference_certified"]) == (True, False)


@pytest.mark.parametrize("batch", [RING, replace(RING, rules=[toll])], ids=["plain", "toll"])
def test_a_forged_cache_passes_no_run(batch):
    dearer = 102 + len(batch.rules)
    OptimumCache("maintroute-optima.json").put(batch, proof_of(batch, Answer(OFF, dearer)))
    assert check(batch, "ga", max_gap=0).passed
    passed, reference, certified, problems = gate(batch)
    assert (passed, reference, certified) == (False, dearer - 2, not batch.rules)
    assert "feasible routes refute it" in problems
    assert ("not certified: there is no certificate" in problems) == bool(batch.rules)
    assert not check(batch, "ga", max_gap=0).passed


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: changed(text, objective=102.0, lower_bound=102.0, routes=[[2, 1]]),
        lambda text: changed(text, claim="infeasible", objective=None, lower_bound=None),
        lambda text: text[:-20],
        lambda _: solve(HOPELESS, "mip[certify=true,start=none,explain=false]").certificate,
    ],
    ids=["dearer", "infeasible", "cut off", "of another batch"],
)
def test_a_file_that_does_not_verify_is_named_kept_and_made_again(spoil):
    gate()
    FILE.write_bytes(spoilt := spoil(gzip.decompress(FILE.read_bytes())))
    unproved = compare(RING, "ga", certificates="proofs", proof_time_limit=0)
    assert references(unproved) == [(None, False)]
    assert f"{FILE}: does not verify" in unproved.notices[0]
    passed, reference, certified, problems = gate(allow_infeasible=True)
    assert (passed, reference, certified) == (False, 100, True)
    assert problems.startswith(f"{FILE}: does not verify")
    assert [path.read_bytes() for path in FILE.parent.glob("*.rejected-*")] == [spoilt]
    assert gate()[2:] == (True, "")


def test_a_false_certificate_from_mip_itself_certifies_nothing(mip):
    mip.edits = {"objective": 102.0, "lower_bound": 102.0, "routes": [[2, 1]]}
    passed, reference, certified, problems = gate()
    assert (passed, reference, certified, FILE.exists()) == (False, 100, False, False)
    assert "mip's new certificate fails" in problems


def test_a_bound_is_not_certified_and_is_tried_again_only_with_more_time(mip):
    for seconds, bound in (10, 90.0), (10, 95.0), (20, 80.0):
        mip.edits = {"claim": "bound", "lower_bound": bound}
        *verdict, problems = gate(max_gap=2, proof_time_limit=seconds)
        assert verdict == [True, 100, False]
        assert "not certified: its certificate proves only a lower bound" in problems
    assert mip.asked == ["certify", "prove", "prove", "certify", "prove"]
    (kept,) = FILE.parent.iterdir()
    assert kept.name.endswith(".bound-20s.json.gz")
    assert json.loads(gzip.decompress(kept.read_bytes()))["lower_bound"] == 90
    mip.edits = {}
    assert gate(proof_time_limit=30)[2:] == (True, "")
    assert list(FILE.parent.iterdir()) == [FILE]


def test_a_published_cost_that_contradicts_a_certificate_passes_no_run():
    passed, _, certified, problems = gate(Instance(RING, 90), max_gap=50)
    assert (passed, certified) == (False, False)
    assert "not certified: its proof is withdrawn" in problems


def test_a_forged_store_gives_way_to_the_certificate():
    store_study("study", [RING], {("ring", "mip", 0): proof_of(RING, Answer(OFF, 102))})
    assert references(load_comparison("study")) == [(102, False)]
    gate()
    comparison = load_comparison("study", certificates="proofs")
    assert references(comparison) == [(100, True)]
    assert "PROOF WITHDRAWN" in comparison.notices[0]


def test_a_stored_proof_alone_is_not_certified():
    store_study("study", [RING], {("ring", "mip", 0): proof_of(RING, Answer(BEST, 100))})
    comparison = load_comparison("study", certificates="proofs")
    assert references(comparison) == [(100, False)]
    assert comparison.notices == (
        "ring: the reference is not certified: proofs holds no valid certificate for it",
    )


def test_a_report_says_what_is_certified_and_a_rebuilt_one_verifies_again(cli):
    for batch in RING, HOPELESS:
        write_batch(batch, f"batches/{batch.name}.json")
    words = "compare batches --solvers ga --out study --certificates study/proofs"
    printed = cli(*words.split()).stdout
    assert "reference 100.00 (proved optimal, certified)" in printed
    assert "2 of 2 are certified" in printed
    for name in "report.html", "tables.md", "tables.tex":
        assert "proved infeasible, certified" in Path("study", name).read_text()
    Path("study").rename("moved")
    assert references(load_comparison("moved")) == [(None, True), (100, True)]
    Path("moved", FILE).write_text("{}")
    assert "1 of 2 is certified" in cli("report", "moved").stdout
    assert "proved, certified" not in Path("moved/report.html").read_text()


@pytest.mark.parametrize("folder", ["batches", "batches/proofs"])
def test_the_gate_shows_it_and_takes_no_certificate_for_an_instance(cli, folder):
    write_batch(RING, "batches/ring.json")
    words = f"check batches --solver ga --max-gap 2 --certificates {folder} --junit gate.xml"
    for _ in range(2):
        assert "proved, certified" in cli(*words.split()).stdout
    assert 'name="reference_certified" value="true"' in Path("gate.xml").read_text()


def test_a_folder_that_cannot_be_written_costs_only_the_file():
    Path("file").touch()
    outcome = check(RING, "ga", max_gap=2, certificates="file/proofs")
    assert (outcome.passed, outcome.runs["reference_certified"][0]) == (True, True)
    assert "a certificate is not kept" in outcome.problems[0]
    with pytest.raises(InputError, match="file: the certificates need a folder"):
        compare(RING, "ga", certificates="file")
