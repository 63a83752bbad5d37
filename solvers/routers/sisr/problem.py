"""A batch, or a part of one, as the arrays that the search takes."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from maintroute.models.geo import Floats
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.solvers.routers.sisr.state import NEIGHBOURS, TRIP
from maintroute.solvers.shared.jit import kernel
from maintroute.solvers.shared.missing_roads import ordinary_km
from maintroute.solvers.shared.neighbours import Remoteness, nearest_sites, neighbour_km

Indices: TypeAlias = NDArray[np.intp]
Records: TypeAlias = NDArray[Any]

# Just inside the evaluator's tolerance, since it sums in another order.
LEEWAY = 1 + 0.999 * TOLERANCE
_HEAT_NEIGHBOURS, _HEAT_RANGE = 10, 5.0


@dataclass(frozen=True, eq=False)
class Problem:
    """It never changes, so threads can share it.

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
    idle_trips: Records
    co2_cap: float
    step_cost: float
    usual_weight: Floats

    @property
    def sites(self) -> int:
        return len(self.near)

    def part(self, sites: Indices, vans: Indices, co2_cap: float) -> Self:
        """Those sites and vans alone, numbered afresh, with matrices that fit the cache."""
        nodes = self._nodes(sites, vans)
        km, own = cut_out(self.km, nodes), nodes[: len(sites) + 1]
        return replace(
            self,
            km=km,
            back=km if self.back is self.km else read_only(km.T),
            near=_near_within(self.near, sites),
            service=self.service[own],
            demand=self.demand[own],
            heat=self.heat[own],
            idle_trips=numbered(self.idle_trips[vans]),
            co2_cap=co2_cap,
        )

    def _nodes(self, sites: Indices, vans: Indices) -> Indices:
        return np.concatenate(([0], sites + 1))


def problem_of(batch: Batch, remoteness: Remoteness | None = None) -> Problem:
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
        back=km if symmetric else read_only(km.T),
        near=(near + 1).astype(np.uint16),
        service=batch.service_hours[:nodes],
        demand=batch.demand[:nodes],
        heat=_heat(km, near + 1),
        idle_trips=_idle_trips(batch),
        co2_cap=batch.co2_cap_tonnes * LEEWAY,
        step_cost=step_cost,
        usual_weight=np.array([step_cost / max(use or 1.0, 1e-30) for use in step_uses]),
    )


def _heat(km: Floats, near: Indices) -> Floats:
    """1 on average, and more where sites lie far apart, since every move costs more there."""
    apart = np.take_along_axis(km[1 : len(near) + 1], near[:, : 1 + _HEAT_NEIGHBOURS], 1).mean(1)
    heat = np.sqrt(np.clip(apart / (apart.mean() or 1.0), 1 / _HEAT_RANGE, _HEAT_RANGE))
    return np.concatenate(([1.0], heat / heat.mean()))


def _idle_trips(batch: Batch) -> Records:
    fleet, trips = batch.fleet, np.zeros(len(batch.vehicles), TRIP)
    vans = trips["van"]
    vans["cost_per_km"], vans["fixed_cost"] = fleet.cost_per_km, fleet.fixed_cost
    vans["hours_per_km"], vans["co2_per_km"] = 1 / fleet.speed_kmh, fleet.co2_tonnes_per_km
    vans["hours"] = trips["spare_hours"] = fleet.hours * LEEWAY
    vans["capacity"] = trips["spare_load"] = fleet.capacity * LEEWAY
    for kind, positions in enumerate(batch.vehicle_types):
        vans["kind"][list(positions)] = kind
    return numbered(trips)


def numbered(trips: Records) -> Records:
    """Number the trips' vans and their kinds from 0, in place."""
    vans = trips["van"]
    vans["position"] = np.arange(len(vans))
    vans["kind"] = np.unique(vans["kind"], return_inverse=True)[1]
    return trips


def read_only(matrix: Floats) -> Floats:
    """In the one array type that the kernels are compiled for."""
    view = np.ascontiguousarray(matrix).view()
    view.flags.writeable = False
    return view


def cut_out(matrix: Floats, nodes: Indices) -> Floats:
    """The rows and columns of those nodes."""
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
