"""Solve a Pyomo model, cut off what the evaluator rejects, and solve it again."""

from math import inf

import numpy as np
import pyomo.environ as pyo

from maintroute.models.batch import Batch
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.mip.backends import solve_once
from maintroute.solvers.routers.mip.rows import weighted
from maintroute.solvers.routers.mip.walks import forbidden_arcs, to_routes, trace


def resolve(batch: Batch, model: pyo.ConcreteModel, backend: str, search: Search) -> Answer:
    """The best routes that the model admits and the evaluator accepts, with a bound."""
    bound = -inf
    typical = float(np.median(batch.distance_km) * batch.fleet.cost_per_km.min())
    while search.remaining:
        solved = solve_once(model, backend, search, typical + batch.fleet.fixed_cost.min())
        if solved.bound == inf:
            return Answer(infeasible=True, message="no routes keep every limit")
        bound = max(bound, solved.bound)
        if not solved.found:
            break
        chosen = [arc for arc, drive in model.drive.items() if (drive.value or 0) > 0.5]
        walks = trace(chosen, model.directed)
        if not (forbidden := forbidden_arcs(batch, walks, model.directed)):
            return Answer(routes=to_routes(batch, walks), lower_bound=bound)
        for arcs in forbidden:
            model.cuts.add(weighted(model.drive, dict.fromkeys(arcs, 1)) <= len(arcs) - 1)
    return Answer(lower_bound=bound)
