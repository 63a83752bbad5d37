"""The rest of a day as a batch, whose limits are cut by what has been spent, and its verdict."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf, isclose

from maintroute.instances.distances.roadmap import RoadMap
from maintroute.models.messages import abridged
from maintroute.models.routing.batch import Batch, Limits, only_sites
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.constraints import Slack
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.loads import UNNAMED
from maintroute.models.routing.result import Result, Status, proves_optimal
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import Capacity, Co2, EachSiteOnce, Hours, Shift
from maintroute.models.routing.rules.sums import MaxKm, MaxStops
from maintroute.models.routing.trip import AskedTrip
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.loads import room_left, with_deliveries_apart
from maintroute.planner.rerouting.progress import Progress, VehicleStatus, place_ids

_SECOND = 1 / 3600
_AVAILABLE = (VehicleStatus.NOT_LEFT, VehicleStatus.UNDER_WAY)

_NO_ROUTES = "the router found no feasible routes, so the old ones were cut to fit"


class RestOfDay:
    """What is left to route of a day's routes, which visit no site twice.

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
    has_vehicles
        False if the batch's one vehicle, which has no hours, only fills the place of a fleet.
    """

    def __init__(self, day: Batch, routes: Routes, delay: Delay, roads: RoadMap | None) -> None:
        self._progress = Progress(day, routes, delay, roads)
        self._day, self._no_access = with_deliveries_apart(self._progress.batch), delay.no_access
        self.states, reached = self._progress.states, set(delay.reached)
        self._remaining = [i for i, site in enumerate(day.sites) if site.id not in reached]
        # What is really left of each limit that the batch may raise, by rule and vehicle. It can
        # be negative.
        self._true_limits: dict[tuple[str, str | None], float] = {}
        fleet = [k for k, state in enumerate(self.states) if state.status in _AVAILABLE]
        if (cap := day.limits.co2_tonnes) is not None:
            cap = self._true_limits[Co2.name, None] = cap - sum(s.co2_tonnes for s in self.states)
        nobody = [] if fleet else [replace(self._day.vehicles[0], hours=0.0, under_way=False)]
        batch = only_sites(
            self._day,
            self._remaining,
            name=f"{day.name}-from-{shown_time(delay.now).replace(':', '')}",
            vehicles=(*map(self._vehicle, fleet), *nobody),
            limits=Limits(day.limits.hours, None if cap is None else max(cap, 0.0)),
        )
        self.has_vehicles = bool(fleet)
        self.planned = renumbered([routes[k] for k in fleet] or [()], self._remaining)
        self.owners = {day.sites[i].id: day.vehicles[k].id for k, r in enumerate(routes) for i in r}
        self.batch, self.kept = self._made_feasible(batch)

    def _vehicle(self, k: int) -> Vehicle:
        """A vehicle from now on."""
        progress, batch, state = self._progress, self._day, self.states[k]
        vehicle, start = batch.vehicles[k], self._after_break(progress.earliest_start(k))
        if state.departure is None:
            end = vehicle.shift_end
            return replace(vehicle, shift_start=start, shift_end=end and max(end, start + _SECOND))
        # Its hours run whether it waits or not, so they also end at a time of day, as a shift does.
        left = {
            Hours.name: float(batch.fleet.hours[k]) - state.hours,
            Shift.name: progress.deadline(k, state.departure) - progress.worked(start),
            MaxKm.name: inf if vehicle.max_km is None else vehicle.max_km - state.km,
            MaxStops.name: inf
            if vehicle.max_stops is None
            else vehicle.max_stops - len(state.done),
        }
        hours, shift, km, stops = (None if v == inf else max(v, 0.0) for v in left.values())
        room = room_left(batch, k, [batch.site(s) for s in state.done if s not in self._no_access])
        left |= {f"{Capacity.name}_{load}" if load else Capacity.name: room[load] for load in room}
        self._true_limits |= {(name, vehicle.id): v for name, v in left.items() if v < inf}
        capacity = {load: max(amount, 0.0) for load, amount in room.items()}
        return replace(
            vehicle,
            under_way=True,
            start=place_ids(batch)[progress.places[k]],
            end=(vehicle.end or vehicle.start) if vehicle.returns else None,
            hours=hours,
            capacity=capacity.get(UNNAMED, capacity or None),
            max_km=km,
            max_stops=None if stops is None else int(stops),
            shift_start=start,
            shift_end=None if shift is None else self._hours_after(start, shift),
        )

    def _after_break(self, time: float) -> float:
        sites, pause = self._progress.batch.sites, self._progress.batch.break_time
        if pause is None or not pause.start <= time <= pause.end:
            return time
        # The working clock cannot tell the end of the break from a closing time within it.
        ends = (closes or inf for i in self._remaining for _, closes in sites[i].spans)
        closed = any(pause.start <= closes < pause.end for closes in ends)
        return pause.end + _SECOND * closed

    def _hours_after(self, start: float, hours: float) -> float:
        return max(start, self._progress.time_of_day(self._progress.worked(start) + hours))

    def _made_feasible(self, batch: Batch) -> tuple[Batch, Routes]:
        """The batch with any limit raised that no routes keep, and routes that keep its limits."""
        free = replace(batch, limits=Limits(batch.limits.hours))
        heads = [_heads_that_fit(free, k, route) for k, route in enumerate(self.planned)]
        longest, shortest = (tuple(own[end] if own else () for own in heads) for end in (-1, 0))
        if late := [k for k, own in enumerate(heads) if not own]:
            vehicles = list(batch.vehicles)
            home = {trip.vehicle: trip for trip in evaluate(batch, []).trips}
            for k in late:
                vehicle, drive = vehicles[k], home[vehicles[k].id]
                end, back = vehicle.shift_end, self._hours_after(vehicle.shift_start, drive.hours)
                vehicles[k] = replace(
                    vehicle,
                    hours=None if vehicle.hours is None else max(vehicle.hours, drive.hours),
                    shift_end=None if end is None else max(end, back),
                    max_km=None if vehicle.max_km is None else max(vehicle.max_km, drive.km),
                )
            batch = replace(batch, vehicles=tuple(vehicles))
        if keeps_limits(evaluate(batch, longest)):
            return batch, longest
        if (least := evaluate(batch, shortest).co2_tonnes) > batch.co2_cap_tonnes:
            batch = replace(batch, limits=Limits(batch.limits.hours, least))
        return batch, shortest

    def judged(self, run: Result, chosen: Evaluation) -> Result:
        """The router's result with the ``chosen`` routes, and with no limit raised."""
        slacks, violations = [], list(chosen.violations)
        for item in chosen.slacks:
            limit = self._true_limits.get((item.constraint, item.vehicle), item.limit)
            # Both limits come from sums of times, so a rounding error is no overrun.
            if item.use - limit > 1e-7 * max(item.limit, 1e-3):
                item = item._replace(limit=limit)
                violations += _overrun(item, chosen)
            slacks.append(item)
        found = replace(chosen, slacks=tuple(slacks), violations=tuple(violations))
        bound = None if run.lower_bound is None else min(run.lower_bound, found.objective)
        # The batch pays no crew for standing until it drives on, so its bound misses those wages.
        is_paid = isclose(
            wages_from_now(self.batch, enumerate(chosen.routes)), sum(chosen.costs.values())
        )
        is_best = is_paid and proves_optimal(self.batch, chosen, bound)
        status = Status.OPTIMAL if is_best else Status.FEASIBLE
        notes = [abridged(violations, 3, "; "), run.message if run.feasible else _NO_ROUTES]
        return replace(
            run,
            status=status if found.feasible else Status.VIOLATING,
            evaluation=found,
            lower_bound=bound,
            message="; ".join(filter(None, notes)),
        )


