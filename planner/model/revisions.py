"""A plan's later versions: the rest of its horizon, a cycle on another date, and what differs."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, NamedTuple

from maintroute.models.checks import InputError, shown
from maintroute.models.messages import abridged
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network, NetworkSite
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.replay import Work, evaluate_plan
from maintroute.planner.model.settings import PlanSettings

_NETWORK_PARTS = ("depot", "limits", "fuel_price", "break_time")
_HORIZON = ("start", "days", "is_replan")


def last_date(plan: Plan) -> date:
    """The end of a plan's horizon."""
    return plan.date_of(plan.settings.days - 1)


def remainder(plan: Plan, start: date) -> tuple[Network, PlanSettings]:
    """The network and the settings for the rest of a plan's horizon."""
    if start > (last := last_date(plan)):
        raise InputError(f"start: nothing is left to plan from {start}; the plan ends on {last}")
    # Sites without a date were new when the earlier plan began, not when this one does.
    network = with_dates(plan.network, dict.fromkeys(plan.network.index, plan.start))
    return network, replace(plan.settings, start=start, days=(last - start).days + 1)


def with_dates(network: Network, dates: Mapping[str, date]) -> Network:
    """The network, in which sites without a date of deployment get these."""

    def dated(site: NetworkSite) -> NetworkSite:
        if site.deployed or site.id not in dates:
            return site
        # The later of its two dates is the day on which a site is new.
        return replace(site, deployed=min(dates[site.id], site.last_serviced or date.max))

    return replace(network, sites=tuple(map(dated, network.sites)))


def assumed_visits(
    plan: Plan, start: date, answered: Collection[tuple[str, date]] = ()
) -> list[RecordedVisit]:
    """A plan's simulated visits before ``start``, taken as made.

    ``answered`` has the site and planned date of the stops that have a record. Those are left out,
    so that one made a day late does not count twice.
    """
    return [
        RecordedVisit(visit.site, cycle.date, visit.activity, assumed=True)
        for cycle in plan.cycles
        if cycle.date < start
        for visit in cycle.visits
        if (visit.site, cycle.date) not in answered
    ]


def move_cycle(plan: Plan, index: int, to: date) -> Plan:
    """The plan replayed with ``cycles[index]`` on another date. All routes and activities stay.

    A limit that the move breaks is among the new plan's violations.
    """
    _check_date(plan, plan.cycles[index], to)
    work = [_work(cycle) for cycle in plan.cycles]
    work[index] = replace(work[index], day=(to - plan.start).days)
    work.sort(key=lambda item: item.day)
    return evaluate_plan(plan.network, plan.settings, work, plan.history)


def _check_date(plan: Plan, moved: Cycle, to: date) -> None:
    if not plan.start <= to <= (last := last_date(plan)):
        raise InputError(f"{to} is outside the plan, which runs from {plan.start} to {last}")
    for number, cycle in enumerate(plan.cycles, 1):
        if cycle.date == to and cycle is not moved:
            raise InputError(f"cycle {number} is on {to} already, and a day has at most one")
    if to <= (latest := max((v.date for v in plan.history if v.is_visit), default=date.min)):
        raise InputError(f"{to} is not after the last recorded visit, on {latest}")
    for site in (plan.network.sites[i] for i in moved.positions(plan.network)):
        if (deployed := site.deployed) and to < deployed:
            raise InputError(f"{to} is before site {shown(site.id)} is deployed, on {deployed}")


def _work(cycle: Cycle) -> Work:
    routes = {trip.vehicle: trip.sites for trip in cycle.evaluation.trips}
    activities = {visit.site: visit.activity for visit in cycle.visits}
    return Work(cycle.day, routes, activities, cycle.left_out, cycle.geometry)


class _Listed(NamedTuple):
    """The ids that came, went or changed in a list."""

    added: list[str]
    removed: list[str]
    changed: list[str]


class _CycleChange(NamedTuple):
    """A date on which the two plans do not visit the same sites."""

    date: date
    sites_before: int
    sites_now: int
    added: list[str]
    removed: list[str]


