"""A pandas DataFrame as a grid, so that it is read as any table is."""

import sys
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.instances.files import PathLike
from maintroute.instances.tables.cells import Cell, Grid, as_text, check_extent, is_filled

if TYPE_CHECKING:
    from pandas import DataFrame as DataFrame
    from typing_extensions import TypeIs
else:
    DataFrame = Any  # pandas is slow to import

TableSource = PathLike | DataFrame

_NO_DAY = date(1900, 1, 1)  # pandas puts a time with no date on it


def is_frame(source: object) -> "TypeIs[DataFrame]":
    """Whether it is a DataFrame. Whoever has one has imported pandas."""
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def name_of(source: object) -> str:
    """What messages call a source."""
    return "DataFrame" if is_frame(source) else str(source)


def frame_grid(frame: DataFrame) -> Grid:
    """Its rows, numbered as by ``iloc``. An index is a column unless it only numbers the rows."""
    check_extent(*frame.shape)
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    index = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
    columns: list[Any] = [*index, *(column for _, column in frame.items())]
    # Columns that are only numbered are no header, as after read_csv(header=None).
    header = [] if frame.columns.dtype.kind in "iu" else [_title(each.name) for each in columns]
    cells = (
        ["" if blank else _cell(value) for value, blank in zip(c.array, c.isna(), strict=True)]
        for c in columns
    )
    rows = [header, *map(list, zip(*cells, strict=True))]
    numbers = [number for number, row in enumerate(rows, -1) if is_filled(row)]
    return Grid([rows[number + 1] for number in numbers], numbers)


def _title(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return " ".join(str(part) for part in parts if part is not None).strip()


def _cell(value: Any) -> Cell:
    """A number stays one, so no guess at a decimal mark can change it."""
    from pandas import Timedelta

    if isinstance(value, timedelta | np.timedelta64):
        return Timedelta(value).to_pytimedelta()
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, float | np.floating | Decimal):
        return float(str(value))  # a float32 as it is shown, and not with the noise of its bits
    if isinstance(value, datetime) and value.date() == _NO_DAY and value.time() != time():
        return value.time()
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return "; ".join(map(_item, value))
    return str(value).strip()


def _item(value: Any) -> str:
    """One of a cell's skills, dates or windows. A window is a pair, as `read_sites` gives it."""
    if not isinstance(value, list | tuple | np.ndarray):
        return as_text(_cell(value))
    return "-".join(_clock(float(end)) if isinstance(end, Real) else str(end) for end in value)


def _clock(hours: float) -> str:
    minutes, seconds = divmod(round(hours * 3600, 0), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:02.0f}"
