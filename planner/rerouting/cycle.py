"""Reroute a cycle of a plan, which knows what each stop adds to the network's availability."""

import logging
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from maintroute.models.checks import whole_number
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.result_dict import trips_to_dicts
from maintroute.models.routing.routes import Routes
from maintroute.models.wording import abridged
from maintroute.planner.log.logged import with_log
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.wear import chances
from maintroute.planner.rerouting.day import reroute
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.outcome import Rerouting
from maintroute.planner.rerouting.skip_costs import outcomes
from maintroute.planner.schedulers.value.gains import Gains

_log = logging.getLogger(__name__)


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
        day, routes, delay = with_log(progress, chosen, day, earlier, delay.on_clock_of(day))
        dead |= progress.failed_on(chosen.date)
    found = reroute(day, routes, delay, worth=coverage_gains(plan, cycle, dead), **options)
    if found.dropped:
        _log.warning("the plan's availability counts on the skipped stops, so re-plan after today")
    if unmended := [skipped.site for skipped in found.dropped if skipped.site in dead]:
        _log.warning("skipped, though they have failed: %s", abridged(unmended))
    return found


def coverage_gains(plan: Plan, cycle: int, dead: Collection[str] = ()) -> dict[str, float]:
    """The reliably covered m² that each of a cycle's visits is expected to add, by itself."""
    day, activities, index = plan.cycles[cycle].day, plan.settings.activities, plan.network.index
    now = np.nan_to_num(plan.reliability_on(day), nan=1.0)
    now[[index[site] for site in dead]] = 0.0
    gains = Gains(plan._inputs.coverage, len(now)).of_outcomes(now, outcomes(activities, now), day)
    expected = np.maximum((chances(activities, now) * gains).sum(axis=0), 0.0)
    return {visit.site: float(expected[index[visit.site]]) for visit in plan.cycles[cycle].visits}
