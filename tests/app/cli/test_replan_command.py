"""``replan`` and ``log``: one folder is the whole state."""

import json
import shutil
import subprocess
import sys
from contextlib import chdir
from dataclasses import replace

import httpx2
import openpyxl
import pytest

from maintroute.app.cli.commands import plan as plan_commands
from maintroute.instances import read_plan, write_plan
from maintroute.planner.log import edits
from maintroute.planner.log.downtime import Absence
from maintroute.planner.workspace.workspace import Workspace
from maintroute.solvers import make_plan
from support.dashboard import Server, eventually, mast_rows, masts_csv
from support.folders import logged, planned_folder
from support.planning import on

PLAN = (
    *("plan", "masts.csv", "--depot", "48.1,11.5", "--fleet", "vans.csv", "--days", 60),
    *("--workdays", "mon-fri", "--holidays", "DE-BY", "--shift", "08:00-16:00", "--hours", 5),
    *("--break", "12:00-12:30", "--cost", "cm=40", "--currency", "EUR", "--respond-days", 2),
    *("--word", "swapped=cm", "--param", "iterations=300", "--seed", 3),
    *("--no-margins", "--out", "year"),
)
HEADER = "site,date,activity,note\n"


@pytest.fixture(scope="module")
def planned(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    (folder / "masts.csv").write_bytes(masts_csv(mast_rows()))
    (folder / "vans.csv").write_text("id,km_per_litre\nAnna,9\nBen,11")
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan_commands, "plot_plan", lambda *_: None)
        done = cli(*PLAN, "--start", "2023-01-01")
    assert done.exit_code == 0, done.output
    return folder


@pytest.fixture
def run(cli, planned, tmp_path, monkeypatch):
    """Runs a command beside a planned folder ``year``, after writing any files by name."""
    monkeypatch.chdir(shutil.copytree(planned, tmp_path, dirs_exist_ok=True))
    monkeypatch.setattr(plan_commands, "plot_plan", lambda *_: None)

    def command(*words, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return cli(*words)

    return command


def replanned(run, *words, **files):
    done = run("replan", *words, "--json", **files)
    assert done.exit_code in (0, 1), done.output
    return json.loads(done.stdout) | {"notices": done.stderr}


def sites_of(plan):
    return [entry["site"] for entry in plan["history"]]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_new_plan_in_the_folder_leaves_a_workbooks_withdrawn_entry_out(run, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "site", "activity done"])
    for name in ("M-1", "M-2"):
        book.active.append(["2023-01-10", name, "cm"])
    book.save(tmp_path / "filled.xlsx")
    replanned(run, "year", "--history", "filled.xlsx")
    assert run("log", "year", "--withdraw", "M-1=2023-01-10").exit_code == 0
    done = run(*PLAN, "--history", "filled.xlsx", "--start", "2023-01-11", "--json")
    assert sites_of(json.loads(done.stdout)) == ["M-2"]
    assert "only a CSV file brings them back: M-1" in done.stderr
    assert sites_of(replanned(run, "year")) == ["M-2"]


def test_two_replans_give_the_plan_that_all_flags_and_files_would(run, tmp_path):
    first = (tmp_path / "year/plan.json").read_bytes()
    a = HEADER + "M-1,2023-01-10,swapped,\nM-2,2023-01-10,no access,gate"
    replanned(run, "year", "--history", "a.csv", a=a)
    plan = replanned(run, "year", "--history", "b.csv", b=HEADER + "M-3,2023-01-17,failed,")
    more = ("--history", "a.csv", "--history", "b.csv", "--start", "2023-01-18", "--days", 43)
    direct = json.loads(run(*PLAN[:-2], *more, "--json").stdout)
    for key in ("cycles", "history", "network", "availability", "total_cost"):
        assert plan[key] == direct[key]
    assert plan["differences"]["new_entries"] == 1 and plan["differences"]["settings"] == []
    assert (tmp_path / "year/dashboard/plans/1/plan.json").read_bytes() == first
    assert read_plan("year").total_cost == plan["total_cost"]


def test_what_differs_is_what_the_two_files_say(run):
    before = {c.date.isoformat(): c for c in read_plan("year").cycles}
    plan = replanned(run, "year", "--availability", 0.9, "--start", "2023-01-09")
    now = {cycle["date"]: {v["site"] for v in cycle["visits"]} for cycle in plan["cycles"]}
    was = {day: {v.site for v in c.visits} for day, c in before.items() if day >= "2023-01-09"}
    told = {c["date"]: {*c["added"], *c["removed"]} for c in plan["differences"]["cycles"]}
    changed = {day: was.get(day, set()) ^ now.get(day, set()) for day in was | now}
    assert told == {day: sites for day, sites in changed.items() if sites} != {}
    assert plan["differences"]["settings"] == ["availability"]
    assert "Every cycle keeps its date" in run("replan", "year").stdout


