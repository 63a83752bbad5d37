"""PyVRP's search, put together as its own ``solve`` does, but with penalties to scale."""

import warnings
from itertools import count
from math import inf

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.search import OPERATORS, LocalSearch

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import Batch
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.pyvrp import PyVrpParams
from maintroute.solvers.routers.pyvrp.model import Model, vehicle_profiles
from maintroute.solvers.shared.integers import mixed_sums
from maintroute.solvers.shared.large_costs import with_tiers_lowered
from maintroute.solvers.shared.neighbours import nearest_sites
from maintroute.solvers.shared.starts import nearest_neighbour_routes

MAX_MATRIX_CELLS = 30_000_000  # over all profiles; each cell takes about 40 bytes
_SECONDS_OF_A_BUDGET = 2.0


def run(batch: Batch, search: Search, params: PyVrpParams) -> Answer:
    """Search until the time or the iterations are used up."""
    if message := mixed_sums(batch):
        return Answer(unsupported=True, message=message)
    if any(vehicle.under_way and vehicle.cost_per_hour for vehicle in batch.vehicles):
        message = "it does not take cost_per_hour for a vehicle under way"
        return Answer(unsupported=True, message=message)
    kinds = len(vehicle_profiles(batch)[0])
    if kinds * batch.distance_km.size > MAX_MATRIX_CELLS:
        what = "speeds and starts" if batch.day.under_way.any() else "speeds"
        message = f"it needs matrices for each of the {kinds} {what}, too large at this many sites"
        return Answer(unsupported=True, message=message)
    model = Model(with_tiers_lowered(batch).batch)
    rng = pyvrp.RandomNumberGenerator(seed=search.seed)
    nearest = nearest_sites(_remoteness(batch), 1 + params.neighbours)
    local_search = _local_search(model.data, rng, nearest.tolist())
    penalties = _Penalties(model, params)
    # With a budget, the time limit must not change the course of the search.
    seconds = search.time_limit if params.iterations is None else _SECONDS_OF_A_BUDGET
    # An exhaustive search cannot be interrupted, and takes about a second for 4,000 sites.
    exhaustive = seconds >= len(batch.sites) / 500
    # PyVRP's own history of 300 suits minutes: a short run would end before it had settled.
    history = params.history or int(min(max(4000 * seconds / len(batch.sites), 20), 300))
    # PyVRP's own first routes take an exhaustive search, whatever the time limit.
    first = model.solution(search.start or nearest_neighbour_routes(batch, search.seed))
    first = local_search(first, penalties.max_cost_evaluator(), exhaustive)
    reporter = _Reporter(model, search)
    reporter.on_best(first)
    settings = pyvrp.IteratedLocalSearchParams(
        history_length=history, exhaustive_on_best=exhaustive, callbacks=reporter
    )
    iterated = pyvrp.IteratedLocalSearch(model.data, penalties, local_search, first, settings)
    done = count()

    def stop(best_cost: float) -> bool:
        return next(done) == params.iterations or not search.remaining

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)  # the status says so
        best = iterated.run(stop, collect_stats=False).best
    cut = params.iterations is not None and next(done) <= params.iterations
    # Reported and not returned, as PyVRP's best may break the CO2 cap that an earlier one kept.
    search.report(model.routes(best if best.is_feasible() else reporter.least_broken))
    return Answer(cut_short=cut)


def _remoteness(batch: Batch) -> Floats:
    """Km among the depot and the sites. As in PyVRP, forced waiting and lateness add to them."""
    nodes = slice(len(batch.sites) + 1)
    km = batch.distance_km[nodes, nodes]
    if not batch.has_windows:
        return km
    fastest = batch.fleet.speed_kmh.argmax()
    opens, closes = batch.day.opens[nodes], batch.day.closes[nodes]
    step = batch.service_hours[nodes, None] + batch.travel_hours(fastest, nodes, nodes)
    waiting = np.maximum(opens - step - closes[:, None], 0)
    lateness = np.maximum(opens[:, None] + step - closes, 0)
    apart = km + (0.2 * waiting + lateness) * batch.fleet.speed_kmh[fastest]
    np.fill_diagonal(apart, 0)
    return np.asarray(np.minimum(apart, apart.T))


def _local_search(
    data: pyvrp.ProblemData, rng: pyvrp.RandomNumberGenerator, nearest: list[list[int]]
) -> LocalSearch:
    # PyVRP would find the neighbours anew for each vehicle type: a minute at 4,000 sites.
    visits = [pyvrp.Activity(pyvrp.ActivityType.CLIENT, site) for site in range(len(nearest))]
    near = {visits[site]: [visits[other] for other in others] for site, *others in nearest}
    local_search = LocalSearch(data, rng, near)
    for operator in OPERATORS:
        if operator.supports(data):
            local_search.add_operator(operator(data))
    return local_search


class _Penalties(pyvrp.PenaltyManager):
    """PyVRP's own start at half their cap, and take thousands of iterations to fall.

    They also share that cap, whatever their units. So it adapts each as a share of its own.
    """

    def __init__(self, model: Model, params: PyVrpParams) -> None:
        self._highest = model.highest_penalties
        usual = model.usual_penalties / self._highest
        *loads, time, distance = (params.first_penalty * usual).tolist()
        settings = pyvrp.PenaltyParams(
            solutions_between_updates=params.penalty_period,
            min_penalty=min(*usual, 1.0) / 1000,
            max_penalty=1.0,
        )
        super().__init__((loads, time, distance), settings)

    def cost_evaluator(self) -> pyvrp.CostEvaluator:
        *loads, time, distance = np.hstack(self.penalties()) * self._highest
        return pyvrp.CostEvaluator(loads, time, distance)

    def max_cost_evaluator(self) -> pyvrp.CostEvaluator:
        *loads, time, distance = self._highest
        return pyvrp.CostEvaluator(loads, time, distance)


class _Reporter(pyvrp.IteratedLocalSearchCallbacks):
    """Hands in PyVRP's best solutions, and good ones that it would drop."""

    least_broken: pyvrp.Solution

    def __init__(self, model: Model, search: Search) -> None:
        self._model, self._search = model, search
        self._cheapest_kept = inf  # in PyVRP's units, among those that the evaluator passed
        self._least_overrun = inf
        self._over_the_cap = False

    def on_best(self, best: pyvrp.Solution) -> None:
        self._note_overrun(best)
        self._over_the_cap = not self._report(best) and best.is_feasible()

    def on_iteration(
        self,
        current: pyvrp.Solution,
        candidate: pyvrp.Solution,
        best: pyvrp.Solution,
        cost_evaluator: pyvrp.CostEvaluator,
    ) -> None:
        if self._least_overrun:
            self._note_overrun(candidate)
        # While its best breaks the CO2 cap, a dearer solution on its way may keep it.
        if (
            self._over_the_cap
            and candidate.is_feasible()
            and _cost(candidate) < self._cheapest_kept
        ):
            self._report(candidate)

    def _report(self, solution: pyvrp.Solution) -> bool:
        kept = self._search.report(self._model.routes(solution))
        if kept:
            self._cheapest_kept = min(self._cheapest_kept, _cost(solution))
        return kept

    def _note_overrun(self, solution: pyvrp.Solution) -> None:
        overrun = solution.time_warp() + sum(solution.excess_load()) + solution.excess_distance()
        if overrun < self._least_overrun:
            self._least_overrun, self.least_broken = overrun, solution


def _cost(solution: pyvrp.Solution) -> int:
    driving = solution.distance_cost() + solution.duration_cost()
    return driving + solution.fixed_vehicle_cost() + solution.uncollected_prizes()
