"""The layout of the report's charts, which ``figures.html.j2`` and ``plots.py`` draw.

Only marks stretch with the page, so text keeps its size on any screen. A place on an axis is in
thousandths of its length.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle, pairwise
from math import ceil, floor, inf, log10
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.statistics import primal_gaps, shares_within
from maintroute.compare.analysis.tables import went_wrong
from maintroute.compare.report.sheets import objective_parts
from maintroute.compare.study import Task
from maintroute.models.arrays import Floats
from maintroute.models.messages import counted
from maintroute.models.routing.constraints import BINDING_SHARE, Slack, limits_with_slack

MOST_SOLVERS = 16
# Okabe and Ito's, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")

DASHES = ("none", "9 4", "3 3", "11 4 3 4", "6 6")
LENGTH = 1000
_MOST_TICKS = 5
_LINEAR_UP_TO = 0.1  # percent: the axes of gaps are logarithmic above, and so can show 0
_FULLEST = 150  # percent of a limit: a greater use is drawn there


class Axis(NamedTuple):
    """An axis from ``low`` to ``high``, on which ``scale`` of a value grows evenly."""

    title: str
    low: float
    high: float
    marks: Sequence[float]
    scale: Callable[[Floats], Floats] = np.asarray

    def places(self, values: ArrayLike) -> list[int]:
        """Where values lie. One beyond an end lies at that end."""
        low, high, *scaled = self.scale(np.append([self.low, self.high], values))
        shares = np.clip((np.array(scaled) - low) / (high - low), 0, 1)
        return list(np.rint(LENGTH * shares).astype(int).tolist())

    @property
    def ticks(self) -> list[tuple[int, str]]:
        """The place and the words of as many marks as a phone has room for."""
        marks = self.marks[:: ceil(len(self.marks) / _MOST_TICKS)]
        return list(zip(self.places(marks), (f"{mark:g}" for mark in marks), strict=True))


class Strip(NamedTuple):
    """A solver's row: dots and crosses as ``(place, height)``, and any mean with its interval."""

    solver: str
    colour: str
    alarm: str
    dots: Sequence[tuple[int, int]]
    crosses: Sequence[tuple[int, int]] = ()
    mean: Sequence[int] = ()
    interval: Sequence[int] = ()


class Strips(NamedTuple):
    """Rows on one axis. In a chart of a limit, ``band`` is where it binds."""

    axis: Axis
    rows: Sequence[Strip]
    band: Sequence[int] = ()


class Curve(NamedTuple):
    """A solver's places on two axes, as ``steps``, as ``dots``, or as a ``line`` through dots."""

    solver: str
    colour: str
    dashes: str
    points: Sequence[tuple[int, int]]
    shape: str
    bars: Sequence[tuple[int, int, int]] = ()  # upright: the place, the foot and the top

    @property
    def path(self) -> str:
        """In SVG, whose heights count from the top."""
        first, *rest = ((x, LENGTH - y) for x, y in self.points)
        step = "H{}V{}" if self.shape == "steps" else "L{} {}"
        return "M{} {}".format(*first) + "".join(step.format(*point) for point in rest)


class Curves(NamedTuple):
    """Curves on two axes."""

    across: Axis
    up: Axis
    curves: Sequence[Curve]


def charts(whole: Comparison) -> dict[str, Any]:
    """Each chart that there are data for, by name. ``slack`` and ``features`` are lists of them.

    All but ``budgets`` show the longest budget.
    """
    comparison = whole.at(whole.time_limits[-1])
    solvers = list(comparison.summary["solver"])[:MOST_SOLVERS]
    found: dict[str, Any] = {"slack": _slack(comparison, solvers)}
    if comparison.runs["gap_percent"].notna().any():
        drawn = {"gaps": _gaps, "convergence": _convergence, "target": _target, "profile": _profile}
        found |= {name: draw(comparison, solvers) for name, draw in drawn.items()}
        found["features"] = _features(comparison, solvers)
    if whole.time_limits[1:] and whole.runs["gap_percent"].notna().any():
        others = (solver for solver in whole.summary["solver"].unique() if solver not in solvers)
        found["budgets"] = _budgets(whole, [*solvers, *others][:MOST_SOLVERS])
    return found


