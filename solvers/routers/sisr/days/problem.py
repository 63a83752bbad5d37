"""A real day, or a part of one, as the arrays that the search takes."""

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Self

import numpy as np
from numpy.typing import NDArray

from maintroute.models.geo import Floats
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.solvers.routers.sisr.days.state import SEGMENT, SHIFT
from maintroute.solvers.routers.sisr.problem import (
    LEEWAY,
    Indices,
    Problem,
    Records,
    cut_out,
    numbered,
    problem_of,
    read_only,
)
from maintroute.solvers.routers.sisr.state import HOURS
from maintroute.solvers.shared.neighbours import neighbour_km

_WAITING_SHARE = 0.2  # waiting parts two sites less than lateness does, as others can fill it


@dataclass(frozen=True, eq=False)
class DayProblem(Problem):
    """Further depots are the nodes after the sites.

    Attributes
    ----------
    drive, able
        As in `Tables`.
    visits, skip_cost
        By node, for the main depot and the sites.
    shifts
        By van.
    """

    drive: Floats
    able: NDArray[np.bool_]
    visits: Records
    skip_cost: Floats
    shifts: Records

    def part(self, sites: Indices, vans: Indices, co2_cap: float) -> Self:
        plain, nodes = super().part(sites, vans, co2_cap), self._nodes(sites, vans)
        new_node = np.zeros(len(self.km), np.intp)
        new_node[nodes] = np.arange(len(nodes))
        shifts, own = self.shifts[vans], nodes[: len(sites) + 1]
        shifts["start"], shifts["end"] = new_node[shifts["start"]], new_node[shifts["end"]]
        return replace(
            plain,
            drive=plain.km if self.drive is self.km else cut_out(self.drive, nodes),
            able=np.ascontiguousarray(self.able[np.ix_(nodes, vans)]),
            visits=self.visits[own],
            skip_cost=self.skip_cost[own],
            shifts=shifts,
        )

    def _nodes(self, sites: Indices, vans: Indices) -> Indices:
        depots = np.union1d(self.shifts["start"][vans], self.shifts["end"][vans])
        return np.concatenate(([0], sites + 1, depots[depots > 0]))


def day_problem_of(batch: Batch) -> DayProblem:
    """For a batch with any of the rules of a real day."""
    day, nodes, minutes = batch.day, len(batch.sites) + 1, batch.travel_minutes
    drive = batch.distance_km if minutes is None else np.minimum(minutes, 120 * _horizon(batch))
    plain = problem_of(batch, partial(_remoteness, batch, drive) if batch.has_windows else None)
    vans = plain.idle_trips["van"]
    if minutes is not None:
        vans["hours_per_km"] = 1 / 60
        hours = neighbour_km(drive) / 60 + batch.service_hours[1:].mean()
        plain.usual_weight[HOURS] = plain.step_cost / max(hours or 1.0, 1e-30)
    # Only one idle van of a kind is listed, and one under way costs even when it is idle.
    vans["kind"][day.under_way] = len(vans) + np.flatnonzero(day.under_way)
    numbered(plain.idle_trips)
    able = day.can_serve.T.copy()
    # A site that must be visited goes somewhere, even if that breaks the rule of skills.
    able[~able.any(axis=1) & (day.skip_cost == inf)] = True
    visits = np.zeros(nodes, SEGMENT)
    visits["duration"] = plain.service
    visits["earliest"], visits["latest"] = day.opens[:nodes], day.closes[:nodes] * LEEWAY
    return DayProblem(
        **vars(plain),
        drive=plain.km if minutes is None else read_only(drive),
        able=able,
        visits=visits,
        skip_cost=day.skip_cost[:nodes],
        shifts=_shifts(batch),
    )


def _shifts(batch: Batch) -> Records:
    day, returns = batch.day, batch.end_nodes != NO_END
    shifts = np.zeros(len(batch.vehicles), SHIFT)
    shifts["start"], shifts["end"] = batch.start_nodes, batch.end_nodes * returns
    shifts["onward"], shifts["under_way"] = returns, day.under_way
    shifts["begins"], shifts["ends"] = day.shift_start, day.shift_end * LEEWAY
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
