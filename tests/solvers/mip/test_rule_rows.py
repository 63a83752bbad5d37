"""A rule's rows and the bans on a broken rule cut off nothing that keeps it."""

from dataclasses import replace
from functools import cache
from itertools import pairwise, repeat
from math import inf, nan

import pyomo.environ as pyo
import pytest

from maintroute.instances.generated import generate_batch
from maintroute.models import Limits, Status, fleet_rule, trip_rule
from maintroute.models.routing.asked import RuleError
from maintroute.solvers import build_model, solve, solve_model
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.fleet import is_directed
from maintroute.solvers.routers.mip.formulations.rule_rows import rule_rows, with_implied_sums
from maintroute.solvers.routers.mip.formulations.walks import Ban, Walk, bans, to_walks
from support.days import judge, tiny_day
from support.enumeration import all_routes, feasible_routes
from support.routings import arrays_of, as_variables
from support.tiny import evened, tiny_batch


def few_rows(batch, model, most):
    return (model.stops[k] <= most * model.used[k] for k in model.vehicles)


def few(batch, trip, most=2):
    return len(trip.sites), most


def no_step_rows(batch, model):
    yield sum(model.drive[k, i, j] for k in model.vehicles for i, j in [(1, 2), (2, 2)]) == 0


def no_step(batch, trip):
    """The second site never comes straight after the first."""
    return (batch.sites[0].id, batch.sites[1].id) in pairwise(trip.sites), 0


def company_rows(batch, model):
    for k in model.vehicles:
        yield model.drive[k, 0, 1] + model.drive[k, 1, 0] <= 1
        yield model.drive[k, 1, 2] + model.drive[k, 2, 1] <= model.visit[k, 1]  # true of any routes


def company(batch, trip):
    """The first site gets no trip of its own."""
    return trip.sites == (batch.sites[0].id,), 0


def last_van_rows(batch, model):
    yield model.visit[len(batch.vehicles) - 1, 1] == sum(model.visit[:, 1])


def last_van(batch, trip):
    return batch.sites[0].id in trip.sites and trip.vehicle != batch.vehicles[-1].id, 0


def clean_rows(batch, model):
    return (model.co2_tonnes[k] <= 0.005 for k in model.vehicles)


def clean(batch, trip):
    return trip.co2_tonnes, 0.005


def two_out_rows(batch, model):
    yield sum(model.used.values()) >= 2


def two_out(batch, trips):
    return 2, sum(bool(trip.sites) for trip in trips)


def cleanly(batch, routes):
    return all(trip.co2 <= 0.005 for trip in judge(batch, routes)[2])


EVERY = {"any_order": True, "alike": True}
RULES = {  # each with its promises, and as the oracle reads it
    few: (EVERY | {"grows": True}, lambda _, rs: max(map(len, rs)) <= 2),
    no_step: (
        {"alike": True, "grows": True},
        lambda _, rs: all((0, 1) not in pairwise(r) for r in rs),
    ),
    company: (EVERY, lambda _, rs: (0,) not in rs),
    last_van: ({"any_order": True, "grows": True}, lambda _, rs: all(0 not in r for r in rs[:-1])),
    clean: ({"alike": True}, cleanly),
    two_out: (EVERY, lambda _, rs: sum(map(bool, rs)) >= 2),
}


def made(function, *, promising, rows=True):
    decorator = fleet_rule if function is two_out else trip_rule
    given = globals()[f"{function.__name__}_rows"] if rows else None
    return decorator(function, rows=given, **(RULES[function][0] if promising else {}))


@cache
def sample(seed):
    """Twins on symmetric roads, a mixed fleet or a day, with its solutions from the best."""
    batch = tiny_day(seed, 4) if seed % 3 == 2 else tiny_batch(seed, 4)
    if len(batch.sites) < 2:
        return sample(seed + 999)
    batch = replace(batch, vehicles=batch.vehicles[:3])
    batch = replace(evened(batch), limits=Limits(3)) if seed % 3 == 0 else batch
    return batch, sorted(feasible_routes(batch))


