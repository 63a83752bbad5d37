"""When a vehicle with no shift of its own starts, on a day in which the clock matters."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from maintroute.models.messages import Setting
from maintroute.models.routing.clock import Break, shown_time
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.network import NetworkSite

_DEFAULT_START = 8.0
_log = logging.getLogger(__name__)


def has_shift(vehicle: Vehicle) -> bool:
    """Whether it has a time to start at or to end by."""
    return bool(vehicle.shift_start) or vehicle.shift_end is not None


def with_shifts(
    source: str,
    fleet: Sequence[Vehicle],
    sites: Sequence[Site | NetworkSite],
    break_time: Break | None,
    depot_window: tuple[float | None, float | None] = (None, None),
) -> tuple[Vehicle, ...]:
    """The fleet, in which such a vehicle keeps the depot's hours or starts at 8, with a notice."""
    free = sum(not has_shift(vehicle) for vehicle in fleet)
    windows = any(site.opens is not None or site.closes is not None for site in sites)
    if not free or not (windows or break_time or depot_window != (None, None) or free < len(fleet)):
        return tuple(fleet)
    opens, closes = depot_window
    start = _DEFAULT_START if opens is None else opens
    who = "vehicles" if free == len(fleet) else f"the {free} vehicles with no shift"
    until = "" if closes is None else f" and end by {shown_time(closes)}, when the depot closes"
    notice = "%s: %s start at %s%s; %s sets a shift"
    _log.warning(notice, source, who, shown_time(start), until, Setting("shift", ...))
    return tuple(
        v if has_shift(v) else replace(v, shift_start=start, shift_end=closes) for v in fleet
    )
