"""Ageing and imperfect maintenance (equations 1 to 4)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from maintroute.models.activities import Activities
from maintroute.models.geo import Floats
from maintroute.models.planning.dates import HOURS_A_DAY
from maintroute.models.planning.history import ACTIVITY_NAMES
from maintroute.models.planning.network import Indices


def by_activity(activities: Activities, quantity: str) -> Floats:
    """``age_reduction``, ``cost`` or ``minutes`` in the order of `ACTIVITY_NAMES`."""
    return np.array(
        [getattr(getattr(activities, name), quantity) for name in ACTIVITY_NAMES], float
    )


def chances(activities: Activities, reliability: Floats) -> Floats:
    """The probability of each activity, along a new first axis."""
    simple = activities.simple_share * reliability
    return np.stack([simple, reliability - simple, 1 - reliability])


def drawn_activities(activities: Activities, reliability: Floats, draws: Floats) -> Indices:
    """The activities that uniform draws from [0, 1) stand for."""
    beyond_simple = draws >= activities.simple_share * reliability
    return beyond_simple.astype(np.intp) + (draws >= reliability)


@dataclass(frozen=True, eq=False)
class Wear:
    """The effective age of each site, held as the day on which it would have been new.

    Sites are on the last axis of ``new_on``, so that one state can hold many runs of luck.
    """

    new_on: Floats
    mtbf_days: Floats
    age_kept: Floats  # by activity

    @classmethod
    def new(cls, deployed_day: Floats, mtbf_hours: Floats, activities: Activities) -> "Wear":
        """Sites that have never been visited."""
        age_kept = 1 - by_activity(activities, "age_reduction")
        return cls(deployed_day.astype(float), mtbf_hours / HOURS_A_DAY, age_kept)

    def age_days(self, day: float) -> Floats:
        """The effective ages on a day, if nothing more is done. 0 before deployment."""
        return np.maximum(day - self.new_on, 0.0)

    def reliability(self, day: float) -> Floats:
        """Equation 1, on a day, if nothing more is done."""
        return np.exp(-self.age_days(day) / self.mtbf_days)

    def after(self, day: float, sites: Indices, codes: Indices) -> "Wear":
        """Equation 2: the state once these activities are done. A site may occur twice."""
        kept, new_on = np.ones_like(self.new_on), self.new_on.copy()
        np.multiply.at(kept.T, sites, self.age_kept[codes].T)
        new_on[..., sites] = day - (day - new_on[..., sites]) * kept[..., sites]
        return replace(self, new_on=new_on)


class Entry(NamedTuple):
    """Activities done on one day."""

    day: int
    sites: Indices
    codes: Indices
    recorded: bool


@dataclass(frozen=True, eq=False)
class Ledger:
    """All activities in order of day, from which any day's state follows."""

    untouched: Wear
    entries: list[Entry] = field(default_factory=list)

    def before(self, day: int) -> Wear:
        """The state before the work of a day."""
        wear = self.untouched
        for entry in self.entries:
            if entry.day < day:
                wear = wear.after(entry.day, entry.sites, entry.codes)
        return wear

    def of_site(self, site: int) -> Iterator[tuple[int, int, bool]]:
        """The day, the activity and whether it was recorded, for each visit to a site."""
        for entry in self.entries:
            for code in entry.codes[entry.sites == site].tolist():
                yield entry.day, code, entry.recorded

    def curve(self, site: int, days: int) -> Floats:
        """A site's reliability before each day's work, and NaN before its deployment."""
        start = self.untouched
        wear = replace(start, new_on=start.new_on[[site]], mtbf_days=start.mtbf_days[[site]])
        new_on = np.full(days, wear.new_on[0])
        for day, code, _ in self.of_site(site):
            wear = wear.after(day, np.array([0]), np.array([code]))
            new_on[max(day + 1, 0) :] = wear.new_on[0]
        age = np.arange(days) - new_on
        return np.exp(-np.where(age >= 0, age, np.nan) / float(wear.mtbf_days[0]))
