"""A batch and a result as plain dicts and lists, which is the form of their JSON files."""

import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.checks import (
    InputError,
    identifier,
    known_format,
    listing,
    located,
    record,
    shown,
    unknown,
)
from maintroute.models.fields import from_dict, to_dict
from maintroute.models.geo import Position
from maintroute.models.messages import Message, Setting, notify
from maintroute.models.routing.batch import Batch, Limits, check_size
from maintroute.models.routing.clock import Break
from maintroute.models.routing.constraints import Constraint, Scope, limits_with_slack
from maintroute.models.routing.day import Depot
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.own_rules import Rule
from maintroute.models.routing.result import Result
from maintroute.models.routing.routes import Routes, as_routes
from maintroute.models.routing.site import Site
from maintroute.models.routing.trip import Trip
from maintroute.models.routing.vehicle import Vehicle

_BATCH_FORMAT = "maintroute-batch/1"

_KEYS = (
    *("format", "name", "depot", "sites", "vehicles", "limits"),
    *("fuel_price", "distance_km", "plot_xy", "depots", "travel_minutes", "break", "rules"),
)
_RESULT_FORMAT = "maintroute-result/1"

Part = TypeVar("Part")


def batch_to_dict(batch: Batch, *, with_distances: bool = True) -> dict[str, Any]:
    """The batch as plain dicts and lists, in the form of its JSON file.

    Parameters
    ----------
    batch
        The batch, which `batch_from_dict` reads back unchanged.
    with_distances
        If False, a batch's ``matrix_km`` is left out, for the caller to store more tightly. Put it
        back under the key ``distance_km`` before reading.
    """
    km = batch.matrix_km if with_distances else None
    data = {
        "format": _BATCH_FORMAT,
        "name": batch.name,
        "depot": None if batch.depot is None else to_dict(batch.depot),
        "sites": [to_dict(site) for site in batch.sites],
        "vehicles": [to_dict(vehicle) for vehicle in batch.vehicles],
        "limits": to_dict(batch.limits),
        "fuel_price": batch.fuel_price,
        "distance_km": None if km is None else km.tolist(),
        "plot_xy": None if batch.plot_xy is None else batch.plot_xy.tolist(),
        "depots": [to_dict(depot) for depot in batch.depots] or None,
        "travel_minutes": None if batch.travel_minutes is None else batch.travel_minutes.tolist(),
        "break": break_to_dict(batch.break_time),
        "rules": rules_to_dicts(batch.rules) or None,
    }
    return {key: value for key, value in data.items() if value is not None}


def batch_from_dict(data: Any, rules: Sequence[Constraint] = ()) -> Batch:
    """The batch in a parsed JSON file, or in what `batch_to_dict` gave. A null counts as absent.

    Parameters
    ----------
    data
        It names any rules of your own that the batch had, but holds none of their code.
    rules
        Those rules, and any more.

    Raises
    ------
    InputError
        With the field and the cause. An unknown key is an error too.
    """
    known_format(data, _BATCH_FORMAT)
    given = record(data, _KEYS, required=("sites", "vehicles"))
    sites, vehicles = listing("sites", given["sites"]), listing("vehicles", given["vehicles"])
    check_size(len(sites), len(vehicles))
    check_rules_given(given, rules)
    return Batch(
        sites=tuple(part_from_dict(Site, s, f"sites[{i}]") for i, s in enumerate(sites)),
        vehicles=tuple(
            part_from_dict(Vehicle, v, f"vehicles[{k}]") for k, v in enumerate(vehicles)
        ),
        matrix_km=given.get("distance_km"),
        plot_xy=given.get("plot_xy"),
        travel_minutes=given.get("travel_minutes"),
        rules=tuple(rules),
        **shared_fields(given),
    )


def rules_to_dicts(rules: Iterable[Constraint]) -> list[dict[str, Any]]:
    """The value of the key ``rules``: the name and the parameters of each of the user's own."""
    return [
        {"name": rule.name, "params": json.loads(json.dumps(rule.arguments, default=repr))}
        for rule in rules
        if isinstance(rule, Rule)
    ]


