"""The sites of one cycle, chosen one round after another by what their cover costs."""

import math

import numpy as np

from maintroute.models.batch import MAX_SITES
from maintroute.models.geo import Floats
from maintroute.models.planning.network import Indices
from maintroute.models.planning.wear import chances
from maintroute.solvers.schedulers.protocol import Outlook
from maintroute.solvers.schedulers.value.gains import Gains
from maintroute.solvers.schedulers.value.prices import Prices
from maintroute.solvers.schedulers.value.travel import Travel, round_trip_km

_ROUND_SHARE = 0.005  # of the network
_SHARED_AREA = 0.1  # sites that overlap by more wait for the next round, to be weighed again
_DETOUR_SHARE = 0.6  # of the drive from the nearest stop and back: a route passes by, mostly
_MARGIN = 1e-7  # of availability, against rounding


class Basket:
    """A growing list of sites to visit on ``day``, which must keep the limits through ``until``.

    Attributes
    ----------
    sites
        Those chosen so far, the best first.
    """

    def __init__(
        self, outlook: Outlook, gains: Gains, prices: Prices, travel: Travel, day: int, until: int
    ) -> None:
        problem, wear = outlook.problem, outlook.wear
        activities = problem.settings.activities
        self._outlook, self._gains, self._prices, self._day = outlook, gains, prices, day
        self._open = outlook.visitable(day) & (wear.age_days(day) > 0)
        self._chances = chances(activities, wear.reliability(day))
        self._ages = np.outer(wear.age_kept, wear.age_days(day))
        self._tightest, self._lacking_m2 = self._tightest_day(until)
        self._outcomes = self._after_visit(self._tightest)
        self._levels = wear.reliability(self._tightest)
        self._own_gain = self._mean(self._outcomes) - self._levels
        self._cost = activities.expected_cost(wear.reliability(day))
        self._cost += prices.minute_price * activities.expected_minutes(wear.reliability(day))
        self._km_cost = travel.cost_per_km + prices.minute_price * travel.minutes_per_km
        self._trip_km = round_trip_km(problem.network, np.arange(len(self._open)), np.array([-1]))
        self._later = self._later_gain()
        self._gained_m2 = np.empty((3, 0))
        self.sites: Indices = np.empty(0, dtype=np.intp)

    def _mean(self, by_activity: Floats) -> Floats:
        return np.asarray((self._chances * by_activity).sum(axis=0))

    def _after_visit(self, day: int) -> Floats:
        """Each site's reliability on a later day, after each of the activities."""
        return np.exp(-(self._ages + day - self._day) / self._outlook.wear.mtbf_days)

    def _tightest_day(self, until: int) -> tuple[int, float]:
        """The day that lacks the most cover, and how much. A deployment may ease later days."""
        problem = self._outlook.problem
        coming = problem.deployed_day[(problem.deployed_day > self._day + 1)]
        lacking = {}
        for day in {until, *(int(day) - 1 for day in coming[coming <= until])}:
            short = problem.settings.availability + _MARGIN - self._outlook.availability(day)
            lacking[day] = short * float(problem.coverage.area_m2(day).sum())
        # Cover that is bought for an early day has faded by a later one.
        fading = 1 / float(np.median(self._outlook.wear.mtbf_days))
        day = max(
            sorted(lacking), key=lambda d: lacking[d] * math.exp(min((d - until) * fading, 0))
        )
        return day, lacking[day]

    def _later_gain(self) -> Floats:
        """How much more each site is worth in later stages if visited now, by its weight."""
        programme, wear = self._prices.programme, self._outlook.wear
        stage = programme.days[1] - programme.days[0]
        later = -programme.later_value(wear.mtbf_days, wear.age_days(self._day) + stage)
        for chance, age in zip(self._chances, self._ages, strict=True):
            later += chance[:, None] * programme.later_value(wear.mtbf_days, age + stage)
        return later

    def _weigh(self) -> tuple[Floats, Floats, Floats]:
        """Each site's gain by activity, its mean gain, and its cost net of its later worth."""
        gained = self._gains.of_outcomes(self._levels, self._outcomes, self._tightest)
        mean = self._mean(gained)
        if self._outlook.problem.settings.overlap == "min":
            # No single visit lifts a face whose sites are equally weak, yet several do.
            mean = (mean + self._gains.share_m2 * self._own_gain) / 2
        weight = mean / np.maximum(self._own_gain, 1e-12) / self._prices.unit_m2
        later = self._prices.programme.at_weight(self._later, weight)
        return gained, mean, self._cost + _DETOUR_SHARE * self._trip_km * self._km_cost - later

    def _add(self, sites: Indices, gained: Floats) -> None:
        self.sites = np.append(self.sites, sites)
        self._gained_m2 = np.append(self._gained_m2, gained[:, sites], axis=1)
        self._levels[sites] += self._own_gain[sites]
        self._open[sites] = False
        rest = np.flatnonzero(self._open)
        nearest = round_trip_km(self._outlook.problem.network, rest, sites)
        self._trip_km[rest] = np.minimum(self._trip_km[rest], nearest)

    def add_due(self, until: int) -> None:
        """Add the sites that would fall below the floor by that day, the most urgent first."""
        wear, floor = self._outlook.wear, self._outlook.problem.settings.min_reliability
        if floor:
            due = np.flatnonzero(self._open & (wear.reliability(until) < floor))
            falls_on = (wear.new_on - math.log(floor) * wear.mtbf_days)[due]
            self._add(due[np.argsort(falls_on, kind="stable")], self._weigh()[0])

    def add_round(self, *, only_bargains: bool = False) -> bool:
        """Add a few of the best sites, or say that there is none.

        A bargain saves more later than it costs now, even if no cover is needed yet.
        """
        gained, mean, net_cost = self._weigh()
        useful = net_cost < 0 if only_bargains else (net_cost < 0) | (mean > 0)
        sites = np.flatnonzero(self._open & useful)
        if not len(sites) or len(self.sites) >= MAX_SITES:
            return False
        unit_cost = np.where(net_cost < 0, net_cost, net_cost / np.maximum(mean, 1e-12))[sites]
        size = math.ceil(max(_ROUND_SHARE * len(self._open), len(self.sites) / 8))
        best = sites[np.argsort(unit_cost, kind="stable")[:size]]
        self._add(self._gains.mostly_apart(best, _SHARED_AREA), gained)
        return True

    def expected_availability(self, count: int, day: int) -> float:
        """On a later day, if the first ``count`` sites get their expected reliabilities."""
        return self._availability(count, self._mean(self._after_visit(day)), day)

    def _availability(self, count: int, visited: Floats, day: int) -> float:
        reliability, sites = self._outlook.wear.reliability(day), self.sites[:count]
        reliability[sites] = visited[sites]
        return float(self._outlook.problem.coverage.availability(reliability, day))

    def is_safe(self, count: int, risk: float) -> bool:
        """Whether the first ``count`` sites keep the availability, but for that chance at most."""
        if self._lacking_m2 <= 0:
            return True
        problem, day = self._outlook.problem, self._tightest
        limit = problem.settings.availability + _MARGIN
        if self._availability(count, self._outcomes.min(axis=0), day) >= limit:
            return True
        spare_m2 = (self.expected_availability(count, day) - limit) * problem.coverage.area_m2(day)
        odds = self._chances[:, self.sites[:count]]
        return shortfall_bound(self._gained_m2[:, :count], odds, float(spare_m2.sum())) < risk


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
