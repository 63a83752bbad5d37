"""A network's log: tables of visits that were made, or crews' workbooks that were filled in."""

import os
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta

from maintroute.instances.instance import Overrides
from maintroute.instances.tables.cells import as_text, key
from maintroute.instances.tables.dates import read_dates
from maintroute.instances.tables.fields import ACTIVITY, DATE, HISTORY, NOTE, SITE
from maintroute.instances.tables.frames import TableSource, is_frame, name_of
from maintroute.instances.tables.ids import look_like_row_ids
from maintroute.instances.tables.options import TableOptions, meaning
from maintroute.instances.tables.table import Table, read_tables, unread_message
from maintroute.models.checks import InputError, collected_errors, located, shown
from maintroute.models.messages import Message, Setting, abridged, counted, notify
from maintroute.planner.files.networks import LoadedNetwork, open_network
from maintroute.planner.model.history import (
    ENTRY_NAMES,
    RecordedVisit,
    entry_key,
    ids_in_other_case,
    merged_history,
    misfits,
    not_yet,
    notice_visits,
    site_and_date,
)
from maintroute.planner.model.network import Network

CREW_COLUMN = "activity done"  # where this is the column's name, an empty cell is a visit to come
SITE_NOTES_COLUMN = "site notes"

# What a crews' workbook tells the crew. It needs no notice that these are not read back.
FOR_CREW = (
    *("order", "name", "address", SITE_NOTES_COLUMN, "arrival", "beginning", "leaving"),
    *("expected minutes", "opens", "closes", "break", "departure", "starts at", "ends at"),
    *("end of trip", "latitude", "longitude", "km to site", "back at depot", "navigation"),
)

_ByRow = dict[int, RecordedVisit]

_KNOWN = ", ".join(ENTRY_NAMES)
_MOST_WORDS = 5
_POSITION = ("latitude", "longitude")


def read_history(
    path: TableSource, options: TableOptions | None = None
) -> tuple[RecordedVisit, ...]:
    """Read a log of visits and failures from a table, or from a crews' workbook.

    The sites are not checked against a network. `load_network_and_history` does that.

    Parameters
    ----------
    path
        A table with ``site``, ``date``, ``activity`` and perhaps ``note``. All its sheets that have
        these are read. In a crews' workbook, a stop with neither an activity nor a note is no
        entry.
    options
        Settles what the file leaves ambiguous, and gives the user's own words for activities. None
        gives the defaults.

    Raises
    ------
    InputError
        With the file, the row and the cause.
    """
    return _read(path, options or TableOptions())


def load_network_and_history(
    source: TableSource | Network,
    history: TableSource | Iterable[TableSource],
    overrides: Overrides | None = None,
) -> tuple[Network, tuple[RecordedVisit, ...]]:
    """Load a network, and the log of its visits and failures, checked against each other.

    Entries for sites that are left out of the network, as by a region, are set aside with a notice.

    Parameters
    ----------
    source
        The network, as in `load_network`.
    history
        One file or several, as in `read_history`. If two have the same kind of entry for a site and
        a date, the later counts, with a notice.
    overrides
        Parts of the network to set or replace. Its ``tables`` hold for the history too.

    Returns
    -------
    tuple[Network, tuple[RecordedVisit, ...]]
        The network and the history, for `maintroute.solvers.make_plan`.

    Raises
    ------
    InputError
        With the file, the row and the cause. An entry for an unknown site is a bad row, and so are
        a visit or a failure before the site's deployment, and an entry that is dated after today.
    """
    overrides = overrides or Overrides()
    loaded = open_network(source, overrides)
    paths = [history] if isinstance(history, str | os.PathLike) or is_frame(history) else history
    return loaded.network, load_history(loaded, paths, overrides.tables)


def load_history(
    loaded: LoadedNetwork, paths: Iterable[TableSource], options: TableOptions
) -> tuple[RecordedVisit, ...]:
    """`load_entries`, but for the sites that are left out."""
    return set_aside_left_out(loaded, load_entries(loaded, paths, options))


