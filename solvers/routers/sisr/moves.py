"""The moves of the search, and the simulated annealing that keeps or undoes each."""

from collections.abc import Sequence
from math import inf, log

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.sisr import prices, ruin, tours
from maintroute.solvers.routers.sisr.descent import descend
from maintroute.solvers.routers.sisr.recreate import cheapest_place, put, recreate
from maintroute.solvers.routers.sisr.state import (
    DEPOT,
    LARGE,
    NOWHERE,
    Day,
    State,
    Tables,
    below,
    uniform,
)
from maintroute.solvers.routers.sisr.timing import measure_changed
from maintroute.solvers.routers.sisr.vans import improve_vans, turn_to_depots
from maintroute.solvers.shared.jit import lean_kernel

_DEEP_CHANCE = 0.3
_RELAXED_WEIGHT, _ENFORCED_FACTOR = 1.5, 2.0  # times the usual weight, and times the present one
_REMOTER_CHANCE = 0.6
_OVERRUN_CHANCE = 0.25
_ONWARD_CHANCE = 0.9
_RELINK_CHANCE, _DAY_RELINK_CHANCE = 0.35, 0.4
_RELINK_NEIGHBOURS = 10
_RELINK_SIZE = 60  # relinking rewrites whole trips, so longer ones get it less often
_SWAP_CHANCE, _DAY_SWAP_CHANCE = 0.02, 0.03
_FORWARDS_CHANCE = 0.7  # a tail that is driven backwards seldom keeps its windows
_JOIN_AND_SWAP_CHANCE = 0.25  # so that the tails keep their depots, and the heads change theirs
_BEYOND_REPAIR = 30.0  # in drives to a neighbour
_SCATTER_CHANCE, _STUCK_SCATTER_CHANCE = 0.01, 0.4
_THOROUGH_CHANCE, _DAY_THOROUGH_CHANCE = 0.03, 0.02
_TRADE_CHANCE, _DAY_TRADE_CHANCE = 0.1, 0.2


@lean_kernel
def _focal_site(s: State) -> int:
    """A random site of the focus. A remote one is more likely, as more of the cost hangs on it."""
    site = s.focus[below(s, s.focus_count)]
    while uniform(s) < _REMOTER_CHANCE:
        other = s.focus[below(s, s.focus_count)]
        site = other if s.heat[other] > s.heat[site] else site
    return int(site)


@lean_kernel
def _choose_centre(s: State, d: Day) -> int:
    """A random site of the focus, or of a trip that breaks a limit."""
    if prices.total_excess(s.current) and uniform(s) < _OVERRUN_CHANCE:
        first = below(s, s.listed_count)
        for k in range(first - s.listed_count, first):
            t = int(s.listed[k if k >= 0 else k + s.listed_count])
            if prices.is_overrun(s, d, t):
                return ruin.site_on(s, t)
    if d is None and s.sites > LARGE and s.centre != DEPOT and uniform(s) < _ONWARD_CHANCE:
        # The next site along finds its distances still in the processor's cache.
        stop = s.draft.stops[s.centre]
        s.centre = s.draft.trips[stop.trip].first if stop.after == DEPOT else stop.after
    else:
        s.centre = _focal_site(s)
    return int(s.centre)


@lean_kernel
def _shake(s: State, km: Floats, centre: int) -> None:
    """At times, link ``centre`` to a neighbour or change its van."""
    draw = uniform(s)
    t = int(s.draft.stops[centre].trip)
    if draw < _RELINK_CHANCE * min(1.0, _RELINK_SIZE / s.draft.trips[t].size) and s.sites > 1:
        other = int(s.near[centre, 1 + below(s, min(s.sites - 1, _RELINK_NEIGHBOURS))])
        if s.draft.stops[other].trip == t:
            stays = below(s, 2)
            tours.reverse_between(s, km, centre, other, stays, 1 - stays)
        else:
            tours.join(s, km, centre, other, uniform(s) < 0.5)
    elif draw > 1 - _SWAP_CHANCE:
        u = int(s.listed[below(s, s.listed_count)])
        if s.draft.trips[u].van.kind != s.draft.trips[t].van.kind:
            tours.swap_vans(s, t, u)


