"""The one loop over runs: it stores and resumes them, here or on a cluster, and has them proved."""

import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS, is_outdated, settle
from maintroute.compare.certificates import CERTIFIER, Certificates, certifier_limits
from maintroute.compare.cluster import connected
from maintroute.compare.isolation.packaged_solver import PackagedSolver, package_solver
from maintroute.compare.isolation.solver import IsolatedSolver, Isolation
from maintroute.compare.kept_code import Recipe, keep_rule, keep_solver
from maintroute.compare.local import Assignment, Execute, local_workers
from maintroute.compare.report.outputs import check_outputs, write_outputs
from maintroute.compare.store import Code, RunStore, open_store
from maintroute.compare.study import DEFAULT_TIME_LIMIT, Finished, Study, Task, Work, design
from maintroute.instances.files import PathLike
from maintroute.instances.instance import Instance
from maintroute.models.checks import whole_number
from maintroute.models.messages import Setting, abridged, counted, notify, waiting
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.promises import check_once
from maintroute.models.routing.result import Result
from maintroute.models.routing.rule_watch import watching
from maintroute.solvers.routers.mip import Mip

_PROVER = "the prover"
_NEARLY_ALL = 0.9  # of its time limit: `mip` keeps some in reserve
_BRIEF_IMPORT_SECONDS = 10.0  # a slower import is left to the runs

Progress = Callable[[int, int], None]
Entrants = Mapping[str, PackagedSolver]  # by label
_Known = Mapping[str, Sequence[Result]]  # by the instance's name


@contextmanager
def open_bench(
    out: PathLike | None,
    work: Work,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    isolation: Isolation | None = None,
    reuse: bool = False,
) -> Iterator["Bench"]:
    """A bench, with the arguments of `compare`. All but a comparison have many rounds."""
    jobs = whole_number("jobs", jobs, 1, 4096)
    if out is not None:
        check_outputs(out)
    with ExitStack() as stack:
        execute = stack.enter_context(
            local_workers(jobs) if cluster is None else connected(cluster)
        )
        yield Bench(stack, execute, out, isolation or Isolation(), reuse, work, cluster is None)


