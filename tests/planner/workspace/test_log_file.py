"""No entry is lost: not to a crash, another writer, a correction or a copy."""

import json

import pytest

from maintroute.models import InputError, RecordedVisit
from maintroute.planner.log import edits
from maintroute.planner.log.downtime import Absence, Retirement
from maintroute.planner.workspace.workspace import Workspace, read_progress, save_plan
from maintroute.solvers import make_plan
from support.folders import NAMES, logged, planned_folder, small_plan, writer
from support.planning import on


@pytest.fixture
def folder(tmp_path):
    return planned_folder(tmp_path / "year")


def change(folder, act, *arguments, change_id=None):
    folder.edit_log(folder.latest(), lambda now: act(now, *arguments), change_id)


def enter(folder, site, day, activity="cm", change_id=None, **more):
    entry = RecordedVisit(site, on(day), activity, **more)
    change(folder, edits.entered, entry, change_id=change_id)


def test_writers_that_are_killed_beside_each_other_lose_nothing_that_was_confirmed(folder):
    processes, confirmed = {name: writer(folder.path, name, 60) for name in NAMES[:3]}, set()
    for count, (name, process) in zip((5, 20, 60), processes.items(), strict=True):
        lines = [process.stdout.readline() for _ in range(count)]
        process.kill()
        confirmed |= {(name, line.strip()) for line in lines + process.communicate()[0].split()}
    found = [(site, day) for site, day, *_ in logged(folder.path)]
    assert len(confirmed) >= 85 and confirmed <= set(found)
    assert len(folder.plans.newest_first()) == 1

    # Sending everything again adds only what was missing.
    assert writer(folder.path, NAMES[0], 60).communicate()[0].count("\n") == 60
    ids = [json.loads(line)["id"] for line in (folder.path / "log.jsonl").read_text().splitlines()]
    assert len(ids) == len(set(ids)) == len(logged(folder.path))


def test_a_line_cut_off_anywhere_leaves_the_others_and_the_next(folder, caplog):
    enter(folder, "M-0", 1)
    whole = (path := folder.path / "log.jsonl").read_bytes()
    enter(folder, "M-1", 2, note="門鎖住了")
    both = path.read_bytes()
    for end in (*range(len(whole), len(both) - 24, 9), *range(len(both) - 24, len(both) + 1)):
        path.write_bytes(both[:end])
        enter(folder, "M-2", 3)
        expected = ["M-0", "M-1", "M-2"] if end >= len(both) - 1 else ["M-0", "M-2"]
        assert [v.site for v in folder.progress(folder.latest()).log.visits] == expected
    assert "never finished" in caplog.text


@pytest.mark.parametrize("ending", [b"\r", b"\r\n"])
def test_a_log_that_an_editor_saved_loses_no_byte(folder, ending):
    enter(folder, "M-0", 1), enter(folder, "M-1", 1), enter(folder, "M-2", 1)
    *whole, last = (path := folder.path / "log.jsonl").read_bytes().splitlines()
    path.write_bytes(ending.join([*whole, last + b","]))
    enter(folder, "M-3", 1)
    assert [row[0] for row in logged(folder.path)] == ["M-0", "M-1", "M-3"]
    assert [copy.read_bytes() for copy in folder.own.glob("unfinished-*")] == [last + b","]


def test_a_damaged_line_is_named(folder):
    enter(folder, "M-0", 1), enter(folder, "M-1", 1)
    path = folder.path / "log.jsonl"
    path.write_text(path.read_text().replace('"M-1", "date": "2023', '"M-1", "date": "x'))
    with pytest.raises(InputError, match=r"log\.jsonl: line 2: .*must be a date"):
        logged(folder.path)


def test_a_change_counts_once_even_after_it_was_undone(folder):
    enter(folder, "M-0", 1, change_id="tap")
    folder.edit_log(folder.latest(), lambda now: edits.withdrawn(now.log, "M-0", on(1)))
    enter(folder, "M-0", 1, change_id="tap")
    assert logged(folder.path) == []


def test_a_stop_keeps_a_try_in_vain_and_its_notes_but_corrects_a_visit(folder):
    cycle = small_plan().cycles[0]
    first, second = (visit.site for visit in cycle.visits[:2])

    def tap(site, activity, note=""):
        made = RecordedVisit(site, cycle.date, activity, note=note)
        change(folder, edits.at_stop, (site, cycle.date), made)

    tap(second, "no access", "gate"), tap(second, "no access", "dog")
    tap(second, "simple_pm", "rust"), tap(first, "cm"), tap(second, "cm")
    enter(folder, second, cycle.day, "failed")
    assert sorted(row[2:] for row in logged(folder.path) if row[0] == second) == [
        *(("cm", "rust"), ("failed", ""), ("no access", "gate; dog")),
    ]
    progress = read_progress(folder.path)
    assert progress.records_of(cycle)[second].visit.activity == "cm"
    enter(folder, first, cycle.day, "simple_pm")
    assert [row[2] for row in logged(folder.path) if row[0] == first] == ["cm", "simple_pm"]


@pytest.mark.parametrize("activity", ["note", "failed", "no access"])
def test_an_entry_keeps_the_note_that_a_file_has_for_it(tmp_path, activity):
    plan, filed = small_plan(), RecordedVisit("M-0", on(1), activity, note="gate")
    save_plan(make_plan(plan.network, plan.settings, [filed]), tmp_path)
    steps = [("", "gate"), ("dog", "gate; dog"), ("gate", "gate; dog"), ("ice", "gate; dog; ice")]
    for note, joined in steps:
        enter(Workspace(tmp_path), "M-0", 1, activity, note=note)
        assert logged(tmp_path) == [("M-0", "2023-01-02", activity, joined)]


def test_reading_writes_nothing_and_a_kept_plan_finds_its_folders_log(folder):
    before = sorted(folder.path.rglob("*"))
    assert read_progress(folder.path / "plan.json").log.visits == []
    assert sorted(folder.path.rglob("*")) == before
    enter(folder, "M-0", 1)
    assert len(read_progress(folder.path / "dashboard/plans/1").log.visits) == 1


def test_a_new_plan_in_the_same_folder_keeps_the_entries_of_the_old(tmp_path, caplog):
    plan, entry = small_plan(), RecordedVisit("M-0", on(1), "no access", note="gate")
    save_plan(plan, tmp_path)
    save_plan(make_plan(plan.network, plan.settings, [entry]), tmp_path)
    assert not (tmp_path / "dashboard").exists()
    save_plan(plan, tmp_path)
    assert logged(tmp_path) == [("M-0", "2023-01-02", "no access", "gate")]
    assert "does not count" in caplog.text


def test_two_folders_that_went_apart_join_with_all_that_either_has(folder, tmp_path):
    enter(folder, "M-0", 1)
    other = Workspace(tmp_path / "copy")
    other.take_in(folder)
    enter(other, "M-1", 2), enter(folder, "M-2", 3)
    change(folder, edits.retired, "M-3", on(9))
    change(folder, edits.away, Absence("v1", on(4), on(5)))
    assert other.take_in(folder) == other.take_in(folder) == {1: 1}
    assert [row[0] for row in logged(other.path)] == ["M-0", "M-1", "M-2"]
    marks = read_progress(other.path).log.downtimes
    assert marks == [Retirement("M-3", on(9)), Absence("v1", on(4), on(5))]
