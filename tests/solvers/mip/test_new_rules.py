"""A rule that promises nothing gets no short cut, so `mip` agrees with brute force on it."""

from dataclasses import replace
from functools import cache
from math import inf
from shutil import which

import pytest

from maintroute.compare.gate.optima import OptimumCache
from maintroute.models import Limits, Slack, Status, evaluate
from maintroute.models.routing.constraints import CONSTRAINTS, Constraint, Scope, Trait
from maintroute.models.routing.skipping import Reason
from maintroute.solvers import build_model, solve
from maintroute.solvers.routers.mip import Mip
from support.days import tiny_day
from support.enumeration import feasible_routes
from support.skewed import skewed_batch
from support.tiny import evened, tiny_batch


def in_order(batch, routes, k):
    """Site 2 comes before site 1, if one trip has both."""
    return 2 in routes[k] and 1 in routes[k][: routes[k].index(2)]


def ladder(batch, routes, k):
    """Only the last vehicle can serve the first site, and it can serve no other."""
    return bool(set(routes[k]) - {0}) if k == len(routes) - 1 else 0 in routes[k]


def no_odd_stops(batch, routes, k):
    """The first vehicle makes an even number of stops, so two trips may not join."""
    return k == 0 and len(routes[k]) % 2


def balance(batch, routes, k):
    """A vehicle can break it while it stays at home, by what the others do."""
    return len(routes[k]) + 1 < max(map(len, routes))


def mirror(batch, routes, k):
    """Where a trip may begin depends on the order of the other trips."""
    return routes[k][:1] != (0,) and any(list(r) != sorted(r) for r in routes if r != routes[k])


def full_load(batch, routes, k):
    """Two stops are too few, though one or three will do."""
    return len(routes[k]) == 2


def payroll(batch, routes, k):
    """A vehicle with a high fixed cost must make two stops to be worth it."""
    return batch.vehicles[k].fixed_cost > 1e6 and len(routes[k]) == 1


# For each rule, samples on which it breaks an optimum. Few cheaper routes have to be cut off.
SEEDS = {
    in_order: (2, 4, 3),
    ladder: (0, 3),
    no_odd_stops: (9, 27),
    balance: (23,),
    payroll: (19,),
    mirror: (38,),
    full_load: (6, 77),
}
WAYS = {
    "default": {},
    "edges": {"start": "none", "off": "route_tree"},
    "routes": {"start": "none", "off": "edge_tree"},
    "compact": {"start": "none", "formulation": "compact"},
    "cuts on cbc": {"start": "none", "backend": "cbc"},
    "compact on glpk": {"start": "none", "formulation": "compact", "backend": "glpk"},
}
PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}


@pytest.fixture
def add_rule(monkeypatch):
    """Define a rule that declares nothing, and have `mip` list it."""
    count = len(CONSTRAINTS)

    def add(breaks, *, listed=True, **declared):
        def measure(self, batch, usage):
            stops = {k: nodes - 1 for k, (nodes, _) in usage.drives.items()}
            routes = [tuple(stops.get(k, ())) for k in range(len(batch.vehicles))]
            return [
                Slack(self.name, vehicle.id, int(breaks(batch, routes, k)), 0)
                for k, vehicle in enumerate(batch.vehicles)
            ]

        name = breaks.__name__
        members = {"name": name, "label": name, "scope": Scope.VEHICLE, "measure": measure}
        type(name, (Constraint,), members | declared | {"__module__": __name__})
        if listed:
            monkeypatch.setattr(Mip, "constraints", Mip.constraints | {name})

    yield add
    del CONSTRAINTS[count:]


