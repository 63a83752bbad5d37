"""What the dashboard stores, and what re-plans and downloads make of it."""

import json
import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

import gpxpy
import psutil
import pytest
import vobject

from maintroute.instances import read_history, read_plan, write_plan
from maintroute.models import plan_to_dict
from maintroute.planner.workspace.workspace import read_log
from maintroute.solvers import make_plan
from support.dashboard import FORM, PAST, eventually
from support.osm import osm_xml, town
from support.planning import START, quick


def record(client, site, activity, plan=1, cycle=1, **more):
    fields = {"site": site, "activity": activity} | more
    return client.post(f"/plans/{plan}/crew/{cycle}/record", json=fields)


def stored(plan_dir):
    return {(v.site, str(v.date), v.activity) for v in read_log(plan_dir).visits}


def first_stops(saved):
    cycle = saved["cycles"][0]
    return cycle["date"], [visit["site"] for visit in cycle["visits"]]


def embedded(html, name):
    return json.loads(re.search(rf'id="{name}">(.*?)</script>', html)[1])


def test_a_plan_folder_opens_as_it_is_and_is_left_as_it_was(visit, plan_dir):
    before = {path: path.read_bytes() for path in plan_dir.iterdir()}
    for client in (visit(), visit()):
        assert client.get("/").url.path == "/plans/1"
    assert client.get("/plans/1/plan.json").content == before[plan_dir / "plan.json"]
    assert all(path.read_bytes() == content for path, content in before.items())
    assert client.get("/plans/2").status_code == 404


def test_a_replaced_plan_file_is_a_new_try_and_old_links_hold(visit, plan_dir, saved):
    client, (_, sites) = visit(), first_stops(saved)
    record(client, sites[0], "cm")
    write_plan(make_plan(read_plan(plan_dir).network, quick(start=START, days=5)), plan_dir)
    assert client.get("/").url.path == "/plans/2"
    assert "Recorded: Repair (CM)" in client.get("/plans/1/crew/1").text
    for view in ("cycle", "crew"):
        assert "This plan has no cycle" in client.get(f"/plans/2/{view}").text
    assert "No visit is planned or recorded" in client.get("/plans/2/site?id=s1").text


def test_a_stop_has_one_record_which_can_be_corrected_and_undone(visit, plan_dir, saved):
    client, (day, sites) = visit(), first_stops(saved)
    record(client, sites[0], "cm")
    record(client, sites[0], "simple_pm", date="2023-02-27")
    record(client, sites[1], "cm")
    assert stored(plan_dir) == {(sites[0], "2023-02-27", "simple_pm"), (sites[1], day, "cm")}
    html = client.get("/plans/1/site", params={"id": sites[1]}).text
    assert "badge recorded" in html and "badge simulated" in html
    record(client, sites[0], "")
    assert stored(plan_dir) == {(sites[1], day, "cm")}

    assert "before site" in record(client, sites[0], "cm", date="2022-12-31").text
    assert "has not come yet" in record(client, sites[0], "cm", date="9999-12-31").text
    assert record(client, sites[0], "polish").status_code == 400
    assert record(client, "nowhere", "cm").status_code == 404
    assert stored(plan_dir) == {(sites[1], day, "cm")}


def test_records_made_at_once_through_two_servers_are_all_kept(visit, plan_dir, saved):
    clients, (day, sites) = [visit(), visit()], first_stops(saved)
    with ThreadPoolExecutor(len(sites)) as pool:
        list(pool.map(lambda k: record(clients[k % 2], sites[k], "cm"), range(len(sites))))
    assert stored(plan_dir) == {(site, day, "cm") for site in sites}


