"""A field of a dataclass is declared once, and its check, key, column, flag and form follow.

The type gives the usual check, and *marks* in ``Annotated`` say whatever else is special::

    days: Annotated[int, Range(1, 3660), Flag("N", "Its length."), FormField("Days")] = 365

A mark that is a function takes the field's name and value, and replaces the usual check. The
other marks are plain data, which the readers of tables, the command line and the dashboard read.
"""

import ast
import inspect
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from datetime import date
from enum import Enum, StrEnum, auto
from functools import cache, cached_property, partial
from itertools import pairwise
from textwrap import indent
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from maintroute.models.checks import (
    LARGEST_VALUE,
    calendar_date,
    identifier,
    invalid,
    located,
    number,
    record,
    shown,
    truth,
    unknown,
    whole_number,
)

T = TypeVar("T")
Check = Callable[[Any, Any], Any]  # from a name, or a `Setting`, and a value to the value to keep

_USUAL: dict[type, Check] = {str: identifier, bool: truth, date: calendar_date}
_cached: Callable[[T], T] = cache  # type: ignore[assignment]  # mypy takes no class as its key


class Range(NamedTuple):
    """The values that a number may have. A field without one must only not be negative."""

    low: float = 0
    high: float = LARGEST_VALUE
    positive: bool = False


class OneOf(NamedTuple):
    """The values that a text may have, and what a message calls one, if not by the field's name."""

    choices: tuple[str, ...]
    noun: str = ""


class Stored(Enum):
    """When `to_dict` writes a field."""

    ALWAYS = auto()  # where a reader would tell of the default, or it could change
    IF_SET = auto()  # if it differs from its default
    NEVER = auto()


class Column(NamedTuple):
    """More titles for a field's column than its name, parted by spaces, and its kind of unit."""

    titles: str = ""
    unit: str = ""


class Panel(StrEnum):
    """The headings under which ``--help`` lists the flags of settings."""

    TABLES = "Reading tables"
    FLEET = "Depot, fleet and limits"
    PLACES = "Region and distances"
    CITY = "Another city"
    WORKERS = "The workers"


class Flag(NamedTuple):
    """A field's flag. A switch has no ``metavar``, and ``name`` is for one not named as the field.

    The help tells the field's default, or in its place the words of ``default``, if any.
    """

    metavar: str
    help: str
    panel: str | None = None
    name: str = ""
    default: str | None = None


class FormField(NamedTuple):
    """A field of the form of a new plan. A label that ends in ``(%)`` takes a share in per cent."""

    label: str
    hint: str = ""
    placeholder: str = ""  # by default the field's default
    name: str = ""  # if not that of the field
    called: str = ""  # in messages, if not by its label up to any bracket
    wide: bool = False
    positive: bool = False  # refuses 0, even if the field takes it


class Assumed(float):
    """A default that nobody named, and that may therefore be dropped, or told of in a notice.

    Only the value itself can carry that through `dataclasses.replace`, which names every field.
    """


@dataclass(frozen=True)
class Declared:
    """One field. ``kind`` is its type less any ``| None``, and ``default`` may be `MISSING`."""

    name: str
    kind: Any
    optional: bool
    required: bool
    default: Any
    marks: tuple[Any, ...]

    def mark(self, sort: type[T]) -> T | None:
        """Its mark of that class, if it has one."""
        return next((mark for mark in self.marks if isinstance(mark, sort)), None)

    @cached_property
    def check(self) -> Check:
        """What refuses a bad value other than None, and gives a good one in its usual form."""
        own: Check | None = next(filter(callable, self.marks), None)
        if own or self.kind in (int, float):
            return own or partial(_within, self.kind, self.mark(Range) or Range())
        if listed := self.mark(OneOf):
            return partial(_one_of, listed)
        if is_dataclass(self.kind):
            return partial(_instance, self.kind)
        return _USUAL.get(self.kind, unchecked)


