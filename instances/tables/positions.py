"""Positions in degrees from a table, and the checks that they are what they seem."""

import re

import numpy as np

from maintroute.instances.tables.cells import (
    Cell,
    as_text,
    is_blank,
    key,
    parse_number,
    plain_numbers,
    plain_text,
)
from maintroute.instances.tables.fields import LAT, LON, PARTS, POSITION
from maintroute.instances.tables.naming import Field
from maintroute.instances.tables.table import Table
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, shown
from maintroute.models.geo import Position, great_circle_km
from maintroute.models.messages import Message, Setting

_FAR_KM = 500.0  # no crew drives this far and back in a day

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW]|[北南][緯纬]|[東东西][經经])?\s*(?P<sign>[-+])?{_PART}"
    rf"(?:\s*(?:[°o度]|deg)(?:\s*{_PART}\s*['\u2032分](?:\s*{_PART}\s*(?:\"|''|\u2032\u2032|\u201d|秒)?)?)?)?"
    r"\s*(?P<after>[NSEW])?"
)
_POINT = re.compile(r"(?:SRID=\d+;)?POINT\s*Z?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)", re.IGNORECASE)
_SIDES = {"lat": ("N北", "S南"), "lon": ("E東东", "W西")}


def read_positions(table: Table, near: Position | None) -> tuple[Floats, Floats]:
    """The latitude and longitude of each row, with NaN for a bad one, and the same as written.

    ``near`` is a point that the sites should be near, which shows whether they are swapped.
    """
    if table.has(LAT) and table.has(LON):
        points = np.array([_axis(table, LAT), _axis(table, LON)]).T
    else:
        points = _pairs(table)
    if table.options.swap_lat_lon:
        points = points[:, ::-1]
    if table.options.crs is not None:
        points = _unprojected(points, table.options.crs)
    points = np.array(points)
    known = ~np.isnan(points).any(axis=1)
    points[~known] = np.nan
    written = points.copy()
    if known.any():
        _check_whole(table, points, known, near)
        _check_each(table, points, np.median(points[known], axis=0))
        _notice_plain_axes(table)
    return points, written


def _notice_plain_axes(table: Table) -> None:
    """Columns named x and y need not hold degrees, even when their values would fit."""
    if table.has(LAT) and table.has(LON) and not table.options.crs:
        north, east = table.title(LAT), table.title(LON)
        if key(north) in LAT.ranks[-1] and LAT.name not in table.options.columns:
            template = "%r and %r are read as degrees; %s names a grid"
            table.notice(Message(template, north, east, Setting("crs")))


def _axis(table: Table, field: Field) -> Floats:
    """Degrees, with the minutes, seconds and side that stand in columns of their own."""
    minutes, seconds, side = PARTS[field]
    parts = {column for part in PARTS[field] for column in table.columns_of(part)}
    if parts & set(columns := table.columns_of(field)) and set(columns) - parts:
        table.assign(field, next(column for column in columns if column not in parts))
    degrees = np.array(_coordinates(table, field))
    # Beside degrees with decimals, "lat_min" is the edge of an area.
    if table.has(minutes) and not np.any(degrees % 1 > 0):
        for part, share in ((minutes, 60), (seconds, 3600)):
            values = np.array(table.numbers(part), dtype=float)
            values = values if part is minutes else np.nan_to_num(values)
            for row in np.flatnonzero(~((values >= 0) & (values <= 60))).tolist():
                table.reject_cell(row, part, "not a number from 0 to 60")
                values[row] = np.nan
            degrees += np.copysign(values / share, degrees)
    positive, negative = _SIDES[field.name]
    for row, cell in enumerate(table.cells(side) if table.has(side) else ()):
        if (letter := as_text(cell)[:1].upper()) not in positive + negative:
            table.reject_cell(row, side, f"{shown(cell)}, not {positive[0]} or {negative[0]}")
        elif letter and letter in negative:
            degrees[row] = -abs(degrees[row])
    return degrees


def _coordinates(table: Table, field: Field) -> list[float]:
    # Degrees never reach a thousand, so either mark in them parts decimals.
    cells, mark = table.cells(field), table.decimal_mark(field) if table.options.crs else None
    for each in mark or ".,":
        if plain := plain_numbers(cells, each):
            return plain
    values = []
    for row, cell in enumerate(cells):
        try:
            values.append(_coordinate(cell, field.name, mark))
        except ValueError:
            cause = "empty" if cell == "" else f"{shown(cell)}, not a coordinate"
            table.reject_cell(row, field, cause)
            values.append(np.nan)
    return values


def _coordinate(cell: Cell, axis: str, mark: str | None) -> float:
    """Decimal degrees, degrees with minutes and seconds, or a number of metres."""
    angle = _ANGLE.fullmatch(plain_text(cell)) if type(cell) is str and not mark else None
    if angle is None:
        return parse_number(cell, mark, {"m": 1})
    degrees, minutes, seconds = (float((p or "0").replace(",", ".")) for p in angle.group(3, 4, 5))
    side = (angle["before"] or angle["after"] or "")[:1]
    positive, negative = _SIDES[axis]
    if side not in positive + negative or max(minutes, seconds) > 60:
        raise ValueError(cell)
    value = degrees + minutes / 60 + seconds / 3600
    return -value if angle["sign"] == "-" or (side and side in negative) else value


