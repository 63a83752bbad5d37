"""``compare``, ``report`` and ``rerun``, and a comparison in the terminal."""

import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext
from functools import cache
from math import isnan
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.cells import cell_len
from rich.text import Text

from maintroute.app.cli.flags import (
    OUTPUT,
    Argument,
    CertificateFolder,
    Json,
    RuleNames,
    parse_numbers,
)
from maintroute.app.cli.instance_options import InstanceNames, InstanceOptions
from maintroute.app.cli.study_options import (
    CLUSTER,
    JOBS,
    ProofTimeLimit,
    Seeds,
    WorkerOptions,
    resumable,
)
from maintroute.app.cli.terminal import (
    err,
    figure,
    only_json,
    plain,
    print_json,
    say,
    screen,
    status_of,
)
from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS, GraveNotice
from maintroute.compare.harness import DEFAULT_SOLVERS, compare, rebuild_report
from maintroute.compare.report.outputs import REPORT_NAME
from maintroute.compare.report.sheets import objective_parts
from maintroute.compare.report.text import printable
from maintroute.compare.studies.merging import merge_studies
from maintroute.compare.studies.repeating import rerun
from maintroute.compare.study import DEFAULT_TARGET_PERCENT, DEFAULT_TIME_LIMIT
from maintroute.models.checks import InputError
from maintroute.models.fields import Flag
from maintroute.models.loader import split_list
from maintroute.models.messages import abridged, counted
from maintroute.models.routing.constraints import (
    BINDING_SHARE,
    Constraint,
    cost_names,
    limits_with_slack,
)
from maintroute.models.routing.result import Result

Row = Mapping[Any, Any]
Cells = list[Text]

_MOST_RUNS_SHOWN = 500
_SOLVERS = typer.Option(
    metavar="NAME,...",
    show_default=",".join(DEFAULT_SOLVERS),
    help="Built-in names, entry points, FILE.py:FUNCTION, MODULE:FUNCTION or exec:COMMAND. "
    "Each may begin with LABEL= and end in [KEY=VALUE,...]. May be repeated.",
)
_KINDS = {"proved": "proved optimal", "published": "published", "best_found": "best found"}
_PARTS = {"skip_cost": "skipping", "waiting_hours": "wait h"}  # shown where any run has some
_SHORTEST_LABEL = 7
_MOST_NOTES = 12
_LOG_LINES = 8
_OUR_FRAME = re.compile(
    r"\s*$|Extension modules"
    r'|  File "(<string>|.*/(models/loader|plugins/adapters|isolation/worker).py)", line \d+ in'
)


def compare_command(
    instances: InstanceNames,
    options: InstanceOptions,
    workers: WorkerOptions,
    solvers: Annotated[list[str] | None, _SOLVERS] = None,
    seeds: Seeds = 1,
    time_limit: Annotated[
        str, Flag("S,...", "Seconds for each run. With several, each run is made at each.")
    ] = f"{DEFAULT_TIME_LIMIT:g}",
    proof_time_limit: ProofTimeLimit = DEFAULT_PROOF_SECONDS,
    baseline: Annotated[
        Path | None,
        Flag("DIR", "An earlier --out folder. Exit with 1 if a solver is worse than it was there."),
    ] = None,
    certificates: CertificateFolder = None,
    target_gap: Annotated[
        float, Flag("PERCENT", "The gap that time to target waits for.")
    ] = DEFAULT_TARGET_PERCENT,
    out: Annotated[
        Path | None, Flag("DIR", "Keep the runs there, with CSV tables and a report."), OUTPUT
    ] = None,
    reuse: Annotated[
        bool, Flag("", "Keep your own routers' finished runs: nothing they read has changed.")
    ] = False,
    as_json: Json = False,
) -> int:
    """Compare solvers: cost gaps and constraint slack. With --out, a study can be resumed."""
    with resumable(out) as advance:
        comparison = compare(
            options.load(instances),
            [name for text in solvers for name in split_list(text)] if solvers else None,
            seeds=seeds,
            time_limit=parse_numbers("--time-limit", time_limit),
            proof_time_limit=proof_time_limit,
            certificates=certificates,
            baseline=baseline,
            jobs=workers.jobs,
            out=out,
            reuse=reuse,
            cluster=workers.cluster,
            isolation=workers.isolation,
            target_gap_percent=target_gap,
            progress=advance,
        )
    _print_study(comparison, out, as_json)
    return int((comparison.baseline["change"] == "worse").any())


