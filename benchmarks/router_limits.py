"""What a whole ``maintroute solve`` costs beyond its search: python benchmarks/router_limits.py

It exits 1 if `sisr` misses a target on a plain batch. Each figure is from a new process.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from maintroute.instances import generate_batch, write_batch

FIRST_SECONDS, START_UP_SECONDS, LARGE_SECONDS, LARGE_MEGABYTES = 20, 1, 3, 1024
LATER_RUNS = 9
CASES = [
    ("sisr", "demo-25"),
    ("sisr", "days-windows"),
    *((solver, "demo-25") for solver in ("ga", "ortools", "mip")),
]


def timed_solve(cache: str, *words: str | Path) -> tuple[dict, float, float]:
    """The result, and the command's seconds and peak megabytes."""
    command = [Path(sys.executable).with_name("maintroute"), "solve", *words, "--json"]
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=variables) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return result, time.perf_counter() - began, usage.ru_maxrss / 1024


def start_up(cache: str, solver: str, batch: str) -> bool:
    """A first command with the default time limit, and what later ones add to their search."""
    first = timed_solve(cache, batch, "--solver", solver)[1]
    words = batch, "--solver", solver, "--time-limit", "1"
    later = [timed_solve(cache, *words) for _ in range(LATER_RUNS)]
    added = [seconds - result["seconds"] for result, seconds, _ in later]
    print(
        f"{solver} on {batch}: the first takes {first:.1f} s; later ones add "
        f"{median(added):.2f} s in the median, from {min(added):.2f} to {max(added):.2f}"
    )
    return first < FIRST_SECONDS and max(added) < START_UP_SECONDS


def largest_batch(cache: str) -> bool:
    """5,000 sites with a limit of one second."""
    path = Path(cache, "large.json")
    write_batch(generate_batch("iot-1500", sites=5000), path)
    result, seconds, megabytes = timed_solve(cache, path, "--time-limit", "1")
    print(
        f"5,000 sites at 1 s: {result['status']} after {result['seconds']:.2f} s; "
        f"the command takes {seconds:.1f} s and {megabytes:.0f} MB"
    )
    in_bounds = seconds <= LARGE_SECONDS and megabytes <= LARGE_MEGABYTES
    return result["status"] == "feasible" and in_bounds


def main() -> int:
    with tempfile.TemporaryDirectory() as cache:
        met = [start_up(cache, *CASES[0]), largest_batch(cache)]
    for case in CASES[1:]:
        with tempfile.TemporaryDirectory() as cache:
            start_up(cache, *case)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
