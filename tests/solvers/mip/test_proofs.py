"""Whole runs, on batches beyond brute force."""

import csv
import subprocess
import sys
from dataclasses import replace

import pytest

from maintroute.instances import load_batch
from maintroute.instances.generators import generate_batch
from maintroute.models import Limits, Status
from maintroute.solvers import solve
from maintroute.solvers.routers.mip import proof
from support.exact import WAYS


@pytest.mark.parametrize("seed", range(2))
def test_the_two_relaxations_prove_the_same_optimum(seed):
    batch = replace(generate_batch(sites=11, vehicles=3, seed=seed), limits=Limits(hours=2.2))
    by_edges, by_routes = (WAYS[way](batch, None)[1] for way in ("edges, near miss", "routes"))
    assert by_edges == pytest.approx(by_routes, rel=1e-7)
    assert by_edges == pytest.approx(solve(batch, "mip", time_limit=300).transport_cost, rel=1e-7)


def test_a_batch_that_skips_the_edge_tree_is_still_proved(monkeypatch):
    batch = replace(generate_batch(sites=10, vehicles=3), limits=Limits(hours=2.2))
    expected = solve(batch, "mip", time_limit=300)
    monkeypatch.setattr(proof, "_EDGE_VARIABLES", 0)
    result = solve(batch, "mip", time_limit=300)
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
        assert hs.run(ours, 60) == hs.Status.kOptimal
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
