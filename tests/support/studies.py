"""Comparisons made from given results, with nothing run."""

from dataclasses import replace

from maintroute.compare import Comparison, Isolation, Run, bench, local
from maintroute.compare.store import open_store
from maintroute.compare.study import Finished, Study, Task, this_machine
from maintroute.instances import Instance
from maintroute.models import Batch, Result, Site, Status, Vehicle, score
from maintroute.solvers import solve
from maintroute.solvers.routers.mip import Mip
from maintroute.solvers.scoring import RunScorer
from support.routers import RING

# Its two tours cost 100 and 102 on top of that.
DEAR = replace(RING, vehicles=[replace(RING.vehicles[0], fixed_cost=1e9)])


def priced_batch(name, costs):
    """One site, and for each cost a vehicle that serves it for exactly that."""
    vehicles = [Vehicle(f"v{k}", 10, fixed_cost=cost) for k, cost in enumerate(costs)]
    return Batch(name=name, sites=[Site("s")], vehicles=vehicles, matrix_km=[[0, 0], [0, 0]])


def costing(batch, cost, solver="a", seconds=0.5, **fields):
    """The result of a run that found that cost at that time, or for None found nothing."""
    if solver == "mip" or "lower_bound" in fields:
        fields = {"prover": Mip.prover} | fields
    if cost is None:
        return replace(Result(solver=solver, status=Status.NOT_FOUND), **fields)
    vehicle = [v.fixed_cost for v in batch.vehicles].index(cost)
    result = score(batch, [[]] * vehicle + [[0]], solver)
    return replace(result, seconds=seconds, trace=((seconds, cost),), **fields)


def proof_of(batch, answer, prover=Mip.prover):
    """The result of the exact solver, had it given that answer."""
    return RunScorer(batch, "mip", prover=prover).finished(answer, 0.0)


def study_of(instances, results):
    """A study with a limit of 1 s, and its runs. ``results`` is by instance, solver and seed."""
    study = Study(
        instances=tuple(i if isinstance(i, Instance) else Instance(i) for i in instances),
        solvers={solver: solver for _, solver, _ in results},
        seeds=tuple(sorted({seed for *_, seed in results})),
        time_limits=(1.0,),
        isolation=Isolation(),
        target_gap_percent=1.0,
    )
    runs = {Task(*key, 1.0): r if isinstance(r, Run) else Run(r) for key, r in results.items()}
    return study, {task: Finished(run, this_machine()) for task, run in runs.items()}


def comparison_of(costs):
    """From ``{solver: [the costs of its seeds on an instance, ...]}``, where None is a failure."""
    batches, results = [], {}
    for place, by_solver in enumerate(zip(*costs.values(), strict=True)):
        known = {cost for seeds in by_solver for cost in seeds if cost is not None}
        batches.append(batch := priced_batch(f"i{place}", sorted(known) or [1]))
        for solver, seeds in zip(costs, by_solver, strict=True):
            for seed, cost in enumerate(seeds):
                results[batch.name, solver, seed] = costing(batch, cost, solver)
    return Comparison(*study_of(batches, results))


def store_study(folder, instances, results):
    study, finished = study_of(instances, results)
    with open_store(folder, for_study=True) as store:
        store.begin(study)
        for task, item in finished.items():
            store.add(study.keys[task], task, item)


def without_workers(monkeypatch):
    """Run routers in this process, and write no report: for tests of what becomes of many runs."""

    def run(_, assignment):
        packaged, _, batch, time_limit, seed = assignment
        result = solve(batch, packaged.load(), time_limit=time_limit, seed=seed, threads=1)
        return Run(replace(result, solver=packaged.label))

    monkeypatch.setattr(local.WorkerSlot, "run", run)
    monkeypatch.setattr(local, "compile_ahead", lambda *_: None)
    monkeypatch.setattr(bench, "write_outputs", lambda *_: None)
