import json
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from starlette.testclient import TestClient

from maintroute.app.dashboard import services
from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.notices import collected_notices
from maintroute.app.dashboard.routes import build_app
from maintroute.instances import Overrides, load_network, read_plan, write_plan
from maintroute.models import PlanSettings, Position
from maintroute.planner.model.settings import NO_MARGINS
from maintroute.solvers import make_plan
from support.dashboard import FORM, PATIENCE_SECONDS, HeldRouter, eventually, sites_csv
from support.planning import START

SIZES = {
    "phone": {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True},
    "desktop": {"viewport": {"width": 1280, "height": 800}},
}


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    (folder / "sites.csv").write_bytes(sites_csv())
    overrides = Overrides(depot=Position(24.14, 120.69), vehicles=3, hours=2, co2_tonnes=0.05)
    network = load_network(folder / "sites.csv", overrides)
    write_plan(make_plan(network, PlanSettings(start=START, days=60, **NO_MARGINS)), folder / "out")
    return folder / "out"


@pytest.fixture
def plan_dir(planned, tmp_path):
    """A folder as ``plan --out`` leaves it."""
    return Path(shutil.copytree(planned, tmp_path / "plan"))


@pytest.fixture
def saved(plan_dir):
    """Its plan.json."""
    return json.loads((plan_dir / "plan.json").read_text())


@pytest.fixture
def held(tmp_path):
    return HeldRouter(tmp_path / "router")


@pytest.fixture
def here(monkeypatch):
    """The plans that jobs make, in this process: a worker takes seconds to start."""
    plans = []

    def run(job, task, draft):
        with collected_notices() as notices:
            task.fill(draft, lambda *_: None, notices)
        plans.extend(map(read_plan, draft.glob("plan.json")))
        return True

    monkeypatch.setattr(services, "_fill_in_worker", run)
    return plans


class Client(TestClient):
    """A visitor who calls the application in this process, with no socket."""

    def upload(self, content, kind="network", name="sites.csv"):
        return self.post("/uploads", params={"kind": kind, "name": name}, content=content)

    def form(self, **changes):
        return FORM | {"network": self.upload(sites_csv()).json()["id"]} | changes

    def outcome(self, answer):
        """How the job of an answer ends."""
        assert "job" in answer, answer

        def ended():
            job = self.get(f"/jobs/{answer['job']}").json()
            return job["state"] not in ("waiting", "running") and job

        return eventually(ended)

    def plan_made_by(self, url, fields):
        job = self.outcome(self.post(url, json=fields).json())
        assert job["state"] == "done", job
        return self.get(f"/plans/{job['plan']}/plan.json").json()

    def another(self):
        return Client(self.app, base_url=str(self.base_url))


@pytest.fixture
def visit(plan_dir):
    """Start the application on ``plan_dir``, with any `Config` changes, and give a visitor."""
    with ExitStack() as stack:

        def start(**changes):
            config = Config(**{"folder": plan_dir, "solvers": ("sisr",)} | changes)
            return stack.enter_context(Client(build_app(config), base_url="http://127.0.0.1:8050"))

        yield start


@pytest.fixture
def open_page(browser):
    """A new visitor's page. Any console error, or request to another server, fails the test."""
    faults, contexts = [], []

    def new(server, size="desktop", path="/", others=()):
        contexts.append(browser.new_context(base_url=server.url, **SIZES[size]))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.faults, allowed = faults, (server.url, "data:", *others)

        def note(line):
            # A page may still be fetching its offline copies when a test stops the server.
            cut_off = "net::ERR_" in line.text and server.process.poll() is not None
            if line.type == "error" and not cut_off:
                faults.append(line.text)

        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith(allowed) or faults.append(sent.url))
        page.goto(path)
        return page

    yield new
    for context in contexts:
        context.close()
    assert faults == []
