"""Limits on stops, range and further loads are rows of the models."""

from dataclasses import replace
from math import inf
from random import Random

import pytest

from maintroute.solvers import build_model, solve_model
from support.oracle import distances, length
from support.routings import all_routings, arrays_of, as_variables
from support.tiny import evened, tiny_batch


def with_sums(seed, alike=False):
    """Vehicles with a limit on stops, on km and on a second load."""
    rng, batch = Random(seed), tiny_batch(seed, 4)
    sites = [replace(s, demand={"kg": 0, "boxes": rng.randint(0, 4)}) for s in batch.sites]
    vehicles = [
        replace(
            vehicle,
            capacity={"kg": 1, "boxes": rng.randint(4, 8)},
            max_stops=rng.choice([None, 2, 3]),
            max_km=rng.uniform(20, 50),
        )
        for vehicle in batch.vehicles
    ]
    plain = replace(batch, vehicles=[replace(v, capacity=None) for v in batch.vehicles])
    batch = replace(batch, sites=sites, vehicles=vehicles)
    return (evened(plain), evened(batch)) if alike else (plain, batch)


def keeps_sums(batch, routes):
    return all(
        len(route) <= (v.max_stops or 99)
        and length(distances(batch), route) <= v.max_km
        and sum(batch.sites[i].demand["boxes"] for i in route) <= v.capacity["boxes"]
        for v, route in zip(batch.vehicles, routes, strict=True)
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_edge_model_admits_just_the_routes_that_keep_the_sums(seed):
    plain, batch = with_sums(seed)
    arrays = arrays_of(batch)
    matrix, low, high = arrays.rows
    for routes, _, feasible in all_routings(plain):
        x = as_variables(arrays, routes)
        fits = x is not None and ((low <= matrix @ x) & (matrix @ x <= high)).all()
        assert fits == (feasible and keeps_sums(batch, routes))


@pytest.mark.parametrize("seed", range(8))
def test_the_compact_model_needs_no_cut_for_them(seed):
    plain, batch = with_sums(seed, alike=seed % 2)
    costs = (c for routes, c, fits in all_routings(plain) if fits and keeps_sums(batch, routes))
    model = build_model(batch, per_vehicle=False)
    answer = solve_model(batch, model, time_limit=300)
    assert (answer.lower_bound or inf) == pytest.approx(min(costs, default=inf))
    assert (len(model.cuts), model.lacks) == (0, "")
