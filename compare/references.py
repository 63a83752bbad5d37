"""What an instance's runs are measured against, and how far that value can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

from maintroute.instances.instance import Instance
from maintroute.models.result import OPTIMALITY_TOLERANCE, Result, Status

Kind = Literal["proved", "published", "best_found"]

_COARSEST_ROUNDING = 1e-4  # as a share of a published value: half a unit in its fourth digit


@dataclass(frozen=True, kw_only=True)
class Reference:
    """All that a study knows of one instance.

    Attributes
    ----------
    cost, kind
        The transport cost that gaps are taken to, if any is known, and where it comes from.
    lower_bound
        The best bound that stands.
    infeasible
        It is proved that there are no feasible routes. The kind is then ``proved``.
    notices
        Withdrawn proofs, and published values that were beaten.
    """

    cost: float | None = None
    kind: Kind | None = None
    lower_bound: float | None = None
    infeasible: bool = False
    notices: tuple[str, ...] = ()

    def gap_percent(self, result: Result) -> float | None:
        """How much more than the reference feasible routes cost. Infinite above a cost of 0."""
        cost = result.transport_cost
        return percent_above(cost, self.cost) if result.feasible else None

    def certified_gap_percent(self, result: Result) -> float | None:
        """The most that feasible routes can cost above the optimum, if a bound says anything."""
        gap = percent_above(result.transport_cost, self.lower_bound) if result.feasible else None
        return None if gap == inf else gap

    def is_met_by(self, result: Result) -> bool:
        """Whether the result's routes are feasible and proved optimal, by it or by another run."""
        return result.feasible and _closes(result.transport_cost, self.lower_bound)


def percent_above(cost: float | None, base: float | None) -> float | None:
    """``100 (cost - base) / base``, never negative."""
    if cost is None or base is None:
        return None
    return 0.0 if cost <= base else 100 * (cost - base) / base if base else inf


def settle(instance: Instance, results: Sequence[Result]) -> tuple[Reference, list[Result]]:
    """The reference of an instance, and its results less any proof that is refuted."""
    name, published = instance.batch.name, instance.published_cost
    feasible = [(r.transport_cost or 0.0, r.solver) for r in results if r.feasible]
    best, finder = min(feasible, default=(None, ""))
    notices = []
    if refutation := _refutation(results, best, finder, published):
        notices.append(f"{name}: PROOF WITHDRAWN. {refutation}")
        results = [_withdrawn(result) for result in results]
    if any(result.status is Status.INFEASIBLE for result in results):
        return Reference(kind="proved", infeasible=True), list(results)

    bound = max((r.lower_bound for r in results if r.lower_bound is not None), default=None)
    cost = min((value for value in (best, published) if value is not None), default=None)
    beaten = best is not None and published is not None and best < published - _rounding(published)
    if beaten:
        notices.append(
            f"{name}: {finder} found feasible routes at {best:.10g}, below the published "
            f"{published:.10g}, so gaps are taken to them. Check that the rounding and the "
            "fleet are those of the publication."
        )
    kind: Kind | None
    if _closes(best, bound):
        cost, kind = best, "proved"
    elif published is not None and not beaten:
        kind = "proved" if _closes(cost, bound) else "published"
    else:
        kind = None if best is None else "best_found"
    bound = None if bound is None else min(bound, inf if best is None else best)
    return Reference(cost=cost, kind=kind, lower_bound=bound, notices=tuple(notices)), list(results)


def _closes(cost: float | None, bound: float | None) -> bool:
    return cost is not None and bound is not None and cost - bound <= OPTIMALITY_TOLERANCE * cost


def _rounding(published: float) -> float:
    """How far a published value may lie from the cost that it stands for."""
    decimals = next((places for places in (0, 1) if round(published, places) == published), 2)
    half_unit = min(0.5 / 10**decimals, _COARSEST_ROUNDING * published)
    return max(half_unit, OPTIMALITY_TOLERANCE * published)


def _refutation(
    results: Sequence[Result], best: float | None, finder: str, published: float | None
) -> str:
    """The words for a believed claim that known routes contradict, or none."""
    witnesses = []
    if best is not None:
        words = f"{finder} found feasible routes at {best:.10g}"
        witnesses.append((best * (1 + OPTIMALITY_TOLERANCE), words))
    if published is not None:
        words = f"the published cost is {published:.10g}"
        witnesses.append((published + _rounding(published), words))
    for result in results:
        floor = inf if result.status is Status.INFEASIBLE else result.lower_bound
        for ceiling, words in witnesses:
            if floor is not None and floor > ceiling:
                claim = "infeasibility" if floor == inf else f"a lower bound of {floor:.10g}"
                return (
                    f"{result.solver} claimed {claim}, but {words}. "
                    "No bound or proof on this instance is used."
                )
    return ""


def _withdrawn(result: Result) -> Result:
    """Every proof on the instance goes: those not refuted come from the same faulty prover."""
    proves_nothing = result.status is not Status.INFEASIBLE and not result.lower_bound
    if proves_nothing:
        return result
    weaker = {Status.OPTIMAL: Status.FEASIBLE, Status.INFEASIBLE: Status.NOT_FOUND}
    return replace(
        result,
        status=weaker.get(result.status, result.status),
        lower_bound=None,
        message="; ".join(filter(None, ["its proof is withdrawn", result.message])),
    )
