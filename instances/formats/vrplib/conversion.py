"""From a parsed VRPLIB or TSPLIB file to a batch in the file's own units.

Vehicles drive one unit of distance an "hour", so that ``DISTANCE`` limits travel plus service.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from maintroute.instances.formats.vrplib.parsing import VrplibFile
from maintroute.instances.formats.vrplib.weights import distance_matrix
from maintroute.models.checks import InputError, located, number
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.day import Depot
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import MAIN_DEPOT, Vehicle

_Keys = list[dict[str, Any]]


def to_batch(file: VrplibFile, name: str, rounding: str) -> Batch:
    """The batch. Its sites are numbered in the file's order, as ``.sol`` files number them."""
    depots = _depot_ids(file)
    rows = [node for node in range(file.values["dimension"]) if node not in depots]
    order = [file.depot, *rows, *file.further_depots]
    # A vehicle for each site is as good as an unlimited fleet.
    count = file.values.get("vehicles", 1 if file.is_tour else max(1, len(rows)))
    of_sites, of_fleet = _day_keys(file, rows, count)
    matrix = distance_matrix(file, rounding)
    points = file.values.get("display_data", file.values.get("node_coord"))
    if points is not None:
        lat_first = file.text["EDGE_WEIGHT_TYPE"].upper() == "GEO"
        points = points[order][:, [1, 0] if lat_first else [0, 1]]
    return Batch(
        name=name,
        sites=_sites(file, rows, of_sites),
        vehicles=_vehicles(file, of_fleet),
        depots=tuple(Depot(depots[node]) for node in file.further_depots),
        matrix_km=matrix if order == sorted(order) else matrix[np.ix_(order, order)],
        plot_xy=points,
    )


def with_vehicle_count(batch: Batch, count: int) -> Batch:
    """The batch with ``count`` of its one kind of vehicle, so that none of its rules is lost."""
    if len(set(batch.start_nodes.tolist())) > 1:
        raise InputError("the file has a fleet at each depot, so one number cannot replace them")
    if len(batch.vehicle_types) > 1:
        raise InputError("the file has a mixed fleet, so a number of vehicles cannot replace it")
    if count == len(batch.vehicles):
        return batch
    fleet = (replace(batch.vehicles[0], id=f"v{k + 1}") for k in range(count))
    return replace(batch, vehicles=tuple(fleet))


def _each(file: VrplibFile, key: str, count: int, default: float | None) -> list[Any]:
    """A value for each node or vehicle, from a section or from one number for all."""
    value = file.values.get(key, default)
    if isinstance(value, list):
        return value
    return list(value.tolist()) if isinstance(value, np.ndarray) else [value] * count


def _sites(file: VrplibFile, rows: list[int], rules: _Keys) -> tuple[Site, ...]:
    if "capacity" in file.values and "demand" not in file.values and not file.is_tour:
        raise InputError("there is a CAPACITY, but DEMAND_SECTION is missing")
    depots = [file.depot, *file.further_depots]
    for key in ("demand", "service_time", "prize"):
        if isinstance(values := file.values.get(key), np.ndarray) and values[depots].any():
            raise InputError(f"{key.upper()}_SECTION must give the depot 0")
    first = len(depots) if max(depots) < len(depots) else 1  # leading depots count, from 0
    demand, service = (
        _each(file, key, file.values["dimension"], 0) for key in ("demand", "service_time")
    )
    return tuple(
        Site(
            str(position),
            demand=number(f"DEMAND_SECTION: node {node + 1}", demand[node]),
            service_minutes=60 * number(f"SERVICE_TIME_SECTION: node {node + 1}", service[node]),
            maintenance_cost=0,
            **keys,
        )
        for position, (node, keys) in enumerate(zip(rows, rules, strict=True), first)
    )


def _vehicles(file: VrplibFile, rules: _Keys) -> tuple[Vehicle, ...]:
    if "demand" in file.values and "capacity" not in file.values:
        raise InputError("there is a DEMAND_SECTION, but CAPACITY is missing")
    if {"distance", "vehicles_max_duration"} <= file.values.keys():
        raise InputError("DISTANCE and VEHICLES_MAX_DURATION both limit a route; keep one")
    count = len(rules)
    columns = {
        "capacity": _each(file, "capacity", count, None),
        "hours": _each(file, "vehicles_max_duration", count, file.values.get("distance")),
        "fixed_cost": _each(file, "vehicles_fixed_cost", count, 0),
        "cost_per_km": _each(file, "vehicles_unit_distance_cost", count, 1),
    }
    vehicles = []
    for k in range(count):
        with located(f"vehicle {k + 1}"):
            rates = {key: values[k] for key, values in columns.items()} | rules[k]
            vehicles.append(Vehicle(f"v{k + 1}", speed_kmh=1, co2_g_per_km=0, **rates))
    return tuple(vehicles)


def _depot_ids(file: VrplibFile) -> dict[int, str]:
    """The id of each depot, by its row."""
    further = {node: f"depot-{k}" for k, node in enumerate(file.further_depots, 2)}
    return {file.depot: MAIN_DEPOT} | further


def _day_keys(file: VrplibFile, sites: list[int], vehicles: int) -> tuple[_Keys, _Keys]:
    """The keys of the sites in these rows, and those of each vehicle."""
    of_sites: _Keys = [{} for _ in sites]
    homes, ids = _homes(file, vehicles), _depot_ids(file)
    returns = not file.text.get("TYPE", "").upper().startswith("O")
    of_fleet: _Keys = [{"start": ids[home], "returns": returns} for home in homes]
    if "time_window" in file.values:
        windows = _windows(file)
        for keys, node in zip(of_sites, sites, strict=True):
            keys["opens"], keys["closes"] = windows[node]
        for keys, node in zip(of_fleet, homes, strict=True):
            keys["shift_start"], keys["shift_end"] = windows[node]
    if "prize" in file.values:
        for keys, prize in zip(of_sites, file.values["prize"][sites].tolist(), strict=True):
            keys["skip_cost"] = prize or None  # as in PyVRP, a client with no prize is required
    if (allowed := file.values.get("allowed_clients")) is not None:
        skills: dict[tuple[int, ...], str] = {}
        for keys, node in zip(of_sites, sites, strict=True):
            able = tuple(k for k, clients in enumerate(allowed) if node in clients)
            if len(able) < vehicles:
                keys["needs"] = [skills.setdefault(able, f"access-{len(skills) + 1}")]
        for able, skill in skills.items():
            for k in able:
                of_fleet[k].setdefault("skills", []).append(skill)
    return of_sites, of_fleet


def _windows(file: VrplibFile) -> list[list[float]]:
    windows: list[list[float]] = file.values["time_window"].tolist()
    for row, (opens, closes) in enumerate(windows, 1):
        if closes < opens:
            raise InputError(
                f"the window of node {row} closes ({closes:g}) before it opens ({opens:g})"
            )
    return windows


def _homes(file: VrplibFile, vehicles: int) -> list[int]:
    if "vehicles_depot" not in file.values:
        if file.further_depots:
            raise InputError("there are several depots, but VEHICLES_DEPOT_SECTION is missing")
        return [file.depot] * vehicles
    nodes, depots = file.values["vehicles_depot"].tolist(), _depot_ids(file)
    for k, node in enumerate(nodes, 1):
        if node - 1 not in depots:
            raise InputError(f"VEHICLES_DEPOT_SECTION: node {node:g} of vehicle {k} is no depot")
    return [int(node) - 1 for node in nodes]
