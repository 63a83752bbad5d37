"""What mip certifies is accepted and true, and what a faulty prover certifies is not accepted."""

import json
from dataclasses import replace
from functools import cache
from math import inf

import pytest

from maintroute.instances import generate_batch, load_batch, read_routes
from maintroute.models import Batch, InputError, Limits, Site, Status, Vehicle, evaluate
from maintroute.solvers import solve, verify
from maintroute.solvers.plugins.registry import get_solver
from maintroute.solvers.routers.mip.certifying import proof, tree
from maintroute.solvers.routers.mip.certifying.steps import Steps
from maintroute.solvers.routers.mip.columns import model
from maintroute.solvers.routers.mip.formulations.fleet import FleetRules
from support import days, large_costs, oracle, sums, variants
from support.certificates import certified, is_true
from support.exact import trying_batch, verdict
from support.faults import FAULTS, holed, twisted
from support.skewed import solved_batch
from support.tiny import knife_edge_batch

case = cache(solved_batch)


@pytest.mark.parametrize(
    ("make", "optimum"), [(trying_batch, oracle.optimum), (days.tiny_day, days.optimum)]
)
def test_small_batches_are_certified_as_brute_force_decides_them(make, optimum):
    for seed in range(1, 25):
        batch = make(seed, 5)
        assert verdict(batch, "certified, no start", optimum(batch)) == "right", seed


def test_so_are_those_with_sums_along_a_trip():
    for seed in range(24):
        batch = sums.tiny_with(seed, most_sites=4)
        found, best = verify(batch, certified(batch).certificate), sums.least_price(batch)
        assert found.valid, seed
        expected = ("infeasible", None) if best == inf else ("optimal", pytest.approx(best))
        assert (found.claim, found.objective) == expected, seed


def test_beside_large_costs_it_certifies_what_it_can():
    for seed in range(12):
        batch = large_costs.dwarfed_day(seed, 4)
        text = certified(batch, 5).certificate
        assert verify(batch, text).valid, seed
        assert is_true(json.loads(text)), seed


def test_routes_that_only_the_evaluator_rejects_are_ruled_out(monkeypatch):
    causes, against = set(), Steps.against

    def noted(*arguments):
        step = against(*arguments)
        causes.add("co2" if step.fields["co2"] else "trip")
        return step

    monkeypatch.setattr(Steps, "against", noted)
    for seed in range(12):
        for margin in -1.05e-9, -1e-7:
            batch = knife_edge_batch(seed, margin, 3)
            assert verdict(batch, "certified, no start", oracle.optimum(batch)) == "right", seed
    assert causes == {"co2", "trip"}


def test_an_infeasible_batch_with_closed_roads_is_certified():
    km = [[0, 1, 1e9, 2], [1, 0, 3, 1e9], [2, 1, 0, 1], [1, 2, 1, 0]]
    sites, limits = [Site(name, service_minutes=1) for name in "abc"], Limits(co2_tonnes=1e-4)
    batch = Batch(sites=sites, vehicles=[Vehicle("van", 12)], matrix_km=km, limits=limits)
    found = verify(batch, certified(batch).certificate)
    assert (found.valid, found.claim) == (True, "infeasible")


@pytest.mark.parametrize("seed", [12, 21])
def test_a_skewed_batch_is_certified_at_the_optimum_of_set_partitioning(seed):
    batch, best = case(seed)
    assert verdict(batch, "certified", best) == "right"


@pytest.mark.parametrize("seconds", [1e-3, 0.7])
def test_a_run_that_is_cut_short_certifies_its_bound(seconds):
    batch = generate_batch("iot-500", sites=60, vehicles=4)
    result = certified(batch, seconds, start="sisr")
    found = verify(batch, result.certificate)
    assert (found.valid, found.claim, found.lower_bound) == (True, "bound", result.lower_bound)
    assert found.lower_bound > 0


