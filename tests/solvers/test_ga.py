from dataclasses import replace

import numpy as np
import pytest

from maintroute.instances import load_batch
from maintroute.models import Batch, Limits, Position, Site, Status, Vehicle
from maintroute.solvers import solve
from maintroute.solvers.routers.ga import GaParams, kernels
from maintroute.solvers.routers.ga.evolution import Evolution, batch_arrays, decode
from support.oracle import score_routes
from support.tiny import tiny_batch


def genes(values):
    return np.array(values, dtype=np.uint16)


def cross(parent, donor, begin, end):
    child, place = genes([0] * len(parent)), genes([0] * (len(parent) + 1))
    kernels.partially_matched_crossover(genes(parent), genes(donor), begin, end, child, place)
    return child.tolist()


def test_crossover_gives_the_papers_example():
    mother, father = [9, 8, 4, 5, 6, 7, 1, 3, 2, 10], [8, 7, 1, 2, 3, 10, 9, 5, 4, 6]
    assert cross(mother, father, 3, 6) == [9, 8, 4, 2, 3, 10, 1, 6, 5, 7]
    assert cross(father, mother, 3, 6) == [8, 10, 1, 5, 6, 7, 9, 2, 4, 3]


def test_crossover_follows_the_mapping_along_its_chain():
    rng = np.random.default_rng(0)
    for _ in range(500):
        parent, donor = ((rng.permutation(9) + 1).tolist() for _ in range(2))
        begin, end = sorted(rng.integers(0, 10, 2).tolist())
        mapping = dict(zip(donor[begin:end], parent[begin:end], strict=True))
        expected = []
        for gene in parent[:begin] + parent[end:]:
            while gene in mapping:
                gene = mapping[gene]
            expected.append(gene)
        expected[begin:begin] = donor[begin:end]
        assert cross(parent, donor, begin, end) == expected


def test_mutation_swaps_exactly_two_genes():
    rng, pairs = np.random.default_rng(0), set()
    for _ in range(200):
        chromosome = genes([1, 2, 3, 4])
        kernels.swap_mutation(rng, chromosome)
        assert sorted(chromosome) == [1, 2, 3, 4]
        pairs.add(tuple(np.flatnonzero(chromosome != [1, 2, 3, 4])))
    assert pairs == {(i, j) for j in range(4) for i in range(j)}


def test_tournaments_with_replacement_pick_by_the_closed_form():
    rng, fitness = np.random.default_rng(0), np.array([3.0, 1.0, 2.0])
    wins = np.bincount([kernels.binary_tournament(rng, fitness) for _ in range(9000)])
    assert wins / 9000 == pytest.approx([1 / 9, 5 / 9, 3 / 9], abs=0.02)


def test_an_empty_segment_leaves_its_vehicle_at_the_depot():
    assert decode(genes([5, 2, 1, 4, 6, 3]), sites=3) == [[], [1, 0], [], [2]]


def test_fitness_terms_agree_with_brute_force_scoring():
    rng = np.random.default_rng(0)
    for seed in range(60):
        batch = tiny_batch(seed)
        chromosome = genes(rng.permutation(len(batch.sites) + len(batch.vehicles) - 1) + 1)
        trips, feasible = score_routes(batch, decode(chromosome, len(batch.sites)))
        cost, *excess = kernels.measure(*batch_arrays(batch), chromosome)
        assert cost == pytest.approx(sum(trip.cost for trip in trips))
        expected = [
            np.maximum([trip.hours for trip in trips] - batch.fleet.hours, 0).sum(),
            max(0, sum(trip.co2 for trip in trips) - batch.co2_cap_tonnes),
            np.maximum([trip.load for trip in trips] - batch.fleet.capacity, 0).sum(),
        ]
        assert excess == pytest.approx([*expected, 0, 0, 0, 0], abs=1e-6)
        assert (sum(excess) == 0) == feasible


def barely_too_long():
    """One trip is far cheaper than two, and late by so little that weight 1000 prefers it."""
    return Batch(
        depot=Position(0, 0),
        sites=[Site(f"s{i}", service_minutes=0) for i in range(2)],
        vehicles=[Vehicle(f"v{k}", 10, 10) for k in range(2)],
        matrix_km=[[0, 10, 10], [10, 0, 0.01], [10, 0.01, 0]],
        limits=Limits(hours=2),
    )


def test_the_answer_is_the_best_feasible_chromosome_and_not_the_fittest():
    result = solve(barely_too_long(), "ga", params={"generations": 20, "escalate": False})
    assert (result.status, result.transport_cost) == (Status.FEASIBLE, 120)


@pytest.mark.parametrize(("escalate", "weight"), [(True, 10_000), (False, 1000)])
def test_a_restart_weighs_only_the_broken_limit_more(escalate, weight):
    evolution = Evolution(barely_too_long(), GaParams(escalate=escalate), size=50, seed=0)
    evolution.restart()
    assert evolution.weights.tolist() == [weight, 1000, 1000]


def test_without_a_feasible_chromosome_it_shows_a_violating_one():
    batch = replace(barely_too_long(), limits=Limits(hours=1))
    result = solve(batch, "ga", params={"generations": 20})
    assert result.status == Status.VIOLATING
    assert "hours" in result.message


def test_seeds_give_different_runs():
    batch, params = load_batch("paper-40-1"), {"generations": 5, "population": 51}
    assert len({solve(batch, "ga", seed=seed, params=params).routes for seed in range(3)}) == 3


def test_a_population_too_large_for_memory_is_refused():
    result = solve(load_batch("paper-140-1"), "ga", params={"population": 10**6})
    assert result.status == Status.UNSUPPORTED
