"""The built manual in a browser with no network: its search, its layout and its mathematics."""

import os
import re
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect
from typer.main import get_command

from maintroute.app.cli.application import build_app
from support.browser import assert_fits
from support.manual import DOCS, ROOT

pytest.importorskip("mkdocs", reason="the manual cannot be built without the extra 'manual'")

PAGES = sorted(str(page.relative_to(DOCS).with_suffix(".html")) for page in DOCS.rglob("*.md"))
SEARCHES = {
    "--time-limit": "reference/cli",
    "--skip-bad-rows": "reference/tables",
    "router.py:route": "tutorials/gate-ci",
    "maintroute.instances.load_batch": "reference/api/instances",
    "value[gap_days=7]": "reference/schedulers",
    "GA": "tutorials/validate-the-ga",
    "ci": "tutorials/gate-ci",
    "title:gate": "reference/gate",
    "+sisr~1": "reference/sisr",
    "mip^2": "reference/mip",
    "(holiday*": "how-to/operations",
    "how do I install": "how-to/install",
    "測站": "reference/tables",
}

SURVEY = Path(__file__).with_name("survey.js").read_text()


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    """The folder that ``make manual`` would write."""
    folder, programs = tmp_path_factory.mktemp("site") / "manual", Path(sys.executable).parent
    path = {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}  # ruff lays out the signatures
    for command in ["make", "links"], ["mkdocs", "build", "--strict", "--site-dir", folder]:
        subprocess.run(command, cwd=ROOT, env=os.environ | path, check=True)
    return folder


@pytest.fixture(scope="module")
def served(manual):
    """Its address on a server, below the root."""
    handler = partial(SimpleHTTPRequestHandler, directory=manual.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/manual"
        server.shutdown()


@pytest.fixture
def page(browser, manual, served):
    """Any error in it, or request beyond the manual, fails the test."""
    faults, ours = [], (manual.as_uri(), served)
    with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(ours) or faults.append(sent.url))
        yield page
    assert faults == []


def found(page, query):
    page.get_by_role("searchbox").fill(query)
    return page.locator("article h2 a").evaluate_all("(all) => all.map((a) => a.pathname)")


@pytest.mark.parametrize("from_disk", [True, False])
def test_a_search_leads_to_the_section_and_back(page, manual, served, from_disk):
    home = manual.as_uri() if from_disk else served
    page.set_viewport_size({"width": 360, "height": 700})
    for start in "index.html", "reference/api/app.html":
        page.goto(f"{home}/{start}")
        page.get_by_role("searchbox").fill("--time-limit")
        page.keyboard.press("Enter")
        expect(page.locator("mark").first).to_have_text("--time-limit")
    for query, wanted in SEARCHES.items():
        assert any(path.endswith(f"/{wanted}.html") for path in found(page, query)[:3]), query
        assert_fits(page)
    found(page, "Batch.distance_km")
    assert "¶" not in page.locator("article").first.inner_text()
    page.locator("article p a").first.click()
    page.wait_for_url(f"{home}/reference/api/models.html#maintroute.models.Batch.distance_km")
    bar, heading = (page.locator(each).bounding_box() for each in (".wy-nav-top", ":target"))
    assert bar["height"] <= heading["y"] < 2 * bar["height"]
    page.go_back()
    expect(page.get_by_role("status")).to_contain_text("Batch.distance_km")


def test_a_search_that_finds_nothing_says_so_and_stays_text(page, manual):
    page.goto((manual / "search.html").as_uri())
    for query in "zzyzx", ":", "~^+\\", "<zzyzx>", "qz":
        assert found(page, query) == []
        expect(page.get_by_role("status")).to_have_text(f"Nothing was found for “{query}”.")
    found(page, "GA")
    assert {text.lower() for text in page.locator("mark").all_inner_texts()} <= {"ga", "gas"}


def test_the_first_result_for_any_flag_shows_that_flag(page, manual):
    commands = get_command(build_app()).commands.values()
    flags = {name for command in commands for each in command.params for name in each.opts}
    page.goto((manual / "search.html").as_uri())
    missed = page.evaluate(
        """(flags) => flags.filter((flag) => {
          const box = Object.assign(document.querySelector("[name=q]"), { value: flag });
          box.dispatchEvent(new Event("input"));
          return !document.querySelector("article")?.textContent.includes(flag);
        })""",
        sorted(flag for flag in flags if flag.startswith("--")),
    )
    assert missed == []


def formulas_in(name):
    source = (DOCS / name).with_suffix(".md").read_text()
    prose = re.sub(r"```.*?```|`.*?`|<!--.*?-->|^ +filters: [^\n]*", "", source, flags=re.S | re.M)
    return re.findall(r"\$+[^$]+\$+", prose)


def test_every_page_fits_and_is_rendered_with_the_search_box_in_view(page, served):
    page.goto(f"{served}/search.html")
    for name in PAGES:
        seen = page.evaluate(SURVEY, {"url": f"{served}/{name}", "widths": [360, 390, 1280]})
        assert seen["faults"] == [], name
        assert "\\|" not in seen["text"], name
        assert not re.findall(r"\$.*|\\[a-zA-Z{(\[].*|[_^]\{.*", seen["prose"]), name
        assert seen["formulas"] == len(formulas_in(name)), name


def test_a_fraction_is_stacked_and_a_wide_formula_scrolls_by_itself(page, manual):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto((manual / "reference/planning-model.html").as_uri())
    formula = page.locator("math[display=block]").first
    above, below = (part.bounding_box() for part in formula.locator("mfrac > *").all())
    assert above["y"] + above["height"] <= below["y"]
    formula.evaluate("(math) => { math.firstChild.innerHTML += math.innerHTML.repeat(5) }")
    assert_fits(page)
    assert formula.locator("mi").first.bounding_box()["x"] >= 0
    assert formula.evaluate("(math) => { math.scrollLeft = 99; return math.scrollLeft }") == 99


def test_the_table_of_symbols_has_every_letter_of_the_exact_model(page, manual):
    page.goto((manual / "reference/mip-method.html").as_uri())
    symbols = page.locator("table", has_text="Symbol").locator("td:first-child mi")
    used = page.locator("math mi").all_text_contents()
    assert {letter for letter in used if letter.isalpha()} == set(symbols.all_text_contents())
