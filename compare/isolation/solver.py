"""A router in a worker process, with the clock and the evaluator kept outside of it."""

import os
import shutil
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Annotated, Any, Self

from maintroute.compare.isolation.packaged_solver import (
    CERTIFICATE_NAME,
    SCRATCH_VARIABLE,
    PackagedSolver,
    package_solver,
)
from maintroute.compare.isolation.worker import serve
from maintroute.models.checks import InputError, number, whole_number
from maintroute.models.fields import Flag, Panel, documented
from maintroute.models.messages import notify
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import OWN
from maintroute.models.routing.result import Result, Status, Trouble
from maintroute.models.routing.routes import Routes, RoutesLike
from maintroute.models.routing.rule_watch import watched
from maintroute.solvers.plugins.registry import SolverLike
from maintroute.solvers.process.supervisor import grace_seconds, is_late, overran
from maintroute.solvers.process.supervisor_main import resident_bytes
from maintroute.solvers.process.worker_process import CutShort, WorkerLost, WorkerProcess
from maintroute.solvers.protocol import MAX_THREADS, Answer
from maintroute.solvers.run import (
    DEFAULT_TIME_LIMIT,
    RunRequest,
    answer_without_search,
    checked_request,
)
from maintroute.solvers.scoring import RunScorer

_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS", "RAYON_NUM_THREADS"),
)
_TIDY_SECONDS = 10.0
_EVALUATIONS_OF_GRACE = 10  # a router cannot look at its clock while it waits for a slow rule
_KEPT_SHARE_OF_CAP = 0.5  # a worker that holds more after a run would charge it to the next


@documented
@dataclass(frozen=True, kw_only=True)
class Isolation:
    """The limits on a router's process. They guard against accidents, and are no sandbox."""

    memory_mb: Annotated[
        int,
        Flag("MB", "The memory cap of a router and its children.", Panel.WORKERS, "memory-limit"),
    ] = 6144
    """The most resident memory of the router and its children, in MiB: by default 6,144."""
    threads: Annotated[int, Flag("N", "Cores for each run.", Panel.WORKERS)] = 1
    """The router's ``search.threads``, and the size of the thread pools of OpenMP, BLAS, numba and
    their like."""
    grace_seconds: Annotated[
        float | None,
        Flag(
            "S",
            "From the time limit to the hard stop. By default 1 s plus 10%.",
            Panel.WORKERS,
            "grace",
        ),
    ] = None
    """How long after the time limit an answer still counts, before the router is stopped. None
    gives 1 second plus a tenth of the limit."""
    import_seconds: Annotated[
        float,
        Flag("S", "The longest that a router may take to import.", Panel.WORKERS, "import-limit"),
    ] = 60.0
    """The longest that a router's import may take: by default 60."""
    warm_up_seconds: float = 600.0
    """The longest that its warm-up may take."""

    def __post_init__(self) -> None:
        vars(self).update(
            memory_mb=whole_number("memory limit", self.memory_mb, 1),
            threads=whole_number("threads", self.threads, 1, MAX_THREADS),
            import_seconds=number("import limit", self.import_seconds, positive=True),
            warm_up_seconds=number("warm-up limit", self.warm_up_seconds, positive=True),
        )
        if self.grace_seconds is not None:
            vars(self)["grace_seconds"] = number("grace", self.grace_seconds)

    def grace(self, time_limit: float) -> float:
        """The seconds after a time limit, itself in seconds, at which a router is stopped."""
        return grace_seconds(time_limit) if self.grace_seconds is None else self.grace_seconds


