"""The GA with tuned parameters and minutes: ``python benchmarks/ga.py OUT [JOBS]``.

It takes over two hours of one core. The folder keeps every run, so it can be broken off.
"""

import logging
import sys
from pathlib import Path

from maintroute.compare import compare, tune
from maintroute.compare.gaps_by_size import _batch as paper_batch

SEEDS = {2: 5, 20: 2, 200: 1}  # by budget
LONGER = {
    "population": "300..20000:log",
    "crossover_rate": "0.55..0.85",
    "mutation_rate": "0.1..0.45",
}


def batches(sites, *seeds):
    """Those of seeds 0 to 2 are the ones of ``gap-study``."""
    return [paper_batch(sites, seed) for seed in seeds]


def tuned_values(sites, out, jobs):
    """By budget. Nothing is chosen on the batches that are measured."""
    usual = {"proof_time_limit": 0, "jobs": jobs}
    short = long = tune(
        *(batches(sites, 100, 101, 102), "ga"),
        test=batches(sites, 0, 1, 2),
        trials=20 if sites == 20 else 50,
        time_limit=2,
        out=out / f"tune-{sites}-2s",
        **usual,
    ).params
    if sites > 40:  # smaller batches converge many times within 2 s
        long = (
            short
            | tune(
                *(batches(sites, 100, 101), "ga", LONGER),
                params=short,
                test=batches(sites, 102),
                trials=20,
                time_limit=20,
                out=out / f"tune-{sites}-20s",
                **usual,
            ).params
        )
    return {2: short, 20: long, 200: long}


def main():
    logging.disable()
    out, jobs = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1
    values = {sites: tuned_values(sites, out, jobs) for sites in (20, 40, 90, 140)}
    print("sites  seconds  values   mean gap  worst  certified  optimal  parameters")
    for seconds, seeds in SEEDS.items():
        for sites, tuned in values.items():
            params = ",".join(f"{key}={value}" for key, value in tuned[seconds].items())
            runs = compare(
                batches(sites, 0, 1, 2),
                {"default": "ga", "tuned": f"ga[{params}]"},
                seeds=seeds,
                time_limit=seconds,
                jobs=jobs,
                out=out / f"measure-{sites}",
            ).runs
            for label, own in runs.groupby("solver"):
                gaps, certified = own["gap_percent"], own["certified_gap_percent"]
                print(
                    f"{sites:5} {seconds:8}  {label:8} {gaps.mean(skipna=False):8.1f} "
                    f"{gaps.max():6.1f} {certified.mean():10.1f}  "
                    f"{own['meets_optimum'].sum():2} of {len(own):2} ",
                    params * (label == "tuned"),
                    flush=True,
                )


if __name__ == "__main__":
    main()
