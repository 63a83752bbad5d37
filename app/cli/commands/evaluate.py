"""``maintroute evaluate``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.options.instance import InstanceName, InstanceOptions
from maintroute.app.cli.views.result import show_result
from maintroute.instances.formats.solutions import read_routes
from maintroute.models.routing.result import score


def command(
    instance: InstanceName,
    solution: Annotated[
        Path, typer.Argument(metavar="SOLUTION", help="A result JSON, a .sol file or a tour.")
    ],
    options: InstanceOptions,
    as_json: Json = False,
) -> None:
    """Score routes made anywhere."""
    loaded = options.load_instance(instance)
    routes = read_routes(loaded.batch, solution, instance=loaded)
    result = score(loaded.batch, routes, solver=solution.name)
    show_result(loaded, result, as_json=as_json)
    raise typer.Exit(0 if result.feasible else 1)
