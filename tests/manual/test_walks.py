"""The tutorials, and the guides that start from nothing, work word for word."""

import pytest

from support.manual import DOCS, follow, missing_line

TUTORIALS = [f"tutorials/{page.name}" for page in sorted(DOCS.glob("tutorials/*-*.md"))]
GUIDES = [
    f"how-to/{name}.md" for name in ("solve", "prove", "own-router", "own-scheduler", "sweep")
]


@pytest.mark.parametrize("page", TUTORIALS + GUIDES)
def test_its_commands_print_what_it_shows(page, tmp_path):
    follow(page, tmp_path)


def test_a_page_may_differ_in_seconds_but_not_in_other_figures_words_or_order():
    shown = "a: feasible in 1.0 s\n…\nga  feasible  9.5  1.0  2.0  0.40  7\n"
    first, _, row = shown.splitlines()
    assert not missing_line(shown, "a: feasible in 0.25 s\nmore\nga feasible 9.5 1.0 2.0 3.1 7")
    assert missing_line(shown, shown.replace("9.5", "9.6")) == row
    assert missing_line(shown, shown.replace(" 7", " 8")) == row
    assert missing_line(shown, shown.replace("a: feasible", "a: violating")) == first
    assert missing_line(shown, f"{row}\n{first}") == row


def test_figures_that_the_clock_decides_may_differ():
    assert not missing_line("v1 3.5 s1 s2", "v1 4.25 s9 s1 s12", by_the_clock=True)
    assert missing_line("v1 3.5 s1 s2", "van 3.5 s1 s2", by_the_clock=True)
