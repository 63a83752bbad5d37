"""A batch, or a part of one, as the arrays that the search takes."""

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from maintroute.models.arrays import Floats, Indices, Mask, read_only
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import TOLERANCE, Sum
from maintroute.models.routing.rules.core import is_plain
from maintroute.solvers.routers.sisr.state import HOURS, NEIGHBOURS, SEGMENT, SHIFT, TRIP, Tables
from maintroute.solvers.shared.jit import kernel
from maintroute.solvers.shared.large_costs import ordinary_km, with_huge_arcs_lowered
from maintroute.solvers.shared.neighbours import Remoteness, nearest_sites, neighbour_km

Indices: TypeAlias = Indices
_Records: TypeAlias = NDArray[Any]

# Just inside the evaluator's tolerance, since it sums in another order.
_LEEWAY = 1 + 0.999 * TOLERANCE
_HEAT_NEIGHBOURS, _HEAT_RANGE = 10, 5.0
_WAITING_SHARE = 0.2  # waiting parts two sites less than lateness does, as others can fill it


class DayArrays(NamedTuple):
    """What a real day adds. Its further depots are the nodes after the sites.

    Attributes
    ----------
    drive, able
        As in `Tables`.
    visits, skip_cost
        By node, for the main depot and the sites.
    shifts
        By van.
    sums
        Those beyond the capacity, in hours: an overrun by a usual site is as bad as its delay.
    """

    drive: Floats
    able: Mask
    visits: _Records
    skip_cost: Floats
    shifts: _Records
    sums: list[Sum]


@dataclass(frozen=True, eq=False)
class Problem:
    """It never changes, so threads can share it. The kernels are compiled for read-only matrices.

    Attributes
    ----------
    km, back
        The distances between nodes, and their transpose.
    near
        For each site its own node, then those of the nearest others.
    service, demand, heat
        By node, for the main depot and the sites.
    idle_trips
        An empty trip for each van.
    step_cost
        The cost of a usual drive to a neighbour.
    usual_weight
        For each limit, the price at which an overrun by one site costs as much as that drive.
    """

    km: Floats
    back: Floats
    near: NDArray[np.uint16]
    service: Floats
    demand: Floats
    heat: Floats
    idle_trips: _Records
    co2_cap: float
    step_cost: float
    usual_weight: Floats
    day: DayArrays | None = None

    @property
    def sites(self) -> int:
        return len(self.near)

    @property
    def tables(self) -> Tables:
        of_day = (self.day.drive, self.day.able) if self.day else ()
        return Tables(self.km, self.back, *of_day)

    def part(self, sites: Indices, vans: Indices, co2_cap: float) -> Self:
        """Those sites and vans alone, numbered afresh, with matrices that fit the cache."""
        nodes = own = np.concatenate(([0], sites + 1))
        if day := self.day:
            shifts = day.shifts[vans]
            depots = np.union1d(shifts["start"], shifts["end"])
            nodes = np.concatenate((own, depots[depots > 0]))
        km = _cut_out(self.km, nodes)
        if day:
            new_node = np.zeros(len(self.km), np.intp)
            new_node[nodes] = np.arange(len(nodes))
            shifts["start"], shifts["end"] = new_node[shifts["start"]], new_node[shifts["end"]]
            drive = km if day.drive is self.km else _cut_out(day.drive, nodes)
            able = np.ascontiguousarray(day.able[np.ix_(nodes, vans)])
            sums = [Sum(by_node[own], per_km, most[vans]) for by_node, per_km, most in day.sums]
            day = DayArrays(drive, able, day.visits[own], day.skip_cost[own], shifts, sums)
        return replace(
            self,
            km=km,
            back=km if self.back is self.km else read_only(km.T.copy()),
            near=_near_within(self.near, sites),
            service=self.service[own],
            demand=self.demand[own],
            heat=self.heat[own],
            idle_trips=_numbered(self.idle_trips[vans]),
            co2_cap=co2_cap,
            day=day,
        )


