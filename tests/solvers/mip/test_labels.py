"""The labelling, its fixing of arcs and its listing of routes, against a list of every route."""

from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
import pytest

from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.pricing.enumeration import Listing
from maintroute.solvers.routers.mip.pricing.labels import Graph
from maintroute.solvers.routers.mip.pricing.limits import Limits
from maintroute.solvers.routers.mip.pricing.memory import (
    VisitCounter,
    VisitCounters,
    all_edges,
    memory_of,
)
from maintroute.solvers.routers.mip.pricing.pricer import Care, Pricer
from maintroute.solvers.routers.mip.techniques import switched_off

NODES = 8
SITES = range(1, NODES)
SORTS = ("symmetric", "even", "directed", "windows")


class Case(NamedTuple):
    """``marks`` holds (sites, the nodes among which they are remembered, penalty)."""

    graph: Graph
    marks: list


def skewed_case(rng, sort):
    """Uses over four orders of magnitude, with zeros and ties. Large sites may be visited again."""
    large = rng.uniform(0.97, 1, NODES) * rng.choice([0.5, 0.25, 0.3], NODES)
    tiny = 10 ** rng.uniform(-5, -2, NODES) * (rng.random(NODES) < 0.9)
    small = (rng.random(NODES) < 0.3) & (sort != "even") & (np.arange(NODES) < 4)
    size = np.where(small, tiny.round(rng.integers(3, 7)), large)
    size = rng.uniform(0.17, 0.23, NODES) if sort == "even" else size
    size[0] = 0

    def matrix():
        values = rng.random((NODES, NODES))
        return values if sort in ("directed", "windows") else np.triu(values) + np.triu(values).T

    use = (size + size[:, None]) / 2 + rng.choice([1e-7, 0.003]) * matrix()
    load = rng.choice([0, 0.4]) * matrix() * (sort != "even")
    km, prize = (5 * matrix()).round(rng.choice([0, 6])), rng.uniform(0, 9, NODES).round()
    cost = np.where((matrix() < 0.15) | np.eye(NODES, dtype=bool), inf, km)
    opens, closes, hours = np.zeros(NODES), np.ones(NODES), inf
    if sort == "windows":
        use, opens[1:] = 0.6 * use, rng.uniform(0, 0.7, NODES - 1) * (rng.random(NODES - 1) < 0.7)
        closes[1:] = np.minimum(opens[1:] + 10 ** rng.uniform(-2, 0.3, NODES - 1), 1)
        hours = rng.choice([inf, rng.uniform(0.35, 0.7)])
    marks = [
        ({i}, set(SITES) if small[i] else {i, *rng.choice(SITES, 3).tolist()}, inf) for i in SITES
    ]
    for _ in range(rng.choice([0, 6, 70])):
        sites = set(rng.choice(SITES, rng.choice([3, 5]), replace=False).tolist())
        marks.append((sites, sites | set(rng.choice(SITES, 2).tolist()), rng.uniform(0, 1) ** 3))
    flat = VisitCounters.of(
        [VisitCounter(np.array([*s]), all_edges(np.array([*m]), NODES)) for s, m, _ in marks]
    )
    memory, enough = memory_of(flat, np.array([penalty for *_, penalty in marks]), NODES)
    assert enough
    limits = Limits(use, load, opens, closes, hours, np.empty((0, 0)))
    return Case(Graph(cost - (prize + prize[:, None]) / 2, km, 1.0, limits, memory), marks)


def penalty_of(marks, route):
    """Every second visit to a mark's sites, without leaving its nodes, costs its penalty."""
    total = 0.0
    for sites, remembered, penalty in marks:
        seen = False
        for site in route:
            seen &= site in remembered
            if site in sites:
                total, seen = total + (penalty if seen else 0), not seen
    return total


def keeps_limits(limits, nodes):
    """By driving it, after setting out as late as the windows allow."""
    legs, latest = [limits.use[step] for step in pairwise(nodes)], inf
    for node, leg in zip(nodes[:0:-1], legs[::-1], strict=True):
        latest = min(latest, limits.closes[node]) - leg
    time = max(latest, 0.0)
    for node, leg in zip(nodes[1:], legs, strict=True):
        time = max(time + leg, limits.opens[node])
        if time > limits.closes[node] + 1e-13:
            return False
    load = sum(limits.load[step] for step in pairwise(nodes))
    return load <= 1 and time - max(latest, 0.0) <= limits.hours


