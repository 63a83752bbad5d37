"""The local search, held against trips that are changed and then measured afresh."""

from dataclasses import replace
from math import inf
from random import Random

import numpy as np
import pytest

from maintroute.instances import generate_batch
from maintroute.models import Batch, Limits, Site, evaluate
from maintroute.models.routing.rules.core import is_plain
from maintroute.models.routing.vehicle import uniform_fleet
from maintroute.solvers.routers.sisr.descent import descend, judge, make_change, survey
from maintroute.solvers.routers.sisr.prices import move_price
from maintroute.solvers.routers.sisr.problem import problem_of
from maintroute.solvers.routers.sisr.proposals import propose
from maintroute.solvers.routers.sisr.savings import savings_routes
from maintroute.solvers.routers.sisr.state import CROSS, NOWHERE, RELOCATE, REVERSE, SWAP, TAILS
from maintroute.solvers.routers.sisr.timing import measure_changed
from maintroute.solvers.routers.sisr.tours import note_trip, undo_move
from maintroute.solvers.routers.sisr.workspace import Start, Workspace
from support.days import tiny_day
from support.skewed import skewed_batch, skewed_day
from support.sums import SUMS, with_rules


class Bench:
    """Random trips of a batch with no cap on CO2, which the descent prices only roughly."""

    def __init__(self, batch, seed):
        self.batch = replace(batch, limits=replace(batch.limits, co2_tonnes=None))
        self.problem, self.workspace = problem_of(self.batch), Workspace()
        rng, vans = np.random.default_rng(seed), len(batch.vehicles)
        owner = rng.integers(max(1, vans - seed % 2), size=len(batch.sites))
        routes = [rng.permutation(np.flatnonzero(owner == k)).tolist() for k in range(vans)]
        self.workspace.begin(self.problem, Start(routes), 3.0, seed)
        self.s, self.plain = self.workspace.state, is_plain(self.batch)
        self.d, self.m = self.workspace.day, self.problem.tables

    def routes(self):
        return self.workspace._solution(self.s["draft"]).routes

    def price(self):
        if not self.plain:
            measure_changed(self.s, self.d, self.m)
        return move_price(self.s, self.d)

    def survey(self, *trips):
        for t in trips:
            survey(self.s, self.d, self.m, int(t))

    def proposals(self, site, repairing):
        """With a bar that lets every one pass."""
        q, trips = self.s["descent"], self.s["draft"]["trips"][: self.s["vans"]]
        self.survey(*range(len(trips)))
        q["spare"] = next((t for t, trip in enumerate(trips) if not trip["size"]), NOWHERE)
        q["repairing"], q["worth"], q["bar"] = repairing, 1.0, 1e200
        propose(self.s, self.m.km, self.m.back, site)
        q["repairing"] = False
        return q["proposals"][: q["proposal_count"]].copy()

    def lacks_a_skill(self):
        able = self.batch.day.can_serve if self.plain else self.problem.day.able.T
        return not all(able[k, site + 1] for k, own in enumerate(self.routes()) for site in own)


def lopsided(seed):
    batch = generate_batch("iot-500", sites=14, vehicles=4, seed=seed)
    rng = np.random.default_rng(seed)
    return replace(
        batch,
        matrix_km=batch.distance_km * rng.uniform(1, 2, (15, 15)),
        sites=tuple(replace(site, demand=rng.integers(1, 9)) for site in batch.sites),
        vehicles=tuple(
            replace(van, capacity=rng.integers(10, 25), fixed_cost=rng.integers(50))
            for van in batch.vehicles
        ),
        limits=Limits(hours=2.5),
    )


def with_sums(seed):
    batch = tiny_day(seed, 7) if seed % 4 else lopsided(seed)
    # The descent takes an emptied trip to go from its start to its end, which may be out of range.
    vans = [replace(van, under_way=van.under_way or bool(van.end)) for van in batch.vehicles]
    return with_rules(replace(batch, vehicles=vans), Random(seed), SUMS)


each_kind = pytest.mark.parametrize(
    "make", [lopsided, skewed_batch, skewed_day, tiny_day, with_sums]
)


@each_kind
def test_every_proposal_costs_what_was_foreseen(make):
    kinds = set()
    for seed in range(30 if make is tiny_day else 9):
        bench = Bench(make(seed), seed)
        s, before = bench.s, bench.routes()
        for site in [site + 1 for route in before for site in route][seed % 4 :: 4]:
            for change in bench.proposals(site, repairing=seed % 3 == 0):
                bench.survey(change["t"], change["u"])
                bound = change["cost"] + change["penalty"]
                if not bench.plain:
                    judge(s, bench.d, bench.m, change)
                foreseen = change["cost"] + change["penalty"]
                make_change(s, bench.problem.km, change)
                noise = 1e-9 * (s["current"]["cost"] + s["current"]["penalty"] + abs(bound))
                assert foreseen >= bound - noise
                if bench.lacks_a_skill() and not bench.plain:
                    assert foreseen == inf
                else:
                    assert bench.price() == pytest.approx(foreseen, abs=noise), (seed, change)
                assert sorted(sum(bench.routes(), [])) == sorted(sum(before, []))  # noqa: RUF017
                kinds.add(int(change["kind"]))
                undo_move(s, bench.d)
                assert bench.routes() == before
    assert kinds == {RELOCATE, SWAP, TAILS, CROSS, REVERSE}


def descended(bench):
    for k in range(bench.s["vans"]):
        note_trip(bench.s, k)
    descend(bench.s, bench.d, bench.m)
    return bench.routes()


@each_kind
def test_a_descent_never_raises_the_price(make):
    prices = []
    for seed in range(40):
        bench = Bench(make(seed), seed)
        descended(bench)
        prices.append(bench.price())
        assert bench.plain or not bench.lacks_a_skill()
    assert max(prices) <= 1e-9
    assert min(prices) < 0


def test_an_overload_is_repaired_at_no_gain_in_distance():
    demands = (1, 6, 4, 3, 5, 1)
    batch = Batch(
        sites=tuple(Site(str(k), demand=demand) for k, demand in enumerate(demands)),
        vehicles=tuple(replace(van, capacity=10) for van in uniform_fleet(2)),
        matrix_km=1 - np.eye(7),
    )
    bench = Bench(batch, 0)
    bench.workspace.begin(bench.problem, Start([[5, 3, 4], [1, 0, 2]]), 3.0, 0)
    assert not evaluate(batch, bench.routes()).feasible
    assert evaluate(batch, descended(bench)).feasible


@pytest.mark.parametrize("seed", range(10))
def test_savings_give_trips_that_fit(seed):
    batch = generate_batch("iot-1500", sites=150, vehicles=30, seed=seed)
    routes = savings_routes(problem_of(batch), np.random.default_rng(seed))
    assert evaluate(batch, routes).feasible
    hours = sum(trip.hours for trip in evaluate(batch, routes).trips)
    assert sum(map(bool, routes)) <= 2 + hours / batch.limits.hours
