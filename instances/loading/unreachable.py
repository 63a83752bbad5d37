"""The sites that make a batch or a network infeasible on their own."""

import logging

import numpy as np

from maintroute.instances.departures import has_shift
from maintroute.models.activities import PAPER_ACTIVITIES
from maintroute.models.geo import great_circle_km
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.reach import (
    least_round_trip_km,
    out_of_reach,
    trip_hours,
    within_reach,
)
from maintroute.models.routing.site import Site
from maintroute.models.wording import abridged
from maintroute.planner.model.network import Network

_SITES_AT_ONCE = 500

_log = logging.getLogger(__name__)


def unreachable(places: Batch | Network) -> tuple[list[int], str]:
    """The positions of the sites that must be visited and that no vehicle can serve, and why."""
    if _is_real_day(places):
        causes = out_of_reach(places) if isinstance(places, Batch) else _never_served(places)
        return list(causes), abridged(causes.values(), 100)
    hours = _too_far(places)
    names = (f"{places.sites[site].id} ({least:,.1f} h)" for site, least in hours.items())
    why = f"no vehicle can reach these sites and return within its hours: {abridged(names, 100)}"
    return list(hours), why


def notice_unreachable(batch: Batch) -> None:
    """Name the sites that make a batch infeasible on their own."""
    sites, why = unreachable(batch)
    if sites:
        remedy = Message("%s leaves them out", Setting("skip_unreachable", True))
        _log.warning("%s: %s; %s", batch.name, why, remedy)


def _is_real_day(places: Batch | Network) -> bool:
    if places.depots or not all(vehicle.returns for vehicle in places.vehicles):
        return True
    if isinstance(places, Network):
        return any(site.day_rules for site in places.sites) or any(map(has_shift, places.vehicles))
    return (
        places.has_clock
        or places.travel_minutes is not None
        or bool(places.demand.max() > places.fleet.capacity.max())
        or any(site.needs or site.skip_cost is not None for site in places.sites)
    )


def _never_served(network: Network) -> dict[int, str]:
    """`out_of_reach` on a day when every site has failed, and so takes longest."""
    causes: dict[int, str] = {}
    # Only a matrix has shortcuts through other sites, and with one a network fits in a batch.
    step = _SITES_AT_ONCE if network.matrix_km is None else len(network.sites)
    for first in range(0, len(network.sites), step):
        sites = network.sites[first : first + step]
        batch = Batch(
            sites=tuple(Site(s.id, s.lat, s.lon, reliability=0, **s.day_rules) for s in sites),
            vehicles=network.vehicles,
            depot=network.depot,
            depots=network.depots,
            limits=network.limits,
            break_time=network.break_time,
            matrix_km=network.matrix_km,
        )
        causes |= {first + site: cause for site, cause in out_of_reach(batch).items()}
    return causes


def _too_far(places: Batch | Network) -> dict[int, float]:
    """The sites beyond a round trip from the depot, and the least hours of each."""
    if isinstance(places, Batch):
        service = places.service_hours[1:]
    else:  # a visit is longest when the site has surely failed
        service = np.full(len(places.sites), PAPER_ACTIVITIES.expected_minutes(0.0) / 60)
    if places.matrix_km is None:
        points = places.lat_lon
        assert points is not None
        km = 2 * great_circle_km(*points[0], *points[1:].T)
    else:
        km = least_round_trip_km(places.matrix_km)[1:]
    fits = within_reach(places.fleet, km, service)
    least = trip_hours(km, places.fleet.speed_kmh.max(), service)
    return {site: float(least[site]) for site in np.flatnonzero(~fits).tolist()}
