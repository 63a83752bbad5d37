"""What a network's log says of a cycle that is under way."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.routes import Routes
from maintroute.models.wording import abridged
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.plan import Cycle
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.outcome import continued
from maintroute.planner.rerouting.places import only_sites

_log = logging.getLogger(__name__)


def with_log(
    progress: PlanProgress, cycle: Cycle, batch: Batch, earlier: Mapping[str, Any], delay: Delay
) -> tuple[Batch, Routes, Delay]:
    """A cycle's batch, the routes of a result's dict and the delay, with all that is logged."""
    routes, delay = continued(batch, earlier, _with_records(delay, progress, cycle))
    delay = _with_absences(delay, batch, routes, progress.away_on(cycle.date))
    reached = {*delay.done, *delay.no_access, *delay.positions.values()}
    if not (retired := progress.retired_on(cycle.date) - reached) & {s.id for s in batch.sites}:
        return batch, routes, delay
    gone = [site.id for site in batch.sites if site.id in retired]
    _log.warning("retired since the plan was made, and so left out: %s", abridged(gone))
    kept = [i for i, site in enumerate(batch.sites) if site.id not in retired]
    place = {old: new for new, old in enumerate(kept)}
    routes = tuple(tuple(place[i] for i in route if i in place) for route in routes)
    return only_sites(batch, kept), routes, delay


def _with_records(delay: Delay, progress: PlanProgress, cycle: Cycle) -> Delay:
    """What the delay says of a stop goes before its record."""
    named = {*delay.done, *delay.no_access}
    records = progress.records_of(cycle)
    entries = [made.visit for site, made in records.items() if site not in named]
    closed = [entry.site for entry in entries if entry.activity == "no access"]
    if open_still := [e.site for e in entries if not e.is_visit and e.site not in closed]:
        _log.warning("logged as not visited, and so routed again: %s", abridged(open_still))
    done = [entry.site for entry in entries if entry.is_visit]
    done, closed = [*done, *delay.done], [*closed, *delay.no_access]
    tapped = (r.visit.site for r in progress.log.records if r == records.get(r.visit.site))
    order = delay.order or [site for site in tapped if site in done or site in closed]
    return replace(delay, done=done, no_access=closed, order=order)


def _with_absences(delay: Delay, batch: Batch, routes: Routes, away: Collection[str]) -> Delay:
    """A vehicle that is marked as away does no work, unless it is seen to be at work."""
    reached, named = {*delay.done, *delay.no_access}, {*delay.positions, *delay.without}
    absent = [
        vehicle.id
        for vehicle, route in zip(batch.vehicles, routes, strict=True)
        if vehicle.id in away and vehicle.id not in named
        if not any(batch.sites[i].id in reached for i in route)
    ]
    if absent:
        _log.warning("marked as away, and so given no stops: %s", abridged(absent))
    return replace(delay, without=[*delay.without, *absent])
