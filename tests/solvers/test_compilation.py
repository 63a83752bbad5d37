import os
import sys
import time
from importlib import import_module

import psutil
import pytest

from maintroute.app.dashboard.notices import collected_notices
from maintroute.models.messages import notify
from maintroute.solvers.shared import compilation
from maintroute.solvers.shared.compilation import announcing_compilation, compiling_aside
from maintroute.solvers.shared.cores import usable_cores
from support.kernels import uncached_doubler

ERRANDS = """
import os, pathlib, time
from maintroute.solvers.shared.jit import kernel

@kernel
def triple(x): return 3 * x

def compile_triple(): triple(1)
def sign(): pathlib.Path(__file__).with_name("pid").write_text(str(os.getpid()))
def crash(): os._exit(1)
def hang(): time.sleep(600)
"""


@pytest.fixture
def errands(tmp_path, monkeypatch):
    (tmp_path / "errands.py").write_text(ERRANDS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(compilation, "usable_cores", lambda: 2)
    yield import_module("errands")
    del sys.modules["errands"]


def test_compilation_is_announced_once_and_only_when_it_happens(caplog):
    double = uncached_doubler()
    for _ in range(2):
        with announcing_compilation("doubler"):
            double(1), double(1.5)
    assert caplog.text.count("compiling doubler") == 1


def test_a_plan_does_not_keep_the_notice_of_a_compilation(caplog):
    with collected_notices() as kept, announcing_compilation("doubler"):
        uncached_doubler()(1)
        notify("%d sites are never visited", 3)
    assert "compiling doubler" in caplog.text
    assert kept == ["3 sites are never visited"]


def test_what_another_process_compiled_is_loaded_from_the_cache(errands, tmp_path, caplog):
    with compiling_aside(errands.compile_triple, errands.sign):
        uncached_doubler()(1)
    assert int((tmp_path / "pid").read_text()) != os.getpid()
    with announcing_compilation("tripler"):
        assert errands.triple(2) == 6
    assert "tripler" not in caplog.text


def test_no_process_starts_with_nothing_to_compile_or_one_core(errands, tmp_path, monkeypatch):
    with compiling_aside(errands.sign):
        pass
    monkeypatch.setattr(compilation, "usable_cores", lambda: 1)
    with compiling_aside(errands.sign):
        uncached_doubler()(1)
    assert not (tmp_path / "pid").exists()


def test_a_crash_over_there_leaves_the_work_to_this_process(errands, caplog):
    with compiling_aside(errands.crash, errands.compile_triple):
        uncached_doubler()(1)
    with announcing_compilation("tripler"):
        assert errands.triple(2) == 6
    assert "tripler" in caplog.text


def test_ctrl_c_ends_the_other_process(errands, tmp_path):
    pid = tmp_path / "pid"
    with pytest.raises(KeyboardInterrupt), compiling_aside(errands.sign, errands.hang):
        uncached_doubler()(1)
        while not (pid.exists() and pid.read_text()):
            time.sleep(0.01)
        raise KeyboardInterrupt
    assert not psutil.pid_exists(int(pid.read_text()))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_only_the_cores_that_the_process_may_run_on_are_usable():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
