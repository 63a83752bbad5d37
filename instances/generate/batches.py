"""Seeded batches in the three regions of Yin (2025)."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from random import Random

from maintroute.instances.generate.days import with_rules
from maintroute.models.checks import unknown, whole_number
from maintroute.models.geo import Position
from maintroute.models.routing.batch import Batch, Limits, check_size
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import Vehicle

DEPOT = Position(24.14, 120.69)
HOURS = 8.0

_SITES_A_CLUSTER = 12
_CLUSTERED_SHARE = 0.6
_CLUSTER_SPREAD = 0.04  # as a share of the region's sides


@dataclass(frozen=True)
class Region:
    """One of the paper's networks: its box in degrees, its sizes, and its CO2 cap a batch."""

    lat: tuple[float, float]
    lon: tuple[float, float]
    network_sites: int
    batch_sites: int
    vehicles: int
    deployment_groups: int
    co2_tonnes: float


REGIONS = {
    "iot-500": Region((24.07, 24.18), (120.60, 120.75), 500, 40, 5, 3, 0.4),
    "iot-1000": Region((24.01, 24.23), (120.51, 120.82), 1000, 90, 10, 4, 0.8),
    "iot-1500": Region((23.98, 24.26), (120.46, 120.85), 1500, 140, 15, 5, 1.2),
}


def get_region(name: str) -> Region:
    """The region of that name."""
    if name not in REGIONS:
        raise unknown("region", name, REGIONS)
    return REGIONS[name]


def between(rng: Random, low: float, high: float) -> float:
    """A uniform draw. Only `Random.random` is promised the same stream in every Python."""
    return low + (high - low) * rng.random()


def draw_positions(rng: Random, region: Region, count: int) -> list[Position]:
    """Points in the region: most in clusters, as sensors stand in towns, and the rest anywhere."""
    centres = [(rng.random(), rng.random()) for _ in range(1 + count // _SITES_A_CLUSTER)]
    positions: list[Position] = []
    while len(positions) < count:
        north, east = rng.random(), rng.random()
        if rng.random() < _CLUSTERED_SHARE:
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
        20 sites if that is more. The CO2 cap grows with a fleet that is larger than the paper's.
    seed
        Selects the batch.
    rules
        Rules of a real day to add to it: ``windows``, ``shifts``, ``break``, ``depots``,
        ``open-routes``, ``under-way``, ``travel-minutes``, ``skills`` and ``optional``.

    Raises
    ------
    InputError
        For an unknown region or rule, or more than 5,000 sites or vehicles.
    """
    area = get_region(region)
    sites = area.batch_sites if sites is None else whole_number("sites", sites)
    if vehicles is None:
        vehicles = max(area.vehicles, math.ceil(sites / 20))
    check_size(sites, whole_number("vehicles", vehicles, 1))
    rng = Random(whole_number("seed", seed))
    rules = [rules] if isinstance(rules, str) else rules
    batch = Batch(
        name="-".join([f"{region}-n{sites}-s{seed}", *sorted(set(rules))]),
        depot=DEPOT,
        sites=tuple(
            Site(f"s{i + 1}", place.lat, place.lon, round(between(rng, 0.6, 0.8), 3))
            for i, place in enumerate(draw_positions(rng, area, sites))
        ),
        vehicles=draw_fleet(rng, vehicles),
        limits=Limits(HOURS, round(area.co2_tonnes * max(1, vehicles / area.vehicles), 6)),
    )
    return with_rules(batch, rules, seed) if rules else batch
