"""The main job: run solvers on instances, or take up a study where it stopped."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.bench import Entrants, Progress, known_beside, open_bench
from maintroute.compare.certificates import Certificates
from maintroute.compare.isolation.packaged_solver import PackagedSolver, package_solver
from maintroute.compare.isolation.solver import Isolation
from maintroute.compare.report.outputs import check_apart, write_outputs
from maintroute.compare.store import RunStore, open_store
from maintroute.compare.study import (
    DEFAULT_TARGET_PERCENT,
    DEFAULT_TIME_LIMIT,
    Study,
    design,
    differences,
    this_machine,
)
from maintroute.instances.files import PathLike
from maintroute.instances.load import Source, load_instances
from maintroute.models.checks import InputError, identifier, located, number
from maintroute.models.loader import split_list
from maintroute.models.messages import abridged, notify
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.named_rules import Rules, get_rules
from maintroute.models.routing.rule_watch import watching
from maintroute.solvers.plugins.registry import SolverLike

DEFAULT_SOLVERS = ("ga", "ortools", "mip", "sisr")

Solvers = SolverLike | Iterable[SolverLike] | Mapping[str, SolverLike]


def compare(
    instances: Source | Iterable[Source],
    solvers: Solvers | None = None,
    *,
    rules: Rules = (),
    seeds: int | Iterable[int] = 1,
    time_limit: float | Iterable[float] = DEFAULT_TIME_LIMIT,
    proof_time_limit: float = DEFAULT_PROOF_SECONDS,
    certificates: PathLike | None = None,
    baseline: PathLike | None = None,
    jobs: int = 1,
    out: PathLike | None = None,
    reuse: bool = False,
    cluster: str | None = None,
    isolation: Isolation | None = None,
    target_gap_percent: float = DEFAULT_TARGET_PERCENT,
    progress: Progress | None = None,
) -> Comparison:
    """Run a study: every solver on every instance with every seed, in worker processes.

    Where an instance then has no proved or published reference, `mip` runs once more as the prover.

    Parameters
    ----------
    instances
        Files, folders, bundled names, batches or instances, as in
        `maintroute.instances.load_instances`.
    solvers
        Names, functions ``route(batch, search)`` or `Solver` objects, or a mapping from labels to
        those. A name may have parameters and a label, as in ``big=ga[population=200]``. None gives
        ``ga``, ``ortools``, ``mip`` and ``sisr``.
    rules
        Rules and costs of your own for every instance, as in `maintroute.instances.load_instances`.
    seeds
        How many seeds, counted from 0, or the seeds themselves.
    time_limit
        Seconds for each run: by default 2. With several, each run is made at each of these budgets.
    proof_time_limit
        Seconds for the prover on each instance that needs it: by default 60. With 0 it never runs.
    certificates
        A folder that keeps a certificate for each instance, published cost or not. Each is
        verified, or else made within ``proof_time_limit``. A notice names each reference that is
        still not certified, which is then found as usual.
    baseline
        The ``out`` folder of an earlier study. Each solver is set beside its runs there with the
        same name, batch, seed, time limit and threads, in the comparison's ``baseline``.
    jobs
        How many runs take place at once on this machine. It has no effect with ``cluster``.
    out
        A folder for the tables, the report, and the store that keeps each run. With None, nothing
        is written. The store's proofs serve every later study. Its runs of built-in solvers are
        not done again, unless their `Run` says ``retry``. Those of other routers, which may read
        any file, count only for taking up a study that was broken off.
    reuse
        Take those routers' runs from finished studies too, as nothing that they read has changed.
    cluster
        The address of a Dask scheduler, whose workers then do the runs. With None they take place
        on this machine.
    isolation
        The limits on each router's process. None gives the defaults.
    target_gap_percent
        The gap whose time to reach is measured, as ``seconds_to_target``: by default 1.
    progress
        Called with the number of finished runs and the total, possibly from another thread.

    Raises
    ------
    InputError
        For bad arguments, or a router that cannot be loaded on this machine, before anything is
        run. Whatever a router does after that costs its own row and no more. Also if the cluster's
        scheduler cannot be reached or is lost, and if a rule of your own fails.
    """
    entrants = _packaged_solvers(DEFAULT_SOLVERS if solvers is None else solvers)
    loaded = load_instances(instances, rules=rules)
    isolation = isolation or Isolation()
    study = design(loaded, entrants, seeds, time_limit, isolation, proof_time_limit)
    target = number("target gap", target_gap_percent)
    study = replace(study, target_gap_percent=target, certificates=way_to(certificates, out))
    if baseline is not None:
        check_apart(baseline, out)
        study = _with_baseline(study, entrants, baseline, is_local=cluster is None)
    folder = None if certificates is None else Certificates(certificates)
    with open_bench(
        out, "comparison", jobs=jobs, cluster=cluster, isolation=isolation, reuse=reuse
    ) as bench:
        comparison = bench.carry_out(study, entrants, progress, folder)
        bench.finish(announced(comparison))
    return comparison


def load_comparison(
    folder: PathLike, *, rules: Rules = (), certificates: PathLike | None = None
) -> Comparison:
    """Read the latest study in an ``out`` folder of `compare`, finished or not.

    No router is run, and nothing is written. A study with ``rules`` of your own needs them again,
    as they were, since its routes are evaluated anew. Its ``certificates`` are verified anew too,
    in the folder that it used unless you name another.

    Raises
    ------
    InputError
        If the folder has no usable store, or no run of its study has finished.
    """
    given = get_rules(rules)
    with open_store(folder, for_study=False) as store, located(folder), watching(given):
        return _stored(store, folder, given, certificates)


def rebuild_report(
    folder: PathLike, *, rules: Rules = (), certificates: PathLike | None = None
) -> Comparison:
    """Write the report and the tables of the latest study in an ``out`` folder of `compare` anew.

    Only its store, ``runs.sqlite``, is needed, and any ``rules`` and ``certificates`` as in
    `load_comparison`. The study is returned.

    Raises
    ------
    InputError
        If the folder has no usable store, no run of its study has finished, or a file cannot be
        written.
    """
    given = get_rules(rules)
    with open_store(folder, for_study=False) as store, watching(given):
        with located(folder):
            comparison = _stored(store, folder, given, certificates)
        write_outputs(comparison, store, folder)
    return comparison


def _stored(
    store: RunStore, out: PathLike, rules: Sequence[Constraint], certificates: PathLike | None
) -> Comparison:
    study = store.latest_study(rules)
    if others := {rule.name for rule in rules} - {rule.name for rule in study.rules}:
        raise InputError(f"its study was run without the rule {min(others)}")
    if not (finished := store.runs_of(study)):
        raise InputError("no run of its study has finished yet")
    folder = certificates_of(study, out) if certificates is None else Certificates(certificates)
    beside = known_beside(study, store, folder)
    return announced(Comparison(study, finished, len(finished), beside, folder))


def way_to(certificates: PathLike | None, out: PathLike | None) -> str | None:
    """A study's ``certificates``: the path from its folder to theirs."""
    if certificates is None or out is None:
        return None
    return os.path.relpath(Path(certificates).resolve(), Path(out).resolve())


