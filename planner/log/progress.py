"""A plan beside its network's log: which stops are done, and what a re-plan starts from."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting, abridged, notify
from maintroute.planner.log.downtime import (
    Absence,
    Downtime,
    Retirement,
    new_downtimes,
    without_downtimes,
)
from maintroute.planner.log.items import EntryKey, Record, can_answer
from maintroute.planner.log.network_log import NetworkLog, nearest_stops
from maintroute.planner.log.site_lists import SiteList, same_sites, site_list
from maintroute.planner.model.calendar import is_away
from maintroute.planner.model.history import (
    RecordedVisit,
    day_after,
    entry_key,
    failed_sites,
    merged_history,
    misfits,
    notice_visits,
    site_and_date,
)
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.revisions import assumed_visits, last_date, move_cycle


@dataclass(frozen=True)
class PlanProgress:
    """A plan, its series, the log as it reads for its sites, and the downtimes that it took in."""

    plan: Plan
    series: str
    log: NetworkLog
    downtimes: Sequence[Downtime] = ()

    @cached_property
    def counted(self) -> set[EntryKey]:
        """The keys of the real entries that the plan follows."""
        return {entry_key(visit) for visit in self.plan.history if not visit.assumed}

    @cached_property
    def uncounted(self) -> list[RecordedVisit]:
        """The entries of its sites that came into the log, or changed, after it was made."""
        known, sites = set(self.plan.history), self.plan.network.index
        visits = [v for v in self.log.visits if v.site in sites and v not in known]
        unfit = misfits(visits, self.plan.network, self.plan.start)
        return [visit for position, visit in enumerate(visits) if position not in unfit]

    @cached_property
    def own_network(self) -> Network:
        """The plan's network as its files gave it, without the log's retirements and absences."""
        return without_downtimes(self.plan.network, self.downtimes)

    @cached_property
    def uncounted_downtimes(self) -> list[Downtime]:
        """The retirements and absences that the plan does not know of."""
        logged = new_downtimes(self.own_network, self.log.downtimes)
        return [item for item in logged if item not in self.downtimes]

    def away_on(self, day: date) -> set[str]:
        """The vehicles that are away, as the plan or by now the log has it."""
        absences = (item for item in self.log.downtimes if isinstance(item, Absence))
        logged = {item.vehicle for item in absences if item.first <= day <= item.last}
        return logged | {v.id for v in self.own_network.vehicles if is_away(v, day)}

    @cached_property
    def retirements(self) -> dict[str, date]:
        """The dates that the log has for sites."""
        return {item.site: item.date for item in self.log.downtimes if isinstance(item, Retirement)}

    def retired_on(self, day: date) -> set[str]:
        """The sites that the log has retired by a day."""
        return {site for site, first in self.retirements.items() if first <= day}

    def failed_on(self, day: date) -> set[str]:
        """The plan's sites that the log has as failed by a day, and not yet visited."""
        dead = failed_sites(entry for entry in self.log.visits if entry.date <= day)
        return dead.intersection(self.plan.network.index)

    def records_of(self, cycle: Cycle) -> dict[str, Record]:
        """The record of each of a cycle's stops that has one, from a crew or a file, by site."""
        found = (self.records_at(visit.site, cycle.date) for visit in cycle.visits)
        return {records[0].visit.site: records[0] for records in found if records}

    def records_at(self, site: str, day: date) -> list[Record]:
        """All records of one stop, from the one that counts as its answer."""
        return records_of_stop(self._records_at[site], site, day, self.counted)

    def remarks(self, cycle: Cycle) -> dict[str, list[RecordedVisit]]:
        """By site, its stop's records, and its failures and notes since its last earlier visit."""
        stops = (self.records_at(visit.site, cycle.date) for visit in cycle.visits)
        of_stops = {record.visit for records in stops for record in records}
        found: dict[str, list[RecordedVisit]] = {}
        for entry in self.log.visits:
            is_earlier = entry.date < cycle.date and entry not in of_stops
            if entry.is_visit and is_earlier:
                found.pop(entry.site, None)
            if not can_answer(entry) or (is_earlier and entry.note) or entry in of_stops:
                found.setdefault(entry.site, []).append(entry)
        return found

    def unrecorded_before(
        self, start: date, more: Iterable[RecordedVisit] = ()
    ) -> list[RecordedVisit]:
        """The simulated visits of the stops before ``start`` with no entry, here or in ``more``."""
        cycles = self.plan.cycles
        answered = {(site, c.date) for c in cycles if c.date < start for site in self.records_of(c)}
        stops = ((visit.site, cycle.date) for cycle in cycles for visit in cycle.visits)
        new = (e for e in (*self.log.uploaded, *more) if entry_key(e) not in self.counted)
        answered |= {(entry.site, day) for entry, day in nearest_stops(stops, new)}
        return assumed_visits(self.plan, start, answered)

    def taken_as_made(
        self,
        start: date,
        sites: SiteList,
        from_files: Sequence[RecordedVisit],
        dropped: Mapping[int, Collection[str]],
        *,
        assume: bool,
    ) -> list[RecordedVisit]:
        """The stops before ``start`` with no entry, if we ``assume`` them. A notice counts them.

        They and ``from_files`` have the ids of ``sites``. ``dropped`` has, for each cycle that was
        rerouted, the sites that were left out.
        """
        ids = same_sites(site_list(self.plan.network.sites), sites)
        old_ids = {new: old for old, new in ids.items()}
        more = [replace(e, site=old_ids[e.site]) for e in from_files if e.site in old_ids]
        unanswered = self.unrecorded_before(start, more)
        if assume:
            unmade = self._never_made(dropped)
            notice_visits(
                "not taken as made, as the stop was dropped, its vehicle away or its site retired",
                [stop for stop in unanswered if site_and_date(stop) in unmade],
            )
            unanswered = [stop for stop in unanswered if site_and_date(stop) not in unmade]
        stops = [replace(stop, site=ids[stop.site]) for stop in unanswered if stop.site in ids]
        days = Counter(stop.date for stop in stops)
        listed = abridged((f"{count} on {day}" for day, count in days.items()), 4)
        if stops and assume:
            notify("stops with no entry are taken as made: %s", listed)
        elif stops:
            notify(
                "stops of the earlier plan count as not done if no visit or attempt is logged: "
                "%s; add what was done with %s, or take them as made with %s",
                *(listed, Setting("history", ...), Setting("assume_planned")),
            )
        return stops if assume else []

    def _never_made(self, dropped: Mapping[int, Collection[str]]) -> set[tuple[str, date]]:
        """The stops that a rerouting dropped, and those of an absent vehicle or a retired site."""
        found = set()
        for number, cycle in enumerate(self.plan.cycles, 1):
            away = self.away_on(cycle.date)
            absent = [site for t in cycle.evaluation.trips if t.vehicle in away for site in t.sites]
            sites = (*dropped.get(number, absent), *self.retired_on(cycle.date))
            found |= {(site, cycle.date) for site in sites}
        return found

    def history(self) -> list[RecordedVisit]:
        """The log as it stands now, and the visits that the plan already takes as made."""
        assumed = self.log.still_assumed(self.series, self.plan, self.log.visits)
        visits = merged_history(assumed, self.log.visits)
        return self.log.usable(visits, self.plan.network, self.plan.start)

    def next_start(self, entries: Collection[RecordedVisit], not_before: date | None) -> date:
        """The day after the last entry, but no day that is gone, unless the whole horizon is.

        A failure that must be answered does not wait for ``not_before`` or the plan's own start.
        """
        plan, today = self.plan, date.today()
        soonest = today if today <= last_date(plan) else plan.start
        respond_days = plan.settings.respond_days
        in_service = {s.id for s in plan.network.sites if (s.retired or date.max) > soonest}
        dead = (failed_sites(entries) & in_service) - self.retired_on(soonest)
        if respond_days is None or not dead:
            return max(soonest, plan.start, not_before or date.min, day_after(entries))
        if respond_days == 0:  # the day of a failure is then the only one for its visit
            visits = (entry for entry in entries if entry.is_visit)
            return max(soonest, day_after(visits), *(entry.date for entry in entries))
        return max(soonest, day_after(entries))

    def days_left(self, start: date, entries: Sequence[RecordedVisit]) -> int:
        """Of the horizon. If there are none, the error names the entries that lie beyond it."""
        if start <= (last := last_date(self.plan)):
            return (last - start).days + 1
        cause = f"nothing is left to plan from {start}, as the plan ends on {last}"
        if late := [f"{e.site} on {e.date} ({e.source})" for e in entries if e.date > last]:
            cause += f"; the log has {abridged(late, 3)}"
        remedy = Message("%s sets a new horizon", Setting("days", ...))
        raise InputError(cause, field="start", remedy=remedy)

    def with_cycle_on(self, index: int, day: date) -> Plan:
        """`move_cycle`, unless the cycle has begun or would move into the past."""
        cycle = self.plan.cycles[index]
        if count := len(self.records_of(cycle)):
            raise InputError(f"{count} of this cycle's stops have a record; re-plan instead")
        if day < date.today() <= cycle.date:
            raise InputError(f"{day} is gone: today is {date.today()}")
        return move_cycle(self.plan, index, day)

    def check_start(self, start: date) -> None:
        """Refuse a day from which the plan cannot be made anew."""
        first, last = self.plan.start, last_date(self.plan)
        if not min(first, date.today()) <= start <= last:
            raise InputError(f"{start} is outside the plan, which runs from {first} to {last}")

    def check_entry(self, entry: RecordedVisit) -> None:
        """Refuse an entry that a re-plan could not take."""
        site = self.plan.network.sites[self.plan.network.position(entry.site)]
        deployed = site.deployed or min(site.last_serviced or date.max, self.plan.start)
        if entry.date < deployed:
            cause = f"{entry.date} is before site {shown(site.id)} was deployed, on {deployed}"
            raise InputError(cause, field="date")

    @cached_property
    def _records_at(self) -> dict[str, list[Record]]:
        by_site, by_crews = defaultdict(list), set(map(entry_key, self.log.recorded))
        from_files = (Record(v) for v in self.log.uploaded if entry_key(v) not in by_crews)
        for record in (*self.log.records, *from_files):
            by_site[record.visit.site].append(record)
        return by_site


def records_of_stop(
    records: Iterable[Record], site: str, day: date, counted: Collection[EntryKey]
) -> list[Record]:
    """The records of the stop at a site that a plan has on a day. Visits go before failed tries.

    ``counted`` has the keys of the entries in that plan's history. Its stops follow those, so none
    of them is the record of one, even if it was once planned for the same day.
    """
    fitting = [
        record
        for record in records
        if record.visit.site == site
        and can_answer(record.visit)
        and day in (record.planned, record.visit.date)
        and (entry_key(record.visit) not in counted or _is_try_on(record.visit, day))
    ]
    return sorted(fitting, key=lambda r: (not r.visit.is_visit, r.planned != day, r.visit.date))


def _is_try_on(entry: RecordedVisit, day: date) -> bool:
    return not entry.is_visit and entry.date == day
