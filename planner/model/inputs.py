"""A network, its settings and its history, checked against each other and put into arrays."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from functools import cached_property
from math import inf, nan
from typing import NamedTuple

import numpy as np

from maintroute.models.activities import PAPER_ACTIVITIES
from maintroute.models.arrays import Floats, Indices, Mask, read_only
from maintroute.models.checks import InputError, listed_faults
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import Batch, nodes_with, tables_of
from maintroute.models.routing.site import Site
from maintroute.planner.model.calendar import WorkingDays, with_days_off
from maintroute.planner.model.coverage import Coverage, cut_discs
from maintroute.planner.model.history import (
    FAILED,
    RecordedVisit,
    activity_code,
    day_after,
    misfits,
)
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import PlanSettings, as_planned
from maintroute.planner.model.wear import Entry, Ledger, Wear, by_activity

_ALL = slice(None)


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
    ends
        The day on which the site retires or is new, or ``inf``.
    """

    site: int
    day: int
    due_day: float
    deadline: float
    ends: float


class PlanInputs:
    """All that is known before planning.

    Attributes
    ----------
    start
        The date of day 0, which ``settings`` holds too.
    deployed_day, retired_day
        Of each site. They are negative before the start, and ``inf`` stands for never.
    visits
        The history's visits, less those that a later ``last_serviced`` makes void.
    past
        Their activities, and the logged failures.
    first_day
        The first day on which a cycle can be planned: none precedes a recorded visit.
    wear
        The state that the history leaves for that day.
    narrow_risks
        Whether the margins leave out windows and the least reliability, as those of 0.2.0 did.
    """

    narrow_risks = False

    def __init__(
        self, network: Network, settings: PlanSettings, history: Iterable[RecordedVisit] = ()
    ) -> None:
        self.network = network
        self.history = tuple(history)
        if settings.start is None:
            _check_ages(network, self.history)
        self.start = settings.start or default_start(network, self.history)
        self.settings = as_planned(settings, self.start)
        if causes := misfits(self.history, network, self.start):
            places = (self.history[row].source or f"history[{row}]" for row in causes)
            raise InputError(listed_faults(zip(places, causes.values(), strict=True)))
        renewed_on = self._days_of("last_serviced", -inf)
        undated = np.where(renewed_on > -inf, np.minimum(renewed_on, 0), 0)
        deployed = self._days_of("deployed", nan)
        self.deployed_day = read_only(np.where(np.isnan(deployed), undated, deployed))
        self.retired_day = self._days_of("retired", inf)
        self.visits = tuple(
            visit
            for visit in self.history
            if visit.is_visit and self.day_of(visit.date) > renewed_on[network.index[visit.site]]
        )
        mtbf = np.array([site.mtbf_hours for site in network.sites])
        failed = (entry for entry in self.history if entry.activity == FAILED)
        failures = sorted({(self.day_of(e.date), network.index[e.site]) for e in failed})
        untouched = Wear.new(self.deployed_day, mtbf, settings.activities, renewed_on, failures)
        self.past = Ledger(untouched, self._entries())
        self.first_day = max([0] + [entry.day + 1 for entry in self.past.entries])
        self.wear = self.past.before(self.first_day)

    def day_of(self, when: date) -> int:
        """The day of the plan that a date is."""
        return (when - self.start).days

    def date_of(self, day: int) -> date:
        """The date of a day of the plan."""
        return self.start + timedelta(days=int(day))

    def in_service(self, day: float) -> Mask:
        """For each site, whether it is deployed and not retired."""
        return (self.deployed_day <= day) & (day < self.retired_day)

    def levels(self, reliability: Floats, day: float) -> tuple[Floats, Floats]:
        """The availability, and the least reliability of a site in service (last axis), or 1."""
        lowest = reliability.min(axis=-1, where=self.in_service(day), initial=1.0)
        return self.coverage.availability(reliability, day), np.asarray(lowest)

    @cached_property
    def coverage(self) -> Coverage:
        """The faces of the sites' discs."""
        lat, lon = self.network.lat_lon[1:].T
        faces = cut_discs(lat, lon, np.array([site.radius_m for site in self.network.sites]))
        return Coverage(faces, self.deployed_day, self.settings.overlap, self.retired_day)

    @cached_property
    def days(self) -> WorkingDays:
        """Who can work on each day."""
        settings = self.settings
        return WorkingDays(settings.calendar, self.network.vehicles, self.start, settings.days)

    @cached_property
    def change_days(self) -> Indices:
        """The days after day 0 on which a level can rise without work: sites come, go or renew."""
        days = np.concatenate([self.deployed_day, self.retired_day, self.past.untouched.renewed_on])
        return np.unique(days[(days > 0) & (days < self.settings.days)]).astype(np.intp)

    @cached_property
    def failures(self) -> tuple[Failure, ...]:
        """The failures that the history leaves for the plan to mend, in order of day."""
        wear, found = self.wear, []
        for site, day in zip(wear.failing.tolist(), wear.fails_on.tolist(), strict=True):
            renewed = wear.renewed_on[site] if wear.renewed_on[site] >= day else inf
            if (ends := min(renewed, self.retired_day[site])) > max(self.first_day, day):
                due = self._due_day(day, self.first_day)
                days = (due, self._due_day(day, day)) if due < ends else (inf, inf)
                found.append(Failure(site, day, *days, ends))
        return tuple(found)

    def _due_day(self, failed: int, earliest: int) -> float:
        settings = self.settings
        if settings.respond_days is None or failed >= settings.days:
            return inf
        working = settings.calendar.working(self.date_of(failed), settings.days - failed)
        days = failed + np.flatnonzero(working)
        taken = np.cumsum(days > failed)
        late_enough = days[(taken >= settings.respond_days) & (days >= earliest)]
        return int(late_enough[0]) if len(late_enough) else inf

    def working_days_between(self, earlier: int, later: int) -> int:
        """The working days after one day of the plan, up to and including another."""
        working = self.settings.calendar.working(self.date_of(earlier), later - earlier + 1)
        return int(working[1:].sum())

    @cached_property
    def own_minutes(self) -> Floats:
        """Each site's ``service_minutes``, or NaN if its activity decides."""
        return read_only([site.service_minutes for site in self.network.sites])

    def expected_minutes(self, reliability: Floats, sites: Indices | slice = _ALL) -> Floats:
        """The planned length of a visit to each of these sites, which have these reliabilities."""
        own = self.own_minutes[sites]
        return np.where(np.isnan(own), self.settings.activities.expected_minutes(reliability), own)

    def drawn_minutes(self, sites: Indices, codes: Indices) -> Floats:
        """The length of a visit to each of these sites (last axis), which need these activities."""
        own = self.own_minutes[sites]
        return np.where(np.isnan(own), by_activity(self.settings.activities, "minutes")[codes], own)

    @cached_property
    def safe_minutes(self) -> Floats | None:
        """The longest that a visit to each site can take, if routes keep a margin for that."""
        if (self.settings.overtime_risk or 1) >= 1:
            return None
        longest = by_activity(self.settings.activities, "minutes").max()
        return np.nan_to_num(self.own_minutes, nan=longest)

    def batch(
        self, day: int, sites: Indices, reliability: Floats, also: Collection[str] = ()
    ) -> Batch:
        """The routing problem of visiting these sites, which have these reliabilities.

        It has the vehicles that are there on that day, and those whose ids are in ``also``.
        """
        network = self.network
        fleet = zip(network.vehicles, self.days.present[day], strict=True)
        return Batch(
            name=f"{network.name}-day-{day}",
            sites=tuple(map(self._stop, sites.tolist(), reliability.tolist())),
            vehicles=tuple(with_days_off(v, ()) for v, there in fleet if there or v.id in also),
            depot=network.depot,
            limits=network.limits,
            fuel_price=network.fuel_price,
            depots=network.depots,
            break_time=network.break_time,
            **tables_of(network, nodes_with(network, sites.tolist())),
        )

    def _stop(self, position: int, reliability: float) -> Site:
        site, activities = self.network.sites[position], self.settings.activities
        rules = site.day_rules
        if activities != PAPER_ACTIVITIES:
            rules.setdefault("service_minutes", activities.expected_minutes(reliability))
            rules["maintenance_cost"] = activities.expected_cost(reliability)
        return Site(site.id, site.lat, site.lon, reliability, **rules)

    def _days_of(self, field: str, absent: float) -> Floats:
        dates = (getattr(site, field) for site in self.network.sites)
        return read_only([absent if when is None else self.day_of(when) for when in dates])

    def _entries(self) -> list[Entry]:
        by_day = defaultdict(list)
        for visit in self.visits:
            done = self.network.index[visit.site], activity_code(visit.activity)
            by_day[self.day_of(visit.date), not visit.assumed].append(done)
        in_order = sorted(by_day.items())
        return [Entry(day, *np.array(rows, dtype=np.intp).T) for (day, _), rows in in_order]


def default_start(network: Network, history: Iterable[RecordedVisit]) -> date:
    """Today, or the network's own start; or the day after a history that runs beyond that."""
    start = network.first_start or date.today()
    later = [entry for entry in history if entry.has_effect and entry.date > start]
    return day_after(later) if later else start


def _check_ages(network: Network, history: tuple[RecordedVisit, ...]) -> None:
    dated = all(site.deployed or site.last_serviced for site in network.sites)
    if not dated and any(entry.has_effect for entry in history):
        raise InputError(
            "a history needs each site's age",
            remedy=Message(
                "give every site a 'deployed' date, or one for all that lack it (%s), or the "
                "start on which those were new (%s)",
                *(Setting("deployed", ...), Setting("start", ...)),
            ),
        )
