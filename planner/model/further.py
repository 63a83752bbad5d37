"""A trip's rules and costs beyond the core's, where the planner judges trips without a router."""

from collections.abc import Sequence
from math import inf

import numpy as np

from maintroute.models.routing.asked import asked_rules
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE, Sum
from maintroute.models.routing.loads import amount_of
from maintroute.models.routing.trip import AskedTrip
from maintroute.planner.model.network import Network


def limits_alone(network: Network) -> dict[str, Sum]:
    """The loads, the stops and the range, by site and not by node, for a trip to one site alone."""
    vans, sites, found = network.vehicles, network.sites, {}
    for load in network.load_names:
        peaks = [max(amount_of(s.demand, load), amount_of(s.pickup, load)) for s in sites]
        limits = [amount_of(van.capacity, load, inf) for van in vans]
        found[f"capacity_{load}" if load else "capacity"] = Sum(
            np.array(peaks), 0, np.array(limits)
        )
    for name, per_km in (("max_stops", 0), ("max_km", 1)):
        limits = [inf if getattr(van, name) is None else getattr(van, name) for van in vans]
        found[name] = Sum(np.full(len(sites), 1.0 - per_km), per_km, np.array(limits))
    return {name: each for name, each in found.items() if each.limits.min() < inf}


def further_cost(batch: Batch, k: int, route: Sequence[int]) -> float:
    """The wages of a vehicle's trip, or ``inf`` if it breaks a rule that is not the core's."""
    if not batch.nodes_of(k, route):
        return 0.0
    trip = AskedTrip.of(batch, k, route)
    for by_node, per_km, limits in batch.sums.values():
        if by_node[trip.nodes].sum() + per_km * trip.km > limits[k] * (1 + TOLERANCE):
            return inf
    return sum((rule.charge(batch, trip) for rule in asked_rules(batch)), 0.0)
