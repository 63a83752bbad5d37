"""Whether each run passes the gate and why, and the outcome as a table, JSON and JUnit XML."""

import re
from dataclasses import dataclass
from enum import StrEnum
from math import inf
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from maintroute.compare.analysis.references import Reference
from maintroute.compare.analysis.tables import further_costs, least_slacks
from maintroute.instances.files import PathLike
from maintroute.instances.outputs import write_output
from maintroute.models.routing.constraints import Trait, cost_names, rules_without
from maintroute.models.routing.dicts import result_to_dict
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.result import Result, Status, Trouble, proves_optimal

if TYPE_CHECKING:
    import pandas as pd

_CHECK_FORMAT = "maintroute-check/1"

_COLUMNS = (
    *("instance", "sites", "seed", "passed", "verdict", "reason", "status", "transport_cost"),
    *("objective", "reference", "reference_kind", "reference_cached", "gap_percent"),
    *("certified_gap_percent", "seconds", "meets_optimum", "trouble", "reference_certified"),
)
_FIGURES = ("transport_cost", "objective", "reference", "gap_percent", "certified_gap_percent")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Verdict(StrEnum):
    """The outcome of a checked run. All but the first fail the gate."""

    PASSED = "passed"
    GAP_TOO_LARGE = "gap too large"
    WORSE_THAN_BEST_KNOWN = "worse than the best known"
    UNDECIDED = "undecided"
    BREAKS_A_RULE = "breaks a rule"
    FALSE_CLAIM = "false claim"
    NO_ANSWER = "no answer"
    CRASHED = "crashed"
    NOT_ROUTES = "not routes"
    STOPPED = "had to be stopped"
    CHANGED_BATCH = "changed the batch"
    TESTS_NOTHING = "tests nothing"


_VERDICTS = {
    Trouble.NOT_ROUTES: Verdict.NOT_ROUTES,
    Trouble.BROKEN_ROUTES: Verdict.BREAKS_A_RULE,
    Trouble.OVERRAN: Verdict.STOPPED,
    Trouble.MEMORY_CAP: Verdict.STOPPED,
    Trouble.CHANGED_BATCH: Verdict.CHANGED_BATCH,
}


