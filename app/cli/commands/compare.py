"""``maintroute compare``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json, TimeLimit
from maintroute.app.cli.options.instance import InstanceNames, InstanceOptions
from maintroute.app.cli.terminal import INTERRUPTED, err, print_json, progress, say
from maintroute.app.cli.views.comparison import print_comparison, print_logs
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.harness import (
    DEFAULT_SOLVERS,
    DEFAULT_TARGET_PERCENT,
    DEFAULT_TIME_LIMIT,
    compare,
)
from maintroute.compare.isolation.solver import DEFAULT_IMPORT_SECONDS, DEFAULT_MEMORY_MB, Isolation
from maintroute.compare.report.outputs import REPORT_NAME
from maintroute.solvers.plugins.loader import split_list

_MOST_RUNS_SHOWN = 500

_SOLVERS = typer.Option(
    metavar="NAME,...",
    show_default=",".join(DEFAULT_SOLVERS),
    help="Built-in names, entry points, FILE.py:FUNCTION, MODULE:FUNCTION or exec:COMMAND. "
    "Each may end in [KEY=VALUE,...]. May be repeated.",
)


def _flag(name: str, metavar: str, meaning: str) -> object:
    return typer.Option(name, metavar=metavar, help=meaning, rich_help_panel="The workers")


@dataclass(frozen=True)
class WorkerOptions:
    """Where runs take place, and within which limits."""

    jobs: Annotated[int, _flag("--jobs", "N", "Runs at a time on this machine.")] = 1
    cluster: Annotated[
        str | None, _flag("--cluster", "ADDRESS", "Run on this private Dask scheduler's workers.")
    ] = None
    memory_mb: Annotated[
        int, _flag("--memory-limit", "MB", "The memory cap of a router and its children.")
    ] = DEFAULT_MEMORY_MB
    threads: Annotated[int, _flag("--threads", "N", "Cores for each run.")] = 1
    grace: Annotated[
        float | None,
        _flag("--grace", "S", "From the time limit to the hard stop. By default 1 s plus 10%."),
    ] = None
    import_limit: Annotated[
        float, _flag("--import-limit", "S", "The longest that a router may take to import.")
    ] = DEFAULT_IMPORT_SECONDS


def command(
    instances: InstanceNames,
    options: InstanceOptions,
    workers: WorkerOptions,
    solvers: Annotated[list[str] | None, _SOLVERS] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run with seeds 0 to N - 1.")] = 1,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    proof_time_limit: Annotated[
        float,
        typer.Option(
            metavar="S", help="Seconds to prove a reference, where none is published or stored."
        ),
    ] = DEFAULT_PROOF_SECONDS,
    target_gap: Annotated[
        float, typer.Option(metavar="PERCENT", help="The gap that time to target waits for.")
    ] = DEFAULT_TARGET_PERCENT,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the runs there, with CSV tables and a report."),
    ] = None,
    reuse: Annotated[
        bool,
        typer.Option(
            "--reuse", help="Keep your own routers' finished runs: nothing they read has changed."
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Compare solvers: cost gaps and constraint slack. With --out, a study can be resumed."""
    try:
        with progress("runs") as advance:
            comparison = compare(
                options.load(instances),
                [name for text in solvers for name in split_list(text)] if solvers else None,
                seeds=seeds,
                time_limit=time_limit,
                proof_time_limit=proof_time_limit,
                jobs=workers.jobs,
                out=out,
                reuse=reuse,
                cluster=workers.cluster,
                isolation=Isolation(
                    memory_mb=workers.memory_mb,
                    threads=workers.threads,
                    grace_seconds=workers.grace,
                    import_seconds=workers.import_limit,
                ),
                target_gap_percent=target_gap,
                progress=advance,
            )
    except KeyboardInterrupt:
        kept = f"{out} keeps the finished runs, and the same command does the rest"
        say(f"interrupted; {kept if out else 'with --out, finished runs are kept'}", "yellow", err)
        raise typer.Exit(INTERRUPTED) from None
    print_logs(comparison)
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_comparison(comparison, with_runs=not out or len(comparison.runs) <= _MOST_RUNS_SHOWN)
    if out:
        say(
            f"The report is {out / REPORT_NAME}, beside runs.csv and the other tables.", console=err
        )
