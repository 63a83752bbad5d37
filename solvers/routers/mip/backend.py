"""Hand a whole Pyomo model to HiGHS or another solver, cut off what is not routes, and repeat.

What a back end says of bounds and of infeasibility is a claim, which nothing here has checked.
"""

import subprocess
from collections import Counter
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
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.routes import Routes
from maintroute.solvers.routers.mip import highs as hs
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.figures import add_figures, add_wages
from maintroute.solvers.routers.mip.formulations.fleet import FleetRules, vehicle_types
from maintroute.solvers.routers.mip.formulations.rows import multiply, weighted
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


class Resolved(NamedTuple):
    """The best routes, the claimed bound, which is inf for no routes, and what went wrong.

    The bound and the routes' ``value`` are on the batch's objective, unless the model has another.
    """

    routes: Routes | None = None
    claim: float = -inf
    trouble: str = ""
    value: float = inf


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
            found = solved.found and _holds_solution(model)
    except InfeasibleConstraintException:
        return Solved(claim=inf)
    except subprocess.TimeoutExpired:
        return Solved(trouble="overran its time limit and was stopped")
    except ApplicationError as error:
        return Solved(trouble=f"failed: {error}")
    return Solved(found, solved.claim * unit)


def _objective_of(model: pyo.ConcreteModel) -> pyo.Objective:
    """The active objective, which a user may have replaced."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        raise InputError(
            f"the model needs one active objective, and has {len(active)}",
            remedy="deactivate transport_cost to use your own" if active else "activate one",
        )
    if not active[0].is_minimizing():
        raise InputError(f"the objective {active[0].name} must be minimised", remedy="negate it")
    return active[0]


def has_own_objective(model: pyo.ConcreteModel) -> bool:
    """Whether the active objective is still the one that the model was built with."""
    active = _objective_of(model).expr
    return active is getattr(model, "built_objective", active)  # only a user's model has that


def is_installed(name: str) -> bool:
    """Whether Pyomo knows a solver of that name, and can run it."""
    return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(False))


@contextmanager
def _scaled(model: pyo.ConcreteModel, unit: float) -> Iterator[None]:
    """With costs in that unit, and each row that has a ``scaling_factor`` multiplied by it."""
    objective, factors = _objective_of(model), getattr(model, "scaling_factor", {})
    active = model.component_data_objects(pyo.Constraint, active=True) if factors else ()
    rows = [(row, row.expr) for row in active if row in factors]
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
        for row, _ in rows:
            multiply(row, factors[row])
        yield
    finally:
        objective.expr = given
        for row, written in rows:
            row.set_value(written)


def _holds_solution(model: pyo.ConcreteModel) -> bool:
    """At its time limit, a back end may hand over a relaxation's values, or none that fit.

    If they do fit, the whole numbers among them are rounded.
    """
    variables = list(model.component_data_objects(pyo.Var))
    for variable in variables:
        variable.set_value(variable.value or 0.0, skip_validation=True)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    fits = all(row.slack() >= -_SLOPPINESS * max(1.0, abs(row())) for row in rows)
    return fits and _round([variable for variable in variables if variable.is_integer()])


def _round(variables: list[pyo.Var]) -> bool:
    """Make their values whole, if they all nearly are."""
    if any(abs(each.value - round(each.value)) > _SLOPPINESS for each in variables):
        return False
    for variable in variables:
        variable.set_value(round(variable.value), skip_validation=True)
    return True


def _by_highs(model: pyo.ConcreteModel, budget: Budget, seed: int) -> Solved:
    try:
        form = hs.Matrices(model)
    except ValueError as error:
        raise InputError(f"highs takes only a linear model: {error}") from None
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
    add_wages(arrays.model, batch, arrays.fleet)
    return arrays.model


def hand_over(batch: Batch, model: pyo.ConcreteModel, per_vehicle: bool) -> None:
    """Ready a model for a user, with figures and with its rows in the manual's units."""
    add_figures(model, batch, dict(enumerate(vehicle_types(batch))))
    model.nodes = pyo.Set(initialize=[0, *model.sites])
    if per_vehicle:
        model.vehicles = pyo.Set(initialize=range(len(batch.vehicles)))
    model.scaling_factor = pyo.Suffix()
    for row, unit in model.units.items():
        if unit:
            multiply(row, unit)
            model.scaling_factor[row] = 1 / unit
    model.del_component(model.units)
    model.built_objective = model.transport_cost.expr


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
) -> Resolved:
    """Solve until the best routes keep every rule. ``typical`` is the cost of any that are known.

    Bans hold for the batch, and stay in ``model.cuts``. Routes that it allows are set aside for
    this call only: if they just miss a row, or have a cost that the batch's objective in the model
    lacks. The claim is then on all other routes, and the best of those set aside caps it.
    """
    units = [cost_unit(typical if typical < inf else guessed_cost(batch))]
    as_built, best, claim, trouble = has_own_objective(model), Resolved(), -inf, ""
    standing = inf  # the model's objective for routes that it still admits
    with _for_one_solve(model) as kept:
        while not budget.spent:
            found, claimed, trouble = _solve_once(model, backend, budget, seed, units[-1])
            claim = max(claim, claimed)
            if not found:
                break
            cost, verdict = _objective_of(model)(), _judged(batch, model)
            if trouble := verdict.trouble:
                break
            goes_on, further = verdict.found is None, 0.0
            if verdict.found is not None:
                value = verdict.found.objective if as_built else cost
                further, standing = (value - cost) * bool(verdict.found.costs), min(standing, cost)
                if value < best.value:
                    best = Resolved(verdict.found.routes, value=value)
                    kept.update((each, each.value) for each in kept)
            if cost and not suits(units[-1], abs(cost)) and cost_unit(abs(cost)) not in units:
                units.append(cost_unit(abs(cost)))
                claim = -inf  # it was made at the wrong scale
            elif _refutes(standing, claim, units[-1]):
                break
            elif not goes_on:
                goal = min(best.value, typical)
                if further <= _RELATIVE_GAP * goal or claim >= goal * (1 - _RELATIVE_GAP):
                    break
                _set_aside(model)
                standing = inf
    if _refutes(standing, claim, units[-1]):
        what = "infeasibility" if claim == inf else "a bound"
        return best._replace(trouble=f"claims {what}, which its own routes refute")
    return best._replace(claim=min(claim, best.value), trouble=trouble)


