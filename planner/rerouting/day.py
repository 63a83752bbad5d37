"""Reroute the rest of a day."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

from maintroute.instances.distances.roadmap import RoadMap
from maintroute.models.checks import InputError, invalid, number
from maintroute.models.messages import Setting, abridged, notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.result import Result, Status
from maintroute.models.routing.routes import Routes, RoutesLike, as_routes
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.outcome import Move, Rerouting, continued
from maintroute.planner.rerouting.rest import RestOfDay, wages_from_now
from maintroute.planner.rerouting.skipping import (
    filled,
    reliability_gains,
    softened,
    with_skip_costs,
)
from maintroute.planner.rerouting.undoing import Undoer
from maintroute.solvers.plugins.registry import SolverLike
from maintroute.solvers.run import DEFAULT_SOLVER, solve

DEFAULT_TIME_LIMIT = 1.2

_FIRST_SHARE = 0.6  # of the time, for the softened batch
_LATEST_HOUR = 48.0  # unless the day's own times are later


def reroute(
    batch: Batch,
    routes: RoutesLike | Mapping[str, Any],
    delay: Delay,
    *,
    solver: SolverLike = DEFAULT_SOLVER,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    worth: Mapping[str, float] | None = None,
    min_saving: float = 0.0,
    roads: RoadMap | None = None,
    run: Callable[..., Result] = solve,
) -> Rerouting:
    """New routes for the rest of a day that is running late.

    They skip as few stops as the router can, then the stops of least worth, and then cost least. A
    site with its own ``skip_cost`` stays optional at that cost.

    Parameters
    ----------
    batch
        The whole day's problem.
    routes
        The routes that were planned for it. After an earlier rerouting, give its ``to_dict()``.
    delay
        How far the day has got.
    solver
        The router, as in `solve`: by default `sisr`.
    time_limit
        Seconds for the router: by default 1.2.
    seed
        Seeds the router.
    params
        The router's parameters, by name.
    worth
        How much each remaining stop matters, by its id, on any scale from 0 up. None gives the
        reliability that a visit is expected to add.
    min_saving
        A stop is given back to its own vehicle unless its changing hands saves more cost than this.
    roads
        The `RoadMap` that the batch's distances came from, to measure the drives from the vehicles'
        positions. With None, a batch with a matrix has them estimated by way of the nearest place.
    run
        What runs the router: `solve`, or `maintroute.compare.run_isolated` for one that may hang.

    Raises
    ------
    InputError
        If the delay names a site, a place or a vehicle that the batch does not have, the routes
        visit a site twice, a site has ``after``, or ``worth`` lacks a stop.
    """
    if batch.rules:
        raise InputError(
            f"a day with the rule {batch.rules[0].name} cannot be rerouted, as a rule of your own "
            "judges whole trips, and the rest of a day has only their ends"
        )
    min_saving = number(Setting("min_saving"), min_saving)
    delay = delay.on_clock_of(batch)
    if isinstance(routes, Mapping):
        routes, delay = continued(batch, routes, delay)
    routes = as_routes(batch, routes)
    _check(batch, routes, delay)
    rest = RestOfDay(batch, routes, delay, roads)
    start = filled(rest.batch, rest.kept) if rest.has_vehicles else rest.kept
    visited = {i for route in start for i in route}
    left_out = sum(s.skip_cost is None for i, s in enumerate(rest.batch.sites) if i not in visited)
    posed = with_skip_costs(rest.batch, _worth(rest.batch, worth), left_out)
    search = partial(run, solver=solver, seed=seed, params=params)
    if left_out and solver == DEFAULT_SOLVER and rest.has_vehicles:
        result = _in_two_steps(posed, search, number("time limit", time_limit, positive=True))
    else:
        # Routes that were cut to fit hold a router back: it skips fewer stops if it begins anew.
        result = search(posed, time_limit=time_limit, start=None if left_out else start)
    outcome = Rerouting(batch=posed, result=result, delay=delay, vehicles=rest.states)
    if result.status in (Status.UNSUPPORTED, Status.ERROR):
        return outcome
    candidates = [start]
    if result.feasible and result.routes is not None and rest.has_vehicles:
        candidates.append(filled(posed, result.routes))
    best = Undoer(posed, rest.planned, min_saving).best_of(candidates)
    return _with_routes(outcome, rest, best)


def _in_two_steps(posed: Batch, search: Callable[..., Result], time_limit: float) -> Result:
    first = search(softened(posed), time_limit=_FIRST_SHARE * time_limit)
    start = filled(posed, first.routes) if first.feasible and first.routes is not None else None
    result = search(posed, time_limit=(1 - _FIRST_SHARE) * time_limit, start=start)
    trace = tuple((first.seconds + seconds, cost) for seconds, cost in result.trace)
    return replace(result, seconds=first.seconds + result.seconds, trace=trace)


def _check(batch: Batch, routes: Routes, delay: Delay) -> None:
    delay.check_ids(batch)
    if ordered := abridged(site.id for site in batch.sites if site.after is not None):
        raise InputError(f"a day cannot be rerouted if sites must follow others, as do {ordered}")
    visits = Counter(i for route in routes for i in route)
    if twice := [batch.sites[i].id for i, count in visits.items() if count > 1]:
        raise InputError(f"the routes visit these sites more than once: {abridged(twice)}")
    times = [*batch.day.closes, *batch.day.shift_end]
    times += [trip.timeline.end for trip in evaluate(batch, routes).trips]
    if delay.now > max([_LATEST_HOUR, *(time for time in times if time < inf)]):
        raise invalid(Setting("at"), f"is {delay.now:g} hours after midnight; write it as HH:MM")


def _worth(batch: Batch, given: Mapping[str, float] | None) -> Mapping[str, float]:
    if given is None:
        return reliability_gains(batch)
    if lacking := [site.id for site in batch.sites if site.id not in given]:
        raise invalid("worth", f"lacks {abridged(lacking)}")
    return {site.id: number(f"worth of {site.id}", given[site.id]) for site in batch.sites}


def _with_routes(outcome: Rerouting, rest: RestOfDay, found: Evaluation) -> Rerouting:
    moved = [
        Move(site, rest.owners.get(site), trip.vehicle)
        for trip in found.trips
        for site in trip.sites
        if rest.owners.get(site) != trip.vehicle
    ]
    reordered = [
        vehicle.id
        for vehicle, old, new in zip(rest.batch.vehicles, rest.planned, found.routes, strict=True)
        if [i for i in new if i in old] != [i for i in old if i in new]
    ]
    _notice_spare_vehicles(rest, found)
    own_prices = {site.id: site.skip_cost or 0.0 for site in rest.batch.sites}
    skipping = sum(own_prices[skipped.site] for skipped in found.skipped)
    wages = wages_from_now(rest.batch, enumerate(found.routes))
    return replace(
        outcome,
        result=rest.judged(outcome.result, found),
        moved=tuple(moved),
        reordered=tuple(reordered),
        cost=found.transport_cost + found.maintenance_cost + wages + skipping,
    )


def _notice_spare_vehicles(rest: RestOfDay, found: Evaluation) -> None:
    busy = {*rest.owners.values(), *(v.id for v in rest.batch.vehicles if v.under_way)}
    if spare := [trip for trip in found.trips if trip.vehicle not in busy]:
        notify(
            "sent out, though they had no route: %s; if they cannot go, see %s and %s",
            abridged(f"{trip.vehicle} until {shown_time(trip.timeline.end)}" for trip in spare),
            *(Setting("without"), Setting("shift")),
        )
