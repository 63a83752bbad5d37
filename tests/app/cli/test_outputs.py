"""No command replaces an input, or a file that is not as it wrote it."""

import os
import random
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from matplotlib.figure import Figure

from maintroute.app.cli.application import build_app
from maintroute.instances import load_instances
from maintroute.instances.outputs import RECORD_NAME, write_output

FAST = "--time-limit 0.05"
YEAR = "--depot 24.1,120.6 --start 2023-02-01 --days 60 --no-margins --param iterations=50"
NETWORK = f"sites.csv --fleet fleet.csv --history log.csv {YEAR}"

# Each way to write: the command with {} for its target, and the name that the target gets.
WRITERS = [
    (f"solve batch.json {FAST} --start result.json --out {{}}", "new.json"),
    (f"solve batch.json {FAST} --out {{}}", "new.sol"),
    (f"solve batch.json {FAST} --save-batch {{}}", "new.json"),
    (f"solve sites.csv --fleet fleet.csv --depot 24.1,120.6 {FAST} --export {{}}", "new.xlsx"),
    (f"reroute batch.json result.json --at 08:10 {FAST} --out {{}}", "new.json"),
    (f"reroute batch.json result.json --at 08:10 {FAST} --save-batch {{}}", "new.json"),
    (f"reroute batch.json result.json --at 08:10 {FAST} --export {{}}", "new"),
    ("export batch.json result.json --out {}", "new.gpx"),
    ("export year --replaces year/crews/dates.ics --out {}", "new.ics"),
    ("export year --out {}", "new"),
    ("cycle year/plan.json 1 --out {}", "new.json"),
    ("stress year --draws 5 --out {}", "new.csv"),
    ("log year --out {}", "new.csv"),
    ("generate tiny-2 --out {}", "new.json"),
    ("convert batch.json --out {}", "new.vrp"),
    ("generate --sites 3 --count 2 --out {}", "new"),
    ("example scheduler --out {}", "new"),
    ("plot year --out {}", "new"),
    (f"plan {NETWORK} --out {{}}", "new"),
    ("replan year --history log.csv --out {}", "new"),
    (f"bound {NETWORK} --out {{}}", "new"),
    (f"compare-schedulers {NETWORK} --schedulers paper --seeds 1 --no-bound --out {{}}", "new"),
    (f"check batch.json --solver sisr --max-gap 50 {FAST} --junit {{}}", "new.xml"),
    (f"compare batch.json --solvers sisr --proof-time-limit 0 {FAST} --out {{}}", "new"),
]
# Too slow to run here, so only their refusals are tried, with the names that the manual gives.
SLOW_WRITERS = [
    ("gap-study --out {}", "gap-runs.csv gap-summary.csv gap.png"),
    ("tune tiny --solver ga --out {}", "tuning.json trials.csv report.html"),
    ("sweep tiny-1 --limit hours --out {}", "sweep.csv sweep.json report.html"),
    ("falsify --solver ga --out {}", "report.html"),
    ("rerun year --out {}", "runs.csv instances.csv"),
    ("experiments --networks iot-500 --out {}", "table4.csv availability.png"),
]


@pytest.fixture(scope="module", autouse=True)
def _quick_plots():
    """Rendering would take most of the time, and any bytes will do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda figure, file, **_: file.write(b"plot"))
        yield


@pytest.fixture(scope="module")
def prepared(cli, tmp_path_factory):
    """A user's own tables, and outputs of ours that serve as inputs."""
    folder, rng = tmp_path_factory.mktemp("inputs"), random.Random(5)
    rows = (f"m{k},{24.1 + rng.random() / 20:.4f},120.6{k},2023-01-30,1500" for k in range(4))
    (folder / "sites.csv").write_text("\n".join(["id,lat,lon,deployed,mtbf_hours", *rows]))
    (folder / "fleet.csv").write_text("id,km_per_litre\nvan,11\n")
    (folder / "log.csv").write_text("site,date,activity,invoice\nm1,2023-01-31,cleaned,77\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in (
            "generate tiny-1 --out batch.json",
            f"solve batch.json {FAST} --out result.json",
            f"plan {NETWORK} --out year",
        ):
            assert cli(*line.split()).exit_code == 0
    return folder


@pytest.fixture
def run(cli, prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "work"))
    return lambda line, *target: cli(*shlex.split(line.format(*target)))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(run, line, target, file):
    before, done = contents(), run(line, target)
    assert (done.exit_code, done.stdout) == (2, ""), (file, done.output)
    assert Path(file).name in done.stderr
    assert contents() == before, file


