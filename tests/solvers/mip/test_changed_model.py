"""A model means what its names say, and what comes of a changed one is judged by the evaluator."""

from dataclasses import replace
from math import inf

import pyomo.environ as pyo
import pytest

from maintroute.instances.generated import generate_batch
from maintroute.models import InputError, Limits, Status, evaluate, fleet_cost, trip_cost, trip_rule
from maintroute.solvers import build_model, solve, solve_model
from maintroute.solvers.routers.mip import backend as backends
from support.days import judge, tiny_day
from support.enumeration import feasible_routes
from support.oracle import distances, length
from support.tiny import evened

TWINS = replace(evened(generate_batch(sites=4, vehicles=2, seed=3)), limits=Limits(8, 0.5))
ALL = sorted(feasible_routes(TWINS))
BEST = ALL[0][0]
formulations = pytest.mark.parametrize("formulation", ["compact", "cuts"])


def least(keeps):
    return pytest.approx(next(cost for cost, routes in ALL if keeps(routes)))


def solved(model, batch=TWINS):
    return solve_model(batch, model, time_limit=300)


def hours(batch, routes):
    return [trip.hours for trip in judge(batch, routes)[2]]


@formulations
def test_a_row_for_each_vehicle_holds_for_each_of_two_alike(formulation):
    model = build_model(TWINS, formulation)
    model.few = pyo.Constraint(model.vehicles, rule=lambda m, k: m.stops[k] <= 2)
    model.way = pyo.Constraint(expr=model.drive[1, 3, 1] == 1)
    answer = solved(model)
    assert answer.routes[1] == (2, 0)
    assert answer.lower_bound == least(lambda routes: routes[1] == (2, 0))


def test_the_model_by_types_merges_them():
    model = build_model(TWINS, per_vehicle=False)
    assert (list(model.stops), model.component("vehicles")) == ([0], None)
    assert solved(model).lower_bound == pytest.approx(BEST)


@formulations
@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_the_figures_are_those_of_the_trips(formulation, seed):
    batch = tiny_day(seed, 3, ["under way", "ends", "optional", *["windows"] * (seed % 2)])
    model = build_model(batch, formulation)
    routes = solved(model, batch).routes
    for k, (vehicle, trip) in enumerate(zip(batch.vehicles, judge(batch, routes)[2], strict=True)):
        sites = [batch.sites[i] for i in routes[k]]
        busy = model.km[k]() / vehicle.speed_kmh + sum(s.expected_minutes for s in sites) / 60
        assert model.co2_tonnes[k]() == pytest.approx(trip.co2)
        assert model.busy_hours[k]() == pytest.approx(busy)
        assert (model.stops[k](), model.demand[k]()) == (len(sites), sum(s.demand for s in sites))
        assert batch.has_windows or model.hours[k]() == pytest.approx(trip.hours)
    assert (model.component("hours") is None) == batch.has_windows


@formulations
def test_rows_have_the_units_of_their_limits_before_and_after_a_solve(formulation):
    batch = replace(TWINS, vehicles=[replace(TWINS.vehicles[0], max_km=500)])
    model = build_model(batch, formulation)
    routes = solved(model, batch).routes
    trip, route = judge(batch, routes)[2][0], getattr(model, "route", None)
    rows = (route[0].hours, route[0].sums[0]) if route else ()
    on_hours, on_km = rows or (model.hours_limit[0].total, model.sums[0, 0].total)
    assert (model.co2.body(), model.co2.ub) == pytest.approx((trip.co2, 0.5), rel=1e-5)
    assert on_hours.slack() == pytest.approx(8 - trip.hours, rel=1e-5)
    assert on_km.slack() == pytest.approx(500 - length(distances(batch), routes[0]), rel=1e-5)


@formulations
def test_a_bound_on_another_objective_is_no_bound_on_the_cost(formulation):
    model = build_model(TWINS, formulation).clone()
    model.longest = pyo.Var()
    model.covers = pyo.Constraint(model.vehicles, rule=lambda m, k: m.hours[k] <= m.longest)
    model.seconds = pyo.Objective(expr=3600 * model.longest)
    with pytest.raises(InputError, match="one active objective, and has 2"):
        solved(model)
    model.transport_cost.deactivate()
    answer, shortest = solved(model), min(max(hours(TWINS, routes)) for _, routes in ALL)
    assert (answer.lower_bound, answer.model_bound) == (None, pytest.approx(3600 * shortest))
    assert max(hours(TWINS, answer.routes)) == pytest.approx(shortest)
    assert model.longest.value == pytest.approx(shortest)
    model.seconds.deactivate()
    model.transport_cost.activate()
    assert solved(model).lower_bound == pytest.approx(BEST)
    model.transport_cost.expr += 5
    assert solved(model).lower_bound is None
    model.del_component(model.transport_cost)
    model.del_component(model.co2)
    model.seconds.activate()
    assert solved(model).model_bound == pytest.approx(3600 * shortest)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.transport_cost.set_sense(pyo.maximize), "must be minimised"),
        (lambda m: m.cuts.add(m.km[0] * m.km[1] <= 1), "only a linear model"),
    ],
)
def test_a_model_that_cannot_be_solved_is_refused(change, cause):
    change(model := build_model(TWINS))
    with pytest.raises(InputError, match=cause):
        solved(model)


