"""What the commands that make a plan write beside it."""

from collections.abc import Sequence
from pathlib import Path

from maintroute.planner.crews.itinerary import plan_itineraries
from maintroute.planner.crews.writing import export_targets, write_exports
from maintroute.planner.files.plan_files import CREWS_FOLDER
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.plan import Plan
from maintroute.planner.studies.plots import plot_plan, plot_targets
from maintroute.planner.workspace.workspace import Workspace


def check_plan_extras(out: Path) -> None:
    """Refuse a folder that `write_plan_extras` would refuse."""
    plot_targets(out)
    export_targets(out / CREWS_FOLDER)


def write_plan_extras(plan: Plan, out: Path, kept: Sequence[RecordedVisit] = ()) -> None:
    """Write the plots and the crews' files.

    A workbook with entries is written over only if all its entries are among those ``kept``.
    """
    plot_plan(plan, out)
    folder = Workspace(out, read_only=True)
    words = folder.latest().origin.words if kept and folder.own.exists() else None
    write_exports(plan_itineraries(plan), out / CREWS_FOLDER, plan=plan, kept=kept, words=words)