@dataclass(frozen=True, kw_only=True)
class Differences:
    """Of the inputs, and of the work from the later plan's start on.

    Attributes
    ----------
    retired
        The sites whose date of retirement is new, with that date.
    settings
        The names of the settings and of the network's other parts that changed.
    new_entries, dropped_entries
        The log's entries that only the later plan counts, or only the earlier.
    cost_before, cost_now
        Of the cycles from ``start`` on.
    """

    start: date
    sites: _Listed
    vehicles: _Listed
    retired: dict[str, date]
    settings: list[str]
    new_entries: list[RecordedVisit]
    dropped_entries: list[RecordedVisit]
    cycles: list[_CycleChange]
    cost_before: float
    cost_now: float
    currency: str

    def to_dict(self) -> dict[str, Any]:
        """For JSON. Entries are counted."""
        return {
            "start": self.start.isoformat(),
            "sites": self.sites._asdict(),
            "vehicles": self.vehicles._asdict(),
            "retired": {site: day.isoformat() for site, day in self.retired.items()},
            "settings": self.settings,
            "new_entries": len(self.new_entries),
            "dropped_entries": len(self.dropped_entries),
            "cycles": [c._asdict() | {"date": c.date.isoformat()} for c in self.cycles],
            "cost_before": self.cost_before,
            "cost_now": self.cost_now,
        }

    def sentences(self, called: Callable[[str], str] = str) -> Iterator[str]:
        """All but the single cycles, for people. ``called`` words a setting's or entry's name."""
        change = self.cost_now - self.cost_before
        yield (
            f"From {self.start} on, the cost goes from {self.cost_before:,.0f} to "
            f"{self.cost_now:,.0f} {self.currency} ({change:+z,.0f})."
        )
        entries = {"New in the log": self.new_entries, "No longer counted": self.dropped_entries}
        named = {
            **{
                k: [f"{e.site} {called(e.activity)} on {e.date}" for e in v]
                for k, v in entries.items()
            },
            **{f"Sites {what}": ids for what, ids in self.sites._asdict().items()},
            "Sites retired": [f"{site} on {day}" for site, day in self.retired.items()],
            **{f"Vehicles {what}": ids for what, ids in self.vehicles._asdict().items()},
            "Settings changed": [*map(called, self.settings)],
        }
        for title, items in named.items():
            if items:
                yield f"{title} ({len(items)}): {abridged(items, 3 if title in entries else 8)}."
        if not self.cycles:
            yield "Every cycle keeps its date and its sites."


def differences(earlier: Plan, later: Plan) -> Differences:
    """What ``later`` changes of ``earlier``."""
    was, now = _sites(earlier), _sites(later)
    retired = {
        name: site.retired
        for name, site in now.items()
        if site.retired and name in was and site.retired != was[name].retired
    }
    was |= {name: replace(was[name], retired=day) for name, day in retired.items()}
    settings = [item.name for item in fields(PlanSettings) if item.name not in _HORIZON]
    counted, counts = ({v for v in plan.history if not v.assumed} for plan in (earlier, later))
    return Differences(
        start=later.start,
        sites=_listed(was, now),
        vehicles=_listed(*({v.id: v for v in plan.network.vehicles} for plan in (earlier, later))),
        retired=retired,
        settings=_unequal(earlier.settings, later.settings, settings)
        + _unequal(earlier.network, later.network, _NETWORK_PARTS),
        new_entries=[v for v in later.history if v in counts and v not in counted],
        dropped_entries=[v for v in earlier.history if v in counted and v not in counts],
        cycles=_cycle_changes(earlier, later),
        cost_before=sum(c.evaluation.total_cost for c in earlier.cycles if c.date >= later.start),
        cost_now=later.total_cost,
        currency=later.settings.currency,
    )


def _sites(plan: Plan) -> dict[str, NetworkSite]:
    network = with_dates(plan.network, dict.fromkeys(plan.network.index, plan.start))
    return {site.id: site for site in network.sites}


def _listed(was: Mapping[str, object], now: Mapping[str, object]) -> _Listed:
    return _Listed(
        [name for name in now if name not in was],
        [name for name in was if name not in now],
        [name for name in now if name in was and was[name] != now[name]],
    )


def _unequal(one: object, other: object, names: list[str] | tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(one, name) != getattr(other, name)]


def _cycle_changes(earlier: Plan, later: Plan) -> list[_CycleChange]:
    was, now = (
        {c.date: dict.fromkeys(v.site for v in c.visits) for c in p.cycles if c.date >= later.start}
        for p in (earlier, later)
    )
    found = []
    for day in sorted(was.keys() | now.keys()):
        before, after = was.get(day, {}), now.get(day, {})
        added, removed, _ = _listed(before, after)
        if added or removed:
            found.append(_CycleChange(day, len(before), len(after), added, removed))
    return found
