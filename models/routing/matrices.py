"""The checks on a batch's tables of numbers."""

from typing import Any

import numpy as np

from maintroute.models.arrays import Floats, read_only
from maintroute.models.checks import LARGEST_VALUE, InputError, number


def checked_table(
    name: str, values: Any, sites: int, depots: int, columns: int, low: float
) -> Floats:
    """A checked copy of a table of numbers with a row for each node."""
    rows, further = 1 + sites + depots, f", then {depots} more depots" * bool(depots)
    needed = f"{name} must be {rows} x {columns} (the depot, then {sites} sites{further})"
    if not isinstance(values, list | tuple | np.ndarray) or getattr(values, "ndim", 2) != 2:
        raise InputError(f"{needed}, given as a list of rows")
    if len(values) != rows:
        raise InputError(f"{needed}, but has {len(values)} rows")
    table = np.empty((rows, columns))
    for i, row in enumerate(values):
        if not isinstance(row, list | tuple | np.ndarray):
            raise InputError(f"{needed}, but row {i} is not a list")
        if len(row) != columns:
            raise InputError(f"{needed}, but row {i} has {len(row)} entries")
        if not _all_within(row, low):
            for j, value in enumerate(row.tolist() if isinstance(row, np.ndarray) else row):
                number(f"{name}[{i}][{j}]", value, low)
        table[i] = row
    return table


def _all_within(row: Any, low: float) -> bool:
    if not isinstance(row, np.ndarray) and not set(map(type, row)) <= {int, float}:
        return False
    array = np.asarray(row)
    return array.dtype.kind in "iuf" and bool(((array >= low) & (array <= LARGEST_VALUE)).all())


def checked_matrix(name: str, values: Any, sites: int, depots: int) -> Floats:
    """A checked, read-only copy of a matrix over the nodes, with its diagonal taken as zero."""
    matrix = checked_table(name, values, sites, depots, 1 + sites + depots, 0.0)
    np.fill_diagonal(matrix, 0.0)
    return read_only(matrix)