@dataclass(frozen=True)
class Case:
    """One run of the router, beside what is known of its instance."""

    seed: int
    result: Result
    reference: Reference
    cached: bool
    max_gap: float
    allow_overrun: bool = False
    allow_infeasible: bool = False

    @property
    def judgement(self) -> tuple[Verdict, str]:
        """The verdict, and the reason for it."""
        verdict, reason = self._judge()
        trusted = verdict in (Verdict.PASSED, Verdict.TESTS_NOTHING) and self.reference.promises
        return verdict, f"{reason}; {trusted}" if trusted else reason

    @property
    def figures(self) -> dict[str, float | None]:
        """Its further costs, and its least slack for each rule beyond the core's."""
        batch, found = self.reference.batch, self.result.evaluation
        rules = [rule.name for rule in rules_without(batch, Trait.CORE) if rule.has_slack]
        return further_costs(found, cost_names(batch)) | least_slacks(found, rules)

    def _judge(self) -> tuple[Verdict, str]:
        result, reference = self.result, self.reference
        if evidence := reference.evidence_against(result.claimed_bound, result.claimed_infeasible):
            return Verdict.FALSE_CLAIM, f"it claims {self._claim()}, but {evidence}"
        if result.status in (Status.ERROR, Status.UNSUPPORTED):
            return Verdict.NO_ANSWER, f"{result.status}: {result.message}"
        if result.trouble is None:
            return self._judge_routes()
        if result.trouble is not Trouble.OVERRAN:
            return _VERDICTS.get(result.trouble, Verdict.CRASHED), result.message
        if not self.allow_overrun:
            advice = "--allow-overrun judges the routes that it reported in time"
            return Verdict.STOPPED, f"{result.message}; {advice}"
        verdict, reason = self._judge_routes()
        return verdict, f"{reason}; it had to be stopped, which is allowed"

    def to_dict(self) -> dict[str, Any]:
        """The result, with the reference, the gaps and the verdict."""
        (verdict, reason), gap = self.judgement, self.reference.gap_percent(self.result)
        return {
            "instance": self.reference.batch.name,
            "sites": len(self.reference.batch.sites),
            "seed": self.seed,
            "passed": verdict is Verdict.PASSED,
            "verdict": verdict.value,
            "reason": reason,
            "reference": self.reference.cost,
            "reference_kind": self.reference.kind,
            "reference_cached": self.cached,
            "reference_certified": self.reference.certified,
            "gap_percent": None if gap == inf else gap,
            "certified_gap_percent": self.reference.certified_gap_percent(self.result),
            "meets_optimum": self.reference.is_met_by(self.result),
            **result_to_dict(self.result),
        }

    def _judge_routes(self) -> tuple[Verdict, str]:
        result, reference, batch = self.result, self.reference, self.reference.batch
        idle = proves_optimal(batch, evaluate(batch, []), reference.lower_bound)
        if (reference.infeasible or idle or not batch.sites) and not self.allow_infeasible:
            what = "is proved infeasible" if reference.infeasible else "has no site worth a visit"
            advice = "if that is meant, give --allow-infeasible, or allow_infeasible=True"
            return (
                Verdict.TESTS_NOTHING,
                f"the instance {what}, so doing nothing would pass; {advice}",
            )
        if reference.infeasible:
            return Verdict.PASSED, "it has no feasible routes, and it is proved that none exist"
        if result.status is Status.VIOLATING:
            return Verdict.BREAKS_A_RULE, result.message
        if result.feasible:
            return self._judge_gap()
        if reference.cost is not None:
            return Verdict.NO_ANSWER, "it found no routes, though feasible ones exist"
        return Verdict.UNDECIDED, "it found no routes, and it is not proved that none exist"

    def _within(self, base: float | None) -> bool:
        """Whether the routes cost no more above ``base`` than is allowed."""
        cost, margin = self.result.objective or 0.0, self.reference.margin
        return base is not None and cost - base <= base * self.max_gap / 100 + margin

    def _judge_gap(self) -> tuple[Verdict, str]:
        reference, allowed = self.reference, f"{self.max_gap:g}% is allowed"
        gap, proved = reference.gap_percent(self.result), reference.kind == "proved"
        certified = reference.certified_gap_percent(self.result)
        tiny = gap is not None and 1e-9 < gap < 0.0005  # as where fixed costs dwarf the driving
        optimum = "the certified optimum" if reference.certified else "the proved optimum"
        what = optimum if proved else "the best known cost"
        above = f"{gap:{'.2g' if tiny else '.3f'}}% above {what} {reference.cost:.8g}"
        if proved and self._within(reference.cost):
            return Verdict.PASSED, f"{above}; {allowed}"
        if certified is not None and self._within(reference.lower_bound):
            return Verdict.PASSED, f"at most {certified:.3f}% above the optimum; {allowed}"
        if proved:
            return Verdict.GAP_TOO_LARGE, f"{above}; {allowed}"
        if not self._within(reference.cost):
            return Verdict.WORSE_THAN_BEST_KNOWN, f"{above}; {allowed}"
        if reference.withdrawn:
            return Verdict.UNDECIDED, f"{above}, but the proof is withdrawn; {allowed}"
        bound = "there is no lower bound"
        if certified is not None:
            bound = f"the lower bound certifies only {certified:.3f}%"
        return Verdict.UNDECIDED, f"{above}, but {bound}; {allowed}. A longer proof may settle it"

    def _claim(self) -> str:
        if self.result.claimed_infeasible:
            return "that no feasible routes exist"
        cost, bound = self.result.objective, self.result.claimed_bound or 0.0
        if self.result.feasible and cost and abs(cost - bound) <= self.reference.margin:
            return f"that {cost:.8g} is optimal"
        return f"a lower bound of {bound:.8g}"


