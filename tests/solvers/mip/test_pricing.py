"""The pricing of whole fleets, against every route that an independent oracle finds feasible."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from maintroute.models import Limits
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns.prices import (
    Prices,
    by_inspection,
    by_labelling,
    fleet_value,
)
from maintroute.solvers.routers.mip.columns.program import Crossing, entries
from maintroute.solvers.routers.mip.columns.routes import Columns, on_arcs, summed, within
from maintroute.solvers.routers.mip.pricing.memory import VisitCounter, all_edges
from maintroute.solvers.routers.mip.pricing.pricer import Care, Pricer
from support import days
from support.oracle import distances
from support.routings import arrays_of, program_of
from support.skewed import lone_vehicle, needle_batch, skewed_batch


def one_family(batch, rng):
    """Five vehicles that differ only in their rates, and now and then a cap on CO2."""
    first = batch.vehicles[0]
    rates = first.cost_per_km * rng.uniform(1, 2, 5)
    vehicles = [
        replace(first, id=f"v{k}", cost_per_km=rate, co2_g_per_km=rng.uniform(100, 300))
        for k, rate in enumerate(rates)
    ]
    limits = Limits(batch.limits.hours, 0.03 if rng.random() < 0.5 else None)
    return replace(batch, vehicles=vehicles, limits=limits)


BATCHES = {
    "skewed": lambda seed, rng: skewed_batch(seed, 6, 6),
    "needle": lambda seed, rng: needle_batch(seed, 3, 3),
    "family": lambda seed, rng: one_family(skewed_batch(seed, 5, 5), rng),
    "windows": lambda seed, rng: lone_vehicle(seed),
}


def real_routes(batch):
    """For each type, the routes that keep its limits."""
    matrix, sites, found = distances(batch), range(len(batch.sites)), []
    orders = [order for size in sites for order in permutations(sites, size + 1)]
    for kind, group in enumerate(batch.vehicle_types):
        trips = ((o, days.drive(batch, matrix, batch.vehicles[group[0]], o)) for o in orders)
        cap = batch.limits.co2_tonnes or np.inf
        found += [(kind, np.add(o, 1)) for o, trip in trips if trip.fits and trip.co2 <= cap]
    return Columns.of(found)


def with_random_rows(program, rng):
    """No route may visit a site twice. The rows need not be valid, as only their prices matter."""
    model = program.model
    sites, nodes = np.arange(1, model.nodes), model.nodes
    everywhere = tuple(VisitCounter(np.array([i]), all_edges(sites, nodes)) for i in sites)
    sets = [np.append(False, rng.random(nodes - 1) < 0.5) for _ in range(3)]
    rows = [Crossing.entering(model, members)._replace(low=1) for members in sets]
    triples = [np.sort(rng.permutation(sites)[:3]) for _ in range(3 * (nodes > 3))]
    subsets = [VisitCounter(s, all_edges(np.append(s, rng.choice(sites)), nodes)) for s in triples]
    program = replace(program, neighbourhoods=everywhere, subsets=tuple(subsets))
    return replace(program.with_crossings(rows), limits=tuple(model.limits))


def random_prices(program, costs, rng):
    """With the reduced cost that the master's columns give to routes, apart from the vehicles."""
    duals = np.median(costs) * rng.uniform(-0.3, 0.3, len(program.sides[0]))
    duals[: program.model.nodes - 1] = np.median(costs) * rng.uniform(0, 1, program.model.nodes - 1)
    duals[program.model.nodes - 1 : program.co2_row] = 0
    duals *= np.isfinite(np.where(duals > 0, *program.sides))
    prices = Prices(program, duals)
    prices.wanted[:] = 1e9
    return prices, duals


