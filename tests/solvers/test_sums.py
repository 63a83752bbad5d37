"""The heuristic routers under sums and other rules of a trip, against enumeration."""

from dataclasses import replace
from functools import cache
from math import inf

import pytest

from maintroute.instances import load_batch
from maintroute.models import Batch, Site, Status, Vehicle
from maintroute.models.routing.evaluation import evaluate
from maintroute.solvers import solve
from maintroute.solvers.shared.starts import nearest_neighbour_routes
from support.sums import SUMS, charge, least_price, pricer, tiny_with
from support.tiny import evened

ROUTERS = {
    "ga": "ga[generations=60]",
    "hgs": "hgs[iterations=100]",
    "ortools": "ortools[solutions=15]",
    "pyvrp": "pyvrp[iterations=100]",
    "sisr": "sisr[iterations=1000]",
    "vroom": "vroom[searches=8]",
}
TAKEN = [
    *((name, SUMS) for name in ("ga", "sisr", "ortools")),
    *((name, SUMS[:3]) for name in ("pyvrp", "vroom")),
    *((name, ("pickup", "loads")) for name in ("ortools", "pyvrp", "vroom")),
    *((name, ("cost_per_hour",)) for name in ("ortools", "pyvrp")),
    ("ortools", ("after", "pickup")),
    ("vroom", ("windows",)),
    ("hgs", ("max_stops",)),
    ("hgs", ("max_km",)),
]
# Three sites 10 km from the depot, and 0.1 km from one another.
CLUSTER = Batch(
    sites=[Site(f"s{i}", service_minutes=0) for i in range(3)],
    vehicles=[Vehicle(f"v{k}", cost_per_km=1, co2_g_per_km=0) for k in range(3)],
    matrix_km=[[0, 10, 10, 10], *[[10, 0.1, 0.1, 0.1]] * 3],
)


def run(name, batch, **options):
    return solve(batch, ROUTERS[name], time_limit=600, threads=1, **options)


def with_fleet(batch, **keys):
    return replace(batch, vehicles=[replace(vehicle, **keys) for vehicle in batch.vehicles])


@cache
def case(seed, rules, is_even):
    batch = tiny_with(seed * (1 + is_even), rules, most_sites=4)
    if is_even:
        batch = with_fleet(evened(batch), capacity=None, hours=None)
        batch = replace(batch, limits=replace(batch.limits, hours=None))
    return batch, least_price(batch)


@pytest.mark.parametrize(("name", "rules"), TAKEN, ids=str)
def test_routes_keep_the_rules_and_are_nearly_always_optimal(name, rules):
    hits = []
    for seed in range(16):
        batch, best = case(seed, rules, name == "hgs")
        result = run(name, batch)
        assert result.trouble is None, (seed, result.message)
        if result.feasible:
            assert pricer(batch)(result.routes) == pytest.approx(result.objective), seed
        if best < inf and result.status != Status.UNSUPPORTED:
            hits.append(result.feasible and result.objective <= best * 1.001 + 1e-9)
    assert sum(hits) >= (1 if name == "sisr" else 0.8) * len(hits) >= 4, hits


@pytest.mark.parametrize("name", ROUTERS)
@pytest.mark.parametrize(
    ("limits", "cost"),
    [
        ({"max_km": 20.2}, 20.2),
        ({"max_km": 20.15}, 40.1),
        ({"max_stops": 2, "max_km": 50}, 40.1),
        ({"max_stops": 1, "max_km": 20.05}, 60),
    ],
    ids=str,
)
def test_a_trip_may_use_a_sum_to_the_full_and_no_further(name, limits, cost):
    longer = {"iterations": 3000} if name == "hgs" else {}  # its penalties rise slowly
    result = run(name, with_fleet(CLUSTER, **limits), start=[[0, 1, 2]], params=longer)
    assert (result.feasible, result.objective) == (True, pytest.approx(cost))


@pytest.mark.parametrize("name", ROUTERS)
def test_one_limit_on_stops_is_routed_as_the_same_capacity_is(name):
    batch = evened(load_batch("tiny-4"))
    most = 1 + len(batch.sites) // len(batch.vehicles)
    counted = replace(batch, sites=[replace(site, demand=1) for site in batch.sites])
    stops, load = with_fleet(batch, max_stops=most), with_fleet(counted, capacity=most)
    assert run(name, stops).objective == pytest.approx(run(name, load).objective, rel=1e-3)


def with_site(**keys):
    return replace(CLUSTER, sites=[*CLUSTER.sites[:2], replace(CLUSTER.sites[2], **keys)])


def with_loads(count):
    loads = [f"load{k}" for k in range(count)]
    sites = [replace(site, demand=dict.fromkeys(loads, 1)) for site in CLUSTER.sites]
    return with_fleet(replace(CLUSTER, sites=sites), capacity=dict.fromkeys(loads, 2))


CHARGED = replace(
    CLUSTER, rules=[charge.with_params(per_km=1, most=dict.fromkeys(["v0", "v1", "v2"], 24))]
)


@pytest.mark.parametrize(
    ("name", "batch", "words"),
    [
        ("ortools", with_site(windows=[(1, 2), (3, 4)]), "windows"),
        ("pyvrp", with_site(after="s0"), "after"),
        ("pyvrp", CHARGED, "both sites and km: charge"),
        ("pyvrp", with_fleet(CLUSTER, cost_per_hour=1, under_way=True), "cost_per_hour"),
        ("vroom", CHARGED, "both sites and km: charge"),
        ("vroom", with_fleet(CLUSTER, cost_per_hour=1), "cost_per_hour"),
        ("hgs", with_loads(2), "capacity_load0, capacity_load1"),
        ("hgs", with_fleet(CLUSTER, max_km=30, hours=8), "max_km, hours"),
        ("sisr", with_loads(34), "at most 32"),
    ],
)
def test_what_a_router_cannot_say_is_named(name, batch, words):
    result = run(name, batch)
    assert result.status == Status.UNSUPPORTED
    assert words in result.message


@pytest.mark.parametrize(("name", "batch"), [("sisr", with_loads(33)), ("hgs", CHARGED)])
def test_the_last_that_a_router_can_say_is_kept(name, batch):
    assert run(name, batch).objective == pytest.approx(40.1)


def test_a_forbidden_arc_stays_out_of_range_when_it_is_lowered():
    km = CLUSTER.distance_km.copy()
    km[3, 0] = 1e15
    vans = [replace(van, max_stops=1, max_km=1e9) for van in CLUSTER.vehicles]
    vans[0] = replace(vans[0], cost_per_km=2, max_km=None)
    result = run("sisr", replace(CLUSTER, matrix_km=km, vehicles=vans), start=[[0], [1], [2]])
    assert result.routes[0] == (2,)


def test_first_routes_keep_the_sums():
    batch = with_fleet(CLUSTER, max_stops=2)
    for limited in batch, with_fleet(CLUSTER, max_km=20.15):
        assert evaluate(limited, nearest_neighbour_routes(limited, 0)).feasible


@pytest.mark.parametrize("seed", [16, 424, 1309])
def test_the_rate_of_a_rule_that_adds_is_found_where_few_trips_save_any_driving(seed):
    assert tiny_with(seed).sums["charge"].per_km == pytest.approx(0.2)
