"""A contractor's flags and files, from the command line to the crew and back."""

import csv
import json
from dataclasses import replace
from datetime import date

import gpxpy
import openpyxl
import pytest
import vobject

from maintroute.app.cli.commands import plan as plan_commands
from maintroute.app.cli.plan_options import PlanOptions
from maintroute.instances import (
    plan_itineraries,
    read_history,
    read_plan,
    read_settings,
    write_exports,
)
from maintroute.models import Activity, RecordedVisit
from maintroute.planner.crews.records import with_records
from support.flags import refused

SITES = """id,lat,lon,deployed,retired,service_minutes,window,needs,name,address,notes
a,48.11,11.50,2024-10-01,,90,,,Mill & <Sons>,1 High St,=ask Jo
b,48.12,11.52,2024-10-01,,,13:30-15:00,lift,,,
c,48.13,11.48,2024-10-01,2025-01-20,,,,,,
d,48.09,11.47,2024-10-01,,,,,,,
"""
FLEET = """van,km/L,skills,start,days_off
u,10,lift,"48.2,11.6",2025-01-07..2025-01-08
w,14,,,
"""
CITY = """format = "maintroute-settings/1"
currency = "EUR"
fuel_price = 1.75
workdays = ["mon", "tue"]
holidays = ["DE-BY", "closed.csv"]
[activities]
simple_share = 0.5
simple_pm = {cost = 4, minutes = 7}
complex_pm.cost = 15
cm = {cost = 30, age_reduction = 0.9}
[words]
Getauscht = "cm"
"""


@pytest.fixture
def plan(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan_commands, "plot_plan", lambda *_: None)  # slow, and tested elsewhere
    files = {"sites.csv": SITES, "vans.csv": FLEET, "city.toml": CITY, "closed.csv": "2025-01-14"}
    files["log.csv"] = "site,date,activity,note\nb,2025-01-03,failed,no signal"
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def planned(*flags):
        given = "--depot 48.1,11.5 --fleet vans.csv --days 90 --param iterations=200"
        return cli("plan", "sites.csv", *" ".join([given, *flags]).split())

    return planned


def test_a_real_plan_keeps_its_calendar_and_reaches_the_crew(plan, cli, tmp_path):
    done = plan(
        "--workdays mon-fri --holidays DE-BY --shift 07:30-16:00 --break 12:00-12:30 --out o",
        "--history log.csv --respond-days 3 --availability 0.55 --min-reliability 0",
        "--overtime-risk 0.1 --availability-risk 0.1 --start 2025-01-04 --days 330",
    )
    assert done.exit_code == 0 and "weekend" not in done.stderr
    lines = [line.split() for line in done.stdout.splitlines()]
    # The 6th is a holiday in Bavaria, and the only van with a lift is away for two days after it.
    assert ["b", "2025-01-03", "2025-01-09", "2025-01-09"] in lines
    limits = {"respond_days", "overtime_risk", "availability_risk", "window", "shift"}
    assert limits <= {line[0] for line in lines if line}
    visits = list(csv.DictReader((tmp_path / "o/visits.csv").read_text("utf-8-sig").splitlines()))
    assert all(date.fromisoformat(visit["date"]).weekday() < 5 for visit in visits)
    first = next(visit for visit in visits if visit["site"] == "b")
    assert (first["vehicle"], float(first["expected_cost"])) == ("u", 1000)
    assert {float(v["expected_minutes"]) for v in visits if v["site"] == "a"} == {90}
    assert "(10% allowed)" in cli("stress", "o").stdout

    crews = tmp_path / "o/crews"
    cells = {c.value for s in openpyxl.load_workbook(crews / "crews.xlsx") for r in s for c in r}
    assert {"Mill & <Sons>", "1 High St", "=ask Jo", "Failed on 2025-01-03 (no signal)"} <= cells
    about = "Mill & <Sons>; 1 High St; =ask Jo"
    routes = gpxpy.parse((crews / "routes.gpx").read_text()).routes
    assert all(about in p.description for r in routes for p in r.points if p.name == "a")
    assert (routes[0].points[0].latitude, routes[0].points[0].longitude) == (48.2, 11.6)
    events = vobject.readOne((crews / "dates.ics").read_text()).vevent_list
    assert any(about in event.description.value for event in events)
    features = json.loads((crews / "routes.geojson").read_text())["features"]
    assert "1 High St" in {feature["properties"].get("address") for feature in features}