@dataclass(frozen=True)
class Run:
    """The outcome of a run in a worker process.

    Attributes
    ----------
    result
        The result, as timed and evaluated outside that process.
    log
        What the router printed. A long log keeps only its start and its end.
    trouble
        How the router misbehaved, in words, and otherwise empty. The result's message holds them
        too, and its ``trouble`` the kind.
    retry
        Whether a resumed study runs it again: after an error, a stop at the memory cap, or a kill
        from outside.
    """

    result: Result
    log: str = ""
    trouble: str = ""
    retry: bool = False

    @property
    def is_notable(self) -> bool:
        """Whether the result's message is more than a router's account of a run that went well."""
        result = self.result
        claims = result.claimed_infeasible or result.claimed_bound is not None
        unbelieved = claims and result.lower_bound is None
        return bool(result.message) and (
            not result.feasible or bool(self.trouble) or unbelieved or result.cut_short
        )


class IsolatedSolver:
    """Keeps one router loaded in a worker process, for one run after another.

    Use it in a ``with`` block. A router that hangs or crashes gives a `Run` with its trouble, not
    an exception, and the next run gets a new worker.

    Parameters
    ----------
    solver
        The router, as in `maintroute.solvers.solve`.
    params
        Its parameters, by name.
    isolation
        The limits on the process. None gives the defaults.
    """

    def __init__(
        self,
        solver: SolverLike | PackagedSolver,
        params: Mapping[str, Any] | None = None,
        *,
        isolation: Isolation | None = None,
    ) -> None:
        self._packaged = (
            solver if isinstance(solver, PackagedSolver) else package_solver(solver, params)
        )
        self._isolation = isolation or Isolation()
        self._cancel = Event()
        self._process: WorkerProcess | None = None
        self._scratch = ""
        self._loaded: dict[str, Any] = {}
        self._stuck: str | None = None
        self._rules_grace = 0.0  # what slow rules add to the grace of the present run

    @classmethod
    def of(cls, entrant: PackagedSolver, isolation: Isolation, cancel: Event) -> Self:
        """One whose runs raise `WorkerCancelled` once another thread sets ``cancel``."""
        solver = cls(entrant, isolation=isolation)
        solver._cancel = cancel
        return solver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(
        self,
        batch: Batch,
        *,
        time_limit: float = DEFAULT_TIME_LIMIT,
        seed: int = 0,
        start: RoutesLike | None = None,
    ) -> Run:
        """Route a batch.

        Parameters
        ----------
        batch
            The problem.
        time_limit
            Seconds, without the import and the warm-up: by default 5.
        seed
            Seeds the router.
        start
            Routes to start from, as in `maintroute.solvers.solve`.

        Raises
        ------
        InputError
            For bad arguments, a router that cannot be loaded, or a rule of the batch that fails.
        """
        request = checked_request(batch, time_limit, seed, start, self._isolation.threads)
        scorer = RunScorer(batch, self._packaged.label, prover=self._packaged.prover)
        try:
            return watched(batch.rules, lambda: self._prepared_run(batch, request, scorer))
        except WorkerLost as loss:
            return self._lost(scorer, loss, 0.0)
        except BaseException:
            self.close()
            raise

    def load(self) -> str:
        """Import the router now, so that one which cannot be loaded raises `InputError` early.

        It returns the cause if the import crashed or hung, and otherwise an empty text.
        """
        try:
            self._started()
        except WorkerLost as loss:
            self.close()  # a crash is the router's failure, and each run will report it
            return str(loss)
        except BaseException:
            self.close()
            raise
        return ""

    @property
    def declares_rules(self) -> bool:
        """Whether the loaded router is given only batches whose rules it declares."""
        return {*self._loaded.get("run_on", ())} <= {*self.constraints, OWN}

    @property
    def constraints(self) -> frozenset[str]:
        """The names of the rules that the router declares: none until it has been loaded."""
        return frozenset(self._loaded.get("declared", ()))

    def close(self) -> None:
        """End the worker and every process that it started. A later run starts a new one."""
        self._end()

    def _prepared_run(self, batch: Batch, request: RunRequest, scorer: RunScorer) -> Run:
        process = self._started()
        if answer := answer_without_search(batch, self._loaded["run_on"]):
            return Run(scorer.finished(answer, 0.0))
        _ = batch.distance_km  # or the first report would be charged for it
        process.send((batch, request))
        kind, content = self._off_the_clock(process, "warm-up", self._isolation.warm_up_seconds)
        if kind != "ready":
            raise WorkerLost(content)
        family = set(process.family())
        # Users' rules may be slow, so they are asked only once the clock has stopped.
        held: dict[Routes, float] | None = {} if batch.rules else None
        began, lost, self._rules_grace = time.perf_counter(), None, 0.0
        try:
            process.send("go")
            kind, content = self._race(process, scorer, held, began, request.time_limit)
        except WorkerLost as loss:
            lost = loss
        seconds = time.perf_counter() - began
        log = "" if lost is None else self._end()
        for routes, at in (held or {}).items():
            scorer.consider(routes, at)
        if lost is not None:
            return replace(self._lost(scorer, lost, seconds), log=log)
        if kind == "answer":
            result = scorer.finished(Answer(**content, certificate=self._certificate()), seconds)
        else:
            result = scorer.failed(Trouble(content[0]), content[1], seconds)
        log, changed = self._tidy_up(process, family)
        remarks = ["it changed its copy of the batch, and was judged on the original"] * changed
        if is_late(seconds - self._rules_grace, request.time_limit):
            remarks.append(f"it answered {seconds - request.time_limit:.2f} s after its time limit")
        result = replace(result, message="; ".join(filter(None, [result.message, *remarks])))
        if changed and result.trouble is None:
            result = replace(result, trouble=Trouble.CHANGED_BATCH)
        trouble = "; ".join(filter(None, [scorer.cause, *remarks[:changed]]))
        return Run(result, log, trouble, retry=result.status is Status.ERROR)

    def _certificate(self) -> bytes | None:
        """Take the one that a prover has left for this run, if any."""
        if not (self._packaged.prover and (path := Path(self._scratch, CERTIFICATE_NAME)).exists()):
            return None
        content = path.read_bytes()
        path.unlink()
        return content

    def _race(
        self,
        process: WorkerProcess,
        scorer: RunScorer,
        held: dict[Routes, float] | None,
        began: float,
        time_limit: float,
    ) -> tuple[str, Any]:
        """Evaluate or hold each report, until the router's last word or the hard stop."""
        grace = self._isolation.grace(time_limit)
        deadline = began + time_limit + grace
        while message := _received(process, deadline + self._rules_grace):
            kind, content = message
            now = time.perf_counter()
            if kind in ("answer", "failed"):
                return message
            if kind == "notice":
                notify("%s: %s", self._packaged.label, content)
            elif kind == "slow":
                self._rules_grace = max(self._rules_grace, _EVALUATIONS_OF_GRACE * content)
            elif held is not None:
                held.setdefault(routes := tuple(map(tuple, content)), now - began)
                if kind == "worse":
                    del held[routes]
            else:
                try:
                    scorer.consider(content, now - began)
                except InputError as error:
                    cause = f"reported something that is not routes: {error}"
                    raise WorkerLost(cause, Trouble.NOT_ROUTES) from None
            if now > deadline + self._rules_grace and not process.has_backlog():
                break
        process.log_stack(self._loaded["pid"])
        raise WorkerLost(overran(time_limit, grace + self._rules_grace), Trouble.OVERRAN)

    def _tidy_up(self, process: WorkerProcess, family: set[int]) -> tuple[str, bool]:
        """The log, and whether the batch was changed. A worker that is not as it was is ended."""
        deadline, kind = time.perf_counter() + _TIDY_SECONDS, "slow"
        try:
            while kind == "slow":
                kind, state = process.receive(deadline) or ("", {})
        except WorkerLost:
            kind = ""
        if kind != "idle":
            return self._end(), False
        now = process.family()
        bloated = resident_bytes(now) > _KEPT_SHARE_OF_CAP * self._isolation.memory_mb * 2**20
        spoilt = state["changed"] or state["threads"] or bloated or not family.issuperset(now)
        return self._end() if spoilt else process.take_log(), state["changed"]

    def _started(self) -> WorkerProcess:
        if self._stuck:  # every further run would wait as long
            raise WorkerLost(self._stuck, Trouble.NOT_RUN)
        if self._process is not None and self._loaded["pid"] not in self._process.family():
            self._end()
        if self._process is None:
            self._scratch = tempfile.mkdtemp(prefix="maintroute-")
            variables = dict.fromkeys(_THREAD_VARIABLES, str(self._isolation.threads))
            # The hash seed fixes the order of sets of strings.
            variables |= {"PYTHONHASHSEED": "0", SCRATCH_VARIABLE: self._scratch}
            self._process = WorkerProcess(
                serve,
                self._cancel,
                variables=os.environ | variables,
                memory_bytes=self._isolation.memory_mb * 2**20,
                folder=self._scratch,
                keep_log=True,
            )
            self._process.send(self._packaged)
            allowed = self._isolation.import_seconds
            kind, content = self._off_the_clock(self._process, "import", allowed)
            if kind != "loaded":
                raise InputError(content)
            self._loaded = content
        return self._process

    def _off_the_clock(self, process: WorkerProcess, step: str, allowed: float) -> tuple[str, Any]:
        deadline = time.perf_counter() + allowed
        try:
            while (message := _received(process, deadline)) and message[0] in ("notice", "slow"):
                if message[0] == "notice":
                    notify("%s", message[1])
        except WorkerLost as loss:
            raise type(loss)(f"{loss} in its {step}", loss.trouble) from None
        if message is None:
            self._stuck = f"was stopped after {allowed:g} s in its {step}"
            raise WorkerLost(self._stuck, Trouble.NOT_RUN)
        return message

    def _lost(self, scorer: RunScorer, loss: WorkerLost, seconds: float) -> Run:
        cut = loss.trouble is Trouble.OVERRAN and self._loaded.get("budget", False)
        result = scorer.failed(loss.trouble, str(loss), seconds, cut_short=cut)
        retry = result.status is Status.ERROR or isinstance(loss, CutShort)
        return Run(result, self._end(), str(loss), retry)

    def _end(self) -> str:
        process, self._process = self._process, None
        log = "" if process is None else process.close()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch = ""
        return log


