"""The HTML page. It holds all that it needs, and no script."""

from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.execution.store import Lines
from maintroute.compare.execution.study import Task
from maintroute.compare.report import cards, figures
from maintroute.compare.report.sheets import counts_skipping, reference_kind
from maintroute.compare.report.text import TextTable, decimal, printable
from maintroute.models.routing.constraints import BINDING_SHARE, OptionalVisits, is_plain, rules_of
from maintroute.models.wording import abridged, counted

_MOST_ROWS = 2000  # of a table; the files beside the page have them all
_MOST_PROBLEMS = 50
_LOG_CHARACTERS = 3000


def page(
    comparison: Comparison, tables: Mapping[str, TextTable], streets: Mapping[Task, Lines]
) -> str:
    """The report. ``streets`` holds the lines of the runs that follow roads."""
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(decimal=decimal, counted=counted, printable=printable)
    problems, instances = _problems(comparison), _instances(comparison, streets)
    return templates.get_template("report.html.j2").render(
        comparison=comparison,
        settings=comparison.settings,
        tables=tables,
        charts=figures.charts(comparison),
        instances=instances,
        has_days=not all(is_plain(comparison.batch(shown["name"])) for shown in instances),
        may_skip=counts_skipping(comparison),
        problems=problems[:_MOST_PROBLEMS],
        problems_left_out=max(0, len(problems) - _MOST_PROBLEMS),
        has_streets=bool(streets),
        most_rows=_MOST_ROWS,
        most_solvers=figures.MOST_SOLVERS,
        side=cards.SIDE,
        binding_percent=round(100 * BINDING_SHARE),
    )


def _instances(comparison: Comparison, streets: Mapping[Task, Lines]) -> list[dict[str, Any]]:
    references = comparison.references.set_index("instance").to_dict("index")
    gaps = comparison.runs.set_index(list(Task._fields))["gap_percent"].to_dict()
    return [
        {
            "name": name,
            "sites": references[name]["sites"],
            "reference": references[name]["reference"],
            "kind": reference_kind(references[name]),
            "has_clock": comparison.batch(name).has_clock,
            "may_skip": OptionalVisits.name in rules_of(comparison.batch(name)),
            "runs": [_shown(comparison, task, gaps[task], streets.get(task)) for task in tasks],
        }
        for name, tasks in cards.shown_runs(comparison).items()
    ]


def _shown(comparison: Comparison, task: Task, gap: float, streets: Lines | None) -> dict[str, Any]:
    result = comparison.result(*task)
    found, batch = result.evaluation, comparison.batch(task.instance)
    return {
        "seed": task.seed,
        "result": result,
        "gap": gap,
        "card": None if found is None else cards.card(batch, found, streets),
    }


def _problems(comparison: Comparison) -> Sequence[dict[str, Any]]:
    """The runs that failed or misbehaved, gathered by solver, status and cause: errors first."""
    groups: dict[tuple[str, str, str], list[Task]] = {}
    for *words, failed in comparison.runs[[*Task._fields, "failed"]].itertuples(index=False):
        run = comparison.run(*words)
        if failed or run.trouble:
            groups.setdefault((words[1], run.result.status, run.trouble), []).append(Task(*words))
    problems = [
        {
            "solver": solver,
            "status": status,
            "runs": len(tasks),
            "instances": abridged(dict.fromkeys(task.instance for task in tasks), 4),
            "message": comparison.result(*tasks[0]).message,
            "log": comparison.run(*tasks[0]).log[-_LOG_CHARACTERS:].strip(),
        }
        for (solver, status, _), tasks in groups.items()
    ]
    return sorted(problems, key=lambda problem: problem["status"] != "error")
