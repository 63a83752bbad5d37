"""A proof that watches known feasible routes, and fails at the first step that excludes them.

A false bound is hidden whenever the heuristic has found the optimum anyway. Here it is not: routes
that cost no more than the witness are never pruned, so every step must leave the witness in.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.routes import Routes, RoutesLike
from maintroute.solvers.routers.mip.bounds.cuts import Row
from maintroute.solvers.routers.mip.bounds.edge_lp import Relaxed
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns.generation import Generation, Mix
from maintroute.solvers.routers.mip.columns.program import Program, entries
from maintroute.solvers.routers.mip.columns.routes import Columns, on_arcs, summed, within
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.fleet import FleetModel, FleetRules
from maintroute.solvers.routers.mip.formulations.walks import to_walks
from maintroute.solvers.routers.mip.search.edge_tree import EdgeNode, EdgeTree
from maintroute.solvers.routers.mip.search.route_tree import RouteNode, RouteTree

_ALLOWANCE = 1e-9  # for rounding


class Excluded(AssertionError):
    """A step of the proof has excluded feasible routes: a fault of the prover."""


class Witness:
    """Feasible routes, best of all optimal ones, that a proof must not exclude.

    Attributes
    ----------
    checks
        How many steps have been held against them.
    """

    def __init__(self, batch: Batch, routes: RoutesLike) -> None:
        found = evaluate(batch, routes)
        if not found.feasible:
            raise InputError(f"the witness is not feasible: {found.violations[0]}")
        self.cost = found.objective
        self.checks = 0
        self._routes = found.routes

    @property
    def kept(self) -> float:
        """The cost up to which a proof that watches these routes may prune nothing."""
        return self.cost * (1 + 10 * _ALLOWANCE) + 1e-300

    def check(self, holds: bool | np.bool_, step: str) -> None:
        """Fail unless it holds."""
        self.checks += 1
        if not holds:
            raise Excluded(f"{step} excludes the witness, which costs {self.cost:.10g}")

    def check_bound(self, bound: float, source: str) -> None:
        """Fail if the bound is above the witness's cost."""
        self.check(bound <= self.cost * (1 + _ALLOWANCE), f"{source}, {bound:.10g},")

    def walks(self, model: FleetModel) -> list[tuple[int, tuple[int, ...]]]:
        """The kind and the nodes of each route."""
        self.check(evaluate(model.batch, self._routes).feasible, "the simplified fleet")
        walks = to_walks(model.batch, _in_order(model.batch, self._routes, model.rules))
        self.check(all(t in model.types for t, _ in walks), "leaving out a vehicle type")
        return [(model.types.index(t), nodes) for t, nodes in walks]

    def in_program(self, arrays: EdgeArrays) -> Floats:
        """Their variables, once the model is seen to admit them."""
        x = np.zeros(len(arrays.cost))
        for kind, nodes in self.walks(arrays):
            variables = arrays.variables_of(kind, np.array(nodes))
            self.check(variables.min() >= 0, "leaving out an arc")
            x += np.bincount(variables, minlength=len(x))
        rounding = _ALLOWANCE * arrays.offset * arrays.unit
        self.check((x <= arrays.high).all(), "the limit on the number of vehicles")
        matrix, low, high = arrays.rows
        broken = np.flatnonzero(~_between(matrix @ x, low, high))
        name = arrays.constraints[broken[0]].name if len(broken) else ""
        self.check(not len(broken), f"the row {name}")
        self.check_bound(
            float(arrays.cost @ x + arrays.offset) * arrays.unit - rounding, "the model's cost"
        )
        return x


def _between(value: Floats, low: Floats | float, high: Floats | float) -> Mask:
    """Whether values lie between their limits, but for rounding."""
    return (value >= low - _ALLOWANCE) & (value <= high + _ALLOWANCE)


def _in_order(batch: Batch, routes: Routes, rules: FleetRules) -> Routes:
    """The routes as the fleet's rules want them, by moves that the evaluator finds no worse.

    The rules exclude some optima, and promise that one as good remains. Those that stay
    out of order here are then seen to break a row.
    """
    found = evaluate(batch, routes)
    while True:
        for moved in _moves(batch, found.routes, rules):
            trial = evaluate(batch, moved)
            if trial.feasible and trial.objective <= found.objective * (1 + 1e-12):
                found = trial
                break
        else:
            return found.routes


