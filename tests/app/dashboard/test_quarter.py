"""A contractor lives through a quarter on a phone, and the command line sees the same log."""

import csv
import json
import signal
from datetime import date, timedelta

from playwright.sync_api import expect

from maintroute.app.cli.commands import plan as plan_commands
from maintroute.instances import read_history
from support.browser import assert_fits, go_to, press, upload
from support.dashboard import Server, mast_rows, masts_csv

HOLIDAYS = {"2023-01-06"}  # of Bavaria, on the weekdays of the quarter
FORM = {
    "Depot (latitude, longitude)": "48.12, 11.5",
    "Hours per vehicle": "3",
    "Response to a failure (working days)": "2",
    "Holidays": "DE-BY",
    "Shift": "08:00-16:00",
    "Break": "12:00-12:30",
    "Currency": "EUR",
    "Repair (CM), cost": "400",
    "Start date": "2023-01-02",
    "Days": "91",
}
LABELS = {"simple_pm": "Simple PM", "cm": "Repair (CM)", "no access": "No access"}


def after(day, days=1):
    return str(date.fromisoformat(day) + timedelta(days))


def trips(plan):
    return [(c["date"], r["vehicle"], r["sites"]) for c in plan["cycles"] for r in c["routes"]]


class Contractor:
    """Works the pages, and keeps a log of their own on paper."""

    def __init__(self, page, folder):
        self.page, self.folder, self.paper = page, folder, set()

    def fill(self, fields, within=None):
        for label, text in fields.items():
            (within or self.page).get_by_label(label, exact=True).fill(text)

    def plan(self, button, number):
        assert_fits(self.page)
        press(self.page, button)
        self.page.wait_for_url(f"**/plans/{number}")
        expect(self.page.locator("#total-cost")).to_contain_text("EUR")
        assert_fits(self.page)
        plan = json.loads((self.folder / f"dashboard/plans/{number}/plan.json").read_text())
        days = {day for day, *_ in trips(plan)}
        assert all(date.fromisoformat(day).weekday() < 5 for day in days) and not days & HOLIDAYS
        assert after(plan["settings"]["start"], plan["settings"]["days"]) == "2023-04-03"
        assert rows(plan["history"]) == self.paper
        return plan

    def tap(self, site, day, activity, note=""):
        stop = self.page.locator(f'.stop[data-site="{site}"]')
        if note:
            stop.get_by_role("button", name="Note", exact=True).tap()
            stop.get_by_label("Note on").fill(note)
        stop.get_by_role("button", name=LABELS[activity]).tap()
        self.paper.add((site, day, activity, note))
        return stop

    def enter(self, site, day, activity, note=""):
        form = self.page.locator("#entry")
        self.fill({"Site": site, "On": day, "Note": note}, form)
        form.get_by_label("What happened").select_option(activity)
        press(self.page, "Add to the log")
        expect(form.get_by_label("Site", exact=True)).to_have_value("")
        self.paper.add((site, day, activity, note))

    def stops(self):
        return self.page.locator(".stop .where a").all_inner_texts()


def rows(entries):
    real = [entry for entry in entries if not entry.get("assumed")]
    assert len(real) == len({json.dumps(entry) for entry in real})
    return {(e["site"], e["date"], e["activity"], e.get("note", "")) for e in real}


def work_offline(me, server, day, sites):
    """The taps outlast a reload with no connection, and an answer that is lost on its way back."""
    page, answers = me.page, []
    expect(page.locator("body")).to_have_attribute("data-kept", "yes")
    page.context.set_offline(True)
    server.stop(signal.SIGKILL)  # a page that is loaded anew may escape the browser's emulation
    expect(me.tap(sites[0], day, "simple_pm")).to_contain_text("Waiting to be sent")
    me.tap(sites[1], day, "no access", "gate locked")
    expect(page.locator("#outbox")).to_contain_text("2 taps kept on this phone")
    page.reload()
    expect(page.locator("#outbox")).to_contain_text("2 taps kept on this phone")

    def lose_the_first_answer(tap):
        if answers or server.process.poll() is not None:
            tap.continue_()
        else:
            answers.append(tap.fetch().json())
            tap.abort()

    page.route("**/record", lose_the_first_answer)
    server.start()
    page.context.set_offline(False)
    expect(page.locator("#done-count")).to_have_text(f"2 of {len(sites)} done")
    expect(page.locator("#outbox")).to_be_empty()
    page.unroute("**/record")
    assert answers == [{"saved": True}]
    assert len((me.folder / "log.jsonl").read_text().splitlines()) == 2


def reroute(me, at, place):
    """Gives the stops that are dropped. ``place`` puts the vehicle's position into the form."""
    page = me.page
    press(page, "Reroute from here")
    place()
    me.fill({"Time now": at})
    assert_fits(page)
    press(page, "Reroute")
    expect(page.locator("#rerouted h2")).to_have_text(f"Rerouted at {at}")
    page.wait_for_load_state()
    assert_fits(page)
    return page.locator("#dropped strong").all_inner_texts()


