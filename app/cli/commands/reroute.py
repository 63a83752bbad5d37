"""``reroute``: the flags that say how far a day has got, and the rest of it in the terminal."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated

from maintroute.app.cli.commands.solve import print_slack, print_trips, print_verdict, runner
from maintroute.app.cli.crew_options import TARGET_HELP, CrewOptions, hand_out
from maintroute.app.cli.flags import (
    OUTPUT,
    Argument,
    Json,
    Seed,
    SolverName,
    SolverParams,
    Threads,
    TimeLimit,
    parse_params,
)
from maintroute.app.cli.instance_options import InstanceOptions
from maintroute.app.cli.terminal import figure, print_json, print_table, say
from maintroute.instances.adapt import adapted, road_map, with_roads_read
from maintroute.instances.files import json_text
from maintroute.instances.formats.batch_json import write_batch
from maintroute.instances.formats.solutions import result_with_geometry
from maintroute.instances.instance import Instance
from maintroute.instances.load import load_instance
from maintroute.instances.outputs import check_output, write_output
from maintroute.instances.region import parse_position
from maintroute.models.checks import InputError
from maintroute.models.fields import Flag
from maintroute.models.geo import Position
from maintroute.models.messages import counted
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time, time_of_day
from maintroute.planner.crews.itinerary import without_skip_costs
from maintroute.planner.files.networks import read_fleet
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.planner.rerouting.cycle import reroute_cycle
from maintroute.planner.rerouting.day import DEFAULT_TIME_LIMIT, reroute
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.outcome import Rerouting, read_earlier_routes
from maintroute.planner.rerouting.progress import place_ids
from maintroute.planner.studies.plots import cycle_index
from maintroute.planner.workspace.workspace import read_reroutings
from maintroute.solvers.run import DEFAULT_SOLVER

_SO_FAR = "The day so far"


@dataclass(frozen=True)
class DelayOptions:
    """The flags that make a `Delay`."""

    at: Annotated[str, Flag("HH:MM|now", "The time from which to route.", _SO_FAR)]
    done: Annotated[list[str] | None, Flag("ID,ID", "The finished stops.", _SO_FAR)] = None
    no_access: Annotated[
        list[str] | None,
        Flag("ID,ID", "Stops that were reached in vain, and are left for today.", _SO_FAR),
    ] = None
    position: Annotated[
        list[str] | None,
        Flag("VEHICLE=LAT,LON", "Where a vehicle is; or VEHICLE=SITE. May be repeated.", _SO_FAR),
    ] = None
    without: Annotated[
        list[str] | None,
        Flag("VEHICLE", "A vehicle that does no more today. May be repeated.", _SO_FAR),
    ] = None
    depart: Annotated[
        list[str] | None,
        Flag("[VEHICLE=]HH:MM", "When all vehicles, or one, left, if not as planned.", _SO_FAR),
    ] = None

    def delay(self, batch: Batch) -> Delay:
        """What the flags say of this batch's day."""
        places = set(place_ids(batch))
        departures = _by_vehicle("--depart", self.depart)
        times = {vehicle: _time("--depart", text) for vehicle, text in departures.items()}
        depart = times.pop("", None)
        return Delay(
            at=_time("--at", self.at),
            done=_ids(self.done, places),
            no_access=_ids(self.no_access, places),
            positions={
                vehicle: _place(vehicle, text, places)
                for vehicle, text in _by_vehicle("--position", self.position).items()
            },
            without=_ids(self.without, {vehicle.id for vehicle in batch.vehicles}),
            departures=times,
            depart=depart,
        ).on_clock_of(batch)


def _ids(values: Sequence[str] | None, known: Collection[str]) -> list[str]:
    """The ids in lists with commas. One that has a comma itself is given alone."""
    parts = ([value] if value in known else value.split(",") for value in values or ())
    ids = (name if name in known else name.strip() for names in parts for name in names)
    return list(filter(None, ids))


