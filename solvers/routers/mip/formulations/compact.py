"""The compact formulation: an arc variable per vehicle type, and flows in place of cuts.

It is complete as it stands, and shares no cut or reduction with the default formulation, so each
checks the other.
"""

from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo

from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.formulations.figures import add_wages
from maintroute.solvers.routers.mip.formulations.fleet import (
    MARGIN,
    VehicleType,
    no_rules,
    share,
    vehicle_types,
)
from maintroute.solvers.routers.mip.formulations.rows import (
    add_co2,
    idle_cost,
    new_model,
    stars,
    weighted,
)
from maintroute.solvers.routers.mip.formulations.rule_rows import add_rule_rows
from maintroute.solvers.routers.mip.formulations.walks import Arc


def compact_model(batch: Batch) -> pyo.ConcreteModel:
    """The model of a batch. ``drive[t, i, j]`` is 1 if a vehicle of type t goes from i to j."""
    types = dict(enumerate(vehicle_types(batch)))
    nodes, needed = range(len(batch.sites) + 1), no_rules(batch).needed

    hours, load, co2, cost = {}, {}, {}, {}
    sums: dict[str, dict[Arc, float]] = {name: {} for name in batch.sums}
    for t, kind in types.items():
        graph = kind.graph
        km, travel, service, demand = (part.tolist() for part in graph[:4])
        for i, j in np.argwhere(graph.steps).tolist():
            shares = (
                share(travel[i][j] + service[j], graph.hours),
                share(demand[j], kind.capacity),
                share(km[i][j] * kind.co2_tonnes_per_km, batch.co2_cap_tonnes),
            )
            further = {
                name: share(float(by_node[j]) + per_km * km[i][j], limit)
                for name, (by_node, per_km, limit) in kind.sums.items()
            }
            if max(*shares, *further.values()) <= 1 + MARGIN:
                for name, part in further.items():
                    sums[name][t, i, j] = part
                hours[t, i, j], load[t, i, j], co2[t, i, j] = shares
                cost[t, i, j] = km[i][j] * kind.cost_per_km + (i == 0) * kind.fixed_cost

    model = new_model("compact", directed=True)
    model.types = pyo.Set(initialize=list(types))
    model.sites = pyo.Set(initialize=nodes[1:])
    model.arcs = pyo.Set(initialize=list(cost), dimen=3)
    model.drive = pyo.Var(model.arcs, domain=pyo.Binary)
    model.visit = pyo.Var(model.types, model.sites, domain=pyo.Binary)
    model.used = pyo.Var(
        model.types, domain=pyo.Integers, bounds=lambda _, t: (needed.get(t, 0), types[t].count)
    )
    model.transport_cost = pyo.Objective(expr=weighted(model.drive, cost) + idle_cost(model, types))

    leaving, entering = stars(list(cost))
    model.visit_once = pyo.Constraint(
        model.sites, rule=lambda m, i: sum(m.visit[t, i] for t in m.types) == 1
    )

    def passes(m: pyo.ConcreteModel, arcs: list[Arc], t: int, i: int) -> Any:
        return weighted(m.drive, dict.fromkeys(arcs, 1)) == (m.visit[t, i] if i else m.used[t])

    model.arrive = pyo.Constraint(
        model.types, nodes, rule=lambda m, t, i: passes(m, entering[t, i], t, i)
    )
    model.leave = pyo.Constraint(
        model.types, nodes, rule=lambda m, t, i: passes(m, leaving[t, i], t, i)
    )
    model.set_out = pyo.Constraint(
        model.types, model.sites, rule=lambda m, t, i: m.visit[t, i] <= m.used[t]
    )
    add_co2(model, types, co2)
    model.hours_limit, model.capacity = pyo.Block(model.types), pyo.Block(model.types)
    model.sums = pyo.Block(model.types, range(len(sums)))
    for t, kind in types.items():
        _add_limit(model.hours_limit[t], hours, kind, t, kind.graph.hours)
        _add_limit(model.capacity[t], load, kind, t, kind.capacity)
        for s, (use, limit) in enumerate(zip(sums.values(), kind.sum_limits, strict=True)):
            _add_limit(model.sums[t, s], use, kind, t, limit)
    model.times = pyo.Block(
        [t for t, kind in types.items() if kind.graph.is_timed],
        rule=lambda b, t: _add_times(b, types[t], list(_of_type(cost, t))),
    )
    # Hours and load leave room for a loop of sites that takes neither, but a count does not.
    stops = {arc: (arc[2] > 0) / len(batch.sites) for arc in cost}
    model.no_loops = pyo.Block(
        model.types, rule=lambda b, t: _add_flow(b, _of_type(stops, t), len(batch.sites))
    )
    model.no_turning_back = pyo.Constraint(
        [(t, i, j) for t, i, j in cost if i and j and (t, j, i) in cost],
        rule=lambda m, t, i, j: m.drive[t, i, j] + m.drive[t, j, i] <= m.visit[t, i],
    )
    add_wages(model, batch, types)
    add_rule_rows(model, batch, types)
    model.cuts = pyo.ConstraintList()
    return model


