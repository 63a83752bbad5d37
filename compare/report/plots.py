"""Figures for a paper, as SVG and PDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, filterwarnings

from maintroute.instances.outputs import write_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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


@contextmanager
def figure_files(stem: Path, height: float = 3.3) -> Iterator["Axes"]:
    """Axes to draw on, of that height in inches, which are then written to `figure_paths`."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")  # the SVG has the text, in any script
        figure = Figure(figsize=(5.5, height))
        yield figure.subplots()
        box = figure.get_tightbbox().padded(0.05)
        for path, (kind, metadata) in zip(figure_paths(stem), _NO_DATE.items(), strict=True):
            figure.savefig(picture := BytesIO(), format=kind, metadata=metadata, bbox_inches=box)
            write_output(path, picture.getvalue(), "plot")
