"""The default formulation: an edge variable per vehicle type, completed by cuts as needed."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.reach import shortest_ways
from maintroute.solvers.routers.mip.formulations.fleet import (
    MARGIN,
    FleetModel,
    FleetRules,
    VehicleType,
    shares,
)
from maintroute.solvers.routers.mip.formulations.rows import (
    add_co2,
    idle_cost,
    new_model,
    of_arcs,
    weighted,
)
from maintroute.solvers.routers.mip.formulations.rule_rows import add_rule_rows
from maintroute.solvers.routers.mip.formulations.walks import Arc, Walk, trace
from maintroute.solvers.routers.mip.highs import DEAREST, Matrices


def _edge_model(given: FleetModel) -> pyo.ConcreteModel:
    """The model of a batch, without the cuts that forbid loops and overfull routes.

    ``drive[t, i, j]`` is 1 if a vehicle of type t goes from i to j. Where distances are symmetric
    it stands for both directions, i < j, and ``drive[t, i, i]`` is the trip to i alone.
    """
    batch, types, rules = given.batch, given.fleet, given.rules
    km: dict[int, dict[Arc, float]] = {}
    for t, kind in types.items():
        steps = np.argwhere(drivable(kind, given.directed)).tolist()
        km[t] = of_arcs(kind.graph.km, [(t, i, j) for i, j in steps])

    model = new_model("cuts", given.directed)
    model.types = pyo.Set(initialize=list(km))
    model.sites = pyo.Set(initialize=range(1, len(batch.sites) + 1))
    model.arcs = pyo.Set(initialize=[arc for t in km for arc in km[t]], dimen=3)
    model.drive = pyo.Var(model.arcs, domain=pyo.Binary)
    model.visit = pyo.Var(model.types, model.sites, domain=pyo.Binary)
    model.used = pyo.Var(model.types, domain=pyo.Integers, bounds=lambda _, t: (0, rules.counts[t]))
    driven = {t: weighted(model.drive, km[t]) for t in km}

    model.transport_cost = pyo.Objective(
        expr=sum(types[t].cost_per_km * driven[t] + types[t].fixed_cost * model.used[t] for t in km)
        + idle_cost(model, types)
    )
    model.visit_once = pyo.Constraint(
        model.sites, rule=lambda m, i: sum(m.visit[t, i] for t in km) == 1
    )
    model.route = pyo.Block(model.types, rule=lambda b, t: _add_route(b, types[t], km[t]))
    if batch.limits.co2_tonnes is not None:
        co2: dict[Arc, float] = {}
        for t in km:
            co2 |= _shares(km[t], types[t].co2_tonnes_per_km, batch.limits.co2_tonnes)
        add_co2(model, types, co2)
    _add_fleet_rules(model, rules, driven, float(batch.distance_km.max()) or 1.0)
    add_rule_rows(model, batch, types)
    model.cuts = pyo.ConstraintList()
    return model


def _add_route(block: pyo.Block, kind: VehicleType, km: dict[Arc, float]) -> None:
    """The rows of one type that hold for each of its routes, and so for their sum."""
    model, t, graph = block.model(), block.index(), kind.graph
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
        driving = weighted(model.drive, _shares(of_arcs(graph.travel, km), 1.0, graph.hours))
        block.hours = pyo.Constraint(expr=driving + served(graph.service, graph.hours) <= allowance)
        model.units[block.hours] = graph.hours
    if kind.capacity < np.inf:
        block.capacity = pyo.Constraint(expr=served(graph.demand, kind.capacity) <= allowance)
        model.units[block.capacity] = kind.capacity
    block.sums = pyo.Constraint(pyo.Any)
    for s, name in enumerate(kind.batch.sums):  # by number, as a name may not suit a model's file
        if name in kind.sums:
            by_node, per_km, limit = kind.sums[name]
            driving = weighted(model.drive, _shares(km, per_km, limit))
            block.sums[s] = driving + served(by_node, limit) <= allowance
            model.units[block.sums[s]] = limit


def _add_fleet_rules(
    model: pyo.ConcreteModel, rules: FleetRules, km: dict[int, Any], scale_km: float
) -> None:
    count = rules.counts

    def mean_km(t: int) -> Any:
        return km[t] / (count[t] * scale_km)

    model.fleet = pyo.Block()
    model.fleet.fewest = pyo.Constraint(expr=sum(model.used.values()) >= rules.fewest)
    model.fleet.needed = pyo.Constraint(
        list(rules.needed), rule=lambda _, t: model.used[t] >= rules.needed[t]
    )
    model.fleet.better_first = pyo.Constraint(
        rules.before, rule=lambda _, a, b: model.used[a] / count[a] >= model.used[b] / count[b]
    )
    model.fleet.thrifty_further = pyo.Constraint(
        rules.further, rule=lambda _, a, b: mean_km(a) >= mean_km(b)
    )


def _shares(km: dict[Arc, float], per_km: float, limit: float) -> dict[Arc, float]:
    use = np.fromiter(km.values(), float, len(km)) * per_km
    return dict(zip(km, shares(use, limit).tolist(), strict=True))


def drivable(kind: VehicleType, directed: bool) -> Mask:
    """The arcs that fit into a route of their own, by the shortest ways there and back."""

    def least_trip(matrix: Floats) -> Floats:
        steps = matrix * ~np.eye(len(matrix), dtype=bool)
        return np.asarray(shortest_ways(steps)[:, None] + steps + shortest_ways(steps.T))

    def at_both_ends(use: Floats) -> Floats:
        return np.asarray(use[:, None] + use - np.diag(use))

    graph, co2_cap = kind.graph, kind.batch.co2_cap_tonnes
    fits = least_trip(graph.travel) + at_both_ends(graph.service) <= graph.hours * (1 + MARGIN)
    fits &= at_both_ends(graph.demand) <= kind.capacity * (1 + MARGIN)
    for by_node, per_km, limit in kind.sums.values():
        driving = least_trip(graph.km) * per_km if per_km else 0.0
        fits &= driving + at_both_ends(by_node) <= limit * (1 + MARGIN)
    if co2_cap < np.inf:
        fits &= least_trip(graph.km) * kind.co2_tonnes_per_km <= co2_cap * (1 + MARGIN)
    fits[0, 0] = False
    return np.asarray(fits & in_time(kind) if directed else np.triu(fits))


def in_time(kind: VehicleType) -> Mask:
    """The arcs that skills and windows allow."""
    graph = kind.graph
    if not graph.is_timed:
        return graph.steps
    soonest, latest = graph.widened()
    fits = (soonest + graph.service)[:, None] + graph.travel <= latest
    return np.asarray(fits & (soonest <= latest)[:, None] & (soonest <= latest) & graph.steps)


class EdgeArrays(FleetModel):
    """Minimise ``cost @ x + offset`` over whole numbers with ``0 <= x <= high`` and ``rows``.

    Attributes
    ----------
    model, variables, constraints
        The Pyomo model, and its objects behind the columns and rows.
    kind, tail, head, sign
        Each variable's type and nodes. ``visit[t, i]`` has the nodes (i, i), ``used[t]`` (0, 0),
        and both the sign 1. An edge has the sign -1, and the trip to i alone (0, i) and -2. So the
        signed sum of the variables within a set of nodes is the number of entries into the set.
    """

    def __init__(self, batch: Batch, rules: FleetRules, unit: float) -> None:
        super().__init__(batch, rules, unit)
        self.model = model = _edge_model(self)
        form = Matrices(model)
        self.variables, self.constraints = form.variables, form.constraints
        self.cost, self.offset = np.minimum(form.cost / unit, DEAREST), form.offset / unit
        self.high, self.rows = form.high, form.rows
        kind = {t: position for position, t in enumerate(self.types)}
        meaning = {id(v): (kind[t], 0, 0, 1) for t, v in model.used.items()}
        meaning |= {id(v): (kind[t], i, i, 1) for (t, i), v in model.visit.items()}
        meaning |= {
            id(v): (kind[t], 0, j, -2) if i == j else (kind[t], i, j, -1)
            for (t, i, j), v in model.drive.items()
        }
        table = np.array([meaning[id(v)] for v in form.variables]).T.copy()
        self.kind, self.tail, self.head = table[:3]
        self.sign: Floats = table[3].astype(float)

    @cached_property
    def visit(self) -> Ints:
        """The variable of each kind and node, with ``used`` at the depot."""
        table, at = np.empty((len(self.types), self.nodes), int), np.flatnonzero(self.sign > 0)
        table[self.kind[at], self.tail[at]] = at
        return table

    @cached_property
    def drive(self) -> Ints:
        """The variable of each kind and step, or -1. Trips to one site are on the diagonal."""
        table = np.full((len(self.types), self.nodes, self.nodes), -1)
        at = np.flatnonzero(self.sign < 0)
        tail = np.where(self.sign == -2, self.head, self.tail)[at]
        table[self.kind[at], tail, self.head[at]] = at
        if not self.directed:
            table[self.kind[at], self.head[at], tail] = at
        return table

    def entries(self, members: Mask, kind: int | None = None) -> Floats:
        """The weights that count the entries into a set of sites, by the fleet or by one kind."""
        # The other nodes are entered as often, and may take fewer terms.
        side = members if 2 * members.sum() <= len(members) else ~members
        inside = side[self.tail] & side[self.head]
        return self.sign * (inside if kind is None else inside & (self.kind == kind))

    def variables_of(self, kind: int, sites: Ints) -> Ints:
        """The variables that a route adds 1 to, some perhaps twice. -1 is one that is missing."""
        stops = np.concatenate([[0], sites, [0]])
        alone = len(sites) == 1 and not self.directed
        edges = self.drive[kind, sites, sites] if alone else self.drive[kind, stops[:-1], stops[1:]]
        return np.concatenate([self.visit[kind, stops[1:]], edges])

    def support(self, x: Floats) -> Floats:
        """For each kind, how often it drives between two nodes, in either direction."""
        at = np.flatnonzero((x > 1e-9) & (self.sign < 0))
        weight = np.zeros((len(self.types), self.nodes, self.nodes))
        np.add.at(weight, (self.kind[at], self.tail[at], self.head[at]), -self.sign[at] * x[at])
        return weight + weight.transpose(0, 2, 1)

    def walks(self, x: Floats) -> list[Walk]:
        """The walks of a whole-numbered solution."""
        chosen = np.flatnonzero((x > 0.5) & (self.sign < 0))
        return trace((self.variables[v].index() for v in chosen), self.directed)
