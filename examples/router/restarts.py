import numpy as np

from maintroute.models import Batch
from maintroute.solvers import Search


def route(batch: Batch, search: Search) -> None:
    """Nearest neighbour with noise, again and again. The best routes that it reports count."""
    rng = np.random.default_rng(search.seed)
    noise = search.params.get("noise", 0.3)
    for _ in range(search.params.get("tries", 10**9)):
        search.report(one_try(batch, rng, noise))
        if not search.remaining:
            break


def one_try(batch: Batch, rng: np.random.Generator, noise: float) -> list[list[int]]:
    """Fill the vehicles in a random order, within their hours and their capacities."""
    km, fleet = batch.distance_km, batch.fleet
    seems = km * (1 + noise * rng.random(km.shape))
    left = set(range(1, len(batch.sites) + 1))
    routes: list[list[int]] = [[] for _ in batch.vehicles]
    for vehicle in rng.permutation(len(routes)):
        takes = km / fleet.speed_kmh[vehicle] + batch.service_hours
        here, hours, room = 0, fleet.hours[vehicle], fleet.capacity[vehicle]
        while fitting := [
            node
            for node in left
            if takes[here, node] + takes[node, 0] <= hours and batch.demand[node] <= room
        ]:
            node = min(fitting, key=lambda node: seems[here, node])
            hours -= takes[here, node]
            room -= batch.demand[node]
            left.remove(node)
            routes[vehicle].append(node - 1)
            here = node
    return routes