def _budgets(whole: Comparison, solvers: Sequence[str]) -> Curves:
    summary, limits = whole.summary, whole.time_limits
    across = Axis("Time limit (s)", limits[0] / 1.2, limits[-1] * 1.2, limits, np.log10)
    wrong = went_wrong(whole.runs).groupby(whole.runs["solver"]).sum()
    labels = [f"{n} ({counted(wrong[n], 'run')} went wrong)" if wrong[n] else n for n in solvers]
    rows = [
        summary[summary["solver"] == name].dropna(subset="mean_gap_percent") for name in solvers
    ]
    lines = {
        label: (own["time_limit"], own["mean_gap_percent"])
        for label, own in zip(labels, rows, strict=True)
    }
    up = _gap_axis("Mean gap (%)", [*summary["mean_gap_percent"], *summary["mean_gap_high"]])
    curves = []
    for curve in _curves(across, up, labels, lines, "line").curves:
        own = rows[labels.index(curve.solver)].dropna(subset="mean_gap_low")
        ends = (up.places(own[f"mean_gap_{end}"]) for end in ("low", "high"))
        bars = zip(across.places(own["time_limit"]), *ends, strict=True)
        curves.append(curve._replace(bars=list(bars)))
    return Curves(across, up, curves)


def _features(comparison: Comparison, solvers: Sequence[str]) -> list[Curves]:
    """One for each feature in which the instances differ."""
    from matplotlib.ticker import MaxNLocator

    gaps = comparison.runs.groupby(["solver", "instance"])["gap_percent"].mean().dropna()
    up, panels = _gap_axis("Mean gap (%)", gaps), []
    table = comparison.instances.set_index("instance")
    titles = {"sites": "Sites", "sites_per_route": "Sites a route", "clustering": "Clustering"}
    for name, rule in limits_with_slack(*comparison.batches).items():
        titles[f"tightness_{name}"] = f"{rule.title} (share of limit)"
    for column, title in titles.items():
        known = gaps.reset_index().join(table[column].rename("x"), on="instance").dropna()
        if (low := known["x"].min()) + 1e-9 < (high := known["x"].max()):
            locator = MaxNLocator(_MOST_TICKS - 1, integer=column == "sites")
            low, high = low - (high - low) / 25, high + (high - low) / 25
            marks = [round(x, 12) + 0.0 for x in locator.tick_values(low, high) if low <= x <= high]
            dots = {name: (own["x"], own["gap_percent"]) for name, own in known.groupby("solver")}
            panels.append(_curves(Axis(title, low, high, marks), up, solvers, dots, "dots"))
    return panels


def _gaps(comparison: Comparison, solvers: Sequence[str]) -> Strips:
    runs, summary = comparison.runs, comparison.summary.set_index("solver")
    means = runs.groupby(["solver", "instance"])["gap_percent"].mean()
    wrong = went_wrong(runs).groupby(runs["solver"]).sum()
    axis = _gap_axis("Gap to the reference (%)", [*means, *summary["mean_gap_high"]])
    rows = []
    for solver, colour in zip(solvers, cycle(COLOURS)):
        own, row = means[solver].dropna(), summary.loc[solver].dropna()
        alarms = {
            f"{counted(wrong[solver], 'run')} went wrong": wrong[solver],
            "an infinite gap": (own == inf).any(),
        }
        rows.append(
            Strip(
                *(solver, colour, ", ".join(filter(alarms.get, alarms)), _spread(axis, own)),
                mean=axis.places(row.filter(["mean_gap_percent"])),
                interval=axis.places(row.filter(["mean_gap_low", "mean_gap_high"])),
            )
        )
    return Strips(axis, rows)


def _convergence(comparison: Comparison, solvers: Sequence[str]) -> Curves:
    across, times = _time_axis(comparison)
    known = comparison.runs[comparison.runs["reference"].notna()]
    steps = {}
    for solver, rows in known.groupby("solver"):
        total = np.zeros(len(times))
        for *task, cost in rows[[*Task._fields, "reference"]].itertuples(index=False):
            total += primal_gaps(comparison.result(*task).trace, cost, times)
        steps[solver] = times, total / len(rows)
    return _curves(across, _gap_axis("Mean primal gap (%)", [100.0]), solvers, steps)


def _target(comparison: Comparison, solvers: Sequence[str]) -> Curves:
    across, times = _time_axis(comparison)
    known = comparison.runs[comparison.runs["reference"].notna()]
    steps = {
        solver: (times, 100 * shares_within(rows["seconds_to_target"], times))
        for solver, rows in known.groupby("solver")
    }
    title = f"Runs within {comparison.settings['target_gap_percent']:g}% of the reference (%)"
    return _curves(across, _share_axis(title), solvers, steps)


