"""Prices of availability and of crew time, for each stage that is left of the horizon.

They are the Lagrange multipliers of the problem "keep the expected availability at its limit at
the least expected cost", found by minimising its dual.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.planner.model.gains import Gains
from maintroute.planner.schedulers.protocol import PlanState
from maintroute.planner.schedulers.value.site_policy import Population, Response, SitePolicy
from maintroute.planner.schedulers.value.travel import Travel

_MOST_STAGES = 30
# Bounds on the prices, in units of a typical visit's cost.
_DEAREST_COVER = 300.0
_DEAREST_TIME = 3.0
_TIME_SCALE = 0.3  # puts both kinds of price on one scale for the search
_STEPS = 40  # of a search from earlier prices; one from nothing gets three times as many


@dataclass(frozen=True, eq=False)
class Prices:
    """The prices, in units of a typical visit's cost, and what the sites would do at them.

    Attributes
    ----------
    days
        The day on which each stage begins, and that on which the last one ends.
    cover, time
        For each stage: of a mean site's full reliability at its end, and of a typical visit's time.
    weight
        Each site's share of the covered area. The mean is 1.
    first_batch
        The visits of each cycle in the first stage.
    """

    site_policy: SitePolicy
    response: Response
    days: Floats
    cover: Floats
    time: Floats
    weight: Floats
    first_batch: float

    @property
    def crowded(self) -> bool:
        """Whether some cycle would be full, so that work has to be brought forward."""
        return bool(self.time.max() > 0.01)

    @property
    def overloaded(self) -> bool:
        """Whether no bringing forward makes the work fit."""
        return bool(self.time.max() > 0.9 * _DEAREST_TIME)

    @property
    def minute_price(self) -> float:
        """The price of a minute in the first stage."""
        policy = self.site_policy
        return float(self.time[0]) * policy.typical_cost / policy.typical_minutes


def find_prices(
    state: PlanState,
    gains: Gains,
    travel: Travel,
    day: int,
    stage_days: int,
    cycles_a_stage: float,
    earlier: Prices | None,
) -> Prices:
    """The prices from ``day`` on, starting the search from ``earlier`` ones."""
    from scipy.optimize import minimize

    days = _stages(state, day, stage_days)
    leaving = state.inputs.retired_day <= (days[0] + days[-1]) / 2
    share_m2 = gains.shares(leaving) if leaving.any() else gains.share_m2
    # The programme knows no retirement and no logged failure, so it leaves such sites out.
    kept = state.reachable & ~leaving & ~state.wear.failed(days[0])
    kept = kept if kept.any() else state.reachable
    unit_m2 = float(share_m2.mean())
    weight = share_m2 / unit_m2
    site_policy = _site_policy(state, kept, weight, travel, days)
    cost, minutes, count = site_policy.typical_cost, site_policy.typical_minutes, len(days) - 1
    needed = _needed_cover(state, kept, share_m2, days) / unit_m2
    # One cycle in a stage falls on its first day, and several are spread over all of them.
    share, spread = state.inputs.days.share, 1 if cycles_a_stage == 1 else stage_days
    fleets = cycles_a_stage * np.array([share[int(d) : int(d) + spread].mean() for d in days[:-1]])
    room = travel.safe_visits * fleets

    def respond(prices: Floats) -> Response:
        return site_policy.respond(cost * prices[:count], cost / minutes * prices[count:])

    scale = np.repeat([1.0, _TIME_SCALE], count)

    def dual(scaled: Floats) -> tuple[float, Floats]:
        prices = scaled * scale
        response = respond(prices)
        of_time = prices[count:].sum() * room[0] + prices[count:] @ (room - room[0])
        value = response.value / cost - prices[:count] @ needed + of_time
        slope = np.append(response.covered - needed, room - response.minutes / minutes)
        return float(value) / len(share_m2), slope * scale / len(share_m2)

    highest = np.repeat([_DEAREST_COVER, _DEAREST_TIME], count)
    guess = np.minimum(_first_guess(days, earlier), highest) / scale
    bounds = [(0, high) for high in highest / scale]
    options = {"maxfun": _STEPS * (1 if earlier else 3), "gtol": 2e-4, "ftol": 0, "maxcor": 30}
    search = minimize(dual, guess, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    found = scale * search.x
    response = respond(found)
    first_batch = float(response.visits[0]) * min(share[day] / fleets[0], 1)
    return Prices(site_policy, response, days, found[:count], found[count:], weight, first_batch)


def _stages(state: PlanState, day: int, stage_days: int) -> Floats:
    """Each begins on a day that can have a cycle, so one that spans a holiday is longer."""
    days = [day]
    while days[-1] < state.last_day and len(days) <= _MOST_STAGES:
        days.append(min(state.next_workday(days[-1] + stage_days), state.last_day))
    return np.array(days, dtype=np.float64)


def _site_policy(
    state: PlanState, kept: Mask, weight: Floats, travel: Travel, days: Floats
) -> SitePolicy:
    inputs, wear = state.inputs, state.wear
    stage = np.searchsorted(days, inputs.deployed_day)
    age = np.maximum(days[np.minimum(stage, len(days) - 1)] - wear.new_since(days[0]), 0)
    return SitePolicy(
        days,
        Population(wear.mtbf_days[kept], age[kept], weight[kept], stage[kept]),
        inputs.settings.activities,
        inputs.settings.min_reliability or 0.0,
        travel_cost=travel.leg_km * travel.cost_per_km
        + travel.wage_a_minute * travel.visit_minutes,
        travel_minutes=travel.leg_km * travel.minutes_per_km + travel.own_minutes,
        blind=state.margin is not None,
    )


def _needed_cover(state: PlanState, kept: Mask, share_m2: Floats, days: Floats) -> Floats:
    """The sum of share times reliability that keeps the limit at the end of each stage.

    Shares stand in for the overlaps. They are anchored to the exact availability without work.
    """
    inputs, needed = state.inputs, []
    limit = inputs.settings.availability + (state.margin.caution.reserve if state.margin else 0.0)
    for begin, end in pairwise(days):
        counted = kept & (inputs.deployed_day <= begin)
        reliability = state.wear.reliability(end)
        lacking = limit - state.availability(int(end))
        idle = (share_m2 * reliability)[counted].sum()
        needed.append(idle + lacking * inputs.coverage.covered_m2(end))
    return np.array(needed)


def _first_guess(days: Floats, earlier: Prices | None) -> Floats:
    if earlier is None:
        return np.append(np.append(np.zeros(len(days) - 2), 5.0), np.zeros(len(days) - 1))
    # What carries over is the price of cover that lasts from a day to the end.
    lasting = np.cumsum(earlier.cover[::-1])[::-1]
    lasting = np.interp(days[:-1], earlier.days[:-1], lasting)
    time = np.interp(days[:-1], earlier.days[:-1], earlier.time)
    return np.append(np.maximum(-np.diff(np.append(lasting, 0)), 0), time)
