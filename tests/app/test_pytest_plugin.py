"""The marker and its fixture, as a project's own run of pytest meets them."""

import json
import subprocess
import sys

import pytest

from maintroute.instances import load_batch, write_batch
from maintroute.instances.formats.certificates import kept_name

ROUTERS = """
import pytest


def in_order(batch, search):
    return [list(range(len(batch.sites)))]


def crashes(batch, search):
    raise KeyError("lost")
"""
ROOMY = """
from dataclasses import replace
from maintroute.instances import load_batch
from maintroute.models import Limits

ROOMY = replace(load_batch("tiny-4"), limits=Limits())
"""


@pytest.fixture
def run(tmp_path):
    def run(tests, *flags, ini="", folder=tmp_path):
        (tmp_path / "pytest.ini").write_text(f"[pytest]\n{ini}")
        (tmp_path / "test_own.py").write_text(ROUTERS + tests)
        words = [sys.executable, "-P", "-m", "pytest", "-v", "--strict-markers", tmp_path, *flags]
        return subprocess.run(words, cwd=folder, capture_output=True, text=True).stdout

    return run


def test_each_instance_is_a_test_and_paths_start_at_the_root(run, tmp_path):
    (tmp_path / "batches").mkdir()
    write_batch(load_batch("tiny-3"), tmp_path / "batches" / "own.json")
    tests = """
@pytest.mark.near_optimal("tiny-1", "batches", max_gap=0, time_limit=60)
def test_router(gate):
    assert gate("sisr", {"iterations": 5000}).runs.instance[0] == gate.instance.batch.name

@pytest.mark.near_optimal("tiny-1", max_gap=1000, time_limit=60)
@pytest.mark.parametrize("name", ["router.py:route", "router:route"])
def test_named(gate, name):
    gate(name)
"""
    (tmp_path / "router.py").write_text("def route(batch, search): return [[0, 1, 2], [3, 4]]")
    (tmp_path / "batches" / "router.py").write_text("def route(batch, search): return None")
    printed = run(tests, folder=tmp_path / "batches")
    assert "test_router[tiny-1] PASSED" in printed
    assert "test_router[tiny-3] PASSED" in printed
    assert "4 passed" in printed
    assert len(json.loads((tmp_path / "maintroute-optima.json").read_text())["optima"]) == 2


def test_certificates_are_kept_at_the_root_and_a_bad_one_is_a_warning(run, tmp_path):
    (tmp_path / "proofs").mkdir()
    (tmp_path / "proofs" / kept_name(load_batch("tiny-1"))).write_text("{}")
    tests = """
@pytest.mark.near_optimal("tiny-1", max_gap=1000, time_limit=60)
def test_router(gate):
    assert gate(lambda *_: [[0, 1, 2], [3, 4]]).runs.reference_certified[0]
"""
    printed = run(tests, ini="maintroute_certificates = proofs", folder=tmp_path / "proofs")
    assert "1 passed, 1 warning" in printed
    assert "does not verify" in printed


def test_the_marker_takes_rules_as_objects_and_by_name(run, tmp_path):
    (tmp_path / "rules.py").write_text(
        "from maintroute.models import trip_cost\n"
        "@trip_cost\ndef toll(batch, trip, each=1): return each\n"
    )
    tests = """
from maintroute.models import trip_rule

@trip_rule(grows=True)
def stops(batch, trip):
    return len(trip.sites), 3

@trip_rule
def faulty(batch, trip):
    return 1 / 0

@pytest.mark.near_optimal("tiny-1", rules=[stops, "rules.py:toll[each=7]"], max_gap=1000)
def test_kept(gate):
    runs = gate(lambda batch, search: [[0, 1, 2], [3, 4]]).runs
    assert runs[["cost_toll", "slack_stops"]].values.tolist() == [[14, 0]]

@pytest.mark.near_optimal("tiny-1", rules=faulty, max_gap=1000)
def test_faulty(gate):
    gate(in_order)
"""
    printed = run(tests)
    assert "test_kept[tiny-1] PASSED" in printed
    assert "\nrule faulty raised ZeroDivisionError" in printed


def test_a_flag_counts_before_the_marker_and_that_before_the_ini_file(run, tmp_path):
    tests = f"""{ROOMY}
@pytest.mark.near_optimal(ROOMY)
def test_by_ini(gate):
    gate(in_order)

@pytest.mark.near_optimal(ROOMY, max_gap=1)
def test_by_marker(gate):
    gate(in_order)
"""
    ini = "maintroute_max_gap = 1000\nmaintroute_cache = none"
    printed = run(tests, ini=ini)
    assert "test_by_ini[tiny-4] PASSED" in printed
    assert "test_by_marker[tiny-4] FAILED" in printed
    assert "gap too large" in printed
    assert "2 passed" in run(tests, "--maintroute-max-gap=1000", ini=ini)
    assert not list(tmp_path.glob("*.json"))


def test_a_crash_names_the_users_file_and_a_test_must_call_the_gate(run):
    tests = """
@pytest.mark.near_optimal("tiny-1", max_gap=1, cache=None)
def test_crash(gate):
    gate(crashes)

@pytest.mark.near_optimal("tiny-1", max_gap=1, allow_infeasible=True)
def test_idle(gate):
    pass

def test_unmarked(gate):
    pass
"""
    printed = run(tests)
    assert 'test_own.py", line 10, in crashes' in printed
    assert "never called gate(router)" in printed
    assert "needs @pytest.mark.near_optimal" in printed
    assert "2 failed, 1 error" in printed


@pytest.mark.parametrize(
    ("marker", "arguments", "cause"),
    [
        ('"tiny", maxgap=1', "gate", "did you mean 'max_gap'"),
        ('"tiny"', "gate", "give max_gap"),
        ('"tyny", max_gap=1', "gate", "tyny"),
        ('".", max_gap=1', "gate", "not tested: a.jsno (it is of an unknown type)"),
        ('"tiny", max_gap=1)\n@pytest.mark.near_optimal("small"', "gate", "only one marker"),
        ("max_gap=1", "gate", "at least one instance"),
        ('"tiny", max_gap=1', "", "must take the fixture gate"),
    ],
)
def test_a_wrong_marker_is_refused_by_name(run, tmp_path, marker, arguments, cause):
    write_batch(load_batch("tiny-1"), tmp_path / "a.jsno")
    printed = run(f"@pytest.mark.near_optimal({marker})\ndef test_it({arguments}): pass")
    assert cause in printed
    assert "--save-batch" not in printed
    assert "1 error" in printed


def test_loading_the_plug_in_imports_no_other_layer():
    script = "import sys, maintroute.app.pytest_plugin; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_the_plug_in_asks_nothing_that_an_old_pytest_lacks():
    script = """
import pytest
del pytest.Parser, pytest.Config, pytest.Metafunc, pytest.Mark, pytest.FixtureRequest
pytest.hookimpl = lambda hookwrapper=False, tryfirst=False, trylast=False: lambda hook: hook
import maintroute.app.pytest_plugin
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_table_is_told_how_to_become_a_batch(run, tmp_path):
    (tmp_path / "own.csv").write_text("id,lat,lon\na,24.15,120.7\n")
    printed = run('@pytest.mark.near_optimal("own.csv", max_gap=1)\ndef test_it(gate): pass')
    assert "--depot" in printed
    assert "--save-batch" in printed
