"""Recreate: give each removed site in turn its cheapest gap, now and then overlooking one.

A plain batch prices only the shortest detour beside a neighbour or on a trip. On a real day a
longer one may keep the windows, so each gap is priced, and timed if it looks good.
"""

from math import inf

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.sisr.prices import (
    delay_price,
    detour_price,
    drives,
    insertion_price,
    removal_saving,
    skip_cost,
)
from maintroute.solvers.routers.sisr.state import (
    DEPOT,
    FIRST_GAP,
    HOURS,
    LARGE,
    LOAD,
    NO_GAP,
    NOWHERE,
    Day,
    State,
    Tables,
    below,
    uniform,
)
from maintroute.solvers.routers.sisr.timing import fill_gap, measure
from maintroute.solvers.routers.sisr.tours import gap_after, insert, over, remove_run, trip_and_node
from maintroute.solvers.shared.jit import lean_kernel

_BLINK_CHANCE = 0.01
_NEIGHBOURS_TRIED, _DAY_NEIGHBOURS_TRIED = 18, 30
_NEW_TRIP_CHANCE, _DAY_NEW_TRIP_CHANCE = 0.02, 0.06
_DEAR_PLACE = 3.0  # in drives to a neighbour; beyond it, all gaps of the changed trips are tried
_BY_WINDOW_CHANCE = 0.2
_EAGER_CHANCE = 0.3  # of inserting optional sites at a loss, and then skipping any that don't pay
_RANK_BITS = 127

_Place = tuple[float, int]  # the price, and the gap


@lean_kernel
def _sort_in(s: State, k: int, key: float) -> None:
    """Move the ``k``-th removed site ahead of the earlier ones that have a greater key."""
    site = s.removed[k]
    while k and s.keys[k - 1] > key:
        s.keys[k], s.removed[k] = s.keys[k - 1], s.removed[k - 1]
        k -= 1
    s.keys[k], s.removed[k] = key, site


@lean_kernel
def _sort_removed(s: State, d: Day, km: Floats) -> None:
    """Order the removed sites at random, or largest, farthest or nearest first (4 : 4 : 2 : 1).

    On a real day, the narrowest windows at times come first, and that order breaks their ties.
    """
    rule = 11 * uniform(s)
    for k in range(s.removed_count):
        site = s.removed[k]
        if rule < 4:
            key = uniform(s)
        elif rule < 8:
            key = -s.demand[site] if s.demand[site] else uniform(s)
        else:
            key = -km[DEPOT, site] if rule < 10 else km[DEPOT, site]
        _sort_in(s, k, key)
    if d is not None and uniform(s) < _BY_WINDOW_CHANCE:
        for k in range(s.removed_count):
            visit = d.visits[s.removed[k]]
            _sort_in(s, k, visit.latest - visit.earliest)


@lean_kernel
def _detours(s: State, km: Floats, back: Floats, site: int, other: int) -> tuple[float, float]:
    """The extra km of visiting ``site`` just before ``other``, and just after it."""
    stop = s.draft.stops[other]
    return (
        back[site, stop.before] + km[site, other] - stop.km_in,
        back[site, other] + km[site, stop.after] - stop.km_out,
    )


@lean_kernel
def place_by_neighbours(s: State, km: Floats, back: Floats, site: int) -> _Place:
    """The cheapest gap next to one of the nearest sites, if any of them is on a trip.

    This loop is half of a run's time. Each price carries its neighbour's rank in its last bits,
    so that a plain minimum finds both, with no branch for the processor to guess wrong.
    """
    best = inf
    blink = int(uniform(s) / _BLINK_CHANCE)
    for rank in range(1, min(s.sites, 1 + _NEIGHBOURS_TRIED)):
        other = s.near[site, rank]
        ahead, behind = _detours(s, km, back, site, other)
        trip = s.draft.trips[s.draft.stops[other].trip]
        price = insertion_price(s, trip, site, behind if behind < ahead else ahead)
        bits = np.float64(price).view(np.int64) & ~_RANK_BITS | rank
        ranked = np.int64(bits).view(np.float64)
        if rank != blink:
            best = ranked if ranked < best else best
    if best == inf:
        return inf, NO_GAP
    other = s.near[site, np.float64(best).view(np.int64) & _RANK_BITS]
    ahead, behind = _detours(s, km, back, site, other)
    stop = s.draft.stops[other]
    return best, gap_after(stop.trip, other if behind < ahead else stop.before)


@lean_kernel
def place_on_trip(s: State, km: Floats, back: Floats, site: int, t: int, walk: bool) -> _Place:
    """The cheapest gap of trip ``t``: any with ``walk``, or else an end."""
    trip = s.draft.trips[t]
    least = back[site, DEPOT] + km[site, trip.first] - s.draft.stops[trip.first].km_in
    before = DEPOT
    other = trip.first if walk else trip.last
    while other != DEPOT:
        stop = s.draft.stops[other]
        detour = back[site, other] + km[site, stop.after] - stop.km_out
        if detour < least:
            least, before = detour, other
        other = stop.after
    price = insertion_price(s, trip, site, least)
    return price + (0.0 if trip.size else trip.van.fixed_cost), gap_after(t, before)


