"""The statistics against printed tables, enumeration, and cases worked by hand."""

import json
from dataclasses import replace
from itertools import product
from math import inf, isnan
from random import Random

import numpy as np
import pytest

from maintroute.compare import Comparison
from maintroute.compare.analysis import statistics
from maintroute.models import Limits, Site, Status
from maintroute.solvers import Answer
from support.studies import comparison_of, costing, priced_batch, proof_of, study_of


def test_the_interval_of_the_mean():
    # The mean is 13, its standard error is the root of 0.5, and t(0.975, 4) = 2.776.
    interval = statistics.mean_interval(np.array([11.0, 12, 13, 14, 15]))
    assert interval == pytest.approx((13 - 1.963, 13 + 1.963), abs=1e-3)
    assert isnan(statistics.mean_interval(np.array([1.0]))[0])


@pytest.mark.parametrize(
    ("count", "ranks"), [(6, (1, 6)), (10, (2, 9)), (20, (6, 15)), (100, (40, 61))]
)
def test_the_interval_of_the_median_has_the_ranks_of_the_sign_test(count, ranks):
    assert statistics.median_interval(np.arange(count, 0.0, -1)) == ranks


def test_five_values_give_the_median_no_interval():
    assert isnan(statistics.median_interval(np.arange(5.0))[0])


def test_the_primal_integral_and_the_time_to_target():
    trace = [(1, 200), (3, 125), (8, 101), (10.5, 100)]
    area = 1 * 1 + 2 * 0.5 + 5 * 0.2 + 2 * (1 / 101)
    assert statistics.primal_integral(trace, 100, 10) == pytest.approx(10 * area)
    assert statistics.primal_integral([], 100, 10) == 100
    assert statistics.primal_integral([(1, 5), (2, 0)], 0, 10) == pytest.approx(20)
    assert statistics.primal_gaps(trace, 100, np.array([0.5, 1, 4])) == pytest.approx([100, 50, 20])
    assert [statistics.time_to_target(trace, 100, gap) for gap in (30, 1, 0)] == [3, 8, 10.5]
    assert statistics.time_to_target(trace[:2], 100, 1) == inf


@pytest.mark.parametrize("seed", range(12))
def test_wilcoxon_agrees_with_trying_every_sign(seed):
    rng = Random(seed)
    differences = [rng.randint(-3, 6) if seed % 2 else rng.gauss(1, 2) for _ in range(9)]
    kept = [d for d in differences if d]
    sizes = [abs(d) for d in kept]
    ranks = [sum(s < size for s in sizes) + (sizes.count(size) + 1) / 2 for size in sizes]
    seen = abs(np.dot(ranks, np.sign(kept)))
    extreme = [abs(np.dot(ranks, signs)) >= seen for signs in product((-1, 1), repeat=len(kept))]
    test = statistics.signed_ranks(np.zeros(9), np.array(differences, dtype=float))
    assert test.p_value == pytest.approx(np.mean(extreme))
    assert (test.wins, test.ties) == (sum(d > 0 for d in kept), 9 - len(kept))


def test_holm():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert list(statistics.holm([0.6, 0.7])) == [1, 1]


def test_the_summary_counts_failures_beside_the_gaps():
    comparison = comparison_of(
        {"steady": [[102, 104], [220, 220]], "lucky": [[100, None], [200, 202]]}
    )
    steady, lucky = comparison.summary.to_dict("records")
    assert (steady["mean_gap_percent"], steady["worst_gap_percent"]) == pytest.approx((6.5, 10))
    assert (lucky["mean_gap_percent"], lucky["worst_gap_percent"]) == pytest.approx((0.25, 1))
    assert (lucky["failures"], lucky["not_found"], lucky["feasible_share"]) == (1, 1, 0.75)
    assert (lucky["target_share"], lucky["median_seconds_to_target"]) == (0.75, 0.5)
    assert lucky["primal_integral_percent"] == pytest.approx((50 + 100 + 50 + 50 + 100 / 202) / 4)
    assert comparison.verdict[1].startswith("steady leads")


def test_seeds_are_no_evidence():
    comparison = comparison_of({"a": [[100] * 30] * 2, "b": [[120] * 30] * 2})
    (test,) = comparison.tests.to_dict("records")
    assert (test["instances"], test["p_value"], test["outcome"]) == (2, 0.5, "too few to tell")
    assert "too few to tell a from b" in comparison.verdict[1]


