"""The outcome of a sweep, as a document, a table and a plot."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from maintroute.compare.report.figures import COLOURS
from maintroute.compare.report.plots import FIGURES, figure_files, figure_paths
from maintroute.instances.outputs import check_output, write_csv, write_output
from maintroute.models.checks import LARGEST_VALUE
from maintroute.models.routing.dicts import trips_to_dicts
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import Status

NO_LIMIT = LARGEST_VALUE  # a number, so that `solve` takes it and a user's rule can read it
# Each limit with its heading, and the unit that it is priced by.
LIMITS = {
    "co2": ("CO2 cap (t)", "tonne"),
    "hours": ("hours a vehicle", "hour"),
    "vehicles": ("vehicles", "vehicle"),
}
PLOT, TABLE, _DOCUMENT = Path(FIGURES, "sweep"), "sweep.csv", "sweep.json"

_FORMAT = "maintroute-sweep/1"
_BLUE, _RED = COLOURS[:2]


@dataclass(frozen=True)
class SweepPoint:
    """What is known at one value of a limit.

    Attributes
    ----------
    limit
        The value: tonnes, hours or vehicles.
    status
        ``optimal`` and ``infeasible`` are proved, and no other is.
    objective, use
        The cost of the best feasible routes, and how much of the limit they use; or None.
    lower_bound
        No routes within the limit cost less. It is None if nothing is proved, or there are none.
    is_step
        It is optimal, and proved the least limit with that cost, within the sweep's resolution.
    price
        The further cost for each unit saved since the point before, if both are optimal.
    message
        The solver's words, if the point is not proved.
    evaluation
        Those routes, or None.
    """

    limit: float
    status: Status
    objective: float | None = None
    use: float | None = None
    lower_bound: float | None = None
    is_step: bool = False
    price: float | None = None
    message: str = ""
    evaluation: Evaluation | None = field(default=None, repr=False)

    @property
    def is_proved(self) -> bool:
        """Whether it is optimal or infeasible."""
        return self.status in (Status.OPTIMAL, Status.INFEASIBLE)


@dataclass(frozen=True)
class Sweep:
    """What a limit costs on one batch. `sweep` makes one.

    Attributes
    ----------
    instance, limit
        The batch's name, and ``co2``, ``hours`` or ``vehicles``.
    own_limit
        The value that the batch came with. None if it had none, or its vehicles' hours differ.
    resolution
        A step may be missed only if it lies within this share below another. It is 0 for
        vehicles, and None if the values were given.
    points
        From the loosest limit to the tightest.
    withdrawn
        Routes contradict a proof, so no point counts as proved.
    notices
        What no reader should miss.
    """

    instance: str
    limit: str
    own_limit: float | None
    resolution: float | None
    points: tuple[SweepPoint, ...]
    withdrawn: bool
    notices: tuple[str, ...]

    @property
    def complete(self) -> bool:
        """Whether every point is proved, and without given values, they are the whole staircase."""
        if self.resolution is None:
            return all(point.is_proved for point in self.points)
        return all(point.is_step or point.status is Status.INFEASIBLE for point in self.points)

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain dicts and lists, as ``--json`` prints it."""
        points = [
            _row(point) | {"routes": trips_to_dicts(point.evaluation) if point.evaluation else []}
            for point in self.points
        ]
        rest = {"points": points, "notices": list(self.notices), "complete": self.complete}
        return {"format": _FORMAT, **vars(self), **rest}


def _row(point: SweepPoint) -> dict[str, Any]:
    figures = {name: value for name, value in vars(point).items() if name != "evaluation"}
    return figures | {"status": point.status.value}


def check_files(folder: Path) -> None:
    """Refuse a folder that `write_files` could not write to."""
    check_output("plot", *figure_paths(folder / PLOT))
    check_output("table", folder / TABLE, folder / _DOCUMENT)


def write_files(found: Sweep, folder: Path) -> None:
    """Write the table, the document and the plot."""
    import pandas as pd

    write_csv(pd.DataFrame(map(_row, found.points)), folder / TABLE)
    write_output(folder / _DOCUMENT, json.dumps(found.to_dict(), allow_nan=False), "table")
    with figure_files(folder / PLOT) as figure:
        draw(found, figure.subplots())


def draw(found: Sweep, axes: Any) -> None:
    """Only a step has a line, and only over the limits for which its cost is proved."""
    routed = [point for point in found.points if point.evaluation]
    at: dict[float, Any] = {p.limit: p.use if p.limit == NO_LIMIT else p.limit for p in routed}
    lost = [point for point in found.points if not point.evaluation and point.limit < NO_LIMIT]
    span = [*at.values(), *(point.limit for point in lost)] or [0.0]
    room = 0.1 * ((max(span) - min(span)) or max(span) or 1)
    left, right = min(span) - room, max(span) + room
    kept = 1 - (found.resolution or 0)
    ends = zip(routed, [right, *(kept * (point.use or 0) for point in routed)], strict=False)
    if steps := [(point.objective, point.limit, end) for point, end in ends if point.is_step]:
        axes.hlines(*zip(*steps, strict=True), color=_BLUE)
    if proved := [(at[p.limit], p.objective) for p in routed if p.is_proved]:
        dots = {"color": _BLUE, "markersize": 4 if len(proved) < 100 else 1}
        axes.plot(*zip(*proved, strict=True), "o", label="proved optimal", **dots)
    if open_ := [(at[p.limit], p.objective, p.lower_bound) for p in routed if not p.is_proved]:
        x, best, bounds = zip(*open_, strict=True)
        axes.plot(x, best, "v", color=_RED, fillstyle="none", label="best found, not proved")
        axes.plot(x, bounds, "_", color=_RED, label="lower bound" * any(bounds))
    if unknown := [point.limit for point in lost if not point.is_proved]:
        on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False, "color": _RED}
        axes.plot(unknown, [0] * len(unknown), "x", label="no routes, no proof", **on_axis)
    if impossible := [point.limit for point in lost if point.is_proved]:
        axes.axvspan(left, max(impossible), color="0.88", label="proved infeasible")
    if (own := found.own_limit) is not None:
        words = f"its own limit, {own:g}" + ", off the axis" * (not left <= own <= right)
        axes.axvline(own, color="0.3", linestyle=":", label=words)
    title = found.instance + ": PROOFS WITHDRAWN" * found.withdrawn
    axes.set(title=title, xlabel=LIMITS[found.limit][0], ylabel="objective", xlim=(left, right))
    axes.ticklabel_format(useOffset=False)
    axes.locator_params("x", integer=found.limit == "vehicles", nbins=6)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
