"""A plan as plain dicts and lists: the form of ``plan.json``."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from math import isclose
from typing import Any

import numpy as np

from maintroute.models.checks import (
    InputError,
    distinct,
    identifier,
    known_format,
    listing,
    located,
    shown,
)
from maintroute.models.geo import Floats
from maintroute.models.routing.result_dict import slack_to_dict, trips_to_dicts
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import Risks
from maintroute.planner.model.network import Network
from maintroute.planner.model.network_dict import (
    history_from_dicts,
    history_to_dicts,
    network_from_dict,
    network_to_dict,
    settings_from_dict,
    settings_to_dict,
)
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.replay import Work, replay
from maintroute.planner.model.settings import PlanSettings

PLAN_FORMAT = "maintroute-plan/1"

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