def test_a_quarter(open_page, cli, tmp_path, monkeypatch):
    with Server(tmp_path) as server:
        me = Contractor(page := open_page(server, "phone"), tmp_path)
        upload(page, "Upload sites", "masts.csv", masts_csv(mast_rows(12)))
        expect(page.locator("#map-status")).to_have_text("12 sites")
        upload(page, "Upload fleet", "vans.csv", b"van,km/L\nAnna,9\nBen,11\nCy,10")
        me.fill(FORM)
        page.get_by_label("No margins").check()
        first = me.plan("Make plan", 1)

        # The first cycle: a crew with no signal, which then runs late.
        today = [trip for trip in trips(first) if trip[0] == first["cycles"][0]["date"]]
        day, van, sites = max(today, key=lambda trip: len(trip[2]))
        page.goto(f"/plans/1/crew/1?vehicle={van}")
        work_offline(me, server, day, sites)
        page.context.grant_permissions(["geolocation"])
        page.context.set_geolocation({"latitude": 48.125, "longitude": 11.505})
        position = page.get_by_label("Position")
        dropped = reroute(me, "10:20", lambda: expect(position).to_have_value("48.12500, 11.50500"))
        given_away = set(sites) - set(me.stops())
        told = page.locator("#changed").inner_text().replace(",", " ").split()
        assert me.stops()[:2] == sites[:2] and given_away and given_away <= {*told, *dropped}

        def tap_the_map():
            expect(position).not_to_have_value("")
            page.locator("#map").tap(position={"x": 170, "y": 120})
            expect(position).not_to_have_value("48.12500, 11.50500")

        open_stops = reroute(me, "10:25", tap_the_map)
        for vehicle in ("Anna", "Ben", "Cy"):
            page.goto(f"/plans/1/crew/1?vehicle={vehicle}")
            for site in (site for site in me.stops() if site not in sites[:2]):
                expect(me.tap(site, day, "cm")).to_contain_text("Recorded")
                open_stops.append(site)
        assert sorted([*sites[:2], *open_stops]) == sorted(s for *_, its in today for s in its)

        # The office: a sensor dies, another is taken down, a van is away, and new sensors come.
        go_to(page, "Site")
        me.fill({"Site id": "M-12"})
        press(page, "Search")
        page.get_by_text("Retire this site").tap()
        me.fill({"Out of service from": after(day)})
        press(page, "Retire")
        expect(page.locator("#retirement")).to_contain_text(f"It retires on {after(day)}")
        go_to(page, "Log")
        me.enter("M-3", after(day), "failed", "silent since 04:00")
        page.get_by_label("Vehicle", exact=True).select_option("Ben")
        me.fill({"First day away": after(day), "Last day away": after(day, 30)})
        press(page, "Mark as away")
        expect(page.locator("#marks")).to_contain_text("Ben is away")
        more = [*mast_rows(12), *([*row[:3], "", 1500] for row in mast_rows(14)[12:])]
        upload(page, "Upload sites", "masts.csv", masts_csv(more))
        second = me.plan("Re-plan from here", 2)
        expect(page.locator("#differences")).to_contain_text("Sites added (2): M-13, M-14")
        assert second["status"] == "feasible"
        assert min(d for d, vehicle, _ in trips(second) if vehicle == "Ben") > after(day, 30)
        visited = {site for *_, its in trips(second) for site in its}
        assert "M-12" not in visited and {"M-13", "M-14"} <= visited
        mended, van, _ = next(trip for trip in trips(second) if "M-3" in trip[2])
        assert mended <= after(day, 5)

        # The repair, an unplanned visit weeks later, and the rest of the quarter.
        number = [cycle["date"] for cycle in second["cycles"]].index(mended) + 1
        page.goto(f"/plans/2/crew/{number}?vehicle={van}")
        stop = me.tap("M-3", mended, "cm", "new board")
        expect(stop).to_contain_text("silent since 04:00")
        expect(stop).to_contain_text("Recorded: Repair")
        me.enter("M-13", "2023-03-04", "complex_pm", "passing by")
        page.get_by_label("Count unrecorded earlier visits as done").check()
        third = me.plan("Re-plan from here", 3)
        assert third["settings"]["start"] == "2023-03-05"
        assert third["settings"]["activities"]["cm"]["cost"] == 400

        page.goto("/plans/1/crew/1")
        with page.expect_download() as download:
            page.get_by_role("group", name="Whole plan").get_by_text("Workbook").click()
        download.value.save_as(book := tmp_path / "whole.xlsx")
        assert {(e.site, str(e.date), e.activity, e.note) for e in read_history(book)} == me.paper
        page.faults[:] = [fault for fault in page.faults if "net::ERR_" not in fault]

        seen = json.loads(cli("log", tmp_path, "--json", "--out", tmp_path / "log.csv").stdout)
        assert rows(seen["entries"]) == me.paper and len(seen["marks"]) == 2
        with open(tmp_path / "log.csv", encoding="utf-8-sig") as table:
            assert rows(csv.DictReader(table)) == me.paper
        monkeypatch.setattr(plan_commands, "plot_plan", lambda *_: None)
        fourth = json.loads(cli("replan", tmp_path, "--json").stdout)
        for key in ("history", "network", "cycles"):
            assert fourth[key] == third[key]
        page.goto("/")
        expect(page.get_by_role("heading", level=1)).to_contain_text("Plan 4")
