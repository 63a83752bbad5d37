"""Tuning a router's parameters on some instances, and measuring what that gains on others."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import expm1, isfinite, log
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING, Any

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.analysis.statistics import instances_needed
from maintroute.compare.analysis.tables import from_rows, is_feasible, went_wrong
from maintroute.compare.bench import Progress, open_bench
from maintroute.compare.isolation.packaged_solver import package_solver
from maintroute.compare.isolation.solver import Isolation
from maintroute.compare.studies.spaces import Point, Proposer, Space, Span, own_space, read_space
from maintroute.compare.study import DEFAULT_TIME_LIMIT, check_runs, design
from maintroute.instances.files import PathLike
from maintroute.instances.instance import Instance
from maintroute.instances.load import Source, load_instances
from maintroute.instances.outputs import check_output, write_csv, write_output
from maintroute.models.checks import InputError, number, whole_number
from maintroute.models.loader import split_params
from maintroute.models.messages import Message, Setting, abridged, counted, notify
from maintroute.models.routing.named_rules import Rules
from maintroute.solvers.plugins.registry import SolverLike, get_solver
from maintroute.solvers.run import MAX_SEED

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_TRIALS = 30

_FORMAT = "maintroute-tuning/1"
_FILES = "tuning.json", "trials.csv"
_MOST_TRIALS = 10_000
_DEFAULT, _TUNED = "default", "tuned"
_FAILURE = 1000.0  # in place of the logarithm of an objective, and far beyond any
_TINY = 1e-9  # in place of an objective of 0


@dataclass(frozen=True)
class Tuning:
    """What `tune` found.

    Attributes
    ----------
    solver
        The router's name.
    params
        The values that did best on the training instances. Use them if there is a `gain`.
    train, test
        The names of the instances that chose those values, and of those that measured them.
    trials
        A row for each trial on ``train``: its values as ``param_KEY``, its ``failures``, and
        ``above_best_percent``, by which its geometric mean objective exceeds that of ``params``.
    comparison
        The solvers ``default`` and ``tuned`` on ``test``.
    """

    solver: str
    params: Mapping[str, Any]
    train: tuple[str, ...]
    test: tuple[str, ...]
    trials: pd.DataFrame
    comparison: Comparison

    @property
    def default_gap(self) -> float | None:
        """The mean gap of the defaults' feasible runs on ``test``, in percent, if it is finite."""
        return self._gap(_DEFAULT)

    @property
    def tuned_gap(self) -> float | None:
        """The same for ``params``."""
        return self._gap(_TUNED)

    @property
    def gain(self) -> bool:
        """Whether ``params`` are significantly better on ``test``, and go wrong no more often."""
        is_better = self.comparison.tests["better"][0] == _TUNED
        return bool(is_better and self._wrong(_TUNED) <= self._wrong(_DEFAULT))

    @property
    def verdict(self) -> str:
        """What the test instances show, in words."""
        test, size = self.comparison.tests.iloc[0], counted(len(self.test), "test instance")
        record = f"better on {test['wins' if test['first'] == _TUNED else 'losses']}"
        record += f" and worse on {test['losses' if test['first'] == _TUNED else 'wins']} of {size}"
        if self.gain:
            return f"Tuning gains: its values are {record} (Wilcoxon, p = {test['p_value']:.2g})."
        if self._wrong(_TUNED) > self._wrong(_DEFAULT):
            reason = "More of their runs went wrong than of the defaults'."
        elif test["outcome"] == "too few to tell":
            reason = f"It takes {instances_needed(1)} on which they differ to show one."
        else:
            reason = "Keep the defaults."
        return f"No gain is shown: the tuned values are {record}. {reason}"

    def to_dict(self) -> dict[str, Any]:
        """The document that ``maintroute tune --json`` prints."""
        names = "solver", "params", "default_gap", "tuned_gap", "gain", "verdict"
        return {
            "format": _FORMAT,
            **{name: getattr(self, name) for name in names},
            "default_failures": self._wrong(_DEFAULT),
            "tuned_failures": self._wrong(_TUNED),
            "train": list(self.train),
            "test": list(self.test),
            "trials": json.loads(self.trials.to_json(orient="records", double_precision=15)),
            "notices": list(self.comparison.notices),
        }

    def _gap(self, label: str) -> float | None:
        gap = self.comparison.summary.set_index("solver")["mean_gap_percent"][label]
        return float(gap) if isfinite(gap) else None

    def _wrong(self, label: str) -> int:
        runs = self.comparison.runs
        return int(went_wrong(runs)[runs["solver"] == label].sum())


