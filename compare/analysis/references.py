"""What an instance's runs are measured against, and which proofs are believed for that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, ulp
from typing import Literal, NamedTuple

from maintroute.instances.instance import Instance
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.promises import promises_in_words
from maintroute.models.routing.result import (
    OPTIMALITY_TOLERANCE,
    Result,
    Status,
    optimality_margin,
    proves_optimal,
)
from maintroute.solvers.routers.mip import Mip

DEFAULT_PROOF_SECONDS = 60.0

Kind = Literal["proved", "published", "best_found"]

_COARSEST_ROUNDING = 1e-4  # as a share of a published value: half a unit in its fourth digit
_NO_CAUSE = "no routes keep every limit"  # how `mip` begins where it found no more to say


class GraveNotice(str):
    """A notice that a proof was wrong, which is shown more loudly than others."""


class Certified(Result):
    """What a certificate proves, once this process has verified it. No store gives one."""


class Evidence(NamedTuple):
    """Feasible routes are known that cost no more than ``ceiling``. ``words`` say whose."""

    ceiling: float
    words: str


@dataclass(frozen=True)
class Reference:
    """All that is known of one instance.

    Attributes
    ----------
    batch
        The instance's batch.
    cost, kind
        The objective that gaps are taken to, if any is known, and where it comes from.
    lower_bound
        The best bound that stands.
    margin
        The precision of a proof, in money: `optimality_margin` of the best routes.
    infeasible
        It is proved that there are no feasible routes. The kind is then ``proved``.
    certified
        It is proved, and a certificate that has been verified shows so with no other proof.
    cause
        Why it is infeasible, in the prover's words.
    withdrawn
        Known routes contradict a proof, and no certificate stands in its place, so none is used.
    evidence
        The best routes that were found, and the published ones.
    best
        The cheapest feasible routes that were found.
    notices
        Withdrawn proofs, and published values that were beaten.
    """

    batch: Batch
    cost: float | None = None
    kind: Kind | None = None
    lower_bound: float | None = None
    margin: float = 0.0
    infeasible: bool = False
    certified: bool = False
    cause: str | None = None
    withdrawn: bool = False
    evidence: tuple[Evidence, ...] = ()
    best: Evaluation | None = None
    notices: tuple[str, ...] = ()

    @property
    def promises(self) -> str:
        """What its bound or proof takes on trust from the user's rules, in words, if anything."""
        made = promises_in_words(self.batch) if self.lower_bound or self.infeasible else ""
        what = "proof" if self.kind == "proved" else "bound"
        return made and f"the {what} rests on the promises of {made}"

    def gap_percent(self, result: Result) -> float | None:
        """How much more than the reference feasible routes cost. Infinite above a cost of 0."""
        return percent_above(result.objective, self.cost) if result.feasible else None

    def certified_gap_percent(self, result: Result) -> float | None:
        """The most that feasible routes can cost above the optimum, if a bound says anything."""
        gap = percent_above(result.objective, self.lower_bound) if result.feasible else None
        return None if gap == inf else gap

    def is_met_by(self, result: Result) -> bool:
        """Whether the result's routes are feasible and proved optimal, by it or by another run."""
        found = result.evaluation if result.feasible else None
        return found is not None and proves_optimal(self.batch, found, self.lower_bound)

    def evidence_against(self, bound: float | None, infeasible: bool) -> str:
        """The words for known routes that disprove a bound or infeasibility, or none."""
        floor = inf if infeasible else bound or 0.0
        return next((words for ceiling, words in self.evidence if floor > ceiling), "")


def percent_above(cost: float | None, base: float | None) -> float | None:
    """``100 (cost - base) / base``, never negative."""
    if cost is None or base is None:
        return None
    return 0.0 if cost <= base else 100 * (cost - base) / base if base else inf


