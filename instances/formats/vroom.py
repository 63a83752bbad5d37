"""VROOM's JSON: its input as a batch with the same costs, and its answer as routes.

VROOM prices a drive by its time, its length or a matrix of costs, whereas a batch has one matrix
of km and a rate for each vehicle. So the batch's km are whatever the costs are a multiple of.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maintroute.instances.files import WrongKindOfFile, decode, parse_json
from maintroute.instances.formats.file_format import FileFormat, InputFile
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.tables.feeds import parse_feed
from maintroute.instances.tables.fields import SiteText
from maintroute.models.arrays import Floats
from maintroute.models.checks import (
    InputError,
    free_text,
    identifier,
    invalid,
    listing,
    located,
    number,
    record,
    shown,
    skill_list,
    whole_number,
)
from maintroute.models.geo import Position, great_circle_matrix
from maintroute.models.messages import Setting, notify
from maintroute.models.routing.batch import Batch, check_size
from maintroute.models.routing.day import Depot
from maintroute.models.routing.exchange import check_windows_kept, multiple_of, not_modelled
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import DEFAULT_SPEED_KMH, MAIN_DEPOT, Vehicle

_KEYS = ("jobs", "shipments", "vehicles", "matrices", "matrix", "options")
_OF_STEP = (
    *("id", "description", "location", "location_index", "time_windows"),
    *("setup", "service", "setup_per_type", "service_per_type"),
)
_OF_JOB = (*_OF_STEP, "delivery", "pickup", "amount", "skills", "priority")
_OF_SHIPMENT = ("pickup", "delivery", "amount", "skills", "priority")
_LIMITS = ("max_travel_time", "max_distance")
_OF_VEHICLE = (
    *("id", "description", "type", "profile", "start", "start_index", "end", "end_index"),
    *("capacity", "costs", "skills", "time_window", "breaks", "speed_factor", "steps"),
    *("max_tasks", *_LIMITS),
)
_HOUR, _DAY = 3600, 86_400  # seconds
_COSTS = {"fixed": 0, "per_hour": _HOUR, "per_task_hour": 0, "per_km": 0}  # with their defaults

_Entry = dict[str, Any]


class _Place(NamedTuple):
    """A row of the matrices, a position, or both. With neither it is an open start."""

    row: int | None = None
    position: Position | None = None


class _Task(NamedTuple):
    """A job, or one end of a shipment. Its times are in seconds, and not yet in its ``site``."""

    site: Site
    place: _Place
    setup: float
    service: float
    windows: list[tuple[float, float]]
    priority: float
    description: str


class _Kind(NamedTuple):
    """What sets the time and the cost of a vehicle's drives."""

    profile: str
    speed_factor: float
    per_hour: float
    per_task_hour: float
    per_km: float


class _Van(NamedTuple):
    """A vehicle with the fields that need no matrix, and the rest in VROOM's units."""

    vehicle: Vehicle
    kind: _Kind
    start: _Place
    end: _Place
    window: tuple[float, ...]
    limits: dict[str, float]


def _recognises(file: InputFile) -> bool:
    if not re.match(r"(```json)?\s*{", file.head) or '"maintroute-' in file.head:
        return False
    if file.in_folder and re.search(r'"summary"\s*:\s*{[^{}]*"unassigned"', file.head):
        raise WrongKindOfFile("it is an answer of VROOM's")
    try:
        text = decode(file.content, guess=True).removeprefix("```json").rstrip("`\n")
        keys = parse_feed(text) if '"jobs"' in text or '"shipments"' in text else ()
    except InputError:
        return False  # the table reader says what is wrong
    return "vehicles" in keys and "sites" not in keys and ("jobs" in keys or "shipments" in keys)


