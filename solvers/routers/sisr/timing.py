"""The times of a real day's trips: as they are, and as they would be after a change.

A segment sums up a run of visits in four numbers, which join in constant time (Vidal et al., 2013).
They are its least duration, waiting included; its time warp, the hours that a late crew would have
to go back to keep every window; and the earliest and latest beginnings that give those two.
"""

from math import inf
from typing import Any

from maintroute.solvers.routers.sisr.state import DEPOT, FIRST_GAP, Day, Gap, State, Tables, Van
from maintroute.solvers.routers.sisr.sums import add_up, overrun
from maintroute.solvers.routers.sisr.tours import gap_after, link, note_trip, over, trip_and_node
from maintroute.solvers.shared.jit import inline_kernel, lean_kernel

_Segment = tuple[float, float, float, float]
_Way = tuple[_Segment, int]  # a trip so far, and the node where it stands


@lean_kernel
def read(record: Any) -> _Segment:
    """The segment in a record."""
    return record.duration, record.warp, record.earliest, record.latest


@lean_kernel
def _write(record: Any, segment: _Segment) -> None:
    record.duration, record.warp, record.earliest, record.latest = segment


@lean_kernel
def joined(first: _Segment, drive_hours: float, second: _Segment) -> _Segment:
    """One segment, a drive, and then the other."""
    duration, warp, earliest, latest = first
    offset = duration - warp + drive_hours
    opens, closes = second[2] - offset, second[3] - offset
    waiting, warped = over(opens - latest), over(earliest - closes)
    return (
        duration + drive_hours + waiting + second[0],
        warp + warped + second[1],
        (opens if opens > earliest else earliest) - waiting,
        (closes if closes < latest else latest) + warped,
    )


@lean_kernel
def lateness(trip: _Segment, most_hours: float) -> float:
    """The hours by which a whole trip misses its windows, its shift and its limit on hours."""
    return trip[1] + over(trip[0] - trip[1] - most_hours)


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
        _write(gap.head, head)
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
        _write(gap.tail, tail)


@lean_kernel
def _set_totals(s: State, d: Day, t: int, km: float, load: float) -> None:
    """Call it after the timing, as it adds to the lateness."""
    trip = s.draft.trips[t]
    s.draft.co2 += (km - trip.km) * trip.van.co2_per_km
    trip.km, trip.load, trip.spare_load = km, load, over(trip.van.capacity - load)
    if d.sum_count:
        add_up(d, s.draft, t)
        d.draft.late[t] += overrun(d, trip, trip.van, km, DEPOT, DEPOT)


@lean_kernel
def measure(s: State, d: Day, m: Tables, t: int) -> None:
    """Work out trip ``t`` afresh. This follows any kernel that changes only its list."""
    trip = s.draft.trips[t]
    shift, pace = d.shifts[trip.van.position], trip.van.hours_per_km
    gap, origin, site = d.draft.gaps[FIRST_GAP + t], shift.start, trip.first
    _write(gap.head, (0.0, 0.0, shift.begins, inf))
    km = load = 0.0
    while site != DEPOT:
        _span(gap, m, origin, site, 1.0, pace)
        km, load = km + gap.km, load + s.demand[site]
        gap, origin, site = d.draft.gaps[site], site, s.draft.stops[site].after
    _span(gap, m, origin, shift.end, shift.onward, pace)
    _write(gap.tail, (0.0, 0.0, 0.0, shift.ends))
    if trip.size or shift.under_way:
        _time_heads(s, d, t, DEPOT)
        _time_tails(s, d, t, trip.last)
    else:
        gap.km = d.draft.late[t] = 0.0
    _set_totals(s, d, t, km + gap.km, load)


@lean_kernel
def measure_changed(s: State, d: Day, m: Tables) -> None:
    """Work out each trip that the move has changed."""
    for k in range(s.changed_count):
        measure(s, d, m, s.changed[k])


