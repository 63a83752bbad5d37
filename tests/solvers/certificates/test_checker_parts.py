"""Each part of the checker against plain enumeration, with multipliers that no prover chose."""

from fractions import Fraction
from itertools import combinations, pairwise, product
from math import inf
from random import Random

import numpy as np
import pytest

from maintroute.models import Batch, Site, Vehicle
from maintroute.solvers.certificates import checker
from maintroute.solvers.certificates.checker import (
    Branch,
    Fleet,
    Item,
    Needs,
    Prices,
    Problem,
    Proof,
)
from maintroute.solvers.certificates.problem import problem_of
from support.certificates import optimum, small_batch, trip, trips

SEEDS = range(90)


def stated(seed, **of_vehicles):
    """A problem's numbers, and the checker's reading of them with each vehicle as a kind."""
    numbers = problem_of(small_batch(seed))
    numbers["vehicles"] = [vehicle | of_vehicles for vehicle in numbers["vehicles"]]
    return numbers, Problem(Item(numbers), Item([[k] for k in range(len(numbers["vehicles"]))]))


def some(rng, things, fewest=1):
    return rng.sample([*things], rng.randint(min(fewest, len(things)), len(things)))


def random_step(rng, problem, *, plain):
    """With ``plain``, every limit is heeded and nothing is forgotten, so that nothing is lost."""
    sites, limits = range(1, problem.nodes), range(len(problem.kinds[0].limits))
    size = float(np.median(problem.kinds[0].km)) * 3
    sets = [[site] for site in sites] + [some(rng, sites, 3) for _ in range(rng.choice([3, 70]))]
    tables = {
        "rows": [{"to": some(rng, sites)}, {"to": some(rng, sites), "from": some(rng, sites)}],
        "subsets": [{"sites": s, "memory": [*sites] if plain else some(rng, sites)} for s in sets],
    }
    step = {
        "sites": [rng.uniform(-0.2, 1.5) * size for _ in sites],
        "rows": [[k, rng.uniform(0, size)] for k in range(2)],
        "subsets": [
            [k, None if len(s) == 1 else rng.uniform(0, size / len(sets))]
            for k, s in enumerate(sets)
        ],
        "co2": rng.uniform(0, 1e4) * (problem.co2_cap < inf),
        "heed": [
            [*limits] if plain else [*{*some(rng, limits), limits[-1]}] for _ in problem.kinds
        ],
        "middle": rng.choice([0, 0.2, 0.5, 0.5, 1]),
    }
    if not plain or rng.random() < 0.3:
        for heeded in step["heed"]:
            heeded[2 * plain :] = rng.sample(heeded[2 * plain :], len(heeded[2 * plain :]))
    return tables, step


def prices_of(problem, tables, step, most):
    root = Branch(np.array([kind.arcs for kind in problem.kinds]), {})
    return Prices(Proof(problem, Item(tables), Fraction(most)), root, Item(step))


