"""The changes that would put a site beside one of its neighbours, as far as they look good.

Distances, loads and hours of work are priced here. On a real day that leaves out the windows,
the skills and further sums, so the proposals are then judged again.
"""

from math import inf

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.sisr.state import (
    CROSS,
    DEPOT,
    FIRST_GAP,
    HOURS,
    LOAD,
    MOST_PROPOSALS,
    NOWHERE,
    RELOCATE,
    REVERSE,
    SWAP,
    TAILS,
    Cut,
    Day,
    State,
    Sums,
)
from maintroute.solvers.routers.sisr.tours import over
from maintroute.solvers.shared.jit import inline_kernel, lean_kernel

_NEIGHBOURS_TRIED, _SWAP_NEIGHBOURS = 20, 10
_MARGIN = 0.75  # drives to a neighbour, by which a new leg may be longer than the old ones
_LOOK_EFFORT = 40
LONG_TRIP = 200  # sites; from here on a descent does nothing that takes a look at each

_Names = tuple[int, int, int, int, int, int, int]  # the fields of a change from `kind` on
_Pair = tuple[float, float]


@inline_kernel
def _late(sums: Sums, more_km: float, more_service: float) -> float:
    return over((sums.km + more_km) * sums.pace + sums.service + more_service - sums.hours)


@inline_kernel
def _keep(
    s: State, names: _Names, cost: float, heavy: float, late: _Pair, km: _Pair, old: float
) -> None:
    q = s.descent
    penalty = s.weight[LOAD] * heavy + s.weight[HOURS] * (late[0] + late[1]) - old
    if cost + q.worth * penalty < q.bar and q.proposal_count < MOST_PROPOSALS:
        change = q.proposals[q.proposal_count]
        change.kind, change.t, change.u, change.a, change.b, change.to_t, change.to_u = names
        change.cost, change.penalty = cost, penalty
        change.late[0], change.late[1] = late
        change.more_km[0], change.more_km[1] = km
        q.proposal_count += 1


@inline_kernel
def _offer(
    s: State, names: _Names, km_t: float, km_u: float, load: float, service: float, fixed: float
) -> None:
    """A change that lengthens two trips by so many km, and passes load and service from t to u."""
    q = s.descent
    one, two = q.sums[names[1]], q.sums[names[2]]
    cost = km_t * one.rate + km_u * two.rate + fixed
    if cost < q.bar + q.hope:
        heavy = over(one.load - load - one.capacity) + over(two.load + load - two.capacity)
        late = _late(two, km_u, service), _late(one, km_t, -service)
        _keep(s, names, cost, heavy, late, (km_u, km_t), one.penalty + two.penalty)


@inline_kernel
def _offer_within(s: State, names: _Names, km: float) -> None:
    sums = s.descent.sums[names[1]]
    if km < 0 or sums.late:
        late = 0.0, _late(sums, km, 0.0)
        _keep(s, names, km * sums.rate, 0.0, late, (0.0, km), s.weight[HOURS] * sums.late)


@inline_kernel
def _detour(km: Floats, back: Floats, site: int, cut: Cut) -> float:
    return float(back[site, cut.origin] + km[site, cut.target] * cut.onward - cut.km)


@inline_kernel
def _in_place_of(km: Floats, back: Floats, site: int, before: Cut, after: Cut) -> float:
    """The km that it adds to visit ``site`` in place of the one between two gaps."""
    new = back[site, before.origin] + km[site, after.target] * after.onward
    return float(new - before.km - after.km)


@inline_kernel
def _via(km: Floats, origin: int, first: int, inner: float, last: int, to: int, on: float) -> float:
    """The km between two nodes by way of a stretch of sites, or of none if ``first`` is DEPOT."""
    if first == DEPOT:
        return float(km[origin, to] * on)
    return float(km[origin, first] + inner + km[last, to] * on)


@inline_kernel
def _offer_relocate(s: State, km: Floats, back: Floats, site: int, t: int, u: int, to: Cut) -> None:
    """Move a site of trip ``t`` to a gap of another trip."""
    q = s.descent
    one, two = q.sums[t], q.sums[u]
    fixed = two.opening * (two.first == DEPOT) - one.opening * (one.first == one.last)
    names = (RELOCATE, t, u, site, site, site, to.site)
    detour = _detour(km, back, site, to)
    _offer(s, names, -q.cuts[site].saving, detour, s.demand[site], s.service[site], fixed)


