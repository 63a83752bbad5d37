"""Whole runs, on batches beyond brute force."""

import csv
import subprocess
import sys
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from maintroute.instances import load_batch, read_routes
from maintroute.instances.generated import generate_batch
from maintroute.models import Batch, Limits, Site, Status, Vehicle
from maintroute.solvers import solve
from maintroute.solvers.routers.mip import budget
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.search import proof
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.routers.mip.search.tree import Tree
from support.exact import WAYS
from support.oracle import optimum
from support.skewed import skewed_batch


@pytest.mark.parametrize("seed", range(2))
def test_the_two_relaxations_prove_the_same_optimum(seed):
    batch = replace(generate_batch(sites=9, vehicles=3, seed=seed), limits=Limits(hours=2.2))
    by_edges, by_routes = (WAYS[way](batch, None)[1] for way in ("edges, near miss", "routes"))
    assert by_edges == pytest.approx(by_routes, rel=1e-7)
    assert by_edges == pytest.approx(solve(batch, "mip", time_limit=300).transport_cost, rel=1e-7)


def test_a_batch_that_skips_the_edge_tree_is_still_proved():
    batch = replace(generate_batch(sites=10, vehicles=3), limits=Limits(hours=2.2))
    expected = solve(batch, "mip", time_limit=300)
    result = solve(batch, "mip[off=edge_tree]", time_limit=300)
    assert result.status == expected.status == Status.OPTIMAL
    assert result.transport_cost == pytest.approx(expected.transport_cost)


def test_the_result_says_where_it_started():
    batch = generate_batch(sites=5)
    assert solve(batch, "mip", time_limit=300).message == "started from sisr"
    assert solve(batch, "mip", time_limit=300, params={"start": "none"}).message == ""


@pytest.mark.parametrize("formulation", ["cuts", "compact"])
def test_a_large_batch_gets_a_bound_however_short_the_time(formulation):
    batch = generate_batch("iot-1500", sites=700)
    routes = solve(batch, "sisr", time_limit=300, params={"iterations": 2000}).routes
    params = {"formulation": formulation}
    result = solve(batch, "mip", time_limit=0.01, params=params, start=routes)
    assert result.status == Status.FEASIBLE
    assert 0.2 * result.transport_cost < result.claimed_bound < result.transport_cost


def test_highs_still_runs_after_other_code_has_set_its_threads():
    code = """if True:
        import highspy
        from maintroute.solvers.routers.mip import highs as hs
        other = hs.new_highs(threads=2)
        other.addVar(0, 1)
        other.run()
        ours = hs.new_highs()
        ours.addVar(0, 1)
        assert hs.run(ours, hs.Budget(60)) == hs.Status.kOptimal
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_small_reference_batches(data):
    with (data / "batches" / "small-optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["name"].endswith("-1")]
    for row in rows:
        batch = load_batch(data / "batches" / "small" / f"{row['name']}.json")
        result = solve(batch, "mip", time_limit=300, params={"explain": False})
        assert result.status == row["status"]
        assert (result.transport_cost or 0) == pytest.approx(float(row["transport_cost"] or 0))


@pytest.mark.parametrize(("name", "cost"), [("att48.tsp", 10628), ("A-n32-k5.vrp", 784)])
def test_published_optima_are_proved_to_the_unit(data, name, cost):
    result = solve(load_batch(data / "benchmarks" / name), "mip", time_limit=300)
    assert (result.status, result.transport_cost, result.lower_bound) == ("optimal", cost, cost)


def test_the_course_of_a_proof_does_not_depend_on_the_machine(monkeypatch):
    batch, explore, courses = skewed_batch(42), Tree.explore, []

    def noted(tree, *budgets):
        explore(tree, *budgets)
        courses[-1].append((tree.name, tree.nodes, tree.bound))

    monkeypatch.setattr(Tree, "explore", noted)
    for tick in (0, 1e-4):  # what each look at the clock takes
        courses.append([])
        monkeypatch.setattr(budget, "time", SimpleNamespace(perf_counter=count(0, tick).__next__))
        assert proof.Proof(Incumbent(batch), Budget(3), None).run().settled
    assert courses[0] == courses[1]
    assert {name for name, *_ in courses[0]} == {"the edge tree", "the route tree"}


@pytest.mark.parametrize("rate", [1e-9, 1e6])
def test_costs_of_any_size_are_proved_when_the_first_bound_is_zero(rate):
    rng = np.random.default_rng(5)
    km = rng.uniform(5, 30, (8, 8))
    km[:2] = km[:, :2] = 0  # a spanning tree is free, and a route is not
    vehicles = [Vehicle("v", cost_per_km=rate, co2_g_per_km=0)]
    batch = Batch(sites=[Site(str(i)) for i in range(7)], vehicles=vehicles, matrix_km=km)
    result = solve(batch, "mip", time_limit=300, params={"start": "none"})
    assert result.status == Status.OPTIMAL
    assert result.transport_cost == pytest.approx(optimum(batch)[0], rel=1e-6, abs=0)


def test_published_optima_are_not_excluded(data):
    for name in ("A-n32-k5", "A-n33-k5", "P-n16-k8"):
        batch = load_batch(data / "benchmarks" / f"{name}.vrp")
        routes = read_routes(batch, data / "benchmarks" / f"{name}.sol")
        params = {"witness": True, "start": "none"}
        result = solve(batch, "mip", time_limit=300, start=routes, params=params)
        assert result.status == Status.OPTIMAL, result.message


@pytest.mark.parametrize(("name", "cost"), [("false-optimum", 1005.2), ("false-infeasible", 835.2)])
def test_small_demands_beside_full_loads(data, name, cost):
    batch = load_batch(data / "faults" / "proofs" / f"{name}.json")
    result = solve(batch, "mip", time_limit=60, params={"start": "none"})
    assert (result.status, result.transport_cost) == (Status.OPTIMAL, pytest.approx(cost))