@lean_kernel
def _timed_by_neighbours(s: State, d: Day, m: Tables, site: int, most: float) -> _Place:
    """The cheapest gap next to one of the nearest sites, if it is cheaper than ``most``."""
    least, chosen = most, NO_GAP
    blink = int(uniform(s) / _BLINK_CHANCE)
    for rank in range(1, min(s.sites, 1 + _DAY_NEIGHBOURS_TRIED)):
        other = s.near[site, rank]
        stop = s.draft.stops[other]
        t = stop.trip
        trip = s.draft.trips[t]
        if t == NOWHERE or rank == blink or not m.able[site, trip.van.position]:
            continue
        for g in gap_after(t, stop.before), gap_after(t, other):
            price = detour_price(s, m, trip, d.draft.gaps[g], site)
            if price < least and g != chosen:
                price += delay_price(s, d, m, t, d.draft.gaps[g], site)
                if price < least:
                    least, chosen = price, g
    return least, chosen


@lean_kernel
def _timed_on_trip(
    s: State, d: Day, m: Tables, site: int, t: int, walk: bool, best: _Place
) -> _Place:
    """The cheapest gap of trip ``t`` if it beats ``best``: any with ``walk``, or else an end."""
    least, chosen = best
    trip = s.draft.trips[t]
    opening = 0.0 if drives(d, trip.size, trip.van) else trip.van.fixed_cost
    certain = opening + s.weight[LOAD] * over(s.demand[site] - trip.spare_load)
    if not m.able[site, trip.van.position] or (certain >= least and not walk):
        return best
    # A way round by another site can be quicker than the direct drive.
    hope = s.weight[HOURS] * d.draft.late[t] if walk else 0.0
    g, following = FIRST_GAP + t, trip.first if walk else trip.last
    while True:
        price = opening + detour_price(s, m, trip, d.draft.gaps[g], site)
        if price - hope < least:
            price += delay_price(s, d, m, t, d.draft.gaps[g], site)
            if price < least and (chosen == NO_GAP or uniform(s) > _BLINK_CHANCE):
                least, chosen = price, g
        if following == DEPOT:
            return least, chosen
        g, following = following, s.draft.stops[following].after


@lean_kernel
def cheapest_place(s: State, d: Day, m: Tables, site: int, thorough: bool, bonus: float) -> _Place:
    """Look beside the neighbours, then at the ends of the changed trips, or else everywhere.

    The gap is `NO_GAP` if skipping the site is cheaper by ``bonus``.
    """
    if d is None:
        best = place_by_neighbours(s, m.km, m.back, site)
    else:
        best = _timed_by_neighbours(s, d, m, site, d.skip_cost[site] + bonus)
    thorough |= best[0] == inf
    for k in range(s.listed_count if thorough else s.changed_count):
        t = s.listed[k] if thorough else s.changed[k]
        walk = thorough and (s.sites <= LARGE or s.is_changed[t] > 0)
        if d is not None:
            walk |= not thorough and best[0] > _DEAR_PLACE * s.step_cost
            best = _timed_on_trip(s, d, m, site, t, walk, best)
        elif insertion_price(s, s.draft.trips[t], site, 0.0) < best[0]:
            place = place_on_trip(s, m.km, m.back, site, t, walk)
            if best[1] == NO_GAP or (place[0] < best[0] and uniform(s) > _BLINK_CHANCE):
                best = place
    return best


@lean_kernel
def _place_on_idle_trip(s: State, d: Day, m: Tables, site: int, thorough: bool) -> _Place:
    """On a random one of those that were idle when they were listed, if its van is able."""
    t = int(s.listed[s.used_count + below(s, s.listed_count - s.used_count)])
    if d is None:
        return place_on_trip(s, m.km, m.back, site, t, thorough)
    return _timed_on_trip(s, d, m, site, t, s.draft.trips[t].size > 0, (inf, NO_GAP))


@lean_kernel
def put(s: State, d: Day, m: Tables, site: int, gap: int) -> None:
    """Put a site in a gap, or skip it for `NO_GAP`."""
    if d is None:
        t, before = trip_and_node(s, gap)
        insert(s, m.km, site, t, before)
    elif gap == NO_GAP:
        d.skip_change += d.skip_cost[site]
    else:
        fill_gap(s, d, m, site, gap)


@lean_kernel
def _skip_unprofitable(s: State, d: Day, m: Tables) -> None:
    """Take out again each inserted site that adds more to the price than skipping it would."""
    count = s.removed_count
    for k in range(count):
        site = s.removed[k]
        t = s.draft.stops[site].trip
        optional = t != NOWHERE and d.skip_cost[site] < inf
        if optional and removal_saving(s, d, m, site) > d.skip_cost[site]:
            remove_run(s, m.km, site, 1)
            s.removed_count = count
            d.skip_change += d.skip_cost[site]
            measure(s, d, m, t)


@lean_kernel
def recreate(s: State, d: Day, m: Tables, allowance: float, thorough: bool) -> bool:
    """Place the removed sites. Gives up, with False, once they add more than ``allowance``."""
    _sort_removed(s, d, m.km)
    # A trip seldom pays for its first site, nor a detour for the first of several optional ones.
    chance = _NEW_TRIP_CHANCE if d is None else _DAY_NEW_TRIP_CHANCE
    new_trip = s.listed_count > s.used_count and uniform(s) < chance
    bonus = 0.0
    if d is not None and d.optional_count and uniform(s) < _EAGER_CHANCE:
        bonus = s.step_cost / uniform(s)
    for k in range(s.removed_count):
        site, price, gap = int(s.removed[k]), inf, NO_GAP
        if new_trip and k == 0:
            price, gap = _place_on_idle_trip(s, d, m, site, thorough)
        if gap == NO_GAP:
            price, gap = cheapest_place(s, d, m, site, thorough, bonus)
        allowance -= min(price, skip_cost(d, site))
        if allowance < 0:
            return False
        put(s, d, m, site, gap)
    if d is not None and bonus:
        _skip_unprofitable(s, d, m)
    return True
