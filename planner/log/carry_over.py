"""What a new plan takes over from the earlier plans of its network."""

import logging
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from maintroute.models.wording import abridged
from maintroute.planner.log.marks import with_marks
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.records import Mark
from maintroute.planner.log.remainder import with_dates
from maintroute.planner.model.history import RecordedVisit, entry_key, merged_history, notice_visits
from maintroute.planner.model.inputs import default_start
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan

_log = logging.getLogger(__name__)


class Earlier(NamedTuple):
    """The plan that a new one changes, the name of its family, and whether it is a re-plan."""

    plan: Plan
    family: str
    is_replan: bool = False


class WithLog(NamedTuple):
    """What to plan from. ``marks`` are those of the log that ``network`` took in."""

    network: Network
    history: tuple[RecordedVisit, ...]
    marks: list[Mark]


def with_log(
    log: NetworkLog,
    network: Network,
    start: date | None,
    from_file: Sequence[RecordedVisit] = (),
    *,
    earlier: Earlier | None = None,
    replace_history: bool = False,
) -> WithLog:
    """A network with the ages of its sites and the log's marks, and its whole history.

    For one site and date, a crew's record counts before ``from_file``, that before earlier files,
    and those before what ``earlier`` assumed. ``replace_history`` drops the earlier files.
    """
    uploaded = earlier_files(log, from_file, replace_history)
    assumed = log.still_assumed(earlier.family, earlier.plan.history) if earlier else []
    logged = merged_history(assumed, uploaded, log.recorded)
    if logged or (earlier and earlier.is_replan):
        network = aged(network, log.new_on(earlier.family if earlier else None), start)
    usable, by_crews = log.usable(logged, network, start), set(log.recorded)
    history = merged_history(usable, from_file, [visit for visit in usable if visit in by_crews])
    notice_overruled(from_file, log.recorded)
    if usable and start is None:  # sites that are new to the list are new when the plan starts
        network = with_dates(network, dict.fromkeys(network.index, default_start(network, history)))
    if count := sum(not visit.assumed for visit in set(history) - set(from_file)):
        _log.warning("entries taken in from the network's log: %d", count)
    network, marks = with_marks(network, log.marks)
    return WithLog(network, history, marks)


def earlier_files(
    log: NetworkLog, from_file: Sequence[RecordedVisit], replace_history: bool
) -> tuple[RecordedVisit, ...]:
    """The entries of earlier files that still count. A notice names those that a new one undoes."""
    if replace_history:
        dropped = sorted(set(log.uploaded) - set(from_file), key=lambda visit: visit.date)
        notice_visits("these entries from earlier files are dropped, as was asked", dropped)
        return ()
    notice_visits("the file corrects these entries of the log", _differing(from_file, log.uploaded))
    return log.uploaded


def notice_overruled(from_file: Sequence[RecordedVisit], recorded: Sequence[RecordedVisit]) -> None:
    """Name the entries of a file of which a crew recorded something else."""
    notice_visits(
        "the file's entries give way to what was recorded on the page for the same day",
        _differing(from_file, recorded),
    )


def _differing(
    entries: Sequence[RecordedVisit], others: Sequence[RecordedVisit]
) -> list[RecordedVisit]:
    by_key = {entry_key(other): other for other in others}
    return [entry for entry in entries if by_key.get(entry_key(entry), entry) != entry]


def aged(network: Network, new_on: dict[str, date], start: date | None) -> Network:
    """Sites without a date were new when an earlier plan began, and not when this one does."""
    undated = [site for site in network.sites if not site.deployed and site.id in new_on]
    dates = {site.id: min(new_on[site.id], start or date.max) for site in undated}
    if told := [f"{site.id} on {dates[site.id]}" for site in undated if not site.last_serviced]:
        _log.warning("sites without a date were new when earlier plans say: %s", abridged(told, 3))
    return with_dates(network, dates)
