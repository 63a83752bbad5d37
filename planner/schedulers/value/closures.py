"""Work that must be done ahead: of days on which vehicles cannot work, and of sudden losses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintroute.models.geo import Floats
from maintroute.planner.schedulers.protocol import PlanState
from maintroute.planner.schedulers.value.travel import Travel

_LOOK_AHEAD_DAYS = 90
_WEEK = 7
_MORE_VISITS = 1.5  # than the largest gains would take: cheaper sites are chosen, and luck varies
_ONE_MORE_DAY = 0.35  # of what a visit to every site gains: a larger loss may take second visits
_MOST_DAYS = 10


class Closure(NamedTuple):
    """The last day to start on the work that lasts until ``end``."""

    start_by: int
    end: int


def closures(state: PlanState, share_m2: Floats, travel: Travel, breach: int) -> Iterator[Closure]:
    """Those that availability would not outlast, if it first breaks on the day ``breach``."""
    inputs, share = state.inputs, state.inputs.days.share
    drops = np.flatnonzero(np.diff(share) < 0) + 1
    for begin in drops[(drops > state.earliest_day) & (drops <= breach + _LOOK_AHEAD_DAYS)]:
        back = np.append(share[begin:] > share[begin], True).argmax()
        end = int(min(begin + back, state.last_day))
        if end < breach or (lacking := state.settings.availability - state.availability(end)) <= 0:
            continue
        lacking_m2 = lacking * float(inputs.coverage.area_m2(end).sum())
        visits = _visits(_gains_m2(state, share_m2, begin - 1, end), lacking_m2)
        load = _MORE_VISITS * visits / travel.safe_visits
        # Before more than a long weekend, a day is kept for a second try.
        spare = share[begin] == 0 and back > _WEEK - len(state.settings.calendar.workdays) + 1
        start_by = inputs.days.start_for(end - 1, load + spare * share[begin - 1])
        if start_by < begin:
            yield Closure(int(start_by), end)


def losses(state: PlanState, share_m2: Floats, travel: Travel, breach: int) -> Iterator[Closure]:
    """Known failures and retirements that take more at once than one cycle is sure to make up."""
    inputs, last = state.inputs, min(breach + _LOOK_AHEAD_DAYS, state.last_day)
    days = np.unique(np.append(state.wear.fails_on, inputs.retired_day))
    for day in map(int, days[(days >= breach) & (days <= last)]):
        above = min(state.settings.availability, state.availability(day - 1))
        lost_m2 = (above - state.availability(day)) * float(inputs.coverage.area_m2(day).sum())
        if lost_m2 <= 0 or not len(gains := _gains_m2(state, share_m2, day - 1, day)):
            continue
        if inputs.coverage.availability(np.where(state.wear.failed(day), 0.0, 1.0), day) < above:
            continue  # not even new sites everywhere would do
        rounds = min((lost_m2 / (_ONE_MORE_DAY * gains[-1])) ** 2, _MOST_DAYS)
        load = max(_MORE_VISITS * _visits(gains, lost_m2) / travel.safe_visits, rounds)
        if load >= 1:
            yield Closure(int(inputs.days.start_for(day - 1, load)), day)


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
