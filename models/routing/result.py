"""The outcome of one solver on one batch, and what it takes to call it optimal."""

from dataclasses import dataclass, field
from enum import StrEnum
from math import ulp

import numpy as np

from maintroute.models.messages import abridged
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.routes import Routes, RoutesLike

OPTIMALITY_TOLERANCE = 1e-6  # of the cost that routes can change: see `optimality_margin`

_OUTLIER = 1000  # times a short leg: a leg that costs more is a penalty, such as a closed road


class Status(StrEnum):
    """What is known of a run. Each member is a string, equal to its name in lower case.

    Attributes
    ----------
    OPTIMAL
        The routes keep every rule, and a proved lower bound falls short of their objective by no
        more than one part in 10⁶ of their cost of driving. An objective of 0 needs no proof.
    FEASIBLE
        The routes keep every rule.
    VIOLATING
        Routes came back, but they break a limit, or miss or repeat a site.
    INFEASIBLE
        It is proved that no routes keep every rule.
    NOT_FOUND
        The solver gave no routes, and proved nothing.
    UNSUPPORTED
        The solver cannot take this batch.
    ERROR
        The solver crashed, was stopped or returned something that is not routes, and it had
        reported no routes before.
    """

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
    """One run of a solver on a batch, as the evaluator judged it.

    Attributes
    ----------
    solver
        The solver's name as the user gave it.
    status
        The verdict.
    seconds
        The time taken, with model building and without imports and compilation.
    evaluation
        The best routes with their costs and slack, or None if none came back.
    lower_bound
        No feasible routes have a lower objective. It is None unless the built-in exact solver
        proved it, the routes cost 0, or the batch has no sites.
    message
        The cause of the status where it needs one, and any remarks of the solver.
    claimed_bound
        The lower bound that the solver asserted, believed or not, or None.
    claimed_infeasible
        Whether the solver asserted that no feasible routes exist, believed or not.
    trace
        ``(seconds, objective)`` for each better feasible solution.
    trouble
        How the run went wrong, or None: ``crashed``, ``overran`` and so on. The status is still
        that of the routes that came in time, and the message has the cause.
    prover
        What proved the bound or the infeasibility, with its version, such as ``mip/2``; or None.
    cut_short
        Whether the time limit came before the end of a budget such as ``iterations``. The same seed
        may then give other routes.
    rules
        The batch's own rules, which the result is of.
    certificate
        From `mip` with ``certify``: the text of the certificate of its optimum, its bound or its
        infeasibility. It is not stored with the result.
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
    rules: tuple[Constraint, ...] = field(default=(), compare=False)
    certificate: bytes | None = field(default=None, compare=False, repr=False)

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
        """The cost that routers minimise, feasible or not. None if no routes came back."""
        return None if self.evaluation is None else self.evaluation.objective

    @property
    def transport_cost(self) -> float | None:
        """The transport cost of the routes, feasible or not. None if no routes came back."""
        return None if self.evaluation is None else self.evaluation.transport_cost


def score(batch: Batch, routes: RoutesLike, solver: str = "given") -> Result:
    """`evaluate` routes that were made elsewhere, and wrap the verdict as a `Result`.

    Parameters
    ----------
    batch
        The problem.
    routes
        For each vehicle, the positions in ``batch.sites`` that it visits, in order.
    solver
        The name to record as the result's solver.

    Returns
    -------
    Result
        It is ``feasible`` or ``violating``, and never ``optimal``.

    Raises
    ------
    InputError
        If ``routes`` does not have that form.
    """
    evaluation = evaluate(batch, routes)
    return Result(
        solver=solver,
        status=Status.FEASIBLE if evaluation.feasible else Status.VIOLATING,
        evaluation=evaluation,
        message=abridged(evaluation.violations, 3, "; "),
        rules=batch.rules,
    )


def optimality_margin(batch: Batch, found: Evaluation) -> float:
    """One part in 10⁶ of the cost that routes can change, in money.

    Any fixed cost, cost of skipping or closed road may be one that all good routes pay, and only a
    proof could tell. So none of them counts, which leaves the driving. Where that is free, the
    least step between the batch's fixed costs and costs of skipping stands in for it.
    """
    rates, costs = batch.fleet.cost_per_km, [np.zeros(0)]
    for k, route in enumerate(found.routes):
        if nodes := batch.nodes_of(k, route):
            costs.append(rates[k] * batch.distance_km[nodes[:-1], nodes[1:]])
    legs = np.concatenate(costs)
    if len(legs := np.sort(legs[legs > 0])):
        short = max(legs[len(legs) // 4], rates[rates > 0].min())  # a km at least
        return OPTIMALITY_TOLERANCE * float(legs[legs <= _OUTLIER * short].sum())
    steps = np.diff(np.unique([0.0, *batch.fleet.fixed_cost, *batch.day.skip_cost]))
    return OPTIMALITY_TOLERANCE * float(steps.min(initial=found.objective))


def proves_optimal(batch: Batch, found: Evaluation, bound: float | None) -> bool:
    """Whether a valid lower bound makes these routes ``optimal``.

    None does if the objective is so large that its last digits are worth more than the margin.
    """
    if bound is None or not found.feasible:
        return False
    cost = found.objective
    return cost == 0 or max(cost - bound, 0.0) + 2 * ulp(cost) <= optimality_margin(batch, found)
