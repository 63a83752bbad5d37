"""solve, evaluate, solvers and generate."""

import json
import os
import subprocess
import sys

import pytest

from maintroute.instances import load_batch, load_instances
from support.oracle import optimum

QUICK = ("--solver", "ortools", "--param", "solutions=40", "--time-limit", 60)


def test_solve_prints_and_writes_a_result_that_evaluate_reproduces(cli, tmp_path):
    solved = cli("solve", "tiny-1", *QUICK, "--json", "--out", tmp_path / "r.json")
    result = json.loads(solved.stdout)
    assert solved.exit_code == 0
    assert result == json.loads((tmp_path / "r.json").read_text())
    assert result["transport_cost"] == pytest.approx(optimum(load_batch("tiny-1"))[0])
    again = json.loads(cli("evaluate", "tiny-1", tmp_path / "r.json", "--json").stdout)
    for key in ("status", "transport_cost", "total_cost", "routes", "slack"):
        assert again[key] == result[key]


def test_evaluate_ignores_what_a_file_says_of_itself(cli, tmp_path):
    route = {"vehicle": "v1", "sites": ["s1", "s2"], "km": 0}
    (tmp_path / "r.json").write_text(json.dumps({"status": "optimal", "routes": [route]}))
    scored = cli("evaluate", "tiny-1", tmp_path / "r.json")
    assert scored.exit_code == 1
    assert "violating" in scored.stdout and "missed s3, s4, s5" in scored.stdout


def test_no_feasible_answer_exits_with_1_and_marks_the_broken_limit(cli):
    solved = cli("solve", "tiny-1", *QUICK, "--hours", 0.3)
    assert solved.exit_code == 1
    assert "broken" in solved.stdout


def test_flags_replace_parts_of_the_instance(cli):
    flags = ("--hours", 9, "--co2", 2, "--vehicles", 1, "--depot", "24.1,120.6")
    result = json.loads(cli("solve", "tiny-1", *QUICK, *flags, "--json").stdout)
    (trip,) = result["routes"]
    assert result["slack"]["hours"] == {"v1": pytest.approx(9 - trip["hours"])}
    assert result["slack"]["co2_tonnes"] == pytest.approx(2 - trip["co2_tonnes"])
    assert result["transport_cost"] == pytest.approx(trip["km"] * 30 / 12.5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("solve", "missing.json"), "missing.json: no such file"),
        (("solve", "tinny-1"), "did you mean 'tiny-1'"),
        (("solve", "tiny"), "holds 4 batches"),
        (("solve", "tiny-1", "--solver", "gaa"), "did you mean 'ga'"),
        (("solve", "tiny-1", "--param", "population"), "KEY=VALUE"),
        (("solve", "tiny-1", "--hours", "nan"), "--hours must be a finite number"),
        (("solve", "tiny-1", "--depot", "24.14"), "LAT,LON"),
        (("solve", "tiny-1", "--rounding", "up"), "unknown rounding"),
        (("solve", "tiny-1", "--out", "."), "it is a folder"),
        (("generate", "iot-50"), "did you mean 'iot-500'"),
        (("generate", "--sites", 5001), "limit of 5,000"),
        (("generate", "tiny"), "need a folder"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, words, message):
    failed = cli(*words)
    assert (failed.exit_code, failed.stdout) == (2, "")
    assert message in failed.stderr
    assert failed.stderr.count("\n") == 1


def test_names_from_a_file_stay_text_in_the_terminal(cli, tmp_path):
    batch = json.loads(cli("generate", "--sites", 1).stdout)
    batch["sites"][0]["id"] = "[/bold]\x1b[2J"
    (tmp_path / "b.json").write_text(json.dumps(batch))
    assert r"[/bold]\x1b[2J" in cli("solve", tmp_path / "b.json", *QUICK).stdout


def test_a_name_that_the_outputs_encoding_lacks_is_spelled_out(cli, tmp_path):
    (tmp_path / "b.json").write_text(cli("generate", "--sites", 0).stdout.replace("iot", r"\u53f0"))
    command = [sys.executable, "-c", "from maintroute.app.cli.application import main; main()"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    printed = subprocess.check_output([*command, "solve", tmp_path / "b.json"], env=ascii_only)
    assert printed.startswith(rb"\u53f0-500-n0-s0, sisr: optimal")


def test_generate_writes_batches_with_rising_seeds(cli, tmp_path):
    cli("generate", "iot-1000", "--sites", 9, "--seed", 4, "--count", 2, "--out", tmp_path)
    names = [instance.batch.name for instance in load_instances(tmp_path)]
    assert names == ["iot-1000-n9-s4", "iot-1000-n9-s5"]


def test_solvers_lists_each_parameter_with_its_default(cli):
    listed = {s["name"]: s for s in json.loads(cli("solvers", "--json").stdout)["solvers"]}
    defaults = {item["name"]: item["default"] for item in listed["ga"]["parameters"]}
    assert defaults["hours_weight"] == 1000
    assert listed["hgs"]["takes"][-2:] == ["shift", "sums"]
    shown = cli("solvers").stdout
    assert "guided_local_search" in shown
    assert "Takes: visits, hours, capacity" in shown


def test_solve_takes_routes_to_start_from_or_to_watch(cli, tmp_path):
    best = tmp_path / "best.json"
    cli("solve", "tiny-2", "--solver", "mip", "--time-limit", 300, "--out", best)

    def started(solver):
        words = "solve", "tiny-2", "--solver", solver, "--start", best, "--time-limit", 300
        return json.loads(cli(*words, "--json").stdout)

    assert started("sisr[iterations=1]")["trace"][0][1] == pytest.approx(210.546637)
    assert "steps excluded the witness" in started("mip[witness=true]")["message"]
    assert "the start was not used" in started("ga[generations=1]")["message"]


def test_a_saved_batch_needs_none_of_the_flags_that_made_it(cli, tmp_path):
    (table := tmp_path / "own.csv").write_text("id,lat,lon\na,24.15,120.7\nb,24.1,120.6\n")
    flags = "--depot", "24.14,120.69", "--vehicles", 2, "--hours", 3
    saved = tmp_path / "own.json"
    first = cli("solve", table, *flags, *QUICK, "--json", "--save-batch", saved)
    again = cli("solve", saved, *QUICK, "--json")
    for key in ("total_cost", "routes", "slack"):
        assert json.loads(again.stdout)[key] == json.loads(first.stdout)[key]


def test_solve_shows_what_a_router_printed_and_that_it_gave_no_routes(cli, tmp_path):
    (tmp_path / "own.py").write_text("def route(batch, search): print('thinking')")
    done = cli("solve", "tiny-1", "--solver", f"{tmp_path}/own.py:route", "--json")
    assert json.loads(done.stdout)["message"] == "it neither returned nor reported any routes"
    assert "thinking" in done.stderr
