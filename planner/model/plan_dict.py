"""A plan and its inputs as plain dicts and lists: the form of ``plan.json``."""

import base64
import logging
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields, replace
from datetime import date
from math import isclose
from typing import Any, TypeVar

import numpy as np

from maintroute.models.activities import Activities, Activity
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
from maintroute.models.geo import Floats, Position
from maintroute.models.routing.batch import Limits
from maintroute.models.routing.clock import Break
from maintroute.models.routing.day import Depot
from maintroute.models.routing.dicts import (
    pack_matrix,
    part_from_dict,
    part_to_dict,
    slack_to_dict,
    trips_to_dicts,
    unpack_matrix,
)
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.calendar import Calendar, NetworkVehicle, days_off, with_days_off
from maintroute.planner.model.history import ACTIVITY_NAMES, RecordedVisit
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import Risks
from maintroute.planner.model.network import Network, NetworkSite, check_network_size
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.replay import Work, replay
from maintroute.planner.model.settings import NO_MARGINS, PlanSettings, with_default_risk

PLAN_FORMAT = "maintroute-plan/1"

_KEYS = (
    *("name", "depot", "sites", "vehicles", "limits"),
    *("fuel_price", "distance_km", "depots", "break", "load_unit"),
)
# These are written only if they are set, so that a plan without them opens in any release.
_SITE_KEYS_IF_SET = tuple(item.name for item in fields(NetworkSite) if item.kw_only)
_SETTINGS_IF_SET = ("calendar", "respond_days", "currency")
_PACKING = "float64le+zlib+base64"
_MOST_NODES_IN_ROWS = 200  # a larger matrix takes too long to parse as numbers
_MOST_MATRIX_BYTES = 2**31

Row = TypeVar("Row", NetworkSite, RecordedVisit, Activity, Activities, PlanSettings, Calendar)

_log = logging.getLogger(__name__)


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    """The plan as plain dicts and lists, in the form of ``plan.json``.

    Parameters
    ----------
    plan
        The plan to describe.

    Returns
    -------
    dict
        Its figures are unrounded. It holds the network, the settings and the history too, so
        `plan_from_dict` needs nothing else.
    """
    return {
        "format": PLAN_FORMAT,
        "status": plan.status.value,
        "message": plan.message,
        "total_cost": plan.total_cost,
        "maintenance_cost": plan.maintenance_cost,
        "transport_cost": plan.transport_cost,
        "lowest_reliability": float(plan.lowest_reliability.min()),
        "final_availability": float(plan.availability[-1]),
        "limits": [use._asdict() | {"slack": use.slack} for use in plan.limits],
        "violations": [violation._asdict() for violation in plan.violations],
        "risks": risks_to_dict(plan.risks)
        | ({"narrow": True} if plan._inputs.narrow_risks else {}),
        "is_replan": plan.settings.is_replan,
        "settings": settings_to_dict(plan.settings),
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
        "total_cost": cycle.evaluation.total_cost,
        "left_out": cycle.left_out,
        "visits": [visit._asdict() for visit in cycle.visits],
        "routes": routes,
        "slack": slack_to_dict(cycle.evaluation),
    }


def inputs_from_dict(data: Any) -> tuple[Network, PlanSettings, date, list[RecordedVisit]]:
    """The network, the settings, the start and the history of the plan that ``data`` describes."""
    known_format(data, PLAN_FORMAT)
    network, settings = _fields(data, "network", "settings")
    with located("network"):
        network = network_from_dict(network)
    settings = settings_from_dict(settings)
    if settings.start is None:
        raise InputError("settings: the key 'start' is missing")
    return network, settings, settings.start, history_from_dicts(data.get("history", []))