def test_weekend_work_is_told_unless_the_days_were_named(plan):
    saturday = "--start 2025-01-04 --history log.csv --respond-days 0"
    assert "Sat 2025-01-04" in (said := plan(saturday).stderr) and "--workdays mon-fri" in said
    assert "weekend" not in plan(saturday, "--workdays all").stderr


def test_a_settings_file_sets_prices_calendar_and_words_and_flags_come_first(plan, cli, tmp_path):
    (tmp_path / "own.csv").write_text("site,date,activity\nd,2025-01-02,getauscht")
    done = plan("--settings city.toml --cost cm=45 --minutes cm=25 --history own.csv --out o")
    made = read_plan("o")
    settings, activities = made.settings, made.settings.activities
    assert (settings.currency, made.network.fuel_price) == ("EUR", 1.75)
    assert (activities.simple_pm, activities.cm) == (Activity(0.3, 4, 7), Activity(0.9, 45, 25))
    assert not any(settings.calendar.works_on(date(2025, 1, day)) for day in (6, 8, 14))
    assert made.history[0].activity == "cm"
    levels = [visit.reliability for cycle in made.cycles for visit in cycle.visits]
    assert made.maintenance_cost == pytest.approx(sum(9.5 * r + 45 * (1 - r) for r in levels))
    for shown in (done, cli("stress", "o", "--draws", 10)):
        assert f"{made.total_cost:,.2f} EUR" in shown.stdout and "TWD" not in shown.output
    assert not any(b"TWD" in path.read_bytes() for path in tmp_path.glob("o/**/*.[cjgi]*"))
    assert "not converted" not in done.stderr


def test_another_currency_with_the_default_prices_gets_a_notice(plan):
    said = plan("--currency USD --cost cm=30 --days 5").stderr
    assert "count as USD: 100 (--cost simple_pm=" in said and "--fuel-price" in said
    assert "cm at" not in said


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('format = "maintroute-settings/2"', "a later release"),
        ("currency = EUR", "not valid TOML.*line 1"),
        ('curency = "EUR"', "did you mean 'currency'"),
        ("currency = 3", "currency must be text"),
        ("[activities.cm]\ncost = -1", "activities: cm: cost must not be negative"),
        ("[activities.cm]\nprice = 1", "activities: cm: unknown key 'price'"),
        ("activities = 3", "activities: must be an object"),
        ('holidays = "Bavaria"', "holidays: unknown country"),
        ('workdays = "mon-"', "workdays needs days"),
        ('[words]\nx = "paint"', "words: 'x': unknown activity"),
    ],
)
def test_a_bad_settings_file(tmp_path, text, fault):
    (tmp_path / "city.toml").write_text(text)
    with refused(f"city.toml: .*{fault}"):
        read_settings(tmp_path / "city.toml")


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ({"overtime_risk": 5}, "--overtime-risk must be between 0.001 and 1"),
        ({"respond_days": -1}, "--respond-days must be"),
        ({"cost": ["40"]}, "--cost needs ACTIVITY=NUMBER"),
        ({"cost": ["paint=4"]}, "--cost: unknown activity 'paint'"),
        ({"minutes": ["cm=nan"]}, "--minutes: cm: minutes must be a finite number"),
    ],
)
def test_a_bad_flag_is_named(flags, fault):
    with refused(fault):
        PlanOptions(**flags).settings()


def test_a_settings_file_may_list_its_holidays(tmp_path):
    (tmp_path / "city.toml").write_text('holidays = [2031-01-02, "2031-01-05..2031-01-06"]')
    calendar = PlanOptions(settings_file=tmp_path / "city.toml").settings().calendar
    assert calendar.holidays == tuple(date(2031, 1, day) for day in (2, 5, 6))


def test_the_flags_for_tables_serve_a_table_of_holidays(tmp_path):
    (tmp_path / "h.csv").write_text("Fest,Wann\nOstern,?\nMai,01.05.2031")
    flags = {"columns": ["holiday=Wann"], "skip_bad_rows": True, "dates": "dmy"}
    settings = PlanOptions(holidays=[str(tmp_path / "h.csv")], **flags).settings()
    assert settings.calendar.holidays == (date(2031, 5, 1),)


