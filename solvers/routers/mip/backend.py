"""Hand a whole Pyomo model to HiGHS or another solver, cut off what is not routes, and repeat.

What a back end says of bounds and of infeasibility is a claim, which nothing here has checked.
"""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import permutations
from math import inf, isfinite
from typing import Any, NamedTuple

import highspy
import networkx as nx
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.repn import generate_standard_repn

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.routes import Routes
from maintroute.solvers.routers.mip import highs as hs
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.fleet import FleetRules
from maintroute.solvers.routers.mip.formulations.rows import weighted
from maintroute.solvers.routers.mip.formulations.walks import (
    Arc,
    Ban,
    bans,
    to_routes,
    to_walks,
    trace,
)
from maintroute.solvers.routers.mip.highs import DEAREST, cost_unit, guessed_cost, suits
from maintroute.solvers.routers.mip.search.edge_tree import EdgeTree
from maintroute.solvers.routers.mip.search.incumbent import Incumbent

_RELATIVE_GAP = 1e-7  # a tenth of what "optimal" allows; the solvers' own default is 1e-4

_SLOPPINESS = 1e-4  # allowed in a solution's whole numbers and rows


class Solved(NamedTuple):
    """Whether the model's variables now hold a solution, and the claimed bound: inf for none."""

    found: bool = False
    claim: float = -inf
    trouble: str = ""


def _solve_once(
    model: pyo.ConcreteModel, backend: Any, budget: Budget, seed: int, unit: float
) -> Solved:
    """Solve until the time is up. The back end is given the costs in multiples of ``unit``."""
    try:
        with _scaled(model, unit):
            if backend == "highs":
                solved = _by_highs(model, budget, seed)
            else:
                solved = _by_pyomo(model, backend, budget)
    except InfeasibleConstraintException:
        return Solved(claim=inf)
    except subprocess.TimeoutExpired:
        return Solved(trouble="overran its time limit and was stopped")
    except ApplicationError as error:
        return Solved(trouble=f"failed: {error}")
    return Solved(solved.found and _holds_solution(model), solved.claim * unit)


def _objective_of(model: pyo.ConcreteModel) -> pyo.Objective:
    """The active objective, which a user may have replaced."""
    return next(model.component_data_objects(pyo.Objective, active=True))


def is_installed(name: str) -> bool:
    """Whether Pyomo knows a solver of that name, and can run it."""
    return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(False))


@contextmanager
def _scaled(model: pyo.ConcreteModel, unit: float) -> Iterator[None]:
    objective = _objective_of(model)
    given = objective.expr
    terms = generate_standard_repn(given, quadratic=False)
    weights = {
        k: min(cost / unit, DEAREST if variable.lb == 0 else inf)
        for k, (variable, cost) in enumerate(
            zip(terms.linear_vars, terms.linear_coefs, strict=True)
        )
    }
    rest = terms.constant if terms.is_linear() else terms.constant + terms.nonlinear_expr
    objective.expr = weighted(terms.linear_vars, weights) + rest / unit
    try:
        yield
    finally:
        objective.expr = given


def _holds_solution(model: pyo.ConcreteModel) -> bool:
    """At its time limit, a back end may hand over a relaxation's values, or none that fit."""
    for variable in model.component_data_objects(pyo.Var):
        value = variable.value or 0.0
        if variable.is_integer() and abs(value - round(value)) > _SLOPPINESS:
            return False
        variable.set_value(value, skip_validation=True)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(row.slack() >= -_SLOPPINESS * max(1.0, abs(row())) for row in rows)


