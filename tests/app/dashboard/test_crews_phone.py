"""A driver's day in Chromium, with stand-ins for the phone's position and for a LAN."""

import re
import shutil
import signal
from types import SimpleNamespace

import httpx2
import pytest
from playwright.sync_api import expect

from maintroute.app.dashboard.tokens import token_file
from support.browser import assert_fits, go_to, press
from support.dashboard import Server
from support.running import day, logged, write_running_plan

LAN_NAME = "vans.test"  # the browser's flags lead it to this machine
# It keeps each request for the position, for the test to answer.
HELD_POSITION = """navigator.geolocation.getCurrentPosition = (found, failed, options) =>
    Object.assign(window, { found, failed, options })"""


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = write_running_plan(tmp_path_factory.mktemp("running"))
    with Server(folder, "--allow-host", LAN_NAME) as server:
        server.folder = folder
        yield server


@pytest.fixture
def server(shared):
    """With nothing recorded or rerouted."""
    (shared.folder / "log.jsonl").unlink(missing_ok=True)
    shutil.rmtree(shared.folder / "dashboard/reroutes", ignore_errors=True)
    return shared


@pytest.fixture
def phone(open_page):
    """A van's link on a phone. A request may fail, as these tests cut connections."""
    pages = []

    def opened(server, vehicle="v1", through=None):
        pages.append(open_page(through or server, "phone", link(server, vehicle)))
        return pages[-1]

    yield opened
    for page in pages:
        page.context.close()
        page.faults[:] = [fault for fault in page.faults if not re.search("net::ERR_|401", fault)]


def link(server, vehicle):
    return f"/plans/1/crew/1?vehicle={vehicle}&{server.printed.partition('?')[2]}"


def stop(page, site):
    return page.locator(f'.stop[data-site="{site}"]')


def tap(page, site, words):
    stop(page, site).get_by_role("button", name=words, exact=True).tap()


def write_note(page, site, text):
    tap(page, site, "Note")
    page.get_by_label(f"Note on {site}").fill(text)


def enter(page, site, note):
    page.locator("#entry").get_by_label("Site").fill(site)
    page.locator("#entry").get_by_label("What happened").select_option("failed")
    page.locator("#entry").get_by_label("Note").fill(note)
    page.get_by_role("button", name="Add to the log").press("Enter")


def office_reroutes(server, **fields):
    url = f"{server.url}/plans/1/crew/1/reroute?{server.printed.partition('?')[2]}"
    assert httpx2.post(url, json=fields, trust_env=False, timeout=240).json() == {}


def test_the_link_opens_offline_and_taps_outlast_a_new_token(phone, tmp_path):
    with Server(write_running_plan(tmp_path), "--allow-host", LAN_NAME) as server:
        page = phone(server, "v2")
        expect(page.locator("body")).to_have_attribute("data-kept", "yes")
        stop(page, "d").get_by_role("link", name="d", exact=True).tap()
        go_to(page, "Crew")
        expect(page.locator(".stop .where a")).to_have_text(["d"])

        server.stop(signal.SIGKILL)
        page.goto("/plans/1/log")
        page.get_by_role("link", name="Back to your stops").tap()
        expect(stop(page, "d")).to_be_visible()
        for address in (server.printed, "/plans/1/crew", link(server, "v2")):
            page.goto(address)
            expect(page.locator("#connection")).to_contain_text("No connection")
            expect(stop(page, "d")).to_be_visible()
        tap(page, "d", "Repair (CM)")
        expect(page.locator("#outbox")).to_contain_text("until the connection returns")

        token_file(tmp_path).unlink()
        server.start()
        page.evaluate("dispatchEvent(new Event('online'))")
        for place in ("#outbox", "#connection"):
            expect(page.locator(place)).to_contain_text("Ask for the new link")
        page.reload()
        expect(page.locator("body")).to_contain_text("ask for the new link")
        page.goto(link(server, "v2"))
        expect(stop(page, "d")).to_contain_text("Recorded: Repair (CM)")
        assert logged(tmp_path) == [("d", "cm", "")]


def test_a_rerouting_is_announced_and_wipes_nothing(server, phone):
    page = phone(server)
    write_note(page, "b", "ladder")
    page.locator("#entry").get_by_label("Note").fill("half a thought")
    page.evaluate("window.isTheSamePage = true")
    office_reroutes(server, at="08:30", vehicle="v1", without="yes")
    tap(page, "a", "Simple PM")
    expect(page.locator("#news")).to_contain_text("rerouted at 08:30. Your stops have changed")
    expect(page.locator("#news")).to_be_in_viewport(ratio=1)
    expect(stop(page, "a")).to_contain_text("Saved: Simple PM. This stop has left your route")
    expect(page.get_by_label("Note on b")).to_have_value("ladder")
    assert page.evaluate("window.isTheSamePage")
    assert_fits(page)

    press(page, "Show")
    expect(page.locator(".stops")).to_contain_text("It does no more today")
    expect(page.locator("#entry").get_by_label("Note")).to_have_value("half a thought")
    expect(page.locator("#outbox")).to_contain_text(f"Note, b, {day()}, “ladder”")
    press(page, "Send again")
    expect(page.locator("#outbox")).to_be_empty()
    assert logged(server.folder) == [("a", "simple_pm", ""), ("b", "note", "ladder")]

    page.goto("/plans/1/crew/1?vehicle=v2")
    write_note(page, "d", "rust")
    office_reroutes(server, undo="yes")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")  # with no tap
    expect(page.locator("#news")).to_contain_text("back to its planned routes")
    press(page, "Show")
    expect(page.locator(".stop")).to_have_count(1)
    expect(page.get_by_label("Note on d")).to_have_value("rust")
    page.get_by_label("Note on d").press("Enter")
    expect(stop(page, "d")).to_contain_text(f"Note on {day()}: rust")