def _moves(batch: Batch, routes: Routes, rules: FleetRules) -> Iterator[Routes]:
    """Hand a route to a better idle vehicle, or to a thriftier one, or join two routes."""

    def changed(a: int, first: tuple[int, ...], b: int, second: tuple[int, ...]) -> Routes:
        return tuple({a: first, b: second}.get(k, route) for k, route in enumerate(routes))

    def km(k: int) -> float:
        nodes = batch.nodes_of(k, routes[k])
        return float(batch.distance_km[nodes[:-1], nodes[1:]].sum())

    groups = batch.vehicle_types
    spare = [k for t, group in enumerate(groups) if t not in rules.counts for k in group]
    handed = [(a, b) for s, t in rules.before for a in groups[s] for b in groups[t]]
    for a, b in handed + [(a, b) for t in rules.counts if spare for a in groups[t] for b in spare]:
        if routes[b] and not routes[a]:
            yield changed(a, routes[b], b, ())
    for a, b in ((a, b) for s, t in rules.further for a in groups[s] for b in groups[t]):
        if routes[a] and km(b) > km(a):
            yield changed(a, routes[b], b, routes[a])
    used = [k for k, route in enumerate(routes) if route]
    if len(used) > sum(rules.counts.values()):
        for a, b in permutations(used, 2):
            yield changed(a, routes[a] + routes[b], b, ())


class WitnessedEdgeTree(EdgeTree):
    """Fails at the first bound, cut, fixing or branching that excludes the witness."""

    def __init__(self, witness: Witness, *begun: Any) -> None:
        super().__init__(*begun)
        self._witness = witness
        self._x = witness.in_program(self._arrays)
        self._amounts = self.relaxation.quantities @ self._x

    def _holds_witness(self, node: EdgeNode) -> bool:
        return all(low <= self._amounts[q] <= high for q, (low, high) in node.ranges.items())

    def _solve(self, node: EdgeNode, alive: Mask, budget: Budget) -> Relaxed:
        solved, witness = super()._solve(node, alive, budget), self._witness
        if self._holds_witness(node):
            witness.check(alive[self._x > 0].all(), f"a variable that is set to 0 {self.place}")
            witness.check_bound(solved.bound * self._unit, f"the bound {self.place}")
        return solved

    def _survivors(self, node: EdgeNode, alive: Mask) -> Mask:
        alive = super()._survivors(node, alive)
        if self._holds_witness(node):
            self._witness.check(alive[self._x > 0].all(), f"fixing {self.place}")
        return alive

    def _split(
        self, node: EdgeNode, amounts: Floats, value: float, budget: Budget
    ) -> list[EdgeNode]:
        children = super()._split(node, amounts, value, budget)
        if self._holds_witness(node):
            self._witness.check(any(map(self._holds_witness, children)), f"branching {self.place}")
        return children

    def _add(self, cuts: list[Row]) -> bool:
        for variables, weights, low, high in cuts:
            holds = _between(weights @ self._x[variables], low, high).all()
            self._witness.check(holds, f"a cut {self.place}")
        return super()._add(cuts)


