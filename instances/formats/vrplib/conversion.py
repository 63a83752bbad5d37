"""From a parsed VRPLIB or TSPLIB file to a batch in the file's own units.

Vehicles drive one unit of distance an "hour", so that ``DISTANCE`` limits travel plus service.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from maintroute.instances.formats.vrplib.parsing import VrplibFile
from maintroute.instances.formats.vrplib.pickups import forbid_early_backhauls
from maintroute.instances.formats.vrplib.weights import distance_matrix
from maintroute.models.checks import InputError, located, number
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.day import Depot
from maintroute.models.routing.exchange import check_windows_kept
from maintroute.models.routing.loads import Amount
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import MAIN_DEPOT, Vehicle

_Skills = dict[int, tuple[str, ...]]


def to_batch(file: VrplibFile, name: str, rounding: str) -> Batch:
    """The batch. Its sites are numbered in the file's order, as ``.sol`` files number them."""
    main, *further = file.depots
    ids = {main: MAIN_DEPOT} | {node: f"depot-{k}" for k, node in enumerate(further, 2)}
    rows = [node for node in range(file.values["dimension"]) if node not in ids]
    order = [main, *rows, *further]
    # A vehicle for each site is as good as an unlimited fleet.
    homes = _homes(file, file.values.get("vehicles", 1 if file.is_tour else max(1, len(rows))))
    windows, (needs, skills) = _windows(file), _access(file, rows)
    matrix = distance_matrix(file, rounding)
    if "last" in file.values:
        longest = forbid_early_backhauls(matrix, file.values["last"], file.depots)
        ranges = np.minimum(file.values.get("vehicles_max_distance", longest), longest)
        file = replace(file, values=file.values | {"vehicles_max_distance": ranges.tolist()})
    points = file.values.get("display_data", file.values.get("node_coord"))
    if points is not None:
        points = points[order][:, [1, 0] if file.weight_type == "GEO" else [0, 1]]
    sites = tuple(_sites(file, rows, windows, needs))
    batch = Batch(
        name=name,
        sites=sites,
        vehicles=tuple(_vehicles(file, [(ids[home], *windows[home]) for home in homes], skills)),
        depots=tuple(Depot(ids[node]) for node in further),
        matrix_km=matrix if order == sorted(order) else matrix[np.ix_(order, order)],
        plot_xy=points,
    )
    return check_windows_kept(batch, sites)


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


def _each(file: VrplibFile, key: str, count: int, default: Any) -> list[Any]:
    """A value for each node or vehicle, from a section or from one number for all."""
    value = file.values.get(key, default)
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return value if isinstance(value, list) else [value] * count


def _amount(file: VrplibFile, place: str, given: Any, *, signed: bool = False) -> Amount:
    """A row of several numbers has a load for each."""
    if not isinstance(given, list):
        return given if signed else number(place, given)
    names = file.values.get("loads") or [f"load{k + 1}" for k in range(len(given))]
    return {name: number(place, amount) for name, amount in zip(names, given, strict=True)}


def _check_loads(file: VrplibFile) -> None:
    given = {k: file.values[k] for k in ("demand", "backhaul", "capacity") if k in file.values}
    if [*given] == ["capacity"] and not file.is_tour:
        raise InputError("there is a CAPACITY, but DEMAND_SECTION is missing")
    if given and "capacity" not in given:
        raise InputError(f"there is a {next(iter(given)).upper()}_SECTION, but CAPACITY is missing")
    counts = {key: (*np.shape(value), 1, 1)[1] for key, value in given.items()}
    if len({*counts.values()}) > 1:
        each = ", ".join(f"{key.upper()} has {count}" for key, count in counts.items())
        raise InputError(f"the numbers of loads differ: {each}")


