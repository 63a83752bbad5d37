"""The times of routes, as tables and charts write them."""

from collections.abc import Callable

from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.evaluation import Evaluation

_LONGEST_CLOCK = 72  # hours; later times are in a benchmark's own units


def time_writer(found: Evaluation) -> Callable[[float], str]:
    """How to write the times of these routes: as ``HH:MM``, unless they run on for days."""
    in_days = any(trip.timeline.end > _LONGEST_CLOCK for trip in found.trips)
    return _units if in_days else clock_minute


def _units(time: float) -> str:
    return f"{time:z,.1f}".removesuffix(".0")


def clock_minute(hours: float) -> str:
    """The minute that a clock shows then, as in the crews' files."""
    return shown_time(round(hours * 3600) // 60 / 60)
