"""No finished run is lost or repeated, and a changed one is never reused."""

import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from functools import partial
from inspect import getsource
from pathlib import Path

import pytest

from maintroute.compare import Isolation, bench, compare, load_comparison, rebuild_report
from maintroute.compare.isolation.packaged_solver import package_solver
from maintroute.compare.store import open_store
from maintroute.models import InputError, Status
from maintroute.solvers.routers.mip import Mip
from support.routers import BEST, OFF, RING, easy_batch, is_alive, noted_pids, wait_until
from support.studies import costing, priced_batch, store_study, study_of

ROUTER = """
import os, pathlib, subprocess, time

def route(batch, search):
    if search.seed == 2 and os.path.exists("stall"):
        for pid in (os.getpid(), os.getppid(), subprocess.Popen(["sleep", "600"]).pid):
            pathlib.Path(f"{pid}.pid").touch()
        time.sleep(600)
    if search.seed == 3 and os.path.exists("fail"):
        raise OSError
    with open("calls", "a") as calls:
        print(search.seed, file=calls)
    return [[0, 1, 2], [3, 4]]
"""
run_study = partial(
    compare, "tiny-1", "router.py:route", seeds=4, time_limit=500, proof_time_limit=0, out="out"
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bench, "write_outputs", lambda *_: None)  # slow, and tested elsewhere
    Path("router.py").write_text(ROUTER)
    return tmp_path


def calls():
    return "".join(Path("calls").read_text().split())


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_an_interrupted_study_is_finished_by_the_same_command(folder, stop, status):
    Path("stall").touch()
    start = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from maintroute.app.cli.application import main; main()"
    )
    words = "compare tiny-1 --solvers router.py:route --seeds 4 --time-limit 500 --out out"
    with subprocess.Popen([sys.executable, "-c", start, *words.split()]) as process:
        try:
            wait_until(lambda: len(noted_pids(folder)) == 3)
        finally:
            process.send_signal(stop)
    assert process.returncode == status
    wait_until(lambda: not any(map(is_alive, noted_pids(folder))))
    assert "lacks 2 runs" in load_comparison("out").notices[-1]
    assert load_comparison("out").verdict[0].startswith("The study is unfinished")

    Path("stall").unlink()
    comparison = run_study()
    assert (calls(), comparison.reused) == ("0123", 2)
    assert list(comparison.runs["status"]) == ["feasible"] * 4


def test_reuse_tries_errors_again_and_runs_an_edited_router_again(folder):
    Path("fail").touch()
    assert run_study().runs["status"][3] == "error"
    Path("fail").unlink()
    assert run_study(reuse=True).runs["status"][3] == "feasible"
    assert calls() == "0123"
    Path("router.py").write_text(ROUTER.replace("[0, 1, 2]", "[2, 1, 0]"))
    assert run_study(reuse=True).result("tiny-1", "router.py:route").routes[0] == (2, 1, 0)
    assert calls() == "01230123"


def from_file(batch, search):
    return json.loads(Path("answer").read_text())["routes"]


def stop_after_one(done, total):
    if done:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    "router",
    ["reader.py:from_file", from_file, "exec:cat answer"],
    ids=["file", "function", "command"],
)
def test_a_finished_study_is_never_taken_for_a_router_that_may_read_any_file(folder, router):
    def costs(routes, **options):
        Path("answer").write_text(json.dumps({"routes": routes}))
        options |= {"seeds": 2, "time_limit": 100, "proof_time_limit": 0, "out": "out"}
        comparison = compare(RING, router, **options)
        return comparison.reused, list(comparison.runs["objective"])

    Path("reader.py").write_text(f"import json\nfrom pathlib import Path\n{getsource(from_file)}")
    assert costs(BEST) == (0, [100, 100])
    with pytest.raises(KeyboardInterrupt):
        costs(OFF, progress=stop_after_one)
    assert list(load_comparison("out").runs["objective"]) == [102]
    assert costs(OFF) == (1, [102, 102])


def test_the_key_covers_what_a_run_depends_on_and_no_name():
    study, _ = study_of([easy_batch()], {("easy", "a", 0): None})

    def key(**changes):
        return next(iter(replace(study, **changes).keys.values()))

    def holding(batch):
        return (replace(study.instances[0], batch=batch),)

    assert key() == key(instances=holding(easy_batch("renamed"))) == key(solvers={"b": "a"})
    changed = [
        key(instances=holding(easy_batch(seed=1))),
        key(solvers={"a": "edited"}),
        key(seeds=(1,)),
        key(time_limits=(2.0,)),
        key(isolation=Isolation(threads=2)),
    ]
    assert len({key(), *changed}) == 6


@pytest.mark.parametrize("name", ["main.py:route", "main:route"])
def test_the_digest_follows_imports_and_ignores_other_files(folder, name):
    Path("parts").mkdir()
    Path("main.py").write_text("def route(batch, search):\n    from parts import near")
    Path("parts/near.py").write_text("from . import far")
    digests = []
    for edited in ("parts/far.py", "parts/far.py", "log.txt", "router.py"):
        Path(edited).write_text(f"K = {len(digests)}")
        digests.append(package_solver(name).digest)
    assert digests[0] != digests[1] == digests[2] == digests[3]
    assert package_solver(f"{name}[k=1]").digest not in digests


def test_the_digest_of_a_built_in_covers_its_parameters():
    assert (
        package_solver("ga").digest
        == package_solver("ga").digest
        != package_solver("ga[generations=3]").digest
    )
    assert not package_solver("ga[generations=3]").differs_here()
    assert replace(package_solver("ga"), digest="of another release").differs_here()


