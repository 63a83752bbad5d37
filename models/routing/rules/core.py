"""The rules of the paper's problem and of a real day."""

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.messages import abridged
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.constraints import (
    TOLERANCE,
    Constraint,
    Feature,
    Scope,
    Slack,
    Terms,
    Trait,
    Usage,
    rules_of,
)
from maintroute.models.routing.loads import UNNAMED
from maintroute.models.routing.timeline import window_numbers

_CORE = Trait.CORE | Trait.BETTER_VEHICLE | Trait.ANY_COSTS


class EachSiteOnce(Constraint):
    """Its use is the number of sites that are missed or repeated, and its limit is 0."""

    name, label, digits = "visits", "visits", 0
    has_slack = False
    traits = _CORE | Trait.ANY_ORDER | Trait.JOINABLE

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        faults = self._missed(batch, usage) | (usage.visits > 1)
        return [Slack(self.name, None, int(np.count_nonzero(faults)), 0)]

    def _missed(self, batch: Batch, usage: Usage) -> Mask:
        needed = batch.day.skip_cost[1 : len(batch.sites) + 1] == np.inf
        return np.asarray(needed & (usage.visits == 0))

    def explain(self, batch: Batch, usage: Usage, broken: Slack) -> str:
        faults = {"missed": self._missed(batch, usage), "repeated": usage.visits > 1}
        parts = [
            f"{fault} {abridged(batch.sites[i].id for i in np.flatnonzero(where))}"
            for fault, where in faults.items()
            if where.any()
        ]
        return f"{self.name}: {' and '.join(parts)}"


class Hours(Constraint):
    """Driving, service and waiting, a vehicle (equations 21 and 23)."""

    name, label, unit = "hours", "hours", "h"
    scope = Scope.VEHICLE
    traits = _CORE | Trait.OWN_TRIP | Trait.REVERSIBLE  # a further stop may be a short cut

    def applies(self, batch: Batch) -> bool:
        return bool(np.isfinite(batch.fleet.hours).any())

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return self._per_vehicle(batch, usage.hours, batch.fleet.hours)

    def terms(self, batch: Batch) -> Terms | None:
        return None if is_day(batch) else Terms(batch.service_hours > 0, km=True)


class Capacity(Constraint):
    """The demand that a vehicle serves."""

    name, label, digits = "capacity", "load", 1
    scope = Scope.VEHICLE
    traits = _CORE | Trait.OWN_TRIP | Trait.ANY_ORDER | Trait.GROWS

    def applies(self, batch: Batch) -> bool:
        return batch.load_names == (UNNAMED,) and bool(np.isfinite(batch.fleet.capacity).any())

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return self._per_vehicle(batch, usage.load, batch.fleet.capacity)

    def terms(self, batch: Batch) -> Terms:
        return Terms(batch.demand > 0, km=False)


class Co2(Constraint):
    """The emissions of the whole fleet (equations 19, 20 and 25)."""

    name, label, unit, digits = "co2_tonnes", "CO2", "t", 4
    traits = _CORE | Trait.SHORTER_ORDER | Trait.JOINABLE

    def applies(self, batch: Batch) -> bool:
        return batch.limits.co2_tonnes is not None

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return [Slack(self.name, None, float(usage.co2_tonnes.sum()), batch.co2_cap_tonnes)]

    def terms(self, batch: Batch) -> Terms:
        return Terms(np.zeros(len(batch.demand), bool), km=True)


class FleetSize(Constraint):
    """The vehicles that drive."""

    name, label, digits = "vehicles", "vehicles", 0
    traits = _CORE | Trait.ANY_ORDER | Trait.JOINABLE

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return [Slack(self.name, None, len(usage.drives), len(batch.vehicles))]


class Window(Constraint):
    """Work begins before a site closes. Use and limit are working hours since it opened."""

    name, label, unit = "window", "window", "h"
    scope = Scope.SITE
    traits = _CORE | Trait.OWN_TRIP

    def applies(self, batch: Batch) -> bool:
        return batch.has_windows

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        day, found = batch.day, []
        for k, (nodes, times) in usage.drives.items():
            closing = day.closes[nodes] < np.inf
            nodes, vehicle = nodes[closing], batch.vehicles[k].id
            beginnings = times.beginnings[closing]
            used = day.windows[nodes, window_numbers(day.windows[nodes], beginnings)]
            figures = _within(beginnings, *used.T)
            found += [
                Slack(self.name, vehicle, use, limit, batch.sites[node - 1].id)
                for node, use, limit in zip(
                    nodes.tolist(), *np.array(figures).tolist(), strict=True
                )
            ]
        return found

    def explain(self, batch: Batch, usage: Usage, broken: Slack) -> str:
        closes = batch.site(broken.site or "").spans[-1][1]
        return (
            f"{self.name}: vehicle {broken.vehicle} begins at site {broken.site} "
            f"{-broken.slack:.3g} h after it closes at {shown_time(closes)}"
        )


