"""The entries of a log: visits that were really made, failures, and stops that came to nothing."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date, timedelta
from typing import Annotated

from maintroute.models.checks import free_text, shown, unknown
from maintroute.models.fields import OneOf, Stored, check_fields, documented, unchecked
from maintroute.models.messages import abridged, notify
from maintroute.planner.model.network import Network

ACTIVITY_NAMES = ("simple_pm", "complex_pm", "cm")
FAILED = "failed"
NO_VISIT_NAMES = ("not done", "no access", "missed")
NOTE = "note"
ENTRY_NAMES = (*ACTIVITY_NAMES, FAILED, *NO_VISIT_NAMES, NOTE)

_MOST_SUGGESTIONS = 10  # each is a search through all ids


@documented
@dataclass(frozen=True)
class RecordedVisit:
    """One entry in the log of what really happened at the sites, which is also called a history."""

    site: str
    """The site's id."""
    date: date
    """The day on which it happened."""
    activity: Annotated[str, OneOf(ENTRY_NAMES)]
    """For a visit, the work that was done: ``simple_pm``, ``complex_pm`` or ``cm``. The other
    entries are not visits. After ``failed`` the site is dead until its next visit, and ``not
    done``, ``no access``, ``missed`` and ``note`` leave it as it was."""
    _: KW_ONLY
    source: Annotated[str, unchecked, Stored.NEVER] = field(default="", compare=False)
    """Where the entry came from, such as ``history.csv: row 7``. Errors about it start with
    this."""
    assumed: Annotated[bool, lambda _, value: bool(value)] = False
    """True if nobody recorded it: it is a simulated visit of an earlier plan, taken as made."""
    note: Annotated[str, free_text] = ""
    """What the crew wrote."""

    def __post_init__(self) -> None:
        check_fields(self, RecordedVisit)

    @property
    def is_visit(self) -> bool:
        """Whether work was done at the site."""
        return self.activity in ACTIVITY_NAMES

    @property
    def has_effect(self) -> bool:
        """Whether it changes the site's reliability: a visit or a failure."""
        return self.is_visit or self.activity == FAILED


def activity_code(name: object) -> int:
    """The position of an activity in `ACTIVITY_NAMES`."""
    if name not in ACTIVITY_NAMES:
        raise unknown("activity", name, ACTIVITY_NAMES)
    return ACTIVITY_NAMES.index(name)


def site_and_date(visit: RecordedVisit) -> tuple[str, date]:
    """What tells a visit from the others of a log."""
    return visit.site, visit.date


def entry_key(entry: RecordedVisit) -> tuple[str, date, str]:
    """What tells an entry from the others. A site can fail, be missed and be visited in a day."""
    other = "no visit" if entry.activity in NO_VISIT_NAMES else entry.activity
    return entry.site, entry.date, "visit" if entry.is_visit else other


def merged_history(*histories: Iterable[RecordedVisit]) -> tuple[RecordedVisit, ...]:
    """The entries of all. A later history's entry replaces an earlier's with its `entry_key`.

    Unless it is a mere note, it also replaces a visit that was assumed for its site and date.
    """
    merged: list[RecordedVisit] = []
    for later in map(list, histories):
        replaced = set(map(entry_key, later))
        answered = {site_and_date(entry) for entry in later if entry.activity != NOTE}
        merged = [
            entry
            for entry in merged
            if entry_key(entry) not in replaced
            and not (entry.assumed and site_and_date(entry) in answered)
        ] + later
    return tuple(merged)


def notice_visits(message: str, visits: Sequence[RecordedVisit]) -> None:
    """Say something of some visits, if there are any, and name them."""
    if visits:
        notify("%s: %s", message, abridged(f"{v.site} on {v.date}" for v in visits))


def ids_in_other_case(names: Iterable[str], ids: Collection[str]) -> dict[str, str]:
    """For each name that is no id, the one id that differs from it only in case, if any."""
    strangers = [name for name in names if name not in ids]
    alike = defaultdict(list)
    for known in ids if strangers else ():
        alike[known.casefold()].append(known)
    return {name: found[0] for name in strangers if len(found := alike[name.casefold()]) == 1}


def misfits(
    visits: Sequence[RecordedVisit], network: Network, start: date | None = None
) -> dict[int, str]:
    """The position of each visit that cannot have been made in a network, and why.

    Its site is unknown, or was deployed later. One with no date of its own is new at ``start``.
    """
    causes, strangers = {}, dict[str, str]()
    for position, visit in enumerate(visits):
        if visit.site not in network.index:
            if visit.site not in strangers:
                known = network.index if len(strangers) < _MOST_SUGGESTIONS else ()
                strangers[visit.site] = str(unknown("site", visit.site, known))
            causes[position] = strangers[visit.site]
            continue
        site = network.sites[network.index[visit.site]]
        deployed = site.deployed
        if site.last_serviced and (not deployed or deployed <= site.last_serviced):
            continue  # what came before that day changes nothing
        if visit.has_effect and visit.date < (deployed or start or date.min):
            why = "" if deployed else " (it has no date of its own, so it is new at the start)"
            causes[position] = (
                f"the {'visit' if visit.is_visit else 'failure'} on {visit.date} is before site "
                f"{shown(visit.site)} was deployed, on {deployed or start}{why}"
            )
    return causes


def failed_sites(entries: Iterable[RecordedVisit]) -> set[str]:
    """The sites that have failed since their last visit."""
    in_order = sorted(entries, key=lambda entry: (entry.date, entry.is_visit))
    last = {entry.site: entry for entry in in_order if entry.has_effect}
    return {site for site, entry in last.items() if not entry.is_visit}


def not_yet(day: date) -> str:
    """Why nothing can be logged for a day that lies ahead."""
    return f"{day} has not come yet: today is {date.today()}"


def day_after(visits: Iterable[RecordedVisit]) -> date:
    """The first day on which a plan can follow these visits."""
    latest = max((visit.date for visit in visits), default=date.min)
    return min(latest, date.max - timedelta(1)) + timedelta(1)
