"""The planner's costs and speed. docs/planner-benchmark.md holds the results.

python benchmarks/planner.py costs DATA [--seeds 3]   schedulers on the three Taichung networks
python benchmarks/planner.py speed [--sites 1500]     a default plan's time and memory
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import pandas as pd

from maintroute.compare import compare_schedulers, plot_plan
from maintroute.instances import (
    Overrides,
    generate_network,
    load_network,
    read_fleet,
    read_plan,
    write_plan,
)
from maintroute.models import Network, PlanSettings, Position
from maintroute.solvers import make_plan

CO2_TONNES = {500: 0.4, 1000: 0.8, 1500: 1.2}
FLOOR = 0.6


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
        free = compare_schedulers(network, seeds=seeds).summary
        settings = PlanSettings(min_reliability=FLOOR)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for run in (costs, speed):
        command = commands.add_parser(run.__name__)
        command.set_defaults(run=run)
        if run is speed:
            command.add_argument("--sites", type=int, default=1500)
        else:
            command.add_argument("data", type=Path, metavar="DATA")
    commands.choices["costs"].add_argument("--seeds", type=int, default=3)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)


if __name__ == "__main__":
    main()
