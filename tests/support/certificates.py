"""Certificates of small batches, changes to them, and brute force on the numbers they state."""

import json
from functools import cache
from itertools import pairwise, permutations
from math import inf
from random import Random

from maintroute.solvers import solve
from maintroute.solvers.certificates import checker
from support import days, sums
from support.exact import trying_batch

ALLOWED = 1 + 1e-9


def small_batch(seed):
    """Of up to 5 sites: plain with awkward numbers, a real day, or one with sums."""
    return (trying_batch, days.tiny_day, sums.tiny_with)[seed % 3](seed // 3, most_sites=5)


def certified(batch, seconds=300, **params):
    chosen = {"certify": True, "start": "none", "explain": False} | params
    return solve(batch, "mip", time_limit=seconds, params=chosen)


@cache
def _text(seed):
    return certified(small_batch(seed), 5).certificate


def certificate(seed):
    """A copy that may be changed."""
    return json.loads(_text(seed))


def or_inf(limit):
    return inf if limit is None else limit


def trip(problem, vehicle, route, allowed=ALLOWED):
    """Its cost and its CO2, or None if it breaks a limit. Sites count from 1."""
    if not route and not vehicle["under_way"]:
        return 0.0, 0.0
    places = [vehicle["start"], *route, *[vehicle["end"]] * (vehicle["end"] is not None)]
    km, minutes = sum(problem["km"][a][b] for a, b in pairwise(places)), problem["travel_minutes"]
    sites = [problem["sites"][i - 1] for i in route]
    drives = [
        minutes[a][b] / 60 if minutes else problem["km"][a][b] / vehicle["speed_kmh"]
        for a, b in pairwise(places)
    ]

    def hours(departure):
        time = departure
        for drive, site in zip(drives, sites, strict=False):
            time = max(time + drive, site["opens"])
            if time > or_inf(site["closes"]) * allowed:
                return inf
            time += site["service_hours"]
        time += sum(drives[len(sites) :])
        return time - departure if time <= or_inf(vehicle["shift_end"]) * allowed else inf

    # The best departure is the start of the shift, or just meets an end of some window.
    departures, ahead = [vehicle["shift_start"]], 0.0
    for drive, site in zip(drives, sites, strict=False):
        ahead += drive
        departures += [end - ahead for end in (site["opens"], site["closes"]) if end is not None]
        ahead += site["service_hours"]
    least = min(hours(max(time, departures[0])) for time in departures)
    uses = [s["per_km"] * km + sum(s["by_site"][i - 1] for i in route) for s in problem["sums"]]
    limits = zip([least, *uses], [vehicle["hours"], *vehicle["limits"]], strict=True)
    kept = least < inf and all(use <= or_inf(most) * allowed for use, most in limits)
    if not kept or {*route} & {*vehicle["cannot_serve"]}:
        return None
    return vehicle["fixed_cost"] + vehicle["cost_per_km"] * km, vehicle["co2_tonnes_per_km"] * km


def trips(problem, vehicle):
    """Each feasible route of a vehicle, the empty one too, with its cost and CO2."""
    sites = range(1, len(problem["sites"]) + 1)
    routes = (route for size in (0, *sites) for route in permutations(sites, size))
    return {route: found for route in routes if (found := trip(problem, vehicle, route))}


def _total(problem, visited, cost, co2, allowed):
    left = (site for i, site in enumerate(problem["sites"], 1) if i not in visited)
    fits = co2 <= or_inf(problem["co2_tonnes"]) * allowed
    return cost + sum(or_inf(site["skip_cost"]) for site in left) if fits else inf


def optimum(problem):
    """The least cost, or inf."""
    partial = {(frozenset(), 0.0, 0.0)}
    for vehicle in problem["vehicles"]:
        own = {(frozenset(route), *found) for route, found in trips(problem, vehicle).items()}
        longer = {(a | b, c + d, e + f) for a, c, e in partial for b, d, f in own if not a & b}
        partial, cleanest = set(), {}
        for sites, cost, co2 in sorted(longer, key=lambda each: each[1:]):
            if co2 < cleanest.get(sites, inf):
                cleanest[sites] = co2
                partial.add((sites, cost, co2))
    return min((_total(problem, *each, ALLOWED) for each in partial), default=inf)


def is_true(data):
    """Whether all that a certificate claims holds of its own numbers."""
    problem, best = data["problem"], optimum(data["problem"])
    if or_inf(data["lower_bound"]) > best * (1 + 1e-13):
        return False
    if data["objective"] is None:
        return data["claim"] != "optimal"
    wider, visits = ALLOWED + 2e-12, [site for route in data["routes"] for site in route]
    pairs = zip(problem["vehicles"], data["routes"], strict=True)
    found = [trip(problem, vehicle, route, wider) or (inf, inf) for vehicle, route in pairs]
    cost = _total(problem, visits, *map(sum, zip(*found, strict=True)), wider)
    right = len(visits) == len({*visits}) and abs(cost - data["objective"]) <= 1e-11 * cost < inf
    return right and (data["claim"] == "bound" or cost <= best * (1 + 1.001e-6))


def _leaves(value):
    """Each list or object that holds a number, with the key of that number."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(inner, list | dict):
            yield from _leaves(inner)
        elif type(inner) in (int, float):
            yield value, key


def _change_a_number(holder, rng):
    if leaves := [*_leaves(holder)]:
        place, key = rng.choice(leaves)
        if type(place[key]) is int:
            place[key] += rng.choice([-1, 1, 1, 2])
        else:
            place[key] *= rng.choice([0, -1, 0.1, 0.5, 0.9, 0.999, 1.001, 1.1, 2, 10, 1e6])


def _multiplier(data, rng):
    for _ in range(rng.choice([1, 1, 3, 10])):
        _change_a_number([s for s in data["proof"] if s["step"] != "split"], rng)


def _cut(data, rng):
    entries = [*data["rows"], *data["rows"], *data["subsets"]]
    if entries and rng.random() < 0.8:
        entry = rng.choice(entries)
        key = rng.choice([*entry])
        entry[key] = sorted({*entry[key]} ^ {rng.randint(0, len(data["problem"]["sites"]))})
        if rng.random() < 0.2:
            del entry[key]
    for step in (step for step in data["proof"] if "sites" in step and rng.random() < 0.3):
        sites = range(1, len(step["sites"]) + 1)
        members, worth = rng.sample(sites, rng.randint(1, len(sites))), rng.choice(step["sites"])
        step["rows"].append([len(data["rows"]), abs(worth)])
        data["rows"].append({"to": members, "tolls": [rng.uniform(-1, 1) for _ in members]})


def _branch(data, rng):
    proof = data["proof"]
    if not proof:
        return
    at, how = rng.randrange(len(proof)), rng.random()
    if how < 0.5:  # a split, and what follows it
        del proof[at : at + rng.choice([1, 2, 2, 3])]
    elif how < 0.7:
        proof[at] = rng.choice([{"step": "close"}, rng.choice(proof)])
    else:
        _change_a_number([step for step in proof if step["step"] == "split"], rng)


def _distance(data, rng):
    for _ in range(rng.choice([1, 1, 4])):
        _change_a_number(data["problem"]["km"], rng)


def _other_number(data, rng):
    _change_a_number([data["problem"][key] for key in ("sites", "sums", "vehicles")], rng)
    if data["problem"]["co2_tonnes"] and rng.random() < 0.3:
        data["problem"]["co2_tonnes"] *= rng.choice([1.001, 1.1, 2])


def _claim(data, rng):
    how = rng.random()
    if how < 0.2 or data["claim"] == "infeasible":
        data |= {"claim": "infeasible", "objective": None, "lower_bound": None, "routes": None}
        _other_number(data, rng)
    elif how < 0.7:
        data |= {"claim": "bound", "objective": None, "routes": None}
        data["lower_bound"] *= 1 + 10 ** rng.uniform(-9, 0)
    elif how < 0.8 or not data["routes"]:
        _change_a_number(data, rng)
    else:  # other routes, at their true cost
        rng.shuffle(data["routes"] if how < 0.9 else rng.choice(data["routes"]))
        problem, visits = data["problem"], [site for route in data["routes"] for site in route]
        pairs = zip(problem["vehicles"], data["routes"], strict=True)
        cost = sum((trip(problem, *pair, 1e9) or (0, 0))[0] for pair in pairs)
        data["objective"] = _total(problem, visits, cost, 0, 1)
        data["lower_bound"] = rng.choice([data["lower_bound"], data["objective"]])


CHANGES = {
    "a multiplier": _multiplier,
    "a cut": _cut,
    "a branch": _branch,
    "a distance": _distance,
    "another number of the problem": _other_number,
    "the claim": _claim,
}


def changed_verdict(seed, batches):
    """What is changed in a valid certificate, and ``rejected``, ``true`` or ``false``.

    A change to the proof alone cannot make the claim false, so half come with a higher bound.
    """
    rng = Random(seed)
    name, data, number = rng.choice([*CHANGES]), certificate(0), 0
    while data == certificate(number):
        CHANGES[name](data := certificate(number := rng.randrange(batches)), rng)
    if name in [*CHANGES][:3] and data["lower_bound"] and rng.random() < 0.5:
        data |= {"claim": "bound", "lower_bound": data["lower_bound"] * (1 + 1e-5)}
    try:
        checker.check(data)
    except (checker.Unproved, checker.Unreadable):
        return name, "rejected"
    return name, "true" if is_true(data) else "false"
