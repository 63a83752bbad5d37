"""How much of a run is spent, and the threads that spend it on short annealings."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import ceil, inf
from threading import local
from typing import NamedTuple

from maintroute.models.arrays import Floats
from maintroute.solvers.protocol import Search
from maintroute.solvers.routers.sisr.problem import Problem
from maintroute.solvers.routers.sisr.workspace import Solution, Start, Workspace

# The first milliseconds say little of the speed, so a spell at the usual one is counted in.
_USUAL_ITERATIONS_A_SECOND, _USUAL_SECONDS = 250_000, 0.01
_UNNOTICED_SECONDS, _MOST_KEPT_BACK = 0.01, 0.1  # the second is a share of the time limit
_PAUSE_SECONDS, _PAUSE_SHARE = 0.1, 0.002  # a long run allows for a pause of the process
_SLICE, _SLICE_SITES = 2000, 800_000  # iterations between looks at the clock, and times sites


class Budget:
    """Time, or else ``iterations``: then neither the clock nor the threads decide anything.

    Attributes
    ----------
    lanes
        How many jobs cost no more than one: by the clock, one for each thread.
    """

    def __init__(self, search: Search, iterations: int | None, threads: int) -> None:
        self.search, self._iterations = search, iterations
        self.counted = iterations is not None
        self.lanes = 1 if self.counted else threads
        self._done, self._set_up, self._kept_back = 0, search.elapsed, 0.0
        self._unfinished = False

    def keep_back(self, seconds: float) -> None:
        """End the search earlier, for last steps that are expected to take that long."""
        limit = self.search.time_limit
        pause = min(_PAUSE_SECONDS, _PAUSE_SHARE * limit)
        self._kept_back = min(max(seconds - _UNNOTICED_SECONDS, pause), _MOST_KEPT_BACK * limit)

    @property
    def remaining(self) -> float:
        """Seconds left for searching."""
        return max(0.0, self.search.remaining - self._kept_back)

    def charged(self, jobs: int) -> int:
        """How many jobs that many count as, since an idle lane is spent too."""
        return ceil(jobs / self.lanes) * self.lanes

    def spend(self, finished: list[bool], iterations: int) -> None:
        """Count those that were finished, of jobs with that many iterations each."""
        self._done += self.charged(sum(finished)) * iterations
        self._unfinished |= self.counted and not all(finished)

    @property
    def spent(self) -> float:
        """The share that is used up."""
        if self._iterations is None:
            return 1 - self.remaining / self.search.time_limit
        over = self.cut or self._done >= self._iterations
        return 1.0 if over else self._done / self._iterations

    @property
    def cut(self) -> bool:
        """Whether the time limit came before the end of the iterations."""
        return self._unfinished or (self._done < (self._iterations or 0) and not self.remaining)

    def left(self, until: float = 1.0) -> float:
        """The iterations up to that share: by the clock, an estimate from the speed so far."""
        if self._iterations is not None:
            return max(0.0, until * self._iterations - self._done)
        usual = self.lanes * _USUAL_ITERATIONS_A_SECOND * _USUAL_SECONDS
        speed = (self._done + usual) / (self.search.elapsed - self._set_up + _USUAL_SECONDS)
        return speed * max(0.0, until - self.spent) * self.search.time_limit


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
    """Threads with a workspace each."""

    def __init__(self, budget: Budget, threads: int) -> None:
        self.budget, self._threads = budget, threads
        self._own = local()
        self._pool = ThreadPoolExecutor(threads, "sisr")
        self._stopped = False

    def close(self) -> None:
        self._stopped = True
        self._pool.shutdown(cancel_futures=True)

    def run(self, jobs: Sequence[Job], schedule: Schedule) -> list[Outcome]:
        """Spend the budget on the jobs, and give their outcomes in their order."""
        each = map if min(self._threads, len(jobs)) == 1 else self._pool.map
        outcomes = list(each(lambda job: self._run(job, schedule), jobs))
        self.budget.spend([outcome.finished for outcome in outcomes], schedule.iterations)
        return outcomes

    def _run(self, job: Job, schedule: Schedule) -> Outcome:
        if not self.budget.remaining:
            unchanged = Solution(inf, inf, [list(route) for route in job.start.routes])
            return Outcome(unchanged, unchanged, job.weights, False)
        if not hasattr(self._own, "workspace"):
            self._own.workspace = Workspace()
        problem, workspace = job.problem(), self._own.workspace
        workspace.begin(problem, job.start, job.weights, job.seed)
        iterations, hot, cold, period = schedule
        done, most = 0, min(_SLICE, _SLICE_SITES // problem.sites)
        while done < iterations and self.budget.remaining and not self._stopped:
            count = min(most, iterations - done)
            start, end = (hot * (cold / hot) ** (k / iterations) for k in (done, done + count))
            workspace.anneal(count, start, end, period)
            done += count
        return Outcome(workspace.best(), workspace.current(), workspace.weights, done == iterations)
