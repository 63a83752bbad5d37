"""The items of a log as the rows that its files hold."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from maintroute.models.checks import InputError, identifier, shown
from maintroute.planner.log.records import Absence, Item, Record, Retirement, Withdrawal
from maintroute.planner.model.dates import calendar_date
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network_dict import history_from_dicts, history_to_dicts

_date = partial(calendar_date, "date")


def item_to_row(item: Item) -> dict[str, Any]:
    """The form that `item_from_row` reads back unchanged."""
    if isinstance(item, Retirement):
        return {"site": item.site, "retired": item.date.isoformat()}
    if isinstance(item, Absence):
        return {"vehicle": item.vehicle, "away": [item.first.isoformat(), item.last.isoformat()]}
    (row,) = history_to_dicts((item.visit,))
    if isinstance(item, Withdrawal):
        return {"withdrawn": row}
    return row | ({"planned": item.planned.isoformat()} if item.planned else {})


def item_from_row(row: Any) -> Item:
    """The item that a row describes."""
    match row:
        case {"site": site, "retired": day}:
            return Retirement(identifier("site", site), _date(day))
        case {"vehicle": vehicle, "away": [first, last]}:
            return Absence(identifier("vehicle", vehicle), _date(first), _date(last))
        case {"withdrawn": entry}:
            return Withdrawal(_entry(entry))
        case {"planned": planned, **rest}:
            return Record(_entry(rest), _date(planned))
        case Mapping():
            return Record(_entry(row))
    raise InputError(f"{shown(row)} is no item of a log")


def _entry(row: Any) -> RecordedVisit:
    return history_from_dicts([row])[0]
