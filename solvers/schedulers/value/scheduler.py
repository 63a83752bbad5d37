"""When to hold a cycle, and how much to buy in it."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maintroute.solvers.params import Params, param
from maintroute.solvers.schedulers.protocol import Order, Outlook, Scheduler
from maintroute.solvers.schedulers.value.basket import Basket
from maintroute.solvers.schedulers.value.gains import Gains
from maintroute.solvers.schedulers.value.prices import SAFE_LOAD, Prices, find_prices
from maintroute.solvers.schedulers.value.travel import Travel, estimate_travel

_SHORTEST_STAGE = 7  # days: shorter stages take longer to price, and change little
_WORTHWHILE_LOAD = 0.1  # of a full batch: less is not worth bringing forward
# A fleet whose full day buys only a few days keeps a reserve, as bad luck could leave it behind.
_STRAINED_DAYS, _RESERVE_DAYS = 4, 7


@dataclass(frozen=True, kw_only=True)
class ValueParams(Params):
    gap_days: int = param(14, "Days between cycles, unless a limit would break", low=1, high=3660)
    risk: float = param(
        0.003, "A bound on the chance that bad luck brings the next cycle sooner", high=1
    )


class ValueScheduler(Scheduler[ValueParams]):
    """Buy availability as late as the limits allow, where it costs least over the horizon."""

    name = "value"
    summary = "The visits that buy the most lasting availability for their cost"
    params_type = ValueParams

    _gains: Gains | None = None
    _prices: Prices | None = None
    _hurried = False  # the work does not fit into cycles that keep the gap
    _failure = 0  # the day on which a limit would have broken but for the last cycle

    def next_cycle(self, outlook: Outlook) -> Order | None:
        failure = outlook.first_failure()
        if failure is None or not outlook.reachable.any():
            return None
        if self._gains is None:
            self._gains = Gains(outlook.problem.coverage, len(outlook.reachable))
        travel = estimate_travel(outlook)
        day = self._next_day(outlook, travel, self._latest_day(outlook, travel, failure))
        self._failure = failure
        prices = self._priced(outlook, travel, day)
        until = min(day + self.params.gap_days, outlook.last_day)
        basket = Basket(outlook, self._gains, prices, travel, day, until)
        count = self._fill(basket, prices)
        return Order(day, basket.sites[:count])

    def _latest_day(self, outlook: Outlook, travel: Travel, failure: int) -> int:
        """The last day from which the fleet can still keep the limits, if need be working daily."""
        latest, full = failure - 1, outlook.full_batch
        if full and full.day == outlook.previous_day and failure - self._failure <= _STRAINED_DAYS:
            latest -= _RESERVE_DAYS
        deadlines = np.sort(outlook.floor_days()[outlook.reachable])
        deadlines = deadlines[deadlines < outlook.last_day]
        queueing = np.arange(len(deadlines)) // math.ceil(SAFE_LOAD * travel.most_visits)
        return max(int((deadlines - queueing).min(initial=latest)), outlook.earliest_day)

    def _next_day(self, outlook: Outlook, travel: Travel, latest: int) -> int:
        """``latest``, unless the prices call for a cycle before it."""
        gap, soonest = self.params.gap_days, outlook.earliest_day
        behind = self._hurried and self._prices is not None and self._prices.crowded
        if outlook.previous_day is not None and not behind:
            soonest = max(soonest, outlook.previous_day + gap)
        if latest <= soonest:
            return latest
        prices = self._priced(outlook, travel, soonest)
        response, worthwhile = prices.response, max(_WORTHWHILE_LOAD * travel.most_visits, 1)
        for day, visits, saving in zip(prices.days, response.visits, response.saving, strict=False):
            relieves = prices.crowded and day < latest and visits >= worthwhile
            if relieves or (day + gap <= latest and saving > travel.set_out_cost):
                return max(int(day), soonest)
        return latest

    def _priced(self, outlook: Outlook, travel: Travel, day: int) -> Prices:
        """Prices for a cycle on that day. Cycles in quick succession share them."""
        assert self._gains is not None
        known, share = self._prices, self._gains.share_m2
        if known is not None:
            used = outlook.previous_day is not None and known.days[0] <= outlook.previous_day
            if 0 <= day - known.days[0] <= (_SHORTEST_STAGE // 2 if used else 0):
                return known
        gap = self.params.gap_days
        stage = max(gap, _SHORTEST_STAGE)
        start = None if self._hurried else known
        self._prices = find_prices(outlook, share, travel, day, stage, stage / gap, start)
        self._hurried = self._prices.overloaded and gap > 1
        if self._hurried:
            self._prices = find_prices(outlook, share, travel, day, stage, stage, known)
        return self._prices

    def _fill(self, basket: Basket, prices: Prices) -> int:
        """Fill the basket, and return how many of its sites are needed."""
        basket.add_due()
        while basket.add_round(only_bargains=True):
            pass
        count = len(basket.sites)
        if prices.crowded:
            count = _grown(basket, count, lambda size: size >= round(prices.first_batch))
        return _grown(basket, count, lambda size: basket.is_safe(size, self.params.risk))


def _grown(basket: Basket, count: int, suffices: Callable[[int], bool]) -> int:
    """The least number of the basket's sites, from ``count`` up, that suffices; or all it gets."""
    while not suffices(len(basket.sites)):
        count = len(basket.sites)
        if not basket.add_round():
            return count
    return bisect_left(range(len(basket.sites)), True, lo=count, key=suffices)
