"""A study is repeated from its folder alone, and its code runs only with consent."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

from maintroute.app.cli.application import build_app
from maintroute.compare import compare, rerun
from maintroute.models import InputError, trip_rule
from support.routers import BEST, OFF, RING

FILES = {
    "mine.py": "from parts.order import shuffled\ndef route(_, search): return shuffled(search)",
    "parts/order.py": (
        "import random\n"
        "def shuffled(search):\n"
        "    return [random.Random(search.seed + search.params['salt']).sample(range(5), 5), []]"
    ),
    "pack/__init__.py": "",
    "pack/near.py": "from .far import ROUTES\ndef route(batch, search): return ROUTES",
    "pack/far.py": "ROUTES = [[4, 3], [2, 1, 0]]",
    "bin/my program.py": "import answer",
    "bin/answer.py": "print('{\"routes\": [[0, 2, 4], [1, 3]]}')",
    "few_stops.py": (
        "from maintroute.models import trip_rule\n"
        "@trip_rule\n"
        "def stops(batch, trip, most=1): return len(trip.sites), most"
    ),
}
NOISY = "import psutil\nopen('ran', 'w')\ndef route(batch, search): return [[0, 1]]"
QUICK = {"time_limit": 100, "proof_time_limit": 0}


def command(folder, *words):
    start = "from maintroute.app.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-P", "-c", start, *words, "--json"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_every_kind_of_router_and_a_rule_are_repeated_once_the_originals_are_gone(tmp_path):
    home, away = tmp_path / "home", tmp_path / "far away"
    for name, text in FILES.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    solvers = (
        *("mine.py:route[salt=3]", "pack.near:route", f"exec:{sys.executable} 'bin/my program.py'"),
        "ga[generations=3,population=4]",
    )
    words = "tiny-1 --seeds 2 --time-limit 100 --proof-time-limit 0 --hours 50 --out study"
    rule = "--rule", "few_stops.py:stops[most=5]"
    first, _ = command(home, "compare", *words.split(), *rule, "--solvers", ",".join(solvers))
    shutil.copytree(home / "study", away / "copy")
    shutil.rmtree(home)

    before = contents(away / "copy")
    again, told = command(away, "rerun", "copy", "--out", "again", "--yes")
    assert {run["status"] for run in again["runs"]} == {"feasible"}
    for key in "solver", "seed", "routes", "slack":
        assert [run[key] for run in again["runs"]] == [run[key] for run in first["runs"]]
    assert [row["same_routes"] for row in again["baseline"]] == [2] * 4
    assert again["notices"] == first["notices"]
    assert all(Path(name).name in told for name in FILES)
    assert contents(away / "copy") == before


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("noisy.py").write_text(NOISY)
    compare(RING, "noisy.py:route", out="study", **QUICK)
    Path("ran").unlink()
    (kept,) = Path("study/code").glob("*/noisy.py")
    return kept


def test_nothing_runs_without_consent_and_all_that_could_is_listed(study):
    (study.parent / "planted.py").touch()
    for answer in "", "n\n":
        done = CliRunner().invoke(
            build_app("rerun"), ["rerun", "study", "--out", "b"], input=answer
        )
        assert (done.exit_code, "use --yes" in done.stderr) == (2, True)
        assert f"  {study}\n  {study.parent / 'planted.py'}\nDo you trust it?" in done.stderr
    with pytest.raises(InputError, match=r"noisy\.py"):
        rerun("study", "b")
    assert not Path("ran").exists()
    assert not Path("b").exists()
    done = CliRunner().invoke(build_app("rerun"), ["rerun", "study", "--out", "b"], input="y\n")
    assert (done.exit_code, Path("ran").exists()) == (0, True)


def change(statement):
    with closing(sqlite3.connect("study/runs.sqlite")) as connection, connection:
        connection.execute(statement)


def test_other_code_and_versions_are_told(study):
    study.write_text(NOISY.replace("0, 1", "1, 0"))
    change("UPDATE runs SET machine = json_set(machine, '$.packages.numpy', '0.1')")
    change(f"UPDATE studies SET design = replace(design, '\"{psutil.__version__}\"', '\"0.2\"')")
    again = rerun("study", "b", yes=True)
    assert f"The study's code had psutil 0.2, which is {psutil.__version__} here." in again.notices
    assert f"{study} was edited after the study." in again.notices
    assert any(n.startswith("The versions differ: numpy is 0.1 (study), ") for n in again.notices)
    assert again.baseline["same_routes"][0] == 0
    study.unlink()
    with pytest.raises(InputError, match=r"noisy\.py"):
        rerun("study", "c", yes=True)


@pytest.mark.parametrize(
    ("recipe", "listed"),
    [
        (["mip", {"backend": "other", "start": "none"}, {}], "mip[backend=other]"),
        (["exec:touch ran", {}, {}], "exec:touch ran"),
        (["noisy.py:route", {}, {}], "noisy.py:route"),
        (["<here>/../../../noisy.py:route", {}, {}], "<here>/../../../noisy.py:route"),
    ],
)
def test_a_store_cannot_name_a_program_without_consent(study, recipe, listed):
    code = json.dumps([{"noisy.py:route": recipe}, {}])
    change(f"UPDATE studies SET design = json_set(design, '$.code', json('{code}'))")
    asked = []
    with pytest.raises(InputError, match="if you trust"):
        rerun("study", "b", yes=asked.extend)
    assert asked == [listed]


def test_functions_without_a_file_are_repeated(tmp_path):
    most = 7

    @trip_rule
    def local_rule(batch, trip):
        return len(trip.sites), most

    solvers = {"closure": lambda batch, search: [BEST, OFF][search.seed]}
    compare(RING, solvers, rules=local_rule, seeds=2, out=tmp_path / "a", **QUICK)
    runs = rerun(tmp_path / "a", tmp_path / "b", yes=True).runs
    assert runs[["objective", "slack_local_rule"]].to_numpy().tolist() == [[100, 5], [102, 5]]


def test_a_study_of_an_earlier_release_is_repeated_if_its_routers_are_built_in(study):
    forget = "UPDATE studies SET design = json_remove(design, '$.code')"
    change(forget)
    with pytest.raises(InputError, match=r"kept no copy of noisy\.py:route"):
        rerun("study", "b", yes=True)
    compare(RING, "ga[generations=2]", out="study", **QUICK)
    change(forget)
    change("""UPDATE studies SET design = json_set(design, '$.solvers."ga[generations=2]"', 'a')""")
    again = rerun("study", "b")
    assert again.runs["status"].tolist() == ["feasible"]
    assert (
        "The code of ga[generations=2], or its libraries, differ from the study's." in again.notices
    )
