"""The dashboard as visitors meet it, in headless Chromium."""

import io
import json
import math
import shutil
import signal
from datetime import date, timedelta

import openpyxl
import pytest
from PIL import Image
from playwright.sync_api import expect

from support.browser import assert_fits, go_to, press, upload
from support.dashboard import IDS, MARKUP, Server, eventually, mast_rows, masts_csv, sites_csv

TOKEN = "a-token-for-the-crew"
TILES = "http://127.0.0.1:8051"  # answered within the browser


def tap_site(page, site):
    """Tap where a ringed site is drawn."""
    rings = page.locator(".stop-ring")
    ring = rings.nth(rings.evaluate_all("all => all.map(ring => ring.dataset.site)").index(site))
    ring.tap()


def assert_shows_plan(page, plan):
    for name in ("total", "maintenance", "transport"):
        expect(page.locator(f"#{name}-cost")).to_have_text(f"TWD {plan[f'{name}_cost']:,.0f}")
    expect(page.locator("#status")).to_have_text(plan["status"].capitalize())
    expect(page.locator("#cycle-count data")).to_have_text(str(len(plan["cycles"])))
    trips = [cycle["routes"] for cycle in plan["cycles"]]
    hours = max(route["hours"] for routes in trips for route in routes)
    co2 = max(sum(route["co2_tonnes"] for route in routes) for routes in trips)
    for name, use, limit in (
        ("availability", f"{min(plan['availability']):.2%}", "≥ 82%"),
        ("hours", f"{hours:.2f} h", "≤ 1.5 h"),
        ("co2_tonnes", f"{co2:.4f} t", "≤ 0.05 t"),
    ):
        expect(page.locator(f"#limit-{name} td")).to_contain_text([use, limit])
    marks = page.locator('#availability-chart path[fill="#10303a"]')
    expect(marks).to_have_count(len(plan["cycles"]))
    assert_fits(page)


def assert_shows_cycle(page, plan, number):
    cycle = plan["cycles"][number - 1]
    routes, hours = cycle["routes"], [route["hours"] for route in cycle["routes"]]
    expect(page.get_by_role("heading", level=1).first).to_contain_text(cycle["date"])
    for name, text in {
        "cost": f"TWD {cycle['total_cost']:,.0f}",
        "hours": f"{min(hours):.2f}\N{EN DASH}{max(hours):.2f} h",
        "co2": f"{sum(route['co2_tonnes'] for route in routes):.3f} t",
        "availability": f"{plan['availability'][cycle['day']]:.2%}",
    }.items():
        expect(page.locator(f"#cycle-{name}")).to_have_text(text)
    labels = [
        f"{r['vehicle']} · {len(r['sites'])} site{'s' * (len(r['sites']) > 1)} · {r['km']:.1f} km"
        for r in routes
    ]
    expect(page.locator("#cycle-routes label")).to_have_text(labels)
    assert_fits(page)


