"""The report's charts, as SVG."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.statistics import primal_gaps, shares_within
from maintroute.compare.report.sheets import counts_skipping
from maintroute.compare.report.text import printable
from maintroute.models.messages import counted
from maintroute.models.routing.constraints import BINDING_SHARE, limits_with_slack

MOST_SOLVERS = 16
# Okabe and Ito's, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")

_DASHES = ("-", (0, (5, 2)), (0, (1.5, 1.5)), (0, (6, 2, 1.5, 2)), (0, (3, 3)))
_LINEAR_UP_TO = 0.1  # percent: the axes of gaps are logarithmic above, and so can show 0
_MOST_VECTOR_POINTS = 500
_WIDTH, _HALF_WIDTH = 10.0, 5.2
STYLE: Any = {
    "svg.fonttype": "none",  # text stays text, and the browser finds fonts for every script
    "svg.hashsalt": "maintroute",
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


def charts(comparison: Comparison) -> dict[str, str]:
    """Each chart that there are data for, by name, as a ``data:`` address."""
    solvers = list(comparison.summary["solver"])[:MOST_SOLVERS]
    drawn = {}
    if comparison.runs["gap_percent"].notna().any():
        drawn = {"gaps": _gaps, "convergence": _convergence, "target": _target, "profile": _profile}
    if len(comparison.slack):
        drawn["slack"] = _slack
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return {name: _address(draw(comparison, solvers)) for name, draw in drawn.items()}


def _gaps(comparison: Comparison, solvers: Sequence[str]) -> Figure:
    figure = _rows_figure(solvers)
    axes = figure.subplots()
    means = comparison.runs.groupby(["solver", "instance"])["gap_percent"].mean()
    for place, row in enumerate(comparison.summary.head(len(solvers)).to_dict("records")):
        _strip(axes, place, means[row["solver"]])
        axes.plot([row["mean_gap_low"], row["mean_gap_high"]], [place] * 2, "k", linewidth=1.4)
        axes.plot(row["mean_gap_percent"], place, "kD", markersize=6, markerfacecolor="white")
        if row["failures"]:
            where = axes.get_yaxis_transform()
            words = counted(row["failures"], "failure")
            axes.text(1.01, place, words, transform=where, color="#b3261e", va="center")
    _gap_axis(axes, "x", [*means, *comparison.summary["mean_gap_high"]])
    axes.set_xlabel("Gap to the reference (%)")
    _name_rows(axes, solvers)
    return figure


def _convergence(comparison: Comparison, solvers: Sequence[str]) -> Figure:
    figure, axes, times = _over_time(comparison)
    known = comparison.runs[comparison.runs["reference"].notna()]
    for place, solver in enumerate(solvers):
        rows = known[known["solver"] == solver]
        total = np.zeros(len(times))
        for instance, seed, cost in rows[["instance", "seed", "reference"]].itertuples(index=False):
            total += primal_gaps(comparison.result(instance, solver, seed).trace, cost, times)
        _line(axes, place, times, total / len(rows) if len(rows) else total + np.nan)
    _gap_axis(axes, "y", [100.0])
    axes.set_ylabel("Mean primal gap (%)")
    return _with_legend(figure, axes, solvers)


def _target(comparison: Comparison, solvers: Sequence[str]) -> Figure:
    figure, axes, times = _over_time(comparison)
    known = comparison.runs[comparison.runs["reference"].notna()]
    for place, solver in enumerate(solvers):
        reached = known.loc[known["solver"] == solver, "seconds_to_target"]
        _line(axes, place, times, 100 * shares_within(reached, times))
    target = comparison.settings["target_gap_percent"]
    axes.set(ylabel=f"Runs within {target:g}% of the reference (%)", ylim=(-3, 103))
    return _with_legend(figure, axes, solvers)


def _profile(comparison: Comparison, solvers: Sequence[str]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 3.4), layout="constrained")
    axes, profile = figure.subplots(), comparison.profile
    end = _gap_axis(axes, "x", 100 * (profile["ratio"] - 1))
    for place, solver in enumerate(solvers):
        rows = profile[profile["solver"] == solver]
        shares = [*rows["share"], rows["share"].max()]
        _line(axes, place, [*(100 * (rows["ratio"] - 1)), end], 100 * np.array(shares))
    measure = "Objective" if counts_skipping(comparison) else "Cost"
    axes.set(xlabel=f"{measure} above the instance's best run (%)", ylim=(-3, 103))
    axes.set_ylabel("Runs within that (%)")
    figure.legend(axes.lines, [*map(_label, solvers)], loc="outside right upper")
    figure.set_figheight(max(3.4, 0.4 + 0.22 * _text_lines(solvers)))
    return figure


def _slack(comparison: Comparison, solvers: Sequence[str]) -> Figure:
    slack = comparison.slack[comparison.slack["limit"] > 0]
    used = (100 * slack["use"] / slack["limit"]).groupby(
        [slack[name] for name in ("constraint", "solver", "instance", "seed")]
    )
    fullest = used.max().reset_index(name="used")
    rules = limits_with_slack()
    limits = [name for name in rules if (fullest["constraint"] == name).any()]
    figure = _rows_figure(solvers)
    panels = figure.subplots(1, len(limits), sharey=True, squeeze=False)[0]
    for axes, limit in zip(panels, limits, strict=True):
        rows = fullest[fullest["constraint"] == limit]
        for place, solver in enumerate(solvers):
            _strip(axes, place, rows.loc[rows["solver"] == solver, "used"].clip(upper=150))
        axes.axvspan(100 * (1 - BINDING_SHARE), 100, color="#f0b429", alpha=0.5, linewidth=0)
        axes.axvline(100, color="#b3261e", linewidth=1)
        axes.set_xlim(-4, max(108, min(rows["used"].max(), 150) + 6))
        axes.set_xlabel(f"{rules[limit].title} (% of limit)")
    _name_rows(panels[0], solvers)
    return figure


def _rows_figure(solvers: Sequence[str]) -> Figure:
    lines = max(_label(solver).count("\n") + 1 for solver in solvers)
    height = 0.7 + max(0.42, 0.19 * lines) * len(solvers)
    return Figure(figsize=(_WIDTH, height), layout="constrained")


def _name_rows(axes: Axes, solvers: Sequence[str]) -> None:
    axes.set_yticks(range(len(solvers)), [*map(_label, solvers)])
    axes.set_ylim(len(solvers) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _strip(axes: Axes, place: int, values: "pd.Series[float]") -> None:
    """A dot for each value, spread across its row so that equal values stay visible."""
    points = values[np.isfinite(values)].to_numpy()
    spread = 0.56 * ((0.5 + 0.618 * np.arange(len(points))) % 1 - 0.5)
    many = len(points) > _MOST_VECTOR_POINTS
    axes.plot(
        *(points, place + spread, "o"),
        color=COLOURS[place % len(COLOURS)],
        markersize=2.5 if many else 5.5,
        markeredgewidth=0,
        alpha=0.35 if many else 0.65,
        rasterized=many,
    )


def _over_time(comparison: Comparison) -> tuple[Figure, Axes, Any]:
    limit = comparison.settings["time_limit"]
    end = max(limit, comparison.runs.loc[comparison.runs["gap_percent"].notna(), "seconds"].max())
    times = np.geomspace(limit / 1000, 1.02 * end, 240)
    figure = Figure(figsize=(_HALF_WIDTH, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.set(xscale="log", xlim=(times[0], times[-1]), xlabel="Seconds")
    axes.xaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
    return figure, axes, times


def _line(axes: Axes, place: int, x: Any, y: Any) -> None:
    colour, dashes = COLOURS[place % len(COLOURS)], _DASHES[place % len(_DASHES)]
    axes.step(x, y, where="post", color=colour, linestyle=dashes, linewidth=1.9)


def _gap_axis(axes: Axes, which: str, values: Any) -> float:
    """Make an axis one of gaps that holds those values, and give its end."""
    gaps = np.asarray(values, dtype=float)
    end = 1.5 * float(gaps[np.isfinite(gaps)].max(initial=1.0))
    getattr(axes, f"set_{which}scale")("symlog", linthresh=_LINEAR_UP_TO, linscale=0.5)
    getattr(axes, f"set_{which}lim")(-0.15 * _LINEAR_UP_TO, end)
    axis = getattr(axes, f"{which}axis")
    axis.set_ticks([0, *10.0 ** np.arange(-1, np.floor(np.log10(end)) + 1)])
    axis.set(major_formatter="{x:g}", minor_locator=NullLocator())
    return end


def _with_legend(figure: Figure, axes: Axes, solvers: Sequence[str]) -> Figure:
    labels = [*map(_label, solvers)]
    longest = max(len(line) for label in labels for line in label.splitlines())
    columns = max(1, min(len(labels), 62 // (longest + 8)))
    figure.legend(axes.lines, labels, loc="outside lower center", ncols=columns)
    figure.set_figheight(3.2 + 0.22 * np.ceil(_text_lines(solvers) / columns))
    return figure


def _text_lines(solvers: Sequence[str]) -> int:
    return sum(_label(solver).count("\n") + 1 for solver in solvers)


def _label(solver: str) -> str:
    """A name on a few lines. A long one keeps its end, where paths and settings differ."""
    name = printable(solver)
    name = name if len(name) <= 84 else f"{name[:20]}…{name[-63:]}"
    lines = [""]
    for piece in re.findall(r"[^,/\[ ]{0,29}.", name):  # best broken after one of these
        if len(lines[-1] + piece) > 30:
            lines.append("")
        lines[-1] += piece
    return "\n".join(lines)


def _address(figure: Figure) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", dpi=160, metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
