"""Telling what the overrides replace of that which a batch or a network states."""

import logging
from collections.abc import Iterator
from dataclasses import fields, replace

from maintroute.instances.departures import has_shift
from maintroute.instances.instance import Overrides
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.vehicle import (
    DEFAULT_KM_PER_LITRE,
    DEFAULT_SPEED_KMH,
    MAIN_DEPOT,
    Vehicle,
)
from maintroute.models.wording import abridged, counted
from maintroute.planner.model.fleet import days_off
from maintroute.planner.model.network import Network

_OWN_RULES = {
    item.name: item.default
    for item in fields(Vehicle)
    if item.name in ("capacity", "hours", "shift_start", "shift_end", "skills")
    or item.name in ("start", "end", "returns", "under_way")
}

_log = logging.getLogger(__name__)


class Replaced:
    """What was replaced in some instances, to be told once for each kind."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[Message, list[str]]] = {}

    def add(self, kind: str, name: str, message: Message) -> None:
        """Keep a replacement in the instance of this name. A kind's first message is told."""
        self._kinds.setdefault(kind, (message, []))[1].append(name)

    def add_parts(self, places: Batch | Network, overrides: Overrides) -> None:
        """Keep all that the overrides replace in ``places``, but for distances."""
        for kind, what in _parts(places, overrides):
            self.add(kind, places.name, Message("%s replaces %s", Setting(kind), what))
        fleet = overrides.fleet or ()
        # A file with no fleet is read with the new one, which then only gets its homes.
        homeless = tuple(replace(vehicle, start=MAIN_DEPOT, end=None) for vehicle in fleet)
        if not fleet or places.vehicles in (fleet, homeless):
            return
        own, new = counted(len(places.vehicles), "vehicle"), len(fleet)
        message = Message("a fleet of %d replaces its own %s", new, own)
        if isinstance(overrides.vehicles, int):
            alike = f"{new} alike, at {DEFAULT_KM_PER_LITRE:g} km/L and {DEFAULT_SPEED_KMH:g} km/h"
            message = Message("%s replaces its own %s with %s", Setting("vehicles"), own, alike)
        self.add("vehicles", places.name, message)
        if lost := " and ".join(_lost_rules(places, overrides)):
            self.add(
                lost, places.name, Message("the new fleet drops the old vehicles' own %s", lost)
            )

    def tell(self) -> None:
        """Give the notices."""
        for message, (name, *others) in self._kinds.values():
            more = f"; likewise in {abridged(others, 3)}" if others else ""
            _log.warning("%s: %s%s", name, message, more)


def _parts(places: Batch | Network, overrides: Overrides) -> Iterator[tuple[str, str]]:
    fleet, limits = overrides.fleet or places.vehicles, places.limits
    hours = (limits.hours if vehicle.hours is None else vehicle.hours for vehicle in fleet)
    figures = {
        "hours": ("its limit of %s hours", hours),
        "co2_tonnes": ("its cap of %s tonnes", [limits.co2_tonnes]),
        "fuel_price": ("its fuel price of %s", [places.fuel_price]),
    }
    for kind, (what, stated) in figures.items():
        given = getattr(overrides, kind)
        others = sorted({value for value in stated if value is not None and value != given})
        if given is not None and others:
            yield kind, what % abridged((f"{value:g}" for value in others), 3)
    for kind, what in (("depot", "its own depot"), ("break_time", "its own break")):
        own, given = getattr(places, kind), getattr(overrides, kind)
        if own and given and own != given:
            yield kind, what
    shifts = {(v.shift_start, v.shift_end) for v in (*places.vehicles, *fleet) if has_shift(v)}
    if overrides.shift and shifts - {overrides.shift}:
        yield "shift", "the vehicles' own shifts"


def _lost_rules(places: Batch | Network, overrides: Overrides) -> list[str]:
    replaced = {
        "hours": overrides.hours,
        "shift_start": overrides.shift,
        "shift_end": overrides.shift,
    }
    lost = [
        name
        for name, absent in _OWN_RULES.items()
        if any(getattr(vehicle, name) != absent for vehicle in places.vehicles)
        and all(getattr(vehicle, name) == absent for vehicle in overrides.fleet or ())
        and replaced.get(name) is None
    ]
    if any(map(days_off, places.vehicles)) and not any(map(days_off, overrides.fleet or ())):
        lost.append("days_off")
    return lost
