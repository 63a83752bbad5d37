"""``maintroute plan``."""

import os
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.network import NetworkName, NetworkOptions
from maintroute.app.cli.options.plan import PlanOptions, SchedulerOptions
from maintroute.app.cli.options.plan_output import check_plan_extras, write_plan_extras
from maintroute.app.cli.terminal import err, print_json, progress, say
from maintroute.app.cli.views.plan import show_plan
from maintroute.instances.region import region_text
from maintroute.planner.files.calendars import notice_weekend_work
from maintroute.planner.files.history import load_whole_history
from maintroute.planner.files.networks import open_network
from maintroute.planner.files.plan_files import check_plan_files
from maintroute.planner.files.settings_file import notice_default_prices
from maintroute.planner.model.plan_dict import plan_to_dict
from maintroute.planner.schedulers.isolated import make_plan_isolated
from maintroute.planner.workspace.saved_plans import PlanOrigin
from maintroute.planner.workspace.workspace import Workspace, save_plan


def command(
    network: NetworkName,
    options: NetworkOptions,
    horizon: PlanOptions,
    scheduler: SchedulerOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write plan.json, CSVs, plots and the crews' files."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan the dates, batches and routes that keep a network available."""
    settings = horizon.settings(**scheduler.given())
    if out:
        check_plan_files(out)
        check_plan_extras(out)
    overrides = options.overrides()
    loaded = open_network(network, overrides)
    history, logged = load_whole_history(
        loaded, options.history or (), overrides.tables, start=settings.start
    )
    notice_default_prices(loaded.network, settings)
    with progress("planning, days") as step:
        plan = make_plan_isolated(loaded.network, settings, history, progress=step)
    if os.path.isfile(network) and not horizon.names_workdays:
        notice_weekend_work(plan)
    if out:
        words, region = dict(overrides.tables.words), region_text(overrides.region)
        if logged == history:
            save_plan(plan, out, words=words, region=region)
        else:  # a re-plan may take in a site that is left out now
            Workspace(out).save(plan, PlanOrigin(words=words, region=region, from_files=logged))
        write_plan_extras(plan, out, kept=logged)
    if as_json:
        print_json(plan_to_dict(plan))
    else:
        show_plan(plan)
    if out:
        say(f"written to {out}", "dim", err)
    raise typer.Exit(0 if plan.feasible else 1)
