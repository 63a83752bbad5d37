"""--rule: how names are found, what is shown, and which files need their rules again."""

import json
import sys
from pathlib import Path

import pandas as pd
import pytest

from maintroute.app.cli.commands.compare import print_comparison
from maintroute.compare import load_comparison
from maintroute.instances import load_batch
from maintroute.models import Batch, Site, Vehicle, evaluate, score
from maintroute.models.routing import rule_watch
from maintroute.models.routing.rules.sums import MaxStops
from maintroute.solvers import Answer
from support.studies import proof_of, store_study

RULES = """
import time
from maintroute.models import fleet_cost, trip_rule

@trip_rule(grows=True)
def stops(batch, trip, most=3):
    return len(trip.sites), most

@trip_rule
def at_least(batch, trip, strict=True):
    print("asked")
    return -len(trip.sites), -3 if strict else -2

@fleet_cost
def crews(batch, trips):
    return 50 * len(trips)

@trip_rule
def sleeper(batch, trip):
    while True:
        try:
            time.sleep(600)
        except Exception:
            pass

def bare(batch, trip):
    return 0, 1
"""
ROUTES = [[0, 1, 2], [3, 4]]
STOPS, CREWS = ("--rule", "rules.py:stops[most=4]"), ("--rule", "rules.py:crews")
EVALUATE = ("evaluate", "tiny-1", "routes.json")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("rules.py").write_text(RULES)
    Path("routes.json").write_text(json.dumps({"routes": ROUTES}))
    yield
    sys.modules.pop("rules", None)


def refusal(outcome):
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    return outcome.stderr


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("rules.py:bare", "bare is no rule; put @trip_rule"),
        ("rules.py:stop", "did you mean 'stops'"),
        ("rules.py:stops[mots=2]", "unknown parameter 'mots'"),
        ("rules.py:stops[4]", "write its parameters as NAME[KEY=VALUE,...]"),
        ("stops", "as in rules.py:stops"),
        ("rules:crews", "a rule named 'crews' already; give it once"),
    ],
)
def test_a_bad_name_is_told_its_cause(cli, name, words):
    assert words in refusal(cli(*EVALUATE, *CREWS, "--rule", name))


def test_a_rule_is_no_router_and_judges_no_rest_of_a_day(cli):
    assert "stops is a rule, and no router" in refusal(
        cli("solve", "tiny-1", "--solver", "rules.py:stops")
    )
    late = cli("reroute", "tiny-1", "routes.json", "--at", "09:00", *STOPS)
    assert "the rule stops cannot be rerouted" in refusal(late)


def test_a_cost_has_its_line_and_a_rule_its_slack(cli):
    transport = evaluate(load_batch("tiny-1"), ROUTES).transport_cost
    lines = [line.split() for line in cli(*EVALUATE, *STOPS, *CREWS).stdout.splitlines()]
    assert ["+", "crews", "100.00"] in lines
    assert ["=", "objective", f"{transport + 100:.2f}"] in lines
    assert ["stops:v2", "2.000", "4.000", "2.000"] in lines


def test_prints_stay_out_of_the_json_and_a_negative_limit_can_bind(cli):
    outcome = cli(*EVALUATE, "--rule", "rules.py:at_least[strict=False]", "--json")
    result = json.loads(outcome.stdout)
    assert result["slack"]["at_least"] == {"v1": 1, "v2": 0}
    assert "at_least:v2" in result["binding"]
    assert "asked" in outcome.stderr


def test_a_call_that_never_returns_is_ended(cli, monkeypatch):
    monkeypatch.setattr(rule_watch, "LONGEST_CALL", 0.1)
    words = refusal(cli(*EVALUATE, "--rule", "rules.py:sleeper"))
    assert "rule sleeper has not returned after 0.1 s" in words
    assert "the trip v1: s1, s2, s3" in words


def test_a_saved_batch_needs_its_rules(cli):
    cli("generate", "tiny-1", *STOPS, "--out", "batch.json")
    words = refusal(cli("evaluate", "batch.json", "routes.json"))
    assert 'the rule stops with {"most": 4}' in words
    assert "--rule FILE.py:NAME" in words
    again = load_batch("batch.json", rules=STOPS[1])
    assert again.fingerprint == load_batch("tiny-1", rules=[STOPS[1]]).fingerprint


def stored(*names):
    batch = load_batch("tiny-1", rules=names)
    store_study("study", [batch], {("tiny-1", "mine", 0): score(batch, ROUTES, "mine")})


def test_a_study_shows_them_in_the_terminal_the_files_and_the_report(cli, capsys):
    names = ["rules.py:at_least", "rules.py:crews"]
    stored(*names)
    told = cli("report", "study", "--rule", names[0], *CREWS).stdout
    assert "broke rules in the only run: at_least by up to 1." in told
    run = pd.read_csv("study/runs.csv").iloc[0]
    assert (run["slack_at_least"], run["cost_crews"]) == (-1, 100)
    page = Path("study/report.html").read_text()
    assert "at_least left" in page
    assert "crews" in page.partition("<dt>Own rules</dt>")[2]
    assert 'style="--used:100%" title="-2.00 of -3.00">-1.00 !<' in page
    assert "crews cost</div></td><td>100.00<" in page
    assert "the objective (transport and crews)" in page
    comparison = load_comparison("study", rules=names)
    capsys.readouterr()
    print_comparison(comparison)
    header, _, row = capsys.readouterr().out.splitlines()[:3]
    assert header.split()[2:4] == ["objective", "crews"]
    assert (header.split()[-1], row.split()[-1]) == ("at_least", "-1.00!")


def test_a_study_opens_only_with_its_rules_as_they_were(cli):
    stored(STOPS[1])
    assert "it needs the rule stops" in refusal(cli("report", "study"))
    assert "run without the rule crews" in refusal(cli("report", "study", *STOPS, *CREWS))
    assert "other code or parameters" in refusal(cli("report", "study", "--rule", "rules.py:stops"))
    resumed = cli("compare", "tiny-1", "--solvers", "sisr", "--out", "study")
    assert "its unfinished study has the rule stops; give it with --rule" in refusal(resumed)
    Path("rules.py").write_text(RULES.replace("len(trip.sites), most", "len(trip.sites), -most"))
    assert "other code or parameters" in refusal(cli("report", "study", *STOPS))


def test_a_study_keeps_its_routes_and_loses_its_proofs_once_a_rule_of_ours_changes(monkeypatch):
    van = Vehicle("v", 10, max_stops=2)
    batch = Batch(name="one", sites=[Site("s")], vehicles=[van], matrix_km=[[0, 1], [1, 0]])
    proof = proof_of(batch, Answer([[0]], evaluate(batch, [[0]]).objective))
    store_study("study", [batch], {("one", "mip", 0): proof})
    assert load_comparison("study").result("one", "mip").status == "optimal"
    monkeypatch.setattr(MaxStops, "digest", "of a later release")
    assert load_comparison("study").result("one", "mip").status == "feasible"
