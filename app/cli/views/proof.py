"""How far a long proof has come, on standard error."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from rich.live import Live

from maintroute.app.cli.terminal import err, figure, plain, say
from maintroute.models.routing.evaluation import Evaluation

_QUIET_SECONDS = 2.0  # a shorter proof shows nothing
_SECONDS_BETWEEN_LINES = 10.0  # where a line cannot be written over


class ProofProgress:
    """Takes the callbacks of `solve`."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._cost = inf
        self._began: float | None = None
        self._next = _QUIET_SECONDS if err.is_terminal else _SECONDS_BETWEEN_LINES

    def improved(self, seconds: float, found: Evaluation) -> None:
        """Note better routes."""
        self._began = time.perf_counter() - seconds
        if found.feasible:
            self._cost = found.objective

    def advanced(self, bound: float, nodes: int) -> None:
        """Show the bound, the gap and the nodes."""
        self._began = self._began or time.perf_counter()
        seconds, cost = time.perf_counter() - self._began, self._cost
        if seconds < self._next or bound == inf:
            return
        found = "no routes yet" if cost == inf else f"best {figure(cost)}"
        gap = f", gap {max(cost - bound, 0) / bound:.2%}" if bound and cost < inf else ""
        line = f"{seconds:.0f} s: {found}, bound {figure(bound)}{gap}, nodes {nodes:,}"
        if err.is_terminal:
            self._live.update(plain(f"{line}; Ctrl-C keeps this", "dim"), refresh=True)
        else:
            say(line, "dim", err)
            self._next = seconds + _SECONDS_BETWEEN_LINES


@contextmanager
def proof_progress() -> Iterator[ProofProgress]:
    """A line that is written over on a terminal. A log gets a new one now and then."""
    # A bar that begins inside, as for compiling, is redrawn only as often as this line.
    live = Live(console=err, transient=True, refresh_per_second=2, redirect_stdout=False)
    if not err.is_terminal:
        yield ProofProgress(live)
        return
    with live:
        yield ProofProgress(live)
