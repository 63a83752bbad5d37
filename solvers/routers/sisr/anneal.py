"""Simulated annealing over ruin and recreate, with penalties that follow the search."""

from math import inf, log

from maintroute.models.geo import Floats
from maintroute.solvers.jit import kernel
from maintroute.solvers.routers.sisr.chance import below, uniform
from maintroute.solvers.routers.sisr.exchange import improve_vans, join, reverse_between, swap_vans
from maintroute.solvers.routers.sisr.prices import move_price, tally
from maintroute.solvers.routers.sisr.recreate import cheapest_place, recreate
from maintroute.solvers.routers.sisr.ruin import ruin
from maintroute.solvers.routers.sisr.state import State, Tours
from maintroute.solvers.routers.sisr.tours import (
    copy_tours,
    end_move,
    insert,
    is_unchanged,
    list_trips,
    remeasure,
)


@kernel
def total_excess(tours: Tours) -> float:
    """0 for a feasible solution."""
    return tours.excess[0] + tours.excess[1] + tours.excess[2]


@kernel
def consider_draft(s: State) -> None:
    """Measure the draft exactly, and keep a copy if it is the best so far."""
    for k in range(s.changed_count):
        remeasure(s, int(s.changed[k]))
    tally(s)
    excess, least = total_excess(s.draft), total_excess(s.best)
    if excess < least or (excess == least and s.draft.cost < s.best.cost):
        copy_tours(s, s.draft, s.best)


@kernel
def complete(s: State, km: Floats, back: Floats) -> None:
    """Insert every removed site, in order, and make the result the current solution."""
    list_trips(s)
    for k in range(s.removed_count):
        site = int(s.removed[k])
        _, t, before = cheapest_place(s, km, back, site, s.removed_count > 0)
        insert(s, km, site, t, before)
        if s.draft.trips[t].size == 1:
            list_trips(s)
    consider_draft(s)
    end_move(s, s.draft, s.current)


@kernel
def adapt_weights(s: State, period: int) -> None:
    """Raise the price of a limit that was mostly broken of late, and lower the others."""
    for limit in range(3):
        factor = s.knob[8] if s.broken_for[limit] > s.knob[7] * period else 1 / s.knob[8]
        usual = s.usual_weight[limit]
        s.weight[limit] = min(max(s.weight[limit] * factor, s.knob[14] * usual), 1e9 * usual)
        s.broken_for[limit] = 0


@kernel
def shake(s: State, km: Floats, centre: int) -> bool:
    """Now and then, begin the move with a large change at ``centre``. Returns whether it did."""
    draw = uniform(s)
    t = int(s.draft.stops[centre].trip)
    if draw < s.knob[9] and s.sites > 1:
        other = int(s.near[centre, 1 + below(s, min(s.sites - 1, int(s.knob[15])))])
        if s.draft.stops[other].trip == t:
            reverse_between(s, km, centre, other)
        else:
            join(s, km, centre, other, uniform(s) < 0.5)
        return True
    if draw > 1 - s.knob[10]:
        u = int(s.listed[below(s, s.listed_count)])
        if s.draft.trips[u].van.kind != s.draft.trips[t].van.kind:
            swap_vans(s, t, u)
            return True
    return False


@kernel
def step(s: State, km: Floats, back: Floats, temperature: float) -> None:
    """Try one move."""
    threshold = -temperature * log(uniform(s))
    centre = 1 + below(s, s.sites)
    whole = True
    shaken = shake(s, km, centre)
    if not shaken or move_price(s) >= threshold:
        ruin(s, km, centre)
        trade = uniform(s) < s.knob[11]
        whole = recreate(s, km, back, inf if trade else threshold - move_price(s))
        if trade:
            improve_vans(s)
    accepted = False
    if whole and not is_unchanged(s):
        price = move_price(s)
        accepted = price < threshold
        if accepted or s.current.cost + s.current.penalty + price < s.best.cost:
            consider_draft(s)
    if accepted:
        end_move(s, s.draft, s.current)
    else:
        end_move(s, s.current, s.draft)


@kernel
def anneal(s: State, km: Floats, back: Floats, iterations: int, hot: float, cold: float) -> None:
    """Try that many moves, while the temperature falls from ``hot`` to ``cold``."""
    temperature, cooling = hot, (cold / hot) ** (1 / iterations)
    period = int(s.knob[12])
    for _ in range(iterations):
        step(s, km, back, temperature)
        temperature *= cooling
        for limit in range(3):
            s.broken_for[limit] += s.current.excess[limit] > 0
        s.iteration += 1
        if s.iteration % period == 0:
            adapt_weights(s, period)
            list_trips(s)
            tally(s)
            end_move(s, s.draft, s.current)
