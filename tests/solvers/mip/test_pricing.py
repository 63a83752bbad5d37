"""The labelling, against a plain enumeration of ng-routes."""

from dataclasses import replace

import numpy as np
import pytest

from maintroute.models import Batch, Limits, Site, Vehicle
from maintroute.solvers.routers.mip.clock import Clock
from maintroute.solvers.routers.mip.edges import edge_model
from maintroute.solvers.routers.mip.fleet import no_rules
from maintroute.solvers.routers.mip.pricing import Care, Pricer, TooHard
from maintroute.solvers.routers.mip.program import compiled


def random_batch(rng, directed, loaded):
    km = rng.uniform(1, 8, (9, 9))
    return Batch(
        sites=[
            Site(str(i), service_minutes=rng.uniform(5, 15), demand=rng.uniform(1, 4))
            for i in range(8)
        ],
        vehicles=[Vehicle("v", 10, capacity=10 if loaded else None)],
        matrix_km=km if directed else np.minimum(km, km.T),
        limits=Limits(hours=1.25),
    )


def program_of(batch):
    return compiled(batch, edge_model(batch, no_rules(batch)), no_rules(batch), 1.0)


def all_routes(batch, pricer, route=(), hours=0.0):
    here = route[-1] if route else 0
    if route and hours + batch.distance_km[here, 0] / 30 <= batch.limits.hours:
        yield np.array(route)
    for site in range(1, len(batch.sites) + 1):
        longer = (*route, site)
        later = hours + batch.distance_km[here, site] / 30 + batch.service_hours[site]
        fits = batch.demand[list(longer)].sum() <= batch.fleet.capacity[0]
        if site != here and later < batch.limits.hours and fits and pricer.allows(np.array(longer)):
            yield from all_routes(batch, pricer, longer, later)


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_exact_pricing_finds_the_best_route_and_keeps_every_good_edge(directed, loaded):
    rng = np.random.default_rng(2 * directed + loaded)
    batch = random_batch(rng, directed, loaded)
    program = program_of(batch)
    pricer = Pricer(program)
    routes = [program.variables_of(0, route) for route in all_routes(batch, pricer)]
    for _ in range(8):
        reduced = rng.uniform(0, 5, len(program.cost)) - 8 * (program.sign > 0)
        reduced[(program.sign < 0) & (rng.random(len(reduced)) < 0.1)] = np.inf
        costs = np.array([reduced[variables].sum() for variables in routes])
        least, found = pricer.best(0, reduced, Care.EXACT, Clock(1e3))
        assert least == pytest.approx(costs.min())
        best = min(reduced[program.variables_of(0, route)].sum() for route in found)
        assert best == pytest.approx(least)
        assert pricer.best(0, reduced, Care.HASTY, Clock(1e3)).least >= least - 1e-9

        edges = set(np.flatnonzero(program.sign < 0))
        needed = {v for k in np.flatnonzero(costs < least + 3) for v in routes[k]} & edges
        assert needed <= set(pricer.useful(0, reduced, least + 3, Clock(1e3))) & edges < edges


def test_a_forbidden_loop_is_no_longer_allowed():
    pricer = Pricer(program_of(random_batch(np.random.default_rng(0), False, False)))
    loop = next(r for j in range(2, 9) if pricer.allows(r := np.array([1, j, 1])))
    assert pricer.forbid_loops(loop)
    assert not pricer.allows(loop)


def test_a_profitable_loop_that_takes_no_time_gives_no_bound():
    batch = random_batch(np.random.default_rng(0), False, False)
    instant = [replace(site, service_minutes=0) for site in batch.sites]
    program = program_of(replace(batch, sites=instant, matrix_km=np.zeros((9, 9))))
    with pytest.raises(TooHard):
        Pricer(program).best(0, -1.0 * (program.sign > 0), Care.EXACT, Clock(1e3))
