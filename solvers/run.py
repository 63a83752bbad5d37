"""Run one solver on one batch."""

import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

from maintroute.models.checks import located, number, whole_number
from maintroute.models.routing.asked import asked_rules
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import OWN, not_taken
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.promises import check_once
from maintroute.models.routing.result import Result
from maintroute.models.routing.routes import Routes, RoutesLike, as_routes
from maintroute.models.routing.rule_watch import rule_fault, watched, watching
from maintroute.solvers.interrupt import Interrupted, asked_to_stop, stopping_on_interrupt
from maintroute.solvers.plugins.adapters import rules_to_run_on
from maintroute.solvers.plugins.registry import SolverLike, get_solver, prover_of
from maintroute.solvers.protocol import MAX_THREADS, Answer, Search
from maintroute.solvers.scoring import RunScorer, trouble_of
from maintroute.solvers.shared.cores import threads_or_all

DEFAULT_SOLVER = "sisr"
DEFAULT_TIME_LIMIT = 5.0
MAX_SEED = 2**31 - 1

_log = logging.getLogger(__name__)


class RunRequest(NamedTuple):
    """What one run is asked to do, here or in a worker. The fields are keywords of `Search`."""

    time_limit: float
    seed: int
    start: Routes | None
    threads: int


def checked_request(
    batch: Batch, time_limit: float, seed: int, start: RoutesLike | None, threads: int
) -> RunRequest:
    """Raises `InputError` for a bad time limit, seed, start, number of threads or rule."""
    time_limit = number("time limit", time_limit, positive=True)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    with located("start"):
        routes = None if start is None else as_routes(batch, start)
    threads = whole_number("threads", threads, 1, MAX_THREADS)
    watched(batch.rules, lambda: check_once(batch))
    return RunRequest(time_limit, seed, routes, threads)


def answer_without_search(batch: Batch, supported: Collection[str]) -> Answer | None:
    """The answer for a batch that has a rule outside ``supported``, or no sites."""
    if lacking := not_taken(batch, supported):
        costs = [rule for rule in asked_rules(batch) if rule.is_cost and rule.name in lacking]
        limits = ", ".join(name for name in lacking if all(name != cost.name for cost in costs))
        parts = [f"the limit on {limits}"] * bool(limits)
        parts += [f"the cost {cost.name}" if cost.kind == OWN else cost.kind for cost in costs]
        return Answer(unsupported=True, message=f"it does not take {', nor '.join(parts)}")
    return None if batch.sites else Answer([])


def solve(
    batch: Batch,
    solver: SolverLike = DEFAULT_SOLVER,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    start: RoutesLike | None = None,
    on_improvement: Callable[[float, Evaluation], None] | None = None,
    on_progress: Callable[[float, int], None] | None = None,
    threads: int | None = None,
) -> Result:
    """Route a batch in this process, and have the evaluator judge the answer.

    Nothing stops a solver that overruns its time limit. For that, use
    `maintroute.compare.run_isolated`.

    Parameters
    ----------
    batch
        The problem.
    solver
        A solver's name, a `Solver`, or a function ``route(batch, search)``: by default `sisr`. A
        name is one from `list_solvers`, ``file.py:route``, ``package.module:route`` or
        ``exec:COMMAND``, and may end in parameters, as in ``ga[population=200]``.
    time_limit
        Seconds, with model building and without imports and compilation: by default 5.
    seed
        Seeds the solver: from 0 to ``2**31 - 1``.
    params
        The solver's parameters, by name. They override those in the solver's name.
    start
        Routes to start from, which may be incomplete or break a limit. `ga` and `hgs` do not use
        them, and say so in the result's message. A program is not given them.
    on_improvement
        Called with the seconds so far and the evaluation, whenever the solver reports better
        routes. Until some are feasible, less broken ones count as better.
    on_progress
        Called with the lower bound and the number of nodes of the search tree, as a proof goes on.
    threads
        How many cores the solver may use. None is all. Of the built-in solvers, only `sisr` and
        `vroom` use more than one.

    Returns
    -------
    Result
        A solver that raises gives a result too: ``error``, or the best routes it had reported. Its
        ``trouble`` then says so.

    Raises
    ------
    InputError
        For an unknown solver or parameter, or a bad time limit, seed, start or number of threads.
        Also for a rule of the batch that raises, gives a bad answer or breaks its promise,
        and in the main thread for a call of one that has not returned after 10 seconds.
    KeyboardInterrupt
        On Ctrl-C. `mip` first ends its step, and the exception's ``result`` then has the routes and
        the valid bound so far.
    """
    chosen = get_solver(solver, params)
    request = checked_request(batch, time_limit, seed, start, threads_or_all(threads))
    scorer = RunScorer(
        batch, solver if isinstance(solver, str) else chosen.name, prover=prover_of(chosen)
    )

    def on_report(routes: RoutesLike) -> bool:
        assert search is not None
        seconds = search.elapsed
        found = scorer.consider(routes, seconds)
        if on_improvement is not None and found is scorer.best:
            on_improvement(seconds, found)
        return found.feasible

    search = None
    with watching(batch.rules):
        if answer := answer_without_search(batch, rules_to_run_on(chosen)):
            return scorer.finished(answer, 0.0)
        try:
            chosen.warm_up()
            chosen.warm_up_for(batch)
            _ = batch.distance_km  # shared by all runs on the batch, so charged to none of them
            search = Search(
                **request._asdict(), on_report=on_report, params=params, on_progress=on_progress
            )
            with stopping_on_interrupt() if prover_of(chosen) else nullcontext():
                returned = chosen.route(batch, search)
                if prover_of(chosen) and asked_to_stop():
                    raise Interrupted(scorer.finished(returned, search.elapsed))
        except (Exception, SystemExit) as error:
            if fault := rule_fault(batch.rules, error):
                raise fault from fault.__cause__
            _log.debug("solver %s failed", chosen.name, exc_info=True)
            cause = f"raised {type(error).__name__}: {error}"
            return scorer.failed(
                trouble_of(error), cause, 0.0 if search is None else search.elapsed
            )
        return scorer.finished(returned, search.elapsed)
