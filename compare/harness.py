"""The main job: run solvers on instances, or take up a study where it stopped."""

import os
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count, islice
from numbers import Integral
from pathlib import Path

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS, is_outdated, settle
from maintroute.compare.certificates import CERTIFIER, Certificates, certifier_limits
from maintroute.compare.cluster import connected
from maintroute.compare.isolation.packaged_solver import PackagedSolver, package_solver
from maintroute.compare.isolation.solver import IsolatedSolver, Isolation
from maintroute.compare.local import Assignment, Execute, run_locally
from maintroute.compare.report.outputs import check_outputs, write_outputs
from maintroute.compare.store import RunStore, open_store
from maintroute.compare.study import MAX_RUNS, Finished, Study, Task, check_runs
from maintroute.instances.files import PathLike
from maintroute.instances.load import Source, load_instances
from maintroute.instances.outputs import is_forced
from maintroute.models.checks import InputError, identifier, located, number, whole_number
from maintroute.models.loader import split_list
from maintroute.models.messages import Message, Setting, abridged, counted, notify, waiting
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.named_rules import Rules, get_rules
from maintroute.models.routing.promises import check_once
from maintroute.models.routing.result import Result
from maintroute.models.routing.rule_watch import watching
from maintroute.solvers.plugins.registry import SolverLike
from maintroute.solvers.routers.mip import Mip
from maintroute.solvers.run import MAX_SEED

DEFAULT_SOLVERS = ("ga", "ortools", "mip", "sisr")
DEFAULT_TIME_LIMIT = 2.0
DEFAULT_TARGET_PERCENT = 1.0

_PROVER = "the prover"
_NEARLY_ALL = 0.9  # of its time limit: `mip` keeps some in reserve
_BRIEF_IMPORT_SECONDS = 10.0  # a slower import is left to the runs

Solvers = SolverLike | Iterable[SolverLike] | Mapping[str, SolverLike]
Progress = Callable[[int, int], None]
_Known = Mapping[str, Sequence[Result]]  # by the instance's name


