"""What the vehicles of a model do, as expressions in the manual's units, and their wages."""

import pyomo.environ as pyo

from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.formulations.fleet import VehicleType
from maintroute.solvers.routers.mip.formulations.rows import of_arcs, weighted


def figure_names(batch: Batch) -> list[str]:
    """Waiting is not linear, so a batch with windows has no ``hours``."""
    return ["km", "co2_tonnes", "stops", "demand", "busy_hours", *["hours"][batch.has_windows :]]


def add_figures(model: pyo.ConcreteModel, batch: Batch, fleet: dict[int, VehicleType]) -> None:
    """Give the model its figures for each type that has vehicles, unless it has them."""
    if model.component("km") is not None:
        return
    figures = {t: _figures(model, t, kind) for t, kind in fleet.items() if kind.vehicles}
    for name in figure_names(batch):
        of_types = {t: each[name] for t, each in figures.items()}
        model.add_component(name, pyo.Expression(list(figures), initialize=of_types))


def _figures(model: pyo.ConcreteModel, t: int, kind: VehicleType) -> dict[str, pyo.Expression]:
    graph, arcs = kind.graph, [arc for arc in model.arcs if arc[0] == t]
    km, driving = (
        weighted(model.drive, of_arcs(matrix, arcs))
        + float(matrix[0, 0]) * (kind.count - model.used[t])  # those under way that get no site
        for matrix in (graph.km, graph.travel)
    )
    stops, demand, work = (
        weighted(model.visit, {(t, i): float(amounts[i]) for i in model.sites})
        for amounts in ([1] * len(graph.km), graph.demand, graph.service)
    )
    figures = {"km": km, "co2_tonnes": kind.co2_tonnes_per_km * km, "stops": stops}
    return figures | {"demand": demand, "busy_hours": driving + work, "hours": driving + work}


def add_wages(model: pyo.ConcreteModel, batch: Batch, fleet: dict[int, VehicleType]) -> None:
    """Add to the objective the wages for driving and work. Those for waiting are left out."""
    for t, kind in fleet.items():
        if kind.vehicles and (wage := batch.vehicles[kind.vehicles[0]].cost_per_hour):
            add_figures(model, batch, fleet)
            model.transport_cost.expr += wage * model.busy_hours[t]
