"""A network with the retirements and absences of its log, and without them again."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import replace

from maintroute.models.wording import abridged
from maintroute.planner.log.records import Absence, Mark, Retirement
from maintroute.planner.model.fleet import days_off, with_days_off
from maintroute.planner.model.network import Network

_log = logging.getLogger(__name__)


def described(mark: Mark) -> str:
    """Such as ``s7 retires on 2027-03-01``."""
    if isinstance(mark, Retirement):
        return f"{mark.site} retires on {mark.date}"
    days = f"on {mark.first}" if mark.first == mark.last else f"from {mark.first} to {mark.last}"
    return f"{mark.vehicle} is away {days}"


def new_marks(network: Network, marks: Iterable[Mark]) -> list[Mark]:
    """Those that change a network. A site's own date of retirement goes before the log's."""
    open_sites = {site.id for site in network.sites if site.retired is None}
    away = {vehicle.id: days_off(vehicle) for vehicle in network.vehicles}
    return [
        mark
        for mark in marks
        if (
            mark.site in open_sites
            if isinstance(mark, Retirement)
            else mark.vehicle in away and (mark.first, mark.last) not in away[mark.vehicle]
        )
    ]


def with_marks(network: Network, marks: Collection[Mark]) -> tuple[Network, list[Mark]]:
    """The network with these marks, and those of them that changed it."""
    applied = new_marks(network, marks)
    if applied:
        _log.warning("taken in from the log: %s", abridged(map(described, applied)))
    _notice_overruled(network, marks)
    dates = {mark.site: mark.date for mark in applied if isinstance(mark, Retirement)}
    sites = [replace(s, retired=dates[s.id]) if s.id in dates else s for s in network.sites]
    fleet = [
        with_days_off(v, [*days_off(v), *((a.first, a.last) for a in _absences(applied, v.id))])
        for v in network.vehicles
    ]
    changed = replace(network, sites=tuple(sites), vehicles=tuple(fleet)) if applied else network
    return changed, applied


def without_marks(network: Network, applied: Collection[Mark]) -> Network:
    """The network as it was before `with_marks`, so that a mark can be taken back."""
    if not applied:
        return network
    retired = {mark.site for mark in applied if isinstance(mark, Retirement)}
    sites = [replace(s, retired=None) if s.id in retired else s for s in network.sites]
    fleet = [
        with_days_off(v, [days for days in days_off(v) if Absence(v.id, *days) not in applied])
        for v in network.vehicles
    ]
    return replace(network, sites=tuple(sites), vehicles=tuple(fleet))


def _absences(marks: Iterable[Mark], vehicle: str) -> list[Absence]:
    return [mark for mark in marks if isinstance(mark, Absence) and mark.vehicle == vehicle]


def _notice_overruled(network: Network, marks: Iterable[Mark]) -> None:
    own = {site.id: site.retired for site in network.sites if site.retired}
    fleet = {vehicle.id for vehicle in network.vehicles}
    unused = [
        mark
        for mark in marks
        if (
            own.get(mark.site, mark.date) != mark.date
            if isinstance(mark, Retirement)
            else mark.vehicle not in fleet
        )
    ]
    if unused:
        _log.warning(
            "the log says this, but the list has another date or the fleet no such vehicle: %s",
            abridged(map(described, unused)),
        )
