"""Flags: how they follow from declarations, how their text is read, and how messages name them.

A command's parameter has a `Flag` or an `Argument` in its ``Annotated``. One whose type is a class
stands for a group of flags: the fields of a dataclass, or the ``FLAGS`` of an `Options`.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, astuple
from datetime import date
from inspect import Parameter
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_origin

import typer

from maintroute.instances.instance import Overrides
from maintroute.instances.region import Box
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError, calendar_date
from maintroute.models.fields import Declared, Flag, declared
from maintroute.models.messages import Setting
from maintroute.models.routing.vehicle import Vehicle


class Argument(NamedTuple):
    """The mark of a parameter that is given by its position."""

    metavar: str
    help: str


OUTPUT = "output"  # marks a path that is written to: it is no input, and its command has --force

Json = Annotated[bool, Flag("", "Print one JSON document, and nothing else.", name="json")]
Seed = Annotated[int, Flag("N", "The seed of all random choices.")]
TimeLimit = Annotated[float, Flag("S", "Seconds for each run.")]
Threads = Annotated[int | None, Flag("N", "Cores that the router may use. All by default.")]
SolverName = Annotated[str, Flag("NAME", "The router: see 'maintroute solvers'.")]
SolverParams = Annotated[
    list[str] | None, Flag("KEY=VALUE", "A solver's parameter. May be repeated.")
]
RULE = Flag(
    "FILE.py:NAME", "A rule or a cost of your own. It may end in [KEY=VALUE,...], and be repeated."
)
RuleNames = Annotated[list[str] | None, RULE]
CertificateFolder = Annotated[
    Path | None, Flag("DIR", "Keep a certificate of each optimum there, and verify it each time.")
]
PlanPath = Annotated[Path, Argument("PLAN", "A plan.json, or the folder that holds one.")]
PlanFolder = Annotated[Path, Argument("DIR", "The folder of 'plan --out' or of 'serve'.")]

# Settings that messages name, and whose flags no declaration gives.
_OTHER_FLAGS = {"region": "--box or --radius", "costs": "--cost", "rules": "--rule"}
# What stands in a message for a value of the user's choice, where that is not a known metavar.
_ANY_VALUE = {
    "days": "N",
    "deployed": "DATE",
    "history": "FILE",
    "position": "VEHICLE=LAT,LON",
    "rules": "FILE.py:NAME",
    "shift": "HH:MM-HH:MM",
    "start": "DATE",
    "vehicles": "N or --fleet FILE",
    "workdays": "mon-fri",
}


class Options(SimpleNamespace):
    """A group of flags, some of which the library declares. Each is an attribute.

    One that is not given is None or False, so that a re-plan can change only what is named.
    """

    FLAGS: ClassVar[Sequence[Parameter]]

    def __init__(self, **typed: Any) -> None:
        super().__init__(**{flag.name: flag.default for flag in self.FLAGS} | typed)

    def read(self, owner: type, **readers: Callable[[str, Any], Any]) -> dict[str, Any]:
        """The values that the flags give for the fields of ``owner``, by name.

        A reader takes its field's flag and what was typed. Dates and pairs need none.
        """
        values = {}
        for item, mark in _flagged(owner):
            if (value := getattr(self, item.name, None)) is None or value is False:
                continue
            typed = _spelled(item.name, mark)
            if item.name in readers:
                value = readers[item.name](typed, value)
            elif item.kind is date:
                value = parse_date(typed, value)
            elif get_origin(item.kind) is Mapping:
                value = parse_pairs(typed, mark.metavar, value)
            values[item.name] = value
        return values

    def given_among(self, flags: Iterable[Parameter]) -> list[str]:
        """Those of some flags that are given, as they are typed."""
        given = (each for each in flags if getattr(self, each.name) != each.default)
        return [_spelled(each.name, get_args(each.annotation)[1]) for each in given]


def flag(name: str, kind: Any, mark: Flag, default: object = None) -> Parameter:
    """A flag for an `Options`, to which ``kind`` says what Typer is to make of its text."""
    default, kind = (False, bool) if kind is bool else (default, kind | None)
    annotation = Annotated[kind, mark]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def flags_of(owner: type, *panels: str | None, with_defaults: bool = False) -> list[Parameter]:
    """The flags that a dataclass declares: all, or those of some panels.

    Their help tells each field's default, which they take themselves only ``with_defaults``.
    """
    return [
        flag(item.name, _typed_as(item, mark), mark, item.default)
        if with_defaults
        else flag(item.name, _typed_as(item, mark), _telling_default(item, mark))
        for item, mark in _flagged(owner)
        if not panels or mark.panel in panels
    ]


def _flagged(*owners: type) -> list[tuple[Declared, Flag]]:
    items = (item for owner in owners for item in declared(owner).values())
    return [(item, mark) for item in items if (mark := item.mark(Flag))]


def _typed_as(item: Declared, mark: Flag) -> Any:
    if item.kind in (bool, int, float):
        return item.kind
    if get_origin(item.kind) in (Mapping, Sequence):
        return list[str]
    return Path if mark.metavar == "FILE" else str


def _telling_default(item: Declared, mark: Flag) -> Flag:
    has_none = item.kind is bool or item.default in (None, (), MISSING)
    told = ("" if has_none else str(item.default)) if mark.default is None else mark.default
    return mark._replace(help=f"{mark.help} Default: {told}.") if told else mark


def _spelled(name: str, mark: Flag | None = None) -> str:
    """A parameter's flag as it is typed."""
    return "--" + ((mark and mark.name) or name).replace("_", "-")


