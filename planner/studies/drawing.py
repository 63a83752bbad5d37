"""The pictures of plans."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO
from itertools import cycle as endlessly
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from maintroute.compare.report.figures import COLOURS
from maintroute.compare.report.text import printable
from maintroute.instances.outputs import write_output
from maintroute.planner.files.plan_files import TREND_PLOTS
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.strays import strays

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#888888",
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}
_WIDE = (8.0, 3.8)
_LIMIT: Any = {"color": "#333333", "linestyle": "--", "linewidth": 1}
_MARKERS = {"simple_pm": "o", "complex_pm": "s", "cm": "^", "failed": "X"}
_MOST_NAMED_TRIPS = 16


@contextmanager
def _chart(
    path: Path, title: str, across: str, up: str, size: tuple[float, float] = _WIDE
) -> Iterator[Axes]:
    """Axes in the house style. The picture then gets its legend, and is written atomically."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.subplots()
        axes.set(xlabel=across, ylabel=up)
        axes.set_title(printable(title), loc="left")
        yield axes
        if lines := [line for line in axes.lines if line.get_gid()]:
            # Labels are passed by hand, as matplotlib would hide a name that starts with "_".
            labels = [printable(str(line.get_gid())) for line in lines]
            figure.legend(lines, labels, loc="outside right upper")
        figure.savefig(picture := BytesIO(), format="png", dpi=110)
    write_output(path, picture.getvalue(), "plot")


def trends(folder: Path, plans: Mapping[str, Plan]) -> None:
    """Availability by day, sites per vehicle and vehicles per cycle, with a line for each plan."""
    availability, sites, vehicles = (folder / name for name in TREND_PLOTS)
    _availability(availability, plans)
    title = "Mean sites of a vehicle on duty"
    _by_cycle(sites, plans, title, "Sites", lambda c: len(c.visits) / len(c.evaluation.trips))
    _by_cycle(vehicles, plans, "Vehicles on duty", "Vehicles", lambda c: len(c.evaluation.trips))


def _availability(path: Path, plans: Mapping[str, Plan]) -> None:
    with _chart(path, "Availability, with a dot on each cycle", "Day", "Availability") as axes:
        for (name, plan), colour in zip(plans.items(), endlessly(COLOURS)):
            days = [cycle.day for cycle in plan.cycles]
            axes.plot(plan.availability, "-o", color=colour, markevery=days, markersize=4, gid=name)
        for limit in {plan.settings.availability for plan in plans.values()}:
            axes.axhline(limit, gid="limit", **_LIMIT)
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _by_cycle(
    path: Path, plans: Mapping[str, Plan], title: str, up: str, of: Callable[[Cycle], float]
) -> None:
    with _chart(path, title, "Cycle", up) as axes:
        highest = 1.0
        for (name, plan), colour in zip(plans.items(), endlessly(COLOURS)):
            values = [of(cycle) for cycle in plan.cycles]
            axes.plot(range(1, len(values) + 1), values, "-o", color=colour, markersize=4, gid=name)
            highest = max([highest, *values])
        axes.set_ylim(0, 1.1 * highest)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def site_reliability(path: Path, plan: Plan, site: str) -> None:
    """One site's reliability by day. Recorded activities are filled, simulated ones hollow."""
    curve, marks = plan.reliability_curve(site), defaultdict(list)
    for event in plan.events(site):
        if 0 <= event.day < len(curve):
            marks[event.activity, event.recorded].append(event.day)
    with _chart(path, f"Reliability of site {site}", "Day", "Reliability") as axes:
        axes.plot(curve, color=COLOURS[0])
        for (activity, recorded), days in marks.items():
            label = f"{activity}, {'recorded' if recorded else 'simulated'}"
            marker, fill = _MARKERS.get(activity, "d"), COLOURS[1] if recorded else "white"
            axes.plot(days, curve[days], marker, color=COLOURS[1], mfc=fill, gid=label)
        if plan.settings.min_reliability is not None:
            axes.axhline(plan.settings.min_reliability, gid="limit", **_LIMIT)
        axes.set_xlim(-0.02 * len(curve), 1.02 * len(curve))


def cycle_routes(path: Path, plan: Plan, index: int | None) -> None:
    """The routes of ``plan.cycles[index]`` over all sites, along the roads where they are known."""
    title, cycle, network = "The plan has no cycles", None, plan.network
    if index is not None:
        cycle = plan.cycles[index]
        title = f"Cycle {index + 1}, {cycle.date}: {len(cycle.visits)} sites"
    with _chart(path, title, "Longitude", "Latitude", (8.5, 6.0)) as axes:
        lat, lon = network.lat_lon.T
        near = ~strays(network.lat_lon[1:])
        axes.plot(
            lon[1:][near], lat[1:][near], ".", color="#cccccc", markersize=3, gid="other sites"
        )
        axes.plot(lon[0], lat[0], "k*", markersize=13, zorder=5, gid="depot")
        if len(homes := network.node_lat_lon[len(lat) :]):
            axes.plot(homes[:, 1], homes[:, 0], "k*", markersize=8, zorder=5, gid="starts and ends")
        if cycle:
            _draw_trips(axes, network, cycle)
        axes.set_aspect(1 / max(np.cos(np.radians(lat[0])), 0.01), adjustable="datalim")
        axes.ticklabel_format(useOffset=False)


def _draw_trips(axes: Axes, network: Network, cycle: Cycle) -> None:
    named = len(cycle.evaluation.trips) <= _MOST_NAMED_TRIPS
    styles = endlessly(product(("-", "--"), COLOURS))
    for trip, (dashes, colour) in zip(cycle.evaluation.trips, styles, strict=False):
        stops = network.node_lat_lon[network.nodes_of(trip.vehicle, trip.sites)]
        line, sites = cycle.geometry.get(trip.vehicle, stops), stops[1 : len(trip.sites) + 1]
        label = f"{trip.vehicle}: {len(trip.sites)} sites, {trip.km:.0f} km" if named else None
        axes.plot(line[:, 1], line[:, 0], dashes, color=colour, linewidth=1.2, gid=label)
        axes.plot(sites[:, 1], sites[:, 0], "o", color=colour, markersize=3.5)
        if named and len(line) > 1:
            leg = np.linalg.norm(np.diff(line, axis=0), axis=1).argmax()
            tail, head = line[leg, ::-1], line[leg : leg + 2, ::-1].mean(axis=0)
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 16}
            axes.annotate("", tuple(head), tuple(tail), arrowprops=arrow)
