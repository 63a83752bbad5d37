"""The rest of a day as a batch, whose limits are cut by what has been spent, and its verdict."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

from maintroute.models.messages import abridged
from maintroute.models.routing.batch import Batch, Limits
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.constraints import Slack
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.result import Result, Status, proves_optimal
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import Capacity, Co2, EachSiteOnce, Hours, Shift
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.progress import (
    Progress,
    RoadDistances,
    VehicleState,
    VehicleStatus,
    only_sites,
    place_ids,
)

_SECOND = 1 / 3600
_AVAILABLE = (VehicleStatus.NOT_LEFT, VehicleStatus.UNDER_WAY)

LimitKey = tuple[str, str | None]  # a rule's name, and the vehicle's id if it is a vehicle's

_NO_ROUTES = "the router found no feasible routes, so the old ones were cut to fit"


class RestOfDay(NamedTuple):
    """What is left to route.

    Attributes
    ----------
    batch
        The stops that remain and the vehicles that can still work. It has a solution once its
        stops are optional, since a limit that the drive home breaks is raised to fit that drive.
    planned
        For each of its vehicles, what remains of its own route.
    kept
        The heads of those routes that keep the batch's limits.
    owners
        The id of the vehicle that had each stop, by the stop's id.
    states
        Of all the day's vehicles.
    true_limits
        What is really left of each limit that the batch may have raised. It can be negative.
    """

    batch: Batch
    planned: Routes
    kept: Routes
    owners: dict[str, str]
    states: tuple[VehicleState, ...]
    true_limits: dict[LimitKey, float]

    @property
    def has_vehicles(self) -> bool:
        """False if the batch's one vehicle, which has no hours, only fills the place of a fleet."""
        return any(state.status in _AVAILABLE for state in self.states)


def rest_of_day(
    batch: Batch, routes: Routes, delay: Delay, roads: RoadDistances | None = None
) -> RestOfDay:
    """What remains of these routes, which visit no site twice."""
    progress = Progress(batch, routes, delay, roads)
    reached = {*delay.done, *delay.no_access}
    remaining = [i for i, site in enumerate(batch.sites) if site.id not in reached]
    fleet = [k for k, state in enumerate(progress.states) if state.status in _AVAILABLE]
    limits: dict[LimitKey, float] = {}
    vehicles = [_vehicle(progress, k, remaining, limits) for k in fleet]
    cap = batch.limits.co2_tonnes
    if cap is not None:
        cap = limits[Co2.name, None] = cap - sum(state.co2_tonnes for state in progress.states)
    rest = only_sites(
        progress.batch,
        remaining,
        name=f"{batch.name}-from-{shown_time(delay.now).replace(':', '')}",
        vehicles=tuple(vehicles) or (replace(batch.vehicles[0], hours=0.0, under_way=False),),
        limits=Limits(batch.limits.hours, None if cap is None else max(cap, 0.0)),
    )
    position = {old: new for new, old in enumerate(remaining)}
    planned = tuple(tuple(position[i] for i in routes[k] if i in position) for k in fleet) or ((),)
    owners = {
        batch.sites[i].id: v.id for v, r in zip(batch.vehicles, routes, strict=True) for i in r
    }
    rest, kept = _made_feasible(progress, rest, planned)
    return RestOfDay(rest, planned, kept, owners, progress.states, limits)


def keeps_limits(found: Evaluation) -> bool:
    """Whether routes break no rule, but for the stops that they leave out."""
    return all(s.holds or s.constraint == EachSiteOnce.name for s in found.slacks)


def _vehicle(
    progress: Progress, k: int, remaining: list[int], limits: dict[LimitKey, float]
) -> Vehicle:
    """A vehicle from now on. What is left of its limits goes into ``limits``."""
    batch, state, vehicle = progress.batch, progress.states[k], progress.batch.vehicles[k]
    start = _after_break(batch, progress.earliest_start(k), remaining)
    if state.departure is None:
        end = vehicle.shift_end
        return replace(vehicle, shift_start=start, shift_end=end and max(end, start + _SECOND))
    # Its hours run whether it waits or not, so they also end at a time of day, as a shift does.
    left = {
        Hours.name: float(batch.fleet.hours[k]) - state.hours,
        Shift.name: progress.deadline(k, state.departure) - progress.worked(start),
        Capacity.name: float(batch.fleet.capacity[k]) - state.load,
    }
    limits |= {(name, vehicle.id): value for name, value in left.items() if value < inf}
    usable = {name: None if value == inf else max(value, 0.0) for name, value in left.items()}
    return replace(
        vehicle,
        under_way=True,
        start=place_ids(batch)[progress.places[k]],
        end=(vehicle.end or vehicle.start) if vehicle.returns else None,
        hours=usable[Hours.name],
        capacity=usable[Capacity.name],
        shift_start=start,
        shift_end=_shift_end(progress, start, usable[Shift.name]),
    )