def problem_of(batch: Batch) -> Problem:
    """It has a ``day`` if the batch has any of the rules of a real day, or further sums."""
    batch = with_huge_arcs_lowered(batch)
    return _plain_problem(batch) if is_plain(batch) else _day_problem(batch)


def _plain_problem(batch: Batch, remoteness: Remoteness | None = None) -> Problem:
    """Neighbours are chosen by ``remoteness``, or else by distance."""
    km, nodes, fleet = read_only(batch.distance_km), len(batch.sites) + 1, batch.fleet
    symmetric = batch.matrix_km is None or np.array_equal(km, km.T)
    near = nearest_sites(km[:nodes, :nodes], NEIGHBOURS, symmetric, remoteness)
    step_km = neighbour_km(ordinary_km(batch))
    step_cost = float(step_km * fleet.cost_per_km.mean() or fleet.fixed_cost.mean() or 1.0)
    step_uses = (
        step_km / fleet.speed_kmh.mean() + batch.service_hours[1:].mean(),
        batch.demand[1:].mean(),
        step_km * fleet.co2_tonnes_per_km.mean(),
    )
    return Problem(
        km=km,
        back=km if symmetric else read_only(km.T.copy()),
        near=(near + 1).astype(np.uint16),
        service=batch.service_hours[:nodes],
        demand=batch.demand[:nodes],
        heat=_heat(km, near + 1),
        idle_trips=_idle_trips(batch),
        co2_cap=batch.co2_cap_tonnes * _LEEWAY,
        step_cost=step_cost,
        usual_weight=np.array([step_cost / max(use or 1.0, 1e-30) for use in step_uses]),
    )


def _heat(km: Floats, near: Indices) -> Floats:
    """1 on average, and more where sites lie far apart, since every move costs more there."""
    apart = np.take_along_axis(km[1 : len(near) + 1], near[:, : 1 + _HEAT_NEIGHBOURS], 1).mean(1)
    heat = np.sqrt(np.clip(apart / (apart.mean() or 1.0), 1 / _HEAT_RANGE, _HEAT_RANGE))
    return np.concatenate(([1.0], heat / heat.mean()))


def _idle_trips(batch: Batch) -> _Records:
    fleet, trips = batch.fleet, np.zeros(len(batch.vehicles), TRIP)
    vans = trips["van"]
    vans["cost_per_km"], vans["fixed_cost"] = fleet.cost_per_km, fleet.fixed_cost
    vans["hours_per_km"], vans["co2_per_km"] = 1 / fleet.speed_kmh, fleet.co2_tonnes_per_km
    vans["hours"] = trips["spare_hours"] = fleet.hours * _LEEWAY
    vans["capacity"] = trips["spare_load"] = fleet.capacity * _LEEWAY
    for kind, positions in enumerate(batch.vehicle_types):
        vans["kind"][list(positions)] = kind
    return _numbered(trips)


def _day_problem(batch: Batch) -> Problem:
    day, nodes, minutes = batch.day, len(batch.sites) + 1, batch.travel_minutes
    drive = batch.distance_km if minutes is None else np.minimum(minutes, 120 * _horizon(batch))
    remoteness = partial(_remoteness, batch, drive) if batch.has_windows else None
    plain = _plain_problem(batch, remoteness)
    vans = plain.idle_trips["van"]
    if minutes is not None:
        vans["hours_per_km"] = 1 / 60
        hours = neighbour_km(drive) / 60 + batch.service_hours[1:].mean()
        plain.usual_weight[HOURS] = plain.step_cost / max(hours or 1.0, 1e-30)
    # Only one idle van of a kind is listed, and one under way costs even when it is idle.
    vans["kind"][day.under_way] = len(vans) + np.flatnonzero(day.under_way)
    _numbered(plain.idle_trips)
    able = day.can_serve.T.copy()
    # A site that must be visited goes somewhere, even if that breaks the rule of skills.
    able[~able.any(axis=1) & (day.skip_cost == inf)] = True
    visits = np.zeros(nodes, SEGMENT)
    visits["duration"] = plain.service
    visits["earliest"], visits["latest"] = day.opens[:nodes], day.closes[:nodes] * _LEEWAY
    drive = plain.km if minutes is None else read_only(drive)
    sums = [_in_hours(batch, each, plain) for each in batch.sums.values()]
    arrays = DayArrays(drive, able, visits, day.skip_cost[:nodes], _shifts(batch), sums)
    return replace(plain, day=arrays)