def renumbered(routes: Iterable[Sequence[int]], kept: Sequence[int]) -> Routes:
    """What is left of routes in a batch that has only the sites at these positions."""
    position = {old: new for new, old in enumerate(kept)}
    return tuple(tuple(position[i] for i in route if i in position) for route in routes)


def wages_from_now(batch: Batch, routes: Iterable[tuple[int, Sequence[int]]]) -> float:
    """Of these vehicles' routes. A crew under way is also paid while it waits to drive on."""
    wages = 0.0
    for k, route in routes:
        if (van := batch.vehicles[k]).cost_per_hour and batch.nodes_of(k, route):
            times = AskedTrip.of(batch, k, route).worked
            since = float(batch.day.shift_start[k]) if van.under_way else times.departure
            wages += van.cost_per_hour * (times.end - since)
    return wages


def keeps_limits(found: Evaluation) -> bool:
    """Whether routes break no rule, but for the stops that they leave out."""
    return all(s.holds or s.constraint == EachSiteOnce.name for s in found.slacks)


def _heads_that_fit(batch: Batch, k: int, route: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The shortest and the longest head of a route with which its vehicle keeps every limit."""
    alone = only_sites(batch, route, vehicles=(batch.vehicles[k],))

    def first(lengths: range) -> list[tuple[int, ...]]:
        fitting = (n for n in lengths if keeps_limits(evaluate(alone, [range(n)])))
        return [] if (n := next(fitting, None)) is None else [route[:n]]

    return first(range(len(route) + 1)) + first(range(len(route), -1, -1))


def _overrun(item: Slack, found: Evaluation) -> list[str]:
    if item.constraint == Co2.name:
        return [f"the drives home take the fleet {-item.slack:.3g} t over its CO2 cap"]
    if item.constraint.startswith(Capacity.name):
        return [
            f"{item.vehicle} has already served {-item.slack:.3g} more than its {item.constraint}"
        ]
    if item.constraint == MaxStops.name:
        return [f"{item.vehicle} has already made more stops than its max_stops"]
    if item.constraint == MaxKm.name:
        return [f"{item.vehicle} cannot be back within its max_km: it is {-item.slack:.3g} km over"]
    if item.constraint != Shift.name:  # which stands for its hours too
        return []
    trip = next(trip for trip in found.trips if trip.vehicle == item.vehicle)
    return [
        f"{item.vehicle} cannot be back in time: with {trip.km:,.1f} km to drive it ends at "
        f"{shown_time(trip.timeline.end)}, {-item.slack:.3g} h late"
    ]
