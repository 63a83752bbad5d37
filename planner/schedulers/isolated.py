"""Plans whose router is a user's own. It runs in a worker process, where it may hang or crash."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from maintroute.compare.isolation.solver import IsolatedSolver, Isolation, tell_log
from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.result import Status, Trouble
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.schedulers.dispatch import StoppableRouter
from maintroute.planner.schedulers.planning import make_plan
from maintroute.planner.schedulers.plug_ins import SchedulerLike
from maintroute.solvers.plugins.registry import is_built_in
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.shared.cores import threads_or_all


class _InWorker(StoppableRouter):
    """Stands in this process for a router that a worker has loaded, with its parameters."""

    def __init__(self, name: str, worker: IsolatedSolver) -> None:
        self.name, self._worker = name, worker
        vars(self).update(constraints=worker.constraints, declares_rules=worker.declares_rules)
        super().__init__()

    def route(self, batch: Batch, search: Search) -> Answer:
        run = self._worker.run(
            batch, time_limit=search.time_limit, seed=search.seed, start=search.start
        )
        tell_log(run)
        result = run.result
        if result.trouble is Trouble.OVERRAN and not result.feasible:
            self.hung = result.message
        failed = result.status in (Status.ERROR, Status.UNSUPPORTED)
        return Answer(result.routes, unsupported=failed, message=result.message)


@contextmanager
def router_in_worker(name: str, params: Mapping[str, Any] | None = None) -> Iterator[_InWorker]:
    """A user's router, none of whose code runs here. Raises `InputError` if it does not load."""
    isolation = Isolation(threads=threads_or_all(None))
    with IsolatedSolver(name, params, isolation=isolation) as worker:
        if trouble := worker.load():
            raise InputError(f"solver {name}: {trouble}")
        yield _InWorker(name, worker)


def make_plan_isolated(
    network: Network,
    settings: PlanSettings,
    history: Iterable[RecordedVisit] = (),
    *,
    scheduler: SchedulerLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Plan:
    """`make_plan`, with the router in a worker unless it is built in."""
    make = partial(
        make_plan, network, settings, history, scheduler=scheduler, progress=progress, cancel=cancel
    )
    if is_built_in(settings.solver):
        return make()
    with router_in_worker(settings.solver, settings.solver_params) as router:
        return make(solver=router)
