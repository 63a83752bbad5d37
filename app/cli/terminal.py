"""What every command prints with: results on standard output, all else on standard error."""

import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from io import StringIO
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.measure import Measurement
from rich.progress import Progress, TaskProgressColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from maintroute.app.cli.flags import as_flag
from maintroute.models.loader import printing_to_stderr
from maintroute.models.messages import NOTICES, notice_text

if TYPE_CHECKING:
    from maintroute.models.routing.result import Result


class _Aside(Console):
    """A console for notices, whose reader may leave without ending the work."""

    def on_broken_pipe(self) -> None:
        self.quiet = True


# Markup is off, so that names from users' files stay text.
screen = Console(markup=False, emoji=False, highlight=False)
err = _Aside(markup=False, emoji=False, highlight=False, stderr=True)

STATUS_STYLES = {
    "optimal": "bold green",
    "feasible": "green",
    "violating": "red",
    "infeasible": "magenta",
    "not_found": "yellow",
    "unsupported": "yellow",
    "error": "bold red",
}

INTERRUPTED = 130  # the exit code after Ctrl-C

_PIPED_WIDTH = 160
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")

_document: ContextVar[StringIO] = ContextVar("document")


def plain(value: object, style: str = "") -> Text:
    """Text that a terminal cannot take for a command: control characters are spelled out."""
    return Text(_CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(value)), style=style)


def status_of(result: "Result") -> tuple[str, str]:
    """A run's status and its style. Routes that came before any trouble do not hide that."""
    if result.trouble and result.status != "error":
        return f"{result.status}, {result.trouble}", "red"
    return result.status, STATUS_STYLES[result.status]


def say(value: object, style: str = "", console: Console = screen) -> None:
    """Print a line without breaking it."""
    console.print(plain(value, style), soft_wrap=True)


def figure(value: float | None, digits: int = 2) -> str:
    """A number for a table, or a dash where there is none."""
    return "-" if value is None or value != value else f"{value:z,.{digits}f}"


def print_table(
    columns: Sequence[str], rows: Sequence[Sequence[object]], *, left: Sequence[str] = ()
) -> None:
    """Print a table. The columns named in ``left`` hold words and may wrap; figures never do."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = [[cell if isinstance(cell, Text) else plain(cell) for cell in row] for row in rows]
    for name in columns:
        table.add_column(plain(name), justify="left" if name in left else "right", overflow="fold")
    for row in cells:
        table.add_row(*row)
    width = screen.width if screen.is_terminal else _PIPED_WIDTH
    if _measured(table).maximum > width:
        # Rich would shrink every wide column alike, and break words and figures to do so.
        for column, name, *texts in zip(table.columns, columns, *cells, strict=True):
            if not any(" " in text.plain for text in texts):
                pieces = (*name.split(), *(text.plain for text in texts))
                column.width = max(map(cell_len, pieces), default=1)
    Console(width=max(width, _measured(table).minimum)).print(table)


def _measured(table: Table) -> Measurement:
    return Measurement.get(screen, screen.options.update_width(10_000), table)


def print_json(document: Any) -> None:
    """Print the one JSON document of a ``--json`` run."""
    _document.get(sys.stdout).write(json.dumps(document, indent=1, allow_nan=False) + "\n")


@contextmanager
def only_json() -> Iterator[None]:
    """Send all that is printed inside to standard error, but for `print_json`."""
    token = _document.set(held := StringIO())
    try:
        with printing_to_stderr():
            yield
    finally:
        _document.reset(token)
    sys.stdout.write(held.getvalue())


def print_files(files: Iterable[object], as_json: bool) -> None:
    """Print the names of the files that a command has written."""
    names = [str(file) for file in files]
    if as_json:
        print_json({"files": names})
    else:
        say("\n".join(names))


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on standard error, and the function ``(done, total)`` that moves it."""
    count = TaskProgressColumn("{task.completed:.0f}/{task.total:.0f}", markup=False)
    columns = (*Progress.get_default_columns()[:2], count, TimeElapsedColumn())
    with Progress(
        *columns, console=err, transient=True, redirect_stdout=False, disable=not err.is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _Notices(logging.Handler):
    """Prints each notice once, though a command that makes several plans logs it for each."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := notice_text(record, as_flag)) not in self._shown:
            self._shown.add(message)
            say(f"notice: {message}", "dim", err)


def show_notices() -> None:
    """Print the package's logged warnings on standard error."""
    others = [handler for handler in NOTICES.handlers if not isinstance(handler, _Notices)]
    NOTICES.handlers = [*others, _Notices()]
