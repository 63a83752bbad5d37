"""The commands for one batch, ``solve``, ``evaluate`` and ``verify``, and ``solvers``."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from math import inf
from pathlib import Path
from typing import Annotated

from rich.live import Live
from rich.text import Text

from maintroute.app.cli.crew_options import CrewOptions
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
from maintroute.app.cli.instance_options import InstanceName, InstanceOptions
from maintroute.app.cli.terminal import (
    INTERRUPTED,
    err,
    figure,
    plain,
    print_json,
    print_table,
    say,
    status_of,
)
from maintroute.instances.formats.batch_json import write_batch
from maintroute.instances.formats.certificates import is_certificate, write_certificate
from maintroute.instances.formats.solutions import read_routes, result_with_geometry, write_result
from maintroute.instances.instance import Instance
from maintroute.instances.outputs import check_output
from maintroute.models.checks import InputError
from maintroute.models.fields import Flag
from maintroute.models.loader import split_params
from maintroute.models.messages import abridged, counted
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import (
    BINDING_SHARE,
    Scope,
    Slack,
    beyond_transport,
    limits_with_slack,
    rules_of,
)
from maintroute.models.routing.evaluation import Evaluation, time_writer
from maintroute.models.routing.promises import promises_in_words
from maintroute.models.routing.result import Result, Status, score
from maintroute.models.routing.rules.core import OptionalVisits, OwnDepots
from maintroute.solvers.certificates.problem import why_no_certificate
from maintroute.solvers.interrupt import Interrupted
from maintroute.solvers.plugins.registry import is_built_in, list_solvers
from maintroute.solvers.run import DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, solve
from maintroute.solvers.shared.cores import threads_or_all

_QUIET_SECONDS = 2.0  # a shorter proof shows nothing
_SECONDS_BETWEEN_LINES = 10.0  # where a line cannot be written over
_MOST_SITE_LIMITS = 5  # of each rule
_MOST_SKIPPED = 20  # named, for each reason


def solve_command(
    instance: InstanceName,
    options: InstanceOptions,
    crews: CrewOptions,
    solver: SolverName = DEFAULT_SOLVER,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    seed: Seed = 0,
    param: SolverParams = None,
    start: Annotated[
        Path | None, Flag("SOLUTION", "Routes to start from: a result's JSON, or .sol.")
    ] = None,
    out: Annotated[
        Path | None, Flag("FILE", "Write the result: JSON, or .sol by name."), OUTPUT
    ] = None,
    save_batch: Annotated[
        Path | None, Flag("FILE", "Write the batch as JSON, with what the flags changed."), OUTPUT
    ] = None,
    certificate: Annotated[
        Path | None,
        Flag("FILE", "Write mip's proof for 'verify' to check: JSON, or .gz by name."),
        OUTPUT,
    ] = None,
    threads: Threads = None,
    as_json: Json = False,
) -> int:
    """Route one batch with one solver."""
    check_output("certificate", certificate)
    check_output("result", out)
    check_output("batch", save_batch)
    loaded = options.load_instance(instance)
    params, interrupted = parse_params(param), False
    if certificate:
        _check_certifiable(loaded.batch, solver)
        params["certify"] = "true"
    routes = None if start is None else read_routes(loaded.batch, start, instance=loaded)
    if save_batch:
        write_batch(loaded.batch, save_batch)
    try:
        with proof_progress() as shown:
            run = runner(solver, threads, on_improvement=shown.improved, on_progress=shown.advanced)
            result = run(
                loaded.batch, solver, time_limit=time_limit, seed=seed, params=params, start=routes
            )
    except Interrupted as stop:
        say("interrupted; this is what was found and proved so far", "yellow", err)
        result, interrupted = stop.result, True
    if out:
        write_result(result, out, instance=loaded)
    if certificate and result.certificate is not None:
        write_certificate(result, certificate)
    crews.write(loaded, result)
    _show_result(loaded, result, as_json=as_json)
    if certificate:
        _tell_certificate(result, certificate)
    is_lacking = certificate and result.certificate is None
    return INTERRUPTED if interrupted else 0 if result.feasible and not is_lacking else 1


def _check_certifiable(batch: Batch, solver: str) -> None:
    if split_params(solver)[0] != "mip":
        raise InputError(f"--certificate needs --solver mip, as {solver} gives no certificates")
    if cause := why_no_certificate(batch):
        raise InputError(f"{batch.name}: {cause}", remedy="leave out --certificate for a plain run")


def _tell_certificate(result: Result, path: Path) -> None:
    if result.certificate is None:
        say(f"{path} is not written, as the run ended with no certificate.", "yellow", err)
        return
    claims = {Status.OPTIMAL: "the optimum", Status.INFEASIBLE: "infeasibility"}
    claim = claims.get(result.status, "the lower bound")
    say(f"The certificate of {claim} is {path}, which 'maintroute verify' checks.", console=err)


def runner(solver: str, threads: int | None, **callbacks: object) -> Callable[..., Result]:
    """A function like `solve`, which takes the ``callbacks`` if it runs in this process.

    A built-in router does. Any other may hang or abort, so it gets a process of its own.
    """
    if is_built_in(solver):
        return partial(solve, threads=threads, **callbacks)  # type: ignore[arg-type]
    from maintroute.compare.isolation.solver import Isolation, run_isolated

    return partial(run_isolated, isolation=Isolation(threads=threads_or_all(threads)))


class ProofProgress:
    """Takes the callbacks of `solve`."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._cost = inf
        self._began: float | None = None
        self._next = _QUIET_SECONDS if err.is_terminal else _SECONDS_BETWEEN_LINES

    def improved(self, seconds: float, found: Evaluation) -> None:
        """Note better routes."""
        self._began = time.perf_counter() - seconds
        if found.feasible:
            self._cost = found.objective

    def advanced(self, bound: float, nodes: int) -> None:
        """Show the bound, the gap and the nodes."""
        self._began = self._began or time.perf_counter()
        seconds, cost = time.perf_counter() - self._began, self._cost
        if seconds < self._next or bound == inf:
            return
        found = "no routes yet" if cost == inf else f"best {figure(cost)}"
        gap = f", gap {max(cost - bound, 0) / bound:.2%}" if bound and cost < inf else ""
        line = f"{seconds:.0f} s: {found}, bound {figure(bound)}{gap}, nodes {nodes:,}"
        if err.is_terminal:
            self._live.update(plain(f"{line}; Ctrl-C keeps this", "dim"), refresh=True)
        else:
            say(line, "dim", err)
            self._next = seconds + _SECONDS_BETWEEN_LINES


