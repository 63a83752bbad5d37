"""A plan with its re-plans is a family. This tells which families are of one network."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from maintroute.planner.log.site_lists import SiteList, overlap, share_codes
from maintroute.planner.model.history import RecordedVisit


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """A list of sites, and where it came from.

    Attributes
    ----------
    file
        What its file is known by. Empty if that is not known.
    changes
        The number of the plan that it was made to change.
    numbers
        Of the plans that have it, oldest first. A list that is not planned yet has none.
    """

    sites: SiteList
    file: str = ""
    changes: int | None = None
    numbers: list[int] = field(default_factory=list)


@dataclass(frozen=True, eq=False, kw_only=True)
class Family:
    """A plan and its re-plans, which all have the same sites.

    Attributes
    ----------
    name
        What its records are kept under.
    new_on
        The day on which each site was new.
    history
        The entries that its first plan got from files.
    replaces_history
        Whether its file of visits takes the place of all earlier files.
    """

    name: str
    source: Source
    new_on: tuple[date, ...]
    history: tuple[RecordedVisit, ...] = ()
    replaces_history: bool = False

    @property
    def sites(self) -> SiteList:
        """Its list of sites."""
        return self.source.sites

    @property
    def number(self) -> int:
        """Of its first plan."""
        return self.source.numbers[0]


def of_network(families: Sequence[Family], source: Source) -> list[Family]:
    """Those that a chain of common sites or files leads to from ``source``, in their order."""
    apart, waiting = set(families), [source]
    while waiting:
        one = waiting.pop()
        linked = {family for family in apart if _linked(one, family.source)}
        apart -= linked
        waiting += (family.source for family in linked)
    return [family for family in families if family not in apart]


def as_seen_from(families: Sequence[Family], name: str, changes: int | None) -> list[Family]:
    """The families, of which only a plan's own and those that it was made from replace files.

    The plan is of the family with that ``name``, or is yet to be made and ``changes`` another.
    """
    found = []
    for family in reversed(families):
        if family.name == name or changes in family.source.numbers:
            found.append(family)
            changes = family.source.changes
        else:
            found.append(replace(family, replaces_history=False))
    return found[::-1]


def _linked(one: Source, other: Source) -> bool:
    if one.file and one.file == other.file:
        return True  # regions of one file need have no site in common
    if overlap(one.sites, other.sites):
        return True
    changed = one.changes in other.numbers or other.changes in one.numbers
    return changed and share_codes(one.sites, other.sites)
