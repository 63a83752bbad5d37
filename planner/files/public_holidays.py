"""The countries and regions of the ``holidays`` package, and how far its lists can be trusted."""

import logging
import re
import warnings
from collections import Counter
from datetime import date
from functools import cache
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from maintroute.models.checks import InputError, shown, unknown
from maintroute.models.wording import abridged
from maintroute.planner.model.calendar import WEEKDAYS

if TYPE_CHECKING:
    from holidays import HolidayBase

_NATIONAL = "national"
_WHOLE_YEARS = range(2022, 2027)  # every version of the package that we accept has all of these
_MOST_REGIONS = 2 / 3
# Lists of lunar feasts and of yearly decrees just stop. Whole years differ by fewer holidays.
_LOST_HOLIDAYS = 4

_log = logging.getLogger(__name__)


class PublicDays(NamedTuple):
    """A region's holidays, its make-up days, its working week, and its last whole year."""

    closed: set[date]
    make_up: set[date]
    week: set[str]
    last_year: int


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
    national = set(_listed(code, year, observed=False))
    further = [set(_listed(region, year, observed=False)) - national for region in regions]
    shared = Counter(day for days in further for day in days)
    remedy = f"name one of {abridged(regions, 60)}, or {code}-{_NATIONAL} for that list alone"
    if max(shared.values(), default=0) > _MOST_REGIONS * len(regions):
        cause = f"the national list of {code} lacks holidays that most of its regions keep"
        raise InputError(cause, remedy=remedy)
    if all(further):
        _log.warning("each region of %s has more holidays than its national list; %s", code, remedy)
    return code


def public_days(region: str, first: int, last: int) -> PublicDays:
    """What the package has for these years."""
    code = region_code(region)
    found = _listed(code, range(first, last + 1))
    return PublicDays(
        closed=set(found),
        make_up={day for day in found.weekend_workdays if first <= day.year},
        week={name for day, name in enumerate(WEEKDAYS) if day not in found.weekend},
        last_year=_last_whole_year(code.partition("-")[0], min(last, found.end_year)),
    )


def _last_whole_year(country: str, last: int) -> int:
    found = _listed(country, range(_WHOLE_YEARS.start, last + 1), observed=False)
    counts = Counter(day.year for day in found for _ in found.get_list(day))
    too_few = median(counts[year] for year in _WHOLE_YEARS) - _LOST_HOLIDAYS
    later = range(_WHOLE_YEARS.stop, last + 1)
    return next((year - 1 for year in later if counts[year] <= too_few), last)


def _listed(code: str, years: range, *, observed: bool = True) -> "HolidayBase":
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
