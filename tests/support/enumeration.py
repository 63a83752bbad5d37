"""Every set of routes of a tiny batch, one by one. Unlike the other oracles, it assumes nothing."""

from functools import cache
from itertools import combinations_with_replacement, pairwise, permutations
from math import inf

from support.days import drive, skipping
from support.oracle import distances, keeps


def all_routes(batch):
    """Each way to share out and to order the sites, of which only optional ones are left out."""
    count = len(batch.sites)
    for order in permutations(range(count)):
        for cuts in combinations_with_replacement(range(count + 1), len(batch.vehicles)):
            left_out = order[cuts[-1] :]
            if left_out == tuple(sorted(left_out)) and skipping(batch, order[: cuts[-1]]) < inf:
                yield tuple(order[a:b] for a, b in pairwise((0, *cuts)))


def feasible_routes(batch):
    """``(objective, routes)`` for all that keep the rules that maintroute comes with."""
    matrix = distances(batch)
    trip = cache(lambda k, route: drive(batch, matrix, batch.vehicles[k], route))
    for routes in all_routes(batch):
        trips = [trip(k, route) for k, route in enumerate(routes)]
        if all(t.fits for t in trips) and keeps(sum(t.co2 for t in trips), batch.limits.co2_tonnes):
            yield sum(t.cost for t in trips) + skipping(batch, sum(routes, ())), routes