def _read(file: InputFile, overrides: Overrides, _: str | None) -> tuple[Instance, Overrides]:
    data = record(parse_json(decode(file.content)), _KEYS, ["vehicles"])
    entries = listing("vehicles", data["vehicles"])
    jobs, shipments = (listing(key, data.get(key, [])) for key in ("jobs", "shipments"))
    check_size(len(jobs) + 2 * len(shipments), len(entries))
    vans: list[_Van] = []
    for k, entry in enumerate(entries):
        with located(f"vehicles[{k}]"):
            loads = len(listing("capacity", record(entries[0], _OF_VEHICLE).get("capacity", [])))
            vans.append(_van(record(entry, _OF_VEHICLE, ["id"]), loads))
    types = {str(entry.get("type")) for entry in entries}
    tasks = list(_tasks(jobs, shipments, loads, types))
    if len({task.priority for task in tasks}) > 1:
        error = not_modelled("priority", "an order in which jobs are left out")
        raise InputError(error.cause, remedy="without it, every job must be visited")
    name = file.path.stem
    batch, unit = _batch(name, tasks, vans, _matrices(data))
    if unit:
        given = vars(overrides) | {"max_km": overrides.every_vehicle.get("max_km")}
        for key in ("vehicles", "max_km", "roads", "matrix"):
            if given[key] is not None:
                raise invalid(Setting(key), f"needs real km, but here a km stands for {unit}")
        notify("%s: so that costs are VROOM's, a km stands for %s", name, unit)
    notify("%s: every job must be visited, whereas VROOM may leave some unassigned", name)
    unread = ["options"] * ("options" in data) + ["steps"] * any(e.get("steps") for e in entries)
    if unread:
        notify("%s: not read, as they are no part of the problem: %s", name, ", ".join(unread))
    if batch.matrix_km is None and overrides.roads is None and overrides.matrix is None:
        told = "%s: it has no matrices, so drives are straight lines at %g km/h; see %s"
        notify(told, name, DEFAULT_SPEED_KMH, Setting("roads"))
    texts = {task.site.id: SiteText(task.description) for task in tasks if task.description}
    return Instance(batch, texts=texts), overrides


VROOM_JSON = FileFormat(name="VROOM's JSON", recognises=_recognises, read=_read)


def _van(entry: _Entry, loads: int) -> _Van:
    if entry.get("breaks"):
        raise not_modelled("breaks", "a vehicle's own breaks")
    start, end = _place(entry, "start"), _place(entry, "end")
    if start == end == _Place():
        raise InputError("it needs a start or an end")
    with located("costs"):
        given = _COSTS | record(entry.get("costs", {}), _COSTS)
        fixed, *rates = (number(key, value) for key, value in given.items())
    speed = number("speed_factor", entry.get("speed_factor", 1), 0, 5, positive=True)
    capacity = _amount("capacity", entry.get("capacity", []), loads)
    vehicle = Vehicle(
        identifier("id", entry["id"]),
        capacity=capacity if loads else None,
        skills=skill_list("skills", entry.get("skills", [])),
        max_stops=whole_number("max_tasks", entry["max_tasks"]) if "max_tasks" in entry else None,
        returns=end != _Place(),
        fixed_cost=fixed,
        cost_per_km=0,
        co2_g_per_km=0,
    )
    kind = _Kind(identifier("profile", entry.get("profile", "car")), speed, *rates)
    window = _window("time_window", entry["time_window"]) if "time_window" in entry else ()
    limits = {key: number(key, value) for key, value in entry.items() if key in _LIMITS}
    return _Van(vehicle, kind, start, end, window, limits)


def _tasks(jobs: list[Any], shipments: list[Any], loads: int, types: set[str]) -> Iterator[_Task]:
    nothing = [0] * loads
    for k, entry in enumerate(jobs):
        with located(f"jobs[{k}]"):
            job = record(entry, _OF_JOB, ["id"])
            if "amount" in job and job.keys() & {"delivery", "pickup"}:
                raise InputError("amount is the old name of delivery, and must stand alone")
            key = "amount" if "amount" in job else "delivery"
            demand, pickup = (_amount(x, job.get(x, nothing), loads) for x in (key, "pickup"))
            yield _task(job, job, "", types, demand=demand, pickup=pickup)
    for k, entry in enumerate(shipments):
        with located(f"shipments[{k}]"):
            whole, after = record(entry, _OF_SHIPMENT, ["pickup", "delivery"]), None
            for end, sign in (("pickup", 1), ("delivery", -1)):
                amount = _amount("amount", whole.get("amount", nothing), loads, sign)
                with located(end):
                    step = record(whole[end], _OF_STEP, ["id"])
                    task = _task(step, whole, f"{end}-", types, pickup=amount, after=after)
                after = task.site.id
                yield task


