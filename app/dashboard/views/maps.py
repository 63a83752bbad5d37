"""A plan's sites and routes as the page's map takes them."""

from collections import Counter
from collections.abc import Sequence
from colorsys import hls_to_rgb
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.routing.trip import Trip
from maintroute.planner.crews.itinerary import Itinerary
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.strays import extent, strays
from maintroute.planner.workspace.reroutes import KeptRerouting

# Five steps of viridis. They grow lighter throughout, so they need no colour vision.
HEAT = (
    {"below": 0.6, "colour": "#440154", "label": "< 60"},
    {"below": 0.7, "colour": "#3b528b", "label": "60-70"},
    {"below": 0.8, "colour": "#21918c", "label": "70-80"},
    {"below": 0.9, "colour": "#5ec962", "label": "80-90"},
    {"below": 2.0, "colour": "#fde725", "label": "90+"},
)

# Dark enough to carry white text, and the first few are far apart for every kind of colour vision.
# Each route also has its vehicle's id on it.
_ROUTE_COLOURS = (
    *("#cf4d00", "#0061d5", "#1c1c1c", "#c02a8c", "#7a4a00", "#7a45d9", "#b3102a", "#00795c"),
    *("#5b6675", "#13307a", "#6b7400", "#007c91", "#6b1f3a", "#b4566b", "#7a1f8f"),
)
_GOLDEN_TURN = 0.381966
_DEGREE_DIGITS = 6


def _vehicle_colours(plan: Plan) -> dict[str, str]:
    """A colour for each vehicle, which it keeps in every cycle. The busiest get the clearest."""
    trips = Counter(trip.vehicle for cycle in plan.cycles for trip in cycle.evaluation.trips)
    return {vehicle: _colour(k) for k, (vehicle, _) in enumerate(trips.most_common())}


def _colour(position: int) -> str:
    if position < len(_ROUTE_COLOURS):
        return _ROUTE_COLOURS[position]
    channels = hls_to_rgb(position * _GOLDEN_TURN % 1, 0.32, 0.7)
    return "#" + bytes(round(255 * channel) for channel in channels).hex()


def site_layer(plan: Plan) -> dict[str, Any]:
    """What is the same on every day."""
    network = plan.network
    places, in_view = _rounded(network.lat_lon), ~strays(network.lat_lon)
    for cycle in plan.cycles:  # a far place that crews drive to is no mistake
        in_view[[0, *cycle.positions(network) + 1]] = True
    return {
        "view": extent(network.lat_lon[in_view]),
        "depot": places[0],
        "places": places[1:],
        "ids": [site.id for site in network.sites],
        "radii": [site.radius_m for site in network.sites],
        "heat": HEAT,
    }


def levels(reliability: Floats) -> list[float | None]:
    """Reliabilities for JSON, with null where a site is not in service."""
    return [None if np.isnan(level) else level for level in reliability.round(6).tolist()]


def route_layer(plan: Plan, cycle: Cycle) -> list[dict[str, Any]]:
    """Each vehicle's stops, as positions among the sites, its line, and its road if it is known."""
    network, colours, routes = plan.network, _vehicle_colours(plan), []
    for trip in cycle.evaluation.trips:
        line = network.node_lat_lon[network.nodes_of(trip.vehicle, trip.sites)]
        route = _route(plan, trip, trip.sites, cycle.geometry.get(trip.vehicle))
        routes.append(route | {"colour": colours[trip.vehicle], "line": _rounded(line)})
    return routes


def trip_layer(plan: Plan, trip: Itinerary, kept: KeptRerouting | None) -> dict[str, Any]:
    """As in `route_layer`. A vehicle that drives on from a rerouting has the line from there."""
    places = trip.positions or []
    if kept and (behind := len(kept.behind(trip.vehicle))) < len(trip.stops):
        places = [kept.position(trip.vehicle) or places[behind], *places[behind + 1 :]]
    return _route(plan, trip, [stop.site for stop in trip.stops], trip.road) | {
        "colour": _vehicle_colours(plan).get(trip.vehicle, _ROUTE_COLOURS[0]),
        "line": _rounded(np.array([(place.lat, place.lon) for place in places])),
    }


def _route(
    plan: Plan, trip: Trip | Itinerary, sites: Sequence[str], road: Floats | None
) -> dict[str, Any]:
    stops = [plan.network.index[site] for site in sites]
    line = None if road is None else _rounded(road)
    return {"vehicle": trip.vehicle, "km": trip.km, "stops": stops, "road": line}


def _rounded(points: Floats) -> Any:
    return points.round(_DEGREE_DIGITS).tolist()
