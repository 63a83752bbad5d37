"""The rules of a batch. Each is defined once, here, and reports its own use, limit and slack."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintroute.models.geo import Floats
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.timeline import Timeline
from maintroute.models.wording import abridged

TOLERANCE = 1e-9  # a limit holds within this share of its size
BINDING_SHARE = 0.02  # a limit binds when no more than this share of it is left


class Usage(NamedTuple):
    """What routes use. Each array has an entry a vehicle, but ``visits`` has one a site.

    ``drives`` holds, for each vehicle that drives, the nodes of its stops and its times on the
    working clock.
    """

    stops: NDArray[np.intp]
    km: Floats
    hours: Floats
    load: Floats
    co2_tonnes: Floats
    visits: NDArray[np.intp]
    drives: dict[int, tuple[NDArray[np.intp], Timeline]]


class Slack(NamedTuple):
    """One limit, beside how much of it some routes use.

    Attributes
    ----------
    constraint
        The rule's name: ``hours``, ``capacity``, ``co2_tonnes``, ``vehicles``, ``window``,
        ``shift``, ``visits`` or ``skills``.
    vehicle
        The id of the vehicle that has the limit, or that serves the site with the window. It is
        None for a limit on the whole batch.
    use
        How much is used. For a window it is the hours from the opening until work begins, and for a
        shift those from its start until the trip ends, both without the break. For ``visits`` and
        ``skills`` it is the number of faults.
    limit
        How much may be used, in the same unit.
    """

    constraint: str
    vehicle: str | None
    use: float
    limit: float

    @property
    def site(self) -> str | None:
        """The id of the site if the limit is its window, and otherwise None."""
        return None

    @property
    def slack(self) -> float:
        """Limit minus use: negative when the limit is broken."""
        return self.limit - self.use

    @property
    def holds(self) -> bool:
        """Whether the limit is kept, within one part in 10⁹."""
        return self.use <= self.limit * (1 + TOLERANCE)

    @property
    def binding(self) -> bool:
        """Whether the limit is kept, and used to within 2%."""
        return self.holds and self.use > 0 and self.slack <= BINDING_SHARE * self.limit

    @property
    def label(self) -> str:
        """The constraint's name, with the id of its site or vehicle if it has one: ``hours:v1``."""
        owner = self.site or self.vehicle
        return self.constraint if owner is None else f"{self.constraint}:{owner}"


class _SiteSlack(Slack):
    """A site's limit. ``vehicle`` is the one that serves it. It still unpacks into four."""

    site: str | None = None

    @classmethod
    def of(cls, site: str, slack: Slack) -> Slack:
        made = cls(*slack)
        made.site = site
        return made


class Scope(Enum):
    """What a rule has a limit for."""

    BATCH = auto()
    VEHICLE = auto()
    SITE = auto()


CONSTRAINTS: list["Constraint"] = []  # in the order of their classes


class Constraint(ABC):
    """A rule. Defining a subclass puts it into every evaluation, table, page and file.

    A solver that does not list its name answers ``unsupported`` where it applies.

    Attributes
    ----------
    name
        Its key in files.
    label, unit, digits
        How people are shown its figures.
    scope
        What it has a limit for.
    has_slack
        False for a rule that is only kept or broken.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    unit: ClassVar[str] = ""
    digits: ClassVar[int] = 2
    scope: ClassVar[Scope] = Scope.BATCH
    has_slack: ClassVar[bool] = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            CONSTRAINTS.append(cls())

    @property
    def heading(self) -> str:
        """The label, with the unit unless the label says it."""
        return self.label if self.unit in ("", self.label[0]) else f"{self.label} ({self.unit})"

    @property
    def title(self) -> str:
        """The label as a line's first word."""
        return self.label[0].upper() + self.label[1:]

    def applies(self, batch: Batch) -> bool:
        """Whether the batch has this rule at all."""
        return True

    @abstractmethod
    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        """The use of each of the rule's limits."""

    def explain(self, batch: Batch, usage: Usage, broken: Slack) -> str:
        """A broken limit in words."""
        who = "the fleet" if broken.vehicle is None else f"vehicle {broken.vehicle}"
        return (
            f"{self.name}: {who} uses {broken.use:.6g} of {broken.limit:.6g}, "
            f"{-broken.slack:.3g} too much"
        )

    def _per_vehicle(self, batch: Batch, uses: Floats, limits: Floats) -> list[Slack]:
        return [
            Slack(self.name, vehicle.id, use, limit)
            for vehicle, use, limit in zip(
                batch.vehicles, uses.tolist(), limits.tolist(), strict=True
            )
            if limit != np.inf
        ]


