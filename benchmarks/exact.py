"""The tables of docs/results/proofs.md: what `mip` proves. It exits 1 on a false claim.

    python benchmarks/exact.py DATA [--groups n20 n40] [--time-limit 60] [--witness] [--off NAME]

DATA holds ``batches``, ``benchmarks`` and ``public``, each with its reference costs. With
``--witness``, each proof watches routes of the reference cost, or else the best that are found.
``--off`` runs the groups once for each technique that it names, without that one.
"""

import argparse
import csv
import resource
import sys
from itertools import product
from math import inf, nan
from pathlib import Path
from statistics import fmean, median

from maintroute.instances import load_batch, read_routes
from maintroute.models import Batch, Result, Routes, Status, evaluate
from maintroute.solvers import solve

GROUPS = {
    "small": ["batches/small/*.json"],
    "n20": ["batches/real/*-n20-*"],
    "n40": ["batches/real/*-n40-*"],
    "n90": ["batches/real/*-n90-*"],
    "n140": ["batches/real/*-n140-*"],
    "n400": ["batches/real/*-n400-*"],
    "cvrp": [f"benchmarks/{name}.vrp" for name in ("A-n3?-k5", "E-n22-k4", "P-n16-k8")],
    "classic": ["public/classic/*.vrp"],
    "xml": ["public/xml/*.vrp"],
    "solomon50": ["public/solomon/*.50.txt"],
    "solomon100": ["public/solomon/*.100.txt"],
    "sample": [
        *(f"public/classic/{name}.vrp" for name in ("A-n62-k8", "E-n76-k14", "P-n70-k10")),
        "public/solomon/RC105.100.txt",
        "batches/real/*-n40-1.*",
    ],
    "open": ["batches/real/*-n90-1.*", "batches/real/*-n140-1.*"],
    "tsp": ["benchmarks/*.tsp"],
}
USUAL = [name for name in GROUPS if name not in ("sample", "open")]  # those two repeat others
LONGER = {"xml": 120.0, "solomon100": 120.0}  # seconds. The others get 60.


def references(data: Path) -> dict[str, float]:
    """The cost of some feasible routes for each batch that has any."""
    costs = {}
    for table in (*data.glob("batches/*.csv"), *data.glob("*/published.csv")):
        with table.open() as file:
            for row in csv.DictReader(file):
                if cost := row.get("transport_cost") or row.get("cost"):
                    costs[Path(row.get("name") or row["file"]).stem] = float(cost)
    return costs


def is_refuted(result: Result, reference: float | None) -> bool:
    """Whether the reference contradicts a claim. It is rounded to six decimals."""
    if result.status == Status.ERROR:  # a step excluded the witness
        return True
    if reference is None:
        return result.feasible
    return result.status == Status.INFEASIBLE or (result.claimed_bound or 0) > reference + 1e-6


def witness_of(batch: Batch, path: Path, reference: float | None) -> Routes | None:
    """The published routes, or else the first found that cost the reference, or else the best."""
    if path.with_suffix(".sol").exists():
        return read_routes(batch, path.with_suffix(".sol"))
    found = []
    for seed, solver in enumerate(
        [*(f"sisr[iterations={50_000 * k}]" for k in range(1, 9)), "mip"]
    ):
        result = solve(batch, solver, time_limit=120, seed=seed)
        if result.feasible:
            found.append((result.transport_cost, result.routes))
        if reference is None or (found and min(found)[0] <= reference + 1e-6):
            break
    return min(found)[1] if found else None


def prove(path: Path, reference: float | None, seconds: float, witness: bool, off: str) -> Result:
    """Run `mip` on one file, and print a line."""
    batch = load_batch(path)
    start = witness_of(batch, path, reference) if witness else None
    params = {"witness": start is not None, "off": off}
    result = solve(batch, "mip", time_limit=seconds, start=start, params=params)
    line = f"{path.stem:16} {result.status:10} {result.seconds:6.2f} s"
    if (cost := result.transport_cost) and (bound := result.lower_bound):
        line += f"  cost {cost:.3f}  reference {reference or 0:.3f}"
        line += f"  bound {bound:.3f}  gap {open_gap(result):.2f}%"
    if start is not None:
        line += f"  witness {evaluate(batch, start).transport_cost:.3f}: {result.message}"
    print(line + "  REFUTED" * is_refuted(result, reference), flush=True)
    return result


def open_gap(result: Result) -> float:
    """In percent of the bound."""
    if result.status == Status.INFEASIBLE:
        return 0.0
    cost, bound = result.transport_cost, result.lower_bound
    return 100 * (cost - bound) / bound if cost and bound else inf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=USUAL)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--witness", action="store_true")
    parser.add_argument("--off", nargs="+", default=["none"])
    options = parser.parse_args()

    known, refuted = references(options.data), False
    for off, group in product(options.off, options.groups):
        seconds, results = options.time_limit or LONGER.get(group, 60.0), []
        for path in (p for pattern in GROUPS[group] for p in sorted(options.data.glob(pattern))):
            results.append(prove(path, known.get(path.stem), seconds, options.witness, off))
            refuted |= is_refuted(results[-1], known.get(path.stem))
        proved = [r.seconds for r in results if r.status in (Status.OPTIMAL, Status.INFEASIBLE)]
        print(
            f"== {group}, off {off}: {len(proved)} of {len(results)} proved, "
            f"median {median(proved or [nan]):.1f} s, longest {max(proved, default=nan):.1f} s, "
            f"in all {sum(r.seconds for r in results):.1f} s, "
            f"mean gap {fmean(map(open_gap, results)):.2f}%"
        )
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return refuted


if __name__ == "__main__":
    sys.exit(main())
