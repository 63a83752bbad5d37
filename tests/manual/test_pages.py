"""The manual's links lead somewhere, and its examples of the API run."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from maintroute.instances import load_batch
from maintroute.models import evaluate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_examples_of_the_api_run():
    scope = {}
    for example in blocks("docs/how-to/python.md", "python"):
        exec(example, scope)
    assert scope["mine"].feasible
    assert len(scope["comparison"].runs) == 4


@pytest.mark.parametrize("page", ["docs/reference/sisr.md", "docs/reference/mip.md"])
def test_the_examples_of_the_solvers_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec(blocks(page, "python")[0], scope)
    found = scope.get("better") or scope["answer"]
    assert evaluate(scope["batch"], found.routes).feasible


def test_the_names_that_the_api_page_lists_are_public():
    rows = re.findall(
        r"^\| `(maintroute\.\w+)` \|.*\|(.*)\|$", (ROOT / "docs/how-to/python.md").read_text(), re.M
    )
    assert len(rows) == 5
    for package, names in rows:
        assert set(re.findall(r"`(\w+)`", names)) <= set(import_module(package).__all__)


def test_the_example_batch_loads(tmp_path):
    (tmp_path / "example.json").write_text(blocks("docs/reference/formats.md", "json")[0])
    assert len(load_batch(tmp_path / "example.json").sites) == 2
