"""Trips as linked lists, with a record of each change so that a move can be kept or undone."""

from math import inf

from maintroute.models.arrays import Floats, Indices
from maintroute.solvers.routers.sisr.state import (
    DEPOT,
    FIRST_GAP,
    NOWHERE,
    Day,
    State,
    Times,
    Tours,
    Trip,
)
from maintroute.solvers.routers.sisr.sums import add_up
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def over(amount: float) -> float:
    """The positive part."""
    return amount if amount > 0.0 else 0.0


@lean_kernel
def gap_after(t: int, node: int) -> int:
    """The gap that follows a node of trip ``t``."""
    return FIRST_GAP + t if node == DEPOT else int(node)


@lean_kernel
def trip_and_node(s: State, gap: int) -> tuple[int, int]:
    """The trip of a gap, and the node that the gap follows."""
    if gap >= FIRST_GAP:
        return gap - FIRST_GAP, DEPOT
    return int(s.draft.stops[gap].trip), gap


@lean_kernel
def _find_spare(trip: Trip) -> None:
    """Bring up to date what is left of the trip's limits."""
    trip.spare_hours = over(trip.van.hours - trip.service - trip.km * trip.van.hours_per_km)
    trip.spare_load = over(trip.van.capacity - trip.load)


@lean_kernel
def _note_site(s: State, site: int) -> None:
    """Record that the move changes this site's stop."""
    s.moved[s.moved_count] = site
    s.moved_count += not s.is_moved[site]
    s.is_moved[site] = True


@lean_kernel
def note_trip(s: State, t: int) -> None:
    """Record that the move changes trip ``t``."""
    s.descent.sums[t].fresh = False
    if not s.is_changed[t]:
        s.is_changed[t] = True
        s.changed[s.changed_count] = t
        s.changed_count += 1


@lean_kernel
def link(s: State, t: int, a: int, b: int, leg: float) -> None:
    """Make node ``b`` follow node ``a`` on trip ``t``, at a distance of ``leg``."""
    if a == DEPOT:
        s.draft.trips[t].first = b
    else:
        _note_site(s, a)
        s.draft.stops[a].after = b
        s.draft.stops[a].km_out = leg
    if b == DEPOT:
        s.draft.trips[t].last = a
    else:
        _note_site(s, b)
        s.draft.stops[b].before = a
        s.draft.stops[b].km_in = leg


@lean_kernel
def remove_run(s: State, km: Floats, site: int, count: int) -> int:
    """Take out ``count`` sites in a row from ``site`` on, and return the node after them."""
    t, before = s.draft.stops[site].trip, s.draft.stops[site].before
    trip = s.draft.trips[t]
    note_trip(s, t)
    saved = s.draft.stops[site].km_in
    for _ in range(count):
        stop = s.draft.stops[site]
        _note_site(s, site)
        s.removed[s.removed_count] = site
        s.removed_count += 1
        saved += stop.km_out
        stop.trip, stop.km_in, stop.km_out = NOWHERE, -inf, -inf
        trip.service -= s.service[site]
        trip.load -= s.demand[site]
        site = stop.after
    link(s, t, before, site, km[before, site])
    saved -= km[before, site]
    trip.size -= count
    trip.km -= saved
    _find_spare(trip)
    s.draft.co2 -= saved * trip.van.co2_per_km
    return site


@lean_kernel
def insert(s: State, km: Floats, site: int, t: int, before: int) -> None:
    """Put ``site`` on trip ``t``, next after the node ``before``."""
    trip = s.draft.trips[t]
    note_trip(s, t)
    after = trip.first if before == DEPOT else s.draft.stops[before].after
    detour = km[before, site] + km[site, after] - km[before, after]
    link(s, t, before, site, km[before, site])
    link(s, t, site, after, km[site, after])
    s.draft.stops[site].trip = t
    trip.size += 1
    trip.km += detour
    trip.service += s.service[site]
    trip.load += s.demand[site]
    _find_spare(trip)
    s.draft.co2 += detour * trip.van.co2_per_km