def sample(seed):
    """Twins on symmetric roads, a ranked fleet, a skewed batch, a day, or huge fixed costs."""
    kind, plain = seed % 5, tiny_batch(seed, 4)
    batch = [plain, plain, skewed_batch(seed, 4, 4), tiny_day(seed, 4), plain][kind]
    vehicles = batch.vehicles[:3]
    if kind in (0, 4):
        batch = replace(evened(batch), limits=Limits(3))
        twin = replace(vehicles[0], capacity=None, fixed_cost=1e7 * (kind == 4))
        vehicles = [replace(twin, id=f"v{k}") for k in range(3 - kind // 4)]
    if kind == 4:
        batch = replace(batch, limits=Limits(1.7))
    return replace(batch, vehicles=vehicles)


@cache
def _solutions(seed):
    return sorted(feasible_routes(sample(seed)))


def optimum(seed, breaks):
    batch = sample(seed)
    kept = (
        cost
        for cost, routes in _solutions(seed)
        if not any(breaks(batch, routes, k) for k in range(len(routes)))
    )
    return next(kept, inf)


def fault(seed, breaks, way):
    """What is wrong with the answer of `mip`, or None."""
    best = optimum(seed, breaks)
    result = solve(sample(seed), "mip", time_limit=300, params=WAYS[way])
    claim = inf if result.status == Status.INFEASIBLE else result.lower_bound
    if claim is not None and claim > best * (1 + 1e-9):
        return f"false {result.status}: {claim} for {best}"
    no_tree = way == "routes" and result.status == Status.NOT_FOUND  # no limit ends its routes
    if result.status not in (Status.OPTIMAL, Status.INFEASIBLE) and not no_tree:
        return f"{result.status}: {result.message}"
    return None if (result.objective or best) >= best * (1 - 1e-9) else "false routes"


@pytest.mark.parametrize("breaks", SEEDS)
@pytest.mark.parametrize("way", WAYS)
def test_mip_agrees_with_brute_force_once_it_lists_the_rule(add_rule, breaks, way):
    backend = WAYS[way].get("backend")
    if backend and not which(PROGRAMS[backend]):
        pytest.skip(f"{backend} is not installed")
    add_rule(breaks)
    seeds = SEEDS[breaks][: 1 if backend else None]
    assert {seed: found for seed in seeds if (found := fault(seed, breaks, way))} == {}


@pytest.mark.parametrize(
    ("breaks", "traits"),
    [
        (in_order, Trait.REVERSIBLE),
        (ladder, Trait.ALIKE_VEHICLES),
        (no_odd_stops, Trait.BETTER_VEHICLE | Trait.JOINABLE),
        (payroll, Trait.ANY_COSTS),
        (mirror, Trait.OWN_TRIP),
        (full_load, Trait.OWN_TRIP | Trait.ANY_ORDER | Trait.GROWS),
    ],
)
def test_the_samples_would_show_a_short_cut_that_is_not_earned(add_rule, breaks, traits):
    add_rule(breaks, traits=traits)
    assert any(fault(seed, breaks, "edges") for seed in SEEDS[breaks])


@pytest.mark.parametrize("breaks", [in_order, ladder])
def test_until_it_lists_the_rule_it_answers_unsupported(add_rule, breaks):
    add_rule(breaks, listed=False)
    for params in ({}, WAYS["compact"], {"backend": "appsi_highs"}):
        result = solve(sample(0), "mip", params=params)
        assert (result.status, result.lower_bound) == (Status.UNSUPPORTED, None)


def few_stops(batch, routes, k):
    return len(routes[k]) > 2


EARNED = Trait.OWN_TRIP | Trait.ANY_ORDER | Trait.GROWS | Trait.BETTER_VEHICLE | Trait.ANY_COSTS


@pytest.mark.parametrize(
    ("breaks", "declared", "types", "directed"),
    [
        (few_stops, {}, ((0,), (1,), (2,)), True),
        (few_stops, {"traits": EARNED}, ((0, 1, 2),), False),
        (ladder, {"vehicle_key": lambda self, batch, k: k == 2}, ((0, 1), (2,)), True),
    ],
)
def test_a_promise_buys_its_short_cut(add_rule, breaks, declared, types, directed):
    add_rule(breaks, **declared)
    model = build_model(sample(0), "cuts", per_vehicle=False)
    assert (sample(0).vehicle_types, model.directed) == (types, directed)
    assert [fault(seed, breaks, "edges") for seed in (0, 5)] == [None, None]


def test_too_many_types_are_not_merged_into_better_ones(add_rule, monkeypatch):
    def slow_enough(batch, routes, k):
        return bool(routes[k]) and batch.vehicles[k].speed_kmh > 30

    add_rule(slow_enough)
    monkeypatch.setattr("maintroute.solvers.routers.mip.search.proof._MOST_VARIABLES", 20)
    batch = sample(15)  # with four sites, the model has room for one type
    fleet = [replace(batch.vehicles[0], id=str(speed), speed_kmh=speed) for speed in (30, 90)]
    result = solve(replace(batch, vehicles=fleet), "mip", time_limit=300, params=WAYS["edges"])
    assert result.status == Status.NOT_FOUND


def test_a_proof_under_other_rules_is_not_reused(add_rule, tmp_path):
    batch, cache = sample(0), OptimumCache(tmp_path / "optima.json")
    cache.put(batch, solve(batch, "mip", time_limit=300, params=WAYS["edges"]))
    assert cache.get(batch).status == Status.OPTIMAL
    add_rule(few_stops)
    assert (cache.get(batch), cache.problems) == (None, [])


def test_a_router_is_not_blamed_for_a_site_that_the_rule_keeps_out(add_rule):
    batch = sample(0)
    sites = [replace(site, skip_cost=1e4, service_minutes=0) for site in batch.sites]
    batch = replace(batch, sites=sites, vehicles=batch.vehicles[:1], limits=Limits())
    assert evaluate(batch, [[0, 1]]).skipped[0].reason == Reason.OVERLOOKED
    add_rule(few_stops)
    assert evaluate(batch, [[0, 1]]).skipped[0].reason == Reason.NO_ROOM


def test_no_other_limit_is_blamed_for_what_the_rule_forbids(add_rule):
    add_rule(few_stops)
    result = solve(replace(sample(0), vehicles=sample(0).vehicles[:1]), "mip", time_limit=300)
    assert (result.status, result.message) == (Status.INFEASIBLE, "no routes keep every limit")
