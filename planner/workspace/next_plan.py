"""What a re-plan of a folder's plan starts from: all that the folder holds, and what is named."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from maintroute.instances.files import PathLike
from maintroute.instances.formats.tables.options import TableOptions
from maintroute.instances.instance import LoadedNetwork, Overrides
from maintroute.instances.region import parse_region, region_text
from maintroute.models.checks import InputError, unknown
from maintroute.models.faults import listed_faults
from maintroute.models.messages import Message, Setting
from maintroute.models.wording import abridged
from maintroute.planner.files.calendars import with_holidays_known
from maintroute.planner.files.networks import load_history
from maintroute.planner.files.settings_file import LocalSettings
from maintroute.planner.log.carry_over import aged, earlier_files, notice_overruled
from maintroute.planner.log.marks import with_marks
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.log.remainder import last_date, with_dates
from maintroute.planner.log.site_lists import same_sites, site_list
from maintroute.planner.model.history import (
    RecordedVisit,
    day_after,
    entry_key,
    failed_sites,
    merged_history,
    notice_visits,
    site_and_date,
)
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.workspace.changed_network import changed_network
from maintroute.planner.workspace.origins import Origin, Try
from maintroute.planner.workspace.plan_folder import PlanFolder
from maintroute.planner.workspace.reroutes import KeptRerouting

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Changes:
    """What `maintroute.compare.replan_folder` is to change. All else stays as it was.

    Parameters
    ----------
    sites
        A table that replaces the whole list of sites. None keeps the list.
    overrides
        The other parts of the network to replace, and how to read tables.
    history
        Files of entries to add to the log.
    replace_history
        Whether those take the place of all earlier files, for the new plan and its re-plans. What
        was recorded in the dashboard stays.
    start
        The new day 0. With None it is the latest of the day after the log's last entry, the earlier
        plan's start, ``not_before``, and today, unless the earlier plan has ended. While a failure
        waits under ``respond_days``, only the log and today count.
    not_before
        The earliest date to start on, if ``start`` is None.
    days
        The length of the new horizon. With None it ends when the earlier one does.
    assume_planned
        Take the earlier plan's stops before the start as made, where they have no entry. That does
        not hold for a stop that a rerouting dropped, or whose vehicle was away or site retired.
    by_road
        Drop the stored distances, for a caller that adds new ones itself. To re-plan on a road map,
        give ``overrides.roads`` instead.
    """

    sites: PathLike | None = None
    overrides: Overrides = field(default_factory=Overrides)
    history: Sequence[PathLike] = ()
    replace_history: bool = False
    start: date | None = None
    not_before: date | None = None
    days: int | None = None
    assume_planned: bool = False
    by_road: bool = False


class NextPlan(NamedTuple):
    """The arguments of `make_plan`, and what to save with its plan.

    The scheduler and the router in ``settings`` are as stored: check them before they are run.
    """

    network: Network
    settings: PlanSettings
    history: tuple[RecordedVisit, ...]
    origin: Origin


def next_plan(folder: PlanFolder, earlier: Try, changes: Changes) -> NextPlan:
    """The rest of a saved plan's horizon, with every entry of its log. Nothing is written."""
    now = folder.logs.progress(earlier)
    overrides = changes.overrides
    if changes.sites and overrides.region is None:
        overrides = replace(overrides, region=parse_region(earlier.origin.region))
    loaded = changed_network(now.unmarked, changes.sites, overrides, changes.by_road)
    tables = LocalSettings(words=earlier.origin.words).completing(overrides).tables
    region = region_text(overrides.region) or earlier.origin.region
    origin = Origin(parent=earlier.number, words=dict(tables.words), region=region)
    sites = site_list(loaded.network.sites)
    log = folder.logs.of_sites(sites, origin)
    if not log.has(now.family):
        raise InputError(
            f"{changes.sites}: has too few sites in common with plan {earlier.number}",
            field="network",
            remedy="check the file, or make a new plan for another network",
        )
    from_files = _read(changes.history, loaded, log, tables, changes.start)
    uploaded = earlier_files(log, from_files, changes.replace_history)
    if not changes.replace_history:
        left = _left_in_workbooks(folder, loaded, log, from_files, tables, changes.start)
        from_files = merged_history(left, from_files)
    notice_overruled(from_files, log.recorded)
    entries = merged_history(uploaded, from_files, log.recorded)
    assumed = log.still_assumed(now.family, now.plan.history)
    start = changes.start or next_start(now, (*assumed, *entries), changes.not_before)
    if changes.start is None and changes.not_before is None and start < date.today():
        today = Setting("start", date.today()), Setting("days", ...)
        _log.warning("the plan's horizon is past, so it starts on %s; see %s and %s", start, *today)
    days = _days_left(now.plan, start, entries) if changes.days is None else changes.days
    unmade = _never_made(now, folder.reroutes.of_plan(earlier.number))
    assumed += _unrecorded(now, loaded.network, from_files, start, changes.assume_planned, unmade)

    # Sites that are new to the list, and have no date, are new when the plan starts.
    network = aged(loaded.network, log.new_on(now.family), start)
    network, marks = with_marks(with_dates(network, dict.fromkeys(network.index, start)), log.marks)
    history = tuple(log.usable(merged_history(assumed, entries), network, start))
    origin = replace(
        origin, from_files=from_files, replaces_history=changes.replace_history, marks=tuple(marks)
    )
    if not (from_files or changes.replace_history) and sites is site_list(now.plan.network.sites):
        origin = replace(origin, family=now.family)
    settings = replace(now.plan.settings, start=start, days=days, is_replan=True)
    if settings.calendar.known_until:
        settings = with_holidays_known(settings)
    return NextPlan(network, settings, history, origin)


