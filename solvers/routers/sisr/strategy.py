"""How a run spends its budget: on one long annealing, or on a population of short ones."""

from contextlib import closing
from dataclasses import replace
from math import ceil, isclose

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import Batch
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.sisr.annealer import Annealer
from maintroute.solvers.routers.sisr.budget import Budget, Workers
from maintroute.solvers.routers.sisr.problem import Problem, problem_of
from maintroute.solvers.routers.sisr.savings import savings_routes
from maintroute.solvers.routers.sisr.state import LARGE, MOST_SUMS
from maintroute.solvers.routers.sisr.workspace import Solution, Start, Workspace
from maintroute.solvers.shared.starts import first_visits, nearest_neighbour_routes

_HOT, _WARM, _MILD = 7.0, 1.0, 0.4  # for new routes, for a child, and for routes worth keeping
_STRICT_WEIGHT = 1000.0  # so that the first routes fit, if that is easy
_QUICK_SHARE, _QUICK_A_SITE = 0.02, 30
_GOOD_START = 0.96  # the quick run leaves at least this share of a good start's cost

_FEWEST_MEMBERS, _MOST_MEMBERS = 4, 20
_FOUNDING_SHARE, _POLISH_SHARE = 0.45, 0.2
_FOUNDER_EFFORT, _EPOCH_EFFORT = 0.15, 150.0  # iterations for each pair of sites
_SMALLEST_PAIRS = 300
_COMPACT = 400  # sites; beyond it one long annealing stays ahead of a population for longer
_CHILD_A_SITE = 20
_MOST_GRAFTED = 5
_COUNTED_BROOD = 4  # jobs at once under a counted budget, whatever the number of threads

_Routes = list[list[int]]


def route(
    batch: Batch, search: Search, iterations: int | None, threads: int, heat: float = 1.0
) -> Answer:
    """Use up the budget, and return the best routes."""
    if len(batch.sums) > MOST_SUMS:
        message = f"it takes at most {MOST_SUMS} limits on sums beside the capacity"
        return Answer(unsupported=True, message=message)
    rng = np.random.default_rng(search.seed)
    problem, whole = problem_of(batch), Workspace()
    problem = replace(problem, heat=heat * problem.heat)
    start = first_visits(search.start or ())
    first = start if any(start) else _first_routes(batch, problem, rng)
    whole.begin(problem, Start(first), _STRICT_WEIGHT, search.seed)
    budget = Budget(search, iterations, threads)
    with closing(Workers(budget, threads)) as workers:
        annealer = Annealer(whole, workers, rng)
        _Strategy(problem, annealer, budget, rng).run(has_start=any(start))
    return Answer(annealer.best.routes, cut_short=budget.cut)


def _first_routes(batch: Batch, problem: Problem, rng: np.random.Generator) -> _Routes:
    """Sites that these lack are inserted, which suits a day better unless it is large."""
    if not problem.day:
        return savings_routes(problem, rng)
    if problem.sites <= LARGE:
        return []
    return nearest_neighbour_routes(batch, int(rng.integers(2**31)))


