"""``maintroute reroute``."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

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
from maintroute.app.cli.options.crews import TARGET_HELP, CrewOptions, tell_written
from maintroute.app.cli.options.delay import DelayOptions
from maintroute.app.cli.options.instance import InstanceOptions
from maintroute.app.cli.running import runner
from maintroute.app.cli.terminal import print_json
from maintroute.app.cli.views.rerouting import show_rerouting
from maintroute.instances.adapt import adapted, road_map, with_roads_read
from maintroute.instances.files import json_text
from maintroute.instances.formats.batch_json import write_batch
from maintroute.instances.formats.solutions import result_with_geometry
from maintroute.instances.instance import Instance
from maintroute.instances.outputs import check_output, write_output
from maintroute.models.checks import InputError
from maintroute.planner.crews.itinerary import without_skip_costs
from maintroute.planner.crews.writing import write_exports
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.planner.rerouting.cycle import reroute_cycle
from maintroute.planner.rerouting.day import DEFAULT_TIME_LIMIT, reroute
from maintroute.planner.rerouting.outcome import Rerouting, read_earlier_routes
from maintroute.planner.studies.plots import cycle_index
from maintroute.planner.workspace.workspace import read_reroutings
from maintroute.solvers.run import DEFAULT_SOLVER


def _file(meaning: str) -> object:
    return typer.Option(metavar="FILE", help=meaning)


def command(
    instance: Annotated[
        str, typer.Argument(metavar="INSTANCE|PLAN", help="The whole day's batch, or a plan.")
    ],
    so_far: DelayOptions,
    options: InstanceOptions,
    solution: Annotated[
        Path | None,
        typer.Argument(metavar="[SOLUTION]", help="The day's routes, or its last rerouting."),
    ] = None,
    cycle: Annotated[
        int | None,
        typer.Option(metavar="N", help="A plan's cycle, from 1. Its log says what is done."),
    ] = None,
    min_saving: Annotated[
        float, typer.Option(metavar="COST", help="What a stop must save by changing hands.")
    ] = 0.0,
    solver: SolverName = DEFAULT_SOLVER,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    seed: Seed = 0,
    param: SolverParams = None,
    save_batch: Annotated[Path | None, _file("Write the batch that was solved.")] = None,
    out: Annotated[Path | None, _file("Write the result, from which to reroute again.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="PATH", help=TARGET_HELP)] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day in the files of --export.")
    ] = None,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Route the rest of a day that is running late."""
    check_output("result", out)
    check_output("batch", save_batch)
    crews = CrewOptions(date=date, export=export)
    start: Callable[..., Rerouting]
    if cycle is not None:
        progress, kept = read_reroutings(instance)
        overrides = with_roads_read(options.overrides())
        plan, index = progress.plan, cycle_index(progress.plan, cycle)
        day = Instance(adapted(plan.batch(index), overrides), roads=road_map(overrides))
        delay = so_far.delay(day.batch)
        earlier = read_earlier_routes(day, solution) if solution else None
        if earlier is None and cycle in kept:
            earlier = kept[cycle].in_force(delay.now)
        start = partial(reroute_cycle, progress, index, delay, earlier=earlier, batch=day.batch)
        crews = replace(crews, date=date or plan.cycles[index].date.isoformat())
    elif solution is None or (Path(instance) / PLAN_FILE).is_file():
        raise InputError("reroute needs an INSTANCE and its SOLUTION, or a PLAN and --cycle N")
    else:
        day = options.load_instance(instance)
        routes = read_earlier_routes(day, solution)
        start = partial(reroute, day.batch, routes, so_far.delay(day.batch))
    found = start(
        solver=solver,
        time_limit=time_limit,
        seed=seed,
        params=parse_params(param),
        min_saving=min_saving,
        roads=day.roads,
        run=runner(solver, threads),
    )
    rest = Instance(found.batch, roads=day.roads)
    document = found.to_dict() | result_with_geometry(rest, found.result)
    if save_batch:
        write_batch(found.batch, save_batch)
    if out:
        write_output(out, json_text(document), "result")
    if export and found.result.routes is not None:
        trips = without_skip_costs(crews.itineraries(rest, found.result.routes))
        tell_written(write_exports(trips, export))
    if as_json:
        print_json(document)
    else:
        show_rerouting(found)
    raise typer.Exit(0 if found.result.feasible else 1)
