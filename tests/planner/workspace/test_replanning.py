"""What a re-plan counts of a folder's log."""

import openpyxl
import pytest

from maintroute.compare import replan_folder
from maintroute.instances import Changes, read_progress, write_plan
from maintroute.models import InputError, RecordedVisit
from maintroute.planner.log import edits
from maintroute.solvers import make_plan
from support.folders import planned_folder
from support.planning import START, network_of, on, quick, site, town


def test_distances_are_not_dropped_without_a_road_map_to_replace_them(tmp_path):
    write_plan(make_plan(town(5), quick(days=20)), tmp_path)
    with pytest.raises(InputError, match=r"give overrides\.roads"):
        replan_folder(tmp_path, Changes(by_road=True))
    assert replan_folder(tmp_path).plan.feasible


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_kept_plans_are_open_to_those_who_may_read_the_folders_own(tmp_path, mode):
    write_plan(make_plan(town(5), quick(days=20)), tmp_path)
    (tmp_path / "plan.json").chmod(mode)
    replan_folder(tmp_path)
    kept = list(tmp_path.glob("dashboard/plans/*/*"))
    assert {path.parent.name for path in kept} == {"1", "2"}
    assert {path.stat().st_mode & 0o777 for path in kept} == {mode}


def replanned(folder, *rows, **changes):
    """The plan that follows a file of rows: each a site, a day and an activity."""
    lines = [f"{name},{on(day)},{activity}" for name, day, activity in rows]
    (file := folder / "made.csv").write_text("\n".join(["site,date,activity", *lines]))
    return replan_folder(folder, Changes(history=[file] if rows else [], **changes)).plan


def test_a_visit_on_the_day_of_a_failure_is_its_repair_and_a_notice_says_so(tmp_path, caplog):
    network = network_of(site("a"), site("b", east_m=500))
    write_plan(make_plan(network, quick(days=20, availability=0, respond_days=1)), tmp_path)
    plan = replanned(tmp_path, ("a", 3, "failed"), ("a", 3, "simple_pm"), start=on(8))
    assert plan.feasible
    assert plan.reliability_curve("a")[0] > 0
    assert read_progress(tmp_path).failed_on(on(4)) == set()
    assert f"count as cm, as their sites had failed: a on {on(3)}" in caplog.text


def visits(plan, name):
    """The days of a site's entries, each with whether it is only assumed."""
    return sorted(((e.date - START).days, e.assumed) for e in plan.history if e.site == name)


@pytest.mark.parametrize("on_page", [False, True])
def test_a_workbook_does_not_bring_back_a_withdrawn_entry(tmp_path, caplog, on_page):
    workspace, book = planned_folder(tmp_path), openpyxl.Workbook()
    book.active.append(["date", "site", "activity done"])
    for name in ("M-1", "M-2"):
        book.active.append([on(13), name, "cm"])
    book.save(tmp_path / "crews.xlsx")
    named = Changes(history=[tmp_path / "crews.xlsx"])
    if on_page:
        made = RecordedVisit("M-1", on(13), "cm")
        workspace.edit_log(workspace.latest(), lambda now: edits.entered(now, made))
    else:
        replan_folder(tmp_path, named)
    workspace.edit_log(workspace.latest(), lambda now: edits.withdrawn(now.log, "M-1", on(13)))
    assert [entry.site for entry in replan_folder(tmp_path, named).plan.history] == ["M-2"]
    assert f"only a CSV file brings them back: M-1 on {on(13)}" in caplog.text
    assert visits(replanned(tmp_path), "M-1") == []
    assert visits(replanned(tmp_path, ("M-1", 13, "cm")), "M-1") == [(13, False)]
    assert f"the file brings them back: M-1 on {on(13)}" in caplog.text


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(12, "cm")], [(12, False)]),
        ([(14, "simple_pm")], [(14, False)]),
        ([(14, "failed"), (15, "cm")], [(13, True), (14, False), (15, False)]),
        ([(40, "cm")], [(13, True), (40, False)]),
    ],
)
def test_a_real_visit_replaces_the_assumed_one_that_it_stands_for(tmp_path, caplog, rows, expected):
    planned_folder(tmp_path)
    assert visits(replanned(tmp_path, start=on(16), assume_planned=True), "M-1") == [(13, True)]
    plan = replanned(tmp_path, *(("M-1", *row) for row in rows))
    assert visits(plan, "M-1") == visits(replanned(tmp_path), "M-1") == expected
    assert visits(plan, "M-2") == [(13, True)]
    assert ("no longer taken as made" in caplog.text) == ((13, True) not in expected)


@pytest.mark.parametrize(
    ("rows", "is_told"),
    [
        ([(14, "cm")], True),
        ([(13, "cm"), (14, "cm")], False),
        ([(14, "failed"), (15, "cm")], False),
        ([(40, "cm")], False),
    ],
)
def test_a_row_whose_date_may_have_been_changed_is_named(tmp_path, caplog, rows, is_told):
    planned_folder(tmp_path)
    replanned(tmp_path, ("M-1", 13, "cm"))
    replanned(tmp_path, *(("M-1", *row) for row in rows))
    assert ("whose date was changed" in caplog.text) == is_told
    assert (f"M-1 on {on(14)} (logged on {on(13)})" in caplog.text) == is_told
