"""The calendar and the prices in the form, and what crews and planners do to a running plan."""

import json
import re
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from html import unescape

import pytest

from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.forms.new_plan import PlanForm
from maintroute.app.dashboard.forms.values import first_values
from maintroute.app.dashboard.services import Services
from maintroute.instances import read_history, read_plan, write_plan
from maintroute.models import Vehicle, Work, evaluate_plan, plan_to_dict
from maintroute.models.routing.clock import Break
from maintroute.planner.bound.lower_bound import cost_bound
from maintroute.planner.studies.fit import fit_mtbf
from maintroute.planner.workspace import replanning
from maintroute.planner.workspace.workspace import read_log
from maintroute.solvers import reroute_cycle
from support.dashboard import FORM, MARKUP, mast_rows, masts_csv
from support.planning import network_of, quick
from support.planning import site as site_at

SETTINGS = b"""
currency = "EUR"
fuel_price = 1.8
workdays = "mon-thu"
holidays = ["DE-BY"]
words = {swapped = "cm"}
activities = {cm = {cost = 40, age_reduction = 0.9}, simple_pm = {minutes = 7}}
"""


def text_of(answer):
    return " ".join(unescape(re.sub("<.*?>", "", answer.text)).split())


def stops_of(client, vehicle, cycle=1):
    page = client.get(f"/plans/1/crew/{cycle}", params={"vehicle": vehicle}).text
    return [unescape(site) for site in re.findall(r'data-site="(.*?)"', page)]


def test_the_new_fields_reach_the_plan_and_come_back_in_its_form(visit, here, plan_dir):
    client = visit()
    assert 'name="workdays" type="text" value="mon-fri"' in client.get("/new").text
    files = {
        "network": masts_csv(mast_rows()),
        "settings": SETTINGS,
        "holiday_table": b"date\n2023-01-17",
        "history": b"site,date,activity\nM-1,2023-01-02,swapped",
    }
    typed = {kind: client.upload(content, kind).json()["id"] for kind, content in files.items()}
    assert client.post("/preview", json=typed).json()["settings"] == {
        "currency": "EUR",
        "fuel_price": "1.8",
        "workdays": "mon-thu",
        "holidays": "DE-BY",
        "cm_cost": "40",
        "simple_pm_minutes": "7",
    }
    typed |= {"depot": "48.1, 11.5", "shift": "7:30-16:00", "break": "12:00-12:45", "days": "30"}
    typed |= {
        "start": "2023-01-03",
        "respond_days": "2",
        "overtime_risk": "1",
        "availability_risk": "20",
    }
    client.plan_made_by("/jobs", FORM | typed | {"cm_minutes": "33"})
    network, settings = here[0].network, here[0].settings
    assert (settings.respond_days, settings.overtime_risk, settings.availability_risk) == (
        2,
        0.01,
        0.2,
    )
    assert tuple(vars(settings.activities.cm).values()) == (0.9, 40, 33)
    assert (network.fuel_price, network.break_time) == (1.8, Break(12, 12.75))
    assert {(v.shift_start, v.shift_end) for v in network.vehicles} == {(7.5, 16)}
    assert [settings.calendar.works_on(date(2023, 1, d)) for d in (6, 13, 16, 17)] == [0, 0, 1, 0]
    assert date(2023, 1, 6) in settings.calendar.public_holidays  # a holiday of Bavaria alone
    assert "TWD" not in text_of(client.get("/plans/2/cycle/1"))

    again = client.plan_made_by("/plans/2/replan", {})
    services = Services(Config(folder=plan_dir, solvers=("sisr",)))
    task = PlanForm(services, first_values(services, services.workspace.plans.get(3))).task
    made = plan_to_dict(task.run(lambda *_: None))
    for key in ("cycles", "network", "history"):
        assert made[key] == again[key]
    assert task.settings.activities == settings.activities
    assert task.settings.calendar.holidays == settings.calendar.holidays


@pytest.mark.parametrize(
    ("field", "text", "words"),
    [
        ("workdays", "funday", "such as mon-fri"),
        ("holidays", "pyproject.toml", "unknown country"),
        ("shift", "8", "two times such as"),
        ("shift", "17:00-08:00", "its end"),
        ("break", "noon", "two times such as"),
        ("overtime_risk", "0.05", "in per cent: write 5"),
        ("respond_days", "-1", "must not be negative"),
        ("cm_cost", "much", "must be a number"),
        ("settings", b"currency = 3", "currency must be text"),
        ("settings", b'holidays = ["../upload.json"]', "must be codes"),
        ("holiday_table", b"date\n2023-01-05\nsoon", "row 3"),
    ],
)
def test_a_mistake_is_told_at_its_own_field(visit, field, text, words):
    client = visit()
    value = text if isinstance(text, str) else client.upload(text, field).json()["id"]
    errors = client.post("/jobs", json=client.form(**{field: value})).json()["errors"]
    assert errors.keys() - {"skip_bad_rows"} == {field} and words in errors[field]