def _add_limit(
    block: pyo.Block, use: dict[Arc, float], kind: VehicleType, t: int, limit: float
) -> None:
    """Keep each route of type t to a share of 1. For a lone vehicle, the total says it all."""
    model, use = block.model(), _of_type(use, t)
    if any(use.values()):
        block.total = pyo.Constraint(
            expr=weighted(model.drive, use) <= (1 + MARGIN) * model.used[t]
        )
        model.units[block.total] = limit
        if kind.count > 1:
            _add_flow(block, use, limit)


def _add_flow(block: pyo.Block, use: dict[Arc, float], unit: float) -> None:
    """Limit a quantity that grows along each route, by ``use`` on each arc, to a share of 1."""
    drive, block.unit = block.model().drive, unit
    leaving, entering = stars(list(use))
    block.arcs = pyo.Set(initialize=[arc for arc in use if arc[1]], dimen=3)
    block.before = pyo.Var(block.arcs, bounds=(0, 1 + MARGIN))  # on setting out along the arc
    block.limit = pyo.Constraint(
        block.arcs, rule=lambda b, *arc: b.before[arc] <= (1 + MARGIN - use[arc]) * drive[arc]
    )
    block.grow = pyo.Constraint(
        [(t, i) for t, i in leaving if i],
        rule=lambda b, t, i: (
            weighted(b.before, _net(leaving[t, i], [arc for arc in entering[t, i] if arc[1]]))
            == weighted(drive, {arc: use[arc] for arc in entering[t, i]})
        ),
    )


def _of_type(use: dict[Arc, float], t: int) -> dict[Arc, float]:
    return {arc: value for arc, value in use.items() if arc[0] == t}


def _net(plus: list[Arc], minus: list[Arc]) -> dict[Arc, float]:
    return dict.fromkeys(plus, 1.0) | dict.fromkeys(minus, -1.0)


def _add_times(block: pyo.Block, kind: VehicleType, arcs: list[Arc]) -> None:
    """Keep the windows, the shift and the hours of one type.

    ``leaves[t, i, j]`` is when a vehicle sets out along an arc, and ``left[t, i, j]`` when it left
    its start. Both are 0 on an arc that is not driven, and are shares of ``unit``, the time by
    which any route is over. A route may wait as it likes, so it has times here only if its best
    ones fit.
    """
    graph, drive = kind.graph, block.model().drive
    leaving, entering = stars(arcs)
    steps = np.zeros_like(graph.travel)
    for _, i, j in arcs:
        steps[i, j] = graph.travel[i, j] + graph.service[j]
    day = min(graph.closes[0], graph.opens.max() + steps.max(axis=0).sum()) * (1 + MARGIN) or 1.0
    step, block.unit = (steps / day).tolist(), float(day)
    soonest = ((graph.opens + graph.service) / day).tolist()
    latest = np.minimum((graph.closes * (1 + MARGIN) + graph.service) / day, 1.0).tolist()
    sites = [(t, i) for t, i in entering if i]

    block.arcs = pyo.Set(initialize=arcs, dimen=3)
    block.leaves = pyo.Var(block.arcs, bounds=(0, 1))
    block.opens = pyo.Constraint(
        block.arcs, rule=lambda b, t, i, j: b.leaves[t, i, j] >= soonest[i] * drive[t, i, j]
    )
    block.closes = pyo.Constraint(
        block.arcs,
        rule=lambda b, t, i, j: (
            b.leaves[t, i, j] <= min(latest[i], latest[j] - step[i][j]) * drive[t, i, j]
        ),
    )
    block.passes = pyo.Constraint(
        sites,
        rule=lambda b, *at: (
            sum(b.leaves[arc] for arc in leaving[at]) - sum(b.leaves[arc] for arc in entering[at])
            >= weighted(drive, {arc: step[arc[1]][arc[2]] for arc in entering[at]})
        ),
    )
    if kind.hours == inf:
        return
    hours = kind.hours * (1 + MARGIN) / day
    block.left = pyo.Var(block.arcs, bounds=(0, 1))
    block.sets_out = pyo.Constraint(block.arcs, rule=lambda b, *arc: b.left[arc] <= b.leaves[arc])
    block.keeps = pyo.Constraint(
        sites,
        rule=lambda b, *at: (
            sum(b.left[arc] for arc in leaving[at]) == sum(b.left[arc] for arc in entering[at])
        ),
    )
    block.hours = pyo.Constraint(
        block.arcs,
        rule=lambda b, t, i, j: (
            b.leaves[t, i, j] - b.left[t, i, j] <= min(hours - step[i][j], 1) * drive[t, i, j]
        ),
    )
