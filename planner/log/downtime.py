"""Sites that retire and vehicles that are away, and a network with and without those."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date

from maintroute.models.messages import abridged, notify
from maintroute.planner.model.calendar import days_off, with_days_off
from maintroute.planner.model.network import Network


@dataclass(frozen=True)
class Retirement:
    """A site is out of service from a date on."""

    site: str
    date: date

    def __str__(self) -> str:
        return f"{self.site} retires on {self.date}"


@dataclass(frozen=True)
class Absence:
    """A vehicle is away from one date through another."""

    vehicle: str
    first: date
    last: date

    def __str__(self) -> str:
        first, last = self.first, self.last
        days = f"on {first}" if first == last else f"from {first} to {last}"
        return f"{self.vehicle} is away {days}"


Downtime = Retirement | Absence


def new_downtimes(network: Network, logged: Iterable[Downtime]) -> list[Downtime]:
    """Those that change a network. A site's own date of retirement goes before the log's."""
    open_sites = {site.id for site in network.sites if site.retired is None}
    away = {vehicle.id: days_off(vehicle) for vehicle in network.vehicles}

    def is_new(item: Downtime) -> bool:
        if isinstance(item, Retirement):
            return item.site in open_sites
        return item.vehicle in away and (item.first, item.last) not in away[item.vehicle]

    return list(filter(is_new, logged))


def with_downtimes(
    network: Network, logged: Collection[Downtime]
) -> tuple[Network, tuple[Downtime, ...]]:
    """The network with a log's retirements and absences, and those of them that changed it."""
    if applied := new_downtimes(network, logged):
        notify("taken in from the log: %s", abridged(map(str, applied)))
    _notice_overruled(network, logged)
    if not applied:
        return network, ()
    dates = {item.site: item.date for item in applied if isinstance(item, Retirement)}
    absences = [item for item in applied if isinstance(item, Absence)]
    sites = [replace(s, retired=dates[s.id]) if s.id in dates else s for s in network.sites]
    fleet = [
        with_days_off(
            v, [*days_off(v), *((a.first, a.last) for a in absences if a.vehicle == v.id)]
        )
        for v in network.vehicles
    ]
    return replace(network, sites=tuple(sites), vehicles=tuple(fleet)), tuple(applied)


def without_downtimes(network: Network, applied: Collection[Downtime]) -> Network:
    """The network as it was before `with_downtimes`, so that one can be taken back."""
    if not applied:
        return network
    retired = {item.site for item in applied if isinstance(item, Retirement)}
    sites = [replace(s, retired=None) if s.id in retired else s for s in network.sites]
    fleet = [
        with_days_off(v, [days for days in days_off(v) if Absence(v.id, *days) not in applied])
        for v in network.vehicles
    ]
    return replace(network, sites=tuple(sites), vehicles=tuple(fleet))


def _notice_overruled(network: Network, logged: Iterable[Downtime]) -> None:
    own = {site.id: site.retired for site in network.sites if site.retired}
    fleet = {vehicle.id for vehicle in network.vehicles}

    def is_overruled(item: Downtime) -> bool:
        if isinstance(item, Retirement):
            return own.get(item.site, item.date) != item.date
        return item.vehicle not in fleet

    if unused := [str(item) for item in logged if is_overruled(item)]:
        notify(
            "the log says this, but the list has another date or the fleet no such vehicle: %s",
            abridged(unused),
        )
