"""``maintroute solve``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from maintroute.app.cli.options.common import (
    Json,
    Seed,
    SolverName,
    SolverParams,
    Threads,
    TimeLimit,
    parse_params,
)
from maintroute.app.cli.options.crews import CrewOptions
from maintroute.app.cli.options.instance import InstanceName, InstanceOptions
from maintroute.app.cli.running import runner
from maintroute.app.cli.terminal import INTERRUPTED, err, say
from maintroute.app.cli.views.proof import proof_progress
from maintroute.app.cli.views.result import show_result
from maintroute.instances.formats.batch_json import write_batch
from maintroute.instances.formats.solutions import read_routes, write_result
from maintroute.instances.outputs import check_output
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.result import Result
from maintroute.solvers.interrupt import Interrupted
from maintroute.solvers.run import DEFAULT_SOLVER, DEFAULT_TIME_LIMIT


def command(
    instance: InstanceName,
    options: InstanceOptions,
    crews: CrewOptions,
    solver: SolverName = DEFAULT_SOLVER,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    seed: Seed = 0,
    param: SolverParams = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="SOLUTION", help="Routes to start from: a result's JSON, or .sol."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the result: JSON, or .sol by name.")
    ] = None,
    save_batch: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the batch as JSON, with what the flags changed."),
    ] = None,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Route one batch with one solver."""
    check_output("result", out)
    check_output("batch", save_batch)
    loaded = options.load_instance(instance)
    routes = None if start is None else read_routes(loaded.batch, start, instance=loaded)
    if save_batch:
        write_batch(loaded.batch, save_batch)
    run: dict[str, Any] = {"time_limit": time_limit, "seed": seed, "params": parse_params(param)}
    run["start"] = routes
    result, interrupted = _solved(loaded.batch, solver, threads, **run)
    if out:
        write_result(result, out, instance=loaded)
    crews.write(loaded, result)
    show_result(loaded, result, as_json=as_json)
    raise typer.Exit(INTERRUPTED if interrupted else 0 if result.feasible else 1)


def _solved(batch: Batch, solver: str, threads: int | None, **run: Any) -> tuple[Result, bool]:
    """The result, and whether Ctrl-C ended the run."""
    try:
        with proof_progress() as shown:
            route = runner(
                solver, threads, on_improvement=shown.improved, on_progress=shown.advanced
            )
            result = route(batch, solver, **run)
    except Interrupted as stop:
        say("interrupted; this is what was found and proved so far", "yellow", err)
        return stop.result, True
    return result, False
