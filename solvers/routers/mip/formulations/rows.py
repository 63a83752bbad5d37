"""What both formulations write alike: linear sums, and the terms of vehicles that are under way."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.formulations.fleet import (
    MARGIN,
    TypeGraph,
    share,
    vehicle_types,
)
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


def idle_cost(model: pyo.ConcreteModel, batch: Batch, graphs: dict[int, TypeGraph]) -> Any:
    """Their fixed cost, and their drive straight to their end."""
    return sum(
        (kind.fixed_cost + kind.cost_per_km * float(graphs[t].km[0, 0]))
        * (kind.count - model.used[t])
        for t, kind in enumerate(vehicle_types(batch))
        if kind.under_way
    )


def co2_row(
    model: pyo.ConcreteModel, batch: Batch, graphs: dict[int, TypeGraph], shares: dict[Arc, float]
) -> Any:
    """The CO2 cap, where each arc takes that share of it: no row if nothing emits."""
    idle = {
        t: (min(share(kind.co2_tonnes_per_km * graphs[t].km[0, 0], batch.co2_cap_tonnes), 2), kind)
        for t, kind in enumerate(vehicle_types(batch))
        if kind.under_way
    }
    terms = [float(use) * (kind.count - model.used[t]) for t, (use, kind) in idle.items() if use]
    if not terms and not any(shares.values()):
        return pyo.Constraint.Skip
    return weighted(model.drive, shares) + sum(terms) <= 1 + MARGIN
