"""The tables of a report, as a reader sees them."""

from collections.abc import Mapping
from typing import Any

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.statistics import SIGNIFICANCE, instances_needed
from maintroute.compare.analysis.tables import went_wrong
from maintroute.compare.report.text import MISSING, TextTable, decimal
from maintroute.models.messages import counted
from maintroute.models.routing.constraints import beyond_transport

Row = Mapping[Any, Any]

_CERTIFIED = " A reference is certified if its certificate was verified when this table was made."


def text_tables(whole: Comparison) -> dict[str, TextTable]:
    """The tables that there are rows for, by name. That of a shorter budget ends in its seconds."""
    tables = {"baseline": _baseline(whole)} if len(whole.baseline) else {}
    longest, *shorter = reversed(whole.time_limits)
    if shorter:
        tables["budgets"] = _budgets(whole)
    for seconds in (longest, *shorter):
        part = whole.at(seconds)
        own = {"gaps": _gaps(part), "speed": _speed(part), "tests": _tests(part)}
        for name, table in (own | {"instances": _instances(part)}).items():
            title = f"{table.title} at {seconds:g} s" if shorter else table.title
            if table.rows:
                key = name if seconds == longest else f"{name} {seconds!r}"
                tables[key] = table._replace(title=title)
    if whole.references["infeasible"].any():
        tables["infeasible"] = _infeasible(whole)
    return tables


def _baseline(comparison: Comparison) -> TextTable:
    counts = "new_failures", "wins", "ties", "losses", "same_routes"
    rows = [
        (
            *(row["solver"], row["change"], decimal(row["mean_change_percent"])),
            *(*(decimal(row[name], 0) for name in counts), f"{row['p_holm']:.2g}"),
        )
        for row in comparison.baseline.to_dict("records")
    ]
    return TextTable(
        "Change from the baseline",
        "Each run beside the baseline's of the same solver, instance, seed and budget. A solver is "
        "worse if it fails where it did not, or loses a two-sided Wilcoxon signed-rank test over "
        f"the runs, with Holm's correction at {SIGNIFICANCE:g}. Same: no change is shown.",
        (
            *("Solver", "Change", "Mean change %", "New failures"),
            *("Wins", "Ties", "Losses", "Same routes", "Holm p"),
        ),
        rows,
        words=(0, 1),
    )


def _budgets(whole: Comparison) -> TextTable:
    cells, wrong = (
        {},
        went_wrong(whole.runs).groupby([whole.runs["solver"], whole.runs["time_limit"]]).sum(),
    )
    for row in whole.summary.to_dict("records"):
        at, gap = (row["solver"], row["time_limit"]), decimal(row["mean_gap_percent"])
        cells[at] = f"{gap} ({wrong[at]} of {row['runs']} went wrong)" if wrong[at] else gap
    return TextTable(
        "Mean gap by budget",
        f"In percent of the reference, over feasible runs: "
        f"{counted(len(whole.batches), 'instance')} and {counted(len(whole.study.seeds), 'seed')}. "
        "Each budget has runs of its own.",
        ("Solver", *(f"{seconds:g} s" for seconds in whole.time_limits)),
        [
            (solver, *(cells.get((solver, seconds), "not run") for seconds in whole.time_limits))
            for solver in whole.summary["solver"].unique()
        ],
    )


def reference_kind(reference: Row) -> str:
    """Where an instance's reference comes from, in words."""
    kind = "proved infeasible" if reference["infeasible"] else reference["reference_kind"]
    words = kind.replace("_", " ") if isinstance(kind, str) else "none known"
    return f"{words}, certified" if reference["certified"] else words


def objective_parts(comparison: Comparison) -> str:
    """Such as ``transport and skipping``. Nothing if every objective is just that of transport."""
    parts = ["transport", *beyond_transport(*comparison.batches)]
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if parts[1:] else ""


def _gaps(comparison: Comparison) -> TextTable:
    rows = [
        (
            row["solver"],
            decimal(row["mean_gap_percent"]),
            *(decimal(row[name], 0) for name in ("failures", "troubled", "runs")),
            _interval(row, "mean_gap"),
            *(decimal(row["median_gap_percent"]), _interval(row, "median_gap")),
            decimal(row["worst_gap_percent"]),
            *(decimal(100 * row[name], 1) for name in ("feasible_share", "optimal_share")),
        )
        for row in comparison.summary.to_dict("records")
    ]
    parts = objective_parts(comparison)
    measure = f"the objective ({parts})" if parts else "transport cost"
    return TextTable(
        "Gap to the reference",
        f"Gaps are on {measure}, over feasible runs alone: read them beside the failures. "
        "Mean, median and intervals are over instances, each with the mean of its seeds; the worst "
        "gap is that of a single run. An interval needs 2 instances for the mean and 6 for the "
        "median. Optimal is a share of the runs on instances with a proved optimum. "
        "Troubled runs crashed, were stopped or returned no sound routes; what they had reported "
        "in time counts.",
        (
            *("Solver", "Mean gap %", "Failures", "Troubled", "Runs", "95% interval of mean"),
            *("Median gap %", "95% interval of median", "Worst gap %", "Feasible %", "Optimal %"),
        ),
        rows,
    )


