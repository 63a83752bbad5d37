"""A table of visits that were made, or a crews' workbook that has been filled in."""

import logging

from maintroute.instances.files import PathLike
from maintroute.instances.tables.fields import ACTIVITY, DATE, HISTORY, SITE
from maintroute.instances.tables.grid import Cell
from maintroute.instances.tables.header import key
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.reader import read_tables
from maintroute.instances.tables.table import Table
from maintroute.models.checks import located, shown
from maintroute.models.constraints import abridged
from maintroute.models.planning.history import ACTIVITY_NAMES, RecordedVisit

CREW_COLUMN = "activity done"  # where this is the column's name, an empty cell is a visit to come
NOT_DONE = "not done"

_SPELLINGS = {
    "simple_pm": "simplepm simple pmsimple spm simplemaintenance simplepreventivemaintenance "
    "簡易保養 簡單保養 簡易維護 簡單預防維護 简单保养",
    "complex_pm": "complexpm complex pmcomplex cpm complexmaintenance complexpreventivemaintenance "
    "複雜保養 複雜維護 複雜預防維護 复杂保养",
    "cm": "cm corrective correctivemaintenance repair repaired 維修 修理 故障維修 矯正維護 维修",
    NOT_DONE: "notdone skipped notvisited 未完成 未執行",
}
_ACTIVITIES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}

_log = logging.getLogger(__name__)


def read_history(path: PathLike, options: TableOptions | None = None) -> tuple[RecordedVisit, ...]:
    """The visits in a table with ``site``, ``date`` and ``activity``, from all its sheets.

    In a crews' workbook, a stop whose activity is left empty has not been visited. Raises
    `InputError` with the file, the row and the cause.
    """
    visits: list[RecordedVisit] = []
    undone: list[str] = []
    with located(path):
        tables = read_tables(path, HISTORY, options or TableOptions())
    for table in tables:
        with located(table.source):
            done, rows = _visits(table)
        visits += done
        undone += (f"{table.sheet} {table.place(row)}".strip() for row in rows)
    if undone:
        listed = abridged(undone, 4)
        _log.warning(
            "%s: %d stops have no activity, so are no visits: %s", path, len(undone), listed
        )
    elif not visits:
        _log.warning("%s: there are no visits under the header", path)
    return tuple(visits)


def _visits(table: Table) -> tuple[list[RecordedVisit], list[int]]:
    """The visits, and the rows of stops that were not made."""
    of_crew = key(table.title(ACTIVITY)) == key(CREW_COLUMN)
    cells = table.cells(ACTIVITY)
    named = {cell: _activity(cell, of_crew) for cell in set(cells)}
    sites, dates = table.texts(SITE), table.dates(DATE)
    for row, cell in enumerate(cells):
        if dates[row] is None:
            table.reject_cell(row, DATE, "empty")
        if named[cell] is None:
            found = "empty" if cell == "" else shown(cell)
            known = ", ".join(ACTIVITY_NAMES)
            table.reject(row, f"{table.title(ACTIVITY)} is {found}, but must be one of {known}")
    undone = [row for row, cell in enumerate(cells) if named[cell] == NOT_DONE]
    rows = table.good_rows(row for row, cell in enumerate(cells) if named[cell] != NOT_DONE)
    visits = [
        RecordedVisit(sites[row], day, name, source=f"{table.source}: {table.place(row)}")
        for row in rows
        if (day := dates[row]) and (name := named[cells[row]])
    ]
    return visits, undone


def _activity(cell: Cell, of_crew: bool) -> str | None:
    return NOT_DONE if cell == "" and of_crew else _ACTIVITIES.get(key(cell))