@dataclass(frozen=True)
class GateOutcome:
    """What `check` found. It is true if every run passed.

    Attributes
    ----------
    solver
        The name of the router that was checked.
    max_gap
        The gap that it was allowed, in percent.
    problems
        Faults of the cache, a certificate or a proof, and with ``certificates`` each reference that
        is not certified. They are reported, and fail no run by themselves.
    allow_overrun
        Whether a router that had to be stopped after its time limit could pass.
    allow_infeasible
        Whether a run could pass on an instance that is infeasible or needs no visit.
    """

    solver: str
    max_gap: float
    _cases: tuple[Case, ...]
    problems: tuple[str, ...] = ()
    allow_overrun: bool = False
    allow_infeasible: bool = False

    def __bool__(self) -> bool:
        return self.passed

    @property
    def passed(self) -> bool:
        """Whether every run passed."""
        return not self.failures

    @property
    def failures(self) -> list[str]:
        """A line for each run that failed."""
        return [
            f"{case.reference.batch.name}, seed {case.seed}: {': '.join(case.judgement)}"
            for case in self._cases
            if case.judgement[0] is not Verdict.PASSED
        ]

    @property
    def runs(self) -> "pd.DataFrame":
        """A row for each run, with its verdict, reference and gaps, and any `rule_figures`."""
        import pandas as pd

        frame = pd.DataFrame([case.to_dict() for case in self._cases], columns=list(_COLUMNS))
        frame = frame.astype(dict.fromkeys(_FIGURES, float))
        return frame.join(pd.DataFrame(self.rule_figures, dtype=float))

    @property
    def rule_figures(self) -> list[dict[str, float | None]]:
        """For each run, each further ``cost_NAME``, and each rule's least ``slack_NAME``.

        Hours, capacity and the other rules of a real day are left to `to_dict`.
        """
        return [case.figures for case in self._cases]

    def to_dict(self) -> dict[str, Any]:
        """The document that ``maintroute check --json`` prints."""
        return {
            "format": _CHECK_FORMAT,
            "solver": self.solver,
            "max_gap_percent": self.max_gap,
            "allow_overrun": self.allow_overrun,
            "allow_infeasible": self.allow_infeasible,
            "passed": self.passed,
            "problems": list(self.problems),
            "runs": [case.to_dict() for case in self._cases],
        }

    def write_junit(self, path: PathLike) -> None:
        """Write JUnit XML atomically, with a test case for each run. Missing folders are made."""
        totals = {
            "name": "maintroute check",
            "tests": str(len(self._cases)),
            "failures": str(len(self.failures)),
            "errors": "0",
            "time": f"{sum(case.result.seconds for case in self._cases):.3f}",
        }
        root = Element("testsuites", totals)
        suite = SubElement(root, "testsuite", totals, skipped="0")
        for case in self._cases:
            verdict, reason = case.judgement
            name = f"{case.reference.batch.name}[seed={case.seed}]"
            time = f"{case.result.seconds:.3f}"
            test = SubElement(suite, "testcase", classname=self.solver, name=name, time=time)
            values = {key: f"{x:.10g}" for key, x in case.figures.items() if x is not None}
            if case.reference.certified:
                values["reference_certified"] = "true"
            if values:
                properties = SubElement(test, "properties")
                for key, value in values.items():
                    SubElement(properties, "property", name=key, value=value)
            if verdict is Verdict.PASSED:
                SubElement(test, "system-out").text = reason
            else:
                failure = SubElement(test, "failure", type=verdict, message=f"{verdict}: {reason}")
                failure.text = reason
        if self.problems:
            SubElement(suite, "system-err").text = "\n".join(self.problems)
        indent(root)
        xml = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
        write_output(path, f'<?xml version="1.0" encoding="utf-8"?>\n{xml}\n', "junit")
