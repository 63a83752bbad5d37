"""Local search: small changes that first repair the overruns of a draft, and then shorten it.

To repair, it makes the change that costs least for what it relieves an overrun trip of. Then it
makes the best change of each site that is awake.
"""

from math import inf

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.sisr.proposals import LONG_TRIP, propose, propose_skip
from maintroute.solvers.routers.sisr.state import (
    CO2,
    CROSS,
    DEPOT,
    FIRST_GAP,
    HOURS,
    LOAD,
    NONE,
    NOWHERE,
    RELOCATE,
    REVERSE,
    SWAP,
    TAILS,
    Change,
    Day,
    State,
    Tables,
    uniform,
)
from maintroute.solvers.routers.sisr.sums import overrun, overrun_after
from maintroute.solvers.routers.sisr.timing import late_after_splice, late_after_swap, measure
from maintroute.solvers.routers.sisr.tours import (
    exchange_tails,
    gap_after,
    insert,
    over,
    remove_run,
    reverse_between,
)
from maintroute.solvers.shared.jit import lean_kernel

_LEAST_GAIN = 1e-7  # in drives to a neighbour
_ITERATION_EFFORT, _MOST_EFFORT = 140, 150_000  # that of a quick move, and where a descent gives up


@lean_kernel
def _sum_up(s: State, km: Floats, back: Floats, t: int) -> None:
    """Take the sums along trip ``t``, between the depots that they name."""
    q, trip = s.descent, s.draft.trips[t]
    sums, gap, site = q.sums[t], FIRST_GAP + t, trip.first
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
    sums.capacity, sums.fresh = trip.van.capacity, True
    q.version += 1
    q.effort += cut.rank


@lean_kernel
def survey(s: State, d: Day, m: Tables, t: int) -> None:
    """Renew the sums of trip ``t``, from which any small change is priced in constant time."""
    sums, van = s.descent.sums[t], s.draft.trips[t].van
    if d is None:
        if not sums.fresh:
            sums.start = sums.end = DEPOT
            sums.onward, sums.pace, sums.hours = 1.0, van.hours_per_km, van.hours
            _sum_up(s, m.km, m.back, t)
        sums.late = over(sums.km * sums.pace + sums.service - sums.hours)
    else:
        shift = d.shifts[van.position]
        if not sums.fresh:
            sums.start, sums.end, sums.onward = shift.start, shift.end, shift.onward
            sums.pace = van.hours_per_km * d.drives_by_km
            sums.hours = min(van.hours, shift.ends - shift.begins)
            _sum_up(s, m.km, m.back, t)
        sums.late = d.draft.late[t]
    # The cap is taken to bind all through a move or not at all, so that no change undoes another.
    binds = s.current.co2 > s.co2_cap
    sums.rate = van.cost_per_km + binds * s.weight[CO2] * van.co2_per_km
    sums.penalty = s.weight[HOURS] * sums.late + s.weight[LOAD] * over(sums.load - sums.capacity)
    sums.opening, sums.beyond_repair = van.fixed_cost, 0
    if d is not None:
        through = m.km[shift.start, shift.end] * shift.onward
        sums.opening = 0.0 if shift.under_way else van.fixed_cost + through * sums.rate


@lean_kernel
def _wake(s: State, site: int) -> None:
    """Have the search look at a site."""
    q = s.descent
    if not q.is_awake[site]:
        q.is_awake[site] = True
        q.awake[q.awake_count] = site
        q.awake_count += 1


@lean_kernel
def _next_awake(s: State) -> int:
    """Take the site that was woken last."""
    q = s.descent
    q.awake_count -= 1
    q.is_awake[q.awake[q.awake_count]] = False
    return int(q.awake[q.awake_count])


@lean_kernel
def _wake_moved(s: State) -> None:
    """Wake the sites whose neighbours on their trips are not those of the current solution."""
    for k in range(s.moved_count):
        site = s.moved[k]
        new, old = s.draft.stops[site], s.current.stops[site]
        if new.before + new.after != old.before + old.after or new.trip != old.trip:
            _wake(s, site)


