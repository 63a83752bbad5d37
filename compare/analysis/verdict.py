"""A comparison's conclusions in words: only as much as its data bear out."""

from typing import TYPE_CHECKING, Any

from maintroute.compare.analysis.statistics import SIGNIFICANCE, TIE_PERCENT, instances_needed
from maintroute.models.wording import counted

if TYPE_CHECKING:
    import pandas as pd

_KINDS = {"proved": "proved optimal", "published": "published", "best_found": "only the best found"}


def verdict(
    summary: "pd.DataFrame", tests: "pd.DataFrame", references: "pd.DataFrame"
) -> list[str]:
    """Who leads, whether that is more than chance, and what the gaps are taken to."""
    leaders = _leaders(summary)
    if not leaders:
        return ["No solver found feasible routes.", _references(references)]
    return [
        _lead(leaders, len(summary)),
        *(
            f"{row['solver']} had trouble in {counted(row['troubled'], 'run')}."
            for row in leaders
            if row["troubled"]
        ),
        *_evidence([row["solver"] for row in leaders], tests),
        _references(references),
    ]


def _leaders(summary: "pd.DataFrame") -> list[dict[Any, Any]]:
    """The solvers with the smallest share of failures, and among those the lowest mean gap."""
    rows = summary[summary["feasible"] > 0]
    failing = rows["failures"] / rows["runs"]
    rows = rows[failing == failing.min()]
    gaps = rows["mean_gap_percent"]
    return list(rows[gaps <= gaps.min() + TIE_PERCENT].to_dict("records"))


def _lead(leaders: list[dict[Any, Any]], solvers: int) -> str:
    first, names = leaders[0], _listed([row["solver"] for row in leaders])
    failures = counted(first["failures"], "failure") if first["failures"] else "no failure"
    figures = (
        f"a mean gap of {first['mean_gap_percent']:.2f}% "
        f"and {failures} in {counted(first['runs'], 'run')}"
    )
    if solvers == 1:
        return f"{names} has {figures}."
    if len(leaders) == 1:
        return f"{names} leads, with {figures}."
    return f"{names} are level, each with {figures}."


def _evidence(leaders: list[str], tests: "pd.DataFrame") -> list[str]:
    best = leaders[0]
    groups: dict[str, list[str]] = {}
    for row in tests.to_dict("records"):
        other = row["second"] if row["first"] == best else row["first"]
        if best in (row["first"], row["second"]) and other not in leaders:
            outcome = "beaten" if row["better"] == other else row["outcome"]
            groups.setdefault(outcome, []).append(other)
    test = f"Wilcoxon over instances, Holm-corrected p ≤ {SIGNIFICANCE:g}"
    sentences = {
        "significant": lambda others: f"{best} is better than {others} ({test}).",
        "beaten": lambda others: f"Instance by instance, {best} is worse than {others} ({test}).",
        "no difference shown": lambda others: (
            f"The data show no clear difference between {best} and {others}."
        ),
        "too few to tell": lambda others: (
            f"The data are too few to tell {best} from {others}: that takes at least "
            f"{instances_needed(len(tests))} instances on which two solvers differ."
        ),
    }
    return [words(_listed(groups[key])) for key, words in sentences.items() if key in groups]


def _references(references: "pd.DataFrame") -> str:
    kinds = references.loc[~references["infeasible"], "reference_kind"]
    counts = {words: int((kinds == kind).sum()) for kind, words in _KINDS.items()}
    counts["proved infeasible"] = int(references["infeasible"].sum())
    counts["unknown"] = int(kinds.isna().sum())
    parts = [f"{count:,} {words}" for words, count in counts.items() if count]
    caveat = " A gap to the best found may understate the gap to the optimum."
    return f"References: {', '.join(parts)}.{caveat if counts[_KINDS['best_found']] else ''}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
