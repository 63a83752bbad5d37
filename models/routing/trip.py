"""The trip of one vehicle: its figures and its times."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import add
from typing import Any, Self

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.timeline import (
    Timeline,
    best_windows,
    in_times_of_day,
    timeline_of,
    window_numbers,
)

_NO_TIMES = timeline_of(np.zeros(1), np.zeros(1), np.zeros(0))


@dataclass(frozen=True)
class Trip:
    """The trip of one vehicle that is used.

    Attributes
    ----------
    vehicle
        The vehicle's id.
    sites
        The ids of the sites that it visits, in order.
    km
        The distance that it drives.
    hours
        Its driving, work and waiting. The break does not count.
    load
        The sum of its sites' demands. With several loads, it is the first.
    co2_tonnes
        Its emissions.
    cost
        The cost of its driving, plus the vehicle's fixed cost.
    timeline
        Its times, in hours since midnight. ``departure`` and ``end`` are those of the trip. The
        arrays ``arrivals``, ``beginnings`` and ``leavings`` say when it gets to each site, begins
        the work there, and drives on. ``driving_hours`` and ``waiting_hours`` are totals.
    """

    vehicle: str
    sites: tuple[str, ...]
    km: float
    hours: float
    load: float
    co2_tonnes: float
    cost: float
    timeline: Timeline = field(default=_NO_TIMES, compare=False, repr=False)


def working_times(
    batch: Batch, vehicle: int, stops: Indices, leg_km: Floats, leg_hours: Floats
) -> Timeline:
    """The times of a trip through these nodes, on the working clock."""
    day, service, windows = batch.day, batch.service_hours[stops], None
    start = float(day.shift_start[vehicle])
    if day.windows.shape[1] > 1 and len(stops):
        shift = start, float(day.shift_end[vehicle])
        windows = best_windows(leg_hours, service, shift, day.windows[stops])
    elif batch.has_windows:
        windows = day.opens[stops], day.closes[stops]
    return timeline_of(leg_km, leg_hours, service, start, windows)


def times_of_day(batch: Batch, vehicle: int, stops: Indices, worked: Timeline) -> Timeline:
    """Those times with the break put back."""
    if batch.break_time is None:
        return worked
    numbers = window_numbers(batch.day.windows[stops], worked.beginnings)
    opens = [batch.sites[node - 1].spans[k][0] for node, k in zip(stops, numbers, strict=True)]
    start = batch.vehicles[vehicle].shift_start
    return in_times_of_day(worked, batch.break_time, start, np.array(opens))


class AskedTrip(Trip):
    """A trip as a rule gets it, from the evaluator and from routers alike.

    A search makes millions, so each figure is worked out only if the rule reads it. ``driver`` is
    the batch, and the vehicle's position in it.
    """

    __slots__ = "driver", "sites"
    driver: tuple[Batch, int]

    # A constructor and a guard that are written in Python would double the time of a call.
    __init__ = object.__init__
    __setattr__ = object.__setattr__
    __delattr__ = object.__delattr__

    @classmethod
    def each(cls, batch: Batch, vehicle: int, names: Iterable[tuple[str, ...]]) -> Iterator[Self]:
        """One for each tuple of the sites' ids."""
        driver: Any = batch, vehicle
        make: Any = cls
        for sites in names:
            trip = make()
            trip.driver = driver
            trip.sites = sites
            yield trip

    @classmethod
    def of(cls, batch: Batch, vehicle: int, route: Sequence[int]) -> Self:
        """From the positions of the vehicle and of the sites."""
        (trip,) = cls.each(batch, vehicle, [tuple([batch.sites[i].id for i in route])])
        return trip

    @property
    def vehicle(self) -> str:
        batch, k = self.driver
        return batch.vehicles[k].id

    @cached_property
    def nodes(self) -> list[int]:
        """From its start to its end. If it does not return, its last leg goes nowhere."""
        batch, k = self.driver
        nodes = batch.nodes_of(k, [*map(batch.site_positions.__getitem__, self.sites)])
        return nodes if batch.vehicles[k].returns else [*nodes, nodes[-1]]

    @cached_property
    def _leg_km(self) -> list[float]:
        return [*map(self.driver[0].distance_km.item, self.nodes, self.nodes[1:])]

    @cached_property
    def km(self) -> float:
        return reduce(add, self._leg_km)  # in the evaluator's order, which `sum` need not keep

    @cached_property
    def hours(self) -> float:
        batch, k = self.driver
        service = reduce(add, map(batch.service_hours.item, self.nodes[:-1]))
        if batch.has_windows or batch.travel_minutes is not None:
            return float(self.worked.driving_hours + service + self.worked.waiting_hours)
        speed = batch.vehicles[k].speed_kmh
        return float(reduce(add, [km / speed for km in self._leg_km]) + service)

    @cached_property
    def load(self) -> float:
        return float(reduce(add, map(self.driver[0].demand.item, self.nodes[:-1])))

    @property
    def co2_tonnes(self) -> float:
        batch, k = self.driver
        return self.km * float(batch.fleet.co2_tonnes_per_km[k])

    @property
    def cost(self) -> float:
        batch, k = self.driver
        return self.km * float(batch.fleet.cost_per_km[k]) + batch.vehicles[k].fixed_cost

    @cached_property
    def worked(self) -> Timeline:
        """Its times on the working clock."""
        (batch, k), nodes = self.driver, np.array(self.nodes)
        legs = np.array(self._leg_km), batch.travel_hours(k, nodes[:-1], nodes[1:])
        return working_times(batch, k, nodes[1:-1], *legs)

    @cached_property
    def timeline(self) -> Timeline:
        return times_of_day(*self.driver, np.array(self.nodes[1:-1], np.intp), self.worked)


def asked_trips(batch: Batch, routes: Sequence[Sequence[int]]) -> list[AskedTrip]:
    """Those of the vehicles that drive, in the fleet's order."""
    return [
        AskedTrip.of(batch, k, route)
        for k, route in enumerate(routes)
        if len(route) or batch.vehicles[k].under_way
    ]
