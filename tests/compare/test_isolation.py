"""Whatever a router does costs its own row, and leaves no process behind."""

import os
import sys
import time
from dataclasses import dataclass, fields
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from maintroute.compare import IsolatedSolver, Isolation, compare, run_isolated
from maintroute.compare.isolation.worker import _checksum
from maintroute.models import Batch, InputError, evaluate
from maintroute.solvers import Answer, Solver
from maintroute.solvers.process.supervisor_main import resident_bytes
from support import routers
from support.routers import easy_batch, in_order, is_alive, noted_pids

VICES = {
    "aborts": ("error", "SIGABRT", "last words"),
    "reports and exits": ("feasible", "exited with status 3", ""),
    "raises": ("error", "ValueError: no luck", "Traceback"),
    "calls exit": ("error", "SystemExit", ""),
    "chatters": ("feasible", "", "bytes left out"),
    "writes to the batch": ("error", "read-only", "distance_km[0, 1]"),
    "forces the batch": ("feasible", "changed its copy of the batch", ""),
    "returns text": ("error", "not an answer", ""),
    "returns a site too many": ("error", "not a site's position", ""),
    "returns a bound of NaN": ("feasible", "lower_bound must be a finite number", ""),
    "misses a site": ("violating", "missed", ""),
    "returns nothing": ("not_found", "", ""),
    "eats memory": ("error", "memory cap of 300 MB", ""),
    "leaves things running": ("feasible", "", ""),
}
COST = evaluate(easy_batch(), in_order(easy_batch())).transport_cost


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pids")
    names = [name for k, vice in enumerate(VICES) for name in (vice, f"sound {k}")]
    solver = {"router": f"{routers.FILE}:by_name[folder={folder}]"}
    isolation = Isolation(memory_mb=300)
    return compare(
        map(easy_batch, names), solver, time_limit=100, proof_time_limit=0, isolation=isolation
    ), folder


@pytest.mark.parametrize("vice", VICES)
def test_a_vice_gives_its_cause_and_its_log(study, vice):
    status, cause, logged = VICES[vice]
    run = study[0].run(vice, "router")
    assert run.result.status == status
    assert cause in run.result.message
    assert logged in run.log
    assert len(run.log) < 20_000
    assert not run.result.feasible or run.result.transport_cost == COST


def test_each_vice_has_its_kind_of_trouble(study):
    runs = study[0].runs.dropna(subset="trouble")
    assert runs.groupby("trouble")["instance"].agg(list).to_dict() == {
        "crashed": ["aborts", "reports and exits", "raises", "calls exit", "writes to the batch"],
        "changed_batch": ["forces the batch"],
        "not_routes": ["returns text", "returns a site too many", "returns a bound of NaN"],
        "memory_cap": ["eats memory"],
    }


@pytest.mark.parametrize(("denied", "counted"), [((), 120), ((2,), 160), ((1, 2), 200)])
def test_memory_counts_in_full_where_its_shares_are_denied(monkeypatch, denied, counted):
    class Process(SimpleNamespace):
        def memory_info(self):
            return SimpleNamespace(rss=100)

        def memory_full_info(self):
            if self.pid in denied:
                raise psutil.AccessDenied(self.pid)
            return SimpleNamespace(rss=100, pss=60)

    monkeypatch.setattr(psutil, "Process", lambda pid: Process(pid=pid))
    assert resident_bytes([1, 2], apportioned=True) == counted


def test_the_row_after_each_vice_is_right(study):
    for k in range(len(VICES)):
        run = study[0].run(f"sound {k}", "router")
        assert (run.result.status, run.result.transport_cost) == ("feasible", COST)
        assert run.result.message == run.log == ""


def test_a_flood_keeps_its_start_and_its_end(study):
    log = study[0].run("chatters", "router").log
    assert log.startswith("firstx")
    assert log.endswith("xlast")


def test_no_process_is_left(study):
    pids = noted_pids(study[1])
    assert len(pids) > 8
    assert not any(map(is_alive, pids))


