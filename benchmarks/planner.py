"""The planner's costs and speed. docs/results/planner.md holds the results.

python benchmarks/planner.py costs DATA [--seeds 3]   schedulers on the three Taichung networks
python benchmarks/planner.py speed [--sites 1500]     a default plan's time and memory
python benchmarks/planner.py margins DATA             what margins and a real calendar cost
python benchmarks/planner.py targets DATA             the default plans' risk, cost and time
python benchmarks/planner.py bound DATA [--sites 500] the lower bound, and value's gaps to it
"""

import argparse
import resource
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from maintroute.compare import compare_schedulers, plot_plan, stress_test
from maintroute.instances import (
    Overrides,
    generate_network,
    load_network,
    read_fleet,
    read_plan,
    write_plan,
)
from maintroute.models import Break, Network, PlanSettings, Position, RecordedVisit
from maintroute.planner.files.calendars import load_calendar
from maintroute.planner.model.settings import NO_MARGINS
from maintroute.solvers import cost_bound, make_plan

CO2_TONNES = {500: 0.4, 1000: 0.8, 1500: 1.2}
FLOOR = 0.6
START = date(2023, 1, 1)
WINDOWS = ((9, 12), (13, 16), (8, 10), (14, 17))
MOST_BROKEN, MOST_COST_RATIO, MOST_SECONDS = 0.05, 1.15, 30
STRESS_SEEDS = range(5)


def taichung(data: Path, sites: int) -> Network:
    folder = data / "networks"
    fleet = read_fleet(folder / f"fleet-{sites}.csv")
    overrides = Overrides(
        depot=Position(24.14, 120.69), vehicles=fleet, co2_tonnes=CO2_TONNES[sites]
    )
    return load_network(folder / f"taichung-{sites}.csv", overrides)


def costs(data: Path, seeds: int) -> None:
    tables = []
    for sites in CO2_TONNES:
        network = taichung(data, sites)
        free = compare_schedulers(network, PlanSettings(start=START), seeds=seeds).summary
        settings = PlanSettings(start=START, min_reliability=FLOOR)
        floor = compare_schedulers(network, settings, schedulers=["value"], seeds=seeds).summary
        table = pd.concat([free, floor.assign(scheduler=f"value, R >= {FLOOR}")])
        paper = free.set_index("scheduler")["total_cost"]["paper"]
        tables.append(table.assign(sites=sites, cost_ratio=table["total_cost"] / paper))
    results = pd.concat(tables).set_index(["sites", "scheduler"])
    print(results.round(4).to_string())
    print(results.groupby("scheduler")["cost_ratio"].mean().round(4).to_string())


def speed(sites: int) -> None:
    network = generate_network("iot-1500", sites=sites)
    began = time.perf_counter()
    plan = make_plan(network)
    planned = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        write_plan(plan, folder)
        plot_plan(plan, folder)
        written = time.perf_counter()
        read_plan(folder)
        opened = time.perf_counter()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{sites:,} sites: {plan.status}, planned in {planned - began:.1f} s, files and plots in "
        f"{written - planned:.1f} s, opened in {opened - written:.2f} s, peak {megabytes:.0f} MB"
    )


def with_real_rules(network: Network, seed: int) -> tuple[Network, list[RecordedVisit]]:
    """A shift, lunch, windows on a seventh of the sites, 20 retirements and 3 failures."""
    rng, sites = np.random.default_rng(seed), list(network.sites)
    for i in range(0, len(sites), 7):
        opens, closes = WINDOWS[rng.integers(len(WINDOWS))]
        sites[i] = replace(sites[i], opens=opens, closes=closes)
    chosen = rng.choice(len(sites), 23, replace=False)
    dates = [START + timedelta(int(day)) for day in rng.integers(110, 350, 23)]
    for i, day in zip(chosen[3:], dates[3:], strict=True):
        sites[i] = replace(sites[i], retired=day)
    log = [RecordedVisit(sites[chosen[k]].id, dates[k], "failed") for k in range(3)]
    fleet = [replace(vehicle, shift_start=8, shift_end=17) for vehicle in network.vehicles]
    return replace(network, sites=sites, vehicles=fleet, break_time=Break(12, 13)), log