@pytest.mark.parametrize("name", ["log.jsonl", "dashboard/visits/aa.json"])
@pytest.mark.parametrize("text", ['{"format": "maintroute-log/2"}\n', '{"format": "maintro\n'])
def test_records_that_cannot_be_read_are_never_overwritten(visit, plan_dir, saved, name, text):
    client, (_, sites), path = visit(), first_stops(saved), plan_dir / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    answer = record(client, sites[1], "cm")
    assert answer.json()["errors"]["form"].startswith(name)
    assert path.read_text() == text


def test_a_damaged_try_does_not_hide_the_others(visit, plan_dir, caplog):
    client = visit()
    (plan_dir / "dashboard/plans/7").mkdir()
    (plan_dir / "dashboard/plans/7/try.json").write_text('{"format": "maintroute-try/1"}')
    assert "Plan 1</a>" in client.get("/new").text
    assert "plan 7 is left out" in caplog.text
    assert "is damaged" in client.get("/plans/7").text


def test_crews_who_do_as_simulated_keep_the_plans_availability(visit, saved, here):
    client, cycle = visit(), saved["cycles"][0]
    for each in cycle["visits"]:
        record(client, each["site"], each["activity"])
    client.plan_made_by("/plans/1/replan?cycle=1", {})
    assert here[0].availability[0] == pytest.approx(saved["availability"][cycle["day"] + 1])
    assert here[0].settings.days == saved["settings"]["days"] - cycle["day"] - 1


def test_unrecorded_visits_count_only_on_request_and_a_late_one_once(visit, saved, here):
    client, (day, sites) = visit(), first_stops(saved)
    late = date.fromisoformat(day) + timedelta(1)
    record(client, sites[0], "cm", date=late.isoformat())
    client.plan_made_by("/plans/1/replan?cycle=2", {})
    client.plan_made_by("/plans/1/replan?cycle=2", {"assume_planned": "yes"})
    assert {plan.start.isoformat() for plan in here} == {saved["cycles"][1]["date"]}
    assert [(v.site, v.date) for v in here[0].history] == [(sites[0], late)]
    assert sorted((v.site, v.assumed) for v in here[1].history) == sorted(
        (site, site != sites[0]) for site in sites
    )
    errors = client.post("/plans/1/replan", json={"start": "2024-01-01"}).json()["errors"]
    assert "outside the plan" in errors["start"]


def test_a_second_replan_follows_what_was_changed_on_the_first_plans_link(visit, saved, here):
    client, (day, sites) = visit(), first_stops(saved)
    record(client, sites[0], "cm")
    record(client, sites[1], "cm")
    client.plan_made_by("/plans/1/replan?cycle=1", {})
    assert "Open plan 2" in client.get("/plans/1/crew/1").text
    record(client, sites[0], "")
    record(client, sites[2], "simple_pm")
    history = client.plan_made_by("/plans/2/replan", {})["history"]
    assert [tuple(row.values()) for row in history] == [
        (sites[1], day, "cm"),
        (sites[2], day, "simple_pm"),
    ]


def test_downloads_hold_the_chosen_trips_and_records_read_back(visit, saved, tmp_path):
    client, cycles = visit(), saved["cycles"]
    route = cycles[1]["routes"][0]
    one = client.get("/plans/1/export.gpx", params={"cycle": 2, "vehicle": route["vehicle"]})
    (trip,) = gpxpy.parse(one.text).routes
    assert len(trip.points) == len(route["sites"]) + 2
    features = client.get("/plans/1/export.geojson?cycle=2").json()["features"]
    lines = [each for each in features if each["geometry"]["type"] == "LineString"]
    assert len(lines) == len(cycles[1]["routes"])
    events = vobject.readOne(client.get("/plans/1/export.ics").text).vevent_list
    assert {str(event.dtstart.value)[:10] for event in events} == {c["date"] for c in cycles}
    assert client.get("/plans/1/export.exe").status_code == 400
    assert client.get("/plans/1/export.gpx?vehicle=none").status_code == 404

    made = set()
    for number, cycle in enumerate(cycles, 1):
        for each in cycle["visits"]:
            record(client, each["site"], "cm", cycle=number)
            made.add((each["site"], cycle["date"]))
    (tmp_path / "visits.csv").write_bytes(content := client.get("/plans/1/visits.csv").content)
    assert b"\n'=1+1" in content
    assert {(v.site, str(v.date)) for v in read_history(tmp_path / "visits.csv")} == made


