"""``maintroute cycle``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.plan import PlanPath
from maintroute.app.cli.terminal import err, print_json, say
from maintroute.instances.formats.batch_json import write_batch
from maintroute.models.routing.dicts import batch_to_dict
from maintroute.planner.files.plan_files import read_plan
from maintroute.planner.studies.plots import cycle_index


def command(
    plan: PlanPath,
    cycle: Annotated[int, typer.Argument(metavar="N", help="The cycle, numbered from 1.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the batch. By default it is printed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Export one cycle of a plan as a batch, for solve or compare."""
    saved = read_plan(plan)
    batch = saved.batch(cycle_index(saved, cycle))
    if out:
        write_batch(batch, out)
        say(f"{batch.name}, {len(batch.sites)} sites, written to {out}", "dim", err)
    if as_json or not out:
        print_json(batch_to_dict(batch))
