"""``maintroute stress``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json, Seed
from maintroute.app.cli.options.plan import PlanPath
from maintroute.app.cli.terminal import figure, print_json, print_table, progress, say
from maintroute.app.cli.views.plan import cost_digits, risks_line, total_cost
from maintroute.instances.outputs import check_output, write_csv
from maintroute.planner.files.plan_files import read_plan
from maintroute.planner.studies.stress import DEFAULT_DRAWS, StressTest, stress_test

_DIGITS = {"trips_over_hours": 1, "windows_missed": 1, "longest_overtime_hours": 2}


def command(
    plan: PlanPath,
    draws: Annotated[int, typer.Option(metavar="N", help="Runs of fresh luck.")] = DEFAULT_DRAWS,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a CSV with a row for each run.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Replay a saved plan under fresh luck: how its cost spreads, and how often limits break."""
    saved = read_plan(plan)
    check_output("table", out)
    with progress("replaying") as step:
        test = stress_test(saved, draws=draws, seed=seed, progress=step)
    if out:
        write_csv(test.runs, out)
    if as_json:
        print_json(test.to_dict())
    else:
        _show(test)


def _show(test: StressTest) -> None:
    settings, spread = test.plan.settings, test.spread
    digits = _DIGITS | {"cost": cost_digits(test.plan)}
    say(f"{len(test.runs):,} runs of a plan whose cost is {total_cost(test.plan)}\n")
    rows = [
        (str(name).replace("_", " "), *(figure(x, digits.get(str(name), 4)) for x in row))
        for name, row in spread.iterrows()
    ]
    print_table(("", *spread.columns), rows, left=("",))
    low = test.chance_below_availability
    say(f"\navailability falls below {settings.availability:g}: {low:.1%} of runs")
    if (chance := test.chance_below_min_reliability) is not None:
        say(f"some site falls below {settings.min_reliability:g}: {chance:.1%} of runs")
    say(
        f"some crew runs over its hours or its shift: {test.chance_over_hours:.1%} of runs, "
        f"{test.chance_trip_over_hours:.1%} of trips"
    )
    worst = test.chance_worst_trip_over_hours
    say(f"the riskiest route{_riskiest(test)} runs over: {worst:.1%} of runs")
    if "windows_missed" in test.runs:
        late = (test.runs["windows_missed"] > 0).mean()
        say(f"some visit begins after its site has closed: {late:.1%} of runs")
    if test.risks:
        say(risks_line(test.risks, settings))
    say("These runs never adapt. A plan does, if you run replan after each cycle.", "dim")


def _riskiest(test: StressTest) -> str:
    if test.trips is None or not test.chance_worst_trip_over_hours:
        return ""
    trip = test.trips.iloc[int(test.trips["chance_over_hours"].argmax())]
    return f" ({trip['vehicle']} in cycle {trip['cycle']})"
