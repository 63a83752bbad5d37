"""The descent of a real day, which judges each proposal by the windows and skills too."""

from math import inf

from maintroute.solvers.routers.sisr.days.changes import late_after_splice, late_after_swap
from maintroute.solvers.routers.sisr.days.gaps import measure
from maintroute.solvers.routers.sisr.days.state import Day, Tables
from maintroute.solvers.routers.sisr.descent.choice import (
    beats_chosen,
    begin,
    choose,
    end,
    make_change,
    next_sites,
)
from maintroute.solvers.routers.sisr.descent.proposals import propose
from maintroute.solvers.routers.sisr.descent.state import (
    CROSS,
    MOST_PROPOSALS,
    NONE,
    REVERSE,
    SHIFT,
    SWAP,
    TAILS,
    Change,
)
from maintroute.solvers.routers.sisr.descent.survey import set_prices, survey
from maintroute.solvers.routers.sisr.state import DEPOT, HOURS, LOAD, NOWHERE, State
from maintroute.solvers.routers.sisr.tours import gap_after, over
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def survey_trip(s: State, d: Day, m: Tables, t: int) -> None:
    """Renew the sums of trip ``t``, which has been measured."""
    sums, van = s.descent.sums[t], s.draft.trips[t].van
    shift = d.shifts[van.position]
    if not sums.fresh:
        sums.start, sums.end, sums.onward = shift.start, shift.end, shift.onward
        sums.pace = van.hours_per_km * d.drives_by_km
        survey(s, m.km, m.back, t)
        sums.hours = min(van.hours, shift.ends - shift.begins)
    set_prices(s, sums, van, d.draft.late[t])
    through = m.km[shift.start, shift.end] * shift.onward
    sums.opening = 0.0 if shift.under_way else van.fixed_cost + through * sums.rate


@lean_kernel
def _late_after(s: State, d: Day, m: Tables, change: Change, is_t: bool, most: float) -> float:
    """The lateness of the change's trip ``t``, or else of its other one."""
    q, kind = s.descent, change.kind
    t, u, a, b = change.t, change.u, change.a, change.b
    to_t, to_u = change.to_t, change.to_u
    if kind in (SHIFT, SWAP):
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
    """Give a proposal its true penalty, as long as it beats the chosen one. Returns if it does."""
    q = s.descent
    for side in range(2):
        if not beats_chosen(s, change):
            return False
        if side == 0 and (change.u == change.t or change.u == NOWHERE):
            continue
        room = (q.bar - change.cost) / q.worth - change.penalty
        most = (
            change.late[side] + min(room, -change.penalty if q.repairing else inf) / s.weight[HOURS]
        )
        late = _late_after(s, d, m, change, side == 1, most)
        change.penalty += s.weight[HOURS] * (late - change.late[side])
    return beats_chosen(s, change)


@lean_kernel
def propose_skip(s: State, d: Day, site: int) -> None:
    """Add to a site's proposals that it be skipped."""
    q, t = s.descent, s.draft.stops[site].trip
    sums = q.sums[t]
    q.proposal_count = min(q.proposal_count + 1, MOST_PROPOSALS)
    change = q.proposals[q.proposal_count - 1]
    change.kind, change.t, change.u, change.a = SHIFT, t, NOWHERE, site
    saved = q.cuts[site].saving * sums.rate + sums.opening * (sums.first == sums.last)
    heavy = over(sums.load - s.demand[site] - sums.capacity)
    change.cost, change.penalty = d.skip_cost[site] - saved, s.weight[LOAD] * heavy - sums.penalty
    change.late[1] = 0.0


@lean_kernel
def is_to_blame(s: State, d: Day, m: Tables, site: int) -> bool:
    """Whether the trip of a site would be overrun by less without it."""
    t = s.draft.stops[site].trip
    sums = s.descent.sums[t]
    late = late_after_swap(s, d, m, t, site, DEPOT, DEPOT, inf)
    return bool(sums.load > sums.capacity or late < sums.late * (1 - 1e-9))


@lean_kernel
def descend(s: State, d: Day, m: Tables) -> None:
    """Repair and shorten what the move has changed, until no small change helps."""
    q = s.descent
    for k in range(s.listed_count):
        survey_trip(s, d, m, s.listed[k])
    begin(s, m.km)
    count = next_sites(s)
    while count:
        for k in range(count):
            site = s.order[0, k]
            if q.repairing and not is_to_blame(s, d, m, site):
                continue
            propose(s, m.km, m.back, site)
            if d.skip_cost[site] < inf:
                propose_skip(s, d, site)
            for j in range(q.proposal_count):
                if judge(s, d, m, q.proposals[j]):
                    choose(s, q.proposals[j])
        chosen = q.chosen[0]
        if chosen.kind != NONE:
            make_change(s, m.km, chosen)
            d.skip_change += d.skip_cost[chosen.a] if chosen.u == NOWHERE else 0.0
            for t in chosen.t, chosen.u:
                if t != NOWHERE:
                    measure(s, d, m, t)
                    survey_trip(s, d, m, t)
        count = next_sites(s)
    end(s)
