"""The days that a calendar has sent before, which a new one revises, and whose days they are."""

import datetime as dt
import hashlib
import heapq
import logging
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from maintroute.instances.files import PathLike, decode, read_bytes
from maintroute.models.checks import InputError, located
from maintroute.models.routing.site import Site
from maintroute.planner.model.network import NetworkSite

PRODUCT = "-//maintroute//crews//EN"
CREW_PROPERTY = "x-maintroute-crew"
SITES_PROPERTY = "x-maintroute-sites"
SENT_PROPERTY = "x-maintroute-sent-1"  # a day of the file that this one replaced; 1 is its version

_SAMPLED_SITES = 12

_log = logging.getLogger(__name__)


def site_sample(name: str, sites: Iterable[Site | NetworkSite]) -> tuple[str, ...]:
    """The lowest hashes of a list's name with each of its places.

    Two versions of one list share some, and mostly the first. Lists of other places share none.
    """
    places = (s.id if s.lat is None else f"{s.lat:.5f},{s.lon:.5f}" for s in sites)
    hashes = {hashlib.sha256(ascii((name, place)).encode()).hexdigest()[:12] for place in places}
    return tuple(heapq.nsmallest(_SAMPLED_SITES, hashes))


class EarlierEvent(NamedTuple):
    """A day of work as it was exported. It is ``named`` if the user said that it is replaced.

    One that its file only remembers has no ``summary``, and one from 0.2.0 has no ``sites``.
    """

    uid: str
    date: dt.date
    crew: str | None
    sequence: int
    cancelled: bool
    sites: tuple[str, ...]
    summary: str = ""
    named: bool = False

    def remembered(self) -> str:
        """The value of its `SENT_PROPERTY`: words that need no escaping."""
        words = self.uid, self.date, self.sequence, int(self.cancelled), *self.sites
        return " ".join([f"={self.crew or ''}", *map(str, words)])


def earlier_events(path: PathLike, *, named: bool) -> list[EarlierEvent]:
    """The events in a file that the user ``named``, or else in one that is to be written over."""
    if named:
        with located(path):
            return _events(path, named)
    try:
        return _events(path, named) if os.path.isfile(path) else []
    except InputError as error:
        _log.warning("%s is written over, and none of its days is cancelled: %s", path, error)
        return []


def _events(path: PathLike, named: bool) -> list[EarlierEvent]:
    from icalendar import Calendar

    content = decode(read_bytes(path)).replace("\n", "\r\n").encode()
    try:
        calendar = Calendar.from_ical(content)
        if calendar["prodid"] == PRODUCT:
            sent = calendar.get(SENT_PROPERTY, [])
            before = map(_remembered, sent if isinstance(sent, list) else [sent])
            return [*before, *(_event(event, named) for event in calendar.walk("VEVENT"))]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("it is not a readable iCalendar file") from None
    raise InputError("it is not a calendar that maintroute wrote")


def _remembered(value: object) -> EarlierEvent:
    crew, uid, date, sequence, cancelled, *sites = str(value).split()
    day = dt.date.fromisoformat(date)
    return EarlierEvent(uid, day, crew[1:] or None, int(sequence), cancelled == "1", tuple(sites))


def _event(event: Any, named: bool) -> EarlierEvent:
    return EarlierEvent(
        uid=str(event["uid"]),
        date=dt.date.fromordinal(event["dtstart"].dt.toordinal()),
        crew=str(event[CREW_PROPERTY]) if CREW_PROPERTY in event else None,
        sequence=int(event.get("sequence", 0)),
        cancelled=event.get("status") == "CANCELLED",
        sites=tuple(str(event.get(SITES_PROPERTY, "")).split()),
        summary=str(event["summary"]),
        named=named,
    )
