"""Proofs under rules that can only be asked, against brute force and against other methods."""

import csv
import time
from dataclasses import replace
from itertools import permutations
from math import inf

import numpy as np
import pytest

from maintroute.instances import load_batch
from maintroute.models import Batch, Limits, Site, Vehicle, trip_cost, trip_rule
from maintroute.models.routing.constraints import Trait
from maintroute.solvers import solve
from maintroute.solvers.routers.mip.listing.completions import least_to_go, shortest_paths
from support import variants
from support.exact import SECONDS, verdict
from support.skewed import skewed_batch
from support.variants import objective_of, optimum, varied_batch

NO_START = {"start": "none", "explain": False}


@pytest.mark.parametrize("first", range(0, 36, 12))
def test_random_rules_agree_with_brute_force(first):
    for seed in range(first, first + 12):
        batch = varied_batch(seed, 4 + (seed < 12))
        best, objective = optimum(batch), objective_of(batch)
        for way in ("no start", "list, near miss", "list, no tables"):
            assert verdict(batch, way, best, objective=objective) == "right", (seed, way)


def test_the_trees_alone_claim_nothing_false_and_settle_what_has_no_further_cost():
    for batch in (varied_batch(seed, 4) for seed in range(40, 70)):
        found = verdict(batch, "no list", optimum(batch), objective=objective_of(batch))
        has_costs = any(rule.is_cost for rule in batch.constraints)
        assert found == "right" or (found == "undecided" and has_costs), batch.name


@pytest.mark.parametrize(
    ("trait", "seed"), [(Trait.GROWS_AT_END, 1), (Trait.ANY_ORDER, 9), (Trait.ALIKE_VEHICLES, 5)]
)
def test_the_samples_would_show_a_short_cut_that_is_not_earned(trait, seed):
    batch = varied_batch(seed)
    best, objective = optimum(batch), objective_of(batch)
    for rule in batch.rules:
        vars(rule)["traits"] |= trait
    assert verdict(batch, "list, near miss", best, objective=objective) == "false bound"


def test_the_tables_hold_the_cheapest_order_of_every_set():
    km = np.random.default_rng(0).exponential(size=(6, 6)) ** 3
    forward = shortest_paths(km)
    only_at_the_end = np.append(0.0, np.full(31, inf))
    onward = least_to_go(km.T.copy(), np.full(6, inf), only_at_the_end)
    for sites in range(32):
        members = [node for node in range(1, 6) if sites >> (node - 1) & 1]
        for node in {*range(1, 6)} - {*members}:
            paths = [(0, *order, node) for order in permutations(members)]
            assert forward[sites, node] == pytest.approx(
                min(km[p[:-1], p[1:]].sum() for p in paths)
            )
            assert onward[sites, node] == pytest.approx(min(km[p[1:], p[:-1]].sum() for p in paths))


def test_a_route_that_fits_by_a_hair_does_not_stand_in_for_one_that_fits():
    """One way round is cheaper by the rule, and too long by less than the listing can tell."""

    @trip_cost
    def toll(batch, trip):
        return 50 * (trip.sites[0] == "b")

    sites = [Site(name, service_minutes=0) for name in "ab"]
    km = [[0, 10 * (1 + 3.15e-9), 9], [10, 0, 10], [10, 10, 0]]
    vans = [Vehicle("v", 10, hours=1)]
    batch = Batch(sites=sites, vehicles=vans, matrix_km=km, rules=[toll])
    result = solve(batch, "mip", time_limit=SECONDS, params=NO_START)
    assert (result.status, result.routes) == ("optimal", ((1, 0),))


@pytest.mark.parametrize("promises", [{"grows": True}, {"any_order": True, "alike": True}])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_limit_on_stops_costs_what_the_same_capacity_does(seed, promises):
    """With 11 sites there are programs to price, and a second method to compare with."""
    batch = skewed_batch(seed, 11, 11)
    sites = [replace(site, demand=1) for site in batch.sites]
    batch = replace(batch, sites=sites, vehicles=[replace(v, capacity=4) for v in batch.vehicles])
    rule = trip_rule(**promises)(variants.stops.code).with_params(most=4)
    asked = replace(
        batch, vehicles=[replace(v, capacity=None) for v in batch.vehicles], rules=[rule]
    )
    plain, listed = (solve(b, "mip", time_limit=SECONDS, params=NO_START) for b in (batch, asked))
    assert (listed.status, listed.objective) == ("optimal", pytest.approx(plain.objective))
    assert "rests on the promises of stops (" in listed.message