def next_start(
    now: PlanProgress, entries: Collection[RecordedVisit], not_before: date | None
) -> date:
    """The day after the last entry, but no day that is gone, unless the whole horizon is.

    A failure that must be answered does not wait for ``not_before`` or the earlier plan's start.
    """
    plan, today = now.plan, date.today()
    soonest = today if today <= last_date(plan) else plan.start
    respond_days = plan.settings.respond_days
    in_service = {site.id for site in plan.network.sites if (site.retired or date.max) > soonest}
    dead = (failed_sites(entries) & in_service) - now.retired_on(soonest)
    if respond_days is None or not dead:
        return max(soonest, plan.start, not_before or date.min, day_after(entries))
    if respond_days == 0:  # the day of a failure is then the only one for its visit
        visits = (entry for entry in entries if entry.is_visit)
        return max(soonest, day_after(visits), *(entry.date for entry in entries))
    return max(soonest, day_after(entries))


def _read(
    paths: Sequence[PathLike],
    loaded: LoadedNetwork,
    log: NetworkLog,
    tables: TableOptions,
    start: date | None,
) -> tuple[RecordedVisit, ...]:
    """The entries of some files. A site that no list of the folder ever had is a bad row."""
    entries = load_history(loaded, paths, tables, keep_misfits=True, start=start)
    known = log.known_sites | loaded.left_out
    strangers = [entry for entry in entries if entry.site not in known]
    if strangers and not tables.skip_bad_rows:
        faults = (
            (entry.source, str(unknown("site", entry.site, known if k < 10 else ())))
            for k, entry in enumerate(strangers)
        )
        raise InputError(
            listed_faults(faults),
            field="history",
            remedy=Message("%s keeps such rows in the log, uncounted", Setting("skip_bad_rows")),
        )
    return entries


def _left_in_workbooks(
    folder: PlanFolder,
    loaded: LoadedNetwork,
    log: NetworkLog,
    from_files: Sequence[RecordedVisit],
    tables: TableOptions,
    start: date | None,
) -> list[RecordedVisit]:
    """What crews wrote into the folder's own workbooks, and the log has never had."""
    had = {entry_key(entry): entry for entry in (*log.visits, *from_files)}
    settled = had.keys() | log.withdrawn
    found: list[RecordedVisit] = []
    for path in folder.filled_workbooks(had.values()):
        entries = _read([path], loaded, log, tables, start)
        if new := [e for e in entries if entry_key(e) not in settled]:
            _log.warning("%s is filled in; entries taken into the log: %d", path, len(new))
        notice_visits(
            f"{path}: the log says otherwise of these, and counts unless the file is given as "
            "the history",
            [entry for entry in entries if had.get(entry_key(entry), entry) != entry],
        )
        found += new
    return found


def _days_left(plan: Plan, start: date, entries: Sequence[RecordedVisit]) -> int:
    if start <= (last := last_date(plan)):
        return (last - start).days + 1
    cause = f"nothing is left to plan from {start}, as the plan ends on {last}"
    if late := [f"{e.site} on {e.date} ({e.source})" for e in entries if e.date > last]:
        cause += f"; the log has {abridged(late, 3)}"
    remedy = Message("%s sets a new horizon", Setting("days", ...))
    raise InputError(cause, field="start", remedy=remedy)


def _never_made(now: PlanProgress, kept: Mapping[int, KeptRerouting]) -> set[tuple[str, date]]:
    """The stops that a rerouting dropped, and those of an absent vehicle or a retired site."""
    found = set()
    for number, cycle in enumerate(now.plan.cycles, 1):
        away = now.away_on(cycle.date)
        sites = [site for t in cycle.evaluation.trips if t.vehicle in away for site in t.sites]
        if number in kept:
            sites = [skipped["site"] for skipped in kept[number].dropped]
        found |= {(site, cycle.date) for site in (*sites, *now.retired_on(cycle.date))}
    return found


def _unrecorded(
    now: PlanProgress,
    network: Network,
    entries: Sequence[RecordedVisit],
    start: date,
    assume: bool,
    unmade: Collection[tuple[str, date]],
) -> list[RecordedVisit]:
    """The stops before ``start`` with no entry, if they are taken as made. A notice counts them."""
    ids = same_sites(site_list(now.plan.network.sites), site_list(network.sites))
    old_ids = {new: old for old, new in ids.items()}
    entries = [
        replace(entry, site=old_ids[entry.site]) for entry in entries if entry.site in old_ids
    ]
    unanswered = now.unrecorded_before(start, entries)
    if assume:
        notice_visits(
            "not taken as made, as the stop was dropped, its vehicle away or its site retired",
            [stop for stop in unanswered if site_and_date(stop) in unmade],
        )
        unanswered = [stop for stop in unanswered if site_and_date(stop) not in unmade]
    stops = [replace(stop, site=ids[stop.site]) for stop in unanswered if stop.site in ids]
    days = Counter(stop.date for stop in stops)
    listed = abridged((f"{count} on {day}" for day, count in days.items()), 4)
    if stops and assume:
        _log.warning("stops with no entry are taken as made: %s", listed)
    elif stops:
        _log.warning(
            "stops of the earlier plan count as not done if no visit or attempt is logged: "
            "%s; add what was done with %s, or take them as made with %s",
            *(listed, Setting("history", ...), Setting("assume_planned")),
        )
    return stops if assume else []
