"""Reroute a cycle of a plan, by what its log says and what each stop adds to availability."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from maintroute.models.checks import whole_number
from maintroute.models.messages import abridged, notify
from maintroute.models.routing.batch import Batch, only_sites
from maintroute.models.routing.dicts import trips_to_dicts
from maintroute.models.routing.routes import Routes
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.gains import Gains
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.wear import chances
from maintroute.planner.rerouting.day import reroute
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.outcome import Rerouting, continued
from maintroute.planner.rerouting.rest import renumbered
from maintroute.planner.rerouting.skipping import outcomes


def reroute_cycle(
    plan: Plan | PlanProgress,
    cycle: int,
    delay: Delay,
    *,
    earlier: Mapping[str, Any] | None = None,
    batch: Batch | None = None,
    **options: Any,
) -> Rerouting:
    """`reroute` a day of a plan, where a stop's worth is the coverage that it adds.

    Parameters
    ----------
    plan
        A plan, or what `maintroute.instances.read_progress` gives. With the latter, the log adds to
        the delay: the stops that are done, the sites that have failed or retired, and the vehicles
        that are away.
    cycle
        The day's position in ``plan.cycles``, from 0.
    delay
        How far the day has got.
    earlier
        The ``to_dict()`` of the cycle's last rerouting, or a result as a dict, if the routes have
        changed. None gives the plan's routes.
    batch
        The day's problem, such as one with longer hours or another vehicle. None gives
        ``plan.batch(cycle)``.
    **options
        The keywords of `reroute`, except ``worth``.

    Raises
    ------
    InputError
        For a cycle that the plan does not have, and as in `reroute`.
    """
    progress, plan = (None, plan) if isinstance(plan, Plan) else (plan, plan.plan)
    chosen = plan.cycles[whole_number("cycle", cycle, 0, len(plan.cycles) - 1)]
    day = batch or plan.batch(cycle)
    earlier = earlier or {"routes": trips_to_dicts(chosen.evaluation)}
    routes: Routes | Mapping[str, Any] = earlier
    dead = {visit.site for visit in chosen.visits if visit.reliability == 0}
    if progress is not None:
        day, routes, delay = _with_log(progress, chosen, day, earlier, delay.on_clock_of(day))
        dead |= progress.failed_on(chosen.date)
    found = reroute(day, routes, delay, worth=_coverage_gains(plan, cycle, dead), **options)
    if found.dropped:
        notify("the plan's availability counts on the skipped stops, so re-plan after today")
    if unmended := [skipped.site for skipped in found.dropped if skipped.site in dead]:
        notify("skipped, though they have failed: %s", abridged(unmended))
    return found


def _coverage_gains(plan: Plan, cycle: int, dead: Collection[str]) -> dict[str, float]:
    """The reliably covered m² that each of a cycle's visits is expected to add, by itself."""
    day, activities, index = plan.cycles[cycle].day, plan.settings.activities, plan.network.index
    now = np.nan_to_num(plan.reliability_on(day), nan=1.0)
    now[[index[site] for site in dead]] = 0.0
    gains = Gains(plan._inputs.coverage, len(now)).of_outcomes(now, outcomes(activities, now), day)
    expected = np.maximum((chances(activities, now) * gains).sum(axis=0), 0.0)
    return {visit.site: float(expected[index[visit.site]]) for visit in plan.cycles[cycle].visits}


def _with_log(
    progress: PlanProgress, cycle: Cycle, batch: Batch, earlier: Mapping[str, Any], delay: Delay
) -> tuple[Batch, Routes, Delay]:
    """A cycle's batch, the routes of a result's dict and the delay, with all that is logged."""
    routes, delay = continued(batch, earlier, _with_records(delay, progress, cycle))
    delay = _with_absences(delay, batch, routes, progress.away_on(cycle.date))
    reached = {*delay.reached, *delay.positions.values()}
    retired = progress.retired_on(cycle.date) - reached
    if not (gone := [site.id for site in batch.sites if site.id in retired]):
        return batch, routes, delay
    notify("retired since the plan was made, and so left out: %s", abridged(gone))
    kept = [i for i, site in enumerate(batch.sites) if site.id not in retired]
    return only_sites(batch, kept), renumbered(routes, kept), delay


def _with_records(delay: Delay, progress: PlanProgress, cycle: Cycle) -> Delay:
    """What the delay says of a stop goes before its record."""
    records = progress.records_of(cycle)
    entries = [made.visit for site, made in records.items() if site not in delay.reached]
    closed = [entry.site for entry in entries if entry.activity == "no access"]
    if open_still := [e.site for e in entries if not e.is_visit and e.site not in closed]:
        notify("logged as not visited, and so routed again: %s", abridged(open_still))
    done = [entry.site for entry in entries if entry.is_visit]
    done, closed = [*done, *delay.done], [*closed, *delay.no_access]
    tapped = (r.visit.site for r in progress.log.records if r == records.get(r.visit.site))
    order = delay.order or [site for site in tapped if site in done or site in closed]
    return replace(delay, done=done, no_access=closed, order=order)


def _with_absences(delay: Delay, batch: Batch, routes: Routes, away: Collection[str]) -> Delay:
    """A vehicle that is marked as away does no work, unless it is seen to be at work."""
    reached, named = set(delay.reached), {*delay.positions, *delay.without}
    absent = [
        vehicle.id
        for vehicle, route in zip(batch.vehicles, routes, strict=True)
        if vehicle.id in away and vehicle.id not in named
        if not any(batch.sites[i].id in reached for i in route)
    ]
    if absent:
        notify("marked as away, and so given no stops: %s", abridged(absent))
    return replace(delay, without=[*delay.without, *absent])
