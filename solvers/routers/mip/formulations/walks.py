"""From the arcs of a whole-numbered solution to routes, and back."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint, Terms, Trait
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import EachSiteOnce, is_day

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
    for vehicle, walk in _by_vehicle(batch, walks).items():
        routes[vehicle] = tuple(node - 1 for node in walk.nodes)
    return tuple(routes)


def to_walks(batch: Batch, routes: Routes) -> list[Walk]:
    """The walks of the vehicles that have sites, and one for each site that is left out."""
    left_out = sorted(set(range(len(batch.sites))).difference(*routes))
    return [Walk(len(batch.vehicle_types), (site + 1,)) for site in left_out] + [
        Walk(kind, tuple(site + 1 for site in routes[vehicle]))
        for kind, group in enumerate(batch.vehicle_types)
        for vehicle in group
        if routes[vehicle]
    ]


class Ban(NamedTuple):
    """Feasible routes hold at most ``most`` of these arcs and visits (type, node) together."""

    arcs: list[Arc]
    visits: list[tuple[int, int]]
    most: int


def bans(batch: Batch, walks: Sequence[Walk], directed: bool) -> list[Ban]:
    """For each limit that the evaluator finds broken, a ban that the walks break too.

    What adds nothing to the excess is left out where that is valid, or every order of the sites
    at one place would need a ban of its own.
    """
    driven = {batch.vehicles[k].id: walk for k, walk in _by_vehicle(batch, walks).items()}
    rules = {rule.name: rule for rule in batch.constraints if rule.name != EachSiteOnce.name}
    return [
        _ban(batch, rules[slack.constraint], walks, driven.get(slack.vehicle or ""), directed)
        for slack in evaluate(batch, to_routes(batch, walks)).slacks
        if not slack.holds and slack.constraint in rules
    ]


def _ban(
    batch: Batch, rule: Constraint, walks: Sequence[Walk], walk: Walk | None, directed: bool
) -> Ban:
    """The widest that the rule's promises allow. With none, it bans just these walks together."""
    terms = rule.terms(batch)
    if Trait.OWN_TRIP not in rule.traits:
        return _not_all(batch, walks, terms, directed)
    if walk is None:  # the limit's vehicle has no sites
        return _not_all(batch, walks, None, directed)
    kind, nodes = walk
    if terms and len(batch.vehicle_types[kind]) == 1:  # all that its type does is on this trip
        return _not_all(batch, [walk], terms, directed)
    if Trait.ANY_ORDER | Trait.GROWS in rule.traits and len(nodes) > 1:
        pairs = permutations(nodes, 2) if directed else combinations(sorted(nodes), 2)
        return Ban([(kind, i, j) for i, j in pairs], [], len(nodes) - 2)
    return _not_all(batch, [walk], None, directed)


def _not_all(batch: Batch, walks: Sequence[Walk], terms: Terms | None, directed: bool) -> Ban:
    """A ban on all their arcs together, or else on all that adds to a sum."""
    arcs, visits = [arc for walk in walks for arc in walk.arcs(directed)], []
    if terms:
        visits = [(kind, i) for kind, nodes in walks for i in nodes if terms.nodes[i]]
        if not terms.km:
            arcs = []
        elif not is_day(batch):  # there, node 0 is many places, and an arc may save a drive
            arcs = [(t, i, j) for t, i, j in arcs if batch.distance_km[0 if i == j else i, j]]
    return Ban(arcs, visits, len(arcs) + len(visits) - 1)


def _by_vehicle(batch: Batch, walks: Sequence[Walk]) -> dict[int, Walk]:
    free = [iter(group) for group in batch.vehicle_types]
    return {next(free[walk.kind]): walk for walk in walks if walk.kind < len(free)}
