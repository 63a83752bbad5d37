"""A plan and its inputs as plain dicts and lists: the form of ``plan.json``."""

import base64
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from math import isclose
from typing import Any

import numpy as np

from maintroute.models.activities import Activities, Activity
from maintroute.models.arrays import Floats
from maintroute.models.checks import (
    InputError,
    distinct,
    identifier,
    known_format,
    listing,
    located,
    record,
    shown,
)
from maintroute.models.fields import Stored, from_dict, to_dict
from maintroute.models.messages import notify
from maintroute.models.routing.dicts import (
    break_to_dict,
    pack_matrix,
    part_from_dict,
    shared_fields,
    slack_to_dict,
    trips_to_dicts,
    unpack_matrix,
)
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.calendar import Calendar, NetworkVehicle
from maintroute.planner.model.history import ACTIVITY_NAMES, RecordedVisit
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import Risks
from maintroute.planner.model.network import Network, NetworkSite, check_network_size
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.replay import Work, replay
from maintroute.planner.model.settings import NO_MARGINS, PlanSettings, with_default_risk

_PLAN_FORMAT = "maintroute-plan/1"

_KEYS = (
    *("name", "depot", "sites", "vehicles", "limits"),
    *("fuel_price", "distance_km", "depots", "break", "load_unit"),
)
_PACKING = "float64le+zlib+base64"
_MOST_NODES_IN_ROWS = 200  # a larger matrix takes too long to parse as numbers
_MOST_MATRIX_BYTES = 2**31


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    """The plan as plain dicts and lists, in the form of ``plan.json``.

    Returns
    -------
    dict
        Its figures are unrounded. It holds the network, the settings and the history too, so
        `plan_from_dict` needs nothing else.
    """
    return {
        "format": _PLAN_FORMAT,
        "status": plan.status.value,
        "message": plan.message,
        "total_cost": plan.total_cost,
        "maintenance_cost": plan.maintenance_cost,
        "transport_cost": plan.transport_cost,
        **({"wages": plan.wages} if plan.wages else {}),
        "lowest_reliability": float(plan.lowest_reliability.min()),
        "final_availability": float(plan.availability[-1]),
        "limits": [use._asdict() | {"slack": use.slack} for use in plan.limits],
        "violations": [violation._asdict() for violation in plan.violations],
        "risks": risks_to_dict(plan.risks)
        | ({"narrow": True} if plan._inputs.narrow_risks else {}),
        "is_replan": plan.settings.is_replan,
        "settings": _settings_to_dict(plan.settings),
        "availability": plan.availability.tolist(),
        "cycles": [_cycle_to_dict(cycle) for cycle in plan.cycles],
        "history": history_to_dicts(plan.history),
        "network": network_to_dict(plan.network),
    }


def risks_to_dict(risks: Risks) -> dict[str, Any]:
    """The three shares, and the number of draws."""
    return {key: value for key, value in risks._asdict().items() if key != "riskiest_trip"}


def _cycle_to_dict(cycle: Cycle) -> dict[str, Any]:
    routes = trips_to_dicts(cycle.evaluation)
    for route in routes:
        if route["vehicle"] in cycle.geometry:
            route["geometry"] = cycle.geometry[route["vehicle"]].tolist()
    return {
        "day": cycle.day,
        "date": cycle.date.isoformat(),
        "maintenance_cost": cycle.evaluation.maintenance_cost,
        "transport_cost": cycle.evaluation.transport_cost,
        **({"wages": cycle.wages} if cycle.wages else {}),
        "total_cost": cycle.evaluation.total_cost,
        "left_out": cycle.left_out,
        "visits": [visit._asdict() for visit in cycle.visits],
        "routes": routes,
        "slack": slack_to_dict(cycle.evaluation),
    }


def inputs_from_dict(data: Any) -> tuple[Network, PlanSettings, date, list[RecordedVisit]]:
    """The network, the settings, the start and the history of the plan that ``data`` describes."""
    known_format(data, _PLAN_FORMAT)
    network, settings = _fields(data, "network", "settings")
    with located("network"):
        network = network_from_dict(network)
    settings = _settings_from_dict(settings)
    if settings.start is None:
        raise InputError("settings: the key 'start' is missing")
    return network, settings, settings.start, history_from_dicts(data.get("history", []))


def plan_from_dict(data: Any) -> Plan:
    """The plan in a parsed ``plan.json``, or in what `plan_to_dict` gave, evaluated anew.

    No stored cost or status is taken on trust. A notice tells if the stored total cost differs.

    Raises
    ------
    InputError
        With the field and the cause.
    """
    network, settings, _, history = inputs_from_dict(data)
    (cycles,) = _fields(data, "cycles")
    work = []
    for index, cycle in enumerate(listing("cycles", cycles)):
        with located(f"cycles[{index}]"):
            work.append(_work(cycle))
    inputs = PlanInputs(network, replace(settings, is_replan=data.get("is_replan", False)), history)
    if settings.overtime_risk or settings.availability_risk:  # as its margins were meant
        risks = data.get("risks")
        inputs.narrow_risks = not isinstance(risks, Mapping) or bool(risks.get("narrow"))
    plan = replay(inputs, work)
    stored = data.get("total_cost")
    if isinstance(stored, float) and not isclose(stored, plan.total_cost, rel_tol=1e-6):
        notify("the plan says it costs %.2f, but replays at %.2f", stored, plan.total_cost)
    return plan


