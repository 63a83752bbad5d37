"""The error for bad input, and the checks that every model shares."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

# Far above any real quantity, and low enough that no sum or product of inputs overflows.
LARGEST_VALUE = 1e15


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place`` (a file, a row, a field) in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A value as an error message quotes it: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_real(value: object) -> bool:
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def number(
    name: str, value: Any, low: float = 0.0, high: float = LARGEST_VALUE, *, positive: bool = False
) -> float:
    """``value`` as a finite float from ``low`` to ``high``."""
    if not _is_real(value):
        raise InputError(f"{name} must be a number, not {shown(value)}")
    if value != value or abs(value) == math.inf:
        raise InputError(
            f"{name} must be a finite number, not {'NaN' if value != value else value}"
        )
    if positive and value <= 0:
        raise InputError(f"{name} must be positive, not {shown(value)}")
    if value < low or value > high:
        if high != LARGEST_VALUE:
            raise InputError(f"{name} must be between {low:g} and {high:g}, not {shown(value)}")
        if value > high:
            raise InputError(f"{name} must be at most {high:g}, not {shown(value)}")
        rule = "must not be negative" if low == 0 else f"must be at least {low:g}"
        raise InputError(f"{name} {rule}, but is {shown(value)}")
    return float(value)


def whole_number(name: str, value: Any, low: int = 0, high: float = LARGEST_VALUE) -> int:
    """``value`` as an int from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    number(name, int(value), low, high)
    return int(value)


def identifier(name: str, value: Any) -> str:
    """``value`` as non-empty text. A whole number stands for its digits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be non-empty text, not {shown(value)}")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise InputError(f"{name} is not valid Unicode: {shown(value)}") from None
    return value


def distinct(what: str, ids: Iterable[str]) -> None:
    """Refuse an id that occurs twice."""
    for item, count in Counter(ids).items():
        if count > 1:
            raise InputError(f"{what}: the id {shown(item)} is repeated ({count} times)")


def unknown(what: str, name: object, known: Collection[str]) -> InputError:
    """The error for a name outside ``known``, with the nearest one as a suggestion."""
    by_lower_case = {item.lower(): item for item in known}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    nearest = nearest or [item for item in by_lower_case if item.startswith(f"{name}_".lower())]
    message = f"unknown {what} {shown(name)}"
    if nearest:
        message += f"; did you mean {by_lower_case[nearest[0]]!r}?"
    if 0 < len(known) <= 20:
        message += f" (known: {', '.join(known)})"
    return InputError(message)


def record(value: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """``value`` as a dict of known keys. A key that is null counts as absent."""
    if not isinstance(value, Mapping):
        raise InputError(f"must be an object with named fields, not {shown(value)}")
    for key in value:
        if key not in known:
            raise unknown("key", key, known)
    present = {key: item for key, item in value.items() if item is not None}
    for key in required:
        if key not in present:
            raise InputError(f"the key {key!r} is missing")
    return present


def listing(name: str, value: Any) -> list[Any]:
    """``value`` as a list."""
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list, not {shown(value)}")
    return list(value)


def known_format(data: Any, expected: str) -> None:
    """Refuse a document that says it has another format, or another version of this one."""
    found = data.get("format") if isinstance(data, Mapping) else None
    if found is None or found == expected:
        return
    message = f"format is {shown(found)}, but {expected!r} is needed here"
    if str(found).partition("/")[0] == expected.partition("/")[0]:
        message += "; a later release of maintroute may have written it"
    raise InputError(message)