def test_from_an_upload_to_a_replan_after_a_restart(open_page, tmp_path):
    def stored(number):
        folder = tmp_path / "maintroute-plans" / "dashboard" / "plans" / str(number)
        return json.loads((folder / "plan.json").read_text())

    with Server(cwd=tmp_path) as server:
        page = open_page(server, "phone")
        offered = page.get_by_label("Network", exact=True).locator("option")
        expect(offered).to_have_text(["iot-500", "iot-1000", "iot-1500"])
        upload(page, "Upload sites", "town.csv", sites_csv())
        expect(page.locator("#map-status")).to_have_text(f"{len(IDS)} sites")
        typed = {"Hours per vehicle": "1.5", "CO2 per cycle (t)": "0.05", "Availability (%)": "82"}
        for label, text in (typed | {"Vehicles": "4", "Days": "60"}).items():
            page.get_by_label(label, exact=True).fill(text)
        page.get_by_label("Start date").fill("2023-01-01")
        assert_fits(page)
        press(page, "Make plan")
        page.wait_for_url("**/plans/1")
        plan = stored(1)
        assert (plan["network"]["name"], len(plan["network"]["vehicles"])) == ("town", 4)
        assert_shows_plan(page, plan)

        page.get_by_role("link", name="Open cycles").click()
        assert_shows_cycle(page, plan, 1)
        page.wait_for_load_state()
        hidden, kept = plan["cycles"][0]["routes"][:2]
        lines = page.locator("path.route")
        assert len(set(lines.evaluate_all("all => all.map(p => p.getAttribute('stroke'))"))) > 1
        page.get_by_role("checkbox", name=f"{hidden['vehicle']} ·").uncheck()
        expect(lines).to_have_count(len(plan["cycles"][0]["routes"]) - 1)
        press(page, "Next cycle")
        assert_shows_cycle(page, plan, 2)
        page.wait_for_url("**/cycle/2")
        page.go_back()
        assert_shows_cycle(page, plan, 1)
        expect(page.locator(f'path.route[data-vehicle="{kept["vehicle"]}"]')).to_be_attached()
        expect(page.locator(f'path.route[data-vehicle="{hidden["vehicle"]}"]')).to_have_count(0)

        site, first = kept["sites"][0], plan["cycles"][0]
        visits = [(c, v) for c in plan["cycles"] for v in c["visits"] if v["site"] == site]
        tap_site(page, site)
        expect(page.locator("#site-name")).to_have_text(site)
        expect(page.locator("#site-reliability")).to_have_text(f"{visits[0][1]['reliability']:.1%}")
        expect(page.locator("#site-deployed")).to_have_text("2023-01-01")
        expect(page.locator("#site-history time")).to_have_text([c["date"] for c, _ in visits])
        expect(page.locator("#site-history .badge")).to_have_text(["Simulated"] * len(visits))
        expect(page.locator("#site-chart svg")).to_be_visible()
        assert_fits(page)
        press(page, "Close")

        page.get_by_role("link", name=f"Stops of {kept['vehicle']}").click()
        expect(page.locator(".stop .where a")).to_have_text(kept["sites"])
        page.wait_for_load_state()
        stop = page.locator(".stop").first
        place = next(each for each in plan["network"]["sites"] if each["id"] == site)
        link = stop.get_by_role("link", name="Navigate").get_attribute("href")
        assert link.endswith(f"destination={place['lat']:.6f},{place['lon']:.6f}")
        stop.get_by_role("button", name="Repair (CM)").click()
        expect(stop).to_contain_text(f"Recorded: Repair (CM) on {first['date']}")
        with page.expect_download() as download:
            page.get_by_role("group", name="This trip").get_by_text("Workbook").click()
        book = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
        assert set(kept["sites"]) <= {
            cell for sheet in book for row in sheet.values for cell in row
        }
        assert_fits(page)
        shared = page.get_by_label("Link to this page").input_value()

        server.stop(signal.SIGKILL)
        server.start()
        page = open_page(server, "phone", shared)
        expect(page.locator("#done-count")).to_have_text(f"1 of {len(kept['sites'])} done")
        press(page, "Re-plan from here")
        page.wait_for_url("**/plans/2")
        again = stored(2)
        assert again["history"] == [{"site": site, "date": first["date"], "activity": "cm"}]
        next_day = date.fromisoformat(first["date"]) + timedelta(1)
        assert again["settings"]["start"] == next_day.isoformat()
        assert_shows_plan(page, again)
        totals = [f"{each['total_cost']:,.0f}" for each in (again, plan)]
        expect(page.locator(".tries strong")).to_have_text(totals)

        go_to(page, "Site")
        page.get_by_label("Site id").fill(site)
        press(page, "Search")
        entry = page.locator("#site-history li").first
        expect(entry).to_have_text(f"Repair (CM) {first['date']} Recorded")
        age_hours = 24 * (again["cycles"][0]["day"] + 1)
        reliability = math.exp(-age_hours / place["mtbf_hours"])
        expect(page.locator("#site-reliability")).to_have_text(f"{reliability:.1%}")
        expect(page.locator("#site-chart svg")).to_be_visible()
        assert_fits(page)


