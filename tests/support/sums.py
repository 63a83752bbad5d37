"""Seeded tiny batches with limits on sums and other rules of a trip, and their optima.

It shares no code with the evaluator or any solver. `support.days` drives each trip without them.
"""

from dataclasses import replace
from functools import cache
from itertools import accumulate, pairwise, product
from math import inf
from random import Random

from maintroute.models import trip_rule
from support.days import drive, skipping, tiny_day
from support.enumeration import all_routes
from support.oracle import distances, keeps
from support.tiny import tiny_batch

SUMS = ("max_stops", "max_km", "loads", "adds")


@trip_rule(adds=True)
def charge(batch, trip, per_km, most):
    use = per_km * trip.km + sum(1 + int(site[1:]) % 3 for site in trip.sites)
    return use, most[trip.vehicle]


def tiny_with(seed, rules=None, most_sites=5):
    """A batch or a day with these rules, or with any mix of `SUMS`. Some have no solution."""
    rng = Random(seed)
    base = (tiny_day if seed % 2 else tiny_batch)(seed, most_sites)
    base = replace(base, limits=replace(base.limits, co2_tonnes=None))
    return with_rules(base, rng, rules or rng.sample(SUMS, rng.randint(1, 4)))


def with_rules(batch, rng, rules):
    """The batch with limits that are each near a vehicle's share of the work."""
    sites, vans, own = [{} for _ in batch.sites], [{} for _ in batch.vehicles], []
    count, km = len(sites), distances(batch)
    tour = sum(km[a][b] for a, b in pairwise([*range(count + 1), 0]))
    slack = 0.85 + 0.15 * len(rules)  # or few batches would keep them all

    def share(total):
        return total * slack * rng.uniform(0.9, 2.2) / len(vans)

    for van, vehicle in zip(vans, batch.vehicles, strict=True):
        if "max_stops" in rules and rng.random() < 0.85:
            van["max_stops"] = round(share(count))
        if "max_km" in rules and rng.random() < 0.85:
            van["max_km"] = tour * slack * rng.uniform(0.4, 1)
        if "loads" in rules:
            van["capacity"] = {"crates": round(share(2 * count)), "litres": share(count)}
            van["capacity"] |= {} if vehicle.capacity is None else {"kg": vehicle.capacity}
        elif "pickup" in rules and vehicle.capacity is None:
            van["capacity"] = round(share(3 * count))
        if "cost_per_hour" in rules:
            van["cost_per_hour"] = rng.choice([0, 40, 300])
    for i, (keys, site) in enumerate(zip(sites, batch.sites, strict=True)):
        if "loads" in rules:
            keys["demand"] = {"kg": site.demand, "crates": rng.randint(0, 4)}
            keys["demand"]["litres"] = rng.uniform(0, 2)
        if "pickup" in rules:
            keys["pickup"] = (
                {"crates": rng.randint(0, 4)} if "loads" in rules else rng.randint(0, 6)
            )
        if "after" in rules and i and rng.random() < 0.4:
            keys["after"] = batch.sites[first := rng.randrange(i)].id
            if "pickup" in rules and "loads" not in rules:
                keys["pickup"] = -max(sites[first]["pickup"], 0)
        if "windows" in rules and rng.random() < 0.7:
            opens = batch.vehicles[0].shift_start + rng.choice([0, 0.25, 0.5])
            windows = [(opens, opens + 0.4), (opens + 1.25, opens + rng.choice([1.75, 3]))]
            keys |= {"opens": None, "closes": None, "windows": windows}
    if "adds" in rules:
        per_km = rng.choice([0, 0.2])
        most = {v.id: share(2 * count) + per_km * tour * 0.7 for v in batch.vehicles}
        own.append(charge.with_params(per_km=per_km, most=most))
    return replace(
        batch,
        sites=[replace(site, **keys) for site, keys in zip(batch.sites, sites, strict=True)],
        vehicles=[replace(van, **keys) for van, keys in zip(batch.vehicles, vans, strict=True)],
        rules=own,
        break_time=None if "windows" in rules else batch.break_time,
    )


def _of(amounts, load, absent=0):
    return amounts.get(load, absent) if isinstance(amounts, dict) else amounts


def _keeps_sums(batch, vehicle, sites, km):
    limits = [(len(sites), vehicle.max_stops), (km, vehicle.max_km)]
    for load in vehicle.capacity if isinstance(vehicle.capacity, dict) else [""]:
        changes = [_of(site.pickup, load) - _of(site.demand, load) for site in sites]
        on_board = accumulate(changes, initial=sum(_of(site.demand, load) for site in sites))
        limits.append((max(on_board), _of(vehicle.capacity, load)))
    for rule in batch.rules:
        use = rule.params["per_km"] * km + sum(1 + int(site.id[1:]) % 3 for site in sites)
        limits.append((use, rule.params["most"][vehicle.id]))
    return all(keeps(use, limit) for use, limit in limits)


def pricer(batch):
    """The function that gives the objective of routes, or ``inf`` if they break a rule."""
    matrix = distances(batch)
    bare = [replace(site, demand=0, pickup=0, after=None) for site in batch.sites]
    choices = [
        [replace(site, windows=(), opens=a, closes=b) for a, b in site.windows] or [site]
        for site in bare
    ]
    vans = [replace(v, capacity=None, cost_per_km=1, fixed_cost=0) for v in batch.vehicles]

    @cache
    def day(chosen):
        return replace(batch, sites=chosen, vehicles=vans, rules=())

    @cache
    def trip_cost(k, route):
        vehicle, sites = batch.vehicles[k], [batch.sites[i] for i in route]
        if not route and not vehicle.under_way:
            return 0.0
        if any(s.after not in (None, *(o.id for o in sites[:at])) for at, s in enumerate(sites)):
            return inf
        days = product(*(own if i in route else own[:1] for i, own in enumerate(choices)))
        trips = [drive(day(chosen), matrix, vans[k], route) for chosen in days]
        km, hours = trips[0].cost, min((trip.hours for trip in trips if trip.fits), default=inf)
        if hours == inf or not _keeps_sums(batch, vehicle, sites, km):
            return inf
        rate = vehicle.cost_per_km
        rate = batch.fuel_price / vehicle.km_per_litre if rate is None else rate
        return km * rate + vehicle.fixed_cost + hours * vehicle.cost_per_hour

    def price(routes):
        visits = [i for route in routes for i in route]
        trips = sum(trip_cost(k, tuple(route)) for k, route in enumerate(routes))
        return trips + skipping(batch, visits) if len(visits) == len({*visits}) else inf

    return price


def least_price(batch):
    """The optimum, or ``inf``. The batch has no cap on CO2."""
    return min(map(pricer(batch), all_routes(batch)))
