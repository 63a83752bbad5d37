"""The tables of docs/results/proofs.md on certificates. It exits 1 on one that is false or invalid.

    python benchmarks/certificates.py DATA [--groups n20 n40]    sizes, and times to write and check
    python benchmarks/certificates.py --changes 10000            random changes, against brute force

DATA holds ``batches``, ``days`` and ``public``, each with its reference costs.
"""

import argparse
import csv
import gzip
import sys
from collections import Counter
from math import inf
from pathlib import Path
from statistics import median
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from exact import references

from maintroute.instances import load_batch, load_instances
from maintroute.models import Batch
from maintroute.solvers import solve, verify
from support.certificates import changed_verdict

# The files of each group, or none for a bundled suite, and the seconds for each batch.
GROUPS = {
    "tiny": ("", 120),
    "small": ("", 120),
    "demo": ("", 120),
    "batches": ("batches/small/*.json", 120),
    "days": ("days/small/*.json", 120),
    "n20": ("batches/real/*-n20-*", 120),
    "n40": ("batches/real/*-n40-*", 120),
    "solomon25": ("public/solomon/*.25.txt", 120),
    "solomon50": ("public/solomon/*.50.txt", 120),
    "classic": ("public/classic/*.vrp", 600),
    "n90": ("batches/real/*-n90-*", 60),
    "n140": ("batches/real/*-n140-*", 60),
}
CHANGED_BATCHES = 300


class Measured(NamedTuple):
    is_sound: bool
    gap: float
    kilobytes: float
    writing: float
    checking: float


def measure(name: str, batch: Batch, seconds: float, reference: float) -> Measured:
    """Certify one batch, verify that, and print a line."""
    result = solve(batch, "mip", time_limit=seconds, params={"certify": True, "explain": False})
    checked = verify(batch, result.certificate)
    bound = inf if checked.lower_bound is None else checked.lower_bound
    gap = 100 * ((checked.objective or inf) / bound - 1) if checked.claim == "bound" else 0.0
    size = len(gzip.compress(result.certificate)) / 1000
    is_sound = checked.valid and bound <= reference + 1e-6
    print(
        f"{name:18} {checked.claim:10} gap {gap:.2f}%  {size:6.1f} kB  "
        f"write {result.seconds:6.2f} s  check {checked.seconds:6.2f} s",
        *["UNSOUND", checked.reason] * (not is_sound),
        flush=True,
    )
    return Measured(is_sound, gap, size, result.seconds, checked.seconds)


def certify(data: Path, groups: list[str]) -> bool:
    known, rows = references(data), []
    with (data / "days/small-optima.csv").open() as file:
        known |= {row["name"]: float(row["objective"] or inf) for row in csv.DictReader(file)}
    warm = load_batch("tiny-1")
    verify(warm, solve(warm, "mip", params={"certify": True}).certificate)
    for group in groups:
        pattern, seconds = GROUPS[group]
        if pattern:
            batches = {path.stem: load_batch(path) for path in sorted(data.glob(pattern))}
        else:
            batches = {each.batch.name: each.batch for each in load_instances(group)}
        found = [measure(name, b, seconds, known.get(name, inf)) for name, b in batches.items()]
        _, gaps, *figures = zip(*found, strict=True)
        spans = [f"{median(values):.3g} / {max(values):.3g}" for values in figures]
        print(
            f"== {group}: {gaps.count(0)} of {len(found)} decided, gaps {min(gaps):.2f} to "
            "{:.2f}%; median / most: {} kB, write {} s, check {} s".format(max(gaps), *spans)
        )
        rows += found
    ratios = [row.checking / row.writing for row in rows]
    print(f"checking over writing: median {median(ratios):.2f}, most {max(ratios):.2f}")
    return all(row.is_sound for row in rows)


def change(count: int) -> bool:
    verdicts = Counter(changed_verdict(seed, CHANGED_BATCHES) for seed in range(count))
    for (name, verdict), number in sorted(verdicts.items()):
        print(f"{name}: {number:,} {verdict}")
    return all(verdict != "false" for _, verdict in verdicts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    chosen = parser.add_mutually_exclusive_group(required=True)
    chosen.add_argument("data", type=Path, nargs="?")
    chosen.add_argument("--changes", type=int)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    options = parser.parse_args()
    return not (certify(options.data, options.groups) if options.data else change(options.changes))


if __name__ == "__main__":
    sys.exit(main())