@lean_kernel
def _trade_vans(s: State, d: Day, m: Tables, t: int, u: int) -> None:
    if s.draft.trips[u].van.kind != s.draft.trips[t].van.kind:
        tours.swap_vans(s, t, u)
        for own in t, u:
            if uniform(s) < 0.5:
                turn_to_depots(s, d, m, own)


@lean_kernel
def _shake_day(s: State, d: Day, m: Tables, centre: int) -> None:
    """As `_shake`, where sites may be skipped and vans have depots of their own."""
    t, draw = s.draft.stops[centre].trip, uniform(s)
    if t == NOWHERE:
        return
    others = min(s.sites - 1, _RELINK_NEIGHBOURS)
    other = int(s.near[centre, min(others, 1 + below(s, others))])
    u = s.draft.stops[other].trip
    on_another = u != t and u != NOWHERE
    if draw > 1 - _DAY_SWAP_CHANCE:
        if not on_another or uniform(s) < 0.5:
            u = int(s.listed[below(s, s.listed_count)])
        if u == t:
            turn_to_depots(s, d, m, t)
        _trade_vans(s, d, m, t, u)
    elif draw < _DAY_RELINK_CHANCE * min(1.0, _RELINK_SIZE / s.draft.trips[t].size):
        if u == t and other != centre:
            stays = below(s, 2)
            tours.reverse_between(s, m.km, centre, other, stays, 1 - stays)
        elif on_another:
            tours.join(s, m.km, centre, other, uniform(s) < _FORWARDS_CHANCE)
            if uniform(s) < _JOIN_AND_SWAP_CHANCE:
                _trade_vans(s, d, m, t, u)


@lean_kernel
def _set_weights(s: State, weights: Sequence[float], factor: float) -> None:
    for limit in range(3):
        s.weight[limit] = factor * weights[limit]


@lean_kernel
def _deep_move(s: State, d: Day, m: Tables, centre: int) -> None:
    """Ruin, recreate with little regard for the limits, and then repair and shorten the trips."""
    ruin.remove_around(s, m.km, centre)
    if d is not None:
        measure_changed(s, d, m)
        ruin.reconsider_skipped(s, d, centre)
    kept = s.weight[0], s.weight[1], s.weight[2]
    _set_weights(s, s.usual_weight, _RELAXED_WEIGHT)
    recreate(s, d, m, inf, False)
    _set_weights(s, kept, _ENFORCED_FACTOR)
    descend(s, d, m)
    _set_weights(s, kept, 1.0)
    improve_vans(s, d, m)


@lean_kernel
def _quick_move(s: State, d: Day, m: Tables, centre: int, threshold: float) -> bool:
    """Shake, ruin and recreate. Gives up, with False, if the price must pass ``threshold``."""
    if d is None:
        _shake(s, m.km, centre)
    else:
        _shake_day(s, d, m, centre)
        ruin.remove_unskilled(s, d, m)
        measure_changed(s, d, m)
    if s.changed_count:
        price = prices.move_price(s, d)
        if price > threshold + _BEYOND_REPAIR * s.step_cost:
            return False
        if price < threshold and not s.removed_count:
            return True
    scattered = uniform(s) < (_STUCK_SCATTER_CHANCE if prices.is_stuck(s) else _SCATTER_CHANCE)
    if scattered:
        ruin.remove_scattered(s, m.km, centre)
    else:
        ruin.remove_strings(s, m.km, centre)
    if d is not None:
        measure_changed(s, d, m)
        ruin.reconsider_skipped(s, d, centre)
    chance = _TRADE_CHANCE if d is None else _DAY_TRADE_CHANCE
    trade = uniform(s) < chance * min(1.0, LARGE / s.sites)
    allowance = inf if trade else threshold - prices.move_price(s, d)
    thorough = scattered or uniform(s) < (_THOROUGH_CHANCE if d is None else _DAY_THOROUGH_CHANCE)
    whole = recreate(s, d, m, allowance, thorough)
    if trade:
        improve_vans(s, d, m)
    return whole