@lean_kernel
def remeasure(s: State, t: int) -> None:
    """Sum trip ``t`` afresh, so that rounding errors never pile up against a limit."""
    trip = s.draft.trips[t]
    length, service, load = s.draft.stops[trip.first].km_in, 0.0, 0.0
    site = trip.first
    while site != DEPOT:
        length += s.draft.stops[site].km_out
        service += s.service[site]
        load += s.demand[site]
        site = s.draft.stops[site].after
    trip.km, trip.service, trip.load = length, service, load
    _find_spare(trip)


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
    _find_spare(one)
    _find_spare(two)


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
def write_trips(s: State, km: Floats, nodes: Indices, sizes: Indices) -> None:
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


@lean_kernel
def is_unchanged(s: State) -> bool:
    """Whether the move has put everything back where it was."""
    for k in range(s.moved_count):
        new, old = s.draft.stops[s.moved[k]], s.current.stops[s.moved[k]]
        if new.after != old.after or new.trip != old.trip:
            return False
    for k in range(s.changed_count):
        t = s.changed[k]
        if s.draft.trips[t].van.kind != s.current.trips[t].van.kind:
            return False
    return True


@lean_kernel
def _copy_totals(source: Tours, target: Tours) -> None:
    target.co2, target.cost, target.penalty = source.co2, source.cost, source.penalty
    for limit in range(3):
        target.excess[limit] = source.excess[limit]


@lean_kernel
def _end_move(s: State, source: Tours, target: Tours) -> None:
    for k in range(s.moved_count):
        site = s.moved[k]
        target.stops[site] = source.stops[site]
        s.is_moved[site] = False
    for k in range(s.changed_count):
        t = s.changed[k]
        target.trips[t] = source.trips[t]
        s.is_changed[t] = s.descent.sums[t].fresh = False
    s.moved_count = s.changed_count = s.removed_count = 0
    _copy_totals(source, target)


@lean_kernel
def _copy_times(s: State, tours: Tours, source: Times, target: Times) -> None:
    for k in range(s.changed_count):
        t = s.changed[k]
        target.late[t] = source.late[t]
        target.gaps[FIRST_GAP + t] = source.gaps[FIRST_GAP + t]
        site = tours.trips[t].first
        while site != DEPOT:
            target.gaps[site] = source.gaps[site]
            site = tours.stops[site].after


@lean_kernel
def keep_move(s: State, d: Day) -> None:
    """Make the draft the current solution."""
    if d is not None:
        _copy_times(s, s.draft, d.draft, d.current)
        d.skip_change = 0.0
    _end_move(s, s.draft, s.current)


@lean_kernel
def undo_move(s: State, d: Day) -> None:
    """Make the draft like the current solution again."""
    if d is not None:
        _copy_times(s, s.current, d.current, d.draft)
        for k in range(s.changed_count if d.sum_count else 0):
            add_up(d, s.current, s.changed[k])
        d.skip_change = 0.0
    _end_move(s, s.current, s.draft)


@lean_kernel
def copy_tours(s: State, source: Tours, target: Tours) -> None:
    """Copy a whole solution."""
    for site in range(1, s.sites + 1):
        target.stops[site] = source.stops[site]
    for t in range(s.vans):
        target.trips[t] = source.trips[t]
    _copy_totals(source, target)


@lean_kernel
def list_trips(s: State) -> None:
    """List the trips in use, then an idle one of each kind: a fleet may have thousands."""
    count = 0
    for t in range(s.vans):
        s.idle_of_kind[t] = 0
        if s.draft.trips[t].size:
            s.listed[count] = t
            count += 1
    s.used_count = count
    for t in range(s.vans):
        trip = s.draft.trips[t]
        if not trip.size and not s.idle_of_kind[trip.van.kind]:
            s.idle_of_kind[trip.van.kind] = 1
            s.listed[count] = t
            count += 1
    s.listed_count = count