def _fields(data: Any, *keys: str) -> list[Any]:
    """The values of these keys. Other keys hold results, which are worked out anew."""
    if not isinstance(data, Mapping):
        raise InputError(f"must be an object with named fields, not {shown(data)}")
    for key in keys:
        if data.get(key) is None:
            raise InputError(f"the key {key!r} is missing")
    return [data[key] for key in keys]


def _work(data: Any) -> Work:
    day, visits, trips = _fields(data, "day", "visits", "routes")
    with located("visits"):
        done = [_fields(visit, "site", "activity") for visit in listing("visits", visits)]
        activities = {identifier("site", site): activity for site, activity in done}
    names, routes, geometry = [], {}, {}
    for index, trip in enumerate(listing("routes", trips)):
        with located(f"routes[{index}]"):
            vehicle, sites = _fields(trip, "vehicle", "sites")
            names.append(identifier("vehicle", vehicle))
            routes[names[-1]] = [identifier("site", site) for site in listing("sites", sites)]
            if trip.get("geometry") is not None:
                geometry[names[-1]] = _points(trip["geometry"])
    distinct("routes", names)
    return Work(day, routes, activities, data.get("left_out", 0), geometry)


def _points(values: Any) -> Floats:
    try:
        points = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or not (np.abs(points) <= (90, 180)).all():
        raise InputError("geometry must be a list of [lat, lon]")
    return points


def network_to_dict(network: Network) -> dict[str, Any]:
    """The network in the form that `network_from_dict` reads back unchanged."""
    data = {
        "name": network.name,
        "depot": to_dict(network.depot),
        "limits": to_dict(network.limits),
        "fuel_price": network.fuel_price,
        "vehicles": [to_dict(vehicle) for vehicle in network.vehicles],
        "sites": [to_dict(site) for site in network.sites],
        "depots": [to_dict(depot) for depot in network.depots] or None,
        "break": break_to_dict(network.break_time),
        "load_unit": network.load_unit or None,
        "distance_km": None if network.matrix_km is None else _packed(network.matrix_km),
    }
    return {key: value for key, value in data.items() if value is not None}


def network_from_dict(data: Any) -> Network:
    """The network that ``data`` describes."""
    given = record(data, _KEYS, required=("depot", "sites", "vehicles"))
    sites, vehicles = listing("sites", given["sites"]), listing("vehicles", given["vehicles"])
    check_network_size(len(sites))
    shared = shared_fields(given)
    return Network(
        sites=tuple(from_dict(NetworkSite, site, f"sites[{i}]") for i, site in enumerate(sites)),
        vehicles=tuple(_vehicle_from_dict(v, f"vehicles[{k}]") for k, v in enumerate(vehicles)),
        matrix_km=_unpacked(given.get("distance_km"), len(sites) + 1 + len(shared["depots"])),
        load_unit=given.get("load_unit", ""),
        **shared,
    )


def _vehicle_from_dict(data: Any, place: str) -> Vehicle:
    dated = isinstance(data, Mapping) and data.get("days_off") is not None
    return part_from_dict(NetworkVehicle if dated else Vehicle, data, place)


def _packed(matrix: Floats) -> Any:
    if len(matrix) <= _MOST_NODES_IN_ROWS:
        return matrix.tolist()
    return {"encoding": _PACKING, "data": base64.b64encode(pack_matrix(matrix)).decode()}


def _unpacked(value: Any, nodes: int) -> Any:
    if not isinstance(value, Mapping):
        return value
    if value.get("encoding") != _PACKING or 8 * nodes**2 > _MOST_MATRIX_BYTES:
        raise InputError(f"distance_km must be a list of rows, or under 2 GB as {_PACKING!r}")
    try:
        return unpack_matrix(base64.b64decode(value["data"]), nodes)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"distance_km does not unpack to {nodes} x {nodes} numbers") from None


def history_to_dicts(history: tuple[RecordedVisit, ...]) -> list[dict[str, Any]]:
    """The visits, without the rows that they came from."""
    return [to_dict(visit) for visit in history]


def history_from_dicts(data: Any) -> list[RecordedVisit]:
    """The visits that ``data`` lists."""
    rows = listing("history", data)
    return [from_dict(RecordedVisit, row, f"history[{k}]") for k, row in enumerate(rows)]


def _settings_to_dict(settings: PlanSettings) -> dict[str, Any]:
    """The settings, with the activities spelled out."""
    data = to_dict(settings, Stored.ALWAYS)
    return {key: value for key, value in data.items() if value is not None or key not in NO_MARGINS}


def _settings_from_dict(data: Any) -> PlanSettings:
    """The settings that ``data`` describes. A risk that it lacks is no limit."""
    if isinstance(data, Mapping) and isinstance(table := data.get("activities"), Mapping):
        parts = {
            key: from_dict(Activity, row, f"settings: {key}") if key in ACTIVITY_NAMES else row
            for key, row in table.items()
        }
        data = {**data, "activities": from_dict(Activities, parts, "settings: activities")}
    if isinstance(data, Mapping) and data.get("calendar") is not None:
        data = {**data, "calendar": from_dict(Calendar, data["calendar"], "settings: calendar")}
    return with_default_risk(from_dict(PlanSettings, data, "settings"), None)
