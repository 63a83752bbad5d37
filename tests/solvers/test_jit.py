import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from maintroute import models, planner, solvers
from support.kernels import uncached_doubler


def test_a_kernel_compiles_where_no_cache_can_be_written():
    assert uncached_doubler()(2**62) == -(2**63)  # Python's integers would not wrap


KERNELS = {
    "models/rates.py": "RATE = 1",
    "solvers/inner.py": """
from maintroute.models.rates import RATE
from maintroute.solvers.shared.jit import kernel
@kernel
def inner(): return RATE + 10
""",
    "solvers/outer.py": """
from maintroute.solvers.inner import inner
from maintroute.solvers.shared.jit import kernel
@kernel
def outer(): return inner()
""",
}


@pytest.fixture
def copy(tmp_path):
    for package in (models, planner, solvers):
        target = tmp_path.joinpath(*package.__name__.split("."))
        shutil.copytree(package.__path__[0], target, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "maintroute"


def printed_in(copy: Path, script):
    variables = os.environ | {"PYTHONPATH": str(copy.parent)}
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, env=variables, cwd=copy.parent, text=True).split()


VALUE_AND_CACHE_HITS = """
from numba.core.event import install_recorder
from maintroute.solvers.outer import outer

with install_recorder("numba:compile") as compiled:
    print(outer(), int(not compiled.buffer))
"""


def test_the_cache_notices_a_callee_and_its_constant_and_no_unrelated_edit(copy):
    def value_and_cache_hits_after(edits):
        for name, text in edits.items():
            (copy / name).write_text(text)
        return tuple(map(int, printed_in(copy, VALUE_AND_CACHE_HITS)))

    assert value_and_cache_hits_after(KERNELS) == (11, 0)
    unrelated = {"models/rates.py": "RATE = 1\nOTHER = 2", "solvers/other.py": ""}
    assert value_and_cache_hits_after(unrelated) == (11, 1)
    assert value_and_cache_hits_after({"models/rates.py": "RATE = 2"}) == (12, 0)
    callee = KERNELS["solvers/inner.py"].replace("10", "20")
    assert value_and_cache_hits_after({"solvers/inner.py": callee}) == (22, 0)


STAMPED = {
    "planner/rates.py": "RATE = 1",
    "planner/kinds.py": "import enum\nclass Kind(enum.IntEnum): CHECK = 1",
    "planner/priced.py": """
from maintroute.planner import rates
from maintroute.planner.kinds import Kind
from maintroute.solvers.shared.jit import kernel
@kernel
def priced(): return rates.RATE + Kind.CHECK
""",
}
STAMPS_AFTER_EDITS = """
import pathlib, sys
from importlib import import_module
from maintroute.solvers.shared import jit

for name, old, new in {!r}:
    file = pathlib.Path("maintroute", name)
    file.write_text(file.read_text().replace(old, new))
    for loaded in [module for module in sys.modules if module.startswith("maintroute.planner")]:
        del sys.modules[loaded]
    jit._module_stamp.cache_clear()
    print(jit._STAMPS[import_module("maintroute.planner.priced").priced])
"""


def test_a_stamp_changes_with_a_planner_module_and_with_an_enum_that_the_kernel_uses(copy):
    for name, text in STAMPED.items():
        (copy / name).write_text(text)
    edits = [
        ("planner/rates.py", "", ""),
        ("planner/kinds.py", "import enum", "import enum  # no value changes"),
        ("planner/rates.py", "RATE = 1", "RATE = 2"),
        ("planner/kinds.py", "CHECK = 1", "CHECK = 2"),
    ]
    first, remark, rate, kind = printed_in(copy, STAMPS_AFTER_EDITS.format(edits))
    assert first == remark
    assert len({first, rate, kind}) == 3


SIGNATURES = """
from errand import Pair, first
print(first(Pair(1, 2)), first(Pair(0.5, 2.0)))
"""
PAIR = "import collections\nPair = collections.namedtuple('Pair', 'a b')\n"
ERRAND = """
from maintroute.solvers.shared.jit import kernel
from {} import Pair
@kernel
def first(pair): return pair.a + {}
"""


def test_the_cache_outlives_a_moved_class_and_never_gives_code_that_was_left_behind(tmp_path):
    def printed(home, addend):
        for old in tmp_path.glob("*.py"):
            old.unlink()
        (tmp_path / f"{home}.py").write_text(PAIR)
        (tmp_path / "errand.py").write_text(ERRAND.format(home, addend))
        return printed_in(tmp_path / "errand.py", SIGNATURES)

    assert printed("here", 0) == ["1", "0.5"]
    assert printed("there", 0) == ["1", "0.5"]
    left_behind = {file: file.read_bytes() for file in tmp_path.rglob("*.nbc")}
    assert len(left_behind) == 2
    assert printed("there", 10) == ["11", "10.5"]
    for file, code in left_behind.items():  # as after a kill between the index and the code
        file.write_bytes(code)
    assert printed("there", 10) == ["11", "10.5"]


EDITS = """
import pathlib
from maintroute.compare.isolation.digests import built_in_digest
from maintroute.solvers.plugins.registry import built_in_names, get_solver

solvers = [get_solver(name) for name in built_in_names()]
for name in {!r}:
    before = [built_in_digest(solver) for solver in solvers]
    with pathlib.Path("maintroute", name).open("a") as file:
        file.write("# edited\\n")
    print(",".join(s.name for s, old in zip(solvers, before) if built_in_digest(s) != old) or "-")
"""


def test_a_built_in_digest_changes_with_the_files_that_the_router_depends_on(copy):
    expected = {
        "solvers/routers/ga/kernels.py": "ga",
        "solvers/routers/sisr/tours.py": "mip,sisr",
        "solvers/routers/mip/pricing/labels.py": "mip",
        "solvers/routers/pyvrp/search.py": "pyvrp",
        "models/routing/evaluation.py": "ga,hgs,mip,ortools,pyvrp,sisr,vroom",
        "planner/schedulers/baselines.py": "-",
    }
    assert printed_in(copy, EDITS.format(list(expected))) == list(expected.values())
