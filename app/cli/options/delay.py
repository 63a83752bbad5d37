"""The flags that say how far a day has got."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated

import typer

from maintroute.app.cli.options.instance import parse_position
from maintroute.models.checks import InputError
from maintroute.models.geo import Position
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import time_of_day
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.progress import place_ids


def _flag(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="The day so far")


@dataclass(frozen=True)
class DelayOptions:
    """The flags that make a `Delay`."""

    at: Annotated[str, _flag("HH:MM|now", "The time from which to route.")]
    done: Annotated[list[str] | None, _flag("ID,ID", "The finished stops.")] = None
    no_access: Annotated[
        list[str] | None, _flag("ID,ID", "Stops that were reached in vain, and are left for today.")
    ] = None
    position: Annotated[
        list[str] | None,
        _flag("VEHICLE=LAT,LON", "Where a vehicle is; or VEHICLE=SITE. May be repeated."),
    ] = None
    without: Annotated[
        list[str] | None, _flag("VEHICLE", "A vehicle that does no more today. May be repeated.")
    ] = None
    depart: Annotated[
        list[str] | None,
        _flag("[VEHICLE=]HH:MM", "When all vehicles, or one, left, if not as planned."),
    ] = None

    def delay(self, batch: Batch) -> Delay:
        """What the flags say of this batch's day."""
        places = set(place_ids(batch))
        departures = _by_vehicle("--depart", self.depart)
        times = {vehicle: _time("--depart", text) for vehicle, text in departures.items()}
        depart = times.pop("", None)
        return Delay(
            at=_time("--at", self.at),
            done=_ids(self.done, places),
            no_access=_ids(self.no_access, places),
            positions={
                vehicle: _place(vehicle, text, places)
                for vehicle, text in _by_vehicle("--position", self.position).items()
            },
            without=_ids(self.without, {vehicle.id for vehicle in batch.vehicles}),
            departures=times,
            depart=depart,
        ).on_clock_of(batch)


def _ids(values: Sequence[str] | None, known: Collection[str]) -> list[str]:
    """The ids in lists with commas. One that has a comma itself is given alone."""
    parts = ([value] if value in known else value.split(",") for value in values or ())
    ids = (name if name in known else name.strip() for names in parts for name in names)
    return list(filter(None, ids))


def _by_vehicle(flag: str, pairs: Sequence[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs or ():
        vehicle, _, value = (part.strip() for part in pair.rpartition("="))
        if found.setdefault(vehicle, value) != value:
            raise InputError(f"{flag} is given twice for {vehicle or 'all vehicles'}")
    return found


def _place(vehicle: str, text: str, places: Collection[str]) -> Position | str:
    if not vehicle:
        raise InputError(f"--position needs VEHICLE=LAT,LON such as v1=24.14,120.69, not {text!r}")
    return text if text in places or "," not in text else parse_position("--position", text)


def _time(flag: str, text: str) -> float:
    if text.strip().lower() == "now":
        return time_of_day(flag, f"{dt.datetime.now():%H:%M}")
    whole, point, part = text.strip().partition(".")
    # Text such as 9.30 could mean two things.
    if whole.isdecimal() and (not point or (part.isdecimal() and len(part) != 2)):
        return time_of_day(flag, float(text))
    try:
        return time_of_day(flag, text)
    except InputError:
        raise InputError(f"{flag} needs HH:MM such as 13:30, not {text!r}") from None
