"""Put the stops that routes leave out wherever there is room."""

from math import inf

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.skipping import insertions


def filled(batch: Batch, routes: Routes) -> Routes:
    """The routes, with the insertion that gains most made again and again, while one fits."""
    fleet, trips = batch.fleet, list(routes)
    visited = [i for route in routes for i in route]
    nodes = 1 + np.setdiff1d(np.arange(len(batch.sites)), visited)
    if not len(nodes):
        return routes
    skip_cost, co2 = batch.day.skip_cost[nodes], evaluate(batch, routes).co2_tonnes
    km, cost = np.empty((2, len(trips), len(nodes)))
    place = np.empty(km.shape, dtype=np.intp)
    waiting = np.ones(len(nodes), dtype=bool)

    def measure(k: int) -> None:
        added, fits = insertions(batch, k, trips[k], nodes)
        place[k] = np.where(fits, added, inf).argmin(axis=1)
        km[k] = added[np.arange(len(nodes)), place[k]]
        opening = 0.0 if batch.nodes_of(k, trips[k]) else fleet.fixed_cost[k]
        cost[k] = np.where(fits.any(axis=1), km[k] * fleet.cost_per_km[k] + opening, inf)

    for k in range(len(trips)):
        measure(k)
    while True:
        emitted = co2 + km * fleet.co2_tonnes_per_km[:, None]
        usable = waiting & (cost < skip_cost) & (emitted <= batch.co2_cap_tonnes)
        if not usable.any():
            return tuple(trips)
        net = np.where(usable, cost - np.where(skip_cost < inf, skip_cost, 0.0), inf)
        k, n = divmod(int(net.argmin()), len(nodes))
        trips[k] = (*trips[k][: place[k, n]], int(nodes[n]) - 1, *trips[k][place[k, n] :])
        co2, waiting[n] = float(emitted[k, n]), False
        measure(k)
