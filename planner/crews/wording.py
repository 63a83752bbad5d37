"""An itinerary's times and places in words, the same in every file and on the crew's page."""

import datetime as dt

from maintroute.models.routing.vehicle import MAIN_DEPOT
from maintroute.planner.crews.itinerary import Itinerary, Stop


def clock(trip: Itinerary, when: dt.datetime) -> str:
    """``08:30``, or ``01:15+1`` on the day after the trip's."""
    days = (when.date() - trip.date).days
    return f"{when:%H:%M}{days:+d}" if days else f"{when:%H:%M}"


def is_round_trip(trip: Itinerary) -> bool:
    """Whether it leaves from the main depot and returns there."""
    return trip.start == trip.end == MAIN_DEPOT


def places(trip: Itinerary) -> str:
    """``from depot to home``."""
    return f"from {trip.start} to {trip.end or 'its last site'}"


def break_times(trip: Itinerary) -> str:
    """``12:00-13:00``, or nothing if the trip meets no break."""
    return "-".join(clock(trip, when) for when in trip.break_time or ())


def window(trip: Itinerary, stop: Stop) -> str:
    """``open 09:00-12:00``, or nothing if the site is always open."""
    opens, closes = (when and clock(trip, when) for when in (stop.opens, stop.closes))
    if opens and closes:
        return f"open {opens}-{closes}"
    return f"open from {opens}" if opens else f"open until {closes}" if closes else ""


def visit_and_site(trip: Itinerary, stop: Stop) -> str:
    """When to arrive and for how long, then `about`. A clock adds the work and the window."""
    parts = [f"arrive {clock(trip, stop.arrival)}"]
    if trip.has_clock:
        parts += [f"begin {clock(trip, stop.beginning)}", f"leave {clock(trip, stop.leaving)}"]
    visit = ", ".join(filter(None, [*parts, f"{stop.minutes:.0f} min", window(trip, stop)]))
    return "; ".join(filter(None, (visit, about(stop))))


def about(stop: Stop) -> str:
    """The site's name, address and notes on one line, or nothing if it has none."""
    return "; ".join(
        " ".join(text.split()) for text in (stop.name, stop.address, stop.notes) if text
    )
