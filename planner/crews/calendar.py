"""The days of work as an iCalendar file (RFC 5545).

On import, an event replaces the one with its UID if its SEQUENCE is higher. An event that is left
out stays in the user's calendar, so a day that was dropped is sent again as cancelled. A file
remembers the other days of the one that it replaces, so that a later one can still cancel them.
"""

import datetime as dt
import os
import re
import uuid
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from maintroute.instances.files import PathLike, decode, read_bytes
from maintroute.models.checks import InputError, located
from maintroute.models.messages import Message, Setting, abridged, counted, notify
from maintroute.planner.crews import wording
from maintroute.planner.crews.itinerary import Itinerary

_PRODUCT = "-//maintroute//crews//EN"
_CREW_PROPERTY = "x-maintroute-crew"
_SITES_PROPERTY = "x-maintroute-sites"
_SENT_PROPERTY = "x-maintroute-sent-1"  # a day of the file that this one replaced; 1 is its version

# SEQUENCE counts seconds from here, so that it rises with no record of earlier exports. That fits
# the standard's 32 bits until 2088.
_EPOCH = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_ESCAPES = str.maketrans({"\\": r"\\", ";": r"\;", ",": r"\,", "\n": r"\n"})

# A calendar needs at least one component, and a time zone adds nothing when it is imported.
_UTC = (
    "BEGIN:VTIMEZONE\nTZID:UTC\nBEGIN:STANDARD\nDTSTART:19700101T000000\n"
    "TZOFFSETFROM:+0000\nTZOFFSETTO:+0000\nEND:STANDARD\nEND:VTIMEZONE\n"
)


class SentDay(NamedTuple):
    """A day of work as it is exported. It is ``named`` if the user said that it is replaced.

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
        """The value of its `_SENT_PROPERTY`: words that need no escaping."""
        words = self.uid, self.date, self.sequence, int(self.cancelled), *self.sites
        return " ".join([f"={self.crew or ''}", *map(str, words)])


def earlier_events(path: PathLike, *, named: bool) -> list[SentDay]:
    """The events in a file that the user ``named``, or else in one that is to be written over."""
    if named:
        with located(path):
            return _events_in(path, named)
    try:
        return _events_in(path, named) if os.path.isfile(path) else []
    except InputError as error:
        notify("%s is written over, and none of its days is cancelled: %s", path, error)
        return []


def _events_in(path: PathLike, named: bool) -> list[SentDay]:
    from icalendar import Calendar

    content = decode(read_bytes(path)).replace("\n", "\r\n").encode()
    try:
        calendar = Calendar.from_ical(content)
        if calendar["prodid"] == _PRODUCT:
            sent = calendar.get(_SENT_PROPERTY, [])
            before = map(_remembered, sent if isinstance(sent, list) else [sent])
            return [*before, *(_earlier_event(event, named) for event in calendar.walk("VEVENT"))]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("it is not a readable iCalendar file") from None
    raise InputError("it is not a calendar that maintroute wrote")


def _remembered(value: object) -> SentDay:
    crew, uid, date, sequence, cancelled, *sites = str(value).split()
    day = dt.date.fromisoformat(date)
    return SentDay(uid, day, crew[1:] or None, int(sequence), cancelled == "1", tuple(sites))


def _earlier_event(event: Any, named: bool) -> SentDay:
    return SentDay(
        uid=str(event["uid"]),
        date=dt.date.fromordinal(event["dtstart"].dt.toordinal()),
        crew=str(event[_CREW_PROPERTY]) if _CREW_PROPERTY in event else None,
        sequence=int(event.get("sequence", 0)),
        cancelled=event.get("status") == "CANCELLED",
        sites=tuple(str(event.get(_SITES_PROPERTY, "")).split()),
        summary=str(event["summary"]),
        named=named,
    )


class Scope(NamedTuple):
    """Whose calendar it is. That of a whole plan has all the work of ``name`` from ``start`` on."""

    crew: str | None = None
    name: str | None = None
    start: dt.date | None = None
    site_sample: tuple[str, ...] = ()

    @property
    def crew_code(self) -> str | None:
        """The crew in characters that need no escaping."""
        return None if self.crew is None else quote(self.crew, safe="")


def calendar_bytes(
    itineraries: Sequence[Itinerary], scope: Scope, earlier: Sequence[SentDay] = ()
) -> bytes:
    """An all-day event for each day of work, which lists each vehicle's times and sites."""
    from icalendar import Calendar, Timezone

    days = defaultdict(list)
    for trip in sorted(itineraries, key=lambda trip: (trip.date, trip.name)):
        days[_uid(trip, scope.crew)].append(trip)
    now = _now()
    seconds = (now - _EPOCH) // dt.timedelta(seconds=1)
    sequence = max(0, seconds, *(event.sequence + 1 for event in earlier))
    earlier = [_with_sites(event, [scope, *itineraries[:1]]) for event in earlier]
    dropped = _dropped(earlier, days, scope)
    events = [_work(uid, trips, scope, sequence, now) for uid, trips in days.items()]
    events += [_event(day._replace(sequence=sequence, cancelled=True), now) for day in dropped]
    calendar = Calendar()
    calendar.add("prodid", _PRODUCT)
    calendar.add("version", "2.0")
    sent = {*days, *(event.uid for event in dropped)}
    for event in {event.uid: event for event in earlier if event.sites}.values():
        if event.uid not in sent:
            calendar.add(_SENT_PROPERTY, event.remembered())
    for component in events or [Timezone.from_ical(_UTC)]:
        calendar.add_component(component)
    return bytes(calendar.to_ical())


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(microsecond=0)


