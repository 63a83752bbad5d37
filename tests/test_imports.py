"""Every command and every worker pays for what the packages import."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from maintroute import planner

PLANNER = Path(planner.__file__).parent
SCRIPT = """
import sys, maintroute.app.cli.commands.solve
from maintroute.compare import *
print(*{name.partition(".")[0] for name in sys.modules})
"""
SLOW = {"highspy", "matplotlib", "networkx", "numba", "ortools", "pandas", "pyomo", "scipy"}
COMMAND = "from maintroute.app.cli import main; main()"
# Python runs this file first, in the command and in each of its workers.
WATCH = """
import os, sys

def note(event, arguments):
    if event == "exec" and hasattr(arguments[0], "co_filename"):
        with open(os.environ["LOADED"], "a") as log:
            print(os.getpid(), arguments[0].co_filename, file=log)

sys.addaudithook(note)
"""


@pytest.mark.parametrize(
    "words",
    [
        "compare sites.csv --depot 24.1,120.6 --fleet fleet.csv --solvers ga,mip,mine.py:route "
        "--time-limit 0.2 --out study",
        "check tiny-1 --hours 24 --solver mine.py:route --max-gap 1000",
    ],
)
def test_a_comparison_loads_no_module_of_the_planner(words, tmp_path):
    files = {
        "sitecustomize.py": WATCH,
        "sites.csv": "id,lat,lon\na,24.11,120.61\nb,24.12,120.6\n",
        "fleet.csv": "id,km_per_litre\nvan,12\n",
        "mine.py": "from maintroute.models import evaluate\n"
        "from maintroute.solvers import Search\n"
        "def route(batch, search): return [range(len(batch.sites))]\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    env = os.environ | {"PYTHONPATH": str(tmp_path), "LOADED": str(tmp_path / "loaded")}
    command = [sys.executable, "-c", COMMAND, *words.split()]
    subprocess.run(command, cwd=tmp_path, env=env, check=True, capture_output=True)
    loaded = [line.split(" ", 1) for line in (tmp_path / "loaded").read_text().splitlines()]
    assert len({process for process, file in loaded if file.endswith("evaluation.py")}) > 1
    assert {file for _, file in loaded if Path(file).is_relative_to(PLANNER)} == set()


@pytest.mark.parametrize("package", ["models", "instances", "solvers", "compare", "app"])
def test_every_public_name_loads(package):
    module = import_module(f"maintroute.{package}")
    assert all(getattr(module, name) is not None for name in module.__all__)
    assert set(module.__all__) <= set(dir(module))
    assert not hasattr(module, "no_such_name")


def test_slow_libraries_wait_until_they_are_used():
    imported = set(subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split())
    assert "numpy" in imported
    assert not imported & SLOW