def test_changing_a_plan_keeps_its_log_depot_and_fleet(open_page, tmp_path):
    def planned(button, number):
        press(page, button)
        page.wait_for_url(f"**/plans/{number}")
        plan = json.loads((tmp_path / f"dashboard/plans/{number}/plan.json").read_text())
        assert plan["network"]["depot"] == {"lat": 48.09, "lon": 11.49}
        assert [vehicle["id"] for vehicle in plan["network"]["vehicles"]] == ["Anna", "Ben"]
        return {visit["site"] for visit in plan["history"]}

    def record_first_stop():
        go_to(page, "Crew")
        stop = page.locator(".stop").first
        stop.get_by_role("button", name="Repair (CM)").click()
        expect(stop).to_contain_text("Recorded")
        return stop.get_attribute("data-site")

    def change_sites(rows):
        page.get_by_role("link", name="Change and try again").click()
        expect(page.locator("#history-notes")).to_contain_text("network's log")
        upload(page, "Upload sites", "masts.csv", masts_csv(rows))
        expect(page.locator("#map-status")).to_have_text(f"{len(rows)} sites")
        assert_fits(page)

    with Server(tmp_path) as server:
        page = open_page(server, "phone")
        upload(page, "Upload sites", "masts.csv", masts_csv(mast_rows()))
        expect(page.locator("#map-status")).to_have_text("6 sites")
        upload(page, "Upload fleet", "vans.csv", b"van,km/L\nAnna,9\nBen,11")
        page.get_by_label("Depot (latitude").fill("48.09, 11.49")
        page.get_by_label("Days", exact=True).fill("90")
        page.get_by_label("Start date").fill("2023-01-01")
        assert planned("Make plan", 1) == set()
        first = record_first_stop()
        go_to(page, "Plan")
        expect(page.locator("#uncounted")).to_contain_text("1 entry")
        change_sites(mast_rows(8))
        assert planned("Make plan", 2) == {first}
        go_to(page, "Crew")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download recorded visits").click()
        rows = download.value.path().read_text().splitlines()[1:]
        assert [row.split(",")[0] for row in rows] == [first]


@pytest.fixture(scope="module")
def server(planned, tmp_path_factory):
    """One server for the tests that save nothing in it."""
    folder = shutil.copytree(planned, tmp_path_factory.mktemp("served") / "plan")
    with Server(folder, "--token", TOKEN, "--tiles", TILES + "/{z}/{x}/{y}.png") as running:
        yield running


def test_bad_input_is_told_beside_its_field_and_typing_stays(server, open_page, tmp_path):
    page = open_page(server, "phone", f"/new?token={TOKEN}")
    expect(page.locator("#map-status")).to_have_text("500 sites")
    page.get_by_label("CO2 per cycle").fill("0.25")
    (big := tmp_path / "big.csv").write_bytes(b"x" * (10 * 2**20 + 1))
    page.get_by_label("Upload sites").set_input_files(big)  # as bytes it would take seconds
    expect(page.locator("#network-error")).to_contain_text("larger than the limit of 10 MB")

    upload(page, "Upload sites", f"{MARKUP}.csv", sites_csv() + b"\ns1,24.2,120.6,2023-01-01,9,9")
    expect(page.locator("#network-error")).to_contain_text(f"{MARKUP}.csv: row 10 and row 26")
    assert_fits(page)
    page.get_by_label("Repeated ids").select_option("first")
    expect(page.locator("#network-error")).to_be_hidden()
    expect(page.locator("#network-notes")).to_contain_text("left out: row 26 (s1)")

    page.get_by_label("Hours per vehicle").fill("eight")
    page.get_by_label("Availability (%)", exact=True).fill("180")
    press(page, "Make plan")
    expect(page.locator("#hours + .error")).to_have_text(
        "“Hours per vehicle” must be a number, not 'eight'"
    )
    expect(page.locator("#availability + .error")).to_contain_text("between 0 and 100")
    for name, text in {"hours": "eight", "availability": "180", "co2": "0.25"}.items():
        expect(page.locator(f"#{name}")).to_have_value(text)
    expect(page.locator("#network option:checked")).to_have_text(f"{MARKUP}.csv")
    assert page.evaluate("window.ran") is None

    # A region by two taps, as on a phone, and then by a drag.
    for draw in (by_taps, by_drag):
        press(page, "All sites")
        press(page, "Select region")
        page.locator("#map").evaluate("map => map.scrollIntoView({block: 'center'})")
        box = page.locator("#map").bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        draw(page, (x - 100, y - 60), (x, y + 60))
        expect(page.locator("#map-status")).to_contain_text("in the region")
        south, west, north, east = map(float, page.locator("#region").input_value().split(","))
        rows = [line.split(",") for line in sites_csv().decode().splitlines()[1:]]
        count = sum(south <= float(r[1]) <= north and west <= float(r[2]) <= east for r in rows)
        assert 0 < count < len(IDS)
        expect(page.locator("#map-status")).to_have_text(f"{count} of 24 sites in the region")


