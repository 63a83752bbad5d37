"""From the arcs of a whole-numbered solution to routes, and back."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

from maintroute.models.routing.asked import Asked
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint, Terms, Trait
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import EachSiteOnce, is_day
from maintroute.models.routing.trip import asked_trips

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
    if isinstance(rule, Asked) and Trait.GROWS_AT_END in rule.traits and not terms:
        at_fault = walks if rule.of_fleet else [walk] if walk else []
        driven = [each for each in at_fault if each.kind < len(batch.vehicle_types)]
        if least := _least_ban(batch, rule, driven, directed):
            return least
    if Trait.OWN_TRIP not in rule.traits:
        return _not_all(batch, walks, terms, directed)
    if walk is None:  # the limit's vehicle has no sites
        return _not_all(batch, walks, None, directed)
    kind, nodes = walk
    if terms and len(batch.vehicle_types[kind]) == 1:  # all that its type does is on this trip
        return _not_all(batch, [walk], terms, directed)
    if Trait.ANY_ORDER | Trait.GROWS in rule.traits and len(nodes) > 1:
        return _not_in_a_row(walk, directed)
    return _not_all(batch, [walk], None, directed)


def _not_in_a_row(walk: Walk, directed: bool) -> Ban:
    """A ban on its sites one after another, in any order."""
    kind, nodes = walk
    pairs = permutations(nodes, 2) if directed else combinations(sorted(nodes), 2)
    return Ban([(kind, i, j) for i, j in pairs], [], len(nodes) - 2)


def _least_ban(batch: Batch, rule: Asked, walks: list[Walk], directed: bool) -> Ban | None:
    """A ban on as little of the walks as still breaks a rule that more stops never mend.

    That is their beginnings. With ``ANY_ORDER`` it is some of their sites, which must follow each
    other if a type has several vehicles.
    """
    types, any_order = batch.vehicle_types, Trait.ANY_ORDER in rule.traits
    by_visits = any_order and all(len(types[kind]) == 1 for kind, _ in walks)
    in_a_row = any_order and not rule.of_fleet
    if not walks or not (by_visits or in_a_row or directed):
        return None

    def is_broken(trial: list[Walk]) -> bool:
        trips = tuple(asked_trips(batch, to_routes(batch, [each for each in trial if each.nodes])))
        served = [trip for trip in trips if trip.sites]
        return bool(served) and rule.charge(batch, trips if rule.of_fleet else served[0]) > 0

    for w, (kind, nodes) in enumerate(walks):
        for order in [nodes[::-1], nodes][: 1 + (in_a_row and not by_visits)]:
            for node in order:
                shorter = Walk(kind, tuple(i for i in walks[w].nodes if i != node))
                if is_broken(trial := [*walks[:w], shorter, *walks[w + 1 :]]):
                    walks = trial
                elif not by_visits:
                    break
    visits = [(kind, i) for kind, nodes in walks for i in nodes]
    if by_visits or (in_a_row and len(visits) == 1):
        return Ban([], visits, len(visits) - 1)
    if in_a_row:
        return _not_in_a_row(walks[0], directed)
    return Ban([arc for walk in walks for arc in walk.arcs(True)[:-1]], [], len(visits) - 1)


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