@pytest.mark.parametrize("seed", range(3))
def test_both_trees_take_four_sums_as_the_listing_takes_the_same_rule(seed):
    rng, plain = np.random.default_rng(seed), load_batch("small-1")
    amounts = {site.id: rng.integers(0, 6, 2) for site in plain.sites[:9]}
    sites = [
        replace(s, demand=dict(zip("ab", amounts[s.id], strict=True))) for s in plain.sites[:9]
    ]
    fleet = [Vehicle(f"v{k}", 12 + k // 2) for k in range(4)]
    plain = replace(plain, sites=sites, vehicles=fleet, limits=Limits(hours=3.5))
    km = 1.15 * 2 * plain.distance_km[0].max()

    @trip_rule(alike=True, grows=True)
    def all_four(batch, trip):
        loads = sum(amounts[site] for site in trip.sites)
        return max(len(trip.sites) / 4, trip.km / km, *loads / 10), 1

    limited = [replace(v, max_stops=4, max_km=km, capacity={"a": 10, "b": 10}) for v in fleet]
    listed = solve(replace(plain, rules=[all_four]), "mip", time_limit=SECONDS, params=NO_START)
    for off in ("edge_tree", "route_tree", "edge_tree+enumeration"):
        params = NO_START | {"off": off}
        summed = solve(replace(plain, vehicles=limited), "mip", time_limit=SECONDS, params=params)
        assert (summed.status, summed.objective) == ("optimal", pytest.approx(listed.objective))


def test_equal_wages_are_proved_as_a_cost_of_the_km_without_a_list():
    batch = skewed_batch(1, 16, 16)
    paid = replace(batch, vehicles=[replace(v, cost_per_hour=90) for v in batch.vehicles])
    rates = batch.fleet.cost_per_km + 90 / batch.fleet.speed_kmh
    by_km = [replace(v, cost_per_km=rate) for v, rate in zip(batch.vehicles, rates, strict=True)]
    plain, result = (
        solve(b, "mip", time_limit=SECONDS, params={"off": "listing"})
        for b in (replace(batch, vehicles=by_km), paid)
    )
    expected = plain.objective + 90 * batch.service_hours.sum()
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


def test_a_slow_rule_is_asked_only_until_the_time_is_up_and_leaves_a_valid_bound():
    calls = []

    @trip_rule
    def slow(batch, trip):
        calls.append(time.sleep(0.02))
        return len(trip.sites), 3

    batch = load_batch("small-1")
    result = solve(replace(batch, rules=[slow]), "mip", time_limit=0.5, params=NO_START)
    assert result.status == "not_found" and len(calls) < 100
    fleet = [replace(vehicle, max_stops=3) for vehicle in batch.vehicles]
    true = solve(replace(batch, vehicles=fleet), "mip", time_limit=SECONDS, params=NO_START)
    assert 0 < result.lower_bound < (true.objective or inf)


def test_infeasibility_is_put_down_to_the_rule_or_to_what_else_it_is():
    batch = replace(load_batch("tiny-1"), rules=[variants.stops])
    assert solve(batch, "mip", time_limit=SECONDS).message.startswith(
        "no routes keep stops together"
    )
    capped = replace(batch, limits=Limits(8, 1e-4))
    message = solve(capped, "mip", time_limit=SECONDS).message
    assert message.startswith("even without stops, the CO2 cap cannot be met")


def test_the_reference_optima_are_proved(data):
    with (data / "rules/optima.csv").open() as file:
        for row in csv.DictReader(file):
            rule = f"{data / 'rules/rules.py'}:{row['rule']}"
            batch = load_batch(data / f"rules/{row['batch']}.json", rules=[rule])
            result = solve(batch, "mip", time_limit=SECONDS, params=NO_START)
            expected = pytest.approx(float(row["objective"]))
            assert (result.status, result.objective) == ("optimal", expected), row
