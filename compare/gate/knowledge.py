"""What is known of an instance, apart from what the router under test says."""

from dataclasses import dataclass, replace
from typing import Self

from maintroute.models.evaluation import Evaluation
from maintroute.models.result import OPTIMALITY_TOLERANCE, Result, Status


@dataclass(frozen=True)
class Knowledge:
    """The best feasible routes, and what the exact solver proved.

    Attributes
    ----------
    best
        The cheapest routes that the evaluator has accepted, whoever found them.
    lower_bound
        No feasible routes cost less.
    infeasible, reason
        Whether it is proved that there are no feasible routes, and the exact solver's words.
    """

    best: Evaluation | None = None
    lower_bound: float | None = None
    infeasible: bool = False
    reason: str = ""

    @classmethod
    def proved_by(cls, exact: Result) -> Self:
        """What a run of the exact solver shows."""
        best = exact.evaluation if exact.feasible else None
        return cls(best, exact.lower_bound, exact.status is Status.INFEASIBLE, exact.message)

    @property
    def optimal(self) -> bool:
        """Whether ``best`` is proved optimal."""
        if self.best is None or self.lower_bound is None:
            return False
        return self.lower_bound >= self.best.transport_cost * (1 - OPTIMALITY_TOLERANCE)

    @property
    def refuted(self) -> bool:
        """Whether feasible routes contradict the proof."""
        return self.best is not None and contradicts(self.best, self.lower_bound, self.infeasible)

    def with_routes(self, found: Evaluation | None) -> Self:
        """This, with feasible routes in place of ``best`` if they are cheaper."""
        if found is None or (self.best and self.best.transport_cost <= found.transport_cost):
            return self
        return replace(self, best=found)


def contradicts(feasible: Evaluation, bound: float | None, infeasible: bool) -> bool:
    """Whether these routes disprove a lower bound, or a claim that there are none."""
    return infeasible or (bound or 0) > feasible.transport_cost * (1 + OPTIMALITY_TOLERANCE)
