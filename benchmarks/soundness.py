"""Hold `mip` against an oracle on generated batches. It exits 1 on any false claim.

    python benchmarks/soundness.py tiny      10,000 batches of up to 6 sites, against brute force
    python benchmarks/soundness.py days      10,000 such with windows, depots and the other rules
    python benchmarks/soundness.py skewed    2,000 of 15 to 25 sites, against set partitioning
    python benchmarks/soundness.py skewed-days    200 such with windows and the other rules
    python benchmarks/soundness.py rules     2,000 of up to 6 sites with random rules and costs

The ways to solve them are those of tests/support/exact.py. A false optimum shows as a false bound.
"""

import argparse
import sys
from collections import Counter, defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import days, variants
from support.exact import ALL_WAYS, WAYS, trying_batch, verdict
from support.oracle import optimum
from support.partition import TooMany
from support.skewed import solved_batch, solved_day


def tiny(seed):
    batch = trying_batch(seed)
    return batch, optimum(batch)


def day(seed):
    batch = days.tiny_day(seed, 5 + (seed % 5 == 0))
    return batch, days.optimum(batch)


def varied(seed):
    batch = variants.varied_batch(seed, 5 + (seed % 5 == 0))
    return batch, variants.optimum(batch)


# What makes a batch with its optimum; how many; the ways; and the seconds for each.
KINDS = {
    "tiny": (tiny, 10_000, list(WAYS), 300.0),
    "days": (day, 10_000, ["no start", "routes, near miss", "routes, no list"], 300.0),
    "rules": (varied, 2000, ["no start", "list, near miss", "list, no tables"], 300.0),
    "skewed-days": (solved_day, 200, ["no start", "routes, near miss", "routes, no list"], 2.0),
    "skewed": (
        solved_batch,
        2000,
        ["no start", "poor start", "routes, near miss", "routes, no list"],
        1.0,
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--batches", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--ways", nargs="+", choices=ALL_WAYS)
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()
    make, count, ways, seconds = KINDS[options.kind]
    count = options.batches or count

    verdicts: dict[str, Counter[str]] = defaultdict(Counter)
    infeasible = 0
    for seed in range(options.first, options.first + count):
        try:
            batch, best = make(seed)
        except TooMany:
            print(f"seed {seed}: left out, as the oracle cannot settle it", flush=True)
            count -= 1
            continue
        infeasible += best is None
        for way in options.ways or ways:
            objective = variants.objective_of(batch) if make is varied else None
            outcome = verdict(batch, way, best, options.time_limit or seconds, objective)
            verdicts[way][outcome.partition(":")[0]] += 1
            if outcome != "right":
                print(f"seed {seed}, {way}: {outcome}", flush=True)
    print(f"{count:,} batches, of which {infeasible:,} are infeasible")
    for way, counts in verdicts.items():
        print(f"{way}: {', '.join(f'{count:,} {outcome}' for outcome, count in counts.items())}")
    return any(outcome.startswith("false") for counts in verdicts.values() for outcome in counts)


if __name__ == "__main__":
    sys.exit(main())
