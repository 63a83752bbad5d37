"""``tune``."""

import shlex
from pathlib import Path
from typing import Annotated

from maintroute.app.cli.flags import (
    OUTPUT,
    Json,
    Seed,
    SolverName,
    SolverParams,
    TimeLimit,
    parse_pairs,
    parse_params,
)
from maintroute.app.cli.instance_options import InstanceNames, InstanceOptions
from maintroute.app.cli.study_options import ProofTimeLimit, Seeds, WorkerOptions, resumable
from maintroute.app.cli.terminal import err, figure, print_json, print_table, say
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.report.outputs import REPORT_NAME
from maintroute.compare.studies.tuning import DEFAULT_TRIALS, Tuning, tune
from maintroute.compare.study import DEFAULT_TIME_LIMIT
from maintroute.models.fields import Flag
from maintroute.models.messages import abridged, counted

_BEST_SHOWN = 5
_SPACE = Flag(
    "KEY=VALUES",
    "What to try: 1..50, 0.0..1.0, 1..1000:log or a,b,c. May be repeated. "
    "By default a built-in router's own.",
)


def tune_command(
    instances: InstanceNames,
    options: InstanceOptions,
    workers: WorkerOptions,
    solver: SolverName,
    space: Annotated[list[str] | None, _SPACE] = None,
    trials: Annotated[int, Flag("N", "How many sets of values to try.")] = DEFAULT_TRIALS,
    test: Annotated[
        list[str] | None,
        Flag("INSTANCE", "Measure on this, in place of half of the instances. May be repeated."),
    ] = None,
    param: SolverParams = None,
    seeds: Seeds = 1,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    proof_time_limit: ProofTimeLimit = DEFAULT_PROOF_SECONDS,
    seed: Seed = 0,
    out: Annotated[
        Path | None, Flag("DIR", "Keep the runs there, with the trials and a report."), OUTPUT
    ] = None,
    as_json: Json = False,
) -> None:
    """Tune a router's parameters on some instances, and measure the gain on the others."""
    with resumable(out) as advance:
        tuning = tune(
            options.load(instances),
            solver,
            parse_pairs("--space", "KEY=LOW..HIGH", space),
            trials=trials,
            test=options.load(test) if test else None,
            params=parse_params(param),
            seeds=seeds,
            time_limit=time_limit,
            proof_time_limit=proof_time_limit,
            seed=seed,
            jobs=workers.jobs,
            out=out,
            cluster=workers.cluster,
            isolation=workers.isolation,
            progress=advance,
        )
    if as_json:
        print_json(tuning.to_dict())
    else:
        _print_tuning(tuning)
    if out:
        say(f"The test's report is {out / REPORT_NAME}, beside trials.csv.", console=err)


def _print_tuning(tuning: Tuning) -> None:
    found = tuning.to_dict()
    say(f"The best of {counted(len(tuning.trials), 'trial')}, on {abridged(tuning.train, 3)}:")
    best = tuning.trials.sort_values(["failures", "above_best_percent"], kind="stable")
    print_table(
        ["trial", *tuning.params, "failed", "above best %"],
        [[*row[:-1], figure(row[-1])] for row in best[:_BEST_SHOWN].itertuples(index=False)],
    )
    say(f"\nThe test, on {abridged(tuning.test, 3)}:")
    print_table(
        ["values", "mean gap %", "failed"],
        [[n, figure(found[f"{n}_gap"]), found[f"{n}_failures"]] for n in ("default", "tuned")],
        left=["values"],
    )
    say(f"\n{tuning.verdict}")
    for notice in tuning.comparison.notices:
        say(notice, "yellow")
    if tuning.gain:
        say(f"The tuned router: {shlex.quote(tuning.comparison.settings['names']['tuned'])}")
