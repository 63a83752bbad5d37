"""What a plan changes of the one before it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, NamedTuple

from maintroute.models.wording import abridged
from maintroute.planner.log.remainder import with_dates
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import NetworkSite
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings

_NETWORK_PARTS = ("depot", "limits", "fuel_price", "break_time")
_HORIZON = ("start", "days", "is_replan")


class Listed(NamedTuple):
    """The ids that came, went or changed in a list."""

    added: list[str]
    removed: list[str]
    changed: list[str]


class CycleChange(NamedTuple):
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
    sites: Listed
    vehicles: Listed
    retired: dict[str, date]
    settings: list[str]
    new_entries: list[RecordedVisit]
    dropped_entries: list[RecordedVisit]
    cycles: list[CycleChange]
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

    def sentences(self) -> Iterator[str]:
        """All but the single cycles, for people."""
        change = self.cost_now - self.cost_before
        yield (
            f"From {self.start} on, the cost goes from {self.cost_before:,.0f} to "
            f"{self.cost_now:,.0f} {self.currency} ({change:+z,.0f})."
        )
        entries = {"New in the log": self.new_entries, "No longer counted": self.dropped_entries}
        named = {
            **{k: [f"{e.site} {e.activity} on {e.date}" for e in v] for k, v in entries.items()},
            **{f"Sites {what}": ids for what, ids in self.sites._asdict().items()},
            "Sites retired": [f"{site} on {day}" for site, day in self.retired.items()],
            **{f"Vehicles {what}": ids for what, ids in self.vehicles._asdict().items()},
            "Settings changed": self.settings,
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


def _listed(was: Mapping[str, object], now: Mapping[str, object]) -> Listed:
    return Listed(
        [name for name in now if name not in was],
        [name for name in was if name not in now],
        [name for name in now if name in was and was[name] != now[name]],
    )


def _unequal(one: object, other: object, names: list[str] | tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(one, name) != getattr(other, name)]


def _cycle_changes(earlier: Plan, later: Plan) -> list[CycleChange]:
    was, now = (
        {c.date: dict.fromkeys(v.site for v in c.visits) for c in p.cycles if c.date >= later.start}
        for p in (earlier, later)
    )
    found = []
    for day in sorted(was.keys() | now.keys()):
        before, after = was.get(day, {}), now.get(day, {})
        added, removed, _ = _listed(before, after)
        if added or removed:
            found.append(CycleChange(day, len(before), len(after), added, removed))
    return found
