"""A plan that is running today: what crews enter, and where re-plans and reroutings start."""

import io
import json
import re
from functools import partial

import openpyxl
import pytest
from playwright.sync_api import expect

from maintroute.compare import replan_folder
from maintroute.instances import Changes
from maintroute.models import InputError
from maintroute.planner.workspace import replanning
from maintroute.planner.workspace.workspace import read_log, read_reroutings
from maintroute.solvers import reroute_cycle
from support.browser import assert_fits, go_to
from support.dashboard import Server
from support.planning import METRES_A_DEGREE
from support.running import day, logged, write_running_plan


@pytest.fixture
def year(tmp_path, monkeypatch):
    monkeypatch.setattr(
        replanning, "reroute_cycle", partial(reroute_cycle, params={"iterations": 20})
    )
    return write_running_plan(tmp_path / "year")


@pytest.fixture
def client(visit, year):
    return visit(folder=year)


def tap(client, name, activity, **more):
    fields = {"site": name, "activity": activity} | more
    return client.post("/plans/1/crew/1/record", json=fields).json()


def enter(client, activity, when, plan=1, **more):
    fields = {"site": "a", "activity": activity, "date": str(when)} | more
    return client.post(f"/plans/{plan}/log/entry", json=fields).json()


def test_a_correction_keeps_both_notes_and_a_file_is_corrected_only_if_seen(client, year, tmp_path):
    tap(client, "a", "simple_pm", note="code 1", id="first-tap", seen="")
    tap(client, "a", "complex_pm", note="code 12", id="second-tap", seen="first-tap")
    (tmp_path / "log.csv").write_text(f"site,date,activity,note\nb,{day()},cm,board")
    replan_folder(year, Changes(history=[tmp_path / "log.csv"]))
    assert "another visit" in str(tap(client, "b", "simple_pm", id="third-tap", seen=""))
    tap(client, "b", "complex_pm", note="fan", id="fourth-tap", seen="file")
    assert logged(year) == [
        ("a", "complex_pm", "code 1; code 12"),
        ("b", "complex_pm", "board; fan"),
    ]


def test_what_is_taken_back_twice_goes_once_and_what_was_not_seen_stays(client, year):
    tap(client, "a", "no access", id="first-tap", seen="")
    tap(client, "a", "cm", id="second-tap", seen="first-tap")
    enter(client, "failed", day(), id="third-tap")
    failure = {"site": "a", "date": str(day()), "activity": "failed", "seen": "third-tap"}
    for twice in ("one", "two"):
        assert tap(client, "a", "", id=f"undo-tap-{twice}", seen="second-tap")["saved"]
        fields = failure | {"id": f"withdraw-{twice}"}
        assert client.post("/plans/1/log/withdraw", json=fields).json()["saved"]
    assert logged(year) == [("a", "no access", "")]
    for later, answer in ((5, "saved"), (9, "errors")):
        fields = {"site": "b", "date": str(day(later)), "id": f"retire-in-{later}"}
        assert answer in client.post("/plans/1/log/retire", json=fields).json()
    assert [mark.date for mark in read_log(year).downtimes] == [day(5)]


def test_forms_offer_today_and_a_failure_is_answered_in_time(client, year, here):
    client.plan_made_by("/plans/1/replan?cycle=2", {})
    assert here[0].start == day(28)
    for path in ("1/crew/2", "2/crew", "2/log", "2/site?id=a"):
        offered = re.findall(
            r'name="date" type="date" value="(.*?)"', client.get(f"/plans/{path}").text
        )
        assert set(offered) == {str(day())}
    for when, phone in ((1, 0), (2, 2), (28, 0)):
        assert (
            "not come yet"
            in enter(client, "failed", day(when), today=str(day(phone)))["errors"]["date"]
        )
    assert "not come yet" in tap(client, "a", "cm", date=str(day(1)))["errors"]["date"]
    assert enter(client, "failed", day(), plan=2)["saved"]
    for path in ("1/replan?cycle=2", "2/replan"):
        client.plan_made_by(f"/plans/{path}", {})
        repair = next(event for event in here[-1].events("a") if not event.recorded)
        assert here[-1].start == day(1) and repair.date <= day(3)
    assert enter(client, "note", day(1), note="east of the server", today=str(day(1)))["saved"]


def test_a_replan_skips_the_days_that_are_gone_and_tells_the_true_wait(year, tmp_path):
    (tmp_path / "log.csv").write_text(f"site,date,activity\na,{day(-8)},failed")
    plan = replan_folder(year, Changes(history=[tmp_path / "log.csv"])).plan
    assert plan.start == day() and not plan.feasible
    assert [(item.use, item.limit) for item in plan.limits if item.name == "respond_days"] == [
        (8, 3)
    ]


