"""A comparison's conclusions in words: only as much as its data bear out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from maintroute.compare.analysis.statistics import SIGNIFICANCE, TIE_PERCENT, instances_needed
from maintroute.models.messages import counted
from maintroute.models.routing.constraints import BINDING_SHARE, limits_with_slack

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_NAMED = 3
_KINDS = {"proved": "proved optimal", "published": "published", "best_found": "only the best found"}


def verdict(
    summary: DataFrame, tests: DataFrame, references: DataFrame, runs: DataFrame, slack: DataFrame
) -> list[str]:
    """Who leads and whether by more than chance, who misses the optimum, and which limits bind."""
    if leaders := _leaders(summary):
        names = [row["solver"] for row in leaders]
        gaps = [*_lead(leaders, len(summary)), *_evidence(names, tests), *_misses(runs, references)]
    elif summary["feasible"].any():
        gaps = ["No gap is known."]
    else:
        gaps = ["No solver found feasible routes."]
    return [*gaps, *_binding(runs, slack), _references(references)]


def _leaders(summary: DataFrame) -> list[dict[Any, Any]]:
    """The solvers with the smallest share of failures, and among those the lowest mean gap."""
    rows = summary[summary["feasible"] > 0]
    failing = rows["failures"] / rows["runs"]
    rows = rows[failing == failing.min()]
    gaps = rows["mean_gap_percent"]
    return list(rows[gaps <= gaps.min() + TIE_PERCENT].to_dict("records"))


def _lead(leaders: list[dict[Any, Any]], solvers: int) -> Iterator[str]:
    first, names = leaders[0], _listed([row["solver"] for row in leaders])
    failures = counted(first["failures"], "failure") if first["failures"] else "no failure"
    figures = (
        f"a mean gap of {first['mean_gap_percent']:.2f}% "
        f"and {failures} in {counted(first['runs'], 'run')}"
    )
    standing = "leads, with" if len(leaders) == 1 else "are level, each with"
    yield f"{names} {'has' if solvers == 1 else standing} {figures}."
    for row in leaders:
        if row["troubled"]:
            yield f"{row['solver']} had trouble in {counted(row['troubled'], 'run')}."


def _evidence(leaders: list[str], tests: DataFrame) -> Iterator[str]:
    best = leaders[0]
    groups: dict[str, list[str]] = {}
    wins = set()
    for row in tests.to_dict("records"):
        wins |= {(row["better"], row["first"]), (row["better"], row["second"])}
        other = row["second"] if row["first"] == best else row["first"]
        if best in (row["first"], row["second"]) and other not in leaders:
            outcome = "beaten" if row["better"] == other else row["outcome"]
            groups.setdefault(outcome, []).append(other)
    losers = groups.get("significant", [])
    winners = [leader for leader in leaders if all((leader, loser) in wins for loser in losers)]
    subject = f"{_listed(winners)} {'is' if len(winners) == 1 else 'are'}"
    test = f"Wilcoxon over instances, Holm-corrected p ≤ {SIGNIFICANCE:g}"
    others = {outcome: _listed(group) for outcome, group in groups.items()}
    if names := others.get("significant"):
        yield f"{subject} better than {names} ({test})."
    if names := others.get("beaten"):
        yield f"Instance by instance, {best} is worse than {names} ({test})."
    if names := others.get("no difference shown"):
        yield f"The data show no clear difference between {best} and {names}."
    if names := others.get("too few to tell"):
        yield (
            f"The data are too few to tell {best} from {names}: that takes at least "
            f"{instances_needed(len(tests))} instances on which two solvers differ."
        )


def _misses(runs: DataFrame, references: DataFrame) -> Iterator[str]:
    """For the solvers that miss it most often, where their routes leave the proved optimum."""
    judged = runs[(runs["reference_kind"] == "proved") & runs["gap_percent"].notna()]
    missed = judged[~judged["meets_optimum"].astype(bool)]
    sites = references.set_index("instance")["sites"]
    for solver in missed["solver"].value_counts().index[:_MOST_NAMED]:
        own, tried = missed[missed["solver"] == solver], judged[judged["solver"] == solver]
        smallest = sites[own["instance"]].min()
        where = f", from {counted(smallest, 'site')} on"
        yield (
            f"{solver} misses the proved optimum in {len(own):,} of "
            f"{counted(len(tried), 'feasible run')}"
            f"{where if smallest > sites[tried['instance']].min() else ''}, "
            f"by up to {own['gap_percent'].max():.2f}%."
        )


def _binding(runs: DataFrame, slack: DataFrame) -> list[str]:
    task = ["instance", "solver", "seed"]
    feasible = runs[runs["status"].isin(("optimal", "feasible"))]
    best = feasible.sort_values("objective").drop_duplicates("instance")
    own = slack.merge(best[task], on=task)
    having = own.groupby("constraint")["instance"].nunique().to_dict()
    binding = own[own["binding"]].groupby("constraint")["instance"].nunique().to_dict()
    labels = {name: rule.label for name, rule in limits_with_slack().items() if name in having}
    tight = [
        f"{label} on {binding[name]:,} of {counted(having[name], 'instance')}"
        for name, label in labels.items()
        if name in binding
    ]
    loose = [label for name, label in labels.items() if name not in binding]
    left = f"with at most {BINDING_SHARE:.0%} left"
    sentence = f"Limits that bind in the best routes, {left}: {_listed(tight) or 'none'}."
    if loose:
        sentence += f" There is always room in {_listed(loose)}."
    return [sentence] if labels else []


def _references(references: DataFrame) -> str:
    kinds = references.loc[~references["infeasible"], "reference_kind"]
    counts = {words: int((kinds == kind).sum()) for kind, words in _KINDS.items()}
    counts["proved infeasible"] = int(references["infeasible"].sum())
    counts["unknown"] = int(kinds.isna().sum())
    parts = [f"{count:,} {words}" for words, count in counts.items() if count]
    caveat = " A gap to the best found may understate the gap to the optimum."
    return f"References: {', '.join(parts)}.{caveat if counts[_KINDS['best_found']] else ''}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
