"""The kinds of array that all parts pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Ints = NDArray[np.signedinteger[Any]]  # of any width
Mask = NDArray[np.bool_]


def read_only(values: Any, kind: type = np.float64) -> NDArray[Any]:
    """An array that cannot be written to."""
    array: NDArray[Any] = np.asarray(values, dtype=kind)
    array.flags.writeable = False
    return array