def tune(
    instances: Source | Iterable[Source],
    solver: SolverLike,
    space: Mapping[str, str | Sequence[Any]] | None = None,
    *,
    trials: int = DEFAULT_TRIALS,
    test: Source | Iterable[Source] | None = None,
    params: Mapping[str, Any] | None = None,
    rules: Rules = (),
    seeds: int = 1,
    time_limit: float = DEFAULT_TIME_LIMIT,
    proof_time_limit: float = DEFAULT_PROOF_SECONDS,
    seed: int = 0,
    jobs: int = 1,
    out: PathLike | None = None,
    cluster: str | None = None,
    isolation: Isolation | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Tune a router on some instances, and measure the best values and the defaults on others.

    It needs the extra ``tune``.

    Parameters
    ----------
    instances
        As in `compare`. Without ``test``, half of them are kept apart for it.
    solver
        The router, as in `maintroute.solvers.solve`.
    space
        For each parameter, a list of values, or text: ``1..50`` for whole numbers, ``0.0..1.0`` for
        real ones, ``1..1000:log``, or ``a,b,c``. None gives a built-in router's own.
    trials
        How many sets of values to try: by default 30.
    test
        The instances to measure on. None of them may be among ``instances``.
    params
        Values for the router's parameters, which then count as its defaults.
    rules, seeds, time_limit, proof_time_limit, jobs, cluster, isolation
        As in `compare`. Only the test instances are proved.
    seed
        Seeds the split of the instances, and the choice of values.
    out
        A folder for the store of all runs, ``tuning.json``, ``trials.csv`` and the test's report.
        The same call takes up work that was broken off.
    progress
        Called with the number of finished runs and the total.

    Raises
    ------
    InputError
        For bad arguments, a router that cannot be loaded, or if no trial found feasible routes.
    """
    trials = whole_number("trials", trials, 1, _MOST_TRIALS)
    seed, fixed = whole_number("seed", seed, 0, MAX_SEED), dict(params or {})
    default = package_solver(solver, fixed)
    values = _space(solver, default.label, default.built_in, fixed, space)
    loaded = load_instances(instances, rules=rules)
    if test is None:
        train, held_out = _split(loaded, Random(seed))
    else:
        train, held_out = loaded, _apart(loaded, load_instances(test, rules=rules))
    limits: dict[str, Any] = {"seeds": seeds, "time_limits": [number("time limit", time_limit)]}
    a_trial, a_test = (
        len(design(part, {"": default}, seeds, time_limit, Isolation(), proof_time_limit).keys)
        for part in (train, held_out)
    )
    check_runs(total := trials * a_trial + 2 * a_test)
    files = [] if out is None else [Path(out, name) for name in _FILES]
    check_output("table", *files)
    proposer, scored = Proposer(values, seed), list[tuple[float, int, Point]]()
    notify("tuning %s", "; ".join(f"{key}: {_words(each)}" for key, each in values.items()))

    def advance(done: int, _: int) -> None:
        if progress is not None:
            progress(len(scored) * a_trial + done, total)

    with open_bench(out, "tuning", jobs=jobs, cluster=cluster, isolation=isolation) as bench:
        for ends in () if cluster or default.built_in else _ends(values):
            bench.loaded(package_solver(solver, fixed | ends))
        while len(scored) < trials and (point := proposer.propose()) is not None:
            entrant = package_solver(solver, fixed | point, default.label)
            runs = bench.run(
                train, {entrant.label: entrant}, proof_time_limit=0, progress=advance, **limits
            ).runs
            sound = runs.loc[is_feasible(runs) & ~went_wrong(runs), "objective"]
            failures = len(runs) - len(sound)
            score = (sum(log(max(x, _TINY)) for x in sound) + _FAILURE * failures) / len(runs)
            proposer.tell(point, score)
            scored.append((score, failures, point))
        least, failures, best = min(scored, key=lambda item: item[0])
        if failures == a_trial:
            cause = runs["message"][0] or runs["status"][0]
            raise InputError(f"no trial of {default.label} found feasible routes: {cause}")
        total = len(scored) * a_trial + 2 * a_test
        pair = {_DEFAULT: fixed, _TUNED: fixed | best}
        entrants = {label: package_solver(solver, given, label) for label, given in pair.items()}
        comparison = bench.run(
            held_out, entrants, proof_time_limit=proof_time_limit, progress=advance, **limits
        )
        rows = [
            {"trial": k, **{f"param_{key}": value for key, value in point.items()}}
            | {"failures": failed}
            | {"above_best_percent": 100 * expm1(score - least) if failed == failures else None}
            for k, (score, failed, point) in enumerate(scored, 1)
        ]
        names = (tuple(item.batch.name for item in part) for part in (train, held_out))
        tuning = Tuning(default.label, best, next(names), next(names), from_rows(rows), comparison)
        if files:
            write_output(files[0], json.dumps(tuning.to_dict(), indent=1), "table")
            write_csv(tuning.trials, files[1])
        bench.finish(comparison)
    return tuning


def _space(
    solver: SolverLike,
    label: str,
    is_ours: bool,
    fixed: Mapping[str, Any],
    given: Mapping[str, str | Sequence[Any]] | None,
) -> Space:
    """A plug-in that is given by name is not loaded here, so its parameters are unknown."""
    is_text = isinstance(solver, str)
    known = None if isinstance(solver, str) and not is_ours else get_solver(solver, fixed).params
    if not given and known is not None:
        taken = {*fixed, *(split_params(str(solver))[1] if is_text else ())}
        given = {key: text for key, text in own_space(known).items() if key not in taken}
    if not given:
        remedy = Message("say what to tune with %s", Setting("space"))
        raise InputError(f"{label} has no space of its own", remedy=remedy)
    space = read_space(given, known)
    for ends in () if known is None else _ends(space):
        get_solver(solver, {**fixed, **ends})
    return space


def _ends(space: Space) -> list[Point]:
    """Points that have each end of each span, and each listed value, for the router to refuse."""
    lists = {k: (x.low, x.high) if isinstance(x, Span) else x for k, x in space.items()}
    longest = range(max(map(len, lists.values())))
    return [{key: values[k % len(values)] for key, values in lists.items()} for k in longest]


def _words(values: Span | Sequence[Any]) -> str:
    return str(values) if isinstance(values, Span) else abridged(map(str, values))


def _split(instances: Sequence[Instance], rng: Random) -> tuple[list[Instance], list[Instance]]:
    """Of each two that are next in size, one goes to each side. Copies stay together."""
    sizes = {item.batch.fingerprint: len(item.batch.sites) for item in instances}
    if len(sizes) < 2:
        raise InputError("tuning needs two different instances at least: to train, and to test")
    order = sorted(sizes, key=lambda fingerprint: (sizes[fingerprint], fingerprint))
    held_out = {rng.choice(order[at : at + 2]) for at in range(0, len(order), 2)}
    return (
        [item for item in instances if item.batch.fingerprint not in held_out],
        [item for item in instances if item.batch.fingerprint in held_out],
    )


def _apart(train: Sequence[Instance], test: list[Instance]) -> list[Instance]:
    seen = {item.batch.fingerprint for item in train}
    if both := [item.batch.name for item in test if item.batch.fingerprint in seen]:
        raise InputError(f"{abridged(both)}: a test instance must not be a training instance too")
    return test
