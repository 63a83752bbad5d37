"""From a scheduler's order to routes: the longest head of its list that the router can fit."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting, notify
from maintroute.models.routing.asked import asked_rules
from maintroute.models.routing.batch import MAX_SITES, Batch, only_sites
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.result import Status
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import OptionalVisits
from maintroute.models.routing.rules.sums import MaxKm
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.schedulers.overtime import Padding
from maintroute.planner.schedulers.protocol import Order, PlanState
from maintroute.solvers.plugins.adapters import Undeclared
from maintroute.solvers.protocol import Solver
from maintroute.solvers.run import solve

CLOCKED_SECONDS = 1.0  # for a router that cannot count its effort
_COUNTED_SECONDS = 600.0  # only a safeguard, for a router that can
_FULL_EFFORT_DAYS = 10  # closer cycles get less, or a year of daily ones would take hours
_PRECISION = 0.002  # of the longest head: to the site, up to 1,000 sites
_FIRST_OVER_LAST = 10.0  # of the costs of skipping the sites behind the head


# A router's parameter that replaces the clock, its base value, and what each site adds to that.
_EFFORTS = {
    "sisr": ("iterations", 5000, 150),
    "ga": ("generations", 400, 8),
    "ortools": ("solutions", 50, 0.5),
    "pyvrp": ("iterations", 200, 2),
}
# A step of these takes some hundred times as long under a rule that has to be asked of each trip.
_ASKING, _ASKED_SHARE = ("sisr", "ga"), 0.025


class StoppableRouter(Undeclared):
    """A router in another process. ``hung`` says how a run was stopped that had no routes."""

    hung = ""


class Dispatcher:
    """Routes the orders of one run. A ``checkpoint`` before each routing lets it be cancelled."""

    def __init__(
        self,
        inputs: PlanInputs,
        router: Solver[Any],
        rng: np.random.Generator,
        checkpoint: Callable[[], None],
    ) -> None:
        self._inputs, self._router, self._rng, self._checkpoint = inputs, router, rng, checkpoint
        self._full_size: int | None = None
        self._previous_day: int | None = None
        self._effort_share = 1.0
        self._complained = False
        self._padding: Padding | None = None
        self._seed = 0
        self._last_words = ""

    def fit(self, order: Order, state: PlanState) -> tuple[Evaluation, bool]:
        """Feasible routes for as many of the first sites as the router manages, and at least one.

        A window, a skill, a load or a range can end that head while vehicles are idle. Then the
        router is offered the rest too, if it takes optional visits. With the routes, which hold
        positions in the order, comes whether the fleet had no room for more.
        """
        day, reliability = order.day, state.drawn.reliability(order.day)[order.sites]
        self._seed = int(self._rng.integers(2**31))
        if self._previous_day is not None:
            self._effort_share = min((day - self._previous_day) / _FULL_EFFORT_DAYS, 1)
        self._previous_day = day
        if (luck := state.scenarios) and (chance := luck.caution.overtime) is not None:
            mean = luck.mean_reliability(day)[order.sites]
            self._padding = Padding(self._inputs, order.sites, mean, chance)
        most = self._most_by_service(order, reliability)
        whole = self._inputs.batch(day, order.sites[:most], reliability[:most])
        best = self._longest_head(whole)
        if (fits := sum(map(len, best.routes))) == len(order.sites):
            return best, False
        self._full_size = fits
        own_rules = any(site.needs or site.demand or site.pickup for site in whole.sites)
        if not (whole.has_windows or own_rules or MaxKm.name in whole.sums):
            return best, True
        if fits < most and OptionalVisits.name in self._router.constraints:
            best = self._routed(_optional_after(whole, fits), best) or best
        return best, len(best.trips) == len(whole.vehicles)

    def _longest_head(self, whole: Batch) -> Evaluation:
        """The search starts at the size of the last full batch and doubles its steps from there."""
        fits, fails = 0, len(whole.sites) + 1
        size, step = min(self._full_size or fails, fails - 1), 2 if self._full_size else fails
        best = None
        while fails - fits > max(1, fits * _PRECISION):
            head = whole if size == len(whole.sites) else only_sites(whole, range(size))
            if found := self._routed(head, best):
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
        """The length of the head whose work or number alone fills the fleet's day."""
        inputs = self._inputs
        hours = np.cumsum(inputs.expected_minutes(reliability, order.sites)) / 60
        there, network = inputs.days.present[order.day], inputs.network
        most = np.searchsorted(hours, network.fleet.hours[there].sum(), side="right")
        stops = np.array(
            [MAX_SITES if v.max_stops is None else v.max_stops for v in network.vehicles]
        )
        return int(np.clip(min(most, stops[there].sum()), 1, MAX_SITES))

    def _routed(self, batch: Batch, shorter: Evaluation | None) -> Evaluation | None:
        route = partial(self._solved, start=None if shorter is None else shorter.routes)
        return route(batch) if self._padding is None else self._padding.routes(batch, route)

    def _solved(self, batch: Batch, start: Routes | None) -> Evaluation | None:
        self._checkpoint()
        posed = _with_wages_by_km(batch)
        seconds, params = self._budget(posed)
        result = solve(
            posed, self._router, time_limit=seconds, seed=self._seed, params=params, start=start
        )
        # A hang ends the plan, where any other failure only leads to a try with fewer sites.
        if isinstance(self._router, StoppableRouter) and self._router.hung:
            longer = Message("%s gives it longer", Setting("time_limit"))
            cause = f"solver {self._router.name}, on {batch.name}: {self._router.hung}"
            raise InputError(cause, remedy=longer)
        self._last_words = result.message or result.status
        if result.status in (Status.ERROR, Status.UNSUPPORTED) and not self._complained:
            self._complained = True
            notify("%s: %s: %s; trying fewer sites", batch.name, result.solver, result.message)
        if not result.feasible or result.routes is None:
            return None
        return result.evaluation if posed is batch else evaluate(batch, result.routes)

    def _budget(self, batch: Batch) -> tuple[float, dict[str, Any]]:
        settings = self._inputs.settings
        params = dict(settings.solver_params)
        if settings.time_limit is not None:
            return settings.time_limit, params
        if not counts_effort(self._router):
            return CLOCKED_SECONDS * self._effort_share, params
        parameter, base, per_site = _EFFORTS[self._router.name]
        if getattr(self._router.params, parameter) is None:
            is_slow = self._router.name in _ASKING and asked_rules(batch)
            share = self._effort_share * (_ASKED_SHARE if is_slow else 1)
            params[parameter] = round((base + per_site * len(batch.sites)) * share)
        return _COUNTED_SECONDS, params


