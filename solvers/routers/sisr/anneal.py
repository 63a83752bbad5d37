"""Simulated annealing, which remembers the best solution that it meets."""

from math import log

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.exchange import improve_vans
from maintroute.solvers.routers.sisr.moves import choose_centre, make_move
from maintroute.solvers.routers.sisr.prices import adapt_weights, move_price, tally, total_excess
from maintroute.solvers.routers.sisr.random_numbers import uniform
from maintroute.solvers.routers.sisr.recreate import cheapest_place
from maintroute.solvers.routers.sisr.state import State
from maintroute.solvers.routers.sisr.tours import (
    copy_tours,
    end_move,
    insert,
    is_unchanged,
    list_trips,
    remeasure,
)
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def consider_draft(s: State) -> None:
    """Measure the draft exactly, and keep a copy if it is the best so far."""
    for k in range(s.changed_count):
        remeasure(s, int(s.changed[k]))
    tally(s)
    excess, least = total_excess(s.draft), total_excess(s.best)
    if excess < least or (excess == least and s.draft.cost < s.best.cost):
        copy_tours(s, s.draft, s.best)


@lean_kernel
def complete(s: State, km: Floats, back: Floats) -> None:
    """Give the draft's trips fitting vans, insert the removed sites in order, and keep that."""
    list_trips(s)
    if not s.removed_count:
        consider_draft(s)
    improve_vans(s)
    list_trips(s)
    for k in range(s.removed_count):
        site = int(s.removed[k])
        _, t, before = cheapest_place(s, km, back, site, True)
        insert(s, km, site, t, before)
        if s.draft.trips[t].size == 1:
            list_trips(s)
    consider_draft(s)
    end_move(s, s.draft, s.current)


@lean_kernel
def step(s: State, km: Floats, back: Floats, temperature: float) -> None:
    """Try one move, and keep or undo it."""
    centre = choose_centre(s)
    threshold = -temperature * s.heat[centre] * log(uniform(s))
    accepted = False
    if make_move(s, km, back, centre, threshold) and not is_unchanged(s):
        price = move_price(s)
        accepted = price < threshold
        # A move away from a cheap solution that breaks a limit may still be the best feasible.
        promising = s.current.cost + s.current.penalty + price < s.best.cost
        if accepted or promising or total_excess(s.best):
            consider_draft(s)
    if accepted:
        end_move(s, s.draft, s.current)
    else:
        end_move(s, s.current, s.draft)


@lean_kernel
def anneal(s: State, km: Floats, back: Floats, iterations: int, hot: float, cold: float) -> None:
    """Try that many moves while the temperature, in drives to a neighbour, falls to ``cold``."""
    temperature, cooling = hot * s.step_cost, (cold / hot) ** (1 / iterations)
    for _ in range(iterations):
        if s.owed >= 1:
            s.owed -= 1
        else:
            step(s, km, back, temperature)
        temperature *= cooling
        for limit in range(3):
            s.broken_for[limit] += s.current.excess[limit] > 0
        s.iteration += 1
        if s.iteration >= s.period:
            s.iteration = 0
            adapt_weights(s)
            list_trips(s)
            tally(s)
            end_move(s, s.draft, s.current)
