"""The default formulation: an edge variable per vehicle type, completed by cuts as needed."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pyomo.environ as pyo

from maintroute.models.geo import Floats
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import (
    Trait,
    promised,
)
from maintroute.models.routing.reach import shortest_ways
from maintroute.models.routing.rules.core import is_day
from maintroute.solvers.routers.mip.bounds.graphs import Mask
from maintroute.solvers.routers.mip.formulations.fleet import (
    MARGIN,
    FleetRules,
    VehicleType,
    shares,
    vehicle_types,
)
from maintroute.solvers.routers.mip.formulations.idle import co2_row, idle_cost
from maintroute.solvers.routers.mip.formulations.rows import weighted
from maintroute.solvers.routers.mip.formulations.type_graph import TypeGraph, type_graph
from maintroute.solvers.routers.mip.formulations.walks import Arc


def is_directed(batch: Batch) -> bool:
    """Whether it can matter which way round a route is driven."""
    km = batch.distance_km
    return is_day(batch) or not (promised(batch, Trait.REVERSIBLE) and np.array_equal(km, km.T))


def edge_model(batch: Batch, rules: FleetRules) -> pyo.ConcreteModel:
    """The model of a batch, without the cuts that forbid loops and overfull routes.

    ``drive[t, i, j]`` is 1 if a vehicle of type t goes from i to j. Where distances are symmetric
    it stands for both directions, i < j, and ``drive[t, i, i]`` is the trip to i alone.
    """
    types, directed = vehicle_types(batch), is_directed(batch)
    graphs = {t: type_graph(batch, types[t]) for t in rules.counts}
    km: dict[int, dict[Arc, float]] = {}
    for t, graph in graphs.items():
        steps = np.argwhere(drivable(graph, types[t], batch.co2_cap_tonnes, directed)).tolist()
        km[t] = _of_arcs(graph.km, [(t, i, j) for i, j in steps])

    model = pyo.ConcreteModel(name="cuts")
    model.directed = directed
    model.types = pyo.Set(initialize=list(km))
    model.sites = pyo.Set(initialize=range(1, len(batch.sites) + 1))
    model.arcs = pyo.Set(initialize=[arc for t in km for arc in km[t]], dimen=3)
    model.drive = pyo.Var(model.arcs, domain=pyo.Binary)
    model.visit = pyo.Var(model.types, model.sites, domain=pyo.Binary)
    model.used = pyo.Var(model.types, domain=pyo.Integers, bounds=lambda _, t: (0, rules.counts[t]))
    model.km = pyo.Expression(model.types, rule=lambda m, t: weighted(m.drive, km[t]))

    model.transport_cost = pyo.Objective(
        expr=sum(
            types[t].cost_per_km * model.km[t] + types[t].fixed_cost * model.used[t] for t in km
        )
        + idle_cost(model, batch, graphs)
    )
    model.visit_once = pyo.Constraint(
        model.sites, rule=lambda m, i: sum(m.visit[t, i] for t in km) == 1
    )
    model.route = pyo.Block(
        model.types, rule=lambda b, t: _add_route(b, graphs[t], types[t], km[t])
    )
    if batch.limits.co2_tonnes is not None:
        co2: dict[Arc, float] = {}
        for t in km:
            co2 |= _shares(km[t], types[t].co2_tonnes_per_km, batch.limits.co2_tonnes)
        model.co2 = pyo.Constraint(rule=lambda m: co2_row(m, batch, graphs, co2))
    _add_fleet_rules(model, rules, float(batch.distance_km.max()) or 1.0)
    model.cuts = pyo.ConstraintList()
    return model


def _add_route(block: pyo.Block, graph: TypeGraph, kind: VehicleType, km: dict[Arc, float]) -> None:
    """The rows of one type that hold for each of its routes, and so for their sum."""
    model, t = block.model(), block.index()
    nodes = range(len(graph.km))
    touching: dict[int, dict[Arc, float]] = defaultdict(dict)
    for arc in km:
        _, i, j = arc
        if i == j:
            touching[0][arc] = touching[i][arc] = 2
        else:
            touching[i][arc] = touching[j][arc] = 1

    def visit(i: int) -> Any:
        return model.visit[t, i] if i else model.used[t]

    def served(use: Floats, limit: float) -> Any:
        share = shares(use, limit).tolist()
        return weighted(model.visit, {(t, i): share[i] for i in model.sites})

    block.degree = pyo.Constraint(
        nodes, rule=lambda _, i: weighted(model.drive, touching[i]) == 2 * visit(i)
    )
    if model.directed:
        block.leave = pyo.Constraint(
            nodes,
            rule=lambda _, i: (
                weighted(model.drive, {arc: 1 for arc in touching[i] if arc[1] == i}) == visit(i)
            ),
        )
    allowance = (1 + MARGIN) * model.used[t]
    if graph.hours < np.inf:
        driving = weighted(model.drive, _shares(_of_arcs(graph.travel, km), 1.0, graph.hours))
        block.hours = pyo.Constraint(expr=driving + served(graph.service, graph.hours) <= allowance)
    if kind.capacity < np.inf:
        block.capacity = pyo.Constraint(expr=served(graph.demand, kind.capacity) <= allowance)


def _add_fleet_rules(model: pyo.ConcreteModel, rules: FleetRules, scale_km: float) -> None:
    count = rules.counts

    def mean_km(t: int) -> Any:
        return model.km[t] / (count[t] * scale_km)

    model.fleet = pyo.Block()
    model.fleet.fewest = pyo.Constraint(expr=sum(model.used.values()) >= rules.fewest)
    model.fleet.needed = pyo.Constraint(
        list(rules.needed), rule=lambda _, t: model.used[t] >= rules.needed[t]
    )
    model.fleet.better_first = pyo.Constraint(
        rules.before, rule=lambda _, a, b: model.used[a] / count[a] >= model.used[b] / count[b]
    )
    model.fleet.thrifty_further = pyo.Constraint(
        rules.further,
        rule=lambda _, a, b: mean_km(a) >= mean_km(b),
    )


def _shares(km: dict[Arc, float], per_km: float, limit: float) -> dict[Arc, float]:
    use = np.fromiter(km.values(), float, len(km)) * per_km
    return dict(zip(km, shares(use, limit).tolist(), strict=True))


def _of_arcs(matrix: Floats, arcs: Collection[Arc]) -> dict[Arc, float]:
    """The entry of each arc, where (i, i) is the trip to i alone."""
    rows = (matrix + np.diag(2 * matrix[0])).tolist()
    return {arc: rows[arc[1]][arc[2]] for arc in arcs}


def drivable(graph: TypeGraph, kind: VehicleType, co2_cap: float, directed: bool) -> Mask:
    """The arcs that fit into a route of their own, by the shortest ways there and back."""

    def least_trip(matrix: Floats) -> Floats:
        steps = matrix * ~np.eye(len(matrix), dtype=bool)
        return np.asarray(shortest_ways(steps)[:, None] + steps + shortest_ways(steps.T))

    def at_both_ends(use: Floats) -> Floats:
        return np.asarray(use[:, None] + use - np.diag(use))

    fits = least_trip(graph.travel) + at_both_ends(graph.service) <= graph.hours * (1 + MARGIN)
    fits &= at_both_ends(graph.demand) <= kind.capacity * (1 + MARGIN)
    if co2_cap < np.inf:
        fits &= least_trip(graph.km) * kind.co2_tonnes_per_km <= co2_cap * (1 + MARGIN)
    if graph.is_timed:
        soonest, latest = graph.widened()
        fits &= (soonest + graph.service)[:, None] + graph.travel <= latest
        fits &= (soonest <= latest)[:, None] & (soonest <= latest)
    fits[0, 0] = False
    return np.asarray(fits & graph.steps if directed else np.triu(fits))