def _task(step: _Entry, whole: _Entry, prefix: str, types: set[str], **fields: Any) -> _Task:
    if (place := _place(step, "location")) == _Place():
        raise InputError("it needs a location or a location_index")
    site = Site(
        prefix + identifier("id", step["id"]),
        *_lat_lon(place),
        maintenance_cost=0,
        needs=skill_list("skills", whole.get("skills", [])),
        **fields,
    )
    seconds = []
    for key in ("setup", "service"):
        if not isinstance(by_type := step.get(f"{key}_per_type", {}), Mapping):
            raise invalid(f"{key}_per_type", f"must be an object, not {shown(by_type)}")
        own, *others = {number(key, by_type.get(kind, step.get(key, 0))) for kind in types}
        if others:
            raise not_modelled(f"{key}_per_type", "work whose length depends on the vehicle")
        seconds.append(own)
    spans = listing("time_windows", step.get("time_windows", []))
    windows = [_window("each of time_windows", span) for span in spans]
    priority = number("priority", whole.get("priority", 0), 0, 100)
    description = free_text("description", step.get("description", ""))
    return _Task(site, place, seconds[0], seconds[1], windows, priority, description)


def _pair(name: str, value: Any, form: str) -> list[Any]:
    if len(pair := listing(name, value)) != 2:
        raise invalid(name, f"must be {form}, not {shown(value)}")
    return pair


def _window(name: str, value: Any) -> tuple[float, float]:
    start, end = (number(name, time) for time in _pair(name, value, "[start, end]"))
    if end < start:
        raise invalid(name, f"must not end before it starts, but is {shown(value)}")
    return start, end


def _place(entry: _Entry, key: str) -> _Place:
    row, position = entry.get(f"{key}_index"), None
    if key in entry:
        lon, lat = _pair(key, entry[key], "[lon, lat]")
        with located(f"{key}, which is [lon, lat]"):
            position = Position(lat, lon)
    return _Place(row if row is None else whole_number(f"{key}_index", row), position)


def _lat_lon(place: _Place) -> tuple[float | None, float | None]:
    return (place.position.lat, place.position.lon) if place.position else (None, None)


def _amount(name: str, value: Any, loads: int, sign: int = 1) -> Any:
    amounts = [sign * number(name, amount) for amount in listing(name, value)]
    if len(amounts) != loads:
        fault = f"has {len(amounts)} numbers, but the first vehicle's capacity has {loads}"
        raise invalid(name, fault)
    return sum(amounts) if loads < 2 else {f"load{k}": x for k, x in enumerate(amounts, 1)}


def _matrices(data: _Entry) -> _Entry:
    if "matrix" in data and "matrices" in data:
        raise InputError("matrix is the old form of matrices; keep one")
    given = {"car": {"durations": data["matrix"]}} if "matrix" in data else data.get("matrices", {})
    if not isinstance(given, dict):
        raise invalid("matrices", f"must be an object with a key a profile, not {shown(given)}")
    return given


def _legs(matrices: _Entry, profile: str, places: list[_Place]) -> dict[str, Floats]:
    """A profile's matrices, over the batch's nodes. An open start is no way from anywhere."""
    is_real = np.array([place != _Place() for place in places])
    rows = [place.row for place in places if place != _Place()]
    if not matrices:
        if set(rows) != {None}:
            raise InputError("there is a location_index, start_index or end_index, but no matrices")
        points = np.array([_lat_lon(place) for place in places], float)
        km = np.nan_to_num(great_circle_matrix(*points.T))
        return {"durations": km * _HOUR / DEFAULT_SPEED_KMH, "distances": km * 1000}
    if None in rows:
        raise InputError("with matrices, each location, start and end needs its index too")
    if profile not in matrices:
        raise InputError(f"matrices has nothing for the profile {profile!r}")
    legs, order = {}, [place.row or 0 for place in places]
    with located(f"matrices, {profile!r}"):
        given = record(matrices[profile], ("durations", "distances", "costs"), ["durations"])
        for key, table in given.items():
            for i, row in enumerate(listing(key, table)):
                if len(listing(f"{key}[{i}]", row)) != len(table):
                    raise invalid(key, f"has {len(table)} rows, but {len(row)} entries in row {i}")
                if not set(map(type, row)) <= {int} or not 0 <= min(row) <= max(row) < 2**32:
                    for j, value in enumerate(row):
                        number(f"{key}[{i}][{j}]", value)
            if max(order) >= len(table):
                raise invalid(key, f"has {len(table)} rows, so there is no index {max(order)}")
            legs[key] = np.array(table, float)[np.ix_(order, order)] * np.outer(is_real, is_real)
            np.fill_diagonal(legs[key], 0)
    return legs


