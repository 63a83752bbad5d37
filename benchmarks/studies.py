"""Whether studies tell the truth. It exits 1 if a target is missed.

python benchmarks/studies.py tune       A planted best value, and a parameter that does nothing
python benchmarks/studies.py worse      Routers that are made 2% worse on `demo`
python benchmarks/studies.py unchanged  How many of 100 repeats, ten a baseline, are called worse
"""

import logging
import sys
import tempfile
from itertools import combinations
from pathlib import Path
from random import Random

from maintroute.compare import compare, tune
from maintroute.models import evaluate
from maintroute.solvers import solve

SECONDS = 0.05


def spoilt(batch, routes, percent):
    """Feasible routes that swaps within trips make nearly that much dearer, and no dearer."""
    cost = evaluate(batch, routes).objective
    most = cost * (1 + percent / 100)
    while True:
        trials = []
        for k, route in enumerate(routes):
            for i, j in combinations(range(len(route)), 2):
                trial = [list(each) for each in routes]
                trial[k][i], trial[k][j] = route[j], route[i]
                if (found := evaluate(batch, trial)).feasible and cost < found.objective <= most:
                    trials.append((found.objective, trial))
        if not trials:
            return routes
        cost, routes = max(trials)


def planted(batch, search):
    """Best at k = 37."""
    routes = solve(batch, "sisr[iterations=1000]", threads=1).routes
    return spoilt(batch, routes, abs(search.params.get("k", 1) - 37) / 2)


def noisy(batch, search):
    """A short search with a seed of its own, made ``worse`` percent dearer. It ignores ``k``."""
    search.params.get("k")
    found = solve(batch, "sisr[iterations=30]", seed=Random().randrange(2**31), threads=1)
    percent = search.params.get("worse", 0)
    return spoilt(batch, found.routes, percent) if percent else found.routes


def steady(batch, search):
    routes = solve(batch, "sisr[iterations=100]", threads=1).routes
    return spoilt(batch, routes, search.params.get("worse", 0))


def named(function, worse=0):
    return f"{__file__}:{function.__name__}" + f"[worse={worse}]" * bool(worse)


def tuning(_):
    found = tune("demo", named(planted), {"k": "1..50"}, trials=15, time_limit=60)
    print(f"planted 37, found {found.params['k']}. {found.verdict}")
    idle = tune("demo", named(noisy), {"k": "1..50"}, trials=15, time_limit=60)
    print(f"no effect. {idle.verdict}")
    return found.params["k"] == 37 and found.gain and not idle.gain


def change(solver, out, baseline, seconds=60):
    limits = {"time_limit": seconds, "proof_time_limit": 0}
    return compare("demo", {"it": solver}, out=out, baseline=baseline, **limits).baseline


def worse(folder):
    caught = []
    for router in steady, noisy:
        change(named(router), before := folder / router.__name__, None)
        row = change(named(router, 2), None, before).iloc[0]
        print(f"{router.__name__}: {row['change']}, by {row['mean_change_percent']:.2f}%")
        caught.append(row["change"] == "worse")
    return all(caught)


def unchanged(folder):
    """A router with noise of its own, and the GA, whose routes follow the machine's speed."""
    alarms = []
    for k, (solver, seconds) in enumerate([(named(noisy), 60), ("ga", SECONDS)]):
        changes = []
        for block in range(10):
            change(solver, before := folder / f"{k}-{block}", None, seconds)
            changes += [change(solver, None, before, seconds)["change"][0] for _ in range(10)]
        alarms.append(changes.count("worse"))
        print(f"{solver.rpartition(':')[2]}: worse {alarms[-1]}, better {changes.count('better')}")
    return max(alarms) <= 5


def main() -> None:
    logging.disable()
    measurements = {"tune": tuning, "worse": worse, "unchanged": unchanged}
    with tempfile.TemporaryDirectory() as folder:
        met = [measurements[name](Path(folder)) for name in sys.argv[1:] or measurements]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
