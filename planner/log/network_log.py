"""The one log of a network: what was recorded on any of its plans, or uploaded for any.

Items are kept by family, under the ids of that family's sites. They are read through the ids of
the list in hand, so no change to a list ever rewrites them.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from maintroute.models.wording import abridged
from maintroute.planner.log.families import Family
from maintroute.planner.log.records import (
    FROM_FILE,
    Absence,
    EntryKey,
    Item,
    Mark,
    Record,
    Retirement,
    Withdrawal,
)
from maintroute.planner.log.site_lists import SiteList, same_sites, unmoved
from maintroute.planner.model.history import (
    RecordedVisit,
    entry_key,
    merged_history,
    misfits,
    notice_visits,
    site_and_date,
)
from maintroute.planner.model.network import Network

_log = logging.getLogger(__name__)


class Held(NamedTuple):
    """An item as its family keeps it, and as it reads for the list in hand."""

    family: str
    stored: Item
    seen: Item


class NetworkLog:
    """A network's log, as it reads for one list of sites.

    Parameters
    ----------
    sites
        The list in hand.
    stored
        The network's families, oldest first, each with its items as they are kept.
    unmatched
        The families that have items, but no plan to tell their sites. A notice names them.
    """

    def __init__(
        self,
        sites: SiteList,
        stored: Mapping[Family, Sequence[Item]],
        unmatched: Sequence[str] = (),
    ) -> None:
        self._sites, self._stored, self._unmatched = sites, stored, unmatched
        self._families = {family.name: family for family in stored}

    def has(self, family: str) -> bool:
        """Whether a family is of this network."""
        return family in self._families

    @cached_property
    def known_sites(self) -> frozenset[str]:
        """The ids in the list in hand, and in any earlier list or file."""
        lists = (family.sites.places for family in self._stored)
        return frozenset(self._sites.places).union(*lists, (v.site for v in self.visits))

    @cached_property
    def held(self) -> list[Held]:
        """What was recorded or marked, family by family, each in the order of its making."""
        return [
            Held(family.name, item, self._seen(family, item))
            for family, items in self._stored.items()
            for item in items
            if not isinstance(item, Withdrawal)
        ]

    @cached_property
    def from_files(self) -> list[tuple[str, RecordedVisit, RecordedVisit]]:
        """Each file's entries as in `Held`, back to the last family that replaced them."""
        found: list[tuple[str, RecordedVisit, RecordedVisit]] = []
        for family, items in self._stored.items():
            if family.replaces_history:
                found.clear()
            withdrawn = {item.visit for item in items if isinstance(item, Withdrawal)}
            source = f"the past visits of plan {family.number}"
            found += (
                (family.name, visit, self._here(family, visit, source))
                for visit in family.history
                if visit not in withdrawn
            )
        return found

    @cached_property
    def withdrawn(self) -> set[EntryKey]:
        """The keys of the files' entries that were withdrawn."""
        return {
            entry_key(self._here(family, item.visit, ""))
            for family, items in self._stored.items()
            for item in items
            if isinstance(item, Withdrawal)
        }

    @cached_property
    def records(self) -> list[Record]:
        """What the crews recorded, in order of date."""
        found = (held.seen for held in self.held if isinstance(held.seen, Record))
        return sorted(found, key=lambda record: record.visit.date)

    @cached_property
    def marks(self) -> list[Mark]:
        """The retirements and absences."""
        found = (held.seen for held in self.held if isinstance(held.seen, Retirement | Absence))
        return list(dict.fromkeys(found))

    @cached_property
    def uploaded(self) -> tuple[RecordedVisit, ...]:
        """The entries that came from files. A later file's replaces an earlier's."""
        by_family = groupby(self.from_files, key=lambda found: found[0])
        return merged_history(*([seen for *_, seen in found] for _, found in by_family))

    @cached_property
    def recorded(self) -> tuple[RecordedVisit, ...]:
        """The entries of `records`. One that two families have counts once."""
        entries = (held.seen.visit for held in self.held if isinstance(held.seen, Record))
        return tuple({(e.site, e.date, e.activity): e for e in entries}.values())

    @cached_property
    def visits(self) -> list[RecordedVisit]:
        """All entries in order of date, with those of sites that have left the list."""
        return sorted(merged_history(self.uploaded, self.recorded), key=lambda visit: visit.date)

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

    def still_assumed(self, family: str, history: Sequence[RecordedVisit]) -> list[RecordedVisit]:
        """The visits that a plan's history takes as made, less those that have a record by now."""
        answered = {
            (record.visit.site, record.planned) for record in self.records if record.planned
        }
        assumed = (self._here(self._families[family], v, v.source) for v in history if v.assumed)
        return [visit for visit in assumed if site_and_date(visit) not in answered]

    def new_on(self, preferred: str | None) -> dict[str, date]:
        """When each site was new: as a preferred family has it, or else the newest that has it."""
        return {
            self._id(family, name): day
            for family in sorted(self._stored, key=lambda family: family.name == preferred)
            for name, day in zip(family.sites.places, family.new_on, strict=True)
        }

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
            _log.warning(
                "the records under %s do not count, as their plan cannot be read",
                abridged(self._unmatched),
            )
        return [visit for position, visit in enumerate(visits) if position not in unfit]

    def _seen(self, family: Family, item: Item) -> Item:
        if isinstance(item, Record):
            return replace(item, visit=self._here(family, item.visit, "recorded by a crew"))
        if isinstance(item, Retirement):
            return replace(item, site=self._id(family, item.site))
        return item

    def _here(self, family: Family, visit: RecordedVisit, source: str) -> RecordedVisit:
        return replace(visit, site=self._id(family, visit.site), source=source)

    def _id(self, family: Family, site: str) -> str:
        """The id that a family's site has here. One that is gone must not pass for another."""
        if site not in family.sites.places:
            return site
        if found := same_sites(family.sites, self._sites).get(site):
            return found
        return f"{site} (plan {family.number})" if site in self._sites.places else site

    def _notice_changed_sites(self, visited: set[str]) -> None:
        renamed, moved = dict[str, None](), dict[str, None]()
        for family, items in self._stored.items():
            own = {item.visit.site for item in items if isinstance(item, Record)}
            own |= {visit.site for visit in family.history}
            same = same_sites(family.sites, self._sites)
            pairs = {was: same[was] for was in sorted(own) if same.get(was) in visited}
            moved |= dict.fromkeys(sorted(pairs.keys() - unmoved(family.sites, self._sites, pairs)))
            renamed |= {
                f"{was} of plan {family.number} is {now}": None
                for was, now in pairs.items()
                if was != now
            }
        if renamed:
            _log.warning("sites keep their visits under new ids: %s", abridged(renamed))
        if moved:
            _log.warning("these sites have moved, and keep their visits: %s", abridged(moved))
