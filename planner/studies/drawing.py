"""The pictures of plans."""

import warnings
from collections.abc import Callable, Mapping
from io import BytesIO
from itertools import cycle as endlessly
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from maintroute.compare.report.figures import COLOURS, STYLE
from maintroute.compare.report.text import printable
from maintroute.instances.outputs import write_output
from maintroute.models.geo import Floats
from maintroute.models.routing.evaluation import Trip
from maintroute.planner.model.plan import Cycle, Plan

_WIDE = (8.0, 3.8)
_LIMIT: Any = {"color": "#333333", "linestyle": "--", "linewidth": 1}
_MARKERS = {"simple_pm": "o", "complex_pm": "s", "cm": "^", "failed": "X"}
_MOST_NAMED_TRIPS = 16


def save(path: Path, draw: Callable[..., Figure], *arguments: Any) -> Path:
    """Draw a picture in the house style, and write it atomically."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(*arguments).savefig(picture := BytesIO(), format="png", dpi=110)
    write_output(path, picture.getvalue(), "plot")
    return path


def _chart(
    title: str, across: str, up: str, size: tuple[float, float] = _WIDE
) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=across, ylabel=up)
    axes.set_title(printable(title), loc="left")
    return figure, axes


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    if lines := [line for line in axes.lines if line.get_gid()]:
        # Labels are passed by hand, as matplotlib would hide a name that starts with "_".
        figure.legend(
            lines, [printable(str(line.get_gid())) for line in lines], loc="outside right upper"
        )
    return figure


def availability(plans: Mapping[str, Plan]) -> Figure:
    """Availability by day, with the cycles marked."""
    figure, axes = _chart("Availability, with a dot on each cycle", "Day", "Availability")
    for (name, plan), colour in zip(plans.items(), endlessly(COLOURS)):
        days = [cycle.day for cycle in plan.cycles]
        axes.plot(plan.availability, "-o", color=colour, markevery=days, markersize=4, gid=name)
    for limit in {plan.settings.availability for plan in plans.values()}:
        axes.axhline(limit, gid="limit", **_LIMIT)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure, axes)


def _by_cycle(
    plans: Mapping[str, Plan], title: str, up: str, of: Callable[[Cycle], float]
) -> Figure:
    figure, axes = _chart(title, "Cycle", up)
    highest = 1.0
    for (name, plan), colour in zip(plans.items(), endlessly(COLOURS)):
        values = [of(cycle) for cycle in plan.cycles]
        axes.plot(range(1, len(values) + 1), values, "-o", color=colour, markersize=4, gid=name)
        highest = max([highest, *values])
    axes.set_ylim(0, 1.1 * highest)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _with_legend(figure, axes)


def sites_per_vehicle(plans: Mapping[str, Plan]) -> Figure:
    """The mean sites of a vehicle on duty, by cycle."""
    title = "Mean sites of a vehicle on duty"
    return _by_cycle(plans, title, "Sites", lambda c: len(c.visits) / len(c.evaluation.trips))


def vehicles_per_cycle(plans: Mapping[str, Plan]) -> Figure:
    """The vehicles on duty, by cycle."""
    return _by_cycle(plans, "Vehicles on duty", "Vehicles", lambda c: len(c.evaluation.trips))


def site_reliability(plan: Plan, site: str) -> Figure:
    """One site's reliability by day. Recorded activities are filled, simulated ones hollow."""
    figure, axes = _chart(f"Reliability of site {site}", "Day", "Reliability")
    curve = plan.reliability_curve(site)
    axes.plot(curve, color=COLOURS[0])
    marks: dict[tuple[str, bool], list[int]] = {}
    for event in plan.events(site):
        if 0 <= event.day < len(curve):
            marks.setdefault((event.activity, event.recorded), []).append(event.day)
    for (activity, recorded), days in marks.items():
        label = f"{activity}, {'recorded' if recorded else 'simulated'}"
        fill = COLOURS[1] if recorded else "white"
        axes.plot(
            days, curve[days], _MARKERS.get(activity, "d"), color=COLOURS[1], mfc=fill, gid=label
        )
    if plan.settings.min_reliability is not None:
        axes.axhline(plan.settings.min_reliability, gid="limit", **_LIMIT)
    axes.set_xlim(-0.02 * len(curve), 1.02 * len(curve))
    return _with_legend(figure, axes)


def cycle_routes(plan: Plan, index: int | None) -> Figure:
    """The routes of ``plan.cycles[index]`` over all sites, along the roads where they are known."""
    cycle = None if index is None else plan.cycles[index]
    title = "The plan has no cycles"
    if cycle is not None and index is not None:
        title = f"Cycle {index + 1}, {cycle.date}: {len(cycle.visits)} sites"
    figure, axes = _chart(title, "Longitude", "Latitude", (8.5, 6.0))
    places = plan.network.lat_lon
    axes.plot(places[1:, 1], places[1:, 0], ".", color="#cccccc", markersize=3, gid="other sites")
    axes.plot(places[0, 1], places[0, 0], "k*", markersize=13, zorder=5, gid="depot")
    if len(homes := plan.network.node_lat_lon[len(places) :]):
        axes.plot(homes[:, 1], homes[:, 0], "k*", markersize=8, zorder=5, gid="starts and ends")
    trips = cycle.evaluation.trips if cycle else ()
    for number, trip in enumerate(trips):
        stops = plan.network.node_lat_lon[plan.network.nodes_of(trip.vehicle, trip.sites)]
        line = cycle.geometry.get(trip.vehicle, stops) if cycle else stops
        _draw_trip(axes, trip, number, stops, line, named=len(trips) <= _MOST_NAMED_TRIPS)
    axes.set_aspect(1 / max(np.cos(np.radians(places[0, 0])), 0.01), adjustable="datalim")
    axes.ticklabel_format(useOffset=False)
    return _with_legend(figure, axes)


def _draw_trip(
    axes: Axes, trip: Trip, number: int, stops: Floats, line: Floats, *, named: bool
) -> None:
    lap, place = divmod(number, len(COLOURS))
    colour, dashes = COLOURS[place], "--" if lap % 2 else "-"
    label = f"{trip.vehicle}: {len(trip.sites)} sites, {trip.km:.0f} km" if named else None
    axes.plot(line[:, 1], line[:, 0], dashes, color=colour, linewidth=1.2, gid=label)
    sites = stops[1 : len(trip.sites) + 1]
    axes.plot(sites[:, 1], sites[:, 0], "o", color=colour, markersize=3.5)
    if named and len(line) > 1:
        leg = np.linalg.norm(np.diff(line, axis=0), axis=1).argmax()
        tail, head = line[leg, ::-1], line[leg : leg + 2, ::-1].mean(axis=0)
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 16}
        axes.annotate("", tuple(head), tuple(tail), arrowprops=arrow)
