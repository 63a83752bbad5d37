"""The GPX and calendar files that the dashboard serves, held against the figures of plan.json."""

import re
from datetime import date
from itertools import pairwise

import pytest

from support.crew_files import read_events, read_gpx
from support.planning import haversine_km


def downloaded(client, **scope):
    gpx, ics = (client.get(f"/plans/1/export.{kind}", params=scope) for kind in ("gpx", "ics"))
    assert gpx.headers["content-type"] == "application/gpx+xml"
    assert ics.headers["content-type"] == "text/calendar; charset=utf-8"
    return read_gpx(gpx.content), read_events(ics.content)


def km_along(route):
    places = [{"lat": point.latitude, "lon": point.longitude} for point in route.points]
    return sum(haversine_km(a, b) for a, b in pairwise(places))


def times_of(route):
    return [re.search(r"\d\d:\d\d", point.description)[0] for point in route.points]


def test_they_have_each_trip_of_the_plan(visit, saved):
    gpx, events = downloaded(visit())
    routes, sites = iter(gpx.routes), {site["id"]: site for site in saved["network"]["sites"]}
    for cycle, event in zip(saved["cycles"], events, strict=True):
        assert event.dtstart.value == date.fromisoformat(cycle["date"])
        assert f", {len(cycle['visits'])} site" in event.summary.value
        for trip, line in zip(cycle["routes"], event.description.value.split("\n"), strict=True):
            route, back = next(routes), divmod(int(480 + 60 * trip["hours"] + 1 / 120), 60)
            times = "08:00", "{:02}:{:02}".format(*back)
            assert route.name == f"{trip['vehicle']} {cycle['date']}"
            assert [(p.name, p.latitude, p.longitude) for p in route.points[1:-1]] == [
                (name, sites[name]["lat"], sites[name]["lon"]) for name in trip["sites"]
            ]
            assert km_along(route) == pytest.approx(trip["km"])
            assert route.description.endswith(f"{trip['km']:.1f} km, {trip['hours']:.1f} h")
            assert (times_of(route)[0], times_of(route)[-1]) == times
            head = f"{trip['vehicle']}, {' to '.join(times)}, {trip['km']:.1f} km"
            assert line == f"{head}: {', '.join(trip['sites'])}"
    assert next(routes, None) is None


def test_a_rerouted_day_replaces_its_event_and_its_routes_can_be_driven(visit, saved):
    client, cycle = visit(), saved["cycles"][0]
    _, [planned] = downloaded(client, cycle=1)
    for trip in cycle["routes"]:
        client.post("/plans/1/crew/1/record", json={"site": trip["sites"][0], "activity": "cm"})
    broken = max(cycle["routes"], key=lambda trip: len(trip["sites"]))
    fields = {"vehicle": broken["vehicle"], "at": "08:40", "without": "yes"}
    assert client.post("/plans/1/crew/1/reroute", json=fields).json() == {}

    gpx, [event] = downloaded(client, cycle=1)
    assert (event.uid.value, event.dtstart.value) == (planned.uid.value, planned.dtstart.value)
    everyone = {visit["site"] for visit in cycle["visits"]}
    stops = {
        r.name.split()[0]: [p.name for p in r.points if p.name in everyone] for r in gpx.routes
    }
    dropped = [point.name.removesuffix(" (skipped)") for point in gpx.waypoints]
    assert stops[broken["vehicle"]] == broken["sites"][:1]
    assert dropped and sorted(sum(stops.values(), dropped)) == sorted(everyone)
    assert re.findall("^Skipped (.*): ", event.description.value, re.M) == dropped
    for route in gpx.routes:
        times, km = times_of(route), f"{km_along(route):.1f} km"
        assert times == sorted(times) and route.points[0].name == "depot"
        assert km in route.description
        line = f"^{route.name.split()[0]}, {times[0]} to .*{km}"
        assert re.search(line, event.description.value, re.M)
