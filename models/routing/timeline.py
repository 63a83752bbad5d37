"""When a vehicle is where on its trip."""

from dataclasses import dataclass, replace
from itertools import cycle, pairwise
from typing import Literal, NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.models.routing.clock import Break, first_time_of_day

Doing = Literal["driving", "waiting", "work", "break"]

_IN_TURN: tuple[Doing, ...] = ("driving", "waiting", "work")
_NO_TIME = 1e-9
_ALLOWED = 1 + 1e-9  # the evaluator's tolerance


class Span(NamedTuple):
    """A part of a trip. ``stop`` is the position on the trip of the stop that it leads to or is at.

    For the last drive that is one past the last stop.
    """

    doing: Doing
    start: float
    end: float
    stop: int


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of day of one trip, in hours. The arrays have an entry for each stop.

    Attributes
    ----------
    departure, end
        When the vehicle sets out, and when its trip is over.
    arrivals, beginnings, leavings
        When it gets to a stop, begins the work there, and drives on.
    km
        The drive to each stop.
    driving_hours, waiting_hours
        In all, without the break.
    break_time
        The batch's break, whether or not the trip meets it.
    """

    departure: float
    end: float
    arrivals: Floats
    beginnings: Floats
    leavings: Floats
    km: Floats
    driving_hours: float
    waiting_hours: float = 0.0
    break_time: Break | None = None

    def spans(self) -> list[Span]:
        """All that the crew does from departure to end, in order, with the break cut out of it."""
        at_stops = np.column_stack([self.arrivals, self.beginnings, self.leavings]).ravel()
        times, pause = [self.departure, *at_stops.tolist(), self.end], self.break_time
        spans = []
        for k, (doing, (start, end)) in enumerate(zip(cycle(_IN_TURN), pairwise(times))):
            stops, resumes = (end, end) if pause is None else (pause.start, pause.end)
            spans += [
                Span(doing, start, min(end, stops), k // 3),
                Span("break", max(start, stops), min(end, resumes), k // 3),
                Span(doing, max(start, resumes), end, k // 3),
            ]
        return [span for span in spans if span.end - span.start > _NO_TIME]


def timeline_of(
    leg_km: Floats,
    leg_hours: Floats,
    service_hours: Floats,
    shift_start: float = 0.0,
    windows: tuple[Floats, Floats] | None = None,
) -> Timeline:
    """On the working clock. There is a leg to each stop, and a last one to the trip's end.

    The vehicle leaves at the earliest time that gives the least waiting and keeps every window.
    """
    steps = leg_hours.copy()
    steps[1:] += service_hours
    unhindered = steps.cumsum()  # from the departure to each arrival, if it never waits
    departure, waiting = shift_start, 0.0
    arrivals = shift_start + unhindered
    beginnings = arrivals[:-1]
    if windows is not None and len(service_hours):
        opens, closes = windows
        # Leaving before this, it would have waited by the time that it begins at each stop.
        without_waiting = np.maximum.accumulate(opens - unhindered[:-1])
        latest = (closes - unhindered[:-1]).min()
        departure = float(max(shift_start, min(without_waiting[-1], latest)))
        delayed = np.maximum(departure, without_waiting)
        arrivals = np.append(departure, delayed) + unhindered
        beginnings, waiting = np.maximum(arrivals[:-1], opens), float(delayed[-1] - departure)
    times = arrivals[:-1], beginnings, beginnings + service_hours
    driving = float(leg_hours.sum())
    return Timeline(departure, float(arrivals[-1]), *times, leg_km[:-1], driving, waiting)


def window_numbers(windows: Floats, times: Floats) -> Indices:
    """For each time, the first of its [window, opens or closes] that is not over, or the last."""
    over = windows[..., :-1, 1] * _ALLOWED < times[..., None]
    return np.asarray((over & (windows[..., :-1, 1] < windows[..., 1:, 1])).sum(axis=-1))


def best_windows(
    leg_hours: Floats, service_hours: Floats, shift: tuple[float, float], windows: Floats
) -> tuple[Floats, Floats]:
    """Of each stop's windows, the one for the shortest trip that keeps them and its shift.

    Leaving later saves waiting until some window is missed. So the best departure is the start of
    the shift, or one from which a drive with no waiting just meets an end of a window.
    """
    steps = leg_hours + np.append(0.0, service_hours)
    meeting = windows - steps.cumsum()[:-1, None, None]
    departures = np.unique(np.maximum(np.append(meeting, shift[0]), shift[0]))
    times, numbers, late = departures, [], np.zeros(len(departures), bool)
    for step, own in zip(steps[:-1], windows, strict=True):
        numbers.append(window_numbers(own, times + step))
        times = np.maximum(times + step, own[numbers[-1], 0])
        late |= times > own[-1, 1] * _ALLOWED
    late |= (times + steps[-1] > shift[1] * _ALLOWED) | (departures == np.inf)
    with np.errstate(invalid="ignore"):
        hours = np.where(late, np.inf, times - departures)
    best = (hours <= hours.min() + 1e-12).argmax()
    opens, closes = windows[np.arange(len(windows)), np.array(numbers)[:, best]].T
    return opens, closes


def in_times_of_day(worked: Timeline, pause: Break, shift_start: float, opens: Floats) -> Timeline:
    """A timeline of the working clock with the break put back. The others are times of day.

    At the moment of the break, a crew waits it out if it may not begin sooner, or has not left.
    """
    at_stops = np.column_stack([worked.arrivals, worked.beginnings, worked.leavings]).ravel()
    times = first_time_of_day(np.array([worked.departure, *at_stops, worked.end]), pause)
    allowed = np.append(shift_start, opens)
    allowed[(allowed > pause.start) & (allowed < pause.end)] = pause.end
    times[0], times[2:-1:3] = max(times[0], allowed[0]), np.maximum(times[2:-1:3], allowed[1:])
    if pause.start <= times[0] < pause.end <= times[1]:
        times[0] = pause.end
    times = np.maximum.accumulate(times)
    return replace(
        worked,
        departure=float(times[0]),
        end=float(times[-1]),
        arrivals=times[1:-1:3],
        beginnings=times[2:-1:3],
        leavings=times[3:-1:3],
        break_time=pause,
    )
