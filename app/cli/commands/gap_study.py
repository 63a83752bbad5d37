"""``maintroute gap-study``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import (
    Json,
    SolverName,
    SolverParams,
    TimeLimit,
    parse_params,
)
from maintroute.app.cli.options.gate import ProofOptions, Seeds
from maintroute.app.cli.terminal import figure, print_json, print_table, progress, say
from maintroute.compare.gaps_by_size import DEFAULT_SIZES, checked_files, gap_study
from maintroute.compare.gate.checking import DEFAULT_RUN_SECONDS
from maintroute.models.checks import InputError

_SIZES = ",".join(map(str, DEFAULT_SIZES))
_COLUMNS = (
    *("sites", "batches", "proved", "runs", "failed"),
    *("optimal %", "mean gap %", "worst %", "certified %", "troubled"),
)


def command(
    proofs: ProofOptions,
    solver: SolverName = "ga",
    sizes: Annotated[str, typer.Option(metavar="N,N,...", help="Sites a batch.")] = _SIZES,
    batches: Annotated[int, typer.Option(metavar="N", help="Batches of each size.")] = 3,
    seeds: Seeds = 5,
    time_limit: TimeLimit = DEFAULT_RUN_SECONDS,
    param: SolverParams = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write CSVs and the plot.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Is the GA near-optimal? Measure its gap, or any solver's, by the size of the batch."""
    try:
        site_counts = [int(size) for size in sizes.split(",")]
    except ValueError:
        raise InputError(f"--sizes needs whole numbers such as 5,10,20, not {sizes!r}") from None
    if out:
        checked_files(out)
    with progress("measuring") as step:
        study = gap_study(
            solver,
            sizes=site_counts,
            batches=batches,
            seeds=seeds,
            time_limit=time_limit,
            proof_time_limit=proofs.proof_time_limit,
            params=parse_params(param),
            cache=proofs.cache_path,
            progress=step,
        )
    if out:
        study.write(out)
    if as_json:
        tables = {"runs": study.runs, "summary": study.summary}
        print_json(
            {
                name: json.loads(table.to_json(orient="records", double_precision=15))
                for name, table in tables.items()
            }
        )
    else:
        rows = study.summary.itertuples(index=False)
        print_table(_COLUMNS, [(*r[:5], *(figure(x, 1) for x in r[5:9]), r[9]) for r in rows])
        say("The true mean gap lies between the mean gap and the certified one.", "dim")
