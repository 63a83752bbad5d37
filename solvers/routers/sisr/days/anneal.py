"""Simulated annealing of a real day, which remembers the best solution that it meets."""

from math import inf, log

from maintroute.solvers.routers.sisr.days.exchange import improve_vans
from maintroute.solvers.routers.sisr.days.gaps import (
    keep_move,
    measure_changed,
    remove_unskilled,
    undo_move,
)
from maintroute.solvers.routers.sisr.days.moves import choose_centre, make_move
from maintroute.solvers.routers.sisr.days.prices import move_price, tally
from maintroute.solvers.routers.sisr.days.recreate import place
from maintroute.solvers.routers.sisr.days.state import Day, Tables
from maintroute.solvers.routers.sisr.prices import adapt_weights, total_excess
from maintroute.solvers.routers.sisr.random_numbers import uniform
from maintroute.solvers.routers.sisr.state import State
from maintroute.solvers.routers.sisr.tours import copy_tours, is_unchanged, list_trips, note_trip
from maintroute.solvers.shared.jit import lean_kernel

PATIENCE, IMPATIENT_FACTOR = 5, 2.0  # periods, and what a weight then grows by in each


@lean_kernel
def consider_draft(s: State, d: Day, m: Tables) -> None:
    """Measure the draft exactly, and keep a copy if it is the best so far."""
    measure_changed(s, d, m)
    tally(s, d)
    excess, least = total_excess(s.draft), total_excess(s.best)
    if excess < least or (excess == least and s.draft.cost < s.best.cost):
        copy_tours(s, s.draft, s.best)


@lean_kernel
def complete(s: State, d: Day, m: Tables, bonus: float) -> None:
    """Give the draft's trips fitting vans, place the removed sites in order, and keep that."""
    for t in range(s.vans):
        note_trip(s, t)
    remove_unskilled(s, d, m)
    measure_changed(s, d, m)
    list_trips(s)
    whole = True
    for k in range(s.removed_count):
        whole &= d.skip_cost[s.removed[k]] < inf
    if whole:
        consider_draft(s, d, m)
    waiting = s.removed_count  # which keeping a move forgets
    keep_move(s, d)
    s.removed_count = waiting
    for k in range(s.used_count):
        note_trip(s, s.listed[k])
    improve_vans(s, d, m)
    list_trips(s)
    for k in range(s.removed_count):
        site = s.removed[k]
        place(s, d, m, site, True, bonus)
        if s.draft.trips[s.draft.stops[site].trip].size == 1:
            list_trips(s)
    consider_draft(s, d, m)
    keep_move(s, d)


@lean_kernel
def step(s: State, d: Day, m: Tables, temperature: float) -> None:
    """Try one move, and keep or undo it."""
    centre = choose_centre(s, d)
    threshold = -temperature * s.heat[centre] * log(uniform(s))
    accepted = False
    if make_move(s, d, m, centre, threshold) and not is_unchanged(s):
        price = move_price(s, d)
        accepted = price < threshold
        # A move away from a cheap solution that breaks a limit may still be the best feasible.
        promising = s.current.cost + s.current.penalty + price < s.best.cost
        if accepted or promising or total_excess(s.best):
            consider_draft(s, d, m)
    if accepted:
        keep_move(s, d)
    else:
        undo_move(s, d)


@lean_kernel
def hasten_weights(s: State, d: Day) -> None:
    """Raise fast the price of a limit that stays broken: it may have to outweigh dear skipping."""
    for limit in range(3):
        always = s.broken_for[limit] >= s.period
        d.broken_periods[limit] = d.broken_periods[limit] + 1 if always else 0
        if d.broken_periods[limit] > PATIENCE and s.current.penalty < d.dearest_skip:
            s.weight[limit] *= IMPATIENT_FACTOR


@lean_kernel
def anneal(s: State, d: Day, m: Tables, iterations: int, hot: float, cold: float) -> None:
    """Try that many moves while the temperature, in drives to a neighbour, falls to ``cold``."""
    temperature, cooling = hot * s.step_cost, (cold / hot) ** (1 / iterations)
    for _ in range(iterations):
        if s.owed >= 1:
            s.owed -= 1
        else:
            step(s, d, m, temperature)
        temperature *= cooling
        for limit in range(3):
            s.broken_for[limit] += s.current.excess[limit] > 0
        s.iteration += 1
        if s.iteration >= s.period:
            s.iteration = 0
            hasten_weights(s, d)
            adapt_weights(s)
            list_trips(s)
            tally(s, d)
            keep_move(s, d)
