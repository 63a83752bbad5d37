"""A real scheduler and two worker processes, on loopback."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from maintroute.compare import cluster as on_worker
from maintroute.compare import compare, sweep
from maintroute.compare.local import WorkerSlot
from maintroute.models import InputError
from support.routers import is_alive, noted_pids, wait_until

pytest.importorskip("distributed")

ROUTER = """
import os, pathlib, random, signal, time
import psutil

def route(batch, search):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    if search.seed == 1 and batch.name == "tiny-2" and os.path.exists("doomed"):
        doomed = pathlib.Path("doomed").read_text().split()
        os.remove("doomed")
        host = psutil.Process().parent().ppid()
        assert str(host) in doomed
        os.kill(host, signal.SIGKILL)
        time.sleep(600)
    order = random.sample(range(len(batch.sites)), len(batch.sites))
    return [order[:3], order[3:]]
"""
RULES = """
import os
from maintroute.models import trip_rule

HOME = os.getpid()

@trip_rule
def stops(batch, trip):
    import far_limit
    return len(trip.sites), far_limit.MOST

@trip_rule
def picky(batch, trip):
    if os.getpid() != HOME and trip.sites == ("s5", "s4", "s3", "s2", "s1"):
        raise KeyError("away")
    return 0, 1
"""
TIMES = ["seconds", "seconds_to_target", "primal_integral_percent"]


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("elsewhere").mkdir()
    with ExitStack() as stack:

        def start(program, *words):
            common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *common, *words]
            process = stack.enter_context(subprocess.Popen(command, cwd="elsewhere"))
            stack.callback(process.kill)
            return process

        where = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", where)
        wait_until(lambda: where.exists() and where.read_text().strip().endswith("}"))
        address = json.loads(where.read_text())["address"]
        yield address, [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]


def test_a_cluster_gives_the_local_rows_though_it_loses_a_worker(cluster):
    address, workers = cluster
    Path("router.py").write_text(ROUTER)
    study = {"solvers": ["router.py:route", "ga[generations=3]"], "seeds": 2, "time_limit": 200}
    local = compare("tiny", **study)

    def remove_the_router(done, total):  # so that the workers have only what they are sent
        if os.path.exists("router.py"):
            os.remove("router.py")

    Path("doomed").write_text(" ".join(str(worker.pid) for worker in workers))
    remote = compare("tiny", cluster=address, progress=remove_the_router, **study)

    assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
    # A worker refuses a built-in solver whose source was edited during this test, and says so.
    assert list(remote.runs.query("status == 'error'")["message"]) == []
    assert_frame_equal(remote.runs.drop(columns=TIMES), local.runs.drop(columns=TIMES))
    wait_until(lambda: not any(map(is_alive, noted_pids("."))))
    _a_rule_travels_with_its_helpers_and_its_fault_is_no_row(address)
    certified = compare("tiny-1", "ga[generations=3]", certificates="proofs", cluster=address)
    assert certified.references["certified"].tolist() == [True]
    steps = sweep("tiny-1", "vehicles", cluster=address).points  # of many rounds
    assert [point.status for point in steps][-2:] == ["optimal", "infeasible"]


def _a_rule_travels_with_its_helpers_and_its_fault_is_no_row(address):
    """On the same cluster, as one takes seconds to start."""
    Path("far_limit.py").write_text("MOST = 4")
    Path("far_rules.py").write_text(RULES)
    study = {"solvers": "exec:echo '{\"routes\": [[4, 3, 2, 1, 0]]}'", "proof_time_limit": 0}
    runs = compare("tiny-1", rules="far_rules.py:stops", cluster=address, **study).runs
    assert runs["slack_stops"].tolist() == [-1]
    with pytest.raises(InputError, match=r"^rule picky raised KeyError: .* the trip v1: s5, s4"):
        compare("tiny-1", rules="far_rules.py:picky", cluster=address, **study)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        compare("tiny-1", "ga", cluster="tcp://127.0.0.1:1")


def test_a_slot_serves_one_run_of_one_study_at_a_time_and_ends_when_idle(monkeypatch):
    closed = []
    monkeypatch.setattr(WorkerSlot, "close", lambda slot: closed.append(slot))
    with on_worker._borrowed_slot("a") as first, on_worker._borrowed_slot("a") as second:
        assert first is not second
    monkeypatch.setattr(on_worker, "_IDLE_SECONDS", 0.01)
    with on_worker._borrowed_slot("b") as other, on_worker._borrowed_slot("a") as again:
        assert (other in (first, second), again) == (False, first)
        on_worker._end_slots("a")
        assert closed == [second]
    wait_until(lambda: set(closed) == {first, second, other})
