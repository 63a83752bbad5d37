"""How a run spends its budget: on one long annealing, or on a population of short ones."""

from math import ceil, isclose
from typing import Any

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import is_plain
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.sisr.annealer import Annealer
from maintroute.solvers.routers.sisr.budget import Budget
from maintroute.solvers.routers.sisr.crossover import disturbed_sites, graft
from maintroute.solvers.routers.sisr.problem import Problem, problem_of
from maintroute.solvers.routers.sisr.savings import savings_routes
from maintroute.solvers.routers.sisr.state import LARGE
from maintroute.solvers.routers.sisr.workers import Workers
from maintroute.solvers.routers.sisr.workspace import Solution, Start, Workspace
from maintroute.solvers.shared.missing_roads import with_huge_arcs_lowered
from maintroute.solvers.shared.starts import first_visits, nearest_neighbour_routes

HOT, WARM, MILD = 7.0, 1.0, 0.4  # for new routes, for a child, and for routes worth keeping
STRICT_WEIGHT = 1000.0  # so that the first routes fit, if that is easy
QUICK_SHARE, QUICK_A_SITE = 0.02, 30
GOOD_START = 0.96  # the quick run leaves at least this share of a good start's cost

FEWEST_MEMBERS, MOST_MEMBERS = 4, 20
FOUNDING_SHARE, POLISH_SHARE = 0.45, 0.2
FOUNDER_EFFORT, EPOCH_EFFORT = 0.15, 150.0  # iterations for each pair of sites
SMALLEST_PAIRS = 300
COMPACT = 400  # sites; beyond it one long annealing stays ahead of a population for longer
CHILD_A_SITE = 20
MOST_GRAFTED = 5
COUNTED_BROOD = 4  # jobs at once under a counted budget, whatever the number of threads


def route(batch: Batch, search: Search, iterations: int | None, threads: int) -> Answer:
    """Use up the budget, and return the best routes."""
    rng = np.random.default_rng(search.seed)
    problem, whole = prepared(batch)
    start = first_visits(search.start or ())
    first = start if any(start) else _first_routes(batch, problem, rng)
    whole.begin(problem, Start(first), STRICT_WEIGHT, search.seed)
    budget = Budget(search, iterations, threads)
    with Workers(type(whole), budget, threads) as workers:
        annealer = Annealer(whole, workers, budget, search, rng)
        Strategy(problem, annealer, budget, rng).run(has_start=any(start))
    return Answer(annealer.best.routes, cut_short=budget.cut)


def prepared(batch: Batch) -> tuple[Problem, Workspace[Any]]:
    """The batch's arrays, and room for a search with the kernels that its rules need."""
    batch = with_huge_arcs_lowered(batch)
    if is_plain(batch):
        return problem_of(batch), Workspace()
    from maintroute.solvers.routers.sisr.days.problem import day_problem_of
    from maintroute.solvers.routers.sisr.days.workspace import DayWorkspace

    return day_problem_of(batch), DayWorkspace()


def _first_routes(batch: Batch, problem: Problem, rng: np.random.Generator) -> list[list[int]]:
    """Sites that these lack are inserted, which suits a day better unless it is large."""
    if is_plain(batch):
        return savings_routes(problem, rng)
    return (
        nearest_neighbour_routes(batch, int(rng.integers(2**31))) if problem.sites > LARGE else []
    )


class Strategy:
    """One run of the router."""

    def __init__(
        self, problem: Problem, annealer: Annealer, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._annealer, self._budget, self._rng = problem, annealer, budget, rng
        self._pairs = max(problem.sites**2, SMALLEST_PAIRS) * max(1, problem.sites / COMPACT) ** 2
        self._brood = COUNTED_BROOD if budget.counted else budget.lanes

    def run(self, has_start: bool) -> None:
        """Use up the budget."""
        budget, annealer = self._budget, self._annealer
        # A quick run gives early routes, tells the machine's speed, and tests the start.
        first = annealer.best
        quick = annealer.anneal(first, MILD, QUICK_A_SITE * self._problem.sites, QUICK_SHARE)
        good_start = has_start and quick.cost >= GOOD_START * first.cost
        if self._members(budget.left()) < FEWEST_MEMBERS:
            annealer.anneal(quick, MILD if good_start else HOT)
        founders = [quick] if good_start else []
        while (spent := budget.spent) < 1:
            # A population gains little after an epoch, so a long run raises several in turn.
            epochs = max(1, int(budget.left() / (EPOCH_EFFORT * self._pairs)))
            self._evolve(founders, 1.0 if epochs == 1 else spent + (1 - spent) / epochs)
            founders = []

    def _members(self, iterations: float) -> int:
        return min(MOST_MEMBERS, int(FOUNDING_SHARE * iterations / (FOUNDER_EFFORT * self._pairs)))

    def _evolve(self, founders: list[Solution], end: float) -> None:
        """Found a population, breed it while it shrinks to two, and polish its best."""
        budget = self._budget
        began, size = budget.spent, budget.charged(max(2, self._members(budget.left(end))))
        founded, bred = (
            began + share * (end - began) for share in (FOUNDING_SHARE, 1 - POLISH_SHARE)
        )
        members = founders + self._found(size, founded)
        while (spent := budget.spent) < bred and len(members) > 1:
            share_left = min(1.0, (bred - spent) / (bred - founded))
            members = sorted(members)[: 2 + round((size - 2) * share_left)]
            self._breed(members, bred)
        self._annealer.anneal(min(members), MILD, until=end)

    def _found(self, size: int, until: float) -> list[Solution]:
        members: list[Solution] = []
        while (missing := size - len(members)) and (not members or self._budget.spent < until):
            iterations = max(1, ceil(self._budget.left(until) / missing))
            starts = [Start()] * min(self._brood, missing)
            members += self._annealer.anneal_each(starts, HOT, iterations)
        return members

    def _breed(self, members: list[Solution], until: float) -> None:
        """Let each child of a brood replace its host, if it is better and new to the population."""
        count = min(self._brood, max(len(members), self._budget.lanes))
        hosts = np.resize(self._rng.permutation(len(members)), count).tolist()
        starts = [self._grafted(members, host) for host in hosts]
        sites = sum(len(start.focus) or self._problem.sites for start in starts)
        iterations = max(1, ceil(min(CHILD_A_SITE * sites, self._budget.left(until)) / count))
        children = self._annealer.anneal_each(starts, WARM, iterations)
        for host, child in zip(hosts, children, strict=True):
            if child < members[host] and not any(isclose(child.cost, m.cost) for m in members):
                members[host] = child

    def _grafted(self, members: list[Solution], host: int) -> Start:
        """The host's routes, with another member's around a random site."""
        rng, own = self._rng, members[host].routes
        donor = members[(host + 1 + rng.integers(len(members) - 1)) % len(members)].routes
        trips = max(1, sum(map(bool, donor)))
        count = 1 + int(rng.integers(min(MOST_GRAFTED, (trips + 1) // 2)))
        km = self._problem.km[1 + rng.integers(self._problem.sites), 1:]
        routes = graft(own, donor, km, count)
        return Start(routes, disturbed_sites(own, routes))
