"""First routes, by the savings of Clarke and Wright (1964)."""

import numpy as np

from maintroute.solvers.routers.sisr.problem import Problem
from maintroute.solvers.routers.sisr.state import DEPOT

_NEIGHBOURS = 40
_NOISE = 0.1  # a share of each distance, so that seeds give different routes


def savings_routes(problem: Problem, rng: np.random.Generator) -> list[list[int]]:
    """Trips from the main depot that fit a middling van, the longest for the thriftiest.

    Where there are more trips than vans, the smallest are left out.
    """
    vans = problem.idle_trips["van"]
    trips = sorted(_chains(problem, rng), key=len, reverse=True)[: len(vans)]
    ways = [
        min((_km(problem, trip), trip), (_km(problem, trip[::-1]), trip[::-1])) for trip in trips
    ]
    routes: list[list[int]] = [[] for _ in range(len(vans))]
    thriftiest = np.lexsort((-vans["capacity"], vans["cost_per_km"])).tolist()
    for van, (_, trip) in zip(thriftiest, sorted(ways, reverse=True), strict=False):
        routes[van] = [node - 1 for node in trip]
    return routes


def _km(problem: Problem, nodes: list[int]) -> float:
    return float(problem.km[[DEPOT, *nodes], [*nodes, DEPOT]].sum())


def _chains(problem: Problem, rng: np.random.Generator) -> list[list[int]]:
    """Join the ends of two trips, those that save most first, as long as the whole fits."""
    vans, nodes = problem.idle_trips["van"], problem.sites + 1
    pace, most_hours, capacity = (
        float(np.sort(vans[name])[len(vans) // 2]) for name in ("hours_per_km", "hours", "capacity")
    )
    reach = (problem.km[DEPOT, :nodes] + problem.km[:nodes, DEPOT]) / 2
    near = problem.near[:, 1 : 1 + _NEIGHBOURS]
    ones, others = np.repeat(np.arange(1, nodes), near.shape[1]), near.ravel()
    apart = problem.km[ones, others]
    saved = reach[ones] + reach[others] - apart
    order = np.argsort(apart * rng.uniform(0.0, _NOISE, len(apart)) - saved)
    # These three hold for the sites at the ends of a trip.
    far_end, load = list(range(nodes)), problem.demand.tolist()
    hours = (2 * reach * pace + problem.service).tolist()
    links: list[list[int]] = [[] for _ in range(nodes)]
    for a, b, gain in zip(
        *(column[order].tolist() for column in (ones, others, saved)), strict=True
    ):
        if far_end[a] and far_end[b] and far_end[a] != b != a:
            both_hours, both_loads = hours[a] + hours[b] - gain * pace, load[a] + load[b]
            if both_hours <= most_hours and both_loads <= capacity:
                first, last = far_end[a], far_end[b]
                far_end[a] = far_end[b] = DEPOT
                far_end[first], far_end[last] = last, first
                hours[first] = hours[last] = both_hours
                load[first] = load[last] = both_loads
                links[a].append(b)
                links[b].append(a)
    return [_chain(links, first, last) for first, last in enumerate(far_end) if 0 < first <= last]


def _chain(links: list[list[int]], first: int, last: int) -> list[int]:
    chain, before = [first], DEPOT
    while chain[-1] != last:
        following = sum(links[chain[-1]]) - before
        before = chain[-1]
        chain.append(following)
    return chain