def test_every_command_that_writes_is_tried():
    commands = typer.main.get_command(build_app()).commands
    writing = {name for name, c in commands.items() if "force" in (p.name for p in c.params)}
    assert writing == {line.split()[0] for line, _ in WRITERS + SLOW_WRITERS} | {"report"}
    flags = {p.name for name in commands.keys() - writing for p in commands[name].params}
    assert not flags & {"out", "export", "junit", "save_batch"}


@pytest.mark.parametrize(("line", "target"), WRITERS)
def test_a_command_replaces_only_its_own_unchanged_output(run, line, target):
    rng, before = random.Random(line), contents()
    inputs = [Path(word) for word in line.split() if os.path.isfile(word)]
    inputs += [Path("year/plan.json")] * ("year" in line.split())
    assert run(line, target).exit_code == 0
    written = [path for path in contents() if Path(target) in (path, *path.parents)]
    stores = {RECORD_NAME, "dashboard", "runs.sqlite", "log.jsonl", "crews.xlsx"}
    written = sorted(path for path in written if stores.isdisjoint(path.parts))
    assert written

    for file in written:
        ours = file.read_bytes()
        file.write_bytes(ours + rng.randbytes(1))
        assert_refused(run, line, target, file)
        for given in inputs:
            file.unlink()
            file.symlink_to(given.absolute())
            assert_refused(run, line, target, file)
        file.unlink()
        file.write_bytes(ours)
        stranger = Path("elsewhere", file)
        stranger.parent.mkdir(parents=True)
        stranger.write_bytes(rng.randbytes(40))
        assert_refused(run, line, Path("elsewhere", target), stranger)
        shutil.rmtree("elsewhere")
    for given in inputs if written == [Path(target)] else ():
        assert_refused(run, line, given, given)

    assert run(line, target).exit_code == 0
    assert before.items() - contents().items() <= {(Path(RECORD_NAME), before[Path(RECORD_NAME)])}


@pytest.mark.parametrize(("line", "names"), SLOW_WRITERS)
def test_a_long_study_refuses_before_it_starts(run, line, names):
    for name in names.split():
        Path(name).write_text("mine")
        assert_refused(run, line, ".", name)
        Path(name).unlink()


def test_a_report_is_rebuilt_only_over_our_own_files(run):
    assert run(WRITERS[-1][0], "study").exit_code == 0
    Path("study/summary.csv").write_text("mine")
    assert_refused(run, "report {}", "study", "summary.csv")
    Path("study", RECORD_NAME).unlink()  # as 0.2.0 left its folders
    assert run("report study").exit_code == 0
    assert [p.read_text() for p in Path().glob("study/earlier-*/summary.csv")] == ["mine"]


def test_force_replaces_an_input_and_a_stranger_s_file(run):
    assert (
        run(f"solve batch.json {FAST} --out batch.json --save-batch log.csv --force").exit_code == 0
    )
    assert "maintroute-result" in Path("batch.json").read_text()
    assert "maintroute-batch" in Path("log.csv").read_text()


def test_a_re_plan_spares_its_folder_s_changed_files_and_its_own_inputs(run):
    assert_refused(run, "replan year --history {}", "year/visits.csv", "visits.csv")
    Path("year/cycles.csv").write_text("mine")
    assert_refused(run, "replan {}", "year", "cycles.csv")
    Path("year/cycles.csv").unlink()
    assert run("replan year/plan.json").exit_code == 0


def test_a_gate_passes_over_its_own_report_among_its_batches(run):
    run("generate tiny-1 --out batches")
    write_output("batches/gate.xml", "<testsuite/>", "junit")
    assert len(load_instances("batches", strict=True)) == 1


def test_two_outputs_cannot_share_a_file(run):
    assert_refused(run, "solve batch.json --out {0} --save-batch ./{0}", "both.json", "both.json")


def test_the_file_is_written_though_nobody_reads_the_output(run):
    reader, writer = os.pipe()
    os.close(reader)
    line = f"solve sites.csv --depot 24.1,120.6 --vehicles 1 {FAST} --out new.json"
    program = Path(sys.executable).with_name("maintroute")
    subprocess.run([program, *line.split()], stdout=writer, stderr=writer, timeout=300)
    os.close(writer)
    assert "maintroute-result" in Path("new.json").read_text()
