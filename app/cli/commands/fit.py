"""``maintroute fit``."""

from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.tables import LogOptions, ReadingOptions, local_settings
from maintroute.app.cli.terminal import err, figure, out, print_json, print_table, say
from maintroute.instances.instance import Overrides
from maintroute.planner.studies.fit import MtbfFit, fit_mtbf
from maintroute.planner.workspace.grouped_log import load_grouped_log


def command(
    network: Annotated[
        str,
        typer.Argument(
            metavar="NETWORK", help="A table of sites, a bundled network, or a plan's folder."
        ),
    ],
    log: LogOptions,
    reading: ReadingOptions,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="One estimate for each value in this column of sites."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Estimate the MTBF from a log, with a 95% interval."""
    overrides = log.added_to(Overrides(tables=reading.tables()))
    found = load_grouped_log(network, log.history or (), by, overrides)
    activities = local_settings(log.settings_file).activities_from(found.activities)
    fit = fit_mtbf(found.network, found.history, found.groups, activities=activities)
    if as_json:
        print_json(fit.to_dict())
    else:
        _show(fit, by or "group")
    for group in (group for group in fit.groups if group.message):
        say(f"{group.group}: " * bool(by) + group.message, "yellow", err if as_json else out)


def _show(fit: MtbfFit, heading: str) -> None:
    rows = [
        (
            group.group,
            *(figure(count, 0) for count in (group.sites, group.visits, group.failures)),
            *(figure(hours, 0) for hours in (group.mtbf_hours, group.low, group.high)),
            figure(group.planned_mtbf_hours, 0),
            group.status.replace("_", " "),
        )
        for group in fit.groups
    ]
    columns = (heading, "sites", "visits", "failures", "MTBF hours", "low", "high", "planned with")
    print_table((*columns, ""), rows, left=(heading, ""))
    say("low, high: the 95% interval. A dash is what the log leaves unbounded.", "dim")