@pytest.mark.parametrize("sort", BATCHES)
def test_the_least_reduced_cost_of_each_kind_is_that_of_its_best_route(sort):
    interpolated = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        batch = BATCHES[sort](seed, rng)
        program, routes = with_random_rows(program_of(batch), rng), real_routes(batch)
        model, pricer, budget = program.model, Pricer(program.model.directed), Budget(1e5)
        program.vehicles[0, 0] = len(batch.vehicles)  # so that every kind is wanted
        assert on_arcs(routes, model.arcs).all(), "an arc was left out"
        costs = summed(routes, model.cost) + model.fixed[routes.kind]
        starts, rows, values = entries(routes, program.tables)
        for _ in range(6 if routes.size else 0):
            prices, duals = random_prices(program, costs, rng)
            reduced = costs - np.add.reduceat(values * duals[rows], starts[:-1])
            assert prices.reduced(routes) == pytest.approx(reduced, abs=1e-6)
            best = np.full(len(model.types), 1e9)
            np.minimum.at(best, routes.kind, reduced)
            exact, rough = (
                np.minimum(by_labelling(prices, pricer, Care.EXACT, leeway, budget)[0].least, 1e9)
                for leeway in (0.0, 1e9)
            )
            near = 1e-6 * (1 + np.abs(best))
            assert (exact <= best + near).all()
            assert (rough <= best + near).all()
            if not batch.limits.co2_tonnes:  # else a route may break the cap by itself
                assert (exact >= best - near).all()
            interpolated += (rough < exact - near).any()
    assert (interpolated > 5) == (sort == "family")


def test_a_pool_is_priced_as_its_columns_are():
    rng, batch = np.random.default_rng(0), needle_batch(1, 3, 3)
    routes = real_routes(batch)
    program = replace(with_random_rows(program_of(batch), rng), pool=routes)
    costs = summed(routes, program.model.cost)
    starts, rows, values = entries(routes, program.tables)
    assert values[rows >= program.first_subset].sum() > 0
    for _ in range(10):
        prices, duals = random_prices(program, costs, rng)
        reduced = costs - np.add.reduceat(values * duals[rows], starts[:-1])
        assert by_inspection(prices, routes, Budget(1e5))[0].least == pytest.approx([reduced.min()])


def test_the_limit_on_hours_binds_with_a_free_departure():
    relaxed = 0
    for batch in map(lone_vehicle, range(12)):
        limits, sites = program_of(batch).model.limits[0], range(1, len(batch.sites) + 1)
        pairs = Columns.of((0, pair) for pair in permutations(sites, 2))
        real = real_routes(batch)
        assert within(pairs, limits).sum() == np.count_nonzero(np.diff(real.starts) == 2)
        easier = limits.relaxed(load=True, hours=True)
        relaxed += (within(pairs, easier) & ~within(pairs, limits)).sum()
    assert relaxed > 0


@pytest.mark.parametrize("sort", BATCHES)
def test_a_route_costs_what_the_pyomo_model_charges_for_it(sort):
    batch = BATCHES[sort](3, np.random.default_rng(3))
    model, routes = program_of(batch).model, real_routes(batch)
    arrays = arrays_of(batch, model.unit)
    variables = [arrays.variables_of(kind, routes.path(r)) for r, kind in enumerate(routes.kind)]
    costs = summed(routes, model.cost) + model.fixed[routes.kind]
    assert routes.size
    assert costs == pytest.approx([arrays.cost[own].sum() for own in variables])


def test_the_least_cost_of_a_fleet_is_that_of_enumeration():
    rng = np.random.default_rng(0)
    for _ in range(300):
        least = rng.choice([-3, -1, 0, 2, 5, np.inf], 3)
        fewest, most = np.sort(rng.integers(0, 3, (2, 3)), axis=0) * 1.0
        total = tuple(np.sort(rng.integers(0, 6, 2)))
        expected = min(
            (
                sum(cost * count for cost, count in zip(least, counts, strict=True) if count)
                for counts in product(*map(np.arange, fewest, most + 1))
                if total[0] <= sum(counts) <= total[1]
            ),
            default=np.inf,
        )
        assert fleet_value(least, fewest, most, total) == pytest.approx(expected, abs=1e-9)
