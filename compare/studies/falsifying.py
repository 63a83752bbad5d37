"""Search small batches for one on which a router fails the gate, then shrink and confirm it.

The clock only ever ends a search. All else follows from the seed and from the results, so a search
that was broken off comes the same way again, through the runs in the store.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from math import inf
from pathlib import Path
from random import Random
from typing import Any

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.bench import Bench, Progress, open_bench
from maintroute.compare.gate.checking import DEFAULT_RUN_SECONDS
from maintroute.compare.gate.verdict import Case, Verdict
from maintroute.compare.isolation.packaged_solver import PackagedSolver, package_solver
from maintroute.compare.isolation.solver import Isolation
from maintroute.compare.studies.counterexamples import Counterexample, Falsification
from maintroute.compare.studies.shrinking import shrink
from maintroute.compare.studies.small_batches import drawable, rules_in, small_batch
from maintroute.compare.study import MAX_RUNS
from maintroute.instances.files import PathLike, check_writable
from maintroute.instances.formats.batch_json import write_batch
from maintroute.instances.instance import Instance
from maintroute.models.checks import InputError, number, whole_number
from maintroute.models.messages import counted, notify, unnoticed
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.named_rules import Rules, get_rules
from maintroute.models.routing.result import Status, Trouble
from maintroute.models.routing.rules.core import PLAIN_RULES
from maintroute.solvers.plugins.adapters import known_rules
from maintroute.solvers.plugins.registry import SolverLike

DEFAULT_BUDGET, DEFAULT_TIME_LIMIT, DEFAULT_SITES = 60.0, 0.1, 8

_MOST_SITES = 30
_FIRST_SITES, _GROWS_FROM, _GROWS_FOR = 5, 32, 96  # the last two count batches
_UNDECLARED_FROM = 24  # batches; a fault in the rules that it surely means to keep comes first
_PROOF_SECONDS = 5.0
_GRACE_SECONDS = 10.0  # or a router that imports much in its first run would never have a second
_ROUND = 4  # batches for each job, if they take no more than a second together
_SHRINKING_SHARE = 0.5  # of the budget: the least that is allowed, however late the failure
_MOST_REPEATS = 20
_FOUND = "found"  # the folder of the batches, which holds nothing else, so `check` takes it whole


def falsify(
    solver: SolverLike,
    params: Mapping[str, Any] | None = None,
    *,
    max_gap: float = 0.0,
    rules: Rules = (),
    constraints: Iterable[str] | None = None,
    budget: float = DEFAULT_BUDGET,
    batches: int = MAX_RUNS,
    sites: int = DEFAULT_SITES,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    out: PathLike | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    isolation: Isolation | None = None,
    progress: Progress | None = None,
) -> Falsification:
    """Look for a small batch on which a router fails `check`, and make it as simple as it can be.

    A failure counts only if it comes again in each of several runs with the time and the seed of
    `check`. The search ends with the first round that has one.

    Parameters
    ----------
    solver
        The router, as in `maintroute.solvers.solve`. It runs in worker processes.
    params
        Its parameters, by name.
    max_gap
        The largest gap that passes, in percent.
    rules
        Rules and costs of your own for every batch, as in `maintroute.instances.load_instances`.
    constraints
        The names of the built-in rules to try. None gives those that the router declares, or if it
        declares nothing, the paper's and later ``window``.
    budget
        Seconds of search after the first round: by default 60. Shrinking has what is left of them,
        and at least half as many.
    batches
        The most batches to search.
    sites
        The most sites of a batch: by default 8.
    time_limit
        Seconds for each run of the search and the shrinking: by default 0.1. A run that confirms
        has at least 2.
    seed
        Seeds the batches. The router's seed is always 0.
    out
        A folder for the batches that are found, a report, and the store from which a search that
        was broken off is taken up. With None, nothing is written.
    jobs, cluster, isolation
        Where the runs take place, as in `compare`. A round has up to four batches for each job.
    progress
        Called with the runs so far, and an estimate of how many the budget allows.

    Raises
    ------
    InputError
        For bad arguments, a router that cannot be loaded, or a rule of your own that fails. Also if
        no batch tested the router, as when it supports none of them.
    """
    max_gap, budget = number("max gap", max_gap), number("budget", budget, positive=True)
    batches, seed = whole_number("batches", batches, 1), whole_number("seed", seed)
    sites = whole_number("sites", sites, 1, _MOST_SITES)
    time_limit = number("time limit", time_limit, positive=True)
    own, packaged = get_rules(rules), package_solver(solver, params)
    if folder := None if out is None else Path(out):
        check_writable(folder / _FOUND / "a.json")
    # No run is stopped sooner than `check` would stop it.
    check_time_limit, isolation = max(time_limit, DEFAULT_RUN_SECONDS), isolation or Isolation()
    grace = _GRACE_SECONDS if isolation.grace_seconds is None else isolation.grace_seconds
    isolation = replace(isolation, grace_seconds=max(grace, Isolation().grace(check_time_limit)))

    def draw(index: int) -> Batch:
        rng = Random(f"{seed} {index}")
        more = max(0, index - _GROWS_FROM) * abs(sites - _FIRST_SITES) // _GROWS_FOR
        most = min(sites, _FIRST_SITES + more)
        size = max(rng.randint(1, most), rng.randint(1, most))
        batch = small_batch(rng, size, names + later * (index >= _UNDECLARED_FROM), own)
        return replace(batch, name=f"batch-{index + 1}")

    with open_bench(
        out, "search for failures", jobs=jobs, cluster=cluster, isolation=isolation
    ) as bench:
        names, later = _rules_to_try(bench, packaged, constraints)
        trials = _Trials(bench, packaged, max_gap, folder)
        search = _Search(trials, time_limit, check_time_limit, budget, jobs, progress)
        search.rules.update(dict.fromkeys([*names, *later, *(rule.name for rule in own)], 0))
        search.run(map(draw, range(batches)))
        if found := tuple(search.found.values()):  # for the report, and from the store
            trials.run([each.batch for each in found], check_time_limit)
        bench.finish(trials.latest)
    if not search.tested:
        causes = "; ".join(f"{n} where {cause}" for cause, n in search.untested.items())
        raise InputError(f"no batch tested {packaged.label}: {causes}")
    return Falsification(
        solver=packaged.label,
        max_gap=max_gap,
        seed=seed,
        time_limit=time_limit,
        check_time_limit=check_time_limit,
        found=found,
        unconfirmed=tuple(search.unconfirmed),
        tested=dict(sorted(search.tested.items())),
        rules=dict(search.rules),
        untested=dict(search.untested),
    )


def _rules_to_try(
    bench: Bench, packaged: PackagedSolver, constraints: Iterable[str] | None
) -> tuple[list[str], list[str]]:
    """From the start, and later. A router that declares nothing is given windows all the same."""
    if constraints is not None:
        return drawable(known_rules(constraints)), []
    if not (router := bench.loaded(packaged)).constraints:
        notify("%s did not say which rules it takes, so the paper's are tried", packaged.label)
    return drawable(router.constraints or PLAIN_RULES), ["window"] * (not router.declares_rules)


class _Trials:
    """Runs of the router, as the gate judges them."""

    def __init__(
        self, bench: Bench, router: PackagedSolver, max_gap: float, out: Path | None
    ) -> None:
        self._bench, self._max_gap, self._out, self.runs = bench, max_gap, out, 0
        self._is_exact = router.prover is not None
        # As in the gate, no router is its own prover. Nor is such a run one of the prover's.
        self._router = replace(router, prover=None, built_in=False) if self._is_exact else router

    def run(self, batches: Sequence[Batch], seconds: float, anew: bool = False) -> list[Case]:
        """Under another label, the router gets a new worker."""
        label, cases = self._router.label + ", anew" * anew, []
        with unnoticed():
            self.latest: Comparison = self._bench.run(
                map(Instance, batches),
                {label: replace(self._router, label=label)},
                time_limits=(seconds,),
                proof_time_limit=_PROOF_SECONDS,
            )
        self.runs += len(batches)
        for batch in batches:
            reference = self.latest.reference(batch.name)
            if reference.withdrawn:  # a fault of ours, which must not be lost
                file = self.save(batch, "withdrawn", "proof")[1]
                notify("%s%s", " ".join(reference.notices), f" It is {file}." if file else "")
            result = self.latest.result(batch.name, label)
            cases.append(Case(0, result, reference, cached=False, max_gap=self._max_gap))
        return cases

    def repeated(self, batch: Batch, seconds: float, anew: bool = False) -> list[Case]:
        """Runs that all failed, or none. There are two if each takes its time, or else more."""
        cases: list[Case] = []
        while len(cases) < _MOST_REPEATS and sum(c.result.seconds for c in cases) < 1.5 * seconds:
            # A millisecond more makes it a run that the store does not have.
            cases += self.run([batch], seconds + (2 * len(cases) + (not anew)) / 1000, anew)
            if not self.failure(cases[-1]):
                return []
        return cases

    def untested(self, case: Case) -> str:
        """Why the run says nothing of the router. Empty if it passed or failed."""
        result, verdict = case.result, case.judgement[0]
        if result.status is Status.UNSUPPORTED or result.trouble is Trouble.NOT_RUN:
            return f"the router was not run or refused: {result.message}"
        if result.trouble or verdict in (Verdict.PASSED, Verdict.FALSE_CLAIM):
            return ""
        if verdict is Verdict.TESTS_NOTHING:
            return "the batch is infeasible or needs no visit"
        if case.reference.kind != "proved":
            return "no optimum was proved"
        is_hurried = self._is_exact and verdict is not Verdict.BREAKS_A_RULE
        return "the exact router ran out of time" * is_hurried

    def failure(self, case: Case) -> tuple[object, ...]:
        """The kind of failure, which shrinking keeps. Empty if there is none."""
        if (verdict := case.judgement[0]) is Verdict.PASSED or self.untested(case):
            return ()
        return verdict, case.result.trouble, case.reference.infeasible

    def save(self, batch: Batch, folder: str, what: str) -> tuple[Batch, Path | None]:
        """Under a name that no other batch has, so that a later search replaces none."""
        batch = replace(batch, name=f"{what.replace(' ', '-')}-{batch.fingerprint[:8]}")
        if path := self._out and self._out / folder / f"{batch.name}.json":
            write_batch(batch, path)
        return batch, path


@dataclass
class _Search:
    """The rounds of one search, and what they have shown so far."""

    trials: _Trials
    time_limit: float
    check_time_limit: float
    budget: float
    jobs: int
    progress: Progress | None
    found: dict[tuple[object, ...], Counterexample] = field(default_factory=dict)
    unconfirmed: list[str] = field(default_factory=list)
    tested: Counter[int] = field(default_factory=Counter)
    rules: Counter[str] = field(default_factory=Counter)
    untested: Counter[str] = field(default_factory=Counter)
    began: float = inf

    def run(self, batches: Iterator[Batch]) -> None:
        at_once = self.jobs * max(1, min(_ROUND, int(1 / self.time_limit)))
        while drawn := [*islice(batches, at_once if self.trials.runs else self.jobs)]:
            cases = self.trials.run(drawn, self.time_limit)
            self.began = min(self.began, time.monotonic())  # the workers have started by now
            until = max(self.budget, time.monotonic() - self.began + _SHRINKING_SHARE * self.budget)
            for case in sorted(cases, key=lambda case: len(case.reference.batch.sites)):
                self._take(case, until)
            if self.found or not self._has_time(self.budget):
                break

    def _has_time(self, allowed: float) -> bool:
        spent, runs = time.monotonic() - self.began, self.trials.runs
        if self.progress is not None:
            self.progress(runs, max(runs, int(runs * allowed / max(spent, 1.0))))
        return spent < allowed

    def _take(self, case: Case, until: float) -> None:
        trials, batch = self.trials, case.reference.batch
        if cause := trials.untested(case):
            self.untested[cause] += 1
            return
        self.tested[len(batch.sites)] += 1
        self.rules.update(rules_in(batch))
        what = f"{batch.name}, of {counted(len(batch.sites), 'site')}: {': '.join(case.judgement)}"
        kind, allowed = trials.failure(case), self.check_time_limit
        if not kind and case.result.seconds > allowed + Isolation().grace(allowed):
            self.unconfirmed.append(f"{what}. But check would have stopped so late a run")
        if not kind or kind in self.found:
            return
        if not self._has_time(until):
            self.unconfirmed.append(f"{what}. No time was left to run it again")
            return
        if trials.repeated(batch, allowed):
            notify("%s. It fails again, and is being shrunk", what)
            if shrunk := self._shrunk(batch, kind, until):
                self.found[kind] = shrunk
                return
        self.unconfirmed.append(f"{what}. It did not fail in every run of {allowed:g} s")

    def _shrunk(self, batch: Batch, kind: object, until: float) -> Counterexample | None:
        def fail(batches: list[Batch]) -> list[bool] | None:
            if not self._has_time(until):
                return None
            named = [replace(each, name=f"step-{k + 1}") for k, each in enumerate(batches)]
            return [self.trials.failure(c) == kind for c in self.trials.run(named, self.time_limit)]

        trail, is_done = shrink(batch, fail, self.jobs)
        steps = len(trail) - 1
        while not (cases := self.trials.repeated(trail[steps], self.check_time_limit, anew=True)):
            if not steps:
                return None
            # Some step led to a batch that fails only by chance, or for lack of time.
            steps, is_done = steps // 2, False
        verdict, reason = cases[-1].judgement
        batch, file = self.trials.save(trail[steps], _FOUND, verdict)
        return Counterexample(batch, file, verdict.value, reason, len(cases), is_done)