def test_a_model_of_another_batch_is_refused():
    with pytest.raises(InputError, match="not one that build_model made of this batch"):
        solved(build_model(TWINS), replace(TWINS, limits=Limits(9)))


def test_a_limit_of_the_batch_holds_without_its_row():
    three = generate_batch(sites=3, vehicles=2, seed=3)
    batch = replace(three, limits=Limits(0.9 * max(hours(three, min(feasible_routes(three))[1]))))
    model = build_model(batch)
    model.hours_limit.deactivate()
    model.cuts.deactivate()
    assert judge(batch, solved(model, batch).routes)[:2] == (
        pytest.approx(min(feasible_routes(batch))[0]),
        True,
    )


@pytest.mark.parametrize("rows", ["visit_once", "arrive", "leave"])
def test_what_is_not_routes_is_not_returned(rows):
    model = build_model(TWINS)
    model.component(rows).deactivate()
    model.hours_limit.deactivate()
    model.no_loops.deactivate()
    answer = solved(model)
    assert (answer.routes, answer.infeasible, model.used[0].value) == (None, False, None)
    assert "is not routes" in answer.message


def test_a_row_that_the_back_end_lets_slip_is_kept():
    cap = sum(trip.co2 for trip in judge(TWINS, ALL[0][1])[2]) * (1 - 1e-6)
    model = build_model(TWINS)
    model.cleaner = pyo.Constraint(expr=sum(model.co2_tonnes.values()) <= cap)
    model.fewer = pyo.Constraint(expr=model.used[1] == 0)
    assert solved(model).infeasible
    model.cleaner.deactivate()
    assert solved(model).lower_bound == pytest.approx(BEST)


@trip_cost
def wrong_start(batch, trip):
    return 2.0 * (trip.sites[0] != batch.sites[1].id)


@fleet_cost
def lonely(batch, trips):
    return 3.0 * (trips[0].vehicle == batch.vehicles[0].id)


@formulations
def test_a_cost_that_the_model_lacks_counts_and_leaves_no_cut_behind(formulation):
    batch = replace(TWINS, rules=[wrong_start, lonely])
    best = min(c + 2 * sum(r[0] != 1 for r in rs if r) + 3 * bool(rs[0]) for c, rs in ALL)
    model = build_model(batch, formulation)
    for _ in range(2):
        answer = solved(model, batch)
        assert (evaluate(batch, answer.routes).objective, answer.lower_bound) == pytest.approx(
            (best, best)
        )
        assert model.transport_cost() == pytest.approx(judge(batch, answer.routes)[0])


@fleet_cost
def toll(batch, trips):
    return 1.0


def test_a_solve_that_ends_early_says_so_and_keeps_a_true_bound(monkeypatch):
    real, turns = backends._solve_once, iter([True])
    monkeypatch.setattr(
        backends, "_solve_once", lambda *a: real(*a) if next(turns, False) else backends.Solved()
    )
    batch = replace(TWINS, rules=[toll])
    answer = solved(build_model(batch), batch)
    assert answer.lower_bound == pytest.approx(BEST)
    assert "not shown to be the best" in answer.message


@formulations
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_wages_count_with_and_without_waiting(formulation, seed):
    batch = tiny_day(seed, 3, ["under way", *["windows"] * (seed > 1)])
    wages = [30.0 * (k + 1) for k in range(len(batch.vehicles))]
    paid = [replace(v, cost_per_hour=w) for v, w in zip(batch.vehicles, wages, strict=True)]
    best = min(
        cost + sum(w * h for w, h in zip(wages, hours(batch, routes), strict=True))
        for cost, routes in feasible_routes(batch)
    )
    batch = replace(batch, vehicles=paid)
    model = build_model(batch, formulation)
    assert solved(model, batch).lower_bound == pytest.approx(best)
    assert model.lacks == "the wages for waiting" * batch.has_windows
    assert batch.has_windows or model.transport_cost() == pytest.approx(best)


@pytest.mark.parametrize("claim", [inf, 2 * BEST])
def test_a_claim_that_the_routes_refute_is_dropped(claim, monkeypatch):
    real = backends._solve_once
    monkeypatch.setattr(backends, "_solve_once", lambda *a: real(*a)._replace(claim=claim))
    answer = solved(build_model(TWINS))
    assert (answer.lower_bound, answer.model_bound, answer.infeasible) == (None, None, False)
    assert answer.routes is not None
    assert "which its own routes refute" in answer.message


def test_a_router_that_hands_on_the_answer_proves_nothing():
    def route(batch, search):
        model = build_model(batch)
        model.used[0].fix(1), model.used[1].fix(1)
        return solved(model)

    result = solve(TWINS, route, time_limit=300)
    assert (result.status, result.lower_bound) == (Status.FEASIBLE, None)
    assert result.objective == least(all)


@pytest.mark.parametrize(("ending", "mark"), [("lp", "\\"), ("mps", "*")])
def test_an_export_names_what_it_lacks(ending, mark, tmp_path):
    @trip_rule
    def anything(batch, trip):
        return 0, 0

    batch, path = replace(TWINS, rules=[anything]), tmp_path / f"model.{ending}"
    result = solve(batch, "mip", time_limit=300, params={"export": str(path), "start": "none"})
    assert f"the model in {path} lacks anything" in result.message
    assert path.read_text().splitlines()[1] == f"{mark} this model lacks anything"
