"""A batch in the form that the kernels take, and its solutions as routes again."""

from math import inf

import numpy as np

from maintroute.models.batch import Batch
from maintroute.models.constraints import TOLERANCE
from maintroute.models.geo import Floats
from maintroute.models.routes import RoutesLike
from maintroute.solvers.routers.sisr.anneal import anneal, complete
from maintroute.solvers.routers.sisr.exchange import write_trip
from maintroute.solvers.routers.sisr.state import DEPOT, NEIGHBOURS, NOWHERE, STATE, State, Tours

# Just inside the evaluator's tolerance, since it sums in another order.
_LEEWAY = 1 + 0.999 * TOLERANCE
_ROWS_AT_ONCE = 256
_SPACING_NEIGHBOURS = 5
KNOB = {
    0: 10,
    1: 10,
    2: 0.5,
    3: 0.1,
    4: 16,
    5: 0.01,
    6: 0.1,
    7: 0.7,
    8: 1.1,
    9: 0.1,
    10: 0.02,
    11: 0.05,
    12: 100,
    13: 10,
    14: 0.01,
    15: 10,
}


class Problem:
    """One batch with the state of its search.

    Attributes
    ----------
    step_cost
        The usual cost of driving from a site to a neighbour: the unit of temperature.
    """

    def __init__(self, batch: Batch, seed: int) -> None:
        self.sites = len(batch.sites)
        self._km = _read_only(batch.distance_km)
        symmetric = batch.matrix_km is None or np.array_equal(self._km, self._km.T)
        # Distances to a site are read along a row too, which is kinder to the cache.
        self._back = self._km if symmetric else _read_only(self._km.T)
        self._rng = np.random.default_rng(seed)
        self.state: State = np.zeros(1, STATE)[0]
        s = self.state
        for k, v in KNOB.items():
            s["knob"][k] = v
        s["sites"], s["vans"] = self.sites, len(batch.vehicles)
        s["random"] = self._rng.integers(2**63)
        s["co2_cap"] = batch.co2_cap_tonnes * _LEEWAY
        s["service"][: self.sites + 1] = batch.service_hours
        s["demand"][: self.sites + 1] = batch.demand
        s["best"]["excess"] = inf
        self._set_vans(batch)
        step_km = self._find_neighbours()
        fleet = batch.fleet
        self.step_cost = step_km * fleet.cost_per_km.mean() or fleet.fixed_cost.mean() or 1.0
        step_uses = (
            step_km / fleet.speed_kmh.mean() + batch.service_hours[1:].mean(),
            batch.demand[1:].mean(),
            step_km * fleet.co2_tonnes_per_km.mean(),
        )
        s["usual_weight"] = [self.step_cost / (use or 1.0) for use in step_uses]

    def _set_vans(self, batch: Batch) -> None:
        fleet, count = batch.fleet, len(batch.vehicles)
        vans = self.state["draft"]["trips"]["van"][:count]
        vans["cost_per_km"], vans["fixed_cost"] = fleet.cost_per_km, fleet.fixed_cost
        vans["hours_per_km"], vans["co2_per_km"] = 1 / fleet.speed_kmh, fleet.co2_tonnes_per_km
        vans["hours"], vans["capacity"] = fleet.hours * _LEEWAY, fleet.capacity * _LEEWAY
        vans["position"] = np.arange(count)
        for kind, positions in enumerate(batch.vehicle_types):
            vans["kind"][list(positions)] = kind
        self._idle_trips = self.state["draft"]["trips"][:count].copy()

    def _find_neighbours(self) -> float:
        """List each site's nearest sites, itself first, and return their usual distance."""
        count = min(self.sites, NEIGHBOURS)
        spacings = []
        for first in range(1, self.sites + 1, _ROWS_AT_ONCE):
            rows = slice(first, min(first + _ROWS_AT_ONCE, self.sites + 1))
            apart = np.minimum(self._km[rows, 1:], self._back[rows, 1:])
            np.fill_diagonal(apart[:, first - 1 :], -1.0)
            nearest = np.argpartition(apart, count - 1, axis=1)[:, :count]
            km = np.take_along_axis(apart, nearest, axis=1)
            order = np.lexsort((nearest, km))
            self.state["near"][rows, :count] = np.take_along_axis(nearest, order, axis=1) + 1
            km.sort(axis=1)
            spacings.append(km[(km > 0) & (np.cumsum(km > 0, axis=1) <= _SPACING_NEIGHBOURS)])
        km = np.concatenate(spacings)
        if not km.size:
            return float(self._km[DEPOT].max())
        # A matrix may mark a closed road with a huge distance.
        return float(np.minimum(km, 10 * np.median(km)).mean())

    def begin(self, routes: RoutesLike = ()) -> None:
        """Make ``routes`` the current solution, without repeated sites and with missed ones."""
        s = self.state
        s["draft"]["trips"][: s["vans"]] = self._idle_trips
        s["current"]["trips"][: s["vans"]] = self._idle_trips
        s["draft"]["stops"]["trip"][: self.sites + 1] = NOWHERE
        s["draft"]["co2"] = 0.0
        missed = set(range(1, self.sites + 1))
        for t, route in enumerate(routes):
            nodes = [site + 1 for site in dict.fromkeys(route) if site + 1 in missed]
            if nodes:
                missed.difference_update(nodes)
                s["order"][0, : len(nodes)] = nodes
                write_trip(s, self._km, t, 0, len(nodes))
        s["removed"][: len(missed)] = self._rng.permutation(sorted(missed))
        s["removed_count"] = len(missed)
        s["weight"] = 1e3 * s["usual_weight"]
        complete(s, self._km, self._back)
        s["weight"] = s["knob"][13] * s["usual_weight"]

    def anneal(self, iterations: int, hot: float, cold: float) -> None:
        """Try that many moves, between two temperatures in units of `step_cost`."""
        unit = self.step_cost
        anneal(self.state, self._km, self._back, iterations, hot * unit, cold * unit)

    @property
    def best_rank(self) -> tuple[float, float]:
        """The excess and the cost of the best solution so far."""
        best = self.state["best"]
        return float(best["excess"].sum()), float(best["cost"])

    def routes(self, tours: Tours) -> list[list[int]]:
        """One list of site positions a vehicle."""
        trips = tours["trips"][: self.state["vans"]]
        after = tours["stops"]["after"][: self.sites + 1].tolist()
        routes: list[list[int]] = [[] for _ in range(len(trips))]
        for position, node in zip(
            trips["van"]["position"].tolist(), trips["first"].tolist(), strict=True
        ):
            while node != DEPOT:
                routes[position].append(node - 1)
                node = after[node]
        return routes


def _read_only(matrix: Floats) -> Floats:
    """In the one array type that the kernels are compiled for."""
    view = np.ascontiguousarray(matrix).view()
    view.flags.writeable = False
    return view
