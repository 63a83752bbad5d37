"""The files of a comparison's folder."""

import json
import re
from pathlib import Path

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.report.figures import charts
from maintroute.compare.report.plots import chart_paths, write_charts
from maintroute.compare.report.sheets import text_tables
from maintroute.compare.report.text import to_latex, to_markdown
from maintroute.compare.store import STORE_NAME, Lines, RunStore
from maintroute.compare.study import Study, Task
from maintroute.instances.files import PathLike, check_writable
from maintroute.instances.outputs import (
    Kind,
    adopt,
    check_output,
    is_unrecorded,
    write_csv,
    write_output,
)
from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting

REPORT_NAME = "report.html"

_TABLES = ("runs", "summary", "slack", "references", "tests", "profile", "instances")
_DOCUMENT = "comparison.json"
_FILES = (_DOCUMENT, REPORT_NAME, "tables.md", "tables.tex", *(f"{name}.csv" for name in _TABLES))


def check_outputs(folder: PathLike) -> None:
    """Refuse a folder that the files cannot be written to, before the runs that would fill it."""
    folder = Path(folder)
    files = [folder / name for name in _FILES]
    for name in (STORE_NAME, "logs/a.log"):
        check_writable(folder / name)
    if (folder / STORE_NAME).exists() and is_unrecorded(files[0], "maintroute-comparison"):
        kinds: dict[Path, Kind] = dict.fromkeys(chart_paths(folder), "plot")
        logs = folder.glob("logs/*_*_*_*.log")
        adopt(folder, kinds | dict.fromkeys([*files, *logs], "comparison"))
    check_output("comparison", *files)
    check_output("plot", *chart_paths(folder))


def check_apart(source: PathLike, out: PathLike | None) -> None:
    """Refuse to begin a study in a folder that it is made from, whose own it would hide."""
    if out is not None and Path(source).resolve() == Path(out).resolve():
        remedy = Message("name another %s", Setting("out"))
        raise InputError(f"{out}: holds the study that the new one is made from", remedy=remedy)


def write_outputs(comparison: Comparison, store: RunStore, folder: PathLike) -> None:
    """Write the tables, the logs and the report."""
    from maintroute.compare.report.page import page

    check_outputs(folder)
    study = comparison.study
    logs = _write_logs(comparison, study, Path(folder))
    for name in _TABLES:
        table = comparison.runs.assign(log=logs) if name == "runs" else getattr(comparison, name)
        write_csv(table, Path(folder, f"{name}.csv"), "comparison")

    def write(name: str, text: str) -> None:
        write_output(Path(folder, name), text, "comparison")

    # Not indented, which would take Python's slow encoder and twice the space.
    write(_DOCUMENT, json.dumps(comparison.to_dict(), allow_nan=False))
    tables = text_tables(comparison)
    write("tables.md", to_markdown([*tables.values()]))
    write("tables.tex", to_latex([*tables.values()]))
    drawn = charts(comparison)
    write(REPORT_NAME, page(comparison, tables, drawn, _streets(comparison, study, store)))
    write_charts(drawn, Path(folder))


def _streets(comparison: Comparison, study: Study, store: RunStore) -> dict[Task, Lines]:
    """The lines of the mapped runs that follow roads. The store keeps them for a rebuild."""
    from maintroute.compare.report.page import shown_runs, thinned

    shown = shown_runs(comparison.at(comparison.time_limits[-1]))
    drawn = {
        study.keys[task]: thinned(instance.route_lines(routes))
        for instance in study.instances
        if instance.roads is not None
        for task in shown.get(instance.batch.name, ())
        if (routes := comparison.result(*task).routes) is not None
    }
    if drawn:
        store.add_drawings(drawn)
    kept = store.drawings()
    return {task: kept[key] for task, key in study.keys.items() if key in kept}


def _write_logs(comparison: Comparison, study: Study, folder: Path) -> list[str]:
    """A file for each run that printed anything, and for every run its file's name or none."""
    names = []
    for task in map(Task._make, comparison.runs[list(Task._fields)].itertuples(index=False)):
        log, name = comparison.run(*task).log, ""
        if log.strip():
            words = (re.sub(r"[^A-Za-z0-9]+", "-", part).strip("-")[-40:] for part in task[:2])
            name = f"logs/{'_'.join(words)}_{task.seed}_{study.keys[task][:8]}.log"
            path = folder / name
            if not path.is_file() or path.read_bytes() != log.encode():
                write_output(path, log, "comparison")
        names.append(name)
    return names
