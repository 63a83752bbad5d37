"""Each rule's promises hold on all routes of tiny batches, and a false one is caught."""

from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, permutations, product
from random import Random

import numpy as np
import pytest

from maintroute.models import Limits, Slack, evaluate
from maintroute.models.routing.constraints import CONSTRAINTS, Constraint, Trait
from maintroute.models.routing.rules.core import Capacity, Co2, Hours, Window, is_day
from support.days import tiny_day
from support.enumeration import all_routes
from support.tiny import evened, tiny_batch
from support.variants import KEYS, with_key


def same(vehicle, key):
    name = {"loads": "capacity", "pickup": "capacity"}.get(key, key)
    return {name: getattr(vehicle, name)} if hasattr(vehicle, name) else {}


def sample(seed):
    """Three sites, limits that many routes break, and a second vehicle like the first or worse."""
    batch = tiny_day(seed, 5) if seed % 2 else tiny_batch(seed, 5)
    batch = evened(batch) if seed % 4 == 0 else batch
    count = min(3, len(batch.sites))
    kept = np.ix_(*[[*range(count + 1), *range(len(batch.sites) + 1, len(batch.demand))]] * 2)
    first = replace(batch.vehicles[0], id="a", capacity=7, hours=1.2, co2_g_per_km=150)
    worse = [{}, {"km_per_litre": 5, "co2_g_per_km": 220}, {"speed_kmh": 15, "capacity": 4}]
    return replace(
        batch,
        sites=[replace(site, demand=(seed + 3 * i) % 7) for i, site in enumerate(batch.sites[:3])],
        vehicles=[first, replace(first, id="b", **worse[seed % 3])],
        limits=Limits(co2_tonnes=0.004),
        matrix_km=batch.distance_km[kept],
        travel_minutes=None if batch.travel_minutes is None else batch.travel_minutes[kept],
    )


BATCHES = [*map(sample, range(24))]
# For the rules beyond the core's. The vehicles differ in nothing more than they did.
KEYED = [
    replace(batch, vehicles=[replace(v, **same(batch.vehicles[0], key)) for v in plain.vehicles])
    for key in KEYS
    for seed, plain in enumerate(BATCHES[:8])
    if (batch := with_key(plain, key, Random(seed)))
]
TRAITS = {*Trait.__members__.values()} - {Trait.CORE}


@cache
def routings(batch):
    """Any sites may be left out."""
    return [*all_routes(replace(batch, sites=[replace(s, skip_cost=0) for s in batch.sites]))]


@cache
def broken(batch, routes):
    """The rule and the vehicle of each broken limit."""
    return {(s.constraint, s.vehicle) for s in evaluate(batch, routes).slacks if not s.holds}


@cache
def km(batch, k, route):
    return sum(batch.distance_km[step] for step in pairwise(batch.nodes_of(k, route)))


@cache
def is_symmetric(batch):
    return (batch.distance_km == batch.distance_km.T).all() and not is_day(batch)


def changed(routes, k, route):
    return (*routes[:k], tuple(route), *routes[k + 1 :])


@cache
def variant(batch, trait):
    if trait is Trait.ANY_COSTS:
        sites = [replace(s, skip_cost=s.skip_cost and 3.0) for s in batch.sites]
        vehicles = [replace(v, fixed_cost=1e4) for v in batch.vehicles]
        return replace(batch, sites=sites, vehicles=vehicles)
    best = replace(batch.vehicles[0], speed_kmh=60, hours=2, co2_g_per_km=100)
    best = replace(best, capacity=9) if best.capacity == 7 else best
    return replace(batch, vehicles=[replace(best, id=name) for name in "cd"])


def allowed(batch, routes, trait):
    """The batches and routes that keep a rule with this trait, given that these routes do."""
    (a, b), (first, second) = routes, batch.vehicles
    for k, route in enumerate(routes):
        orders = {
            Trait.ANY_ORDER: permutations(route),
            Trait.SHORTER_ORDER: (
                o for o in permutations(route) if km(batch, k, o) <= km(batch, k, route)
            ),
            Trait.GROWS_AT_END: (route[:size] for size in range(1, len(route))),
            Trait.GROWS: (o for size in range(len(route)) for o in combinations(route, size)),
        }
        yield from ((batch, changed(routes, k, order)) for order in orders.get(trait, ()))
        if trait is Trait.REVERSIBLE and is_symmetric(batch):
            yield batch, changed(routes, k, route[::-1])
    if trait is Trait.ALIKE_VEHICLES and replace(first, id="b") == second:
        yield batch, (b, a)
    if trait in (Trait.BETTER_VEHICLE, Trait.ANY_COSTS):
        yield variant(batch, trait), routes
    there, other = km(batch, 0, a), km(batch, 1, b)
    further = first.speed_kmh == second.speed_kmh and other >= there
    if trait is Trait.BETTER_VEHICLE and not first.under_way and (not a or further):
        yield batch, (b, a)
    if trait is Trait.JOINABLE and not is_day(batch) and km(batch, 0, a + b) <= there + other:
        yield batch, (a + b, ())


