"""Every feasible solution of a small batch, in the variables of the exact solver's model."""

from itertools import combinations_with_replacement, pairwise, permutations

import numpy as np

from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.routes import Columns
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.fleet import no_rules
from maintroute.solvers.routers.mip.formulations.walks import to_walks
from maintroute.solvers.routers.mip.highs import cost_unit, guessed_cost
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.routers.mip.search.route_tree import first_program
from support.oracle import distances, keeps, length, score_trip


def arrays_of(batch, unit=1.0):
    return EdgeArrays(batch, no_rules(batch), unit)


def program_of(batch):
    """The first program of a route tree, with none of the fleet's reductions."""
    model = RouteModel(batch, no_rules(batch), cost_unit(guessed_cost(batch)))
    return first_program(model, Incumbent(batch), model.arcs)


def as_columns(batch, routes):
    return Columns.of(to_walks(batch, routes))


def all_routings(batch):
    """``(routes, cost, feasible)`` for each way to share and order the sites."""
    count, matrix, scored = len(batch.sites), distances(batch), {}

    def trip(k, route):
        if (k, route) not in scored:
            scored[k, route] = score_trip(batch, batch.vehicles[k], route, length(matrix, route))
        return scored[k, route]

    for order in permutations(range(count)):
        for ends in combinations_with_replacement(range(count + 1), len(batch.vehicles) - 1):
            routes = tuple(order[a:b] for a, b in pairwise((0, *ends, count)))
            trips = [trip(k, route) for k, route in enumerate(routes)]
            clean = keeps(sum(t.co2 for t in trips), batch.limits.co2_tonnes)
            yield routes, sum(t.cost for t in trips), clean and all(t.fits for t in trips)


def as_variables(arrays, routes):
    """The solution that stands for the routes, or None if the model lacks one of their arcs."""
    kinds = {k: t for t, group in enumerate(arrays.batch.vehicle_types) for k in group}
    used = np.concatenate(
        [arrays.variables_of(kinds[k], np.add(r, 1)) for k, r in enumerate(routes) if r]
    )
    return np.bincount(used, minlength=len(arrays.cost)) * 1.0 if used.min() >= 0 else None
