"""What both formulations write alike: linear sums, and the terms of vehicles that are under way."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.mip.formulations.fleet import MARGIN, VehicleType
from maintroute.solvers.routers.mip.formulations.walks import Arc


def weighted(variable: Any, weights: Mapping[Any, float]) -> LinearExpression:
    """The sum of ``weight * variable[index]``. It stays an expression even with no terms."""
    return LinearExpression(
        [MonomialTermExpression((w, variable[index])) for index, w in weights.items() if w]
    )


def of_arcs(matrix: Floats, arcs: Collection[Arc]) -> dict[Arc, float]:
    """The entry of each arc, where (i, i) is the trip to i alone."""
    rows = (matrix + np.diag(2 * matrix[0])).tolist()
    return {arc: rows[arc[1]][arc[2]] for arc in arcs}


def new_model(name: str, directed: bool) -> pyo.ConcreteModel:
    """Rows on limits are written in shares. ``units[row]`` is what a share of 1 stands for."""
    model = pyo.ConcreteModel(name=name)
    model.directed = directed
    model.units = pyo.Suffix()
    return model


def multiply(row: Any, factor: float) -> None:
    """Multiply all sides of a row by a positive number."""
    low, high = (None if side is None else side * factor for side in (row.lb, row.ub))
    body = factor * row.body
    row.set_value(body == low if row.equality else (low, body, high))


def stars(arcs: list[Arc]) -> tuple[dict[tuple[int, int], list[Arc]], ...]:
    """The arcs that leave, and those that enter, each node for each type."""
    leaving, entering = defaultdict(list), defaultdict(list)
    for t, i, j in arcs:
        leaving[t, i].append((t, i, j))
        entering[t, j].append((t, i, j))
    return leaving, entering


def idle_cost(model: pyo.ConcreteModel, fleet: dict[int, VehicleType]) -> Any:
    """What the vehicles that are under way cost if they get no site."""
    return sum(k.idle_cost * (k.count - model.used[t]) for t, k in fleet.items() if k.under_way)


def add_co2(model: pyo.ConcreteModel, fleet: dict[int, VehicleType], use: dict[Arc, float]) -> None:
    """The CO2 cap, where each arc uses that share of it: no row if nothing emits."""
    idle = [k.idle_co2 * (k.count - model.used[t]) for t, k in fleet.items() if k.idle_co2]
    if not idle and not any(use.values()):
        model.co2 = pyo.Constraint(expr=pyo.Constraint.Skip)
        return
    model.co2 = pyo.Constraint(expr=weighted(model.drive, use) + sum(idle) <= 1 + MARGIN)
    model.units[model.co2] = next(iter(fleet.values())).batch.co2_cap_tonnes