def settle(instance: Instance, results: Sequence[Result]) -> tuple[Reference, list[Result]]:
    """The reference of an instance, and its results less any proof that is outdated or refuted."""
    results = [without_proof(result) if is_outdated(result) else result for result in results]
    batch, name, published = instance.batch, instance.batch.name, instance.published_cost
    feasible = [(r.evaluation, r.solver) for r in results if r.feasible and r.evaluation]
    found, finder = min(feasible, key=lambda f: (f[0].objective, f[1]), default=(None, ""))
    best, margin = (found.objective, optimality_margin(batch, found)) if found else (None, 0.0)
    evidence = _evidence(best, margin, finder, published)
    known = Reference(batch, margin=margin, evidence=evidence, best=found)
    notices: list[str] = []
    sure = [r for r in results if isinstance(r, Certified) and not _refutation([r], known)]
    if refutation := _refutation(results, known):
        stands = any(map(_proves_something, sure))
        rest = f"No bound or proof on this instance is used{', but its certificate' * stands}."
        notices.append(GraveNotice(f"{name}: PROOF WITHDRAWN. {refutation} {rest}"))
        known = replace(known, withdrawn=not stands)
        # Those that are not refuted go too, as they come from the same faulty prover.
        results = [r if any(r is s for s in sure) else without_proof(r) for r in results]
    if causes := [r.message or _NO_CAUSE for r in results if r.status is Status.INFEASIBLE]:
        cause = min(causes, key=lambda words: (words.startswith(_NO_CAUSE), words))
        proved = Reference(batch, kind="proved", infeasible=True, cause=cause)
        return replace(proved, certified=any(r.status is Status.INFEASIBLE for r in sure)), results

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
    if found and proves_optimal(batch, found, bound):
        cost, kind = best, "proved"
        certified = any(proves_optimal(batch, found, result.lower_bound) for result in sure)
        known = replace(known, certified=certified)
    elif published is not None and not beaten:
        kind = "proved" if bound is not None and published - bound <= margin else "published"
    else:
        kind = None if best is None else "best_found"
    bound = None if bound is None else min(bound, inf if best is None else best)
    return replace(known, cost=cost, kind=kind, lower_bound=bound, notices=tuple(notices)), results


def _rounding(published: float) -> float:
    """How far a published value may lie from the cost that it stands for."""
    decimals = next((places for places in (0, 1) if round(published, places) == published), 2)
    half_unit = min(0.5 / 10**decimals, _COARSEST_ROUNDING * published)
    return max(half_unit, OPTIMALITY_TOLERANCE * published)


def _evidence(
    best: float | None, margin: float, finder: str, published: float | None
) -> tuple[Evidence, ...]:
    evidence = []
    if best is not None:
        words = f"{finder} found feasible routes at {best:.10g}"
        evidence.append(Evidence(best + max(margin, 4 * ulp(best)), words))
    if published is not None:
        words = f"the published cost is {published:.10g}"
        evidence.append(Evidence(published + _rounding(published), words))
    return tuple(evidence)


def _refutation(results: Sequence[Result], known: Reference) -> str:
    """The words for a believed claim that known routes contradict, or none."""
    for result in results:
        bound, infeasible = result.lower_bound, result.status is Status.INFEASIBLE
        if words := known.evidence_against(bound, infeasible):
            claim = "infeasibility" if infeasible else f"a lower bound of {bound:.10g}"
            return f"{result.solver} claimed {claim}, but {words}."
    return ""


def is_outdated(result: Result) -> bool:
    """Whether it holds a proof that another prover than this release's made."""
    return _proves_something(result) and result.prover != Mip.prover


def without_proof(result: Result) -> Result:
    """The result with its routes, and without its bound or its proof of infeasibility."""
    if not _proves_something(result):
        return result
    weaker = {Status.OPTIMAL: Status.FEASIBLE, Status.INFEASIBLE: Status.NOT_FOUND}
    return replace(
        result,
        status=weaker.get(result.status, result.status),
        lower_bound=None,
        prover=None,
        message="; ".join(filter(None, ["its proof is withdrawn", result.message])),
    )


def _proves_something(result: Result) -> bool:
    """A bound of 0 needs no proof, as no cost is negative."""
    return result.status is Status.INFEASIBLE or bool(result.lower_bound)
