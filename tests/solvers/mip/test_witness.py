"""A witness passes a sound proof, and names the step of an unsound one."""

from dataclasses import replace
from functools import cache

import pytest

from maintroute.instances import load_batch
from maintroute.models import InputError, Limits, Status, Vehicle
from maintroute.solvers import solve
from maintroute.solvers.routers.mip.formulations import fleet
from maintroute.solvers.routers.mip.search import proof
from support.faults import FAULTS, ROUTES
from support.oracle import optimum
from support.skewed import solved_batch
from support.tiny import tiny_batch


@cache
def case(seed=34):
    return solved_batch(seed)


def watched(batch, routes, **params):
    params = {"witness": True, "start": "none"} | params
    return solve(batch, "mip", time_limit=300, start=routes, params=params)


@pytest.mark.parametrize("start", ["sisr", "none"])
def test_a_sound_proof_ends_at_the_optimum_and_counts_its_checks(start):
    batch, (cost, routes) = case()
    result = watched(batch, routes, start=start)
    assert (result.status, result.transport_cost) == (Status.OPTIMAL, pytest.approx(cost))
    assert "steps excluded the witness" in result.message


def test_any_feasible_routes_will_do_whichever_vehicles_drive_them():
    for batch in filter(optimum, map(tiny_batch, range(40))):
        found = solve(batch, "sisr", time_limit=300, params={"iterations": 1})
        if found.feasible:
            result = watched(batch, found.routes)
            assert result.transport_cost == pytest.approx(optimum(batch)[0]), result.message


def test_a_simplified_fleet_is_watched_too(monkeypatch):
    monkeypatch.setattr(proof, "_MOST_VARIABLES", 250)
    batch, (cost, routes) = case()
    assert 0 < watched(batch, routes, off="route_tree").claimed_bound <= cost


@pytest.mark.parametrize(("step", "off", "fault"), FAULTS)
def test_an_unsound_step_is_named(step, off, fault, monkeypatch):
    by_routes = ROUTES in str(off)  # which fixes and lists only with a cutoff, and seldom branches
    batch, (_, routes) = case(12 if by_routes else 34)
    monkeypatch.setattr(*fault)
    result = watched(batch, routes, off=off, start="sisr" if by_routes else "none")
    assert result.status == Status.ERROR
    assert step in result.message


def test_a_fleet_rule_that_no_exchange_justifies_is_named(monkeypatch):
    batch = replace(load_batch("tiny-1"), limits=Limits(hours=9))
    batch = replace(batch, vehicles=[Vehicle("slow", 12, 0.1), Vehicle("fast", 12, 60)])
    rules = fleet.FleetRules({0: 1, 1: 1}, 0, {}, before=((0, 1),))
    monkeypatch.setattr(proof, "fleet_rules", lambda *_: rules)
    assert "fleet.better_first" in watched(batch, optimum(batch)[1]).message


def test_a_witness_needs_feasible_routes_and_our_own_trees():
    batch = load_batch("tiny-1")
    assert "needs routes to watch" in watched(batch, None).message
    assert "the witness is not feasible: visits" in watched(batch, [[0]]).message
    with pytest.raises(InputError, match="our own trees"):
        watched(batch, None, formulation="compact")
