"""The one log of a network: what was recorded on any of its plans, or uploaded for any.

Items are kept by series, under the ids of that series' sites. They are read through the ids of
the list in hand, so no change to a list ever rewrites them.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from maintroute.models.messages import abridged, notify
from maintroute.planner.log.downtime import Downtime, Retirement
from maintroute.planner.log.items import FROM_FILE, Item, Record, Withdrawal, can_answer
from maintroute.planner.log.site_lists import PlanSeries, SiteList, same_sites, unmoved
from maintroute.planner.model.history import (
    FAILED,
    RecordedVisit,
    entry_key,
    merged_history,
    misfits,
    notice_visits,
    site_and_date,
)
from maintroute.planner.model.inputs import default_start
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.revisions import with_dates

_REDATED_WITHIN = timedelta(14)
_WORKBOOK = re.compile(r"\.(xls[xmb]?|ods)[:,]", re.IGNORECASE)  # in the source of an entry


class Held(NamedTuple):
    """An item as its series keeps it, and as it reads for the list in hand."""

    series: str
    stored: Item
    seen: Item


class NetworkLog:
    """A network's log, as it reads for one list of sites.

    Parameters
    ----------
    sites
        The list in hand.
    stored
        The network's series of plans, oldest first, each with its items as they are kept.
    unmatched
        The series that have items, but no plan to tell their sites. A notice names them.
    """

    def __init__(
        self,
        sites: SiteList,
        stored: Mapping[PlanSeries, Sequence[Item]],
        unmatched: Sequence[str] = (),
    ) -> None:
        self._sites, self._stored, self._unmatched = sites, stored, unmatched
        self._series = {series.name: series for series in stored}

    def has(self, series: str) -> bool:
        """Whether a series is of this network."""
        return series in self._series

    @cached_property
    def known_sites(self) -> frozenset[str]:
        """The ids in the list in hand, and in any earlier list or file."""
        lists = (series.sites.places for series in self._stored)
        return frozenset(self._sites.places).union(*lists, (v.site for v in self.visits))

    @cached_property
    def held(self) -> list[Held]:
        """The records and downtimes, series by series, each in the order of its making."""
        return [
            Held(series.name, item, self._seen(series, item))
            for series, items in self._stored.items()
            for item in items
            if not isinstance(item, Withdrawal)
        ]

    @cached_property
    def from_files(self) -> list[tuple[str, RecordedVisit, RecordedVisit]]:
        """Each file's entries as in `Held`, back to the last series that replaced them."""
        found: list[tuple[str, RecordedVisit, RecordedVisit]] = []
        for series, items in self._stored.items():
            if series.replaces_history:
                found.clear()
            withdrawn = {item.visit for item in items if isinstance(item, Withdrawal)}
            source = f"the past visits of plan {series.number}"
            found += (
                (series.name, visit, self._here(series, visit, source))
                for visit in series.history
                if visit not in withdrawn
            )
        return found

    @cached_property
    def withdrawn(self) -> set[RecordedVisit]:
        """The entries that were withdrawn, and have not been logged anew."""
        return {
            self._here(series, item.visit, "")
            for series, items in self._stored.items()
            for item in items
            if isinstance(item, Withdrawal)
        }.difference(self.visits)

    def not_withdrawn(self, entries: Sequence[RecordedVisit]) -> tuple[RecordedVisit, ...]:
        """The entries of new files, less the withdrawn ones that a workbook still has.

        Crews fill in one workbook week after week, while a table is how an entry is given again.
        """
        again = [entry for entry in entries if entry in self.withdrawn]
        stale = [entry for entry in again if _WORKBOOK.search(entry.source)]
        notice_visits("these entries were withdrawn, and only a CSV file brings them back", stale)
        revived = [entry for entry in again if entry not in stale]
        notice_visits("these entries were withdrawn, and the file brings them back", revived)
        return tuple(entry for entry in entries if entry not in stale)

    @cached_property
    def records(self) -> list[Record]:
        """What the crews recorded, in order of date."""
        found = (held.seen for held in self.held if isinstance(held.seen, Record))
        return sorted(found, key=lambda record: record.visit.date)

    @cached_property
    def downtimes(self) -> list[Downtime]:
        """The retirements and absences."""
        found = (held.seen for held in self.held if isinstance(held.seen, Downtime))
        return list(dict.fromkeys(found))

    @cached_property
    def uploaded(self) -> tuple[RecordedVisit, ...]:
        """The entries that came from files. A later file's replaces an earlier's."""
        by_series = groupby(self.from_files, key=lambda found: found[0])
        return merged_history(*([seen for *_, seen in found] for _, found in by_series))

    @cached_property
    def recorded(self) -> tuple[RecordedVisit, ...]:
        """The entries of `records`. One that two series have counts once."""
        entries = (held.seen.visit for held in self.held if isinstance(held.seen, Record))
        return tuple({(e.site, e.date, e.activity): e for e in entries}.values())

    @cached_property
    def visits(self) -> list[RecordedVisit]:
        """All entries in order of date, with those of sites that have left the list."""
        return sorted(self._merged(), key=lambda visit: visit.date)

    def with_files(
        self, new: Sequence[RecordedVisit], replaces: bool, earlier: Plan | None
    ) -> tuple[RecordedVisit, ...]:
        """All entries, once new files are added. Notices name those that give way, or are in doubt.

        ``replaces`` drops the entries of earlier files. ``earlier`` is the plan that is changed.
        """
        if replaces:
            dropped = sorted(set(self.uploaded) - set(new), key=lambda visit: visit.date)
            notice_visits("these entries from earlier files are dropped, as was asked", dropped)
        else:
            corrections = differing(new, self.uploaded)
            notice_visits("the file corrects these entries of the log", corrections)
        notice_visits(
            "the file's entries give way to what was recorded on the page for the same day",
            differing(new, self.recorded),
        )
        entries = self._merged(new, replaces)
        self._notice_redated(new, entries, earlier)
        return entries

    def _notice_redated(
        self, new: Sequence[RecordedVisit], entries: Sequence[RecordedVisit], earlier: Plan | None
    ) -> None:
        """A row is known only by its site and date, so another date looks like a second visit."""
        expected = {(v.site, c.date) for c in (earlier.cycles if earlier else ()) for v in c.visits}
        expected |= {site_and_date(entry) for entry in self.visits if entry.is_visit}
        in_files = set(map(entry_key, new))
        others = [site_and_date(e) for e in entries if e.is_visit and entry_key(e) not in in_files]
        visits = (entry for entry in new if entry.is_visit and site_and_date(entry) not in expected)
        failures = [entry for entry in entries if entry.activity == FAILED]
        if pairs := [
            f"{entry.site} on {entry.date} (logged on {day})"
            for entry, day in nearest_stops(others, visits)
            if abs(day - entry.date) <= _REDATED_WITHIN and not _fails_between(entry, day, failures)
        ]:
            notify(
                "these count as second visits, but may be logged ones whose date was changed: %s; "
                "if so, withdraw the logged entry and re-plan",
                abridged(pairs),
            )

    def _merged(
        self, new: Sequence[RecordedVisit] = (), replaces: bool = False
    ) -> tuple[RecordedVisit, ...]:
        """For one site and date, a record counts before a new file, and that before the rest."""
        return merged_history(() if replaces else self.uploaded, new, self.recorded)

    def taps_of(self, entry: RecordedVisit) -> list[str]:
        """The ids that a page must show with one of `visits`, to correct or withdraw it."""
        return sorted(self._taps.get((entry.site, entry.date, entry.activity), {FROM_FILE}))

    @cached_property
    def _taps(self) -> dict[tuple[str, date, str], set[str]]:
        found: dict[tuple[str, date, str], set[str]] = {}
        for record in self.records:
            entry = record.visit
            found.setdefault((entry.site, entry.date, entry.activity), set()).update(record.taps)
        return found

    def still_assumed(
        self, series: str, plan: Plan, entries: Sequence[RecordedVisit]
    ) -> list[RecordedVisit]:
        """The visits that a plan takes as made, less those that ``entries`` answer by now.

        An entry that is new to the plan, and was not recorded at a stop, answers the nearest one.
        """
        own, new_on = self._series[series], self._new_on(series)
        history = [self._here(own, visit, visit.source) for visit in plan.history]
        if not (assumed := [visit for visit in history if visit.assumed]):
            return []
        at_stops = {record.visit: record.planned for record in self.records if record.planned}
        counted = {entry_key(visit) for visit in history if not visit.assumed}
        new = [e for e in entries if e not in at_stops and entry_key(e) not in counted]
        stops = [(self._id(own, v.site), cycle.date) for cycle in plan.cycles for v in cycle.visits]
        nearest = nearest_stops(
            [*map(site_and_date, assumed), *stops],
            (entry for entry in new if entry.date >= new_on.get(entry.site, date.max)),
        )
        answered = {(visit.site, day) for visit, day in at_stops.items()}
        failures = [entry for entry in entries if entry.activity == FAILED]
        answers = {(e.site, day): e for e, day in nearest if not _fails_between(e, day, failures)}
        left = [visit for visit in assumed if site_and_date(visit) not in answered]
        notice_visits(
            "no longer taken as made, as the log has an entry for the site on a day nearby",
            [v for v in left if answers.get(site_and_date(v), v).date != v.date],
        )
        return [visit for visit in left if site_and_date(visit) not in answers]

    def _new_on(self, preferred: str | None) -> dict[str, date]:
        """When each site was new: as a preferred series has it, or else the newest that has it."""
        return {
            self._id(series, name): day
            for series in sorted(self._stored, key=lambda series: series.name == preferred)
            for name, day in zip(series.sites.places, series.new_on, strict=True)
        }

    def aged(self, network: Network, series: str | None, start: date | None) -> Network:
        """Sites without a date were new when an earlier plan began, and not when this one does."""
        new_on = self._new_on(series)
        undated = [site for site in network.sites if not site.deployed and site.id in new_on]
        dates = {site.id: min(new_on[site.id], start or date.max) for site in undated}
        if told := [f"{site.id} on {dates[site.id]}" for site in undated if not site.last_serviced]:
            notify("sites without a date were new when earlier plans say: %s", abridged(told, 3))
        return with_dates(network, dates)

    def for_new_plan(
        self,
        network: Network,
        start: date | None,
        from_file: Sequence[RecordedVisit] = (),
        *,
        replaces: bool = False,
        changed: tuple[str, Plan] | None = None,
        keeps_ages: bool = False,
    ) -> tuple[Network, tuple[RecordedVisit, ...]]:
        """The network with the ages of its sites, and the history, of a plan that is no re-plan.

        ``changed`` is the series and the plan that it starts from. With an empty log the sites are
        new at the start, unless it ``keeps_ages``.
        """
        entries = self.with_files(from_file, replaces, changed[1] if changed else None)
        assumed = self.still_assumed(*changed, entries) if changed else []
        logged = merged_history(assumed, self._merged(replaces=replaces))
        if logged or keeps_ages:
            network = self.aged(network, changed[0] if changed else None, start)
        # The file's entries are not sifted, so that one which cannot count is an error.
        usable, own = set(self.usable(logged, network, start)), set(from_file)
        history = tuple(e for e in merged_history(assumed, entries) if e in usable or e in own)
        if usable and start is None:  # sites that are new to the list are new when the plan starts
            network = with_dates(
                network, dict.fromkeys(network.index, default_start(network, history))
            )
        if count := sum(not visit.assumed for visit in set(history) - own):
            notify("entries taken in from the network's log: %d", count)
        return network, history

    def usable(
        self, visits: Sequence[RecordedVisit], network: Network, start: date | None
    ) -> list[RecordedVisit]:
        """Those of the log's entries that a plan can count. Notices name the others."""
        unfit = misfits(visits, network, start)
        gone = [visits[k] for k in unfit if visits[k].site not in network.index]
        early = [visits[k] for k in unfit if visits[k].site in network.index]
        kept = "stay in the log, but do not count"
        notice_visits(f"these entries {kept}, as their sites are not in this plan", gone)
        notice_visits(f"these entries {kept}, as their sites were deployed after them", early)
        self._notice_changed_sites({visit.site for visit in visits})
        if self._unmatched:
            notify(
                "the records under %s do not count, as their plan cannot be read",
                abridged(self._unmatched),
            )
        return [visit for position, visit in enumerate(visits) if position not in unfit]

    def _seen(self, series: PlanSeries, item: Item) -> Item:
        if isinstance(item, Record):
            return replace(item, visit=self._here(series, item.visit, "recorded by a crew"))
        if isinstance(item, Retirement):
            return replace(item, site=self._id(series, item.site))
        return item

    def _here(self, series: PlanSeries, visit: RecordedVisit, source: str) -> RecordedVisit:
        return replace(visit, site=self._id(series, visit.site), source=source)

    def _id(self, series: PlanSeries, site: str) -> str:
        """The id that a series' site has here. One that is gone must not pass for another."""
        if site not in series.sites.places:
            return site
        if found := same_sites(series.sites, self._sites).get(site):
            return found
        return f"{site} (plan {series.number})" if site in self._sites.places else site

    def _notice_changed_sites(self, visited: set[str]) -> None:
        renamed, moved = dict[str, None](), dict[str, None]()
        for series, items in self._stored.items():
            own = {item.visit.site for item in items if isinstance(item, Record)}
            own |= {visit.site for visit in series.history}
            same = same_sites(series.sites, self._sites)
            pairs = {was: same[was] for was in sorted(own) if same.get(was) in visited}
            moved |= dict.fromkeys(sorted(pairs.keys() - unmoved(series.sites, self._sites, pairs)))
            renamed |= {
                f"{was} of plan {series.number} is {now}": None
                for was, now in pairs.items()
                if was != now
            }
        if renamed:
            notify("sites keep their visits under new ids: %s", abridged(renamed))
        if moved:
            notify("these sites have moved, and keep their visits: %s", abridged(moved))


def differing(
    entries: Iterable[RecordedVisit], others: Iterable[RecordedVisit]
) -> list[RecordedVisit]:
    """The entries of whose site and date ``others`` say something else."""
    by_key = {entry_key(other): other for other in others}
    return [entry for entry in entries if by_key.get(entry_key(entry), entry) != entry]


def nearest_stops(
    stops: Iterable[tuple[str, date]], entries: Iterable[RecordedVisit]
) -> Iterator[tuple[RecordedVisit, date]]:
    """Each entry that can answer a stop, with the date of its site's nearest.

    A file does not say which stop an entry answers, and a visit made late must not count twice.
    """
    days = defaultdict(list)
    for site, day in stops:
        days[site].append(day)
    for entry in entries:
        if entry.site in days and can_answer(entry):
            yield entry, min((abs(day - entry.date), day) for day in days[entry.site])[1]


def _fails_between(entry: RecordedVisit, day: date, failures: Iterable[RecordedVisit]) -> bool:
    """Whether its site failed between an entry and another day, which calls for two visits."""
    first, last = sorted((entry.date, day))
    return any(each.site == entry.site and first < each.date <= last for each in failures)
