"""Where and when a fleet's vehicles start.

A start or an end may be a position. Its ``LAT,LON`` is then the id of a further depot.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from maintroute.models.geo import Position
from maintroute.models.messages import Setting, notify
from maintroute.models.routing.clock import Break, shown_time
from maintroute.models.routing.day import Depot
from maintroute.models.routing.vehicle import MAIN_DEPOT, Vehicle

_POINTS = re.compile(r"\(?([-+]?\d+(?:\.\d+)?) *[,; ] *([-+]?\d+\.\d+|[-+]?\d{1,3}(?= *\)?$))\)?")
_COMMAS = re.compile(r"\(?([-+]?\d+,\d+)(?: *; *|,? +)([-+]?\d+,\d+)\)?")

_DEFAULT_START = 8.0


def position_in(text: str) -> Position | None:
    """The position that ``text`` gives as latitude and longitude, if it is one."""
    if found := _POINTS.fullmatch(text) or _COMMAS.fullmatch(text):
        return Position(*(float(part.replace(",", ".")) for part in found.groups()))
    return None


def place_id(position: Position) -> str:
    """The id of the depot at a position."""
    return ",".join(f"{x:.9f}".rstrip("0").rstrip(".") for x in (position.lat, position.lon))


def housed(
    fleet: Sequence[Vehicle], depot: Position | None, depots: Sequence[Depot] = ()
) -> tuple[tuple[Vehicle, ...], tuple[Depot, ...]]:
    """The fleet, and ``depots`` followed by one for each new position that the fleet names."""
    known = {place.id: place for place in depots}
    at = {(place.lat, place.lon): place.id for place in depots}
    if depot is not None:
        at[depot.lat, depot.lon] = MAIN_DEPOT

    def settled(name: str) -> str:
        if name in known or (position := position_in(name)) is None:
            return name
        if (point := (position.lat, position.lon)) not in at:
            at[point], known[name] = name, Depot(name, *point)
        return at[point]

    vehicles = tuple(
        replace(v, start=settled(v.start), end=v.end and settled(v.end)) for v in fleet
    )
    return vehicles, tuple(known.values())


def homeless(fleet: Sequence[Vehicle]) -> tuple[Vehicle, ...]:
    """The fleet at the main depot, for as long as its own places are not known."""
    return tuple(replace(vehicle, start=MAIN_DEPOT, end=None) for vehicle in fleet)


def has_shift(vehicle: Vehicle) -> bool:
    """Whether it has a time to start at or to end by."""
    return bool(vehicle.shift_start) or vehicle.shift_end is not None


def with_shifts(
    source: str,
    fleet: Sequence[Vehicle],
    sites: Sequence[Any],
    break_time: Break | None,
    depot_window: tuple[float | None, float | None] = (None, None),
) -> tuple[Vehicle, ...]:
    """Where the clock matters, a vehicle with no shift keeps the depot's hours or starts at 8."""
    free = sum(not has_shift(vehicle) for vehicle in fleet)
    windows = any(s.opens is not None or s.closes is not None or s.windows for s in sites)
    if not free or not (windows or break_time or depot_window != (None, None) or free < len(fleet)):
        return tuple(fleet)
    opens, closes = depot_window
    start = _DEFAULT_START if opens is None else opens
    who = "vehicles" if free == len(fleet) else f"the {free} vehicles with no shift"
    until = "" if closes is None else f" and end by {shown_time(closes)}, when the depot closes"
    notice = "%s: %s start at %s%s; %s sets a shift"
    notify(notice, source, who, shown_time(start), until, Setting("shift", ...))
    return tuple(
        v if has_shift(v) else replace(v, shift_start=start, shift_end=closes) for v in fleet
    )
