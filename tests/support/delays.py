"""Seeded delays of tiny days, and the best rest of each by plain enumeration.

It drives the whole day's own batch stop by stop, and never sees the batch that was made from it.
"""

import math
from dataclasses import replace
from itertools import pairwise, permutations, product
from random import Random

from maintroute.models import Position
from maintroute.planner.rerouting.delay import Delay
from support.days import judge, optimum, tiny_day, working
from support.oracle import distances, keeps


def delayed_day(seed, most_sites=5):
    """A batch, its best routes, a delay, and a worth for each site; None if it has no routes."""
    rng, batch = Random(seed), tiny_day(seed, most_sites)
    if not (best := optimum(batch)) or not any(best[1]):
        return None
    routes, trips = best[1], judge(batch, best[1])[2]
    begun = [trip for trip, route in zip(trips, routes, strict=True) if route]
    at = max(trip.departure for trip in begun) + rng.choice([0.3, 0.6, 1, 1.5, 2.2]) + 0.41
    done, positions = [], {}
    for vehicle, route in zip(batch.vehicles, routes, strict=True):
        done += [batch.sites[i].id for i in route[: rng.choice([0, 1, 1, 2])]][: len(route) - 1]
        if route and rng.random() < 0.4:
            positions[vehicle.id] = rng.choice(batch.sites).id
    without = [vehicle.id for vehicle in batch.vehicles if rng.random() < 0.15]
    worth = {site.id: rng.choice([0, 10, 11, 50, 100]) for site in batch.sites}
    delay = Delay(at, done, positions, without)
    if batch.matrix_km is None and batch.travel_minutes is None:
        near = {v: Position(24.14 + rng.uniform(-0.05, 0.05), 120.69) for v in positions}
        delay = replace(delay, positions=near)
    return batch, routes, delay, worth