@pytest.mark.parametrize(
    ("what", "fields", "field", "words"),
    [
        ("entry", {"site": "s99", "activity": "cm"}, "site", "unknown site"),
        ("entry", {"activity": "note"}, "note", "empty"),
        ("entry", {"activity": "cm", "note": "x" * 2001}, "note", "at most 2,000"),
        ("entry", {"activity": "failed", "date": "2132-01-01"}, "date", "not come yet"),
        ("entry", {"activity": "cm", "family": "other"}, "form", "another plan"),
        ("retire", {"date": ""}, "date", "give a date"),
        ("withdraw", {}, "form", "no such entry"),
        ("away", {"vehicle": "v9", "first": "2023-01-05"}, "form", "unknown vehicle"),
        ("away", {"vehicle": "v1", "first": "2023-01-05", "last": "2023-01-04"}, "last", "before"),
    ],
)
def test_a_bad_entry_is_refused_and_not_logged(visit, plan_dir, what, fields, field, words):
    fields = {"site": "s1", "date": "2023-01-05"} | fields
    assert words in visit().post(f"/plans/1/log/{what}", json=fields).json()["errors"][field]
    assert not (plan_dir / "log.jsonl").exists()


def test_a_downloaded_workbook_reads_back_as_the_log(visit, plan_dir, saved, tmp_path):
    client, cycle = visit(), saved["cycles"][0]
    own, other = (route["sites"] for route in cycle["routes"][:2])
    late = str(date.fromisoformat(cycle["date"]) + timedelta(1))
    for url, site, fields in (
        ("crew/1/record", own[0], {"activity": "no access", "note": MARKUP}),
        ("crew/1/record", own[0], {"activity": "cm", "date": late}),
        ("log/entry", own[0], {"activity": "note", "note": "=1+1", "date": cycle["date"]}),
        ("crew/1/record", other[0], {"activity": "simple_pm"}),
        ("log/entry", " S1", {"activity": "failed", "date": "2023-01-02"}),
    ):
        assert client.post(f"/plans/1/{url}", json=fields | {"site": site}).json()["saved"]

    def read_back(name, **params):
        (tmp_path / name).write_bytes(client.get(f"/plans/1/{name}", params=params).content)
        return set(read_history(tmp_path / name))

    log = set(read_log(plan_dir).visits)
    assert read_back("export.xlsx") == read_back("visits.csv") == log and len(log) == 5
    trip = read_back("export.xlsx", cycle=1, vehicle=cycle["routes"][0]["vehicle"])
    assert trip == {entry for entry in log if entry.site == own[0] and entry.activity != "failed"}
    for view in ("crew/1", "log"):
        assert MARKUP not in client.get(f"/plans/1/{view}").text


def test_a_rerouting_reaches_every_crew_and_its_files_until_it_is_undone(visit, saved):
    client, cycle = visit(), saved["cycles"][0]
    planned = {route["vehicle"]: route["sites"] for route in cycle["routes"]}
    broken = max(planned, key=lambda vehicle: len(planned[vehicle]))
    client.post("/plans/1/crew/1/record", json={"site": planned[broken][0], "activity": "cm"})
    url, fields = "/plans/1/crew/1/reroute", {"vehicle": broken, "at": "08:40", "without": "yes"}
    assert "at" in client.post(url, json=fields | {"at": "soon"}).json()["errors"]
    assert client.post(url, json=fields).json() == {}
    now = {vehicle: stops_of(client, vehicle) for vehicle in ("v1", "v2", "v3")}
    dropped = re.search(r'id="dropped">(.*?)</ul>', client.get("/plans/1/crew/1").text, re.S)[1]
    dropped = [unescape(site) for site in re.findall("<strong>(.*?)</strong>", dropped)]
    assert now[broken] == planned[broken][:1]
    assert {vehicle for vehicle in now if now[vehicle]} == planned.keys()
    assert sorted(sum(now.values(), dropped)) == sorted(v["site"] for v in cycle["visits"])
    features = client.get("/plans/1/export.geojson?cycle=1").json()["features"]
    kinds = {f["properties"].get("site"): f["properties"]["kind"] for f in features}
    assert {site for site in kinds if kinds[site] == "stop"} == set().union(*now.values())
    assert {site for site in kinds if kinds[site] == "skipped"} == set(dropped) != set()
    client.post(url, json={"undo": "yes"})
    assert {vehicle: stops_of(client, vehicle) for vehicle in planned} == planned