def _after_break(batch: Batch, time: float, remaining: list[int]) -> float:
    pause = batch.break_time
    if pause is None or not pause.start <= time <= pause.end:
        return time
    # The working clock cannot tell the end of the break from a closing time within it.
    closed = any(pause.start <= (batch.sites[i].closes or inf) < pause.end for i in remaining)
    return pause.end + _SECOND * closed


def _shift_end(progress: Progress, start: float, hours: float | None) -> float | None:
    if hours is None:
        return None
    return max(start, progress.time_of_day(progress.worked(start) + hours))


def _made_feasible(progress: Progress, batch: Batch, planned: Routes) -> tuple[Batch, Routes]:
    """The batch with any limit raised that no routes keep, and routes that keep its limits."""
    free = replace(batch, limits=Limits(batch.limits.hours))
    heads = [_heads_that_fit(free, k, route) for k, route in enumerate(planned)]
    longest, shortest = (tuple(own[end] if own else () for own in heads) for end in (-1, 0))
    if late := [k for k, own in enumerate(heads) if not own]:
        vehicles = list(batch.vehicles)
        home = {trip.vehicle: trip.hours for trip in evaluate(batch, []).trips}
        for k in late:
            vehicle, hours = vehicles[k], home[vehicles[k].id]
            vehicles[k] = replace(
                vehicle,
                hours=None if vehicle.hours is None else max(vehicle.hours, hours),
                shift_end=_shift_end(progress, vehicle.shift_start, hours),
            )
        batch = replace(batch, vehicles=tuple(vehicles))
    if keeps_limits(evaluate(batch, longest)):
        return batch, longest
    least = evaluate(batch, shortest).co2_tonnes
    if least > batch.co2_cap_tonnes:
        batch = replace(batch, limits=Limits(batch.limits.hours, least))
    return batch, shortest


def _heads_that_fit(batch: Batch, k: int, route: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The shortest and the longest head of a route with which its vehicle keeps every limit."""
    alone = only_sites(batch, route, vehicles=(batch.vehicles[k],))

    def first(lengths: range) -> list[tuple[int, ...]]:
        fitting = (n for n in lengths if keeps_limits(evaluate(alone, [range(n)])))
        return [] if (n := next(fitting, None)) is None else [route[:n]]

    return first(range(len(route) + 1)) + first(range(len(route), -1, -1))


def judged(rest: RestOfDay, run: Result, chosen: Result) -> Result:
    """The router's result with the ``chosen`` routes, and with no limit raised."""
    assert chosen.evaluation is not None
    found = _with_true_limits(rest, chosen.evaluation)
    bound = None if run.lower_bound is None else min(run.lower_bound, found.objective)
    proved = proves_optimal(rest.batch, chosen.evaluation, bound)
    status = Status.OPTIMAL if proved else Status.FEASIBLE
    notes = [abridged(found.violations, 3, "; "), run.message if run.feasible else _NO_ROUTES]
    return replace(
        run,
        status=status if found.feasible else Status.VIOLATING,
        evaluation=found,
        lower_bound=bound,
        message="; ".join(filter(None, notes)),
    )


def _with_true_limits(rest: RestOfDay, found: Evaluation) -> Evaluation:
    slacks, violations = [], list(found.violations)
    for item in found.slacks:
        limit = rest.true_limits.get((item.constraint, item.vehicle), item.limit)
        # Both limits come from sums of times, so a rounding error is no overrun.
        if item.use - limit > 1e-7 * max(item.limit, 1e-3):
            item = item._replace(limit=limit)
            violations += _overrun(item, found)
        slacks.append(item)
    return replace(found, slacks=tuple(slacks), violations=tuple(violations))


def _overrun(item: Slack, found: Evaluation) -> list[str]:
    if item.constraint == Co2.name:
        return [f"the drives home take the fleet {-item.slack:.3g} t over its CO2 cap"]
    if item.constraint == Capacity.name:
        return [f"{item.vehicle} has already served {-item.slack:.3g} more than its capacity"]
    if item.constraint != Shift.name:  # which stands for its hours too
        return []
    trip = next(trip for trip in found.trips if trip.vehicle == item.vehicle)
    return [
        f"{item.vehicle} cannot be back in time: with {trip.km:,.1f} km to drive it ends at "
        f"{shown_time(trip.timeline.end)}, {-item.slack:.3g} h late"
    ]
