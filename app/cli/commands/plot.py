"""``maintroute plot``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.plan import PlanPath
from maintroute.app.cli.terminal import print_json, say
from maintroute.planner.files.plan_files import read_plan
from maintroute.planner.studies.plots import plot_plan


def command(
    plan: PlanPath,
    site: Annotated[
        str | None, typer.Option(metavar="ID", help="By default the most visited site.")
    ] = None,
    cycle: Annotated[int | None, typer.Option(metavar="N", help="By default cycle 1.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default the plan's folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a saved plan, with the reliability of any site and the routes of any cycle."""
    folder = out or (plan if plan.is_dir() else plan.parent)
    files = [str(path) for path in plot_plan(read_plan(plan), folder, site=site, cycle=cycle)]
    if as_json:
        print_json({"files": files})
    else:
        say("\n".join(files))