def load_entries(
    loaded: LoadedNetwork,
    paths: Iterable[TableSource],
    options: TableOptions,
    *,
    keep_misfits: bool = False,
    start: date | None = None,
) -> tuple[RecordedVisit, ...]:
    """The entries in some files, for all sites of the source. One error has all their bad rows.

    A row is bad if its visit cannot have been made in the network, unless ``keep_misfits`` is set.
    So is an entry after today, unless it is before the ``start`` that a user chose.
    """
    entries: tuple[RecordedVisit, ...] = ()
    today = date.today()
    latest = start - timedelta(1) if start and start > today else today
    with collected_errors() as kept:
        for path in paths:
            with kept():
                found = _read(path, options, loaded, keep_misfits, latest)
                earlier = set(map(entry_key, entries))
                notice_visits(
                    f"{name_of(path)}: these visits stand in an earlier file too, "
                    "and this one counts",
                    [entry for entry in found if entry_key(entry) in earlier],
                )
                entries = merged_history(entries, found)
    if entries and loaded.ids_by_row:
        notify(
            "the ids of the sites go by row: if a row has been added, removed or moved since the "
            "visits were logged, they count for the wrong sites; give the sites a column of ids"
        )
    return entries


def set_aside_left_out(
    loaded: LoadedNetwork, entries: tuple[RecordedVisit, ...]
) -> tuple[RecordedVisit, ...]:
    """The entries, but for those of sites that are left out, which a notice names."""
    notice_visits(
        "these visits are to sites that are left out, and are set aside",
        [entry for entry in entries if entry.site in loaded.left_out],
    )
    return tuple(entry for entry in entries if entry.site not in loaded.left_out)


def _read(
    path: TableSource,
    options: TableOptions,
    loaded: LoadedNetwork | None = None,
    keep_misfits: bool = False,
    latest: date = date.max,
) -> tuple[RecordedVisit, ...]:
    visits: list[RecordedVisit] = []
    undone: list[tuple[date, str]] = []
    name = name_of(path)
    with located(name):
        tables = read_tables(path, HISTORY, options)
    with collected_errors() as kept:
        for table in tables:
            with kept(), located(table.source):
                found, rows = _entries(table)
                for row, entry in found.items():
                    if entry.date > latest:
                        table.reject(row, not_yet(entry.date))
                if loaded is not None:
                    found = _matched(table, found, loaded)
                if loaded is not None and not keep_misfits:
                    found = _by_place(table, found, loaded.network)
                    _reject_misfits(table, found, loaded)
                made = sorted(set(range(len(table))).difference(rows))
                visits += (found[row] for row in table.good_rows(made, need_one=not found))
                undone += ((d, f"{table.sheet} {table.place(r)}".strip()) for r, d in rows.items())
    visits = _once_each(name, visits)
    if unread := dict.fromkeys(label for table in tables for label in _unread(table)):
        notify("%s: %s", name, unread_message(unread))
    # The stops of a year's workbook that are still to come would hide those that were forgotten.
    last = max((visit.date for visit in visits), default=date.max)
    if due := [place for day, place in undone if day <= last]:
        listed = abridged(due, 4)
        stops = counted(len(due), "stop")
        notify("%s: there is no activity, and so no visit, at %s: %s", name, stops, listed)
    elif not visits:
        notify("%s: there are no visits under the header", name)
    return tuple(visits)


def _once_each(name: str, entries: list[RecordedVisit]) -> list[RecordedVisit]:
    """A row that was pasted twice must not make its site younger twice."""
    kept: dict[tuple[str, date, str, str], RecordedVisit] = {}
    repeated = []
    for entry in entries:
        same = (entry.site, entry.date, entry.activity, "" if entry.is_visit else entry.note)
        if (first := kept.setdefault(same, entry)) is not entry:
            repeated.append(entry)
            if entry.note not in first.note:
                kept[same] = replace(first, note="; ".join(filter(None, (first.note, entry.note))))
    notice_visits(f"{name}: these entries are repeated, and count once", repeated)
    visits = {site_and_date(visit): visit for visit in kept.values() if visit.is_visit}
    notice_visits(
        f"{name}: these visits have several activities, and each of them counts",
        [v for v in kept.values() if v.is_visit and v is not visits[site_and_date(v)]],
    )
    return list(kept.values())


