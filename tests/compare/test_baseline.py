"""A baseline catches a router that has become worse, and seldom one that has not."""

import json
import re
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

from maintroute.compare import Isolation, compare, load_comparison
from maintroute.compare.analysis.baseline import baseline_table, changes
from maintroute.compare.study import Task
from maintroute.instances import Instance, write_batch
from maintroute.models import InputError, Result, Status
from maintroute.models.routing.result import Trouble
from support.routers import BEST, DROPS, OFF, RING
from support.studies import costing, priced_batch, without_workers

PRICES = priced_batch("b", range(980, 1061))
RESULTS = {cost: costing(PRICES, cost) for cost in (None, *range(980, 1061))}
KNOWN = Instance(RING, 100)


def table(now, before):
    return baseline_table(
        *(
            {
                Task(f"i{k}", "a", 0, 1.0): x if isinstance(x, Result) else RESULTS[x]
                for k, x in enumerate(costs)
            }
            for costs in (now, before)
        )
    )


def test_noise_is_seldom_worse_and_two_percent_nearly_always():
    rng = Random(0)

    def noisy(mean):
        return [mean + round(rng.triangular(-20, 20)) for _ in range(14)]

    def worse(mean):
        return sum(table(noisy(mean), noisy(1000))["change"][0] == "worse" for _ in range(100))

    assert worse(1000) <= 5
    assert worse(1020) >= 97


@pytest.mark.parametrize(
    ("now", "before", "change", "words"),
    [
        ([1020] * 6, [1000] * 6, "worse", "worse in 6 of 6 runs, and +2.00% on average"),
        ([1000] * 6, [1020] * 6, "better", "p = 0.031"),  # twice a half to the sixth
        ([1020] * 5, [1000] * 5, "same", "it takes 6 runs that differ"),
        ([1000] * 2, [1000] * 2, "same", "the same routes in all 2 runs"),
        (
            [*[980] * 20, None],
            [1000] * 21,
            "worse",
            "fails in 1 of 21 runs where it did not, on i20",
        ),
        ([None, 1000], [None, 1000], "same", "repeats"),
        ([1000] * 6, [None] * 6, "better", "better in 6"),
    ],
)
def test_the_change_and_its_sentence(now, before, change, words):
    found = table(now, before)
    assert (found["change"][0], words in next(changes(found))) == (change, True)


@pytest.mark.parametrize(
    ("cost", "seconds", "gained_at", "change"),
    [
        (1020, 1.0, 0.8, "same"),
        (1020, 1.0, 0.4, "worse"),  # over twice as slow
        (1020, 0.7, 0.8, "worse"),  # it gave up early
        (1019, 1.0, 0.8, "worse"),  # another search
    ],
)
def test_the_same_search_on_a_slower_machine_is_a_tie(cost, seconds, gained_at, change):
    before = replace(RESULTS[1000], seconds=1.0, trace=((0.1, 1020), (gained_at, 1000)))
    now = replace(RESULTS[cost], seconds=seconds)
    assert table([now] * 8, [before] * 8)["change"][0] == change
    assert table([before] * 8, [now] * 8)["change"][0] == change.replace("worse", "better")


def test_new_trouble_is_worse_whatever_the_routes():
    crashed = replace(RESULTS[980], trouble=Trouble.CRASHED)
    error = replace(RESULTS[None], status=Status.ERROR)
    for now, before in (crashed, 1000), (error, None):
        assert table([now], [before])["change"][0] == "worse"
    assert table([crashed], [crashed])["change"][0] == "same"


def giving(routes):
    return {"mine": lambda batch, search: routes}


@pytest.fixture
def old(tmp_path, monkeypatch):
    without_workers(monkeypatch)
    compare(KNOWN, giving(BEST), seeds=6, out=tmp_path / "old")
    return tmp_path / "old"


def test_a_batch_is_known_by_its_content_and_the_baseline_stays_with_the_study(old, tmp_path):
    before = (old / "runs.sqlite").read_bytes()
    renamed = replace(RING, name="renamed")
    options = {"baseline": old, "proof_time_limit": 0, "out": tmp_path / "new"}
    found = compare(renamed, giving(OFF), seeds=8, **options)
    assert found.baseline[["change", "runs"]].to_numpy().tolist() == [["worse", 6]]
    assert "The baseline lacks 2 of the 8 runs of mine, which are not checked." in found.notices
    assert (old / "runs.sqlite").read_bytes() == before
    (old / "runs.sqlite").unlink()
    assert load_comparison(tmp_path / "new").verdict == found.verdict
    assert compare(KNOWN, giving(OFF), out=tmp_path / "new").baseline.empty


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"instances": Instance(replace(RING, fuel_price=9), 1)}, "instances (ring)"),
        ({"solvers": {"renamed": lambda batch, search: DROPS}}, "solvers (mine)"),
        ({"seeds": [7]}, "seeds (0, 1, 2, 3 and 2 more)"),
        ({"time_limit": 3}, "time limits (2 s)"),
        ({"isolation": Isolation(threads=2)}, "threads (1)"),
    ],
)
def test_a_baseline_that_could_catch_nothing_is_refused_at_once(old, tmp_path, change, cause):
    with pytest.raises(InputError, match=f"has no run of .*it has other {re.escape(cause)}"):
        given = {"instances": KNOWN, "solvers": giving(DROPS)} | change
        compare(**given, baseline=old, out=tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_renamed_router_does_not_pass_behind_one_that_matches(old):
    steady = {"steady": lambda batch, search: BEST}
    compare(KNOWN, steady | giving(BEST), out=old)
    with pytest.raises(InputError, match="no run of renamed"):
        compare(KNOWN, steady | {"renamed": lambda batch, search: DROPS}, baseline=old)
    added = compare(KNOWN, steady | giving(BEST) | {"new": lambda batch, search: OFF}, baseline=old)
    assert added.baseline["solver"].tolist() == ["steady", "mine"]
    with pytest.raises(InputError, match="holds the study that the new one is made from"):
        compare(KNOWN, steady, baseline=old, out=old / ".." / "old")


def test_the_command_fails_on_a_worse_router(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_batch(RING, "ring.json")

    def run(routes, *words):
        Path("mine.py").write_text(f"def route(batch, search): return {routes}")
        usual = "--seeds", 6, "--time-limit", 100, "--proof-time-limit", 0, "--json"
        done = cli("compare", "ring.json", "--solvers", "mine.py:route", *usual, *words)
        rows = json.loads(done.stdout)["baseline"]
        return done.exit_code, [(row["solver"], row["change"]) for row in rows]

    assert run(BEST, "--out", "old") == (0, [])
    assert run(OFF, "--baseline", "old", "--out", "new") == (1, [("mine.py:route", "worse")])
    assert "Change from the baseline" in Path("new/report.html").read_text()
    assert run(BEST, "--baseline", "new") == (0, [("mine.py:route", "better")])
