"""Networks with every rule of real operations, and a plain simulation that audits their plans."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from maintroute.models import Break, Calendar, Depot, NetworkVehicle, RecordedVisit
from support.planning import KEPT, _availability, _faces, haversine_km, on, quick, town

WEEK = ("mon", "tue", "wed", "thu", "fri")


def real_case(seed, sites=30, days=120, **settings):
    """A network that is 110 days old, its settings and its log, with every rule drawn at random."""
    rng, network, first = np.random.default_rng(seed), town(sites, seed, vehicles=3), 110

    def some_day(low=0, high=days):
        return on(first + int(rng.integers(low, high)))

    members = []
    for site in network.sites:
        opens = int(rng.choice([8, 10, 13, 15]))
        rules = {
            "opens": {"opens": opens, "closes": opens + 1.5},
            "needs": {"needs": ["ladder"]},
            "minutes": {"service_minutes": 35},
            "retired": {"retired": some_day(-10)},
            "serviced": {"last_serviced": some_day(-20, 20)},
        }
        drawn = {k: v for rule in rules.values() if rng.random() < 0.15 for k, v in rule.items()}
        members.append(replace(site, **drawn))
    away, closed = some_day(), some_day(20)
    shift = {"shift_start": 8, "shift_end": 17}
    fleet = [
        NetworkVehicle("a", 12, **shift, skills=["ladder"], days_off=[some_day(), some_day()]),
        NetworkVehicle("b", 11, **shift, start="home", days_off=[(away, away + timedelta(20))]),
        NetworkVehicle("c", 14, shift_start=9, shift_end=15, returns=False, skills=["ladder"]),
    ]
    homes = [Depot("home", 24.1, 120.65)]
    network = replace(
        network, sites=members, vehicles=fleet, depots=homes, break_time=Break(12, 13)
    )
    calendar = Calendar(
        workdays=WEEK,
        holidays=[closed + timedelta(k) for k in range(rng.integers(1, 25))],
        make_up_days=[some_day() for _ in range(5)],
    )
    ids = [members[i].id for i in rng.choice(sites, 5, replace=False)]
    log = [RecordedVisit(name, some_day(-15, days - 10), "failed") for name in ids[:3]]
    log += [RecordedVisit(name, some_day(-15, 0), "simple_pm") for name in ids[2:4]]
    log.append(RecordedVisit(ids[4], some_day(), "no access", note="a locked gate"))
    usual = {"start": on(first), "days": days, "calendar": calendar, "respond_days": 3}
    return network, quick(**usual | {"availability": 0.72, "seed": seed} | settings), log


def broken_limits(document):
    """Live through a plan's dict day by day, check its figures, and name the limits it breaks."""
    network, settings = document["network"], document["settings"]
    sites, start = {s["id"]: s for s in network["sites"]}, date.fromisoformat(settings["start"])
    logged, cycles = defaultdict(list), {cycle["date"]: cycle for cycle in document["cycles"]}
    for row in document["history"]:
        logged[row["date"]].append(row)
    last_visit = ""
    faces, ages, dead, broken, cost = _faces(network["sites"]), {}, {}, set(), 0.0
    for name, rows in logged.items():
        for row in rows:
            if row["activity"] in KEPT and name > sites[row["site"]].get("last_serviced", ""):
                last_visit = max(last_visit, name)
    first = min(date.fromisoformat(s["deployed"]) for s in sites.values())
    for day in range((first - start).days, settings["days"]):
        today = str(start + timedelta(day))
        worked = _is_worked(settings.get("calendar"), start + timedelta(day))
        dead = {name: waited + worked for name, waited in dead.items()}
        for row in logged[today]:
            if row["activity"] == "failed":
                dead.setdefault(row["site"], 0)
        for name, site in sites.items():
            ages[name] = ages[name] + 24 if today > site["deployed"] else 0
            if today == site.get("last_serviced"):
                ages[name], _ = 0, dead.pop(name, None)
        every = {
            n: (n not in dead) * math.exp(-ages[n] / s["mtbf_hours"]) for n, s in sites.items()
        }
        level = {
            n: every[n] for n, s in sites.items() if s["deployed"] <= today < s.get("retired", "9")
        }
        if day >= 0:
            availability = _availability(faces, level, settings["overlap"])
            assert document["availability"][day] == pytest.approx(availability, abs=1e-4)
            broken |= (
                {"availability"}
                if document["availability"][day] < settings["availability"]
                else set()
            )
            if min(level.values()) < (settings["min_reliability"] or 0):
                broken.add("min_reliability")
        done = [r for r in logged[today] if today > sites[r["site"]].get("last_serviced", "")]
        if today in cycles:
            done += cycles[today]["visits"]
            cost += sum(
                _trip(network, sites, r, every, today, broken) for r in cycles[today]["routes"]
            )
            broken |= set() if worked else {"calendar"}
            broken |= {"retired" for visit in cycles[today]["visits"] if visit["site"] not in level}
        for visit in (visit for visit in done if visit["activity"] in KEPT):
            repaired = dead.pop(visit["site"], None) is not None
            assert not repaired or visit["activity"] == "cm" or day < 0
            ages[visit["site"]] *= 0 if repaired else KEPT[visit["activity"]]
        if worked and day >= 0 and today > last_visit:
            limit = settings.get("respond_days", math.inf)
            broken |= {
                "respond_days" for n, waited in dead.items() if waited >= limit and n in level
            }
    assert document["total_cost"] == pytest.approx(cost)
    return broken


def _is_worked(calendar, day):
    if calendar is None:
        return True
    usual = (
        day.strftime("%a").lower() in calendar["workdays"] or str(day) in calendar["make_up_days"]
    )
    return usual and str(day) not in calendar["holidays"] + calendar["public_holidays"]


def _trip(network, sites, route, level, today, broken):
    """The cost of a route that leaves when it says. The limits that it breaks go to ``broken``."""
    van = next(v for v in network["vehicles"] if v["id"] == route["vehicle"])
    places = {"depot": network["depot"]} | {d["id"]: d for d in network.get("depots", [])}
    lunch = network.get("break", {"from": 0, "to": 0})

    def working(time):
        return time - min(max(time - lunch["from"], 0), lunch["to"] - lunch["from"])

    here, km, cost = places[van.get("start", "depot")], 0.0, 0.0
    clock = departure = working(route["departure"])
    faults = {"days_off": any(a <= today <= b for a, b in van.get("days_off", []))}
    for name in route["sites"]:
        site, r = sites[name], level[name]
        km += (leg := haversine_km(here, site))
        here, clock = site, max(clock + leg / van["speed_kmh"], working(site.get("opens", 0)))
        broken |= {"window"} if clock > working(site.get("closes", 99)) + 1e-7 else set()
        broken |= {"skills" for need in site.get("needs", []) if need not in van.get("skills", [])}
        clock += site.get("service_minutes", 9.5 * r + 20 * (1 - r)) / 60
        cost += 220 * r + 1000 * (1 - r)
    if van.get("returns", True):
        km += (leg := haversine_km(here, places[van.get("end", van.get("start", "depot"))]))
        clock += leg / van["speed_kmh"]
    assert route["departure"] >= van.get("shift_start", 0)
    faults["shift"] = clock > working(van.get("shift_end", 99)) + 1e-7
    faults["hours"] = clock - departure > network["limits"]["hours"] + 1e-7
    broken |= {name for name, found in faults.items() if found}
    return cost + km * 30 / van["km_per_litre"]
