"""Run a router, prove the optima, and judge each run."""

from collections.abc import Callable, Iterable, Mapping
from itertools import count
from typing import Any

from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.certificates import CERTIFIER, certifier_limits
from maintroute.compare.gate.optima import DEFAULT_CACHE, OptimumCache, Prover
from maintroute.compare.gate.verdict import Case, GateOutcome
from maintroute.compare.isolation.solver import IsolatedSolver, Isolation, tell_log
from maintroute.compare.study import check_runs
from maintroute.instances.files import PathLike
from maintroute.instances.load import Source, load_instances
from maintroute.models.checks import InputError, number, whole_number
from maintroute.models.messages import notify
from maintroute.models.routing.named_rules import Rules
from maintroute.models.routing.rule_watch import watching
from maintroute.solvers.plugins.registry import SolverLike

DEFAULT_RUN_SECONDS = 2.0


def check(
    instances: Source | Iterable[Source],
    solver: SolverLike,
    params: Mapping[str, Any] | None = None,
    *,
    max_gap: float,
    rules: Rules = (),
    time_limit: float = DEFAULT_RUN_SECONDS,
    proof_time_limit: float = DEFAULT_PROOF_SECONDS,
    seeds: int = 1,
    allow_overrun: bool = False,
    allow_infeasible: bool = False,
    threads: int = 1,
    cache: PathLike | None = DEFAULT_CACHE,
    certificates: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> GateOutcome:
    """Run a router, have `mip` prove each instance's optimum, and pass or fail each run.

    A run's gap is how far its objective lies above the optimum, in percent. A run fails if its gap
    is too large, if it breaks a rule, or if feasible routes contradict what it claims. Without a
    proof it passes only if the lower bound certifies its gap. It also fails, whatever it reported
    first, if the router crashes, has to be stopped, or returns anything but sound routes or None.
    An instance that is infeasible or needs no visit tests nothing, so its runs fail too.

    Parameters
    ----------
    instances
        Files, folders, bundled names, batches or instances, as in
        `maintroute.instances.load_instances` with ``strict``.
    solver
        The router, as in `maintroute.solvers.solve`. It runs in a worker process.
    params
        Its parameters, by name.
    max_gap
        The largest gap that passes, in percent. The objective is the transport cost plus the costs
        of skipped sites, wages and your own costs.
    rules
        Rules and costs of your own for every instance, as in `maintroute.instances.load_instances`.
    time_limit
        Seconds for each run of the router: by default 2.
    proof_time_limit
        Seconds for the proof on each instance: by default 60.
    seeds
        How many runs on each instance, with seeds from 0. Each must pass.
    allow_overrun
        Judge a router that is stopped after its time limit by the routes it reported in time.
    allow_infeasible
        Let runs pass on an instance that is proved infeasible, or needs no visit.
    threads
        How many cores the router may use.
    cache
        The file that keeps proofs for the next time: by default ``maintroute-optima.json`` in the
        current folder. None keeps none.
    certificates
        A folder that keeps a certificate for each instance. Each is verified, or else made, and no
        proof is taken from the cache. Where none proves the optimum, `mip` proves it as usual, and
        the outcome's ``problems`` say that it is not certified.
    progress
        Called with the number of runs and proofs done, and their total.

    Returns
    -------
    GateOutcome
        It is true if every run passed. A failed run raises nothing.

    Raises
    ------
    InputError
        For bad arguments, a router that cannot be loaded, a folder that is not read whole, or a
        rule of your own that fails.
    """
    max_gap, seeds = number("max gap", max_gap), whole_number("seeds", seeds, 1)
    number("time limit", time_limit, positive=True)
    number("proof time limit", proof_time_limit, positive=True)
    if not (loaded := load_instances(instances, strict=True, rules=rules)):
        raise InputError("there are no instances to check")
    check_runs(len(loaded) * seeds)
    allowed = {"allow_overrun": allow_overrun, "allow_infeasible": allow_infeasible}
    cases: list[Case] = []
    step, steps = progress or (lambda *_: None), len(loaded) * (seeds + 1)
    with (
        IsolatedSolver(solver, params, isolation=Isolation(threads=threads)) as router,
        IsolatedSolver("mip") as exact,
        IsolatedSolver(CERTIFIER, isolation=certifier_limits(proof_time_limit)) as certifier,
    ):
        optima, done = OptimumCache(cache), count()
        certifying = None if certificates is None else (certificates, certifier)
        prover = Prover(exact, optima, proof_time_limit, certifying)
        for instance in loaded:
            results = []
            with optima.doubting_promises(instance.batch), watching(instance.batch.rules):
                for seed in range(seeds):
                    step(next(done), steps)
                    run = router.run(instance.batch, time_limit=time_limit, seed=seed)
                    results.append(run.result)
                    if run.trouble:
                        tell_log(run, f" on {instance.batch.name}")
                step(next(done), steps)
                reference, cached = prover.reference(instance, results)
            cases += [
                Case(seed, result, reference, cached, max_gap, **allowed)
                for seed, result in enumerate(results)
            ]
    step(steps, steps)
    for words in filter(None, dict.fromkeys(case.reference.promises for case in cases)):
        notify("%s", words)
    return GateOutcome(cases[0].result.solver, max_gap, tuple(cases), prover.problems, **allowed)


def assert_near_optimal(
    instances: Source | Iterable[Source],
    solver: SolverLike,
    params: Mapping[str, Any] | None = None,
    *,
    max_gap: float,
    **options: Any,
) -> GateOutcome:
    """`check`, with the same arguments, as one line of a test. It returns a passed outcome.

    Raises
    ------
    AssertionError
        With each failed run and its cause.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    outcome = check(instances, solver, params, max_gap=max_gap, **options)
    if not outcome.passed:
        raise AssertionError("\n  ".join([f"{outcome.solver} fails the gate:", *outcome.failures]))
    return outcome
