import io
import time

from rich.console import Console

from maintroute.app.cli import terminal
from maintroute.app.cli.commands import solve


def test_the_clock_of_a_compilation_runs_inside_a_solve(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, width=80)
    for module in terminal, solve:
        monkeypatch.setattr(module, "err", console)
    with solve.proof_progress(), terminal.progress("compiling"):
        drawn = screen.getvalue().count("compiling")
        deadline = time.monotonic() + 60
        while screen.getvalue().count("compiling") < drawn + 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        assert screen.getvalue().count("compiling") >= drawn + 2
