"""What the search minimises on a real day: the objective, plus a price on each overrun.

Windows, shifts and the limit on hours share one price, that of an hour of lateness.
"""

from maintroute.solvers.routers.sisr.days.segments import joined, lateness, read
from maintroute.solvers.routers.sisr.days.state import Day, Gap, Tables
from maintroute.solvers.routers.sisr.prices import co2_price
from maintroute.solvers.routers.sisr.state import CO2, HOURS, LOAD, NOWHERE, State, Trip, Van
from maintroute.solvers.routers.sisr.tours import gap_after, over
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def drives(d: Day, size: int, van: Van) -> bool:
    """Whether a van with that many sites is on the road."""
    return bool((size > 0) | (d.shifts[van.position].under_way > 0))


@lean_kernel
def untimed_price(s: State, van: Van, km: float, load: float) -> float:
    """The price of a van that drives, lateness and the fleet's CO2 apart."""
    return float(van.fixed_cost + km * van.cost_per_km + s.weight[LOAD] * over(load - van.capacity))


@lean_kernel
def trip_price(s: State, d: Day, trip: Trip, late: float) -> float:
    """The price of a trip, the fleet's CO2 apart."""
    if not drives(d, trip.size, trip.van):
        return 0.0
    return float(untimed_price(s, trip.van, trip.km, trip.load) + s.weight[HOURS] * late)


@lean_kernel
def detour_price(s: State, m: Tables, trip: Trip, gap: Gap, site: int) -> float:
    """What ``site`` would add in that gap of a trip that drives, lateness apart."""
    detour = m.back[site, gap.origin] + m.km[site, gap.target] * gap.onward - gap.km
    return float(
        detour * trip.van.cost_per_km
        + s.weight[LOAD] * over(s.demand[site] - trip.spare_load)
        + co2_price(s, s.draft.co2 + detour * trip.van.co2_per_km)
        - co2_price(s, s.draft.co2)
    )


@lean_kernel
def delay_price(s: State, d: Day, m: Tables, t: int, gap: Gap, site: int) -> float:
    """The price of the lateness that ``site`` would add in that gap of trip ``t``."""
    van = s.draft.trips[t].van
    there = m.drive[gap.origin, site] * van.hours_per_km
    onward = m.drive[site, gap.target] * van.hours_per_km * gap.onward
    whole = joined(joined(read(gap.head), there, read(d.visits[site])), onward, read(gap.tail))
    return float(s.weight[HOURS] * (lateness(whole, van.hours) - d.draft.late[t]))


@lean_kernel
def removal_saving(s: State, d: Day, m: Tables, site: int) -> float:
    """What the price of its trip and of the fleet's CO2 would fall by without ``site``."""
    stop = s.draft.stops[site]
    trip = s.draft.trips[stop.trip]
    into, out = d.draft.gaps[gap_after(stop.trip, stop.before)], d.draft.gaps[site]
    km = price = 0.0
    if drives(d, trip.size - 1, trip.van):
        km = trip.km - into.km - out.km + m.km[into.origin, out.target] * out.onward
        hours = m.drive[into.origin, out.target] * out.onward * trip.van.hours_per_km
        late = lateness(joined(read(into.head), hours, read(out.tail)), trip.van.hours)
        price = untimed_price(s, trip.van, km, trip.load - s.demand[site]) + s.weight[HOURS] * late
    price += co2_price(s, s.draft.co2 + (km - trip.km) * trip.van.co2_per_km)
    return trip_price(s, d, trip, d.draft.late[stop.trip]) + co2_price(s, s.draft.co2) - price


@lean_kernel
def move_price(s: State, d: Day) -> float:
    """The price of the draft, less that of the current solution. Removed sites count nothing."""
    change = d.skip_change + co2_price(s, s.draft.co2) - co2_price(s, s.current.co2)
    for k in range(s.changed_count):
        t = s.changed[k]
        new = trip_price(s, d, s.draft.trips[t], d.draft.late[t])
        change += new - trip_price(s, d, s.current.trips[t], d.current.late[t])
    return float(change)


@lean_kernel
def tally(s: State, d: Day) -> None:
    """Sum the draft's objective, CO2 and penalty, and its overruns as shares of their limits."""
    cost = price = co2 = late = heavy = skipped = 0.0
    for k in range(s.listed_count):
        t = s.listed[k]
        trip = s.draft.trips[t]
        van = trip.van
        if drives(d, trip.size, van):
            cost += van.fixed_cost + trip.km * van.cost_per_km
            price += trip_price(s, d, trip, d.draft.late[t])
            co2 += trip.km * van.co2_per_km
            late += d.draft.late[t] / d.shifts[van.position].hours
            if trip.load > van.capacity:
                heavy += (trip.load - van.capacity) / (van.capacity or 1.0)
    for k in range(d.optional_count):
        site = d.optional[k]
        skipped += d.skip_cost[site] * (s.draft.stops[site].trip == NOWHERE)
    s.draft.cost, s.draft.co2 = cost + skipped, co2
    s.draft.penalty = price - cost + co2_price(s, co2)
    s.draft.excess[HOURS], s.draft.excess[LOAD] = late, heavy
    s.draft.excess[CO2] = (co2 - s.co2_cap) / (s.co2_cap or 1.0) if co2 > s.co2_cap else 0.0
