"""Hold `mip` against brute force on generated tiny batches. It exits 1 on any false claim.

Each batch is solved in every way of tests/support/exact.py. A false optimum shows as a false bound.
"""

import argparse
import sys
from collections import Counter, defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.exact import WAYS, trying_batch, verdict
from support.oracle import optimum


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--sites", type=int, default=6, help="the most in a batch")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    options = parser.parse_args()

    verdicts: dict[str, Counter[str]] = defaultdict(Counter)
    infeasible = 0
    for seed in range(options.first, options.first + options.batches):
        batch = trying_batch(seed, options.sites)
        best = optimum(batch)
        infeasible += best is None
        for way in options.ways:
            outcome = verdict(batch, way, best)
            verdicts[way][outcome] += 1
            if outcome != "right":
                print(f"seed {seed}, {way}: {outcome}", flush=True)
    print(f"{options.batches:,} batches, of which {infeasible:,} are infeasible")
    for way, counts in verdicts.items():
        print(f"{way}: {', '.join(f'{count:,} {outcome}' for outcome, count in counts.items())}")
    return any(outcome.startswith("false") for counts in verdicts.values() for outcome in counts)


if __name__ == "__main__":
    sys.exit(main())
