"""The code of docs/plugins.md, as it is printed there."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from maintroute.compare import assert_conforms, conformance
from maintroute.solvers import Answer, solve
from support.routers import easy_batch, in_order

PAGE = (Path(__file__).parents[2] / "docs" / "how-to" / "own-router.md").read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE, re.DOTALL):
        Path(name).write_text(code)
    yield
    for name in ("nearest", "restarts", "declared"):
        sys.modules.pop(name, None)


def test_its_solve_commands_find_feasible_routes(cli):
    commands = re.findall(r"^maintroute (solve .*)", PAGE, re.MULTILINE)
    assert [cli(*shlex.split(command)).exit_code for command in commands] == [0, 0]


def test_the_first_router_fails_the_two_checks_that_it_is_said_to(cli):
    done = cli("conform", "nearest.py:route", "--time-limit", 10)
    assert done.exit_code == 1
    assert re.findall(r"failed +(\w+):", done.stdout) == ["capacity", "co2_tonnes"]
    assert "14 passed, 2 failed" in done.stdout


@pytest.mark.parametrize("name", ["test_it_conforms", "test_more_tries_help"])
def test_its_tests_pass(name):
    runpy.run_path("test_restarts.py")[name]()


def test_the_class_takes_its_parameter():
    assert solve(easy_batch(), "declared.py:OneTrip[vehicle=1]").routes == ((), (0, 1, 2, 3, 4))


def test_conformance_tells_each_fault():
    def faulty(batch, search):
        import os
        import random

        if len(batch.sites) > 100:
            os.abort()
        if batch.name == "small-1":
            return [random.SystemRandom().sample(range(10), 10)]
        return {
            "one site": Answer(infeasible=True),
            "fixed costs": Answer(in_order(batch), lower_bound=500),
            "no limits": None,
            "capacity": Answer(unsupported=True),
            "no solution": Answer(infeasible=True),
        }.get(batch.name, in_order(batch))

    outcomes = conformance(faulty, time_limit=100).set_index("check")["outcome"].to_dict()
    passed = {"an ordinary batch", "more vehicles than sites", "sites at one position"}
    passed |= {"all distances zero", "a one-way matrix and no positions", "no solution"}
    assert {check: outcome for check, outcome in outcomes.items() if outcome != "failed"} == {
        **dict.fromkeys(passed, "passed"),
        **dict.fromkeys(["no limits", "the same seed twice"], "warned"),
        "capacity": "skipped",
    }
    with pytest.raises(AssertionError, match="a slow vehicle: hours"):
        assert_conforms(in_order, time_limit=100)


def test_conformance_fails_a_bad_ending_after_sound_routes():
    def faulty(batch, search):
        search.report(in_order(batch))
        if batch.name == "small-1":
            raise ValueError("no luck")
        return [] if batch.name == "no limits" else None

    details = conformance(faulty, time_limit=100).query("outcome == 'failed'").set_index("check")
    assert "no luck" in details.loc["the same seed twice", "detail"]
    assert "returned routes that break a rule" in details.loc["no limits", "detail"]