def _refutes(cost: float, claim: float, unit: float) -> bool:
    return claim > cost + _SLOPPINESS * max(abs(cost), unit)


@contextmanager
def _for_one_solve(model: pyo.ConcreteModel) -> Iterator[pyo.ComponentMap]:
    """Lend the model ``set_aside``. Its free variables end with the values in the given map."""
    free = (each for each in model.component_data_objects(pyo.Var) if not each.fixed)
    values = pyo.ComponentMap((each, None) for each in free)
    model._set_aside = pyo.ConstraintList()
    try:
        yield values
    finally:
        model.del_component(model._set_aside)
        for variable, value in values.items():
            variable.set_value(value, skip_validation=True)


def _set_aside(model: pyo.ConcreteModel) -> None:
    """Cut off the routes that the model holds, and no others."""
    chosen = [drive for drive in model.drive.values() if drive.value]
    model._set_aside.add(sum(chosen) <= len(chosen) - 1)


class _Verdict(NamedTuple):
    """Feasible routes, or else why there is no use in going on, or else neither."""

    found: Evaluation | None = None
    trouble: str = ""


def _judged(batch: Batch, model: pyo.ConcreteModel) -> _Verdict:
    """The routes in the model's variables, or else cuts against them."""
    is_whole = _round([*model.drive.values(), *model.visit.values(), *model.used.values()])
    chosen = [arc for arc, drive in model.drive.items() if drive.value]
    if not (is_whole and _are_tours(batch, model, chosen)):
        return _Verdict(trouble="gave what is not routes, so the model has been relaxed too far")
    walks = trace(chosen, model.directed)
    broken = _loops(model, chosen) or bans(batch, walks, model.directed)
    cuts = model.cuts if getattr(model.component("cuts"), "active", False) else model._set_aside
    for arcs, visits, most in broken:
        driven = weighted(model.drive, {arc: 1 for arc in arcs if arc in model.arcs})
        cuts.add(driven + weighted(model.visit, dict.fromkeys(visits, 1)) <= most)
    if broken:
        return _Verdict()
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.slack() < 0:
            terms = generate_standard_repn(row.body, quadratic=False)
            parts = zip(terms.linear_coefs, terms.linear_vars, strict=True)
            size = sum(abs(weight * each.value) for weight, each in parts) + abs(row())
            owners = {id(each.parent_component()) for each in identify_variables(row.body)}
            if owners <= {id(model.drive), id(model.visit), id(model.used)}:
                if row.slack() < -TOLERANCE * size:
                    _set_aside(model)
                    return _Verdict()
            elif row.slack() < -_SLOPPINESS * max(1.0, size):
                return _Verdict(trouble=f"gave values that break {row.name} once they are rounded")
    return _Verdict(evaluate(batch, to_routes(batch, walks)))


def _are_tours(batch: Batch, model: pyo.ConcreteModel, chosen: list[Arc]) -> bool:
    """Whether the arcs pass each site once, as ``visit`` and ``used`` say, within the fleet."""
    steps = [
        step for t, i, j in chosen for step in ([(t, 0, i), (t, i, 0)] if i == j else [(t, i, j)])
    ]
    leaves, enters = Counter((t, i) for t, i, _ in steps), Counter((t, j) for t, _, j in steps)
    passes = Counter({at: visit.value for at, visit in model.visit.items()})
    passes += Counter({(t, 0): used.value for t, used in model.used.items()})
    return (
        leaves + enters == passes + passes
        and (leaves == enters or not model.directed)
        and sorted(i for _, i in passes.elements() if i) == list(model.sites)
        and all(passes[t, 0] <= kind.count for t, kind in enumerate(vehicle_types(batch)))
    )


def _loops(model: pyo.ConcreteModel, chosen: list[Arc]) -> list[Ban]:
    """A ban on each loop that misses the depot."""
    graph = nx.Graph((i, j) for _, i, j in chosen if i != j)
    return [
        Ban([(t, *step) for t in model.types for step in permutations(loop, 2)], [], len(loop) - 1)
        for loop in nx.connected_components(graph)
        if 0 not in loop
    ]
