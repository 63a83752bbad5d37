import json
from dataclasses import replace
from unittest.mock import patch
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

from maintroute.compare import assert_near_optimal, check, compare, gap_study
from maintroute.compare.analysis.references import settle
from maintroute.compare.gate.optima import OptimumCache
from maintroute.compare.gate.verdict import Case, Verdict
from maintroute.instances import Instance, generate_batch, write_batch
from maintroute.models import InputError
from maintroute.models.routing.result import Trouble
from maintroute.solvers import Answer, Solver
from maintroute.solvers.scoring import RunScorer
from support import routers
from support.routers import BEST, DROPS, HOPELESS, OFF, RING, by_seed
from support.studies import proof_of

PROVED, BOUNDED, NONE_EXIST = Answer(BEST, 100), Answer(BEST, 99), Answer(infeasible=True)


@pytest.fixture
def cache(tmp_path):
    proofs = OptimumCache(tmp_path / "optima.json")
    proofs.put(RING, proof_of(RING, PROVED))
    proofs.put(HOPELESS, proof_of(HOPELESS, NONE_EXIST))
    return tmp_path / "optima.json"


def case_of(result, known, max_gap, published=None, **options):
    reference, _ = settle(Instance(RING, published), [proof_of(RING, known), result])
    facts = {"seed": 0, "cached": False}
    return Case(**facts, result=result, reference=reference, max_gap=max_gap, **options)


def judged(answer, known, max_gap, published=None):
    return case_of(RunScorer(RING, "mine").finished(answer, 0.1), known, max_gap, published)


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
        (BEST, Answer(BEST), 50, Verdict.UNDECIDED),
        (BEST, Answer(BEST, 0.0), 50, Verdict.UNDECIDED),
        (Answer(infeasible=True), Answer(), 5, Verdict.UNDECIDED),
        (Answer(infeasible=True), NONE_EXIST, 0, Verdict.TESTS_NOTHING),
        (None, NONE_EXIST, 0, Verdict.TESTS_NOTHING),
        ("nonsense", NONE_EXIST, 0, Verdict.NO_ANSWER),
    ],
)
def test_the_verdict_on_each_kind_of_run(answer, known, max_gap, verdict):
    case = judged(answer, known, max_gap)
    assert case.judgement[0] == verdict
    assert json.loads(json.dumps(case.to_dict(), allow_nan=False))["verdict"] == verdict


def test_a_published_cost_above_the_bound_can_fail_a_run_and_never_pass_one():
    known = Answer(OFF, 50.0)
    assert judged(OFF, known, 1, published=100).judgement[0] == Verdict.WORSE_THAN_BEST_KNOWN
    assert judged(OFF, known, 5, published=100).judgement[0] == Verdict.UNDECIDED


def test_the_gate_fails_a_router_that_is_off_drops_a_site_or_lies(cache):
    answers = [[[0, 1]], [[1, 0]], [[0]], Answer([[1, 0]], lower_bound=102)]
    outcome = check(RING, lambda _, search: answers[search.seed], max_gap=1, seeds=4, cache=cache)
    assert not outcome
    assert list(outcome.runs.verdict) == ["passed", "gap too large", "breaks a rule", "false claim"]
    assert outcome.runs.gap_percent[1] == pytest.approx(2)
    assert "missed b" in outcome.failures[1] and "102 is optimal" in outcome.failures[2]


def test_the_pytest_helper_names_the_instance_and_the_cause(cache):
    assert_near_optimal(RING, lambda *_: [[1, 0]], max_gap=2, cache=cache)
    with pytest.raises(AssertionError, match=r"ring, seed 0: gap too large: 2\.000% above"):
        assert_near_optimal(RING, lambda *_: [[1, 0]], max_gap=1, cache=cache)


@pytest.mark.parametrize("known", [PROVED, NONE_EXIST], ids=["proved", "infeasible"])
@pytest.mark.parametrize("allow_overrun", [False, True])
@pytest.mark.parametrize("trouble", Trouble)
def test_no_trouble_passes_but_an_allowed_overrun(trouble, allow_overrun, known):
    scorer = RunScorer(RING, "mine")
    silent = RunScorer(RING, "mine").failed(trouble, "the cause", 0.1)
    scorer.consider(BEST if known is PROVED else DROPS, 0.1)
    reported = scorer.failed(trouble, "the cause", 0.1)
    allowed = {"allow_overrun": allow_overrun, "allow_infeasible": True}
    verdict, reason = case_of(reported, known, 0, **allowed).judgement
    excused = allow_overrun and trouble is Trouble.OVERRAN
    assert (verdict is Verdict.PASSED) == excused
    assert ("had to be stopped" if excused else "the cause") in reason
    assert case_of(silent, known, 0, allow_overrun=allow_overrun).judgement[0] == "no answer"


