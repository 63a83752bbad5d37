"""Turns what a router reports and claims into a result that the evaluator stands behind."""

from math import isfinite
from numbers import Real
from typing import Any

from maintroute.models.checks import InputError, shown
from maintroute.models.messages import abridged
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.promises import check_on_routes, promises_in_words
from maintroute.models.routing.result import (
    Result,
    Status,
    Trouble,
    optimality_margin,
    proves_optimal,
)
from maintroute.models.routing.routes import RoutesLike, as_routes
from maintroute.solvers.protocol import Answer

_CUT_SHORT = "the time limit came before the end of the budget, so the run may not repeat"


class RouterError(RuntimeError):
    """A run ended badly, in a way that is known. The message is the cause."""

    def __init__(self, cause: str, trouble: Trouble = Trouble.CRASHED) -> None:
        super().__init__(cause)
        self.trouble = trouble


def trouble_of(error: BaseException) -> Trouble:
    """The kind of trouble that an exception out of a router stands for."""
    return error.trouble if isinstance(error, RouterError) else Trouble.CRASHED


class RunScorer:
    """Keeps the best routes of one run: the cheapest feasible ones, or else the least broken.

    Bounds and proofs are believed only if their ``prover`` is named.

    Attributes
    ----------
    best
        Those routes.
    cause
        The words for the run's trouble, if it had any.
    """

    def __init__(self, batch: Batch, solver: str, *, prover: str | None = None) -> None:
        self.best: Evaluation | None = None
        self.cause = ""
        self._batch = batch
        self._solver = solver
        self._prover = prover
        self._trace: list[tuple[float, float]] = []
        self._fault: RuleError | None = None  # kept, as the router may catch it

    def consider(self, routes: RoutesLike, seconds: float) -> Evaluation:
        """Evaluate routes that came at that time. Raises `InputError` if they are not routes."""
        try:
            found = judged(self._batch, routes, self.best)
        except RuleError as error:
            self._fault = error
            raise
        if self.best is None or rank(found) < rank(self.best):
            self.best = found
            if found.feasible:
                self._trace.append((seconds, found.objective))
        return found

    def finished(self, returned: Any, seconds: float) -> Result:
        """The result of a run that returned: an `Answer`, bare routes, or None."""
        answer = returned if isinstance(returned, Answer) else Answer(routes=returned)
        try:
            last = None if answer.routes is None else self.consider(answer.routes, seconds)
            claimed = _claimed_bound(answer.lower_bound)
        except RuleError:
            raise
        except InputError as error:
            cause = f"returned something that is not an answer: {error}"
            return self.failed(Trouble.NOT_ROUTES, cause, seconds)
        if last is not None and not last.feasible and self.best is not None and self.best.feasible:
            self.cause = f"returned routes that break a rule: {abridged(last.violations, 3, '; ')}"
            return self._result(answer, claimed, seconds, Trouble.BROKEN_ROUTES)
        return self._result(answer, claimed, seconds, None)

    def failed(
        self, trouble: Trouble, cause: str, seconds: float, cut_short: bool = False
    ) -> Result:
        """The result of a run that crashed or was stopped. What it had reported counts."""
        self.cause = cause
        return self._result(Answer(cut_short=cut_short), None, seconds, trouble)

    def _result(
        self, answer: Answer, claimed: float | None, seconds: float, trouble: Trouble | None
    ) -> Result:
        if self._fault is not None:
            raise self._fault
        if (best := self.best) is not None:
            check_on_routes(self._batch, best.routes)
        notes = [self.cause, str(answer.message), _CUT_SHORT * bool(answer.cut_short)]
        believed = self._prover is not None and trouble is None
        bound = claimed if believed and not answer.infeasible else None
        if not believed and (claimed is not None or answer.infeasible):
            claim = "infeasibility" if answer.infeasible else f"a lower bound of {claimed:.6g}"
            notes.append(f"its claim of {claim} is not verified")
        if best is not None and best.feasible:
            cost = best.objective
            margin = max(optimality_margin(self._batch, best), 1e-12 * cost)  # sums round
            if answer.infeasible or (claimed or 0) > cost + margin:
                notes.append("its own routes refute its claim")
                bound = None
            if cost == 0 or (believed and not self._batch.sites):
                bound = cost  # no cost is negative, and without sites there is no choice
            elif bound is not None:
                bound = min(bound, cost)
            proved = proves_optimal(self._batch, best, bound)
            status = Status.OPTIMAL if proved else Status.FEASIBLE
            if bound == cost and not proved:
                notes.append("the cost is too large for a proof to show differences in the driving")
        elif answer.infeasible and believed:
            status, best = Status.INFEASIBLE, None
        elif best is not None:
            status = Status.VIOLATING
            notes.append(abridged(best.violations, 3, "; "))
            if believed and not self._batch.sites:
                status, best = Status.INFEASIBLE, None
        elif trouble is not None:
            status = Status.ERROR
        elif answer.unsupported:
            status = Status.UNSUPPORTED
        else:
            status = Status.NOT_FOUND
            notes = notes if any(notes) else ["it neither returned nor reported any routes"]
        proves = believed and (bound is not None or status is Status.INFEASIBLE)
        if proves and (promises := promises_in_words(self._batch)):
            claim = "proof" if status in (Status.OPTIMAL, Status.INFEASIBLE) else "bound"
            notes.append(f"the {claim} rests on the promises of {promises}")
        return Result(
            solver=self._solver,
            status=status,
            seconds=seconds,
            evaluation=best,
            lower_bound=bound,
            message="; ".join(note for note in notes if note),
            claimed_bound=claimed,
            claimed_infeasible=bool(answer.infeasible),
            trace=tuple(self._trace),
            trouble=trouble,
            cut_short=bool(answer.cut_short),
            prover=self._prover if proves else None,
            rules=self._batch.rules,
            certificate=answer.certificate if proves else None,
        )


def judged(batch: Batch, routes: RoutesLike, known: Evaluation | None) -> Evaluation:
    """`evaluate`, but that a user's rules, which may be slow, are not asked what is ``known``."""
    if batch.rules and known is not None and known.routes == as_routes(batch, routes):
        return known
    return evaluate(batch, routes)


def rank(evaluation: Evaluation) -> tuple[bool, float, float]:
    """The lesser of two is the better: feasible first, then by excess, then by objective."""
    return not evaluation.feasible, evaluation.excess, evaluation.objective


def _claimed_bound(bound: Any) -> float | None:
    if bound is None or (isinstance(bound, float) and bound == -float("inf")):
        return None
    if isinstance(bound, bool) or not isinstance(bound, Real) or not isfinite(bound):
        raise InputError(f"lower_bound must be a finite number, not {shown(bound)}")
    return max(0.0, float(bound))