@pytest.mark.parametrize(
    ("vice", "status"), [("hangs", "error"), ("reports and floods", "feasible")]
)
def test_the_hard_stop_ends_the_router_and_its_children(tmp_path, vice, status):
    with IsolatedSolver(f"{routers.FILE}:by_name", {"folder": str(tmp_path)}) as solver:
        run = solver.run(easy_batch(vice), time_limit=0.05)
        assert not any(map(is_alive, noted_pids(tmp_path)))
    assert (run.result.status, run.result.trouble) == (status, "overran")
    assert "was stopped" in run.result.message
    assert run.result.seconds >= 1.05
    assert vice != "hangs" or "in by_name" in run.log


def test_the_harness_keeps_the_clock_and_warm_up_is_off_it():
    class Slow(Solver):
        name = "slow"

        def warm_up(self):
            time.sleep(0.5)
            self.warm_at = time.time()

        def route(self, batch, search):
            sleep, time.perf_counter = time.sleep, lambda: 0.0
            sleep(0.2)
            threads = os.environ["OMP_NUM_THREADS"]
            return Answer(in_order(batch), message=f"{self.warm_at} {threads}")

    with IsolatedSolver(Slow(), isolation=Isolation(grace_seconds=60)) as solver:
        result, answered_at = solver.run(easy_batch(), time_limit=0.01).result, time.time()
    warm_at, message = result.message.split(" ", 1)
    assert result.status == "feasible"
    assert 0.2 <= result.trace[0][0] == result.seconds <= answered_at - float(warm_at)
    assert message.startswith("1; it answered")


def test_a_hanging_import_is_waited_for_once(tmp_path):
    (tmp_path / "stuck.py").write_text("import time\ntime.sleep(600)")
    isolation = Isolation(import_seconds=0.5)
    with IsolatedSolver(f"{tmp_path}/stuck.py:route", isolation=isolation) as solver:
        first = solver.run(easy_batch())
        (tmp_path / "stuck.py").write_text("route = None")
        assert solver.run(easy_batch()).result == first.result
    assert (first.result.status, first.result.trouble) == ("error", "not_run")
    assert "in its import" in first.result.message


def test_a_router_gets_its_seed_parameters_and_start():
    def echo(prefix, batch, search):
        import random

        given = search.seed, search.params, search.start, random.random()
        return Answer(message=prefix + repr(given))

    result = run_isolated(easy_batch(), partial(echo, ">"), seed=1, params={"k": "2"}, start=[[1]])
    assert result.message == ">(1, {'k': 2}, ((1,), ()), 0.13436424411240122)"


def test_an_object_that_cannot_travel_is_refused():
    import threading

    lock = threading.Lock()
    with pytest.raises(InputError, match="put it in a file"):
        run_isolated(easy_batch(), lambda batch, search: lock.locked())


@pytest.mark.parametrize("name", ["tolls", "doubled_tolls"])
def test_a_change_to_a_new_field_or_cached_array_of_a_batch_is_noticed(name):
    @dataclass(frozen=True, eq=False, kw_only=True)
    class Tolled(Batch):
        tolls: np.ndarray

        @cached_property
        def doubled_tolls(self):
            return 2 * self.tolls

    plain = easy_batch()
    batch = Tolled(**{f.name: getattr(plain, f.name) for f in fields(plain)}, tolls=np.ones(2000))
    before = _checksum(batch)
    assert _checksum(batch) == before
    getattr(batch, name)[1000] = 0
    assert _checksum(batch) != before


def test_the_readers_of_files_are_loaded_before_a_routers_clock_starts():
    def route(batch, search):
        before = set(sys.modules)
        from maintroute.instances import load_batch  # noqa: F401

        return Answer(message=f"loaded: {sorted(set(sys.modules) - before)}")

    assert run_isolated(easy_batch(), route, time_limit=100).message == "loaded: []"
