"""The worker process: it loads one router, and runs it on each batch that the harness sends."""

import faulthandler
import logging
import os
import random
import signal
import sys
import threading
import traceback
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cached_property, partial
from importlib import import_module
from inspect import getmembers
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from maintroute.compare.isolation.packaged_solver import (
    CERTIFICATE_NAME,
    SCRATCH_VARIABLE,
    PackagedSolver,
)
from maintroute.models.checks import InputError, shown
from maintroute.models.loader import flush_output
from maintroute.models.messages import NOTICES
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import Trouble
from maintroute.models.routing.routes import Routes, RoutesLike, as_routes
from maintroute.models.routing.rule_watch import rule_fault, watcher
from maintroute.solvers.params import has_budget
from maintroute.solvers.plugins.adapters import rules_to_run_on
from maintroute.solvers.plugins.command import CommandSolver
from maintroute.solvers.plugins.registry import prover_of
from maintroute.solvers.process.worker_process import Channel
from maintroute.solvers.protocol import Answer, Search, Solver
from maintroute.solvers.run import RunRequest
from maintroute.solvers.scoring import judged, rank, trouble_of

_LONGEST_TEXT = 1000


class _Notices(logging.Handler):
    def __init__(self, harness: Channel) -> None:
        super().__init__(logging.WARNING)
        self._harness = harness

    def emit(self, record: logging.LogRecord) -> None:
        self._harness.send("notice", _short(record.getMessage()))


def serve(harness: Channel) -> None:
    """Answer the harness, until the supervisor ends this process."""
    import resource  # absent on Windows, where the rest of the package must still import

    faulthandler.enable()
    faulthandler.register(signal.SIGUSR1)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    NOTICES.addHandler(_Notices(harness))
    CommandSolver.in_worker = True
    packaged: PackagedSolver = harness.receive()
    if not packaged.built_in:
        # Public names load on first use, and a router must not pay for these on its clock.
        import_module("maintroute.instances.load")
    try:
        solver = packaged.load()
    except InputError as error:
        harness.send("refused", _short(error))
        return
    rules = {"declared": sorted(solver.constraints), "run_on": sorted(rules_to_run_on(solver))}
    harness.send("loaded", {"pid": os.getpid(), "budget": has_budget(solver.params), **rules})
    while True:  # each batch is made anew from its pickle, so no run sees another's changes
        try:
            batch, request = harness.receive()
            with watcher(batch.rules, partial(_blame_rule, harness), partial(harness.send, "slow")):
                _run(harness, solver, packaged.params, batch, request)
        except RuleError as fault:
            _blame_rule(harness, fault)


def _blame_rule(harness: Channel, fault: RuleError) -> None:
    """The harness then ends this process."""
    harness.send("bad rule", _short(fault))


def _run(
    harness: Channel,
    solver: Solver[Any],
    params: Mapping[str, Any],
    batch: Batch,
    request: RunRequest,
) -> None:
    last: Routes | None = None
    best: Evaluation | None = None

    def on_report(routes: RoutesLike) -> bool:
        nonlocal last, best
        checked = as_routes(batch, routes)
        if checked != last:
            harness.send("report", last := checked)
        try:
            found = judged(batch, checked, best)
        except RuleError as fault:  # told here, as the router may catch it
            _blame_rule(harness, fault)
            raise
        if batch.rules and best is not None and rank(found) > rank(best):
            harness.send("worse", checked)  # which spares the harness asking the rules again
        else:
            best = found
        return found.feasible

    try:
        solver.warm_up()
        solver.warm_up_for(batch)
    except BaseException as error:
        harness.send("failed", f"{_raised(batch, error)} in its warm-up")
        return
    before, threads, pid = _checksum(batch), set(threading.enumerate()), os.getpid()
    random.seed(request.seed)  # for routers that draw from the global generators
    np.random.seed(request.seed)
    harness.send("ready")
    harness.receive()
    search = Search(**request._asdict(), on_report=on_report, params=params)
    outcome = _outcome(solver, batch, search)
    if os.getpid() != pid:  # a fork of the router's has come back here too
        os._exit(0)
    harness.send(*outcome)
    flush_output()
    try:
        changed = _checksum(batch) != before
    except Exception:
        changed = True
    harness.send("idle", {"changed": changed, "threads": len(set(threading.enumerate()) - threads)})


def _outcome(solver: Solver[Any], batch: Batch, search: Search) -> tuple[str, Any]:
    try:
        returned = solver.route(batch, search)
    except BaseException as error:
        return "failed", (trouble_of(error), _raised(batch, error))
    if prover_of(solver) and isinstance(returned, Answer) and returned.certificate is not None:
        Path(os.environ[SCRATCH_VARIABLE], CERTIFICATE_NAME).write_bytes(returned.certificate)
    try:
        return "answer", _plain_answer(batch, returned)
    except Exception as error:
        cause = f"returned something that is not an answer: {_short(error)}"
        return "failed", (Trouble.NOT_ROUTES, cause)


def _plain_answer(batch: Batch, returned: Any) -> dict[str, Any]:
    answer = returned if isinstance(returned, Answer) else Answer(routes=returned)
    bound: Any = answer.lower_bound
    if bound is not None and not isinstance(bound, bool):
        bound = float(bound) if isinstance(bound, Real) else shown(bound)
    return {
        "routes": None if answer.routes is None else as_routes(batch, answer.routes),
        "lower_bound": bound,
        "infeasible": bool(answer.infeasible),
        "unsupported": bool(answer.unsupported),
        "cut_short": bool(answer.cut_short),
        "message": _short(answer.message),
    }


def _raised(batch: Batch, error: BaseException) -> str:
    if fault := rule_fault(batch.rules, error):
        raise fault
    if sys.__stderr__ is not None and not sys.__stderr__.closed:
        traceback.print_exception(error, file=sys.__stderr__)
    return f"raised {type(error).__name__}: {_short(error)}".removesuffix(": ")


def _short(value: object) -> str:
    text = str(value)
    text = text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "..."
    return text.encode(errors="replace").decode()


def _checksum(batch: Batch) -> int:
    """Of all that a router reads. It also fills the batch's cached arrays, off the clock."""
    cached = [name for name, _ in getmembers(type(batch), lambda m: isinstance(m, cached_property))]
    names = {item.name for item in fields(batch)}.union(cached) - {"_data_digest"}  # slow to make
    values = (getattr(batch, name) for name in sorted(names))
    return _crc(list({id(value): value for value in values}.values()), 0)  # a matrix only once


def _crc(value: Any, checksum: int) -> int:
    if isinstance(value, np.ndarray):
        return zlib.crc32(np.ascontiguousarray(value).data, checksum)
    if isinstance(value, Constraint):  # what a rule keeps for itself is not the router's doing
        value = value.name
    if is_dataclass(value):
        value = [getattr(value, item.name) for item in fields(value)]
    if not isinstance(value, tuple | list):
        return zlib.crc32(f"{value!a},".encode(), checksum)
    for item in value:
        checksum = _crc(item, checksum)
    return checksum
