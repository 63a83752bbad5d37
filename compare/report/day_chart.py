"""Each vehicle's day on one axis of time, as SVG for the report and the dashboard.

It needs no script. Only the bars stretch with the page: text keeps its size.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from math import ceil, floor, inf
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from maintroute.compare.report.text import breakable, decimal, printable
from maintroute.models.messages import abridged, counted
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation, clock_minute, time_writer
from maintroute.models.routing.site import Site
from maintroute.models.routing.trip import Trip

TEMPLATES = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(abridged=abridged, decimal=decimal, counted=counted, printable=printable)
TEMPLATES.filters.update(
    name=lambda text: Markup("<wbr>").join(breakable(text)),  # for a narrow cell
    prose=lambda text: Markup("<wbr>").join(breakable(text, 20)),
)

_WIDTH = 1000  # of the axis, in its own units; heights are in pixels
_NARROWEST = 12
_BAR, _MIDDLE, _GAP = 12, 8, 4
_LANE, _ALL_LANES = 5, 60
_MOST_WINDOWS = 30  # of a trip
_MOST_TICKS = 5

# In the order of drawing: the colour, and the thickness in pixels.
_PENS = {
    "shift": ("#e9edf1", _BAR + 4),
    "driving": ("#8fc3e8", _BAR),
    "waiting": ("#e69f00", _BAR),
    "work": ("#14496e", _BAR),
    "break": ("#8a929c", 4),
    "window": ("#2f9e6e", 1.5),
    "late": ("#c62817", 2.5),
}


class Row(NamedTuple):
    """A trip's bar. ``lines`` has ``(start, end, y)`` by pen, and ``dots`` where work begins."""

    vehicle: str
    times: str
    height: int
    lines: Mapping[str, Sequence[tuple[int, int, int]]]
    dots: Mapping[str, Sequence[tuple[int, int]]]


class DayChart(NamedTuple):
    """A layout: the percent and the words of each tick, and a row for each trip."""

    ticks: Sequence[tuple[float, str]]
    rows: Sequence[Row]


class _Window(NamedTuple):
    site: str
    opens: float
    closes: float
    beginning: float
    spans: Sequence[tuple[float, float]]  # all of the site's, of which that is the one in use


def day_chart(
    batch: Batch, found: Evaluation, trips: Sequence[Trip], departure: float = 0.0
) -> DayChart | None:
    """The layout of some of the trips. In a batch with no clock they leave at ``departure``."""
    if not trips:
        return None
    zero, write = 0.0 if batch.has_clock else departure, time_writer(found)
    vehicles, sites = {v.id: v for v in batch.vehicles}, {site.id: site for site in batch.sites}
    late = {(s.vehicle, s.site) for s in found.slacks if s.constraint == "window" and not s.holds}
    windows = [_windows(trip, sites) for trip in trips]
    closings = [window.closes for own in windows for window in own]  # a missed one may come first
    low = zero + min([trip.timeline.departure for trip in trips] + closings)
    high = max(zero + max(trip.timeline.end for trip in trips), low + 0.25)
    low, high = low - 0.03 * (high - low), high + 0.03 * (high - low)

    def x(time: float) -> int:
        return round(_WIDTH * min(max((zero + time - low) / (high - low), 0), 1))

    rows = []
    for trip, own in zip(trips, windows, strict=True):
        lines: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        dots: dict[str, list[tuple[int, int]]] = defaultdict(list)
        times, vehicle = trip.timeline, vehicles[trip.vehicle]
        if vehicle.shift_end is not None:
            lines["shift"].append((*_wide(x(vehicle.shift_start), x(vehicle.shift_end)), _MIDDLE))
        for span in times.spans():
            if x(span.start) < x(span.end):
                lines[span.doing].append((x(span.start), x(span.end), _MIDDLE))
        lanes = _lanes([(x(w.spans[0][0]), x(max(w.spans[-1][1], w.beginning))) for w in own])
        pitch = min(_LANE, _ALL_LANES // (max(lanes, default=0) + 1))
        for window, lane in zip(own, lanes, strict=True):
            at = 2 * _MIDDLE + _GAP + lane * pitch
            in_view = (span for span in window.spans if span[0] < high and span[1] > low)
            lines["window"] += [(*_wide(x(opens), x(closes)), at) for opens, closes in in_view]
            pen = "late" if (trip.vehicle, window.site) in late else "window"
            dots[pen].append((x(window.beginning), at))
            if pen == "late":
                lines["late"].append((x(window.closes), x(window.beginning), at))
        height = 2 * _MIDDLE + (2 * _GAP + max(lanes) * pitch if lanes else 0)
        words = f"{write(zero + times.departure)}\N{EN DASH}{write(zero + times.end)}"
        rows.append(Row(trip.vehicle, words, height, dict(lines), dict(dots)))
    step = next(
        step for step in _steps(write is clock_minute) if (high - low) / step <= _MOST_TICKS
    )
    marks = (k * step for k in range(ceil(low / step), floor(high / step) + 1))
    ticks = [(x(mark - zero) * 100 / _WIDTH, write(mark)) for mark in marks if mark >= 0]
    return DayChart(ticks, rows)


def _wide(start: int, end: int) -> tuple[int, int]:
    """An extent that can be seen, even if it opens as it closes."""
    lacking = max(_NARROWEST - (end - start), 0) // 2
    return start - lacking, end + lacking


def _windows(trip: Trip, sites: Mapping[str, Site]) -> list[_Window]:
    """Its windows in the order of its stops: of too many, those closest to closing."""
    windows = [
        _Window(name, *site.window_at(beginning), beginning, site.spans)
        for name, beginning in zip(trip.sites, trip.timeline.beginnings.tolist(), strict=True)
        if (site := sites[name]).opens or site.closes is not None or site.windows
    ]
    tightest = sorted(windows, key=lambda window: window.closes - window.beginning)[:_MOST_WINDOWS]
    return sorted(tightest, key=lambda window: window.beginning)


def _lanes(extents: Sequence[tuple[int, int]]) -> list[int]:
    """For each extent, the first lane in which it keeps clear of those before it."""
    ends: dict[int, int] = {}
    lanes = []
    for start, end in extents:
        lanes.append(next(k for k in count() if ends.get(k, -inf) + _WIDTH / 50 < start))
        ends[lanes[-1]] = end
    return lanes


def _steps(on_clock: bool) -> Iterator[float]:
    if on_clock:
        yield from (1 / 12, 0.25, 0.5, 1, 2, 3, 4, 6, 12, 24)
    yield from (digit * 10.0**power for power in count() for digit in (1, 2, 5))


def drawn(chart: DayChart | None) -> Markup:
    """The chart with its key, as HTML."""
    if chart is None:
        return Markup()
    template = TEMPLATES.get_template("day_chart.html.j2")
    return Markup(template.render(chart=chart, pens=_PENS, width=_WIDTH))
