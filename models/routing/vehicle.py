"""A vehicle, and a fleet as arrays."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.checks import InputError, identifier, number, shown
from maintroute.models.geo import Floats
from maintroute.models.routing.clock import check_order, time_of_day
from maintroute.models.routing.skills import skill_list

DEFAULT_KM_PER_LITRE = 12.5
DEFAULT_SPEED_KMH = 30.0
MAIN_DEPOT = "depot"  # the id of a batch's own depot

# Equation 19: grams of CO2 a km, as a straight line in km a litre.
_CO2_INTERCEPT, _CO2_SLOPE = 367.91, 13.841
_SLOWEST = 1e-6  # speed and fuel efficiency are divisors


@dataclass(frozen=True)
class Vehicle:
    """One van and its crew. It makes at most one trip a day.

    Parameters
    ----------
    id
        Its name, unique in the fleet.
    km_per_litre
        Its fuel efficiency, which sets its cost and CO2 a km. It may be None if both of those are
        given. Above 26.58 the formula for CO2 turns negative, so give ``co2_g_per_km`` too.
    speed_kmh
        Its mean speed: by default 30.
    hours
        The most hours that it may spend on driving, work and waiting. None gives the hours of the
        batch's `Limits`.
    capacity
        The most demand that it can serve. None is no limit.
    fixed_cost
        A cost that is paid if it makes a trip.
    cost_per_km
        None gives the price of fuel divided by ``km_per_litre``.
    co2_g_per_km
        None gives the paper's formula, ``367.91 - 13.841 * km_per_litre``.
    shift_start
        The earliest time at which it may leave: ``"HH:MM"``, or hours since midnight.
    shift_end
        The latest time at which its trip may end, written in the same way. None is no limit.
    start
        The id of the `Depot` that it leaves from. The default, ``depot``, is the main one.
    end
        The id of the depot that it ends at. With None it ends where it starts.
    returns
        If False, its trip ends when its last visit does, and ``end`` must be None.
    under_way
        Whether it has left already. Its drive to its end and its fixed cost then count even if it
        visits no site.
    skills
        The names of its skills and tools, which are compared exactly with the sites' ``needs``.
    """

    id: str
    km_per_litre: float | None = None
    speed_kmh: float = DEFAULT_SPEED_KMH
    _: KW_ONLY
    hours: float | None = None
    capacity: float | None = None
    fixed_cost: float = 0.0
    cost_per_km: float | None = None
    co2_g_per_km: float | None = None
    shift_start: float = 0.0
    shift_end: float | None = None
    start: str = MAIN_DEPOT
    end: str | None = None
    returns: bool = True
    under_way: bool = False
    skills: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checked = {
            "id": identifier("id", self.id),
            "speed_kmh": number("speed_kmh", self.speed_kmh, _SLOWEST, positive=True),
            "fixed_cost": number("fixed_cost", self.fixed_cost),
        }
        for name in ("hours", "capacity", "cost_per_km", "co2_g_per_km"):
            if getattr(self, name) is not None:
                checked[name] = number(name, getattr(self, name))
        if self.km_per_litre is not None:
            checked["km_per_litre"] = number(
                "km_per_litre", self.km_per_litre, _SLOWEST, positive=True
            )
        elif self.cost_per_km is None or self.co2_g_per_km is None:
            raise InputError("km_per_litre is missing; give it, or cost_per_km and co2_g_per_km")
        vars(self).update(checked)
        self._check_day()
        if _grams_per_km(self) < 0:
            raise InputError(
                f"km_per_litre is {self.km_per_litre:g}, and the CO2 formula turns negative above "
                f"{_CO2_INTERCEPT / _CO2_SLOPE:.2f}; give this vehicle its own co2_g_per_km"
            )

    def _check_day(self) -> None:
        vars(self).update(
            shift_start=time_of_day("shift_start", self.shift_start),
            shift_end=None if self.shift_end is None else time_of_day("shift_end", self.shift_end),
            start=identifier("start", self.start),
            end=None if self.end is None else identifier("end", self.end),
            skills=skill_list("skills", self.skills),
        )
        check_order("shift_start", self.shift_start, "shift_end", self.shift_end)
        for name in ("returns", "under_way"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {shown(value)}")
            vars(self)[name] = bool(value)
        if self.end is not None and not self.returns:
            raise InputError(f"it ends at {shown(self.end)}, but returns is false; give only one")


def _grams_per_km(vehicle: Vehicle) -> float:
    if vehicle.co2_g_per_km is not None:
        return vehicle.co2_g_per_km
    assert vehicle.km_per_litre is not None
    return _CO2_INTERCEPT - _CO2_SLOPE * vehicle.km_per_litre


def _cost_per_km(vehicle: Vehicle, fuel_price: float) -> float:
    if vehicle.cost_per_km is not None:
        return vehicle.cost_per_km
    assert vehicle.km_per_litre is not None
    return fuel_price / vehicle.km_per_litre


class FleetArrays(NamedTuple):
    """One read-only entry a vehicle, with every formula applied. An absent limit is ``inf``."""

    cost_per_km: Floats
    fixed_cost: Floats
    speed_kmh: Floats
    hours: Floats
    capacity: Floats
    co2_tonnes_per_km: Floats


def fleet_arrays(
    vehicles: Sequence[Vehicle], hours: float | None, fuel_price: float
) -> FleetArrays:
    """The arrays of ``vehicles``, where ``hours`` limits those with no limit of their own."""
    usual_hours = inf if hours is None else hours
    rows = [
        (
            _cost_per_km(vehicle, fuel_price),
            vehicle.fixed_cost,
            vehicle.speed_kmh,
            usual_hours if vehicle.hours is None else vehicle.hours,
            inf if vehicle.capacity is None else vehicle.capacity,
            _grams_per_km(vehicle) * 1e-6,
        )
        for vehicle in vehicles
    ]
    columns = np.array(rows, dtype=np.float64).T.copy()
    columns.flags.writeable = False
    return FleetArrays(*columns)


def uniform_fleet(count: int) -> tuple[Vehicle, ...]:
    """``count`` vehicles alike, ``v1`` onwards, at 12.5 km a litre and 30 km/h."""
    return tuple(Vehicle(f"v{k + 1}", DEFAULT_KM_PER_LITRE) for k in range(count))