def certificates_of(study: Study, out: PathLike) -> Certificates | None:
    """Those that a stored study used."""
    if study.certificates is None:
        return None
    return Certificates(os.path.relpath(Path(out, study.certificates).resolve()))


def announced(comparison: Comparison) -> Comparison:
    """The comparison, once its notices are given."""
    for notice in comparison.notices:
        notify("%s", notice)
    return comparison


def _with_baseline(study: Study, entrants: Entrants, folder: PathLike, *, is_local: bool) -> Study:
    """A baseline that could not catch anything is refused before any run."""
    with open_store(folder, for_study=False) as store, located(folder), watching(study.rules):
        before, unlike = store.runs_like(study), store.unlike(study)
    lacking = Counter(task.solver for task in study.keys if task not in before)
    present = {task.solver for task in before}
    absent = [label for label in entrants if label not in present]
    own = [label for label in absent if not entrants[label].built_in]
    if not before or (own and "solvers" in unlike):  # the second is a router renamed
        has = "".join(f"; it has other {part} ({words})" for part, words in unlike.items())
        raise InputError(f"{folder}: the baseline has no run of {abridged(own or absent)}{has}")
    runs = len(study.keys) // len(entrants)
    notes = [
        f"The baseline lacks {count:,} of the {runs:,} runs of {label}, which are not checked."
        for label, count in lacking.items()
    ]
    if is_local:
        machines = [item.machine for item in before.values()]
        notes += differences({"baseline": machines, "here": [this_machine()]})
    return replace(study, baseline=before, notes=tuple(notes))


def _packaged_solvers(solvers: Solvers) -> dict[str, PackagedSolver]:
    """By their labels, which are made to differ."""
    if isinstance(solvers, str):
        solvers = split_list(solvers)
    if isinstance(solvers, Mapping):
        given = [(s, package_solver(s, label=identifier("a label", n))) for n, s in solvers.items()]
    else:
        listed = solvers if isinstance(solvers, Iterable) else [solvers]
        given = [(solver, _labelled(solver)) for solver in listed]
    if not given:
        raise InputError("solvers: name at least one")
    by_label: dict[str, PackagedSolver] = {}
    for solver, packaged in given:
        label, copy = packaged.label, 1
        is_same = label in by_label and by_label[label].digest == packaged.digest
        if is_same and isinstance(solver, str):
            notify("the solver %s is named twice, and is taken once", label)
            continue
        while label in by_label:
            copy += 1
            label = f"{packaged.label}~{copy}"
        by_label[label] = replace(packaged, label=label)
    return by_label


def _labelled(solver: SolverLike) -> PackagedSolver:
    if isinstance(solver, str) and (match := re.fullmatch(r"([\w +-]+?) *= *(.+)", solver, re.S)):
        return package_solver(match[2], label=match[1])
    return package_solver(solver)