class EachSiteOnce(Constraint):
    """Its use is the number of sites that are missed or repeated, and its limit is 0."""

    name, label, digits = "visits", "visits", 0
    has_slack = False

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        faults = self._missed(batch, usage) | (usage.visits > 1)
        return [Slack(self.name, None, int(np.count_nonzero(faults)), 0)]

    def _missed(self, batch: Batch, usage: Usage) -> NDArray[np.bool_]:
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

    def applies(self, batch: Batch) -> bool:
        return bool(np.isfinite(batch.fleet.hours).any())

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return self._per_vehicle(batch, usage.hours, batch.fleet.hours)


class Capacity(Constraint):
    """The demand that a vehicle serves."""

    name, label, digits = "capacity", "load", 1
    scope = Scope.VEHICLE

    def applies(self, batch: Batch) -> bool:
        return bool(np.isfinite(batch.fleet.capacity).any())

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return self._per_vehicle(batch, usage.load, batch.fleet.capacity)


class Co2(Constraint):
    """The emissions of the whole fleet (equations 19, 20 and 25)."""

    name, label, unit, digits = "co2_tonnes", "CO2", "t", 4

    def applies(self, batch: Batch) -> bool:
        return batch.limits.co2_tonnes is not None

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return [Slack(self.name, None, float(usage.co2_tonnes.sum()), batch.co2_cap_tonnes)]


class FleetSize(Constraint):
    """The vehicles that drive."""

    name, label, digits = "vehicles", "vehicles", 0

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return [Slack(self.name, None, len(usage.drives), len(batch.vehicles))]


class Window(Constraint):
    """Work begins before a site closes. Use and limit are working hours since it opened."""

    name, label, unit = "window", "window", "h"
    scope = Scope.SITE

    def applies(self, batch: Batch) -> bool:
        return batch.has_windows

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        day, found = batch.day, []
        for k, (nodes, times) in usage.drives.items():
            closing = day.closes[nodes] < np.inf
            nodes, vehicle = nodes[closing], batch.vehicles[k].id
            figures = _within(times.beginnings[closing], day.opens[nodes], day.closes[nodes])
            found += [
                _SiteSlack.of(batch.sites[node - 1].id, Slack(self.name, vehicle, use, limit))
                for node, use, limit in zip(
                    nodes.tolist(), *np.array(figures).tolist(), strict=True
                )
            ]
        return found

    def explain(self, batch: Batch, usage: Usage, broken: Slack) -> str:
        closes = next(site.closes for site in batch.sites if site.id == broken.site) or 0.0
        return (
            f"{self.name}: vehicle {broken.vehicle} begins at site {broken.site} "
            f"{-broken.slack:.3g} h after it closes at {shown_time(closes)}"
        )


class Shift(Constraint):
    """A trip ends before its shift does. Use and limit are working hours since that began."""

    name, label, unit = "shift", "shift", "h"
    scope = Scope.VEHICLE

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

    def applies(self, batch: Batch) -> bool:
        return not batch.day.can_serve[[group[0] for group in batch.vehicle_types]].all()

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


class _Feature(Constraint):
    """What changes costs or times, and so must be known to a solver, but cannot be broken."""

    has_slack = False

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return []


class OwnDepots(_Feature):
    """Further depots, trips that do not return, and vehicles that are under way."""

    name, label = "depots", "starts and ends"

    def applies(self, batch: Batch) -> bool:
        return bool(batch.depots or batch.end_nodes.any() or batch.day.under_way.any())


class OptionalVisits(_Feature):
    """Sites that may be left out at a cost."""

    name, label = "optional", "optional visits"

    def applies(self, batch: Batch) -> bool:
        return bool((batch.day.skip_cost < np.inf).any())


class TravelTimes(_Feature):
    """Times that do not follow from distances."""

    name, label = "travel_minutes", "travel times"

    def applies(self, batch: Batch) -> bool:
        return batch.travel_minutes is not None


PLAIN_RULES = frozenset(rule.name for rule in (EachSiteOnce, Hours, Capacity, Co2, FleetSize))
DAY_RULES = frozenset(
    rule.name for rule in (Window, Shift, Skills, OwnDepots, OptionalVisits, TravelTimes)
)


def rules_of(batch: Batch) -> list[str]:
    """The names of the rules that a batch has."""
    return [rule.name for rule in CONSTRAINTS if rule.applies(batch)]


def is_plain(batch: Batch) -> bool:
    """Whether it is the paper's problem: one depot, no clock that matters, and every site once."""
    return DAY_RULES.isdisjoint(rules_of(batch))


def limits_with_slack() -> dict[str, Constraint]:
    """The rules that tables of slack show, by name."""
    return {rule.name: rule for rule in CONSTRAINTS if rule.has_slack}