@pytest.mark.parametrize(("name", "limit"), [("MOST_DEPTH", 1), ("_MOST_BYTES", 1000)])
def test_a_proof_stops_at_the_checkers_limits_with_a_valid_bound(name, limit, monkeypatch, data):
    monkeypatch.setattr(tree, name, limit)
    batch = load_batch(data / "batches/small/co2-binds-1.json")
    found = verify(batch, certified(batch, 1).certificate)
    assert (found.valid, found.claim) == (True, "bound")


_OWN_FAULTS = [
    twisted(model, "in_time", holed),
    twisted(proof, "fleet_rules", lambda rules: rules._replace(fewest=99)),
    twisted(proof, "cheapest_ways_in", lambda worth: 40 * worth),
]


@pytest.mark.parametrize("fault", [*{f[:2]: f for *_, f in FAULTS}.values(), *_OWN_FAULTS])
def test_no_false_claim_of_a_faulty_prover_is_accepted(fault, monkeypatch):
    batch, (cost, _) = case(12)
    get_solver("mip", {"start": "none"}).warm_up()
    monkeypatch.setattr(*fault)
    result = certified(batch, 1, off="subset_rows")
    found = verify(batch, result.certificate)
    is_false = found.claim == "infeasible" or found.lower_bound > cost * (1 + 1e-9)
    assert not (found.valid and is_false)
    assert is_false or fault not in _OWN_FAULTS


def test_the_batches_of_false_proofs_are_certified_rightly(data):
    folder = data / "faults/proofs"
    for path in sorted({*folder.glob("*.json")} - {*folder.glob("*.better.json")}):
        batch = load_batch(path)
        too_large = path.name.startswith("cbc")  # for a double to show its optimum
        found = verify(batch, certified(batch, 0.3 if too_large else 300, start="sisr").certificate)
        assert (found.valid, found.claim) == (True, "bound" if too_large else "optimal"), path.name
        routed = solve(batch, "sisr", time_limit=300, params={"iterations": 3000})
        assert found.lower_bound <= (routed.objective if routed.feasible else inf)
        if (better := path.with_suffix(".better.json")).exists():
            assert found.lower_bound <= evaluate(batch, read_routes(batch, better)).objective


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rules": [variants.stops]}, "does not know the rule 'stops'"),
        ({"vehicles": [Vehicle("v", 12, cost_per_hour=9)]}, "does not know the rule 'wages'"),
        ({"sites": [Site(str(i), 24, 120) for i in range(1001)]}, "1,001 sites: the checker takes"),
    ],
)
def test_a_batch_that_the_checker_cannot_take_is_told_so(change, cause):
    batch = replace(plain := load_batch("tiny-1"), **change)
    result = certified(batch)
    assert (result.status, result.certificate) == (Status.UNSUPPORTED, None)
    assert cause in result.message
    with pytest.raises(InputError, match=cause):
        verify(batch, certified(plain).certificate)


@pytest.mark.parametrize(
    "other", [{"formulation": "compact"}, {"off": "route_tree"}, {"witness": True}]
)
def test_only_the_route_tree_certifies(other):
    with pytest.raises(InputError, match="a certificate is of"):
        certified(load_batch("tiny-1"), **other)


def test_a_plain_run_has_no_certificate():
    assert solve(load_batch("tiny-1"), "mip").certificate is None


def test_a_fleet_rule_that_no_exchange_justifies_is_not_accepted(monkeypatch):
    vehicles = [Vehicle("dear", 8, fixed_cost=100), Vehicle("cheap", 12)]
    batch = replace(load_batch("tiny-1"), vehicles=vehicles, limits=Limits(hours=9))
    rules = FleetRules({0: 1, 1: 0}, 0, {}, before=((0, 1),))
    monkeypatch.setattr(proof, "fleet_rules", lambda *_: rules)
    result = certified(batch)
    assert result.lower_bound > oracle.optimum(batch)[0]
    assert not verify(batch, result.certificate).valid
