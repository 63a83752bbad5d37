"""Distances by the rules of TSPLIB 95 (Reinelt 1991)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from maintroute.instances.formats.vrplib.parsing import VrplibFile
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, unknown

# TSPLIB's own constants: its published GEO optima hold with no others.
_PI, _EARTH_RADIUS = 3.141592, 6378.388
_SAMPLED_NODES = 200

# A triangle read by columns is the opposite triangle read by rows.
_UPPER = ("UPPER_ROW", "LOWER_COL", "UPPER_DIAG_ROW", "LOWER_DIAG_COL")
_LOWER = ("LOWER_ROW", "UPPER_COL", "LOWER_DIAG_ROW", "UPPER_DIAG_COL")


def _norm(order: float, point: Floats, points: Floats) -> Floats:
    """Differences are taken first: expanding the square gives NaN for points that coincide."""
    return np.asarray(np.linalg.norm(points - point, order, axis=1))


def _pseudo_euclidean(point: Floats, points: Floats) -> Floats:
    return np.asarray(np.sqrt(((points - point) ** 2).sum(axis=1) / 10))


def _radians(degrees_and_minutes: Floats) -> Floats:
    degrees = np.trunc(degrees_and_minutes)
    return np.asarray(_PI * (degrees + 5 * (degrees_and_minutes - degrees) / 3) / 180)


def _geographic(point: Floats, points: Floats) -> Floats:
    (lat, lon), (lats, lons) = _radians(point), _radians(points).T
    across = np.cos(lon - lons)
    cosine = ((1 + across) * np.cos(lat - lats) - (1 - across) * np.cos(lat + lats)) / 2
    return np.asarray(_EARTH_RADIUS * np.arccos(np.clip(cosine, -1, 1)))


def _half_up(distances: Floats) -> Floats:
    return np.floor(distances + 0.5)  # np.round would send 2.5 to 2


def _one_decimal(distances: Floats) -> Floats:
    return np.floor(distances * 10 + 1e-9) / 10  # 0.7 - 0.4 is a hair below 0.3


_euclidean, _manhattan, _maximum = (partial(_norm, order) for order in (2, 1, np.inf))
_Measure = Callable[[Floats, Floats], Floats]  # the distances from one point to all
_TYPES: dict[str, tuple[_Measure, Callable[[Floats], Floats] | None]] = {
    "EXACT_2D": (_euclidean, None),
    "EXACT_3D": (_euclidean, None),
    "EUC_2D": (_euclidean, _half_up),
    "EUC_3D": (_euclidean, _half_up),
    "MAN_2D": (_manhattan, _half_up),
    "MAN_3D": (_manhattan, _half_up),
    "MAX_2D": (_maximum, _half_up),
    "MAX_3D": (_maximum, _half_up),
    "CEIL_2D": (_euclidean, np.ceil),
    "FLOOR_2D": (_euclidean, np.floor),
    "ATT": (_pseudo_euclidean, np.ceil),
    "GEO": (_geographic, lambda distances: np.floor(distances + 1)),
}


def distance_matrix(file: VrplibFile, rounding: str) -> Floats:
    """The file's distances, in its own order of nodes. ``EXPLICIT`` ones are never rounded."""
    if not (kind := file.weight_type):
        raise InputError("EDGE_WEIGHT_TYPE is missing")
    if kind == "EXPLICIT":
        return _explicit(file)
    if kind not in _TYPES:
        raise unknown("EDGE_WEIGHT_TYPE", kind, (*_TYPES, "EXPLICIT"))
    if "edge_weight" in file.values:
        raise InputError(f"there is an EDGE_WEIGHT_SECTION, but EDGE_WEIGHT_TYPE is {kind}")
    points = file.values.get("node_coord")
    axes = 3 if kind.endswith("3D") else 2
    if points is None or points.shape[1] != axes:
        raise InputError(f"{kind} needs a NODE_COORD_SECTION with {axes} coordinates a node")
    measure, to_integer = _TYPES[kind]
    rule = to_integer and {"nearest": to_integer, "truncate": _one_decimal}.get(rounding)
    scale = scale_of(file) if rounding == "nearest" else 1
    matrix = np.empty((len(points), len(points)))
    for row, point in zip(matrix, points, strict=True):
        exact = measure(point, points)
        row[:] = rule(exact * scale) / scale if rule else exact
    return matrix


def scale_of(file: VrplibFile) -> int:
    """Into how many steps a unit of distance is rounded: LKH's ``SCALE``, which spares GEO."""
    return 1 if file.weight_type == "GEO" else int(file.values.get("scale", 1))


def has_integer_rule(file: VrplibFile) -> bool:
    """Whether the file's distances depend on the rounding."""
    return file.weight_type in _TYPES and _TYPES[file.weight_type][1] is not None


def rounding_change(file: VrplibFile) -> float:
    """The share by which rounding changes the distances between neighbours, which routes drive."""
    measure, to_integer = _TYPES[file.weight_type]
    points = file.values["node_coord"]
    rows = (measure(point, points) for point in points[:: 1 + len(points) // _SAMPLED_NODES])
    near = np.concatenate([np.sort(row[row > 0])[:2] for row in rows])
    if to_integer is None or not near.size:
        return 0.0
    return float(np.abs(to_integer(near) - near).sum() / near.sum())


def _explicit(file: VrplibFile) -> Floats:
    layout, nodes = file.values.get("edge_weight_format", "").upper(), file.values["dimension"]
    if (weights := file.values.get("edge_weight")) is None:
        raise InputError("EDGE_WEIGHT_SECTION is missing")
    cells = np.ones((nodes, nodes), dtype=bool)
    if layout in _UPPER + _LOWER:
        cells = np.tril(cells, 0 if "DIAG" in layout else -1)
        cells = cells.T if layout in _UPPER else cells
    elif layout != "FULL_MATRIX":
        raise unknown("EDGE_WEIGHT_FORMAT", layout, ("FULL_MATRIX", *_UPPER, *_LOWER))
    if len(weights) != cells.sum():
        raise InputError(
            f"EDGE_WEIGHT_SECTION has {len(weights)} numbers, but {layout} with DIMENSION "
            f"{nodes} needs {cells.sum()}"
        )
    matrix = np.zeros((nodes, nodes))
    matrix[cells] = weights
    np.fill_diagonal(matrix, 0)
    if (matrix < 0).any():
        raise InputError(f"EDGE_WEIGHT_SECTION holds a negative distance, {matrix.min():g}")
    return np.where(cells, matrix, matrix.T)