class Bench:
    """Carries out one study, or many as the rounds of one piece of work. No run is made twice."""

    def __init__(
        self,
        stack: ExitStack,
        execute: Execute,
        out: PathLike | None,
        isolation: Isolation,
        reuse: bool,
        work: Work,
        is_local: bool,
    ) -> None:
        self._stack, self._execute, self._out, self._isolation = stack, execute, out, isolation
        self._reuse, self._work, self._is_local = reuse, work, is_local
        self._warm = work != "comparison"  # workers then last from round to round
        self._store: RunStore | None = None  # opened by the first round that passes its checks
        self._resumable: list[str] = []
        self._mark = secrets.token_hex(8)
        self._prover = package_solver("mip", label=_PROVER)
        self._loaded: set[object] = set()
        self._recipes: dict[str, Recipe] = {}  # by digest
        self._made: dict[str, Finished] = {}  # by key

    def loaded(self, packaged: PackagedSolver) -> IsolatedSolver:
        """A router that was loaded once, and closed. Raises `InputError` if it cannot be."""
        seconds = min(self._isolation.import_seconds, _BRIEF_IMPORT_SECONDS)
        brief = replace(self._isolation, import_seconds=seconds)
        with IsolatedSolver(packaged, isolation=brief) as solver:
            solver.load()
            self._loaded.add((packaged.path, packaged.solver))
            return solver

    def run(
        self,
        instances: Iterable[Instance],
        solvers: Entrants,
        *,
        seeds: int | Iterable[int] = 1,
        time_limits: Iterable[float] = (DEFAULT_TIME_LIMIT,),
        proof_time_limit: float = DEFAULT_PROOF_SECONDS,
        progress: Progress | None = None,
    ) -> Comparison:
        """A round: every solver on every instance, and then the prover where it is needed."""
        study = design(instances, solvers, seeds, time_limits, self._isolation, proof_time_limit)
        return self.carry_out(study, solvers, progress)

    def carry_out(
        self,
        study: Study,
        solvers: Entrants,
        progress: Progress | None = None,
        certificates: Certificates | None = None,
    ) -> Comparison:
        """`run`, for a study that is designed already."""
        # Now, not when its turn comes in the night. A cluster may have packages that we lack.
        for packaged in solvers.values() if self._is_local else ():
            is_new = (packaged.path, packaged.solver) not in self._loaded
            if is_new and isinstance(packaged.solver, str):
                self.loaded(packaged)
        with watching(study.rules):
            for batch in study.batches.values():
                check_once(batch)
            store = self._opened(study := replace(study, work=self._work))
            study = replace(study, solvers={n: self._digest(s) for n, s in solvers.items()})
            # The prover is free of the limits that the study's solvers have.
            proofs = Study(
                instances=study.instances,
                solvers={_PROVER: self._prover.digest},
                seeds=(0,),
                time_limits=(study.proof_time_limit,),
                work=study.work,
            )
            if store is not None:
                store.begin(proofs)  # first, as a folder shows its latest study
                store.begin(study, code=self._code(study, solvers))
            with _doubting_promises(study, store):
                finished = self._resumed(study)
                if (reused := len(finished)) and not self._warm:
                    notify("%d of %d runs are in the store already", reused, len(study.keys))
                self._run(study, solvers, study.keys, finished, progress, "solvers")
                if certificates is not None:
                    self._certify(study, certificates, study.proof_time_limit)
                beside = known_beside(study, store, certificates)
                self._add_proofs(study, finished, beside, proofs)
                return Comparison(study, finished, reused, beside, certificates)

    def finish(self, comparison: Comparison) -> None:
        """Note that the work was not broken off, and write the report of its last round."""
        if self._out is not None and self._store is not None:
            with watching(comparison.study.rules):
                self._store.end()
                write_outputs(comparison, self._store, self._out)

    def _opened(self, study: Study) -> RunStore | None:
        if self._store is None and (out := self._out) is not None:
            self._store = self._stack.enter_context(open_store(out, for_study=True))
            self._store.check_successor(study, out)
            self._resumable = self._store.resumable(ended_too=self._reuse)
        return self._store

    def _code(self, study: Study, solvers: Entrants) -> Code:
        """Keep a copy of each router and rule, the first time that it is met."""
        kept, out = self._recipes, self._out or ""
        for solver in (s for s in solvers.values() if s.digest not in kept):
            kept[solver.digest] = keep_solver(solver, out)
        for rule in (rule for rule in study.rules if rule.digest not in kept):
            kept[rule.digest] = keep_rule(rule, out)
        by_label = {label: kept[solver.digest] for label, solver in solvers.items()}
        return by_label, {rule.digest: kept[rule.digest] for rule in study.rules}

    def _digest(self, solver: PackagedSolver) -> str:
        """Nobody knows all that a user's router reads, so on each new bench it is a new solver."""
        if solver.built_in or self._store is None:
            return solver.digest
        earlier = (digest for digest in self._resumable if digest.startswith(solver.digest))
        return next(earlier, f"{solver.digest}-{self._mark}")

    def _resumed(self, study: Study) -> dict[Task, Finished]:
        others = {task: key for task, key in study.keys.items() if key not in self._made}
        stored = {} if self._store is None else self._store.runs_of(study, others)
        sound = {
            task: item
            for task, item in stored.items()
            if not item.run.retry and not is_outdated(item.run.result)
        }
        made = ((task, self._made.get(key)) for task, key in study.keys.items())
        return sound | {task: item.named(task.solver) for task, item in made if item}

    def _run(
        self,
        study: Study,
        solvers: Entrants,
        tasks: Collection[Task],
        finished: dict[Task, Finished],
        progress: Progress | None,
        pool: str,
    ) -> None:
        """Add to ``finished`` the tasks that it lacks. The store keeps each the moment it ends."""
        tell = progress or (lambda done, total: None)

        def keep(task: Task, item: Finished) -> None:
            if self._store is not None:
                self._store.add(study.keys[task], task, item)
            finished[task] = self._made[study.keys[task]] = item
            tell(len(finished), len(tasks))

        # Solver by solver, so that few workers are started and only `jobs` exist at a time.
        assignments = {
            task: Assignment(
                solver, study.isolation, study.batches[task.instance], task.time_limit, task.seed
            )
            for label, solver in solvers.items()
            for task in tasks
            if task.solver == label and task not in finished
        }
        tell(len(finished), len(tasks))
        if assignments:
            self._execute(assignments, keep, pool if self._warm else None)

    def _certify(self, study: Study, certificates: Certificates, seconds: float) -> None:
        """Make the certificates that are due. The folder keeps each the moment it has verified."""
        certifier, done = package_solver(CERTIFIER, label=_PROVER), count(1)
        limits = certifier_limits(seconds)
        distinct = {batch.fingerprint: batch for batch in study.batches.values()}
        due = {
            Task(batch.name, _PROVER, 0, seconds): Assignment(certifier, limits, batch, seconds, 0)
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
            self._execute(due, keep, None)

    def _add_proofs(
        self,
        study: Study,
        finished: Mapping[Task, Finished],
        beside: Mapping[str, list[Result]],
        proofs: Study,
    ) -> None:
        """Run the prover where it is needed, and add its results to those beside the study's."""
        if not (seconds := proofs.time_limit):
            return
        known = {name: [*results] for name, results in beside.items()}
        for task, item in finished.items():
            known[task.instance].append(item.run.result)
        if not (names := _unproved(study, known)):
            return
        tried = self._resumed(proofs)
        open_ = [name for name in names if not _had_its_time(known[name], seconds)]
        tasks = [Task(name, _PROVER, 0, seconds) for name in open_]
        made = {task: tried[task] for task in tasks if task in tried}
        if len(made) < len(tasks):
            notify(
                "proving the optimum of %s for a reference, in up to %g s each (%s)",
                *(counted(len(tasks) - len(made), "instance"), seconds),
                Setting("proof_time_limit"),
            )
            with waiting("proving") as advance:
                self._run(proofs, {_PROVER: self._prover}, tasks, made, advance, "provers")
        for task, item in made.items():
            beside[task.instance].append(item.run.result)
            known[task.instance].append(item.run.result)
        _tell_unproved(_unproved(study, known), known, seconds)


def known_beside(
    study: Study, store: RunStore | None, certificates: Certificates | None
) -> dict[str, list[Result]]:
    """What other studies and the certificates know of each instance."""
    beside = {name: [] for name in study.batches} if store is None else store.results_beside(study)
    for name, batch in study.batches.items():
        beside[name] += certificates.proofs(batch) if certificates else []
    return beside


@contextmanager
def _doubting_promises(study: Study, store: RunStore | None) -> Iterator[None]:
    """No proof that rests on promises is kept once a rule has failed."""
    try:
        yield
    except RuleError:
        if store is not None:
            store.drop_promised_proofs(study)
        raise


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
