"""Each trip's gaps and figures, kept in step with its list of sites."""

from math import inf

from maintroute.solvers.routers.sisr.days.segments import joined, lateness, read, write
from maintroute.solvers.routers.sisr.days.state import Day, Gap, Tables, Times
from maintroute.solvers.routers.sisr.records import FIRST_GAP
from maintroute.solvers.routers.sisr.state import DEPOT, State, Tours
from maintroute.solvers.routers.sisr.tours import (
    end_move,
    gap_after,
    link,
    note_trip,
    over,
    remove_run,
)
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def _span(gap: Gap, m: Tables, origin: int, target: int, onward: float, pace: float) -> None:
    gap.origin, gap.target, gap.onward = origin, target, onward
    gap.km, gap.hours = m.km[origin, target] * onward, m.drive[origin, target] * onward * pace


@lean_kernel
def _time_heads(s: State, d: Day, t: int, node: int) -> None:
    """Renew the heads of the gaps beyond the one after ``node``, and the trip's lateness."""
    trip, gap = s.draft.trips[t], d.draft.gaps[gap_after(t, node)]
    head = read(gap.head)
    site = trip.first if node == DEPOT else s.draft.stops[node].after
    while site != DEPOT:
        head = joined(head, gap.hours, read(d.visits[site]))
        gap = d.draft.gaps[site]
        write(gap.head, head)
        site = s.draft.stops[site].after
    d.draft.late[t] = lateness(joined(head, gap.hours, read(gap.tail)), trip.van.hours)


@lean_kernel
def _time_tails(s: State, d: Day, t: int, site: int) -> None:
    """Renew the tails of the gaps before ``site``."""
    gap = d.draft.gaps[gap_after(t, site)]
    tail = read(gap.tail)
    while site != DEPOT:
        tail = joined(read(d.visits[site]), gap.hours, tail)
        site = s.draft.stops[site].before
        gap = d.draft.gaps[gap_after(t, site)]
        write(gap.tail, tail)


@lean_kernel
def _set_totals(s: State, t: int, km: float, load: float) -> None:
    trip = s.draft.trips[t]
    s.draft.co2 += (km - trip.km) * trip.van.co2_per_km
    trip.km, trip.load, trip.spare_load = km, load, over(trip.van.capacity - load)


@lean_kernel
def measure(s: State, d: Day, m: Tables, t: int) -> None:
    """Work out trip ``t`` afresh. The plain kernels know only its list, so this follows them."""
    trip = s.draft.trips[t]
    shift, pace = d.shifts[trip.van.position], trip.van.hours_per_km
    gap, origin, site = d.draft.gaps[FIRST_GAP + t], shift.start, trip.first
    write(gap.head, (0.0, 0.0, shift.begins, inf))
    km = load = 0.0
    while site != DEPOT:
        _span(gap, m, origin, site, 1.0, pace)
        km, load = km + gap.km, load + s.demand[site]
        gap, origin, site = d.draft.gaps[site], site, s.draft.stops[site].after
    _span(gap, m, origin, shift.end, shift.onward, pace)
    write(gap.tail, (0.0, 0.0, 0.0, shift.ends))
    if trip.size or shift.under_way:
        _time_heads(s, d, t, DEPOT)
        _time_tails(s, d, t, trip.last)
    else:
        gap.km = d.draft.late[t] = 0.0
    _set_totals(s, t, km + gap.km, load)


@lean_kernel
def measure_changed(s: State, d: Day, m: Tables) -> None:
    """Work out each trip that the move has changed."""
    for k in range(s.changed_count):
        measure(s, d, m, s.changed[k])


@lean_kernel
def fill_gap(s: State, d: Day, m: Tables, site: int, g: int) -> None:
    """Put ``site`` in gap ``g``."""
    t = g - FIRST_GAP if g >= FIRST_GAP else s.draft.stops[g].trip
    trip, before = s.draft.trips[t], DEPOT if g >= FIRST_GAP else g
    after = int(trip.first if before == DEPOT else s.draft.stops[before].after)
    old, new = d.draft.gaps[g], d.draft.gaps[site]
    km, pace = trip.km - old.km, trip.van.hours_per_km
    _span(new, m, site, old.target, old.onward, pace)
    _span(old, m, old.origin, site, 1.0, pace)
    write(new.tail, read(old.tail))
    note_trip(s, t)
    link(s, t, before, site, old.km)
    link(s, t, site, after, new.km)
    s.draft.stops[site].trip = t
    trip.size += 1
    _set_totals(s, t, km + old.km + new.km, trip.load + s.demand[site])
    _time_heads(s, d, t, before)
    _time_tails(s, d, t, site)


@lean_kernel
def remove_unskilled(s: State, d: Day, m: Tables) -> None:
    """Remove from the changed trips each site that their vans lack a skill for."""
    for k in range(s.changed_count if d.has_skills else 0):
        trip = s.draft.trips[s.changed[k]]
        site = trip.first
        while site != DEPOT:
            after = s.draft.stops[site].after
            if not m.able[site, trip.van.position]:
                remove_run(s, m.km, site, 1)
            site = after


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
    _copy_times(s, s.draft, d.draft, d.current)
    end_move(s, s.draft, s.current)
    d.skip_change = 0.0


@lean_kernel
def undo_move(s: State, d: Day) -> None:
    """Make the draft like the current solution again."""
    _copy_times(s, s.current, d.current, d.draft)
    end_move(s, s.current, s.draft)
    d.skip_change = 0.0