def test_an_upload_of_what_has_not_happened_is_refused_by_its_row(client, year, tmp_path):
    content = f"site,date,activity\na,{day()},cm\nb,{day(1)},cm".encode()
    history = client.upload(content, "history", "past.csv").json()["id"]
    for url, more in (("/jobs", {"network": "plan-1", "from": "1"}), ("/plans/1/replan", {})):
        errors = client.post(url, json={"history": history} | more).json()["errors"]
        assert f"past.csv: row 3: {day(1)} has not come yet" in str(errors)
    (path := tmp_path / "past.csv").write_bytes(content)
    with pytest.raises(InputError, match="row 3"):
        replan_folder(year, Changes(history=[path]))
    assert logged(year) == [] and client.get("/plans/2").status_code == 404
    trial = replan_folder(year, Changes(history=[path], start=day(2)), out=tmp_path / "if")
    assert len(trial.plan.history) == 2


def test_a_van_goes_on_from_the_stop_that_it_recorded_last(client, year, tmp_path):
    tap(client, "c", "cm"), tap(client, "a", "no access"), tap(client, "c", "simple_pm")
    assert client.post("/plans/1/crew/1/reroute", json={"at": "09:00"}).json() == {}
    replan_folder(year, out=tmp_path / "copy")
    progress, kept = read_reroutings(tmp_path / "copy/dashboard/plans/1")
    place, first = kept[1].batch.depots[0], progress.plan.network.sites[0]
    assert (place.id, place.lat, place.lon) == ("v1 now", first.lat, first.lon)
    # Out to 1.5 km, and back to 0.5 km.
    assert kept[1].result["reroute"]["vehicles"][0]["km"] == pytest.approx(2.5, rel=0.01)


@pytest.mark.parametrize("done", ["", "a"])
def test_the_dropped_stops_are_in_the_download(client, done):
    for name in done:
        tap(client, name, "cm")
    for van in ("v1", "v2"):
        client.post("/plans/1/crew/1/reroute", json={"at": "09:00", "vehicle": van, "without": "y"})
    for query in ("?cycle=1", ""):
        book = openpyxl.load_workbook(
            io.BytesIO(client.get(f"/plans/1/export.xlsx{query}").content)
        )
        rows = list(book["skipped"].values)[1:]
        assert [(when.date(), name, cost) for when, name, _, cost in rows] == [
            (day(), name, None) for name in "abcd" if name not in done
        ]


def reroute(client, at, vehicle, **more):
    fields = {"at": at, "vehicle": vehicle} | more
    assert client.post("/plans/1/crew/1/reroute", json=fields).json() == {}


def text_of(response):
    return " ".join(re.sub("<.*?>", "", response.text.partition("<main")[2], flags=re.S).split())


def test_a_van_that_does_no_more_keeps_its_real_figures(client, year, cli):
    """It drives 1.5 km out to c, and stops 0.8 km back. The other goes on from d, 2 km out."""
    tap(client, "c", "cm"), tap(client, "d", "cm")
    reroute(client, "08:10", "v1", without="yes", position=f"0, {700 / METRES_A_DEGREE}")
    reroute(client, "09:00", "v2")
    page = text_of(client.get("/plans/1/crew/1?vehicle=v1"))
    assert "Left at 08:00, stopped at 08:10 · 2.3 km" in page

    cli("export", year, "--cycle", 1, "--out", year.parent / "day.geojson")
    exported = json.loads((year.parent / "day.geojson").read_text())
    assert exported == client.get("/plans/1/export.geojson?cycle=1").json()
    features = [feature["properties"] for feature in exported["features"]]
    one, other = (each for each in features if each["kind"] == "route")
    assert [(trip["departure"][11:], trip["start"]) for trip in (one, other)] == [
        ("08:00:00", "depot")
    ] * 2
    assert (one["back"][11:], one["end"]) == ("08:10:00", "where it stopped")
    assert (one["km"], other["km"]) == pytest.approx((2.3, 4), rel=0.001)
    (made,) = (each for each in features if each.get("site") == "c")
    assert one["departure"] < made["arrival"] <= made["leaving"] <= one["back"]

    later = cli("reroute", year, "--cycle", 1, "--at", "11:00", "--param", "iterations=20")
    assert re.search(r"v1 +withdrawn +08:00 +1 +0.17 +2.30", later.stdout)

    # Its own form comes ticked, as the phone's position alone would call it back to work.
    assert 'name="without" value="yes" checked' in client.get("/plans/1/crew/1?vehicle=v1").text
    reroute(client, "10:00", "v1", without="yes", position="0, 0")
    assert "stopped at 08:10" in client.get("/plans/1/crew/1?vehicle=v1").text


def test_a_van_that_is_back_has_worked_until_then(client, year):
    tap(client, "d", "cm")
    reroute(client, "19:00", "v1")
    progress, kept = read_reroutings(year)
    planned = progress.plan.cycles[0].evaluation.trips[1]
    state = kept[1].state("v2")
    assert (state["status"], state["hours"]) == ("finished", pytest.approx(planned.hours))


