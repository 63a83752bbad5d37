"""Solver parameters: declared once as a dataclass, then checked, parsed and listed from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from maintroute.models.checks import LARGEST_VALUE, InputError, shown, unknown
from maintroute.models.fields import Declared, OneOf, Range, declared

_ANY_NUMBER = Range(-LARGEST_VALUE)  # for a field that is not declared with `param`
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def param(
    default: Any,
    meaning: str,
    *,
    low: float = 0,
    high: float = LARGEST_VALUE,
    choices: tuple[str, ...] = (),
    space: str = "",
) -> Any:
    """Declare a field of a `Params` class: an int, float, bool or str, optionally ``| None``.

    Parameters
    ----------
    default
        Its value if the user gives none.
    meaning
        A short description, for lists of parameters.
    low
        The least value of a number. By default negative ones are refused.
    high
        The greatest value of a number: by default 10¹⁵.
    choices
        The values that a text may have. If there are none, any is allowed.
    space
        What `maintroute.compare.tune` tries if it is given no space, such as ``1..100:log``.
    """
    marks = (Range(low, high), OneOf(choices)) if choices else (Range(low, high),)
    return field(default=default, metadata={"meaning": meaning, "marks": marks, "space": space})


@dataclass(frozen=True, kw_only=True)
class Params:
    """The base class for the parameters of a `Solver` or a `Scheduler`.

    Make the subclass a frozen dataclass, and declare its fields with `param`. Values may be given
    as text, as on the command line. They are converted to the field's type, and a bad one raises
    `InputError`.
    """

    def __post_init__(self) -> None:
        for name, item in declared(type(self)).items():
            object.__setattr__(self, name, _converted(item, getattr(self, name)))


def has_budget(params: Params) -> bool:
    """Whether counted work is to end a run, in place of the clock."""
    names = "iterations", "generations", "solutions", "searches"
    return any(getattr(params, name, None) is not None for name in names)


def make_params(kind: type[Params], values: Mapping[str, Any]) -> Params:
    """Parameters of that kind, with ``values`` in place of the defaults."""
    for name in values:
        if name not in declared(kind):
            raise unknown("parameter", name, declared(kind))
    return kind(**values)


def _converted(item: Declared, value: Any) -> Any:
    if item.optional and str(value).lower() == "none":
        return None
    if item.kind is bool:
        return item.check(item.name, _TRUTH.get(str(value).lower(), value))
    if item.kind not in (int, float):
        return item.check(item.name, value) if item.mark(OneOf) else value
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            raise InputError(f"{item.name} must be a number, not {shown(value)}") from None
    if item.kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    return replace(item, marks=(*item.marks, _ANY_NUMBER)).check(item.name, value)