def test_a_spare_vehicle_that_breaks_down_keeps_the_stop_that_it_made(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(
        replanning, "reroute_cycle", partial(reroute_cycle, params={"iterations": 200})
    )
    network = network_of(*(site_at(name, 500 * k) for k, name in enumerate("abc", 1)))
    network = replace(network, vehicles=(*network.vehicles, Vehicle("v3", 5)))
    work = Work(20, {"v1": list("abc")}, dict.fromkeys("abc", "cm"))
    write_plan(evaluate_plan(network, quick(days=30), [work]), tmp_path / "spare")
    client = visit(folder=tmp_path / "spare")

    def rerouted(vehicle, at, **fields):
        answer = client.post(
            "/plans/1/crew/1/reroute", json={"vehicle": vehicle, "at": at, **fields}
        )
        assert answer.json() == {}
        return [sorted(stops_of(client, each)) for each in ("v1", "v2", "v3")]

    client.get("/")
    assert rerouted("v1", "08:10", without="yes") == [[], [], []]
    assert rerouted("v1", "08:20", idle="yes") == [[], list("abc"), []]
    client.post("/plans/1/crew/1/record", json={"site": "a", "activity": "cm"})
    assert rerouted("v2", "09:00", without="yes", idle="yes") == [[], ["a"], ["b", "c"]]
    assert rerouted("v3", "09:10") == [[], ["a"], ["b", "c"]]


def test_a_moved_cycle_shows_the_broken_limit_and_is_saved_only_on_request(visit, saved):
    client, cycle = visit(), saved["cycles"][0]
    url, later = "/plans/1/cycle/1/move", str(date.fromisoformat(cycle["date"]) + timedelta(3))
    page = text_of(client.get(url, params={"to": later}))
    assert "Violating" in page and client.get("/plans/2").status_code == 404
    assert "has at most one" in client.get(url, params={"to": saved["cycles"][1]["date"]}).text
    assert client.post(url, json={"to": later}).json() == {"plan": 2}
    moved = client.get("/plans/2/plan.json").json()
    assert (moved["cycles"][0]["date"], moved["status"]) == (later, "violating")
    assert f"{min(saved['availability']):.2%} {min(moved['availability']):.2%} Broken" in page
    assert "Open plan 2" in client.get("/plans/1/crew").text
    client.post("/plans/1/log/away", json={"vehicle": "v1", "first": later})
    assert "absence that this plan does not count" in text_of(client.get(url, params={"to": later}))


def test_the_bound_and_the_fit_are_the_librarys(visit, here, saved, plan_dir):
    client, plan = visit(), read_plan(plan_dir)
    assert client.outcome(client.post("/plans/1/bound", json={}).json())["plan"] == 1
    bound = cost_bound(plan.network, plan.settings).lower_bound
    assert f"less than TWD {bound:,.0f}" in text_of(client.get("/plans/1"))
    assert "too short" in client.get("/plans/1/fit").text
    for each, activity in zip(saved["cycles"][0]["visits"], ("cm", "simple_pm"), strict=False):
        client.post("/plans/1/crew/1/record", json={"site": each["site"], "activity": activity})
    (group,) = fit_mtbf(plan.network, read_log(plan_dir).visits).groups
    figures = f"{group.mtbf_hours:,.0f} h {group.low:,.0f} to {group.high:,.0f}"
    assert figures in text_of(client.get("/plans/1/fit"))
    assert "Planned at 1,800 h" in client.get("/plans/1/fit?by=mtbf_hours").text


def test_a_scheduler_that_only_the_plan_names_is_not_run(visit, here, plan_dir, saved):
    saved["settings"]["scheduler"] = "own.py:choose"
    (plan_dir / "plan.json").write_text(json.dumps(saved))
    client = visit()
    for fields in ({}, {"scheduler": "own.py:choose"}):
        assert list(client.post("/plans/1/replan", json=fields).json()["errors"]) == ["scheduler"]
    assert 'name="scheduler"' in client.get("/plans/1/log").text
    assert client.plan_made_by("/plans/1/replan", {"scheduler": "paper"})["cycles"]