def test_the_digest_of_a_command_covers_its_script_and_not_its_log(folder):
    digests = []
    for edited in ("run.sh", "run.sh", "log.txt"):
        Path(edited).write_text("#" * len(digests))
        digests.append(package_solver("exec:sh run.sh; cat log.txt").digest)
    assert digests[0] != digests[1] == digests[2]


@pytest.mark.parametrize("call", ["'parts.far'", "'.far', __package__", "f'{__package__}.far'"])
def test_the_digest_follows_import_module(folder, call):
    Path("parts").mkdir()
    Path("main.py").write_text("import parts.near")
    Path("parts/near.py").write_text(f"import importlib\nimportlib.import_module({call})")
    Path("parts/far.py").touch()
    before = package_solver("main.py:route").digest
    Path("parts/far.py").write_text("K = 1")
    assert package_solver("main.py:route").digest != before


def test_a_worker_runs_the_source_that_was_hashed(folder, monkeypatch):
    Path("edited.py").write_text("import sibling\ndef route(batch, search): return sibling.K")
    Path("sibling.py").write_text("K = 'as packaged'")
    packaged = package_solver("edited.py:route")
    Path("sibling.py").write_text("K = 'edited'")
    Path("scratch").mkdir()
    monkeypatch.setenv("MAINTROUTE_SCRATCH", str(folder / "scratch"))
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert packaged.load().inner.function(None, None) == "as packaged"


@pytest.fixture
def stored(folder):
    batch = priced_batch("b", [1])
    store_study("out", [batch], {("b", "a", seed): costing(batch, 1) for seed in range(2)})
    return folder / "out" / "runs.sqlite"


def change(store, statement):
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute(statement)


def test_stored_routes_are_evaluated_again(stored):
    change(stored, "UPDATE runs SET outcome = replace(outcome, '[[0]]', '[[]]') WHERE seed = 1")
    assert list(load_comparison("out").runs["seed"]) == [0]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 4", "a later release"),
        ("PRAGMA application_id = 1", "not a store"),
        (None, "cannot be used as a store"),
    ],
)
def test_a_foreign_store_is_refused_and_left_alone(stored, statement, cause):
    change(stored, statement) if statement else stored.write_text("a diary " * 100)
    before = stored.read_bytes()
    with pytest.raises(InputError, match=cause):
        compare("tiny-1", "ga", out="out")
    assert stored.read_bytes() == before


def test_two_studies_cannot_share_a_folder_at_once(stored):
    with open_store("out", for_study=True):
        with pytest.raises(InputError, match="another comparison"):
            compare("tiny-1", "ga", out="out")
        assert len(load_comparison("out").runs) == 2


def restore(version):
    script = (Path(__file__).parent / "stored" / f"runs-{version}.sql").read_text()
    with closing(sqlite3.connect("runs.sqlite")) as connection:
        connection.executescript(script)


def query(statement):
    with closing(sqlite3.connect("runs.sqlite")) as connection:
        return connection.execute(statement).fetchall()


@pytest.mark.parametrize("opened", [load_comparison, rebuild_report])
def test_a_store_of_version_1_opens_with_its_routes_and_without_its_proofs(folder, opened, caplog):
    restore(1)
    before = Path("runs.sqlite").read_bytes()
    comparison = opened(folder)
    columns = ["solver", "status", "gap_percent", "reference_kind"]
    assert comparison.runs[columns].to_numpy().tolist() == [
        ["mip", "feasible", 0, "published"],
        ["mine", "feasible", 10, "published"],
    ]
    assert comparison.runs[["lower_bound", "certified_gap_percent"]].isna().all(axis=None)
    assert "of 1 run are from another version of mip" in comparison.notices[0]
    assert comparison.notices[0] in caplog.text
    assert Path("runs.sqlite").read_bytes() == before


def test_a_store_of_version_1_keeps_its_trouble(folder):
    restore(1)
    edit = """replace(outcome, '"trouble": ""', '"trouble": "raised OSError"')"""
    change("runs.sqlite", f"UPDATE runs SET outcome = {edit} WHERE solver = 'mine'")
    assert list(load_comparison(folder).runs["trouble"].fillna("")) == ["", "unrecorded"]


def test_a_study_in_a_store_of_version_1_proves_again_and_loses_no_run(folder, caplog):
    restore(1)
    old, batch = query("SELECT * FROM runs"), load_comparison(folder).batch("b")
    for reused in (0, 1):
        comparison = compare(batch, "mip", time_limit=100, out=folder)
        assert (comparison.reused, comparison.runs["status"][0]) == (reused, "optimal")
    assert caplog.text.count("is from an earlier release") == 1
    assert query("PRAGMA user_version") == [(3,)]
    assert set(old) < set(query("SELECT * FROM runs"))


def test_a_proof_of_another_prover_is_neither_believed_nor_resumed(folder):
    batch = priced_batch("b", [1])
    denial = costing(batch, None, "mip", status=Status.INFEASIBLE, prover="mip/1000")
    results = {("b", "mip", 0): denial, ("b", "mip", 1): costing(batch, None)}
    store_study("out", [batch], results)
    comparison = load_comparison("out")
    assert (comparison.runs["status"][0], comparison.references["infeasible"][0]) == (
        "not_found",
        0,
    )
    with bench.open_bench("out", "comparison") as opened:
        opened._opened(study := study_of([batch], results)[0])
        assert [task.seed for task in opened._resumed(study)] == [1]


def test_a_store_of_version_2_opens_with_its_prover_and_its_trouble(folder, monkeypatch):
    monkeypatch.setattr(Mip, "prover", "mip/2")
    restore(2)
    runs = load_comparison(folder).to_dict()["runs"]
    assert [(run["status"], run["prover"], run["trouble"]) for run in runs] == [
        ("optimal", "mip/2", None),
        ("feasible", None, "crashed"),
    ]
