"""Times of day, and the working clock, which stands still in the break."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, listing, number, shown
from maintroute.models.fields import documented

_HOURS_AND_MINUTES = re.compile(r"\s*(\d{1,3}):([0-5]\d)(?::([0-5]\d))?\s*")
_ROUNDING = 1 + 1e-12


def time_of_day(name: str, value: Any) -> float:
    """``"HH:MM"``, or a number of hours, as hours since midnight."""
    if not isinstance(value, str):
        return number(name, value)
    if not (match := _HOURS_AND_MINUTES.fullmatch(value)):
        raise InputError(f'{name} must be "HH:MM" or a number of hours, not {shown(value)}')
    return int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600


def shown_time(hours: float) -> str:
    """``HH:MM``, to the nearest minute. The hours go on past 24."""
    return "{:02d}:{:02d}".format(*divmod(round(hours * 60), 60))


def check_order(first: str, start: float | None, second: str, end: float | None) -> None:
    """Refuse a span of time that ends before it starts."""
    if start is not None and end is not None and end < start:
        raise InputError(
            f"{second} ({shown_time(end)}) is before {first} ({shown_time(start)}); "
            "a time after midnight is written on from 24:00"
        )


def window_list(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    """Pairs of times of day, in order, with those that overlap joined."""
    pairs = []
    for pair in listing(name, value):
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"each of {name} must be a pair [opens, closes], not {shown(pair)}")
        pairs.append((time_of_day("opens", pair[0]), time_of_day("closes", pair[1])))
        check_order("opens", pairs[-1][0], "closes", pairs[-1][1])
    joined: list[tuple[float, float]] = []
    for opens, closes in sorted(pairs):
        if joined and opens <= joined[-1][1]:
            opens, closes = joined[-1][0], max(closes, joined.pop()[1])
        joined.append((opens, closes))
    return tuple(joined)


def settle_windows(site: Any) -> None:
    """Check a site's times, and keep a single one of its ``windows`` as its opens and closes."""
    check_order("opens", site.opens, "closes", site.closes)
    if site.windows and (site.opens, site.closes) != (None, None):
        raise InputError("it has windows, and opens or closes too; give only one of them")
    if len(site.windows) == 1:
        vars(site).update(opens=site.windows[0][0], closes=site.windows[0][1], windows=())


@documented
@dataclass(frozen=True)
class Break:
    """The unpaid time in which every crew stops, wherever it is."""

    start: float
    """When it begins: ``"HH:MM"``, or hours since midnight. It is kept as hours."""
    end: float
    """When it ends, written in the same way. After midnight, count on from 24:00."""

    def __post_init__(self) -> None:
        vars(self).update(start=time_of_day("from", self.start), end=time_of_day("to", self.end))
        check_order("from", self.start, "to", self.end)


def working_clock(times: Any, pause: Break | None) -> Floats:
    """A time in the break becomes its start, and a later one moves up by its length."""
    if pause is None:
        return np.asarray(times, dtype=np.float64)
    times = np.asarray(times)
    later = np.maximum(times - (pause.end - pause.start), pause.start)
    return np.where(times <= pause.start, times, np.where(times <= pause.end, pause.start, later))


def first_time_of_day(times: Floats, pause: Break) -> Floats:
    """The first time of day at which the working clock shows each of these."""
    return times + (times > pause.start * _ROUNDING) * (pause.end - pause.start)
