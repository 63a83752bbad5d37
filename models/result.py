"""The outcome of one solver on one batch."""

from dataclasses import dataclass
from enum import StrEnum

from maintroute.models.batch import Batch
from maintroute.models.constraints import abridged
from maintroute.models.evaluation import Evaluation, evaluate
from maintroute.models.routes import Routes, RoutesLike

OPTIMALITY_TOLERANCE = 1e-6  # a bound within this share of a cost proves it optimal


class Status(StrEnum):
    """What is known of a run."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    VIOLATING = "violating"
    INFEASIBLE = "infeasible"
    NOT_FOUND = "not_found"
    UNSUPPORTED = "unsupported"
    ERROR = "error"


@dataclass(frozen=True, kw_only=True)
class Result:
    """One run, as the evaluator judged it.

    Attributes
    ----------
    solver
        The solver's name as the user gave it.
    status, message
        The verdict, and its cause where it needs one.
    seconds
        The time taken, with model building and without imports and compilation.
    evaluation
        The best routes with their costs and slack, if any came back.
    lower_bound
        A bound on the transport cost of any feasible routes, from an exact solver.
    claimed_bound, claimed_infeasible
        What the solver asserted, believed or not.
    trace
        ``(seconds, transport_cost)`` for each better feasible solution.
    """

    solver: str
    status: Status
    seconds: float = 0.0
    evaluation: Evaluation | None = None
    lower_bound: float | None = None
    message: str = ""
    claimed_bound: float | None = None
    claimed_infeasible: bool = False
    trace: tuple[tuple[float, float], ...] = ()

    @property
    def feasible(self) -> bool:
        """Whether there are routes that keep every rule."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def routes(self) -> Routes | None:
        """The site positions, one tuple a vehicle, if any routes came back."""
        return None if self.evaluation is None else self.evaluation.routes

    @property
    def transport_cost(self) -> float | None:
        """C2 of the routes, feasible or not, if any came back."""
        return None if self.evaluation is None else self.evaluation.transport_cost


def score(batch: Batch, routes: RoutesLike, solver: str = "given") -> Result:
    """The result for routes made elsewhere: ``feasible`` or ``violating``, never ``optimal``."""
    evaluation = evaluate(batch, routes)
    return Result(
        solver=solver,
        status=Status.FEASIBLE if evaluation.feasible else Status.VIOLATING,
        evaluation=evaluation,
        message=abridged(evaluation.violations, 3, "; "),
    )
