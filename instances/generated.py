"""Seeded batches in the three regions of Yin (2025), and the bundled ones."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Indices
from maintroute.models.checks import invalid, number, shown, unknown, whole_number
from maintroute.models.geo import Position
from maintroute.models.messages import Setting
from maintroute.models.routing.batch import MAX_SITES, Batch, Limits, check_size
from maintroute.models.routing.clock import Break
from maintroute.models.routing.day import Depot
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import Vehicle

DEPOT = Position(24.14, 120.69)
HOURS = 8.0

_Routes = list[list[int]]

_SITES_A_CLUSTER = 12
_CLUSTERED_SHARE = 0.6
_CLUSTER_SPREAD = 0.04  # as a share of the region's sides
_MORNING = 8.0
_LUNCH = Break(12.0, 13.0)
_SKILLS = ("lift", "electrician", "calibration")


@dataclass(frozen=True)
class PaperRegion:
    """One of the paper's networks: its box in degrees, its sizes, and its CO2 cap a batch."""

    lat: tuple[float, float]
    lon: tuple[float, float]
    network_sites: int
    batch_sites: int
    vehicles: int
    deployment_groups: int
    co2_tonnes: float


REGIONS = {
    "iot-500": PaperRegion((24.07, 24.18), (120.60, 120.75), 500, 40, 5, 3, 0.4),
    "iot-1000": PaperRegion((24.01, 24.23), (120.51, 120.82), 1000, 90, 10, 4, 0.8),
    "iot-1500": PaperRegion((23.98, 24.26), (120.46, 120.85), 1500, 140, 15, 5, 1.2),
}


def get_region(name: str) -> PaperRegion:
    """The region of that name."""
    if name not in REGIONS:
        raise unknown("region", name, REGIONS)
    return REGIONS[name]


def between(rng: Random, low: float, high: float) -> float:
    """A uniform draw. Only `Random.random` is promised the same stream in every Python."""
    return low + (high - low) * rng.random()


def draw_positions(
    rng: Random,
    region: PaperRegion,
    count: int,
    clustered: float | None = None,
    clusters: int | None = None,
) -> list[Position]:
    """Points in the region: most in clusters, as sensors stand in towns, and the rest anywhere."""
    share = _CLUSTERED_SHARE if clustered is None else clustered
    clusters = clusters or 1 + count // _SITES_A_CLUSTER
    centres = [(rng.random(), rng.random()) for _ in range(clusters)]
    positions: list[Position] = []
    while len(positions) < count:
        north, east = rng.random(), rng.random()
        if rng.random() < share:
            centre = centres[int(rng.random() * len(centres))]
            radius = _CLUSTER_SPREAD * math.sqrt(-2 * math.log(1 - north))
            north = centre[0] + radius * math.sin(math.tau * east)
            east = centre[1] + radius * math.cos(math.tau * east)
        if 0 <= north <= 1 and 0 <= east <= 1:
            lat = region.lat[0] + north * (region.lat[1] - region.lat[0])
            lon = region.lon[0] + east * (region.lon[1] - region.lon[0])
            positions.append(Position(round(lat, 6), round(lon, 6)))
    return positions


def draw_fleet(rng: Random, count: int) -> tuple[Vehicle, ...]:
    """Vehicles that do 10 to 15 km a litre."""
    return tuple(Vehicle(f"v{k + 1}", round(between(rng, 10, 15), 2)) for k in range(count))


