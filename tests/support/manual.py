"""Reading the manual's pages, and following their commands as a reader would."""

import os
import re
import subprocess
import sys
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"

_NOT_RUN = re.compile(r"^(pip install|maintroute serve) .*\n", re.MULTILINE)
_KEEP_PLACE = """trap 'pwd >"$PLACE"' EXIT\n"""  # so that the next block starts where this ends
# In a sentence, or after the status, the cost and the two gaps in a comparison's row.
_SECONDS = re.compile(r"( in (?=[\d.]+ ?s$)|(?:feasible|optimal)(?: +[\d.,]+){3} +)[\d.]+")
_SHOWS_A_FAILURE = re.compile(r"^(\d+ passed, )?\d+ failed|: violating|: infeasible", re.M)


class Block(NamedTuple):
    by_the_clock: str
    language: str
    title: str
    text: str


def blocks(page):
    pattern = r'^(?:<!-- (The clock) [^>]*-->\n+)?```(\w+)(?: title="(.*?)")?\n(.*?)^```'
    return [Block(*found) for found in re.findall(pattern, (DOCS / page).read_text(), re.S | re.M)]


def code(page, language="python"):
    return [block.text for block in blocks(page) if block.language == language]


def _settled(line, by_the_clock):
    """A line without its spacing and its seconds, and without all figures if a clock ended it."""
    line = re.sub("─+", "─", _SECONDS.sub(r"\1#", line))
    if not by_the_clock:
        return line.split()
    return [word for word, _ in groupby(re.sub(r"\d[\d,.]*\*?", "#", line).split())]


def missing_line(shown, printed, by_the_clock=False):
    """The first line of a page's output that the command did not print, in that order."""
    rest = (_settled(line, by_the_clock) for line in printed.splitlines())
    lines = (line for line in shown.splitlines() if line.strip() not in ("", "…"))
    return next((line for line in lines if _settled(line, by_the_clock) not in rest), None)


def follow(page, folder):
    """Run a page's commands in one folder, and hold each to the output that stands below it."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    place = folder / ".place"
    env = os.environ | {"PATH": path, "COLUMNS": "200", "PLACE": str(place)}
    place.write_text(str(folder))
    found = blocks(page)
    for block, after in zip(found, [*found[1:], None], strict=True):
        if block.language != "sh":
            continue
        shown = after.text if after and after.language == "text" else ""
        done = subprocess.run(
            ["bash", "-ec", _KEEP_PLACE + _NOT_RUN.sub("", block.text)],
            cwd=place.read_text().strip(),
            env=env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        told = f"{block.text}\n{done.stdout}"
        assert done.returncode == bool(_SHOWS_A_FAILURE.search(shown)), told
        if shown and "maintroute serve" not in block.text:
            missing = missing_line(shown, done.stdout, bool(after.by_the_clock))
            assert not missing, f"{missing}\nis not in the output of\n{told}"
