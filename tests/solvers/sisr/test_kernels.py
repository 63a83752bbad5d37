"""Each kernel of a plain batch's move, held against the evaluator."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from maintroute.instances import generate_batch
from maintroute.models import Limits, evaluate
from maintroute.solvers.routers.sisr.prices import move_price
from maintroute.solvers.routers.sisr.problem import problem_of
from maintroute.solvers.routers.sisr.recreate import place_by_neighbours, place_on_trip, recreate
from maintroute.solvers.routers.sisr.ruin import remove_string, remove_strings
from maintroute.solvers.routers.sisr.tours import (
    is_unchanged,
    join,
    remove_run,
    reverse_between,
    swap_vans,
    undo_move,
)
from maintroute.solvers.routers.sisr.vans import swap_price
from maintroute.solvers.routers.sisr.workspace import Start, Workspace

pytestmark = pytest.mark.parametrize("seed", range(8))


class Bench:
    """Three trips of five sites at lopsided distances, with no limit to price."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        batch = generate_batch("iot-500", sites=15, vehicles=3, seed=seed)
        matrix = batch.distance_km * self.rng.uniform(1, 2, (16, 16))
        self.batch = replace(batch, matrix_km=matrix, limits=Limits())
        self.workspace, problem = Workspace(), problem_of(self.batch)
        routes = self.rng.permutation(15).reshape(3, 5).tolist()
        self.workspace.begin(problem, Start(routes), 1.0, seed)
        self.s, self.km, self.back = self.workspace.state, problem.km, problem.back
        self.before = self.routes()

    def routes(self):
        return self.workspace._solution(self.s["draft"]).routes

    def added_cost(self, routes):
        costs = [evaluate(self.batch, own).transport_cost for own in (routes, self.before)]
        return costs[0] - costs[1]

    def assert_priced_and_undone(self):
        assert sorted(site for route in self.routes() for site in route) == list(range(15))
        assert move_price(self.s, None) == pytest.approx(self.added_cost(self.routes()), abs=1e-9)
        undo_move(self.s, None)
        assert self.routes() == self.before
        assert is_unchanged(self.s)

    def has_leg(self, a, b):
        return any((a, b) in pairwise(route) for route in self.routes())


@pytest.mark.parametrize("forwards", [True, False])
def test_join_links_two_trips(seed, forwards):
    bench = Bench(seed)
    a, b = bench.before[0][seed % 5], bench.before[2][seed // 2]
    join(bench.s, bench.km, a + 1, b + 1, forwards)
    assert bench.has_leg(a, b)
    bench.assert_priced_and_undone()


@pytest.mark.parametrize("shift", [0, 1])
def test_a_reversal_makes_two_sites_adjacent(seed, shift):
    bench = Bench(seed)
    a, b = sorted(bench.rng.choice(bench.before[1], 2, replace=False), key=bench.before[1].index)
    reverse_between(bench.s, bench.km, int(a) + 1, int(b) + 1, shift, 1 - shift)
    assert bench.has_leg(a, b)
    bench.assert_priced_and_undone()


def test_a_trade_of_vans_costs_what_was_foreseen(seed):
    bench = Bench(seed)
    foreseen = swap_price(bench.s, 0, 1)
    swap_vans(bench.s, 0, 1)
    assert foreseen == pytest.approx(bench.added_cost(bench.routes()))
    assert foreseen > 0  # the start was given its best vans
    bench.assert_priced_and_undone()


@pytest.mark.parametrize("spared", [0, 2])
def test_a_string_is_a_run_of_its_trip_but_for_the_spared_sites(seed, spared):
    bench = Bench(seed)
    trip = bench.before[0]
    remove_string(bench.s, bench.km, trip[seed % 5] + 1, 3, spared)
    gone = [k for k, site in enumerate(trip) if site not in bench.routes()[0]]
    assert len(gone) == 3
    assert gone[-1] - gone[0] == 2 + spared
    assert gone[0] <= seed % 5 <= gone[-1]
    assert sorted(bench.s["removed"][:3] - 1) == sorted(trip[k] for k in gone)


def test_ruin_and_recreate_keep_every_site(seed):
    bench = Bench(seed)
    for centre in range(1, 16):
        remove_strings(bench.s, bench.km, centre)
        assert bench.s["removed_count"]
        assert recreate(bench.s, None, bench.workspace.problem.tables, np.inf, centre % 2 == 0)
        bench.assert_priced_and_undone()


def test_the_cheapest_place_is_that_of_trying_every_one(seed):
    bench = Bench(seed)
    site = bench.before[0][seed % 5]
    remove_run(bench.s, bench.km, site + 1, 1)
    bench.before = bench.routes()

    def added(van, position):
        routes = [list(route) for route in bench.before]
        routes[van].insert(position, site)
        return bench.added_cost(routes)

    least = [min(added(k, at) for at in range(len(r) + 1)) for k, r in enumerate(bench.before)]
    walked = [place_on_trip(bench.s, bench.km, bench.back, site + 1, t, True)[0] for t in range(3)]
    assert sorted(walked) == pytest.approx(sorted(least))
    # A place is overlooked now and then, so the best of a few looks counts.
    looks = [place_by_neighbours(bench.s, bench.km, bench.back, site + 1)[0] for _ in range(5)]
    assert min(looks) == pytest.approx(min(least))