class _Strategy:
    """One run of the router."""

    def __init__(
        self, problem: Problem, annealer: Annealer, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._annealer, self._budget, self._rng = problem, annealer, budget, rng
        self._pairs = max(problem.sites**2, _SMALLEST_PAIRS) * max(1, problem.sites / _COMPACT) ** 2
        self._brood = _COUNTED_BROOD if budget.counted else budget.lanes

    def run(self, has_start: bool) -> None:
        budget, annealer = self._budget, self._annealer
        # A quick run gives early routes, tells the machine's speed, and tests the start.
        first = annealer.best
        quick = annealer.anneal(first, _MILD, _QUICK_A_SITE * self._problem.sites, _QUICK_SHARE)
        good_start = has_start and quick.cost >= _GOOD_START * first.cost
        if self._members(budget.left()) < _FEWEST_MEMBERS:
            annealer.anneal(quick, _MILD if good_start else _HOT)
        founders = [quick] if good_start else []
        while (spent := budget.spent) < 1:
            # A population gains little after an epoch, so a long run raises several in turn.
            epochs = max(1, int(budget.left() / (_EPOCH_EFFORT * self._pairs)))
            self._evolve(founders, 1.0 if epochs == 1 else spent + (1 - spent) / epochs)
            founders = []

    def _members(self, iterations: float) -> int:
        return min(
            _MOST_MEMBERS, int(_FOUNDING_SHARE * iterations / (_FOUNDER_EFFORT * self._pairs))
        )

    def _evolve(self, founders: list[Solution], end: float) -> None:
        """Found a population, breed it while it shrinks to two, and polish its best."""
        budget = self._budget
        began, size = budget.spent, budget.charged(max(2, self._members(budget.left(end))))
        founded, bred = (
            began + share * (end - began) for share in (_FOUNDING_SHARE, 1 - _POLISH_SHARE)
        )
        members = founders + self._found(size, founded)
        while (spent := budget.spent) < bred and len(members) > 1:
            share_left = min(1.0, (bred - spent) / (bred - founded))
            members = sorted(members)[: 2 + round((size - 2) * share_left)]
            self._breed(members, bred)
        self._annealer.anneal(min(members), _MILD, until=end)

    def _found(self, size: int, until: float) -> list[Solution]:
        members: list[Solution] = []
        while (missing := size - len(members)) and (not members or self._budget.spent < until):
            iterations = max(1, ceil(self._budget.left(until) / missing))
            starts = [Start()] * min(self._brood, missing)
            members += self._annealer.anneal_each(starts, _HOT, iterations)
        return members

    def _breed(self, members: list[Solution], until: float) -> None:
        """Let each child of a brood replace its host, if it is better and new to the population."""
        count = min(self._brood, max(len(members), self._budget.lanes))
        hosts = np.resize(self._rng.permutation(len(members)), count).tolist()
        starts = [self._grafted(members, host) for host in hosts]
        sites = sum(len(start.focus) or self._problem.sites for start in starts)
        iterations = max(1, ceil(min(_CHILD_A_SITE * sites, self._budget.left(until)) / count))
        children = self._annealer.anneal_each(starts, _WARM, iterations)
        for host, child in zip(hosts, children, strict=True):
            if child < members[host] and not any(isclose(child.cost, m.cost) for m in members):
                members[host] = child

    def _grafted(self, members: list[Solution], host: int) -> Start:
        """The host's routes, with another member's around a random site."""
        rng, own = self._rng, members[host].routes
        donor = members[(host + 1 + rng.integers(len(members) - 1)) % len(members)].routes
        trips = max(1, sum(map(bool, donor)))
        count = 1 + int(rng.integers(min(_MOST_GRAFTED, (trips + 1) // 2)))
        km = self._problem.km[1 + rng.integers(self._problem.sites), 1:]
        routes = _graft(own, donor, km, count)
        return Start(routes, _disturbed_sites(own, routes))


def _graft(host: _Routes, donor: _Routes, km_from_centre: Floats, count: int) -> _Routes:
    """Put the donor's ``count`` trips nearest a centre in place of the host's most like them.

    Sites that only the replaced trips visited are left out, for the search to insert.
    """
    nearest = sorted(_used(donor), key=lambda k: _remoteness(km_from_centre[donor[k]]))[:count]
    taken = {site for k in nearest for site in donor[k]}
    shares = {k: len(taken.intersection(host[k])) / len(host[k]) for k in _used(host)}
    alike = sorted(shares, key=lambda k: -shares[k])
    # One trip more or fewer may go, so that a child can differ from its host in their number.
    count = len(nearest)
    if count < len(alike) and shares[alike[count]] > 0.6:
        count += 1
    elif 0 < count <= len(alike) < len(host) and shares[alike[count - 1]] < 0.4:
        count -= 1
    freed = alike[:count]
    child = [
        [] if k in freed else [site for site in route if site not in taken]
        for k, route in enumerate(host)
    ]
    homeless = [donor[k] for k in nearest if child[k]]
    for k in nearest:
        child[k] = child[k] or donor[k]
    for route in homeless:
        idle = next((k for k in (*freed, *range(len(child))) if not child[k]), None)
        if idle is not None:
            child[idle] = route
    return child


def _disturbed_sites(host: _Routes, child: _Routes) -> list[int]:
    """The sites of the host's trips that the child lacks."""
    kept = {tuple(route) for route in child}
    return [site for route in host if tuple(route) not in kept for site in route]


def _used(routes: _Routes) -> list[int]:
    return [k for k, route in enumerate(routes) if route]


def _remoteness(km: Floats) -> float:
    return float(km.min() + km.mean())
