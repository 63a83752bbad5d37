"""Flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from datetime import date
from functools import wraps
from typing import Annotated, Any

import typer

from maintroute.models.checks import InputError, calendar_date

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of all random choices.")]
TimeLimit = Annotated[float, typer.Option(metavar="S", help="Seconds for each run.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Cores that the router may use. All by default.")
]
SolverName = Annotated[
    str, typer.Option("--solver", metavar="NAME", help="The router: see 'maintroute solvers'.")
]
SolverParams = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="KEY=VALUE", help="A solver's parameter. May be repeated."),
]


def parse_params(pairs: list[str] | None) -> dict[str, str]:
    """The values of ``--param``, by key."""
    return parse_pairs("--param", "KEY=VALUE", pairs)


def parse_pairs(flag: str, form: str, pairs: list[str] | None) -> dict[str, str]:
    """The values of a repeated flag of this ``form``, by the name before each equals sign."""
    values = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"{flag} needs {form}, not {pair!r}")
        values[key] = value
    return values


def parse_date(flag: str, text: str | None) -> date | None:
    """The date in a flag: in ISO form, or ``today``."""
    if text is None:
        return None
    return date.today() if text.strip().lower() == "today" else calendar_date(flag, text)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of each of its dataclass parameters as flags. They may overlap."""
    groups: dict[str, Any] = {}
    flags: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
        else:
            flags.append(parameter)
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    grouped = {name: flag for group in members.values() for name, flag in group.items()}
    flags += grouped.values()

    @wraps(command)
    def flattened(**values: Any) -> None:
        given = {flag: values.pop(flag) for flag in grouped}
        for name, group in groups.items():
            values[name] = group(**{flag: given[flag] for flag in members[name]})
        command(**values)

    declare_flags(flattened, flags)
    return flattened


def declare_flags(command: Callable[..., None], flags: list[inspect.Parameter]) -> None:
    """Make Typer see these parameters, in place of those of the function."""
    by_keyword = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]
    command.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    command.__annotations__ = {flag.name: flag.annotation for flag in flags}
