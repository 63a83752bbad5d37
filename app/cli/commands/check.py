"""The commands that put one router to the test: ``check``, ``gap-study`` and ``conform``."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from maintroute.app.cli.flags import (
    OUTPUT,
    Argument,
    CertificateFolder,
    Json,
    RuleNames,
    SolverName,
    SolverParams,
    TimeLimit,
    parse_params,
)
from maintroute.app.cli.instance_options import InstanceNames, InstanceOptions
from maintroute.app.cli.terminal import figure, plain, print_json, print_table, progress, say
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.conforming import DEFAULT_TIME_LIMIT, Finding, conformance
from maintroute.compare.gaps_by_size import DEFAULT_SIZES, checked_files, gap_study
from maintroute.compare.gate.checking import DEFAULT_RUN_SECONDS, check
from maintroute.compare.gate.optima import DEFAULT_CACHE
from maintroute.instances.outputs import check_output
from maintroute.models.checks import InputError
from maintroute.models.fields import Flag
from maintroute.models.loader import split_list
from maintroute.models.routing.constraints import beyond_transport

Seeds = Annotated[int, Flag("N", "Runs on each instance, with seeds from 0.")]

_PROOF_SECONDS = Flag("S", "Seconds for the proof on each instance.")
_CACHE = Flag("FILE", "Where proofs are kept. It can be committed.")
_VERDICT_COLUMNS = ("reference", "kind", "gap %", "at most %", "verdict")
_SIZES = ",".join(map(str, DEFAULT_SIZES))
_GAP_COLUMNS = (
    *("sites", "batches", "proved", "runs", "failed"),
    *("optimal %", "mean gap %", "worst %", "certified %", "troubled"),
)
_OUTCOME_STYLES = {"passed": "green", "failed": "bold red", "warned": "yellow", "skipped": "dim"}


@dataclass(frozen=True)
class ProofOptions:
    """How long proofs may take, and where they are kept."""

    proof_time_limit: Annotated[float, _PROOF_SECONDS] = DEFAULT_PROOF_SECONDS
    cache: Annotated[Path, _CACHE] = Path(DEFAULT_CACHE)
    no_cache: Annotated[bool, Flag("", "Read and write no cache of proofs.")] = False
    certificates: CertificateFolder = None

    @property
    def cache_path(self) -> Path | None:
        """The cache file, unless it is turned off."""
        return None if self.no_cache else self.cache


def check_command(
    instances: InstanceNames,
    solver: SolverName,
    max_gap: Annotated[float, Flag("PERCENT", "The largest gap on the objective that passes.")],
    proofs: ProofOptions,
    options: InstanceOptions,
    time_limit: TimeLimit = DEFAULT_RUN_SECONDS,
    seeds: Seeds = 1,
    allow_overrun: Annotated[
        bool,
        Flag("", "Judge a solver that has to be stopped by the routes that it reported in time."),
    ] = False,
    allow_infeasible: Annotated[
        bool, Flag("", "Let an infeasible instance pass, though it tests nothing.")
    ] = False,
    threads: Annotated[int, Flag("N", "Cores for each run.")] = 1,
    param: SolverParams = None,
    junit: Annotated[Path | None, Flag("FILE", "Write JUnit XML."), OUTPUT] = None,
    as_json: Json = False,
) -> int:
    """Gate a solver against exact optima: exit 1 if any run fails."""
    loaded = options.load(instances, strict=True)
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
            certificates=proofs.certificates,
            progress=step,
        )
    if junit:
        outcome.write_junit(junit)
    document = outcome.to_dict()
    if as_json:
        print_json(document)
    else:
        runs, failures = document["runs"], outcome.failures
        measure = "objective" if beyond_transport(*(item.batch for item in loaded)) else "cost"
        figures = outcome.rule_figures
        keys = dict.fromkeys(key for own in figures for key in own)
        further = (" ".join(key.split("_", 1)[::-1]) for key in keys)  # such as "stops slack"
        rows = [
            (*_row(run), *(figure(own.get(key)) for key in keys))
            for run, own in zip(runs, figures, strict=True)
        ]
        columns = ("instance", "seed", measure, *_VERDICT_COLUMNS, *further)
        print_table(columns, rows, left=("instance", "kind", "verdict"))
        say("")
        for failure in failures:
            say(failure, "red")
        tally = f"{len(runs) - len(failures)} of {len(runs)} runs pass"
        verdict, style = ("passes", "bold green") if outcome.passed else ("fails", "bold red")
        say(f"{solver} {verdict} the gate at {max_gap:g}%: {tally}", style)
    return 0 if outcome.passed else 1


def _row(run: dict[str, Any]) -> tuple[object, ...]:
    no_solution = run["reference_kind"] == "proved" and run["reference"] is None
    sources = [word for word in ("cached", "certified") if run[f"reference_{word}"]]
    return (
        run["instance"],
        run["seed"],
        figure(run["objective"]) if run["status"] in ("optimal", "feasible") else run["status"],
        "infeasible" if no_solution else figure(run["reference"]),
        ", ".join([run["reference_kind"] or "-", *sources]),
        figure(run["gap_percent"]),
        figure(run["certified_gap_percent"]),
        plain(run["verdict"], "green" if run["passed"] else "red"),
    )


def gap_study_command(
    proofs: ProofOptions,
    solver: SolverName = "ga",
    sizes: Annotated[str, Flag("N,N,...", "Sites a batch.")] = _SIZES,
    batches: Annotated[int, Flag("N", "Batches of each size.")] = 3,
    seeds: Seeds = 5,
    time_limit: TimeLimit = DEFAULT_RUN_SECONDS,
    param: SolverParams = None,
    rule: RuleNames = None,
    out: Annotated[Path | None, Flag("DIR", "Write CSVs and the plot."), OUTPUT] = None,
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
            rules=rule or (),
            sizes=site_counts,
            batches=batches,
            seeds=seeds,
            time_limit=time_limit,
            proof_time_limit=proofs.proof_time_limit,
            params=parse_params(param),
            cache=proofs.cache_path,
            certificates=proofs.certificates,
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
        print_table(_GAP_COLUMNS, [(*r[:5], *(figure(x, 1) for x in r[5:9]), r[9]) for r in rows])
        say("The true mean gap lies between the mean gap and the certified one.", "dim")


def conform_command(
    solver: Annotated[str, Argument("SOLVER", "Such as my_router.py:route.")],
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    param: SolverParams = None,
    rules: Annotated[str, Flag("NAME,...", "Rules of a real day to try, though undeclared.")] = "",
    as_json: Json = False,
) -> int:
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
        rows = [
            (check, plain(kind, _OUTCOME_STYLES[kind]), why)
            for check, kind, why in table.to_numpy()
        ]
        print_table(Finding._fields, rows, left=Finding._fields)
        say(", ".join(f"{counts[name]} {name}" for name in _OUTCOME_STYLES if name in counts))
    return 1 if "failed" in counts else 0
