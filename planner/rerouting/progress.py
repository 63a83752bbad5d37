"""Where each vehicle is, as a further depot of the batch, and what it has spent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from math import inf
from typing import Any, NamedTuple

import numpy as np

from maintroute.instances.distances.roadmap import RoadMap
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError
from maintroute.models.geo import Position, great_circle_km
from maintroute.models.messages import Message, Setting, abridged, notify
from maintroute.models.routing.batch import NO_END, Batch, tables_of
from maintroute.models.routing.clock import first_time_of_day, shown_time, working_clock
from maintroute.models.routing.day import Depot
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.vehicle import MAIN_DEPOT
from maintroute.planner.rerouting.delay import Delay

_USUAL_DEPARTURE = 8.0  # of a day that has no clock, as in the crews' files

_AT_ITS_END_KM = 0.2


def place_ids(batch: Batch) -> list[str]:
    """The id of each node."""
    return [MAIN_DEPOT, *(site.id for site in batch.sites), *(depot.id for depot in batch.depots)]


def _with_places(
    batch: Batch, places: Mapping[str, Position | int], roads: RoadMap | None
) -> Batch:
    """The batch with a further depot for each vehicle's place, which is a position or a node.

    A matrix knows nothing of a new position. Without ``roads``, a drive from there is taken to go
    by way of the nearest node, at the matrix's usual rate for a straight km.
    """
    nearest = {vehicle: _nearest(batch, vehicle, place) for vehicle, place in places.items()}
    names, depots = place_ids(batch), []
    known: list[Any] = [batch.depot, *batch.sites, *batch.depots]
    for vehicle, place in places.items():
        name, at = f"{vehicle} now", place if isinstance(place, Position) else known[place]
        while name in names:
            name += "'"
        names.append(name)
        depots.append(Depot(name) if at is None else Depot(name, at.lat, at.lon))
    nodes = [*range(len(known)), *(node for node, _ in nearest.values())]
    off_km = np.append(np.zeros(len(known)), [km for _, km in nearest.values()])
    changes = tables_of(batch, nodes)
    if batch.lat_lon is not None and off_km.any():
        estimated, detours = changes.keys() - {"plot_xy"}, off_km[:, None] + off_km
        if roads is not None:
            points = np.vstack([batch.lat_lon, np.array([(d.lat, d.lon) for d in depots], float)])
            driven, usual = roads.matrix_km(points, names), batch.distance_km[np.ix_(nodes, nodes)]
            changes["matrix_km"] = np.where(detours > 0, driven, usual)
            estimated.discard("matrix_km")
        for name in estimated:
            changes[name] += _usual_rate(batch.lat_lon, getattr(batch, name)) * detours
        if estimated:
            _notice_estimates(names, nearest)
    return replace(batch, depots=(*batch.depots, *depots), **changes)


def _nearest(batch: Batch, vehicle: str, place: Position | int) -> tuple[int, float]:
    """The node that is nearest to a place, and the straight km to it."""
    if not isinstance(place, Position):
        return place, 0.0
    if batch.lat_lon is None:
        raise InputError(
            f"{batch.name} has distances but no positions, so {vehicle} cannot be placed",
            remedy=Message("name the site that it is at: %s", Setting("position", {vehicle: "ID"})),
        )
    km = great_circle_km(place.lat, place.lon, *batch.lat_lon.T)
    return int(km.argmin()), float(km.min())


def _usual_rate(lat_lon: Floats, matrix: Floats) -> float:
    """The median of a matrix's entries for a straight km, over drives to near neighbours."""
    lat, lon = lat_lon.T
    rows = np.arange(len(lat))[:: 1 + len(lat) // 200]
    straight = great_circle_km(lat[rows, None], lon[rows, None], lat, lon)
    straight[straight == 0] = np.inf
    near = straight <= np.sort(straight)[:, min(4, len(lat) - 1), None]
    near &= straight < np.inf
    return float(np.median(matrix[rows][near] / straight[near])) if near.any() else 1.0


def _notice_estimates(names: list[str], nearest: Mapping[str, tuple[int, float]]) -> None:
    ways = [
        f"{vehicle} by way of {names[node]}, {1000 * km:,.0f} m off"
        for vehicle, (node, km) in nearest.items()
        if km
    ]
    notify("the matrix lacks these positions, so drives are estimated: %s", "; ".join(ways))


class VehicleStatus(StrEnum):
    """What a vehicle can still do."""

    NOT_LEFT = "not left"
    UNDER_WAY = "under way"
    FINISHED = "finished"
    WITHDRAWN = "withdrawn"


class VehicleState(NamedTuple):
    """A vehicle's day so far. ``done`` has the stops that it reached, with or without access.

    Its figures run from its ``departure`` ``until`` now, or until it stopped work.
    """

    vehicle: str
    status: VehicleStatus
    departure: float | None = None
    done: tuple[str, ...] = ()
    hours: float = 0.0
    km: float = 0.0
    co2_tonnes: float = 0.0
    load: float = 0.0
    until: float | None = None


def _reached(batch: Batch, route: Sequence[int], delay: Delay) -> list[int]:
    """The stops of a route that its vehicle has been to, first to last."""
    reached = set(delay.reached)
    stops = {batch.sites[i].id: i for i in route if batch.sites[i].id in reached}
    in_order = (stops[site] for site in delay.order if site in stops)
    return [next(in_order) if site in delay.order else i for site, i in stops.items()]


class Progress:
    """A day's routes beside a `Delay`.

    Attributes
    ----------
    batch
        The day's batch, with a further depot at the place of each vehicle that has left.
    places
        The node of that depot, by the vehicle's position in the fleet.
    states
        One for each vehicle.
    """

    def __init__(self, batch: Batch, routes: Routes, delay: Delay, roads: RoadMap | None) -> None:
        self._routes, self._delay = routes, delay
        given = (delay.departures.get(vehicle.id, delay.depart) for vehicle in batch.vehicles)
        self._departures = {k: float(time) for k, time in enumerate(given) if time is not None}
        self._trips = {trip.vehicle: trip for trip in evaluate(batch, routes).trips}
        self._reached = [_reached(batch, route, delay) for route in routes]
        left = {k: at for k in range(len(routes)) if (at := self._place(batch, k)) is not None}
        self.batch = _with_places(batch, {batch.vehicles[k].id: left[k] for k in left}, roads)
        self.places = dict(zip(left, range(len(batch.demand), len(self.batch.demand)), strict=True))
        self._zero = self._clock_zero()
        self.states = tuple(self._state(k) for k in range(len(routes)))
        self._notice_assumptions()

    def worked(self, time: float) -> float:
        """A time of day on the working clock."""
        return float(working_clock(time, self.batch.break_time))

    def time_of_day(self, worked: float) -> float:
        """The first time of day at which the working clock shows this."""
        pause = self.batch.break_time
        return worked if pause is None else float(first_time_of_day(np.array(worked), pause))

    def earliest_start(self, k: int) -> float:
        """When a vehicle can set out, from where it is."""
        if k in self.places:
            return self._delay.now
        given = self._departures.get(k, 0.0)
        return max(self._delay.now, self.batch.vehicles[k].shift_start, given)

    def deadline(self, k: int, departure: float) -> float:
        """When the hours or the shift of a vehicle that has left run out, on the working clock."""
        hours, shift_end = self.batch.fleet.hours[k], self.batch.day.shift_end[k]
        return float(min(self.worked(departure) + hours, shift_end))

    def _place(self, batch: Batch, k: int) -> Position | int | None:
        vehicle = batch.vehicles[k]
        if isinstance(given := self._delay.positions.get(vehicle.id), str):
            return place_ids(batch).index(given)
        if given is not None:
            return given
        if self._reached[k]:
            return self._reached[k][-1] + 1
        departed = float(self._delay.departures.get(vehicle.id, inf)) <= self._delay.now
        return int(batch.start_nodes[k]) if vehicle.under_way or departed else None

    def _clock_zero(self) -> float:
        """The time of day that the planned times count from."""
        if self.batch.has_clock or self._delay.depart is not None:
            return 0.0
        zero = _USUAL_DEPARTURE if self._delay.now >= _USUAL_DEPARTURE else 0.0
        if any(k not in self._departures for k in self.places):
            notify(
                "the day has no shift, so vehicles are taken to have left at %s; see %s",
                *(shown_time(zero), Setting("depart")),
            )
        return zero

    def _planned(self, k: int) -> float:
        """When a vehicle was to leave: never, if it had no trip."""
        trip = self._trips.get(self.batch.vehicles[k].id)
        return inf if trip is None else self._zero + trip.timeline.departure

    def _departure(self, k: int, least_hours: float) -> float:
        now, vehicle = self._delay.now, self.batch.vehicles[k]
        if (given := self._departures.get(k)) is not None:
            if given > now:
                cause = f"{vehicle.id} has left by {shown_time(now)}, so not at {shown_time(given)}"
                raise InputError(Message("%s: %s", Setting("depart"), cause))
            return given
        if self._planned(k) <= now:
            return self._planned(k)
        return max(self.time_of_day(self.worked(now) - least_hours), 0.0)

    def _state(self, k: int) -> VehicleState:
        batch, delay, name = self.batch, self._delay, self.batch.vehicles[k].id
        if k not in self.places:
            over = batch.day.shift_end[k] <= self.worked(self.earliest_start(k))
            status = VehicleStatus.FINISHED if over else VehicleStatus.NOT_LEFT
            return VehicleState(name, VehicleStatus.WITHDRAWN if name in delay.without else status)
        served = [i + 1 for i in self._reached[k] if batch.sites[i].id not in delay.no_access]
        path = [batch.start_nodes[k], *(i + 1 for i in self._reached[k]), self.places[k]]
        driving = batch.travel_hours(k, path[:-1], path[1:]).sum()
        departure = self._departure(k, float(driving + batch.service_hours[served].sum()))
        status = VehicleStatus.WITHDRAWN if name in delay.without else VehicleStatus.UNDER_WAY
        until = delay.now
        if status is VehicleStatus.WITHDRAWN:
            until = max(departure, min(until, float(delay.stopped.get(name, until))))
        elif self._is_back(k, departure):
            status, until = VehicleStatus.FINISHED, min(until, self._planned_end(k, departure))
            path += [batch.end_nodes[k]] * batch.vehicles[k].returns
        km = float(batch.distance_km[path[:-1], path[1:]].sum())
        return VehicleState(
            name,
            status,
            departure,
            done=tuple(batch.sites[i].id for i in self._reached[k]),
            hours=self.worked(until) - self.worked(departure),
            km=km,
            co2_tonnes=km * float(batch.fleet.co2_tonnes_per_km[k]),
            load=float(batch.demand[served].sum()),
            until=until,
        )

    def _planned_end(self, k: int, departure: float) -> float:
        """When a vehicle that has made all its stops was to be back: never, if it has not."""
        trip = self._trips.get(self.batch.vehicles[k].id)
        if trip is None or len(self._reached[k]) < len(self._routes[k]):
            return inf
        return self.time_of_day(self.worked(departure) + trip.hours)

    def _is_back(self, k: int, departure: float) -> bool:
        """Whether a vehicle whose time is up has ended its trip, rather than being late."""
        batch, now, name = self.batch, self._delay.now, self.batch.vehicles[k].id
        here, end = self.places[k], batch.end_nodes[k]
        home = 0.0 if end == NO_END else float(batch.travel_hours(k, here, end))
        if self.worked(now) + home <= self.deadline(k, departure):
            return False
        if name in self._delay.positions and end != NO_END:
            return bool(batch.distance_km[here, end] <= _AT_ITS_END_KM)
        return self._planned_end(k, departure) <= now

    def _notice_assumptions(self) -> None:
        position = Setting("position", ...)
        overdue = [
            state.vehicle
            for k, state in enumerate(self.states)
            if state.status is VehicleStatus.NOT_LEFT
            and self._routes[k]
            and self._departures.get(k, self._planned(k)) < self._delay.now
        ]
        if overdue:
            notify(
                "taken as not yet left, with no finished stop and no position: %s; see %s",
                *(abridged(overdue), position),
            )
        finished = (state for state in self.states if state.status is VehicleStatus.FINISHED)
        if back := [state.vehicle for state in finished if state.hours]:
            notify("taken as back in time: %s; if not, see %s", abridged(back), position)
        known = {site for state in self.states for site in state.done}
        if stray := [s for s in self._delay.reached if s not in known]:
            notify("on no route, so no vehicle has spent anything on: %s", abridged(stray))
