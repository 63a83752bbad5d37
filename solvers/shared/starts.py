"""Routes for a router to build on: a user's start without its repeats, or quick new ones."""

import numpy as np

from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.routes import RoutesLike


def first_visits(routes: RoutesLike) -> list[list[int]]:
    """The routes without the second and later visits to any site."""
    seen: set[int] = set()
    kept = []
    for route in routes:
        kept.append([site for site in dict.fromkeys(route) if site not in seen])
        seen.update(route)
    return kept


def nearest_neighbour_routes(batch: Batch, seed: int) -> list[list[int]]:
    """Fill each vehicle in turn, thriftiest first, with the nearest site that still fits.

    A trip's first site is random, unless there are windows: then waiting counts as distance.
    Sites that fit nowhere are left out.
    """
    fleet, day, km = batch.fleet, batch.day, batch.distance_km
    rng = np.random.default_rng(seed)
    waiting = np.arange(1, len(batch.sites) + 1)
    routes: list[list[int]] = [[] for _ in batch.vehicles]
    for k in np.lexsort((-fleet.capacity, fleet.cost_per_km)):
        here, end, capacity = int(batch.start_nodes[k]), batch.end_nodes[k], fleet.capacity[k]
        now = day.shift_start[k]
        hours = min(fleet.hours[k], day.shift_end[k] - now)
        home = batch.travel_hours(k, slice(None), end) * (end != NO_END)
        home_km = km[:, end] * (end != NO_END)
        rooms = [(each, each.limits[k]) for each in batch.sums.values()]
        while waiting.size:
            drive = batch.travel_hours(k, here, waiting)
            wait = np.maximum(day.opens[waiting] - now - drive, 0.0)
            needed = drive + wait + batch.service_hours[waiting]
            fits = (needed + home[waiting] <= hours) & (now + drive <= day.closes[waiting])
            fits &= (batch.demand[waiting] <= capacity) & day.can_serve[k, waiting]
            for (by_node, per_km, _), room in rooms:
                fits &= by_node[waiting] + per_km * (km[here, waiting] + home_km[waiting]) <= room
            if not fits.any():
                break
            legs = km[here, waiting] + wait * fleet.speed_kmh[k]
            at_random = not routes[k] and not batch.has_windows
            chosen = np.where(fits, rng.random(len(legs)) if at_random else legs, np.inf).argmin()
            leg = km[here, waiting[chosen]]
            here, waiting = int(waiting[chosen]), np.delete(waiting, chosen)
            rooms = [(each, room - each.by_node[here] - each.per_km * leg) for each, room in rooms]
            hours, capacity = hours - needed[chosen], capacity - batch.demand[here]
            now += needed[chosen]
            routes[k].append(here - 1)
    return routes
