"""Limits on a sum along each trip, beyond the capacity. Only a real day's kernels have them.

Each is scaled to hours, and its overrun counts as lateness. So all that prices, steers or repairs
lateness does the same for them, and a day without any has only loops that never run.
"""

from maintroute.solvers.routers.sisr.state import (
    CROSS,
    DEPOT,
    RELOCATE,
    SWAP,
    TAILS,
    Change,
    Day,
    State,
    Tours,
    Trip,
    Van,
)
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def add_up(d: Day, tours: Tours, t: int) -> None:
    """Renew the sums up to each site of trip ``t``."""
    for k in range(d.sum_count):
        each, total, site = d.sums[k], 0.0, tours.trips[t].first
        while site != DEPOT:
            total += each.by_node[site]
            each.up_to[site], site = total, tours.stops[site].after


@lean_kernel
def overrun(d: Day, trip: Trip, van: Van, km: float, coming: int, leaving: int) -> float:
    """Of a trip with that van and length, if one site came and one left. `DEPOT` is none."""
    hours = 0.0
    for k in range(d.sum_count):
        each = d.sums[k]
        of_sites = each.up_to[trip.last] + each.by_node[coming] - each.by_node[leaving]
        hours += max(0.0, of_sites + km * each.per_km - each.limits[van.position])
    return hours


@lean_kernel
def overrun_after(s: State, d: Day, change: Change, is_t: bool) -> float:
    """Of the change's trip ``t``, or else of its other one."""
    hours = 0.0
    for k in range(d.sum_count):
        each, kind, a, b = d.sums[k], change.kind, change.a, change.b
        passed = 0.0  # from t to u
        if kind in (TAILS, CROSS):
            tail = each.up_to[s.draft.trips[change.u].last] - each.up_to[b]
            passed = each.up_to[s.draft.trips[change.t].last] - each.up_to[a]
            passed -= tail if kind == TAILS else each.up_to[b]
        elif kind in (RELOCATE, SWAP) and change.t != change.u:
            passed = each.by_node[a] - each.by_node[b if kind == SWAP else DEPOT]
        own = change.t if is_t else change.u
        trip, km = s.draft.trips[own], s.descent.sums[own].km + change.more_km[int(is_t)]
        of_sites = each.up_to[trip.last] + (-passed if is_t else passed)
        hours += max(0.0, of_sites + km * each.per_km - each.limits[trip.van.position])
    return hours
