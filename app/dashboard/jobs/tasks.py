"""What a worker process is asked for. It fills a draft, which the server then keeps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from maintroute.app.dashboard.forms.notices import collected_notices
from maintroute.instances.instance import Overrides
from maintroute.planner.files.networks import load_network
from maintroute.planner.files.plan_files import write_plan
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.schedulers.isolated import make_plan_isolated
from maintroute.planner.workspace.documents import read_document, write_document
from maintroute.planner.workspace.origins import TRY_FILE, Origin, summary_of, write_try
from maintroute.planner.workspace.tries import Store

Progress = Callable[[int, int], None]

_BOUND_FILE, _BOUND_FORMAT = "bound.json", "maintroute-plan-bound/1"


@dataclass(frozen=True, kw_only=True)
class PlanTask:
    """Plan a network, from its start or anew from a later day.

    The router in ``settings`` is one that the server offers, and the scheduler is built in: what
    a file names is never run.
    """

    origin: Origin
    network: Network
    settings: PlanSettings
    history: tuple[RecordedVisit, ...]
    roads: Path | None

    def run(self, progress: Progress) -> Plan:
        """Make the plan."""
        network = self.network
        if self.roads is not None:
            network = load_network(network, Overrides(roads=self.roads))
        return make_plan_isolated(network, self.settings, self.history, progress=progress)

    def fill(self, draft: Path, progress: Progress) -> None:
        """Make the plan, and write its files."""
        with collected_notices() as notices:
            plan = self.run(progress)
        write_plan(plan, draft)
        origin = replace(self.origin, notices=self.origin.notices + notices)
        write_try(draft, summary_of(plan), origin)

    def keep(self, draft: Path, store: Store) -> int:
        """Save the plan, and give its number."""
        return store.publish(draft)


@dataclass(frozen=True)
class KeptBound:
    """The least that any scheduler can expect to pay, and what was said in working it out."""

    lower_bound: float | None
    notices: list[str]


@dataclass(frozen=True, kw_only=True)
class BoundTask:
    """Bound the cost of the saved plan with a number. No scheduler or router is run."""

    number: int
    network: Network
    settings: PlanSettings
    history: tuple[RecordedVisit, ...]

    def fill(self, draft: Path, progress: Progress) -> None:
        """Work out the bound, and write it."""
        from maintroute.planner.bound.lower_bound import cost_bound

        with collected_notices() as notices:
            found = cost_bound(self.network, self.settings, self.history, progress=progress)
        kept = KeptBound(found.lower_bound, [*filter(None, [found.message]), *notices])
        write_document(draft / _BOUND_FILE, _BOUND_FORMAT, vars(kept))

    def keep(self, draft: Path, store: Store) -> int:
        """Put the bound beside its plan, and give the plan's number."""
        (draft / _BOUND_FILE).replace(_bound_file(store, self.number))
        return self.number


Task = PlanTask | BoundTask


def copy_bound(store: Store, number: int, other: int) -> None:
    """Give a plan's bound, if it has one, to another with the same inputs."""
    if bound := kept_bound(store, number):
        write_document(_bound_file(store, other), _BOUND_FORMAT, vars(bound))


def _bound_file(store: Store, number: int) -> Path:
    return store.file(number, TRY_FILE).with_name(_BOUND_FILE)


def kept_bound(store: Store, number: int) -> KeptBound | None:
    """A plan's bound, if it has been worked out."""
    path = _bound_file(store, number)
    return read_document(path, _BOUND_FORMAT, KeptBound) if path.exists() else None
