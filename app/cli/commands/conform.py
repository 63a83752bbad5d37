"""``maintroute conform``."""

from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json, SolverParams, TimeLimit, parse_params
from maintroute.app.cli.terminal import plain, print_json, print_table, progress, say
from maintroute.compare.conforming import DEFAULT_TIME_LIMIT, Finding, conformance
from maintroute.solvers.plugins.loader import split_list

_STYLES = {"passed": "green", "failed": "bold red", "warned": "yellow", "skipped": "dim"}


def command(
    solver: Annotated[str, typer.Argument(metavar="SOLVER", help="Such as my_router.py:route.")],
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    param: SolverParams = None,
    rules: Annotated[
        str, typer.Option(metavar="NAME,...", help="Rules of a real day to try, though undeclared.")
    ] = "",
    as_json: Json = False,
) -> None:
    """Try your own router on awkward batches. Exits with 1 if a check fails."""
    with progress("checks") as advance:
        table = conformance(
            solver,
            parse_params(param),
            time_limit=time_limit,
            rules=split_list(rules),
            progress=advance,
        )
    counts = table["outcome"].value_counts()
    if as_json:
        print_json({"solver": solver, "checks": table.to_dict("records")})
    else:
        rows = [(check, plain(kind, _STYLES[kind]), why) for check, kind, why in table.to_numpy()]
        print_table(Finding._fields, rows, left=Finding._fields)
        say(", ".join(f"{counts[name]} {name}" for name in _STYLES if name in counts))
    raise typer.Exit(1 if "failed" in counts else 0)
