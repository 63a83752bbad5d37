"""A vehicle, and a fleet as arrays."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import Annotated, NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, read_only
from maintroute.models.checks import InputError, shown, skill_list
from maintroute.models.fields import Flag, FormField, Panel, Range, Stored, check_fields, documented
from maintroute.models.routing.clock import check_order, time_of_day
from maintroute.models.routing.loads import UNNAMED, Amount, amount_of, amounts

DEFAULT_KM_PER_LITRE = 12.5
DEFAULT_SPEED_KMH = 30.0
DEFAULT_HOURS = 8.0  # of a table of sites, and of a network
MAIN_DEPOT = "depot"  # the id of a batch's own depot

# Equation 19: grams of CO2 a km, as a straight line in km a litre.
_CO2_INTERCEPT, _CO2_SLOPE = 367.91, 13.841
_DIVISOR = Range(1e-6, positive=True)


@documented
@dataclass(frozen=True)
class Vehicle:
    """One van and its crew. It makes at most one trip a day."""

    id: str
    """Its name, unique in the fleet."""
    km_per_litre: Annotated[float | None, _DIVISOR, FormField("km per litre")] = None
    """Its fuel efficiency, which sets its cost and CO2 a km. It may be None if both of those are
    given. Above 26.58 the formula for CO2 turns negative, so give ``co2_g_per_km`` too."""
    speed_kmh: Annotated[float, _DIVISOR, Stored.ALWAYS, FormField("Speed (km/h)")] = (
        DEFAULT_SPEED_KMH
    )
    """Its mean speed: by default 30."""
    _: KW_ONLY
    hours: Annotated[
        float | None,
        Flag("H", "The labour limit of every vehicle.", Panel.FLEET),
        FormField(
            "Hours per vehicle",
            "At most, in one cycle. If empty, a vehicle's own hours count.",
            positive=True,
        ),
    ] = None
    """The most hours that it may spend on driving, work and waiting. None gives the hours of the
    batch's `Limits`."""
    capacity: Annotated[Amount | None, amounts] = None
    """The most demand that it can serve, or the most of several loads by name. None is no limit,
    and nor is there one on a load that it does not name."""
    fixed_cost: float = 0.0
    """A cost that is paid if it makes a trip."""
    cost_per_km: float | None = None
    """None gives the price of fuel divided by ``km_per_litre``."""
    co2_g_per_km: float | None = None
    """None gives the paper's formula, ``367.91 - 13.841 * km_per_litre``."""
    shift_start: Annotated[float, time_of_day] = 0.0
    """The earliest time at which it may leave: ``"HH:MM"``, or hours since midnight."""
    shift_end: Annotated[float | None, time_of_day] = None
    """The latest time at which its trip may end, written in the same way. None is no limit."""
    start: str = MAIN_DEPOT
    """The id of the `Depot` that it leaves from. The default, ``depot``, is the main one."""
    end: str | None = None
    """The id of the depot that it ends at. With None it ends where it starts."""
    returns: bool = True
    """If False, its trip ends when its last visit does, and ``end`` must be None."""
    under_way: bool = False
    """Whether it has left already. Its drive to its end and its fixed cost then count even if it
    visits no site."""
    skills: Annotated[tuple[str, ...], skill_list] = ()
    """The names of its skills and tools, which are compared exactly with the sites' ``needs``."""
    max_stops: Annotated[
        int | None,
        Flag("N", "The most visits of every vehicle.", Panel.FLEET),
        FormField("Stops per vehicle", "At most, in one cycle.", "No limit"),
    ] = None
    """The most sites that it may visit. None is no limit."""
    max_km: Annotated[
        float | None,
        Flag("KM", "The longest trip of every vehicle.", Panel.FLEET),
        FormField("Longest trip (km)", placeholder="No limit"),
    ] = None
    """Its range: the most that it may drive. None is no limit."""
    cost_per_hour: Annotated[
        float,
        Flag("AMOUNT", "The hourly wages of every crew.", Panel.FLEET, default=""),
        FormField("Wages, an hour", "Of a vehicle's crew.", "None"),
    ] = 0.0
    """Its crew's wages, which are paid for the hours of its trip and add to the objective."""

    def __post_init__(self) -> None:
        check_fields(self, Vehicle)
        if self.km_per_litre is None and None in (self.cost_per_km, self.co2_g_per_km):
            raise InputError("km_per_litre is missing; give it, or cost_per_km and co2_g_per_km")
        check_order("shift_start", self.shift_start, "shift_end", self.shift_end)
        if self.end is not None and not self.returns:
            raise InputError(f"it ends at {shown(self.end)}, but returns is false; give only one")
        if _grams_per_km(self) < 0:
            raise InputError(
                f"km_per_litre is {self.km_per_litre:g}, and the CO2 formula turns negative above "
                f"{_CO2_INTERCEPT / _CO2_SLOPE:.2f}",
                remedy="give this vehicle its own co2_g_per_km",
            )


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
    vehicles: Sequence[Vehicle], hours: float | None, fuel_price: float, load: str = UNNAMED
) -> FleetArrays:
    """The arrays of ``vehicles``, where ``hours`` limits those with no limit of their own."""
    usual_hours = inf if hours is None else hours
    rows = [
        (
            _cost_per_km(vehicle, fuel_price),
            vehicle.fixed_cost,
            vehicle.speed_kmh,
            usual_hours if vehicle.hours is None else vehicle.hours,
            amount_of(vehicle.capacity, load, inf),
            _grams_per_km(vehicle) * 1e-6,
        )
        for vehicle in vehicles
    ]
    return FleetArrays(*read_only(np.array(rows).T.copy()))


def uniform_fleet(count: int) -> tuple[Vehicle, ...]:
    """``count`` vehicles alike, ``v1`` onwards, at 12.5 km a litre and 30 km/h."""
    return tuple(Vehicle(f"v{k + 1}", DEFAULT_KM_PER_LITRE) for k in range(count))
