"""A witness passes a sound proof, and names the step of an unsound one."""

from dataclasses import replace
from functools import cache

import pytest

from maintroute.instances import load_batch
from maintroute.models import InputError, Limits, Status, Vehicle
from maintroute.solvers import solve
from maintroute.solvers.routers.mip.bounds import cuts
from maintroute.solvers.routers.mip.bounds import spanning_trees as first
from maintroute.solvers.routers.mip.bounds.crowded_sets import CrowdedSets
from maintroute.solvers.routers.mip.bounds.edge_lp import EdgeRelaxation
from maintroute.solvers.routers.mip.columns import model, prices
from maintroute.solvers.routers.mip.formulations import edges, fleet
from maintroute.solvers.routers.mip.pricing.pricer import Pricer
from maintroute.solvers.routers.mip.search import edge_tree, proof, route_branching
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


def twisted(owner, name, change):
    original = getattr(owner, name)
    return owner, name, lambda *arguments, **named: change(original(*arguments, **named))


def holed(mask):
    return mask & (mask.cumsum().reshape(mask.shape) % 3 > 0)


def with_a_gap(sides):
    return [(sides[0][0], sides[0][1] - 1), (sides[1][0] + 1, 99)]


EDGES, ROUTES, NO_LIST = "route_tree", "edge_tree", "edge_tree+enumeration"
# The step that is named, the techniques that are off, and the fault.
FAULTS = [
    ("the spanning trees' bound", None, twisted(first, "_radial_km", lambda km: 4 * km)),
    ("leaving out an arc", EDGES, twisted(edges, "drivable", holed)),
    ("leaving out an arc", ROUTES, twisted(model, "drivable", holed)),
    ("the row fleet.fewest", EDGES, twisted(proof, "fleet_rules", lambda r: r._replace(fewest=99))),
    ("the number of", ROUTES, twisted(proof, "fleet_rules", lambda r: r._replace(fewest=99))),
    ("a cut", EDGES, twisted(cuts, "_at_least", lambda row: row._replace(low=row.low + 1))),
    ("a cut", ROUTES, twisted(CrowdedSets, "violated", lambda s: [(m, k + 1) for m, k in s])),
    ("the bound", EDGES, twisted(EdgeRelaxation, "solve", lambda r: r._replace(bound=2 * r.bound))),
    ("the bound", ROUTES, twisted(prices, "fleet_value", lambda value: value + 50)),
    ("fixing", EDGES, twisted(EdgeRelaxation, "survivors", holed)),
    ("fixing", ROUTES, twisted(Pricer, "reach", lambda r: r._replace(useful=holed(r.useful)))),
    ("branching", EDGES, twisted(edge_tree, "_sides", with_a_gap)),
    ("branching", f"{NO_LIST}+subset_rows", twisted(route_branching, "_limits", with_a_gap)),
    ("pricing", ROUTES, twisted(Pricer, "best", lambda found: [(c + 5, p) for c, p in found])),
    ("the list", ROUTES, twisted(Pricer, "routes", lambda p: p._replace(starts=p.starts[:3]))),
]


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
