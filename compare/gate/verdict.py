"""Whether one run passes the gate, and why."""

from dataclasses import dataclass
from enum import StrEnum
from math import inf
from typing import Any

from maintroute.compare.gate.knowledge import Knowledge, contradicts
from maintroute.compare.references import percent_above
from maintroute.models.result import OPTIMALITY_TOLERANCE, Result, Status
from maintroute.models.result_dict import result_to_dict


class Verdict(StrEnum):
    """The outcome of a checked run. All but the first fail the gate."""

    PASSED = "passed"
    GAP_TOO_LARGE = "gap too large"
    WORSE_THAN_BEST_KNOWN = "worse than the best known"
    UNDECIDED = "undecided"
    BREAKS_A_RULE = "breaks a rule"
    FALSE_CLAIM = "false claim"
    NO_ANSWER = "no answer"


@dataclass(frozen=True, kw_only=True)
class Case:
    """One run of the router, beside what is known of its instance."""

    instance: str
    sites: int
    seed: int
    result: Result
    known: Knowledge
    published_cost: float | None
    cached: bool
    max_gap: float

    @property
    def reference(self) -> tuple[float | None, str | None]:
        """The cost that gaps are taken to, and its kind."""
        best = None if self.known.best is None else self.known.best.transport_cost
        if self.known.optimal or self.known.infeasible:
            return best, "proved"
        if self.published_cost is not None and (best is None or self.published_cost <= best):
            return self.published_cost, "published"
        return best, None if best is None else "best_found"

    @property
    def gap_percent(self) -> float | None:
        """The gap to the reference. The true gap is at least this."""
        return self._gap_to(self.reference[0])

    @property
    def certified_gap_percent(self) -> float | None:
        """The gap to the lower bound. The true gap is at most this."""
        return self._gap_to(self.known.lower_bound)

    @property
    def judgement(self) -> tuple[Verdict, str]:
        """The verdict, and the reason for it."""
        result, best = self.result, self.known.best
        if best and contradicts(best, result.claimed_bound, result.claimed_infeasible):
            evidence = f"feasible routes cost {best.transport_cost:.8g}"
            return Verdict.FALSE_CLAIM, f"it claims {_claim(result)}, but {evidence}"
        if result.status in (Status.ERROR, Status.UNSUPPORTED):
            return Verdict.NO_ANSWER, f"{result.status}: {result.message}"
        if self.known.infeasible:
            return Verdict.PASSED, "it has no feasible routes, and it is proved that none exist"
        if result.status is Status.VIOLATING:
            return Verdict.BREAKS_A_RULE, result.message
        if not result.feasible and best:
            return Verdict.NO_ANSWER, "it found no routes, though feasible ones exist"
        if not result.feasible:
            return Verdict.UNDECIDED, "it found no routes, and it is not proved that none exist"
        return self._judge_gap()

    def to_dict(self) -> dict[str, Any]:
        """The result, with the reference, the gaps and the verdict."""
        (reference, kind), (verdict, reason) = self.reference, self.judgement
        gaps = {
            "gap_percent": self.gap_percent,
            "certified_gap_percent": self.certified_gap_percent,
        }
        return {
            "instance": self.instance,
            "sites": self.sites,
            "seed": self.seed,
            "passed": verdict is Verdict.PASSED,
            "verdict": verdict.value,
            "reason": reason,
            "reference": reference,
            "reference_kind": kind,
            "reference_cached": self.cached,
            **{name: None if gap == inf else gap for name, gap in gaps.items()},
            **result_to_dict(self.result),
        }

    def _gap_to(self, base: float | None) -> float | None:
        return percent_above(self.result.transport_cost, base) if self.result.feasible else None

    def _within(self, gap: float | None) -> bool:
        return gap is not None and gap <= self.max_gap + 100 * OPTIMALITY_TOLERANCE

    def _judge_gap(self) -> tuple[Verdict, str]:
        gap, certified = self.gap_percent, self.certified_gap_percent
        (reference, kind), allowed = self.reference, f"{self.max_gap:g}% is allowed"
        if kind == "proved":
            verdict = Verdict.PASSED if self._within(gap) else Verdict.GAP_TOO_LARGE
            return verdict, f"{gap:.3f}% above the proved optimum {reference:.8g}; {allowed}"
        if self._within(certified):
            return Verdict.PASSED, f"at most {certified:.3f}% above the optimum; {allowed}"
        above = f"{gap:.3f}% above the best known cost {reference:.8g}"
        if not self._within(gap):
            return Verdict.WORSE_THAN_BEST_KNOWN, f"{above}; {allowed}"
        bound = "there is no lower bound"
        if certified not in (None, inf):
            bound = f"the lower bound certifies only {certified:.3f}%"
        return Verdict.UNDECIDED, f"{above}, but {bound}; {allowed}. A longer proof may settle it"


def _claim(result: Result) -> str:
    if result.claimed_infeasible:
        return "that no feasible routes exist"
    cost, bound = result.transport_cost, result.claimed_bound or 0.0
    if result.feasible and cost and abs(cost - bound) <= OPTIMALITY_TOLERANCE * cost:
        return f"that {cost:.8g} is optimal"
    return f"a lower bound of {bound:.8g}"
