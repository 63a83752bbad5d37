"""Seeded tiny batches with random rules, and their optima by trying all routes.

The oracle shares no code with the evaluator. It calls a rule's own function, on trips of its own.
"""

from dataclasses import replace
from functools import cache
from itertools import accumulate, pairwise, product
from math import inf
from random import Random
from types import SimpleNamespace
from zlib import crc32

from maintroute.models import Limits, fleet_cost, fleet_rule, trip_cost, trip_rule
from support.days import drive, skipping, tiny_day
from support.enumeration import all_routes
from support.exact import trying_batch
from support.oracle import distances, keeps


def luck(*facts):
    """A number from 0 to 1 that any change of the facts throws anew."""
    return Random(crc32(repr(facts).encode())).random()


def beginnings(sites):
    return [sites[: k + 1] for k in range(len(sites))]


def _seen(trip, any_order, alike):
    """As much of a trip as the promises allow a rule to see."""
    return None if alike else trip.vehicle, tuple(sorted(trip.sites)) if any_order else trip.sites


def lottery(rng, name):
    """A rule or a cost with no pattern at all, but for some random promises."""
    of_fleet, is_cost = rng.random() < 0.4, rng.random() < 0.4
    grows, any_order, alike = (rng.random() < 0.3 for _ in range(3))
    salt, chance, price = rng.random(), rng.choice([0.2, 0.5, 0.8]), rng.choice([3, 40, 500])

    def draw(trips):
        seen = [_seen(trip, any_order, alike) for trip in trips]
        if not grows:
            return luck(salt, sorted(seen) if alike else seen)
        if any_order:
            parts = [(v, a, b) for v, sites in seen for a in sites for b in sites if a < b]
        else:
            parts = [(v, start) for v, sites in seen for start in beginnings(sites)]
        return max((luck(salt, part) for part in parts), default=0) ** 8

    def function(batch, subject):
        drawn = draw(subject if of_fleet else [subject])
        return price * drawn if is_cost else (drawn, 1 - chance)

    function.__name__ = name
    decorator = [[trip_rule, trip_cost], [fleet_rule, fleet_cost]][of_fleet][is_cost]
    return decorator(grows=grows, any_order=any_order, alike=alike)(function)


@trip_rule(grows=True)
def stops(batch, trip, most=2):
    return len(trip.sites), most


@trip_rule(adds=True)
def battery(batch, trip, per_km=0.2, most=9.0):
    use = per_km * trip.km + sum(1 + int(site[1:]) % 3 for site in trip.sites)
    return use, most + (trip.vehicle == batch.vehicles[0].id)


@trip_rule(any_order=True, alike=True)
def no_pairs(batch, trip):
    return len(trip.sites) == 2, 0


@trip_rule(alike=True)
def far_enough(batch, trip, least=13.7):
    """A longer order of the same sites may mend it."""
    return -trip.km, -least


@fleet_rule
def balance(batch, trips, within=0.613):
    hours = [trip.hours for trip in trips] or [0]
    return max(hours) - min(hours), within


@fleet_rule(any_order=True, alike=True)
def two_crews(batch, trips):
    return 2, len(trips)


@trip_cost(alike=True)
def short_day(batch, trip, per_hour=40):
    """So a longer route can be the cheaper one, and the one that a CO2 cap forbids."""
    return per_hour * max(0.0, 2 - trip.hours)


@fleet_cost(alike=True)
def makespan(batch, trips, per_hour=100):
    return per_hour * max((trip.hours for trip in trips), default=0)


NAMED = (stops, battery, no_pairs, far_enough, balance, two_crews, short_day, makespan)
KEYS = ("max_stops", "max_km", "loads", "pickup", "after", "windows", "cost_per_hour")


def with_key(batch, key, rng):
    """With one of the rules that need no code."""
    sites, vehicles = batch.sites, batch.vehicles

    def each(parts, change):
        same = rng.getstate() if rng.random() < 0.5 else None  # which keeps alike vehicles alike
        return [replace(p, **change(same and rng.setstate(same))) for p in parts]

    if key == "max_stops":
        vehicles = each(vehicles, lambda _: {key: rng.choice([None, 0, 1, 2, 2, 3, 3])})
    elif key == "max_km":
        vehicles = each(vehicles, lambda _: {key: rng.choice([None, 30, rng.uniform(15, 60)])})
    elif key == "cost_per_hour":
        vehicles = each(vehicles, lambda _: {key: rng.choice([0, 20, 300])})
    elif key == "loads":
        names = ["kg", "box", "bulb"][: rng.randint(1, 3)]
        sites = [replace(s, demand={n: rng.randint(0, 4) for n in names}, pickup=0) for s in sites]
        room = each(vehicles, lambda _: {"capacity": {n: rng.randint(4, 10) for n in names}})
        vehicles = [
            replace(v, capacity=dict([*v.capacity.items()][k % 3 == 2 :]))
            for k, v in enumerate(room)
        ]
    elif key == "pickup":
        if not isinstance(sites[0].demand, dict):
            sites = [replace(s, demand=rng.randint(0, 4), pickup=rng.randint(0, 5)) for s in sites]
            vehicles = each(vehicles, lambda _: {"capacity": rng.randint(6, 12)})
        else:
            sites = [replace(s, pickup={n: rng.randint(0, 4) for n in s.demand}) for s in sites]
    elif key == "after":
        order = rng.sample(sites, len(sites))
        first = {b.id: a.id for a, b in pairwise(order) if rng.random() < 0.4}
        sites = [replace(s, after=first.get(s.id)) for s in sites]
    else:
        start = min(vehicle.shift_start for vehicle in vehicles) or 8
        sites = [_with_windows(s, start, rng) if rng.random() < 0.6 else s for s in sites]
    return replace(batch, sites=sites, vehicles=vehicles)


