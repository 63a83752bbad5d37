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
from functools import cache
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

    ALWAYS = auto()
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

    @property
    def check(self) -> Check:
        """What refuses a bad value other than None, and gives a good one in its usual form."""
        if own := next(filter(callable, self.marks), None):
            return own  # type: ignore[no-any-return]
        low, high, positive = self.mark(Range) or Range()
        if self.kind is int:
            return lambda name, value: whole_number(name, value, int(low), high)
        if self.kind is float:
            return lambda name, value: (
                value
                if type(value) is Assumed
                else number(name, value, low, high, positive=positive)
            )
        if listed := self.mark(OneOf):
            return lambda name, value: _one_of(listed.noun or name, value, listed.choices)
        usual: dict[Any, Check] = {str: identifier, bool: truth, date: calendar_date}
        return usual.get(self.kind) or self._instance

    def _instance(self, name: str, value: Any) -> Any:
        if is_dataclass(self.kind) and not isinstance(value, self.kind):  # type: ignore[arg-type]
            raise invalid(name, f"must be a {self.kind.__name__}, not {shown(value)}")  # type: ignore[union-attr]
        return value


def unchecked(name: str, value: T) -> T:
    """The mark of a field that takes any value."""
    return value


def _one_of(noun: str, value: Any, choices: tuple[str, ...]) -> Any:
    if value not in choices:
        raise unknown(noun, value, choices)
    return value


@cache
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
    for name, default, optional, check in _checks(owner):
        value = values[name]
        if value is not default and not (optional and value is None):
            values[name] = check(name, value)


@cache
def _checks(owner: type) -> list[tuple[str, Any, bool, Check]]:
    own = inspect.get_annotations(owner)
    return [
        (f.name, f.default, f.optional, f.check) for f in declared(owner).values() if f.name in own
    ]


def to_dict(part: Any, usually: Stored = Stored.IF_SET) -> dict[str, Any]:
    """A dataclass as plain dicts and lists. ``usually`` holds for fields with no `Stored` mark."""
    data = {}
    for name, default, always in _stored(type(part), usually):
        value = getattr(part, name)
        if always or value != default:
            data[name] = _plain(value, usually)
    return data


@cache
def _stored(owner: type, usually: Stored) -> list[tuple[str, Any, bool]]:
    rules = ((item, item.mark(Stored) or usually) for item in declared(owner).values())
    return [
        (f.name, f.default, rule is Stored.ALWAYS) for f, rule in rules if rule is not Stored.NEVER
    ]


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
    known = declared(owner)  # type: ignore[arg-type]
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
