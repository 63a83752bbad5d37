"""Who works when: the calendar of all crews, each vehicle's days off, and both as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from maintroute.models.arrays import Floats, Indices, Mask, read_only
from maintroute.models.checks import (
    InputError,
    calendar_date,
    identifier,
    invalid,
    listing,
    shown,
    unknown,
)
from maintroute.models.fields import check_fields, documented
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.vehicle import Vehicle

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

DateRange = tuple[date, date]  # the first day and the last

_ROUNDING = 1e-9


def _weekdays(name: str, value: Any) -> tuple[str, ...]:
    if not (named := listing(name, value)):
        raise invalid(name, "must name at least one day of the week")
    for day in named:
        if day not in WEEKDAYS:
            raise unknown("day of the week", day, WEEKDAYS)
    return tuple(day for day in WEEKDAYS if day in named)


def _dates(name: str, value: Any) -> tuple[date, ...]:
    return tuple(sorted({calendar_date(name, day) for day in listing(name, value)}))


def _regions(name: str, value: Any) -> tuple[str, ...]:
    return tuple(identifier(name, region) for region in listing(name, value))


@documented
@dataclass(frozen=True, kw_only=True)
class Calendar:
    """The working days of all crews. By default that is every day.

    It looks nothing up. For a country's holidays, use `maintroute.instances.load_calendar`.
    """

    workdays: Annotated[tuple[str, ...], _weekdays] = WEEKDAYS
    """The days of the week that are worked, from ``mon`` to ``sun``."""
    holidays: Annotated[tuple[date, ...], _dates] = ()
    """The user's own dates on which nobody works."""
    regions: Annotated[tuple[str, ...], _regions] = ()
    """The countries or regions that ``public_holidays`` came from, such as ``TW``. A plan refuses
    regions that were never looked up."""
    public_holidays: Annotated[tuple[date, ...], _dates] = ()
    """The holidays of those regions, on which nobody works."""
    make_up_days: Annotated[tuple[date, ...], _dates] = ()
    """Dates that are worked whatever their day of the week, as in exchange for a holiday."""
    known_until: date | None = None
    """The last date for which the regions' holidays are whole, or None. A plan may run into a later
    year only if ``holidays`` has dates of that year."""

    def __post_init__(self) -> None:
        check_fields(self, Calendar)

    def works_on(self, day: date) -> bool:
        """Whether a date is worked. One that is both a holiday and a make-up day is not."""
        return not self.closed_for(day)

    def closed_for(self, day: date) -> str:
        """Why a date is not worked, such as ``a holiday``. It is empty for a working day."""
        if day in self._closed:
            return "a holiday"
        if WEEKDAYS[day.weekday()] in self.workdays or day in self.make_up_days:
            return ""
        return "not a working day of the week"

    def working(self, first: date, days: int) -> Mask:
        """`works_on` for each of ``days`` dates from ``first`` on, as an array."""
        dates = np.datetime64(first) + np.arange(days)
        usual = np.is_busday(dates, [name in self.workdays for name in WEEKDAYS])
        made_up = np.isin(dates, np.array(self.make_up_days, dtype=dates.dtype))
        return (usual | made_up) & ~np.isin(dates, np.array([*self._closed], dtype=dates.dtype))

    @cached_property
    def _closed(self) -> frozenset[date]:
        return frozenset(self.holidays + self.public_holidays)


EVERY_DAY = Calendar()


def check_holidays_known(calendar: Calendar, first: date, last: date) -> None:
    """Refuse to plan from ``first`` to ``last`` if a region's holidays would be worked."""
    regions, known = ", ".join(calendar.regions), calendar.known_until
    if regions and not (known or calendar.public_holidays):
        cause = f"the calendar has the name of {regions}, but not its holidays"
        raise InputError(cause, field="holidays", remedy="load_calendar looks them up")
    if not regions or known is None or last <= known:
        return
    # A closure that runs over New Year says nothing of the year in which it ends.
    own = set(calendar.holidays)
    given = {day.year for day in own if day > date.min and day - timedelta(1) not in own}
    years = range(max(first, known + timedelta(1)).year, last.year + 1)
    if lacking := [str(year) for year in years if year not in given]:
        raise InputError(
            f"the holidays of {regions} are known only until {known}, and the plan runs to {last}",
            remedy=Message(
                "give %s both %s and a file with the dates of %s, or plan fewer days",
                *(Setting("holidays"), regions, " and ".join(lacking)),
            ),
        )


