"""A result as plain dicts and lists: the form of its JSON file."""

from collections.abc import Mapping
from typing import Any

from maintroute.models.checks import (
    InputError,
    identifier,
    known_format,
    listing,
    located,
    shown,
    unknown,
)
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Scope, limits_with_slack
from maintroute.models.routing.evaluation import Evaluation, Trip
from maintroute.models.routing.result import Result
from maintroute.models.routing.routes import Routes, as_routes

RESULT_FORMAT = "maintroute-result/1"


def trips_to_dicts(evaluation: Evaluation) -> list[dict[str, Any]]:
    """The ``routes`` of a result: one entry for each vehicle that is used."""
    return [
        {name: value for name, value in vars(trip).items() if name != "timeline"}
        | {"sites": list(trip.sites)}
        | _times(trip)
        for trip in evaluation.trips
    ]


def _times(trip: Trip) -> dict[str, Any]:
    times = trip.timeline
    at_stops = times.arrivals.tolist(), times.beginnings.tolist(), times.leavings.tolist()
    return {
        "departure": times.departure,
        "end": times.end,
        "waiting_hours": times.waiting_hours,
        "stops": [
            {"site": site, "arrival": arrival, "beginning": beginning, "leaving": leaving}
            for site, arrival, beginning, leaving in zip(trip.sites, *at_stops, strict=True)
        ],
    }


def slack_to_dict(evaluation: Evaluation) -> dict[str, Any]:
    """The ``slack`` of a result. A limit that the batch lacks is null, or has no entry."""
    rules = limits_with_slack()
    slack: dict[str, Any] = {n: None if r.scope is Scope.BATCH else {} for n, r in rules.items()}
    for item in evaluation.slacks:
        if item.constraint not in rules:
            continue
        if item.vehicle is None:
            slack[item.constraint] = item.slack
        else:
            slack[item.constraint][item.site or item.vehicle] = item.slack
    return slack


def result_to_dict(result: Result) -> dict[str, Any]:
    """The result as plain dicts and lists, in the form of its JSON file.

    Parameters
    ----------
    result
        The run to describe.

    Returns
    -------
    dict
        Its figures are unrounded. Costs and slack are None if no routes came back.
    """
    found = result.evaluation
    return {
        "format": RESULT_FORMAT,
        "solver": result.solver,
        "status": result.status.value,
        "seconds": result.seconds,
        "objective": result.objective,
        "transport_cost": found.transport_cost if found else None,
        "maintenance_cost": found.maintenance_cost if found else None,
        "total_cost": found.total_cost if found else None,
        "lower_bound": result.lower_bound,
        "routes": trips_to_dicts(found) if found else [],
        "skipped": [
            site._asdict() | {"reason": site.reason.value}
            for site in (found.skipped if found else ())
        ],
        "slack": slack_to_dict(found) if found else None,
        "binding": [s.label for s in found.slacks if s.binding] if found else [],
        "violations": list(found.violations) if found else [],
        "message": result.message,
        "trouble": result.trouble and result.trouble.value,
        "prover": result.prover,
        "claimed_bound": result.claimed_bound,
        "claimed_infeasible": result.claimed_infeasible,
        "trace": [list(point) for point in result.trace],
    }


def routes_from_dict(batch: Batch, data: Any) -> Routes:
    """The routes under the key ``routes``. Any costs and slack beside them are ignored.

    An entry is ``{"vehicle": id, "sites": [id, ...]}``. Alternatively, each entry is a list of
    site positions, and the k-th belongs to the k-th vehicle.
    """
    known_format(data, RESULT_FORMAT)
    if not isinstance(data, Mapping) or "routes" not in data:
        raise InputError("the key 'routes' is missing")
    entries = listing("routes", data["routes"])
    if not any(isinstance(entry, Mapping) for entry in entries):
        return as_routes(batch, entries)
    vehicles = {vehicle.id: k for k, vehicle in enumerate(batch.vehicles)}
    sites = {site.id: i for i, site in enumerate(batch.sites)}
    routes: dict[int, tuple[int, ...]] = {}
    for index, entry in enumerate(entries):
        with located(f"routes[{index}]"):
            if not isinstance(entry, Mapping) or not {"vehicle", "sites"} <= entry.keys():
                raise InputError(f"needs the keys 'vehicle' and 'sites', but is {shown(entry)}")
            vehicle = _position("vehicle", entry["vehicle"], vehicles)
            if vehicle in routes:
                raise InputError(f"vehicle {entry['vehicle']!r} already has a route")
            stops = listing("sites", entry["sites"])
            routes[vehicle] = tuple(_position("site", stop, sites) for stop in stops)
    return tuple(routes.get(k, ()) for k in range(len(batch.vehicles)))


def _position(what: str, value: Any, positions: Mapping[str, int]) -> int:
    name = identifier(what, value)
    if name not in positions:
        raise unknown(what, name, positions)
    return positions[name]
