import os
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from maintroute.app.cli.application import build_app
from maintroute.compare.report import outputs, plots
from maintroute.models import loader
from support.dashboard import PATIENCE_SECONDS

# No name resolves but one, which stands in for a LAN, so the browser cannot leave loopback.
FLAGS = (
    *("--disable-gpu", "--disable-quic", "--disable-background-networking", "--no-proxy-server"),
    "--disable-component-update",
    "--host-resolver-rules=MAP vans.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@pytest.fixture(scope="session")
def data():
    """The folder of reference data that MAINTROUTE_DATA names. It is not part of the project."""
    if not (folder := os.environ.get("MAINTROUTE_DATA")):
        pytest.skip("no reference data: set MAINTROUTE_DATA")
    if not Path(folder).is_dir():
        pytest.fail(f"MAINTROUTE_DATA names {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep the tests' road matrices out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MAINTROUTE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_figures():
    """A study's SVG and PDF take seconds, so only the tests that ask `with_figures` draw them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs, "write_charts", lambda *_: None)
        yield


@pytest.fixture
def with_figures(monkeypatch):
    monkeypatch.setattr(outputs, "write_charts", plots.write_charts)


@pytest.fixture(scope="module", autouse=True)
def _own_imports():
    """Forget the users' folders and modules that a file of tests loads: they shadow the next's."""
    before = [*sys.path]
    yield
    added = {Path(folder) for folder in sys.path if folder not in before}
    sys.path[:] = before
    for name, module in [*sys.modules.items()] if added else ():
        file = getattr(module, "__dict__", {}).get("__file__")
        if file and Path(file).parent in added:
            del sys.modules[name]
    loader._module_in.cache_clear()


@pytest.fixture(scope="session")
def cli():
    """Run the command line in this process: ``cli("solve", "tiny-1").stdout``."""

    def run(*words):
        line = [str(word) for word in words]
        return CliRunner().invoke(build_app(*line[:1]), line, catch_exceptions=False)

    return run


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("MAINTROUTE_BROWSER") or next(filter(None, map(shutil.which, names)), "")
    if not path:
        reason = "NO BROWSER for the tests of pages: install chromium, or set MAINTROUTE_BROWSER"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=FLAGS) as it,
    ):
        yield it