@inline_kernel
def _offer_tails(s: State, km: Floats, t: int, g: Cut, u: int, h: Cut) -> None:
    """Let two trips trade what follows their gaps ``g`` and ``h``."""
    one, two = s.descent.sums[t], s.descent.sums[u]
    inner_t = one.km - one.home_km - g.head_km - g.km
    inner_u = two.km - two.home_km - h.head_km - h.km
    km_t = g.head_km + _via(km, g.origin, h.following, inner_u, two.last, one.end, one.onward)
    km_u = h.head_km + _via(km, h.origin, g.following, inner_t, one.last, two.end, two.onward)
    fixed = two.opening * (two.first == DEPOT)
    fixed -= one.opening * (g.site + h.following == 0) + two.opening * (h.site + g.following == 0)
    load = one.load - g.load - two.load + h.load
    service = one.service - g.service - two.service + h.service
    a, b = g.site, h.site
    _offer(s, (TAILS, t, u, a, b, a, b), km_t - one.km, km_u - two.km, load, service, fixed)


@inline_kernel
def _offer_cross(s: State, km: Floats, t: int, g: Cut, u: int, h: Cut) -> None:
    """Give trip ``t`` the heads of two trips in use, up to those gaps, and ``u`` their tails."""
    q = s.descent
    one, two = q.sums[t], q.sums[u]
    km_t = g.head_km + _via(km, g.origin, h.site, h.back_km, two.first, one.end, one.onward)
    first, inner = one.last * (g.following != DEPOT), one.back_km - q.cuts[g.following].back_km
    km_u = _via(km, two.start, first, inner, g.following, h.target, h.onward) - h.head_km - h.km
    fixed = one.opening * (g.site + h.site == 0) + two.opening * (g.following + h.following == 0)
    load, service = one.load - g.load - h.load, one.service - g.service - h.service
    a, b = g.site, h.site
    _offer(s, (CROSS, t, u, a, b, a, b), km_t - one.km, km_u, load, service, -fixed)


@inline_kernel
def _offer_reverse(s: State, km: Floats, t: int, g: Cut, h: Cut) -> None:
    """Reverse the sites between two gaps of one trip."""
    if g.rank > h.rank:
        g, h = h, g
    first = s.descent.cuts[g.following]
    new = km[g.origin, h.origin] + h.back_km - first.back_km + km[g.target, h.target] * h.onward
    a, b = g.following, h.site
    if a != b:
        _offer_within(s, (REVERSE, t, t, a, b, a, b), new - (h.head_km + h.km - g.head_km))


@inline_kernel
def _offer_reorder(s: State, km: Floats, back: Floats, site: int, t: int, to: Cut) -> None:
    """Move a site to another gap of its own trip."""
    if to.site != site and to.following != site:
        names = (RELOCATE, t, t, site, site, site, to.site)
        _offer_within(s, names, _detour(km, back, site, to) - s.descent.cuts[site].saving)


@lean_kernel
def _find_detours(s: State, km: Floats, back: Floats, t: int, u: int) -> None:
    """For each site of trip ``u``, the shortest detour beside one of its neighbours on ``t``."""
    q = s.descent
    stamp = q.version * NOWHERE + t
    if q.detours_stamp[u] == stamp:
        return
    q.detours_stamp[u] = stamp
    site = q.sums[u].first
    while site != DEPOT:
        least, after = inf, DEPOT
        for rank in range(1, min(s.sites, 1 + _SWAP_NEIGHBOURS)):
            other = s.near[site, rank]
            if s.draft.stops[other].trip == t and other != site:
                for gap in q.cuts[other].previous, other:
                    detour = _detour(km, back, site, q.cuts[gap])
                    if detour < least:
                        least, after = detour, q.cuts[gap].site
        q.detour[site], q.detour_after[site] = least, after
        site = q.cuts[site].following


@lean_kernel
def _offer_swaps(s: State, km: Floats, back: Floats, a: int, t: int, u: int, to: Cut) -> None:
    """Move site ``a`` to a gap of trip ``u``, for any site of that trip that lies near its own."""
    q = s.descent
    _find_detours(s, km, back, t, u)
    own, detour = q.cuts[a], _detour(km, back, a, to)
    own_before = q.cuts[own.previous]
    b = q.sums[u].first
    while b != DEPOT:
        cut = q.cuts[b]
        if q.detour[b] < inf:
            km_t, to_t = q.detour[b] - own.saving, q.detour_after[b]
            if to_t == a or to_t == own_before.site:
                km_t, to_t = _in_place_of(km, back, b, own_before, own), own_before.site
            km_u, to_u = detour - cut.saving, to.site
            if to.site == b or to.following == b:
                before = q.cuts[cut.previous]
                km_u, to_u = _in_place_of(km, back, a, before, cut), before.site
            load, service = s.demand[a] - s.demand[b], s.service[a] - s.service[b]
            _offer(s, (SWAP, t, u, a, b, to_t, to_u), km_t, km_u, load, service, 0.0)
        b = cut.following