def generate_batch(
    region: str = "iot-500",
    *,
    sites: int | None = None,
    vehicles: int | None = None,
    seed: int = 0,
    rules: Collection[str] = (),
    demand: int | tuple[int, int] | None = None,
    capacity: float | None = None,
    clustered: float | None = None,
    clusters: int | None = None,
) -> Batch:
    """A random batch with the paper's depot and limits. The same arguments give the same batch.

    Parameters
    ----------
    region
        Which of the paper's three regions it lies in: ``iot-500``, ``iot-1000`` or ``iot-1500``.
    sites
        How many sites it has. None gives the paper's batch size there: 40, 90 or 140.
    vehicles
        How many vehicles it has. None gives the paper's fleet there (5, 10 or 15), or one for each
        20 sites if that is more, or as many as ``capacity`` calls for. The CO2 cap grows with a
        fleet that is larger than the paper's.
    seed
        Selects the batch.
    rules
        Rules of a real day to add to it: ``windows``, ``shifts``, ``break``, ``depots``,
        ``open-routes``, ``under-way``, ``travel-minutes``, ``skills`` and ``optional``.
    demand
        The demand of every site, or the least and the most of whole demands that are drawn evenly.
        None gives no loads, or 1 a site if there is a ``capacity``.
    capacity
        The capacity of every vehicle. With None it is just enough for each vehicle to serve a
        sector around the depot, with an equal share of the sites.
    clustered
        The share of the sites that stand in clusters, from 0 to 1. None gives 0.6.
    clusters
        How many clusters there are. None gives one, and one more for each 12 sites.

    Raises
    ------
    InputError
        For an unknown region or rule, more than 5,000 sites or vehicles, or a capacity that is too
        small for a site or, with ``vehicles``, for the whole demand.
    """
    area = get_region(region)
    sites = area.batch_sites if sites is None else whole_number("sites", sites)
    count = max(area.vehicles, math.ceil(sites / 20)) if vehicles is None else vehicles
    check_size(sites, whole_number("vehicles", count, 1))
    asked = []  # for the name
    if clustered is not None:
        asked.append(f"c{number(Setting('clustered'), clustered, 0, 1):g}")
    if clusters is not None:
        asked.append(f"k{whole_number(Setting('clusters'), clusters, 1, MAX_SITES)}")
    rng = Random(whole_number("seed", seed))
    rules = [rules] if isinstance(rules, str) else rules
    drawn = [
        Site(f"s{i + 1}", place.lat, place.lon, round(between(rng, 0.6, 0.8), 3))
        for i, place in enumerate(draw_positions(rng, area, sites, clustered, clusters))
    ]
    if demand is not None or capacity is not None:
        low, high = _demand_range(1 if demand is None else demand)
        own = Random(f"demand {seed}")  # so that all else stays as it is without loads
        demands = [int(between(own, low, high + 1)) for _ in drawn]
        drawn = [replace(site, demand=each) for site, each in zip(drawn, demands, strict=True)]
        if capacity is not None:
            capacity = number(Setting("capacity"), capacity, high)
        count, capacity = _carrying(np.take(demands, _around(drawn)), count, capacity, vehicles)
        asked.append(f"d{low}-{high}-q{capacity:g}")
    batch = Batch(
        name="-".join([f"{region}-n{sites}-s{seed}", *asked, *sorted(set(rules))]),
        depot=DEPOT,
        sites=tuple(drawn),
        vehicles=tuple(replace(vehicle, capacity=capacity) for vehicle in draw_fleet(rng, count)),
        limits=Limits(HOURS, round(area.co2_tonnes * max(1, count / area.vehicles), 6)),
    )
    return _with_rules(batch, rules, seed) if rules else batch


def _demand_range(demand: object) -> tuple[int, int]:
    name, ends = Setting("demand"), demand if isinstance(demand, tuple | list) else (demand, demand)
    if len(ends) != 2:
        raise invalid(name, f"must be a number, or the least and the most, not {shown(demand)}")
    low = whole_number(name, ends[0])
    return low, whole_number(name, ends[1], low)


