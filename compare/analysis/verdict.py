"""A comparison's conclusions in words, the weightiest first: only as much as its runs bear out.

Every list is sorted by its figures and then by name, so the order of the runs changes nothing.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from math import inf, isnan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from maintroute.compare.analysis.statistics import SIGNIFICANCE, TIE_PERCENT, instances_needed
from maintroute.compare.analysis.tables import is_feasible, went_wrong
from maintroute.models.messages import abridged, counted
from maintroute.models.routing.constraints import (
    BINDING_SHARE,
    TOLERANCE,
    Constraint,
)
from maintroute.models.routing.result import Status, Trouble

if TYPE_CHECKING:
    from pandas import DataFrame, Series

# What a solver did, by the trouble or else the status of its run, the gravest first.
DEEDS: dict[str, str] = {
    Trouble.CRASHED: "crashed",
    Trouble.OVERRAN: "hung",
    Trouble.MEMORY_CAP: "ran out of memory",
    Trouble.NOT_RUN: "could not be run",
    Trouble.NOT_ROUTES: "gave an unreadable answer",
    Trouble.UNRECORDED: "had trouble",
    Trouble.CHANGED_BATCH: "changed the batch",
    Status.ERROR: "ended in an error",
    Status.NOT_FOUND: "found no routes",
    Status.UNSUPPORTED: "did not support the batch",
    Trouble.BROKEN_ROUTES: "ended on broken routes",
    Status.VIOLATING: "broke rules",
}
_BREACHES = (Trouble.BROKEN_ROUTES, Status.VIOLATING)
_FAILURES = tuple(kind for kind in DEEDS if kind not in _BREACHES)

_MOST_WORDS = 55  # of the sentences on one topic; one more covers the rest
_MOST_CAUSES = 3
_MOST_NAMED, _FIRST_NAMED = 10, 3  # a longer list names only its first few
_LONGEST_CAUSE = 160  # characters
_KINDS = {"proved": "proved optimal", "published": "published", "best_found": "only the best found"}
_TASK = ["instance", "solver", "seed"]


class _Standing(NamedTuple):
    """A solver's runs, the share that went wrong, and its mean gaps: in all, and by instance."""

    name: str
    runs: int
    wrong: float
    gap: float
    gaps: Series[float]


def verdict(
    summary: DataFrame,
    tests: DataFrame,
    references: DataFrame,
    runs: DataFrame,
    slack: DataFrame,
    rules: Sequence[Constraint],
    brief: bool,
) -> list[str]:
    """Failures, broken rules and infeasible instances, then gaps, then the limits that bind.

    If ``brief``, it has only what went wrong and who leads.
    """
    runs = runs.assign(wrong=went_wrong(runs), feasible=is_feasible(runs))
    if brief:
        told = [*_failures(runs), *_breaches(runs, slack, rules), *_gaps(runs, summary, tests)]
        return told or [*_unsolved(runs, references)]
    return [
        *_failures(runs),
        *_breaches(runs, slack, rules),
        *_unsolved(runs, references),
        *_gaps(runs, summary, tests),
        *_misses(runs, references),
        *_limits(runs, slack, references, rules),
        _references(references),
    ]


def _failures(runs: DataFrame) -> Iterator[str]:
    told, rest = _stories(runs, _FAILURES, lambda own: "")
    yield from told
    if rest:
        wrong = runs.groupby("solver")["wrong"]
        shares = (f"{name} ({wrong.sum()[name]:,} of {wrong.size()[name]:,})" for name in rest)
        yield f"Runs also went wrong for {_listed(shares)}."


def _breaches(runs: DataFrame, slack: DataFrame, rules: Sequence[Constraint]) -> Iterator[str]:
    def which(own: DataFrame) -> str:
        broken = slack[~slack["holds"]].merge(own.loc[own["failed"], _TASK])
        least = broken.groupby("constraint")["slack"].min()
        named = [
            f"{rule.label} by up to {_figure(-least[rule.name])} {rule.unit}".rstrip()
            if rule.has_slack
            else rule.label
            for rule in rules
            if rule.name in least
        ]
        return f": {_listed(named)}" if named else ""

    told, rest = _stories(runs, _BREACHES, which)
    yield from told
    if rest:
        yield f"Rules were also broken by {_listed(rest)}."