def plan_from_dict(data: Any) -> Plan:
    """The plan that plain dicts and lists describe, evaluated anew.

    No stored cost or status is taken on trust. A notice tells if the stored total cost differs.

    Parameters
    ----------
    data
        A parsed ``plan.json``, or what `plan_to_dict` gave.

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
        _log.warning("the plan says it costs %.2f, but replays at %.2f", stored, plan.total_cost)
    return plan


def _fields(data: Any, *keys: str) -> list[Any]:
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


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value


def _unset(row: NetworkSite | PlanSettings, names: tuple[str, ...]) -> set[str]:
    return {name for name in names if getattr(row, name) == getattr(type(row), name)}


def _site_to_dict(site: NetworkSite) -> dict[str, Any]:
    unset = _unset(site, _SITE_KEYS_IF_SET)
    return {key: _plain(value) for key, value in vars(site).items() if key not in unset}


def _vehicle_to_dict(vehicle: Vehicle) -> dict[str, Any]:
    away = {"days_off": _plain(days_off(vehicle))} if days_off(vehicle) else {}
    return part_to_dict(with_days_off(vehicle, ())) | away


def _vehicle_from_dict(data: Any, place: str) -> Vehicle:
    dated = isinstance(data, Mapping) and data.get("days_off") is not None
    return part_from_dict(NetworkVehicle if dated else Vehicle, data, place)


def _break_from_dict(data: Any) -> Break:
    with located("break"):
        times = record(data, ("from", "to"), required=("from", "to"))
        return Break(times["from"], times["to"])


def _made(kind: type[Row], data: Any, place: str) -> Row:
    with located(place):
        required = [f.name for f in fields(kind) if f.default is f.default_factory is MISSING]
        return kind(**record(data, [item.name for item in fields(kind)], required))


def network_to_dict(network: Network) -> dict[str, Any]:
    """The network in the form that `network_from_dict` reads back unchanged."""
    data: dict[str, Any] = {
        "name": network.name,
        "depot": part_to_dict(network.depot),
        "limits": part_to_dict(network.limits),
        "fuel_price": network.fuel_price,
        "vehicles": [_vehicle_to_dict(vehicle) for vehicle in network.vehicles],
        "sites": [_site_to_dict(site) for site in network.sites],
    }
    if network.depots:
        data["depots"] = [part_to_dict(depot) for depot in network.depots]
    if (pause := network.break_time) is not None:
        data["break"] = {"from": pause.start, "to": pause.end}
    if network.load_unit:
        data["load_unit"] = network.load_unit
    if network.matrix_km is not None:
        data["distance_km"] = _packed(network.matrix_km)
    return data


def network_from_dict(data: Any) -> Network:
    """The network that ``data`` describes."""
    given = record(data, _KEYS, required=("depot", "sites", "vehicles"))
    sites, vehicles = listing("sites", given["sites"]), listing("vehicles", given["vehicles"])
    depots = listing("depots", given.get("depots", []))
    check_network_size(len(sites))
    return Network(
        sites=tuple(_made(NetworkSite, site, f"sites[{i}]") for i, site in enumerate(sites)),
        vehicles=tuple(_vehicle_from_dict(v, f"vehicles[{k}]") for k, v in enumerate(vehicles)),
        depot=part_from_dict(Position, given["depot"], "depot"),
        limits=part_from_dict(Limits, given.get("limits", {}), "limits"),
        matrix_km=_unpacked(given.get("distance_km"), len(sites) + 1 + len(depots)),
        depots=tuple(part_from_dict(Depot, d, f"depots[{k}]") for k, d in enumerate(depots)),
        break_time=_break_from_dict(given["break"]) if "break" in given else None,
        **{key: given[key] for key in ("name", "fuel_price", "load_unit") if key in given},
    )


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
    return [
        {"site": visit.site, "date": visit.date.isoformat(), "activity": visit.activity}
        | ({"assumed": True} if visit.assumed else {})
        | ({"note": visit.note} if visit.note else {})
        for visit in history
    ]


def history_from_dicts(data: Any) -> list[RecordedVisit]:
    """The visits that ``data`` lists."""
    rows = listing("history", data)
    return [_made(RecordedVisit, row, f"history[{k}]") for k, row in enumerate(rows)]


def settings_to_dict(settings: PlanSettings) -> dict[str, Any]:
    """The settings, with the activities spelled out."""
    unset = _unset(settings, _SETTINGS_IF_SET) | {"is_replan"}  # which no user sets
    unset |= {name for name in NO_MARGINS if getattr(settings, name) is None}
    return {key: _plain(value) for key, value in asdict(settings).items() if key not in unset}


def settings_from_dict(data: Any) -> PlanSettings:
    """The settings that ``data`` describes. A risk that it lacks is no limit."""
    if isinstance(data, Mapping) and isinstance(table := data.get("activities"), Mapping):
        parts = {
            key: _made(Activity, row, f"settings: {key}") if key in ACTIVITY_NAMES else row
            for key, row in table.items()
        }
        data = {**data, "activities": _made(Activities, parts, "settings: activities")}
    if isinstance(data, Mapping) and data.get("calendar") is not None:
        data = {**data, "calendar": _made(Calendar, data["calendar"], "settings: calendar")}
    return with_default_risk(_made(PlanSettings, data, "settings"), None)
