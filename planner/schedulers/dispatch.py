"""From a scheduler's order to routes: the longest head of its list that the router can fit."""

import logging
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from maintroute.models.checks import InputError
from maintroute.models.geo import Floats
from maintroute.models.routing.batch import MAX_SITES, Batch
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import Status
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import OptionalVisits
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.schedulers.overtime import Padding
from maintroute.planner.schedulers.protocol import Order, PlanState
from maintroute.solvers.protocol import Solver
from maintroute.solvers.run import solve

CLOCKED_SECONDS = 1.0  # for a router that cannot count its effort
_COUNTED_SECONDS = 600.0  # only a safeguard, for a router that can
_FULL_EFFORT_DAYS = 10  # closer cycles get less, or a year of daily ones would take hours
_PRECISION = 0.002  # of the longest head: to the site, up to 1,000 sites
_FIRST_OVER_LAST = 10.0  # of the costs of skipping the sites behind the head

_log = logging.getLogger(__name__)


class _Effort(NamedTuple):
    """A router's parameter that replaces the clock, and its value for a batch."""

    parameter: str
    base: int
    per_site: float


_EFFORTS = {
    "sisr": _Effort("iterations", 5000, 150),
    "ga": _Effort("generations", 400, 8),
    "ortools": _Effort("solutions", 50, 0.5),
    "pyvrp": _Effort("iterations", 200, 2),
}


class Routed(NamedTuple):
    """Routes over positions in an order, and whether the fleet had no room for more."""

    routes: Evaluation
    is_full: bool


class Dispatcher:
    """Routes the orders of one run.

    Parameters
    ----------
    checkpoint
        Called before each use of the router, so that a run can be cancelled.
    overtime
        The chance that a trip may have of passing its hours, its shift or a closing time.
    """

    def __init__(
        self,
        inputs: PlanInputs,
        router: Solver[Any],
        rng: np.random.Generator,
        checkpoint: Callable[[], None],
        overtime: float | None = None,
    ) -> None:
        self._inputs = inputs
        self._router = router
        self._rng = rng
        self._checkpoint = checkpoint
        self._full_size: int | None = None
        self._previous_day: int | None = None
        self._effort_share = 1.0
        self._complained = False
        self._overtime = overtime
        self._padding: Padding | None = None
        self._seed = 0
        self._last_words = ""

    def fit(self, order: Order, state: PlanState) -> Routed:
        """Feasible routes for as many of the first sites as the router manages, and at least one.

        A window, a skill or a load can end that head while vehicles are idle. Then the router is
        offered the rest too, if it takes optional visits.
        """
        day, reliability = order.day, state.drawn.reliability(order.day)[order.sites]
        self._seed = int(self._rng.integers(2**31))
        if self._previous_day is not None:
            self._effort_share = min((day - self._previous_day) / _FULL_EFFORT_DAYS, 1)
        self._previous_day, self._padding = day, None
        if self._overtime is not None and state.scenarios is not None:
            mean = state.scenarios.mean_reliability(day)[order.sites]
            self._padding = Padding(self._inputs, order.sites, mean, self._overtime)
        most = self._most_by_service(order, reliability)
        whole = self._inputs.batch(day, order.sites[:most], reliability[:most])
        best = self._longest_head(whole)
        if (fits := _stops(best)) == len(order.sites):
            return Routed(best, False)
        self._full_size = fits
        if not (whole.has_windows or any(site.needs or site.demand for site in whole.sites)):
            return Routed(best, True)
        if fits < most and OptionalVisits.name in self._router.constraints:
            best = self._routed(_optional_after(whole, fits), best) or best
        return Routed(best, len(best.trips) == len(whole.vehicles))

    def _longest_head(self, whole: Batch) -> Evaluation:
        """The search starts at the size of the last full batch and doubles its steps from there."""
        fits, fails = 0, len(whole.sites) + 1
        size, step = min(self._full_size or fails, fails - 1), 2 if self._full_size else fails
        best = None
        while fails - fits > max(1, fits * _PRECISION):
            if found := self._routed(_head(whole, size), best):
                fits, best = size, found
                size = min(size + step, (fits + fails) // 2)
            else:
                fails = size
                size = max(size - step, (fits + fails) // 2)
            step *= 2
        if best is None:
            raise InputError(
                f"solver {self._router.name} gave no routes for even one site on day "
                f"{self._previous_day}: {self._last_words}"
            )
        return best

    def _most_by_service(self, order: Order, reliability: Floats) -> int:
        """The length of the head whose work alone fills the fleet's day."""
        inputs = self._inputs
        hours = np.cumsum(inputs.expected_minutes(reliability, order.sites)) / 60
        there = inputs.network.fleet.hours[inputs.days.present[order.day]]
        most = np.searchsorted(hours, there.sum(), side="right")
        return int(np.clip(most, 1, MAX_SITES))

    def _routed(self, batch: Batch, shorter: Evaluation | None) -> Evaluation | None:
        route = partial(self._solved, start=None if shorter is None else shorter.routes)
        return route(batch) if self._padding is None else self._padding.routes(batch, route)

    def _solved(self, batch: Batch, start: Routes | None) -> Evaluation | None:
        self._checkpoint()
        seconds, params = self._budget(len(batch.sites))
        result = solve(
            batch, self._router, time_limit=seconds, seed=self._seed, params=params, start=start
        )
        self._last_words = result.message or result.status
        if result.status in (Status.ERROR, Status.UNSUPPORTED) and not self._complained:
            self._complained = True
            _log.warning(
                "%s: %s: %s; trying fewer sites", batch.name, result.solver, result.message
            )
        return result.evaluation if result.feasible else None

    def _budget(self, sites: int) -> tuple[float, dict[str, Any]]:
        settings = self._inputs.settings
        params = dict(settings.solver_params)
        if settings.time_limit is not None:
            return settings.time_limit, params
        effort = counted_effort(self._router)
        if effort is None:
            return CLOCKED_SECONDS * self._effort_share, params
        if getattr(self._router.params, effort.parameter) is None:
            full = effort.base + effort.per_site * sites
            params[effort.parameter] = round(full * self._effort_share)
        return _COUNTED_SECONDS, params


def counted_effort(router: Solver[Any]) -> _Effort | None:
    """How the router's effort can be counted, if it can."""
    effort = _EFFORTS.get(router.name)
    declared = [item.name for item in fields(router.params_type)]
    return effort if effort is not None and effort.parameter in declared else None


def _stops(routes: Evaluation) -> int:
    return sum(map(len, routes.routes))


def _head(batch: Batch, size: int) -> Batch:
    if size == len(batch.sites):
        return batch
    nodes = np.delete(np.arange(len(batch.demand)), slice(size + 1, len(batch.sites) + 1))
    matrix = None if batch.matrix_km is None else batch.matrix_km[np.ix_(nodes, nodes)]
    return replace(batch, sites=batch.sites[:size], matrix_km=matrix)


def _optional_after(batch: Batch, head: int) -> Batch:
    """Skipping any later site costs more than a trip of its own, and the more the earlier it is."""
    farthest = batch.distance_km[batch.start_nodes].max()
    trip = 3 * farthest * batch.fleet.cost_per_km.max() + batch.fleet.fixed_cost.max() + 1
    costs = trip * np.geomspace(_FIRST_OVER_LAST, 1, len(batch.sites) - head)
    rest = (
        replace(s, skip_cost=c) for s, c in zip(batch.sites[head:], costs.tolist(), strict=True)
    )
    return replace(batch, sites=(*batch.sites[:head], *rest))
