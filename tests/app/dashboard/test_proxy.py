"""The dashboard under a path of another server, which tells it nothing of that path."""

import http.client
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from support.browser import go_to, press, upload
from support.dashboard import Server, mast_rows, masts_csv

PREFIX = "/city/air"
TOKEN = "a-token-for-the-crew"


class PassOn(BaseHTTPRequestHandler):
    """As nginx does with nothing but ``proxy_pass``: the Host changes, and no answer does."""

    def pass_on(self):
        if not self.path.startswith(PREFIX + "/"):
            self.server.strays.append(self.path)
            return self.send_error(404)
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        del self.headers["host"]
        behind = http.client.HTTPConnection("127.0.0.1", self.server.behind.port)
        behind.request(self.command, self.path.removeprefix(PREFIX), body, dict(self.headers))
        answer = behind.getresponse()
        self.send_response_only(answer.status)
        for name, value in answer.getheaders():
            if name != "transfer-encoding":
                self.send_header(name, value)
        self.end_headers()
        return self.wfile.write(answer.read())

    do_GET = do_POST = pass_on


@pytest.fixture
def proxy(plan_dir):
    with (
        Server(plan_dir, "--token", TOKEN) as behind,
        ThreadingHTTPServer(("127.0.0.1", 0), PassOn) as front,
    ):
        front.behind, front.process, front.strays = behind, behind.process, []
        front.url = f"http://127.0.0.1:{front.server_port}{PREFIX}/"
        threading.Thread(target=front.serve_forever).start()
        yield front
        front.shutdown()
    assert front.strays == []


def test_every_view_works_under_a_prefix(proxy, open_page):
    def leads_nowhere_else():
        targets = "[...document.links, ...document.forms].map(it => it.href ?? it.action)"
        own = [url for url in page.evaluate(targets) if url.startswith("http://127.0.0.1")]
        assert own and all(url.startswith(proxy.url) for url in own)

    page = open_page(proxy, "phone", f"?token={TOKEN}")
    assert page.url == proxy.url + "plans/1"
    expect(page.locator("#availability-chart svg")).to_be_visible()
    leads_nowhere_else()

    go_to(page, "Cycle")
    press(page, "Next cycle")  # the address gains a step, and the page stays
    page.wait_for_url(proxy.url + "plans/1/cycle/2")
    leads_nowhere_else()
    go_to(page, "Site")
    page.get_by_label("Site id").fill("s1")
    press(page, "Search")
    expect(page.locator("#site-name")).to_have_text("s1")
    leads_nowhere_else()

    go_to(page, "Crew")
    leads_nowhere_else()
    assert page.get_by_label("Link to this page").input_value().startswith(proxy.url + "plans/1/")
    expect(page.locator("body")).to_have_attribute("data-kept", "yes")
    page.context.set_offline(True)
    page.reload()
    stop = page.locator(".stop").first
    stop.get_by_role("button", name="Repair (CM)").click()
    expect(stop).to_contain_text("Waiting to be sent")
    page.context.set_offline(False)
    expect(stop).to_contain_text("Recorded: Repair (CM)")
    page.faults[:] = [fault for fault in page.faults if "net::ERR_" not in fault]

    go_to(page, "Log")
    page.get_by_role("link", name="The entries").click()
    assert page.url == proxy.url + "plans/1/log#entries"
    leads_nowhere_else()

    page.get_by_role("link", name="New plan").click()
    upload(page, "Upload sites", "masts.csv", masts_csv(mast_rows()))
    expect(page.locator("#map-status")).to_have_text("6 sites")
    page.get_by_label("Days", exact=True).fill("30")
    page.get_by_label("Start date").fill("2023-01-01")
    press(page, "Make plan")
    page.wait_for_url(proxy.url + "plans/2")
