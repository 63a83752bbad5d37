"""Every router side by side, one run at a time on one core: tables of docs/results/routers.md.

    python benchmarks/routers.py DATA [--groups cmt x] [--seeds 3] [--each] [--runs runs.jsonl]

Runs are appended to the --runs file, and a later call skips those that it holds. Delete the file
after changing a router. It needs Linux, the extra ``peers``, and what ails.py names.
"""

import argparse
import json
import logging
import os
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pandas as pd
from router_groups import GROUPS, ROUTERS, SOLVERS, TWO_THREADS

from maintroute.solvers import solve

KEY = ("group", "instance", "router", "seed")
SAME_COST_PERCENT = 1e-3  # published values have as few as five digits
CORES = sorted(os.sched_getaffinity(0))


def read_runs(path: Path) -> list[dict]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [json.loads(line) for line in lines]


def measure(name: str, data: Path, routers: list[str], seeds: int, path: Path) -> None:
    """Make a group's missing runs. Routers take turns, so a busy spell slows them all alike."""
    group = GROUPS[name]
    done = {tuple(run[column] for column in KEY) for run in read_runs(path)}
    chosen = [router for router in group.routers if router in routers]
    for seed, instance, router in product(range(seeds), group.load(data), chosen):
        key = name, instance.batch.name, router, seed
        if key in done:
            continue
        # Java would otherwise compile and collect garbage on a second core.
        os.sched_setaffinity(0, CORES if router == TWO_THREADS else CORES[-1:])
        solver = SOLVERS.get(router, router)
        result = solve(instance.batch, solver, time_limit=group.seconds, seed=seed, threads=1)
        if result.status == "unsupported":
            continue
        run = dict(zip(KEY, key, strict=True)) | {
            "time_limit": group.seconds,
            "cost": result.evaluation.objective if result.feasible else None,
            "reference": instance.published_cost,
            "seconds": result.seconds,
            "routes": [list(route) for route in result.routes or ()],
        }
        with path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(run) + "\n")
        print(*key, result.status, run["cost"], file=sys.stderr)


def with_gaps(runs: list[dict]) -> pd.DataFrame:
    """Without a known value, the reference is the best that any run found."""
    table = pd.DataFrame(runs).astype({"cost": float, "reference": float})
    table["reference"] = table.reference.fillna(table.groupby("instance").cost.transform("min"))
    return table.assign(gap=100 * (table.cost / table.reference - 1))


def cell(gaps: pd.Series) -> str:
    """The mean gap of the feasible runs, and how many runs were not."""
    if gaps.empty:
        return ""
    failed = f" ({gaps.isna().sum()} of {len(gaps)} failed)" if gaps.hasnans else ""
    mean = "none" if gaps.isna().all() else f"{round(gaps.mean(), 2) + 0.0:.2f}"
    return mean + failed


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def summary(table: pd.DataFrame) -> str:
    rows = []
    for name, group in GROUPS.items():
        runs = table[table.group == name]
        if not runs.empty:
            title = f"{group.title} ({runs.instance.nunique()})"
            cells = [cell(runs.gap[runs.router == router]) for router in ROUTERS]
            rows.append([title, f"{group.seconds:g} s", *cells])
    return markdown(["Instances", "Time", *(f"`{router}`" for router in ROUTERS)], rows)


def by_instance(runs: pd.DataFrame) -> str:
    routers = [router for router in ROUTERS if router in set(runs.router)]
    rows = [
        [str(name), *(cell(own.gap[own.router == router]) for router in routers)]
        for name, own in runs.groupby("instance", sort=False)
    ]
    return markdown(["Instance", *(f"`{router}`" for router in routers)], rows)


def remarks(table: pd.DataFrame) -> Iterator[str]:
    for router, runs in table.groupby("router"):
        late = (runs.seconds - runs.time_limit).max()
        tiny = runs.gap[runs.group.str.startswith("small")]
        hits = f"{(tiny < 1e-5).sum()} of {len(tiny)} small runs optimal"
        yield f"{router}: {runs.seed.nunique()} seeds, {hits}, at most {late:.3f} s late"
    for name, runs in table[table.gap < -SAME_COST_PERCENT].groupby("instance"):
        best = runs.loc[runs.cost.idxmin()]
        yield f"{name}: {best.router} found {best.cost:.6f}, below the known {best.reference:.6f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds batches/, days/ and public/")
    parser.add_argument("--groups", nargs="*", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--routers", nargs="+", choices=ROUTERS, default=list(ROUTERS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="give each instance's gaps too")
    parser.add_argument("--runs", type=Path, default=Path("out/routers.jsonl"))
    args = parser.parse_args()
    if not args.data.is_dir():
        parser.error(f"{args.data} is not a folder")
    logging.disable(logging.WARNING)  # each file's rounding rule would be announced
    args.runs.parent.mkdir(parents=True, exist_ok=True)
    for name in args.groups:
        measure(name, args.data, args.routers, args.seeds, args.runs)
    if runs := read_runs(args.runs):
        table = with_gaps(runs)
        print(summary(table), *remarks(table), sep="\n")
        for name, group in table.groupby("group", sort=False) if args.each else ():
            print(f"\n{name}\n{by_instance(group)}")


if __name__ == "__main__":
    main()
