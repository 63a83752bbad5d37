"""The days of work as an iCalendar file."""

import datetime as dt
import re
import uuid
from collections.abc import Sequence
from typing import Any

from maintroute.instances.exports.itinerary import Itinerary

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def calendar_bytes(itineraries: Sequence[Itinerary]) -> bytes:
    """An all-day event for each day of work, which lists each vehicle's times and sites."""
    from icalendar import Calendar

    days: dict[tuple[dt.date, str], list[Itinerary]] = {}
    for itinerary in itineraries:
        days.setdefault((itinerary.date, itinerary.name), []).append(itinerary)
    calendar = Calendar()
    calendar.add("prodid", "-//maintroute//crews//EN")
    calendar.add("version", "2.0")
    for day in sorted(days):
        calendar.add_component(_event(days[day]))
    return bytes(calendar.to_ical())


def _event(trips: list[Itinerary]) -> Any:
    from icalendar import Event

    first, sites = trips[0], sum(len(trip.stops) for trip in trips)
    what = "maintenance" if first.cycle is None else f"maintenance cycle {first.cycle}"
    summary = f"{first.name}: {what}, {_count(sites, 'site')}, {_count(len(trips), 'vehicle')}"
    # The same day's work has the same id, so that importing it again makes no second event.
    identity = repr((first.name, str(first.date), [trip.vehicle for trip in trips]))
    event = Event()
    event.add("uid", str(uuid.uuid5(uuid.NAMESPACE_OID, f"maintroute {identity}")))
    # Required, and fixed so that the same routes give the same file.
    event.add("dtstamp", dt.datetime(2000, 1, 1, tzinfo=dt.UTC))
    event.add("dtstart", first.date)
    event.add("dtend", first.date + dt.timedelta(days=1))
    event.add("summary", _CONTROL.sub(" ", summary))
    event.add("description", _CONTROL.sub(" ", "\n".join(map(_described, trips))))
    return event


def _described(trip: Itinerary) -> str:
    sites = ", ".join(stop.site for stop in trip.stops)
    return f"{trip.vehicle}, {trip.departure:%H:%M} to {trip.back:%H:%M}, {trip.km:.1f} km: {sites}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
