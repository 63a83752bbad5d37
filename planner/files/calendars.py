"""From what users name (days of the week, countries, tables of dates) to a calendar."""

import logging
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from maintroute.instances.files import PathLike
from maintroute.instances.formats.tables.date_columns import holds_dates
from maintroute.instances.formats.tables.header import key
from maintroute.instances.formats.tables.options import TableOptions
from maintroute.models.checks import InputError, invalid, located, shown
from maintroute.models.messages import Setting
from maintroute.models.wording import abridged
from maintroute.planner.files.holiday_table import parse_holidays, read_holidays
from maintroute.planner.files.public_holidays import chosen_region, public_days
from maintroute.planner.model.calendar import EVERY_DAY, WEEKDAYS, Calendar
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings

NO_HOLIDAYS = "none"

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKS = {"all": "mon-sun", "daily": "mon-sun", "everyday": "mon-sun", "weekdays": "mon-fri"}
_WEEKEND = {5, 6}
# A plan with no start of its own may begin with its network or its log, long ago.
_FIRST_YEAR, _YEARS_AHEAD = 1990, 5

_log = logging.getLogger(__name__)


def parse_workdays(text: str) -> tuple[str, ...]:
    """The days of the week in a text such as ``mon-fri``, ``sun-thu`` or ``mon,wed,sat``."""
    words = _WEEKS.get(key(text), text).casefold()
    words = re.sub(r"\s*(?:[-\u2010-\u2015~]|\.\.|\bto\b)\s*", "-", words)
    chosen = set()
    for part in re.findall(r"[^\s,;/]+", words) or [""]:
        ends = [_weekday(name) for name in part.split("-")]
        first, last = ends[0], ends[-1]
        if first is None or last is None or len(ends) > 2:
            fault = f"needs days such as mon-fri or mon,wed,sat, not {shown(text)}"
            raise invalid(Setting("workdays"), fault)
        chosen |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return tuple(WEEKDAYS[day] for day in sorted(chosen))


def _weekday(name: str) -> int | None:
    days = (day for day, full in enumerate(_DAY_NAMES) if len(name) > 1 and full.startswith(name))
    return next(days, None)


def load_calendar(
    workdays: str | None = None,
    holidays: PathLike | Iterable[PathLike] = (),
    options: TableOptions | None = None,
    *,
    base: Calendar = EVERY_DAY,
    start: date | None = None,
    days: int = 365,
) -> Calendar:
    """Make the calendar for `PlanSettings` from days of the week, countries and tables of dates.

    Parameters
    ----------
    workdays
        The days of the week that are worked, such as ``mon-fri`` or ``mon,wed,sat``. None keeps
        those of ``base``.
    holidays
        One source of holidays, or several. Each is a table of dates, a country or region of the
        ``holidays`` package such as ``TW``, ``DE-BY`` or ``GB-national``, or dates such as
        ``2027-12-24..2027-12-31``. If any is given, they replace all the holidays of ``base``, and
        the text ``none`` only clears those.
    options
        How to read the tables. None gives the defaults.
    base
        The calendar to change. By default every day is worked.
    start
        The plan's first day. With ``days``, it says for which years the countries are looked up.
        With None those run from 1990 to several years from now.
    days
        The length of the plan.

    Raises
    ------
    InputError
        For an unknown day of the week, country or region, a country that needs its region, or a
        table that cannot be read.
    """
    named = [holidays] if isinstance(holidays, str | os.PathLike) else list(holidays)
    calendar = _with_holidays(base.workdays, named, options or TableOptions()) if named else base
    if dropped := [region for region in base.regions if region not in calendar.regions]:
        notice = "%s replaces the holidays of %s; name those too to keep them"
        _log.warning(notice, Setting("holidays"), abridged(dropped))
    if dates := [str(day) for day in base.holidays if day not in calendar.holidays]:
        _log.warning("these days are no longer holidays: %s", abridged(dates))
    if workdays is not None:
        calendar = replace(calendar, workdays=parse_workdays(workdays))
    return _looked_up(calendar, start, days)


def with_holidays_known(settings: PlanSettings) -> PlanSettings:
    """The settings with their countries' holidays looked up for their own horizon."""
    return replace(settings, calendar=_looked_up(settings.calendar, settings.start, settings.days))


def _with_holidays(
    workdays: tuple[str, ...], sources: list[PathLike], options: TableOptions
) -> Calendar:
    regions, closed, worked = dict[str, None](), set[date](), set[date]()
    for source in sources:
        if not isinstance(source, str) or (os.path.exists(source) and not os.path.isdir(source)):
            own, made_up = read_holidays(source, options)
            closed, worked = closed | own, worked | made_up
        elif holds_dates(source):
            with located(Setting("holidays")):
                closed |= parse_holidays(source)
        elif source.strip().lower() != NO_HOLIDAYS:
            with located(Setting("holidays")):
                regions |= dict.fromkeys(map(chosen_region, _listed(source)))
    return Calendar(
        workdays=workdays, holidays=(*closed,), regions=(*regions,), make_up_days=(*worked,)
    )


def _listed(text: str) -> list[str]:
    if re.search(r"\.\w{2,5}$|[/\\]", text):
        raise InputError(f"{text}: no such file")
    return text.split(",")


def _looked_up(calendar: Calendar, start: date | None, days: int) -> Calendar:
    if not calendar.regions:
        return calendar
    first, last = _years(calendar, start, days)
    found = [public_days(region, first, last) for region in calendar.regions]
    worked = set(calendar.make_up_days)
    if calendar.known_until:  # the earlier look-up may have been for other workdays
        worked.difference_update(*(each.make_up for each in found))
    # A country exchanges days of its own week, so a crew with a shorter one owes none.
    worked.update(*(each.make_up for each in found if each.week <= {*calendar.workdays}))
    return replace(
        calendar,
        public_holidays=tuple(day for each in found for day in each.closed),
        make_up_days=(*worked,),
        known_until=date(min(each.last_year for each in found), 12, 31),
    )


def _years(calendar: Calendar, start: date | None, days: int) -> tuple[int, int]:
    """The first and last to look up. Those of an earlier look-up stay, if they are enough."""
    first = _FIRST_YEAR if start is None else start.year - 1  # a failure may precede the start
    last = (start or date.today()).year + days // 365 + 1
    if calendar.public_holidays and calendar.known_until:
        earliest = calendar.public_holidays[0].year
        first = earliest if start is None else min(first, earliest)
        if last <= calendar.known_until.year:
            return first, calendar.known_until.year
    return first, min(last + _YEARS_AHEAD, date.max.year)


def notice_weekend_work(plan: Plan) -> None:
    """Tell of cycles on a Saturday or Sunday. It is for a plan whose workdays nobody named."""
    dates = [cycle.date for cycle in plan.cycles if cycle.date.weekday() in _WEEKEND]
    if dates and plan.settings.calendar.workdays == WEEKDAYS:
        _log.warning(
            "%d of %d cycles fall on a weekend (%s); %s keeps them to the working week",
            *(len(dates), len(plan.cycles), abridged(f"{day:%a} {day}" for day in dates)),
            Setting("workdays", "mon-fri"),
        )