def test_a_site_that_left_the_list_keeps_its_entries_and_can_get_more(run):
    replanned(run, "year", "--history", "a.csv", a=HEADER + "M-1,2023-01-10,cm,")
    rows = [*mast_rows()[1:], ["new", 48.2, 11.5, "", 1500]]
    plan = replanned(run, "year", "--network", "less.csv", less=masts_csv(rows))
    assert plan["differences"]["sites"] == {"added": ["new"], "removed": ["M-1"], "changed": []}
    assert plan["network"]["sites"][-1]["deployed"] == "2023-01-11"
    assert sites_of(plan) == [] and "M-1 on 2023-01-10" in plan["notices"]
    replanned(run, "year", "--history", "b.csv", b=HEADER + "M-1,2023-01-12,cleaned,")
    assert sites_of(replanned(run, "year", "--network", "masts.csv")) == ["M-1", "M-1"]


def test_a_new_fleet_changes_nothing_else(run):
    before = read_plan("year")
    replanned(run, "year", "--fleet", "f.csv", f="id,km_per_litre,days_off\nCy,8,2023-01-16")
    network = read_plan("year").network
    (van,) = network.vehicles
    assert (van.id, van.shift_start, van.shift_end) == ("Cy", 8, 16)
    assert read_plan("year").settings == before.settings
    for part in ("sites", "depot", "limits", "break_time", "fuel_price", "name"):
        assert getattr(network, part) == getattr(before.network, part)


def test_with_out_the_folder_stays_and_the_new_one_is_whole(run, tmp_path):
    before = snapshot(tmp_path / "year")
    replanned(run, "year", "--history", "a.csv", "--out", "b", a=HEADER + "M-1,2023-01-10,cm,")
    assert snapshot(tmp_path / "year") == before
    (tmp_path / "year").rename(tmp_path / "gone")
    plan = replanned(run, "b", "--history", "a.csv", "--out", "c", a=HEADER + "M-2,2023-01-11,cm,")
    assert sites_of(plan) == sites_of(replanned(run, "c")) == ["M-1", "M-2"]


def test_the_folders_own_workbook_is_never_left_out(run):
    book = openpyxl.load_workbook("year/crews/crews.xlsx")
    names = [cell.value for cell in book.active[1]]
    book.active.cell(2, names.index("activity done") + 1, "cm")
    book.save("year/crews/crews.xlsx")
    site = book.active.cell(2, names.index("site") + 1).value
    assert sites_of(replanned(run, "year")) == sites_of(replanned(run, "year")) == [site]


def test_stops_with_no_entry_are_named_and_a_late_one_counts_once(run):
    cycle = read_plan("year").cycles[0]
    late = HEADER + f"{cycle.visits[0].site},{on(cycle.day + 1)},cm,"
    plan = replanned(run, "year", "--history", "a.csv", "--out", "b", a=late)
    assert f"attempt is logged: {len(cycle.visits) - 1} on {cycle.date}" in plan["notices"]
    plan = replanned(run, "year", "--history", "a.csv", "--assume-planned")
    assert sorted(sites_of(plan)) == sorted(visit.site for visit in cycle.visits)


def test_marks_count_from_the_next_replan_until_they_are_taken_back(run):
    folder, absence = Workspace("year"), Absence("Anna", on(0), on(59))

    def change(act):
        folder.edit_log(folder.latest(), act)

    change(lambda now: edits.retired(now, "M-1", on(3)))
    change(lambda now: edits.away(now, absence))
    for words in ((), ("--network", "masts.csv", "--fleet", "vans.csv")):
        routes = [r for c in replanned(run, "year", *words)["cycles"] for r in c["routes"]]
        assert {route["vehicle"] for route in routes} == {"Ben"}
        assert not any("M-1" in route["sites"] for route in routes)
    change(lambda now: edits.retired(now, "M-1", None))
    change(lambda now: edits.taken_back(now.log, absence))
    assert replanned(run, "year")["network"] == replanned(run, "year", "--from", 1)["network"]


