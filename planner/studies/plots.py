"""Which pictures a plan gets, and where they go. The drawing is in `drawing`."""

from collections import Counter
from pathlib import Path

from maintroute.instances.files import PathLike
from maintroute.instances.outputs import check_output
from maintroute.models.checks import InputError, whole_number
from maintroute.planner.files.plan_files import PLAN_PLOTS, adopt_plan_folder
from maintroute.planner.model.plan import Plan


def plot_targets(folder: Path) -> list[Path]:
    """The files of `plot_plan`. Raises `InputError` unless they may be written."""
    adopt_plan_folder(folder)
    check_output("plot", *(targets := [folder / name for name in PLAN_PLOTS]))
    return targets


def plot_plan(
    plan: Plan, folder: PathLike, *, site: str | None = None, cycle: int | None = None
) -> list[Path]:
    """Write a plan's five plots as PNG files, and return their paths.

    They show availability by day, sites per vehicle, vehicles per cycle, one site's reliability,
    and one cycle's routes.

    Parameters
    ----------
    plan
        The plan to draw.
    folder
        Where to write the files. It is made if it is missing.
    site
        The id of the site whose reliability is drawn. None gives the most visited.
    cycle
        The cycle whose routes are drawn, numbered from 1. None gives the first.

    Raises
    ------
    InputError
        For a site or a cycle that the plan does not have, or a file that may not be replaced
        without `force`.
    """
    from maintroute.planner.studies import drawing

    site = _most_visited(plan) if site is None else site
    plan.events(site)  # refuses an unknown site before anything is written
    index = None if cycle is None and not plan.cycles else cycle_index(plan, cycle)
    *_, of_site, of_cycle = targets = plot_targets(Path(folder))
    drawing.trends(Path(folder), {plan.network.name: plan})
    drawing.site_reliability(of_site, plan, site)
    drawing.cycle_routes(of_cycle, plan, index)
    return targets


def cycle_index(plan: Plan, cycle: int | None) -> int:
    """The position in ``plan.cycles`` of a cycle that is numbered from 1, or else of the first."""
    if not plan.cycles:
        raise InputError("cycle: the plan has no cycles")
    return 0 if cycle is None else whole_number("cycle", cycle, 1, len(plan.cycles)) - 1


def _most_visited(plan: Plan) -> str:
    visits = Counter(visit.site for visit in plan.history if visit.is_visit)
    visits.update(visit.site for cycle in plan.cycles for visit in cycle.visits)
    return max(plan.network.index, key=visits.__getitem__)