def _entries(table: Table) -> tuple[_ByRow, dict[int, date]]:
    """The entry in each row that has one, and the date of each stop that a crew left empty."""
    cells, notes = table.cells(ACTIVITY), table.free_texts(NOTE, "; ")
    named = {cell: meaning(cell, table.options.words) for cell in set(cells)}
    empty = []
    if _is_of_crew(table):
        named[""] = "not done"  # so that a note is kept
        empty = [row for row, cell in enumerate(cells) if cell == "" and not notes[row]]
    strange = [as_text(cell) for cell in dict.fromkeys(cells) if cell != "" and not named[cell]]
    own_words = Setting("words", dict.fromkeys(strange[:_MOST_WORDS], "ACTIVITY"))
    hint = Message("%s says what a word of your own means", own_words)
    sites, dates = table.texts(SITE), read_dates(table, DATE)
    entries = {}
    for row in sorted(set(range(len(table))).difference(empty)):
        site, day, name = sites[row], dates[row], named[cells[row]]
        if day is None:
            table.reject_cell(row, DATE, "empty")
        if name is None:
            found = "empty" if cells[row] == "" else shown(cells[row])
            cause = f"{table.title(ACTIVITY)} is {found}, but must be one of {_KNOWN}"
            table.reject(row, cause, None if cells[row] == "" else hint)
        elif day and site.strip():
            source = f"{table.source}: {table.place(row)}"
            try:
                entries[row] = RecordedVisit(site, day, name, source=source, note=notes[row])
            except InputError as error:
                table.reject(row, str(error))
    return entries, {row: dates[row] or date.min for row in empty}


def _matched(table: Table, visits: _ByRow, loaded: LoadedNetwork) -> _ByRow:
    """The visits under the network's own ids."""
    network, left_out, _ = loaded
    names, ids = dict.fromkeys(v.site for v in visits.values()), left_out.union(network.index)
    if meant := ids_in_other_case(names, ids):
        listed = (f"{name} is {site}" for name, site in meant.items())
        table.notice_each("ids are matched in another case", listed, 4)
        visits = {row: replace(v, site=meant.get(v.site, v.site)) for row, v in visits.items()}
    if names and look_like_row_ids(names) and not look_like_row_ids(ids) and ids.isdisjoint(names):
        table.notice(
            f"its ids, such as {next(iter(names))}, seem to go by row in an earlier list of sites, "
            f"and cannot be matched safely; write the sites' own, such as {network.sites[0].id}"
        )
    return visits


def _by_place(table: Table, visits: _ByRow, network: Network) -> _ByRow:
    """Ids that go by row shift with the list, but a crews' workbook has each stop's position."""
    if not (_is_of_crew(table) and look_like_row_ids(network.index)):
        return visits
    columns = [table.column(table.names.index(name)) for name in _POSITION if name in table.names]
    at: dict[tuple[float, ...], list[str]] = {}
    for site in network.sites:
        at.setdefault((round(site.lat, 5), round(site.lon, 5)), []).append(site.id)
    moved = {}
    for row, visit in visits.items():
        place = tuple(round(c[row], 5) for c in columns if type(c[row]) in (int, float))
        if len(place) < 2 or visit.site in (there := at.get(place, [])):
            continue
        if len(there) == 1:
            moved[row] = replace(visit, site=there[0])
        elif visit.site in network.index:
            table.reject(row, f"the list's {visit.site} is not at {place[0]},{place[1]}")
    listed = (f"{visits[row].site} is {v.site}" for row, v in moved.items())
    table.notice_each("the list's rows have shifted, so sites are matched by position", listed, 4)
    return visits | moved


def _reject_misfits(table: Table, visits: _ByRow, loaded: LoadedNetwork) -> None:
    rows = [row for row, visit in visits.items() if visit.site not in loaded.left_out]
    for position, cause in misfits([visits[row] for row in rows], loaded.network).items():
        table.reject(rows[position], cause)


def _is_of_crew(table: Table) -> bool:
    return key(table.title(ACTIVITY)) == key(CREW_COLUMN)


def _unread(table: Table) -> list[str]:
    ours = FOR_CREW if _is_of_crew(table) else ()
    return [table.label(column) for column in table.unread() if table.names[column] not in ours]
