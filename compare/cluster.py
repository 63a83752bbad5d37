"""Doing a study's runs on a Dask cluster. Each Dask thread keeps a worker process of ours."""

import pickle
import secrets
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from threading import Timer
from typing import Any

from maintroute.compare.isolation.packaged_solver import PackagedSolver
from maintroute.compare.isolation.solver import Isolation
from maintroute.compare.local import Assignment, Execute, Keep, WorkerSlot, failed_run
from maintroute.compare.store import run_from_record, run_to_record
from maintroute.compare.study import Finished, Task, this_machine
from maintroute.models.checks import InputError
from maintroute.models.messages import notify
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 20.0  # after which a slot ends its worker, in case its study was killed
_QUEUED_PER_THREAD = 2
_LARGEST_INLINE = 2**20  # bytes; what is larger is sent once, and not with each run

# On a Dask worker: the token of each slot's study, and the timer of each idle slot.
_slots: dict[WorkerSlot, str] = {}
_idle: dict[WorkerSlot, Timer] = {}


@contextmanager
def connected(address: str) -> Iterator[Execute]:
    """Like `local_workers`, for the workers of the scheduler at that address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a cluster needs Dask: in maintroute's source folder, run pip install '.[cluster]'"
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("cluster: the address is empty")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cluster {address}: no Dask scheduler answers: {error}") from None
    tokens: dict[str | None, str] = defaultdict(lambda: secrets.token_hex(8))

    def end(pool: str | None) -> None:
        with suppress(Exception):  # if this fails, the slots end themselves when idle
            client.run(_end_slots, tokens.pop(pool), on_error="ignore")

    def execute(assignments: Mapping[Task, Assignment], keep: Keep, pool: str | None) -> None:
        _run_on_cluster(client, tokens[pool], assignments, keep)
        if pool is None:
            end(pool)

    try:
        yield execute
    finally:
        for pool in [*tokens]:
            end(pool)
        client.close()


def _run_on_cluster(
    client: Any, token: str, assignments: Mapping[Task, Assignment], keep: Keep
) -> None:
    """Dask repeats what a lost worker held."""
    from distributed import as_completed

    waiting = iter(assignments.items())
    shared: dict[int, Any] = {}
    running: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)

    def on_workers(item: object) -> Any:
        if id(item) not in shared:
            shared[id(item)] = content = pickle.dumps(item)
            if len(content) > _LARGEST_INLINE:
                # A task's result rather than scattered data, which would be lost with its worker.
                shared[id(item)] = client.submit(bytes, content, pure=False)
        return shared[id(item)]

    def top_up() -> None:
        room = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
        for task, (solver, isolation, batch, *rest) in islice(waiting, max(room, 0)):
            parts = on_workers(solver), isolation, on_workers(batch), *rest
            future = client.submit(_run_there, token, *parts, pure=False)
            running[future] = task
            finished.add(future)

    try:
        if not client.nthreads():
            notify("the cluster has no workers yet; waiting for one")
        top_up()
        for future in finished:
            task = running.pop(future)
            keep(task, _collected(future, assignments[task].batch, task.solver))
            top_up()
    except (OSError, CancelledError) as error:
        raise InputError(f"the cluster's scheduler was lost ({type(error).__name__})") from None
    finally:
        with suppress(Exception):
            client.cancel(list(running))


def _collected(future: Any, batch: Batch, solver: str) -> Finished:
    """A run, with its routes evaluated once more, here."""
    try:
        record, machine = future.result()
        if isinstance(record, str):
            raise RuleError(record)
        run = run_from_record(batch, solver, record)
        result = replace(run.result, certificate=record.get("certificate"))
        return Finished(replace(run, result=result), machine)
    except RuleError:
        raise
    except Exception as error:
        if future.cancelled():
            raise ConnectionError from error
        cause = f"failed on the cluster: {type(error).__name__}: {error}"
        return Finished(failed_run(solver, cause), {})


def _run_there(
    token: str, packaged: bytes, isolation: Isolation, batch: bytes, time_limit: float, seed: int
) -> tuple[dict[str, Any] | str, dict[str, Any]]:
    """A run's record, or the words for a rule's fault; and the machine."""
    solver: PackagedSolver = pickle.loads(packaged)
    if solver.differs_here():
        cause = "the worker has another version of it, or of its libraries"
        return run_to_record(failed_run(solver.label, cause)), this_machine()
    try:
        with _borrowed_slot(token) as slot:
            run = slot.run(Assignment(solver, isolation, pickle.loads(batch), time_limit, seed))
    except RuleError as fault:
        return str(fault), {}
    return run_to_record(run) | {"certificate": run.result.certificate}, this_machine()


@contextmanager
def _borrowed_slot(token: str) -> Iterator[WorkerSlot]:
    """An idle slot of that study, whose worker is warm, or else a new one."""
    idle = (slot for slot, owner in _slots.copy().items() if owner == token and _take(slot))
    slot = next(idle, None) or WorkerSlot()
    _slots[slot] = token
    try:
        yield slot
    finally:
        _idle[slot] = timer = Timer(_IDLE_SECONDS, _end_if_idle, [slot])
        timer.daemon = True
        timer.start()


def _take(slot: WorkerSlot) -> bool:
    """Whether it was idle. Of threads that ask at once, only one is told so."""
    if timer := _idle.pop(slot, None):
        timer.cancel()
    return timer is not None


def _end_if_idle(slot: WorkerSlot) -> None:
    if _take(slot):
        del _slots[slot]
        slot.close()


def _end_slots(token: str) -> None:
    for slot, owner in _slots.copy().items():
        if owner == token:
            slot.cancel()
            _end_if_idle(slot)
