"""The ``maintroute`` command."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import wraps
from importlib import import_module
from importlib.metadata import version
from inspect import Parameter, Signature, signature
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from maintroute.app.cli import commands
from maintroute.app.cli.flags import OUTPUT, Options, as_flag, flag, for_typer
from maintroute.app.cli.help import Command, Program
from maintroute.app.cli.terminal import err, only_json, progress, say, show_notices
from maintroute.instances.outputs import as_command
from maintroute.models.checks import InputError
from maintroute.models.fields import Flag
from maintroute.models.messages import show_waits
from maintroute.models.routing.named_rules import get_rules
from maintroute.models.routing.rule_watch import watching

BAD_INPUT = 2

_FORCE = flag(
    "force", bool, Flag("", "Replace even an input, or a file that is not as maintroute wrote it.")
)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"maintroute {version('maintroute')}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", help="Print the version.", callback=_print_version, is_eager=True
)


def _start(_: Annotated[bool, _VERSION] = False) -> None:
    """Maintenance routing and scheduling for sensor networks, checked against exact optima.

    'maintroute COMMAND --help' lists a command's flags.

    Exit status: 0 success; 1 no feasible answer, a failed gate or an invalid certificate; 2 bad
    input.
    """
    show_notices()
    show_waits(progress)


def _files(values: Iterable[Any]) -> Iterator[Path]:
    """The files that a command's arguments may name. A folder stands for its plan."""
    for value in values:
        for word in value if isinstance(value, list) else [value]:
            if isinstance(word, str | Path):
                yield from (Path(word), Path(word, "plan.json"))


def _members(group: type) -> Sequence[Parameter]:
    return group.FLAGS if issubclass(group, Options) else [*signature(group).parameters.values()]


def _for_typer(command: Callable[..., int | None]) -> Callable[..., None]:
    """The command with the flags of its groups, which may overlap, as parameters of its own.

    It spares the files that its arguments name, reports bad input, and exits with the status that
    the command returns, if any.
    """
    parameters = signature(command).parameters
    groups = {name: p.annotation for name, p in parameters.items() if not get_args(p.annotation)}
    own = {name: p for name, p in parameters.items() if name not in groups}
    flags = own | {p.name: p for group in groups.values() for p in _members(group)}
    outputs = {name for name, p in flags.items() if OUTPUT in get_args(p.annotation)}

    @wraps(command)
    def guarded(force: bool = False, **values: Any) -> None:
        try:
            with as_command(_files(values[name] for name in values.keys() - outputs), force):
                given = {name: values[name] for name in own}
                for name, group in groups.items():
                    given[name] = group(**{p.name: values[p.name] for p in _members(group)})
                rules = get_rules(values.get("rule") or ())
                with watching(rules), only_json() if rules and values["as_json"] else nullcontext():
                    status = command(**given)
                raise typer.Exit(status or 0)
        except InputError as error:
            say(f"error: {error.worded(as_flag)}", "red", err)
            raise typer.Exit(BAD_INPUT) from None

    shown = [for_typer(p) for p in (*flags.values(), *([_FORCE] if outputs else []))]
    guarded.__signature__ = Signature(shown)  # type: ignore[attr-defined]
    guarded.__annotations__ = {p.name: p.annotation for p in shown}
    return guarded


def build_app(wanted: str = "") -> typer.Typer:
    """The command line. If ``wanted`` names a command, the others are not imported."""
    app = typer.Typer(
        cls=Program,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_start)
    homes = {name: home for group in commands.COMMANDS.values() for name, home in group.items()}
    for name in [wanted] if wanted in homes else homes:
        module = import_module(f"{commands.__name__}.{homes[name]}")
        command = getattr(module, f"{name.replace('-', '_')}_command")
        app.command(name, cls=Command)(_for_typer(command))
    return app


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, TextIOWrapper):  # a pipe's encoding may lack a site's name
        sys.stdout.reconfigure(errors="backslashreplace")
    build_app(*sys.argv[1:2])(prog_name="maintroute")
