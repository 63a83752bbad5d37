"""A plan, as the plan evaluator judged it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.models.checks import whole_number
from maintroute.models.messages import Message, abridged
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import CONSTRAINTS, TOLERANCE, Scope
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import Status
from maintroute.models.routing.rules.trips import Wages
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import Risks, risks_in, runs_to_judge
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.model.wear import Ledger


class LimitStyle(NamedTuple):
    """The words for a plan's limit, its unit, and the digits that are worth showing."""

    title: str
    unit: str
    digits: int


FLOORS = {  # the limits that bound from below
    "availability": LimitStyle("Availability", "%", 4),
    "min_reliability": LimitStyle("Site reliability", "%", 4),
}
_CEILINGS = {  # those of the whole plan that bound from above
    "respond_days": LimitStyle("Response to a failure", "working days", 0),
    "overtime_risk": LimitStyle("Chance that a route runs late", "", 3),
    "availability_risk": LimitStyle("Chance that availability breaks", "", 3),
}
_PER = {Scope.BATCH: "cycle", Scope.VEHICLE: "vehicle", Scope.SITE: "site"}


class Visit(NamedTuple):
    """A planned visit: the activity that was drawn, and the reliability on arrival."""

    site: str
    activity: str
    reliability: float


class SiteEvent(NamedTuple):
    """An activity or another entry at one site. Unless it is ``recorded``, it is simulated."""

    day: int
    date: date
    activity: str
    recorded: bool


class LimitUse(NamedTuple):
    """One limit of a plan beside its use, on the day on which it is tightest."""

    name: str
    use: float
    limit: float
    day: int

    @property
    def style(self) -> LimitStyle:
        """How people are shown it."""
        if style := FLOORS.get(self.name) or _CEILINGS.get(self.name):
            return style
        rules = {rule.name: rule for rule in CONSTRAINTS}
        name, _, load = (self.name, "", "") if self.name in rules else self.name.partition("_")
        rule = rules[name]
        title = f"{rule.title} ({load})" if load else rule.title
        return LimitStyle(f"{title} per {_PER[rule.scope]}", rule.unit, rule.digits)

    @property
    def slack(self) -> float:
        """The room that is left: negative when the limit is broken."""
        return self.use - self.limit if self.name in FLOORS else self.limit - self.use

    @property
    def holds(self) -> bool:
        """Whether the limit is kept, within one part in 10⁹."""
        return self.slack >= -TOLERANCE * self.limit


class Violation(NamedTuple):
    """A broken limit, with the first day on which it is broken."""

    day: int
    limit: str
    message: str

    @property
    def detail(self) -> str:
        """The message, less the day and the name of the limit that it begins with."""
        return self.message.partition("): ")[2].removeprefix(f"{self.limit}: ")


