"""The edit of a network's log that each act of a crew or a planner makes.

An act may arrive hours after it was made. ``seen`` has the ids of the taps that its page showed or
had sent, and nothing else is corrected or taken back. It is None for an act on the log as it is.
"""

from collections.abc import Set
from dataclasses import replace
from datetime import date

from maintroute.models.checks import InputError, shown, unknown
from maintroute.planner.log.downtime import Absence, Downtime, Retirement
from maintroute.planner.log.items import FROM_FILE, Item, LogEdit, Record, Withdrawal
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.progress import PlanProgress, records_of_stop
from maintroute.planner.model.history import RecordedVisit, entry_key, site_and_date
from maintroute.planner.model.revisions import last_date

Seen = Set[str] | None

_UNSEEN = "this may have changed since your page showed it; reload the page, and tap again"


def at_stop(
    now: PlanProgress, stop: tuple[str, date], made: RecordedVisit | None, seen: Seen = None
) -> LogEdit:
    """``made`` is what happened at a stop. None withdraws the stop's record.

    It corrects a visit that was seen there. Any other, and a try in vain, stays in the log.
    """
    records = records_of_stop(now.log.records, *stop, now.counted)
    old = next((record for record in records if _is_seen(record, seen)), None)
    if made is None:
        # A second tap on Undo finds its record gone, which is no fault.
        if old is None and any(not seen or record.taps & seen for record in records):
            raise InputError(_UNSEEN)
        return _replacing(now.log, [old] if old else [])
    return _entered(now, Record(made, stop[1]), seen, old if old and old.visit.is_visit else None)


def entered(now: PlanProgress, made: RecordedVisit) -> LogEdit:
    """An entry that answers no stop: an unplanned visit, a failure or a note."""
    return _entered(now, Record(made), frozenset())


def _entered(
    now: PlanProgress, new: Record, seen: Seen, corrected: Record | None = None
) -> LogEdit:
    """The same entry counts once, with the notes of both."""
    made, log = new.visit, now.log
    now.check_entry(made)
    key = entry_key(made)
    rivals = [entry for entry in log.visits if made.is_visit and entry_key(entry) == key]
    filed = [v for v in rivals if v.activity != made.activity and v not in log.recorded]
    if (rivals and key in now.counted) or (filed and seen is not None and FROM_FILE not in seen):
        raise InputError(
            f"the log already has another visit to site {shown(made.site)} on {made.date}"
        )
    same = (key, made.activity)
    old = [
        r for r in log.records if r == corrected or (entry_key(r.visit), r.visit.activity) == same
    ]
    hidden = [entry for entry in log.uploaded if entry_key(entry) == key]
    made = _with_notes(made, [*hidden, *(record.visit for record in old)])
    planned = next((record.planned for record in (new, *old) if record.planned), None)
    gone = _replacing(log, old, by=made)
    return LogEdit([(now.series, Record(made, planned)), *gone.add], gone.drop)


def _replacing(log: NetworkLog, old: list[Record], by: RecordedVisit | None = None) -> LogEdit:
    """Records go, and so do their copies in workbooks, whether those are read before or after."""
    dropped, gone = _kept_as(log, *old), {record.visit for record in old} - {by}
    copies = [(series, kept) for series, kept, entry in log.from_files if entry in gone]
    copies += [
        (series, stored.visit)
        for series, stored, seen in log.held
        if isinstance(stored, Record) and isinstance(seen, Record) and seen.visit in gone
    ]
    return LogEdit([(series, Withdrawal(kept)) for series, kept in copies], dropped)


def _with_notes(made: RecordedVisit, replaced: list[RecordedVisit]) -> RecordedVisit:
    """An entry whose note comes after those of the entries that it replaces, oldest first."""
    note = made.note
    for earlier in (entry.note for entry in reversed(replaced)):
        if earlier and f"; {earlier}; " not in f"; {note}; ":
            is_repeated = not note or f"; {note}; " in f"; {earlier}; "
            note = earlier if is_repeated else f"{earlier}; {note}"
    return replace(made, note=note)


def withdrawn(
    log: NetworkLog, site: str, day: date, activity: str | None = None, seen: Seen = None
) -> LogEdit:
    """The entries of a site on a day, or the one with an activity, no longer count."""

    def is_meant(entry: RecordedVisit) -> bool:
        return site_and_date(entry) == (site, day) and activity in (None, entry.activity)

    keys = {entry_key(entry) for entry in log.visits if is_meant(entry)}
    if not keys and not seen:
        raise InputError(f"the log has no such entry for site {shown(site)} on {day}")
    records = [record for record in log.records if is_meant(record.visit)]
    if not all(_is_seen(record, seen) for record in records):
        raise InputError(_UNSEEN)
    # What this entry hides goes with it, but a file's other activities of that day stay.
    stay = {entry for entry in log.visits if not is_meant(entry)}
    filed = [(f, kept) for f, kept, e in log.from_files if entry_key(e) in keys and e not in stay]
    gone = _replacing(log, records)
    return LogEdit([*((series, Withdrawal(kept)) for series, kept in filed), *gone.add], gone.drop)


def retired(now: PlanProgress, site: str, day: date | None, seen: Seen = None) -> LogEdit:
    """A site retires on a day. None takes that back. A retirement is seen by its date."""
    if own := now.own_network.sites[now.plan.network.position(site)].retired:
        raise InputError(f"the list of sites retires {shown(site)} on {own}; change it there")
    logged = [r for r in now.log.downtimes if isinstance(r, Retirement) and r.site == site]
    if seen is not None and any(r.date != day and str(r.date) not in seen for r in logged):
        raise InputError(_UNSEEN)
    return LogEdit([(now.series, Retirement(site, day))] if day else [], _kept_as(now.log, *logged))


def away(now: PlanProgress, absence: Absence) -> LogEdit:
    """A vehicle is away."""
    if absence.vehicle not in (fleet := [vehicle.id for vehicle in now.plan.network.vehicles]):
        raise unknown("vehicle", absence.vehicle, fleet)
    if absence.last < absence.first:
        raise InputError(f"the last day, {absence.last}, is before the first", field="last")
    if absence.first > (last := last_date(now.plan)):
        raise InputError(f"{absence.first} is after the plan's last day, {last}", field="first")
    return LogEdit([(now.series, absence)])


def taken_back(log: NetworkLog, downtime: Downtime) -> LogEdit:
    """A retirement or an absence no longer holds."""
    return LogEdit(drop=_kept_as(log, downtime))


def _is_seen(record: Record, seen: Seen) -> bool:
    return seen is None or record.taps <= seen


def _kept_as(log: NetworkLog, *seen: Item | None) -> list[tuple[str, Item]]:
    return [(held.series, held.stored) for item in seen for held in log.held if held.seen == item]
