"""The search for daily prices of availability that make the bound high."""

from collections.abc import Callable, Iterator

import numpy as np

from maintroute.models.geo import Floats
from maintroute.planner.bound.overlaps import Overlaps
from maintroute.planner.bound.response import respond
from maintroute.planner.bound.sites import IN_SERVICE, Days, Sites
from maintroute.planner.model.network import Indices

_STAGES = 52  # of the first search
_ROUGH_ROUNDS, _FINE_ROUNDS = 14, 3  # between two of them, the overlaps are shared out anew
ROUNDS = _ROUGH_ROUNDS + _FINE_ROUNDS
_TRIES = 12  # of prices in a round; the first has four times as many
_MOST_STATES = 3e7  # of one try, over all sites and days
_NODE_DAYS, _FEWEST_NODES, _MOST_NODES = 12.0, 30, 120
_SOFTNESS = 0.0015  # of a visit's cost, for a choice that comes each day
_DEAREST = 1e4  # price, in visits
_LAST_DAY_SCALE = 3.0  # its price stands for all that the horizon cuts off


class PriceSearch:
    """Maximises the dual of "keep each day's expected availability at the least expected cost".

    A price is money for a day's full reliability of a mean site's area.
    """

    def __init__(self, sites: Sites, days: Days, overlaps: Overlaps, availability: float) -> None:
        self._sites, self._days, self._overlaps = sites, days, overlaps
        self._availability = availability
        self._visit = (
            float(np.mean(0.75 * sites.cost_if_working + 0.25 * sites.cost_if_failed)) or 1.0
        )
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
        """Daily prices from a search over weeks, and then from a finer one."""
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
            value, covered, seen = respond(self._sites, days, terms, prices, self._steps, soft)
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
