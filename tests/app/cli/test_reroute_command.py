"""``reroute``, from files and from a plan's folder."""

import json

import openpyxl
import pytest

from maintroute.app.cli.commands import plan as plan_commands
from maintroute.instances import write_plan
from maintroute.models import Limits, RecordedVisit, Work, evaluate_plan
from maintroute.planner.log import edits
from maintroute.planner.log.downtime import Absence
from maintroute.planner.rerouting.cycle import reroute_cycle
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.workspace.workspace import Workspace
from support.planning import haversine_km, network_of, on, quick, site

QUICK = ("--time-limit", 60, "--param", "iterations=1000")
DAY = 20


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A cycle in which v1 has all of 3 hours of work. Of the discs, c's is large and d's small."""
    monkeypatch.chdir(tmp_path)
    radii = {"a": 100, "b": 100, "c": 200, "d": 80}
    sites = [
        site(name, east_m=500 * k, radius_m=radius, service_minutes=40)
        for k, (name, radius) in enumerate(radii.items(), 1)
    ]
    work = Work(DAY, {"v1": list(radii)}, dict.fromkeys(radii, "cm"))
    network = network_of(*sites, limits=Limits(hours=3))
    write_plan(evaluate_plan(network, quick(days=40), [work]), "year")
    monkeypatch.setattr(plan_commands, "plot_plan", lambda *_: None)
    Workspace("year").own_plan()
    return Workspace("year")


def change(folder, act, *arguments):
    folder.edit_log(folder.plans.get(1), lambda now: act(now, *arguments))


def tap(folder, name, activity):
    made = activity and RecordedVisit(name, on(DAY), activity)
    change(folder, edits.at_stop, (name, on(DAY)), made)


def rerouted(cli, *words):
    done = cli("reroute", *words, *QUICK, "--json")
    assert done.exit_code == 0, done.output
    found = json.loads(done.stdout)
    stops = {route["vehicle"]: "".join(sorted(route["sites"])) for route in found["routes"]}
    return stops, "".join(each["site"] for each in found.get("skipped", ())), done.stderr


def test_the_log_says_what_is_done_and_what_matters_least_is_skipped(cli, folder):
    late = ("year", "--cycle", 1, "--at", "09:20", "--without", "v2")
    tap(folder, "a", "cm")
    assert rerouted(cli, *late)[:2] == ({"v1": "bc"}, "d")
    change(folder, edits.entered, RecordedVisit("d", on(DAY - 1), "failed"))
    assert rerouted(cli, *late)[:2] == ({"v1": "cd"}, "b")
    *_, notices = rerouted(cli, *late[:4], "10:50", *late[5:])
    assert "though they have failed: d" in notices and "so re-plan" in notices
    tap(folder, "b", "no access")
    assert rerouted(cli, *late)[:2] == ({"v1": "cd"}, "")


def test_a_retired_site_and_an_absent_vehicle_get_no_work(cli, folder):
    tap(folder, "a", "cm")
    late = ("year", "--cycle", 1, "--at", "10:00")
    assert "v2" in rerouted(cli, *late)[0]
    change(folder, edits.away, Absence("v2", on(DAY), on(DAY)))
    change(folder, edits.retired, "c", on(DAY))
    stops, skipped, notices = rerouted(cli, *late)
    assert (stops, skipped) == ({"v1": "b"}, "d")
    assert "so left out: c" in notices and "given no stops: v2" in notices


def keep_rerouting(folder, delay):
    progress = folder.progress(folder.plans.get(1))
    found = reroute_cycle(progress, 0, delay, time_limit=60, params={"iterations": 1000})
    folder.reroutes.keep(1, 1, found)


def exported(cli, *words):
    """The sites on each sheet of the workbook, with any activity, and the notices."""
    done = cli("export", "year", *words, "--out", "day.xlsx")
    assert done.exit_code == 0, done.output
    sheets = {}
    for sheet in openpyxl.load_workbook("day.xlsx"):
        header, *rows = sheet.values
        rows = (dict(zip(header, row, strict=True)) for row in rows)
        sheets[sheet.title] = {row["site"]: row["activity done"] for row in rows}
    return sheets, done.stderr


def test_export_follows_the_dashboards_rerouting(cli, folder):
    tap(folder, "a", "cm")
    keep_rerouting(folder, Delay("09:00", without=["v1"]))
    driven = {"v1": {"a": "cm"}, "v2": dict.fromkeys("bcd")}
    for part in ((), ("--cycle", 1)):
        sheets, notices = exported(cli, *part)
        assert sheets == driven and "rerouting at 09:00" in notices
    sheets, notices = exported(cli, "--cycle", 1, "--crew", "v2", "--depart", "07:00")
    assert sheets == {"v2": driven["v2"]} and "--depart does not move" in notices
    folder.reroutes.keep(1, 1, None)
    sheets, notices = exported(cli)
    assert sheets == {"v1": driven["v1"] | driven["v2"]} and "rerouting" not in notices


def test_export_has_the_log_of_its_days_and_keeps_it_after_a_replan(cli, folder):
    change(folder, edits.entered, RecordedVisit("d", on(DAY - 1), "failed"))
    change(folder, edits.entered, RecordedVisit("b", on(DAY), "note", note="new lock"))
    tap(folder, "a", "cm")
    assert exported(cli, "--cycle", 1)[0]["log"] == {"b": "note"}
    assert exported(cli)[0]["log"] == {"d": "failed", "b": "note"}
    assert cli("replan", "year").exit_code in (0, 1)
    assert exported(cli)[0]["log"] == {"d": "failed", "b": "note", "a": "cm"}


def test_it_goes_on_from_the_dashboards_rerouting_and_a_tap_that_was_undone(cli, folder):
    tap(folder, "a", "cm")
    keep_rerouting(folder, Delay("09:00", without=["v1"]))
    stops, _, notices = rerouted(cli, "year", "--cycle", 1, "--at", "09:10")
    assert stops == {"v2": "bcd"} and "rerouted this cycle at 09:00" in notices
    assert rerouted(cli, "year", "--cycle", 1, "--at", "08:45")[0] == {"v1": "bcd"}
    tap(folder, "a", None)
    assert rerouted(cli, "year", "--cycle", 1, "--at", "09:10")[0] == {"v2": "abcd"}


def test_a_stop_that_is_known_to_be_unmade_is_never_assumed(cli, folder):
    def assumed():
        words = ("--assume-planned", "--start", on(DAY + 1), "--from", 1, "--json")
        history = json.loads(cli("replan", "year", *words).stdout)["history"]
        return "".join(sorted(entry["site"] for entry in history if entry.get("assumed")))

    change(folder, edits.away, Absence("v1", on(DAY), on(DAY)))
    assert assumed() == ""
    tap(folder, "a", "cm")
    keep_rerouting(folder, Delay("09:20", without=["v2"]))
    assert assumed() == "bc"


def test_the_saved_batch_and_the_files_hold_the_rest_of_the_day(cli, folder, tmp_path):
    assert cli("cycle", "year", 1, "--out", "day.json").exit_code == 0
    (tmp_path / "routes.json").write_text('{"routes": [[0, 1, 2, 3], []]}')
    here = {"lat": 0.004, "lon": 0.02}
    words = ("day.json", "routes.json", "--at", "09:20", "--done", "a", "--without", "v2")
    words += ("--position", "v1=0.004,0.02", "--save-batch", "rest.json", "--out", "new.json")
    done = cli("reroute", *words, "--export", "rest.xlsx", *QUICK)
    assert "2 of 3 remaining stops" in done.stdout and "skipped, as no room is left" in done.stdout

    found, rest = (json.loads((tmp_path / name).read_text()) for name in ("new.json", "rest.json"))
    ((route,), (vehicle,)) = found["routes"], rest["vehicles"]
    places = {each["id"]: each for each in rest["sites"]}
    path = [here, *map(places.get, route["sites"]), rest["depot"]]
    assert route["km"] == pytest.approx(sum(map(haversine_km, path, path[1:])))
    assert vehicle["under_way"] and vehicle["hours"] == pytest.approx(3 - 80 / 60)
    exact = json.loads(cli("solve", "rest.json", "--solver", "mip", "--json").stdout)
    assert (exact["status"], exact["objective"]) == ("optimal", pytest.approx(found["objective"]))
    cells = {cell for row in openpyxl.load_workbook("rest.xlsx")["v1"].values for cell in row}
    assert cells & set("abcd") == set(route["sites"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--at", "10:00"), "a PLAN and --cycle N"),
        (("--at", "10:00", "--cycle", 2), "cycle"),
        (("--at", "9.30", "--cycle", 1), "--at needs HH:MM"),
        (("--at", "10:00", "--cycle", 1, "--done", "a,z"), "--done: unknown stop 'z'"),
        (("--at", "10:00", "--cycle", 1, "--position", "0,0"), "needs VEHICLE=LAT,LON"),
        (("--at", "10:00", "--cycle", 1, "--position", "v1=120,24"), "lat"),
    ],
)
def test_bad_input_is_named(cli, folder, words, cause):
    done = cli("reroute", "year", *words)
    assert done.exit_code == 2 and cause in done.stderr