@lean_kernel
def _spare_trip(s: State, km: Floats, site: int) -> int:
    """An idle trip whose van gets to ``site`` about most cheaply, or `NOWHERE`."""
    least, spare = inf, NOWHERE
    for k in range(s.used_count, s.listed_count):
        sums = s.descent.sums[s.listed[k]]
        way = km[sums.start, site] + km[site, sums.end] * sums.onward
        cost = way * sums.rate * (1 + uniform(s))
        if cost < least and sums.first == DEPOT:
            least, spare = cost, s.listed[k]
    return spare


@lean_kernel
def _list_sites(s: State, t: int, only_awake: bool) -> int:
    count, site = 0, s.draft.trips[t].first
    while site != DEPOT:
        s.order[0, count] = site
        count += s.descent.is_awake[site] or not only_awake
        site = s.draft.stops[site].after
    return count


@lean_kernel
def _next_sites(s: State) -> int:
    """Put the sites that compete for the next change in ``s.order[0]``, and count them."""
    q = s.descent
    q.worth, q.bar, q.chosen[0].kind = 1.0, -_LEAST_GAIN * s.step_cost, NONE
    if q.effort >= _MOST_EFFORT:
        return 0
    for k in range(s.changed_count if q.repairing else 0):
        t = s.changed[k]
        sums = q.sums[t]
        # Unless a change renews the sums, the next try takes all sites, and is the last.
        while sums.penalty and sums.beyond_repair < 2:
            sums.beyond_repair += 1
            count = _list_sites(s, t, sums.beyond_repair == 1 or s.draft.trips[t].size >= LONG_TRIP)
            if count:
                return count
    q.repairing = False
    while q.awake_count:
        s.order[0, 0] = _next_awake(s)
        if s.draft.stops[s.order[0, 0]].trip != NOWHERE:
            return 1
    return 0


@lean_kernel
def _beats_chosen(s: State, change: Change) -> bool:
    q = s.descent
    relieves = change.penalty < -_LEAST_GAIN * s.step_cost
    return bool(change.cost + q.worth * change.penalty < q.bar and (relieves or not q.repairing))


@lean_kernel
def _late_after(s: State, d: Day, m: Tables, change: Change, is_t: bool, most: float) -> float:
    """The lateness of the change's trip ``t``, or else of its other one, sums apart."""
    q, kind = s.descent, change.kind
    t, u, a, b = change.t, change.u, change.a, change.b
    to_t, to_u = change.to_t, change.to_u
    if kind in (RELOCATE, SWAP):
        if t == u:
            return late_after_swap(s, d, m, t, a, a, to_u, most)
        b = b if kind == SWAP else DEPOT
        if is_t:
            return late_after_swap(s, d, m, t, a, b, to_t, most)
        return late_after_swap(s, d, m, u, b, a, to_u, most)
    if kind == REVERSE:
        before = s.draft.stops[a].before
        return late_after_splice(s, d, m, t, (before, b), (b, before, False), most)
    if kind == CROSS and not is_t:
        stretch = q.sums[t].last, a, False
        return late_after_splice(s, d, m, u, (DEPOT, b), stretch, most)
    if not is_t:
        t, u, a, b = u, t, b, a
    first = int(q.cuts[gap_after(u, b)].following) if kind == TAILS else b
    return late_after_splice(s, d, m, t, (a, q.sums[t].last), (first, DEPOT, kind == TAILS), most)


@lean_kernel
def judge(s: State, d: Day, m: Tables, change: Change) -> bool:
    """Whether a proposal beats the chosen one. A day's gets its true penalty, while it may."""
    if d is None:
        return _beats_chosen(s, change)
    q = s.descent
    for side in range(2):
        if not _beats_chosen(s, change):
            return False
        if side == 0 and (change.u == change.t or change.u == NOWHERE):
            continue
        room = (q.bar - change.cost) / q.worth - change.penalty
        most = (
            change.late[side] + min(room, -change.penalty if q.repairing else inf) / s.weight[HOURS]
        )
        late = overrun_after(s, d, change, side == 1) if d.sum_count else 0.0
        if late and late > most:
            return False
        late += _late_after(s, d, m, change, side == 1, most - late)
        change.penalty += s.weight[HOURS] * (late - change.late[side])
    return _beats_chosen(s, change)


