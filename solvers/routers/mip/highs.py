"""HiGHS set up to take a Pyomo model as matrices, and the unit in which it is given costs."""

from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.budget import Budget

_TYPICAL = 1000.0  # a solution's cost, in that unit
# No variable costs more than this. That is a relaxation, and keeps a forbidden arc, written as a
# huge distance, from drowning the others.
DEAREST = 1e7
ROUNDING = 1e-13  # allowed for the error of a sum, as a share of its terms' sizes

_LEEWAY = 2.0**9

Status = highspy.HighsModelStatus
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4  # values of the option simplex_strategy


def cost_unit(typical: float) -> float:
    """The power of two that brings a solution's cost to where a solver's tolerances mean little."""
    return float(2.0 ** np.round(np.log2(typical / _TYPICAL))) if 0 < typical < inf else 1.0


def suits(unit: float, typical: float) -> bool:
    """Whether a unit is still good enough for solutions of that cost."""
    return 1 / _LEEWAY <= unit / cost_unit(typical) <= _LEEWAY


def guessed_cost(batch: Batch) -> float:
    """The order of a cheap solution's cost, from the shortest way into each node that has any."""
    km, fleet = batch.distance_km, batch.fleet
    least = np.where(km > 0, km, inf).min(axis=0)
    least, skips = least[least < inf], batch.day.skip_cost
    rates, fixed = fleet.cost_per_km[fleet.cost_per_km > 0], fleet.fixed_cost
    driving = np.median(least) * len(least) * rates.min() if len(rates) and len(least) else 0.0
    return float(driving + fixed.min() or max(fixed.max(), skips.max(initial=0, where=skips < inf)))


class Rows(NamedTuple):
    """``low <= matrix @ x <= high``."""

    matrix: sparse.csr_array
    low: Floats
    high: Floats

    def only(self, which: Any) -> "Rows":
        """Some of the rows."""
        return Rows(self.matrix[which], self.low[which], self.high[which])


class Matrices:
    """A model's active part: minimise ``cost @ x + offset`` with ``low <= x <= high`` and ``rows``.

    Raises `InfeasibleConstraintException` for a row like 0 = 1.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        compiler = LinearStandardFormCompiler()
        form = compiler.write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        self.variables, self.constraints = form.columns, [row.constraint for row in form.rows]
        self.cost: Floats = form.c.toarray()[0].astype(float)
        self.offset = float(form.c_offset[0])
        bounds = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
        self.low = np.where(np.isnan(bounds[:, 0]), -inf, bounds[:, 0])
        self.high = np.where(np.isnan(bounds[:, 1]), inf, bounds[:, 1])
        side = np.array([row.bound_type for row in form.rows])
        limits = np.where(side <= 0, form.rhs, -inf), np.where(side >= 0, form.rhs, inf)
        self.rows = Rows(sparse.csr_array(form.A, dtype=float), *limits)


def new_highs(**options: Any) -> highspy.Highs:
    """A silent HiGHS on one thread."""
    highs = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        highs.setOptionValue(name, value)
    return highs


def new_relaxation(offset: float) -> highspy.Highs:
    """For a linear program that is scaled already, and is solved again after small changes."""
    highs = new_highs(presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1)
    highs.changeObjectiveOffset(offset)
    return highs


def add_rows(highs: highspy.Highs, rows: sparse.csr_array, low: Floats, high: Floats) -> None:
    """Append rows with their limits."""
    highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def run(highs: highspy.Highs, budget: Budget) -> Any:
    """Solve until the deadline at most, count the work, and return the model's status."""
    # The limit is on the time that this object has run in all.
    highs.setOptionValue("time_limit", highs.getRunTime() + max(budget.seconds_left, 1e-3))
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # Other code has fixed the process's number of threads, and HiGHS refuses any other.
        highs.setOptionValue("threads", 0)
        highs.run()
    pivots, entries = max(0, highs.getInfoValue("simplex_iteration_count")[1]), highs.getNumNz()
    budget.charge(
        2e-4 + 2e-8 * entries + pivots * (1e-5 + 1e-9 * entries + 1e-10 * highs.getNumRow() ** 2)
    )
    return highs.getModelStatus()


def duals(solution: highspy.HighsSolution) -> Floats | None:
    """The rows' dual values, unless HiGHS marks them invalid or one is no finite number."""
    values = np.array(solution.row_dual)
    return values if solution.dual_valid and np.isfinite(values).all() else None


def trials(
    highs: highspy.Highs, options: list[tuple[int, float, float]], pivots: int, budget: Budget
) -> list[float]:
    """The value after a few pivots with each (row, low, high) in turn. None of them is a bound."""
    basis, values = highs.getBasis(), []
    highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
    highs.setOptionValue("simplex_iteration_limit", pivots)
    for row, low, high in options:
        _, *limits, _ = highs.getRow(row)
        highs.changeRowBounds(row, low, high)
        infeasible = run(highs, budget) == Status.kInfeasible
        values.append(inf if infeasible else highs.getObjectiveValue())
        highs.changeRowBounds(row, *limits)
        highs.setBasis(basis)
    highs.setOptionValue("simplex_iteration_limit", 2**31 - 1)
    return values
