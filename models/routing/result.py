"""The outcome of one solver on one batch."""

from dataclasses import dataclass
from enum import StrEnum

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.routes import Routes, RoutesLike
from maintroute.models.wording import abridged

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


class Trouble(StrEnum):
    """How a run went wrong, whatever routes it had reported by then."""

    CRASHED = "crashed"
    NOT_ROUTES = "not_routes"
    BROKEN_ROUTES = "broken_routes"  # it returned them after it had reported feasible ones
    OVERRAN = "overran"
    MEMORY_CAP = "memory_cap"
    CHANGED_BATCH = "changed_batch"
    NOT_RUN = "not_run"
    UNRECORDED = "unrecorded"  # a store of version 1 has the words, and not the kind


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
        A bound on the objective of any feasible routes, from an exact solver.
    claimed_bound, claimed_infeasible
        What the solver asserted, believed or not.
    cut_short
        The time limit came before the end of a counted budget.
    trace
        ``(seconds, objective)`` for each better feasible solution.
    trouble
        How the run went wrong, if it did: ``crashed``, ``overran`` and so on. The status is still
        that of the routes that came in time, and the message has the cause.
    prover
        What proved the bound or the infeasibility, with its version, such as ``mip/2``.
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
    trouble: Trouble | None = None
    prover: str | None = None
    cut_short: bool = False

    @property
    def feasible(self) -> bool:
        """Whether there are routes that keep every rule."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def routes(self) -> Routes | None:
        """The site positions, one tuple a vehicle, if any routes came back."""
        return None if self.evaluation is None else self.evaluation.routes

    @property
    def objective(self) -> float | None:
        """What gaps and bounds are about, for the routes if any came back, feasible or not."""
        return None if self.evaluation is None else self.evaluation.objective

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
