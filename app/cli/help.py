"""The layout of ``--help``.

Typer's own shows each parameter's Python type, and breaks a flag in a sentence at its hyphens.
"""

from collections.abc import Iterable, Iterator
from inspect import cleandoc
from textwrap import fill
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from maintroute.app.cli.commands import COMMANDS

_COLUMN = 26  # where the help of a flag or a command starts

Section = tuple[str, Iterable[tuple[str, str]]]


class Command(TyperCommand):
    """A command, with its flags under their panels' headings."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.params if isinstance(each, TyperArgument))
        return ["[OPTIONS]", *(_typed(a) if a.required else f"[{_typed(a)}]" for a in arguments)]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write(ctx, formatter, _panels(ctx))


class Program(TyperGroup):
    """The program, with its commands by user."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        summaries = {name: _paragraphs(command)[0] for name, command in self.commands.items()}
        users = [(user, [(n, summaries[n]) for n in names]) for user, names in COMMANDS.items()]
        _write(ctx, formatter, [*users, *_panels(ctx)])


def _write(ctx: Any, formatter: Any, sections: Iterable[Section]) -> None:
    def wrapped(text: str, start: str = "", indent: int = 0) -> str:
        indents: dict[str, Any] = {"initial_indent": start, "subsequent_indent": " " * indent}
        return fill(text, formatter.width, break_on_hyphens=False, **indents) + "\n"

    ctx.command.format_usage(ctx, formatter)
    for paragraph in _paragraphs(ctx.command):
        formatter.write(f"\n{wrapped(paragraph)}")
    for heading, rows in sections:
        formatter.write(f"\n{heading}:\n")
        for typed, meaning in rows:
            if len(start := f"  {typed}  ") > _COLUMN:
                formatter.write(f"  {typed}\n")
                start = ""
            formatter.write(wrapped(meaning, start.ljust(_COLUMN), _COLUMN))


def _paragraphs(command: Any) -> list[str]:
    return cleandoc(command.help).split("\n\n")


def _panels(ctx: Any) -> Iterator[Section]:
    panels: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for each in ctx.command.get_params(ctx):
        usual = "Arguments" if isinstance(each, TyperArgument) else "Options"
        rows = panels.setdefault(getattr(each, "rich_help_panel", None) or usual, [])
        rows.append((_typed(each), _meaning(each)))
    return ((heading, rows) for heading, rows in panels.items() if rows)


def _typed(parameter: Any) -> str:
    flags = [] if isinstance(parameter, TyperArgument) else parameter.opts
    return " ".join(filter(None, [*flags, parameter.metavar]))


def _meaning(parameter: Any) -> str:
    sentences, default = [parameter.help], parameter.default
    if parameter.envvar:
        sentences.append(f"Or set {parameter.envvar}.")
    if parameter.required:
        sentences += [] if isinstance(parameter, TyperArgument) else ["Required."]
    elif default not in (None, "") and default is not False:
        sentences.append(f"Default: {f'{default:g}' if isinstance(default, float) else default}.")
    return " ".join(sentences)
