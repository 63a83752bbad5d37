"""One move on a real day: where it is made, and which changes it consists of."""

from math import inf

from maintroute.solvers.routers.sisr.days.descent import descend
from maintroute.solvers.routers.sisr.days.exchange import improve_vans, turn_to_depots
from maintroute.solvers.routers.sisr.days.gaps import measure_changed, remove_unskilled
from maintroute.solvers.routers.sisr.days.prices import move_price
from maintroute.solvers.routers.sisr.days.recreate import recreate
from maintroute.solvers.routers.sisr.days.state import Day, Tables
from maintroute.solvers.routers.sisr.exchange import join, reverse_between, swap_vans
from maintroute.solvers.routers.sisr.moves import (
    BEYOND_REPAIR,
    DEEP_CHANCE,
    OVERRUN_CHANCE,
    RELINK_NEIGHBOURS,
    RELINK_SIZE,
    SCATTER_CHANCE,
    STUCK_SCATTER_CHANCE,
    focal_site,
)
from maintroute.solvers.routers.sisr.prices import (
    enforce_limits,
    is_stuck,
    relax_limits,
    restore_limits,
    total_excess,
)
from maintroute.solvers.routers.sisr.random_numbers import below, uniform
from maintroute.solvers.routers.sisr.ruin import (
    MEAN_REMOVED,
    remove_adjacent_strings,
    ruin,
    ruin_around,
    ruin_scattered,
    site_on,
)
from maintroute.solvers.routers.sisr.state import LARGE, NOWHERE, State
from maintroute.solvers.shared.jit import lean_kernel

RELINK_CHANCE, SWAP_CHANCE, TRADE_CHANCE = 0.4, 0.03, 0.2
FORWARDS_CHANCE = 0.7  # a tail that is driven backwards seldom keeps its windows
JOIN_AND_SWAP_CHANCE = 0.25  # so that the tails keep their depots, and the heads change theirs
MOST_RECONSIDERED = 20  # neighbours
THOROUGH_CHANCE = 0.02


@lean_kernel
def choose_centre(s: State, d: Day) -> int:
    """A random site of the focus, or of a trip that breaks a limit."""
    if total_excess(s.current) and uniform(s) < OVERRUN_CHANCE:
        first = below(s, s.listed_count)
        for k in range(first - s.listed_count, first):
            t = s.listed[k if k >= 0 else k + s.listed_count]
            trip = s.draft.trips[t]
            if trip.size and (d.draft.late[t] > 0 or trip.load > trip.van.capacity):
                return int(site_on(s, t))
    return focal_site(s)


@lean_kernel
def _trade_vans(s: State, d: Day, m: Tables, t: int, u: int) -> None:
    if s.draft.trips[u].van.kind != s.draft.trips[t].van.kind:
        swap_vans(s, t, u)
        for own in t, u:
            if uniform(s) < 0.5:
                turn_to_depots(s, d, m, own)


@lean_kernel
def shake(s: State, d: Day, m: Tables, centre: int) -> None:
    """At times, link ``centre`` to a neighbour or change its van."""
    t, draw = s.draft.stops[centre].trip, uniform(s)
    if t == NOWHERE:
        return
    others = min(s.sites - 1, RELINK_NEIGHBOURS)
    other = int(s.near[centre, min(others, 1 + below(s, others))])
    u = s.draft.stops[other].trip
    on_another = u != t and u != NOWHERE
    if draw > 1 - SWAP_CHANCE:
        if not on_another or uniform(s) < 0.5:
            u = int(s.listed[below(s, s.listed_count)])
        if u == t:
            turn_to_depots(s, d, m, t)
        _trade_vans(s, d, m, t, u)
    elif draw < RELINK_CHANCE * min(1.0, RELINK_SIZE / s.draft.trips[t].size):
        if u == t and other != centre:
            stays = below(s, 2)
            reverse_between(s, m.km, centre, other, stays, 1 - stays)
        elif on_another:
            join(s, m.km, centre, other, uniform(s) < FORWARDS_CHANCE)
            if uniform(s) < JOIN_AND_SWAP_CHANCE:
                _trade_vans(s, d, m, t, u)


@lean_kernel
def _reconsider(s: State, d: Day, site: int) -> None:
    """If a site is skipped, let it wait for a place like the removed ones."""
    if s.current.stops[site].trip != NOWHERE:
        return
    for k in range(s.removed_count):
        if s.removed[k] == site:
            return
    s.removed[s.removed_count] = site
    s.removed_count += 1
    d.skip_change -= d.skip_cost[site]


@lean_kernel
def reconsider_skipped(s: State, d: Day, centre: int) -> None:
    """Offer a place to the skipped sites near ``centre``, and to one anywhere."""
    for rank in range(min(s.sites, 1 + below(s, MOST_RECONSIDERED))):
        _reconsider(s, d, s.near[centre, rank])
    _reconsider(s, d, d.optional[below(s, d.optional_count)])


@lean_kernel
def deep_move(s: State, d: Day, m: Tables, centre: int) -> None:
    """Ruin, recreate with little regard for the limits, and then repair and shorten the trips."""
    ruin_around(s, m.km, centre)
    measure_changed(s, d, m)
    if d.optional_count:
        reconsider_skipped(s, d, centre)
    relax_limits(s)
    recreate(s, d, m, inf, False)
    enforce_limits(s)
    descend(s, d, m)
    restore_limits(s)
    improve_vans(s, d, m)


@lean_kernel
def make_move(s: State, d: Day, m: Tables, centre: int, threshold: float) -> bool:
    """Change the draft. Gives up, with False, when its price will not stay below ``threshold``."""
    if uniform(s) < DEEP_CHANCE:
        deep_move(s, d, m, centre)
        return True
    shake(s, d, m, centre)
    if s.changed_count:
        remove_unskilled(s, d, m)
        measure_changed(s, d, m)
        price = move_price(s, d)
        if price > threshold + BEYOND_REPAIR * s.step_cost:
            return False
        if price < threshold and not s.removed_count:
            return True
    scattered = uniform(s) < (STUCK_SCATTER_CHANCE if is_stuck(s) else SCATTER_CHANCE)
    if scattered:
        ruin_scattered(s, m.km, centre)
    elif s.draft.stops[centre].trip == NOWHERE:
        remove_adjacent_strings(s, m.km, centre, MEAN_REMOVED)
    else:
        ruin(s, m.km, centre)
    measure_changed(s, d, m)
    if d.optional_count:
        reconsider_skipped(s, d, centre)
    trade = uniform(s) < TRADE_CHANCE * min(1.0, LARGE / s.sites)
    allowance = inf if trade else threshold - move_price(s, d)
    whole = recreate(s, d, m, allowance, scattered or uniform(s) < THOROUGH_CHANCE)
    if trade:
        improve_vans(s, d, m)
    return whole
