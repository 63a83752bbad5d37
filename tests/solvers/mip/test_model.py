"""The Pyomo model in other hands: changed, written out, and solved by another solver."""

from dataclasses import replace

import highspy
import pyomo.environ as pyo
import pytest

from maintroute.instances.generated import generate_batch
from maintroute.models import InputError, Limits, Status, evaluate
from maintroute.solvers import build_model, solve, solve_model, write_model
from support.oracle import optimum

BATCH = replace(generate_batch(sites=5, vehicles=2, seed=3), limits=Limits(1.8, 1))
BEST = optimum(BATCH)
formulations = pytest.mark.parametrize("formulation", ["compact", "cuts"])


def optimum_in(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


@formulations
@pytest.mark.parametrize("ending", ["lp", "MPS"])
def test_a_solved_model_has_the_same_optimum_as_a_file(formulation, ending, tmp_path):
    model = build_model(BATCH, formulation)
    answer = solve_model(BATCH, model, time_limit=300)
    assert evaluate(BATCH, answer.routes).transport_cost == pytest.approx(BEST[0])
    assert answer.lower_bound == pytest.approx(BEST[0])
    write_model(model, tmp_path / f"model.{ending}")
    assert [file.name for file in tmp_path.iterdir()] == [f"model.{ending}"]
    assert optimum_in(tmp_path / f"model.{ending}") == pytest.approx(BEST[0])


@formulations
def test_a_rule_added_to_the_model_is_kept(formulation):
    model = build_model(BATCH, formulation)
    driver = next(k for k, route in enumerate(BEST[1]) if 0 in route)
    model.not_there = pyo.Constraint(expr=model.visit[driver, 1] == 0)
    answer = solve_model(BATCH, model, time_limit=300)
    assert 0 in answer.routes[1 - driver]
    assert answer.lower_bound > BEST[0]
    model.nor_there = pyo.Constraint(expr=model.visit[1 - driver, 1] == 0)
    assert solve_model(BATCH, model, time_limit=300).infeasible


def test_the_export_parameter_writes_a_complete_model(tmp_path):
    result = solve(BATCH, "mip", time_limit=300, params={"export": str(tmp_path / "m.lp")})
    assert optimum_in(tmp_path / "m.lp") == pytest.approx(result.transport_cost)


@formulations
def test_another_pyomo_solver_takes_the_model(formulation):
    params = {"backend": "appsi_highs", "formulation": formulation, "start": "none"}
    result = solve(BATCH, "mip", time_limit=300, params=params)
    assert result.transport_cost == pytest.approx(BEST[0], rel=1e-4)
    assert result.lower_bound == pytest.approx(BEST[0], rel=2e-4)
    short = replace(BATCH, limits=Limits(1.0))
    result = solve(short, "mip", time_limit=300, params=params | {"explain": False})
    assert result.status == Status.INFEASIBLE


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"backend": "abacus"}, "backend 'abacus' is not a Pyomo solver"),
        ({"export": "model.txt"}, "must end in .lp or .mps"),
        ({"export": "no/such/folder/model.lp"}, "not a writable folder"),
        ({"formulation": "compat"}, "compact"),
    ],
)
def test_bad_parameters_are_refused_before_the_run(params, cause):
    with pytest.raises(InputError, match=cause):
        solve(BATCH, "mip", params=params)


@pytest.mark.parametrize(("sites", "cause"), [(0, "no sites"), (400, "more than the limit")])
def test_a_batch_without_a_model_is_refused(sites, cause):
    with pytest.raises(InputError, match=cause):
        build_model(generate_batch(sites=sites))


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_a_model_replaces_only_an_unchanged_model_of_ours(tmp_path, ending):
    model, path = build_model(BATCH), tmp_path / f"model.{ending}"
    write_model(model, path)
    path.chmod(0o600)
    write_model(model, path)
    assert path.stat().st_mode & 0o777 == 0o600
    for content in path.read_text() + " ", "minimize x":
        path.write_text(content)
        with pytest.raises(InputError, match="is not replaced"):
            write_model(model, path)
        assert path.read_text() == content