class Remainder:
    """The rest of a day. Times are on the working clock."""

    def __init__(self, batch, routes, delay):
        self.batch, self.delay, self.now = batch, delay, working(batch, delay.at)
        self.sites = [i for i, site in enumerate(batch.sites) if site.id not in delay.done]
        self.node = {"depot": 0} | {p.id: n for n, p in enumerate(batch.sites + batch.depots, 1)}
        self.left = [trip.departure for trip in judge(batch, routes)[2]]
        self.done = [[i for i in route if i not in self.sites] for route in routes]
        self.back_at = [
            trip.departure + trip.hours if len(done) == len(route) else math.inf
            for trip, done, route in zip(judge(batch, routes)[2], self.done, routes, strict=True)
        ]
        self.km, self.here = [], []
        for vehicle, done in zip(batch.vehicles, self.done, strict=True):
            place, moved = delay.positions.get(vehicle.id), batch
            if isinstance(place, Position):
                spot = replace(batch.sites[0], id="here", lat=place.lat, lon=place.lon)
                moved = replace(batch, depots=(*batch.depots, spot))
            self.km.append(distances(moved))
            last = done[-1] + 1 if done else self.node[vehicle.start] if vehicle.under_way else None
            self.here.append(last if place is None else self.node.get(place, len(self.node)))

    def trip(self, k, route):
        """The cost of the rest, the CO2 of the whole day, and whether the whole day fits."""
        batch, van, km, here = self.batch, self.batch.vehicles[k], self.km[k], self.here[k]
        home, gone = self.node[van.start], here is not None
        past = [home, *(i + 1 for i in self.done[k]), here] * gone
        ahead = [here if gone else home, *(i + 1 for i in route)]
        ahead.append(self.node[van.end or van.start] if van.returns else ahead[-1])
        driven, to_drive = (sum(km[a][b] for a, b in pairwise(path)) for path in (past, ahead))
        grams = 367.91 - 13.841 * van.km_per_litre
        if van.id in self.delay.without or not (route or gone):
            return 0.0, driven * grams / 1e6, not route
        legs = [km[a][b] / van.speed_kmh for a, b in pairwise(ahead)]
        if batch.travel_minutes is not None:
            legs = [batch.travel_minutes[a, b] / 60 for a, b in pairwise(ahead)]
        sites = [batch.sites[i] for i in route]
        first = time = max(self.now, 0 if gone else working(batch, van.shift_start))
        fits = all(need in van.skills for site in sites for need in site.needs)
        for leg, site in zip(legs, sites, strict=False):
            time = max(time + leg, working(batch, site.opens) or 0)
            fits &= keeps(time, working(batch, site.closes))
            fits &= site.closes is None or site.closes >= self.delay.at
            time += site.expected_minutes / 60
        latest = time
        for leg, site in reversed(list(zip(legs, sites, strict=False))):
            closes = math.inf if site.closes is None else working(batch, site.closes)
            latest = min(latest - site.expected_minutes / 60, closes) - leg
        departure = self.left[k] if gone else max(first, latest)
        time += legs[-1]
        fits &= keeps(time - departure, batch.limits.hours)
        fits &= keeps(time, working(batch, van.shift_end))
        fits &= keeps(sum(batch.sites[i].demand for i in [*self.done[k], *route]), van.capacity)
        if gone and not self._gets_home(k) and self._may_be_back(k):
            return 0.0, (driven + to_drive) * grams / 1e6, not route
        cost = van.fixed_cost + to_drive * batch.fuel_price / van.km_per_litre
        return cost, (driven + to_drive) * grams / 1e6, bool(fits)

    def _drive_home(self, k):
        van, here, minutes = self.batch.vehicles[k], self.here[k], self.batch.travel_minutes
        end = self.node[van.end or van.start] if van.returns else here
        km = self.km[k][here][end]
        return km, km / van.speed_kmh if minutes is None else minutes[here, end] / 60

    def _gets_home(self, k):
        end, batch = self.now + self._drive_home(k)[1], self.batch
        in_shift = keeps(end, working(batch, batch.vehicles[k].shift_end))
        return in_shift and keeps(end - self.left[k], batch.limits.hours)

    def _may_be_back(self, k):
        van = self.batch.vehicles[k]
        if van.returns and van.id in self.delay.positions:
            return self._drive_home(k)[0] <= 0.2
        return self.back_at[k] <= self.now

    def rank(self, routes, worth, trip=None):
        """The stops skipped, their worth, and the cost; None if the day breaks a limit."""
        trips = [(trip or self.trip)(k, route) for k, route in enumerate(routes)]
        if not all(fits for _, _, fits in trips):
            return None
        if not keeps(sum(co2 for _, co2, _ in trips), self.batch.limits.co2_tonnes):
            return None
        out = [self.batch.sites[i] for i in self.sites if not any(i in route for route in routes)]
        needed = [site.id for site in out if site.skip_cost is None]
        cost = sum(cost for cost, _, _ in trips) + sum(site.skip_cost or 0 for site in out)
        return len(needed), sum(worth[site] for site in needed), cost

    def every_rank(self, worth):
        """The rank and the routes of every way to share out the stops, each in its best order."""
        fleet, known = range(len(self.batch.vehicles)), {}

        def best_order(k, stops):
            if (k, stops) not in known:
                trips = (self.trip(k, order) for order in permutations(stops))
                known[k, stops] = min(trips, key=lambda trip: (not trip[2], trip[0]))
            return known[k, stops]

        for owners in product([None, *fleet], repeat=len(self.sites)):
            pairs = list(zip(self.sites, owners, strict=True))
            routes = [tuple(i for i, owner in pairs if owner == k) for k in fleet]
            if rank := self.rank(routes, worth, best_order):
                yield rank, routes

    def routes_of(self, found):
        """A rerouting's routes in terms of the whole day's batch."""
        trips = {trip.vehicle: trip.sites for trip in found.result.evaluation.trips}
        return [[self.node[s] - 1 for s in trips.get(v.id, ())] for v in self.batch.vehicles]
