"""Logged failures, and how soon each must be answered."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.model.wear import Wear


class Failure(NamedTuple):
    """A failure that no recorded visit has mended.

    Attributes
    ----------
    site, day
        The site's position, and the day on which it failed.
    due_day
        The last day for its visit. It is ``inf`` if none is due within the horizon: there is no
        response time, or the site is retired or new by then.
    deadline
        The last day within the response time. It is before ``due_day`` if that time had passed by
        the plan's first working day.
    """

    site: int
    day: int
    due_day: float
    deadline: float


def open_failures(
    wear: Wear, settings: PlanSettings, start: date, first_day: int, retired_day: Sequence[float]
) -> Iterator[Failure]:
    """The failures that ``wear`` holds, in order of day. No cycle precedes ``first_day``."""
    for site, day in zip(wear.failing.tolist(), wear.fails_on.tolist(), strict=True):
        renewed = wear.renewed_on[site] if wear.renewed_on[site] >= day else inf
        if (ends := min(renewed, retired_day[site])) > max(first_day, day):
            due = _due_day(settings, start, first_day, day)
            days = (due, _due_day(settings, start, day, day)) if due < ends else (inf, inf)
            yield Failure(site, day, *days)


def _due_day(settings: PlanSettings, start: date, first_day: int, failed: int) -> float:
    if settings.respond_days is None or failed >= settings.days:
        return inf
    working = settings.calendar.working(start + timedelta(failed), settings.days - failed)
    days = failed + np.flatnonzero(working)
    taken = np.cumsum(days > failed)
    late_enough = days[(taken >= settings.respond_days) & (days >= first_day)]
    return int(late_enough[0]) if len(late_enough) else inf


def working_days_between(settings: PlanSettings, start: date, earlier: int, later: int) -> int:
    """The working days after one day of a plan, up to and including another."""
    return int(settings.calendar.working(start + timedelta(earlier), later - earlier + 1)[1:].sum())