def for_typer(parameter: Parameter) -> Parameter:
    """A flag or an argument as Typer takes it."""
    kind, mark, *_ = get_args(parameter.annotation)
    if isinstance(mark, Flag):
        mark = typer.Option(
            _spelled(parameter.name, mark),
            metavar=mark.metavar or None,
            help=mark.help,
            rich_help_panel=mark.panel,
        )
    elif isinstance(mark, Argument):
        mark = typer.Argument(metavar=mark.metavar, help=mark.help)
    return parameter.replace(kind=Parameter.KEYWORD_ONLY, annotation=Annotated[kind, mark])


def parse_params(pairs: list[str] | None) -> dict[str, str]:
    """The values of ``--param``, by key."""
    return parse_pairs("--param", "KEY=VALUE", pairs)


def parse_pairs(flag: str, form: str, pairs: Iterable[str] | None) -> dict[str, str]:
    """The values of a repeated flag of this ``form``, by the name before each equals sign."""
    values = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"{flag} needs {form}, not {pair!r}")
        values[key] = value
    return values


def parse_numbers(flag: str, text: str) -> list[float]:
    """The numbers between the commas of a flag."""
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} needs numbers, as in 0.5,2,10, not {text!r}") from None


def parse_date(flag: str, text: str | None) -> date | None:
    """The date in a flag: in ISO form, or ``today``."""
    if text is None:
        return None
    return date.today() if text.strip().lower() == "today" else calendar_date(flag, text)


def as_flag(setting: Setting) -> str:
    """What to type for a setting that a message names."""
    name, value = setting.name, setting.value
    mark = {i.name: m for i, m in _flagged(Overrides, TableOptions, Vehicle)}.get(name)
    typed = _OTHER_FLAGS.get(name) or _spelled(name, mark)
    if value is ...:
        value = _ANY_VALUE.get(name, mark and mark.metavar)
    if value is None or value is True:
        return typed
    if isinstance(value, float):
        value = f"{value:.12g}"
    if isinstance(value, Box):  # with "=", as a corner may start with a minus
        return "--box=" + ",".join(f"{side:.7g}" for side in astuple(value))
    if isinstance(value, Mapping):
        return " ".join(f"{typed} {_quoted(f'{key}={item}')}" for key, item in value.items())
    return f"{typed} {'today' if value == date.today() else value}"


def _quoted(word: str) -> str:
    return word if re.fullmatch(r"[\w.=@-]+", word) else f'"{word}"'
