"""The calendar and the fleet's days off, as arrays over the days of a plan."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from maintroute.models.geo import Floats
from maintroute.models.routing.matrices import read_only
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.calendar import Calendar
from maintroute.planner.model.fleet import days_off

_ROUNDING = 1e-9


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

    def start_for(self, deadline: ArrayLike, load: ArrayLike = 0.0) -> Floats:
        """The last day from which the fleet can do more than ``load`` full days by the deadline.

        With no load, that is the last day up to the deadline that can have a cycle. It is negative
        if the horizon has none. The arguments broadcast.
        """
        after = np.minimum(np.asarray(deadline, float) + 1, len(self.share)).astype(np.intp)
        left = self._done_before[np.maximum(after, 0)] + np.minimum(after, 0) - load - _ROUNDING
        within = np.searchsorted(self._done_before, left) - 1
        return np.asarray(np.where(left > 0, within, np.floor(left)))
