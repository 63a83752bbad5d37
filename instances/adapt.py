"""Applying `Overrides`, and telling what they replace.

The planner's networks take the same steps as a batch: `new_parts`, `with_overrides`, `without`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from maintroute.instances.departures import has_shift, homeless, housed
from maintroute.instances.distances.given_matrix import Stops, positions_of, read_matrix
from maintroute.instances.distances.roadmap import RoadMap, check_matrix_size, read_roads
from maintroute.instances.instance import Overrides
from maintroute.instances.region import Region, inside
from maintroute.instances.tables.loads import fleet_for
from maintroute.models.arrays import Floats, Indices
from maintroute.models.checks import InputError, invalid
from maintroute.models.geo import Position, great_circle_km
from maintroute.models.messages import Message, Setting, abridged, counted, notify
from maintroute.models.routing.batch import Batch, Limits, only_sites
from maintroute.models.routing.clock import Break
from maintroute.models.routing.day import Depot
from maintroute.models.routing.loads import check_named_loads
from maintroute.models.routing.reach import (
    least_round_trip_km,
    out_of_reach,
    trip_hours,
    within_reach,
)
from maintroute.models.routing.vehicle import (
    DEFAULT_KM_PER_LITRE,
    DEFAULT_SPEED_KMH,
    FleetArrays,
    Vehicle,
)

Changes = dict[str, Any]  # new values, by the name of their field
Unreachable = tuple[list[int], str]  # the positions of sites that no vehicle can serve, and why

# Any other field of a vehicle is a rule, whose loss to a new fleet gets a notice.
_NO_RULES = ("id", "km_per_litre", "speed_kmh", "fixed_cost", "cost_per_km", "co2_g_per_km")


class _Places(Protocol):
    """The fields that a batch and a network share."""

    @property
    def name(self) -> str: ...
    @property
    def sites(self) -> Sequence[Any]: ...
    @property
    def vehicles(self) -> tuple[Vehicle, ...]: ...
    @property
    def depot(self) -> Position | None: ...
    @property
    def depots(self) -> tuple[Depot, ...]: ...
    @property
    def limits(self) -> Limits: ...
    @property
    def fuel_price(self) -> float: ...
    @property
    def break_time(self) -> Break | None: ...
    @property
    def matrix_km(self) -> Floats | None: ...
    @property
    def fleet(self) -> FleetArrays: ...


_SomePlaces = TypeVar("_SomePlaces", bound=_Places)


class Replaced:
    """What was replaced in some instances, to be told once for each kind."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[Message, list[str]]] = {}

    def add(self, kind: str, name: str, message: Message) -> None:
        """Keep a replacement in the instance of this name. A kind's first message is told."""
        self._kinds.setdefault(kind, (message, []))[1].append(name)

    def tell(self) -> None:
        """Give the notices."""
        for message, (name, *others) in self._kinds.values():
            more = f"; likewise in {abridged(others, 3)}" if others else ""
            notify("%s: %s%s", name, message, more)


def with_roads_read(overrides: Overrides) -> Overrides:
    """The overrides with a `RoadMap` in place of its file, so that it is read once for all."""
    return replace(overrides, roads=road_map(overrides))


def road_map(overrides: Overrides) -> RoadMap | None:
    """The roads that the overrides name."""
    if overrides.roads is None or isinstance(overrides.roads, RoadMap):
        return overrides.roads
    return read_roads(overrides.roads)


def adapted(batch: Batch, overrides: Overrides, untold: Replaced | None = None) -> Batch:
    """The batch with the overrides in force: the same object if they change nothing.

    What they replace gets a notice, unless it is kept in ``untold``, as for one of many.
    """
    parts = new_parts(batch, overrides)
    fleet = parts.get("vehicles", batch.vehicles)
    if overrides.break_time and overrides.shift is None and not any(map(has_shift, fleet)):
        shift = Setting("shift", ...)
        notify("%s: with no shift, the day starts at 00:00; see %s", batch.name, shift)
    if "depots" in parts:
        parts["plot_xy"] = None
    batch = with_overrides(batch, parts, overrides, untold)
    if gives_distances(overrides) and batch.travel_minutes is not None:
        notify("%s: the distances are new, but travel_minutes still set times", batch.name)
    return without(batch, unreachable(batch)) if overrides.skip_unreachable else batch


def gives_distances(overrides: Overrides) -> bool:
    """Whether they name roads or a matrix."""
    return overrides.roads is not None or overrides.matrix is not None


def new_parts(places: _Places, overrides: Overrides, load_unit: str = "") -> Changes:
    """The depots, the fleet, the limits and the like that the overrides give to ``places``."""
    if overrides.depot is not None:
        _check_movable(places, overrides, "the depot cannot be moved", "depot")
    parts = _given(overrides, "depot", "break_time", "fuel_price")
    if overrides.fleet is not None:
        parts |= _new_fleet(places, overrides, load_unit)
    if values := _of_each_vehicle(overrides):
        fleet = parts.get("vehicles", places.vehicles)
        parts["vehicles"] = tuple(replace(vehicle, **values) for vehicle in fleet)
    if limits := _given(overrides, "hours", "co2_tonnes"):
        parts["limits"] = replace(places.limits, **limits)
    return parts


