"""A solution that is being changed, with its price, and the moves that change it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import inf
from random import Random
from typing import NamedTuple

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.solvers.routers.sisr.asking.gaps import arrays_of, best_gaps, measured
from maintroute.solvers.shared.answers import Answers, Extra, Route
from maintroute.solvers.shared.neighbours import nearest_sites

_NEIGHBOURS, _MOST_REMOVED, _LONGEST_STRING = 60, 12, 8
_GAPS_ASKED, _IDLE_TRIED = 16, 4
_BLINK_CHANCE, _NEW_TRIP_CHANCE, _EAGER_CHANCE = 0.03, 0.08, 0.2
_CO2_EXCESS = 30.0  # for twice the cap
_REMEMBERED = 50_000


class Priced(NamedTuple):
    """One trip. ``extra`` is the part of its cost and excess that asked rules give."""

    cost: float
    excess: float
    co2: float
    extra: Extra


class Draft:
    """Routes, and the sites that they leave out.

    Attributes
    ----------
    weight
        What an excess of 1 adds to a price.
    """

    def __init__(self, batch: Batch, form: Batch, answers: Answers, rng: Random) -> None:
        self._arrays, self._answers, self._rng = arrays_of(form), answers, rng
        sites, fleet = len(batch.sites), len(batch.vehicles)
        self._near = nearest_sites(self._arrays.km[: sites + 1, : sites + 1], _NEIGHBOURS, False)
        self._skip_cost = batch.day.skip_cost[1 : sites + 1].tolist()
        self._cap = batch.co2_cap_tonnes * (1 + 0.999 * TOLERANCE)
        self._first = [batch.site_positions.get(site.after or "") for site in batch.sites]
        self._followers: list[list[int]] = [[] for _ in batch.sites]
        for site, first in enumerate(self._first):
            if first is not None:
                self._followers[first].append(site)
        self._priced = lru_cache(_REMEMBERED)(self._price)
        self._table, self._sizes = np.zeros((fleet, sites), np.int16), np.zeros(fleet, int)
        self._vehicle: list[int | None] = [None] * sites
        self.routes: list[Route] = [()] * fleet
        self._trips = [self._priced(k, ()) for k in range(fleet)]
        self.weight = 1.0

    def become(self, routes: Sequence[Route]) -> None:
        """Take these routes, in which no site is twice."""
        changed = [k for k, route in enumerate(routes) if route != self.routes[k]]
        for k in changed:
            for site in self.routes[k]:
                self._vehicle[site] = None
        for k in changed:
            self._set(k, routes[k])

    def standing(self) -> Extra:
        """The objective and the excess, if every site that is left out may be."""
        fleet = self._of_fleet(sum(trip.co2 for trip in self._trips))
        skipped = (c for c, k in zip(self._skip_cost, self._vehicle, strict=True) if k is None)
        cost = sum(trip.cost for trip in self._trips) + sum(skipped) + fleet.cost
        return Extra(cost, sum(trip.excess for trip in self._trips) + fleet.excess)

    def complete(self) -> None:
        """Insert every site that is left out."""
        self.recreate([site for site, k in enumerate(self._vehicle) if k is None])

    def ruin(self) -> list[int]:
        """Take strings of sites from the trips around a site. Skipped sites there come along."""
        rng, removed, ruined = self._rng, list[int](), set[int]()
        wanted = rng.randint(1, min(_MOST_REMOVED, len(self._vehicle)))
        scattered = rng.random() < 0.2
        for site in self._near[rng.randrange(len(self._vehicle))].tolist():
            if len(removed) >= wanted:
                break
            site = rng.randrange(len(self._vehicle)) if scattered else site
            if (k := self._vehicle[site]) is None:
                removed += [site] * (site not in removed)
            elif k not in ruined or scattered:
                route = self.routes[k]
                size = 1 if scattered else rng.randint(1, min(len(route), _LONGEST_STRING, wanted))
                at = route.index(site)
                begin = rng.randint(max(0, at - size + 1), min(at, len(route) - size))
                removed += self._take_out(route[begin : begin + size])
                ruined.add(k)
        return [*dict.fromkeys(removed)]

    def rearrange(self) -> None:
        """Turn a part of a trip round, or let two vehicles trade their trips or their ends."""
        rng, routes = self._rng, [*self.routes]
        k = rng.choice([k for k, route in enumerate(routes) if route] or [0])
        other, whole = rng.randrange(len(routes)), rng.random() < 0.5
        one, two = routes[k], routes[other]
        a, b = (0, 0) if whole else (rng.randint(0, len(one)), rng.randint(0, len(two)))
        if other == k:
            a, b = (0, len(one)) if whole else sorted((a, b))
            routes[k] = one[:a] + one[a:b][::-1] + one[b:]
        else:
            routes[k], routes[other] = one[:a] + two[b:], two[:b] + one[a:]
        self.become(routes)

    def recreate(self, sites: list[int]) -> None:
        """Give each site its cheapest gap, or skip it. One that must follow another does."""
        rng, way, km = self._rng, self._rng.random(), self._arrays.km
        rng.shuffle(sites)
        if way < 0.3:
            sites.sort(key=lambda site: km[0, site + 1], reverse=way < 0.2)
        idle = np.flatnonzero(self._sizes == 0).tolist()
        spare = rng.sample(idle, min(len(idle), _IDLE_TRIED))
        forced = spare[0] if spare and rng.random() < _NEW_TRIP_CHANCE else None
        eager, waiting = rng.random() < _EAGER_CHANCE, set(sites)
        stack = [site for site in reversed(sites) if self._first[site] not in waiting]
        while stack:
            site, tried = stack.pop(), self._sizes > 0
            first = self._first[site]
            if (only := forced if first is None else self._vehicle[first]) is not None:
                tried[:], tried[only], forced = False, True, None
            else:
                spare = [k for k in spare if not self.routes[k]] or np.flatnonzero(~tried)[
                    :1
                ].tolist()
                tried[spare] = True
            self._insert(site, tried, inf if eager else self._skip_cost[site])
            stack += [follower for follower in self._followers[site] if follower in waiting]

    def _insert(self, site: int, tried: np.ndarray, least: float) -> None:
        """Ask about the gaps in the order of the other rules, for as long as one could be best."""
        weight, routes, chosen = self.weight, self.routes, None
        gaps = best_gaps(self._arrays, self._table, self._sizes, tried, site, weight, _GAPS_ASKED)
        co2 = sum([trip.co2 for trip in self._trips]) if self._cap < inf else 0.0
        fleet = self._of_fleet(co2)
        before = fleet.cost + weight * fleet.excess
        for added, vehicle, place in gaps.tolist():
            k, at = int(vehicle), int(place)
            old, route = self._trips[k], routes[k]
            if added - before - old.extra.cost - weight * old.extra.excess >= least:
                continue
            if chosen and self._rng.random() < _BLINK_CHANCE:
                continue
            routes[k] = longer = (*route[:at], site, *route[at:])
            try:
                extra = self._answers.of_trip(k, longer)
                more_co2 = self._priced(k, longer).co2 - old.co2 if self._cap < inf else 0.0
                fleet = self._of_fleet(co2 + more_co2)
            finally:
                routes[k] = route
            added += extra.cost - old.extra.cost + fleet.cost - before
            added += weight * (extra.excess - old.extra.excess + fleet.excess)
            if added < least:
                least, chosen = added, (k, longer)
        if chosen:
            self._set(*chosen)

    def _take_out(self, sites: Iterable[int]) -> list[int]:
        """With all that must come before or after them."""
        gone = [*sites]
        for site in gone:
            linked = (self._first[site], *self._followers[site])
            gone += [other for other in linked if other is not None and other not in gone]
        for k in dict.fromkeys(self._vehicle[site] for site in gone):
            if k is not None:
                self._set(k, tuple([site for site in self.routes[k] if site not in gone]))
        for site in gone:
            self._vehicle[site] = None
        return gone

    def _set(self, k: int, route: Route) -> None:
        self._trips[k], self.routes[k] = self._priced(k, route), route
        self._table[k, : len(route)], self._sizes[k] = route, len(route)
        for site in route:
            self._vehicle[site] = k

    def _price(self, k: int, route: Route) -> Priced:
        cost, excess, co2 = measured(self._arrays, k, np.array(route, np.int16))
        extra = self._answers.of_trip(k, route)
        return Priced(cost + extra.cost, excess + extra.excess, co2, extra)

    def _of_fleet(self, co2: float) -> Extra:
        cost, excess = (
            self._answers.of_fleet(tuple(self.routes)) if self._answers.has_fleet_rules else (0, 0)
        )
        if co2 > self._cap:
            excess += _CO2_EXCESS * (co2 - self._cap) / (self._cap or co2)
        return Extra(cost, excess)