def _work(tasks: list[_Task], places: list[_Place]) -> tuple[Floats, Floats]:
    """The seconds of work at each node, and of the setups that count as part of each drive.

    VROOM spares the setup of a task that follows another at the same place.
    """
    keys = [place.position if place.row is None else place.row for place in places]
    numbers = {key: k for k, key in enumerate(keys)}
    where = np.array([numbers[key] for key in keys])
    stays, setups = np.zeros(len(places)), np.zeros(len(places))
    for node, task in enumerate(tasks, 1):
        is_shared = np.count_nonzero(where == where[node]) > 1
        if is_shared and task.setup and task.windows:
            rule = "work that is spared after a visit to the same place, within time_windows"
            raise not_modelled(f"job {task.site.id}: setup", rule)
        setups[node] = task.setup * is_shared
        stays[node] = task.service + task.setup - setups[node]
    return stays, setups * (where[:, None] != where)


def _costs(kind: _Kind, pace: float, legs: dict[str, Floats], work: Floats) -> Floats:
    """What each drive costs a vehicle of this kind, with the work at its end."""
    if "costs" in legs and (kind.per_hour != _HOUR or kind.per_km):
        raise InputError("a matrix of costs leaves no room for per_hour or per_km; keep one")
    if kind.per_km and "distances" not in legs:
        raise InputError(f"per_km needs distances in the matrices of {kind.profile!r}")
    driving = legs["durations"] * (pace * kind.per_hour / _HOUR)
    driving = legs.get("costs", driving + legs.get("distances", 0) * kind.per_km / 1000)
    costs = driving + work * (kind.per_task_hour / _HOUR)
    np.fill_diagonal(costs, 0)
    return costs


def _batch(name: str, tasks: list[_Task], vans: list[_Van], matrices: _Entry) -> tuple[Batch, str]:
    """The batch, and what its km stand for if they are none."""
    homes = [place for van in vans for place in (van.start, van.end)[: 1 + van.vehicle.returns]]
    main, *further = dict.fromkeys(homes)
    ids = {main: MAIN_DEPOT} | {place: f"depot-{k}" for k, place in enumerate(further, 2)}
    places = [main, *(task.place for task in tasks), *further]
    kinds = dict.fromkeys(van.kind for van in vans)
    legs = {p: _legs(matrices, p, places) for p in dict.fromkeys(kind.profile for kind in kinds)}
    if len(legs) > 1 and not matrices:
        raise not_modelled("profile", "roads that differ between vehicles")
    stays, setups = _work(tasks, places)
    # VROOM keeps two decimals of the inverse of a speed factor: for times, and if there are
    # windows, also for the costs that it reports.
    paces = {kind: np.floor(100 / kind.speed_factor + 0.5) / 100 for kind in kinds}
    has_windows = any(van.window for van in vans) or any(task.windows for task in tasks)
    paid = paces if has_windows else {kind: 1 / kind.speed_factor for kind in kinds}
    costs = {kind: _costs(kind, paid[kind], legs[kind.profile], stays + setups) for kind in kinds}
    unit, km, rates = _distances(legs[vans[0].kind.profile], costs)
    drives = {kind: legs[kind.profile]["durations"] * paces[kind] for kind in kinds}
    seconds_a_km = {kind: multiple_of(drives[kind] + setups, km) for kind in kinds}
    seconds, by_speed = drives[vans[0].kind] + setups, all(seconds_a_km.values())
    if not by_speed and any((drives[kind] + setups != seconds).any() for kind in kinds):
        rule = "times that differ between vehicles, and are no multiple of their costs"
        raise not_modelled("speed_factor or profile", rule)
    origin = _midnight(tasks, vans, max(d.max(axis=1).sum() for d in drives.values()))
    if origin:
        notify("%s: times of day count from second %d of the file's clock", name, origin)

    def hours(times: tuple[float, ...]) -> Any:
        return [max(time - origin, 0) / _HOUR for time in times]

    sites = [
        replace(task.site, service_minutes=stay / 60, windows=tuple(map(hours, task.windows)))
        for task, stay in zip(tasks, stays[1:].tolist(), strict=False)
    ]
    fleet = []
    for van in vans:
        metres = legs[van.kind.profile].get("distances")
        measures = {"max_travel_time": drives[van.kind], "max_distance": metres}
        own = dict(zip(("shift_start", "shift_end"), hours(van.window), strict=False))
        own |= {"start": ids[van.start], "cost_per_km": rates[van.kind]}
        if van.vehicle.returns and van.end != van.start:
            own["end"] = ids[van.end]
        if by_speed:
            own["speed_kmh"] = _HOUR / (seconds_a_km[van.kind] or 1)
        with located(f"vehicle {van.vehicle.id}"):
            fleet.append(replace(van.vehicle, max_km=_range(van.limits, measures, km), **own))
    is_direct = not matrices and not unit and _Place() not in places
    batch = Batch(
        name=name,
        sites=tuple(sites),
        vehicles=tuple(fleet),
        depot=main.position,
        depots=tuple(Depot(ids[place], *_lat_lon(place)) for place in further),
        matrix_km=None if is_direct else km,
        travel_minutes=None if by_speed else seconds / 60,
    )
    return check_windows_kept(batch, sites), unit