def test_with_roads_plans_and_replans_follow_the_streets(visit, tmp_path, here):
    nodes, ways = town(8)
    (tmp_path / "town.osm").write_text(osm_xml(nodes, ways))
    rows = [f"n{n},{lat},{lon},2023-01-01,1500" for n, (lat, lon) in nodes.items() if n % 7 == 3]
    client = visit(roads=tmp_path / "town.osm")
    table = client.upload("\n".join(["id,lat,lon,deployed,mtbf_hours", *rows]).encode()).json()
    client.plan_made_by("/jobs", FORM | PAST | {"network": table["id"], "depot": "24.103, 120.603"})
    drawn = embedded(client.get("/plans/2/cycle/1").text, "day-data")["routes"][0]
    planned = plan_to_dict(here[0])["cycles"][0]["routes"][0]
    assert len(drawn["road"]) == len(planned["geometry"]) > len(planned["sites"]) + 2
    client.plan_made_by("/plans/2/replan", {})
    assert all(cycle.geometry for cycle in here[1].cycles) and here[1].cycles


def test_a_plan_that_breaks_a_limit_says_so_on_every_view(visit, plan_dir):
    plan = read_plan(plan_dir)
    write_plan(make_plan(plan.network, replace(plan.settings, scheduler="interval")), plan_dir)
    client = visit()
    for view in ("", "/cycle", "/site", "/crew"):
        assert "This plan breaks a limit" in client.get(f"/plans/1{view}").text
    assert "Feasible" not in client.get("/plans/1").text


def test_the_search_takes_part_of_an_id_and_the_map_omits_the_undeployed(visit):
    client = visit()
    assert 'id="site-name">s1<' in client.get("/plans/1/site?id=+S1").text
    assert "2 sites match" in client.get("/plans/1/site?id=2").text
    assert "No site matches" in client.get("/plans/1/site?id=zzz").text
    levels = embedded(client.get("/plans/1/cycle/1").text, "day-data")["levels"]
    assert [level is None for level in levels] == [False] * 23 + [True]
    for url in ("/plans/1/cycle/0", "/plans/1/cycle/99", "/plans/1/crew?vehicle=x", "/plans/²"):
        assert client.get(url).status_code == 404


def test_a_job_stays_on_its_visitors_pages_until_its_end_is_seen(visit, here):
    client = visit()
    answer = client.post("/plans/1/replan", json={}).json()
    eventually(lambda: client.get("/plans/2").is_success)
    assert answer["job"] in client.get("/plans/1/site").text
    assert answer["job"] not in client.another().get("/plans/1/site").text
    assert client.outcome(answer)["plan"] == 2
    assert answer["job"] not in client.get("/plans/1/site").text
    assert visit().outcome(answer)["state"] == "lost"


def test_a_replan_can_use_a_plug_in_that_the_server_offers(visit, held):
    held.release()
    plan = visit(solvers=(held.name,)).plan_made_by("/plans/1/replan", {})
    assert plan["settings"]["solver"] == held.name and plan["cycles"]


def test_a_worker_that_dies_is_reported_and_saves_nothing(visit, held):
    client = visit(solvers=(held.name,))
    answer = client.post("/jobs", json=client.form()).json()
    router = psutil.Process(eventually(held.workers)[0])
    (keeper,) = (each for each in router.parents() if each.ppid() == os.getpid())
    next(each for each in router.parents() if each.ppid() == keeper.pid).terminate()
    job = client.outcome(answer)
    assert job["state"] == "failed" and "killed by SIGTERM" in job["message"]
    assert client.get("/plans/2").status_code == 404
