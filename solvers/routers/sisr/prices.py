"""What the search minimises: the objective, plus a price on each overrun of a limit.

On a real day, windows, shifts, hours and further sums share one price, that of an hour of lateness.
"""

from math import inf

from maintroute.solvers.routers.sisr.state import (
    CO2,
    DEPOT,
    HOURS,
    LOAD,
    NOWHERE,
    Day,
    Gap,
    State,
    Tables,
    Tours,
    Trip,
    Van,
)
from maintroute.solvers.routers.sisr.sums import overrun
from maintroute.solvers.routers.sisr.timing import joined, lateness, read
from maintroute.solvers.routers.sisr.tours import gap_after, over
from maintroute.solvers.shared.jit import inline_kernel, lean_kernel

_BROKEN_SHARE = 0.4  # of the time: good solutions lie at the limits, so the search straddles them
_WEIGHT_FACTOR = 1.1
_LOWEST_WEIGHT, _STUCK_WEIGHT, _HIGHEST_WEIGHT = 15.0, 100.0, 1e9  # times the usual weight
_PATIENCE, _IMPATIENT_FACTOR = 5, 2.0  # periods, and what a weight then grows by in each


@lean_kernel
def drives(d: Day, size: int, van: Van) -> bool:
    """Whether a van with that many sites is on the road."""
    return size > 0 if d is None else bool((size > 0) | (d.shifts[van.position].under_way > 0))


@lean_kernel
def skip_cost(d: Day, site: int) -> float:
    """``inf`` for a site that must be visited."""
    return inf if d is None else float(d.skip_cost[site])


@lean_kernel
def co2_price(s: State, co2: float) -> float:
    """The price of the fleet's emissions."""
    return float(s.weight[CO2] * over(co2 - s.co2_cap))


@lean_kernel
def trip_price(s: State, trip: Trip, van: Van) -> float:
    """The price of a plain ``trip`` if ``van`` drove it, the fleet's CO2 apart."""
    if not trip.size:
        return 0.0
    late = over(trip.km * van.hours_per_km + trip.service - van.hours)
    heavy = over(trip.load - van.capacity)
    cost = van.fixed_cost + trip.km * van.cost_per_km
    return float(cost + s.weight[HOURS] * late + s.weight[LOAD] * heavy)


@lean_kernel
def insertion_price(s: State, trip: Trip, site: int, detour: float) -> float:
    """What ``site`` would add to the price of a plain trip in use, at that detour."""
    van = trip.van
    return float(
        detour * van.cost_per_km
        + s.weight[HOURS] * over(detour * van.hours_per_km + s.service[site] - trip.spare_hours)
        + s.weight[LOAD] * over(s.demand[site] - trip.spare_load)
        + s.weight[CO2] * over(detour * van.co2_per_km - over(s.co2_cap - s.draft.co2))
    )


@lean_kernel
def untimed_price(s: State, van: Van, km: float, load: float) -> float:
    """The price of a van that drives, lateness and the fleet's CO2 apart."""
    return float(van.fixed_cost + km * van.cost_per_km + s.weight[LOAD] * over(load - van.capacity))


@lean_kernel
def day_trip_price(s: State, d: Day, trip: Trip, late: float) -> float:
    """The price of a day's trip, the fleet's CO2 apart."""
    if not drives(d, trip.size, trip.van):
        return 0.0
    return float(untimed_price(s, trip.van, trip.km, trip.load) + s.weight[HOURS] * late)


@inline_kernel
def _detour(m: Tables, gap: Gap, site: int) -> float:
    return float(m.back[site, gap.origin] + m.km[site, gap.target] * gap.onward - gap.km)


@lean_kernel
def detour_price(s: State, m: Tables, trip: Trip, gap: Gap, site: int) -> float:
    """What ``site`` would add in that gap of a trip that drives, lateness apart."""
    detour = _detour(m, gap, site)
    return float(
        detour * trip.van.cost_per_km
        + s.weight[LOAD] * over(s.demand[site] - trip.spare_load)
        + co2_price(s, s.draft.co2 + detour * trip.van.co2_per_km)
        - co2_price(s, s.draft.co2)
    )


