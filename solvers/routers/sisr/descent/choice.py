"""Which sites are looked at, which change is chosen, and how it is made.

A descent first repairs: of all changes that relieve an overrun trip, it makes the one that costs
least for what it relieves. Then it makes the best change of each site that is awake.
"""

from math import inf

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.descent.state import (
    CROSS,
    LONG_TRIP,
    NONE,
    REVERSE,
    SWAP,
    TAILS,
    Change,
)
from maintroute.solvers.routers.sisr.descent.survey import next_awake, wake, wake_moved
from maintroute.solvers.routers.sisr.exchange import exchange_tails, reverse_between
from maintroute.solvers.routers.sisr.random_numbers import uniform
from maintroute.solvers.routers.sisr.state import DEPOT, NOWHERE, State
from maintroute.solvers.routers.sisr.tours import gap_after, insert, remove_run
from maintroute.solvers.shared.jit import lean_kernel

LEAST_GAIN = 1e-7  # in drives to a neighbour
ITERATION_EFFORT, MOST_EFFORT = 140, 150_000  # that of a quick move, and where a descent gives up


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
def begin(s: State, km: Floats) -> None:
    """Get ready to improve the draft, whose trips have been surveyed."""
    q = s.descent
    q.effort, q.repairing = 0, True
    while q.awake_count:
        next_awake(s)
    wake_moved(s)
    q.spare = _spare_trip(s, km, q.awake[0] if q.awake_count else DEPOT)


@lean_kernel
def end(s: State) -> None:
    """Charge the descent to the budget, as the quick moves that would have taken as long."""
    s.owed += s.descent.effort / ITERATION_EFFORT


@lean_kernel
def _list_sites(s: State, t: int, only_awake: bool) -> int:
    count, site = 0, s.draft.trips[t].first
    while site != DEPOT:
        s.order[0, count] = site
        count += s.descent.is_awake[site] or not only_awake
        site = s.draft.stops[site].after
    return count


@lean_kernel
def next_sites(s: State) -> int:
    """Put the sites that compete for the next change in ``s.order[0]``, and count them."""
    q = s.descent
    q.worth, q.bar, q.chosen[0].kind = 1.0, -LEAST_GAIN * s.step_cost, NONE
    if q.effort >= MOST_EFFORT:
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
        s.order[0, 0] = next_awake(s)
        if s.draft.stops[s.order[0, 0]].trip != NOWHERE:
            return 1
    return 0


@lean_kernel
def beats_chosen(s: State, change: Change) -> bool:
    """Whether a change is better than the best so far."""
    q = s.descent
    relieves = change.penalty < -LEAST_GAIN * s.step_cost
    return bool(change.cost + q.worth * change.penalty < q.bar and (relieves or not q.repairing))


@lean_kernel
def choose(s: State, change: Change) -> None:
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
            wake(s, site)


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
