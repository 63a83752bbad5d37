"""From what users name (days of the week, countries, tables of dates) to a calendar."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import cache
from statistics import median
from typing import TYPE_CHECKING

from maintroute.instances.files import PathLike
from maintroute.instances.tables.cells import key
from maintroute.instances.tables.dates import holds_dates
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError, invalid, located, shown, unknown
from maintroute.models.messages import Setting, abridged, notify
from maintroute.planner.files.holiday_table import parse_holidays, read_holidays
from maintroute.planner.model.calendar import EVERY_DAY, WEEKDAYS, Calendar
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings

if TYPE_CHECKING:
    from holidays import HolidayBase

NO_HOLIDAYS = "none"

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKS = {"all": "mon-sun", "daily": "mon-sun", "everyday": "mon-sun", "weekdays": "mon-fri"}
_WEEKEND = {5, 6}
# A plan with no start of its own may begin with its network or its log, long ago.
_FIRST_YEAR, _YEARS_AHEAD = 1990, 5

_NATIONAL = "national"
_WHOLE_YEARS = range(2022, 2027)  # every version of the package that we accept has all of these
_MOST_REGIONS = 2 / 3
# Lists of lunar feasts and of yearly decrees just stop. Whole years differ by fewer holidays.
_LOST_HOLIDAYS = 4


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
        notify(notice, Setting("holidays"), abridged(dropped))
    if dates := [str(day) for day in base.holidays if day not in calendar.holidays]:
        notify("these days are no longer holidays: %s", abridged(dates))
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
    closed, worked, owed, known = set[date](), set(calendar.make_up_days), set[date](), last
    for code in map(region_code, calendar.regions):
        found = _holidays_of(code, range(first, last + 1))
        closed.update(found)
        make_up = {day for day in found.weekend_workdays if first <= day.year}
        if calendar.known_until:  # the earlier look-up may have been for other workdays
            worked -= make_up
        # A country exchanges days of its own week, so a crew with a shorter one owes none.
        if {WEEKDAYS[day] for day in range(7) if day not in found.weekend} <= {*calendar.workdays}:
            owed |= make_up
        known = min(known, _last_whole_year(code.partition("-")[0], min(last, found.end_year)))
    return replace(
        calendar,
        public_holidays=(*closed,),
        make_up_days=(*worked | owed,),
        known_until=date(known, 12, 31),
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
        notify(
            "%d of %d cycles fall on a weekend (%s); %s keeps them to the working week",
            *(len(dates), len(plan.cycles), abridged(f"{day:%a} {day}" for day in dates)),
            Setting("workdays", "mon-fri"),
        )


def region_code(text: str) -> str:
    """The code of a country or region, which may be written in any case or, a country, by name."""
    codes = _codes()
    if found := codes.get(re.sub(r"[\s_-]+", "-", text.strip()).casefold()):
        return found
    if within := _regions_of(codes.get(re.split(r"[\s_-]", text.strip())[0].casefold(), "")):
        raise InputError(f"unknown region {shown(text)} (known: {abridged(within, 60)})")
    cause = unknown(
        "country",
        text,
        [name.title() for name, code in codes.items() if len(name) > 3 and "-" not in code],
    ).cause
    raise InputError(cause, remedy="give a code such as TW or DE-BY, or a table of dates")


def chosen_region(text: str) -> str:
    """`region_code`, but no country whose own list lacks a holiday that most of it keeps."""
    code = region_code(text)
    if not (regions := _regions_of(code)):
        return code
    year = _WHOLE_YEARS[-1:]
    national = set(_holidays_of(code, year, observed=False))
    further = [set(_holidays_of(region, year, observed=False)) - national for region in regions]
    shared = Counter(day for days in further for day in days)
    remedy = f"name one of {abridged(regions, 60)}, or {code}-{_NATIONAL} for that list alone"
    if max(shared.values(), default=0) > _MOST_REGIONS * len(regions):
        cause = f"the national list of {code} lacks holidays that most of its regions keep"
        raise InputError(cause, remedy=remedy)
    if all(further):
        notify("each region of %s has more holidays than its national list; %s", code, remedy)
    return code


def _last_whole_year(country: str, last: int) -> int:
    found = _holidays_of(country, range(_WHOLE_YEARS.start, last + 1), observed=False)
    counts = Counter(day.year for day in found for _ in found.get_list(day))
    too_few = median(counts[year] for year in _WHOLE_YEARS) - _LOST_HOLIDAYS
    later = range(_WHOLE_YEARS.stop, last + 1)
    return next((year - 1 for year in later if counts[year] <= too_few), last)


def _holidays_of(code: str, years: range, *, observed: bool = True) -> "HolidayBase":
    from holidays import country_holidays

    country, _, part = code.removesuffix(f"-{_NATIONAL}").partition("-")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of years that it lacks
        return country_holidays(country, subdiv=part or None, years=years, observed=observed)


def _regions_of(country: str) -> list[str]:
    within = {code for code in _codes().values() if code.startswith(f"{country}-")}
    return sorted(within - {f"{country}-{_NATIONAL}"})


@cache
def _codes() -> dict[str, str]:
    from holidays import list_supported_countries
    from holidays.registry import COUNTRIES

    parts, codes = list_supported_countries(include_aliases=False), {}
    for name, (_, country, *aliases) in COUNTRIES.items():
        for word in (name, country, *aliases):
            for suffix in ("", *(f"-{part}" for part in (*parts[country], _NATIONAL))):
                codes[re.sub("[ _]", "-", word + suffix).casefold()] = country + suffix
    return codes