def _in_hours(batch: Batch, each: Sum, plain: Problem) -> Sum:
    by_node = each.by_node[: plain.sites + 1]
    step_use = by_node[1:].mean() + (each.per_km and each.per_km * neighbour_km(ordinary_km(batch)))
    scale = plain.step_cost / plain.usual_weight[HOURS] / max(step_use or 1.0, 1e-30)
    return Sum(by_node * scale, each.per_km * scale, each.limits * scale * _LEEWAY)


def _shifts(batch: Batch) -> _Records:
    day, returns = batch.day, batch.end_nodes != NO_END
    shifts = np.zeros(len(batch.vehicles), SHIFT)
    shifts["start"], shifts["end"] = batch.start_nodes, batch.end_nodes * returns
    shifts["onward"], shifts["under_way"] = returns, day.under_way
    shifts["begins"], shifts["ends"] = day.shift_start, day.shift_end * _LEEWAY
    hours = np.minimum(batch.fleet.hours, day.shift_end - day.shift_start)
    shifts["hours"] = np.where((hours > 0) & (hours < inf), hours, _horizon(batch))
    return shifts


def _remoteness(batch: Batch, drive: Floats, origins: Indices, targets: Indices) -> Floats:
    """Distance, plus the waiting and the lateness that are certain if one follows the other."""
    speed, opens, closes = batch.fleet.speed_kmh.mean(), batch.day.opens, batch.day.closes
    km = batch.distance_km[origins, targets]
    hours = km / speed if batch.travel_minutes is None else drive[origins, targets] / 60
    hours += batch.service_hours[origins]
    waiting = np.maximum(opens[targets] - closes[origins] - hours, 0.0)
    late = np.maximum(opens[origins] - closes[targets] + hours, 0.0)
    return np.asarray(km + speed * (_WAITING_SHARE * waiting + late))


def _horizon(batch: Batch) -> float:
    """Hours beyond every limit on time, so that all longer drives are alike."""
    limits = np.r_[batch.day.closes, batch.day.shift_end, batch.fleet.hours]
    return float(limits[limits < inf].max(initial=0.0)) + 1.0


def _numbered(trips: _Records) -> _Records:
    """Number the trips' vans and their kinds from 0, in place."""
    vans = trips["van"]
    vans["position"] = np.arange(len(vans))
    vans["kind"] = np.unique(vans["kind"], return_inverse=True)[1]
    return trips


def _cut_out(matrix: Floats, nodes: Indices) -> Floats:
    """As ``matrix[np.ix_(nodes, nodes)]``, which takes longer."""
    cut = np.empty((len(nodes), len(nodes)))
    _copy_cells(matrix, nodes, cut)
    return read_only(cut)


@kernel
def _copy_cells(matrix: Floats, nodes: Indices, cut: Floats) -> None:
    for i in range(len(nodes)):
        for j in range(len(nodes)):
            cut[i, j] = matrix[nodes[i], nodes[j]]


def _near_within(near: NDArray[np.uint16], sites: Indices) -> NDArray[np.uint16]:
    new_node = np.zeros(len(near) + 1, np.uint16)
    new_node[sites + 1] = np.arange(1, len(sites) + 1)
    lists = new_node[near[sites]]
    _close_up(lists)
    return lists


@kernel
def _close_up(lists: NDArray[np.uint16]) -> None:
    """Drop each row's zeros. Its own site fills the end, as one is never put beside itself."""
    for i in range(len(lists)):
        kept = 0
        for j in range(lists.shape[1]):
            lists[i, kept] = lists[i, j]
            kept += lists[i, j] > 0
        for j in range(kept, lists.shape[1]):
            lists[i, j] = lists[i, 0]