def all_routes(case):
    """The cost of each route that the limits and the marks allow."""
    graph, costs, paths = case.graph, {}, [()]
    for path in paths:
        for route in ((*path, site) for site in SITES):
            nodes = (0, *route)
            if graph.cost[nodes[-2:]] == inf or penalty_of(case.marks[: NODES - 1], route):
                continue
            if keeps_limits(graph.limits, nodes):
                paths.append(route)
                if graph.cost[route[-1], 0] < inf and keeps_limits(graph.limits, (*nodes, 0)):
                    costs[route] = summed(graph.cost, route) + penalty_of(case.marks, route)
    return costs


def summed(matrix, route):
    return sum(matrix[step] for step in pairwise((0, *route, 0)))


def routes_in(paths):
    return [tuple(paths.sites[a:b].tolist()) for a, b in pairwise(paths.starts)]


@pytest.mark.parametrize("sort", SORTS)
def test_the_searches_agree_with_a_list_of_every_route(sort):
    rng, budget, tried = np.random.default_rng(SORTS.index(sort)), Budget(1e5), 0
    directed = sort in ("directed", "windows")
    pricers = [Pricer(directed), Pricer(directed, switched_off("both_ends"))]
    for _ in range(12 if sort == "even" else 40):
        case = skewed_case(rng, sort)
        if not (costs := all_routes(case)):
            continue
        tried += 1
        below = min(costs.values()) + rng.choice([0.51, 3.51])
        for pricer in pricers:
            check_best(pricer, case.graph, costs, budget)
            reach = pricer.reach(case.graph, below, budget)
            needed = {step for r in costs if costs[r] < below for step in pairwise((0, *r, 0))}
            assert set(map(tuple, np.argwhere(reach.useful).tolist())) == needed
            check_list(pricer, case, costs, reach, below, budget)
    assert tried > 10


def check_best(pricer, graph, costs, budget):
    rates = np.array([0.0, 0.3])
    for care in Care:
        found = pricer.best(graph, rates, np.full(2, 1e9), care, budget)
        for more, (least, paths) in zip(rates, found, strict=True):
            own = [costs[r] + more * summed(graph.km, r) for r in routes_in(paths)]
            assert min(own, default=1e9) == pytest.approx(least)
    assert found[0][0] == pytest.approx(min(costs.values()))


def check_list(pricer, case, costs, reach, below, budget):
    """Only without cuts, under which the shortest order of some sites need not be the cheapest."""
    if len(case.marks) >= NODES:
        return
    keys = np.tile(np.random.default_rng(0).integers(2**62, size=NODES), (NODES, 1))
    listed = routes_in(
        pricer.routes(case.graph, Listing(keys, reach.backward, below), 10**5, budget)
    )
    shortest = {}
    for route in sorted(costs, key=costs.get, reverse=True):
        if costs[route] < below and len(set(route)) == len(route):
            shortest[frozenset(route)] = costs[route]
    assert len(listed) == len(shortest)
    assert {frozenset(route): costs[route] for route in listed} == pytest.approx(shortest)


def test_a_list_that_grows_too_long_is_given_up():
    graph, budget = skewed_case(np.random.default_rng(1), "even").graph, Budget(1e5)
    pricer = Pricer(directed=False)
    keys = np.tile(np.arange(NODES) << 30, (NODES, 1))
    listing = Listing(keys, pricer.reach(graph, 1e6, budget).backward, 1e6)
    assert len(pricer.routes(graph, listing, 10**4, budget).starts) > 50
    with pytest.raises(TooHard):
        pricer.routes(graph, listing, 50, budget)


def test_a_profitable_loop_that_uses_nothing_gives_no_bound():
    nothing, forgetful = (
        np.zeros((NODES, NODES)),
        memory_of(VisitCounters.of([]), np.empty(0), NODES)[0],
    )
    limits = Limits(nothing, nothing, np.zeros(NODES), np.ones(NODES), inf, np.empty((0, 0)))
    graph = Graph(np.where(np.eye(NODES), inf, -1.0), nothing, 1.0, limits, forgetful)
    with pytest.raises(TooHard):
        Pricer(directed=False).best(graph, np.zeros(1), np.zeros(1), Care.EXACT, Budget(1e3))