def report_command(
    folders: Annotated[
        list[Path], Argument("DIR...", "The --out folder of compare, or several to merge."), OUTPUT
    ],
    out: Annotated[Path | None, Flag("DIR", "Merge the studies into this folder."), OUTPUT] = None,
    rule: RuleNames = None,
    certificates: Annotated[
        Path | None, Flag("DIR", "The certificates to verify. By default the study's own.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Rebuild a comparison's report and tables, or merge several, without running a router."""
    if out is not None:
        comparison = merge_studies(folders, out, rules=rule or (), certificates=certificates)
    elif folders[1:]:
        raise InputError("several studies need --out, the folder to merge them into")
    else:
        comparison = rebuild_report(folders[0], rules=rule or (), certificates=certificates)
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_comparison(comparison, with_runs=False)
    say(f"The report is {(out or folders[0]) / REPORT_NAME}.", console=err)


def rerun_command(
    folder: Annotated[Path, Argument("DIR", "The --out folder of compare.")],
    out: Annotated[Path, Flag("DIR", "Another folder, for the new study."), OUTPUT],
    yes: Annotated[bool, Flag("", "Run the code that the folder keeps, without asking.")] = False,
    jobs: Annotated[int, JOBS] = 1,
    cluster: Annotated[str | None, CLUSTER] = None,
    as_json: Json = False,
) -> None:
    """Repeat a study from its folder alone, and say which code and versions differ."""
    with ExitStack() as stack:

        def consent(lines: list[str]) -> bool:
            say("This study runs the following, with all your rights:", "yellow", err)
            for line in lines:
                say(f"  {printable(line)}", console=err)
            if not yes:
                say("Do you trust it? [y/N]", console=err)
            return yes or sys.stdin.readline().strip().lower() in ("y", "yes")

        bar = cache(lambda: stack.enter_context(resumable(out)))  # it would cover the question
        with only_json() if as_json else nullcontext():  # a rule may print
            comparison = rerun(
                folder, out, yes=consent, jobs=jobs, cluster=cluster, progress=lambda *n: bar()(*n)
            )
    _print_study(comparison, out, as_json)


def _print_study(comparison: Comparison, out: Path | None, as_json: bool) -> None:
    _print_logs(comparison)
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_comparison(comparison, with_runs=not out or len(comparison.runs) <= _MOST_RUNS_SHOWN)
    if out:
        say(
            f"The report is {out / REPORT_NAME}, beside runs.csv and the other tables.", console=err
        )


def print_comparison(comparison: Comparison, *, with_runs: bool = True) -> None:
    """Print the runs under their instances, what went wrong, the summary and the verdict."""
    for seconds in comparison.time_limits:
        part = comparison.at(seconds)
        runs = part.runs.to_dict("records")
        if comparison.time_limits[1:]:
            say(f"\nAt {seconds:g} s a run", "bold")
        if with_runs:
            _print_runs(part, runs)
        _print_notes(part, runs)
        _print_summary(part)
    say("")
    for sentence in comparison.verdict:
        _paragraph(sentence)
    for notice in comparison.notices:
        _paragraph(notice, "bold red" if isinstance(notice, GraveNotice) else "yellow")


def _print_logs(comparison: Comparison) -> None:
    """On standard error: the end of the log of each solver's first run that went wrong."""
    shown = set()
    for row in comparison.runs[comparison.runs["message"] != ""].to_dict("records"):
        run = comparison.run(row["instance"], row["solver"], row["seed"], row["time_limit"])
        if run.trouble and run.log.strip() and row["solver"] not in shown:
            shown.add(row["solver"])
            say(f"The log of {row['solver']} on {row['instance']} ends:", "dim", err)
            lines = [line for line in run.log.splitlines() if not _OUR_FRAME.match(line)]
            for line in lines[-_LOG_LINES:]:
                say(f"  {line[:200]}", "dim", err)


def _print_runs(comparison: Comparison, runs: Sequence[Row]) -> None:
    rules = limits_with_slack(*comparison.batches).values()
    slacks = [rule for rule in rules if comparison.runs[f"slack_{rule.name}"].notna().any()]
    seeds = ["seed"] * (len(comparison.settings["seeds"]) > 1)
    summed = objective_parts(comparison)
    parts = {name: title for name, title in _PARTS.items() if comparison.runs[name].gt(0).any()}
    parts = {f"cost_{name}": name for name in cost_names(*comparison.batches)} | parts
    header = ["solver", "status", *seeds, "objective" if summed else "cost", *parts.values()]
    header += ["gap %", "cert %", "s"]
    header += [f"{rule.heading} " for rule in slacks]
    rows = [
        [
            _word(run["solver"]),
            plain(*status_of(result)),
            *(plain(run[name]) for name in seeds),
            *(plain(_narrow(run[name], 2)) for name in ("objective", *parts)),
            *_figures(run, "gap_percent", "certified_gap_percent", "seconds"),
            *(_slack(run, result, rule) for rule in slacks),
        ]
        for run in runs
        for result in [comparison.result(run["instance"], run["solver"], run["seed"])]
    ]
    top, *lines = _aligned(header, rows, words=2)
    if screen.is_terminal and top.cell_len > screen.width:  # the times are missed least
        at = header.index("s")
        without = [row[:at] + row[at + 1 :] for row in rows]
        top, *lines = _aligned(header[:at] + header[at + 1 :], without, words=2)
    titles = {row["instance"]: _title(row) for row in comparison.references.to_dict("records")}
    shown = [top]
    for run, line in zip(runs, lines, strict=False):
        shown += [titles.pop(run["instance"]), line] if run["instance"] in titles else [line]
    screen.print(Text("\n").join(shown + lines[len(runs) :]), soft_wrap=True)
    measure = (
        f"The objective is {summed}, and gaps are on it"
        if summed
        else "Costs and gaps are those of transport"
    )
    _paragraph(
        f"{measure}; cert is the gap to the best proved bound. "
        f"From {slacks[0].label} on, the least slack is shown: * binds (at most "
        f"{BINDING_SHARE:.0%} is left), ! is broken."
        if slacks
        else "No run gave routes.",
        "dim",
    )


def _title(reference: Row) -> Text:
    certified = ", certified" * reference["certified"]
    if reference["infeasible"]:
        known = f"proved infeasible{certified}"
    elif kind := _KINDS.get(reference["reference_kind"]):
        known = f"reference {figure(reference['reference'])} ({kind}{certified})"
    else:
        known = "no reference"
    title = _word(reference["instance"], "bold")
    return title.append(f": {counted(reference['sites'], 'site')}, {known}", "not bold")


def _slack(run: Row, result: Result, rule: Constraint) -> Text:
    slacks = result.evaluation.slacks if result.evaluation else ()
    own = [item for item in slacks if item.constraint == rule.name]
    mark, style = ("*", "yellow") if any(item.binding for item in own) else (" ", "")
    if not all(item.holds for item in own):
        mark, style = "!", "red"
    return plain(_narrow(run[f"slack_{rule.name}"], rule.digits, 100) + mark, style)


def _print_notes(comparison: Comparison, runs: Sequence[Row]) -> None:
    """The notable messages, each once. Broken limits, which the table shows, get one a solver."""
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in sorted(runs, key=lambda row: (row["status"] != "error", not row["failed"])):
        run = comparison.run(row["instance"], row["solver"], row["seed"])
        if run.is_notable:
            cause = run.trouble if row["status"] == "violating" else row["message"]
            groups.setdefault((row["solver"], cause), []).append(row)
    if groups:
        say("")
    for (solver, _), rows in list(groups.items())[:_MOST_NOTES]:
        instances = abridged(dict.fromkeys(row["instance"] for row in rows), 3)
        differing = len({row["message"] for row in rows}) > 1
        _paragraph(f"{solver} on {instances}{', first' * differing}: {rows[0]['message']}", "dim")
    if len(groups) > _MOST_NOTES:
        say(f"... and {len(groups) - _MOST_NOTES} more messages: see --json or --out", "dim")


def _print_summary(comparison: Comparison) -> None:
    troubled = ["troubled"] * bool(comparison.summary["troubled"].any())
    header = ["solver", "runs", "feasible", "optimal", "failed", *troubled]
    header += ["mean gap %", "95% interval", "median", "worst"]
    rows = [
        [
            _word(row["solver"]),
            *_figures(row, "runs", "feasible", digits=0),
            plain("-" if isnan(row["optimal_share"]) else figure(row["optimal"], 0)),
            *(
                plain(figure(row[name], 0), "bold red" if row[name] else "")
                for name in ("failures", *troubled)
            ),
            *_figures(row, "mean_gap_percent"),
            plain(_interval(row["mean_gap_low"], row["mean_gap_high"])),
            *_figures(row, "median_gap_percent", "worst_gap_percent"),
        ]
        for row in comparison.summary.to_dict("records")
    ]
    say("")
    screen.print(Text("\n").join(_aligned(header, rows, words=1)), soft_wrap=True)
    if comparison.summary["failures"].any():
        _paragraph("Gaps are over feasible runs alone, so read them beside the failures.", "dim")


def _interval(low: float, high: float) -> str:
    return "-" if isnan(low) else f"{figure(low)}-{figure(high)}"


def _aligned(header: Sequence[str], body: Sequence[Cells], words: int) -> list[Text]:
    """The header, the rows, and a key to the solvers whose names had to be cut, as lines.

    The first ``words`` columns hold text. A figure is never cut or folded.
    """
    rows = [[plain(name, "bold") for name in header], *body]
    widths = [max(cell.cell_len for cell in column) for column in zip(*rows, strict=True)]
    width = screen.width if screen.is_terminal else max(screen.width, 120)
    space = 2 if sum(widths) + 2 * len(widths) <= width else 1
    widths[0] = min(widths[0], max(width - sum(widths[1:]) - space * len(widths), _SHORTEST_LABEL))
    names = dict.fromkeys(row[0].plain for row in body)
    key = {name: f"#{k} {name}" for k, name in enumerate(names, 1) if cell_len(name) > widths[0]}
    lines = []
    for name, *cells in rows:
        line = plain(key[name.plain]) if name.plain in key else name.copy()
        line.truncate(widths[0], overflow="ellipsis", pad=True)
        for place, cell in enumerate(cells, 1):
            padding = " " * (widths[place] - cell.cell_len)
            parts = (cell, padding) if place < words else (padding, cell)
            line = Text.assemble(line, " " * space, *parts)
        line.rstrip()
        lines.append(Text.assemble(" " * space, line))
    return lines + [plain(" " * space + entry, "dim") for entry in key.values()]


def _narrow(value: float, digits: int, large: float = 100_000) -> str:
    """A large figure does without decimals, which helps the table into 80 columns."""
    return figure(value, 0 if abs(value) >= large else digits)


def _figures(row: Row, *names: str, digits: int = 2) -> Cells:
    return [plain(figure(row[name], digits)) for name in names]


def _word(name: str, style: str = "") -> Text:
    return plain(name.replace("\n", "\\n"), style)


def _paragraph(text: str, style: str = "") -> None:
    screen.print(_word(text, style), soft_wrap=not screen.is_terminal)