def unchecked(name: str, value: T) -> T:
    """The mark of a field that takes any value."""
    return value


def _within(kind: type, allowed: Range, name: str, value: Any) -> float:
    if kind is int:
        return whole_number(name, value, int(allowed.low), allowed.high)
    checked = number(name, value, allowed.low, allowed.high, positive=allowed.positive)
    return value if type(value) is Assumed else checked


def _one_of(listed: OneOf, name: str, value: Any) -> Any:
    if value not in listed.choices:
        raise unknown(listed.noun or name, value, listed.choices)
    return value


def _instance(kind: Any, name: str, value: Any) -> Any:
    if not isinstance(value, kind):
        raise invalid(name, f"must be a {kind.__name__}, not {shown(value)}")
    return value


@_cached
def declared(owner: type) -> Mapping[str, Declared]:
    """The fields of a dataclass, in order and by name."""
    hints, found = get_type_hints(owner, include_extras=True), {}
    for item in fields(owner):
        hint = hints[item.name]
        kind, *marks = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        kinds = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
        found[item.name] = Declared(
            name=item.name,
            kind=next(each for each in kinds if each is not NoneType),
            optional=NoneType in kinds,
            required=item.default is item.default_factory is MISSING,
            default=item.default,
            marks=(*marks, *item.metadata.get("marks", ())),
        )
    return found


def check_fields(part: object, owner: type) -> None:
    """Check the fields that the class ``owner`` adds, and keep each value in its usual form.

    The class is named, so that the fields of a user's subclass are left to the user.
    """
    values = vars(part)
    for item in _own_fields(owner):
        value = values[item.name]
        if value is not item.default and not (item.optional and value is None):
            values[item.name] = item.check(item.name, value)


@_cached
def _own_fields(owner: type) -> list[Declared]:
    own = inspect.get_annotations(owner)
    return [item for item in declared(owner).values() if item.name in own]


def to_dict(part: Any, usually: Stored = Stored.IF_SET) -> dict[str, Any]:
    """A dataclass as plain dicts and lists. ``usually`` holds for fields with no `Stored` mark."""
    return {
        name: _plain(value, usually)
        for name, default, rule in _stored(type(part), usually)
        if (value := getattr(part, name)) != default or rule is Stored.ALWAYS
    }


@_cached
def _stored(owner: type, usually: Stored) -> list[tuple[str, Any, Stored]]:
    rules = ((item, item.mark(Stored) or usually) for item in declared(owner).values())
    return [(item.name, item.default, rule) for item, rule in rules if rule is not Stored.NEVER]


def _plain(value: Any, usually: Stored) -> Any:
    if isinstance(value, float | str):
        return value
    if isinstance(value, dict):
        return {key: _plain(item, usually) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item, usually) for item in value]
    if is_dataclass(value):
        return to_dict(value, usually)
    return value.isoformat() if isinstance(value, date) else value


def from_dict(owner: type[T], data: Any, place: str) -> T:
    """The dataclass whose fields ``data`` gives. Errors name ``place``."""
    known = declared(owner)
    with located(place):
        return owner(**record(data, known, [name for name in known if known[name].required]))


def documented(owner: type[T]) -> type[T]:
    """Make `help` show the docstrings under a dataclass's fields, and none of their marks."""
    owner.__doc__ = _ClassDoc(owner)  # type: ignore[assignment]
    owner.__init__.__annotations__ = get_type_hints(owner.__init__)
    return owner


class _ClassDoc:
    """Python keeps no docstring of a field, so the source is read, but only if someone asks."""

    def __init__(self, owner: type) -> None:
        self._owner, self._summary = owner, inspect.cleandoc(owner.__doc__ or "")

    def __get__(self, *_: object) -> str:
        (definition,) = ast.parse(inspect.getsource(self._owner)).body
        lines = [self._summary, "", "Parameters", "----------"]
        for pair in pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    lines += [name, indent(inspect.cleandoc(text), "    ")]
        return "\n".join(lines)
