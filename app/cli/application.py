"""The ``maintroute`` command."""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Iterator
from functools import wraps
from importlib import import_module
from importlib.metadata import version
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated, Any

import typer

from maintroute.app.cli import commands
from maintroute.app.cli.flags import as_flag
from maintroute.app.cli.options.common import declare_flags, with_option_groups
from maintroute.app.cli.terminal import err, progress, say, show_notices
from maintroute.instances.outputs import as_command
from maintroute.models.checks import InputError
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.solvers.shared.waiting import show_waits

BAD_INPUT = 2

_WRITING_NOTHING = ("conform", "evaluate", "fit", "serve", "solvers")
_OUTPUT_FLAGS = ("out", "export", "junit", "save_batch")
_Force = Annotated[
    bool,
    typer.Option(
        "--force", help="Replace even an input, or a file that is not as maintroute wrote it."
    ),
]


def _print_version(asked: bool) -> None:
    if asked:
        say(f"maintroute {version('maintroute')}")
        raise typer.Exit


def _start(
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Maintenance routing and scheduling for sensor networks, checked against exact optima.

    Exit status: 0 success; 1 no feasible answer, or a failed gate; 2 bad input.
    """
    show_notices()
    show_waits(progress)


def _inputs(values: dict[str, Any]) -> Iterator[Path]:
    """The files that a command's arguments may name. A folder stands for its plan."""
    for value in (value for name, value in values.items() if name not in _OUTPUT_FLAGS):
        for word in value if isinstance(value, list) else [value]:
            if isinstance(word, str | Path):
                yield from (Path(word), Path(word, PLAN_FILE))


def _guarded(command: Callable[..., None], *, writes: bool) -> Callable[..., None]:
    """The command, which spares the files that its arguments name, and reports bad input."""

    @wraps(command)
    def guarded(force: bool = False, **values: Any) -> None:
        try:
            with as_command(_inputs(values), force):
                command(**values)
        except InputError as error:
            say(f"error: {error.worded(as_flag)}", "red", err)
            raise typer.Exit(BAD_INPUT) from None

    if writes:
        flag = inspect.Parameter("force", inspect.Parameter.KEYWORD_ONLY, default=False)
        flags = [*inspect.signature(command).parameters.values(), flag.replace(annotation=_Force)]
        declare_flags(guarded, flags)
    return guarded


def build_app(wanted: str = "") -> typer.Typer:
    """The command line, with a command for each module in `commands`.

    If ``wanted`` names one of them, the others are left out, which saves importing them.
    """
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_start)
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        command = import_module(f"{commands.__name__}.{name.replace('-', '_')}").command
        app.command(name)(
            _guarded(with_option_groups(command), writes=name not in _WRITING_NOTHING)
        )
    return app


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, TextIOWrapper):  # a pipe's encoding may lack a site's name
        sys.stdout.reconfigure(errors="backslashreplace")
    build_app(*sys.argv[1:2])(prog_name="maintroute")
