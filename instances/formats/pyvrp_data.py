"""From PyVRP's problem to a batch. The way back is beside the router `pyvrp`."""

import json
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from pyvrp.constants import MAX_VALUE

from maintroute.models.arrays import Floats, Mask
from maintroute.models.checks import LARGEST_VALUE, InputError, shown
from maintroute.models.routing.batch import Batch, check_size
from maintroute.models.routing.day import Depot
from maintroute.models.routing.exchange import check_windows_kept, multiple_of, not_modelled
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import MAIN_DEPOT, Vehicle


class _Scale(NamedTuple):
    """PyVRP's units for each of ours, as `to_pyvrp` notes them in the first location's name."""

    per_cost: float = 1.0
    per_km: float = 1.0
    per_hour: float = 1.0
    per_load: dict[str, float] | None = None

    def loads(self, amounts: Sequence[int], most: float = inf) -> Any:
        """A plain number for one load, or several by name. Those from ``most`` on are left out."""
        known = list((self.per_load or {}).items())
        loads = {}
        for k, amount in enumerate(amounts):
            name, units = known[k] if k < len(known) else ("", 1.0)
            if amount < most:
                loads[name or f"load{k + 1}"] = amount / units
        is_plain = len(amounts) < 2 and not any(name for name, _ in known)
        return next(iter(loads.values()), None) if is_plain else loads


def from_pyvrp(data: pyvrp.ProblemData | pyvrp.Model, *, name: str = "pyvrp") -> Batch:
    """PyVRP's ``ProblemData`` or ``Model`` as a batch of that ``name``, with the same costs.

    Site ``i`` is client ``i``, and the two ends of each shipment follow. The vehicles are in the
    order of their types, or in that of the file if the data is from ``pyvrp.read``. A unit of
    distance is a km and a unit of time an hour, unless the data is from `to_pyvrp`.

    Raises
    ------
    InputError
        With the name of whatever maintroute does not model, such as ``groups``, ``release_time``
        or ``reload_depots``.
    """
    data = data.data() if isinstance(data, pyvrp.Model) else data
    if not isinstance(data, pyvrp.ProblemData):
        raise InputError(f"PyVRP's ProblemData or Model is needed, not {shown(data)}")
    check_size(data.num_clients + 2 * data.num_shipments, data.num_vehicles)
    for place, rule in _foreign_rules(data):
        raise not_modelled(place, rule)
    note = data.location(0).name
    scale = _Scale(**json.loads(note)) if note.startswith('{"per_cost"') else _Scale()
    stops = list(_stops(data, scale))
    main, *further = (depot.location for depot in data.depots())
    order = [main, *(stop.location for stop, _ in stops), *further]
    profiles = sorted({kind.profile for kind in data.vehicle_types()})
    cells = np.ix_(order, order)
    distances = [data.distance_matrix(p)[cells].astype(float) for p in profiles]
    durations = [data.duration_matrix(p)[cells].astype(float) for p in profiles]

    # PyVRP keeps a profile from a client by making every way to it endless.
    able = np.array([(each < MAX_VALUE).sum(axis=0) > 1 for each in distances])
    able[:, ~able.any(axis=0)] = able[:, 0] = able[:, 1 + len(stops) :] = True
    if (km := _common(distances, able)) is None:
        raise not_modelled("profile", "distances that differ between vehicles")
    speeds, hours = _times(km, durations, able, scale)
    # Each set of profiles that alone may serve a site is a skill.
    needs = [
        [] if column.all() else [f"profile-{'-'.join(map(str, np.compress(column, profiles)))}"]
        for column in able.T
    ]
    skills = [{need for node in np.flatnonzero(row) for need in needs[node]} for row in able]
    sites = [
        Site(
            **own,
            service_minutes=60 * stop.service_duration / scale.per_hour,
            maintenance_cost=0,
            opens=stop.tw_early / scale.per_hour or None,
            closes=_limit(stop.tw_late, scale.per_hour),
            needs=tuple(needs[node]),
        )
        for node, (stop, own) in enumerate(stops, 1)
    ]
    by_profile = {
        profile: {"speed_kmh": speed, "skills": own}
        for profile, speed, own in zip(profiles, speeds, skills, strict=True)
    }
    points = np.array([(data.location(at).x, data.location(at).y) for at in order])
    batch = Batch(
        name=name,
        sites=tuple(sites),
        vehicles=tuple(_vehicles(data, scale, by_profile)),
        depots=tuple(Depot(_depot_id(k)) for k in range(1, data.num_depots)),
        matrix_km=km / scale.per_km,
        travel_minutes=None if hours is None else np.minimum(60 * hours, LARGEST_VALUE),
        plot_xy=points if points.any() else None,
    )
    return check_windows_kept(batch, sites)


