"""From a spreadsheet of sites to the crews' files and back, through the command line."""

import json
import random
from datetime import date

import numpy as np
import openpyxl
import pytest
import vobject

from maintroute.planner.crews import calendar
from support.osm import networkx_matrix, osm_xml, street_graph, town

QUICK = ("--solver", "sisr", "--param", "iterations=300", "--time-limit", "60")


@pytest.fixture
def given(tmp_path, monkeypatch):
    """A folder with sites.xlsx and town.osm; the flags for them; and their true road distances."""
    monkeypatch.chdir(tmp_path)
    nodes, ways = town(12)
    (tmp_path / "town.osm").write_text(osm_xml(nodes, ways))
    graph = street_graph(nodes, ways)
    ids = random.Random(0).sample(sorted(graph), 9)
    book = openpyxl.Workbook()
    book.active.append(["測站代碼", "緯度", "經度", "設置日期"])
    for number, node in enumerate(ids[1:], 1):
        book.active.append([f"{number:03}", *nodes[node], "112/01/01"])
    book.save("sites.xlsx")
    flags = ("sites.xlsx", "--depot", "{},{}".format(*nodes[ids[0]]), "--vehicles", 2)
    return flags, np.array(networkx_matrix(graph, ids))


def road_km(route, matrix):
    stops = [0, *map(int, route["sites"]), 0]
    return matrix[stops[:-1], stops[1:]].sum()


@pytest.mark.parametrize("distances", [("--roads", "town.osm"), ("--matrix", "km.csv")])
def test_solve_compare_and_plan_drive_the_roads(cli, given, distances):
    flags, matrix = given
    np.savetxt("km.csv", matrix, delimiter=",")
    flags = (*flags, *distances, "--json")
    result = json.loads(cli("solve", *flags, *QUICK).stdout)
    comparison = json.loads(
        cli("compare", *flags, "--solvers", "sisr[iterations=300]", "--proof-time-limit", 0).stdout
    )
    plan = json.loads(cli("plan", *flags, "--scheduler", "interval", "--days", 30).stdout)
    for answer in (result, comparison["runs"][0], plan["cycles"][0]):
        assert answer["routes"]
        for route in answer["routes"]:
            assert route["km"] == pytest.approx(road_km(route, matrix))
    assert ("geometry" in result["routes"][0]) == ("--roads" in distances)


def test_routes_are_exported_by_solve_or_afterwards(cli, given, tmp_path, monkeypatch):
    stamp = calendar._now()
    monkeypatch.setattr(calendar, "_now", lambda: stamp)
    flags, times = (*given[0], "--roads", "town.osm"), ("--date", "2024-03-05", "--depart", "9:30")
    assert cli("solve", *flags, *QUICK, *times, "--out", "r.json", "--export", "now").exit_code == 0
    done = cli("export", flags[0], "r.json", *flags[1:], *times, "--out", "later", "--json")
    assert len(json.loads(done.stdout)["files"]) == 4
    for file in (tmp_path / "now").iterdir():
        assert file.read_bytes() == (tmp_path / "later" / file.name).read_bytes()
    assert "leave 09:30" in (tmp_path / "now" / "routes.gpx").read_text()


def test_a_filled_in_workbook_changes_the_next_plan(cli, given, tmp_path):
    flags = (*given[0], "--json")
    plan = json.loads(cli("plan", *flags, "--days", 200, "--out", "year").stdout)
    events = vobject.readOne((tmp_path / "year/crews/dates.ics").read_text()).vevent_list
    assert [str(e.dtstart.value) for e in events] == [cycle["date"] for cycle in plan["cycles"]]

    assert cli("export", "year", "--cycle", 1, "--out", "first.xlsx").exit_code == 0
    book, first = openpyxl.load_workbook("first.xlsx"), plan["cycles"][0]
    assert {sheet.title: [cell.value for cell in sheet["C"][1:]] for sheet in book} == {
        route["vehicle"]: route["sites"] for route in first["routes"]
    }
    start = date.fromordinal(date.fromisoformat(first["date"]).toordinal() + 1)
    availability = []
    for activity in (None, "simple_pm", "cm"):
        for sheet in book:
            for cell in sheet["F"][1:]:
                cell.value = activity
        book.save("first.xlsx")
        after = cli("plan", *flags, "--history", "first.xlsx", "--start", start, "--days", 2)
        availability.append(json.loads(after.stdout)["availability"][0])
    assert availability[0] < availability[1] < availability[2]


def test_table_flags_reach_the_sites_and_the_fleet(cli, tmp_path):
    (sites := tmp_path / "s.csv").write_text("id,p,q\na,120,24.01\na,120,24.02\nb,,\nc,120,25")
    (fleet := tmp_path / "f.csv").write_text("van;thrift\nwhite;12,5")
    flags = "--column lat=p --column lon=q --swap-lat-lon --repeated-ids all --skip-bad-rows "
    flags += "--column km_per_litre=thrift --depot 24,120 --radius 5 --json"
    done = cli("solve", sites, "--fleet", fleet, *flags.split(), *QUICK)
    [route] = json.loads(done.stdout)["routes"]
    assert (route["vehicle"], sorted(route["sites"])) == ("white", ["a", "a~2"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve tiny-1 --fleet f.csv --vehicles 2", "--fleet and --vehicles"),
        ("solve tiny-1 --fleet f.csv", "f.csv: cannot be read"),
        ("solve tiny-1 --roads a --matrix b", "--roads and --matrix"),
        ("solve tiny-1 --box 1,2,3", "--box needs S,W,N,E"),
        ("solve tiny-1 --box 3,2,1,4", "--box: south"),
        ("solve tiny-1 --radius 3", "--centre"),
        ("solve tiny-1 --depot 120.69,24.14", "did you mean 24.14,120.69"),
        ("solve tiny-1 --column lat", "FIELD=NAME"),
        ("solve tiny-1 --export a.kml", ".gpx"),
        ("solve tiny-1 --depart 25:00", "HH:MM"),
        ("export tiny-1", "give a plan, or an INSTANCE and then its SOLUTION"),
        ("export plan.json --vehicles 2", "a plan holds its own"),
        ("plan nowhere.csv", "no such file"),
    ],
)
def test_bad_flags_exit_2(cli, words, message):
    done = cli(*words.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
