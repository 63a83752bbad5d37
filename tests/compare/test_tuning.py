"""Tuning finds a planted value, and claims a gain only where other instances bear it out."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

from maintroute.compare import tune
from maintroute.compare.studies.spaces import Proposer, Span, own_space, read_space
from maintroute.instances import Instance, write_batch
from maintroute.models import InputError
from maintroute.solvers.plugins.registry import ROUTERS, get_solver, runnable_names
from support.studies import priced_batch, without_workers

BATCHES = [Instance(priced_batch(f"b{k}", range(100 + k, 200 + k)), 100 + k) for k in range(12)]


def at_rank(rank):
    """Routes that cost so much more than the best."""
    return [[]] * min(round(rank), 99) + [[0]]


def planted(batch, search):
    return at_rank(abs(search.params.get("k", 1) - 37))


@pytest.fixture
def quick(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    without_workers(monkeypatch)


def tried(text, score, trials, seed=0):
    proposer, points = Proposer(read_space({"k": text}, None), seed), []
    while len(points) < trials and (point := proposer.propose()):
        proposer.tell(point, score(point["k"]))
        points.append(point["k"])
    return points


def test_any_value_of_a_hundred_is_found_in_15_trials():
    for best in range(1, 101, 3):
        assert best in tried("1..100", lambda k, best=best: abs(k - best), 15, seed=best)


def test_a_real_value_is_closed_in_on_and_a_small_space_is_tried_whole():
    assert min(abs(k - 0.0123) for k in tried("1e-4..1:log", lambda k: abs(k - 0.0123), 15)) < 1e-3
    assert sorted(tried("1..12", lambda k: 0, 15)) == [*range(1, 13)]
    assert sorted(map(str, tried("a, 2.5, true, [1, 2]", lambda k: 0, 15))) == [
        "2.5",
        "True",
        "[1, 2]",
        "a",
    ]


@pytest.mark.usefixtures("quick")
def test_a_planted_value_is_found_on_some_instances_and_measured_on_the_others():
    found = tune(BATCHES, planted, {"k": "1..80"}, trials=15)
    assert (found.params, found.gain, found.tuned_gap) == ({"k": 37}, True, 0)
    assert sorted(found.train + found.test) == sorted(item.batch.name for item in BATCHES)
    expected = sum(36 / (100 + int(name[1:])) for name in found.test) / 6
    assert found.default_gap == pytest.approx(100 * expected)
    assert set(found.comparison.runs["instance"]) == set(found.test)


@pytest.mark.usefixtures("quick")
def test_a_parameter_that_only_stirs_the_noise_shows_no_gain():
    def noisy(batch, search):
        return at_rank(Random(f"{batch.name} {search.params.get('k')}").uniform(0, 50))

    for seed in range(3):
        found = tune(BATCHES, noisy, {"k": "1..1000"}, trials=8, seed=seed)
        assert (found.gain, found.verdict[:16]) == (False, "No gain is shown")


@pytest.mark.usefixtures("quick")
def test_a_value_that_fails_loses_to_any_that_does_not():
    def brittle(batch, search):
        if search.params.get("k", 0) and batch.name == "b0":
            return None
        return at_rank(0 if search.params.get("k", 0) else 90)

    assert tune(BATCHES[:3], brittle, {"k": "0,1"}, test=BATCHES[3:]).params == {"k": 0}
    found = tune(BATCHES[1:3], brittle, {"k": "0,1"}, test=[BATCHES[0], *BATCHES[3:]])
    assert (found.params, found.gain) == ({"k": 1}, False)
    assert "went wrong" in found.verdict
    with pytest.raises(InputError, match="no trial of brittle found feasible routes"):
        tune(BATCHES[0], brittle, {"k": "1,2"}, test=BATCHES[1])


@pytest.mark.usefixtures("quick")
def test_a_copy_of_a_batch_never_crosses_to_the_other_side():
    copies = [replace(b, batch=replace(b.batch, name=f"{b.batch.name}+")) for b in BATCHES[:4]]
    found = tune(BATCHES[:4] + copies, planted, {"k": [1, 2]})
    assert {name[:2] for name in found.train}.isdisjoint(name[:2] for name in found.test)
    with pytest.raises(InputError, match="two different instances"):
        tune([BATCHES[0], copies[0]], planted, {"k": [1, 2]})
    with pytest.raises(InputError, match=r"b1\+: a test instance must not be"):
        tune(BATCHES[:2], planted, {"k": [1, 2]}, test=copies[1:])


def counting(batch, search):
    with open("calls", "a") as calls:
        calls.write(".")
    return at_rank(abs(search.params.get("k", 1) - 37))


@pytest.mark.usefixtures("quick")
def test_work_that_was_broken_off_goes_on_with_no_run_made_twice():
    def stop(done, total):
        if done == 9:
            raise KeyboardInterrupt

    arguments = BATCHES[:4], counting, {"k": "1..80"}
    with pytest.raises(KeyboardInterrupt):
        tune(*arguments, trials=8, out="out", progress=stop)
    found = tune(*arguments, trials=8, out="out")
    assert len(Path("calls").read_text()) == 8 * 2 + 2 * 2
    assert found.trials.equals(tune(*arguments, trials=8).trials)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ga --space population=9..3", "9 must be less than 3"),
        ("ga --space population=1..30", "population"),
        ("ga --space population=2.5..30", "must be whole numbers"),
        ("ga --space crossover_rate=0..1:log", "must begin above 0"),
        ("ga --space crossover_rate=0,5..0,9", "crossover_rate"),
        ("ga --space crossover_rate=0.5", "needs 2 to"),
        ("ga --space crossover_rate=a..b", "is none of"),
        ("ga --space populaton=2..30", "did you mean 'population'"),
        ("ga --space population", "--space needs KEY=LOW..HIGH"),
        ("mip", "say what to tune with --space"),
        ("ga --trials 0", "trials"),
    ],
)
def test_a_bad_space_is_refused_before_any_run(cli, tmp_path, words, cause):
    done = cli("tune", "tiny", "--out", tmp_path / "out", "--solver", *words.split())
    assert (done.exit_code, cause in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "out").exists()


def test_a_declared_real_number_is_not_taken_for_a_whole_one():
    space = read_space({"crossover_rate": "0..1", "population": "2..9"}, get_solver("ga").params)
    assert repr(space) == repr(
        {"crossover_rate": Span(0.0, 1.0, False), "population": Span(2, 9, False)}
    )


@pytest.mark.parametrize("name", sorted({*runnable_names()} - {"mip"}))
def test_each_heuristic_has_a_space_that_it_accepts(name):
    params = ROUTERS.load(name).params
    space = read_space(own_space(params), params)
    assert space
    for key, values in space.items():
        for value in (values.low, values.high) if isinstance(values, Span) else values:
            assert getattr(get_solver(name, {key: value}).params, key) == value


def test_without_optuna_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(InputError, match=r"\[tune\]"):
        tune("tiny", "ga")


def test_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for item in BATCHES[:2]:
        write_batch(item.batch, f"batches/{item.batch.name}.json")
    Path("mine.py").write_text(
        "def route(b, s): return [[]] * abs(s.params.get('k', 0) - 2) + [[0]]"
    )
    words = "tune batches --solver mine.py:route --space k=1..2 --time-limit 100 --out out"
    done = cli(*words.split(), "--proof-time-limit", 0)
    assert "It takes 6 on which they differ" in done.stdout
    assert "The tuned router" not in done.stdout
    assert "tuned = mine.py:route[k=2]" in Path("out/report.html").read_text().replace("<wbr>", "")
    refused = cli("compare", "batches", "--solvers", "ga", "--out", "out")
    assert (refused.exit_code, "holds a tuning" in refused.stderr) == (2, True)
    document = json.loads(Path("out/tuning.json").read_text())
    assert (document["params"], document["tuned_gap"]) == ({"k": 2}, 0)
    assert sorted(document["train"] + document["test"]) == ["b0", "b1"]
    assert Path("out/report.html").exists()
