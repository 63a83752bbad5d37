"""The folder ``examples``. test_walks.py runs each example as its page does."""

import json
from pathlib import Path

import pandas as pd
import pytest

from maintroute.examples import spreadsheets
from maintroute.instances import copy_example
from maintroute.instances.examples import EXAMPLES
from maintroute.models import InputError
from support.manual import ROOT


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_folder_is_an_example():
    folders = {path.name for path in (ROOT / "examples").glob("[a-z]*") if path.is_dir()}
    assert folders == set(EXAMPLES) - {"checker"}


def test_a_copy_has_the_hidden_files_too(cli):
    files = json.loads(cli("example", "gate", "--out", "mine", "--json").stdout)["files"]
    assert "mine/.github/workflows/gate.yml" in files
    for file in map(Path, files):
        assert file.read_bytes() == (ROOT / "examples/gate").joinpath(*file.parts[1:]).read_bytes()


def test_a_users_file_is_never_written_over():
    Path("router").mkdir()
    Path("router/restarts.py").write_text("mine")
    with pytest.raises(InputError, match=r"restarts\.py: is not replaced"):
        copy_example("router")
    assert [(p.name, p.read_text()) for p in Path("router").iterdir()] == [("restarts.py", "mine")]


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["rooter"], "router"), (["../models"], "network"), (["gate", "--out", "file"], "file")],
)
def test_bad_input_is_named(cli, words, cause):
    Path("file").touch()
    done = cli("example", *words)
    assert done.exit_code == 2
    assert cause in done.stderr


def test_the_workbooks_are_those_that_the_script_writes(tmp_path):
    spreadsheets.write(tmp_path)
    for kept in copy_example("network"):
        tables = (pd.read_excel(path, engine="calamine") for path in (kept, kept.name))
        pd.testing.assert_frame_equal(*tables)


def test_the_gates_proofs_are_this_releases(cli):
    copy_example("gate", ".")
    words = ["check", "batches", "--solver", "router.py:route", "--max-gap", 1, "--time-limit", 60]
    assert cli(*words).stdout.count("proved, cached") == 3