def timed(kind: str, network: Network, settings: PlanSettings, log: list[RecordedVisit]) -> dict:
    began = time.process_time()
    plan = make_plan(network, settings, log)
    seconds = time.process_time() - began
    risks = stress_test(plan, seed=1).risks  # the plan's own verdict is on seed 0
    return {
        "plan": kind,
        "seed": settings.seed,
        "feasible": plan.feasible,
        "cost": plan.total_cost,
        "cycles": len(plan.cycles),
        "cpu_seconds": seconds,
        "availability_breaks": risks.availability,
        "worst_route_late": risks.overtime,
        "any_limit_breaks": risks.any_limit,
    }


def margins(data: Path, sites: int, seeds: int) -> None:
    network, rows = taichung(data, sites), []
    calendar = load_calendar("mon-fri", ["TW"], start=START)
    for compiling in (network, with_real_rules(network, 0)[0]):
        make_plan(compiling, PlanSettings(start=START, days=220, solver_params={"iterations": 9}))
    for seed in range(seeds):
        for kind in ("plain", "real", "margins", "real, margins"):
            settings, case = PlanSettings(start=START, seed=seed), (network, [])
            if "real" in kind:
                settings = replace(settings, calendar=calendar, respond_days=3)
                case = with_real_rules(network, seed)
            if "margins" not in kind:
                settings = replace(settings, **NO_MARGINS)
            rows.append(timed(kind, case[0], settings, case[1]))
    runs = pd.DataFrame(rows)
    means = runs.drop(columns="seed").groupby("plan", sort=False).mean()
    print(runs.round(3).to_string(index=False))
    print(means.assign(cost_ratio=means["cost"] / means["cost"]["plain"]).round(3).to_string())


def targets(data: Path, seeds: int) -> None:
    """The exit status is 1 if a default plan misses a target."""
    make_plan(taichung(data, 500), PlanSettings(start=START, days=220))  # compiles
    met = True
    for sites, seed in product(CO2_TONNES, range(seeds)):
        network, settings = taichung(data, sites), PlanSettings(start=START, seed=seed)
        began = time.perf_counter()
        plan = make_plan(network, settings)
        seconds = time.perf_counter() - began
        broken = max(stress_test(plan, seed=k).risks.any_limit for k in STRESS_SEEDS)
        ratio = plan.total_cost / make_plan(network, replace(settings, **NO_MARGINS)).total_cost
        holds = plan.feasible and broken <= MOST_BROKEN and seconds <= MOST_SECONDS
        holds = holds and (sites != 500 or ratio <= MOST_COST_RATIO)
        met = met and holds
        print(
            f"{sites:>5,} sites, seed {seed}: {plan.status}, some limit breaks in at most "
            f"{broken:.1%} of draws, {ratio:.3f} times the cost without margins, {seconds:.1f} s"
            + ("" if holds else ": MISSED")
        )
    print(f"targets: {MOST_BROKEN:.0%}, {MOST_COST_RATIO} times for 500 sites, {MOST_SECONDS} s")
    sys.exit(0 if met else 1)


def bound(data: Path, sites: int, seeds: int) -> None:
    network, settings = taichung(data, sites), PlanSettings(start=START)
    cost_bound(network, replace(settings, days=90))  # compiles
    began = time.process_time()
    least = cost_bound(network, settings).lower_bound
    print(f"lower bound {least:,.0f} in {time.process_time() - began:.1f} s of CPU time")
    names = ["value", "value[gap_days=1]"]
    table = compare_schedulers(network, settings, schedulers=names, seeds=seeds).summary
    table = table.assign(over_bound=table["total_cost"] / least)
    print(table[["scheduler", "feasible", "total_cost", "over_bound"]].round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for run in (costs, speed, margins, targets, bound):
        command = commands.add_parser(run.__name__)
        command.set_defaults(run=run)
        if run is speed:
            command.add_argument("--sites", type=int, default=1500)
            continue
        command.add_argument("data", type=Path, metavar="DATA")
        command.add_argument("--seeds", type=int, default=1 if run is targets else 3)
        if run in (margins, bound):
            command.add_argument("--sites", type=int, default=500, choices=CO2_TONNES)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)


if __name__ == "__main__":
    main()