def _pairs(table: Table) -> Floats:
    """Positions that stand in one column, as ``24.1, 120.6`` or as ``POINT (120.6 24.1)``."""
    points = np.full((len(table), 2), np.nan)
    lon_first = key(table.title(POSITION)).startswith(("lon", "lng"))
    for row, cell in enumerate(table.cells(POSITION)):
        text = plain_text(as_text(cell))
        if point := _POINT.fullmatch(text):
            parts = [point[2], point[1]]
        else:
            text = text.strip("()[] ")
            parts = re.split(
                r"\s*;\s*" if ";" in text else r"\s*,\s*" if "," in text else " +", text
            )
            parts = parts[::-1] if lon_first else parts
        try:
            lat, lon = parts
            points[row] = _coordinate(lat, "lat", None), _coordinate(lon, "lon", None)
        except ValueError:
            cause = "empty" if is_blank(cell) else f"{shown(cell)}, not a position"
            table.reject_cell(row, POSITION, cause)
    return points


def _unprojected(points: Floats, crs: str) -> Floats:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        cause = Message("%s: unknown coordinate system %s", Setting("crs"), shown(crs))
        raise InputError(cause, remedy="try EPSG:3826") from None
    projected = transformer.source_crs is not None and transformer.source_crs.is_projected
    if projected and np.nanmax(np.abs(points), initial=0) <= 180:
        raise InputError(
            "the positions are in degrees already",
            remedy=Message("leave out %s", Setting("crs", crs)),
        )
    lon, lat = transformer.transform(points[:, 1].tolist(), points[:, 0].tolist())
    return np.where(np.isnan(points), np.nan, np.array([lat, lon]).T)


def _check_whole(table: Table, points: Floats, known: Floats, near: Position | None) -> None:
    """Refuse a table that is, for the most part, in metres or the wrong way round."""
    rows = np.flatnonzero(known)
    lat, lon = points[rows].T

    def example(wrong: Floats) -> str:
        first = int(wrong.argmax())
        return (
            f"{table.place(rows[first])}: latitude {lat[first]:.10g}, longitude {lon[first]:.10g}"
        )

    if (metres := np.maximum(abs(lat), abs(lon)) > 1000).mean() > 0.5:
        raise InputError(
            f"{example(metres)} are not degrees",
            remedy=Message(
                "if they are metres, name their coordinate system, such as %s (TWD97 in Taiwan) "
                "or %s (British grid); otherwise write them as decimal degrees",
                *(Setting("crs", "EPSG:3826"), Setting("crs", "EPSG:27700")),
            ),
        )
    verb = "leave out" if table.options.swap_lat_lon else "use"
    remedy = Message("%s %s", verb, Setting("swap_lat_lon", True))
    if (swapped := (abs(lat) > 90) & (abs(lat) <= 180) & (abs(lon) <= 90)).mean() > 0.5:
        raise InputError(
            f"{example(swapped)} look swapped, as no latitude exceeds 90", remedy=remedy
        )
    if near and (swapped := _nearer_if_swapped(lat, lon, near.lat, near.lon)).mean() > 0.5:
        raise InputError(
            f"{example(swapped)} look swapped, as the sites are near {near.lat:g},{near.lon:g} "
            "only the other way round",
            remedy=Message("%s, or give that point as LAT,LON", remedy),
        )


def _nearer_if_swapped(lat: Floats, lon: Floats, to_lat: float, to_lon: float) -> Floats:
    far = great_circle_km(lat, lon, to_lat, to_lon) > _FAR_KM
    return np.asarray(
        far & (abs(lon) <= 90) & (great_circle_km(lon, lat, to_lat, to_lon) < _FAR_KM / 2)
    )


def _check_each(table: Table, points: Floats, middle: Floats) -> None:
    """Mark the rows whose position is impossible, swapped or the 0,0 of a device with no fix."""
    lat, lon = np.nan_to_num(points, nan=np.nan, posinf=1e9, neginf=-1e9).T
    faults = {
        "latitude and longitude look swapped": _nearer_if_swapped(lat, lon, *middle),
        "latitude must be within 90 degrees, longitude within 180": (abs(lat) > 90)
        | (abs(lon) > 180),
        "that stands for an unknown position": (lat == 0)
        & (lon == 0)
        & (great_circle_km(0, 0, *middle) > _FAR_KM),
    }
    for cause, wrong in faults.items():
        for row in np.flatnonzero(wrong).tolist():
            table.reject(row, f"its position is {lat[row]:.10g},{lon[row]:.10g}: {cause}")
        points[wrong] = np.nan