def _uid(trip: Itinerary, crew: str | None) -> str:
    """The same for a day whatever its vehicles, stops and number in the plan."""
    identity = repr((trip.name, trip.site_sample[:1], str(trip.date), crew))
    return str(uuid.uuid5(uuid.NAMESPACE_OID, f"maintroute {identity}"))


def _dropped(
    earlier: Sequence[SentDay], days: dict[str, list[Itinerary]], scope: Scope
) -> list[SentDay]:
    """The earlier events that the new calendar speaks for and does not have, each with a title."""
    if any(event.named and event.crew != scope.crew_code for event in earlier):
        cause = "%s names a calendar that was exported for another %s"
        raise InputError(Message(cause, Setting("replaces"), Setting("crew")))
    written = {trips[0].date: trips[0] for trips in days.values()}
    dropped = {}
    for event in (e for e in earlier if e.uid not in days and e.crew == scope.crew_code):
        in_plan = scope.start is not None and event.date >= scope.start
        owner = scope if in_plan else written.get(event.date)
        if owner and ((in_plan and event.named) or _is_of(event, owner)):
            dropped[event.uid] = event._replace(summary=event.summary or _title(owner))
    if dates := sorted({e.date for e in dropped.values() if not e.cancelled} - written.keys()):
        listed = abridged(map(str, dates))
        notify("the calendar cancels these days of the one before: %s", listed)
    return list(dropped.values())


def _with_sites(event: SentDay, owners: Sequence[Scope | Itinerary]) -> SentDay:
    """An event from 0.2.0 names no sites, so it is taken for one of the network of its name."""
    samples = (owner.site_sample for owner in owners if event.summary.startswith(_title(owner)))
    return event._replace(sites=event.sites or next(samples, ()))


def _is_of(event: SentDay, owner: Scope | Itinerary) -> bool:
    same_name = not event.summary or event.summary.startswith(_title(owner))
    return same_name and not set(event.sites).isdisjoint(owner.site_sample)


def _title(owner: Scope | Itinerary) -> str:
    return _CONTROL.sub(" ", f"{owner.name}: maintenance")


def _work(uid: str, trips: list[Itinerary], scope: Scope, sequence: int, now: dt.datetime) -> Any:
    first, sites = trips[0], sum(len(trip.stops) for trip in trips)
    what = _title(first) if first.cycle is None else f"{_title(first)} cycle {first.cycle}"
    who = counted(len(trips), "vehicle") if scope.crew is None else scope.crew
    summary = f"{what}, {counted(sites, 'site')}, {who}"
    day = SentDay(uid, first.date, scope.crew_code, sequence, False, first.site_sample, summary)
    event = _event(day, now)
    lines = [*map(_described, trips), *(f"Skipped {s.site}: {s.reason}" for s in first.skipped)]
    event["description"] = _as_text("\n".join(lines))
    return event


def _event(day: SentDay, now: dt.datetime) -> Any:
    from icalendar import Event

    event, summary = Event(), day.summary
    if day.cancelled:  # some programs go on showing such an event, so its title says so too
        summary = f"{summary.removesuffix(' (cancelled)')} (cancelled)"
    event.add("uid", day.uid)
    event.add("dtstamp", now)
    event.add("last-modified", now)
    event.add("sequence", day.sequence)
    event.add("dtstart", day.date)
    event.add("dtend", day.date + dt.timedelta(days=1))
    event["summary"] = _as_text(summary)
    # To confirm a day brings it back if it was cancelled.
    event.add("status", "CANCELLED" if day.cancelled else "CONFIRMED")
    if day.crew is not None:
        event.add(_CREW_PROPERTY, day.crew)
    event.add(_SITES_PROPERTY, " ".join(day.sites))
    return event


def _described(trip: Itinerary) -> str:
    parts = [
        trip.vehicle,
        f"{wording.clock(trip, trip.departure)} to {wording.clock(trip, trip.back)}",
        "" if wording.is_round_trip(trip) else wording.places(trip),
        f"break {wording.break_times(trip)}" if trip.break_time else "",
        f"{trip.km:.1f} km",
    ]
    head = ", ".join(filter(None, parts))
    if trip.stops and (trip.has_clock or any(map(wording.about, trip.stops))):
        lines = (f"{s.site}: {wording.visit_and_site(trip, s)}" for s in trip.stops)
        return "\n  ".join([f"{head}:", *lines])
    return f"{head}: {', '.join(stop.site for stop in trip.stops) or 'no site'}"


def _as_text(words: str) -> Any:
    r"""Escaped here, as icalendar takes the ``\N`` of ``Gate 3\North`` for a line break."""
    from icalendar.prop import vInline

    return vInline(_CONTROL.sub(" ", words).translate(_ESCAPES))