@lean_kernel
def fill_gap(s: State, d: Day, m: Tables, site: int, g: int) -> None:
    """Put ``site`` in gap ``g``."""
    t, before = trip_and_node(s, g)
    trip = s.draft.trips[t]
    after = int(trip.first if before == DEPOT else s.draft.stops[before].after)
    old, new = d.draft.gaps[g], d.draft.gaps[site]
    km, pace = trip.km - old.km, trip.van.hours_per_km
    _span(new, m, site, old.target, old.onward, pace)
    _span(old, m, old.origin, site, 1.0, pace)
    _write(new.tail, read(old.tail))
    note_trip(s, t)
    link(s, t, before, site, old.km)
    link(s, t, site, after, new.km)
    s.draft.stops[site].trip = t
    trip.size += 1
    _time_heads(s, d, t, before)
    _time_tails(s, d, t, site)
    _set_totals(s, d, t, km + old.km + new.km, trip.load + s.demand[site])


@inline_kernel
def _up_to(gap: Gap) -> _Way:
    return read(gap.head), int(gap.origin)


@inline_kernel
def _visit(d: Day, m: Tables, van: Van, way: _Way, site: int) -> _Way:
    if not m.able[site, van.position]:
        return (0.0, inf, 0.0, 0.0), site
    return joined(way[0], m.drive[way[1], site] * van.hours_per_km, read(d.visits[site])), site


@lean_kernel
def _walk(
    s: State,
    d: Day,
    m: Tables,
    van: Van,
    way: _Way,
    site: int,
    end: int,
    onwards: bool,
    most: float,
) -> _Way:
    """Visit the sites from ``site`` up to, but without, ``end``, or until later than ``most``."""
    while site != end and way[0][1] <= most:
        s.descent.effort += 1
        way = _visit(d, m, van, way, site)
        site = s.draft.stops[site].after if onwards else s.draft.stops[site].before
    return way if site == end else ((0.0, inf, 0.0, 0.0), way[1])


@inline_kernel
def _finish(m: Tables, van: Van, way: _Way, gap: Gap) -> float:
    """Go on as the trip did from the target of that gap."""
    if way[0][1] == inf:
        return inf
    drive = m.drive[way[1], gap.target] * van.hours_per_km * gap.onward
    return lateness(joined(way[0], drive, read(gap.tail)), van.hours)


@lean_kernel
def late_after_swap(
    s: State, d: Day, m: Tables, t: int, leaving: int, coming: int, to: int, most: float
) -> float:
    """One site leaves trip ``t``, and one comes after node ``to``. Either may be `DEPOT`: none.

    Here and below, the trip's lateness is ``inf`` if its van would lack a skill, and may be so
    if it is beyond ``most``.
    """
    van, gaps, cuts = s.draft.trips[t].van, d.draft.gaps, s.descent.cuts
    place, own = gap_after(t, to), cuts[leaving]
    if leaving == DEPOT:
        return _finish(m, van, _visit(d, m, van, _up_to(gaps[place]), coming), gaps[place])
    if coming == DEPOT:
        return _finish(m, van, _up_to(gaps[own.previous]), gaps[leaving])
    following = cuts[place].following
    if cuts[place].rank < own.rank:
        way = _visit(d, m, van, _up_to(gaps[place]), coming)
        way = _walk(s, d, m, van, way, following, leaving, True, most)
        return _finish(m, van, way, gaps[leaving])
    way = _up_to(gaps[own.previous])
    way = _walk(s, d, m, van, way, own.following, following, True, most)
    return _finish(m, van, _visit(d, m, van, way, coming), gaps[place])


@lean_kernel
def late_after_splice(
    s: State,
    d: Day,
    m: Tables,
    t: int,
    kept: tuple[int, int],
    stretch: tuple[int, int, bool],
    most: float,
) -> float:
    """What trip ``t`` visits after one node, up to another, gives way to a stretch of any trip.

    The stretch is its first site, the node that it stops short of, and whether it runs onwards.
    """
    van, gaps = s.draft.trips[t].van, d.draft.gaps
    way = _up_to(gaps[gap_after(t, kept[0])])
    way = _walk(s, d, m, van, way, stretch[0], stretch[1], stretch[2], most)
    return _finish(m, van, way, gaps[gap_after(t, kept[1])])