def reduced(vehicle, route, cost, co2, tables, step):
    cost += step["co2"] * co2 - vehicle["fixed_cost"] - sum(step["sites"][i - 1] for i in route)
    for k, multiplier in step["rows"]:
        heads, tails = tables["rows"][k]["to"], tables["rows"][k].get("from")
        arcs = pairwise([0, *route, 0])
        cost -= multiplier * sum(
            j in heads and (i in tails if tails else i not in heads) for i, j in arcs
        )
    for k, penalty in step["subsets"]:
        cost += (penalty or 0) * (len({*route} & {*tables["subsets"][k]["sites"]}) // 2)
    return cost


@pytest.mark.parametrize("plain", [True, False])
def test_labels_find_the_cheapest_trip_and_the_arcs_of_cheap_ones(plain):
    for seed in SEEDS:
        (numbers, problem), rng = stated(seed), Random(seed)
        tables, step = random_step(rng, problem, plain=plain)
        prices = prices_of(problem, tables, step, 1)
        unit = float(prices._unit)
        for k, vehicle in enumerate(numbers["vehicles"]):
            listed = {route: found for route, found in trips(numbers, vehicle).items() if route}
            costs = {r: reduced(vehicle, r, *found, tables, step) for r, found in listed.items()}
            costs = {route: cost for route, cost in costs.items() if cost < 2**59 * unit}
            found, least = prices._trips(k), min(costs.values(), default=2**59 * unit)
            most = rng.choice([*costs.values(), least]) + 1e4 * unit
            wanted = {a for r, cost in costs.items() if cost <= most for a in pairwise([0, *r, 0])}
            arcs = {*map(tuple, np.argwhere(found.arcs(int(most / unit))).tolist())}
            lowest = min(found.least(), 2**59) * unit
            assert lowest <= least + 1e4 * unit, seed
            assert arcs >= wanted, seed
            if plain:
                assert (lowest, arcs) == (pytest.approx(least, abs=1e4 * unit), wanted), seed


def test_any_multipliers_give_a_true_bound_and_leave_the_arcs_of_an_optimum():
    for seed in SEEDS:
        (numbers, problem), rng = stated(seed), Random(seed)
        if (best := optimum(numbers)) == inf:
            continue
        assert problem.dearest() >= best * (1 - 1e-12)
        prices = prices_of(problem, *random_step(rng, problem, plain=False), best * (1 + 1e-12))
        assert prices.bound() <= best * (1 + 1e-12), seed
        reached = prices.useful_arcs().any(axis=(0, 1))
        assert reached[1:].all(), seed


def test_the_bound_is_the_lagrangian_value():
    for seed in SEEDS:
        (numbers, problem), rng = stated(seed), Random(seed)
        tables, step = random_step(rng, problem, plain=True)
        prices, skipping = prices_of(problem, tables, step, 1), {"fixed_cost": 0}
        value = sum(step["sites"]) - step["co2"] * (numbers["co2_tonnes"] or 0) * (1 + 1.001e-9)
        value += sum(m * prices._proof.rows[k].least for k, m in step["rows"])
        value -= sum(
            (m or 0) * (len(tables["subsets"][k]["sites"]) // 2) for k, m in step["subsets"]
        )
        for vehicle in numbers["vehicles"]:
            value += min(
                (
                    reduced(vehicle, route, *found, tables, step) + vehicle["fixed_cost"]
                    if route
                    else found[0] + step["co2"] * found[1]
                    for route, found in trips(numbers, vehicle).items()
                ),
                default=inf,
            )
        skips = [(i, cost) for i, cost in enumerate(problem.skip_cost) if cost < inf]
        value += len(skips) * min(
            [0, *(reduced(skipping, [i], c, 0, tables, step) for i, c in skips)]
        )
        if (resolved := 2**58 * float(prices._unit)) > value:
            assert float(prices.bound()) == pytest.approx(value, abs=1e-13 * resolved), seed


def test_forests_allow_the_trips_that_just_have_the_time():
    """A trip serves a town of three sites. The middle one may have no road but to the others."""
    tight = 0
    for rng in map(Random, range(60)):
        towns = [np.exp(2j * np.pi * rng.random()) for _ in range(rng.randint(1, 3))]
        at = np.array([0, *(town + rng.uniform(0, 0.02) for town in towns for _ in range(3))])
        km, middles = 30 * np.abs(at[:, None] - at), range(2, len(at), 3)
        hours = max(km[0, i - 1] + km[i - 1, i] + km[i, i + 1] + km[i + 1, 0] for i in middles) / 30
        members = np.arange(len(at)) > 0
        if rng.random() < 0.3:
            km[0, middles] = km[middles, 0] = 900
            members = np.isin(range(len(at)), middles)
        sites = [Site(str(i), service_minutes=0) for i in range(1, len(at))]
        batch = Batch(sites=sites, vehicles=[Vehicle("v", 12, hours=hours)], matrix_km=km)
        needs = Needs(Problem(Item(problem_of(batch)), Item([[0]])))
        for size in 0, 0.1, 1, 1:
            tolls = size * np.array([rng.uniform(-1, 1) for _ in range(members.sum())])
            said = needs.by_forests(members, tolls)
            assert said <= len(towns)
            tight += said == len(towns) > 1
    assert tight > 10


def test_a_trip_is_judged_as_by_trying_each_departure():
    for seed in SEEDS:
        (numbers, problem), rng = stated(seed), Random(seed)
        for kind, vehicle in zip(problem.kinds, numbers["vehicles"], strict=False):
            for route in (some(rng, range(1, problem.nodes)) for _ in range(8)):
                (km, fault), plain = kind.trip(route), trip(numbers, vehicle, route)
                assert bool(fault) == (plain is None), seed
                assert fault or float(kind.cost(km)) == pytest.approx(plain[0])


def test_no_fewer_trips_serve_a_set_than_it_is_said_to_need():
    several = {"shares": 0, "forests": 0}
    for seed in SEEDS:
        rng = Random(seed)
        numbers, problem = stated(seed, **{"hours": rng.uniform(0.8, 2)} if seed % 4 else {})
        needs, sites = Needs(problem), range(1, problem.nodes)
        served = {frozenset(route) for v in numbers["vehicles"] for route in trips(numbers, v)}
        served |= {frozenset([i]) for i in sites if problem.skip_cost[i] < inf}
        for members in (frozenset(some(rng, sites)) for _ in range(6)):
            reached, fewest, mask = {frozenset()}, 0, np.isin(range(problem.nodes), [*members])
            while members not in reached and fewest < 99:
                reached, fewest = {a | (b & members) for a in reached for b in served}, fewest + 1
            tolls = np.array([rng.uniform(-0.2, 0.2) for _ in members]) * rng.choice([0, 0.1, 1])
            said = {"shares": needs.by_shares(mask), "forests": needs.by_forests(mask, tolls)}
            assert max(said.values()) <= fewest, seed
            several = {way: count + (said[way] == fewest > 1) for way, count in several.items()}
    assert min(several.values()) > 10


def test_a_better_kind_can_drive_every_trip_of_a_worse_one():
    pairs = 0
    for numbers, problem in map(stated, range(300)):
        for a, b in np.argwhere(problem.better).tolist():
            better, worse = (trips(numbers, numbers["vehicles"][k]) for k in (a, b))
            assert not problem.better[b, a]
            assert better[()] == worse[()] == (0, 0)
            for route, (cost, co2) in worse.items():
                assert better[route][0] <= cost
                assert better[route][1] <= co2 or problem.co2_cap == inf
            pairs += 1
    assert pairs > 30


def test_the_fleet_of_a_branch_admits_every_count_that_uses_better_vehicles_first():
    for seed in range(300):
        rng, numbers = Random(seed), problem_of(small_batch(0))
        van = numbers["vehicles"][0] | {"under_way": False}
        kinds = [
            van | {"cost_per_km": rng.randint(1, 2), "hours": rng.randint(1, 3)} for _ in range(3)
        ]
        counts = [rng.randint(1, 2) for _ in kinds]
        numbers["vehicles"] = [
            v for v, count in zip(kinds, counts, strict=True) for _ in range(count)
        ]
        groups = [[*range(a, b)] for a, b in pairwise(np.cumsum([0, *counts]).tolist())]
        problem = Problem(Item(numbers), Item(groups))
        ranges = {
            ("kind", k): (rng.choice([0, 0, 1]), rng.choice([0, 1, inf, inf])) for k in range(3)
        }
        ranges["vehicles", 0] = rng.randint(0, 3), rng.choice([2, 3, inf])
        costs = [Fraction(rng.randint(-5, 5)) for _ in problem.kinds]
        totals = [
            sum(count * cost for count, cost in zip(used, costs, strict=False))
            for used in product(*(range(count + 1) for count in counts))
            if all(
                low <= n <= high
                for n, (low, high) in zip([*used, sum(used)], ranges.values(), strict=True)
            )
            and all(used[a] == counts[a] or not used[b] for a, b in np.argwhere(problem.better))
        ]
        fleet = Proof(problem, Item({}), Fraction(0)).fleet(Branch(None, ranges))
        assert fleet.cheapest(costs) <= min(totals, default=inf), seed


def test_the_cheapest_fleet_is_that_of_enumeration():
    for rng in map(Random, range(500)):
        low, high = (np.array([rng.randint(0, most) for _ in range(3)]) for most in (1, 3))
        fewest, most, costs = rng.randint(0, 5), rng.randint(1, 8), rng.choices(range(-4, 5), k=3)
        counts = [c for c in product(*map(range, low, high + 1)) if fewest <= sum(c) <= most]
        fleet, exact = Fleet(low, high, fewest, most), [*map(Fraction, costs)]
        assert fleet.cheapest(exact) == min((np.dot(c, costs) for c in counts), default=inf)
        others = min((np.dot(c, costs) - costs[0] for c in counts if c[0]), default=inf)
        assert fleet.less_one(0).cheapest(exact) == others


def test_a_split_on_any_row_leaves_any_routes_on_one_side():
    for seed in SEEDS:
        rng, van = Random(seed), {"cannot_serve": [], "hours": None, "shift_end": None}
        (numbers, problem), nodes = stated(seed, **van), range(len(small_batch(seed).sites) + 1)
        row = {"to": some(rng, nodes), "from": rng.choice([None, some(rng, nodes)])}
        tails = row["from"] or {*nodes} - {*row["to"]}
        proof = Proof(problem, Item({"rows": [row]}), Fraction(0))
        root = Branch(np.array([kind.arcs for kind in problem.kinds]), {})
        for route in (r for r in trips(numbers, numbers["vehicles"][0]) if len(r) == problem.sites):
            arcs, at = [*pairwise([0, *route, 0])], rng.randint(0, 3)
            count = sum(i in tails and j in row["to"] for i, j in arcs)
            side = proof._sides(root, Item({"on": "row", "row": 0, "at": at}))[count >= at]
            low, high = side.ranges["row", 0]
            assert low <= count <= high, seed
            assert all(side.arcs[0][arc] for arc in arcs), seed


def test_rounding_is_downwards_at_every_size():
    rng = Random(0)
    for _ in range(2000):
        a, b, size = (rng.random() * 10.0 ** rng.randint(-60, 60) for _ in range(3))
        unit = checker.unit_for(a * b * rng.choice([1, 1, size]))
        lowered = int(checker.in_units(checker.down(a * b), unit)) * unit
        assert min(Fraction(a * b * (1 - 1e-15)) - unit, checker.DEAR * unit) <= lowered
        assert lowered <= Fraction(a) * Fraction(b)


def test_each_bit_has_a_penalty_of_its_own():
    assert all(
        2**a % checker.PRIME != 2**b % checker.PRIME
        for a, b in combinations(range(checker.BITS), 2)
    )
