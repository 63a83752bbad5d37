import pytest

from maintroute.solvers.run import solve
from support.oracle import optimum
from support.tiny import knife_edge_batch, tiny_batch


def run(batch, iterations, **options):
    return solve(batch, "sisr", time_limit=600, params={"iterations": iterations}, **options)


def assert_matches_enumeration(batch):
    result, best = run(batch, 20_000), optimum(batch)
    if best is None:
        assert result.status == "violating"
    else:
        assert result.feasible, result.message
        assert result.transport_cost == pytest.approx(best[0], rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_finds_the_optimum_of_tiny_batches(seed):
    assert_matches_enumeration(tiny_batch(seed))


@pytest.mark.parametrize("margin", [-1e-7, -2e-9, -5e-10, 0])
@pytest.mark.parametrize("seed", range(10))
def test_tells_routes_that_just_fit_from_routes_that_just_do_not(seed, margin):
    assert_matches_enumeration(knife_edge_batch(seed, margin))