class WitnessedRouteTree(RouteTree):
    """Fails at the first pricing, bound, cut, fixing, list or branching that excludes the witness.

    A pool may hold a shorter order of a route's sites in its place. That one is then watched.
    """

    def __init__(self, witness: Witness, *begun: Any) -> None:
        super().__init__(*begun)
        model, root = self.model, self._open[0][2]
        self._witness = witness
        self._routes = routes = Columns.of(witness.walks(model))
        self._stand_ins = Columns.of([])
        self._listed: RouteNode | None = None  # the branch in whose pool they are
        self._watching: Columns | None = None
        cost = summed(routes, model.cost).sum() + model.fixed[routes.kind].sum()
        total = (cost + model.offset * (1 - _ALLOWANCE)) * model.unit
        witness.check_bound(total, "the routes' cost")
        witness.check(on_arcs(routes, model.arcs).all(), "leaving out an arc")
        witness.check(on_arcs(routes, root.program.alive).all(), "fixing in the edge tree")
        for kind, limits in enumerate(model.limits):
            witness.check(within(routes, limits)[routes.kind == kind].all(), "a vehicle's limit")
        witness.check(self._watched(root) is not None, "the number of vehicles")

    def _watched(self, node: RouteNode) -> Columns | None:
        """The witness's routes, if they belong to this branch."""
        program = node.program
        if node.unlisted is not None and node.unlisted is not self._listed:
            return None
        routes = self._routes if node.unlisted is None else self._stand_ins
        of_branches = np.zeros(len(program.sides[0]), bool)
        of_branches[program.model.nodes - 1 : program.co2_row] = True
        lasting = [row.lasting for row in program.crossings]
        of_branches[program.co2_row + 1 : program.first_subset] = lasting
        return routes if _rows_kept(program, routes)[of_branches].all() else None

    def _process(self, node: RouteNode, budget: Budget) -> list[RouteNode]:
        self._watching, given_up = self._watched(node), self._given_up
        children, witness = super()._process(node, budget), self._witness
        if self._watching is None:
            return children
        fixing = f"fixing {self.place}"
        if children and children[0].unlisted is not None and node.unlisted is None:
            self._listed = children[0].unlisted
            witness.check(on_arcs(self._routes, children[0].program.alive).all(), fixing)
            self._stand_ins = self._in_pool(children[0].program, self._routes)
        held = [(child, self._watched(child)) for child in children]
        ended = self._given_up < given_up or self._given_up <= node.bound or self._reopened
        if children or not (ended or self._given_up * self._unit <= witness.kept):
            witness.check(any(routes for _, routes in held), f"branching {self.place}")
        for child, routes in held:
            if routes:
                witness.check(on_arcs(routes, child.program.alive).all(), fixing)
                witness.check(_rows_kept(child.program, routes).all(), f"a cut {self.place}")
                if child.program.pool is not None:
                    self._in_pool(child.program, routes)
        return children

    def _solve(self, generation: Generation, most_work: float) -> Mix | None:
        mix, proof, routes = super()._solve(generation, most_work), generation.proof, self._watching
        if proof is not None and routes is not None:
            reduced = proof.prices.reduced(routes)
            allowed = _ALLOWANCE * (abs(proof.prices.constant) + np.abs(reduced).sum() + 1)
            holds = (proof.least[routes.kind] <= reduced + allowed).all()
            self._witness.check(holds, f"pricing {self.place}")
            self._witness.check_bound(proof.value * self._unit, f"the bound {self.place}")
        return mix

    def _in_pool(self, program: Program, routes: Columns) -> Columns:
        """For each route, the cheapest in the pool that is alike in its sites and branches."""
        pool, model, found = program.pool, program.model, []
        assert pool is not None
        km = np.array([graph.km for graph in model.graphs])
        counted = [
            row.arcs(model.directed) & row.kinds[:, None, None]
            for row in program.crossings
            if row.lasting
        ]
        for k in range(routes.size):
            own, sites = routes.only(np.array([k])), routes.path(k)
            inside = 1.0 * np.isin(np.arange(model.nodes), sites) * np.ones((1, model.nodes, 1))
            alike = pool.only((pool.kind == own.kind[0]) & (np.diff(pool.starts) == len(sites)))
            for matrices in (inside, *counted):
                alike = alike.only(summed(alike, matrices) == summed(own, matrices))
            length = summed(alike, km)
            holds = (length <= summed(own, km) * (1 + _ALLOWANCE)).any()
            self._witness.check(holds, f"the list of routes {self.place}")
            found.append(alike.only(np.argsort(length)[:1]))
        return Columns.joined(found)


def _rows_kept(program: Program, routes: Columns) -> Mask:
    _, rows, values = entries(routes, program.tables)
    return _between(np.bincount(rows, values, len(program.sides[0])).astype(float), *program.sides)
