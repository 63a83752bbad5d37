"""The days on which crews work."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintroute.models.checks import (
    InputError,
    calendar_date,
    identifier,
    invalid,
    listing,
    unknown,
)
from maintroute.models.messages import Message, Setting

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """The working days of all crews. By default that is every day.

    It looks nothing up. For a country's holidays, use `maintroute.instances.load_calendar`.

    Parameters
    ----------
    workdays
        The days of the week that are worked, from ``mon`` to ``sun``.
    holidays
        The user's own dates on which nobody works.
    regions
        The countries or regions that ``public_holidays`` came from, such as ``TW``. A plan refuses
        regions that were never looked up.
    public_holidays
        The holidays of those regions, on which nobody works.
    make_up_days
        Dates that are worked whatever their day of the week, as in exchange for a holiday.
    known_until
        The last date for which the regions' holidays are whole, or None. A plan may run into a
        later year only if ``holidays`` has dates of that year.
    """

    workdays: tuple[str, ...] = WEEKDAYS
    holidays: tuple[date, ...] = ()
    regions: tuple[str, ...] = ()
    public_holidays: tuple[date, ...] = ()
    make_up_days: tuple[date, ...] = ()
    known_until: date | None = None

    def __post_init__(self) -> None:
        named = listing("workdays", self.workdays)
        for name in named:
            if name not in WEEKDAYS:
                raise unknown("day of the week", name, WEEKDAYS)
        if not named:
            raise invalid("workdays", "must name at least one day of the week")
        checked: dict[str, Any] = {
            "workdays": tuple(name for name in WEEKDAYS if name in named),
            "regions": tuple(identifier("regions", r) for r in listing("regions", self.regions)),
        }
        for name in ("holidays", "public_holidays", "make_up_days"):
            dates = {calendar_date(name, day) for day in listing(name, getattr(self, name))}
            checked[name] = tuple(sorted(dates))
        if self.known_until is not None:
            checked["known_until"] = calendar_date("known_until", self.known_until)
        vars(self).update(checked)

    def works_on(self, day: date) -> bool:
        """Whether a date is worked. One that is both a holiday and a make-up day is not.

        Parameters
        ----------
        day
            The date.
        """
        return not self.closed_for(day)

    def closed_for(self, day: date) -> str:
        """Why a date is not worked, such as ``a holiday``. It is empty for a working day.

        Parameters
        ----------
        day
            The date.
        """
        if day in self._closed:
            return "a holiday"
        if WEEKDAYS[day.weekday()] in self.workdays or day in self._made_up:
            return ""
        return "not a working day of the week"

    def working(self, first: date, days: int) -> NDArray[np.bool_]:
        """`works_on` for each of a run of dates, as an array.

        Parameters
        ----------
        first
            The first date.
        days
            How many dates there are.
        """
        dates = np.datetime64(first) + np.arange(days)
        usual = np.is_busday(dates, [name in self.workdays for name in WEEKDAYS])
        made_up = np.isin(dates, np.array(self.make_up_days, dtype=dates.dtype))
        return (usual | made_up) & ~np.isin(dates, np.array([*self._closed], dtype=dates.dtype))

    @cached_property
    def _closed(self) -> frozenset[date]:
        return frozenset(self.holidays + self.public_holidays)

    @cached_property
    def _made_up(self) -> frozenset[date]:
        return frozenset(self.make_up_days)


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
