from contextlib import contextmanager

import pytest

from maintroute.compare.isolation.packaged_solver import package_solver
from maintroute.compare.isolation.solver import Run
from maintroute.compare.local import WorkerSlot, compile_ahead, failed_run
from maintroute.instances import load_instances
from maintroute.models import Result, Status, messages
from support.routers import in_order


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """What a study would compile: each router's name, and whether for a real day."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def tried(solvers, instances, fails=False):
        calls = set()

        def run(_, assignment):
            packaged, batch = assignment.solver, assignment.batch
            calls.add((packaged.name, batch.has_windows))
            done = Run(Result(solver=packaged.name, status=Status.NOT_FOUND))
            return failed_run(packaged.name, "no luck") if fails else done

        monkeypatch.setattr(WorkerSlot, "run", run)
        batches = [instance.batch for instance in load_instances(instances)]
        compile_ahead([package_solver(solver) for solver in solvers], batches)
        return calls

    return tried


def test_only_what_is_needed_is_compiled_and_only_once(compiled):
    assert compiled(["ortools", in_order], "tiny") == set()
    assert compiled(["sisr[iterations=5]"], "days-windows") == {("sisr", True)}
    assert compiled(["mip", "ga"], "tiny") == {("mip", False), ("ga", False)}
    assert compiled(["mip", "sisr"], ["tiny", "days-windows"]) == set()


def test_a_failure_leaves_no_mark(compiled):
    assert compiled(["ga"], "tiny", fails=True) == compiled(["ga"], "tiny") == {("ga", False)}


def test_a_front_end_sees_the_progress(compiled, monkeypatch):
    seen = []

    @contextmanager
    def display(label):
        yield lambda done, total: seen.append((label, done, total))

    monkeypatch.setattr(messages, "_display", display)
    compiled(["ga"], "tiny")
    assert seen == [("compiling", 0, 1), ("compiling", 1, 1)]