def _stories(
    runs: DataFrame, kinds: Sequence[str], ending: Callable[[DataFrame], str]
) -> tuple[list[str], list[str]]:
    """Sentences on the solvers that did such things most often, and the names of the others."""
    stories = []
    for name, own in runs.groupby("solver"):
        found = {kind: at for kind in kinds if (at := _runs_with(own, kind))["wrong"].any()}
        if found:
            deeds = (
                _deed(kind, at, len(own) * (not k)) for k, (kind, at) in enumerate(found.items())
            )
            struck = {index for at in found.values() for index in at.index[at["wrong"]]}
            gravest = list(DEEDS).index(next(iter(found)))
            weight = -len(struck) / len(own), gravest, -own["failed"].sum()
            stories.append((weight, str(name), _listed(deeds) + ending(own)))
    alike: dict[str, list[str]] = {}
    for _, name, story in sorted(stories):
        alike.setdefault(story, []).append(name)
    told = [
        f"{_listed(names)}{' each' * (len(names) > 1)} {story}." for story, names in alike.items()
    ]
    told = _fitting(told)
    return told, [name for names in list(alike.values())[len(told) :] for name in names]


def _fitting(sentences: list[str]) -> list[str]:
    """The first sentence, and as many more as are still short enough to quote."""
    lengths = accumulate(len(sentence.split()) for sentence in sentences)
    return sentences[: max(1, sum(length <= _MOST_WORDS for length in lengths))]


def _runs_with(runs: DataFrame, kind: str) -> DataFrame:
    if isinstance(kind, Trouble):
        return runs[runs["trouble"] == kind]
    if kind is Status.ERROR:  # its trouble says more, if it has one
        return runs[(runs["status"] == kind) & runs["trouble"].isna()]
    return runs.assign(wrong=runs["failed"])[runs["status"] == kind]


def _deed(kind: str, runs: DataFrame, total: int) -> str:
    """What was done in these runs, and out of how many unless ``total`` is 0."""
    count = int(runs["wrong"].sum())
    words = f"{DEEDS[kind]} in {_runs_of(count, total) if total else f'{count:,}'}"
    if excused := len(runs) - count:
        return f"{words} (and in {excused:,} on infeasible instances)"
    if isinstance(kind, Trouble) and kind is not Trouble.CHANGED_BATCH:
        reported = runs["objective"].count()
        if reported:
            return f"{words} ({f'{reported:,} ' * int(reported < count)}after reporting routes)"
    return words


def _runs_of(count: int, total: int) -> str:
    if count < total:
        return f"{count:,} of {total:,} runs"
    return f"all {total:,} runs" if total > 1 else "the only run"


def _unsolved(runs: DataFrame, references: DataFrame) -> Iterator[str]:
    infeasible = references[references["infeasible"]].sort_values("instance")
    told = infeasible["cause"].map(_brief)
    if told.nunique() > _MOST_CAUSES:  # without their figures, most causes are alike
        told = told.map(lambda cause: re.split("[:;] ", cause)[0])
    by_cause = infeasible.groupby(told, sort=False)["instance"].agg(list)
    causes = sorted(by_cause.items(), key=lambda item: -len(item[1]))
    for cause, names in causes[:_MOST_CAUSES]:
        yield f"{_are(names)} proved infeasible: {cause}."
    if rest := sorted(name for _, names in causes[_MOST_CAUSES:] for name in names):
        yield f"{_are(rest)} proved infeasible too."
    solved = runs.groupby("instance")["feasible"].any()
    if not solved.any() and len(infeasible) < len(references):
        yield "No solver found feasible routes."
    elif names := sorted({*solved.index[~solved]} - {*infeasible["instance"]}):
        yield f"{_are(names)} not proved infeasible, but no solver found feasible routes there."


def _brief(cause: str) -> str:
    """Its first clause, and as many more as are short enough. Each is true by itself."""
    first, *longer = accumulate(cause.split("; "), lambda told, more: f"{told}; {more}")
    return [first, *(words for words in longer if len(words) <= _LONGEST_CAUSE)][-1]