@lean_kernel
def _consider_draft(s: State, d: Day, m: Tables) -> None:
    """Measure the draft exactly, and keep a copy if it is the best so far."""
    if d is None:
        for k in range(s.changed_count):
            tours.remeasure(s, s.changed[k])
    else:
        measure_changed(s, d, m)
    prices.tally(s, d)
    excess, least = prices.total_excess(s.draft), prices.total_excess(s.best)
    if excess < least or (excess == least and s.draft.cost < s.best.cost):
        tours.copy_tours(s, s.draft, s.best)


@lean_kernel
def _step(s: State, d: Day, m: Tables, temperature: float) -> None:
    """Try one move, and keep or undo it."""
    centre = _choose_centre(s, d)
    threshold = -temperature * s.heat[centre] * log(uniform(s))
    accepted, whole = False, True
    if uniform(s) < _DEEP_CHANCE:
        _deep_move(s, d, m, centre)
    else:
        whole = _quick_move(s, d, m, centre, threshold)
    if whole and not tours.is_unchanged(s):
        price = prices.move_price(s, d)
        accepted = price < threshold
        # A move away from a cheap solution that breaks a limit may still be the best feasible.
        promising = s.current.cost + s.current.penalty + price < s.best.cost
        if accepted or promising or prices.total_excess(s.best):
            _consider_draft(s, d, m)
    if accepted:
        tours.keep_move(s, d)
    else:
        tours.undo_move(s, d)


@lean_kernel
def anneal(s: State, d: Day, m: Tables, iterations: int, hot: float, cold: float) -> None:
    """Try that many moves while the temperature, in drives to a neighbour, falls to ``cold``."""
    temperature, cooling = hot * s.step_cost, (cold / hot) ** (1 / iterations)
    for _ in range(iterations):
        if s.owed >= 1:
            s.owed -= 1
        else:
            _step(s, d, m, temperature)
        temperature *= cooling
        for limit in range(3):
            s.broken_for[limit] += s.current.excess[limit] > 0
        s.iteration += 1
        if s.iteration >= s.period:
            s.iteration = 0
            prices.adapt_weights(s, d)
            tours.list_trips(s)
            prices.tally(s, d)
            tours.keep_move(s, d)


@lean_kernel
def complete(s: State, d: Day, m: Tables, bonus: float) -> None:
    """Give the draft's trips fitting vans, place the removed sites in order, and keep that."""
    if d is not None:
        for t in range(s.vans):
            tours.note_trip(s, t)
        ruin.remove_unskilled(s, d, m)
        measure_changed(s, d, m)
    tours.list_trips(s)
    whole = True
    for k in range(s.removed_count):
        whole &= prices.skip_cost(d, s.removed[k]) < inf
    if whole:
        _consider_draft(s, d, m)
    if d is not None:  # all its trips count as changed, but only those in use need fitting vans
        waiting = s.removed_count  # which keeping a move forgets
        tours.keep_move(s, d)
        s.removed_count = waiting
        for k in range(s.used_count):
            tours.note_trip(s, s.listed[k])
    improve_vans(s, d, m)
    tours.list_trips(s)
    for k in range(s.removed_count):
        site = s.removed[k]
        put(s, d, m, site, cheapest_place(s, d, m, site, True, bonus)[1])
        if s.draft.trips[s.draft.stops[site].trip].size == 1:
            tours.list_trips(s)
    _consider_draft(s, d, m)
    tours.keep_move(s, d)
