"""Crews' files for the rest of a day."""

from collections.abc import Iterable
from dataclasses import replace
from math import nan

from maintroute.planner.crews.itinerary import Itinerary


def without_skip_costs(itineraries: Iterable[Itinerary]) -> list[Itinerary]:
    """The trips with no cost beside a skipped stop: in a rerouting, that is only a weight."""
    return [
        replace(trip, skipped=tuple(site._replace(skip_cost=nan) for site in trip.skipped))
        for trip in itineraries
    ]