def _gaps(runs: DataFrame, summary: DataFrame, tests: DataFrame) -> Iterator[str]:
    """The leaders go wrong least often, and have the lowest mean gap among those that do."""
    means = summary.set_index("solver")["mean_gap_percent"].to_dict()
    field = [
        _Standing(
            *(str(name), len(own), own["wrong"].mean(), means[name]),
            own.groupby("instance")["gap_percent"].mean(),
        )
        for name, own in runs.groupby("solver")
    ]
    finders = set(runs.loc[runs["feasible"], "solver"])
    if not (able := [solver for solver in field if solver.name in finders]):
        return
    able = [solver for solver in able if solver.wrong == min(other.wrong for other in able)]
    lowest = min((solver.gap for solver in able if not isnan(solver.gap)), default=None)
    leaders = [solver for solver in able if lowest is None or solver.gap <= lowest + TIE_PERCENT]
    rivals = [solver for solver in field if solver.name not in {s.name for s in leaders}]
    fallen = [r.name for r in rivals if r.wrong and not all(_is_closer(s, r) for s in leaders)]
    if len(field) > 1 or lowest is not None:
        yield _lead(leaders, bool(rivals), fallen)
    if lowest is not None:
        yield from _evidence(leaders, rivals, fallen, tests)
    elif runs["gap_percent"].isna().all():
        yield "No gap is known."


def _is_closer(solver: _Standing, rival: _Standing) -> bool:
    """Whether its mean gap is the lower, also on just the instances where both have one."""
    both = solver.gaps.dropna().index.intersection(rival.gaps.dropna().index)
    pairs = (solver.gap, rival.gap), (solver.gaps[both].mean(), rival.gaps[both].mean())
    return all(own + TIE_PERCENT < other for own, other in pairs)


def _lead(leaders: list[_Standing], has_rivals: bool, fallen: list[str]) -> str:
    first, runs = leaders[0], {solver.runs for solver in leaders}
    figures = [] if isnan(first.gap) else [f"a mean gap of {_percent(first.gap)}"]
    if first.wrong:
        figures.append(f"{_figure(100 * first.wrong)}% of its runs gone wrong")
    else:
        figures.append(f"no failure in {counted(min(runs), 'run')}{' or more' * (len(runs) > 1)}")
    standing = "are level, each with" if leaders[1:] else "leads, with" if has_rivals else "has"
    caveat = f", but the lead over {_listed(fallen)} comes only from failures" if fallen else ""
    return f"{_listed(solver.name for solver in leaders)} {standing} {_listed(figures)}{caveat}."


def _evidence(
    leaders: list[_Standing], rivals: list[_Standing], fallen: list[str], tests: DataFrame
) -> Iterator[str]:
    """The paired tests of the leader that wins most. An open one is told only of sound solvers."""
    outcomes = {}
    for row in tests.to_dict("records"):
        for own, other in (row["first"], row["second"]), (row["second"], row["first"]):
            outcomes[own, other] = "beaten" if row["better"] == other else row["outcome"]

    def having(outcome: str, leader: _Standing) -> list[_Standing]:
        return [rival for rival in rivals if outcomes[leader.name, rival.name] == outcome]

    def wins(leader: _Standing) -> set[str]:
        return {rival.name for rival in having("significant", leader)}.difference(fallen)

    best = max(leaders, key=lambda leader: len(wins(leader)))
    test = f"Wilcoxon over instances, Holm-corrected p ≤ {SIGNIFICANCE:g}"
    if losers := wins(best):
        winners = [leader.name for leader in leaders if wins(leader) >= losers]
        failures = ", failures ranked last" * any(r.wrong for r in rivals if r.name in losers)
        yield f"{_are(winners)} better than {_listed(sorted(losers))} ({test}{failures})."
    if names := _listed(rival.name for rival in having("beaten", best)):
        yield f"Instance by instance, {best.name} is worse than {names} ({test})."
    if best.wrong:
        return
    if names := _listed(r.name for r in having("no difference shown", best) if not r.wrong):
        yield f"The data show no clear difference between {best.name} and {names}."
    if names := _listed(r.name for r in having("too few to tell", best) if not r.wrong):
        yield (
            f"The data are too few to tell {best.name} from {names}: that takes at least "
            f"{instances_needed(len(tests))} instances on which two solvers differ."
        )


