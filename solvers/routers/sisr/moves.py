"""One move of the search: where it is made, and which changes it consists of."""

from math import inf

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.descent.plain import descend
from maintroute.solvers.routers.sisr.exchange import improve_vans, join, reverse_between, swap_vans
from maintroute.solvers.routers.sisr.prices import (
    enforce_limits,
    is_overrun,
    is_stuck,
    move_price,
    relax_limits,
    restore_limits,
    total_excess,
)
from maintroute.solvers.routers.sisr.random_numbers import below, uniform
from maintroute.solvers.routers.sisr.recreate import recreate
from maintroute.solvers.routers.sisr.ruin import ruin, ruin_around, ruin_scattered, site_on
from maintroute.solvers.routers.sisr.state import DEPOT, LARGE, State
from maintroute.solvers.shared.jit import lean_kernel

DEEP_CHANCE = 0.3
REMOTER_CHANCE = 0.6
OVERRUN_CHANCE = 0.25
ONWARD_CHANCE = 0.9
RELINK_CHANCE = 0.35
RELINK_NEIGHBOURS = 10
RELINK_SIZE = 60  # relinking rewrites whole trips, so longer ones get it less often
SWAP_CHANCE = 0.02
BEYOND_REPAIR = 30.0  # in drives to a neighbour
SCATTER_CHANCE, STUCK_SCATTER_CHANCE = 0.01, 0.4
THOROUGH_CHANCE = 0.03
TRADE_CHANCE = 0.1


@lean_kernel
def focal_site(s: State) -> int:
    """A random site of the focus. A remote one is more likely, as more of the cost hangs on it."""
    site = s.focus[below(s, s.focus_count)]
    while uniform(s) < REMOTER_CHANCE:
        other = s.focus[below(s, s.focus_count)]
        site = other if s.heat[other] > s.heat[site] else site
    return int(site)


@lean_kernel
def choose_centre(s: State) -> int:
    """A random site of the focus, or of a trip that breaks a limit."""
    if total_excess(s.current) and uniform(s) < OVERRUN_CHANCE:
        first = below(s, s.listed_count)
        for k in range(first - s.listed_count, first):
            t = int(s.listed[k if k >= 0 else k + s.listed_count])
            if is_overrun(s.draft.trips[t]):
                return site_on(s, t)
    if s.sites > LARGE and s.centre != DEPOT and uniform(s) < ONWARD_CHANCE:
        # The next site along finds its distances still in the processor's cache.
        stop = s.draft.stops[s.centre]
        s.centre = s.draft.trips[stop.trip].first if stop.after == DEPOT else stop.after
    else:
        s.centre = focal_site(s)
    return int(s.centre)


@lean_kernel
def shake(s: State, km: Floats, centre: int) -> bool:
    """At times, link ``centre`` to a neighbour or change its van. Returns whether it did."""
    draw = uniform(s)
    t = int(s.draft.stops[centre].trip)
    if draw < RELINK_CHANCE * min(1.0, RELINK_SIZE / s.draft.trips[t].size) and s.sites > 1:
        other = int(s.near[centre, 1 + below(s, min(s.sites - 1, RELINK_NEIGHBOURS))])
        if s.draft.stops[other].trip == t:
            stays = below(s, 2)
            reverse_between(s, km, centre, other, stays, 1 - stays)
        else:
            join(s, km, centre, other, uniform(s) < 0.5)
        return True
    if draw > 1 - SWAP_CHANCE:
        u = int(s.listed[below(s, s.listed_count)])
        if s.draft.trips[u].van.kind != s.draft.trips[t].van.kind:
            swap_vans(s, t, u)
            return True
    return False


@lean_kernel
def deep_move(s: State, km: Floats, back: Floats, centre: int) -> None:
    """Ruin, recreate with little regard for the limits, and then repair and shorten the trips."""
    ruin_around(s, km, centre)
    relax_limits(s)
    recreate(s, km, back, inf, False)
    enforce_limits(s)
    descend(s, km, back)
    restore_limits(s)
    improve_vans(s)


@lean_kernel
def make_move(s: State, km: Floats, back: Floats, centre: int, threshold: float) -> bool:
    """Change the draft. Gives up, with False, when its price will not stay below ``threshold``."""
    if uniform(s) < DEEP_CHANCE:
        deep_move(s, km, back, centre)
        return True
    if shake(s, km, centre):
        price = move_price(s)
        if price < threshold or price > threshold + BEYOND_REPAIR * s.step_cost:
            return price < threshold
    scattered = uniform(s) < (STUCK_SCATTER_CHANCE if is_stuck(s) else SCATTER_CHANCE)
    if scattered:
        ruin_scattered(s, km, centre)
    else:
        ruin(s, km, centre)
    trade = uniform(s) < TRADE_CHANCE * min(1.0, LARGE / s.sites)
    allowance = inf if trade else threshold - move_price(s)
    whole = recreate(s, km, back, allowance, scattered or uniform(s) < THOROUGH_CHANCE)
    if trade:
        improve_vans(s)
    return whole