def claims(seed, function, promising, way):
    """The optimum, and the cost and the bound that are found in one way."""
    plain, solutions = sample(seed)
    best = next((cost for cost, routes in solutions if RULES[function][1](plain, routes)), inf)
    batch = replace(plain, rules=[made(function, promising=promising, rows=way != "no rows")])
    if way == "mip":
        params = {"start": "none", "off": "route_tree+listing", "explain": False}
        found = solve(batch, "mip", time_limit=300, params=params)
        assert found.status in (Status.OPTIMAL, Status.INFEASIBLE)
    else:
        formulation = "compact" if way == "vehicles" else "cuts"
        model = build_model(batch, formulation, per_vehicle=way == "vehicles")
        found = solve_model(batch, model, time_limit=300)
        assert found.infeasible == (found.routes is None)
    if found.routes is None:
        return best, inf, inf
    assert RULES[function][1](plain, found.routes)
    return best, judge(plain, found.routes)[0], found.lower_bound


@pytest.mark.parametrize("function", RULES)
@pytest.mark.parametrize(
    ("seed", "way"), [(0, "types"), (1, "vehicles"), (2, "mip"), (3, "mip"), (9, "no rows")]
)
def test_the_optimum_is_that_of_brute_force(function, seed, way):
    best, cost, bound = claims(seed, function, seed != 1, way)
    assert (cost, bound) == pytest.approx((best, best))


TWINS = replace(evened(generate_batch(sites=4, vehicles=3, seed=3)), limits=Limits())


@pytest.mark.parametrize("function", RULES)
@pytest.mark.parametrize("promising", [False, True])
def test_the_edge_model_admits_all_that_keeps_the_rule_and_unmerged_no_more(function, promising):
    arrays = arrays_of(replace(TWINS, rules=[made(function, promising=promising)]))
    matrix, low, high = arrays.rows
    for routes in all_routes(TWINS):
        totals = matrix @ as_variables(arrays, routes)
        admitted = ((low - 1e-12 <= totals) & (totals <= high + 1e-12)).all()
        kept = RULES[function][1](TWINS, routes)
        assert admitted >= kept if promising else admitted == kept


def crowded(batch, trips):
    return sum(len(trip.sites) > 1 for trip in trips), 1


@pytest.mark.parametrize(
    ("rule", "keeps"),
    [
        *((made(f, promising=True, rows=False), RULES[f][1]) for f in (few, no_step, last_van)),
        *(
            (fleet_rule(crowded, grows=True, **more), lambda _, rs: sum(len(r) > 1 for r in rs) < 2)
            for more in ({}, {"any_order": True}, {"alike": True}, EVERY)
        ),
    ],
)
def test_a_ban_cuts_off_its_routes_and_none_that_keep_the_rule(rule, keeps):
    batch = replace(TWINS, vehicles=TWINS.vehicles[:2], rules=[rule])
    directed, held = is_directed(batch), {}
    for routes in all_routes(batch):
        walks = to_walks(batch, routes)
        held[routes] = {arc for walk in walks for arc in walk.arcs(directed)}
        held[routes] |= {(kind, i) for kind, nodes in walks for i in nodes}
    kept = [routes for routes in held if keeps(batch, routes)]
    for routes in held.keys() - kept:
        (arcs, visits, most), *_ = bans(batch, to_walks(batch, routes), directed)
        assert len(held[routes] & {*arcs, *visits}) > most
        assert all(len(held[other] & {*arcs, *visits}) <= most for other in kept)


def test_a_ban_is_on_no_more_than_breaks_the_rule():
    def ban(function):
        batch = replace(TWINS, rules=[made(function, promising=True, rows=False)])
        return bans(batch, [Walk(0, (3, 1, 2, 4))], True)

    assert ban(no_step) == [Ban([(0, 0, 3), (0, 3, 1), (0, 1, 2)], [], 2)]
    assert ban(last_van) == [Ban([], [(0, 1)], 0)]