def _with_windows(site, start, rng):
    steps = [rng.choice([0.25, 0.5, rng.uniform(0.05, 1.2)]) for _ in range(2 * rng.randint(2, 3))]
    times = [start + time for time in accumulate(steps)]
    windows = [w for w in zip(times[::2], times[1::2], strict=True) if not 10 <= w[0] < w[1] < 10.4]
    return replace(site, opens=None, closes=None, windows=windows)


def varied_batch(seed, most_sites=5):
    """A batch or a day with one to three random rules of either sort. Some have no solution."""
    rng = Random(seed)
    batch = tiny_day(seed, most_sites) if seed % 2 else trying_batch(seed, most_sites)
    roomy = Limits(batch.limits.hours and 1.4 * batch.limits.hours, batch.limits.co2_tonnes)
    limits = roomy if seed % 3 else batch.limits
    batch, rules = replace(batch, vehicles=batch.vehicles[:3], limits=limits), {}
    for turn in range(rng.choice([1, 1, 2, 3])):
        if (sort := rng.random()) < 0.3:
            batch = with_key(batch, rng.choice(KEYS), rng)
        else:
            rule = rng.choice(NAMED) if sort < 0.55 else lottery(rng, f"lottery_{turn}")
            rules[rule.name] = rule
    return replace(batch, rules=[*rules.values()])


def _amount(given, load, absent=0):
    return (
        given.get(load, absent) if isinstance(given, dict) else absent if given is None else given
    )


def _keeps_keys(batch, vehicle, sites, km):
    ids = [site.id for site in sites]
    kept = keeps(len(sites), vehicle.max_stops) and keeps(km, vehicle.max_km)
    kept &= all(s.after is None or s.after in ids[:k] for k, s in enumerate(sites))
    for load in vehicle.capacity if isinstance(vehicle.capacity, dict) else [None]:
        for done in range(len(sites) + 1):
            on_board = sum(_amount(s.pickup, load) for s in sites[:done])
            on_board += sum(_amount(s.demand, load) for s in sites[done:])
            kept &= keeps(on_board, _amount(vehicle.capacity, load, None))
    return kept


def trip_of(batch, matrix, vehicle, route):
    """With each choice of windows tried. None if the vehicle may not drive it."""
    sites, options = [batch.sites[i] for i in route], []
    unladen = replace(vehicle, capacity=None, cost_per_km=1, fixed_cost=0)
    for chosen in product(*(site.windows or [(site.opens, site.closes)] for site in sites)):
        plain = list(batch.sites)
        for i, (opens, closes) in zip(route, chosen, strict=True):
            plain[i] = replace(plain[i], windows=(), opens=opens, closes=closes, demand=0)
        day = SimpleNamespace(**vars(batch) | {"sites": plain})
        options.append(drive(day, matrix, unladen, route))
    driven = min((trip for trip in options if trip.fits), key=lambda t: t.hours, default=None)
    if driven is None or not _keeps_keys(batch, vehicle, sites, km := driven.cost):
        return None
    rate = vehicle.cost_per_km
    rate = batch.fuel_price / vehicle.km_per_litre if rate is None else rate
    trip = SimpleNamespace(vehicle=vehicle.id, sites=tuple(s.id for s in sites), km=km)
    trip.hours, trip.co2 = driven.hours, driven.co2
    trip.price = km * rate + vehicle.fixed_cost + vehicle.cost_per_hour * trip.hours
    trip.price += _asked(batch, trip, of_fleet=False)
    return trip


def _asked(batch, subject, of_fleet):
    total = 0
    for rule in (rule for rule in batch.rules if rule.of_fleet == of_fleet):
        answer = rule(batch, subject)
        total += (
            answer if rule.is_cost else 0 if answer[0] <= answer[1] + 1e-9 * abs(answer[1]) else inf
        )
    return total


def objective_of(batch):
    """A function of routes that gives their objective, or inf if they break any rule."""
    matrix = distances(batch)
    trip = cache(lambda k, route: trip_of(batch, matrix, batch.vehicles[k], route))

    def objective(routes):
        visits = [i for route in routes for i in route]
        trips = [
            trip(k, tuple(r)) for k, r in enumerate(routes) if r or batch.vehicles[k].under_way
        ]
        if None in trips or len(set(visits)) < len(visits):
            return inf
        cost = sum(trip.price for trip in trips) + skipping(batch, visits)
        if cost == inf or not keeps(sum(trip.co2 for trip in trips), batch.limits.co2_tonnes):
            return inf
        return cost + _asked(batch, trips, of_fleet=True)

    return objective


def optimum(batch):
    """``(objective, routes)``, or None."""
    objective = objective_of(batch)
    best = min((objective(routes), routes) for routes in all_routes(batch))
    return best if best[0] < inf else None
