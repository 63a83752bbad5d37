"""What a whole ``maintroute solve`` costs beyond its time limit: python benchmarks/router_limits.py

It exits 1 if `sisr` misses a target. Each figure is from a new process, with its kernels cached.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from maintroute.instances import generate_batch, write_batch

START_UP_SECONDS, LARGE_SECONDS, LARGE_MEGABYTES = 1, 3, 1024


def timed_solve(path: Path, time_limit: float) -> tuple[dict, float, float]:
    """The result, and the command's seconds and peak megabytes."""
    program = Path(sys.executable).with_name("maintroute")
    words = [program, "solve", path, "--time-limit", str(time_limit), "--json"]
    began = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return result, time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.json"), Path(folder, "large.json")
        write_batch(generate_batch(sites=20), small)
        write_batch(generate_batch("iot-1500", sites=5000), large)
        timed_solve(small, 0.1)
        added = max(timed_solve(small, 1)[1] - 1 for _ in range(5))
        result, seconds, megabytes = timed_solve(large, 1)
    print(f"20 sites: the command adds at most {added:.2f} s to the time limit, in five runs")
    print(
        f"5,000 sites at 1 s: {result['status']} after {result['seconds']:.2f} s; "
        f"the command takes {seconds:.1f} s and {megabytes:.0f} MB"
    )
    large_met = seconds <= LARGE_SECONDS and megabytes <= LARGE_MEGABYTES
    return not (added <= START_UP_SECONDS and result["status"] == "feasible" and large_met)


if __name__ == "__main__":
    sys.exit(main())
