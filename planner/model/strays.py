"""Sites that lie so far from all the others that their positions are likely mistyped."""

from collections.abc import Sequence

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.geo import great_circle_km
from maintroute.models.messages import abridged
from maintroute.planner.model.network import NetworkSite

_NEAR_KM = 50.0  # an outlying village, however small the town
_GAP = 5.0  # times the distance of the farthest site that is no stray
_MOST_STRAYS = 0.25  # of the sites: more are a second town


def strays(lat_lon: Floats) -> Mask:
    """For each place, whether it is one of a few that lie beyond a wide gap round the rest."""
    km = great_circle_km(*lat_lon.T, *np.median(lat_lon, axis=0))
    outer = np.sort(km)[max(int((1 - _MOST_STRAYS) * len(km)) - 1, 0) :]
    beyond = outer[1:][outer[1:] > np.maximum(_GAP * outer[:-1], _NEAR_KM)]
    return np.asarray(km >= beyond.min(initial=np.inf))


def extent(lat_lon: Floats) -> list[list[float]]:
    """The south-western and the north-eastern corner of some places."""
    return [lat_lon.min(axis=0).tolist(), lat_lon.max(axis=0).tolist()]


def stray_notice(sites: Sequence[NetworkSite]) -> str:
    """The words that name the strays among some sites. They are empty if there is none."""
    places = np.array([(site.lat, site.lon) for site in sites])
    far = strays(places)
    listed = abridged(
        (_named(sites[i], places[~far]) for i in np.flatnonzero(far).tolist()), 8, "; "
    )
    return listed and f"check the position of {listed}"


def _named(site: NetworkSite, others: Floats) -> str:
    def km_from(lat: float, lon: float) -> float:
        return float(great_circle_km(lat, lon, others[:, 0], others[:, 1]).min())

    slips = {
        "its latitude may have the wrong sign": (-site.lat, site.lon),
        "its longitude may have the wrong sign": (site.lat, -site.lon),
        "both may have the wrong sign": (-site.lat, -site.lon),
        "they may be swapped": (site.lon, site.lat),
    }
    slip = next((f", so {words}" for words, at in slips.items() if km_from(*at) < _NEAR_KM), "")
    return (
        f"site {site.id}{f' ({site.name})' if site.name else ''}: {site.lat:.10g}, "
        f"{site.lon:.10g} is {km_from(site.lat, site.lon):,.0f} km from the rest{slip}"
    )