def test_a_clean_sweep_is_significant_after_holm():
    best, worse = [[100]] * 7, [[101 + k] for k in range(7)]
    comparison = comparison_of({"worse": worse, "best": best, "twin": best})
    assert list(comparison.tests["p_value"]) == [2 / 2**7, 2 / 2**7, 1]
    assert list(comparison.tests["p_holm"]) == [6 / 2**7, 6 / 2**7, 1]
    assert list(comparison.tests["better"][:2]) == ["best", "twin"]
    assert comparison.tests["outcome"][2] == "no difference shown"
    assert comparison.verdict[0].startswith("best and twin are level")
    assert comparison.verdict[1].startswith("best and twin are better than worse")


def test_a_leader_is_called_better_only_on_its_own_test():
    leaders = {"steady": [[101]] * 8 + [[100]], "uneven": [[100]] * 8 + [[108]]}
    level, better, *_ = comparison_of(leaders | {"third": [[102]] * 9}).verdict
    assert level.startswith("steady and uneven are level")
    assert better.startswith("steady is better than third")


def test_one_failed_seed_loses_to_any_gap():
    comparison = comparison_of({"fails": [[100, 100, None]] * 6, "poor": [[9000] * 3] * 6})
    assert comparison.tests["better"][0] == "poor"


def test_the_profile():
    profile = comparison_of({"a": [[100], [100], [None]], "b": [[150], [100], [80]]}).profile
    profile = profile.drop(columns="time_limit")
    assert profile.to_numpy().tolist() == [["a", 1, 2 / 3], ["b", 1, 2 / 3], ["b", 1.5, 1]]


def test_an_infinite_gap_is_not_dropped_from_the_mean():
    comparison = comparison_of({"a": [[0], [10]], "b": [[5], [10]]})
    assert list(comparison.summary["mean_gap_percent"]) == [0, inf]
    document = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert document["summary"][1]["mean_gap_percent"] is None


def test_only_an_error_is_a_failure_where_there_is_no_solution():
    closed, open_ = priced_batch("closed", [1]), priced_batch("open", [1, 2])
    results = {
        ("closed", "mip", 0): costing(closed, None, "mip", status=Status.INFEASIBLE),
        ("closed", "a", 0): costing(closed, None),
        ("closed", "b", 0): costing(closed, None, "b", status=Status.ERROR),
        ("open", "mip", 0): costing(open_, 1, "mip", status=Status.OPTIMAL, lower_bound=1),
        ("open", "a", 0): costing(open_, 1),
        ("open", "b", 0): costing(open_, 2, "b"),
    }
    summary = Comparison(*study_of([closed, open_], results)).summary
    assert list(summary["failures"]) == [0, 0, 1]
    assert list(summary["feasible_share"]) == [1, 1, 1]
    assert list(summary["optimal_share"]) == [1, 1, 0]


def test_a_solver_that_searches_on_in_the_grace_period_is_named():
    batch = priced_batch("b", [1])
    times = {"prompt": 1.1, "late": 1.5}
    results = {("b", name, 0): costing(batch, 1, name, at) for name, at in times.items()}
    (notice,) = Comparison(*study_of([batch], results)).notices
    assert "the best routes of late came well after" in notice


def test_the_verdict_says_who_misses_the_optimum_and_which_limits_bind():
    """A trip of one site takes an hour, which is all that the first batch allows."""
    batches, results = [], {}
    for hours in 1, 2, 3:
        batch = priced_batch(f"h{hours}", [100, 110, 125])
        site = Site("s", service_minutes=60)
        batches.append(batch := replace(batch, sites=[site], limits=Limits(hours=hours)))
        results[batch.name, "mip", 0] = proof_of(batch, Answer([[0]], lower_bound=100))
        results[batch.name, "poor", 0] = costing(batch, [100, 110, 125][hours - 1], "poor")
    *_, misses, binding, room, _ = Comparison(*study_of(batches, results)).verdict
    assert misses == "poor misses the proved optimum in 2 of 3 feasible runs, by up to 25.00%."
    assert binding.endswith("left: hours on 1 of 3 instances.")
    assert room == "No run uses 98% or more of its limit on vehicles."