def _misses(runs: DataFrame, references: DataFrame) -> Iterator[str]:
    """For the solvers that miss it most often, where their routes leave the proved optimum."""
    judged = runs[(runs["reference_kind"] == "proved") & runs["gap_percent"].notna()]
    missed = judged[~judged["meets_optimum"].astype(bool) & (judged["gap_percent"] > 0)]
    sites = references.set_index("instance")["sites"]
    sentences = []
    for solver, own in sorted(missed.groupby("solver"), key=lambda item: -len(item[1])):
        tried, smallest = judged[judged["solver"] == solver], sites[own["instance"]].min()
        feasible = int(runs.loc[runs["solver"] == solver, "feasible"].sum())
        known, small = " where it is known", f", but never below {counted(smallest, 'site')}"
        sentences.append(
            f"{solver} misses the proved optimum in {len(own):,} of "
            f"{counted(len(tried), 'feasible run')}{known * (len(tried) < feasible)}, "
            f"by up to {_percent(own['gap_percent'].max())}"
            f"{small if smallest > sites[tried['instance']].min() else ''}."
        )
    yield from (told := _fitting(sentences))
    if rest := len(sentences) - len(told):
        yield f"It is also missed by {counted(rest, 'other solver')}."


def _limits(
    runs: DataFrame, slack: DataFrame, references: DataFrame, rules: Sequence[Constraint]
) -> Iterator[str]:
    """Of runs that are equally good, any may make a limit bind."""
    feasible = runs[runs["feasible"]]
    least = feasible.groupby("instance")["objective"].transform("min")
    best = slack.merge(feasible.loc[feasible["objective"] <= least * (1 + TOLERANCE), _TASK])
    having = best.groupby("constraint")["instance"].nunique()
    binding = best[best["binding"]].groupby("constraint")["instance"].nunique()
    labels = {rule.name: rule.label for rule in rules if rule.has_slack and rule.name in having}
    if not labels:
        return
    tight = _listed(
        f"{label} on {binding[name]:,} of {counted(having[name], 'instance')}"
        for name, label in labels.items()
        if name in binding
    )
    left = f"with at most {BINDING_SHARE:.0%} left"
    yield f"Limits that bind in the best runs, {left}: {tight or 'none'}."
    # Any limit may stand in the way where no routes were found, or where broken ones were not kept.
    if feasible["instance"].nunique() < len(references):
        return
    if (runs["trouble"] == Trouble.BROKEN_ROUTES).any():
        return
    reached = set(slack.loc[slack["binding"] | ~slack["holds"], "constraint"])
    if loose := _listed((label for name, label in labels.items() if name not in reached), "or"):
        yield f"No run uses {1 - BINDING_SHARE:.0%} or more of its limit on {loose}."


def _references(references: DataFrame) -> str:
    kinds = references.loc[~references["infeasible"], "reference_kind"]
    counts = {words: int((kinds == kind).sum()) for kind, words in _KINDS.items()}
    counts["proved infeasible"] = int(references["infeasible"].sum())
    counts["unknown"] = int(kinds.isna().sum())
    parts = [f"{count:,} {words}" for words, count in counts.items() if count]
    caveat = " A gap to the best found may understate the gap to the optimum."
    sentences = f"References: {', '.join(parts)}."
    if certified := int(references["certified"].sum()):
        share = f"{certified:,} of {len(references):,} {'is' if certified == 1 else 'are'}"
        sentences += f" {share} certified, by a certificate that was verified."
    return sentences + caveat * bool(counts[_KINDS["best_found"]])


def _percent(gap: float) -> str:
    """A gap that is more than a tie never reads as 0."""
    if gap == inf:
        return "∞"
    return f"{_figure(gap, 1)}%" if TIE_PERCENT < gap < 0.005 else f"{gap:.2f}%"


def _figure(value: float, digits: int = 3) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _are(names: list[str]) -> str:
    return f"{_listed(names)} {'are' if names[1:] else 'is'}"


def _listed(items: Iterable[str], last: str = "and") -> str:
    if len(names := list(items)) > _MOST_NAMED:
        return abridged(names, _FIRST_NAMED)
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
