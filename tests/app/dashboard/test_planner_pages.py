"""The planner's pages in a browser: the form, the maps, and every page at three widths."""

import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from support.browser import assert_readable, go_to, press, upload
from support.dashboard import IDS, Server, mast_rows, masts_csv, sites_csv

WIDTHS = (360, 390, 1280)


class FailingTiles(BaseHTTPRequestHandler):
    """Answers with the server's ``status``, or with None drops the connection."""

    def do_GET(self):
        if self.server.status:
            self.send_error(self.server.status)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def tiles():
    with ThreadingHTTPServer(("127.0.0.1", 0), FailingTiles) as stand_in:
        stand_in.url = f"http://127.0.0.1:{stand_in.server_port}"
        threading.Thread(target=stand_in.serve_forever).start()
        yield stand_in
        stand_in.shutdown()


@pytest.fixture(scope="module")
def server(planned, tiles, tmp_path_factory):
    folder = shutil.copytree(planned, tmp_path_factory.mktemp("pages") / "plan")
    with Server(folder, "--tiles", tiles.url + "/{z}/{x}/{y}.png") as running:
        yield running


def forgive_failed_requests(page):
    page.faults[:] = [fault for fault in page.faults if "Failed to load resource" not in fault]


def assert_readable_at_every_width(page):
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function(
            """() => [...document.querySelectorAll(".chart")].every(
                (box) => box.querySelector("svg")?.getAttribute("width") == box.clientWidth)"""
        )
        assert_readable(page)


def test_every_page_is_readable_at_every_width(server, open_page):
    page = open_page(server)
    views = ("", "/cycle/2", "/site", f"/site?id={IDS[6]}", "/crew/1", "/log", "/fit?by=deployed")
    views += ("/cycle/1/move?to=2023-02-27", "/cycle/99")
    for path in ("/new", *(f"/plans/1{view}" for view in views)):
        page.goto(path)
        page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
        assert_readable_at_every_width(page)
        expect(page.get_by_role("link", name="maintroute")).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto("/plans/1/cycle")
    expect(page.get_by_role("link", name="maintroute")).to_be_visible()
    forgive_failed_requests(page)


def test_the_form_fits_a_desktop_and_survives_leaving(server, open_page):
    page = open_page(server, path="/new")
    expect(page.locator("#map-status")).to_have_text("500 sites")
    for part in ("#map", "#region", "#depot", "#hours"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    upload(page, "Upload sites", "town.csv", sites_csv())
    upload(page, "Upload fleet", "vans.csv", b"van,km/L\nAnna,9")
    expect(page.locator("#alike")).to_be_hidden()
    for name, text in {"region": "24, 120, 24.14, 121", "hours": "", "start": "2023-02-01"}.items():
        page.locator(f"#{name}").fill(text)
    page.get_by_label("Scheduler").select_option("interval")
    page.get_by_label("No margins").check()
    values = "Object.fromEntries(new FormData(document.forms[0]))"
    typed = page.evaluate(values)

    page.get_by_role("link", name="saved plan").click()
    go_to(page, "Log")
    page.get_by_label("Other start date").fill("2023-02-02")
    page.get_by_role("link", name="New plan").click()
    expect(page.locator("#map-status")).to_have_text("500 sites")
    page.go_back()
    expect(page.get_by_label("Other start date")).to_have_value("2023-02-02")
    for arrive in (page.go_back, page.reload):
        arrive()
        expect(page.locator("#map-status")).to_have_text("12 of 24 sites in the region")
        assert page.evaluate(values) == typed
        expect(page.locator("#alike")).to_be_hidden()


def test_what_is_done_before_the_script_has_come_counts(server, open_page):
    page, held = open_page(server), []
    page.route("**/static/new.js", lambda request: held.append(request))
    page.goto("/new", wait_until="commit")
    upload(page, "Upload sites", "masts.csv", masts_csv(mast_rows()))
    page.locator("#depot").fill("48.1, 11.5")
    while not held:
        page.wait_for_timeout(10)
    held[0].continue_()
    expect(page.locator("#map-status")).to_have_text("6 sites")
    expect(page.locator("#depot")).to_have_value("48.1, 11.5")


def test_the_form_names_a_mistyped_site_and_a_limit_in_the_way(server, open_page):
    rows = mast_rows()
    rows[2][1] = 84.13
    page = open_page(server, "phone", "/new")
    upload(page, "Upload sites", "masts.csv", masts_csv(rows))
    expect(page.locator("#strays")).to_contain_text("position of site M-3: 84.13, 11.54 is")
    expect(page.locator(".leaflet-control-scale-line")).to_have_text(re.compile(r"^\d km"))
    for name, text in {"hours": "0.1", "days": "20", "start": "2023-01-01"}.items():
        page.locator(f"#{name}").fill(text)
    press(page, "Make plan")
    cause, remedy = (page.locator("#hours-obstacles li").nth(k) for k in range(2))
    expect(cause).to_contain_text("With “Hours per vehicle: 0.1”, no vehicle can serve any site")
    expect(cause).to_be_in_viewport()
    expect(remedy).to_have_text(re.compile(r"“Hours per vehicle: [\d.]+” would do"))
    assert_readable_at_every_width(page)

    page.get_by_role("link", name="Open plan").click()
    expect(page.locator("main .alert")).to_contain_text(
        ["M-3", "Hours per vehicle", "Availability"]
    )
    assert_readable_at_every_width(page)
    go_to(page, "Cycle")
    expect(page.locator(".leaflet-control-scale-line")).to_have_text(re.compile(r"^(\d k|\d+ )m"))
    go_to(page, "Plan")
    page.get_by_role("link", name="Change these in the form").click()
    expect(remedy).to_contain_text("would do")


def test_a_map_whose_tiles_fail_says_so_and_still_works(server, tiles, open_page):
    page = open_page(server, path="/plans/1/cycle/1", others=[tiles.url])
    for tiles.status in (404, 500, None):
        page.get_by_label("Street map").check()
        expect(page.locator("#map-trouble")).to_contain_text("The street map does not load")
        expect(page.locator("img.leaflet-tile:visible")).to_have_count(0)
        ring = page.locator(".stop-ring").last
        ring.click()
        expect(page.locator("#site-name")).to_have_text(ring.get_attribute("data-site"))
        press(page, "Close")
        page.get_by_label("Street map").uncheck()
        expect(page.locator("#map-trouble")).to_be_hidden()
    page.close()
    forgive_failed_requests(page)


def test_with_no_answer_the_list_stays_at_the_cycle_that_is_shown(server, open_page, saved):
    page = open_page(server, path="/plans/1/cycle/1")
    page.route("**/cycle/2", lambda route: route.abort())
    press(page, "Next cycle")
    expect(page.locator("#trouble")).to_contain_text("does not answer")
    for place in ("#cycle option:checked", "#cycle-figures h1"):
        expect(page.locator(place)).to_contain_text(saved["cycles"][0]["date"])
    expect(page.get_by_label("Previous cycle")).to_be_disabled()
    forgive_failed_requests(page)
