"""Solver parameters: declared once as a dataclass, then checked, parsed and listed from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import NoneType
from typing import Any, get_args, get_type_hints

from maintroute.models.checks import (
    LARGEST_VALUE,
    InputError,
    number,
    shown,
    unknown,
    whole_number,
)

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def param(
    default: Any,
    meaning: str,
    *,
    low: float = 0,
    high: float = LARGEST_VALUE,
    choices: tuple[str, ...] = (),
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
    """
    limits = {"low": low, "high": high, "choices": choices}
    return field(default=default, metadata={"meaning": meaning, "limits": limits})


@dataclass(frozen=True, kw_only=True)
class Params:
    """The base class for the parameters of a `Solver` or a `Scheduler`.

    Make the subclass a frozen dataclass, and declare its fields with `param`. Values may be given
    as text, as on the command line. They are converted to the field's type, and a bad one raises
    `InputError`.
    """

    def __post_init__(self) -> None:
        hints = get_type_hints(type(self))
        for item in fields(self):
            value = getattr(self, item.name)
            kinds = get_args(hints[item.name]) or (hints[item.name],)
            if NoneType in kinds and (value is None or str(value).lower() == "none"):
                value = None
            else:
                value = _converted(item.name, value, kinds[0], **item.metadata.get("limits", {}))
            object.__setattr__(self, item.name, value)


def make_params(kind: type[Params], values: Mapping[str, Any]) -> Params:
    """Parameters of that kind, with ``values`` in place of the defaults."""
    known = [item.name for item in fields(kind)]
    for name in values:
        if name not in known:
            raise unknown("parameter", name, known)
    return kind(**values)


def _converted(
    name: str,
    value: Any,
    kind: type,
    low: float = -LARGEST_VALUE,
    high: float = LARGEST_VALUE,
    choices: tuple[str, ...] = (),
) -> Any:
    if kind is bool:
        if str(value).lower() not in _TRUTH:
            raise InputError(f"{name} must be true or false, not {shown(value)}")
        return _TRUTH[str(value).lower()]
    if kind not in (int, float):
        if choices and value not in choices:
            raise unknown(name, value, choices)
        return value
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            raise InputError(f"{name} must be a number, not {shown(value)}") from None
    if kind is float:
        return number(name, value, low, high)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return whole_number(name, value, int(low), high)
