import io
import time

import pytest
from rich.console import Console

from maintroute.app.cli import terminal
from maintroute.app.cli.views import proof


@pytest.mark.timeout(60)
def test_the_clock_of_a_compilation_runs_inside_a_solve(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, width=80)
    for module in terminal, proof:
        monkeypatch.setattr(module, "err", console)
    with proof.proof_progress(), terminal.progress("compiling"):
        drawn = screen.getvalue().count("compiling")
        while screen.getvalue().count("compiling") < drawn + 2:
            time.sleep(0.05)
    assert screen.getvalue().count("compiling") >= drawn + 2