@inline_kernel
def _relief(s: State, one: Sums, two: Sums) -> float:
    """About the most by which ``two`` can lower the penalty of ``one``: what it has room for."""
    hours = over(one.km * one.pace + one.service - one.hours)
    no_time = over(hours - over(two.hours - two.service - two.km * two.pace))
    no_room = over(over(one.load - one.capacity) - over(two.capacity - two.load))
    return float(one.penalty - s.weight[HOURS] * no_time - s.weight[LOAD] * no_room)


@lean_kernel
def propose(s: State, km: Floats, back: Floats, site: int) -> None:
    """Fill the proposals for one site."""
    q = s.descent
    q.proposal_count = 0
    q.looks += 1
    q.effort += _LOOK_EFFORT
    t = s.draft.stops[site].trip
    one, after = q.sums[t], q.cuts[site]
    before = q.cuts[after.previous]
    margin = _MARGIN * s.step_cost * s.heat[site]
    reach = max(before.km, after.km) + margin / one.rate
    for rank in range(1, min(s.sites, 1 + _NEIGHBOURS_TRIED)):
        other = s.near[site, rank]
        u = s.draft.stops[other].trip
        if other == site or min(km[site, other], back[site, other]) > reach:
            break
        if u == NOWHERE:
            continue
        behind = q.cuts[other]
        ahead = q.cuts[behind.previous]
        if u == t:
            if one.late or not q.repairing:
                _offer_reorder(s, km, back, site, t, ahead)
                _offer_reorder(s, km, back, site, t, behind)
                _offer_reverse(s, km, t, before, ahead)
                _offer_reverse(s, km, t, after, behind)
            continue
        two = q.sums[u]
        q.hope = q.worth * (_relief(s, one, two) if q.repairing else one.penalty + two.penalty)
        if q.repairing and q.hope <= 0:
            continue
        _offer_relocate(s, km, back, site, t, u, ahead)
        _offer_relocate(s, km, back, site, t, u, behind)
        if not q.repairing:
            _offer_relocate(s, km, back, other, u, t, before)
            _offer_relocate(s, km, back, other, u, t, after)
        _offer_tails(s, km, t, after, u, ahead)
        _offer_tails(s, km, t, before, u, behind)
        _offer_cross(s, km, t, after, u, behind)
        _offer_cross(s, km, t, before, u, ahead)
        if q.swapped_stamp[u] != q.looks and q.cuts[two.last].rank < LONG_TRIP:
            first, second = _detour(km, back, site, ahead), _detour(km, back, site, behind)
            if q.repairing or min(first, second) * two.rate < after.saving * one.rate:
                q.swapped_stamp[u] = q.looks
                _offer_swaps(s, km, back, site, t, u, ahead if first < second else behind)
    if q.repairing and q.spare != NOWHERE and q.sums[q.spare].first == DEPOT:
        q.hope = q.worth * one.penalty
        _offer_relocate(s, km, back, site, t, q.spare, q.cuts[FIRST_GAP + q.spare])
        _offer_tails(s, km, t, after, q.spare, q.cuts[FIRST_GAP + q.spare])


@lean_kernel
def propose_skip(s: State, d: Day, site: int) -> None:
    """Add to a site's proposals that it be skipped."""
    q, t = s.descent, s.draft.stops[site].trip
    sums = q.sums[t]
    q.proposal_count = min(q.proposal_count + 1, MOST_PROPOSALS)
    change = q.proposals[q.proposal_count - 1]
    change.kind, change.t, change.u, change.a = RELOCATE, t, NOWHERE, site
    saved = q.cuts[site].saving * sums.rate + sums.opening * (sums.first == sums.last)
    heavy = over(sums.load - s.demand[site] - sums.capacity)
    change.cost, change.penalty = d.skip_cost[site] - saved, s.weight[LOAD] * heavy - sums.penalty
    change.late[1], change.more_km[1] = 0.0, -q.cuts[site].saving
