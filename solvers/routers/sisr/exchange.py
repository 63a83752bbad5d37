"""Changes too large for ruin and recreate to make: whole trips, their tails, and their vans."""

import numpy as np
from numpy.typing import NDArray

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.prices import co2_price, trip_price
from maintroute.solvers.routers.sisr.state import DEPOT, State
from maintroute.solvers.routers.sisr.tours import find_spare, link, note_trip, remeasure
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def swap_price(s: State, t: int, u: int) -> float:
    """What it would add to the price if trips ``t`` and ``u`` traded vans."""
    one, two = s.draft.trips[t], s.draft.trips[u]
    co2 = s.draft.co2 + (one.km - two.km) * (two.van.co2_per_km - one.van.co2_per_km)
    new = trip_price(s, one, two.van) + trip_price(s, two, one.van) + co2_price(s, co2)
    old = trip_price(s, one, one.van) + trip_price(s, two, two.van) + co2_price(s, s.draft.co2)
    return new - old


@lean_kernel
def swap_vans(s: State, t: int, u: int) -> None:
    """Let trips ``t`` and ``u`` trade vans."""
    one, two = s.draft.trips[t], s.draft.trips[u]
    note_trip(s, t)
    note_trip(s, u)
    s.draft.co2 += (one.km - two.km) * (two.van.co2_per_km - one.van.co2_per_km)
    s.van[0] = one.van
    one.van = two.van
    two.van = s.van[0]
    find_spare(one)
    find_spare(two)


@lean_kernel
def improve_vans(s: State) -> None:
    """Give each changed trip the van that lowers the price most, in trade for its own."""
    for k in range(s.changed_count):
        t = s.changed[k]
        best, partner = 0.0, t
        for j in range(s.listed_count):
            u = s.listed[j]
            if s.draft.trips[u].van.kind != s.draft.trips[t].van.kind:
                price = swap_price(s, t, u)
                if price < best:
                    best, partner = price, u
        if partner != t:
            swap_vans(s, t, partner)


@lean_kernel
def write_trip(s: State, km: Floats, t: int, row: int, size: int) -> None:
    """Make trip ``t`` visit the first ``size`` sites in that row of ``s.order``."""
    trip = s.draft.trips[t]
    note_trip(s, t)
    before = DEPOT
    for k in range(size):
        site = s.order[row, k]
        link(s, t, before, site, km[before, site])
        s.draft.stops[site].trip = t
        before = site
    link(s, t, before, DEPOT, km[before, DEPOT])
    s.draft.co2 -= trip.km * trip.van.co2_per_km
    trip.size = size
    remeasure(s, t)
    s.draft.co2 += trip.km * trip.van.co2_per_km


@lean_kernel
def write_trips(s: State, km: Floats, nodes: NDArray[np.intp], sizes: NDArray[np.intp]) -> None:
    """Deal the nodes out in order, so many to each trip."""
    first = 0
    for t in range(len(sizes)):
        if sizes[t]:
            for k in range(sizes[t]):
                s.order[0, k] = nodes[first + k]
            write_trip(s, km, t, 0, sizes[t])
            first += sizes[t]


@lean_kernel
def _gather(s: State, row: int, size: int, site: int, end: int, forwards: bool) -> int:
    """Append the sites from ``site`` up to, but without, ``end``. Returns the new size."""
    while site != end:
        s.order[row, size] = site
        size += 1
        site = s.draft.stops[site].after if forwards else s.draft.stops[site].before
    return size


@lean_kernel
def exchange_tails(s: State, km: Floats, t: int, a: int, u: int, b: int, crossed: bool) -> None:
    """Cut trip ``t`` after node ``a`` and trip ``u`` after ``b``, and join them anew (2-opt*).

    Each head gets the other's tail. Or, if ``crossed``, ``t`` gets both heads and ``u`` both tails.
    """
    one, two = s.draft.trips[t], s.draft.trips[u]
    tail_t = int(one.first if a == DEPOT else s.draft.stops[a].after)
    tail_u = int(two.first if b == DEPOT else s.draft.stops[b].after)
    size = _gather(s, 0, 0, one.first, tail_t, True)
    size = _gather(s, 0, size, b if crossed else tail_u, DEPOT, not crossed)
    if crossed:
        rest = _gather(s, 1, 0, one.last, a, False)
    else:
        rest = _gather(s, 1, 0, two.first, tail_u, True)
    rest = _gather(s, 1, rest, tail_u if crossed else tail_t, DEPOT, True)
    write_trip(s, km, t, 0, size)
    write_trip(s, km, u, 1, rest)


@lean_kernel
def join(s: State, km: Floats, a: int, b: int, forwards: bool) -> None:
    """Drive from site ``a`` to site ``b`` of another trip, and on along it in either direction."""
    t, u = s.draft.stops[a].trip, s.draft.stops[b].trip
    exchange_tails(s, km, t, a, u, s.draft.stops[b].before if forwards else b, not forwards)


@lean_kernel
def reverse_between(s: State, km: Floats, a: int, b: int, low: int, high: int) -> None:
    """Reverse a trip from one of two sites to the other (2-opt).

    The earlier of them stays where it is if ``low`` is 1, and the later if ``high`` is.
    """
    t = s.draft.stops[a].trip
    size = _gather(s, 0, 0, s.draft.trips[t].first, DEPOT, True)
    order = s.order[0]
    first, last = 0, size - 1
    while order[first] != a and order[first] != b:
        first += 1
    while order[last] != a and order[last] != b:
        last -= 1
    low, high = first + low, last - high
    while low < high:
        order[low], order[high] = order[high], order[low]
        low, high = low + 1, high - 1
    write_trip(s, km, t, 0, size)
