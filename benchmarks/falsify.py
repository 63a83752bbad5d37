"""What falsify finds. It exits 1 if it misses a planted bug, or if check passes what it saved.

python benchmarks/falsify.py planted    Five planted bugs, each in three forms of router
python benchmarks/falsify.py routers    Our own routers
"""

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from itertools import combinations_with_replacement, pairwise, permutations
from pathlib import Path

import numpy as np

from maintroute.models import evaluate
from maintroute.solvers import solve
from maintroute.solvers.routers.mip import Mip

PROGRAM = str(Path(sys.executable).with_name("maintroute"))
BUGS = ("co2", "window", "one_way", "five_stops", "one_place")
FORMS = ("around_mip", "around_sisr", "brute_force")
MOST_SECONDS, MOST_SITES = 120, 6


def planted(bug, batch, exact):
    """What an exact router gives once it has this bug."""
    if bug == "co2":
        batch = replace(batch, limits=replace(batch.limits, co2_tonnes=None))
    if bug == "window":  # it keeps the closing times, but does not wait for a site to open
        batch = replace(batch, sites=[replace(site, opens=None) for site in batch.sites])
    if bug == "one_way":
        batch = replace(batch, matrix_km=np.minimum(batch.distance_km, batch.distance_km.T))
    if bug == "one_place" and len({(s.lat, s.lon) for s in batch.sites}) < len(batch.sites):
        raise ZeroDivisionError("two sites in one place")
    routes = exact(batch)
    if bug == "five_stops" and routes:
        return [r if len(r) < 5 else (r[0], r[2], r[1], *r[3:]) for r in routes]
    return routes


def around_mip(batch, search):
    """It declares every rule."""
    return planted(search.params["bug"], batch, lambda seen: solve(seen, "mip", threads=1).routes)


around_mip.constraints = Mip.constraints


def around_sisr(batch, search):
    """It declares nothing, and uses all of its time."""
    options = {"time_limit": 0.9 * search.time_limit, "threads": 1}
    return planted(search.params["bug"], batch, lambda seen: solve(seen, "sisr", **options).routes)


def brute_force(batch, search):
    """It declares nothing, and never looks at the clock."""

    def best(seen):
        count = len(seen.sites)
        tried = (
            evaluate(seen, [order[a:b] for a, b in pairwise((0, *cuts, count))])
            for order in permutations(range(count))
            for cuts in combinations_with_replacement(range(count + 1), len(seen.vehicles) - 1)
        )
        return min(tried, key=lambda found: (not found.feasible, found.objective)).routes

    return planted(search.params["bug"], batch, best)


def falsified(solver: str, seed: int, flags: list[str]) -> tuple[dict, float, bool]:
    """The command's document, its seconds, and whether check fails on all that it saved."""
    with tempfile.TemporaryDirectory() as folder:
        command = [PROGRAM, "falsify", "--solver", solver, "--seed", str(seed), "--out", folder]
        began = time.perf_counter()
        done = subprocess.run([*command, *flags, "--json"], capture_output=True, text=True)
        seconds = time.perf_counter() - began
        if not done.stdout:
            sys.exit(done.stderr)
        document = json.loads(done.stdout)
        checks = (shlex.split(entry["command"])[1:] for entry in document["found"])
        runs = [subprocess.run([PROGRAM, *c, "--no-cache"], capture_output=True) for c in checks]
    return document, seconds, all(run.returncode == 1 for run in runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to falsify.")
    parser.add_argument("part", choices=("planted", "routers"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--routers", nargs="+", default=["mip", "sisr", "ga", "ortools", "pyvrp"])
    (options, flags), misses = parser.parse_known_args(), 0
    solvers = {name: name for name in options.routers}
    if is_planted := options.part == "planted":
        here = Path(__file__).resolve()
        solvers = {f"{f} {bug}": f"{here}:{f}[bug={bug}]" for f in options.forms for bug in BUGS}
    for name, solver in solvers.items():
        for seed in options.seeds:
            document, seconds, is_sound = falsified(solver, seed, flags)
            found, tested = document["found"], document["tested"]
            is_met = seconds <= MOST_SECONDS and any(e["sites"] <= MOST_SITES for e in found)
            misses += (is_missed := not is_sound or (is_planted and not is_met))
            print(f"{name}, seed {seed}: {tested} batches, {seconds:.0f} s", "MISSED" * is_missed)
            lines = [
                f"{e['sites']} sites, {e['rules']}, {e['verdict']}: {e['reason']}" for e in found
            ]
            lines += [f"not confirmed: {line}" for line in document["unconfirmed"]]
            lines += [f"{n} untested: {cause}" for cause, n in document["untested"].items()]
            print("".join(f"  {line}\n" for line in lines), end="", flush=True)
    return misses > 0


if __name__ == "__main__":
    sys.exit(main())