class Shift(Constraint):
    """A trip ends before its shift does. Use and limit are working hours since that began."""

    name, label, unit = "shift", "shift", "h"
    scope = Scope.VEHICLE
    traits = _CORE | Trait.OWN_TRIP

    def applies(self, batch: Batch) -> bool:
        return bool((batch.day.shift_end < np.inf).any())

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        day, ends = batch.day, batch.day.shift_start.copy()
        ends[list(usage.drives)] = [times.end for _, times in usage.drives.values()]
        return self._per_vehicle(batch, *_within(ends, day.shift_start, day.shift_end))

    def explain(self, batch: Batch, usage: Usage, broken: Slack) -> str:
        end = next(v.shift_end for v in batch.vehicles if v.id == broken.vehicle) or 0.0
        return (
            f"{self.name}: vehicle {broken.vehicle} ends {-broken.slack:.3g} h after its shift "
            f"does at {shown_time(end)}"
        )


def _within(times: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """The use and the length of spans of time. The tolerance is a share of the time itself."""
    return np.where(times <= last * (1 + TOLERANCE), np.minimum(times, last), times) - first, (
        last - first
    )


class Skills(Constraint):
    """Its use is the number of visits by a vehicle that lacks a skill, and its limit is 0."""

    name, label, digits = "skills", "skills", 0
    has_slack = False
    traits = _CORE | Trait.ANY_ORDER

    def applies(self, batch: Batch) -> bool:
        return any(site.needs for site in batch.sites) and not batch.day.can_serve.all()

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return [Slack(self.name, None, len(self._lacking(batch, usage)), 0)]

    def _lacking(self, batch: Batch, usage: Usage) -> list[tuple[int, int]]:
        able = batch.day.can_serve
        return [
            (k, n - 1) for k, (nodes, _) in usage.drives.items() for n in nodes[~able[k, nodes]]
        ]

    def explain(self, batch: Batch, usage: Usage, broken: Slack) -> str:
        visits = ((batch.vehicles[k], batch.sites[i]) for k, i in self._lacking(batch, usage))
        faults = (
            f"vehicle {v.id} lacks {' and '.join(n for n in s.needs if n not in v.skills)} "
            f"for site {s.id}"
            for v, s in visits
        )
        return f"{self.name}: {abridged(faults, 4)}"


class OwnDepots(Feature):
    """Further depots, trips that do not return, and vehicles that are under way."""

    name, label = "depots", "starts and ends"
    traits = _CORE | Trait.ANY_ORDER

    def applies(self, batch: Batch) -> bool:
        return bool(batch.depots or batch.end_nodes.any() or batch.day.under_way.any())


class OptionalVisits(Feature):
    """Sites that may be left out at a cost."""

    name, label = "optional", "optional visits"
    traits = _CORE | Trait.ANY_ORDER

    def applies(self, batch: Batch) -> bool:
        return bool((batch.day.skip_cost < np.inf).any())


class TravelTimes(Feature):
    """Times that do not follow from distances."""

    name, label = "travel_minutes", "travel times"
    traits = _CORE | Trait.ANY_ORDER

    def applies(self, batch: Batch) -> bool:
        return batch.travel_minutes is not None


# What routers say that they take. A rule that is added later is in neither.
PLAIN_RULES = frozenset(rule.name for rule in (EachSiteOnce, Hours, Capacity, Co2, FleetSize))
DAY_RULES = frozenset(
    rule.name for rule in (Window, Shift, Skills, OwnDepots, OptionalVisits, TravelTimes)
)


def is_plain(batch: Batch) -> bool:
    """Whether it is the paper's problem, and has no other rule."""
    return PLAIN_RULES.issuperset(rules_of(batch))


def is_day(batch: Batch) -> bool:
    """Whether it has a rule of a real day. If not, trips are round, never wait and skip nothing."""
    return not DAY_RULES.isdisjoint(rules_of(batch))
