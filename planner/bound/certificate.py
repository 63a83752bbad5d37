"""The least that each site can expect to pay at given prices, never overstated.

A state is a *cell*: a span of the days on which the site would have been new, which waiting does
not change. Its value holds for every age in it, as each term takes the best case within the cell.
Rounding ages down would not do, since an older site is likelier to get the repair that renews it.
"""

from math import ceil, exp, inf

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.planner.bound.sites import DUE, FAILS, IN_SERVICE, RENEWED, Days, Sites
from maintroute.solvers.shared.jit import kernel, lean_kernel

UNVISITED, DEAD, FIRST_CELL = 0, 1, 2  # the site as it is, whose age is known exactly; failed


@lean_kernel
def term_at(terms: Floats, reliability: float) -> float:
    """A site's term in the covered area, by a straight line between two nodes."""
    place = reliability * (len(terms) - 1)
    node = min(int(place), len(terms) - 2)
    return float(terms[node] + (place - node) * (terms[node + 1] - terms[node]))


@lean_kernel
def _cell(place: float) -> int:
    """Cell n holds the places above n - 1 up to n. A place is counted in widths from the base."""
    return FIRST_CELL + max(ceil(place), 0)


@lean_kernel
def _least_after(value: Floats, today: float, oldest: float, newest: float, kept: float) -> float:
    """The least value that work which keeps that share of the age leads to. All are places."""
    first, last = _cell(today - kept * (today - oldest)), _cell(today - kept * (today - newest))
    return float(min(value[first], value[last], value[(first + last) // 2]))


@lean_kernel
def _visit(
    s: Sites,
    i: int,
    value: Floats,
    today: float,
    span: tuple[float, float],
    ends: tuple[float, float],
) -> float:
    """Of a visit in a span of places at most a cell wide, with these reliabilities at its ends."""
    simple = _least_after(value, today, span[0], span[1], s.age_kept[0])
    thorough = _least_after(value, today, span[0], span[1], s.age_kept[1])
    failed = s.cost_if_failed[i] + _least_after(value, today, span[0], span[1], s.age_kept[2])
    working = s.cost_if_working[i] + s.simple_share * simple + (1 - s.simple_share) * thorough
    return float(failed + min(ends[0] * (working - failed), ends[1] * (working - failed)))


@kernel
def site_bound(s: Sites, d: Days, i: int, terms: Floats, prices: Floats, width: float) -> float:
    """No policy's expected cost of visits, less its priced terms, is below this.

    ``terms`` are by period and node, and a cell is ``width`` days wide.
    """
    base, life = np.floor(s.new_on[i]), s.mtbf_days[i]
    own = (s.new_on[i] - base) / width
    size = _cell(max((d.day[-1] - base) / width, own)) + 1
    decay = np.exp(-width / life * np.arange(size + 1))
    later, value = np.zeros(size), np.zeros(size)
    for k in range(len(d.day) - 1, -1, -1):
        events, today = d.events[i, k], max((d.day[k] - base) / width, own)
        top = _cell(today)
        if events & IN_SERVICE:
            term, price, floor = terms[d.period[k]], prices[k], d.floor[i, k]
            below_top = exp(-(today - (top - FIRST_CELL - 1)) * width / life)
            high = exp(-(today - own) * width / life)
            for n in range(top + 1):
                span, low = (own, own), high
                if n >= FIRST_CELL:
                    span = (float(n - FIRST_CELL - 1), min(float(n - FIRST_CELL), today))
                    low = below_top * decay[top - n]
                    high = 1.0 if n == top else below_top * decay[top - n - 1]
                best = later[n]
                if n == DEAD:
                    high, best = 0.0, best + (s.breach_cost if events & DUE else 0.0)
                    first = _cell(today - s.age_kept[2] * (today - own))
                    visit = s.cost_if_failed[i] + later[first : top + 1].min()
                else:
                    visit = _visit(s, i, later, today, span, (low, high)) if d.workable[k] else inf
                if d.workable[k]:
                    best = min(best, visit)
                value[n] = best - price * term_at(term, high) + s.breach_cost * (high < floor)
            later, value = value, later
        renewed = events & RENEWED
        if renewed or events & FAILS:
            later[:] = later[top if renewed else DEAD]
    return float(later[UNVISITED])
