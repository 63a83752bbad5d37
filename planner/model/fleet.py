"""The vehicles of a network, which unlike those of a batch have dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

from maintroute.models.checks import InputError, calendar_date, invalid, listing, shown
from maintroute.models.routing.vehicle import Vehicle

DateRange = tuple[date, date]  # the first day and the last


@dataclass(frozen=True)
class NetworkVehicle(Vehicle):
    """A `Vehicle` that is away on some dates. A network takes both kinds.

    It has every parameter of `Vehicle`, and one more.

    Parameters
    ----------
    days_off
        Dates, and pairs of a first and a last date, which are both included. All are kept as pairs.
    """

    days_off: tuple[DateRange, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        ranges = {_date_range(item) for item in listing("days_off", self.days_off)}
        vars(self)["days_off"] = tuple(sorted(ranges))


def _date_range(value: Any) -> DateRange:
    ends = value if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2:
        raise invalid("days_off", f"must hold dates and pairs of dates, not {shown(value)}")
    first, last = (calendar_date("days_off", end) for end in ends)
    if last < first:
        raise invalid("days_off", f"has the range {first}..{last}, which ends before it starts")
    return first, last


def days_off(vehicle: Vehicle) -> tuple[DateRange, ...]:
    """The ranges of dates on which a vehicle is away."""
    return vehicle.days_off if isinstance(vehicle, NetworkVehicle) else ()


def is_away(vehicle: Vehicle, day: date) -> bool:
    """Whether a date is one of a vehicle's days off."""
    return any(first <= day <= last for first, last in days_off(vehicle))


def with_days_off(vehicle: Vehicle, away: Sequence[date | DateRange]) -> Vehicle:
    """The vehicle with these days off in place of its own. With none, it is a plain `Vehicle`."""
    if not away and not isinstance(vehicle, NetworkVehicle):
        return vehicle
    values = {item.name: getattr(vehicle, item.name) for item in fields(Vehicle)}
    if not away:
        return Vehicle(**values)
    return NetworkVehicle(**values, days_off=tuple(map(_date_range, away)))


def check_not_under_way(vehicles: Sequence[Vehicle]) -> None:
    """Refuse a vehicle that has left already, which can be true of one day only."""
    for vehicle in vehicles:
        if vehicle.under_way:
            raise InputError(
                f"vehicle {vehicle.id!r} is under way, which cannot hold in every cycle of a plan",
                field="vehicles",
                remedy="leave that out of the fleet, or route a single day",
            )
