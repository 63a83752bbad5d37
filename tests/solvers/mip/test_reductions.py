"""Each cut, fixing and bound, against every feasible solution of a skewed batch."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pytest

from maintroute.models import Limits
from maintroute.solvers.routers.mip.bounds import edge_lp
from maintroute.solvers.routers.mip.bounds.crowded_sets import closure, spare_hours
from maintroute.solvers.routers.mip.bounds.cuts import Separator
from maintroute.solvers.routers.mip.bounds.edge_lp import EdgeRelaxation
from maintroute.solvers.routers.mip.bounds.spanning_trees import spanning_tree_bound
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns import reduction
from maintroute.solvers.routers.mip.columns.generation import Generation
from maintroute.solvers.routers.mip.columns.model import has_route_limits
from maintroute.solvers.routers.mip.columns.program import entries
from maintroute.solvers.routers.mip.columns.routes import on_arcs
from maintroute.solvers.routers.mip.columns.tightening import with_subset_rows
from maintroute.solvers.routers.mip.formulations.walks import to_walks
from maintroute.solvers.routers.mip.highs import cost_unit, guessed_cost
from maintroute.solvers.routers.mip.pricing.pricer import Pricer
from support.oracle import score_routes
from support.routings import all_routings, arrays_of, as_columns, as_variables, program_of
from support.skewed import skewed_batch

SEEDS = range(24)


@cache
def case(seed):
    """A program, its feasible solutions with their costs, and some routes that are not feasible."""
    rng = np.random.default_rng(seed)
    batch = skewed_batch(seed, 5, 5)
    # Large sites only, or a mix; and three vehicles, of which two may be alike.
    donor = skewed_batch(seed, 12, 12)
    sites = [donor.sites[i] for i in (rng.permutation(12)[:5] if seed % 2 else range(7, 12))]
    vehicles = [replace(donor.vehicles[k % len(donor.vehicles)], id=f"v{k}") for k in range(3)]
    batch = replace(batch, sites=sites, vehicles=vehicles, limits=donor.limits)
    feasible = [routes for routes, _, fits in all_routings(batch) if fits]
    if not feasible:
        return case(seed + 101)
    if seed % 3 == 0:
        co2 = sum(trip.co2 for trip in score_routes(batch, feasible[0])[0])
        batch = replace(batch, limits=Limits(batch.limits.hours, co2))
    routings = list(all_routings(batch))
    costs = np.array([cost for _, cost, fits in routings if fits])
    arrays = arrays_of(batch, cost_unit(costs.min()))
    solutions = [as_variables(arrays, routes) for routes, _, fits in routings if fits]
    assert all(x is not None for x in solutions), "the model lacks an arc of feasible routes"
    broken = [r for r, _, fits in routings[::7] if not fits]
    broken = [r for r in broken if as_variables(arrays, r) is not None]
    return arrays, np.array(solutions), costs, [broken[k] for k in rng.permutation(len(broken))]


def breaks(row, x):
    value = x[..., row.variables] @ row.weights
    return (value < row.low - 1e-9) | (value > row.high + 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_model_admits_all_feasible_routes_at_no_more_than_their_cost(seed):
    arrays, solutions, costs, _ = case(seed)
    matrix, low, high = arrays.rows
    values = (matrix @ solutions.T).T
    assert ((values >= low - 1e-9) & (values <= high + 1e-9)).all()
    assert (solutions @ arrays.cost * arrays.unit <= costs * (1 + 1e-12)).all()
    first = spanning_tree_bound(arrays.batch, Budget(1e4))
    assert first.cost <= costs.min()
    assert first.vehicles <= solutions[:, arrays.visit[:, 0]].sum(axis=1).min()


def test_cuts_on_sets_exclude_their_point_and_no_feasible_routes():
    kinds = set()
    for seed in SEEDS:
        arrays, solutions, _, broken = case(seed)
        rng, separator = np.random.default_rng(seed), Separator(arrays)
        points = [as_variables(arrays, routes) for routes in broken[:10]]
        points += [0.8 * x + 0.2 * solutions[rng.integers(len(solutions))] for x in points]
        points.append(EdgeRelaxation(arrays).solve(arrays.high > 0, Budget(1e4)).x)
        for x in points:
            for row in separator.cuts(x, Budget(1e4)):
                assert breaks(row, x)
                assert not breaks(row, solutions).any()
                kinds.add(min(row.low, 2))
    assert kinds == {0, 1, 2}  # on one type, on connection, and on load or hours


def test_bans_exclude_their_routes_and_no_feasible_ones():
    count = 0
    for seed in SEEDS:
        arrays, solutions, _, broken = case(seed)
        for routes in broken[:20]:
            rows = Separator(arrays).refutations(to_walks(arrays.batch, routes))
            assert rows
            for row in rows:
                assert breaks(row, as_variables(arrays, routes))
                assert not breaks(row, solutions).any()
            count += len(rows)
    assert count > 100


def test_the_edges_bound_and_fixing_spare_all_routes_below_the_cutoff():
    fixed = 0
    for arrays, solutions, _, _ in map(case, SEEDS):
        relaxation, alive, values = EdgeRelaxation(arrays), arrays.high > 0, solutions @ arrays.cost
        assert relaxation.solve(alive, Budget(1e4)).bound <= values.min() * (1 + 1e-12)
        for cutoff in np.unique(values)[:8] * (1 + 1e-9) + 1e-9:
            survivors = relaxation.survivors(alive, cutoff)
            assert not solutions[values < cutoff][:, ~survivors].any()
            fixed += (~survivors).sum()
    assert fixed > 500


def test_taking_in_edges_as_they_help_gives_the_bound_of_all_edges(monkeypatch):
    for seed in range(8):
        batch = skewed_batch(seed)
        arrays, bounds = arrays_of(batch, cost_unit(guessed_cost(batch))), []
        for neighbours in (0, 99):
            monkeypatch.setattr(edge_lp, "_NEIGHBOURS", neighbours)
            bounds.append(EdgeRelaxation(arrays).solve(arrays.high > 0, Budget(1e4)).bound)
        assert bounds[0] == pytest.approx(bounds[1])


def test_subset_rows_the_routes_bound_and_its_list_spare_all_routes_below_the_cutoff():
    cuts = listed = 0
    for arrays, *_ in map(case, SEEDS):
        if not has_route_limits(batch := arrays.batch):
            continue
        program, budget = program_of(batch), Budget(1e4)
        model, pricer = program.model, Pricer(program.model.directed)
        for _ in range(2):
            generation = Generation(program, pricer, budget)
            mix, solved = generation.run(np.inf), generation.state()
            program = with_subset_rows(solved, mix, 10, budget) or solved
        feasible = sorted((c / model.unit, r) for r, c, fits in all_routings(batch) if fits)[:40]
        proof, cutoff = generation.proof, feasible[-1][0] * (1 + 1e-9) + 1e-9
        assert proof.value <= feasible[0][0] * (1 + 1e-12)
        found = reduction.Reduction(proof, cutoff, pricer, budget)
        fixed = found.with_useful_arcs(program)
        pool = found.with_pool(fixed, budget).pool
        sets = {(kind, frozenset(pool.path(r).tolist())) for r, kind in enumerate(pool.kind)}
        for columns in (as_columns(batch, routes) for _, routes in feasible):
            _, rows, values = entries(columns, program.tables)
            assert (np.bincount(rows, values, len(program.sides[1])) <= program.sides[1]).all()
            assert on_arcs(columns, fixed.alive).all()
            assert all((k, frozenset(columns.path(r))) in sets for r, k in enumerate(columns.kind))
        cuts, listed = cuts + len(program.subsets), listed + 1
    assert cuts > 5
    assert listed > 15


def test_a_set_is_too_long_for_some_vehicles_only_if_brute_force_finds_no_way():
    proved = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        travel = 10 ** rng.uniform(-3 * (seed % 2), 0, (6, 6)) * (rng.random((6, 6)) < 0.95)
        if seed % 3 == 0:
            places = rng.random((6, 2))
            travel = np.linalg.norm(places - places[:, None], axis=2)
        service = np.append(0, 10 ** rng.uniform(-4, 0, 5))
        members, vehicles = np.append([False, True], rng.random(4) < 0.8), 1 + seed % 4 // 2
        needed = least_hours(travel, service, members, vehicles)
        for hours in (needed * (1 + 1e-9), needed * 0.8):
            spare, _ = spare_hours(closure(travel), service, hours, members, vehicles, np.zeros(6))
            assert spare >= 0 or hours < needed
            proved += spare < 0
    assert proved > 50


def least_hours(travel, service, members, vehicles):
    """For the longest of some routes that serve a set, and may pass other sites for nothing."""
    best, wanted = {frozenset(): 0.0}, frozenset(np.flatnonzero(members).tolist())
    for order in (o for size in range(1, 6) for o in permutations(range(1, 6), size)):
        served = wanted & set(order)
        hours = travel[[0, *order], [*order, 0]].sum() + service[list(served)].sum()
        best[served] = min(best.get(served, np.inf), hours)
    return min(max(best[s], best[wanted - s]) for s in best if vehicles > 1 or not s)
