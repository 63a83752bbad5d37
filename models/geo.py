"""Positions on the Earth, and great-circle distances between them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError
from maintroute.models.fields import Range, check_fields, documented

EARTH_RADIUS_KM = 6371.0088
LATITUDE, LONGITUDE = Range(-90, 90), Range(-180, 180)
_ROWS_AT_ONCE = 128  # keeps the temporaries of a large matrix small


@documented
@dataclass(frozen=True)
class Position:
    """A point on the Earth (WGS 84)."""

    lat: Annotated[float, LATITUDE]
    """The latitude in degrees, from -90 to 90."""
    lon: Annotated[float, LONGITUDE]
    """The longitude in degrees, from -180 to 180."""

    def __post_init__(self) -> None:
        check_fields(self, Position)


def check_position(lat: object, lon: object) -> None:
    """Refuse half a position."""
    if (lat is None) != (lon is None):
        raise InputError(f"{'lat' if lat is None else 'lon'} is missing")


def great_circle_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """The distance in km between points on a sphere of the Earth's mean radius.

    The arguments may be arrays, and broadcast as in NumPy.

    Parameters
    ----------
    lat1
        The latitude of the first point, in degrees.
    lon1
        Its longitude.
    lat2
        The latitude of the second point, in degrees.
    lon2
        Its longitude.
    """
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    across = np.sin((np.radians(lon2) - np.radians(lon1)) / 2) ** 2
    haversine = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * across
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))


def great_circle_matrix(lat: Floats, lon: Floats) -> Floats:
    """The distance in km between every two points: exactly symmetric, with a zero diagonal."""
    matrix = np.empty((len(lat), len(lat)))
    for first in range(0, len(lat), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        block = great_circle_km(lat[rows, None], lon[rows, None], lat[first:], lon[first:])
        matrix[rows, first:] = block
        matrix[first:, rows] = block.T
        matrix[rows, rows] = np.minimum(matrix[rows, rows], matrix[rows, rows].T)
    return matrix