def check_rules_given(data: Mapping[str, Any], rules: Iterable[Constraint]) -> None:
    """Refuse a document without the rules that it names, and tell of other parameters."""
    given = {entry["name"]: entry["params"] for entry in rules_to_dicts(rules)}
    for index, entry in enumerate(listing("rules", data.get("rules") or [])):
        with located(f"rules[{index}]"):
            named = record(entry, ("name", "params"), required=("name",))
            name, params = identifier("name", named["name"]), named.get("params", {})
        if name not in given:
            values = f" with {json.dumps(params)}" if params else ""
            raise InputError(
                f"it needs the rule {name}{values}, whose code no data file holds",
                remedy=Message("give it with %s", Setting("rules", ...)),
            )
        if params != given[name]:
            words = map(json.dumps, (params, given[name]))
            notify("the rule %s was saved with %s, and is now given %s", name, *words)


def part_from_dict(kind: type[Part], data: Any, place: str) -> Part:
    """`from_dict`, with the id of the part too in its errors."""
    if isinstance(data, Mapping) and isinstance(data.get("id"), str):
        place += f" ({shown(data['id'])})"
    return from_dict(kind, data, place)


def shared_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that a batch and a network store alike, from the keys that are ``given``."""
    found = {key: given[key] for key in ("name", "fuel_price") if key in given}
    if "depot" in given:
        found["depot"] = part_from_dict(Position, given["depot"], "depot")
    found["limits"] = part_from_dict(Limits, given.get("limits", {}), "limits")
    depots = enumerate(listing("depots", given.get("depots", [])))
    found["depots"] = tuple(part_from_dict(Depot, row, f"depots[{k}]") for k, row in depots)
    if "break" in given:
        with located("break"):
            times = record(given["break"], ("from", "to"), required=("from", "to"))
            found["break_time"] = Break(times["from"], times["to"])
    return found


def break_to_dict(pause: Break | None) -> dict[str, float] | None:
    """The value of the key ``break``."""
    return None if pause is None else {"from": pause.start, "to": pause.end}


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
    rules = limits_with_slack(evaluation)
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

    Returns
    -------
    dict
        Its figures are unrounded. Costs and slack are None if no routes came back.
    """
    found = result.evaluation
    return {
        "format": _RESULT_FORMAT,
        "solver": result.solver,
        "status": result.status.value,
        "seconds": result.seconds,
        "objective": result.objective,
        "transport_cost": found.transport_cost if found else None,
        "maintenance_cost": found.maintenance_cost if found else None,
        "total_cost": found.total_cost if found else None,
        **({"costs": dict(found.costs)} if found and found.costs else {}),
        **({"rules": rules_to_dicts(result.rules)} if result.rules else {}),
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
    known_format(data, _RESULT_FORMAT)
    if not isinstance(data, Mapping) or "routes" not in data:
        raise InputError("the key 'routes' is missing")
    check_rules_given(data, batch.rules)
    entries = listing("routes", data["routes"])
    if not any(isinstance(entry, Mapping) for entry in entries):
        return as_routes(batch, entries)
    vehicles = {vehicle.id: k for k, vehicle in enumerate(batch.vehicles)}
    routes: dict[int, tuple[int, ...]] = {}
    for index, entry in enumerate(entries):
        with located(f"routes[{index}]"):
            if not isinstance(entry, Mapping) or not {"vehicle", "sites"} <= entry.keys():
                raise InputError(f"needs the keys 'vehicle' and 'sites', but is {shown(entry)}")
            vehicle = _position("vehicle", entry["vehicle"], vehicles)
            if vehicle in routes:
                raise InputError(f"vehicle {entry['vehicle']!r} already has a route")
            stops = listing("sites", entry["sites"])
            routes[vehicle] = tuple(_position("site", stop, batch.site_positions) for stop in stops)
    return tuple(routes.get(k, ()) for k in range(len(batch.vehicles)))


def _position(what: str, value: Any, positions: Mapping[str, int]) -> int:
    name = identifier(what, value)
    if name not in positions:
        raise unknown(what, name, positions)
    return positions[name]


def pack_matrix(matrix: Floats) -> bytes:
    """Little-endian 64-bit floats, compressed by zlib, which `unpack_matrix` reads exactly."""
    return zlib.compress(np.ascontiguousarray(matrix, "<f8").data, level=1)


def unpack_matrix(packed: bytes, nodes: int) -> Floats:
    """Raises `ValueError` unless it holds ``nodes`` x ``nodes`` numbers. No more is unpacked."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(packed, 8 * nodes**2 + 1)
    except zlib.error as error:
        raise ValueError(f"the matrix is damaged: {error}") from None
    if not stream.eof:
        raise ValueError("the matrix is cut short, or too long")
    return np.frombuffer(content, "<f8").reshape(nodes, nodes)