def test_a_folder_keeps_the_entries_of_a_site_that_its_first_plan_left_out(plan, cli, tmp_path):
    (tmp_path / "log.csv").write_text("site,date,activity\nc,2025-01-03,cm\nd,2025-01-03,cm")
    done = plan("--history log.csv --box 48.1,11,49,12 --start 2025-01-04 --days 9 --out o")
    assert "set aside: d on 2025-01-03" in done.stderr and "does not count" not in done.stderr
    assert [entry.site for entry in read_plan("o").history] == ["c"]
    assert cli("replan", "o", "--network", "sites.csv", "--box", "48,11,49,12").exit_code == 0
    assert sorted(entry.site for entry in read_plan("o").history) == ["c", "d"]


def test_fit_reads_a_further_log_with_the_words_of_its_folder(plan, cli, tmp_path):
    assert plan("--word swapped=cm --start 2024-11-01 --days 9 --out o").exit_code == 0
    (tmp_path / "log.csv").write_text("site,date,activity\nd,2025-01-03,swapped")
    (group,) = json.loads(cli("fit", "o", "--history", "log.csv", "--json").stdout)["groups"]
    assert (group["visits"], group["failures"]) == (1, 1)


def test_flags_change_only_what_they_name():
    params = {"scheduler_params": ["gap_days=7"], "solver_params": ["iterations=5"]}
    base = PlanOptions(days=9, seed=3, workdays="mon", cost=["cm=4"], **params).settings()
    assert PlanOptions().settings(base) == base
    assert PlanOptions(seed=0).settings(base) == replace(base, seed=0)
    other = PlanOptions(solver="ga", scheduler="paper").settings(base)
    assert (other.solver_params, other.scheduler_params, other.days) == ({}, {}, 9)


def test_a_workbook_holds_a_log_and_gives_it_back(plan, tmp_path, caplog):
    plan("--start 2025-01-06 --availability 0.9 --out o")
    trips = plan_itineraries(read_plan("o"), cycle=1)
    day, (one, two, *_) = trips[0].date, [stop.site for trip in trips for stop in trip.stops]
    log = [
        RecordedVisit(one, day, "failed", note="dead"),
        RecordedVisit(one, day, "cm", note="=new fan\nand seal"),
        RecordedVisit(two, date(2025, 2, 2), "no access", note="<r>gate"),
        RecordedVisit("007", day, "note", note="elsewhere"),
    ]
    filled = with_records(trips, log, {(two, log[2].date): day})
    assert [stop.activity for trip in filled for stop in trip.stops][:2] == ["cm", "no access"]
    write_exports(filled, path := tmp_path / "done.xlsx", log=log)
    caplog.clear()
    assert sorted(read_history(path), key=log.index) == log and "not read" not in caplog.text
    assert write_exports(trips, path, kept=log[1:]) == [tmp_path / "done-2.xlsx"]
    assert write_exports(trips, path, kept=log) == [path]


def test_a_note_at_a_stop_with_no_activity_is_kept(plan, tmp_path):
    plan("--start 2025-01-06 --availability 0.9 --out o")
    book = openpyxl.load_workbook(path := tmp_path / "o/crews/crews.xlsx")
    columns = [cell.value for cell in book.active[1]]
    book.active.cell(2, columns.index("note") + 1, "dog")
    book.save(path)
    assert [(entry.activity, entry.note) for entry in read_history(path)] == [("not done", "dog")]
    assert "so it is kept" in plan("--start 2025-01-06 --out o").stderr


def test_after_a_replan_the_filled_workbook_stays_and_is_not_read_twice(plan, cli, tmp_path):
    plan("--settings city.toml --start 2025-01-06 --availability 0.85 --out o")
    book = openpyxl.load_workbook(path := tmp_path / "o/crews/crews.xlsx")
    sheet, first = book["w"], read_plan("o").cycles[0]
    done = [cell.value for cell in sheet[1]].index("activity done") + 1
    sheet["A2"], sheet["C2"] = f"{first.date:%d %b %Y}", sheet["C2"].value.upper()
    sheet.cell(2, done, "GETAUSCHT")
    book.save(path)
    filled, said = path.read_bytes(), cli("replan", "o", "--history", path)
    assert [entry.activity for entry in read_plan("o").history] == ["cm"]
    assert f"no visit, at {len(first.visits) - 1} stops" in said.stderr
    assert "Settings changed" not in said.stdout
    assert path.read_bytes() == filled and read_history(path.with_stem("crews-2")) == ()
    for flags in ["--replace-history"], []:
        cli("replan", "o", *flags)
        assert read_plan("o").history == ()
