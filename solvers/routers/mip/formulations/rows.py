"""What both formulations write alike: linear sums, and the terms of vehicles that are under way."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from maintroute.solvers.routers.mip.formulations.fleet import MARGIN, VehicleType
from maintroute.solvers.routers.mip.formulations.walks import Arc


def weighted(variable: Any, weights: Mapping[Any, float]) -> LinearExpression:
    """The sum of ``weight * variable[index]``. It stays an expression even with no terms."""
    return LinearExpression(
        [MonomialTermExpression((w, variable[index])) for index, w in weights.items() if w]
    )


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


def co2_row(model: pyo.ConcreteModel, fleet: dict[int, VehicleType], use: dict[Arc, float]) -> Any:
    """The CO2 cap, where each arc uses that share of it: no row if nothing emits."""
    idle = [k.idle_co2 * (k.count - model.used[t]) for t, k in fleet.items() if k.idle_co2]
    if not idle and not any(use.values()):
        return pyo.Constraint.Skip
    return weighted(model.drive, use) + sum(idle) <= 1 + MARGIN
