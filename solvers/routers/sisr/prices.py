"""What the search minimises: transport cost, plus a price on each overrun of a limit."""

from typing import Any

from maintroute.solvers.jit import kernel
from maintroute.solvers.routers.sisr.state import CO2, HOURS, LOAD, State, Trip


@kernel
def over(amount: float) -> float:
    """The positive part."""
    return amount if amount > 0.0 else 0.0


@kernel
def trip_price(s: State, trip: Trip, van: Any) -> float:
    """The price of ``trip`` if ``van`` drove it, the fleet's CO2 apart."""
    if not trip.size:
        return 0.0
    late = over(trip.km * van.hours_per_km + trip.service - van.hours)
    heavy = over(trip.load - van.capacity)
    cost = van.fixed_cost + trip.km * van.cost_per_km
    return cost + s.weight[HOURS] * late + s.weight[LOAD] * heavy


@kernel
def co2_price(s: State, co2: float) -> float:
    """The price of the fleet's emissions."""
    return s.weight[CO2] * over(co2 - s.co2_cap)


@kernel
def insertion_price(s: State, trip: Trip, site: int, detour: float) -> float:
    """What ``site`` would add to the price of a trip in use, at that detour."""
    van = trip.van
    late = trip.km * van.hours_per_km + trip.service - van.hours
    later = late + detour * van.hours_per_km + s.service[site]
    heavy = trip.load - van.capacity
    dirty = s.draft.co2 - s.co2_cap
    return (
        detour * van.cost_per_km
        + s.weight[HOURS] * (over(later) - over(late))
        + s.weight[LOAD] * (over(heavy + s.demand[site]) - over(heavy))
        + s.weight[CO2] * (over(dirty + detour * van.co2_per_km) - over(dirty))
    )


@kernel
def move_price(s: State) -> float:
    """The price of the draft, less that of the current solution."""
    change = co2_price(s, s.draft.co2) - co2_price(s, s.current.co2)
    for k in range(s.changed_count):
        new, old = s.draft.trips[s.changed[k]], s.current.trips[s.changed[k]]
        change += trip_price(s, new, new.van) - trip_price(s, old, old.van)
    return change


@kernel
def _share(use: float, limit: float) -> float:
    if use <= limit:
        return 0.0
    return (use - limit) / limit if limit else use


@kernel
def tally(s: State) -> None:
    """Sum the draft's cost, CO2 and penalty, and its overruns as the evaluator ranks them."""
    cost = price = co2 = late = heavy = 0.0
    for k in range(s.listed_count):
        trip = s.draft.trips[s.listed[k]]
        if trip.size:
            van = trip.van
            cost += van.fixed_cost + trip.km * van.cost_per_km
            price += trip_price(s, trip, van)
            co2 += trip.km * van.co2_per_km
            late += _share(trip.km * van.hours_per_km + trip.service, van.hours)
            heavy += _share(trip.load, van.capacity)
    s.draft.cost, s.draft.co2 = cost, co2
    s.draft.penalty = price - cost + co2_price(s, co2)
    s.draft.excess[HOURS], s.draft.excess[LOAD] = late, heavy
    s.draft.excess[CO2] = _share(co2, s.co2_cap)