def _sites(file: VrplibFile, rows: list[int], windows: list[Any], needs: _Skills) -> Iterator[Site]:
    _check_loads(file)
    keys, depots = ("demand", "backhaul", "service_time", "prize"), list(file.depots)
    for key in keys:
        if isinstance(values := file.values.get(key), np.ndarray) and values[depots].any():
            raise InputError(f"{key.upper()}_SECTION must give the depot 0")
    first = len(depots) if max(depots) < len(depots) else 1  # leading depots count, from 0
    demand, pickup, service, prize = (_each(file, k, file.values["dimension"], 0) for k in keys)
    ids = {node: str(position) for position, node in enumerate(rows, first)}
    after = _each(file, "after", file.values["dimension"], -1)
    for node, name in ids.items():
        place, paired = f"_SECTION: node {node + 1}", after[node] >= 0
        yield Site(
            name,
            demand=_amount(file, f"DEMAND{place}", demand[node]),
            pickup=_amount(file, f"BACKHAUL{place}", pickup[node], signed=paired),
            after=ids.get(after[node]),
            service_minutes=60 * number(f"SERVICE_TIME{place}", service[node]),
            maintenance_cost=0,
            opens=windows[node][0],
            closes=windows[node][1],
            skip_cost=prize[node] or None,  # as in PyVRP, a client with no prize is required
            needs=needs.get(node, ()),
        )


def _vehicles(file: VrplibFile, homes: list[Any], skills: _Skills) -> Iterator[Vehicle]:
    """``homes`` has the id of each vehicle's depot, and when that opens and closes."""
    if {"distance", "vehicles_max_duration"} <= file.values.keys():
        raise InputError("DISTANCE and VEHICLES_MAX_DURATION both limit a route; keep one")
    count, returns = len(homes), not file.values.get("type", "").upper().startswith("O")
    columns = {
        "capacity": [
            c and _amount(file, "CAPACITY", c) for c in _each(file, "capacity", count, None)
        ],
        "max_km": _each(file, "vehicles_max_distance", count, None),
        "hours": _each(file, "vehicles_max_duration", count, file.values.get("distance")),
        "fixed_cost": _each(file, "vehicles_fixed_cost", count, 0),
        "cost_per_km": _each(file, "vehicles_unit_distance_cost", count, 1),
    }
    alike = partial(Vehicle, speed_kmh=1, co2_g_per_km=0, returns=returns)
    for k, (home, opens, closes) in enumerate(homes):
        own = {key: values[k] for key, values in columns.items()}
        own |= {"start": home, "shift_start": opens or 0.0, "shift_end": closes}
        with located(f"vehicle {k + 1}"):
            yield alike(f"v{k + 1}", skills=skills.get(k, ()), **own)


def _access(file: VrplibFile, sites: list[int]) -> tuple[_Skills, _Skills]:
    """The needs by node and the skills by vehicle that keep each vehicle to its own clients."""
    allowed, names = file.values.get("allowed_clients", ()), dict[tuple[int, ...], str]()
    needs: _Skills = {}
    for node in sites:
        able = tuple(k for k, clients in enumerate(allowed) if node in clients)
        if len(able) < len(allowed):
            needs[node] = (names.setdefault(able, f"access-{len(names) + 1}"),)
    return needs, {
        k: tuple(names[able] for able in names if k in able) for k in range(len(allowed))
    }


def _windows(file: VrplibFile) -> list[Any]:
    windows = _each(file, "time_window", file.values["dimension"], (None, None))
    for row, (opens, closes) in enumerate(windows, 1):
        if closes is not None and closes < opens:
            raise InputError(
                f"the window of node {row} closes ({closes:g}) before it opens ({opens:g})"
            )
    return windows


def _homes(file: VrplibFile, vehicles: int) -> list[int]:
    if "vehicles_depot" not in file.values and len(file.depots) > 1:
        raise InputError("there are several depots, but VEHICLES_DEPOT_SECTION is missing")
    nodes = _each(file, "vehicles_depot", vehicles, file.depots[0] + 1)
    for k, node in enumerate(nodes, 1):
        if node - 1 not in file.depots:
            raise InputError(f"VEHICLES_DEPOT_SECTION: node {node:g} of vehicle {k} is no depot")
    return [int(node) - 1 for node in nodes]
