"""Recreate: give each removed site in turn its cheapest place, now and then overlooking one."""

from math import inf

from maintroute.models.geo import Floats
from maintroute.solvers.jit import kernel
from maintroute.solvers.routers.sisr.chance import uniform
from maintroute.solvers.routers.sisr.prices import insertion_price
from maintroute.solvers.routers.sisr.state import DEPOT, NEIGHBOURS, NOWHERE, State
from maintroute.solvers.routers.sisr.tours import insert

BLINK_CHANCE = 0.01

Place = tuple[float, int, int]  # the price, the trip, and the node to follow


@kernel
def sort_removed(s: State, km: Floats) -> None:
    """Order the removed sites at random, or largest, farthest or nearest first (4 : 4 : 2 : 1)."""
    rule = 11 * uniform(s)
    for k in range(s.removed_count):
        site = s.removed[k]
        if rule < 4:
            key = uniform(s)
        elif rule < 8:
            key = -s.demand[site] if s.demand[site] else uniform(s)
        else:
            key = -km[DEPOT, site] if rule < 10 else km[DEPOT, site]
        slot = k
        while slot and s.keys[slot - 1] > key:
            s.keys[slot], s.removed[slot] = s.keys[slot - 1], s.removed[slot - 1]
            slot -= 1
        s.keys[slot], s.removed[slot] = key, site


@kernel
def place_by_neighbours(s: State, km: Floats, back: Floats, site: int) -> Place:
    """The cheapest place next to one of the nearest sites."""
    best, best_trip, best_before = inf, NOWHERE, DEPOT
    left = int(s.knob[4])
    for rank in range(1, min(s.sites, NEIGHBOURS)):
        other = s.near[site, rank]
        stop = s.draft.stops[other]
        if stop.trip == NOWHERE:
            continue
        behind = back[site, other] + km[site, stop.after] - stop.km_out
        ahead = back[site, stop.before] + km[site, other] - stop.km_in
        trip = s.draft.trips[stop.trip]
        detour = min(behind, ahead)
        if detour * trip.van.cost_per_km < best:
            price = insertion_price(s, trip, site, detour)
            if price < best and uniform(s) > s.knob[5]:
                best, best_trip = price, stop.trip
                best_before = other if behind < ahead else stop.before
        left -= 1
        if not left:
            break
    return best, best_trip, best_before


@kernel
def place_on_trip(s: State, km: Floats, back: Floats, site: int, t: int, thorough: bool) -> Place:
    """The cheapest place on trip ``t``: anywhere if ``thorough``, and otherwise at either end."""
    trip = s.draft.trips[t]
    least = back[site, DEPOT] + km[site, trip.first] - s.draft.stops[trip.first].km_in
    before = DEPOT
    other = trip.first if thorough else trip.last
    while other != DEPOT:
        stop = s.draft.stops[other]
        detour = back[site, other] + km[site, stop.after] - stop.km_out
        if detour < least:
            least, before = detour, other
        other = stop.after
    price = insertion_price(s, trip, site, least)
    return price + (0.0 if trip.size else trip.van.fixed_cost), t, before


@kernel
def cheapest_place(s: State, km: Floats, back: Floats, site: int, thorough: bool) -> Place:
    """Look beside the neighbours, and then on the trips that could still beat that."""
    best = place_by_neighbours(s, km, back, site)
    thorough |= best[1] == NOWHERE
    for k in range(s.listed_count if thorough else s.changed_count):
        t = int(s.listed[k] if thorough else s.changed[k])
        if not thorough or insertion_price(s, s.draft.trips[t], site, 0.0) < best[0]:
            place = place_on_trip(s, km, back, site, t, thorough)
            if best[1] == NOWHERE or (place[0] < best[0] and uniform(s) > s.knob[5]):
                best = place
    return best


@kernel
def recreate(s: State, km: Floats, back: Floats, allowance: float) -> bool:
    """Insert the removed sites. Gives up, with False, once they add more than ``allowance``."""
    sort_removed(s, km)
    thorough = uniform(s) < s.knob[6]
    for k in range(s.removed_count):
        site = int(s.removed[k])
        price, t, before = cheapest_place(s, km, back, site, thorough)
        allowance -= price
        if allowance < 0:
            return False
        insert(s, km, site, t, before)
    return True