def _by_highs(model: pyo.ConcreteModel, budget: Budget, seed: int) -> Solved:
    form = hs.Matrices(model)
    # Presolve has both cut off optima and called feasible models infeasible, and gains little here.
    highs = hs.new_highs(
        presolve="off", mip_rel_gap=_RELATIVE_GAP, mip_abs_gap=0.0, random_seed=seed
    )
    highs.addVars(len(form.cost), form.low, form.high)
    highs.changeColsCost(len(form.cost), np.arange(len(form.cost)), form.cost)
    hs.add_rows(highs, *form.rows)
    whole = np.flatnonzero([variable.is_integer() for variable in form.variables])
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    known = [k for k in whole if form.variables[k].value is not None]
    if known:
        values = np.array([form.variables[k].value for k in known], dtype=float)
        highs.setSolution(len(known), np.array(known, np.int32), values)
    status = hs.run(highs, budget)
    if status == hs.Status.kInfeasible:
        return Solved(claim=inf)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if found:
        for variable, value in zip(form.variables, highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    bounded = status in (hs.Status.kOptimal, hs.Status.kTimeLimit) and isfinite(info.mip_dual_bound)
    return Solved(found, info.mip_dual_bound + form.offset if bounded else -inf)


def _by_pyomo(model: pyo.ConcreteModel, backend: Any, budget: Budget) -> Solved:
    solver = pyo.SolverFactory(backend) if isinstance(backend, str) else backend
    seconds = max(1, int(budget.seconds_left))  # some solvers take whole seconds only
    with LoggingIntercept(module="pyomo"):  # Pyomo logs to standard output
        results = solver.solve(model, timelimit=seconds, load_solutions=False)
        if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
            return Solved(claim=inf)
        found = len(results.solution) > 0 and len(results.solution(0).variable) > 0
        if found:
            results.solver.status = pyo.SolverStatus.ok  # or a time limit counts as a fault
            model.solutions.load_from(results, default_variable_value=0)
    bound = results.problem.lower_bound
    return Solved(found, float(bound) if bound is not None and isfinite(bound) else -inf)


def model_with_root_cuts(batch: Batch, rules: FleetRules, budget: Budget) -> pyo.ConcreteModel:
    """The edge model, with the cuts that its linear relaxation calls for in ``model.cuts``."""
    arrays = EdgeArrays(batch, rules, cost_unit(guessed_cost(batch)))
    tree = EdgeTree(arrays, Incumbent(batch), 0.0)
    tree.explore(budget, Budget(0))
    matrix, low, high = tree.relaxation.cuts
    for row in range(len(low)):
        terms = slice(*matrix.indptr[row : row + 2])
        weights = dict(
            zip(matrix.indices[terms].tolist(), matrix.data[terms].tolist(), strict=True)
        )
        total = weighted(arrays.variables, weights)
        arrays.model.cuts.add(total >= low[row] if low[row] > -inf else total <= high[row])
    return arrays.model


def suggest(batch: Batch, model: pyo.ConcreteModel, routes: Routes) -> None:
    """Give the model's arcs the values of these routes, for HiGHS to start from."""
    driven = {arc for walk in to_walks(batch, routes) for arc in walk.arcs(model.directed)}
    for arc, variable in model.drive.items():
        variable.value = int(arc in driven)


def resolve(
    batch: Batch,
    model: pyo.ConcreteModel,
    backend: Any,
    budget: Budget,
    seed: int = 0,
    typical: float = inf,
) -> tuple[Routes | None, float, str]:
    """Solve until the routes keep every limit. ``typical`` is the cost of any that are known.

    Returns the best routes, the claimed bound, which is inf for no routes, and what went wrong.
    """
    units = [cost_unit(typical if typical < inf else guessed_cost(batch))]
    routes, least, claim, trouble = None, inf, -inf, ""
    while not budget.spent:
        found, claimed, trouble = _solve_once(model, backend, budget, seed, units[-1])
        claim = max(claim, claimed)
        if not found:
            break
        chosen = [arc for arc, drive in model.drive.items() if drive.value > 0.5]
        walks, cost = trace(chosen, model.directed), _objective_of(model)()
        broken = _loops(model, chosen) or bans(batch, walks, model.directed)
        for arcs, visits, most in broken:
            driven = weighted(model.drive, {arc: 1 for arc in arcs if arc in model.arcs})
            model.cuts.add(driven + weighted(model.visit, dict.fromkeys(visits, 1)) <= most)
        if not broken and cost < least:
            routes, least = to_routes(batch, walks), cost
        if cost and not suits(units[-1], abs(cost)) and cost_unit(abs(cost)) not in units:
            units.append(cost_unit(abs(cost)))
            claim = -inf  # it was made at the wrong scale
        elif not broken:
            break
    return routes, min(claim, least), trouble


def _loops(model: pyo.ConcreteModel, chosen: list[Arc]) -> list[Ban]:
    """A ban on each loop that misses the depot."""
    graph = nx.Graph((i, j) for _, i, j in chosen if i != j)
    return [
        Ban([(t, *step) for t in model.types for step in permutations(loop, 2)], [], len(loop) - 1)
        for loop in nx.connected_components(graph)
        if 0 not in loop
    ]
