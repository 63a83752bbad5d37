"""A batch as plain dicts and lists: the form of its JSON file."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from maintroute.models.checks import known_format, listing, located, record, shown
from maintroute.models.geo import Position
from maintroute.models.routing.batch import Batch, Limits, check_size
from maintroute.models.routing.clock import Break
from maintroute.models.routing.day import Depot
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import Vehicle

BATCH_FORMAT = "maintroute-batch/1"

_KEYS = (
    *("format", "name", "depot", "sites", "vehicles", "limits"),
    *("fuel_price", "distance_km", "plot_xy", "depots", "travel_minutes", "break"),
)
_AS_GIVEN = ("name", "fuel_price", "plot_xy", "travel_minutes")
_ALWAYS_WRITTEN = ("reliability", "speed_kmh")  # a reader would name their defaults in a notice

Part = TypeVar("Part", Site, Vehicle, Position, Limits, Depot)


def part_to_dict(part: Site | Vehicle | Position | Limits | Depot) -> dict[str, Any]:
    """The fields of a site, vehicle, position or set of limits, less the absent ones."""
    return {
        item.name: list(value) if isinstance(value, tuple) else value
        for item in fields(part)
        if (value := getattr(part, item.name)) != item.default or item.name in _ALWAYS_WRITTEN
    }


def part_from_dict(kind: type[Part], data: Any, place: str) -> Part:
    """A site, vehicle, position or set of limits. Errors name ``place``."""
    if isinstance(data, Mapping) and isinstance(data.get("id"), str):
        place += f" ({shown(data['id'])})"
    with located(place):
        known = [item.name for item in fields(kind)]
        required = [item.name for item in fields(kind) if item.default is MISSING]
        return kind(**record(data, known, required))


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
    pause = batch.break_time
    data = {
        "format": BATCH_FORMAT,
        "name": batch.name,
        "depot": None if batch.depot is None else part_to_dict(batch.depot),
        "sites": [part_to_dict(site) for site in batch.sites],
        "vehicles": [part_to_dict(vehicle) for vehicle in batch.vehicles],
        "limits": part_to_dict(batch.limits),
        "fuel_price": batch.fuel_price,
        "distance_km": None if km is None else km.tolist(),
        "plot_xy": None if batch.plot_xy is None else batch.plot_xy.tolist(),
        "depots": [part_to_dict(depot) for depot in batch.depots] or None,
        "travel_minutes": None if batch.travel_minutes is None else batch.travel_minutes.tolist(),
        "break": None if pause is None else {"from": pause.start, "to": pause.end},
    }
    return {key: value for key, value in data.items() if value is not None}


def batch_from_dict(data: Any) -> Batch:
    """The batch that plain dicts and lists describe.

    Parameters
    ----------
    data
        A parsed JSON batch, or what `batch_to_dict` gave. A null counts as absent.

    Raises
    ------
    InputError
        With the field and the cause. An unknown key is an error too.
    """
    known_format(data, BATCH_FORMAT)
    given = record(data, _KEYS, required=("sites", "vehicles"))
    sites, vehicles = listing("sites", given["sites"]), listing("vehicles", given["vehicles"])
    depots = listing("depots", given.get("depots", []))
    check_size(len(sites), len(vehicles))
    return Batch(
        sites=tuple(part_from_dict(Site, s, f"sites[{i}]") for i, s in enumerate(sites)),
        vehicles=tuple(
            part_from_dict(Vehicle, v, f"vehicles[{k}]") for k, v in enumerate(vehicles)
        ),
        depot=part_from_dict(Position, given["depot"], "depot") if "depot" in given else None,
        limits=part_from_dict(Limits, given.get("limits", {}), "limits"),
        matrix_km=given.get("distance_km"),
        depots=tuple(part_from_dict(Depot, d, f"depots[{k}]") for k, d in enumerate(depots)),
        break_time=_break(given["break"]) if "break" in given else None,
        **{key: given[key] for key in _AS_GIVEN if key in given},
    )


def _break(data: Any) -> Break:
    with located("break"):
        times = record(data, ("from", "to"), required=("from", "to"))
        return Break(times["from"], times["to"])
