"""``maintroute replan``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json, parse_date
from maintroute.app.cli.options.network import NetworkOptions
from maintroute.app.cli.options.plan import PlanOptions, SchedulerOptions
from maintroute.app.cli.options.plan_output import check_plan_extras, write_plan_extras
from maintroute.app.cli.terminal import err, print_json, progress, say
from maintroute.app.cli.views.differences import show_differences
from maintroute.app.cli.views.plan import show_plan
from maintroute.planner.model.plan_dict import plan_to_dict
from maintroute.planner.workspace.changes import Changes
from maintroute.planner.workspace.replanning import replan_folder
from maintroute.planner.workspace.workspace import located_plan, read_log


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of 'plan --out' or of 'serve'.")
    ],
    options: NetworkOptions,
    horizon: PlanOptions,
    scheduler: SchedulerOptions,
    network: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new list of all sites.")
    ] = None,
    assume_planned: Annotated[
        bool, typer.Option("--assume-planned", help="Take earlier stops with no entry as made.")
    ] = False,
    replace_history: Annotated[
        bool,
        typer.Option(
            "--replace-history", help="Drop the entries of all earlier files, from this plan on."
        ),
    ] = False,
    from_plan: Annotated[
        int | None,
        typer.Option("--from", metavar="N", help="Go on from this kept plan, not the newest."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write to this folder, with the log, and leave DIR be."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan on from a folder's network, settings and whole log. Only what is named changes."""
    changes = Changes(
        sites=network,
        overrides=options.overrides(),
        history=options.history or (),
        replace_history=replace_history,
        start=parse_date("--start", horizon.start),
        days=horizon.days,
        assume_planned=assume_planned,
    )
    check_plan_extras(out or located_plan(folder)[0])
    with progress("planning, days") as step:
        made = replan_folder(
            folder,
            changes,
            settings=lambda stored: horizon.settings(stored, **scheduler.given()),
            scheduler=scheduler.scheduler,
            solver=horizon.solver,
            from_plan=from_plan,
            out=out,
            progress=step,
        )
    write_plan_extras(made.plan, made.folder, read_log(made.folder).visits)
    if as_json:
        more = {"earlier_plan": str(made.earlier), "differences": made.differences.to_dict()}
        print_json(plan_to_dict(made.plan) | more)
    else:
        show_plan(made.plan)
        show_differences(made.differences)
    say(f"written to {made.folder}; the earlier plan is kept as {made.earlier}", "dim", err)
    raise typer.Exit(0 if made.plan.feasible else 1)
