"""Which plans are of one network, and which site of one list is which of another."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from maintroute.models.geo import great_circle_km
from maintroute.planner.model.history import RecordedVisit, ids_in_other_case
from maintroute.planner.model.network import NetworkSite

_DECIMALS = 5  # of a degree: about a metre
_CORRECTION_KM = 0.2  # a position that changes by less has been corrected, and not moved
_NUMBERED = re.compile(r"s?\d+")

_Place = tuple[float, float]


class SiteList:
    """The place of each id. Make one with `site_list`."""

    def __init__(self, places: Iterable[tuple[str, _Place]]) -> None:
        self.places = dict(places)

    @cached_property
    def is_numbered(self) -> bool:
        """Whether its ids may merely count rows, and so be those of any other list too."""
        return all(map(_NUMBERED.fullmatch, self.places))

    @cached_property
    def alone_at(self) -> dict[_Place, str]:
        """The site at each place that has only one."""
        counts = Counter(self.places.values())
        return {place: name for name, place in self.places.items() if counts[place] == 1}


def site_list(sites: Iterable[NetworkSite]) -> SiteList:
    """Equal lists give the same object, so that each pair of lists is compared once."""
    return _shared(tuple((s.id, (round(s.lat, _DECIMALS), round(s.lon, _DECIMALS))) for s in sites))


_shared = lru_cache(64)(SiteList)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanSeries:
    """A plan and those of its re-plans that bring no file, which all have the same sites.

    Attributes
    ----------
    name
        What its records are kept under. Files and pages call this its ``family``.
    file
        What the file of its sites is known by. Empty if that is not known.
    changes
        The number of the plan that it was made to change.
    numbers
        Of its plans, oldest first. A list that is not planned yet has none.
    new_on
        The day on which each site was new.
    history
        The entries that its first plan got from files.
    replaces_history
        Whether those take the place of all earlier files' entries.
    """

    name: str
    sites: SiteList
    file: str = ""
    changes: int | None = None
    numbers: list[int] = field(default_factory=list)
    new_on: tuple[date, ...] = ()
    history: tuple[RecordedVisit, ...] = ()
    replaces_history: bool = False

    @property
    def number(self) -> int:
        """Of its first plan."""
        return self.numbers[0]


def of_network(saved: Sequence[PlanSeries], own: PlanSeries) -> list[PlanSeries]:
    """Those that a chain of common sites or files leads to from ``own``, in their order.

    Of these, only ``own`` and those that it was made from replace files.
    """
    apart, waiting = set(saved), [own]
    while waiting:
        one = waiting.pop()
        linked = {other for other in apart if _linked(one, other)}
        apart -= linked
        waiting += linked
    found, changes = [], own.changes
    for series in (series for series in reversed(saved) if series not in apart):
        if series.name == own.name or changes in series.numbers:
            found.append(series)
            changes = series.changes
        else:
            found.append(replace(series, replaces_history=False))
    return found[::-1]


def _linked(one: PlanSeries, other: PlanSeries) -> bool:
    if one.file and one.file == other.file:
        return True  # regions of one file need have no site in common
    if overlap(one.sites, other.sites):
        return True
    changed = one.changes in other.numbers or other.changes in one.numbers
    have_codes = not one.sites.is_numbered and not other.sites.is_numbered
    return changed and have_codes and bool(_by_id(one.sites, other.sites))


@lru_cache(2**14)
def overlap(one: SiteList, other: SiteList) -> bool:
    """Whether a site has the same id and place in both, or half of the shorter is in the longer."""
    if not one.places.items().isdisjoint(other.places.items()):
        return True
    common = max(len(unmoved(one, other, _by_id(one, other))), len(_by_place(one, other)))
    return 2 * common >= min(len(one.places), len(other.places))


@lru_cache(256)
def same_sites(old: SiteList, new: SiteList) -> dict[str, str]:
    """For each site of ``old`` that is still in ``new``, its id there.

    A site is known by its id. Its place decides where ids cannot: when all have changed, or when
    they count rows that have shifted.
    """
    by_id, by_place = _by_id(old, new), _by_place(old, new)
    if by_id and not old.is_numbered and not new.is_numbered:
        return by_id
    stayed = unmoved(old, new, by_id)
    if 2 * len(stayed) <= len(by_id):
        stayed = {name for name in stayed if old.places[name] == new.places[by_id[name]]}
    elif all(
        was == now or (was not in by_id and now not in old.places) for was, now in by_place.items()
    ):
        return by_id
    taken = set(by_place.values())
    return {name: by_id[name] for name in stayed if by_id[name] not in taken} | by_place


def unmoved(old: SiteList, new: SiteList, pairs: dict[str, str]) -> set[str]:
    """Those of ``pairs``, by their old ids, that stand about where they stood."""
    ends = [(*old.places[was], *new.places[now]) for was, now in pairs.items()]
    km = great_circle_km(*np.array(ends).reshape(-1, 4).T)
    return {name for name, near in zip(pairs, km <= _CORRECTION_KM, strict=True) if near}


def _by_id(old: SiteList, new: SiteList) -> dict[str, str]:
    respelled = ids_in_other_case(old.places, new.places)
    pairs = {was: now for was, now in respelled.items() if now not in old.places}
    return pairs | {name: name for name in old.places if name in new.places}


def _by_place(old: SiteList, new: SiteList) -> dict[str, str]:
    return {name: new.alone_at[at] for at, name in old.alone_at.items() if at in new.alone_at}
