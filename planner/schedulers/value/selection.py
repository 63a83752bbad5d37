"""The sites of one cycle, chosen one round after another by what their cover costs."""

import math
from functools import cached_property

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.models.routing.batch import MAX_SITES
from maintroute.planner.model.gains import Gains
from maintroute.planner.model.wear import chances, drawn_activities
from maintroute.planner.schedulers.protocol import PlanState
from maintroute.planner.schedulers.value.prices import Prices
from maintroute.planner.schedulers.value.travel import Travel, round_trip_km

MARGIN = 1e-4  # of availability: a plan should also hold when rechecked with coarser geometry

_ROUND_SHARE = 0.005  # of the network
_ROUND_GROWTH = 0.125  # of the selection, where that is more
_SHARED_AREA = 0.1  # sites that overlap by more wait for the next round, to be weighed again
_DETOUR_SHARE = 0.6  # of the drive from the nearest stop and back: a route passes by, mostly
_SAMPLES = 32


class Selection:
    """A growing list of sites to visit on ``day``, which must keep the limits through ``until``.

    Attributes
    ----------
    sites
        Those chosen so far, the best first.
    """

    def __init__(
        self, state: PlanState, gains: Gains, prices: Prices, travel: Travel, day: int, until: int
    ) -> None:
        inputs, wear = state.inputs, state.wear
        activities, on_arrival = inputs.settings.activities, wear.reliability(day)
        self._state, self._gains, self._day, self._until = state, gains, day, until
        self._coverage, self._limit = inputs.coverage, inputs.settings.availability + MARGIN
        self._open = state.visitable(day) & (on_arrival < 1)
        self._chances = chances(activities, on_arrival)
        ages = np.outer(wear.age_kept, wear.age_days(day))

        # Reliabilities are those of the tightest day: if left alone, and after each activity.
        self._tightest = self._tightest_day()
        self._idle = wear.reliability(self._tightest)
        self._outcomes = np.exp(-(ages + self._tightest - day) / wear.mtbf_days)
        self._ends = _useful_until(state, day)
        self._outcomes = np.where(self._ends > self._tightest, self._outcomes, self._idle)
        self._expected = self._idle.copy()

        time_cost = (prices.minute_price + travel.wage_a_minute) * inputs.expected_minutes(
            on_arrival
        )
        later = self._later_gain(prices, ages)
        self._net_cost = activities.expected_cost(on_arrival) + time_cost - later
        self._km_cost = travel.cost_per_km + prices.minute_price * travel.minutes_per_km
        self._trip_km = round_trip_km(inputs.network, np.arange(len(later)))
        self._gained_m2 = np.empty((len(ages), 0))
        self.sites: Indices = np.empty(0, dtype=np.intp)

    def add_due(self, sites: Indices) -> None:
        """Add sites that must be visited, whatever they cost."""
        self._add(sites[self._open[sites]], self._gains_m2())

    def add_round(self, *, only_bargains: bool = False) -> bool:
        """Add a few of the best sites, or say that there is none.

        A bargain saves more later than it costs now, even if no cover is needed yet. The other
        sites are ranked by their net cost for each m² that they are expected to gain.
        """
        gained = self._gains_m2()
        mean = self._mean(gained)
        cost = self._net_cost + _DETOUR_SHARE * self._trip_km * self._km_cost
        sites = np.flatnonzero(self._open & ((cost < 0) | ((mean > 0) & (not only_bargains))))
        if not len(sites) or len(self.sites) >= MAX_SITES:
            return False
        rank = np.where(cost < 0, cost, cost / np.maximum(mean, 1e-12))[sites]
        size = math.ceil(max(_ROUND_SHARE * len(cost), _ROUND_GROWTH * len(self.sites)))
        best = sites[np.argsort(rank, kind="stable")[:size]]
        self._add(self._gains.mostly_apart(best, _SHARED_AREA), gained)
        return True

    def is_safe(self, count: int, risk: float) -> bool:
        """Whether the first ``count`` sites keep the availability, but for that chance at most."""
        sites = self.sites[:count]
        if (margin := self._state.margin) is not None:
            low = margin.after(self._day, sites).low_availability(self._tightest)
            return low >= self._limit
        if self._availability(sites, self._outcomes.min(axis=0)) >= self._limit:
            return True
        covered_m2 = self._coverage.covered_m2(self._tightest)
        spare_m2 = (self._mean_availability(sites) - self._limit) * covered_m2
        return shortfall_bound(self._gained_m2[:, :count], self._chances[:, sites], spare_m2) < risk

    def _mean(self, by_activity: Floats) -> Floats:
        return np.asarray((self._chances * by_activity).sum(axis=0))

    def _tightest_day(self) -> int:
        """The day that lacks the most cover. It need not be the last: sites come and go."""
        changes = self._state.inputs.change_days
        eves = changes[(changes > self._day + 1) & (changes <= self._until)] - 1
        lifetime = float(np.median(self._state.wear.mtbf_days))

        def lacking_m2(day: int) -> float:
            fading = math.exp((day - self._until) / lifetime)  # of what a visit gains
            lacking = self._limit - self._state.availability(day)
            return lacking * self._coverage.covered_m2(day) * fading

        return max(sorted({self._until, *eves.tolist()}), key=lacking_m2)

    def _later_gain(self, prices: Prices, ages: Floats) -> Floats:
        """How much more each site is worth in later stages if it is visited now."""
        wear, stage = self._state.wear, prices.days[1] - prices.days[0]
        left_alone, *visited = (
            prices.site_policy.later_value(wear.mtbf_days, age + stage, prices.weight)
            for age in (wear.age_days(self._day), *ages)
        )
        later, failed = self._mean(np.array(visited)), wear.failed(self._day)
        # A failed site that is left alone is worth nothing, unless it is repaired later.
        repair = self._state.settings.activities.cm.cost
        gain = later - np.where(failed, np.maximum(later - repair, 0), left_alone)
        if not len(ending := np.flatnonzero(self._ends <= prices.days[-1])):
            return np.asarray(gain)
        # A visit to one that retires can be worth no more than the cover that it adds until then.
        days, life = prices.days[2:, None], wear.mtbf_days[ending]
        added = self._mean(np.exp(-ages / wear.mtbf_days)) - wear.reliability(self._day)
        lasting = np.exp(-(days - self._day) / life) * (days < self._ends[ending])
        price = prices.site_policy.typical_cost * (prices.cover[1:, None] * lasting).sum(axis=0)
        gain[ending] = np.minimum(gain[ending], (prices.weight * added)[ending] * price)
        return np.asarray(gain)

    def _gains_m2(self) -> Floats:
        """Each site's gain by activity, with the selected ones at their expected reliability."""
        gained = self._gains.of_outcomes(self._expected, self._outcomes, self._tightest)
        if self._coverage.rule != "min":
            return gained
        # No single visit lifts a face whose sites are equally weak, yet several do.
        shared = self._gains.share_m2 * (self._outcomes - self._idle)
        return np.maximum(gained, (gained + shared) / 2)

    def _add(self, sites: Indices, gained: Floats) -> None:
        self.sites = np.append(self.sites, sites)
        self._gained_m2 = np.append(self._gained_m2, gained[:, sites], axis=1)
        self._expected[sites] = self._mean(self._outcomes)[sites]
        self._open[sites] = False
        rest = np.flatnonzero(self._open)
        nearest = round_trip_km(self._state.inputs.network, rest, sites)
        self._trip_km[rest] = np.minimum(self._trip_km[rest], nearest)

    def _availability(self, sites: Indices, visited: Floats) -> float:
        reliability = self._idle.copy()
        reliability[sites] = visited[sites]
        return float(self._coverage.availability(reliability, self._tightest))

    def _mean_availability(self, sites: Indices) -> float:
        # Taking each site at its mean errs on the safe side, except under the min rule.
        if self._coverage.rule != "min":
            return self._availability(sites, self._expected)
        return float(np.mean([self._availability(sites, sample) for sample in self._samples]))

    @cached_property
    def _samples(self) -> Floats:
        """Made-up outcomes, spread evenly for each site. They are not the plan's draws."""
        rng, sites = np.random.default_rng(self._day), len(self._open)
        evenly = rng.permuted((np.arange(_SAMPLES)[:, None] + rng.random(sites)) / _SAMPLES, axis=0)
        activities, wear = self._state.inputs.settings.activities, self._state.wear
        codes = drawn_activities(activities, wear.reliability(self._day), evenly)
        return np.take_along_axis(self._outcomes, codes, axis=0)


def _useful_until(state: PlanState, day: int) -> Floats:
    """The day from which a visit on ``day`` no longer counts: the site retires, fails or renews."""
    wear = state.wear
    renewed = np.where(wear.renewed_on > day, wear.renewed_on, math.inf)
    ends = np.minimum(state.inputs.retired_day, renewed)
    coming = wear.fails_on > day
    np.minimum.at(ends, wear.failing[coming], wear.fails_on[coming])
    return np.asarray(ends)


def shortfall_bound(gains: Floats, odds: Floats, spare: float) -> float:
    """Chernoff's bound on the chance that independent gains fall ``spare`` short of their mean.

    Each column holds the values that one gain can take, or their probabilities.
    """
    losses = (odds * gains).sum(axis=0) - gains
    variance = float((odds * losses**2).sum())
    if spare <= 0 or variance <= 0:
        return 1.0
    tilts = spare / variance * np.geomspace(0.5, 30, 24)
    worst = losses.max(axis=0)
    moments = (odds * np.exp(tilts[:, None, None] * (losses - worst))).sum(axis=1)
    exponents = np.log(np.maximum(moments, 1e-300)).sum(axis=1) + tilts * (worst.sum() - spare)
    return math.exp(min(float(exponents.min()), 0))