def _interval(row: Row, name: str) -> str:
    low, high = decimal(row[f"{name}_low"]), decimal(row[f"{name}_high"])
    return MISSING if low == MISSING else f"{low} to {high}"


def _speed(comparison: Comparison) -> TextTable:
    settings, cost = comparison.settings, "objective" if objective_parts(comparison) else "cost"
    rows = [
        (
            row["solver"],
            decimal(row["primal_integral_percent"]),
            decimal(100 * row["target_share"], 1),
            decimal(row["median_seconds_to_target"], 3).replace("∞", "not reached"),
            decimal(row["mean_seconds"], 3),
        )
        for row in comparison.summary.to_dict("records")
    ]
    return TextTable(
        "Speed",
        f"The primal integral is the mean of ({cost} - reference) / {cost} over the limit of "
        f"{settings['time_limit']:g} s, and counts 100% while there are no feasible routes. The "
        f"target is a gap of {settings['target_gap_percent']:g}%, which a failure never reaches.",
        ("Solver", "Primal integral %", "Reach the target %", "Median s to target", "Mean s a run"),
        rows,
    )


def _tests(comparison: Comparison) -> TextTable:
    failing = set(comparison.runs.loc[went_wrong(comparison.runs), "solver"])
    rows = [
        (
            f"{row['first']} against {row['second']}",
            _finding(row, failing),
            *(decimal(row[name], 0) for name in ("wins", "ties", "losses")),
            *(f"{row[name]:.2g}" for name in ("p_value", "p_holm")),
        )
        for row in comparison.tests.to_dict("records")
    ]
    return TextTable(
        "Paired tests",
        "Two-sided Wilcoxon signed-rank tests on each instance's mean gap, with Holm's correction "
        f"at {SIGNIFICANCE:g}. Wins are the first solver's. A failure ranks behind every gap. Too "
        f"few to tell: the two differ on fewer than {instances_needed(len(rows))} instances.",
        ("Pair", "Outcome", "Wins", "Ties", "Losses", "p", "Holm p"),
        rows,
        words=(0, 1),
    )


def _finding(test: Row, failing: set[str]) -> str:
    """That a test is open is not what there is to say of a solver that went wrong."""
    findings = [f"{test['better']} is better"] * (test["outcome"] == "significant")
    if names := [test[side] for side in ("first", "second") if test[side] in failing]:
        findings.append(f"runs of {'both' if names[1:] else names[0]} went wrong")
    return "; ".join(findings) or str(test["outcome"])


def _instances(comparison: Comparison) -> TextTable:
    solvers = list(comparison.summary["solver"])
    cells = (
        comparison.runs.groupby(["instance", "solver"])
        .agg(
            gap=("gap_percent", "mean"),
            failures=("failed", "sum"),
            troubled=("trouble", "count"),
            runs=("seed", "size"),
            status=("status", "first"),
            statuses=("status", "nunique"),
        )
        .to_dict("index")
    )
    rows = [
        (
            row["instance"],
            *(_cell(cells.get((row["instance"], solver))) for solver in solvers),
            *(decimal(row["reference"]), reference_kind(row), decimal(row["sites"], 0)),
        )
        for row in comparison.references.to_dict("records")
    ]
    return TextTable(
        "Mean gap by instance",
        "In percent of the reference, over the feasible seeds."
        + _CERTIFIED * bool(comparison.references["certified"].any()),
        ("Instance", *solvers, "Reference", "Kind", "Sites"),
        rows,
        words=(0, len(solvers) + 2),
    )


def _cell(runs: Row | None) -> str:
    if runs is None:
        return "not run"
    if (gap := decimal(runs["gap"])) == MISSING:
        gap = str(runs["status"]).replace("_", " ") if runs["statuses"] == 1 else "no gap"
        if runs["statuses"] == 1 and runs["failures"]:
            return gap
    counts = {"failed": runs["failures"], "troubled": runs["troubled"]}
    notes = ", ".join(f"{n} of {runs['runs']} {word}" for word, n in counts.items() if n)
    return f"{gap} ({notes})" if notes else gap


def _infeasible(comparison: Comparison) -> TextTable:
    rows = comparison.references.query("infeasible")[["instance", "cause"]].to_numpy().tolist()
    note = "No routes keep every rule there, so a run that finds none has not failed."
    return TextTable(
        "Instances that are proved infeasible", note, ("Instance", "Cause"), rows, (0, 1)
    )
