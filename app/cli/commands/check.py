"""``maintroute check``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from maintroute.app.cli.options.common import (
    Json,
    SolverName,
    SolverParams,
    TimeLimit,
    parse_params,
)
from maintroute.app.cli.options.gate import ProofOptions, Seeds
from maintroute.app.cli.options.instance import InstanceNames, InstanceOptions
from maintroute.app.cli.terminal import figure, plain, print_json, print_table, progress, say
from maintroute.compare.gate.checking import DEFAULT_RUN_SECONDS, check
from maintroute.instances.load import load_instances
from maintroute.instances.outputs import check_output

_VERDICT_COLUMNS = ("reference", "kind", "gap %", "at most %", "verdict")


def command(
    instances: InstanceNames,
    solver: SolverName,
    max_gap: Annotated[
        float,
        typer.Option(metavar="PERCENT", help="The largest gap on the objective that passes."),
    ],
    proofs: ProofOptions,
    options: InstanceOptions,
    time_limit: TimeLimit = DEFAULT_RUN_SECONDS,
    seeds: Seeds = 1,
    allow_overrun: Annotated[
        bool,
        typer.Option(
            "--allow-overrun",
            help="Judge a solver that has to be stopped by the routes that it reported in time.",
        ),
    ] = False,
    allow_infeasible: Annotated[
        bool,
        typer.Option(
            "--allow-infeasible", help="Let an infeasible instance pass, though it tests nothing."
        ),
    ] = False,
    threads: Annotated[int, typer.Option(metavar="N", help="Cores for each run.")] = 1,
    param: SolverParams = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    as_json: Json = False,
) -> None:
    """Gate a solver against exact optima: exit 1 if any run fails."""
    loaded = load_instances(instances, options.overrides(), rounding=options.rounding, strict=True)
    check_output("junit", junit)
    with progress("checking") as step:
        outcome = check(
            loaded,
            solver,
            max_gap=max_gap,
            time_limit=time_limit,
            proof_time_limit=proofs.proof_time_limit,
            seeds=seeds,
            allow_overrun=allow_overrun,
            allow_infeasible=allow_infeasible,
            threads=threads,
            params=parse_params(param),
            cache=proofs.cache_path,
            progress=step,
        )
    if junit:
        outcome.write_junit(junit)
    document = outcome.to_dict()
    if as_json:
        print_json(document)
    else:
        runs, failures = document["runs"], outcome.failures
        skipping = any(site.skip_cost is not None for item in loaded for site in item.batch.sites)
        columns = ("instance", "seed", "objective" if skipping else "cost", *_VERDICT_COLUMNS)
        print_table(columns, [_row(run) for run in runs], left=("instance", "kind", "verdict"))
        say("")
        for failure in failures:
            say(failure, "red")
        tally = f"{len(runs) - len(failures)} of {len(runs)} runs pass"
        verdict, style = ("passes", "bold green") if outcome.passed else ("fails", "bold red")
        say(f"{solver} {verdict} the gate at {max_gap:g}%: {tally}", style)
    raise typer.Exit(0 if outcome.passed else 1)


def _row(run: dict[str, Any]) -> tuple[object, ...]:
    no_solution = run["reference_kind"] == "proved" and run["reference"] is None
    return (
        run["instance"],
        run["seed"],
        figure(run["objective"]) if run["status"] in ("optimal", "feasible") else run["status"],
        "infeasible" if no_solution else figure(run["reference"]),
        (run["reference_kind"] or "-") + (", cached" if run["reference_cached"] else ""),
        figure(run["gap_percent"]),
        figure(run["certified_gap_percent"]),
        plain(run["verdict"], "green" if run["passed"] else "red"),
    )
