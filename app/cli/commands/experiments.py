"""``maintroute experiments``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from maintroute.app.cli.options.common import Json, Seed, SolverName, SolverParams, parse_params
from maintroute.app.cli.options.plan import SchedulerName
from maintroute.app.cli.terminal import err, figure, print_json, print_table, progress, say
from maintroute.instances.outputs import check_output
from maintroute.planner.files.generated import generate_network
from maintroute.planner.files.plan_files import TREND_PLOTS
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.studies.experiments import PAPER_SYSTEM, PUBLISHED, paper_experiments

_ALL = ",".join(PUBLISHED)
_DIGITS = {"cycles": 0, "sites": 0, "maintenance_cost": 0, "co2_tonnes": 2, "availability": 3}


def command(
    networks: Annotated[str, typer.Option(metavar="NAME,NAME", help="Which to plan.")] = _ALL,
    scheduler: SchedulerName = PAPER_SYSTEM.scheduler,
    solver: SolverName = PAPER_SYSTEM.solver,
    param: SolverParams = None,
    seed: Seed = 0,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the table and the three plots go.")
    ] = Path("out/experiments"),
    as_json: Json = False,
) -> None:
    """Repeat the experiments of Yin (2025): our Table 4 beside the published one, and its plots."""
    params = parse_params(param)
    settings = PlanSettings(scheduler=scheduler, solver=solver, solver_params=params, seed=seed)
    generated = {name: generate_network(name) for name in map(str.strip, networks.split(","))}
    check_output("table", out / "table4.csv")
    check_output("plot", *(out / name for name in TREND_PLOTS))
    with progress("planning, days") as step:
        found = paper_experiments(generated, settings, progress=step)
    found.write(out)
    if as_json:
        print_json(found.to_dict())
    else:
        rows = [
            (row["network"], row["quantity"], *_cells(row, "ours"), *_cells(row, "published"))
            for row in found.table.to_dict("records")
        ]
        headings = ("network", "quantity", "our mean", "range", "published mean", "range")
        print_table(headings, rows, left=headings[:2])
    say(f"written to {out}", "dim", err)
    broken = {name: plan for name, plan in found.plans.items() if not plan.feasible}
    for name, plan in broken.items():
        say(f"{name}: {plan.status}: {plan.message}", "red", err)
    raise typer.Exit(1 if broken else 0)


def _cells(row: Mapping[Any, Any], who: str) -> tuple[str, str]:
    digits = _DIGITS.get(row["quantity"], 1)
    low, mean, high = (figure(row[f"{who}_{what}"], digits) for what in ("min", "mean", "max"))
    return mean, "" if low == "-" else f"{low} to {high}"