def _profile(comparison: Comparison, solvers: Sequence[str]) -> Curves:
    profile = comparison.profile.assign(excess=100 * (comparison.profile["ratio"] - 1))
    measure = "Objective" if objective_parts(comparison) else "Cost"
    across = _gap_axis(f"{measure} above the instance's best run (%)", profile["excess"])
    steps = {
        name: (rows["excess"], 100 * rows["share"]) for name, rows in profile.groupby("solver")
    }
    return _curves(across, _share_axis("Runs within that (%)"), solvers, steps)


def _slack(comparison: Comparison, solvers: Sequence[str]) -> list[Strips]:
    fullest: dict[str, dict[str, list[Slack]]] = defaultdict(lambda: defaultdict(list))
    for task in map(Task._make, comparison.runs[list(Task._fields)].itertuples(index=False)):
        if task.solver in solvers and (found := comparison.result(*task).evaluation):
            by_share = sorted(found.slacks, key=lambda item: item.share)
            for name, item in {item.constraint: item for item in by_share}.items():
                fullest[name][task.solver].append(item)
    rules = limits_with_slack(*comparison.batches).values()
    return [
        _limit(rule.title, solvers, fullest[rule.name]) for rule in rules if rule.name in fullest
    ]


def _limit(title: str, solvers: Sequence[str], fullest: dict[str, list[Slack]]) -> Strips:
    is_kept = all(item.holds for items in fullest.values() for item in items)
    end = 100 if is_kept else _FULLEST
    axis = Axis(f"{title} (% of limit)", -4, end + 6, range(0, end + 1, 50))
    rows = []
    for solver, colour in zip(solvers, cycle(COLOURS)):
        kept = [100 * item.share for item in fullest[solver] if item.holds]
        broken = [min(100 * item.share, _FULLEST) for item in fullest[solver] if not item.holds]
        alarm = f"broken in {counted(len(broken), 'run')}" if broken else ""
        rows.append(Strip(solver, colour, alarm, _spread(axis, kept), _spread(axis, broken)))
    return Strips(axis, rows, axis.places([100 * (1 - BINDING_SHARE), 100]))


def _spread(axis: Axis, values: ArrayLike) -> list[tuple[int, int]]:
    """A point for each value, spread across its row so that equal values stay visible."""
    places = enumerate(axis.places(values))
    return sorted({(at, round(14 * ((0.5 + 0.618 * k) % 1 - 0.5))) for k, at in places})


def _curves(
    across: Axis,
    up: Axis,
    solvers: Sequence[str],
    values: dict[Any, tuple[Any, Any]],
    shape: str = "steps",
) -> Curves:
    curves = []
    for solver, colour, dashes in zip(solvers, cycle(COLOURS), cycle(DASHES)):
        xs, ys = values.get(solver, ((), ()))
        points = list(zip(across.places(xs), up.places(ys), strict=True))
        if points and shape == "steps":
            turns = (point for before, point in pairwise(points) if point[1] != before[1])
            points = [points[0], *turns, (LENGTH, points[-1][1])]
        if points:
            curves.append(Curve(solver, colour, dashes, points, shape))
    return Curves(across, up, curves)


def _time_axis(comparison: Comparison) -> tuple[Axis, Floats]:
    """The axis, and the times at which curves are worked out."""
    limit, runs = comparison.settings["time_limit"], comparison.runs
    low = limit / 1000
    high = 1.02 * max(limit, runs.loc[runs["gap_percent"].notna(), "seconds"].max())
    return Axis("Seconds", low, high, _powers(low, high), np.log10), np.geomspace(low, high, 240)


def _share_axis(title: str) -> Axis:
    return Axis(title, -3, 103, range(0, 101, 25))


def _gap_axis(title: str, values: Iterable[float]) -> Axis:
    def scale(gaps: Floats) -> Floats:
        steps = gaps / _LINEAR_UP_TO
        return np.asarray(np.minimum(steps, 1) / 2 + np.log10(np.maximum(steps, 1)))

    high = 1.5 * max([1.0, *(value for value in values if value < inf)])
    marks = [0, *_powers(_LINEAR_UP_TO, high)]
    if len(marks) < _MOST_TICKS:  # so that what lies above the last power can be read
        marks += [step * marks[-1] for step in (2, 3, 5) if step * marks[-1] <= high][-1:]
    return Axis(title, -0.2 * _LINEAR_UP_TO, high, marks, scale)


def _powers(low: float, high: float) -> list[float]:
    return [10.0**power for power in range(ceil(log10(low)), floor(log10(high)) + 1)]
