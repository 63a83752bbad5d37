"""Long waits deep in the library, which a front end may show."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

COMPILING = "compiling %s; this is off the clock, and is cached"  # a notice of no run or plan

Wait = AbstractContextManager[Callable[[int, int], None]]

_display: Callable[[str], Wait] | None = None


def show_waits(display: Callable[[str], Wait]) -> None:
    """From now on, enter ``display(label)`` for each wait."""
    global _display
    _display = display


def waiting(label: str) -> Wait:
    """A wait, and the function ``(done, total)`` that says how far it has come."""
    return _display(label) if _display else nullcontext(lambda done, total: None)