def test_an_entry_is_confirmed_and_a_refused_one_can_be_corrected(server, phone):
    page = phone(server)
    go_to(page, "Log")
    enter(page, "a", "silent")
    confirmation = page.locator("#confirmation")
    expect(confirmation).to_have_text(f"Added to the log: Dead sensor, a, {day()}.")
    expect(confirmation).to_be_in_viewport(ratio=1)

    page.context.set_offline(True)
    enter(page, "nowhere", "water inside")
    expect(confirmation).to_contain_text("Not sent yet")
    page.context.set_offline(False)
    expect(page.locator("#outbox")).to_contain_text(
        f"Not saved: Dead sensor, nowhere, {day()}, “water inside”. unknown site"
    )
    assert confirmation.count() == 0
    press(page, "Correct")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Site").fill("b")
    dialog.get_by_label("On", exact=True).fill(str(day(5)))
    press(page, "Send")
    expect(dialog).to_contain_text("has not come yet")
    assert_fits(page)
    dialog.get_by_label("On", exact=True).fill(str(day()))
    press(page, "Send")
    expect(page.locator("#outbox")).to_be_empty()
    assert logged(server.folder) == [("a", "failed", "silent"), ("b", "failed", "water inside")]

    page.goto("/plans/1/site?id=c")  # a saved form brings the whole card anew
    page.get_by_text("Add an entry", exact=True).tap()
    page.get_by_label("Note").fill("bent mast")
    page.get_by_text("Retire this site").tap()
    press(page, "Retire")
    expect(page.locator("#retirement")).to_be_visible()
    expect(page.get_by_label("Note")).to_have_value("bent mast")


def test_only_a_good_position_of_the_phone_is_taken(server, phone):
    def asked(words=None):
        """Opens the form anew."""
        if page.locator("#reroute").is_visible():
            press(page, "Reroute from here")
        press(page, "Reroute from here")
        if words:
            expect(status).to_contain_text(re.compile(f"{words}.*Tap the map"))
            expect(position).to_have_value("")

    page = phone(server)
    position, status = page.get_by_label("Position"), page.locator("#locating")
    page.context.grant_permissions([])
    asked("not allowed")
    page.context.grant_permissions(["geolocation"])
    page.context.set_geolocation({"latitude": 0.001, "longitude": 0.005, "accuracy": 3000})
    asked("only to 3 km")
    page.context.set_geolocation({"latitude": 9, "longitude": 0})
    asked(r"1,000\.8 km from the route")
    page.context.set_geolocation({"latitude": 0.001, "longitude": 0.005, "accuracy": 20})
    asked()
    expect(position).to_have_value("0.00100, 0.00500")
    expect(status).to_be_hidden()

    page.evaluate(f"() => {{ {HELD_POSITION} }}")
    asked()
    expect(status).to_contain_text("Finding")
    assert page.evaluate("options.timeout") <= 30_000
    page.evaluate("failed({ code: 3 })")
    expect(status).to_contain_text("in time")
    press(page, "Locate me")
    position.fill("9, 0")
    page.evaluate("found({ coords: { latitude: 0, longitude: 0, accuracy: 5 } })")
    page.get_by_label("Time now").fill("09:00")
    asked()
    press(page, "Reroute")
    expect(page.locator("#position-error")).to_contain_text("1,001 km from the nearest stop")
    expect(page.get_by_label("Time now")).to_have_value("09:00")

    page.add_init_script("delete Navigator.prototype.geolocation")
    page.reload()
    asked("gives no position")
    expect(page.locator("#locate")).to_be_hidden()


def test_a_day_over_plain_http(server, phone):
    lan = SimpleNamespace(url=f"http://{LAN_NAME}:{server.port}", process=server.process)
    page = phone(server, through=lan)
    lacking = "[navigator.serviceWorker, navigator.clipboard, crypto.randomUUID, window.caches]"
    assert page.evaluate(f"[isSecureContext, {lacking}.some(Boolean)]") == [False, False]
    expect(page.locator("#unkept")).to_be_visible()
    tap(page, "a", "Simple PM")
    expect(stop(page, "a")).to_contain_text("Recorded")

    page.context.set_offline(True)
    expect(page.locator("#connection")).to_contain_text("Keep this page open")
    tap(page, "b", "No access")
    expect(stop(page, "b")).to_contain_text("Waiting to be sent")
    with page.expect_event("dialog") as warning:
        page.evaluate("setTimeout(() => location.reload())")
    warning.value.dismiss()
    page.context.set_offline(False)
    expect(stop(page, "b")).to_contain_text("Recorded: No access")
    expect(page.locator("#connection")).to_have_count(0)

    press(page, "Copy link")
    expect(page.locator("#copy-link")).to_have_text("Copied")
    expect(page.locator("#only-here")).to_be_hidden()
    pasted = page.locator("#entry").get_by_label("Note")
    pasted.press("Control+V")
    expect(pasted).to_have_value(lan.url + link(server, "v1"))

    press(page, "Reroute from here")
    expect(page.locator("#locating")).to_contain_text("Over plain HTTP")
    expect(page.locator("#locate")).to_be_hidden()
    page.locator("#map").tap(position={"x": 170, "y": 150})
    expect(page.get_by_label("Position")).not_to_have_value("")
    page.get_by_label("Time now").fill("09:00")
    assert_fits(page)
    press(page, "Reroute")
    expect(page.locator("#rerouted h2")).to_have_text("Rerouted at 09:00")
    assert logged(server.folder) == [("a", "simple_pm", ""), ("b", "no access", "")]
