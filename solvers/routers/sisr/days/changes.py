"""The lateness of a trip after a small change, or ``inf`` if its van would lack a skill."""

from math import inf

from maintroute.solvers.routers.sisr.days.segments import Segment, joined, lateness, read
from maintroute.solvers.routers.sisr.days.state import Day, Gap, Tables
from maintroute.solvers.routers.sisr.state import DEPOT, State, Van
from maintroute.solvers.routers.sisr.tours import gap_after
from maintroute.solvers.shared.jit import inline_kernel, lean_kernel

Way = tuple[Segment, int]  # a trip so far, and the node where it stands


@inline_kernel
def _up_to(gap: Gap) -> Way:
    return read(gap.head), int(gap.origin)


@inline_kernel
def _visit(d: Day, m: Tables, van: Van, way: Way, site: int) -> Way:
    if not m.able[site, van.position]:
        return (0.0, inf, 0.0, 0.0), site
    return joined(way[0], m.drive[way[1], site] * van.hours_per_km, read(d.visits[site])), site


@lean_kernel
def _walk(
    s: State, d: Day, m: Tables, van: Van, way: Way, site: int, end: int, onwards: bool, most: float
) -> Way:
    """Visit the sites from ``site`` up to, but without, ``end``, or until later than ``most``."""
    while site != end and way[0][1] <= most:
        s.descent.effort += 1
        way = _visit(d, m, van, way, site)
        site = s.draft.stops[site].after if onwards else s.draft.stops[site].before
    return way if site == end else ((0.0, inf, 0.0, 0.0), way[1])


@inline_kernel
def _finish(m: Tables, van: Van, way: Way, gap: Gap) -> float:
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

    Here and below, any lateness beyond ``most`` may be given as ``inf``.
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