def test_an_allowed_overrun_is_still_held_to_the_gap():
    scorer = RunScorer(RING, "mine")
    scorer.consider(OFF, 0.1)
    result = scorer.failed(Trouble.OVERRAN, "stopped", 2)
    assert case_of(result, PROVED, 1, allow_overrun=True).judgement[0] == "gap too large"


def test_each_bad_ending_fails_its_own_seed_after_the_optimum_was_reported(cache):
    endings = {
        "raises": ("crashed", "ValueError: no luck"),
        "aborts": ("crashed", "SIGABRT"),
        "well": ("passed", "proved optimum"),
        "exits": ("crashed", "exited with status 0"),
        "text": ("not routes", "'routes'"),
        "drops": ("breaks a rule", "missed b"),
        "empty": ("breaks a rule", "missed a, b"),
        "forces": ("changed the batch", "changed its copy"),
    }
    options = {"params": {"endings": "+".join(endings)}, "seeds": len(endings), "cache": cache}
    outcome = check(RING, by_seed, max_gap=0, time_limit=100, allow_overrun=True, **options)
    assert list(outcome.runs.gap_percent) == [0] * len(endings)
    assert list(outcome.runs.verdict) == [verdict for verdict, _ in endings.values()]
    for reason, (_, cause) in zip(outcome.runs.reason, endings.values(), strict=True):
        assert cause in reason


class Dropping(Solver):
    name = "dropping"

    def route(self, batch, search):
        search.report(BEST)
        return Answer(DROPS)


SAYS_BEST = "exec:echo '{\"routes\": [[0, 1]]}'"


@pytest.mark.parametrize(
    ("solver", "verdict"),
    [
        (f"{routers.FILE}:by_seed[endings=raises]", "crashed"),
        ("support.routers:by_seed[endings=text]", "not routes"),
        (Dropping, "breaks a rule"),
        (f"{SAYS_BEST}; exit 3", "crashed"),
        (f"{SAYS_BEST}; echo '{{\"routes\": 7}}'", "not routes"),
        (f"{SAYS_BEST}; echo '{{\"routes\": [[0]]}}'", "breaks a rule"),
    ],
    ids=["file", "module", "class", "command exits", "command prints 7", "command drops"],
)
def test_trouble_fails_the_helper_however_the_router_is_named(cache, solver, verdict):
    with pytest.raises(AssertionError, match=f"ring, seed 0: {verdict}: "):
        assert_near_optimal(RING, solver, max_gap=0, time_limit=100, cache=cache)


def test_an_overrun_fails_the_command_unless_it_is_allowed(cli, cache, tmp_path):
    write_batch(RING, tmp_path / "ring.json")
    words = ["check", tmp_path / "ring.json", "--solver", f"{SAYS_BEST}; sleep 600"]
    words += ["--max-gap", 0, "--time-limit", 0.5, "--cache", cache, "--junit", tmp_path / "j.xml"]
    assert cli(*words).exit_code == 1
    failure = ElementTree.parse(tmp_path / "j.xml").find("testsuite/testcase/failure")
    assert failure.get("type") == "had to be stopped"
    assert "--allow-overrun" in failure.text
    allowed = cli(*words, "--allow-overrun", "--json")
    document = json.loads(allowed.stdout)
    assert (allowed.exit_code, document["allow_overrun"]) == (0, True)
    assert document["runs"][0]["trouble"] == "overran"


@pytest.mark.parametrize(
    ("known", "published", "kind", "verdict"),
    [
        (PROVED, 90, "published", "worse than the best known"),
        (PROVED, 99.999, "proved", "passed"),
        (Answer(OFF, 100), 100, "proved", "passed"),
        (Answer(OFF, 101), 100, "published", "undecided"),
        (NONE_EXIST, 100, "published", "undecided"),
    ],
)
def test_a_published_cost_withdraws_a_bound_above_it_and_closes_one_that_it_meets(
    known, published, kind, verdict
):
    case = judged(BEST if published == 99.999 else OFF, known, 5, published)
    assert (case.reference.kind, case.judgement[0]) == (kind, verdict)


def test_check_and_compare_take_the_same_references(cache):
    costs = {"below the bound": 90, "equal": 100, "beaten": 101, "none": None}
    instances = [Instance(replace(RING, name=name), cost) for name, cost in costs.items()]
    instances.append(Instance(HOPELESS, 100))
    solver = f"{routers.FILE}:in_order"
    before = cache.read_text()
    outcome = check(instances, solver, max_gap=0, cache=cache)
    comparison = compare(instances, [solver, "mip"], time_limit=100)
    columns = ["reference", "reference_kind", "gap_percent", "certified_gap_percent"]
    compared = comparison.runs[comparison.runs.solver == solver].reset_index()
    assert outcome.runs[columns].round(4).equals(compared[columns].round(4))
    assert list(outcome.runs.passed) == [False, True, True, True, False]
    assert ["PROOF WITHDRAWN" in problem for problem in outcome.problems] == [True, False, True]
    assert cache.read_text() == before