def test_a_limit_on_each_vehicles_sites_becomes_a_sum():
    def rows(batch, model, most):
        yield from few_rows(batch, model, most)
        yield model.stops[0] <= 3
        yield model.visit[0, 1] + model.visit[0, 2] + model.visit[0, 3] <= 2  # of one vehicle only
        for k in model.vehicles:
            yield model.stops[k] - model.visit[k, 4] - model.drive[k, 1, 2] <= 2
            yield model.stops[k] - 2 * model.visit[k, 4] <= 2

    batch = with_implied_sums(replace(TWINS, rules=[trip_rule(few, rows=rows)]), Budget(300))
    ((by_node, per_km, limits),) = batch.sums.values()
    assert (by_node.tolist(), per_km, limits.tolist()) == ([0, 1, 1, 1, 1], 0, [2, 2, 2])


def test_rows_are_tried_only_on_routes_that_leave_out_no_needed_site():
    def rows(batch, model, most):
        yield sum(model.visit[:, 2]) == 1

    sites = [replace(TWINS.sites[0], skip_cost=1), *TWINS.sites[1:]]
    assert rule_rows(replace(TWINS, sites=sites, rules=[trip_rule(few, rows=rows)]))


def test_rows_are_tried_on_the_routes_that_mip_returns(monkeypatch):
    monkeypatch.setattr("maintroute.solvers.routers.mip.formulations.rule_rows._WALKS", 0)
    rule = trip_rule(few, rows=lambda batch, model, most: [model.km[0] <= 0])
    with pytest.raises(RuleError, match=r"row 1, on km\[0\]"):
        solve(
            replace(TWINS, vehicles=TWINS.vehicles[:2], rules=[rule]),
            "mip",
            time_limit=300,
            start=[[0, 1], [2, 3]],
        )


def adds_variable(model):
    model.mine = pyo.Var()
    yield model.mine >= 0


def fixes(model):
    model.used[0].fix(1)
    yield model.used[0] >= 1


def foreign(model):
    other = pyo.ConcreteModel()
    other.x = pyo.Var()
    yield other.x >= 0


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (lambda m: [m.stops[1] <= 1], r"row 1, on stops\[1\], is broken by 1 though .*trips? v"),
        (lambda m: [True, m.stops[0] >= 1], r"row 2, on stops\[0\]"),
        (lambda m: [m.km[0] >= m.km[1]], "promises rows"),
        (lambda m: [False], "on nothing"),
        (lambda m: [m.visit[0, 0] <= 1], r"raised KeyError.*in <lambda>, line"),
        (lambda m: [m.used[0] * m.used[1] <= 1], "must be linear"),
        (lambda m: [nan * m.used[0] <= 1], "finite numbers"),
        (lambda m: [m.used[0] <= nan], "finite numbers"),
        (lambda m: [m.used[0] + 1], "must each use <="),
        (lambda m: m.used[0] <= 1, "must yield each row"),
        (lambda m: None, "must yield each row"),
        (lambda m: repeat(True), "more than 50 terms"),
        (adds_variable, "may not add to the model.* mine"),
        (fixes, "may not fix"),
        (foreign, "a variable of their own"),
    ],
)
def test_faulty_rows_are_an_error_that_names_the_rule(rows, cause, monkeypatch):
    monkeypatch.setattr("maintroute.solvers.routers.mip.formulations.rule_rows._MOST_TERMS", 50)
    batch = replace(TWINS, rules=[trip_rule(few, rows=lambda _, model, most: rows(model))])
    for use in build_model, lambda batch: solve(batch, "mip", time_limit=300):
        with pytest.raises(RuleError, match=f"rule few .*{cause}"):
            use(batch)


def test_rows_that_no_arc_is_left_for_make_the_batch_infeasible():
    def rows(batch, model):
        yield sum(model.drive[:, 1, 2]) >= 1

    def step(batch, trips):
        return 1, sum(no_step(batch, trip)[0] for trip in trips)

    sites = [replace(site, demand=2) for site in TWINS.sites[:2]]
    vans = [replace(vehicle, capacity=3) for vehicle in TWINS.vehicles]
    batch = replace(TWINS, sites=sites, vehicles=vans, rules=[fleet_rule(step, rows=rows)])
    model = build_model(batch, "cuts")
    assert solve_model(batch, model, time_limit=300).infeasible
