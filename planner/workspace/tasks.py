"""What is to be worked out for a folder, perhaps by another process.

That process calls ``fill`` with a draft, and with a list that gathers its notices as it runs. The
folder's keeper then calls ``keep``. The planner and the bound are imported on use, which spares a
command that only reads a folder their time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from maintroute.instances.instance import Overrides
from maintroute.planner.files.networks import load_network
from maintroute.planner.files.plan_files import read_plan
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.workspace.saved_plans import (
    KeptBound,
    PlanOrigin,
    SavedPlans,
    fill_draft,
    read_findings,
    write_findings,
)

Progress = Callable[[int, int], None]


@dataclass(frozen=True, kw_only=True)
class PlanTask:
    """The arguments of `make_plan`, and what to save with its plan.

    The scheduler and the router in ``settings`` may be as a file names them: check them first.
    ``roads`` is a map that is yet to give the network its distances.
    """

    origin: PlanOrigin
    network: Network
    settings: PlanSettings
    history: tuple[RecordedVisit, ...]
    roads: Path | None = None

    def run(self, progress: Progress | None) -> Plan:
        """Make the plan."""
        from maintroute.planner.schedulers.isolated import make_plan_isolated

        network = self.network
        if self.roads is not None:
            network = load_network(network, Overrides(roads=self.roads))
        return make_plan_isolated(network, self.settings, self.history, progress=progress)

    def fill(self, draft: Path, progress: Progress, notices: list[str]) -> None:
        """Make the plan, and write its files, with what stands in its way if it breaks a limit."""
        from maintroute.planner.schedulers.obstacles import causes

        plan = self.run(progress)
        write_findings(draft, causes(plan))
        fill_draft(draft, plan, replace(self.origin, notices=self.origin.notices + notices))

    def keep(self, draft: Path, plans: SavedPlans) -> int:
        """Save the plan, and give its number."""
        return plans.publish(draft)


@dataclass(frozen=True, kw_only=True)
class RemedyTask:
    """Look for values that would do for the saved plan with a number, which is in ``file``.

    It runs the scheduler and the router that the file names, so it only follows a `PlanTask`.
    """

    number: int
    file: Path

    def fill(self, draft: Path, progress: Progress, notices: list[str]) -> None:
        """Plan again with other values, and write those that would do."""
        from maintroute.planner.schedulers.obstacles import what_would_do

        write_findings(draft, what_would_do(read_plan(self.file)))

    def keep(self, draft: Path, plans: SavedPlans) -> int:
        """Put them after the plan's causes, and give its number."""
        plans.keep_findings(self.number, plans.findings(self.number) + read_findings(draft))
        return self.number


@dataclass(frozen=True, kw_only=True)
class BoundTask:
    """Bound the cost of the saved plan with a number. No scheduler or router is run."""

    number: int
    network: Network
    settings: PlanSettings
    history: tuple[RecordedVisit, ...]

    def fill(self, draft: Path, progress: Progress, notices: list[str]) -> None:
        """Work out the bound, and write it."""
        from maintroute.planner.bound.lower_bound import cost_bound

        found = cost_bound(self.network, self.settings, self.history, progress=progress)
        KeptBound(found.lower_bound, [*filter(None, [found.message]), *notices]).write(draft)

    def keep(self, draft: Path, plans: SavedPlans) -> int:
        """Put the bound beside its plan, and give the plan's number."""
        plans.copy_bound(draft, self.number)
        return self.number


Task = PlanTask | RemedyTask | BoundTask
