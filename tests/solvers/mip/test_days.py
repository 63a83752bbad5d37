"""The rules of a real day in the exact solver: each short cut, whole proofs, and the blame."""

import csv
from itertools import permutations

import numpy as np
import pytest

from maintroute.instances import load_batch
from maintroute.models import Batch, Site, Status, Vehicle
from maintroute.solvers import solve
from maintroute.solvers.routers.mip.bounds.cuts import Separator
from maintroute.solvers.routers.mip.budget import Budget
from support import days, partition
from support.days import tiny_day
from support.exact import verdict
from support.oracle import distances
from support.routings import arrays_of
from support.skewed import lone_vehicle, skewed_day, solved_day

SAMPLES = {
    "default": range(20),
    "no start": range(20, 70),
    "compact": range(70, 85),
    "edges, near miss": range(85, 125),
    "routes": range(125, 150),
    "routes, near miss": range(150, 190),
    "routes, no list": range(190, 210),
}


@pytest.mark.parametrize("way", SAMPLES)
def test_every_claim_is_that_of_brute_force(way):
    batches = {seed: tiny_day(seed, 4 if way == "compact" else 5) for seed in SAMPLES[way]}
    verdicts = {seed: verdict(batch, way, days.optimum(batch)) for seed, batch in batches.items()}
    assert {seed: found for seed, found in verdicts.items() if found != "right"} == {}


@pytest.mark.parametrize("seed", [2, 3])
def test_a_skewed_day_has_the_optimum_of_set_partitioning(seed):
    batch, best = solved_day(seed)
    assert verdict(batch, "routes, near miss", best) == "right"


def test_the_two_oracles_agree():
    for batch in (skewed_day(seed, 5, 5) for seed in range(12)):
        listed, brute = partition.day_optimum(batch), days.optimum(batch)
        assert (listed and listed[0]) == (brute and pytest.approx(brute[0]))


def feasible_routes(batch):
    matrix, sites = distances(batch), range(len(batch.sites))
    orders = (order for size in sites for order in permutations(sites, size + 1))
    return [np.add(o, 1) for o in orders if days.drive(batch, matrix, batch.vehicles[0], o).fits]


def test_cuts_on_late_paths_spare_every_feasible_route():
    count = 0
    for seed in range(40):
        rng, arrays = np.random.default_rng(seed), arrays_of(lone_vehicle(seed))
        feasible = [arrays.variables_of(0, route) for route in feasible_routes(arrays.batch)]
        separator = Separator(arrays)
        for _ in range(15):
            tour = arrays.variables_of(0, 1 + rng.permutation(arrays.nodes - 1))
            x = np.bincount(tour[tour >= 0], minlength=len(arrays.cost)) * 1.0
            for row in separator.cuts(x, Budget(1e4)):
                if row.high < np.inf:
                    count += 1
                    assert x[row.variables].sum() > row.high
                    assert all(
                        np.isin(route, row.variables).sum() <= row.high for route in feasible
                    )
    assert count > 20


def even(sites, vehicles):
    """Every drive takes an hour, and every visit none."""
    return Batch(
        sites=[Site(name, service_minutes=0, **own) for name, own in sites.items()],
        vehicles=[Vehicle(f"v{k}", 10, **own) for k, own in enumerate(vehicles)],
        matrix_km=np.full((len(sites) + 1,) * 2, 30.0),
    )


NINE = {"opens": 9, "closes": 9.5}
LIFT = {"needs": ["lift"]}


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (even({"a": LIFT}, [{}]), "no vehicle has the skill that site a needs: lift"),
        (even({"a": NINE}, [{"shift_start": 9}]), "no vehicle can reach site a within its window"),
        (
            even({"a": NINE, "b": {"opens": 14, "closes": 15}, "c": NINE}, [{}]),
            "the windows of a (from 09:00 to 09:30), c (from 09:00 to 09:30) cannot all be kept",
        ),
        (
            even({"a": LIFT, "b": LIFT}, [{"skills": ["lift"], "hours": 2}, {}]),
            "the limit on hours cannot be met: needs 3 h in place of 2 (proved: 2.99 is too "
            "little); or the vehicles with the skills cannot serve all of a (lift), b (lift)",
        ),
        (
            even({"a": {}, "b": {}}, [{"shift_start": 8, "shift_end": 10.5}]),
            "the shift of v0 (from 08:00 to 10:30) is too short",
        ),
    ],
)
def test_an_infeasible_day_is_told_what_is_to_blame(batch, message):
    result = solve(batch, "mip", time_limit=300, params={"start": "none"})
    assert (result.status, result.message) == (Status.INFEASIBLE, message)


def test_the_reference_days(data):
    with (data / "days" / "small-optima.csv").open() as file:
        for row in csv.DictReader(file):
            batch = load_batch(data / "days" / "small" / f"{row['name']}.json")
            result = solve(batch, "mip", time_limit=300, params={"explain": False, "start": "none"})
            assert result.status == ("optimal" if row["objective"] else "infeasible")
            assert (result.objective or 0) == pytest.approx(float(row["objective"] or 0))