def _date_range(value: Any) -> DateRange:
    ends = value if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2:
        raise invalid("days_off", f"must hold dates and pairs of dates, not {shown(value)}")
    first, last = (calendar_date("days_off", end) for end in ends)
    if last < first:
        raise invalid("days_off", f"has the range {first}..{last}, which ends before it starts")
    return first, last


def _date_ranges(name: str, value: Any) -> tuple[DateRange, ...]:
    return tuple(sorted(set(map(_date_range, listing(name, value)))))


@documented
@dataclass(frozen=True)
class NetworkVehicle(Vehicle):
    """A `Vehicle` that is away on some dates. A network takes both kinds.

    It has every parameter of `Vehicle`, and one more.
    """

    days_off: Annotated[tuple[DateRange, ...], _date_ranges] = field(default=(), kw_only=True)
    """Dates, and pairs of a first and a last date, which are both included. All are kept as
    pairs."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fields(self, NetworkVehicle)


def days_off(vehicle: Vehicle) -> tuple[DateRange, ...]:
    """The ranges of dates on which a vehicle is away."""
    return vehicle.days_off if isinstance(vehicle, NetworkVehicle) else ()


def is_away(vehicle: Vehicle, day: date) -> bool:
    """Whether a date is one of a vehicle's days off."""
    return any(first <= day <= last for first, last in days_off(vehicle))


def with_days_off(vehicle: Vehicle, away: Sequence[date | DateRange]) -> Vehicle:
    """The vehicle with these days off in place of its own. With none, it is a plain `Vehicle`."""
    if not away and not isinstance(vehicle, NetworkVehicle):
        return vehicle
    values = {item.name: getattr(vehicle, item.name) for item in fields(Vehicle)}
    ranges = tuple(map(_date_range, away))
    return NetworkVehicle(**values, days_off=ranges) if ranges else Vehicle(**values)


class WorkingDays:
    """Who can work on each day of a horizon.

    Attributes
    ----------
    working
        For each day, whether the calendar has it as a working day.
    present
        For each day (row) and vehicle (column), whether it is not away.
    share
        For each day, the share of the fleet that can work.
    workable
        For each day, whether a cycle can be held.
    """

    def __init__(
        self, calendar: Calendar, vehicles: Sequence[Vehicle], start: date, days: int
    ) -> None:
        present = np.ones((days, len(vehicles)), dtype=bool)
        for column, vehicle in enumerate(vehicles):
            for first, last in days_off(vehicle):
                away = slice(max((first - start).days, 0), max((last - start).days + 1, 0))
                present[away, column] = False
        self.working = read_only(calendar.working(start, days), np.bool_)
        self.present = read_only(present, np.bool_)
        self.share = read_only(self.working * present.mean(axis=1))
        self.workable = read_only(self.share > 0, np.bool_)
        self._workable_days = np.append(np.flatnonzero(self.workable), days)
        self._done_before = np.append(0, np.cumsum(self.share))

    def first_from(self, day: float) -> int:
        """The first day from this one on that can have a cycle, or the one after the horizon."""
        days = self._workable_days
        return int(days[min(int(np.searchsorted(days, day)), len(days) - 1)])

    def open_to(self, vehicles: Mask) -> Indices:
        """The working days on which any of these vehicles is there."""
        return np.flatnonzero(self.working & self.present[:, vehicles].any(axis=1))

    def start_for(self, deadline: ArrayLike, load: ArrayLike = 0.0) -> Floats:
        """The last day from which the fleet can do more than ``load`` full days by the deadline.

        With no load, that is the last day up to the deadline that can have a cycle. It is negative
        if the horizon has none. The arguments broadcast.
        """
        after = np.minimum(np.asarray(deadline, float) + 1, len(self.share)).astype(np.intp)
        left = self._done_before[np.maximum(after, 0)] + np.minimum(after, 0) - load - _ROUNDING
        within = np.searchsorted(self._done_before, left) - 1
        return np.asarray(np.where(left > 0, within, np.floor(left)))
