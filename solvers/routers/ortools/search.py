"""Rounds of construction, repair and improvement, until the time is up."""

from itertools import cycle
from math import inf
from typing import Any

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.routes import RoutesLike
from maintroute.models.routing.rules.core import is_plain
from maintroute.solvers.protocol import Search
from maintroute.solvers.routers.ortools import STRATEGIES, OrToolsParams
from maintroute.solvers.routers.ortools.model import RoutingModel
from maintroute.solvers.shared.large_costs import with_tiers_lowered

# What 1% over a limit costs, in plausible total costs, at each stage of a repair. A low price
# lets the search wander between packings, and a high one forces it inside the limits.
_OVERRUN_PRICES = (0.1, 1.0, 10.0)
_A_YEAR = 3e7  # seconds; the library's durations overflow at much more
_LEAST_USED = 0.9  # of its time limit, when that ends a search: the library keeps some back


class _Descent:
    """One search of a model, with each better solution reported as it is found.

    A relaxed model is searched only until its routes keep the true limits.

    Attributes
    ----------
    latest, feasible
        The last routes reported, and the last that the evaluator accepted.
    timed_out
        Whether the clock ended it.
    """

    def __init__(
        self, model: RoutingModel, search: Search, params: OrToolsParams, strategy: str
    ) -> None:
        self.latest: RoutesLike | None = None
        self.feasible: RoutesLike | None = None
        self._model, self._search = model, search
        self._settings = _settings(params, strategy)
        self._best, self._found, self.timed_out = inf, 0, False
        self._failure: BaseException | None = None
        # A model that holds its own callback is never freed, so the callback can be cut loose.
        listeners = self._listeners = [self._on_solution]
        model.routing.AddAtSolutionCallback(lambda: listeners[0]())
        model.routing.CloseModelWithParameters(self._settings)

    def run(self, seconds: float, solutions: int | None, start: RoutesLike | None = None) -> None:
        """Search until either limit is reached. This can be done once."""
        routing, deadline = self._model.routing, self._search.elapsed + seconds
        try:
            first = self._model.assignment(start) if start else None
            left = min(max(deadline - self._search.elapsed, 1e-3), _A_YEAR)
            self._settings.time_limit.FromMicroseconds(int(left * 1e6))
            if solutions:
                self._settings.solution_limit = solutions
                # Where every move is refused, the search turns for ever without a new solution.
                routing.AddSearchMonitor(routing.solver().FailuresLimit(1000 + 200 * solutions))
            began = routing.solver().WallTime()  # in whole milliseconds
            if not self._finished:
                routing.SolveFromAssignmentWithParameters(first, self._settings)
        finally:
            self._listeners.clear()
        if self._failure:
            raise self._failure
        is_done = self._finished or self._found >= (solutions or inf)
        used = (routing.solver().WallTime() - began + 1) / 1000
        self.timed_out = not is_done and used >= _LEAST_USED * left

    @property
    def _finished(self) -> bool:
        return self._failure is not None or (self._model.relaxed and self.feasible is not None)

    def _on_solution(self) -> None:
        self._found += 1
        try:
            cost = self._model.routing.CostVar().Min()
            if cost < self._best or self._model.soft:
                self._best, self.latest = cost, self._model.current_routes()
                if self._search.report(self.latest):
                    self.feasible = self.latest
        except BaseException as error:  # the library would swallow it, Ctrl-C included
            self._failure = error
        if self._finished:
            self._model.routing.CancelSearch()


def _settings(params: OrToolsParams, strategy: str) -> Any:
    settings = pywrapcp.DefaultRoutingSearchParameters()
    enums = routing_enums_pb2
    settings.first_solution_strategy = getattr(enums.FirstSolutionStrategy, strategy.upper())
    metaheuristic = params.metaheuristic.upper()
    settings.local_search_metaheuristic = getattr(enums.LocalSearchMetaheuristic, metaheuristic)
    settings.guided_local_search_lambda_coefficient = params.penalty_factor
    settings.time_limit.FromSeconds(int(_A_YEAR))  # with none, closing a model prints a warning
    settings.fallback_to_cp_sat_size_threshold = 0
    return settings


class Rounds:
    """One run. Every solution goes straight to ``search.report``.

    Attributes
    ----------
    hurried
        Whether the clock ended a search, or left one out.
    """

    def __init__(self, batch: Batch, search: Search, params: OrToolsParams) -> None:
        self._batch, self._search, self._params = with_tiers_lowered(batch).batch, search, params
        self._rng = np.random.default_rng(search.seed)
        self._strategy = params.first_solution
        self._setup_seconds, self.hurried = 0.0, False
        self._plain = is_plain(batch)

    def run(self) -> None:
        """Run rounds, each with the next strategy. A budget of solutions buys one round."""
        routes: RoutesLike | None = self._search.start
        if routes and not evaluate(self._batch, routes).feasible:
            routes = None
        first = STRATEGIES.index(self._strategy)
        for strategy in cycle(STRATEGIES[first:] + STRATEGIES[:first]):
            self._strategy = strategy
            routes = routes or self._construct() or self._repair()
            if routes and self._has_time():
                self._improve(self._descent(), routes)
            routes = None
            if self._params.solutions or not self._has_time():
                break

    def _construct(self) -> RoutesLike | None:
        """The library's first solution, on distances that the seed disturbs.

        Shuffling the sites is not enough to tell seeds apart, as it changes nothing but ties.
        """
        # On a tight batch this search may never end. With a budget the wait is long, so that a
        # busy machine does not change the routes.
        descent = self._descent(noise=self._params.noise, droppable=not self._plain)
        patience = 0.02 + 5e-6 * len(self._batch.sites) ** 2
        patience *= 50 if self._params.solutions else 1
        descent.run(min(patience, self._search.remaining), solutions=1)
        if descent.feasible or self._plain or not self._has_time():
            return descent.feasible
        # Windows and skills often leave a few sites over, for which a search then makes room.
        routes, descent = descent.latest, self._descent(droppable=True)
        self._improve(descent, routes, 1 / 2)
        return descent.feasible

    def _repair(self) -> RoutesLike | None:
        """Feasible routes from a model with soft limits, which always has a first solution."""
        routes = None
        for stage, price in enumerate(_OVERRUN_PRICES):
            if not self._has_time():
                break
            descent = self._descent(noise=0 if routes else self._params.noise, overrun_price=price)
            self._improve(descent, routes, 1 / (len(_OVERRUN_PRICES) - stage))
            if descent.feasible:
                return descent.feasible
            routes = descent.latest
        return None

    def _descent(
        self, noise: float = 0.0, overrun_price: float | None = None, droppable: bool = False
    ) -> _Descent:
        began = self._search.elapsed
        model = RoutingModel(self._batch, self._rng, noise, overrun_price, droppable)
        descent = _Descent(model, self._search, self._params, self._strategy)
        self._setup_seconds = self._search.elapsed - began
        return descent

    def _has_time(self) -> bool:
        """Whether another model could be built, and searched for as long again."""
        self.hurried |= not (enough := self._search.remaining > 2 * self._setup_seconds)
        return enough

    def _improve(self, descent: _Descent, routes: RoutesLike | None, share: float = 1.0) -> None:
        """Search for the budget of solutions, or else for that share of a round."""
        seconds, usual = self._search.remaining, max(0.05, len(self._batch.sites) ** 2 / 1000)
        if not self._params.solutions:
            seconds = share * min(seconds, self._params.restart_seconds or usual)
        descent.run(seconds, self._params.solutions, routes)
        self.hurried |= descent.timed_out
