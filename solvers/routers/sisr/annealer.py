"""Annealing runs that keep to the budget and report what they find."""

from math import ceil, inf

import numpy as np

from maintroute.solvers.protocol import Search
from maintroute.solvers.routers.sisr.budget import Budget
from maintroute.solvers.routers.sisr.problem import Problem, Solution

COLD = 0.04  # temperatures are in drives to a neighbour
SHORTEST_PERIOD, LONGEST_PERIOD = 10, 200
PERIODS = 150  # a run's weights change at least this often, if it is long enough

# Reports are spaced by iterations, and not by the clock. Of routes that differ only in rounding,
# the result is the best one reported, so the clock would otherwise choose among them.
_BETWEEN_REPORTS, _BETWEEN_REPORTS_A_SITE = 1000, 15
_CARRIED_WEIGHT = 80.0  # the most that a run inherits; a higher weight would freeze it


class Annealer:
    """Anneals a problem's current solution.

    Attributes
    ----------
    best
        The best solution of all runs so far.
    """

    def __init__(self, problem: Problem, budget: Budget, search: Search) -> None:
        self._problem, self._budget, self._search = problem, budget, search
        self._slice = min(1000, 200_000 // problem.sites)  # between two looks at the clock
        self._next_report = 0
        self._reported = (inf, inf)
        self.best = problem.best()
        self._report()

    def run(self, hot: float, iterations: float = inf, until: float = 1.0) -> Solution:
        """Cool from ``hot``, within that many iterations and that share of the whole budget.

        Returns the best solution since the problem's last `Problem.begin`.
        """
        problem, budget = self._problem, self._budget
        problem.weights = np.minimum(problem.weights, _CARRIED_WEIGHT)
        began, first = budget.spent, budget.done
        cooled = 0.0
        while (spent := budget.spent) < until and (done := budget.done - first) < iterations:
            left = ceil(min(iterations - done, budget.left * (until - spent) / (1 - spent)))
            count = max(1, min(self._slice, left))
            before = max(cooled, (spent - began) / (until - began))
            cooled = before + (1 - before) * count / max(count, left)
            start, end = (hot * (COLD / hot) ** share for share in (before, cooled))
            period = min(max((done + left) // PERIODS, SHORTEST_PERIOD), LONGEST_PERIOD)
            problem.anneal(count, start, end, period)
            budget.done += count
            self._report()
        found = problem.best()
        self.best = min(self.best, found)
        return found

    def _report(self) -> None:
        if self._budget.done < self._next_report:
            return
        if min(self.best[:2], self._problem.best_figures()) < self._reported:
            best = min(self.best, self._problem.best())
            self._search.report(best.routes)
            self._reported = best[:2]
            pause = _BETWEEN_REPORTS + _BETWEEN_REPORTS_A_SITE * self._problem.sites
            self._next_report = self._budget.done + pause
