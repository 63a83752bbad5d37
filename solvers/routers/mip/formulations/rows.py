"""What both formulations write alike: linear sums, and the terms of vehicles that are under way."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.formulations.fleet import (
    MARGIN,
    TypeGraph,
    idle_use,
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
    """What the vehicles that are under way cost if they get no site."""
    return sum(cost * idle for cost, _, idle in _idle(model, batch, graphs))


def co2_row(
    model: pyo.ConcreteModel, batch: Batch, graphs: dict[int, TypeGraph], shares: dict[Arc, float]
) -> Any:
    """The CO2 cap, where each arc takes that share of it: no row if nothing emits."""
    terms = [use * idle for _, use, idle in _idle(model, batch, graphs) if use]
    if not terms and not any(shares.values()):
        return pyo.Constraint.Skip
    return weighted(model.drive, shares) + sum(terms) <= 1 + MARGIN


def _idle(model: pyo.ConcreteModel, batch: Batch, graphs: dict[int, TypeGraph]) -> Iterator[Any]:
    """For each type that is under way, its `idle_use` and how many of it get no site."""
    for t, kind in enumerate(vehicle_types(batch)):
        if kind.under_way:
            yield *idle_use(batch, kind, graphs[t]), kind.count - model.used[t]
