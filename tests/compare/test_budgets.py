"""A study at several budgets, the features of its instances, and its figures."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from maintroute.compare import compare, load_comparison, rebuild_report
from maintroute.compare.analysis.features import clustering
from maintroute.instances import Instance, write_batch
from maintroute.models import Batch, InputError, Limits, Site, Vehicle
from support.routers import BEST, OFF, RING
from support.studies import priced_batch, without_workers

PATIENT = """
def route(batch, search):
    if search.time_limit < 20:
        raise RuntimeError("too short")
    return [[0, 1]] if search.time_limit > 60 else [[1, 0]]
"""


def patient(batch, search):
    return BEST if search.time_limit > 60 else OFF


def test_each_budget_has_its_own_runs_and_none_is_pooled(monkeypatch):
    without_workers(monkeypatch)
    solvers = {"patient": patient, "off": lambda batch, search: OFF}
    found = compare(Instance(RING, 100), solvers, time_limit=[90, 30, 30.0], seeds=2)
    assert found.time_limits == [30, 90]
    assert len(found.runs) == 8
    rows = found.summary[["time_limit", "solver", "runs", "mean_gap_percent"]].to_numpy().tolist()
    assert rows == [
        [30, "patient", 2, 2],
        [30, "off", 2, 2],
        [90, "patient", 2, 0],
        [90, "off", 2, 2],
    ]
    assert found.tests[["time_limit", "wins", "ties"]].to_numpy().tolist() == [
        [30, 0, 1],
        [90, 1, 0],
    ]
    assert found.verdict[0].startswith("At 90 s: patient leads")
    assert found.verdict[-1].startswith("At 30 s: off and patient are level")
    assert found.result("ring", "patient").objective == 100
    assert found.result("ring", "patient", 1, 30).objective == 102
    assert found.at(30).result("ring", "patient").objective == 102
    with pytest.raises(InputError, match="unknown time limit"):
        found.at(5)


def test_a_short_budget_is_measured_against_what_a_long_one_found(monkeypatch):
    without_workers(monkeypatch)
    solvers = {"patient": patient, "off": lambda batch, search: OFF}
    found = compare(RING, solvers, time_limit=[30, 90], proof_time_limit=0)
    assert found.at(30).runs["gap_percent"].tolist() == [2, 2]


def test_a_further_budget_adds_only_its_own_runs(monkeypatch, tmp_path, caplog):
    without_workers(monkeypatch)
    for limits, reused in (30, 0), ([30, 90], 1):
        found = compare(Instance(RING, 100), patient, time_limit=limits, out=tmp_path, reuse=True)
        assert found.reused == reused
    assert load_comparison(tmp_path).runs["objective"].tolist() == [102, 100]
    assert "its report is replaced" not in caplog.text
    compare(Instance(RING, 100), patient, time_limit=90, out=tmp_path)
    assert "had a study with 1 run that this one lacks" in caplog.text


def test_a_label_takes_the_place_of_a_name(monkeypatch):
    without_workers(monkeypatch)
    names = (
        "Small GA = ga[generations=1,population=2], ga[generations=1], Small GA=ga[generations=2]"
    )
    found = compare(Instance(RING, 100), names, time_limit=100)
    assert found.runs["solver"].tolist() == ["Small GA", "ga[generations=1]", "Small GA~2"]
    assert found.runs["message"][0].startswith("2 chromosomes")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,,2", "needs numbers"), ("1;2", "needs numbers"), ("1,0", "time limit"), ("nan", "time")],
)
def test_bad_budgets_are_refused(cli, text, cause):
    done = cli("compare", "tiny-1", "--time-limit", text)
    assert (done.exit_code, cause in done.stderr) == (2, True)


@pytest.mark.usefixtures("with_figures")
def test_every_output_has_the_budgets_and_a_failure_at_the_shortest(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("$a_b$ <é>.py").write_text(PATIENT)
    write_batch(replace(RING, limits=Limits(hours=40)), "ring.json")
    write_batch(replace(RING, name="tight", limits=Limits(hours=20)), "tight.json")
    words = "compare", "ring.json", "tight.json", "--solvers", "$a_b$ <é>.py:route", "--out", "out"
    document = json.loads(cli(*words, "--time-limit", "10,30,90", "--json").stdout)
    assert [run["time_limit"] for run in document["runs"]] == [10, 30, 90] * 2
    assert document["verdict"][-1].startswith("At 10 s: $a_b$ <é>.py:route crashed in all 2 runs")
    assert "(2 of 2 went wrong) | 2.00 | 0.00 |" in Path("out/tables.md").read_text()
    page = Path("out/report.html").read_text()
    assert all(words in page for words in ("Gap against budget", "too short", "Sites"))

    table = pd.read_csv("out/instances.csv").set_index("instance")
    assert table["sites_per_route"].tolist() == [2, 2]
    assert table["tightness_hours"]["tight"] == pytest.approx(100 / 10 / 20)

    names = {"gaps", "convergence", "target", "profile", "slack", "features", "budgets"}
    assert {path.stem for path in Path("out/figures").glob("*.svg")} == names
    texts = [*ElementTree.parse("out/figures/budgets.svg").getroot().itertext()]
    assert "$a_b$ <é>.py:route (2 runs went wrong)" in texts
    assert all(Path(f"out/figures/{name}.pdf").read_bytes()[:5] == b"%PDF-" for name in names)
    assert b"/Type3" not in Path("out/figures/gaps.pdf").read_bytes()

    # A later study leaves no chart of this one behind, even in a copy that lost its hidden files.
    for record in Path("out").rglob(".maintroute"):
        record.unlink()
    assert cli(*words, "--time-limit", "90", "--reuse").exit_code == 0
    assert not list(Path("out/figures").glob("budgets.*"))
    Path("out/figures/gaps.svg").write_text("mine")
    with pytest.raises(InputError, match="has changed since"):
        rebuild_report("out")


def on_a_plane(points):
    everything = np.vstack([[0, 0], points])
    return Batch(
        name="plane",
        sites=[Site(f"s{k}", service_minutes=0) for k in range(len(points))],
        vehicles=[Vehicle("v", 10)],
        matrix_km=np.linalg.norm(everything[:, None] - everything, axis=2),
    )


def test_clustering_is_0_at_random_near_1_for_clusters_and_negative_on_a_grid():
    rng = np.random.default_rng(0)
    for sites in 30, 600:
        spread = [clustering(on_a_plane(rng.random((sites, 2)))) for _ in range(6000 // sites)]
        assert np.mean(spread) == pytest.approx(0, abs=0.04)
    clusters = rng.random((4, 1, 2)) + 0.002 * rng.random((4, 20, 2))
    assert clustering(on_a_plane(clusters.reshape(-1, 2))) > 0.95
    grid = np.indices((20, 20)).reshape(2, -1).T
    assert clustering(on_a_plane(grid)) == pytest.approx(-1, abs=0.06)  # Clark and Evans give 2
    assert clustering(on_a_plane(np.ones((3, 2)))) == 1
    assert clustering(priced_batch("one", [1])) is None
