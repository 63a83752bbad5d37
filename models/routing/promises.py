"""Spot checks of what users' rules promise."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from math import isclose
from random import Random
from weakref import WeakKeyDictionary

from maintroute.models.messages import counted, notify
from maintroute.models.routing.asked import RuleError, Subject, in_words
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.own_rules import Rule
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.trip import AskedTrip, asked_trips

_SAMPLES, _FEW, _MOST_SITES = 150, 10, 60
_SECONDS = 0.5  # for each rule, so that a slow one gets fewer checks
_ROUNDING = 1e-10

_is_slow: WeakKeyDictionary[Batch, bool] = WeakKeyDictionary()  # of those that have passed


def promises_in_words(batch: Batch) -> str:
    """``stops (grows), kg (adds)``, or nothing if no rule of the user's promises anything."""
    made = {
        rule.name: (*rule.promises, *["rows"] * (rule.rows is not None))
        for rule in batch.rules
        if isinstance(rule, Rule)
    }
    return ", ".join(f"{name} ({', '.join(words)})" for name, words in made.items() if words)


def check_promises(batch: Batch, routes: Routes | None = None) -> None:
    """Try each rule on these routes, or on random ones. Raises `RuleError` with an example."""
    for rule in batch.rules:
        if isinstance(rule, Rule) and batch.sites:
            tried = _Check(batch, rule).run([routes] if routes else sample_routes(batch))
            if rule.promises and not routes and tried < _FEW:
                words = rule.name, counted(tried, "sample")
                notify("rule %s is slow, so its promises were tried on only %s", *words)


def check_once(batch: Batch) -> None:
    """`check_promises` on random routes, unless this batch has passed that."""
    if batch.rules and batch not in _is_slow:
        began = time.perf_counter()
        check_promises(batch)
        _is_slow[batch] = time.perf_counter() - began > 2 * _SECONDS * len(batch.rules)


def check_on_routes(batch: Batch, routes: Routes) -> None:
    """`check_promises` on a run's best routes, unless the rules are too slow to be asked again."""
    if promises_in_words(batch) and not _is_slow.get(batch):
        check_promises(batch, routes)


def sample_routes(batch: Batch) -> Iterator[Routes]:
    """Always the same, with few sites or many. Half go to near sites, as good routes do."""
    rng, count, fleet = Random(0), len(batch.sites), range(len(batch.vehicles))
    for turn in range(_SAMPLES):
        size = rng.randint(1, min(count, _MOST_SITES if turn % 3 else 6))
        sites = rng.sample(range(count), size)
        if turn % 2:
            near = batch.distance_km[sites[0] + 1, 1 : count + 1].argsort(kind="stable")
            sites = near[:size].tolist()
        drivers = rng.sample(fleet, rng.randint(1, min(len(fleet), 4)))
        cuts = pairwise([0, *sorted(rng.randint(0, size) for _ in drivers[1:]), size])
        shares = {k: tuple(sites[a:b]) for k, (a, b) in zip(drivers, cuts, strict=True)}
        yield tuple(shares.get(k, ()) for k in fleet)


class _Check:
    """One rule. Routes stand for all their trips, or else have just one."""

    def __init__(self, batch: Batch, rule: Rule) -> None:
        self._batch, self._rule, self._rng = batch, rule, Random(0)
        self._deadline = time.perf_counter() + _SECONDS
        self._longest = batch.distance_km.max() if "adds" in rule.promises else 0.0

    def run(self, samples: Iterable[Routes]) -> int:
        """Returns how many cases there was time for."""
        promises, done = self._rule.promises, 0
        tried = islice(samples, None if promises else 3)
        for whole in chain.from_iterable(map(self._cases, tried)):
            self._same("must give the same answer each time", whole, whole)
            if "any_order" in promises:
                mixed = tuple(tuple(self._rng.sample(route, len(route))) for route in whole)
                self._same("promises any_order", whole, mixed)
            if "alike" in promises:
                self._same("promises alike", whole, self._swapped(whole))
            if "adds" in promises:
                self._adds(self._subject(whole))
            if "grows" in promises:
                self._grows(whole)
            done += 1
            if time.perf_counter() > self._deadline:
                break
        return done

    def _cases(self, routes: Routes) -> list[Routes]:
        if self._rule.of_fleet:
            return [routes] * any(routes)
        idle = ((),) * len(routes)
        return [(*idle[:k], route, *idle[k + 1 :]) for k, route in enumerate(routes) if route]

    def _subject(self, routes: Routes) -> Subject:
        trips = asked_trips(self._batch, routes)
        return tuple(trips) if self._rule.of_fleet else next(trip for trip in trips if trip.sites)

    def _charge(self, routes: Routes) -> float:
        return self._rule.charge(self._batch, self._subject(routes))

    def _swapped(self, routes: Routes) -> Routes:
        takes: dict[int, int] = {}
        for group in self._batch.alike_vehicles:
            takes |= dict(zip(group, self._rng.sample(group, len(group)), strict=True))
        return tuple(routes[takes[k]] for k in range(len(routes)))

    def _same(self, promise: str, one: Routes, other: Routes) -> None:
        charges = self._charge(one), self._charge(other)
        if not isclose(*charges, rel_tol=_ROUNDING):
            raise self._broken(promise, zip((one, other), charges, strict=True))

    def _grows(self, routes: Routes) -> None:
        """Take off one last stop after another."""
        charge = self._charge(routes)
        while sum(map(len, routes)) > 1 and time.perf_counter() < self._deadline:
            k = self._rng.choice([k for k, route in enumerate(routes) if route])
            shorter = (*routes[:k], routes[k][:-1], *routes[k + 1 :])
            if (before := self._charge(shorter)) > charge * (1 + _ROUNDING):
                raise self._broken("promises grows", [(shorter, before), (routes, charge)])
            routes, charge = shorter, before

    def _adds(self, trip: AskedTrip) -> None:
        by_node, per_km, limits = self._batch.sums[self._rule.name]
        expected = by_node[trip.nodes[1:-1]].sum() + per_km * trip.km, limits[trip.driver[1]]
        use, limit = self._rule.ask(self._batch, trip)
        blur = 1e-12 * per_km * len(trip.sites) * self._longest
        if not isclose(use, expected[0], rel_tol=1e-11, abs_tol=blur) or limit != expected[1]:
            raise self._rule.error(
                f"promises adds, so by its shorter trips it should give {expected[0]:.12g} of "
                f"{expected[1]:g}, but gives {use:.12g} of {limit:g}",
                trip,
            )

    def _broken(self, promise: str, examples: Iterable[tuple[Routes, float]]) -> RuleError:
        def told(routes: Routes, charge: float) -> str:
            verdict = (
                f"costs {charge:.12g}" if self._rule.is_cost else "is broken" if charge else ""
            )
            return f"{verdict or 'is kept'} for {in_words(self._subject(routes))}"

        first, second = (told(*example) for example in examples)
        return RuleError(f"rule {self._rule.name} {promise}, but it {first}, and {second}")
