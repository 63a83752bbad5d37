"""A plan beside its network's log: which stops are done, and what a re-plan starts from."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from maintroute.models.checks import InputError, shown, unknown
from maintroute.planner.log.marks import new_marks, without_marks
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.records import (
    Absence,
    EntryKey,
    Mark,
    Record,
    Retirement,
    can_answer,
    records_of_stop,
)
from maintroute.planner.log.remainder import assumed_visits, last_date
from maintroute.planner.model.fleet import is_away
from maintroute.planner.model.history import (
    RecordedVisit,
    entry_key,
    failed_sites,
    merged_history,
    misfits,
)
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Cycle, Plan


@dataclass(frozen=True)
class PlanProgress:
    """A plan, its family, the log as it reads for its sites, and the marks that it took in."""

    plan: Plan
    family: str
    log: NetworkLog
    marks: Sequence[Mark] = ()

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
    def unmarked(self) -> Network:
        """The plan's network as its files gave it, without the log's retirements and absences."""
        return without_marks(self.plan.network, self.marks)

    @cached_property
    def uncounted_marks(self) -> list[Mark]:
        """The retirements and absences that the plan does not know of."""
        return [mark for mark in new_marks(self.unmarked, self.log.marks) if mark not in self.marks]

    def away_on(self, day: date) -> set[str]:
        """The vehicles that are away, as the plan or by now the log has it."""
        marks = (mark for mark in self.log.marks if isinstance(mark, Absence))
        marked = {mark.vehicle for mark in marks if mark.first <= day <= mark.last}
        return marked | {vehicle.id for vehicle in self.unmarked.vehicles if is_away(vehicle, day)}

    @cached_property
    def retirements(self) -> dict[str, date]:
        """The dates that the log has for sites."""
        return {mark.site: mark.date for mark in self.log.marks if isinstance(mark, Retirement)}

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

    def unrecorded_before(
        self, start: date, more: Iterable[RecordedVisit] = ()
    ) -> list[RecordedVisit]:
        """The simulated visits of the stops before ``start`` with no entry, here or in ``more``.

        A file does not say which stop an entry answers. It is the nearest in time, so that a visit
        made a day late does not count twice.
        """
        earlier = [cycle for cycle in self.plan.cycles if cycle.date < start]
        answered = {(site, cycle.date) for cycle in earlier for site in self.records_of(cycle)}
        stops = defaultdict(list)
        for cycle in self.plan.cycles:
            for visit in cycle.visits:
                stops[visit.site].append(cycle.date)
        for entry in (*self.log.uploaded, *more):
            if entry.site in stops and can_answer(entry) and entry_key(entry) not in self.counted:
                nearest = min((abs(day - entry.date), day) for day in stops[entry.site])[1]
                answered.add((entry.site, nearest))
        return assumed_visits(self.plan, start, answered)

    def history(self) -> list[RecordedVisit]:
        """The log as it stands now, and the visits that the plan already takes as made."""
        assumed = self.log.still_assumed(self.family, self.plan.history)
        visits = merged_history(assumed, self.log.visits)
        return self.log.usable(visits, self.plan.network, self.plan.start)

    def check_start(self, start: date) -> None:
        """Refuse a day from which the plan cannot be made anew."""
        first, last = self.plan.start, last_date(self.plan)
        if not min(first, date.today()) <= start <= last:
            raise InputError(f"{start} is outside the plan, which runs from {first} to {last}")

    def position(self, site: str) -> int:
        """Of a site in the plan's network."""
        if site not in (index := self.plan.network.index):
            raise unknown("site", site, index)
        return index[site]

    def check_entry(self, entry: RecordedVisit) -> None:
        """Refuse an entry that a re-plan could not take."""
        site = self.plan.network.sites[self.position(entry.site)]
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
