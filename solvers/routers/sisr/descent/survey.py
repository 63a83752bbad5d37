"""The sums along a trip, from which any small change is priced in constant time."""

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.descent.state import Sums
from maintroute.solvers.routers.sisr.records import FIRST_GAP
from maintroute.solvers.routers.sisr.state import CO2, DEPOT, HOURS, LOAD, State, Van
from maintroute.solvers.routers.sisr.tours import over
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def wake(s: State, site: int) -> None:
    """Have the search look at a site."""
    q = s.descent
    if not q.is_awake[site]:
        q.is_awake[site] = True
        q.awake[q.awake_count] = site
        q.awake_count += 1


@lean_kernel
def next_awake(s: State) -> int:
    """Take the site that was woken last."""
    q = s.descent
    q.awake_count -= 1
    q.is_awake[q.awake[q.awake_count]] = False
    return int(q.awake[q.awake_count])


@lean_kernel
def wake_moved(s: State) -> None:
    """Wake the sites whose neighbours on their trips are not those of the current solution."""
    for k in range(s.moved_count):
        site = s.moved[k]
        new, old = s.draft.stops[site], s.current.stops[site]
        if new.before + new.after != old.before + old.after or new.trip != old.trip:
            wake(s, site)


@lean_kernel
def set_prices(s: State, sums: Sums, van: Van, late: float) -> None:
    """Complete the sums of a trip with all that depends on the weights."""
    # The cap is taken to bind all through a move or not at all, so that no change undoes another.
    binds = s.current.co2 > s.co2_cap
    sums.rate = van.cost_per_km + binds * s.weight[CO2] * van.co2_per_km
    sums.late, sums.beyond_repair = late, 0
    sums.penalty = s.weight[HOURS] * late + s.weight[LOAD] * over(sums.load - sums.capacity)


@lean_kernel
def survey(s: State, km: Floats, back: Floats, t: int) -> None:
    """Sum up trip ``t`` between the depots that its sums name."""
    q, trip = s.descent, s.draft.trips[t]
    sums, van = q.sums[t], trip.van
    gap, site = FIRST_GAP + t, trip.first
    cut = q.cuts[gap]
    cut.origin, cut.site, cut.rank = sums.start, DEPOT, 0
    cut.head_km = cut.back_km = cut.load = cut.service = 0.0
    while site != DEPOT:
        cut.target = cut.following = site
        cut.km, cut.onward = km[cut.origin, site], 1.0
        ahead = q.cuts[site]
        ahead.origin = ahead.site = site
        ahead.previous, ahead.rank = gap, cut.rank + 1
        ahead.head_km = cut.head_km + cut.km
        ahead.back_km = cut.back_km + back[cut.origin, site] if cut.rank else 0.0
        ahead.load, ahead.service = cut.load + s.demand[site], cut.service + s.service[site]
        following = s.draft.stops[site].after
        target, onward = (following, 1.0) if following else (sums.end, sums.onward)
        ahead.saving = cut.km + (km[site, target] - km[cut.origin, target]) * onward
        gap, cut, site = site, ahead, following
    cut.target, cut.following, cut.onward = sums.end, DEPOT, sums.onward
    sums.home_km = cut.km = km[cut.origin, sums.end] * sums.onward
    sums.km, sums.back_km = cut.head_km + cut.km, cut.back_km
    sums.load, sums.service = cut.load, cut.service
    sums.first, sums.last = trip.first, trip.last
    sums.hours, sums.capacity, sums.fresh = van.hours, van.capacity, True
    q.version += 1
    q.effort += cut.rank
