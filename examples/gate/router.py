"""The router under test: it takes a few sites out, and puts each back where it costs least."""

import random
from itertools import pairwise

from maintroute.models import Batch
from maintroute.solvers import Search

STEPS = 1000
OVERTIME_PRICE = 1000  # for each hour over a vehicle's limit


def route(batch: Batch, search: Search) -> None:
    rng = random.Random(search.seed)
    sites = range(len(batch.sites))
    best: list[list[int]] = [[] for _ in batch.vehicles]
    for step in range(STEPS):
        taken = rng.sample(sites, rng.randint(1, len(sites)) if step else len(sites))
        routes = [[site for site in trip if site not in taken] for trip in best]
        for site in taken:
            insert(batch, routes, site)
        if not step or total_cost(batch, routes) < total_cost(batch, best):
            best = routes
            search.report(best)


def insert(batch: Batch, routes: list[list[int]], site: int) -> None:
    choices = []
    for vehicle, trip in enumerate(routes):
        before = trip_cost(batch, vehicle, trip)
        for place in range(len(trip) + 1):
            after = trip_cost(batch, vehicle, [*trip[:place], site, *trip[place:]])
            choices.append((after - before, vehicle, place))
    _, vehicle, place = min(choices)
    routes[vehicle].insert(place, site)


def total_cost(batch: Batch, routes: list[list[int]]) -> float:
    return sum(trip_cost(batch, vehicle, trip) for vehicle, trip in enumerate(routes))


def trip_cost(batch: Batch, vehicle: int, trip: list[int]) -> float:
    fleet, nodes = batch.fleet, [0, *(site + 1 for site in trip), 0]
    km = sum(batch.distance_km[start, end] for start, end in pairwise(nodes))
    hours = km / fleet.speed_kmh[vehicle] + sum(batch.service_hours[node] for node in nodes)
    overtime = max(0, hours - fleet.hours[vehicle])
    return float(km * fleet.cost_per_km[vehicle] + OVERTIME_PRICE * overtime)
