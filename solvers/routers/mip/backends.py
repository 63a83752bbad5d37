"""One solve of a Pyomo model as an integer program, by HiGHS or by any other Pyomo solver."""

from math import inf, isfinite
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from maintroute.solvers.routers.mip import highs as hs
from maintroute.solvers.routers.mip.clock import Clock

RELATIVE_GAP = 1e-7  # a tenth of what "optimal" allows; the solvers' own default is 1e-4


class Solved(NamedTuple):
    """Whether the model's variables now hold a solution, and a bound: inf if it has none."""

    found: bool
    bound: float


def solve_once(
    model: pyo.ConcreteModel, backend: Any, clock: Clock, seed: int, unit: float
) -> Solved:
    """Solve until the time is up. HiGHS is given the costs in multiples of ``unit``."""
    try:
        if backend == "highs":
            return _by_highs(model, clock, seed, unit)
        return _by_pyomo(model, backend, clock)
    except InfeasibleConstraintException:
        return Solved(False, inf)


def _by_highs(model: pyo.ConcreteModel, clock: Clock, seed: int, unit: float) -> Solved:
    form = hs.matrices(model)
    # Presolve has both cut off optima and called feasible models infeasible, and gains little here.
    highs = hs.new_highs(
        presolve="off", mip_rel_gap=RELATIVE_GAP, mip_abs_gap=0.0, random_seed=seed
    )
    hs.add_columns(highs, form.cost / unit, form.low, form.high)
    hs.add_rows(highs, form.rows, form.row_low, form.row_high)
    whole = np.flatnonzero(form.whole)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    known = [k for k in whole if form.variables[k].value is not None]
    if known:
        values = np.array([form.variables[k].value for k in known], dtype=float)
        highs.setSolution(len(known), np.array(known, np.int32), values)
    status = hs.run(highs, clock.remaining)
    if status == hs.Status.kInfeasible:
        return Solved(False, inf)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if found:
        for variable, value in zip(form.variables, highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    trusted = status in (hs.Status.kOptimal, hs.Status.kTimeLimit) and isfinite(info.mip_dual_bound)
    return Solved(found, info.mip_dual_bound * unit + form.offset if trusted else -inf)


def is_installed(name: str) -> bool:
    """Whether Pyomo knows a solver of that name, and can run it."""
    return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(False))


def _by_pyomo(model: pyo.ConcreteModel, backend: Any, clock: Clock) -> Solved:
    solver = pyo.SolverFactory(backend) if isinstance(backend, str) else backend
    seconds = max(1, int(clock.remaining))  # some solvers take whole seconds only
    results = solver.solve(model, timelimit=seconds, load_solutions=False)
    if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return Solved(False, inf)
    found = len(results.solution) > 0 and len(results.solution(0).variable) > 0
    if found:
        results.solver.status = pyo.SolverStatus.ok  # or a time limit is logged as a fault
        model.solutions.load_from(results)
    bound = results.problem.lower_bound
    return Solved(found, float(bound) if bound is not None and isfinite(bound) else -inf)
