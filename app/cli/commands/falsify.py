"""``falsify``: the search for a small batch on which a router fails."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from maintroute.app.cli.flags import OUTPUT, Json, RuleNames, SolverName, SolverParams, parse_params
from maintroute.app.cli.study_options import WorkerOptions, resumable
from maintroute.app.cli.terminal import print_json, say
from maintroute.compare.gate.checking import DEFAULT_RUN_SECONDS
from maintroute.compare.studies.falsifying import (
    DEFAULT_BUDGET,
    DEFAULT_SITES,
    DEFAULT_TIME_LIMIT,
    falsify,
)
from maintroute.compare.study import MAX_RUNS
from maintroute.models.fields import Flag
from maintroute.models.loader import split_list
from maintroute.models.messages import counted


def falsify_command(
    solver: SolverName,
    out: Annotated[Path, Flag("DIR", "Keep the runs there, and the batches found."), OUTPUT],
    workers: WorkerOptions,
    max_gap: Annotated[float, Flag("PERCENT", "The largest gap that passes.")] = 0.0,
    budget: Annotated[
        float, Flag("S", "Seconds of search. A late failure gets half as many to shrink.")
    ] = DEFAULT_BUDGET,
    batches: Annotated[int, Flag("N", "The most batches to search.")] = MAX_RUNS,
    sites: Annotated[int, Flag("N", "The most sites of a batch.")] = DEFAULT_SITES,
    time_limit: Annotated[
        float, Flag("S", "Seconds for each run. A failure must repeat with at least 2.")
    ] = DEFAULT_TIME_LIMIT,
    seed: Annotated[int, Flag("N", "The seed of the batches. The router's is 0.")] = 0,
    constraints: Annotated[
        str | None, Flag("NAME,...", "The built-in rules to try. By default those it declares.")
    ] = None,
    param: SolverParams = None,
    rule: RuleNames = None,
    as_json: Json = False,
) -> int:
    """Find a small batch on which a solver fails the gate: exit 1 if there is one."""
    isolation = workers.isolation
    with resumable(out) as advance:
        outcome = falsify(
            solver,
            parse_params(param),
            max_gap=max_gap,
            rules=rule or (),
            constraints=None if constraints is None else split_list(constraints),
            budget=budget,
            batches=batches,
            sites=sites,
            time_limit=time_limit,
            seed=seed,
            out=out,
            jobs=workers.jobs,
            cluster=workers.cluster,
            isolation=isolation,
            progress=advance,
        )
    flags = ["--solver", solver, "--max-gap", f"{max_gap:.15g}"]
    flags += [word for pair in param or () for word in ("--param", pair)]
    flags += [word for name in rule or () for word in ("--rule", name)]
    flags += ["--time-limit", f"{time_limit:.15g}"] * (time_limit > DEFAULT_RUN_SECONDS)
    flags += ["--threads", str(isolation.threads)] * (isolation.threads > 1)
    document = outcome.to_dict()
    for entry in document["found"]:
        file = "./" * entry["file"].startswith("-") + entry["file"]
        entry["command"] = shlex.join(["maintroute", "check", file, *flags])
    if as_json:
        print_json(document)
    else:
        _print(document)
    return 1 if outcome.found else 0


def _print(document: Mapping[str, Any]) -> None:
    solver, tested, sizes = document["solver"], document["tested"], [*document["tested_by_sites"]]
    rules = ", ".join(f"{name} {count}" for name, count in document["tested_by_rule"].items())
    say(f"Batches that tested {solver}: {tested:,}, of up to {counted(int(sizes[-1]), 'site')}")
    say(f"Of those, with each rule: {rules or 'no rule was tried'}")
    for cause, count in document["untested"].items():
        say(f"Batches that tested nothing: {count:,} where {cause}", "yellow")
    for line in document["unconfirmed"]:
        say(f"Not confirmed: {line}", "yellow")
    for entry in document["found"]:
        size = f"{counted(entry['sites'], 'site')} and {counted(entry['vehicles'], 'vehicle')}"
        rules = f", with {', '.join(entry['rules'])}" * bool(entry["rules"])
        say(f"\n{solver} fails on {size}{rules}", "bold red")
        say(f"{entry['verdict']}: {entry['reason']}")
        if not entry["fully_shrunk"]:
            say("A simpler batch may fail too: try a larger --budget or --time-limit.", "dim")
        repeats = f"It failed again in {counted(entry['repeats'], 'run')}, and passed in none"
        say(f"{repeats}. To see it fail, with any traceback:\n  {entry['command']}")
    if not document["found"]:
        what = "no failure that repeats" if document["unconfirmed"] else "no failure"
        say(f"\nFound {what} at a gap of {document['max_gap_percent']:g}%.", "bold")