def _given(overrides: Overrides, *names: str) -> Changes:
    return {name: value for name in names if (value := getattr(overrides, name)) is not None}


def _of_each_vehicle(overrides: Overrides) -> Changes:
    values = dict(overrides.every_vehicle)
    if overrides.hours is not None:
        values["hours"] = None  # so that the limit holds
    if overrides.shift is not None:
        values["shift_start"], values["shift_end"] = overrides.shift
    return values


def _new_fleet(places: _Places, overrides: Overrides, load_unit: str) -> Changes:
    """The vehicles, and the depots that their positions add."""
    given = fleet_for(places.name, places.sites, load_unit, overrides.fleet or ())
    fleet, depots = housed(given, overrides.depot or places.depot, places.depots)
    if len(depots) == len(places.depots):
        return {"vehicles": fleet}
    _check_movable(places, overrides, f"no vehicle can start or end at {depots[-1].id}", "vehicles")
    # The distances that replace these come later.
    nodes = 1 + len(places.sites) + len(depots)
    matrix = None if places.matrix_km is None else np.zeros((nodes, nodes))
    return {"vehicles": fleet, "depots": depots, "matrix_km": matrix}


def _check_movable(places: _Places, overrides: Overrides, what: str, field: str) -> None:
    if places.matrix_km is not None and not gives_distances(overrides):
        raise InputError(f"{what}, as the distances come from a matrix", field=field)
    if isinstance(places, Batch) and places.travel_minutes is not None:
        raise InputError(f"{what}, as the times come from travel_minutes", field=field)


def with_overrides(
    places: _SomePlaces, parts: Changes, overrides: Overrides, untold: Replaced | None = None
) -> _SomePlaces:
    """``places`` with its `new_parts`, and with the region and the distances of the overrides."""
    replaced = untold or Replaced()
    for kind, what in _replaced_parts(places, overrides):
        replaced.add(kind, places.name, Message("%s replaces %s", Setting(kind), what))
    for kind, message in _replaced_fleet(places, overrides):
        replaced.add(kind, places.name, message)
    places = _changed(places, parts)
    check_named_loads(places.name, places.sites, places.vehicles)
    count = len(places.sites)
    kept = np.arange(count) if overrides.region is None else _in_region(places, overrides.region)
    places = _only(places, kept)
    if (matrix := _new_km(places, overrides, kept.tolist(), count)) is not None:
        if places.matrix_km is not None and not np.array_equal(places.matrix_km, matrix):
            by = Setting("matrix" if overrides.roads is None else "roads")
            replaced.add(by.name, places.name, Message("%s replaces its own distances", by))
        places = _changed(places, {"matrix_km": matrix})
    if untold is None:
        replaced.tell()
    return places


def _new_km(places: _Places, overrides: Overrides, rows: list[int], count: int) -> Floats | None:
    """The distances that the overrides give to the sites in these ``rows`` of ``count``."""
    ids = [site.id for site in places.sites]
    if (roads := road_map(overrides)) is not None:
        names = ["the depot", *ids, *(depot.id for depot in places.depots)]
        return roads.matrix_km(_positions(places, Setting("roads")), names)
    if overrides.matrix is None:
        return None
    check_matrix_size(len(ids))
    stops = Stops(places.depot, places.sites, places.depots, rows, count)
    return read_matrix(overrides.matrix, stops, overrides.matrix_unit, overrides.tables)


def _positions(places: _Places, purpose: Setting) -> Floats:
    points = positions_of(places.depot, (*places.sites, *places.depots))
    if np.isnan(points).any():
        raise invalid(purpose, "needs the latitude and longitude of the depot and every site")
    return points


def _in_region(places: _Places, region: Region) -> Indices:
    points = _positions(places, Setting("region"))[1 : 1 + len(places.sites)]
    kept = np.flatnonzero(inside(region, points))
    ids = {None, *(places.sites[site].id for site in kept.tolist())}
    cut = (s for s in places.sites if s.id in ids and getattr(s, "after", None) not in ids)
    if orphans := abridged(f"{site.id} (after {site.after})" for site in cut):
        cause = f"these sites must follow one that lies outside the region: {orphans}"
        raise InputError(cause, field="region")
    count = f"{len(kept):,} of {len(places.sites):,}"
    notify("%s: %s sites lie %s, and are taken", places.name, count, region)
    return kept


def _only(places: _SomePlaces, kept: Indices) -> _SomePlaces:
    return places if len(kept) == len(places.sites) else only_sites(places, kept)


def _changed(places: _SomePlaces, changes: Changes) -> _SomePlaces:
    return replace(places, **changes) if changes else places  # type: ignore[type-var]


