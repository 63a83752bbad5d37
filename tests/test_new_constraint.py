"""A rule is one class: no table, page or file needs an edit to show it."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from maintroute import models
from maintroute.app.cli.commands.compare import print_comparison
from maintroute.compare import load_comparison
from maintroute.instances import load_batch
from maintroute.models import score
from maintroute.models.routing.constraints import CONSTRAINTS, Constraint, Scope
from maintroute.solvers import solve
from support.studies import store_study

ROUTES = [[0, 1, 2], [3, 4]]


@pytest.fixture(autouse=True)
def _rule():
    class Ladders(Constraint):
        name, label, unit, digits = "ladder_climbs", "climbing", "m", 1
        scope = Scope.VEHICLE

        def measure(self, batch, usage):
            return self._per_vehicle(batch, 4.5 * usage.stops, np.full(len(batch.vehicles), 20.0))

    yield
    CONSTRAINTS.pop()


def test_a_result_and_its_table_have_its_slack(cli, tmp_path):
    (routes := tmp_path / "routes.json").write_text(json.dumps({"routes": ROUTES}))
    result = json.loads(cli("evaluate", "tiny-1", routes, "--json").stdout)
    assert result["slack"]["ladder_climbs"] == {"v1": 6.5, "v2": 11.0}
    lines = cli("evaluate", "tiny-1", routes).stdout.splitlines()
    assert ["ladder_climbs:v1", "13.50", "20.00", "6.50"] in [line.split() for line in lines]


def test_a_comparison_has_it_in_the_terminal_the_files_and_the_report(cli, tmp_path, capsys):
    batch = load_batch("tiny-1")
    store_study(tmp_path, [batch], {("tiny-1", "mine", 0): score(batch, ROUTES, "mine")})
    cli("report", tmp_path)
    print_comparison(load_comparison(tmp_path))
    assert pd.read_csv(tmp_path / "runs.csv")["slack_ladder_climbs"].tolist() == [6.5]
    slack = pd.read_csv(tmp_path / "slack.csv").query("constraint == 'ladder_climbs'")
    assert slack["slack"].tolist() == [6.5, 11.0]
    page = (tmp_path / "report.html").read_text()
    assert "Climbing left" in page
    assert 'title="13.5 of 20.0">6.5<' in page
    assert "climbing (m)" in capsys.readouterr().out


def test_it_can_be_broken_and_a_solver_that_lacks_it_says_so():
    batch = load_batch("tiny-1")
    assert "ladder_climbs: vehicle v1 uses 22.5 of 20" in score(batch, [range(5)]).message
    assert solve(batch, "sisr").status == "unsupported"


RULE_FILE = """
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint, Slack


class Stops(Constraint):
    name = label = "stops"

    def measure(self, batch: Batch, usage):
        return [Slack(self.name, None, usage.stops.max(), {})]
"""
SCRIPT = """
from maintroute.models import Batch, Position, Site, Vehicle, evaluate
from maintroute.solvers.routers.mip import Mip

batch = Batch(sites=[Site("a", 1, 1)], vehicles=[Vehicle("v", 10)], depot=Position(1, 2))
print(evaluate(batch, [[0]]).feasible, "stops" in Mip.constraints, batch.fingerprint)
"""


def test_one_new_file_adds_a_rule_and_an_edit_of_it_changes_the_fingerprint(tmp_path):
    copy = shutil.copytree(models.__path__[0], tmp_path / "maintroute/models")

    def printed(most):
        (copy / "routing/rules/stops.py").write_text(RULE_FILE.format(most))
        variables = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, env=variables, cwd=tmp_path, text=True).split()

    kept, broken = printed(1), printed(0)
    assert (kept[:2], broken[:2]) == (["True", "True"], ["False", "True"])
    assert kept[2] != broken[2]
