import pytest


@pytest.mark.near_optimal("batches", max_gap=1, time_limit=30)
def test_router(gate):
    gate("router.py:route")
