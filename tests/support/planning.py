"""Small networks, and an audit of plans that shares no code with the product."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import pytest
import shapely

from maintroute.instances import generate_network
from maintroute.models import Network, NetworkSite, PlanSettings, Position, Vehicle
from maintroute.planner.model.settings import NO_MARGINS
from maintroute.solvers import make_plan

START = date(2023, 1, 1)
METRES_A_DEGREE = 6_371_008.8 * math.pi / 180
KEPT = {"simple_pm": 0.7, "complex_pm": 0.3, "cm": 0.0}


def on(day):
    return START + timedelta(days=day)


def site(name, east_m=0.0, north_m=0.0, day=0, **more):
    """A site near the equator, where degrees are easy to turn into metres."""
    return NetworkSite(name, north_m / METRES_A_DEGREE, east_m / METRES_A_DEGREE, on(day), **more)


def network_of(*sites, **more):
    fleet = (Vehicle("v1", 12.5), Vehicle("v2", 10))
    start = min((s.deployed for s in sites if s.deployed), default=START)
    usual = {"sites": sites, "vehicles": fleet, "depot": Position(0, 0), "first_start": start}
    return Network(**usual | more)


def town(sites=60, seed=1, vehicles=2, spread=3, **of_sites):
    """A generated network, with discs ``spread`` times as wide so that many overlap."""
    large = generate_network(seed=seed)
    members = [
        replace(s, **{"radius_m": s.radius_m * spread} | of_sites) for s in large.sites[:sites]
    ]
    return replace(large, sites=members, vehicles=large.vehicles[:vehicles], name="town")


def quick(**settings):
    """Settings with little routing, and with no margins unless they are named."""
    return PlanSettings(**{"solver_params": {"iterations": 300}, **NO_MARGINS} | settings)


@cache
def town_plan(scheduler="value", **settings):
    return make_plan(town(), quick(scheduler=scheduler, **settings))


def polygon_faces(discs, corners=1024):
    """The area under each set of the discs (x, y, radius), from polygons of the same area."""
    widen = math.sqrt(math.tau / corners / math.sin(math.tau / corners))
    shapes = [shapely.Point(x, y).buffer(r * widen, quad_segs=corners // 4) for x, y, r in discs]
    pieces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.boundary(shapes))]))
    areas, tree = defaultdict(float), shapely.STRtree(shapes)
    for piece in pieces:
        if cover := frozenset(tree.query(piece.point_on_surface(), predicate="within").tolist()):
            areas[cover] += piece.area
    return areas


def haversine_km(a, b):
    lat1, lon1, lat2, lon2 = map(math.radians, (a["lat"], a["lon"], b["lat"], b["lon"]))
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + across))


def audit(document):
    """Replay a plan's dict by the hour, check its figures, and say whether its limits hold."""
    network, settings = document["network"], document["settings"]
    sites = {s["id"]: s for s in network["sites"]}
    start = date.fromisoformat(settings["start"])

    def day_of(text):
        return (date.fromisoformat(text) - start).days if text else 0

    done = defaultdict(list)
    for row in document["history"]:
        done[day_of(row["date"])].append(row)
    cycles = {cycle["day"]: cycle for cycle in document["cycles"]}
    born = {name: day_of(s["deployed"]) for name, s in sites.items()}
    faces, ages, cost, holds = _faces(network["sites"]), {}, 0.0, True
    for day in range(min(0, *born.values()), settings["days"]):
        ages = {name: ages[name] + 24 if name in ages else 0 for name in born if born[name] <= day}
        level = {name: math.exp(-age / sites[name]["mtbf_hours"]) for name, age in ages.items()}
        if day >= 0:
            availability = _availability(faces, level, settings["overlap"])
            assert document["availability"][day] == pytest.approx(availability, abs=1e-4)
            holds &= document["availability"][day] >= settings["availability"]
            holds &= min(level.values()) >= (settings["min_reliability"] or 0)
        if day in cycles:
            spent, within = _audit_cycle(network, sites, cycles[day], level)
            cost, holds = cost + spent, holds and within
        for visit in done[day] + (cycles[day]["visits"] if day in cycles else []):
            ages[visit["site"]] *= KEPT[visit["activity"]]
    assert document["total_cost"] == pytest.approx(cost)
    assert document["status"] == ("feasible" if holds else "violating")
    return holds


def _faces(sites):
    lat, lon = (sum(s[key] for s in sites) / len(sites) for key in ("lat", "lon"))
    discs = [
        (
            (s["lon"] - lon) * METRES_A_DEGREE * math.cos(math.radians(s["lat"])),
            (s["lat"] - lat) * METRES_A_DEGREE,
            s["radius_m"],
        )
        for s in sites
    ]
    areas = polygon_faces(discs, corners=256)
    return [([sites[i]["id"] for i in cover], area) for cover, area in areas.items()]


def _availability(faces, level, rule):
    combine = {"max": max, "min": min}.get(rule, lambda rs: 1 - math.prod(1 - r for r in rs))
    counted = [([level[name] for name in cover if name in level], area) for cover, area in faces]
    counted = [(combine(levels), area) for levels, area in counted if levels]
    return sum(value * area for value, area in counted) / sum(area for _, area in counted)


def _audit_cycle(network, sites, cycle, level):
    visited = [visit["site"] for visit in cycle["visits"]]
    assert sorted(set(visited)) == sorted(s for route in cycle["routes"] for s in route["sites"])
    cost = sum(220 * level[name] + 1000 * (1 - level[name]) for name in visited)
    fleet, co2, within = {v["id"]: v for v in network["vehicles"]}, 0.0, True
    for route in cycle["routes"]:
        vehicle = fleet.pop(route["vehicle"])
        stops = [network["depot"], *(sites[name] for name in route["sites"]), network["depot"]]
        km = sum(haversine_km(a, b) for a, b in pairwise(stops))
        minutes = sum(9.5 * level[name] + 20 * (1 - level[name]) for name in route["sites"])
        within &= km / vehicle["speed_kmh"] + minutes / 60 <= network["limits"]["hours"] + 1e-8
        cost += km * 30 / vehicle["km_per_litre"]
        co2 += km * (367.91 - 13.841 * vehicle["km_per_litre"]) * 1e-6
    return cost, within and co2 <= network["limits"].get("co2_tonnes", math.inf) + 1e-12
