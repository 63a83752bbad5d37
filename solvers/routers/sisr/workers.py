"""Short annealings, each a job for one thread."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import inf
from threading import local
from typing import Any, NamedTuple, Self

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.budget import Budget
from maintroute.solvers.routers.sisr.problem import Problem
from maintroute.solvers.routers.sisr.workspace import Solution, Start, Workspace

_SLICE, _SLICE_SITES = 2000, 800_000  # iterations between looks at the clock, and times sites


class Schedule(NamedTuple):
    """How a job cools, and how many iterations pass between changes of its weights."""

    iterations: int
    hot: float
    cold: float
    period: int


class Job(NamedTuple):
    """All that decides an annealing's outcome. ``problem`` is called in the job's thread."""

    problem: Callable[[], Problem]
    start: Start
    weights: Floats
    seed: int


class Outcome(NamedTuple):
    """``finished`` is false if the time ran out first."""

    best: Solution
    current: Solution
    weights: Floats
    finished: bool


class Workers:
    """Threads with a workspace each. Leaving the ``with`` block stops them."""

    def __init__(self, workspace_type: type[Workspace[Any]], budget: Budget, threads: int) -> None:
        self._workspace_type, self._budget, self._threads = workspace_type, budget, threads
        self._own = local()
        self._pool = ThreadPoolExecutor(threads, "sisr")
        self._stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._pool.shutdown(cancel_futures=True)

    def run(self, jobs: Sequence[Job], schedule: Schedule) -> list[Outcome]:
        """The jobs' outcomes, in their order."""
        each = map if min(self._threads, len(jobs)) == 1 else self._pool.map
        return list(each(lambda job: self._run(job, schedule), jobs))

    def _run(self, job: Job, schedule: Schedule) -> Outcome:
        if not self._budget.remaining:
            unchanged = Solution(inf, inf, [list(route) for route in job.start.routes])
            return Outcome(unchanged, unchanged, job.weights, False)
        if not hasattr(self._own, "workspace"):
            self._own.workspace = self._workspace_type()
        problem, workspace = job.problem(), self._own.workspace
        workspace.begin(problem, job.start, job.weights, job.seed)
        iterations, hot, cold, period = schedule
        done, most = 0, min(_SLICE, _SLICE_SITES // problem.sites)
        while done < iterations and self._budget.remaining and not self._stopped:
            count = min(most, iterations - done)
            start, end = (hot * (cold / hot) ** (k / iterations) for k in (done, done + count))
            workspace.anneal(count, start, end, period)
            done += count
        return Outcome(workspace.best(), workspace.current(), workspace.weights, done == iterations)