@lean_kernel
def _is_to_blame(s: State, d: Day, m: Tables, site: int) -> bool:
    """Whether the trip of a site would be overrun by less without it."""
    t = s.draft.stops[site].trip
    sums, trip = s.descent.sums[t], s.draft.trips[t]
    late = late_after_swap(s, d, m, t, site, DEPOT, DEPOT, inf)
    if d.sum_count:
        late += overrun(d, trip, trip.van, sums.km - s.descent.cuts[site].saving, DEPOT, site)
    return bool(sums.load > sums.capacity or late < sums.late * (1 - 1e-9))


@lean_kernel
def _choose(s: State, change: Change) -> None:
    """Keep a change as the best so far."""
    q = s.descent
    q.chosen[0] = change
    if q.repairing:
        q.worth, q.bar = max(1e-12, change.cost / -change.penalty), min(q.bar, change.cost)
    else:
        q.bar = change.cost + change.penalty


@lean_kernel
def _wake_ends(s: State, t: int, node: int) -> None:
    cut = s.descent.cuts[gap_after(t, node)]
    for site in cut.site, cut.following:
        if site != DEPOT:
            _wake(s, site)


@lean_kernel
def _take_out(s: State, km: Floats, t: int, site: int) -> None:
    _wake_ends(s, t, site)
    _wake_ends(s, t, s.draft.stops[site].before)
    remove_run(s, km, site, 1)
    s.removed_count -= 1


@lean_kernel
def make_change(s: State, km: Floats, change: Change) -> None:
    """Change the draft, and wake the sites that get new neighbours. The sums are then stale."""
    t, u, a, b = change.t, change.u, change.a, change.b
    if change.kind == REVERSE:
        _wake_ends(s, t, s.draft.stops[a].before)
        _wake_ends(s, t, b)
        reverse_between(s, km, a, b, 0, 0)
    elif change.kind == TAILS or change.kind == CROSS:
        _wake_ends(s, t, a)
        _wake_ends(s, u, b)
        exchange_tails(s, km, t, a, u, b, change.kind == CROSS)
    else:
        _take_out(s, km, t, a)
        if change.kind == SWAP:
            _take_out(s, km, u, b)
            _wake_ends(s, t, change.to_t)
            insert(s, km, b, t, change.to_t)
        if u != NOWHERE:
            _wake_ends(s, u, change.to_u)
            insert(s, km, a, u, change.to_u)


@lean_kernel
def descend(s: State, d: Day, m: Tables) -> None:
    """Repair and shorten what the move has changed, until no small change helps."""
    q = s.descent
    for k in range(s.listed_count):
        survey(s, d, m, s.listed[k])
    q.effort, q.repairing = 0, True
    while q.awake_count:
        _next_awake(s)
    _wake_moved(s)
    q.spare = _spare_trip(s, m.km, q.awake[0] if q.awake_count else DEPOT)
    count = _next_sites(s)
    while count:
        for k in range(count):
            site = s.order[0, k]
            if d is not None and q.repairing and not _is_to_blame(s, d, m, site):
                continue
            propose(s, m.km, m.back, site)
            if d is not None and d.skip_cost[site] < inf:
                propose_skip(s, d, site)
            for j in range(q.proposal_count):
                if judge(s, d, m, q.proposals[j]):
                    _choose(s, q.proposals[j])
        chosen = q.chosen[0]
        if chosen.kind != NONE:
            make_change(s, m.km, chosen)
            if d is not None and chosen.u == NOWHERE:
                d.skip_change += d.skip_cost[chosen.a]
            for t in chosen.t, chosen.u:
                if t != NOWHERE:
                    if d is not None:
                        measure(s, d, m, t)
                    survey(s, d, m, t)
        count = _next_sites(s)
    # The budget is charged with the quick moves that would have taken as long.
    s.owed += q.effort / _ITERATION_EFFORT
