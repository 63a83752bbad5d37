"""Dual values that HiGHS marks invalid, or that are no numbers, prove nothing."""

from functools import cache
from itertools import count
from math import inf, nan

import highspy
import pytest

from maintroute.solvers import solve
from maintroute.solvers.plugins.registry import get_solver
from support.skewed import solved_batch

SOLUTION = highspy.Highs.getSolution
# Whether the values are marked valid, and what becomes of those of some sites and further rows.
SPOILED = {
    "invalid": (False, lambda duals, _: [1e3] * len(duals)),
    "nan": (True, lambda duals, _: [nan] * len(duals)),
    "inf": (True, lambda duals, _: [inf] * len(duals)),
    "nan for the fleet": (True, lambda duals, sites: [*duals[:sites], nan, *duals[sites + 1 :]]),
}
case = cache(solved_batch)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("off", ["route_tree", "edge_tree"])
@pytest.mark.parametrize("how", SPOILED)
@pytest.mark.parametrize("every", [2, 7])
def test_no_claim_rests_on_them(off, how, every, monkeypatch):
    (batch, (cost, _)), (valid, change), calls = case(34), SPOILED[how], count(1)
    solver = get_solver("mip", {"start": "none", "off": off, "explain": False})
    solver.warm_up()

    def spoiled(highs):
        solution = SOLUTION(highs)
        if next(calls) % every == 0:
            solution.row_dual = change(solution.row_dual, len(batch.sites))
            solution.dual_valid = valid
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", spoiled)
    result = solve(batch, solver, time_limit=0.3)
    assert (result.trouble, result.claimed_infeasible) == (None, False), result.message
    assert result.claimed_bound <= cost * (1 + 1e-9)
