"""What ``--help`` shows on a terminal of 80 columns."""

import re
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from maintroute.app.cli.application import build_app
from support.manual import DOCS

PROGRAM = get_command(build_app())
# A Python type, a leftover of markup, a sentence with no value, or a flag cut at a line's end.
NOISE = re.compile(r"<[^>]*>|\\|\{[A-Z]|\[\[|\.{4}|: \.|\b(None|True|False)\b|\w-$", re.M)


def help_of(*words):
    app, terminal = build_app(*words), {"COLUMNS": "80"}
    done = CliRunner().invoke(app, [*words, "--help"], prog_name="maintroute", env=terminal)
    assert done.exit_code == 0
    return done.stdout


def rows(text):
    """Each flag, argument or command as it is typed, with its help on one line."""
    found = re.findall(r"^  (\S+(?: \S+)?)(.*(?:\n {3,}.*)*)", text, re.M)
    return {typed: " ".join(meaning.split()) for typed, meaning in found}


def test_commands_are_listed_by_user_as_the_manual_lists_them():
    *_, researchers, planners, _ = help_of().split("\n\n")
    assert "researchers" in researchers.splitlines()[0] and "planners" in planners.splitlines()[0]
    tables = (DOCS / "reference/cli.md").read_text().split("| Command | Does |")[1:]
    in_manual = [re.findall(r"^\| `([\w-]+)", table.split("\n\n")[0], re.M) for table in tables]
    assert [list(rows(researchers)), list(rows(planners))] == in_manual
    assert [name for names in in_manual for name in names] == list(PROGRAM.commands)


@pytest.mark.parametrize("name", ["", *PROGRAM.commands])
def test_help_fits_and_explains_every_flag_in_plain_words(name):
    text, command = help_of(*name.split()), PROGRAM.commands.get(name, PROGRAM)
    assert not NOISE.search(text)
    assert max(map(len, text.splitlines())) <= 80
    shown = {typed.split()[0] for typed in rows(text)}
    for each in command.params:
        assert (each.opts[0] if each.param_type_name == "option" else each.metavar) in shown
    for typed, meaning in rows(text).items():
        assert meaning.endswith(".") and not meaning.startswith(("By default", "Default")), typed
        assert meaning.lower().count("default") <= 1, typed


def test_help_tells_what_is_needed_and_what_is_taken_otherwise():
    assert help_of("export").startswith(
        "Usage: maintroute export [OPTIONS] PLAN|INSTANCE [SOLUTION]"
    )
    check = rows(help_of("check"))
    assert check["--max-gap PERCENT"].endswith(" Required.")
    assert check["--time-limit S"] == "Seconds for each run. Default: 2."
    assert check["--json"] == "Print one JSON document, and nothing else."
    assert "MAINTROUTE_TOKEN" in rows(help_of("serve"))["--token TEXT"]


def test_a_command_loads_no_other_commands_module():
    program = (
        "import sys; from maintroute.app.cli.application import build_app; build_app('solve');"
        "print(*(name for name in sys.modules if '.cli.commands.' in name))"
    )
    loaded = subprocess.check_output([sys.executable, "-P", "-c", program], text=True)
    assert loaded.split() == ["maintroute.app.cli.commands.solve"]