@contextmanager
def proof_progress() -> Iterator[ProofProgress]:
    """A line that is written over on a terminal. A log gets a new one now and then."""
    # A bar that begins inside, as for compiling, is redrawn only as often as this line.
    live = Live(console=err, transient=True, refresh_per_second=2, redirect_stdout=False)
    with live if err.is_terminal else nullcontext():
        yield ProofProgress(live)


def evaluate_command(
    instance: InstanceName,
    solution: Annotated[Path, Argument("SOLUTION", "A result JSON, a .sol file or a tour.")],
    options: InstanceOptions,
    as_json: Json = False,
) -> int:
    """Score routes made anywhere."""
    loaded = options.load_instance(instance)
    routes = read_routes(loaded.batch, solution, instance=loaded)
    result = score(loaded.batch, routes, solver=solution.name)
    _show_result(loaded, result, as_json=as_json)
    return 0 if result.feasible else 1


def verify_command(
    instance: InstanceName,
    certificate: Annotated[Path, Argument("FILE", "A certificate of 'solve --certificate'.")],
    options: InstanceOptions,
    as_json: Json = False,
) -> int:
    """Check a certificate against its instance: exit 1 if it does not prove its claim."""
    from maintroute.solvers.certificates.verification import verify

    if is_certificate(instance):
        raise InputError(
            f"{instance}: is a certificate, and no instance",
            remedy="name the instance first, as in 'maintroute verify INSTANCE FILE'",
        )
    batch = options.load_instance(instance).batch
    found = verify(batch, certificate)
    if as_json:
        keys = ("valid", "claim", "objective", "lower_bound", "reason")
        print_json({key: getattr(found, key) for key in keys})
    elif found.valid:
        say(f"{batch.name}, {certificate}: valid, checked in {found.seconds:.2f} s", "bold green")
        if found.claim == "infeasible":
            say("no routes keep every rule")
        if found.objective is not None:
            kind = "optimal" if found.claim == "optimal" else "feasible"
            say(f"its routes are {kind}, with an objective of {figure(found.objective)}")
        if found.claim != "infeasible":
            say(f"lower bound on the objective {figure(found.lower_bound)}")
        if promises := promises_in_words(batch):
            say(f"it rests on the promises of {promises}")
    else:
        say(f"{batch.name}, {certificate}: not valid", "bold red")
        say(found.reason, "red")
    return 0 if found.valid else 1


def _show_result(instance: Instance, result: Result, *, as_json: bool) -> None:
    """Print the verdict, the costs, the routes, the skipped sites and the slack."""
    if as_json:
        print_json(result_with_geometry(instance, result))
        return
    print_verdict(instance.batch, result)
    may_skip = OptionalVisits.name in rules_of(instance.batch)
    measure = "objective" if beyond_transport(instance.batch) else "transport cost"
    if found := result.evaluation:
        if parts := [("cost of skipping", found.skip_cost)] * may_skip + [*found.costs.items()]:
            terms = [
                f"transport cost {figure(found.transport_cost)}",
                *(f"+ {name} {figure(cost)}" for name, cost in parts),
                f"= objective {figure(found.objective)}",
            ]
            say(("\n" if found.costs else " ").join(terms))
        say(
            f"{measure} {figure(found.objective)} + maintenance cost "
            f"{figure(found.maintenance_cost)} = {figure(found.total_cost)}"
        )
    if result.lower_bound is not None:
        say(f"lower bound on {measure} {figure(result.lower_bound)}")
    if found:
        print_trips(instance.batch, found)
        _print_skipped(found)
        print_slack(found)