def by_taps(page, one, other):
    page.touchscreen.tap(*one)
    page.touchscreen.tap(*other)


def by_drag(page, one, other):
    page.mouse.move(*one)
    page.mouse.down()
    page.mouse.move(*other, steps=3)
    page.mouse.up()


def test_names_stay_text_and_the_map_shows_the_days_reliability(server, open_page, saved):
    page = open_page(server, "desktop", f"/plans/1/site?token={TOKEN}")
    for name in IDS[:7]:
        page.get_by_label("Site id").fill(name)
        press(page, "Search")
        expect(page.locator("#site-name")).to_have_text(name)
        expect(page.locator("#site-chart svg")).to_be_visible()
        page.locator("#site-chart").hover()
        expect(page.locator(".chart-tip")).to_contain_text(f"{name}: ")
        ring = page.locator(".chosen").bounding_box()
        centre = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
        page.mouse.move(*centre)
        expect(page.locator(".leaflet-tooltip strong").last).to_have_text(name)
        assert page.locator("main img, main b").count() == 0
        assert_fits(page)

    # On the day of the first cycle, the last of these sites has only aged.
    site = saved["network"]["sites"][6]
    percent = 100 * math.exp(-24 * saved["cycles"][0]["day"] / site["mtbf_hours"])
    step = page.locator(".heat-legend circle").nth(min(max(int(percent // 10) - 5, 0), 4))
    spot = {"x": centre[0], "y": centre[1], "width": 1, "height": 1}
    drawn = Image.open(io.BytesIO(page.screenshot(clip=spot))).getpixel((0, 0))[:3]
    over_white = [0.8 * part + 0.2 * 250 for part in bytes.fromhex(step.get_attribute("fill")[1:])]
    assert drawn == pytest.approx(over_white, abs=8)
    assert page.evaluate("window.ran") is None


@pytest.fixture
def held_server(plan_dir, held):
    with Server(plan_dir, "--solvers", f"sisr,{held.name}") as running:
        yield running


def test_a_running_plan_shows_progress_and_disturbs_nobody(held_server, held, open_page, saved):
    server = held_server
    planner, reader = open_page(server, path="/new?from=1"), open_page(server, "phone")
    planner.get_by_label("Router").select_option(held.name)
    press(planner, "Make plan")
    eventually(held.workers)
    expect(planner.locator(".job")).to_contain_text("% done")

    go_to(reader, "Cycle")
    press(reader, "Next cycle")
    assert_shows_cycle(reader, saved, 2)
    expect(reader.locator(".job")).to_have_count(0)

    go_to(planner, "Cycle")
    assert_shows_cycle(planner, saved, 1)
    press(planner, "Cancel")
    expect(planner.locator(".job")).to_contain_text("Cancelled.")
    assert held.workers() == []
    assert_shows_cycle(reader, saved, 2)

    # Where a browser blocks storage, a tap is sent at once, or else said to be lost.
    reader.add_init_script("Object.defineProperty(window, 'localStorage', {get() { throw 0; }})")
    go_to(reader, "Crew")
    reader.locator(".stop").first.get_by_role("button", name="No access").click()
    expect(reader.locator(".stop").first).to_contain_text("Recorded: No access")
    server.stop()
    stop = reader.locator(".stop").nth(1)
    stop.get_by_role("button", name="Simple PM").click()
    expect(stop).to_contain_text("Not saved. This browser cannot keep it")
    expect(stop.get_by_role("button", pressed=True)).to_have_count(0)
    reader.close()


def test_the_token_opens_a_crews_link_and_tiles_load_only_on_request(server, open_page):
    page = open_page(server, path=f"/plans/1/crew/2?token={TOKEN}")
    assert TOKEN not in page.url
    link = page.get_by_label("Link to this page").input_value()
    crew = open_page(server, "phone", link, others=[TILES])
    expect(crew.locator(".stop .where a")).to_have_text(
        page.locator(".stop .where a").all_inner_texts()
    )
    assert crew.locator("img.leaflet-tile").count() == 0
    picture = io.BytesIO()
    Image.new("RGB", (256, 256)).save(picture, "PNG")
    crew.route(f"{TILES}/**", lambda route: route.fulfill(body=picture.getvalue()))
    crew.get_by_label("Street map").check()
    expect(crew.locator("img.leaflet-tile-loaded").first).to_be_attached()