class Finding(NamedTuple):
    """A sentence on what stands in a plan's way or on what would do, and the settings at issue."""

    settings: tuple[str, ...]
    message: Message


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle:
    """One day of work in a plan.

    Attributes
    ----------
    day
        Its number of days after the plan's start.
    date
        Its date.
    visits
        The visits, in the order of the routes. Each has the id of its ``site``, the ``activity``
        that was drawn for it, and the site's ``reliability`` on arrival.
    evaluation
        Its trips, costs and slack. ``evaluation.routes`` holds positions in ``visits``, for each
        vehicle that is there on the day.
    left_out
        How many more sites the scheduler wanted than the router could fit.
    geometry
        The ``(lat, lon)`` points of each vehicle's drive, by its id. It is empty unless the roads
        are known.
    """

    day: int
    date: date
    visits: tuple[Visit, ...] = field(repr=False)
    evaluation: Evaluation = field(repr=False)
    left_out: int = 0
    geometry: Mapping[str, Floats] = field(default_factory=dict, repr=False)

    @property
    def wages(self) -> float:
        """The vehicles' ``cost_per_hour``, on the hours of their trips."""
        return self.evaluation.costs.get(Wages.name, 0.0)

    def positions(self, network: Network) -> Indices:
        """The position of each visit's site in ``sites`` of the plan's network."""
        return np.array([network.index[visit.site] for visit in self.visits], dtype=np.intp)

    def batch(self, inputs: PlanInputs) -> Batch:
        """The routing problem that its routes answer."""
        reliability = np.array([visit.reliability for visit in self.visits])
        used = {trip.vehicle for trip in self.evaluation.trips}
        return inputs.batch(self.day, self.positions(inputs.network), reliability, used)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The days of work on a network, with their routes, as `evaluate_plan` judged them.

    `maintroute.solvers.make_plan` makes one. Days are numbered from 0, which is `start`.

    Attributes
    ----------
    cycles
        The days of work, in order.
    availability
        The network's availability on each day, before that day's work: the mean reliability over
        the area that its sites cover. It is 1 while no site is in service.
    lowest_reliability
        The reliability of the weakest site in service on each day, before that day's work. It is 1
        while there is none.
    limits
        Each limit on the day on which it is tightest, with its ``name``, ``use``, ``limit``,
        ``slack`` and ``day``, and whether it ``holds``.
    violations
        The broken limits, earliest first. Each has a ``day``, the name of its ``limit``, and a
        ``message``.
    """

    cycles: tuple[Cycle, ...] = field(repr=False)
    availability: Floats = field(repr=False)
    lowest_reliability: Floats = field(repr=False)
    limits: tuple[LimitUse, ...]
    violations: tuple[Violation, ...]
    _inputs: PlanInputs = field(repr=False)
    _ledger: Ledger = field(repr=False)
    _risks: Risks | None = field(default=None, repr=False)  # if its verdict needed them

    @property
    def network(self) -> Network:
        """The sites, the fleet and the limits of a cycle."""
        return self._inputs.network

    @property
    def settings(self) -> PlanSettings:
        """The settings that it was made with."""
        return self._inputs.settings

    @property
    def history(self) -> tuple[RecordedVisit, ...]:
        """The log entries that it plans on from. Their cost is not part of the plan's."""
        return self._inputs.history

    @property
    def start(self) -> date:
        """The date of day 0."""
        return self._inputs.start

    @property
    def feasible(self) -> bool:
        """Whether every limit holds on every day."""
        return not self.violations

    @property
    def status(self) -> Status:
        """``feasible`` or ``violating``."""
        return Status.FEASIBLE if self.feasible else Status.VIOLATING

    @property
    def message(self) -> str:
        """Which limits are broken, and on which day. Empty for a feasible plan."""
        return abridged((violation.message for violation in self.violations), 3, "; ")

    @cached_property
    def risks(self) -> Risks:
        """How often its limits break under fresh luck, whether or not it has margins.

        They are the shares ``availability``, ``overtime`` (of the riskiest route) and ``any_limit``
        of some ``draws``, which are those of `maintroute.compare.stress_test` with seed 0.
        """
        return self._risks or risks_in(self._inputs, runs_to_judge(self._inputs, self.cycles))

    @cached_property
    def maintenance_cost(self) -> float:
        """The expected cost of all visits, which the paper calls C1."""
        return float(sum(cycle.evaluation.maintenance_cost for cycle in self.cycles))

    @cached_property
    def transport_cost(self) -> float:
        """The transport cost of all cycles, which the paper calls C2."""
        return float(sum(cycle.evaluation.transport_cost for cycle in self.cycles))

    @cached_property
    def wages(self) -> float:
        """The vehicles' ``cost_per_hour``, on the hours of all their trips."""
        return float(sum(cycle.wages for cycle in self.cycles))

    @property
    def total_cost(self) -> float:
        """The maintenance cost plus the transport cost and the wages."""
        return self.maintenance_cost + self.transport_cost + self.wages

    def date_of(self, day: int) -> date:
        """The date that is so many days after the start."""
        return self._inputs.date_of(day)

    def reliability_on(self, day: int) -> Floats:
        """Each site's reliability before the work of a day of the plan. NaN if not in service."""
        day = whole_number("day", day, 0, self.settings.days - 1)
        wear = self._ledger.before(day)
        return np.where(self._inputs.in_service(day), wear.reliability(day), np.nan)

    def reliability_curve(self, site: str) -> Floats:
        """The reliability of the site with that id before each day's work. NaN out of service."""
        inputs, position = self._inputs, self.network.position(site)
        days = np.arange(self.settings.days)
        counts = (inputs.deployed_day[position] <= days) & (days < inputs.retired_day[position])
        return np.where(counts, self._ledger.curve(position, len(days)), np.nan)

    def events(self, site: str) -> tuple[SiteEvent, ...]:
        """All that is logged or planned at the site with that id, in order.

        Returns
        -------
        tuple[SiteEvent, ...]
            Each has a ``day``, which is negative before the start, a ``date`` and an ``activity``.
            Unless its ``recorded`` is true, it is simulated.
        """
        self.network.position(site)
        logged = sorted((e for e in self.history if e.site == site), key=lambda e: e.is_visit)
        events = [
            SiteEvent(self._inputs.day_of(e.date), e.date, e.activity, not e.assumed)
            for e in logged
        ]
        events += [
            SiteEvent(cycle.day, cycle.date, visit.activity, False)
            for cycle in self.cycles
            for visit in cycle.visits
            if visit.site == site
        ]
        return tuple(sorted(events, key=lambda event: event.day))

    def batch(self, cycle: int) -> Batch:
        """``cycles[cycle]`` as a routing problem, for `solve` or `compare`."""
        index = whole_number("cycle", cycle, 0, len(self.cycles) - 1)
        return self.cycles[index].batch(self._inputs)


def idle_limits(plan: Plan) -> list[LimitUse]:
    """The limits that were set and that nothing uses, as there is no cycle or no failure."""
    given = vars(plan.network.limits) | {name: getattr(plan.settings, name) for name in _CEILINGS}
    idle = (name for name in given if all(use.name != name for use in plan.limits))
    return [LimitUse(name, 0, given[name], 0) for name in idle if given[name] is not None]