@inline_kernel
def delay_price(s: State, d: Day, m: Tables, t: int, gap: Gap, site: int) -> float:
    """The price of the lateness that ``site`` would add in that gap of trip ``t``."""
    trip = s.draft.trips[t]
    van = trip.van
    there = m.drive[gap.origin, site] * van.hours_per_km
    onward = m.drive[site, gap.target] * van.hours_per_km * gap.onward
    whole = joined(joined(read(gap.head), there, read(d.visits[site])), onward, read(gap.tail))
    late = lateness(whole, van.hours)
    if d.sum_count:
        late += overrun(d, trip, van, trip.km + _detour(m, gap, site), site, DEPOT)
    return float(s.weight[HOURS] * (late - d.draft.late[t]))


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
        late += overrun(d, trip, trip.van, km, DEPOT, site)
        price = untimed_price(s, trip.van, km, trip.load - s.demand[site]) + s.weight[HOURS] * late
    price += co2_price(s, s.draft.co2 + (km - trip.km) * trip.van.co2_per_km)
    return day_trip_price(s, d, trip, d.draft.late[stop.trip]) + co2_price(s, s.draft.co2) - price


@lean_kernel
def move_price(s: State, d: Day) -> float:
    """The price of the draft, less that of the current solution. Removed sites count nothing."""
    skipping = 0.0 if d is None else d.skip_change
    change = skipping + co2_price(s, s.draft.co2) - co2_price(s, s.current.co2)
    for k in range(s.changed_count):
        t = s.changed[k]
        new, old = s.draft.trips[t], s.current.trips[t]
        if d is None:
            change += trip_price(s, new, new.van) - trip_price(s, old, old.van)
        else:
            price = day_trip_price(s, d, new, d.draft.late[t])
            change += price - day_trip_price(s, d, old, d.current.late[t])
    return float(change)


@lean_kernel
def _share(use: float, limit: float) -> float:
    if use <= limit:
        return 0.0
    return (use - limit) / limit if limit else use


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
            co2 += trip.km * van.co2_per_km
            heavy += _share(trip.load, van.capacity)
            if d is None:
                price += trip_price(s, trip, van)
                late += _share(trip.km * van.hours_per_km + trip.service, van.hours)
            else:
                price += day_trip_price(s, d, trip, d.draft.late[t])
                late += d.draft.late[t] / d.shifts[van.position].hours
    if d is not None:
        for k in range(d.optional_count):
            site = d.optional[k]
            skipped += d.skip_cost[site] * (s.draft.stops[site].trip == NOWHERE)
    s.draft.cost, s.draft.co2 = cost + skipped, co2
    s.draft.penalty = price - cost + co2_price(s, co2)
    s.draft.excess[HOURS], s.draft.excess[LOAD] = late, heavy
    s.draft.excess[CO2] = _share(co2, s.co2_cap)


@lean_kernel
def total_excess(tours: Tours) -> float:
    """0 for a feasible solution."""
    return float(tours.excess[HOURS] + tours.excess[LOAD] + tours.excess[CO2])


@lean_kernel
def is_overrun(s: State, d: Day, t: int) -> bool:
    """Whether trip ``t`` has sites and breaks a limit."""
    trip = s.draft.trips[t]
    if d is None:
        late = trip.km * trip.van.hours_per_km + trip.service > trip.van.hours
    else:
        late = d.draft.late[t] > 0
    return bool(trip.size > 0 and (late or trip.load > trip.van.capacity))


@lean_kernel
def adapt_weights(s: State, d: Day) -> None:
    """End a period: raise the price of each limit that was mostly broken, and lower the others."""
    for limit in range(3):
        if d is not None:
            # The price of a limit that stays broken rises fast: it may have to outweigh dear skips.
            always = s.broken_for[limit] >= s.period
            d.broken_periods[limit] = d.broken_periods[limit] + 1 if always else 0
            if d.broken_periods[limit] > _PATIENCE and s.current.penalty < d.dearest_skip:
                s.weight[limit] *= _IMPATIENT_FACTOR
        raised = s.broken_for[limit] > _BROKEN_SHARE * s.period
        weight = s.weight[limit] * (_WEIGHT_FACTOR if raised else 1 / _WEIGHT_FACTOR)
        usual = s.usual_weight[limit]
        s.weight[limit] = min(max(weight, _LOWEST_WEIGHT * usual), _HIGHEST_WEIGHT * usual)
        s.broken_for[limit] = 0


@lean_kernel
def is_stuck(s: State) -> bool:
    """Whether some limit has stayed broken while its price rose far above the usual."""
    stuck = False
    for limit in range(3):
        stuck |= s.weight[limit] > _STUCK_WEIGHT * s.usual_weight[limit]
    return stuck