def _received(process: WorkerProcess, deadline: float) -> tuple[str, Any] | None:
    message = process.receive(deadline)
    if message and message[0] == "bad rule":
        raise RuleError(message[1])
    return message


def run_isolated(
    batch: Batch,
    solver: SolverLike,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    start: RoutesLike | None = None,
    isolation: Isolation | None = None,
) -> Result:
    """`maintroute.solvers.solve` in a worker process, so that the router may hang or crash.

    What the router printed is logged as a warning when the run has ended. To get that as text, or
    for many runs, use `IsolatedSolver`.

    Parameters
    ----------
    batch
        The problem.
    solver
        The router, as in `maintroute.solvers.solve`.
    time_limit
        Seconds, without the import and the warm-up: by default 5.
    seed
        Seeds the router.
    params
        The router's parameters, by name.
    start
        Routes to start from, as in `maintroute.solvers.solve`.
    isolation
        The limits on the process. None gives the defaults, and so one core where `solve` gives all.

    Raises
    ------
    InputError
        For bad arguments, or a router that cannot be loaded.
    """
    with IsolatedSolver(solver, params, isolation=isolation) as isolated:
        run = isolated.run(batch, time_limit=time_limit, seed=seed, start=start)
    tell_log(run)
    return run.result


def tell_log(run: Run, where: str = "") -> None:
    """Give what the router printed, and any traceback, as a notice."""
    if run.log.strip():
        notify("the log of %s%s:\n%s", run.result.solver, where, run.log.rstrip())