def compare(
    instances: Source | Iterable[Source],
    solvers: Solvers | None = None,
    *,
    rules: Rules = (),
    seeds: int | Iterable[int] = 1,
    time_limit: float = DEFAULT_TIME_LIMIT,
    proof_time_limit: float = DEFAULT_PROOF_SECONDS,
    certificates: PathLike | None = None,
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
        those. A name may have parameters, as in ``ga[population=200]``. None gives ``ga``,
        ``ortools``, ``mip`` and ``sisr``.
    rules
        Rules and costs of your own for every instance, as in `maintroute.instances.load_instances`.
    seeds
        How many seeds, counted from 0, or the seeds themselves.
    time_limit
        Seconds for each run: by default 2.
    proof_time_limit
        Seconds for the prover on each instance that needs it: by default 60. With 0 it never runs.
    certificates
        A folder that keeps a certificate for each instance, published cost or not. Each is
        verified, or else made within ``proof_time_limit``. A notice names each reference that is
        still not certified, which is then found as usual.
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
    jobs = whole_number("jobs", jobs, 1, 4096)
    proof_time_limit = number("proof time limit", proof_time_limit)
    packaged_solvers = _packaged_solvers(DEFAULT_SOLVERS if solvers is None else solvers)
    study = Study(
        seeds=_seeds(seeds),
        time_limit=number("time limit", time_limit, positive=True),
        target_gap_percent=number("target gap", target_gap_percent),
        instances=tuple(load_instances(instances, rules=rules)),
        solvers={label: packaged.digest for label, packaged in packaged_solvers.items()},
        isolation=isolation or Isolation(),
    )
    if not study.instances or not study.seeds:
        raise InputError(f"{'seeds' if study.instances else 'instances'}: name at least one")
    check_runs(len(study.instances) * len(study.solvers) * len(study.seeds))
    folder = None if certificates is None else Certificates(certificates)
    if out is not None:
        check_outputs(out)
        if certificates is not None:
            way = os.path.relpath(Path(certificates).resolve(), Path(out).resolve())
            study = replace(study, certificates=way)
    if cluster is None:  # a cluster's workers may have packages that this machine lacks
        _check_loading(packaged_solvers.values(), study.isolation)
    with ExitStack() as stack:
        stack.enter_context(watching(study.rules))
        for batch in study.batches.values():
            check_once(batch)
        execute: Execute = partial(run_locally, jobs)
        if cluster is not None:
            execute = stack.enter_context(connected(cluster))
        store = None if out is None else stack.enter_context(open_store(out, for_study=True))
        prover = package_solver("mip", label=_PROVER)
        proofs = _proof_study(study, prover, proof_time_limit)
        if out is not None and store is not None:
            _check_rules_kept(study, store, out)
            stack.enter_context(_doubting_promises(study, store))
            study = replace(study, solvers=_digests(packaged_solvers, store, reuse))
            store.begin(proofs)  # first, as a folder shows its latest study
            store.begin(study)
        finished = _resumed(study, store)
        if reused := len(finished):
            notify("%d of %d runs are in the store already", reused, len(study.keys))
        _run(study, packaged_solvers, study.keys, finished, store, execute, progress)
        if folder is not None:
            _certify(study, folder, proof_time_limit, execute)
        beside = _beside(study, store, folder)
        _add_proofs(study, finished, beside, proofs, prover, store, execute)
        comparison = _announced(Comparison(study, finished, reused, beside, folder))
        if out is not None and store is not None:
            store.end()
            write_outputs(comparison, study, store, out)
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
        return _stored(store, folder, given, certificates)[0]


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
            comparison, study = _stored(store, folder, given, certificates)
        write_outputs(comparison, study, store, folder)
    return comparison


def _check_rules_kept(study: Study, store: RunStore, out: PathLike) -> None:
    """A rule that is forgotten would begin a study of another problem, and end the one in hand."""
    if (names := store.rules_left_out(study)) and not is_forced(out):
        raise InputError(
            f"{out}: its unfinished study has the rule {names[0]}",
            remedy=Message(
                "give it with %s, or name another %s", Setting("rules", ...), Setting("out")
            ),
        )


@contextmanager
def _doubting_promises(study: Study, store: RunStore) -> Iterator[None]:
    """No proof that rests on promises is kept once a rule has failed."""
    try:
        yield
    except RuleError:
        store.drop_promised_proofs(study)
        raise


def _stored(
    store: RunStore, out: PathLike, rules: Sequence[Constraint], certificates: PathLike | None
) -> tuple[Comparison, Study]:
    study = store.latest_study(rules)
    if not (finished := store.runs_of(study)):
        raise InputError("no run of its study has finished yet")
    if certificates is None and study.certificates is not None:
        certificates = os.path.relpath(Path(out, study.certificates).resolve())
    folder = None if certificates is None else Certificates(certificates)
    comparison = Comparison(study, finished, len(finished), _beside(study, store, folder), folder)
    return _announced(comparison), study


def _beside(
    study: Study, store: RunStore | None, certificates: Certificates | None
) -> dict[str, list[Result]]:
    """What other studies and the certificates know of each instance."""
    beside = {name: [] for name in study.batches} if store is None else store.results_beside(study)
    for name, batch in study.batches.items():
        beside[name] += certificates.proofs(batch) if certificates else []
    return beside


def _announced(comparison: Comparison) -> Comparison:
    for notice in comparison.notices:
        notify("%s", notice)
    return comparison


def _packaged_solvers(solvers: Solvers) -> dict[str, PackagedSolver]:
    """By their labels, which are made to differ."""
    if isinstance(solvers, str):
        solvers = split_list(solvers)
    if isinstance(solvers, Mapping):
        given = [(s, package_solver(s, label=identifier("a label", n))) for n, s in solvers.items()]
    else:
        listed = solvers if isinstance(solvers, Iterable) else [solvers]
        given = [(solver, package_solver(solver)) for solver in listed]
    if not given:
        raise InputError("solvers: name at least one")
    by_label: dict[str, PackagedSolver] = {}
    for solver, packaged in given:
        label, copy = packaged.label, 1
        if label in by_label and isinstance(solver, str):
            notify("the solver %s is named twice, and is taken once", label)
            continue
        while label in by_label:
            copy += 1
            label = f"{packaged.label}~{copy}"
        by_label[label] = replace(packaged, label=label)
    return by_label


def _seeds(seeds: int | Iterable[int]) -> tuple[int, ...]:
    if isinstance(seeds, Integral | str) or not isinstance(seeds, Iterable):
        return tuple(range(whole_number("seeds", seeds, 1, MAX_RUNS)))
    if len(given := list(islice(seeds, MAX_RUNS + 1))) > MAX_RUNS:
        raise InputError(f"seeds: there are more than the limit of {MAX_RUNS:,}")
    return tuple(dict.fromkeys(whole_number("a seed", seed, 0, MAX_SEED) for seed in given))


def _check_loading(packaged_solvers: Iterable[PackagedSolver], isolation: Isolation) -> None:
    """Find a misspelt function or a syntax error now, not when its turn comes in the night."""
    brief = replace(isolation, import_seconds=min(isolation.import_seconds, _BRIEF_IMPORT_SECONDS))
    for packaged in packaged_solvers:
        if isinstance(packaged.solver, str):
            with IsolatedSolver(packaged, isolation=brief) as solver:
                solver.load()


def _digests(
    packaged_solvers: Mapping[str, PackagedSolver], store: RunStore, reuse: bool
) -> dict[str, str]:
    """Nobody knows all that a user's router reads, so in each new study it is a new solver."""
    resumable, new = store.resumable(ended_too=reuse), secrets.token_hex(8)
    return {
        label: solver.digest
        if solver.built_in
        else next((d for d in resumable if d.startswith(solver.digest)), f"{solver.digest}-{new}")
        for label, solver in packaged_solvers.items()
    }


def _resumed(study: Study, store: RunStore | None) -> dict[Task, Finished]:
    return {
        task: item
        for task, item in ({} if store is None else store.runs_of(study)).items()
        if not item.run.retry and not is_outdated(item.run.result)
    }


def _run(
    study: Study,
    solvers: Mapping[str, PackagedSolver],
    tasks: Collection[Task],
    finished: dict[Task, Finished],
    store: RunStore | None,
    execute: Execute,
    progress: Progress | None,
) -> None:
    """Add to ``finished`` the tasks that it lacks. The store keeps each the moment it ends."""
    tell = progress or (lambda done, total: None)

    def keep(task: Task, item: Finished) -> None:
        if store is not None:
            store.add(study.keys[task], task, item)
        finished[task] = item
        tell(len(finished), len(tasks))

    # Solver by solver, so that few workers are started and only `jobs` exist at a time.
    assignments = {
        task: Assignment(
            solver, study.isolation, study.batches[task.instance], study.time_limit, task.seed
        )
        for label, solver in solvers.items()
        for task in tasks
        if task.solver == label and task not in finished
    }
    tell(len(finished), len(tasks))
    if assignments:
        execute(assignments, keep)


def _proof_study(study: Study, prover: PackagedSolver, seconds: float) -> Study:
    """One run of `mip` on each instance, free of the limits that the study's solvers have."""
    solvers = {_PROVER: prover.digest}
    return replace(study, solvers=solvers, seeds=(0,), time_limit=seconds, isolation=Isolation())


def _certify(study: Study, certificates: Certificates, seconds: float, execute: Execute) -> None:
    """Make the certificates that are due. The folder keeps each the moment it has verified."""
    certifier, done = package_solver(CERTIFIER, label=_PROVER), count(1)
    limits = certifier_limits(seconds)
    distinct = {batch.fingerprint: batch for batch in study.batches.values()}
    due = {
        Task(batch.name, _PROVER, 0): Assignment(certifier, limits, batch, seconds, 0)
        for batch in distinct.values()
        if certificates.is_due(batch, seconds)
    }
    if not due:
        return

    def keep(task: Task, item: Finished) -> None:
        certificates.keep(due[task].batch, item.run.result, seconds)
        advance(next(done), len(due))

    notify(
        "making a certificate for %s, in up to %g s each (%s)",
        *(counted(len(due), "instance"), seconds, Setting("proof_time_limit")),
    )
    with waiting("certifying") as advance:
        advance(0, len(due))
        execute(due, keep)


def _add_proofs(
    study: Study,
    finished: Mapping[Task, Finished],
    beside: Mapping[str, list[Result]],
    proofs: Study,
    prover: PackagedSolver,
    store: RunStore | None,
    execute: Execute,
) -> None:
    """Run the prover where it is needed, and add its results to those ``beside`` the study's."""
    known = {name: [*results] for name, results in beside.items()}
    for task, item in finished.items():
        known[task.instance].append(item.run.result)
    if not (seconds := proofs.time_limit) or not (names := _unproved(study, known)):
        return
    tried, made = _resumed(proofs, store), dict[Task, Finished]()
    tasks = [Task(name, _PROVER, 0) for name in names if not _had_its_time(known[name], seconds)]
    if tasks := [task for task in tasks if task not in tried]:
        notify(
            "proving the optimum of %s for a reference, in up to %g s each (%s)",
            *(counted(len(tasks), "instance"), seconds, Setting("proof_time_limit")),
        )
        with waiting("proving") as advance:
            _run(proofs, {_PROVER: prover}, tasks, made, store, execute, advance)
    for task, item in made.items():
        beside[task.instance].append(item.run.result)
        known[task.instance].append(item.run.result)
    _tell_unproved(_unproved(study, known), known, seconds)


def _unproved(study: Study, known: _Known) -> list[str]:
    """The instances whose reference is neither proved nor published."""
    return [
        instance.batch.name
        for instance in study.instances
        if settle(instance, known[instance.batch.name])[0].kind not in ("proved", "published")
    ]


def _had_its_time(results: Sequence[Result], seconds: float) -> bool:
    """Whether `mip` has spent that long on the instance already, as the prover or as a solver."""
    return any(r.prover == Mip.prover and r.seconds >= _NEARLY_ALL * seconds for r in results)


def _tell_unproved(names: Sequence[str], known: _Known, seconds: float) -> None:
    """Say where the prover gave no proof, and why."""
    causes: dict[str, list[str]] = {}
    for name in names:
        bounded = any(result.prover for result in known[name])
        faults = (r.message for r in known[name] if r.solver == _PROVER and not bounded)
        causes.setdefault(next(faults, ""), []).append(name)
    for cause, group in causes.items():
        if cause:
            notify("%s: the prover gave no bound: %s", abridged(group), cause)
        else:
            notify(
                "%s: no optimum is proved in %g s, so a true gap lies between the gap to the best "
                "routes found and the certified gap. %s gives the prover longer",
                *(abridged(group), seconds, Setting("proof_time_limit")),
            )