def test_a_replan_leaves_a_day_that_has_begun_to_its_plan(client, here):
    def banner(path):
        return re.search(r'id="replanned">(.*?)</p>', client.get(path).text, re.S)[1]

    client.plan_made_by("/plans/1/replan", {})  # before any work, so it takes today over
    assert "Open plan 2" in banner("/plans/1/crew/1")
    tap(client, "a", "cm")
    client.plan_made_by("/plans/1/replan", {})
    assert 'href="plans/2/crew' in banner("/plans/1/crew/1")
    assert 'href="plans/3/crew' in banner("/plans/1/crew/2")


def test_the_crew_tab_keeps_the_van_and_todays_work_through_a_replan(client, here):
    client.get("/plans/1/crew/1?vehicle=v2")
    tap(client, "a", "cm")
    client.plan_made_by("/plans/1/replan", {})
    for path in ("1/crew", "2/crew"):
        page = client.get(f"/plans/{path}")
        assert f"v2 on {day():%a} {day()}" in text_of(page) and "plans/2" not in page.text
        assert f"Plan 2 takes over on {day(1)}" in text_of(page)
    assert 'href="plans/1/crew/1">Open today' in client.another().get("/plans/2/crew").text


@pytest.mark.parametrize("read_first", [False, True])
@pytest.mark.parametrize("corrected", [False, True])
def test_a_workbook_does_not_bring_back_what_was_undone(client, year, corrected, read_first):
    tap(client, "a", "simple_pm"), tap(client, "b", "cm")
    (book := year.parent / "day.xlsx").write_bytes(client.get("/plans/1/export.xlsx").content)
    if read_first:
        replan_folder(year, Changes(history=[book]))
    if corrected:
        tap(client, "a", "cm")
    assert tap(client, "a", "") == {"saved": True}
    if not read_first:
        replan_folder(year, Changes(history=[book]))
    assert logged(year) == [("b", "cm", "")]


def test_two_phones_in_a_browser(open_page, year):
    def button(page, name, words):
        return page.locator(f'.stop[data-site="{name}"]').get_by_role(
            "button", name=words, exact=True
        )

    def noted(page, name, words, note, shown=".waiting"):
        """Waits for the page to settle, as a tap that is aimed while it moves would miss."""
        button(page, name, "Note").tap()
        page.get_by_label(f"Note on {name}").fill(note)
        button(page, name, words).tap()
        expect(page.get_by_label(f"Note on {name}")).to_be_hidden()
        expect(page.locator(f'.stop[data-site="{name}"] {shown}')).to_contain_text(words)

    def double_tap(target, then):
        """The second lands where the first did, once the page has changed."""
        target.scroll_into_view_if_needed()
        box, session = target.bounding_box(), target.page.context.new_cdp_session(target.page)
        spot = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        now = target.page.evaluate("Date.now() / 1000")
        for moment in (now, now + 0.4):
            for kind in ("mousePressed", "mouseReleased"):
                event = {"type": kind, "button": "left", "clickCount": 1, "timestamp": moment}
                session.send("Input.dispatchMouseEvent", spot | event)
            then()

    with Server(year) as server:
        one, other = (open_page(server, "phone", "/plans/1/crew/1?vehicle=v1") for _ in range(2))
        expect(one.locator("body")).to_have_attribute("data-kept", "yes")
        one.context.set_offline(True)
        noted(one, "a", "No access", "gate")
        noted(one, "b", "Simple PM", "rust"), noted(one, "b", "Complex PM", "fan")
        for name in "ab":
            noted(other, name, "Repair (CM)", "board", shown=".state")
        expect(other.locator("#done-count")).to_have_text("2 of 3 done")
        one.context.set_offline(False)
        first, second, third = one.locator(".stop").all()
        expect(second).to_contain_text(f"Complex PM on {day()}: rust; fan")
        expect(first).to_contain_text(re.compile("Recorded: Repair.*board.*No access.*gate", re.S))
        assert_fits(one)

        double_tap(button(one, "a", "Undo"), lambda: expect(first).not_to_contain_text("board"))
        dead = third.locator(".remark")
        double_tap(button(one, "c", "Dead sensor"), lambda: expect(dead).to_have_count(1))
        withdrawn = second.locator(".remark")
        double_tap(button(one, "b", "Withdraw"), lambda: expect(withdrawn).to_have_count(0))
        go_to(one, "Log")
        expect(one.locator("#outbox")).to_be_empty()
        expect(one.locator("#entries li")).to_have_count(3)
        assert logged(year) == [
            ("a", "no access", "gate"),
            ("b", "cm", "board"),
            ("c", "failed", ""),
        ]

        one.clock.set_fixed_time(f"{day(1)}T12:00")
        expect(one.get_by_label("On", exact=True)).to_have_value(str(day(1)))
        one.faults[:] = [fault for fault in one.faults if "net::ERR_" not in fault]


def test_work_that_lies_ahead_cannot_be_moved_to_a_day_that_is_gone(client, year):
    answer = client.post("/plans/1/cycle/2/move", json={"to": str(day(-1))}).json()
    assert "is gone" in answer["errors"]["to"]
