from maintroute.models import Batch
from maintroute.solvers import Search


def route(batch: Batch, search: Search) -> list[list[int]]:
    """Each vehicle drives on to the nearest site that it still has the time for."""
    km = batch.distance_km
    left = set(range(1, len(batch.sites) + 1))  # nodes: the depot is 0, and site i is i + 1
    routes = []
    for speed, hours in zip(batch.fleet.speed_kmh, batch.fleet.hours, strict=True):
        takes = km / speed + batch.service_hours  # hours to drive to a node and work there
        here, trip = 0, []
        while fitting := [node for node in left if takes[here, node] + takes[node, 0] <= hours]:
            node = min(fitting, key=lambda node: km[here, node])
            hours -= takes[here, node]
            left.remove(node)
            trip.append(node - 1)
            here = node
        routes.append(trip)
    return routes