def _foreign_rules(data: pyvrp.ProblemData) -> Iterator[tuple[str, str]]:
    """Each attribute that is set to something outside the model, and what that is."""
    if data.num_groups:
        yield "groups", "a choice of one among several clients"
    for k, client in enumerate(data.clients()):
        if client.release_time:
            yield f"client {k}: release_time", "goods that are not ready from the start"
    for k, shipment in enumerate(data.shipments()):
        if not shipment.required:
            yield f"shipment {k}: required=False", "two visits that are skipped together"
    for k, kind in enumerate(data.vehicle_types()):
        start, end = data.depot(kind.start_depot), data.depot(kind.end_depot)
        first, last = max(kind.tw_early, start.tw_early), min(kind.tw_late, end.tw_late)
        rules = (
            ("reload_depots", kind.reload_depots and kind.max_reloads, "several trips a vehicle"),
            ("initial_load", any(kind.initial_load), "a load that is on board already"),
            ("unit_overtime_cost", kind.max_overtime and kind.unit_overtime_cost, "overtime pay"),
            ("start_late", kind.start_late < last, "a latest departure"),
            ("its start depot's tw_late", start.tw_late < last, "a latest departure"),
            ("its end depot's tw_early", end.tw_early > first, "an earliest return"),
            ("its depot's service_duration", start.service_duration, "time for loading"),
        )
        yield from ((f"vehicle type {k}: {key}", rule) for key, is_set, rule in rules if is_set)


def _stops(data: pyvrp.ProblemData, scale: _Scale) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each client and each end of a shipment, with the fields of its site that are not times."""
    names = [client.name.strip() for client in data.clients()]
    if not all(names) or len(set(names)) < len(names):
        names = [str(k) for k in range(data.num_depots, data.num_depots + len(names))]
    for name, client in zip(names, data.clients(), strict=True):
        skip_cost = None if client.required else client.prize / scale.per_cost
        demand, pickup = scale.loads(client.delivery) or 0, scale.loads(client.pickup) or 0
        yield client, {"id": name, "demand": demand, "pickup": pickup, "skip_cost": skip_cost}
    for k, shipment in enumerate(data.shipments(), 1):
        given, taken = (scale.loads([s * x for x in shipment.amount]) or 0 for s in (1, -1))
        yield shipment.pickup, {"id": f"pickup-{k}", "pickup": given}
        yield shipment.delivery, {"id": f"delivery-{k}", "pickup": taken, "after": f"pickup-{k}"}


def _common(matrices: list[Floats], able: Mask) -> Floats | None:
    """The one matrix that each profile has among the nodes that it may visit, if there is one."""
    common: Floats = np.minimum.reduce(matrices)
    pairs = zip(matrices, (np.ix_(row, row) for row in able), strict=True)
    return common if all((own[cells] == common[cells]).all() for own, cells in pairs) else None


def _times(
    km: Floats, durations: list[Floats], able: Mask, scale: _Scale
) -> tuple[list[float], Floats | None]:
    """A speed for each profile, and the hours of each drive if they do not follow from those."""
    common = _common(durations, able)
    # The durations of `to_pyvrp` follow from speeds but for their rounding.
    slack = 2 * (common is None and scale.per_load is not None)
    pairs = zip(durations, (np.ix_(row, row) for row in able), strict=True)
    paces = [multiple_of(own[cells], km[cells], slack) or inf for own, cells in pairs]
    if inf not in paces:
        return [scale.per_hour / scale.per_km / pace for pace in paces], None
    if common is None:
        raise not_modelled("profile", "durations that differ between vehicles by more than a speed")
    return [1.0] * len(paces), common / scale.per_hour


def _vehicles(data: pyvrp.ProblemData, scale: _Scale, by_profile: Any) -> Iterator[Vehicle]:
    kinds = [kind for kind in data.vehicle_types() for _ in range(kind.num_available)]
    listed = ",".join(kind.name for kind in data.vehicle_types()).split(",")
    if sorted(listed) == sorted(map(str, range(len(kinds)))):  # as pyvrp.read names them
        kinds = [kinds[k] for k in np.argsort([int(position) for position in listed])]
    for k, kind in enumerate(kinds, 1):
        start, end = data.depot(kind.start_depot), data.depot(kind.end_depot)
        yield Vehicle(
            f"v{k}",
            capacity=scale.loads(kind.capacity, LARGEST_VALUE),
            hours=_limit(kind.max_duration, scale.per_hour),
            max_km=_limit(kind.max_distance, scale.per_km),
            fixed_cost=kind.fixed_cost / scale.per_cost,
            cost_per_km=kind.unit_distance_cost * scale.per_km / scale.per_cost,
            cost_per_hour=kind.unit_duration_cost * scale.per_hour / scale.per_cost,
            co2_g_per_km=0,
            shift_start=max(kind.tw_early, start.tw_early) / scale.per_hour,
            shift_end=_limit(min(kind.tw_late, end.tw_late), scale.per_hour),
            start=_depot_id(kind.start_depot),
            end=None if kind.end_depot == kind.start_depot else _depot_id(kind.end_depot),
            **by_profile[kind.profile],
        )


def _depot_id(depot: int) -> str:
    return f"depot-{depot + 1}" if depot else MAIN_DEPOT


def _limit(units: int, per_one: float) -> float | None:
    return units / per_one if units < LARGEST_VALUE else None
