"""Trips as linked lists, with a record of each change so that a move can be kept or undone."""

from math import inf

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.records import FIRST_GAP
from maintroute.solvers.routers.sisr.state import DEPOT, NOWHERE, State, Tours, Trip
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
def find_spare(trip: Trip) -> None:
    """Bring up to date what is left of the trip's limits."""
    trip.spare_hours = over(trip.van.hours - trip.service - trip.km * trip.van.hours_per_km)
    trip.spare_load = over(trip.van.capacity - trip.load)


@lean_kernel
def note_site(s: State, site: int) -> None:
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
        note_site(s, a)
        s.draft.stops[a].after = b
        s.draft.stops[a].km_out = leg
    if b == DEPOT:
        s.draft.trips[t].last = a
    else:
        note_site(s, b)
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
        note_site(s, site)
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
    find_spare(trip)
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
    find_spare(trip)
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
    find_spare(trip)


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
def end_move(s: State, source: Tours, target: Tours) -> None:
    """Copy what the move changed: draft to current keeps it, and current to draft undoes it."""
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
