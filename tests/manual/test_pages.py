"""The manual's examples run. MkDocs checks the links within it."""

import re

import pytest

from maintroute.instances import load_batch
from maintroute.models import evaluate
from support.manual import DOCS, ROOT, blocks, code, missing_line

PAGES = sorted(str(page.relative_to(DOCS)) for page in DOCS.rglob("*.md"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md", "CHANGELOG.md"])
def test_links_into_the_manual_lead_to_pages_and_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", (ROOT / page).read_text())
    assert links
    for target, anchor in links:
        assert (ROOT / target).exists(), target
        assert not anchor or anchor in anchors(ROOT / target), f"{target}#{anchor}"


def test_the_files_that_pages_print_are_the_examples():
    printed = [block for page in PAGES for block in blocks(page) if block.title]
    assert printed
    for block in printed:
        assert block.text == (ROOT / "examples" / block.title).read_text(), block.title


def test_the_examples_of_the_api_run_and_print_what_is_shown(capsys):
    scope = {}
    for example in code("how-to/python.md"):
        exec(example, scope)
    assert not missing_line(code("how-to/python.md", "text")[0], capsys.readouterr().out)
    assert len(scope["comparison"].runs) == 4


@pytest.mark.parametrize(
    ("page", "found"),
    [
        ("reference/sisr.md", "better"),
        ("how-to/prove.md", "answer"),
        ("how-to/own-rules.md", "result"),
    ],
)
def test_the_examples_of_the_solvers_run(page, found, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec(code(page)[0], scope)
    assert evaluate(scope["batch"], scope[found].routes).feasible


def test_the_example_batch_loads(tmp_path):
    (tmp_path / "example.json").write_text(code("reference/formats.md", "json")[0])
    assert len(load_batch(tmp_path / "example.json").sites) == 2
