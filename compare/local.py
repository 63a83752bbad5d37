"""Doing a study's runs on this machine, several at a time, once their routers are compiled."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, nullcontext, suppress
from itertools import chain, count
from pathlib import Path
from threading import Event, Lock
from typing import NamedTuple, TypeVar

from platformdirs import user_cache_path

from maintroute.compare.isolation.digests import digest_of
from maintroute.compare.isolation.packaged_solver import PackagedSolver, package_solver
from maintroute.compare.isolation.solver import IsolatedSolver, Isolation, Run
from maintroute.compare.study import Finished, Task, this_machine
from maintroute.models.checks import InputError
from maintroute.models.messages import notify, waiting
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.result import Result, Status, Trouble
from maintroute.models.routing.rules.core import is_day
from maintroute.solvers import routers
from maintroute.solvers.shared.cores import usable_cores
from maintroute.solvers.shared.warm_up import sample_batch, sample_day

_TRIAL_SECONDS = 0.01

_Key = TypeVar("_Key")


class Assignment(NamedTuple):
    """All that a worker needs for one run, here or on a cluster."""

    solver: PackagedSolver
    isolation: Isolation
    batch: Batch
    time_limit: float
    seed: int


Keep = Callable[[Task, Finished], None]
# The workers of a pool that has a name wait for its next runs. With None they end at once.
Execute = Callable[[Mapping[Task, Assignment], Keep, str | None], None]


def failed_run(solver: str, cause: str) -> Run:
    """The row of a run that could not take place."""
    result = Result(solver=solver, status=Status.ERROR, message=cause, trouble=Trouble.NOT_RUN)
    return Run(result, trouble=cause, retry=True)


class WorkerSlot:
    """Does one run at a time. It holds one worker, which stays until the solver changes."""

    def __init__(self) -> None:
        self._solver: IsolatedSolver | None = None
        self._holds: tuple[PackagedSolver, Isolation] | None = None
        self._cancel = Event()

    def run(self, assignment: Assignment) -> Run:
        """One row. A router that loaded at the study's start but no longer does costs the row."""
        packaged, isolation, batch, time_limit, seed = assignment
        if self._solver is None or self._holds != (packaged, isolation):
            self.close()
            self._solver = IsolatedSolver.of(packaged, isolation, self._cancel)
            self._holds = packaged, isolation
        try:
            return self._solver.run(batch, time_limit=time_limit, seed=seed)
        except RuleError:
            raise
        except InputError as error:
            return failed_run(packaged.label, str(error))

    def cancel(self) -> None:
        """From another thread: make the present run and all later ones raise `WorkerCancelled`."""
        self._cancel.set()

    def close(self) -> None:
        """End the worker."""
        if self._solver is not None:
            self._solver.close()


@contextmanager
def local_workers(jobs: int) -> Iterator[Execute]:
    """Does runs in order, and hands each to ``keep`` before its slot begins the next."""
    pools: dict[str, list[WorkerSlot]] = {}

    def execute(assignments: Mapping[Task, Assignment], keep: Keep, pool: str | None) -> None:
        solvers, isolations, batches, *_ = zip(*assignments.values(), strict=True)
        busy = min(jobs, len(assignments)) * isolations[0].threads
        if busy > (cores := usable_cores()):
            notify("%d threads on %d cores: each run gets less than its time limit", busy, cores)
        compile_ahead(solvers, {id(batch): batch for batch in batches}.values())
        warm = None if pool is None else pools.setdefault(pool, [])
        _in_slots(jobs, assignments, lambda t, run: keep(t, Finished(run, this_machine())), warm)

    try:
        yield execute
    finally:
        for slot in chain(*pools.values()):
            slot.close()


def _in_slots(
    jobs: int,
    assignments: Mapping[_Key, Assignment],
    keep: Callable[[_Key, Run], None],
    warm: list[WorkerSlot] | None = None,
) -> None:
    """In at most ``jobs`` slots at once, which take turns with ``keep``, and stay in ``warm``."""
    keys, turn = list(assignments), Lock()
    pending, slots = iter(keys), [] if warm is None else warm
    slots += [WorkerSlot() for _ in keys[len(slots) : jobs]]

    def work(slot: WorkerSlot) -> None:
        with closing(slot) if warm is None else nullcontext():
            for key in pending:
                run = slot.run(assignments[key])
                with turn:
                    keep(key, run)

    # The threads only wait for workers and evaluate their reports, so they can share a core.
    with ThreadPoolExecutor(len(slots)) as pool:
        try:
            futures = [pool.submit(work, slot) for slot in slots[: len(keys)]]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        except BaseException:
            keys.clear()
            for slot in slots:
                slot.cancel()
            raise


def compile_ahead(solvers: Iterable[PackagedSolver], batches: Iterable[Batch]) -> None:
    """Try each compiled router once, unless a mark says that this was done before.

    Left to the runs, all workers would compile the same router at once, and then the next one.
    A wrong mark costs only that.
    """
    names, kinds = {s.name for s in solvers if s.built_in}, set(map(is_day, batches))
    trials = {mark: trial for mark, trial in _trials(names, kinds) if not mark.exists()}
    if not trials:
        return
    done = count(1)

    def keep(mark: Path, run: Run) -> None:
        if not run.retry:
            with suppress(OSError):
                mark.parent.mkdir(parents=True, exist_ok=True)
                mark.touch()
        advance(next(done), len(trials))

    with waiting("compiling") as advance:
        advance(0, len(trials))
        _in_slots(usable_cores(), trials, keep)


def _trials(names: set[str], kinds: set[bool]) -> Iterator[tuple[Path, Assignment]]:
    """The slowest first, each with its mark. A kind is true for real days.

    `mip` starts from `sisr`, and compiles it for plain batches itself.
    """
    exact = {False} if "mip" in names else set()
    needs = {
        "mip": exact,
        "sisr": kinds - exact if names & {"mip", "sisr"} else set(),
        "ga": kinds if "ga" in names else set(),
    }
    for name, needed in needs.items():
        for day in needed:
            solver, sample = package_solver(name), sample_day() if day else sample_batch()
            yield _mark(solver, day), Assignment(solver, Isolation(), sample, _TRIAL_SECONDS, 0)


def _mark(solver: PackagedSolver, day: bool) -> Path:
    """A file beside numba's cache, so that it goes when that is emptied."""
    package = Path(routers.__path__[0])
    own = package / "__pycache__" if os.access(package, os.W_OK) else user_cache_path("numba")
    name = digest_of(solver.digest, day, sys.prefix)[:16]
    return Path(os.environ.get("NUMBA_CACHE_DIR") or own) / f"maintroute-{name}.compiled"