def refutes(rule, trait, batch):
    def owners(batch, routes):
        return {vehicle for name, vehicle in broken(batch, routes) if name == rule.name}

    if trait is Trait.OWN_TRIP:
        verdicts = {}
        return any(
            None in owners(batch, routes)
            or verdicts.setdefault((k, routes[k]), v.id in owners(batch, routes))
            != (v.id in owners(batch, routes))
            for routes, (k, v) in product(routings(batch), enumerate(batch.vehicles))
        )
    kept = (routes for routes in routings(batch) if not owners(batch, routes))
    return any(owners(*other) for routes in kept for other in allowed(batch, routes, trait))


def false_traits(rule, declared, batches=BATCHES):
    batches = [batch for batch in batches if rule.name in {r.name for r in batch.constraints}]
    assert batches, "no sample has this rule"
    return {
        t for t in TRAITS if t in declared and any(refutes(rule, t, batch) for batch in batches)
    }


FORMS = {rule.name: rule for batch in BATCHES + KEYED for rule in batch.constraints}


def test_every_rule_has_a_sample():
    assert {rule.kind for rule in CONSTRAINTS} == {rule.kind for rule in FORMS.values()}


@pytest.mark.parametrize("rule", FORMS.values(), ids=FORMS)
def test_no_routes_refute_a_declared_trait(rule):
    batches = BATCHES if Trait.CORE in rule.traits else KEYED
    assert false_traits(rule, rule.traits, batches) == set()


@pytest.mark.parametrize(
    ("rule", "trait"),
    [
        (Hours, Trait.GROWS),
        (Hours, Trait.JOINABLE),
        (Co2, Trait.ANY_ORDER),
        (Co2, Trait.OWN_TRIP),
        (Window, Trait.SHORTER_ORDER),
    ],
)
def test_a_trait_that_a_rule_lacks_is_refuted(rule, trait):
    assert trait in false_traits(rule(), trait)


def test_a_rule_that_keeps_no_promise_is_refuted_on_each():
    class Fickle(Constraint):
        def __init__(self):
            self.name = self.label = self.digest = "fickle"

        def measure(self, batch, usage):
            trips = sum((k + 2) * n @ 3 ** np.arange(len(n)) for k, (n, _) in usage.drives.items())
            return [Slack(self.name, "a", (trips + batch.fleet.fixed_cost[0]) % 7, 3)]

    rule = Fickle()
    assert false_traits(rule, TRAITS, [replace(b, rules=[rule]) for b in BATCHES]) == TRAITS


@pytest.mark.parametrize(
    "rule", [r for r in CONSTRAINTS if r.terms(BATCHES[0])], ids=lambda rule: rule.name
)
def test_routes_with_all_the_terms_of_others_use_no_less(rule):
    def terms(batch, routes, vehicles):
        nodes, by_km = rule.terms(batch)
        steps = {(k, *step) for k in vehicles for step in pairwise(batch.nodes_of(k, routes[k]))}
        visits = {(k, i) for k in vehicles for i in routes[k] if nodes[i + 1]}
        return visits | {step for step in steps if by_km and batch.distance_km[step[1:]]}

    def use(batch, routes):
        return next(s.use for s in evaluate(batch, routes).slacks if s.constraint == rule.name)

    vehicles = [0] if Trait.OWN_TRIP in rule.traits else [0, 1]
    for batch in filter(rule.terms, BATCHES[:12]):
        found = [(terms(batch, r, vehicles), use(batch, r)) for r in routings(batch)]
        assert all(x <= y + 1e-12 for (few, x), (more, y) in product(found, found) if few <= more)


def test_a_subclass_of_a_rule_inherits_no_promise():
    class Weight(Capacity):
        pass

    assert (Weight.traits, Weight().terms(BATCHES[0])) == (Trait(0), None)
