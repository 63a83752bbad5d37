"""When to hold a cycle, and how much to buy in it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from maintroute.solvers.params import Params, param
from maintroute.solvers.schedulers.protocol import Order, Outlook, Scheduler
from maintroute.solvers.schedulers.value.basket import Basket
from maintroute.solvers.schedulers.value.gains import Gains
from maintroute.solvers.schedulers.value.prices import Prices, find_prices
from maintroute.solvers.schedulers.value.travel import Travel, estimate_travel

_SHORTEST_STAGE = 7
_TOP_UP_DAYS = 2


@dataclass(frozen=True, kw_only=True)
class ValueParams(Params):
    gap_days: int = param(14, "Days between cycles, unless a limit would break", low=1, high=3660)
    risk: float = param(
        0.001, "The most chance that bad luck brings the next cycle sooner than that", high=1
    )


class ValueScheduler(Scheduler[ValueParams]):
    """Buy availability as late as the limits allow, where it costs least over the horizon."""

    name = "value"
    summary = "The visits that buy the most lasting availability for their cost"
    params_type = ValueParams

    _gains: Gains | None = None
    _prices: Prices | None = None
    _hurried = False  # the work does not fit into cycles that keep the gap

    def next_cycle(self, outlook: Outlook) -> Order | None:
        failure = outlook.first_failure()
        if failure is None or not outlook.reachable.any():
            return None
        if self._gains is None:
            self._gains = Gains(outlook.problem.coverage, len(outlook.reachable))
        travel = estimate_travel(outlook)
        day = self._next_day(outlook, travel, failure - 1)
        prices = self._priced(outlook, travel, day)
        until = min(day + self.params.gap_days, outlook.last_day)
        basket = Basket(outlook, self._gains, prices, travel, day, until)
        count = self._fill(basket, outlook, prices, day, until)
        return Order(day, basket.sites[:count])

    def _next_day(self, outlook: Outlook, travel: Travel, latest: int) -> int:
        """The last day that keeps the limits, unless the prices call for a cycle before it."""
        gap, booked = self.params.gap_days, outlook.earliest_day
        if outlook.previous_day is not None:
            booked = max(booked, outlook.previous_day + gap)
        if self._hurried and self._prices is not None and self._prices.crowded:
            booked = outlook.earliest_day
        if latest <= booked:
            return latest
        prices = self._priced(outlook, travel, booked)
        response = prices.response
        for day, visits, saving in zip(prices.days, response.visits, response.saving, strict=False):
            if prices.crowded and day < latest and visits >= max(0.1 * travel.most_visits, 1):
                return int(day)
            if day + gap <= latest and saving > travel.set_out_cost:
                return int(day)
        return latest

    def _priced(self, outlook: Outlook, travel: Travel, day: int) -> Prices:
        """Prices for a cycle on that day. Those of the last few days will do."""
        assert self._gains is not None
        gap, known = self.params.gap_days, self._prices
        stage = max(gap, _SHORTEST_STAGE)
        if (
            known is not None
            and 0 <= day - known.days[0] < min(stage / 2, outlook.last_day - day)
            and (self._hurried or day == known.days[0] or gap < stage)
        ):
            return known
        share = self._gains.share_m2
        prices = find_prices(
            outlook, share, travel, day, stage, stage / gap, None if self._hurried else known
        )
        self._hurried = prices.overloaded and gap > 1
        if self._hurried:
            prices = find_prices(outlook, share, travel, day, stage, stage, known)
        self._prices = prices
        return prices

    def _fill(self, basket: Basket, outlook: Outlook, prices: Prices, day: int, until: int) -> int:
        """Fill the basket, and return how many of its sites are needed."""
        basket.add_due(until)
        while basket.add_round(only_bargains=True):
            pass
        count = len(basket.sites)
        if prices.crowded:
            ahead = prices.response.visits[0] / (
                prices.days[1] - prices.days[0] if self._hurried else 1
            )
            count = _grown(basket, count, lambda size: size >= ahead - 0.5)
        count = _grown(basket, count, lambda size: basket.is_safe(size, self.params.risk))

        # The last cycle's margin against bad luck is wasted, so it should be a small top-up.
        limit, aim = outlook.problem.settings.availability, outlook.last_day - _TOP_UP_DAYS
        halfway = (day + outlook.last_day) // 2
        if (
            until < aim
            and basket.expected_availability(count, halfway) >= limit
            and outlook.availability(until) < limit
        ):
            count = _grown(basket, count, lambda k: basket.expected_availability(k, aim) >= limit)
        return count


def _grown(basket: Basket, count: int, suffices: Callable[[int], bool]) -> int:
    """The least number of the basket's sites, from ``count`` up, that suffices; or all it gets."""
    while not suffices(len(basket.sites)):
        count = len(basket.sites)
        if not basket.add_round():
            return count
    return bisect_left(range(len(basket.sites)), True, lo=count, key=suffices)
