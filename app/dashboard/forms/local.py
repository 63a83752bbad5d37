"""The fields that differ from city to city: the calendar, the prices, and a file of those."""

import re
from dataclasses import replace

from maintroute.app.dashboard.forms.fields import Fields, as_typed
from maintroute.app.dashboard.forms.sources import Sources
from maintroute.models.activities import PAPER_ACTIVITIES
from maintroute.planner.files.calendars import (
    NO_HOLIDAYS,
    chosen_region,
    load_calendar,
    parse_workdays,
    with_holidays_known,
)
from maintroute.planner.files.settings_file import LocalSettings, with_prices
from maintroute.planner.model.calendar import WEEKDAYS, Calendar
from maintroute.planner.model.history import ACTIVITY_NAMES
from maintroute.planner.model.settings import DEFAULT_CURRENCY, PlanSettings

FIRST_WORKDAYS = "mon-fri"
EARLIER_DATES = "earlier"  # in place of a table: the closed dates of the plan that is changed
LOCAL_FIELDS = (
    *("workdays", "holidays", "holiday_table", "currency", "fuel_price"),
    *(f"{name}_{figure}" for name in ACTIVITY_NAMES for figure in ("cost", "minutes")),
)


def with_local(settings: PlanSettings, fields: Fields, sources: Sources) -> PlanSettings:
    """The settings with the form's calendar and prices. An empty field gives the default."""
    calendar = own_dates(settings.calendar)
    with fields.at("holiday_table"):
        if fields.text("holiday_table") != EARLIER_DATES:
            tables = [sources.file("holiday_table")] if fields.text("holiday_table") else []
            calendar = load_calendar(None, tables, sources.tables)
    with fields.at("workdays"):
        if text := fields.text("workdays"):
            calendar = replace(calendar, workdays=parse_workdays(text))
    with fields.at("holidays"):
        calendar = replace(calendar, regions=_regions(fields.text("holidays") or ""))
    with fields.at("currency"):
        settings = replace(settings, currency=fields.text("currency") or DEFAULT_CURRENCY)
    activities = sources.local.activities_from(settings.activities)
    for name in ACTIVITY_NAMES:
        for figure, keyword in (("cost", "costs"), ("minutes", "minutes")):
            with fields.at(f"{name}_{figure}"):
                if (value := fields.number(f"{name}_{figure}")) is None:
                    value = getattr(getattr(PAPER_ACTIVITIES, name), figure)
                activities = with_prices(activities, **{keyword: {name: value}})
    return with_holidays_known(replace(settings, activities=activities, calendar=calendar))


def _regions(text: str) -> tuple[str, ...]:
    """A visitor's text is only ever a code, and never the name of a file."""
    parts = (
        part for part in re.split("[,;]", text) if part.strip().lower() not in ("", NO_HOLIDAYS)
    )
    return tuple(dict.fromkeys(map(chosen_region, parts)))


def own_dates(calendar: Calendar) -> Calendar:
    """What no field shows of an earlier plan's calendar: the dates that came from tables."""
    public = with_holidays_known(PlanSettings(calendar=Calendar(regions=calendar.regions))).calendar
    made_up = set(calendar.make_up_days) - set(public.make_up_days)
    return Calendar(holidays=calendar.holidays, make_up_days=tuple(made_up))


def local_values(settings: PlanSettings) -> dict[str, str]:
    """The fields that stand for these settings."""
    figures = {
        f"{name}_{figure}": as_typed(getattr(getattr(settings.activities, name), figure))
        for name in ACTIVITY_NAMES
        for figure in ("cost", "minutes")
    }
    return figures | {
        "workdays": _workdays_text(settings.calendar.workdays),
        "holidays": ", ".join(settings.calendar.regions),
        "holiday_table": "" if own_dates(settings.calendar) == Calendar() else EARLIER_DATES,
        "currency": settings.currency,
    }


def file_values(file: LocalSettings) -> dict[str, str]:
    """The fields that a settings file speaks of."""
    named = [f"{n}_{f}" for n in ACTIVITY_NAMES for f in file.activities.get(n, ())]
    named += [name for name in ("currency", "workdays") if getattr(file, name) is not None]
    values = local_values(replace(file, holidays=()).applied(PlanSettings()))
    values = {name: text for name, text in values.items() if name in named}
    others = {
        "holidays": ", ".join(map(str, file.holidays)),
        "fuel_price": as_typed(file.fuel_price),
    }
    return values | {name: text for name, text in others.items() if text}


def _workdays_text(days: tuple[str, ...]) -> str:
    first = WEEKDAYS.index(days[0])
    in_a_row = len(days) > 2 and days == WEEKDAYS[first : first + len(days)]
    return f"{days[0]}-{days[-1]}" if in_a_row else ",".join(days)
