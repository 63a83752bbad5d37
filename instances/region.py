"""Parts of the map by which sites are selected, and places as users type them."""

from contextlib import suppress
from dataclasses import astuple, dataclass
from typing import Annotated

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.checks import InputError, located, number, shown
from maintroute.models.fields import Range, check_fields, documented
from maintroute.models.geo import Position, great_circle_km
from maintroute.models.messages import Message, Setting


@documented
@dataclass(frozen=True)
class Box:
    """A region that selects the sites between two latitudes and two longitudes, edges included."""

    south: Annotated[float, Range(-90, 90)]
    """The least latitude, in degrees."""
    west: Annotated[float, Range(-180, 180)]
    """The western longitude, in degrees. If it is greater than ``east``, the box crosses the 180th
    meridian."""
    north: Annotated[float, Range(-90, 90)]
    """The greatest latitude, in degrees."""
    east: Annotated[float, Range(-180, 180)]
    """The eastern longitude, in degrees."""

    def __post_init__(self) -> None:
        check_fields(self, Box)
        if self.south > self.north:
            raise InputError(f"south ({self.south:g}) must not exceed north ({self.north:g})")

    def __str__(self) -> str:
        return f"in the box {self.south:g},{self.west:g},{self.north:g},{self.east:g}"

    def contains(self, lat: Floats, lon: Floats) -> Mask:
        """Whether each point is inside, for arrays of latitudes and longitudes in degrees."""
        sides = lon >= self.west, lon <= self.east
        across = sides[0] & sides[1] if self.west <= self.east else sides[0] | sides[1]
        return (lat >= self.south) & (lat <= self.north) & across


@documented
@dataclass(frozen=True)
class Circle:
    """A region that selects the sites within a great-circle distance of a point."""

    centre: Position
    """The point."""
    radius_km: float
    """The distance, which must be above 0."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius_km", number("radius", self.radius_km, positive=True))

    def __str__(self) -> str:
        return f"within {self.radius_km:g} km of {self.centre.lat:g},{self.centre.lon:g}"

    def contains(self, lat: Floats, lon: Floats) -> Mask:
        """Whether each point is inside, for arrays of latitudes and longitudes in degrees."""
        return great_circle_km(lat, lon, self.centre.lat, self.centre.lon) <= self.radius_km


Region = Box | Circle

SELECT_REGION = Message("select a region with %s", Setting("region"))
_AROUND = " km around "
_BOX_FORM = "S,W,N,E such as 24.07,120.6,24.18,120.75"


def region_text(region: Region | None) -> str:
    """A region as a plan's folder keeps it and the form shows it. All sites have no text."""
    if isinstance(region, Circle):
        return f"{region.radius_km}{_AROUND}{region.centre.lat}, {region.centre.lon}"
    return "" if region is None else ", ".join(map(str, astuple(region)))


def parse_region(text: str) -> Region | None:
    """The region of a `region_text`."""
    if not text.strip():
        return None
    values = _numbers("region", text, 3 if _AROUND in text else 4, _BOX_FORM, _AROUND)
    with located("region"):
        return Circle(Position(*values[1:]), values[0]) if _AROUND in text else Box(*values)


def parse_box(name: str, text: str) -> Box:
    """The box in a flag's ``S,W,N,E``."""
    corners = _numbers(name, text, 4, _BOX_FORM)
    with located(name):
        return Box(*corners)


def parse_position(name: str, text: str) -> Position:
    """The position in the ``LAT,LON`` of a flag or a form's field."""
    lat, lon = _numbers(name, text, 2, "LAT,LON such as 24.14,120.69")
    if abs(lat) > 90 >= abs(lon):
        raise InputError(f"{name}: the latitude comes first; did you mean {lon},{lat}?")
    with located(name):
        return Position(
            number("the latitude", lat, -90, 90), number("the longitude", lon, -180, 180)
        )


def _numbers(name: str, text: str, count: int, form: str, like_comma: str = ",") -> list[float]:
    with suppress(ValueError):
        if len(parts := text.replace(like_comma, ",").split(",")) == count:
            return list(map(float, parts))
    raise InputError(f"{name} needs {form}, not {shown(text)}")


def inside(region: Region, lat_lon: Floats) -> Mask:
    """Whether each site is in the region. It is an error if none is."""
    within = region.contains(*lat_lon.T)
    known = lat_lon[~np.isnan(lat_lon).any(axis=1)]
    if len(known) and not within.any():
        corners = Box(*known.min(axis=0).tolist(), *known.max(axis=0).tolist())
        raise InputError(f"no site lies {region}; they all lie {corners}", field="region")
    return within
