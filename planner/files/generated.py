"""Seeded networks in the three regions of Yin (2025)."""

import math
from dataclasses import replace
from datetime import date, timedelta
from itertools import accumulate
from random import Random

from maintroute.instances.generated import (
    DEPOT,
    HOURS,
    between,
    draw_fleet,
    draw_positions,
    get_region,
)
from maintroute.models.checks import whole_number
from maintroute.models.routing.batch import Limits
from maintroute.planner.model.network import Network, NetworkSite, check_network_size

FIRST_DEPLOYMENT = date(2023, 1, 1)

# MTBF in hours, and the range of the radius in metres.
_MODELS = ((10_000, 10, 100), (12_500, 50, 150), (15_000, 100, 200))
_DAYS_BETWEEN_GROUPS = (20, 30)


def generate_network(
    region: str = "iot-500", *, sites: int | None = None, seed: int = 0
) -> Network:
    """A random network with the paper's depot, fleet and limits, deployed from 2023-01-01.

    Its plans start on that date unless they name another.

    Parameters
    ----------
    region
        Which of the paper's three regions it lies in: ``iot-500``, ``iot-1000`` or ``iot-1500``.
    sites
        How many sites it has. None gives the number in the region's name. The fleet and the CO2 cap
        are scaled with it.
    seed
        Selects the network. The same arguments give the same network.

    Raises
    ------
    InputError
        For an unknown region, or a number of sites that is not from 1 to 100,000.
    """
    area, name = get_region(region), region
    if sites is not None and sites != area.network_sites:
        check_network_size(whole_number("sites", sites, 1))
        vehicles = math.ceil(area.vehicles * sites / area.network_sites)
        cap = round(area.co2_tonnes * vehicles / area.vehicles, 6)
        area = replace(area, network_sites=sites, vehicles=vehicles, co2_tonnes=cap)
        name += f"-n{sites}"
    rng = Random(whole_number("seed", seed))
    soonest, latest = _DAYS_BETWEEN_GROUPS
    waits = [int(between(rng, soonest, latest + 1)) for _ in range(area.deployment_groups - 1)]
    dates = [FIRST_DEPLOYMENT + timedelta(days) for days in accumulate(waits, initial=0)]
    members = []
    for i, place in enumerate(draw_positions(rng, area, area.network_sites)):
        mtbf_hours, least, most = _MODELS[int(rng.random() * len(_MODELS))]
        radius_m = round(between(rng, least, most), 1)
        deployed = dates[i % len(dates)]
        members.append(
            NetworkSite(f"s{i + 1}", place.lat, place.lon, deployed, mtbf_hours, radius_m)
        )
    return Network(
        name=f"{name}-s{seed}" if seed else name,
        sites=tuple(members),
        vehicles=draw_fleet(rng, area.vehicles),
        depot=DEPOT,
        limits=Limits(HOURS, area.co2_tonnes),
        first_start=FIRST_DEPLOYMENT,
    )