def counts_effort(router: Solver[Any]) -> bool:
    """Whether the router's effort can be counted."""
    declared = [item.name for item in fields(router.params_type)]
    return router.name in _EFFORTS and _EFFORTS[router.name][0] in declared


def _with_wages_by_km(batch: Batch) -> Batch:
    """At one rate and with no waiting, all routes pay the same for the work, and the rest by km."""
    rate, *others = {vehicle.cost_per_hour for vehicle in batch.vehicles}
    if not rate or others or batch.has_windows:
        return batch
    rates = (batch.fleet.cost_per_km + rate / batch.fleet.speed_kmh).tolist()
    fleet = zip(batch.vehicles, rates, strict=True)
    return replace(
        batch, vehicles=tuple(replace(v, cost_per_km=x, cost_per_hour=0) for v, x in fleet)
    )


def _optional_after(batch: Batch, head: int) -> Batch:
    """Skipping any later site costs more than a trip of its own, and the more the earlier it is."""
    farthest = batch.distance_km[batch.start_nodes].max()
    trip = 3 * farthest * batch.fleet.cost_per_km.max() + batch.fleet.fixed_cost.max() + 1
    hours = 3 * farthest / batch.fleet.speed_kmh.min() + batch.service_hours.max()
    trip += max(van.cost_per_hour for van in batch.vehicles) * (hours + batch.day.opens.max())
    costs = trip * np.geomspace(_FIRST_OVER_LAST, 1, len(batch.sites) - head)
    rest = (
        replace(s, skip_cost=c) for s, c in zip(batch.sites[head:], costs.tolist(), strict=True)
    )
    return replace(batch, sites=(*batch.sites[:head], *rest))
