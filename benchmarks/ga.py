"""The GA with tuned parameters and minutes: ``python benchmarks/ga.py OUT [SITES...]``.

It takes over two hours of one core. The folder keeps every run, so it can be broken off.
"""

import logging
import sys
from pathlib import Path

from maintroute.compare import compare, tune
from maintroute.compare.gaps_by_size import _batch as paper_batch

SEEDS = {2: 5, 20: 2, 200: 1}  # by budget
# By budget: the populations to try, and the seeds of the batches to try them on.
LONGER = {20: ([2500, 5000, 10000, 20000], [100, 101, 102]), 200: ([20000, 60000], [100])}


def batches(sites, seeds):
    """Those of seeds 0 to 2 are the ones of ``gap-study``."""
    return [paper_batch(sites, seed) for seed in seeds]


def tuned_values(sites, seconds, out):
    """No value is chosen on the batches that are measured."""
    usual = {"solver": "ga", "proof_time_limit": 0}
    if seconds == 2 or sites <= 40:  # which converge many times within 2 s
        train, test = batches(sites, [100, 101, 102]), batches(sites, range(3))
        folder, trials = out / f"tune-{sites}-2s", 20 if sites == 20 else 50
        return tune(train, test=test, trials=trials, time_limit=2, out=folder, **usual).params
    populations, seeds = LONGER[seconds]
    runs = compare(
        batches(sites, seeds),
        {str(size): f"ga[population={size}]" for size in populations},
        time_limit=seconds,
        proof_time_limit=0,
        out=out / f"populations-{sites}-{seconds}s",
    ).summary
    return {"population": runs.sort_values(["failures", "mean_gap_percent"])["solver"].iloc[0]}


def measure(sites, seconds, out):
    params = ",".join(f"{key}={x}" for key, x in tuned_values(sites, seconds, out).items())
    solvers = {"default": "ga", "tuned": f"ga[{params}]"}
    if (sites, seconds) == (20, 200):  # the defaults cannot be beaten
        del solvers["tuned"]
    limits = {"seeds": SEEDS[seconds], "time_limit": seconds}
    runs = compare(batches(sites, range(3)), solvers, out=out / f"measure-{sites}", **limits).runs
    for label, own in runs.groupby("solver"):
        gaps, certified = own["gap_percent"], own["certified_gap_percent"]
        print(
            f"{sites:5} {seconds:8}  {label:8} {gaps.mean(skipna=False):8.1f} {gaps.max():6.1f}",
            f"{certified.mean():10.1f}  {own['meets_optimum'].sum():2} of {len(own):2} ",
            params * (label == "tuned"),
            flush=True,
        )


def main():
    logging.disable()
    print("sites  seconds  values   mean gap  worst  certified  optimal  parameters")
    for sites in map(int, sys.argv[2:] or (20, 40, 90, 140)):
        for seconds in SEEDS:
            measure(sites, seconds, Path(sys.argv[1]))


if __name__ == "__main__":
    main()
