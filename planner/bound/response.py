"""What the sites would do at given prices: a smooth estimate that guides the search for prices.

Nothing here needs to be exact, as `certificate` has the last word. A state is a *node*: a day on
which the site would have been new. Values between two nodes lie on a straight line.
"""

from math import exp, log1p

import numpy as np

from maintroute.models.geo import Floats
from maintroute.planner.bound.certificate import DEAD, FIRST_CELL, term_at
from maintroute.planner.bound.sites import DUE, FAILS, IN_SERVICE, RENEWED, Days, Sites
from maintroute.solvers.shared.jit import kernel, lean_kernel

_CERTAIN = 12.0  # an advantage of this many times the softness leaves no doubt
_UNSEEN = 1e-9


@lean_kernel
def _read(value: Floats, place: float) -> float:
    node = int(place)
    below = value[FIRST_CELL + node]
    return float(below + (place - node) * (value[FIRST_CELL + node + 1] - below))


@lean_kernel
def _add(table: Floats, place: float, amount: float) -> None:
    """Share an amount between the two entries around a place."""
    node = min(int(place), len(table) - 2)
    table[node] += amount * (node + 1 - place)
    table[node + 1] += amount * (place - node)


@lean_kernel
def _age(n: int, today: float) -> float:
    """In steps between nodes. The first node is the site as it is."""
    return today - max(n - FIRST_CELL, 0)


@kernel
def _backward(
    s: Sites, d: Days, i: int, terms: Floats, prices: Floats, step: float, soft: float, work: Floats
) -> float:
    """The site's value. By day and node, ``work`` gets the reliability and a visit's chance."""
    size, rate = work.shape[2], step / s.mtbf_days[i]
    later, value = np.zeros(size), np.zeros(size)
    decay = np.exp(-rate * np.arange(size))
    for k in range(len(d.day) - 1, -1, -1):
        events, today = d.events[i, k], max(d.day[k] - s.new_on[i], 0.0) / step
        top = FIRST_CELL + int(today)
        if events & IN_SERVICE:
            term, newest = terms[d.period[k]], exp(-rate * _age(top, today))
            for n in range(DEAD, top + 2):
                level = newest * decay[top - n] if n <= top else min(newest / decay[1], 2.0)
                level, best, chance = level * (n != DEAD), later[n], 0.0
                if n == DEAD and events & DUE:
                    best += s.breach_cost
                if d.workable[k] and n <= top:
                    age = _age(n, today)
                    failed = s.cost_if_failed[i] + _read(later, today - age * s.age_kept[2])
                    working = s.cost_if_working[i]
                    working += s.simple_share * _read(later, today - age * s.age_kept[0])
                    working += (1 - s.simple_share) * _read(later, today - age * s.age_kept[1])
                    gain = best - failed - level * (working - failed)
                    chance, best = 1.0 * (gain > 0), best - max(gain, 0.0)
                    if abs(gain) < _CERTAIN * soft:
                        odds = exp(-abs(gain) / soft)
                        chance = (1.0 if gain > 0 else odds) / (1 + odds)
                        best -= soft * log1p(odds)
                breach = s.breach_cost * max(d.floor[i, k] - level, 0.0)
                value[n] = best - prices[k] * term_at(term, level) + breach
                work[0, k, n], work[1, k, n] = level, chance
            later, value = value, later
        if events & RENEWED:
            later[:] = _read(later, today)
        elif events & FAILS:
            later[:] = later[DEAD]
    return float(later[FIRST_CELL])


@kernel
def _forward(
    s: Sites,
    d: Days,
    i: int,
    terms: Floats,
    prices: Floats,
    step: float,
    work: Floats,
    covered: Floats,
    seen: Floats,
) -> None:
    """Follow the site's policy, and add up its term on each day and its priced reliabilities."""
    mass, moved = np.zeros(work.shape[2]), np.zeros(work.shape[2] - FIRST_CELL)
    mass[FIRST_CELL] = 1.0
    for k in range(len(d.day)):
        events, today = d.events[i, k], max(d.day[k] - s.new_on[i], 0.0) / step
        top = FIRST_CELL + int(today)
        if events & (RENEWED | FAILS):
            mass[:] = 0.0
            if events & RENEWED:
                _add(mass[FIRST_CELL:], today, 1.0)
            else:
                mass[DEAD] = 1.0
        if not events & IN_SERVICE:
            continue
        term, levels = terms[d.period[k]], seen[d.period[k]]
        for n in range(DEAD, top + 2):
            if mass[n] < _UNSEEN:
                continue
            level, visiting, age = work[0, k, n], mass[n] * work[1, k, n], _age(n, today)
            covered[k] += mass[n] * term_at(term, level)
            _add(levels, min(level, 1.0) * (len(levels) - 1), mass[n] * prices[k])
            if visiting > 0:
                mass[n] -= visiting
                _add(moved, today - age * s.age_kept[0], visiting * level * s.simple_share)
                _add(moved, today - age * s.age_kept[1], visiting * level * (1 - s.simple_share))
                _add(moved, today - age * s.age_kept[2], visiting * (1 - level))
        for n in range(FIRST_CELL, top + 2):
            mass[n] += moved[n - FIRST_CELL]
            moved[n - FIRST_CELL] = 0.0


@kernel
def respond(
    s: Sites, d: Days, terms: Floats, prices: Floats, steps: Floats, soft: float
) -> tuple[float, Floats, Floats]:
    """The sum of the sites' values, the sum of their terms on each day, and what was seen.

    A site's nodes are ``steps`` days apart. A choice that gains about ``soft`` is left to chance.
    """
    total, covered, seen = 0.0, np.zeros(len(d.day)), np.zeros(terms.shape)
    nodes = int((np.maximum(d.day[-1] - s.new_on, 0.0) / steps).max())
    work = np.empty((2, len(d.day), FIRST_CELL + nodes + 2))
    for i in range(len(s.new_on)):
        total += _backward(s, d, i, terms[i], prices, steps[i], soft, work)
        _forward(s, d, i, terms[i], prices, steps[i], work, covered, seen[i])
    return total, covered, seen
