"""Annealings that keep to the budget, use the threads and report what they find."""

from collections.abc import Sequence
from functools import partial
from math import ceil, inf
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.sisr.budget import Job, Outcome, Schedule, Workers
from maintroute.solvers.routers.sisr.parts import joined, part_count, split
from maintroute.solvers.routers.sisr.workspace import Solution, Start, Workspace

_COLD = 0.06  # temperatures are in drives to a neighbour
_SHORTEST_PERIOD, _LONGEST_PERIOD = 10, 200
_PERIODS = 150  # an annealing's weights change at least this often, if it is long enough
_FIRST_WEIGHT = 20.0
_CARRIED_WEIGHT = 80.0  # the most that an annealing inherits; a higher weight would freeze it
_SHORTEST_ROUND, _ROUND_A_SITE = 4000, 40  # iterations of a job
_LAST_STEPS = 3.0  # joining the parts and reporting take about so many first reports
_REPORT_SHARE = 0.01  # of the time, but one report a second is always allowed
_SETTLING = 0.85  # from this share of the cooling on, each round begins at the best of the last


class Annealer:
    """Anneals solutions of the problem in ``whole``, a workspace that has been begun.

    Attributes
    ----------
    best
        The best solution so far.
    """

    def __init__(self, whole: Workspace, workers: Workers, rng: np.random.Generator) -> None:
        self._whole, self._problem, self._rng = whole, whole.problem, rng
        self._workers, self._budget, self._search = workers, workers.budget, workers.budget.search
        # Kept by site, so that a part finds the weights that suited its sites before.
        self._log_weights = np.full((self._problem.sites, 3), np.log(_FIRST_WEIGHT))
        self.best = whole.best()
        self._budget.keep_back(_LAST_STEPS * self._report())

    def anneal(
        self, start: Solution, hot: float, iterations: float = inf, until: float = 1.0
    ) -> Solution:
        """Cool one solution in rounds, within those iterations and that share of the budget."""
        budget, problem = self._budget, self._problem
        self._cap_weights()
        best, routes, cooled, done = start, start.routes, 0.0, 0
        while budget.spent < until and (left := min(iterations - done, budget.left(until))) > 0:
            parts = part_count(problem, routes, budget.lanes)
            jobs = budget.charged(parts)
            longest = max(_SHORTEST_ROUND, _ROUND_A_SITE * problem.sites // parts)
            rounds = ceil(left / (jobs * longest))
            count, before = ceil(left / (jobs * rounds)), cooled
            cooled += (1 - cooled) / rounds
            start_at, end_at = (hot * (_COLD / hot) ** share for share in (before, cooled))
            schedule = Schedule(count, start_at, end_at, _period((done + left) / jobs))
            if parts == 1:
                found, current = self._round_whole(routes, schedule)
            else:
                found, current = self._round_in_parts(routes, parts, schedule)
            best, done = min(best, found), done + jobs * count
            routes = found.routes if cooled >= _SETTLING else current
            self._consider(found)
        return best

    def anneal_each(self, starts: Sequence[Start], hot: float, iterations: int) -> list[Solution]:
        """Cool several solutions side by side, each in one job of that many iterations."""
        self._cap_weights()
        outcomes = self._run_whole(starts, Schedule(iterations, hot, _COLD, _period(iterations)))
        self._log_weights[:] = np.log([outcome.weights for outcome in outcomes]).mean(axis=0)
        found = [outcome.best for outcome in outcomes]
        self._consider(min(found))
        return found

    def _round_whole(
        self, routes: list[list[int]], schedule: Schedule
    ) -> tuple[Solution, list[list[int]]]:
        """Every lane tries, and the one that finds the best goes on."""
        outcomes = self._run_whole([Start(routes)] * self._budget.lanes, schedule)
        winner = min(outcomes, key=lambda outcome: outcome.best)
        self._log_weights[:] = np.log(winner.weights)
        return winner.best, winner.current.routes

    def _round_in_parts(
        self, routes: list[list[int]], count: int, schedule: Schedule
    ) -> tuple[Solution, list[list[int]]]:
        """The best solution of each part counts, whenever in the round it was met."""
        problem, whole = self._problem, self._whole
        parts = split(problem, routes, count, self._rng)
        caps = self._co2_caps(routes, [part.vans for part in parts])
        jobs = [
            Job(
                partial(problem.part, part.sites, part.vans, cap),
                Start(part.routes),
                self._weights(part.sites),
                self._seed(),
            )
            for part, cap in zip(parts, caps, strict=True)
        ]
        outcomes = self._workers.run(jobs, schedule)
        for part, outcome in zip(parts, outcomes, strict=True):
            self._log_weights[part.sites] = np.log(outcome.weights)
        best = joined(parts, (outcome.best.routes for outcome in outcomes), len(routes))
        whole.begin(problem, Start(best), self._weights(), self._seed())
        current = joined(parts, (outcome.current.routes for outcome in outcomes), len(routes))
        return whole.best(), current

    def _co2_caps(self, routes: list[list[int]], fleets: list[Any]) -> list[float]:
        """The cap, shared in proportion to what the fleets emit now."""
        if self._problem.co2_cap == inf:
            return [inf] * len(fleets)
        self._whole.begin(self._problem, Start(routes), self._weights(), self._seed())
        by_van = self._whole.co2_by_van()
        emitted = np.array([by_van[vans].sum() for vans in fleets]) + np.finfo(float).tiny
        return list(self._problem.co2_cap * (emitted / emitted.sum()))

    def _run_whole(self, starts: Sequence[Start], schedule: Schedule) -> list[Outcome]:
        weights = self._weights()
        jobs = [Job(lambda: self._problem, start, weights, self._seed()) for start in starts]
        return self._workers.run(jobs, schedule)

    def _weights(self, sites: Any = slice(None)) -> Floats:
        return np.asarray(np.exp(self._log_weights[sites].mean(axis=0)))

    def _cap_weights(self) -> None:
        self._log_weights = np.minimum(self._log_weights, np.log(_CARRIED_WEIGHT))

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))

    def _consider(self, found: Solution) -> None:
        if found[:2] < self.best[:2]:
            self.best, self._unreported = found, True
        if self._unreported and (self._budget.counted or self._search.elapsed >= self._next_report):
            self._report()

    def _report(self) -> float:
        """Hand in the best routes, and return the seconds that this took."""
        began = self._search.elapsed
        self._search.report(self.best.routes)
        seconds = self._search.elapsed - began
        self._unreported, self._next_report = False, began + min(seconds / _REPORT_SHARE, 1.0)
        return seconds


def _period(iterations: float) -> int:
    return int(min(max(iterations // _PERIODS, _SHORTEST_PERIOD), _LONGEST_PERIOD))