def _carrying(
    demands: Indices, count: int, capacity: float | None, asked: int | None
) -> tuple[int, float]:
    """A number of vehicles and a capacity for the sectors of `_swept`, as far as none is asked."""

    def heaviest(count: int) -> float:
        return float(max(sector.sum() for sector in np.array_split(demands, count)))

    if capacity is None:
        return count, heaviest(count)
    if asked is not None and demands.sum() > asked * capacity:
        fault = f"is too small: {asked} vehicles cannot carry a demand of {demands.sum():,}"
        raise invalid(Setting("capacity"), fault)
    while asked is None and heaviest(count) > capacity:
        count = min(count + 1 + count // 50, len(demands))
    return count, capacity


def _around(sites: Sequence[Site]) -> Indices:
    """The positions in ``sites``, by their direction from the depot."""
    places = np.array([(site.lat, site.lon) for site in sites]).reshape(-1, 2)
    return np.argsort(np.arctan2(*(places - (DEPOT.lat, DEPOT.lon)).T))


def _with_rules(batch: Batch, rules: Collection[str], seed: int) -> Batch:
    """The batch with these of `RULES`. Each has its own draws, whichever others are chosen.

    Windows, shifts and skills are laid around one set of routes, which therefore keeps them all.
    """
    for rule in rules:
        if rule not in RULES:
            raise unknown("rule", rule, RULES)
    routes = _swept(batch)
    if not {"windows", "shifts", "break"}.isdisjoint(rules):
        # Short days start late, or they would be over before the break.
        start = max(_MORNING, _LUNCH.start - (batch.limits.hours or 8) / 2)
        batch = replace(
            batch, vehicles=tuple(replace(v, shift_start=start) for v in batch.vehicles)
        )
    for rule, add in RULES.items():
        if rule in rules:
            batch = add(batch, routes, Random(f"{rule} {seed}"))
    return batch


def _swept(batch: Batch) -> _Routes:
    """A sector around the depot for each vehicle, driven from neighbour to neighbour."""
    routes = []
    for sector in np.array_split(_around(batch.sites), len(batch.vehicles)):
        left, route = sector.tolist(), [-1]
        while left:
            route.append(left.pop(batch.distance_km[route[-1] + 1, np.add(left, 1)].argmin()))
        routes.append(route[1:])
    return routes


def _depots(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    """Every other crew lives near one of its sites."""
    vehicles, depots = list(batch.vehicles), []
    for k in range(0, len(vehicles), 2):
        assert batch.lat_lon is not None
        near = routes[k][int(rng.random() * len(routes[k]))] + 1 if routes[k] else 0
        lat, lon = (round(x + 0.02 * rng.random() - 0.01, 6) for x in batch.lat_lon[near].tolist())
        depots.append(Depot(f"home-{vehicles[k].id}", lat, lon))
        vehicles[k] = replace(vehicles[k], start=depots[-1].id)
    return replace(batch, vehicles=tuple(vehicles), depots=tuple(depots))


def _open_routes(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    fleet = (replace(v, returns=k % 2 == 1) for k, v in enumerate(batch.vehicles))
    return replace(batch, vehicles=tuple(fleet))


def _under_way(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    """The last vehicle stands at one of its sites, and is due at the depot."""
    assert batch.lat_lon is not None
    *others, last = batch.vehicles
    here = Depot(f"now-{last.id}", *batch.lat_lon[routes[-1][0] + 1 if routes[-1] else 0].tolist())
    last = replace(last, start=here.id, end="depot" if last.returns else None, under_way=True)
    return replace(batch, vehicles=(*others, last), depots=(*batch.depots, here))


def _travel_minutes(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    """Each drive has its own speed, from 20 to 60 km/h."""
    km = batch.distance_km
    speeds = np.fromiter((20 + 40 * rng.random() for _ in range(km.size)), float, km.size)
    return replace(batch, travel_minutes=np.round(60 * km / speeds.reshape(km.shape), 2))


def _break(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    return replace(batch, break_time=_LUNCH)


def _shifts(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    """Crews start up to an hour apart, and have up to half an hour to spare."""
    fleet = [
        replace(v, shift_start=v.shift_start + int(3 * rng.random()) / 2) for v in batch.vehicles
    ]
    trips = evaluate(replace(batch, vehicles=tuple(fleet)), routes).trips
    ends = {trip.vehicle: trip.timeline.end for trip in trips}
    for k, vehicle in enumerate(fleet):
        end = _up(ends.get(vehicle.id, vehicle.shift_start + 4) + rng.random() / 4)
        fleet[k] = replace(vehicle, shift_end=_past_break(batch, end))
    return replace(batch, vehicles=tuple(fleet))


def _windows(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    """Two sites in three are open for a quarter of an hour to about two hours."""
    sites, reach = {site.id: site for site in batch.sites}, (batch.limits.hours or 8) / 8
    for trip in evaluate(batch, routes).trips:
        for name, time in zip(trip.sites, trip.timeline.beginnings.tolist(), strict=True):
            before, after = reach * rng.random(), reach * rng.random()
            if rng.random() < 2 / 3:
                closes = _past_break(batch, _up(time + after))
                sites[name] = replace(sites[name], opens=-_up(before - time), closes=closes)
    return replace(batch, sites=tuple(sites.values()))


def _skills(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    """Each crew has one of three skills, and one site in three needs one."""
    sites, fleet = list(batch.sites), []
    for k, (vehicle, route) in enumerate(zip(batch.vehicles, routes, strict=True)):
        fleet.append(replace(vehicle, skills=(_SKILLS[k % len(_SKILLS)],)))
        for i in route:
            if rng.random() < 1 / 3:
                sites[i] = replace(sites[i], needs=fleet[-1].skills)
    return replace(batch, sites=tuple(sites), vehicles=tuple(fleet))


def _optional(batch: Batch, routes: _Routes, rng: Random) -> Batch:
    """Half of the sites may be left out, at about the cost of a detour."""
    sites = (
        replace(site, skip_cost=round(2 + 18 * rng.random(), 1)) if rng.random() < 0.5 else site
        for site in batch.sites
    )
    return replace(batch, sites=tuple(sites))


def _up(hours: float) -> float:
    return math.ceil(4 * hours) / 4


def _past_break(batch: Batch, hours: float) -> float:
    pause = batch.break_time
    return pause.end + 0.25 if pause and pause.start <= hours <= pause.end else hours


# In the order in which they are added: times come after all that changes them.
RULES: dict[str, Callable[[Batch, _Routes, Random], Batch]] = {
    "depots": _depots,
    "open-routes": _open_routes,
    "under-way": _under_way,
    "travel-minutes": _travel_minutes,
    "break": _break,
    "shifts": _shifts,
    "windows": _windows,
    "skills": _skills,
    "optional": _optional,
}


class _Recipe(NamedTuple):
    region: str
    sites: int
    seed: int
    vehicles: int | None = None
    hours: float = 8.0
    rules: tuple[str, ...] = ()


# The days of the small batches are short, so that one vehicle cannot take every site.
_RECIPES = {
    "tiny-1": _Recipe("iot-500", 5, 1, vehicles=2, hours=1.5),
    "tiny-2": _Recipe("iot-1000", 6, 2, vehicles=2, hours=2.5),
    "tiny-3": _Recipe("iot-1000", 7, 3, vehicles=3, hours=2.5),
    "tiny-4": _Recipe("iot-1500", 8, 4, vehicles=3, hours=3.0),
    "small-1": _Recipe("iot-500", 10, 5, vehicles=3, hours=2.0),
    "small-2": _Recipe("iot-1000", 12, 6, vehicles=3, hours=3.0),
    "small-3": _Recipe("iot-1500", 14, 7, vehicles=3, hours=4.0),
    "small-4": _Recipe("iot-1000", 17, 8, vehicles=4, hours=4.0),
    "small-5": _Recipe("iot-1500", 20, 9, vehicles=5),
    **{
        f"paper-{sites}-{copy}": _Recipe(region, sites, sites + copy)
        for region, sites in (("iot-500", 40), ("iot-1000", 90), ("iot-1500", 140))
        for copy in (1, 2, 3)
    },
    **{f"demo-{n}": _Recipe("iot-500", n, n, 8, 2.5) for n in (12, 14, *range(16, 28))},
    # The seeds are such that the rule in the name changes the optimum.
    "days-depots": _Recipe("iot-500", 7, 1, 3, 2.0, ("depots",)),
    "days-open-routes": _Recipe("iot-500", 7, 1, 3, 2.0, ("open-routes",)),
    "days-under-way": _Recipe("iot-500", 7, 1, 3, 2.0, ("under-way",)),
    "days-travel-minutes": _Recipe("iot-500", 7, 1, 3, 2.0, ("travel-minutes",)),
    "days-break": _Recipe("iot-500", 7, 10, 3, 2.0, ("break", "windows")),
    "days-shifts": _Recipe("iot-500", 7, 2, 3, 2.0, ("shifts",)),
    "days-windows": _Recipe("iot-500", 7, 1, 3, 2.0, ("windows",)),
    "days-skills": _Recipe("iot-500", 7, 2, 3, 2.0, ("skills",)),
    "days-optional": _Recipe("iot-500", 7, 1, 3, 2.0, ("optional",)),
    "mixed-days-1": _Recipe("iot-500", 8, 21, 3, 2.5, tuple(RULES)),
    "mixed-days-2": _Recipe("iot-500", 12, 22, 3, 3.0, tuple(RULES)),
    "mixed-days-3": _Recipe("iot-500", 16, 23, 4, 3.0, tuple(RULES)),
}

_PAPER_SUITES = ("paper", "paper-40", "paper-90", "paper-140")
BUNDLED_NAMES = ("tiny", "small", "demo", *_PAPER_SUITES, "days", "mixed-days", *_RECIPES)


def bundled_batches(name: str) -> list[Batch]:
    """The one batch of that name, or those of a suite, whose names start with the suite's."""
    members = [member for member in _RECIPES if member.startswith(f"{name}-")]
    return [_made(member) for member in members or [name]]


def _made(name: str) -> Batch:
    region, sites, seed, vehicles, hours, rules = _RECIPES[name]
    batch = generate_batch(region, sites=sites, vehicles=vehicles, seed=seed)
    batch = replace(batch, name=name, limits=Limits(hours, batch.limits.co2_tonnes))
    return _with_rules(batch, rules, seed) if rules else batch
