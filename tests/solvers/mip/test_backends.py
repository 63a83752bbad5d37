"""Other back ends get scaled models, survive their time limit, and are not taken on trust."""

import subprocess
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from maintroute.instances import load_batch
from maintroute.models import Batch, Limits, Site, Status, Vehicle
from maintroute.solvers import build_model, solve, solve_model
from maintroute.solvers.routers.mip import backend as backends
from support.oracle import optimum

CLAIMS = "the back end's claims are about the model as given, and are not checked"


def installed(name):
    absent = not backends.is_installed(name)
    return pytest.param(name, marks=pytest.mark.skipif(absent, reason=f"{name} is not installed"))


others = pytest.mark.parametrize("backend", [installed("cbc"), installed("glpk")])
every = pytest.mark.parametrize("backend", ["highs", installed("cbc"), installed("glpk")])


def awkward(rate, closed):
    """Six sites with one-way distances, of which that share is written as 1e12."""
    rng = np.random.default_rng(1)
    km = np.where(rng.random((7, 7)) < closed, 1e12, rng.uniform(1, 30, (7, 7)))
    return Batch(
        sites=[Site(str(i), demand=1) for i in range(6)],
        vehicles=[Vehicle(str(k), cost_per_km=rate, co2_g_per_km=0, capacity=4) for k in range(2)],
        matrix_km=km,
    )


def solved(batch, backend, formulation="compact", seconds=300):
    params = {"backend": backend, "formulation": formulation, "start": "none", "explain": False}
    return solve(batch, "mip", time_limit=seconds, params=params)


@every
@pytest.mark.parametrize("formulation", ["compact", "cuts"])
@pytest.mark.parametrize(("rate", "closed"), [(3e-9, 0), (2.3, 0.3), (1e6, 0.8)])
def test_tiny_costs_and_huge_arcs_do_not_mislead(backend, formulation, rate, closed):
    batch = awkward(rate, closed)
    result = solved(batch, backend, formulation)
    # Where all routes need a huge arc, their cost is too coarse a float to show the other arcs.
    status = Status.FEASIBLE if closed > 0.5 else Status.OPTIMAL
    assert (result.status, result.message) == (status, "")
    least = pytest.approx(optimum(batch)[0], rel=1e-6, abs=0)
    assert (result.transport_cost, result.lower_bound) == (least, least)


@others
def test_the_claim_itself_is_right_once_the_model_is_scaled(backend):
    for batch in (awkward(3e-9, 0), awkward(2.3, 0.3)):
        model = build_model(batch)
        objective = model.transport_cost.expr
        answer = solve_model(batch, model, backend, time_limit=300)
        assert answer.lower_bound == pytest.approx(optimum(batch)[0], rel=1e-5, abs=0)
        assert answer.message == CLAIMS
        assert model.transport_cost.expr is objective


@others
def test_infeasibility_is_confirmed(backend):
    assert solved(replace(awkward(1, 0), limits=Limits(0.9)), backend).status == Status.INFEASIBLE


@others
def test_at_its_time_limit_it_gives_what_it_has(backend):
    batch = load_batch("small-4")
    result = solved(batch, backend, seconds=2)
    assert result.status in (Status.FEASIBLE, Status.NOT_FOUND, Status.OPTIMAL)
    known = solve(batch, "sisr", time_limit=300, params={"iterations": 5000}).transport_cost
    assert 0 < result.lower_bound <= known


def answering(monkeypatch, answer):
    monkeypatch.setattr(backends, "_by_pyomo", answer)
    return solved(awkward(1, 0), "appsi_highs")


@pytest.mark.parametrize(("claim", "words"), [(np.inf, "infeasibility"), (1e6, "a bound of")])
def test_a_false_claim_is_refuted(claim, words, monkeypatch):
    result = answering(monkeypatch, lambda *_: backends.Solved(claim=claim))
    assert result.transport_cost == pytest.approx(optimum(awkward(1, 0))[0])
    assert result.lower_bound <= result.transport_cost
    assert f"claims {words}" in result.message
    assert result.message.endswith("better routes refute")


def test_a_claim_that_there_is_no_time_to_check_is_no_proof(monkeypatch):
    monkeypatch.setattr(
        "maintroute.solvers.routers.mip.search.proof.Proof.run", lambda proof: proof
    )
    result = answering(monkeypatch, lambda *_: backends.Solved(claim=np.inf))
    assert result.status == Status.NOT_FOUND
    assert result.message.endswith("claims infeasibility, which could not be checked in the time")


@pytest.mark.parametrize("value", [0.5, 1])
def test_values_that_are_no_solution_are_not_read_as_routes(value, monkeypatch):
    def answer(model, *_):
        for variable in model.component_data_objects(pyo.Var):
            variable.set_value(value, skip_validation=True)
        return backends.Solved(found=True)

    assert answering(monkeypatch, answer).status == Status.NOT_FOUND


def test_a_back_end_that_has_to_be_stopped_leaves_a_bound(monkeypatch):
    def answer(*_):
        raise subprocess.TimeoutExpired("solver", 1)

    result = answering(monkeypatch, answer)
    assert (result.status, result.lower_bound > 0) == (Status.NOT_FOUND, True)
    assert "overran its time limit" in result.message
