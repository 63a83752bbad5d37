"""The ``maintroute`` command."""

import pkgutil
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.metadata import version
from io import TextIOWrapper
from typing import Annotated, Any

import typer

from maintroute.app.cli import commands
from maintroute.app.cli.flags import as_flag
from maintroute.app.cli.options.common import with_option_groups
from maintroute.app.cli.terminal import err, progress, say, show_notices
from maintroute.models import InputError
from maintroute.solvers.shared.waiting import show_waits

BAD_INPUT = 2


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


def _reporting_bad_input(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**values: Any) -> None:
        try:
            command(**values)
        except InputError as error:
            say(f"error: {error.worded(as_flag)}", "red", err)
            raise typer.Exit(BAD_INPUT) from None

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
        app.command(name)(_reporting_bad_input(with_option_groups(command)))
    return app


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, TextIOWrapper):  # a pipe's encoding may lack a site's name
        sys.stdout.reconfigure(errors="backslashreplace")
    build_app(*sys.argv[1:2])(prog_name="maintroute")
