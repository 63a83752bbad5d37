"""From the arcs of a whole-numbered solution to routes, and back."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from maintroute.models.batch import Batch
from maintroute.models.evaluation import evaluate
from maintroute.models.routes import Routes

Arc = tuple[int, int, int]  # vehicle type, from node, to node


class Walk(NamedTuple):
    """The nodes that a vehicle of one type visits between leaving the depot and coming back."""

    kind: int
    nodes: tuple[int, ...]

    def arcs(self, directed: bool) -> list[Arc]:
        """Its arcs. An edge has its lower node first, and (i, i) is the trip to i alone."""
        steps = pairwise((0, *self.nodes, 0))
        if directed:
            return [(self.kind, i, j) for i, j in steps]
        if len(self.nodes) == 1:
            return [(self.kind, self.nodes[0], self.nodes[0])]
        return [(self.kind, min(step), max(step)) for step in steps]


def trace(arcs: Iterable[Arc], directed: bool) -> list[Walk]:
    """The walks from the depot. Loops that never meet it are left out."""
    onward: dict[tuple[int, int], list[int]] = defaultdict(list)
    walks = []
    for kind, i, j in arcs:
        if i == j:
            walks.append(Walk(kind, (i,)))
            continue
        onward[kind, i].append(j)
        if not directed:
            onward[kind, j].append(i)
    for kind in [kind for kind, node in onward if node == 0]:
        while onward[kind, 0]:
            nodes = [0]
            while len(nodes) == 1 or nodes[-1] != 0:
                nodes.append(onward[kind, nodes[-1]].pop())
                if not directed:
                    onward[kind, nodes[-1]].remove(nodes[-2])
            walks.append(Walk(kind, tuple(nodes[1:-1])))
    return walks


def to_routes(batch: Batch, walks: Sequence[Walk]) -> Routes:
    """One route a vehicle. The walks of a type go to its vehicles in order."""
    routes: list[tuple[int, ...]] = [()] * len(batch.vehicles)
    for walk, vehicle in zip(walks, _drivers(batch, walks), strict=True):
        routes[vehicle] = tuple(node - 1 for node in walk.nodes)
    return tuple(routes)


def to_walks(batch: Batch, routes: Routes) -> list[Walk]:
    """The walks of the vehicles that leave the depot."""
    return [
        Walk(kind, tuple(site + 1 for site in routes[vehicle]))
        for kind, group in enumerate(batch.vehicle_types)
        for vehicle in group
        if routes[vehicle]
    ]


def forbidden_arcs(batch: Batch, walks: Sequence[Walk], directed: bool) -> list[list[Arc]]:
    """Sets of arcs of these walks that no feasible routes contain whole, by the evaluator."""
    broken = [s for s in evaluate(batch, to_routes(batch, walks)).slacks if not s.holds]
    at_fault = {slack.vehicle for slack in broken}
    sets = [
        walk.arcs(directed)
        for walk, vehicle in zip(walks, _drivers(batch, walks), strict=True)
        if batch.vehicles[vehicle].id in at_fault
    ]
    if any(slack.constraint == "co2_tonnes" for slack in broken):
        sets.append([arc for walk in walks for arc in walk.arcs(directed)])
    return sets


def _drivers(batch: Batch, walks: Sequence[Walk]) -> list[int]:
    free = [iter(group) for group in batch.vehicle_types]
    return [next(free[walk.kind]) for walk in walks]
