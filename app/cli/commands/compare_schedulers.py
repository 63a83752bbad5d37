"""``maintroute compare-schedulers``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.network import NetworkName, NetworkOptions
from maintroute.app.cli.options.plan import PlanOptions
from maintroute.app.cli.terminal import print_json, progress
from maintroute.app.cli.views.schedulers import show_schedulers
from maintroute.instances.outputs import check_output
from maintroute.planner.files.settings_file import notice_default_prices
from maintroute.planner.studies.schedulers import compare_schedulers
from maintroute.solvers.plugins.loader import split_list

_SCHEDULERS = (
    "By default value, paper and interval. One may have parameters, as value[gap_days=1], or be "
    "your own, as FILE.py:NAME."
)


def command(
    network: NetworkName,
    options: NetworkOptions,
    horizon: PlanOptions,
    schedulers: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help=_SCHEDULERS.replace("[", "\\["))
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Single runs of each, from --seed.")] = 3,
    no_bound: Annotated[
        bool, typer.Option("--no-bound", help="Leave out the lower bound, and the gaps to it.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSVs.")] = None,
    as_json: Json = False,
) -> None:
    """Compare schedulers on one network, over seeds that give each the same luck."""
    settings = horizon.settings()
    if out:
        check_output("table", out / "runs.csv", out / "summary.csv")
    sites, history = options.load(network)
    notice_default_prices(sites, settings)
    with progress("planning, days") as step:
        found = compare_schedulers(
            sites,
            settings,
            history,
            schedulers=None if schedulers is None else split_list(schedulers),
            seeds=seeds,
            progress=step,
            bound=not no_bound,
        )
    if out:
        found.write(out)
    if as_json:
        print_json(found.to_dict())
    else:
        show_schedulers(found, settings.currency)
