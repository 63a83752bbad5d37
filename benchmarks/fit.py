"""How often the 95% interval of ``fit`` holds the true MTBF, and how often it finds a poor fit.

    python benchmarks/fit.py [NETWORK]

Each row is 200 logs. The first takes the visits of a year's plan for NETWORK (by default
iot-500), with one MTBF for all sites, and draws their activities anew. The others visit 100 sites
at random times for two years.
"""

import math
import random
import statistics
import sys
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

from maintroute.compare import fit_mtbf
from maintroute.instances import Overrides, load_network
from maintroute.models import Network, Plan, PlanSettings, Position, RecordedVisit
from maintroute.planner.model.settings import NO_MARGINS
from maintroute.solvers import make_plan

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.fit_logs import AGE_KEPT, network, simulated_log

LOGS = 200
MTBF_HOURS = 12_500.0


def log_of_plan(plan: Plan, seed: int) -> list[RecordedVisit]:
    rng, log = random.Random(seed), []
    state = {site.id: (site.deployed or plan.start, 0.0) for site in plan.network.sites}
    for cycle in plan.cycles:
        for visit in cycle.visits:
            since, age = state[visit.site]
            age += 24 * (cycle.date - since).days
            working = "simple_pm" if rng.random() < 0.7 else "complex_pm"
            activity = working if rng.random() < math.exp(-age / MTBF_HOURS) else "cm"
            log.append(RecordedVisit(visit.site, cycle.date, activity))
            state[visit.site] = cycle.date, age * AGE_KEPT[activity]
    return log


def report(label: str, sites: Network, log: Callable[[int], list[RecordedVisit]]) -> None:
    fits = [fit_mtbf(sites, log(seed)).groups[0] for seed in range(LOGS)]
    held = sum((fit.low or 0) <= MTBF_HOURS <= (fit.high or math.inf) for fit in fits)
    poor = sum(fit.status == "poor_fit" for fit in fits)
    median = statistics.median(fit.mtbf_hours or math.inf for fit in fits)
    visits = statistics.mean(fit.visits for fit in fits)
    print(f"{label:34}{visits:7.0f}{median:9,.0f}{held / LOGS:8.1%}{poor / LOGS:10.1%}", flush=True)


def main() -> None:
    source = sys.argv[1] if len(sys.argv) > 1 else "iot-500"
    given = load_network(source, Overrides(depot=Position(24.14, 120.69), vehicles=5))
    alike = replace(given, sites=tuple(replace(s, mtbf_hours=MTBF_HOURS) for s in given.sites))
    plan = make_plan(alike, PlanSettings(start=date(2023, 1, 1), **NO_MARGINS))
    print(f"{'log':34}{'visits':>7}{'median':>9}{'held':>8}{'poor fit':>10}")
    report(f"a plan's visits, {alike.name}", alike, lambda seed: log_of_plan(plan, seed))
    cases = {
        "random visits": (100, {}),
        "random visits, 10 sites": (10, {}),
        "half of the failures reported": (100, {"reported": 0.5}),
        "all failures reported": (100, {"reported": 1.0}),
        "wear-out (shape 2)": (100, {"shape": 2.0}),
        "early failures (shape 0.3)": (100, {"shape": 0.3}),
    }
    for label, (count, how) in cases.items():
        report(
            label, network(count), lambda s, n=count, h=how: simulated_log(s, n, MTBF_HOURS, **h)
        )


if __name__ == "__main__":
    main()
