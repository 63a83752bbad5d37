"""The best routes of a proof so far, and the heuristic that improves them."""

from collections.abc import Callable
from math import ceil, inf

import numpy as np

from maintroute.models.routing.asked import asked_rules
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import not_taken
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import optimality_margin
from maintroute.models.routing.routes import Routes, RoutesLike
from maintroute.models.routing.rules.core import is_plain
from maintroute.solvers.plugins.registry import get_solver
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.run import solve
from maintroute.solvers.scoring import judged
from maintroute.solvers.shared.large_costs import dearest_driving

_GAP = 1e-8  # of the cost, unless that is more than half of what "optimal" allows

_SECONDS_AN_ITERATION = 5e-6
_SLOWER_ON_DAYS = 2
_SECONDS_OF_ASKING, _FEWER_WITH_ASKING = 2e-4, 8


class Incumbent:
    """Takes routes from anywhere, and keeps the cheapest that the evaluator accepts.

    With ``any_will_do``, the first feasible routes settle the proof. Routes that cost ``kept`` or
    less are never pruned.
    """

    def __init__(
        self,
        batch: Batch,
        report: Callable[[RoutesLike], object] | None = None,
        *,
        any_will_do: bool = False,
        kept: float = -inf,
    ) -> None:
        self.batch = batch
        self.routes: Routes | None = None
        self.cost = inf
        self._goal = inf  # it never rises, as branches have been pruned by it
        self._kept = kept
        self._last: Evaluation | None = None
        self._report = report
        self._any_will_do = any_will_do
        fleet, km = batch.fleet, batch.distance_km
        skips = batch.day.skip_cost[batch.day.skip_cost < inf]
        self.is_whole = all(map(_is_whole, (fleet.cost_per_km, fleet.fixed_cost, skips, *km)))
        self.is_whole &= not any(rule.is_cost for rule in asked_rules(batch))
        # No feasible routes cost more.
        self._dearest = float(dearest_driving(batch) + fleet.fixed_cost.sum() + skips.sum())

    def allow_for(self, cost: float) -> None:
        """Take the batch for infeasible only once a bound passes this cost too."""
        self._dearest = max(self._dearest, cost)

    def offer(self, routes: RoutesLike) -> bool:
        """Consider routes, and say whether they are feasible."""
        return self.take(judged(self.batch, routes, self._last))

    def take(self, found: Evaluation) -> bool:
        """`offer` for routes that the evaluator has judged already."""
        self._last = found
        if found.feasible and found.objective < self.cost:
            self.routes, self.cost = found.routes, found.objective
            slack = min(_GAP * self.cost, optimality_margin(self.batch, found) / 2)
            self._goal = min(self._goal, self.cost - slack)
            if self._report:
                self._report(found.routes)
        return found.feasible

    @property
    def cutoff(self) -> float:
        """A branch whose bound reaches this holds nothing of interest."""
        return max(self.goal, self._kept)

    @property
    def goal(self) -> float:
        """A bound that reaches this settles the proof."""
        if self.cost == inf:
            return 1.01 * self._dearest or 1.0
        if self._any_will_do:
            return 0.0
        return min(self._goal, self.cost - self.is_whole * max(0.999 - _GAP * self.cost, 0.0))

    def stated(self, bound: float) -> float:
        """The best claim that a bound on all solutions below the cutoff allows."""
        if self.cost == inf and bound >= self.goal:
            return inf
        bound = max(0.0, min(bound, self.goal))
        if self.is_whole:
            bound = max(bound, ceil(bound - 1e-4 - _GAP * bound / 2))
        return min(bound, self.cost)


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all())


def has_heuristic(batch: Batch) -> bool:
    """Whether `sisr` takes every rule of the batch."""
    return not not_taken(batch, get_solver("sisr").constraints)


class Heuristic:
    """Runs `sisr` from the incumbent, each time with the next seed. Without a seed it is off.

    Attributes
    ----------
    work
        What it has done so far.
    """

    def __init__(self, incumbent: Incumbent, seed: int | None) -> None:
        self.is_on = seed is not None
        self.work = 0.0
        self._incumbent, self._seed = incumbent, seed or 0

    def improve(self, budget: Budget, iterations: float = inf, start: Routes | None = None) -> None:
        """Search for as many of the iterations as the budget has work for, or else to its end.

        A ``start`` may be incomplete.
        """
        incumbent = self._incumbent
        each = _SECONDS_AN_ITERATION * (1 if is_plain(incumbent.batch) else _SLOWER_ON_DAYS)
        if asked_rules(incumbent.batch):
            each, iterations = _SECONDS_OF_ASKING, iterations / _FEWER_WITH_ASKING
        count = min(budget.work_left / each, iterations)
        if not (self.is_on and budget.seconds_left and count):
            return

        result = solve(
            incumbent.batch,
            "sisr",
            time_limit=max(budget.seconds_left, 1e-6),
            seed=self._seed,
            params={"iterations": ceil(count) if count < inf else None},
            start=start or incumbent.routes,
            on_improvement=lambda _, found: incumbent.take(found),
            threads=1,
        )
        self._seed = (self._seed + 1) % 2**31
        if count < inf:
            self.work += ceil(count) * each + 2e-3
            budget.charge(ceil(count) * each + 2e-3)
        if result.evaluation is not None:
            incumbent.take(result.evaluation)