def _distances(
    legs: dict[str, Floats], costs: dict[_Kind, Floats]
) -> tuple[str, Floats, dict[_Kind, float | None]]:
    """What the batch's km stand for if not for km, their matrix, and each kind's cost for one."""
    choices = {"": legs["distances"] / 1000} if "distances" in legs else {}
    choices["a second of driving"] = legs["durations"]
    choices["a unit of cost"] = max(costs.values(), key=np.sum)
    for unit, km in choices.items():
        rates = {kind: multiple_of(own, km) for kind, own in costs.items()}
        if None not in rates.values():
            return unit, km, rates
    raise not_modelled("costs or profile", "costs of drives that are no multiples of one matrix")


def _range(limits: dict[str, float], measures: Mapping[str, Any], km: Floats) -> float | None:
    """A vehicle's limits on driving as one on the batch's km."""
    ranges = []
    for key, limit in limits.items():
        if (measure := measures[key]) is None:
            raise InputError(f"{key} needs distances in the matrices")
        if factor := multiple_of(measure, km):
            ranges.append(limit / factor)
        elif limit < measure.max(axis=1).sum():  # else no trip reaches it
            raise not_modelled(key, "a limit on driving in another measure than its cost")
    return min(ranges, default=None)


def _midnight(tasks: list[_Task], vans: list[_Van], longest_drive: float) -> float:
    """The start of the first day that matters. In Unix time, a second is within our tolerance."""
    windows = [*(van.window for van in vans), *(span for task in tasks for span in task.windows)]
    first = min((time for window in windows for time in window if time), default=0.0)
    if not all(van.window and van.window[0] for van in vans):  # one may leave whenever it must
        first -= longest_drive + sum(task.setup + task.service for task in tasks)
    is_closed = any(window and not window[1] for window in windows)
    return 0.0 if is_closed else max(first // _DAY * _DAY, 0.0)


def as_result(data: Any) -> Any:
    """VROOM's answer with its routes as a result of ours has them. Other JSON stays as it is."""
    if not isinstance(data, dict) or not {"summary", "unassigned"} <= data.keys():
        return data
    prefixes = {"job": "", "pickup": "pickup-", "delivery": "delivery-"}
    routes = []
    try:
        for route in data["routes"]:
            steps = (step for step in route["steps"] if step["type"] not in ("start", "end"))
            sites = [f"{prefixes[step['type']]}{step['id']}" for step in steps]
            routes.append({"vehicle": route["vehicle"], "sites": sites})
    except (KeyError, TypeError):
        raise InputError("each route needs a vehicle, and steps that are tasks with ids") from None
    return {"routes": routes}
