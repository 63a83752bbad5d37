"""``maintroute log``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.terminal import err, print_json, print_table, say
from maintroute.instances.outputs import check_output, write_output
from maintroute.models.checks import InputError, calendar_date
from maintroute.planner.log.edits import withdrawn
from maintroute.planner.log.items import item_to_row, log_csv
from maintroute.planner.model.plan_dict import history_to_dicts
from maintroute.planner.workspace.workspace import Workspace, located_plan, read_log


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of 'plan --out' or of 'serve'.")
    ],
    withdraw: Annotated[
        str | None,
        typer.Option(metavar="SITE=DATE", help="First withdraw that site's entries of that day."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a CSV that --history reads.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show every entry of a folder's log, from files and from the dashboard."""
    check_output("table", out)
    if withdraw is not None:
        site, equals, day = withdraw.rpartition("=")
        if not equals:
            raise InputError(f"--withdraw needs SITE=DATE such as s7=2027-03-01, not {withdraw!r}")
        when, workspace = calendar_date("--withdraw", day), Workspace(located_plan(folder)[0])
        workspace.edit_log(workspace.latest(), lambda now: withdrawn(now.log, site, when))
    log = read_log(folder)
    if out:
        write_output(out, log_csv(log.visits), "table")
        say(f"written to {out}", "dim", err)
    if as_json:
        marks = [item_to_row(item) for item in log.downtimes]
        print_json({"entries": history_to_dicts(tuple(log.visits)), "marks": marks})
    elif not out:
        columns = ("date", "site", "activity", "note")
        print_table(
            columns, [(e.date, e.site, e.activity, e.note) for e in log.visits], left=columns
        )
        for downtime in log.downtimes:
            say(str(downtime))