def print_verdict(batch: Batch, result: Result) -> None:
    """Print the status with any trouble, and their cause."""
    took = f" in {result.seconds:.2f} s" if result.seconds else ""
    words, style = status_of(result)
    say(f"{batch.name}, {result.solver}: {words}{took}", style)
    if result.message:
        say(result.message, "red" if result.trouble else "")


def print_trips(batch: Batch, found: Evaluation) -> None:
    """Print a row for each vehicle that drives."""
    write, vehicles = time_writer(found), {vehicle.id: vehicle for vehicle in batch.vehicles}
    own_depots, rows = OwnDepots.name in rules_of(batch), []
    for trip in found.trips:
        times, vehicle, stops = trip.timeline, vehicles[trip.vehicle], list(trip.sites)
        if own_depots:
            end = [f"[{vehicle.end or vehicle.start}]"] * vehicle.returns
            stops = [f"[{vehicle.start}]", *stops, *end]
        clock = [write(times.departure), write(times.end), figure(times.waiting_hours)]
        figures = map(figure, (trip.km, trip.hours, trip.cost))
        rows.append((trip.vehicle, *clock * batch.has_clock, *figures, " ".join(stops)))
    timed = ("departs", "ends", "waits") * batch.has_clock
    say("")
    print_table(
        ("vehicle", *timed, "km", "hours", "transport" if found.costs else "cost", "sites"),
        rows,
        left=("vehicle", "sites"),
    )


def _print_skipped(found: Evaluation) -> None:
    rows = []
    for reason in dict.fromkeys(site.reason for site in found.skipped):
        sites = [site for site in found.skipped if site.reason == reason]
        named = abridged((site.site for site in sites), _MOST_SKIPPED, " ")
        rows.append((reason, figure(sum(site.skip_cost for site in sites)), named))
    if rows:
        say("")
        print_table(("skipped because", "cost", "sites"), rows, left=("skipped because", "sites"))


def print_slack(found: Evaluation) -> None:
    """Print each limit of the vehicles that drive, beside its use."""
    driven = {None, *(trip.vehicle for trip in found.trips)}
    rows, notes = [], []
    for name, rule in limits_with_slack(found).items():
        slacks = [s for s in found.slacks if s.constraint == name and s.vehicle in driven]
        if rule.scope is Scope.SITE and len(slacks) > _MOST_SITE_LIMITS:
            slacks.sort(key=lambda item: item.slack)
            slacks, rest = slacks[:_MOST_SITE_LIMITS], slacks[_MOST_SITE_LIMITS:]
            broken = sum(not item.holds for item in rest)
            notes.append(
                f"{name}: {counted(len(rest), 'more site')} with no less slack"
                f"{f', {broken} broken' if broken else ''}; --json has all"
            )
        digits = rule.digits and rule.digits + 1  # one more than elsewhere, as there is room
        rows += [
            (s.label, *(figure(x, digits) for x in (s.use, s.limit, s.slack)), _mark(s))
            for s in slacks
        ]
    say("")
    print_table(("constraint", "use", "limit", "slack", ""), rows, left=("constraint", ""))
    if any(s.binding for s in found.slacks):
        notes.append(f"binding: at most {BINDING_SHARE:.0%} of the limit is left")
    for note in notes:
        say(note, "dim")


def _mark(slack: Slack) -> Text:
    if not slack.holds:
        return plain("broken", "red")
    return plain("binding" if slack.binding else "", "yellow")


def solvers_command(as_json: Json = False) -> None:
    """List the solvers, with the rules that each takes and its parameters."""
    solvers = list_solvers().to_dict("records")
    if as_json:
        print_json({"solvers": solvers})
        return
    for solver in solvers:
        say(f"{solver['name']}: {solver['summary']}", "bold")
        if solver["takes"]:
            say(f"Takes: {', '.join(solver['takes'])}")
        rows = [
            (item["name"], str(item["default"]).lower(), _meaning(item["meaning"], item["choices"]))
            for item in solver["parameters"]
        ]
        if rows:
            columns = ("parameter", "default", "meaning")
            print_table(columns, rows, left=columns)
        say("")


def _meaning(meaning: str, choices: list[str]) -> str:
    return f"{meaning} ({', '.join(choices)})" if choices else meaning
