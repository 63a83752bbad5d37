"""When to hold a cycle, and how much to buy in it, also ahead of closed days and sudden losses."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.planner.model.gains import Gains
from maintroute.planner.schedulers.protocol import Order, PlanState, Scheduler
from maintroute.planner.schedulers.responses import awaiting, response_day
from maintroute.planner.schedulers.value.prices import Prices, find_prices
from maintroute.planner.schedulers.value.selection import MARGIN, Selection
from maintroute.planner.schedulers.value.travel import Travel, estimate_travel
from maintroute.solvers.params import Params, param

_SHORTEST_STAGE = 7  # days: shorter stages take longer to price, and change little
_WORTHWHILE_LOAD = 0.1  # of a full batch: less is not worth bringing forward
_FLOOR_LEAD_DAYS = 3  # left for second tries, in case sites that are due do not all fit
_STRAINED_DAYS, _RESERVE_DAYS = 4, 7

_LOOK_AHEAD_DAYS = 90
_WEEK = 7
_MORE_VISITS = 1.5  # than the largest gains would take: cheaper sites are chosen, and luck varies
_ONE_MORE_DAY = 0.35  # of what a visit to every site gains: a larger loss may take second visits
_MOST_DAYS = 10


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
    _breach = 0  # the day on which a limit would have broken but for the last cycle

    def next_cycle(self, state: PlanState) -> Order | None:
        breach = state.first_breach()
        if breach is None or not state.reachable.any():
            return None
        if self._gains is None:
            self._gains = Gains(state.inputs.coverage, len(state.reachable))
        travel, start_for = estimate_travel(state), state.inputs.days.start_for
        queue, start_by = _floor_queue(state, travel)
        known = state, self._gains.share_m2, travel, breach
        ahead = [*_closures(*known), *_losses(*known)]
        limits = [breach - 1 - self._reserve_days(state, breach), response_day(state)]
        limits += [*(closure.start_by for closure in ahead), start_by.min(initial=breach)]
        latest = int(start_for(min(limits)))
        # Come before the first site is due, and before more are due than one cycle can take.
        overflow = start_by[travel.safe_visits :] - self.params.gap_days
        wanted = int(start_for(np.append(start_by, overflow), _FLOOR_LEAD_DAYS).min(initial=latest))
        if state.availability(wanted) < state.inputs.settings.availability + MARGIN:
            wanted = state.previous_workday(wanted - 1)
        day = max(self._next_day(state, travel, wanted, latest), state.earliest_day)
        self._breach = breach

        prices = self._priced(state, travel, day)
        # What is bought must last to a day on which more can be, and through a closure at hand.
        until = min(state.next_workday(day + self.params.gap_days), state.last_day)
        until = max([until, *(closure.end for closure in ahead if closure.start_by < until)])
        selection = Selection(state, self._gains, prices, travel, day, until)
        selection.add_due(awaiting(state, day))
        selection.add_due(queue[start_for(start_by, _FLOOR_LEAD_DAYS) < until])
        count = self._fill(selection, prices)
        return Order(day, selection.sites[:count])

    def _reserve_days(self, state: PlanState, breach: int) -> int:
        """A fleet whose full day buys only a few keeps a reserve, or bad luck leaves it behind."""
        full = state.full_batch is not None and state.full_batch.day == state.previous_day
        return _RESERVE_DAYS if full and breach - self._breach <= _STRAINED_DAYS else 0

    def _next_day(self, state: PlanState, travel: Travel, wanted: int, latest: int) -> int:
        """``wanted``, or sooner if the prices call for it. Only ``latest`` overrides the gap."""
        gap, soonest = self.params.gap_days, state.earliest_day
        behind = self._hurried and self._prices is not None and self._prices.crowded
        if state.previous_day is not None and not behind:
            soonest = max(soonest, state.next_workday(state.previous_day + gap))
        if wanted <= soonest:
            return min(soonest, latest)
        prices = self._priced(state, travel, soonest)
        response, worthwhile = prices.response, max(_WORTHWHILE_LOAD * travel.most_visits, 1)
        for day, visits, saving in zip(prices.days, response.visits, response.saving, strict=False):
            relieves = prices.crowded and day < wanted and visits >= worthwhile
            if relieves or (day + gap <= wanted and saving > travel.set_out_cost):
                return max(int(day), soonest)
        return wanted

    def _priced(self, state: PlanState, travel: Travel, day: int) -> Prices:
        """Prices for a cycle on that day. Cycles in quick succession share them."""
        assert self._gains is not None
        known, gains = self._prices, self._gains
        if known is not None:
            used = state.previous_day is not None and known.days[0] <= state.previous_day
            if 0 <= day - known.days[0] <= (_SHORTEST_STAGE // 2 if used else 0):
                return known
        gap = self.params.gap_days
        stage = max(gap, _SHORTEST_STAGE)
        start = None if self._hurried else known
        self._prices = find_prices(state, gains, travel, day, stage, stage / gap, start)
        self._hurried = self._prices.overloaded and gap > 1
        if self._hurried:
            self._prices = find_prices(state, gains, travel, day, stage, stage, known)
        return self._prices

    def _fill(self, selection: Selection, prices: Prices) -> int:
        """Fill the selection, and return how many of its sites are needed."""
        while selection.add_round(only_bargains=True):
            pass
        count = len(selection.sites)
        if prices.crowded:
            count = _grown(selection, count, lambda size: size >= round(prices.first_batch))
        return _grown(selection, count, lambda size: selection.is_safe(size, self.params.risk))


def _floor_queue(state: PlanState, travel: Travel) -> tuple[Indices, Floats]:
    """The sites that would fall below the least reliability, the most urgent first.

    With each comes the last day on which a fleet that works daily can start on the queue, and
    still reach that site and all behind it in time.
    """
    deadlines = state.floor_days()
    sites = np.flatnonzero(state.reachable & (deadlines < state.last_day))
    deadlines = state.last_chances(sites, deadlines[sites])
    order = np.argsort(deadlines, kind="stable")
    start_by = state.inputs.days.start_for(
        deadlines[order], np.arange(len(sites)) / travel.safe_visits
    )
    return sites[order], np.minimum.accumulate(start_by[::-1])[::-1]


def _grown(selection: Selection, count: int, suffices: Callable[[int], bool]) -> int:
    """The fewest of the selected sites, from ``count`` up, that suffices; or all it gets."""
    while not suffices(len(selection.sites)):
        count = len(selection.sites)
        if not selection.add_round():
            return count
    return bisect_left(range(len(selection.sites)), True, lo=count, key=suffices)


class _Closure(NamedTuple):
    """The last day to start on the work that lasts until ``end``."""

    start_by: int
    end: int


def _closures(
    state: PlanState, share_m2: Floats, travel: Travel, breach: int
) -> Iterator[_Closure]:
    """Those that availability would not outlast, if it first breaks on the day ``breach``."""
    inputs, share = state.inputs, state.inputs.days.share
    drops = np.flatnonzero(np.diff(share) < 0) + 1
    for begin in drops[(drops > state.earliest_day) & (drops <= breach + _LOOK_AHEAD_DAYS)]:
        back = np.append(share[begin:] > share[begin], True).argmax()
        end = int(min(begin + back, state.last_day))
        if end < breach or (lacking := state.settings.availability - state.availability(end)) <= 0:
            continue
        lacking_m2 = lacking * inputs.coverage.covered_m2(end)
        visits = _visits(_gains_m2(state, share_m2, begin - 1, end), lacking_m2)
        load = _MORE_VISITS * visits / travel.safe_visits
        # Before more than a long weekend, a day is kept for a second try.
        spare = share[begin] == 0 and back > _WEEK - len(state.settings.calendar.workdays) + 1
        start_by = inputs.days.start_for(end - 1, load + spare * share[begin - 1])
        if start_by < begin:
            yield _Closure(int(start_by), end)


def _losses(state: PlanState, share_m2: Floats, travel: Travel, breach: int) -> Iterator[_Closure]:
    """Known failures and retirements that take more at once than one cycle is sure to make up."""
    inputs, last = state.inputs, min(breach + _LOOK_AHEAD_DAYS, state.last_day)
    days = np.unique(np.append(state.wear.fails_on, inputs.retired_day))
    for day in map(int, days[(days >= breach) & (days <= last)]):
        above = min(state.settings.availability, state.availability(day - 1))
        lost_m2 = (above - state.availability(day)) * inputs.coverage.covered_m2(day)
        if lost_m2 <= 0 or not len(gains := _gains_m2(state, share_m2, day - 1, day)):
            continue
        if inputs.coverage.availability(np.where(state.wear.failed(day), 0.0, 1.0), day) < above:
            continue  # not even new sites everywhere would do
        rounds = min((lost_m2 / (_ONE_MORE_DAY * gains[-1])) ** 2, _MOST_DAYS)
        load = max(_MORE_VISITS * _visits(gains, lost_m2) / travel.safe_visits, rounds)
        if load >= 1:
            yield _Closure(int(inputs.days.start_for(day - 1, load)), day)


def _gains_m2(state: PlanState, share_m2: Floats, day: int, end: int) -> Floats:
    """What the best one, two and more visits on ``day`` add on ``end``. Empty if none adds any."""
    wear, age = state.wear, state.wear.age_days(day)
    taken_off = age * state.settings.activities.expected_age_reduction(wear.reliability(day))
    after = np.exp(-(age - taken_off + end - day) / wear.mtbf_days)
    useful = state.reachable & state.inputs.in_service(day) & state.inputs.in_service(end)
    useful &= wear.failed(day) | ~wear.failed(end)
    gains = np.cumsum(np.sort((share_m2 * (after - wear.reliability(end)))[useful])[::-1])
    return gains if len(gains) and gains[-1] > 0 else gains[:0]


def _visits(gains_m2: Floats, lacking_m2: float) -> float:
    """About how few visits make up what is lacking."""
    if not len(gains_m2):
        return 0.0
    if gains_m2[-1] < lacking_m2:  # second visits gain less than first ones
        return len(gains_m2) * min(lacking_m2 / float(gains_m2[-1]), 2.0) ** 2
    return float(np.searchsorted(gains_m2, lacking_m2) + 1)