def test_a_wrong_entry_can_be_withdrawn_and_given_again(run):
    replanned(
        run, "year", "--history", "a.csv", a=HEADER + "M-1,2023-01-03,cm,\nM-2,2023-01-03,cm,"
    )
    listed = json.loads(run("log", "year", "--withdraw", "M-1=2023-01-03", "--json").stdout)
    assert listed["entries"] == replanned(run, "year")["history"] != []
    assert sites_of(replanned(run, "year", "--history", "a.csv")) == ["M-1", "M-2"]
    assert sites_of(replanned(run, "year", "--replace-history")) == []


@pytest.mark.parametrize(
    ("words", "content", "cause"),
    [
        (("year", "--history", "x.csv"), HEADER + "M-77,2023-01-10,cm,", "row 2: unknown site"),
        (("year", "--history", "x.csv"), HEADER + "M-1,2024-01-10,cm,", "M-1 on 2024-01-10"),
        (
            ("year", "--history", "x.csv"),
            HEADER + "M-1,2162-01-10,cm,",
            "row 2: 2162-01-10 has not",
        ),
        (("year", "--history", "none.csv"), "", "none.csv"),
        (("year", "--network", "x.csv"), "id,lat,lon\na,1,2\nb,1,3", "too few sites in common"),
        (("year", "--start", "2024-01-01"), "", "--days N sets a new horizon"),
        (("year", "--from", "9"), "", "no plan 9"),
        (("x.csv",), "text", "give the folder"),
        ((".",), "", "holds no plan"),
        (("nowhere",), "", "no such file or folder"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(run, tmp_path, words, content, cause):
    before = snapshot(tmp_path / "year")
    done = run("replan", *words, x=content)
    assert done.exit_code == 2 and cause in done.stderr
    assert snapshot(tmp_path / "year") == before


@pytest.mark.parametrize("kind", ["solver", "scheduler"])
def test_code_that_a_stored_plan_names_is_not_run(run, tmp_path, kind):
    (tmp_path / "own.py").write_text("open('ran', 'w').close()")
    stored = json.loads((path := tmp_path / "year/plan.json").read_text())
    built_in, stored["settings"][kind] = stored["settings"][kind], "own.py:choose"
    path.write_text(json.dumps(stored))
    done = run("replan", "year")
    assert done.exit_code == 2 and f"--{kind}" in done.stderr
    assert replanned(run, "year", f"--{kind}", built_in)["settings"][kind] == built_in
    assert not (tmp_path / "ran").exists()


def test_a_matrix_serves_fewer_sites_and_is_asked_for_with_more(run):
    plan = read_plan("year")
    matrix = [[abs(a - b) + a / 10 * (a != b) for b in range(7)] for a in range(7)]
    write_plan(make_plan(replace(plan.network, matrix_km=matrix), plan.settings), "m")
    done = run("replan", "m", "--network", "more.csv", more=masts_csv(mast_rows(7)))
    assert done.exit_code == 2 and "lack M-7; give --roads or --matrix" in done.stderr
    fewer = replanned(run, "m", "--network", "less.csv", less=masts_csv(mast_rows()[1:]))
    kept = [0, *range(2, 7)]
    assert fewer["network"]["distance_km"] == [[matrix[a][b] for b in kept] for a in kept]


def test_replans_and_a_server_write_at_once_and_are_killed(tmp_path):
    folder, main = planned_folder(tmp_path / "year").path, "maintroute.app.cli.application"
    first, replans, confirmed = (folder / "plan.json").read_bytes(), [], set()
    with Server(folder) as server, httpx2.Client(base_url=server.url, trust_env=False) as client:
        for name in ("M-1", "M-2"):
            (file := tmp_path / f"{name}.csv").write_text(f"{HEADER}{name},2023-01-02,cm,")
            command = [sys.executable, "-P", "-c", f"from {main} import main; main()", "replan"]
            replans.append(subprocess.Popen([*command, folder, "--history", file]))

        def note_until_both_are_saved():
            fields = {"site": "M-0", "date": "2023-01-01", "activity": "note"}
            note = f"<{len(confirmed)}>"
            answer = client.post("/plans/1/log/entry", json=fields | {"note": note}, timeout=120)
            confirmed.add(answer.json()["saved"] and note)
            return (folder / "dashboard/plans/3").exists()

        eventually(note_until_both_are_saved)
        for process in (*replans, server.process):  # the last re-plan is still writing its files
            process.kill()
            process.wait()
    (*_, notes), *visits = logged(folder)
    assert set(notes.split("; ")) == confirmed
    assert sorted(row[0] for row in visits) == ["M-1", "M-2"]
    assert (folder / "dashboard/plans/1/plan.json").read_bytes() == first and read_plan(folder)
