"""Figures for a paper, as SVG and PDF."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, filterwarnings

from maintroute.compare.report.figures import DASHES, LENGTH, Axis, Curves, Strips
from maintroute.compare.report.text import printable
from maintroute.instances.files import writing
from maintroute.instances.outputs import write_output, written_kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURES = "figures"

_CHARTS = ("gaps", "convergence", "target", "profile", "slack", "features", "budgets")
_RED, _YELLOW = "#b3261e", "#f7d98b"
_MARKERS = "os^Dv"
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # users' names stay text
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "maintroute",  # the same data then give the same file
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
    "legend.frameon": False,
}


def figure_paths(stem: Path) -> list[Path]:
    """The files of a figure."""
    return [stem.with_name(f"{stem.name}.{suffix}") for suffix in _NO_DATE]


def chart_paths(folder: Path) -> list[Path]:
    """The files that a study's charts may have."""
    return [path for name in _CHARTS for path in figure_paths(folder / FIGURES / name)]


def write_charts(charts: Mapping[str, Any], folder: Path) -> None:
    """Write each chart of a report, and remove those of an earlier study that this one lacks."""
    for name in _CHARTS:
        stem, chart = folder / FIGURES / name, charts.get(name, [])
        if panels := chart if isinstance(chart, list) else [chart]:
            _write_panels(panels, stem)
            continue
        for path in figure_paths(stem):
            if path.is_file() and written_kind(path) == "plot":
                with writing(path):
                    path.unlink()


def _write_panels(panels: list[Any], stem: Path) -> None:
    """Strips stand above each other, and curves in rows of two, under one legend."""
    are_strips = isinstance(panels[0], Strips)
    columns = 1 if are_strips else min(len(panels), 2)
    rows = -(-len(panels) // columns)
    inches = 0.3 * len(panels[0].rows) + 0.1 if are_strips else 2.6 / columns**0.7
    height = rows * (inches + 0.55)
    with figure_files(stem, height) as figure:
        grid = figure.add_gridspec(
            rows, columns, bottom=0.55 / height, top=1, hspace=0.55 / inches, wspace=0.32
        )
        lines: dict[str, Any] = {}
        for place, panel in enumerate(panels):
            axes = figure.add_subplot(grid[place])
            lines |= (_strips if are_strips else _curves)(axes, panel)
        if lines:
            across = max(1, min(4, 70 // (max(map(len, lines)) + 8)))
            at: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
            figure.legend([*lines.values()], [*map(printable, lines)], ncols=across, **at)


def _scale(side: Any, axis: Axis) -> None:
    side.set_ticks(*zip(*axis.ticks, strict=True))
    side.set_label_text(printable(axis.title))


def _strips(axes: "Axes", chart: Strips) -> dict[str, Any]:
    if chart.band:
        axes.axvspan(chart.band[0], chart.band[1], color=_YELLOW, linewidth=0)
        axes.axvline(chart.band[1], color=_RED, linewidth=1)
    for k, row in enumerate(chart.rows):
        for points, marker, colour in (row.dots, ".", row.colour), (row.crosses, "x", _RED):
            xs, ys = [x for x, _ in points], [k + y / 28 for _, y in points]
            axes.plot(xs, ys, marker, color=colour, alpha=0.75)
        axes.plot(row.interval, [k] * len(row.interval), color="black", linewidth=1)
        axes.plot(row.mean, [k] * len(row.mean), "D", color="black", mfc="white", markersize=5)
    names = ["\n".join(filter(None, (printable(row.solver), row.alarm))) for row in chart.rows]
    _scale(axes.xaxis, chart.axis)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, LENGTH), ylim=(len(names) - 0.5, -0.5))
    return {}


def _curves(axes: "Axes", chart: Curves) -> dict[str, Any]:
    """Gives each solver's line, for the legend. Dashes and markers tell them apart in grey."""
    lines = {}
    for curve in chart.curves:
        style: dict[str, Any] = {"color": curve.colour, "linewidth": 1.4, "clip_on": False}
        if curve.shape == "steps":
            style["drawstyle"] = "steps-post"
        else:
            style |= {"marker": _MARKERS[DASHES.index(curve.dashes)], "markersize": 3.5}
        if curve.shape == "dots":
            style |= {"linestyle": "none", "alpha": 0.75}
        elif curve.dashes != "none":
            style["dashes"] = [int(length) / 2 for length in curve.dashes.split()]
        for x, *ends in curve.bars:
            axes.plot([x, x], ends, "_-", color=curve.colour, linewidth=0.8, markersize=4)
        (lines[curve.solver],) = axes.plot(*zip(*curve.points, strict=True), **style)
    _scale(axes.xaxis, chart.across)
    _scale(axes.yaxis, chart.up)
    axes.set(xlim=(0, LENGTH), ylim=(0, LENGTH))
    return lines


@contextmanager
def figure_files(stem: Path, height: float = 3.3) -> Iterator["Figure"]:
    """A figure of that height in inches, which is then written to `figure_paths`."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")  # the SVG has the text, in any script
        yield (figure := Figure(figsize=(5.5, height)))
        box = figure.get_tightbbox().padded(0.05)
        for path, (kind, metadata) in zip(figure_paths(stem), _NO_DATE.items(), strict=True):
            figure.savefig(picture := BytesIO(), format=kind, metadata=metadata, bbox_inches=box)
            write_output(path, picture.getvalue(), "plot")
