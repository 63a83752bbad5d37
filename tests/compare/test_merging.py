"""Merged studies lose no run, mix up no solver or batch, and share their references."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from maintroute.compare import compare, load_comparison, local, merge_studies, rerun
from maintroute.compare.studies import merging
from maintroute.compare.study import this_machine
from maintroute.models import InputError, trip_rule
from support.routers import BEST, OFF, RING
from support.studies import without_workers

DEARER = replace(RING, name="dearer", fuel_price=2 * RING.fuel_price)


def best(batch, search):
    return BEST


def off(batch, search):
    return OFF


@trip_rule
def stops(batch, trip):
    return len(trip.sites), 5


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_workers(monkeypatch)


def study(out, instances, solvers, **options):
    return compare(instances, solvers, out=out, **{"proof_time_limit": 0} | options)


def merged(monkeypatch, *folders, **options):
    monkeypatch.setattr(merging, "write_outputs", lambda *_: None)
    return merge_studies(folders, "all", **options)


def rows(comparison, *columns):
    return comparison.runs[["instance", "solver", *columns]].to_numpy().tolist()


def test_gaps_are_to_the_best_of_all_and_the_merged_folder_stands_alone(cli):
    assert study("a", RING, off).runs["gap_percent"].isna().all()
    study("b", replace(RING, name="renamed"), best)
    document = json.loads(cli("report", "a", "b", "--out", "all", "--json").stdout)
    assert [(r["instance"], r["solver"], r["gap_percent"]) for r in document["runs"]] == [
        ("ring", "off", 2),
        ("ring", "best", 0),
    ]
    assert document["notices"] == []
    shutil.rmtree("a")
    shutil.rmtree("b")
    assert json.loads(cli("report", "all", "--json").stdout) == document
    assert Path("all/report.html").exists()
    with pytest.raises(InputError, match="a merged study keeps no code"):
        rerun("all", "again")


def test_a_proof_in_one_folder_serves_the_others(monkeypatch):
    study("a", RING, off)
    study("b", RING, {"other": off}, proof_time_limit=60)
    for found in merged(monkeypatch, "a", "b"), load_comparison("all"):
        assert rows(found, "gap_percent", "reference_kind")[0] == ["ring", "off", 2, "proved"]


def test_one_solver_on_two_machines_is_one_and_the_difference_is_told(monkeypatch):
    study("a", RING, off)
    other = this_machine() | {"processor": "Z80"}
    other["packages"] = other["packages"] | {"numpy": "0.1"}
    monkeypatch.setattr(local, "this_machine", lambda: other)
    study("b", DEARER, off)
    found = merged(monkeypatch, "a", "b")
    assert rows(found) == [["ring", "off"], ["dearer", "off"]]
    machines, versions = (
        notice for notice in found.notices if notice.startswith("The ") and "(a)" in notice
    )
    assert (
        machines == f"The machines differ: processor is {this_machine()['processor']} (a), Z80 (b)."
    )
    assert versions.endswith("(a), 0.1 (b).")


def test_one_name_for_two_things_is_told_apart(monkeypatch):
    study("a", RING, {"mine": off})
    study("b", [RING, replace(DEARER, name="other")], {"mine": best})
    study("c", replace(RING, name="other", fuel_price=1), {"mine": best})
    found = merged(monkeypatch, "a", "b", "c")
    assert rows(found) == [
        ["ring", "mine (a)"],
        ["ring", "mine (b)"],
        ["other (b)", "mine (b)"],
        ["other (c)", "mine (b)"],
    ]
    assert found.verdict[0].startswith("The solvers ran on different instances")


def test_a_copied_run_counts_once_and_a_repeated_one_twice(monkeypatch):
    study("a", RING, off)
    shutil.copytree("a", "b")
    study("b", RING, off, seeds=2, time_limit=[2, 5], reuse=True)
    assert len(merged(monkeypatch, "a", "b", "a").runs) == 4
    study("c", RING, off)
    assert rows(merged(monkeypatch, "a", "c")) == [["ring", "off (a)"], ["ring", "off (c)"]]


def test_rules_are_given_for_all_and_each_study_takes_its_own(monkeypatch):
    study("a", RING, off, rules=stops)
    study("b", RING, best)
    with pytest.raises(InputError, match=r"a: .*needs the rule stops"):
        merged(monkeypatch, "a", "b")
    with pytest.raises(InputError, match="no study was run with the rule stops"):
        merged(monkeypatch, "b", rules=stops)
    found = merged(monkeypatch, "a", "b", rules=stops)
    assert rows(found) == [["ring (a)", "off"], ["ring (b)", "best"]]
    assert load_comparison("all", rules=stops).runs["slack_stops"][0] == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [("a a2", "need --out"), ("a --out a", "is made from"), ("a no --out b", "no: holds no runs")],
)
def test_bad_folders_are_refused(cli, words, cause):
    study("a", RING, off)
    done = cli("report", *words.split())
    assert (done.exit_code, cause in done.stderr, Path("b").exists()) == (2, True, False)
