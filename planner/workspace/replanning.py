"""Run the planner or the router on a workspace: for the rest of a horizon, or of a day."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from maintroute.instances.distances.roadmap import read_roads
from maintroute.instances.files import PathLike
from maintroute.instances.outputs import force
from maintroute.models.checks import InputError
from maintroute.models.geo import Position, great_circle_km
from maintroute.models.messages import Setting, notify
from maintroute.models.routing.batch import Batch
from maintroute.planner.files.plan_files import PLAN_FILE, check_plan_files
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.revisions import Differences, differences
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.rerouting.cycle import reroute_cycle
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.schedulers.planning import with_named_code
from maintroute.planner.workspace.changes import Changes
from maintroute.planner.workspace.saved_plans import SavedPlan
from maintroute.planner.workspace.workspace import Workspace, located_plan


class Replanned(NamedTuple):
    """A new plan, what it changes, its folder, and the file that keeps the plan before it."""

    plan: Plan
    differences: Differences
    folder: Path
    earlier: Path


def replan_folder(
    path: PathLike,
    changes: Changes | None = None,
    *,
    settings: Callable[[PlanSettings], PlanSettings] | None = None,
    scheduler: str | None = None,
    solver: str | None = None,
    from_plan: int | None = None,
    out: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Replanned:
    """Plan the rest of the horizon with a folder's network, settings and log, and save the plan.

    The new plan replaces ``plan.json`` and its two tables, and the earlier one is kept. Plots and
    crews' files are not written. Nothing is written unless a plan is made.

    Parameters
    ----------
    path
        The folder, or a plan in it.
    changes
        New entries for the log, and what else is to change. With None, nothing is.
    settings
        A function that is given the stored settings, with the new horizon, and returns those to
        plan with. None leaves them as they are.
    scheduler
        The name of a scheduler in place of the stored one. One that is not built in is run only if
        it is named here.
    solver
        The same for the router, which then runs in a worker process.
    from_plan
        The number of the kept plan to go on from. With None it is the kept plan that ``path``
        names, or else the network's newest.
    out
        Another folder for the plan, which gets the log and the earlier plans too. With None, the
        plan goes into its own folder.
    progress
        Called with the days that are planned, and the days in all.

    Returns
    -------
    Replanned
        It has the new ``plan``, its ``folder``, the file that keeps the ``earlier`` plan, and the
        ``differences`` from that, whose ``sentences()`` put them into words.

    Raises
    ------
    InputError
        If the folder holds no plan, no day is left to plan, a file cannot be used or may not be
        replaced without `force`, or a scheduler or a router must be named and is not.
    """
    changes = changes or Changes()
    if changes.by_road and changes.overrides.roads is None:
        raise InputError("by_road would drop the plan's distances: give overrides.roads instead")
    place, named = located_plan(path)
    source, target = Workspace(place, read_only=True), Workspace(place if out is None else out)
    own, number = source.own_plan(), named if from_plan is None else from_plan
    saved = source.latest() if number is None else source.plans.get(number)
    if number is None and own not in (None, saved.number):
        notify(
            "going on from plan %d, which is newer than %s; %s goes on from that",
            *(saved.number, PLAN_FILE, Setting("from", own)),
        )
    earlier = source.plans.plan(saved.number)
    task = source.replan(saved, changes)
    stored = with_named_code(task.settings, scheduler=scheduler, solver=solver)
    if task.network.road_path is None and any(cycle.geometry for cycle in earlier.cycles):
        notify("routes are drawn straight; %s draws the streets again", Setting("roads"))
    task = replace(task, settings=settings(stored) if settings else stored)
    in_place = target.path.resolve() == place.resolve()
    with force(place / PLAN_FILE) if in_place else nullcontext():  # it is kept byte for byte
        check_plan_files(target.path)
        plan = task.run(progress)
        parent = target.take_in(source)[saved.number]
        target.save(plan, replace(task.origin, parent=parent))
    kept = target.plans.file(parent, PLAN_FILE)
    return Replanned(plan, differences(earlier, plan), target.path, kept)


def reroute_saved(
    workspace: Workspace,
    saved: SavedPlan,
    cycle: int,
    delay: Delay,
    *,
    everyone: bool,
    roads: Path | None,
    notices: list[str],
) -> None:
    """Reroute a cycle, which counts from 1, and keep its routes with the ``notices`` of the run.

    A vehicle with no trip may have no crew, so it takes part only if ``everyone`` does.
    """
    with workspace.reroutes.locked():
        now, earlier = workspace.progress(saved), workspace.reroutes.get(saved.number, cycle)
        batch = now.plan.batch(cycle - 1)
        _check_positions(batch, delay)
        busy = {trip.vehicle for trip in now.plan.cycles[cycle - 1].evaluation.trips}
        busy |= earlier.vehicles if earlier else set()
        found = reroute_cycle(
            now,
            cycle - 1,
            delay,
            earlier=earlier.to_go_on_from if earlier else None,
            batch=replace(
                batch, vehicles=tuple(v for v in batch.vehicles if everyone or v.id in busy)
            ),
            roads=read_roads(roads) if roads and now.plan.network.matrix_km is not None else None,
        )
        if found.result.routes is None:
            raise InputError(f"no routes were found: {found.result.message}")
        workspace.reroutes.keep(saved.number, cycle, found, notices)


def _check_positions(batch: Batch, delay: Delay) -> None:
    """A slip of a digit would take a vehicle's stops from it, and change every crew's day."""
    for k, vehicle in enumerate(batch.vehicles):
        place = delay.positions.get(vehicle.id)
        if isinstance(place, Position) and batch.lat_lon is not None:
            km = great_circle_km(place.lat, place.lon, *batch.lat_lon.T).min()
            if km > batch.fleet.speed_kmh[k] * min(batch.fleet.hours[k], 24):
                raise InputError(
                    f"this is {km:,.0f} km from the nearest stop or depot, "
                    f"which is more than {vehicle.id} drives in a day",
                    field="position",
                )
