"""The tutorials, and the guides that start from nothing, work word for word."""

import pytest

from support.manual import DOCS, follow, missing_line

TUTORIALS = [f"tutorials/{page.name}" for page in sorted(DOCS.glob("tutorials/*-*.md"))]
GUIDES = [f"how-to/{name}.md" for name in ("solve", "prove", "own-router", "own-scheduler")]


@pytest.mark.parametrize("page", TUTORIALS + GUIDES)
def test_its_commands_print_what_it_shows(page, tmp_path):
    follow(page, tmp_path)


def test_a_page_may_differ_in_figures_but_not_in_words_or_order():
    shown = "a: feasible in 1.0 s\n…\nv1  s1 s2\n"
    assert missing_line(shown, "a: feasible in 0.25 s\nmore\nv1 s9 s1 s12") is None
    assert missing_line(shown, "a: violating in 1.0 s\nv1  s1 s2") == "a: feasible in 1.0 s"
    assert missing_line(shown, "v1  s1 s2\na: feasible in 1.0 s") == "v1  s1 s2"
