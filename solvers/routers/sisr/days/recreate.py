"""Recreate: give each removed site in turn its cheapest gap, or skip it if that costs less."""

from math import inf

from maintroute.solvers.routers.sisr.days.gaps import fill_gap, measure
from maintroute.solvers.routers.sisr.days.prices import (
    delay_price,
    detour_price,
    drives,
    removal_saving,
)
from maintroute.solvers.routers.sisr.days.state import NO_GAP, Day, Tables
from maintroute.solvers.routers.sisr.random_numbers import below, uniform
from maintroute.solvers.routers.sisr.records import FIRST_GAP
from maintroute.solvers.routers.sisr.recreate import BLINK_CHANCE, sort_removed
from maintroute.solvers.routers.sisr.state import DEPOT, HOURS, LARGE, LOAD, NOWHERE, State
from maintroute.solvers.routers.sisr.tours import gap_after, over, remove_run
from maintroute.solvers.shared.jit import lean_kernel

NEIGHBOURS_TRIED = 30
NEW_TRIP_CHANCE = 0.06
DEAR_PLACE = 3.0  # in drives to a neighbour; beyond it, all gaps of the changed trips are tried
BY_WINDOW_CHANCE = 0.2
EAGER_CHANCE = 0.3  # of inserting optional sites at a loss, and then skipping those that do not pay

Place = tuple[float, int]  # the price, and the gap


@lean_kernel
def place_by_neighbours(s: State, d: Day, m: Tables, site: int, best: Place) -> Place:
    """The cheapest gap next to one of the nearest sites, if it is cheaper than ``best``."""
    least, chosen = best
    blink = int(uniform(s) / BLINK_CHANCE)
    for rank in range(1, min(s.sites, 1 + NEIGHBOURS_TRIED)):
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
def place_on_trip(s: State, d: Day, m: Tables, site: int, t: int, walk: bool, best: Place) -> Place:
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
            if price < least and (chosen == NO_GAP or uniform(s) > BLINK_CHANCE):
                least, chosen = price, g
        if following == DEPOT:
            return least, chosen
        g, following = following, s.draft.stops[following].after


@lean_kernel
def cheapest_place(s: State, d: Day, m: Tables, site: int, thorough: bool, most: float) -> Place:
    """Look beside the neighbours, then at the ends of the changed trips, or else everywhere.

    The gap is `NO_GAP` if none was found for less than ``most``.
    """
    best = place_by_neighbours(s, d, m, site, (most, NO_GAP))
    thorough |= best[0] == inf
    for k in range(s.listed_count if thorough else s.changed_count):
        t = s.listed[k] if thorough else s.changed[k]
        walk = thorough and (s.sites <= LARGE or s.is_changed[t] > 0)
        walk |= not thorough and best[0] > DEAR_PLACE * s.step_cost
        best = place_on_trip(s, d, m, site, t, walk, best)
    return best


@lean_kernel
def place(s: State, d: Day, m: Tables, site: int, thorough: bool, bonus: float) -> float:
    """Insert a site, unless skipping it is cheaper by ``bonus``. Returns the price of either."""
    price, g = cheapest_place(s, d, m, site, thorough, d.skip_cost[site] + bonus)
    if g == NO_GAP:
        d.skip_change += d.skip_cost[site]
        return float(d.skip_cost[site])
    fill_gap(s, d, m, site, g)
    return price


@lean_kernel
def skip_unprofitable(s: State, d: Day, m: Tables) -> None:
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
def _sort_by_window(s: State, d: Day) -> None:
    """Order the removed sites by the length of their windows, with ties as they are."""
    for k in range(s.removed_count):
        site = s.removed[k]
        key = d.visits[site].latest - d.visits[site].earliest
        slot = k
        while slot and s.keys[slot - 1] > key:
            s.keys[slot], s.removed[slot] = s.keys[slot - 1], s.removed[slot - 1]
            slot -= 1
        s.keys[slot], s.removed[slot] = key, site


@lean_kernel
def _begin_trip(s: State, d: Day, m: Tables, site: int) -> float:
    """Put a site on a random idle trip, and return the price: ``inf`` if its van is not able."""
    t = int(s.listed[s.used_count + below(s, s.listed_count - s.used_count)])
    price, g = place_on_trip(s, d, m, site, t, s.draft.trips[t].size > 0, (inf, NO_GAP))
    if g != NO_GAP:
        fill_gap(s, d, m, site, g)
    return price


@lean_kernel
def recreate(s: State, d: Day, m: Tables, allowance: float, thorough: bool) -> bool:
    """Place the removed sites. Gives up, with False, once they add more than ``allowance``."""
    sort_removed(s, m.km)
    if uniform(s) < BY_WINDOW_CHANCE:
        _sort_by_window(s, d)
    # A trip seldom pays for its first site, nor a detour for the first of several optional ones.
    new_trip = s.listed_count > s.used_count and uniform(s) < NEW_TRIP_CHANCE
    eager = d.optional_count > 0 and uniform(s) < EAGER_CHANCE
    bonus = s.step_cost / uniform(s) if eager else 0.0
    for k in range(s.removed_count):
        site = s.removed[k]
        price = _begin_trip(s, d, m, site) if new_trip and k == 0 else inf
        if price == inf:
            price = place(s, d, m, site, thorough, bonus)
        allowance -= min(price, d.skip_cost[site])
        if allowance < 0:
            return False
    if eager:
        skip_unprofitable(s, d, m)
    return True
