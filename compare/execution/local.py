"""Doing a study's runs on this machine, several at a time."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event
from typing import TypeVar

from maintroute.compare.execution.records import this_machine
from maintroute.compare.execution.store import Finished
from maintroute.compare.execution.study import Study, Task
from maintroute.compare.isolation.packaged_solver import PackagedSolver
from maintroute.compare.isolation.settings import Isolation
from maintroute.compare.isolation.solver import IsolatedSolver, Run
from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.result import Result, Status, Trouble

Item = TypeVar("Item")
Keep = Callable[[Task, Finished], None]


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

    def run(
        self,
        packaged: PackagedSolver,
        isolation: Isolation,
        batch: Batch,
        time_limit: float,
        seed: int,
    ) -> Run:
        """One row. A router that loaded at the study's start but no longer does costs the row."""
        if self._solver is None or self._holds != (packaged, isolation):
            self.close()
            self._solver = IsolatedSolver.of(packaged, isolation, self._cancel)
            self._holds = packaged, isolation
        try:
            return self._solver.run(batch, time_limit=time_limit, seed=seed)
        except InputError as error:
            return failed_run(packaged.label, str(error))

    def cancel(self) -> None:
        """From another thread: make the present run and all later ones raise `WorkerCancelled`."""
        self._cancel.set()

    def close(self) -> None:
        """End the worker."""
        if self._solver is not None:
            self._solver.close()


def run_locally(
    study: Study,
    packaged_solvers: Mapping[str, PackagedSolver],
    tasks: Sequence[Task],
    keep: Keep,
    jobs: int,
) -> None:
    """Run the tasks in order, and hand each to ``keep`` before its slot begins the next."""

    def do(slot: WorkerSlot, task: Task) -> None:
        batch, packaged = study.batches[task.instance], packaged_solvers[task.solver]
        run = slot.run(packaged, study.isolation, batch, study.time_limit, task.seed)
        keep(task, Finished(run, this_machine()))

    in_slots(tasks, do, jobs)


def in_slots(items: Sequence[Item], do: Callable[[WorkerSlot, Item], None], jobs: int) -> None:
    """Do something with each item in order, in at most ``jobs`` slots at once."""
    waiting, slots = deque(items), [WorkerSlot() for _ in range(min(jobs, len(items)))]

    def work(slot: WorkerSlot) -> None:
        try:
            while item := _next(waiting):
                do(slot, item)
        finally:
            slot.close()

    # The threads only wait for workers and evaluate their reports, so they can share a core.
    with ThreadPoolExecutor(len(slots)) as pool:
        try:
            futures = [pool.submit(work, slot) for slot in slots]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        finally:
            waiting.clear()
            for slot in slots:
                slot.cancel()


def _next(waiting: deque[Item]) -> Item | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None