def _by_vehicle(flag: str, pairs: Sequence[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs or ():
        vehicle, _, value = (part.strip() for part in pair.rpartition("="))
        if found.setdefault(vehicle, value) != value:
            raise InputError(f"{flag} is given twice for {vehicle or 'all vehicles'}")
    return found


def _place(vehicle: str, text: str, places: Collection[str]) -> Position | str:
    if not vehicle:
        raise InputError(f"--position needs VEHICLE=LAT,LON such as v1=24.14,120.69, not {text!r}")
    return text if text in places or "," not in text else parse_position("--position", text)


def _time(flag: str, text: str) -> float:
    if text.strip().lower() == "now":
        return time_of_day(flag, f"{dt.datetime.now():%H:%M}")
    whole, point, part = text.strip().partition(".")
    # Text such as 9.30 could mean two things.
    if whole.isdecimal() and (not point or (part.isdecimal() and len(part) != 2)):
        return time_of_day(flag, float(text))
    try:
        return time_of_day(flag, text)
    except InputError:
        raise InputError(f"{flag} needs HH:MM such as 13:30, not {text!r}") from None


def reroute_command(
    instance: Annotated[str, Argument("INSTANCE|PLAN", "The whole day's batch, or a plan.")],
    so_far: DelayOptions,
    options: InstanceOptions,
    solution: Annotated[
        Path | None, Argument("SOLUTION", "The day's routes, or its last rerouting.")
    ] = None,
    cycle: Annotated[
        int | None, Flag("N", "A plan's cycle, from 1. Its log says what is done.")
    ] = None,
    min_saving: Annotated[float, Flag("COST", "What a stop must save by changing hands.")] = 0.0,
    solver: SolverName = DEFAULT_SOLVER,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    seed: Seed = 0,
    param: SolverParams = None,
    save_batch: Annotated[
        Path | None, Flag("FILE", "Write the batch that was solved."), OUTPUT
    ] = None,
    out: Annotated[
        Path | None, Flag("FILE", "Write the result, from which to reroute again."), OUTPUT
    ] = None,
    export: Annotated[Path | None, Flag("PATH", TARGET_HELP), OUTPUT] = None,
    date: Annotated[str | None, Flag("YYYY-MM-DD", "The day in the files of --export.")] = None,
    threads: Threads = None,
    as_json: Json = False,
) -> int:
    """Route the rest of a day that is running late."""
    check_output("result", out)
    check_output("batch", save_batch)
    crews = CrewOptions(date=date, export=export)
    start: Callable[..., Rerouting]
    if cycle is not None:
        progress, kept = read_reroutings(instance)
        overrides = with_roads_read(options.overrides(read_fleet))
        plan, index = progress.plan, cycle_index(progress.plan, cycle)
        day = Instance(adapted(plan.batch(index), overrides), roads=road_map(overrides))
        day = load_instance(day, rules=options.rule or ())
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
        hand_out(without_skip_costs(crews.itineraries(rest, found.result.routes)), export)
    if as_json:
        print_json(document)
    else:
        _show_rerouting(found)
    return 0 if found.result.feasible else 1


def _show_rerouting(found: Rerouting) -> None:
    """Print the verdict, what is spent, the new routes, the slack, and last what has changed."""
    print_verdict(found.batch, found.result)
    if (routes := found.result.evaluation) is None:
        return
    served = sum(len(trip.sites) for trip in routes.trips)
    say(
        f"{served} of {counted(len(found.batch.sites), 'remaining stop')}: transport cost "
        f"{figure(routes.transport_cost)}, and {figure(found.cost)} in all"
    )
    _print_vehicles(found)
    if routes.trips:
        print_trips(found.batch, routes)
        print_slack(routes)
    say("")
    _print_changes(found)


def _print_vehicles(found: Rerouting) -> None:
    rows = [
        (
            *(state.vehicle, state.status),
            "-" if state.departure is None else shown_time(state.departure),
            *(len(state.done), figure(state.hours), figure(state.km)),
            state.done[-1] if state.done else "",
        )
        for state in found.vehicles
    ]
    say("")
    headings = "vehicle", "so far", "left at", "stops", "hours", "km", "last stop"
    print_table(headings, rows, left=("vehicle", "so far", "last stop"))


def _print_changes(found: Rerouting) -> None:
    changes = defaultdict(list)
    for move in found.moved:
        origin = f"from {move.was}" if move.was else "new"
        changes[f"{origin} to {move.now}"].append(move.site)
    if found.reordered:
        changes["in a new order"] = list(found.reordered)
    for skipped in found.dropped:
        changes[f"skipped, as {skipped.reason}"].append(skipped.site)
    if found.delay.no_access:
        changes["no access"] = list(found.delay.no_access)
    for change, names in changes.items():
        say(f"{change}: {' '.join(names)}", "yellow" if change.startswith("skipped") else "")
    if not (found.moved or found.reordered or found.dropped):
        say("no route changes")
