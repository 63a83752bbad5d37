"""Solve a Pyomo model whole, cut off what is not feasible routes, and solve it again."""

from itertools import permutations
from math import inf
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from maintroute.models.batch import Batch
from maintroute.models.routes import Routes
from maintroute.solvers.routers.mip.backends import solve_once
from maintroute.solvers.routers.mip.clock import Clock
from maintroute.solvers.routers.mip.edge_lp import EdgeRelaxation
from maintroute.solvers.routers.mip.edges import edge_model
from maintroute.solvers.routers.mip.fleet import FleetRules
from maintroute.solvers.routers.mip.highs import cost_unit
from maintroute.solvers.routers.mip.incumbent import Incumbent
from maintroute.solvers.routers.mip.program import compiled
from maintroute.solvers.routers.mip.rows import weighted
from maintroute.solvers.routers.mip.tree import Tree
from maintroute.solvers.routers.mip.walks import Arc, Ban, bans, to_routes, to_walks, trace


def model_with_root_cuts(batch: Batch, rules: FleetRules, clock: Clock) -> pyo.ConcreteModel:
    """The edge model, with the cuts that its linear relaxation calls for in ``model.cuts``."""
    model = edge_model(batch, rules)
    program = compiled(batch, model, rules, _unit(batch))
    relaxation = EdgeRelaxation(program)
    Tree(relaxation, Incumbent(batch), program.high > 0, 0.0).explore(clock, Clock(0))
    matrix, low, high = relaxation.cuts
    for row in range(len(low)):
        terms = slice(*matrix.indptr[row : row + 2])
        weights = dict(
            zip(matrix.indices[terms].tolist(), matrix.data[terms].tolist(), strict=True)
        )
        total = weighted(program.variables, weights)
        model.cuts.add(total >= low[row] if low[row] > -inf else total <= high[row])
    return model


def suggest(batch: Batch, model: pyo.ConcreteModel, routes: Routes) -> None:
    """Give the model's arcs the values of these routes, for HiGHS to start from."""
    driven = {arc for walk in to_walks(batch, routes) for arc in walk.arcs(model.directed)}
    for arc, variable in model.drive.items():
        variable.value = int(arc in driven)


def resolve(
    batch: Batch, model: pyo.ConcreteModel, backend: Any, clock: Clock, seed: int = 0
) -> tuple[Routes | None, float]:
    """The best routes that the model admits, and a bound that is inf if it admits none."""
    bound = -inf
    while clock.remaining:
        solved = solve_once(model, backend, clock, seed, _unit(batch))
        bound = max(bound, solved.bound)
        if not solved.found:
            break
        chosen = [arc for arc, drive in model.drive.items() if (drive.value or 0) > 0.5]
        walks = trace(chosen, model.directed)
        broken = _loops(model, chosen) or bans(batch, walks, model.directed)
        if not broken:
            return to_routes(batch, walks), bound
        for arcs, visits, most in broken:
            driven = weighted(model.drive, {arc: 1 for arc in arcs if arc in model.arcs})
            model.cuts.add(driven + weighted(model.visit, dict.fromkeys(visits, 1)) <= most)
    return None, bound


def _loops(model: pyo.ConcreteModel, chosen: list[Arc]) -> list[Ban]:
    """A ban on each loop that misses the depot."""
    graph = nx.Graph((i, j) for _, i, j in chosen if i != j)
    return [
        Ban([(t, *step) for t in model.types for step in permutations(loop, 2)], [], len(loop) - 1)
        for loop in nx.connected_components(graph)
        if 0 not in loop
    ]


def _unit(batch: Batch) -> float:
    """From the cheapest way into each site, so that forbidding distances do not set the scale."""
    km = batch.distance_km
    least = np.where(km > 0, km, inf).min(axis=0)
    fleet = batch.fleet
    rates = fleet.cost_per_km[fleet.cost_per_km > 0]
    driving = least[least < inf].sum() * rates.min() if len(rates) else 0.0
    return cost_unit(driving + fleet.fixed_cost.min())
