from restarts import route

from maintroute.compare import assert_conforms, compare


def test_it_conforms():
    assert_conforms(route, {"tries": 20}, time_limit=10)


def test_more_tries_help():
    solvers = {"once": "restarts.py:route[tries=1]", "often": "restarts.py:route[tries=50]"}
    summary = compare("small", solvers, time_limit=10).summary.set_index("solver")
    assert summary.loc["often", "mean_gap_percent"] < summary.loc["once", "mean_gap_percent"]