def test_a_gate_with_nothing_to_check_cannot_pass():
    with pytest.raises(InputError, match="no instances"):
        check([], "sisr", max_gap=1, cache=None)


@pytest.mark.parametrize(
    "batch",
    [
        HOPELESS,
        replace(RING, sites=[], matrix_km=[[0]]),
        replace(RING, sites=[replace(site, skip_cost=0.01) for site in RING.sites]),
    ],
)
def test_an_instance_that_any_router_would_pass_fails_unless_it_is_allowed(cache, batch):
    with pytest.raises(AssertionError, match=r"tests nothing: .*--allow-infeasible"):
        assert_near_optimal(batch, lambda *_: [], max_gap=0, cache=cache)
    assert check(batch, lambda *_: [], max_gap=0, cache=cache, allow_infeasible=True)


def test_a_folder_that_is_not_read_whole_is_refused_with_every_name(cli, cache, tmp_path):
    for name in ("good.json", "typo.jsno", "more/deep.json"):
        write_batch(RING, tmp_path / name)
    (tmp_path / "cut.json").write_text((tmp_path / "good.json").read_text()[:80])
    (tmp_path / "other.json").write_text('{"format": "maintroute-bacth/1"}')
    (tmp_path / "link.json").symlink_to("absent")
    (tmp_path / "README.md").write_text("Our batches")
    done = cli("check", tmp_path, "--solver", "sisr", "--max-gap", 0, "--cache", cache)
    unread = ("typo.jsno", "cut.json", "other.json", "link.json")
    assert done.exit_code == 2
    assert all(f"{name} (" in done.stderr for name in (*unread, "more"))
    for name in unread:
        (tmp_path / name).unlink()
    with pytest.raises(InputError, match=r"tested: more \(it is a folder"):
        check(tmp_path, "sisr", max_gap=0, cache=cache)
    assert check([tmp_path, tmp_path / "more"], routers.in_order, max_gap=0, cache=cache)


@pytest.mark.parametrize(
    "words",
    [
        "check tiny --solver ga --max-gap 0 --seeds 10000000",
        "check tiny --solver ga --max-gap 0 --seeds 300000",
        "gap-study --seeds 10000000",
        "gap-study --batches 10000000",
        "gap-study --batches 1000 --seeds 1000",
    ],
)
def test_too_many_runs_are_refused_at_once(cli, words):
    done = cli(*words.split(), "--no-cache")
    assert done.exit_code == 2
    assert ("batches" if words.endswith("batches 10000000") else "fewer seeds") in done.stderr


def test_the_command_exits_with_1_and_writes_junit(cli, cache, tmp_path):
    for batch in (replace(RING, name="<ring>\x01"), HOPELESS):
        write_batch(batch, tmp_path / "batches" / f"{len(batch.name)}.json")
    (tmp_path / "mine.py").write_text("def route(batch, search):\n    return [[1, 0]]\n")
    words = (
        "check",
        tmp_path / "batches",
        "--solver",
        f"{tmp_path}/mine.py:route",
        "--cache",
        cache,
        "--allow-infeasible",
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


def test_the_gap_study_counts_hits_failures_and_what_was_reported_before_trouble(tmp_path, caplog):
    def route(batch, search):
        """With one site: the thriftiest vehicle, the thirstiest, no routes, and a late crash."""
        rates = batch.fleet.cost_per_km
        best, worst = ([[]] * vehicle + [[0]] for vehicle in (rates.argmin(), rates.argmax()))
        if search.seed == 3:
            search.report(best)
            raise ValueError("no luck")
        return [best, worst, None][search.seed]

    study = gap_study(route, sizes=[1], batches=1, seeds=4, cache=None)
    rates = generate_batch(sites=1).fleet.cost_per_km
    (row,) = study.summary.to_dict("records")
    assert (row["proved"], row["runs"], row["failed"], row["troubled"]) == (1, 4, 1, 1)
    assert row["optimal_percent"] == 50
    assert row["mean_gap_percent"] == pytest.approx(100 * (rates.max() / rates.min() - 1) / 3)
    assert "trouble in 1 run: crashed" in caplog.text
    with patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as saving:
        study.write(tmp_path)
    (label,) = saving.call_args.args[0].axes[1].get_xticklabels()
    assert label.get_text() == "1\n1 failed\n1 troubled"
    assert (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")