def _replaced_parts(places: _Places, overrides: Overrides) -> Iterator[tuple[str, str]]:
    """Each setting that replaces something that ``places`` states, and what that is."""
    fleet, limits = overrides.fleet or places.vehicles, places.limits
    hours = (limits.hours if vehicle.hours is None else vehicle.hours for vehicle in fleet)
    figures = {
        "hours": ("its limit of %s hours", hours),
        "co2_tonnes": ("its cap of %s tonnes", [limits.co2_tonnes]),
        "fuel_price": ("its fuel price of %s", [places.fuel_price]),
    }
    for kind, given in _given(overrides, *figures).items():
        what, stated = figures[kind]
        if others := sorted({value for value in stated if value is not None and value != given}):
            yield kind, what % abridged((f"{value:g}" for value in others), 3)
    for kind, what in (("depot", "its own depot"), ("break_time", "its own break")):
        own, given = getattr(places, kind), getattr(overrides, kind)
        if own and given and own != given:
            yield kind, what
    shifts = {(v.shift_start, v.shift_end) for v in (*places.vehicles, *fleet) if has_shift(v)}
    if overrides.shift and shifts - {overrides.shift}:
        yield "shift", "the vehicles' own shifts"
    for name, given in overrides.every_vehicle.items():
        if any(name in _stated([v]) and getattr(v, name) != given for v in fleet):
            yield name, f"the vehicles' own {name}"


def _replaced_fleet(places: _Places, overrides: Overrides) -> Iterator[tuple[str, Message]]:
    fleet = overrides.fleet or ()
    # A file with no fleet is read with the new one, which then only gets its homes.
    if not fleet or places.vehicles in (fleet, homeless(fleet)):
        return
    own, new = counted(len(places.vehicles), "vehicle"), len(fleet)
    message = Message("a fleet of %d replaces its own %s", new, own)
    if isinstance(overrides.vehicles, int):
        alike = f"{new} alike, at {DEFAULT_KM_PER_LITRE:g} km/L and {DEFAULT_SPEED_KMH:g} km/h"
        message = Message("%s replaces its own %s with %s", Setting("vehicles"), own, alike)
    yield "vehicles", message
    kept = (*_NO_RULES, *_stated(fleet), *_of_each_vehicle(overrides))
    if lost := " and ".join(name for name in _stated(places.vehicles) if name not in kept):
        yield lost, Message("the new fleet drops the old vehicles' own %s", lost)


def _stated(fleet: Sequence[Vehicle]) -> list[str]:
    """The fields in which any vehicle differs from the default."""
    kinds = dict.fromkeys(map(type, fleet))
    usual = {item.name: item.default for kind in kinds for item in fields(kind)}
    return [name for name, x in usual.items() if any(getattr(v, name, x) != x for v in fleet)]


def unreachable(batch: Batch) -> Unreachable:
    """The sites that must be visited and that no vehicle can serve."""
    if (
        makes_round_trips(batch)
        and not batch.has_clock
        and batch.travel_minutes is None
        and batch.demand.max() <= batch.fleet.capacity.max()
        and not batch.sums
        and not any(s.needs or s.pickup or s.after or s.skip_cost is not None for s in batch.sites)
    ):
        return too_far(batch, batch.service_hours[1:])
    causes, followers = out_of_reach(batch), defaultdict(list)
    for position, each in enumerate(batch.sites):
        followers[each.after].append(position)
    for lost in (queue := list(causes)):
        for site in followers[batch.sites[lost].id]:
            if site not in causes:
                causes[site] = f"site {batch.sites[site].id} must follow {batch.sites[lost].id}"
                queue.append(site)
    return with_causes(causes)


def makes_round_trips(places: _Places) -> bool:
    """Whether every vehicle leaves from the one depot, and comes back to it."""
    return not places.depots and all(vehicle.returns for vehicle in places.vehicles)


def too_far(places: _Places, service_hours: Floats | float) -> Unreachable:
    """The sites beyond a round trip from the depot, where the hours are the only rule."""
    if places.matrix_km is None:
        points = positions_of(places.depot, places.sites)
        km = 2 * great_circle_km(*points[0], *points[1:].T)
    else:
        km = least_round_trip_km(places.matrix_km)[1:]
    lost = np.flatnonzero(~within_reach(places.fleet, km, service_hours)).tolist()
    least = trip_hours(km, places.fleet.speed_kmh.max(), service_hours)
    names = abridged((f"{places.sites[site].id} ({least[site]:,.1f} h)" for site in lost), 100)
    return lost, f"no vehicle can reach these sites and return within its hours: {names}"


def with_causes(causes: dict[int, str]) -> Unreachable:
    """The sites of `out_of_reach`, which has a cause for each."""
    return list(causes), abridged(causes.values(), 100)


def without(places: _SomePlaces, sites: Unreachable) -> _SomePlaces:
    """``places`` without its unreachable sites, which a notice names."""
    lost, why = sites
    if lost and len(lost) == len(places.sites):
        raise InputError(f"{why}; that is all of them", field="depot", remedy="check the depot")
    if lost:
        notify("%s: %s; they are left out", places.name, why)
    return _only(places, np.setdiff1d(np.arange(len(places.sites)), lost))
