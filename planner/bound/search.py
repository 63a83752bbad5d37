"""The search for daily prices of availability that make the bound high.

It is guided by a smooth estimate of what the sites would do at given prices. Nothing here needs to
be exact, as `certificate` has the last word. A state is a *node*: a day on which the site would
have been new. Values between two nodes lie on a straight line.
"""

from collections.abc import Callable, Iterator
from math import exp, log1p

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.planner.bound.certificate import DEAD, FIRST_CELL, term_at
from maintroute.planner.bound.overlaps import Overlaps
from maintroute.planner.bound.sites import DUE, FAILS, IN_SERVICE, RENEWED, Days, Sites
from maintroute.solvers.shared.jit import kernel, lean_kernel

_STAGES = 52  # of the first search
_ROUGH_ROUNDS, _FINE_ROUNDS = 14, 3  # between two of them, the overlaps are shared out anew
ROUNDS = _ROUGH_ROUNDS + _FINE_ROUNDS
_TRIES = 12  # of prices in a round; the first has four times as many
_MOST_STATES = 3e7  # of one try, over all sites and days
_NODE_DAYS, _FEWEST_NODES, _MOST_NODES = 12.0, 30, 120
_SOFTNESS = 0.0015  # of a visit's cost, for a choice that comes each day
_DEAREST = 1e4  # price, in visits
_LAST_DAY_SCALE = 3.0  # its price stands for all that the horizon cuts off

_CERTAIN = 12.0  # an advantage of this many times the softness leaves no doubt
_UNSEEN = 1e-9


class PriceSearch:
    """Maximises the dual of "keep each day's expected availability at the least expected cost".

    A price is money for a day's full reliability of a mean site's area.
    """

    def __init__(self, sites: Sites, days: Days, overlaps: Overlaps, availability: float) -> None:
        self._sites, self._days, self._overlaps = sites, days, overlaps
        self._availability = availability
        typical = 0.75 * sites.cost_if_working + 0.25 * sites.cost_if_failed
        self._visit = float(typical.mean()) or 1.0
        span = np.maximum(days.day[-1] - sites.new_on, 1.0)
        nodes = np.clip(span / _NODE_DAYS, _FEWEST_NODES, _MOST_NODES)
        self._steps = span / nodes
        self._affordable = max(_STAGES, int(_MOST_STATES / nodes.sum()))
        # Availability falls until the next work, so only these days can be the lowest.
        in_service = days.events & IN_SERVICE
        changes = (in_service[:, 1:] != in_service[:, :-1]).any(axis=0)
        self._lows = np.flatnonzero(days.workable | np.append(changes, True))

    def needed(self) -> Floats:
        """For each day, what the sites' terms must add up to."""
        return np.asarray(self._availability * self._overlaps.area - self._overlaps.constant())

    def candidates(self, on_round: Callable[[], None]) -> Iterator[Floats]:
        """Daily prices: none, those from a search over weeks, and those from a finer one."""
        yield np.zeros(len(self._days.day))
        prices = np.zeros(len(self._days.day))
        prices[-1] = 5 * self._visit
        rough = [2 / (n + 4) for n in range(_ROUGH_ROUNDS - 1)]
        for count, steps in ((_STAGES, rough), (self._affordable, [0.08] * (_FINE_ROUNDS - 1))):
            stages = self._stages(count)
            days, tries = self._days.only(stages), 4 * _TRIES
            staged = np.add.reduceat(prices, np.append(0, stages[:-1] + 1))
            for step in (*steps, 0.0):
                staged, seen = self._climb(days, stages, staged, tries)
                on_stages, tries = np.zeros(len(prices)), _TRIES
                on_stages[stages] = staged
                self._overlaps.tighten(on_stages, seen, step)
                on_round()
            prices = self._spread(stages, staged)
            yield prices

    def _stages(self, count: int) -> Indices:
        """About that many days, with the first and the last: working days, or all the lows."""
        last, working = len(self._days.day) - 1, np.flatnonzero(self._days.workable)
        chosen = self._lows
        if len(chosen) > count and len(working):
            due = np.searchsorted(working, np.linspace(0, last, count, endpoint=False))
            chosen = working[np.minimum(due, len(working) - 1)]
        return np.unique(np.concatenate([[0, last], chosen]))

    def _climb(
        self, days: Days, stages: Indices, start: Floats, tries: int
    ) -> tuple[Floats, Floats]:
        from scipy.optimize import minimize

        terms, needed = self._overlaps.terms(), self.needed()[stages]
        lengths = np.diff(stages, prepend=-1)
        scale = self._visit * np.sqrt(lengths / 7)
        scale[-1] = self._visit * _LAST_DAY_SCALE
        soft, unit = _SOFTNESS * self._visit * lengths.mean() ** 0.5, self._visit * len(terms)
        best = -np.inf, start, np.zeros(terms.shape)

        def loss(scaled: Floats) -> tuple[float, Floats]:
            nonlocal best
            prices = scaled * scale
            value, covered, seen = _respond(self._sites, days, terms, prices, self._steps, soft)
            value += float(prices @ needed)
            if value > best[0]:
                best = value, prices, seen
            return -value / unit, (covered - needed) * scale / unit

        minimize(
            loss,
            start / scale,
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, _DEAREST * self._visit / each) for each in scale],
            options={"maxfun": tries, "maxcor": 30, "ftol": 0, "gtol": 1e-7},
        )
        return best[1], best[2]

    def _spread(self, stages: Indices, staged: Floats) -> Floats:
        """Each stage's price, shared among the low days since the stage before."""
        lengths = np.diff(stages, prepend=-1)
        rate = staged / lengths
        rate[-1] = rate[-2:].min()
        daily = np.repeat(rate, lengths)
        daily[-1] += max(staged[-1] - rate[-1] * lengths[-1], 0.0)
        next_low = self._lows[np.searchsorted(self._lows, np.arange(len(daily)))]
        return np.bincount(next_low, daily, len(daily)).astype(np.float64)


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
def _respond(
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
