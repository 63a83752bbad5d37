"""Threads change how soon the routes come, and with a counted budget nothing else."""

import json
import threading

import pytest

from maintroute.compare import Isolation, check, compare, run_isolated
from maintroute.instances import generate_batch
from maintroute.models import InputError
from maintroute.solvers import Answer, solve
from maintroute.solvers.routers.sisr.workspace import Workspace
from maintroute.solvers.shared import cores
from support.routers import easy_batch, in_order

DAY = ("windows", "depots", "skills", "optional", "under-way")


def sisr_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("sisr")]


def say_threads(batch, search):
    return Answer(in_order(batch), message=f"{search.threads} threads")


def need_three_threads(batch, search):
    return in_order(batch) if search.threads == 3 else None


@pytest.mark.parametrize(
    ("sites", "rules", "iterations"),
    [(20, (), 40_000), (20, DAY, 20_000), (600, (), 60_000), (520, DAY, 30_000)],
    ids=["population", "population of a day", "parts", "parts of a day"],
)
def test_a_seed_gives_the_same_routes_at_any_number_of_threads(sites, rules, iterations):
    batch = generate_batch("iot-1500", sites=sites, rules=rules)

    def course(threads):
        reported = []
        result = solve(
            batch,
            time_limit=600,
            params={"iterations": iterations},
            threads=threads,
            on_improvement=lambda _, found: reported.append(found.routes),
        )
        return reported, result.routes

    alone = course(1)
    assert len(alone[0]) > 1
    assert course(2) == course(5) == alone


@pytest.mark.parametrize(
    ("options", "several"),
    [
        ({"threads": 1}, False),
        ({"threads": 3}, True),
        ({"threads": 1, "params": {"threads": 3}}, True),
        ({"threads": 3, "params": {"threads": 1}}, False),
    ],
)
def test_it_uses_the_threads_that_it_is_given_and_leaves_none(monkeypatch, options, several):
    batch, seen, anneal = generate_batch("iot-1500", sites=600), set(), Workspace.anneal

    def watched(self, *arguments):
        seen.add(threading.get_ident())
        anneal(self, *arguments)

    monkeypatch.setattr(Workspace, "anneal", watched)
    params = {"iterations": 60_000} | options.get("params", {})
    assert solve(batch, time_limit=600, threads=options["threads"], params=params).feasible
    assert 1 < len(seen) <= 4 if several else seen == {threading.get_ident()}
    assert not sisr_threads()


def test_ctrl_c_stops_the_threads():
    reports = []

    def interrupt(*_):
        reports.append(len(sisr_threads()))
        if reports[-1]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(generate_batch("iot-1500", sites=600), threads=2, on_improvement=interrupt)
    assert reports[-1]
    assert not sisr_threads()


def test_a_fault_in_a_thread_is_the_runs_error(monkeypatch):
    batch = generate_batch("iot-1500", sites=600)
    solve(batch, params={"iterations": 1})
    monkeypatch.setattr(Workspace, "anneal", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in solve(batch, threads=2).message
    assert not sisr_threads()


def test_solve_gives_all_cores_and_the_harness_one():
    batch = easy_batch()
    assert solve(batch, say_threads).message == f"{cores.usable_cores()} threads"
    assert run_isolated(batch, say_threads).message == "1 threads"
    three = compare(
        [batch], [need_three_threads], proof_time_limit=0, isolation=Isolation(threads=3)
    )
    assert list(three.runs.status) == ["feasible"]


@pytest.mark.parametrize("threads", [1, 3])
def test_the_gate_gives_the_threads_that_it_is_asked_for(threads):
    options = {"threads": threads} if threads > 1 else {}
    outcome = check(easy_batch(), need_three_threads, max_gap=1e6, cache=None, **options)
    assert outcome.passed == (threads == 3)


def test_the_flag_reaches_a_router_in_its_own_process(cli):
    words = "solve", "tiny-1", "--solver", f"{__file__}:say_threads", "--threads", 3, "--json"
    assert "3 threads" in json.loads(cli(*words).stdout)["message"]


@pytest.mark.parametrize("threads", [0, -1, 1.5, "many", 10**6])
def test_a_bad_number_of_threads_is_refused_by_name(threads):
    with pytest.raises(InputError, match="threads"):
        solve(easy_batch(), threads=threads)
