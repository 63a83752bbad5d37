"""Routes for navigation devices (GPX 1.1) and for maps (GeoJSON)."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from maintroute.instances.tables.fields import SiteText
from maintroute.models.checks import InputError
from maintroute.models.geo import Position
from maintroute.models.messages import counted
from maintroute.planner.crews import wording
from maintroute.planner.crews.itinerary import Itinerary, skipped_by_day

_GPX = {"xmlns": "http://www.topografix.com/GPX/1/1", "version": "1.1", "creator": "maintroute"}
_OF_A_STOP = ("site", "arrival", "minutes", "beginning", "leaving", "opens", "closes")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def gpx_bytes(itineraries: Sequence[Itinerary]) -> bytes:
    """A route for each trip, a track where roads are known, and a waypoint for a skipped site."""
    root = Element("gpx", _GPX)
    for date, site in skipped_by_day(itineraries):
        if site.position is not None:
            point = _point(root, "wpt", site.position.lat, site.position.lon)
            _labelled(point, f"{site.site} (skipped)", f"skipped on {date}: {site.reason}")
    for itinerary in itineraries:
        sites = counted(len(itinerary.stops), "site")
        summary = f"{sites}, {itinerary.km:.1f} km, {itinerary.hours:.1f} h"
        if itinerary.break_time:
            summary += f", break {wording.break_times(itinerary)}"
        route = _labelled(SubElement(root, "rte"), _title(itinerary), summary)
        labels = [
            (itinerary.start, f"leave {wording.clock(itinerary, itinerary.departure)}"),
            *((stop.site, wording.visit_and_site(itinerary, stop)) for stop in itinerary.stops),
        ]
        if itinerary.end is not None:
            verb = "back" if itinerary.end == itinerary.start else "end"
            labels.append((itinerary.end, f"{verb} {wording.clock(itinerary, itinerary.back)}"))
        for place, label in zip(_positions(itinerary), labels, strict=True):
            _labelled(_point(route, "rtept", place.lat, place.lon), *label)
    for itinerary in itineraries:  # the schema wants all tracks after all routes
        if itinerary.road is not None:
            segment = SubElement(_labelled(SubElement(root, "trk"), _title(itinerary)), "trkseg")
            for lat, lon in itinerary.road.tolist():
                _point(segment, "trkpt", lat, lon)
    indent(root, " ")
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"


def _title(itinerary: Itinerary) -> str:
    return f"{itinerary.vehicle} {itinerary.date}"


def _point(parent: Element, tag: str, lat: float, lon: float) -> Element:
    lon = -180.0 if round(lon, 7) == 180 else lon  # the schema's range ends before 180
    return SubElement(parent, tag, lat=f"{lat:.7f}", lon=f"{lon:.7f}")


def _labelled(element: Element, name: str, description: str = "") -> Element:
    SubElement(element, "name").text = _NOT_IN_XML.sub("\ufffd", name)
    if description:
        SubElement(element, "desc").text = _NOT_IN_XML.sub("\ufffd", description)
    return element


def geojson_bytes(itineraries: Sequence[Itinerary]) -> bytes:
    """A line for each trip and a point for each stop, depot and skipped site, by ``kind``."""
    features = [feature for itinerary in itineraries for feature in _features(itinerary)]
    depots = dict.fromkeys(
        (name, _positions(trip)[at])
        for trip in itineraries
        for name, at in ((trip.start, 0), (trip.end, -1))
        if name is not None
    )
    for name, at in depots:
        features.append(_feature("Point", [at.lon, at.lat], kind="depot", depot=name))
    for date, (site, place, reason, cost) in skipped_by_day(itineraries):
        if place is not None:
            why = {"reason": reason, "skip_cost": None if math.isnan(cost) else cost}
            point = [place.lon, place.lat]
            features.append(_feature("Point", point, kind="skipped", date=date, site=site, **why))
    as_json = json.JSONEncoder(ensure_ascii=False, default=lambda when: when.isoformat())
    lines = ",\n".join(map(as_json.encode, features))
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'.encode()


def _features(itinerary: Itinerary) -> list[dict[str, Any]]:
    places = [[place.lon, place.lat] for place in _positions(itinerary)]
    trip = {"vehicle": itinerary.vehicle, "date": itinerary.date, "cycle": itinerary.cycle}
    line = places if itinerary.road is None else itinerary.road[:, ::-1].tolist()
    parts = _cut_at_180(line if len(line) > 1 else line * 2)  # a trip may go nowhere
    break_from, break_to = itinerary.break_time or (None, None)
    route = _feature(
        "LineString" if len(parts) == 1 else "MultiLineString",
        parts[0] if len(parts) == 1 else parts,
        kind="route",
        **trip,
        sites=[stop.site for stop in itinerary.stops],
        km=itinerary.km,
        departure=itinerary.departure,
        back=itinerary.back,
        start=itinerary.start,
        end=itinerary.end,
        break_from=break_from,
        break_to=break_to,
    )
    return [route] + [
        _feature(
            "Point",
            places[order],
            kind="stop",
            **trip,
            order=order,
            **{name: getattr(stop, name) for name in _OF_A_STOP},
            **{name: text for name in SiteText._fields if (text := getattr(stop, name))},
        )
        for order, stop in enumerate(itinerary.stops, 1)
    ]


def _cut_at_180(line: list[list[float]]) -> list[list[list[float]]]:
    """The line in parts, none of which crosses longitude 180 (RFC 7946, section 3.1.9)."""
    parts = [line[:1]]
    for lon, lat in line[1:]:
        last_lon, last_lat = parts[-1][-1]
        edge = math.copysign(180, last_lon)
        if abs(lon) == 180:
            lon = edge
        elif abs(lon - last_lon) > 180:
            share = (edge - last_lon) / (lon + 2 * edge - last_lon)
            crossing = last_lat + share * (lat - last_lat)
            if last_lon != edge:
                parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([lon, lat])
    return [part for part in parts if len(part) > 1]


def _feature(shape: str, coordinates: list[Any], **properties: Any) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _positions(itinerary: Itinerary) -> list[Position]:
    if (positions := itinerary.positions) is None:
        raise InputError("a map needs the latitude and longitude of the depot and every site")
    return positions
