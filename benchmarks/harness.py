"""What the harness costs: ``python benchmarks/harness.py [overhead] [jobs] [report]``.

Each figure is the wall-clock time of a whole ``maintroute`` command, start-up included.
"""

import random
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from maintroute.compare import Run
from maintroute.compare.store import open_store
from maintroute.compare.study import Finished, Study, this_machine
from maintroute.instances import Instance, generate_batch
from maintroute.models import Limits, score

ROUTERS = """
def trivial(batch, search):
    return [list(range(len(batch.sites)))]

def busy(batch, search):
    sum(i * i for i in range(20_000_000))
    return trivial(batch, search)
"""


def seconds_of(words: str, folder: Path) -> float:
    """Run the command line in that folder."""
    began = time.perf_counter()
    program = Path(sys.executable).with_name("maintroute")
    subprocess.run([program, *words.split()], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def overhead(folder: Path) -> bool:
    """1,000 runs that do nothing, kept in a store and reported."""
    words = (
        "compare tiny --solvers routers.py:trivial --seeds 250 --proof-time-limit 0 --out overhead"
    )
    milliseconds = seconds_of(words, folder)  # of one run in a thousand
    print(f"1,000 trivial runs: {milliseconds:.1f} ms a run (target: at most 50)")
    return milliseconds <= 50


def jobs(folder: Path) -> bool:
    """A fixed amount of computing, so that runs which shared a core would take longer."""
    words = "compare tiny --solvers routers.py:busy --seeds 10 --time-limit 60"
    words += " --proof-time-limit 0 --jobs"
    one, two = (seconds_of(f"{words} {count} --out jobs{count}", folder) for count in (1, 2))
    print(
        f"40 busy runs: {one:.1f} s, and {two:.1f} s with two jobs: {one / two:.2f} x (target: 1.7)"
    )
    return one / two >= 1.7


def report(folder: Path) -> bool:
    """10,000 runs with random routes and 30 improvements each, in three shapes of study."""
    met = True
    for instances, solvers, seeds in ((100, 5, 20), (2500, 4, 1), (10, 10, 100)):
        out = folder / f"report{instances}"
        _fill(out, instances, solvers, seeds)
        seconds = seconds_of(f"report {out.name}", folder)
        size = (out / "report.html").stat().st_size / 1e6
        print(
            f"report of {instances} instances x {solvers} solvers x {seeds} seeds: "
            f"{seconds:.1f} s, {size:.1f} MB (target: under 30 and 20)"
        )
        met = met and seconds < 30 and size < 20
    return met


def _fill(out: Path, instances: int, solvers: int, seeds: int) -> None:
    rng = random.Random(0)
    batches = (generate_batch("iot-1000", sites=90, seed=seed) for seed in range(instances))
    study = Study(
        instances=tuple(
            Instance(replace(batch, name=f"batch-{k}", limits=Limits(12, 0.8)))
            for k, batch in enumerate(batches)
        ),
        solvers={f"router-{k}": str(k) for k in range(solvers)},
        seeds=tuple(range(seeds)),
        time_limits=(2.0,),
    )
    with open_store(out, for_study=True) as store:
        store.begin(study)
        for task, key in study.keys.items():
            order = rng.sample(range(90), 90)
            result = score(study.batches[task.instance], [order[k::10] for k in range(10)])
            cost, times = result.transport_cost or 0, sorted(2 * rng.random() for _ in range(30))
            trace = tuple((at, cost * (1.29 - k / 100)) for k, at in enumerate(times))
            result = replace(result, seconds=2.0, trace=trace if result.feasible else ())
            store.add(key, task, Finished(Run(result), this_machine()))


def main() -> None:
    """Run the named measurements, or all. The exit status is 1 if a target is missed."""
    measurements = {"overhead": overhead, "jobs": jobs, "report": report}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "routers.py").write_text(ROUTERS)
        met = [measurements[name](Path(folder)) for name in sys.argv[1:] or measurements]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
