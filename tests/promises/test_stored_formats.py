"""Files that a release wrote open whole. They are never written anew: add one for a new version.

Three more formats are tested beside their readers: ``maintroute-plan/1`` in
``planner/files/test_plan_files.py``, ``maintroute-optima/1`` in ``compare/test_cache.py``,
and version 1 of ``runs.sqlite`` in ``compare/test_resume.py``.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import asdict
from datetime import date
from pathlib import Path

import pytest
from starlette.testclient import TestClient

from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.routes import build_app
from maintroute.app.dashboard.services import Services
from maintroute.app.dashboard.tokens import kept_token, token_file
from maintroute.compare import rebuild_report
from maintroute.instances import load_batch, write_batch
from maintroute.models import RecordedVisit, batch_to_dict
from maintroute.planner.log.items import Record
from maintroute.planner.workspace.workspace import Workspace
from maintroute.solvers import verify

STORED = Path(__file__).parent / "stored"


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def leaves(value, path=()):
    """Each value of a document, by the keys and positions that lead to it."""
    if not value or not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: leaf for key, item in items for k, leaf in leaves(item, (*path, key)).items()}


def assert_holds(opened, stored, but=()):
    """All that is stored is there, except under some keys. More may have been added."""
    now = leaves(opened)
    then = {path: leaf for path, leaf in leaves(stored).items() if set(but).isdisjoint(path)}
    assert {path: now.get(path, "missing") for path in then} == {
        path: pytest.approx(leaf, rel=1e-9) if isinstance(leaf, float) else leaf
        for path, leaf in then.items()
    }


def test_a_batch_keeps_its_content_and_its_fingerprint():
    batch = load_batch(STORED / "batch-1.json")
    assert_holds(batch_to_dict(batch), read(STORED / "batch-1.json"), but=["format"])
    assert batch.fingerprint == "3c26797328d90409bb39cde859fe489000682934ec78b60b34e2cd5a77a53d99"


def test_a_certificate_still_proves_its_optimum():
    found = verify(load_batch("days-windows"), STORED / "certificate-1.json")
    assert (found.valid, found.claim) == (True, "optimal")
    assert found.objective == pytest.approx(105.444466)


def test_a_result_keeps_its_routes_costs_and_slack(cli):
    answer = cli("evaluate", STORED / "batch-1.json", STORED / "result-1.json", "--json")
    opened, stored = json.loads(answer.stdout), read(STORED / "result-1.json")
    assert opened.keys() >= stored.keys()
    assert_holds(opened, stored, but=["format", "solver", "seconds", "trace"])


def test_a_stored_study_gives_the_comparison_that_it_gave(tmp_path):
    """Nothing reads ``comparison.json``. It is written anew from the store beside it."""
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as connection:
        connection.executescript((STORED.parents[1] / "compare/stored/runs-1.sql").read_text())
    rebuild_report(tmp_path)
    opened, stored = read(tmp_path / "comparison.json"), read(STORED / "comparison-1.json")
    # The proofs of an earlier version of mip are no longer believed, so these change in value.
    of_proofs = ["status", "lower_bound", "claimed_bound", "certified_gap_percent", "message"]
    of_proofs += ["reference_kind", "meets_optimum", "optimal", "optimal_share"]
    assert_holds(opened, stored, but=["format", "verdict", "notices", *of_proofs])
    assert opened.keys() >= stored.keys()
    for table in ("runs", "summary", "references"):
        assert opened[table][0].keys() >= stored[table][0].keys()


@pytest.fixture
def config(tmp_path):
    shutil.copytree(STORED / "dashboard", tmp_path / "dashboard")
    return Config(folder=tmp_path, solvers=("sisr",))


def as_stored(saved):
    found = asdict(saved)
    found["origin"] |= {"family": saved.origin.series, "marks": saved.origin.downtimes}
    return found


def test_a_try_keeps_its_origin_and_summary(config):
    (saved,) = Services(config).workspace.plans.newest_first()
    assert_holds(as_stored(saved), read(STORED / "dashboard/plans/1/try.json"), but=["format"])


def test_what_stood_in_a_plans_way_keeps_its_settings(config):
    shutil.copy(STORED / "obstacles-1.json", config.folder / "dashboard/plans/1/obstacles.json")
    ((settings, message),) = Services(config).workspace.plans.findings(1)
    assert (settings, str(message)) == (("hours",), "`hours=3.3` would do")


def test_a_recorded_visit_keeps_its_stop(config):
    services = Services(config)
    progress = services.workspace.progress(services.workspace.plans.get(1))
    made = RecordedVisit("M-1", date(2023, 1, 17), "cm")
    assert progress.records_of(progress.plan.cycles[0]) == {"M-1": Record(made, date(2023, 1, 12))}


def test_an_upload_keeps_its_name_owner_and_content(config):
    (folder,) = (STORED / "dashboard/uploads").iterdir()
    uploads = Services(config).workspace.uploads
    upload = uploads.find(folder.name, "network")
    assert_holds(asdict(upload), read(folder / "upload.json"), but=["format"])
    assert uploads.path(upload).read_bytes() == (folder / "content").read_bytes()


def test_a_made_up_token_stays_the_same(config):
    shutil.copy(STORED / "token-1.json", token_file(config.folder))
    assert kept_token(config.folder, "another-token") == "only-an-example"


def test_the_dashboard_shows_a_stored_folder(config):
    pages = {
        "/plans/1": "masts",
        "/plans/1/crew/1": "Recorded:",
        "/plans/1/visits.csv": "M-1,2023-01-17,cm",
        "/new?from=1": "masts.csv",
    }
    with TestClient(build_app(config), base_url="http://127.0.0.1:8050") as client:
        assert [path for path, text in pages.items() if text not in client.get(path).text] == []


def test_a_folder_keeps_its_log_its_plans_and_its_rerouting(cli, tmp_path):
    folder = shutil.copytree(STORED / "year", tmp_path / "year")
    log = json.loads(cli("log", folder, "--json").stdout)
    assert [tuple(entry.values()) for entry in log["entries"]] == [
        ("M-2", "2023-01-03", "failed", "silent"),
        ("M-1", "2023-01-12", "no access", "gate"),
    ]
    assert log["marks"] == [
        {"site": "M-2", "retired": "2023-01-18"},
        {"vehicle": "v1", "away": ["2023-01-15", "2023-01-16"]},
    ]
    saved = Workspace(folder).plans.get(1)
    assert_holds(
        as_stored(saved),
        read(folder / "dashboard/plans/1/try.json"),
        ["format", "from_files", "marks"],
    )
    kept = Workspace(folder).reroutes.get(1, 1)
    assert (kept.behind("v1"), kept.routes) == (["M-1"], ((0,),))


def test_a_record_of_written_files_still_vouches_for_them(tmp_path):
    (path := tmp_path / "día 1.json").write_text("abc")
    line = 'ba7816bf8f01cfea414140de5dae2223 batch "d\\u00eda 1.json"'  # FIPS 180's test vector
    (tmp_path / ".maintroute").write_text(f"maintroute-written/1\n{line}\n")
    write_batch(load_batch("tiny-1"), path)
    assert load_batch(path).name == "tiny-1"
