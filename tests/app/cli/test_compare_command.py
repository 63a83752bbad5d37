import json
from html import unescape

import pytest
from rich.console import Console

from maintroute.app.cli.commands import compare as comparison_view
from maintroute.compare import Comparison
from maintroute.instances import Instance, load_batch, write_batch
from maintroute.models import score
from support.routers import FILE, RING, in_order
from support.studies import study_of

RUN_KEYS = {
    "instance",
    "seed",
    "reference",
    "reference_kind",
    "gap_percent",
    "certified_gap_percent",
}


def test_json_is_alone_on_standard_output_and_report_gives_it_again(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "noisy.py").write_text(
        "import os\nprint('NOISE')\n"
        "def route(batch, search):\n    os.system('echo NOISE')\n    1 / 0"
    )
    command = "exec:echo '{\"routes\": [[0, 1, 2], [3, 4]]}'"
    words = ["--solvers", f"noisy:route,{command}", "--time-limit", 100, "--hours", 50]
    words += ["--proof-time-limit", 0]
    done = cli("compare", "tiny-1", *words, "--json", "--out", "out")
    document = json.loads(done.stdout)
    assert done.exit_code == 0
    assert "NOISE" not in done.stdout
    assert "ZeroDivisionError" in done.stderr
    assert [(run["solver"], run["status"]) for run in document["runs"]] == [
        ("noisy:route", "error"),
        (command, "feasible"),
    ]
    assert RUN_KEYS | {"routes", "slack", "total_cost"} <= document["runs"][1].keys()
    assert document["runs"][1]["slack"]["hours"]["v1"] > 40
    assert [row["failures"] for row in document["summary"]] == [1, 0]

    for name in ("noisy.py", "out/report.html"):
        (tmp_path / name).unlink()
    assert json.loads(cli("report", "out", "--json").stdout) == document | {"reused": 2}
    assert (tmp_path / "out/report.html").exists()


def test_routes_reported_before_trouble_count_and_every_output_shows_it(cli, tmp_path):
    write_batch(RING, tmp_path / "ring.json")
    solver, out = f"{FILE}:by_seed[endings=raises+well+drops]", tmp_path / "out"
    words = ["--solvers", solver, "--seeds", 3, "--time-limit", 100, "--out", out]
    done = cli("compare", tmp_path / "ring.json", *words)
    assert done.exit_code == 0
    for shown in (
        "feasible, crashed",
        "feasible, broken_routes",
        "troubled",
        "crashed in 1 of 3 runs",
    ):
        assert shown in done.stdout

    document = json.loads(cli("report", out, "--json").stdout)
    assert [(run["gap_percent"], run["trouble"]) for run in document["runs"]] == [
        (0, "crashed"),
        (0, None),
        (0, "broken_routes"),
    ]
    assert (document["summary"][0]["failures"], document["summary"][0]["troubled"]) == (0, 2)
    assert ",broken_routes," in (out / "runs.csv").read_text()
    assert "| 0.00 | 0 | 2 | 3 |" in (out / "tables.md").read_text()
    page = (out / "report.html").read_text()
    assert "had trouble (crashed)" in page
    assert "returned routes that break a rule" in page


def test_the_terminal_the_page_and_the_json_have_one_verdict(cli, tmp_path):
    write_batch(RING, tmp_path / "ring.json")
    words = ["--solvers", f"{FILE}:by_seed[endings=raises]", "--time-limit", 100]
    done = cli(
        "compare",
        tmp_path / "ring.json",
        "tiny-1",
        "--hours",
        0.01,
        *words,
        "--out",
        tmp_path / "out",
    )
    verdict = json.loads((tmp_path / "out/comparison.json").read_text())["verdict"]
    assert " crashed in all 2 runs" in verdict[0]
    assert "tiny-1 is proved infeasible: the limit on hours cannot be met" in " ".join(verdict)
    for printed in done.stdout, cli("report", tmp_path / "out").stdout:
        assert "\n\n" + "\n".join(verdict) + "\n" in printed
    page = unescape((tmp_path / "out/report.html").read_text().replace("<wbr>", ""))
    assert "".join(f"<p>{sentence}</p>\n" for sentence in verdict) in page


def test_solve_heads_its_result_with_a_crash_after_a_report(cli, tmp_path):
    write_batch(RING, tmp_path / "ring.json")
    done = cli("solve", tmp_path / "ring.json", "--solver", f"{FILE}:by_seed[endings=raises]")
    assert ": feasible, crashed in " in done.stdout.splitlines()[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["compare", "tiny", "--solvers", "absent.py:route"], "absent.py: no such file"),
        (["compare", "tiny", "--memory-limit", 0], "memory limit"),
        (["compare", "tiny", "--out", __file__], "cannot be written"),
        (["report", "absent"], "holds no runs.sqlite"),
    ],
)
def test_bad_input(cli, words, cause):
    done = cli(*words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize("width", [80, 120])
def test_the_table_fits_the_terminal_and_marks_limits(monkeypatch, width):
    batch, long = load_batch("tiny-1"), "experiments/[red]annealing.py:route[heat=10,\x1b=1]"
    results = {
        ("tiny-1", solver, seed): score(batch, routes, solver)
        for solver, routes in {"ga": [[0, 1, 2], [3, 4]], long: in_order(batch)}.items()
        for seed in range(2)
    }
    console = Console(width=width, force_terminal=True, color_system=None, markup=False)
    monkeypatch.setattr(comparison_view, "screen", console)
    with console.capture() as captured:
        comparison_view.print_comparison(Comparison(*study_of([Instance(batch, 90)], results)))
    text = captured.get()
    assert max(map(len, text.splitlines())) <= width
    assert long.replace("\x1b", "\\x1b") in text
    assert "\x1b" not in text
    assert all(words in text for words in ("(published)", "-1.07!", " 0*", "121.60"))
