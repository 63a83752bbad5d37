"""``maintroute bound``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.flags import as_flag
from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.network import NetworkName, NetworkOptions
from maintroute.app.cli.options.plan import PlanOptions, SchedulerOptions
from maintroute.app.cli.terminal import figure, print_json, progress, say
from maintroute.instances.files import json_text
from maintroute.instances.outputs import check_output, write_output
from maintroute.models.messages import Setting
from maintroute.planner.bound.lower_bound import cost_bound
from maintroute.planner.files.settings_file import notice_default_prices

BOUND_FILE = "bound.json"

_log = logging.getLogger(__name__)


def command(
    network: NetworkName,
    options: NetworkOptions,
    horizon: PlanOptions,
    scheduler: SchedulerOptions,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=f"Write {BOUND_FILE}.")] = None,
    as_json: Json = False,
) -> None:
    """Bound from below what any scheduler that keeps the limits can expect to pay."""
    settings = horizon.settings(**scheduler.given())
    method = {name: getattr(horizon, name) for name in ("solver", "param", "time_limit", "seed")}
    if unused := [name for name, value in (vars(scheduler) | method).items() if value is not None]:
        flags = ", ".join(as_flag(Setting(name)) for name in unused)
        _log.warning("the bound is the same whatever is given for %s", flags)
    if out:
        check_output("bound", out / BOUND_FILE)
    sites, history = options.load(network)
    notice_default_prices(sites, settings)
    with progress("bounding") as step:
        found = cost_bound(sites, settings, history, progress=step)
    if out:
        write_output(out / BOUND_FILE, json_text(found.to_dict()), "bound")
    if as_json:
        print_json(found.to_dict())
    elif found.lower_bound is None:
        say(f"{sites.name}: {found.message}", "magenta")
    else:
        say(
            f"{sites.name}, {settings.days} days: lower bound {settings.currency} "
            f"{figure(found.lower_bound, 0)}",
            "green",
        )
        say("No scheduler that keeps the limits can expect to pay less. A lucky plan may.", "dim")
    raise typer.Exit(1 if found.lower_bound is None else 0)
