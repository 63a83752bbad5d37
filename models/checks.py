"""The error for bad input, the checks that every model shares, and many faults as one error."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import date, datetime
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from maintroute.models.messages import Message, Setting, Text, Wording, abridged, joined

# Far above any real quantity, and low enough that no sum or product of inputs overflows.
LARGEST_VALUE = 1e15

_MOST_LISTED = 200


class InputError(ValueError):
    """Input that cannot be used. Its ``str`` has the place, the cause and the remedy.

    Attributes
    ----------
    cause
        Where the fault is, and what it is. Take its ``str`` for the text.
    remedy
        What to do about it, or None if that is not known. Take its ``str`` for the text.
    field
        The name of the field or setting to change, or None if that is not known. By default it is
        the first setting that the cause or the remedy names.
    """

    def __init__(
        self, cause: Text = "", *, field: str | None = None, remedy: Text | None = None
    ) -> None:
        self.cause, self.remedy = cause, remedy
        self.field = field or next((setting.name for setting in self._whole.settings()), None)
        super().__init__(str(self._whole))

    @property
    def _whole(self) -> Message:
        return joined("; ", filter(None, (self.cause, self.remedy)))

    def worded(self, wording: Wording) -> str:
        """The cause and the remedy, with each setting as a front end's ``wording`` says it."""
        return self._whole.worded(wording)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place`` (a file, a row, a setting) in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        cause = Message("%s: %s", place if isinstance(place, Setting) else str(place), error.cause)
        raise InputError(cause, field=error.field, remedy=error.remedy) from None


def invalid(name: str | Setting, fault: str) -> InputError:
    """The error for a field or a setting whose value has a ``fault``, such as "must be even"."""
    return InputError(Message("%s %s", name, fault), field=name if isinstance(name, str) else None)


def shown(value: object) -> str:
    """A value as an error message quotes it: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_real(value: object) -> bool:
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def number(
    name: str | Setting,
    value: Any,
    low: float = 0.0,
    high: float = LARGEST_VALUE,
    *,
    positive: bool = False,
) -> float:
    """``value`` as a finite float from ``low`` to ``high``."""
    if not _is_real(value):
        raise invalid(name, f"must be a number, not {shown(value)}")
    if value != value or abs(value) == math.inf:
        raise invalid(name, f"must be a finite number, not {'NaN' if value != value else value}")
    if positive and value <= 0:
        raise invalid(name, f"must be positive, not {shown(value)}")
    if value < low or value > high:
        if high != LARGEST_VALUE:
            raise invalid(name, f"must be between {low:g} and {high:g}, not {shown(value)}")
        if value > high:
            raise invalid(name, f"must be at most {high:g}, not {shown(value)}")
        rule = "must not be negative" if low == 0 else f"must be at least {low:g}"
        raise invalid(name, f"{rule}, but is {shown(value)}")
    return float(value)


def whole_number(name: str | Setting, value: Any, low: int = 0, high: float = LARGEST_VALUE) -> int:
    """``value`` as an int from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise invalid(name, f"must be a whole number, not {shown(value)}")
    number(name, int(value), low, high)
    return int(value)


def identifier(name: str, value: Any) -> str:
    """``value`` as non-empty text. A whole number stands for its digits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise invalid(name, f"must be non-empty text, not {shown(value)}")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise invalid(name, f"is not valid Unicode: {shown(value)}") from None
    return value


def free_text(name: str, value: Any) -> str:
    """``value`` as text, which may be empty."""
    if not isinstance(value, str):
        raise invalid(name, f"must be text, not {shown(value)}")
    return identifier(name, value) if value.strip() else value


def skill_list(name: str, value: Any) -> tuple[str, ...]:
    """A list of names, sorted and each once, so that equal lists compare equal."""
    if not isinstance(value, list | tuple | set | frozenset):
        raise InputError(f"{name} must be a list of names, not {shown(value)}")
    return tuple(sorted({identifier(f"each of {name}", item) for item in value}))


def truth(name: str, value: Any) -> bool:
    """``value`` as a bool. No number or text stands for one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return bool(value)


def calendar_date(name: str, value: Any) -> date:
    """``value`` as a date. Text must be in ISO form, and a time of day is dropped."""
    if isinstance(value, datetime):
        value = value.date()
    if type(value) is date:
        return value
    if isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value.strip())
    raise InputError(f"{name} must be a date such as 2023-01-31, not {shown(value)}")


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
            raise InputError(f"the key {key!r} is missing", field=key)
    return present


def listing(name: str, value: Any) -> list[Any]:
    """``value`` as a list."""
    if not isinstance(value, list | tuple):
        raise invalid(name, f"must be a list, not {shown(value)}")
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


def listed_faults(faults: Iterable[tuple[str, str]], most: int = _MOST_LISTED) -> str:
    """Pairs of a place and a cause as text: a line for each cause, with all its places."""
    places = defaultdict(list)
    for place, cause in faults:
        places[cause].append(place)
    lines = (f"{abridged(where, _MOST_LISTED)}: {cause}" for cause, where in places.items())
    return abridged(lines, most, "\n  ")


@contextmanager
def collected_errors() -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """Gives ``kept``. Each `InputError` in a ``with kept():`` is held back, to be raised as one."""
    errors: list[InputError] = []

    @contextmanager
    def kept() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            errors.append(error)

    yield kept
    if errors:
        *earlier, last = errors
        lines = [joined("; ", filter(None, (error.cause, error.remedy))) for error in earlier]
        field = next((error.field for error in errors if error.field), None)
        raise InputError(joined("\n", [*lines, last.cause]), field=field, remedy=last.remedy)
