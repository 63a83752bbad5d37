"""Whole trips that change vans, and on a real day with them their depots, shifts and skills."""

from math import inf

from maintroute.solvers.routers.sisr.prices import (
    co2_price,
    day_trip_price,
    drives,
    trip_price,
    untimed_price,
)
from maintroute.solvers.routers.sisr.state import DEPOT, FIRST_GAP, HOURS, Day, State, Tables, Van
from maintroute.solvers.routers.sisr.sums import overrun
from maintroute.solvers.routers.sisr.timing import joined, lateness, measure, read
from maintroute.solvers.routers.sisr.tours import swap_vans, write_trip
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def swap_price(s: State, t: int, u: int) -> float:
    """What it would add to the price if plain trips ``t`` and ``u`` traded vans."""
    one, two = s.draft.trips[t], s.draft.trips[u]
    co2 = s.draft.co2 + (one.km - two.km) * (two.van.co2_per_km - one.van.co2_per_km)
    new = trip_price(s, one, two.van) + trip_price(s, two, one.van) + co2_price(s, co2)
    old = trip_price(s, one, one.van) + trip_price(s, two, two.van) + co2_price(s, s.draft.co2)
    return new - old


@lean_kernel
def _km_with(s: State, d: Day, m: Tables, t: int, van: Van) -> float:
    """The length of trip ``t`` between the depots of ``van``."""
    trip, shift = s.draft.trips[t], d.shifts[van.position]
    if not trip.size:
        return float(m.km[shift.start, shift.end] * shift.onward * shift.under_way)
    inner = trip.km - d.draft.gaps[FIRST_GAP + t].km - d.draft.gaps[trip.last].km
    ends = m.km[shift.start, trip.first] + m.back[shift.end, trip.last] * shift.onward
    return float(inner + ends)


@lean_kernel
def _lateness_with(s: State, d: Day, m: Tables, t: int, van: Van) -> float:
    """The lateness of trip ``t`` with ``van``, sums apart, or ``inf`` if that lacks a skill."""
    trip, shift = s.draft.trips[t], d.shifts[van.position]
    if not drives(d, trip.size, van):
        return 0.0
    head, origin, site = (0.0, 0.0, shift.begins, inf), shift.start, trip.first
    while site != DEPOT:
        if not m.able[site, van.position]:
            return inf
        head = joined(head, m.drive[origin, site] * van.hours_per_km, read(d.visits[site]))
        origin, site = site, s.draft.stops[site].after
    home = m.drive[origin, shift.end] * van.hours_per_km * shift.onward
    return lateness(joined(head, home, (0.0, 0.0, 0.0, shift.ends)), van.hours)


@lean_kernel
def _day_swap_price(s: State, d: Day, m: Tables, t: int, u: int, most: float) -> float:
    """As `swap_price`, on a real day. From ``most`` up, a lower bound."""
    price, co2 = -co2_price(s, s.draft.co2), s.draft.co2
    for own, other in (t, u), (u, t):
        trip, van = s.draft.trips[own], s.draft.trips[other].van
        km = _km_with(s, d, m, own, van)
        co2 += km * van.co2_per_km - trip.km * trip.van.co2_per_km
        price -= day_trip_price(s, d, trip, d.draft.late[own])
        if drives(d, trip.size, van):
            price += untimed_price(s, van, km, trip.load)
            if d.sum_count:
                price += s.weight[HOURS] * overrun(d, trip, van, km, DEPOT, DEPOT)
    price += co2_price(s, co2)
    for own, other in (t, u), (u, t):
        if price < most:
            price += s.weight[HOURS] * _lateness_with(s, d, m, own, s.draft.trips[other].van)
    return price


@lean_kernel
def improve_vans(s: State, d: Day, m: Tables) -> None:
    """Give each changed trip the van that lowers the price most, in trade for its own."""
    for k in range(s.changed_count):
        t = s.changed[k]
        best, partner = 0.0, t
        for j in range(s.listed_count):
            u = s.listed[j]
            if s.draft.trips[u].van.kind != s.draft.trips[t].van.kind:
                price = swap_price(s, t, u) if d is None else _day_swap_price(s, d, m, t, u, best)
                if price < best:
                    best, partner = price, u
        if partner != t:
            swap_vans(s, t, partner)
            if d is not None:
                measure(s, d, m, t)
                measure(s, d, m, partner)


@lean_kernel
def turn_to_depots(s: State, d: Day, m: Tables, t: int) -> None:
    """Take the sites of trip ``t`` as a ring, and enter it where that suits its depots best."""
    trip = s.draft.trips[t]
    shift, size, ring = d.shifts[trip.van.position], trip.size, s.order[1]
    site = trip.first
    for k in range(size):
        ring[k], site = site, s.draft.stops[site].after
    least, entry, direction = inf, 0, 1
    for k in range(size):
        for step in 1, -1:
            first, last = ring[k], ring[(k - step + size) % size]
            km = m.km[shift.start, first] + m.km[last, shift.end] * shift.onward - m.km[last, first]
            if km < least:
                least, entry, direction = km, k, step
    for k in range(size):
        s.order[0, k] = ring[(entry + k * direction + size) % size]
    write_trip(s, m.km, t, 0, size)
