"""The rules and costs of one trip beyond the core's, for the planner's own changes to routes."""

from collections.abc import Sequence
from math import inf

from maintroute.models.routing.asked import asked_rules
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.trip import AskedTrip


def further_cost(batch: Batch, k: int, route: Sequence[int]) -> float:
    """The wages of a vehicle's trip, or ``inf`` if it breaks a rule that is not the core's."""
    if not batch.nodes_of(k, route):
        return 0.0
    trip = AskedTrip.of(batch, k, route)
    for by_node, per_km, limits in batch.sums.values():
        if by_node[trip.nodes].sum() + per_km * trip.km > limits[k] * (1 + TOLERANCE):
            return inf
    return sum((rule.charge(batch, trip) for rule in asked_rules(batch)), 0.0)
