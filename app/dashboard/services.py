"""What the views share: the operator's choices, the workspace, and the plans in the making.

Each plan is made in a process of its own, so that pages answer and cancel is instant.
"""

import os
import secrets
import time
import traceback
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from threading import Event, Lock, Thread

from maintroute.app.dashboard.config import (
    MAX_PLAN_BYTES,
    MAX_PLAN_SECONDS,
    MAX_WAITING_PLANS,
    TOKEN_VARIABLE,
    Config,
)
from maintroute.app.dashboard.notices import collected_notices, worded
from maintroute.instances.files import check_writable
from maintroute.models.checks import InputError
from maintroute.models.routing.result import Trouble
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.planner.workspace.saved_plans import SavedPlans
from maintroute.planner.workspace.tasks import PlanTask, RemedyTask, Task
from maintroute.planner.workspace.workspace import Workspace
from maintroute.solvers.process.worker_process import (
    Channel,
    WorkerCancelled,
    WorkerLost,
    WorkerProcess,
)

_WAITING, _RUNNING, _DONE, _FAILED, _CANCELLED = "waiting", "running", "done", "failed", "cancelled"

_POLL_SECONDS = 0.1
_KEPT_JOBS = 200  # so that a phone that was asleep still learns how its plan ended
_NICENESS = 3  # pages come first


class Services:
    """The dashboard writes to its folder's log, and under ``dashboard/`` there."""

    def __init__(self, config: Config) -> None:
        self.config, self.workspace = config, Workspace(config.folder)
        check_writable(self.workspace.own / "plans" / ".lock")
        self.jobs = Jobs(self.workspace.plans, config.max_plans)
        if (number := self.workspace.own_plan()) is not None:
            self.workspace.plans.plan(number)  # replayed now, and not while the first visitor waits

    def for_visitors(self, message: str) -> str:
        """A message without the place of the folder on the server."""
        return message.replace(f"{self.config.folder}/", "")


@dataclass(kw_only=True)
class Job:
    """One visitor's request for a plan.

    ``plan`` is the number that it is saved under, and ``is_told`` whether its end has been shown.
    A job that has a plan and still runs is looking for values that would do.
    """

    visitor: str
    label: str
    id: str = field(default_factory=partial(secrets.token_hex, 12))
    state: str = _WAITING
    share: float | None = None
    message: str = ""
    plan: int | None = None
    is_told: bool = False
    stop: Event = field(default_factory=Event)

    @property
    def is_active(self) -> bool:
        """Whether it waits or runs."""
        return self.state in (_WAITING, _RUNNING)


class Jobs:
    """Runs at most ``most`` plans at once, in order of arrival. A few more may wait."""

    def __init__(self, plans: SavedPlans, most: int) -> None:
        self._plans, self._most = plans, most
        self._jobs: list[Job] = []
        self._threads: list[Thread] = []
        self._lock = Lock()

    def start(self, task: Task, visitor: str, label: str) -> Job:
        """Begin a task, or put it in line. Raises `InputError` if the line is full."""
        job = Job(visitor=visitor, label=label)
        with self._lock:
            active = self._active()
            if len(active) >= self._most + MAX_WAITING_PLANS:
                raise InputError(
                    f"The server is busy: its limit is {self._most} running and "
                    f"{MAX_WAITING_PLANS} waiting plans. Try again in a moment."
                )
            for old in active:
                if isinstance(task, PlanTask) and old.visitor == visitor and old.plan:
                    old.stop.set()  # the visitor has chosen other values already
            over = [old for old in self._jobs if old not in active]
            self._jobs = [*over[-_KEPT_JOBS:], *active, job]
            thread = Thread(target=self._see_through, args=(job, task), daemon=True)
            self._threads = [*filter(Thread.is_alive, self._threads), thread]
            thread.start()
        return job

    def of_visitor(self, visitor: str) -> list[Job]:
        """The only jobs that this visitor may see or cancel."""
        return [job for job in self._jobs if job.visitor == visitor]

    def close(self) -> None:
        """End every job, and wait until its process is gone."""
        for job in self._active():
            job.stop.set()
        for thread in self._threads:
            thread.join()

    def _active(self) -> list[Job]:
        return [job for job in self._jobs if job.is_active]

    def _see_through(self, job: Job, task: Task) -> None:
        state, number = _FAILED, None
        try:
            while job not in self._active()[: self._most] and not job.stop.wait(_POLL_SECONDS):
                pass
            if not job.stop.is_set():
                job.state = _RUNNING
                number = self._carry_out(job, task)
            is_new = isinstance(task, PlanTask)
            if number and is_new and not self._plans.get(number).summary.feasible:
                job.plan, file = number, self._plans.file(number, PLAN_FILE).absolute()
                self._carry_out(job, RemedyTask(number=number, file=file))
            state = _CANCELLED
        except (InputError, OSError) as error:
            job.message = str(error)
        finally:
            job.plan, job.state = number, _DONE if number else state

    def _carry_out(self, job: Job, task: Task) -> int | None:
        """The number of the task's plan, unless the job is cancelled."""
        with self._plans.draft() as draft:
            return task.keep(draft, self._plans) if _fill_in_worker(job, task, draft) else None


def _fill_in_worker(job: Job, task: Task, draft: Path) -> bool:
    """Whether the draft was filled, rather than the job cancelled."""
    deadline = time.perf_counter() + MAX_PLAN_SECONDS
    worker = WorkerProcess(
        _work,
        job.stop,
        variables={name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE},
        memory_bytes=MAX_PLAN_BYTES,
        folder=os.path.abspath(draft),
        keep_log=False,
    )
    try:
        worker.send((task, draft))
        while time.perf_counter() < deadline and (message := worker.receive(deadline)):
            kind, content = message
            if kind == "finished":
                return not job.stop.is_set()
            if kind == "error":
                raise InputError(content)
            job.share = content
        raise InputError(_beyond(f"{MAX_PLAN_SECONDS / 60:g} minutes"))
    except WorkerCancelled:
        return False
    except WorkerLost as loss:
        if loss.trouble is Trouble.MEMORY_CAP:
            raise InputError(_beyond(f"{MAX_PLAN_BYTES / 2**30:g} GB of memory")) from None
        raise InputError(f"the planner {loss}") from None
    finally:
        worker.close()


def _beyond(limit: str) -> str:
    return f"it passed the limit of {limit}; plan a smaller region, or use 'maintroute plan'"


def _work(server: Channel) -> None:
    """In the worker: fill the draft that comes with a task, and report how that goes."""
    os.nice(_NICENESS)
    task, draft = server.receive()
    try:
        with collected_notices() as notices:
            task.fill(draft, lambda done, total: server.send("share", done / total), notices)
    except InputError as error:
        server.send("error", worded(error))
    except Exception as error:
        traceback.print_exc()
        cause = f"the planner raised {type(error).__name__}; the server's log has the details"
        server.send("error", cause)
    else:
        server.send("finished")
