"""What a plan must achieve, and how it is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from maintroute.models.activities import PAPER_ACTIVITIES, Activities
from maintroute.models.checks import InputError, identifier, number, shown, unknown, whole_number
from maintroute.planner.model.calendar import EVERY_DAY, Calendar
from maintroute.planner.model.dates import calendar_date

OVERLAP_RULES = ("max", "min", "independent")
MAX_DAYS = 3660
MAX_REPEATS = 1000
DEFAULT_CURRENCY = "TWD"
LEAST_RISK = 0.001  # a smaller chance takes too many draws to measure
_MAX_SEED = 2**31 - 1


class _Unnamed(float):
    """A risk that nobody named, which the paper's model therefore does without."""


DEFAULT_RISK: float = _Unnamed(0.05)
NO_MARGINS: Mapping[str, Any] = {"overtime_risk": None, "availability_risk": None}


@dataclass(frozen=True, kw_only=True)
class PlanSettings:
    """The period to plan, which is called the horizon, with its limits and the method.

    The limits on hours and CO2 are those of the `Network`.

    Parameters
    ----------
    start
        The date of day 0. With None it is today, or a generated network's first deployment. If the
        history runs beyond that date, it is the day after its last visit or failure.
    days
        The length of the horizon: at most 3,660.
    availability
        The least availability that the network must have on every day, from 0 to 1. Availability is
        the mean reliability over the area that the sites in service cover.
    min_reliability
        The least reliability that each site in service must have on every day. None is no limit.
    overlap
        The reliability of an area that several sites cover: the ``max`` or the ``min`` of theirs,
        or with ``independent`` the chance that any of them works.
    activities
        The effect, cost and length of each kind of work. By default they are the paper's.
    scheduler
        The name of what chooses the days and their sites: ``value``, ``paper``, ``interval``, or a
        user's own, such as ``file.py:next_cycle``.
    scheduler_params
        The scheduler's parameters, by name.
    solver
        The name of the router, which finds the routes of each day.
    solver_params
        The router's parameters, by name.
    time_limit
        Seconds for each routing. With None, a router that can count its effort gets a fixed count,
        so that the same seed gives the same plan. Any other gets up to 1 second.
    seed
        Decides the activities that are drawn, and every other random choice.
    repeats
        How many times to run the scheduler. The cheapest feasible plan is kept, or else the least
        broken. All runs meet the same draws, so this is hindsight.
    calendar
        The days on which work may fall. By default that is every day.
    respond_days
        The most working days from a logged failure to its visit. None is no limit.
    is_replan
        Whether it goes on from an earlier plan. A first plan may answer a failure that is already
        overdue on its first working day, while a re-plan then breaks the limit.
    overtime_risk
        The highest chance that any one route may have of passing its hours, its shift or a site's
        closing time, from 0.001 to 1. With None, routes need only fit at the expected length of
        their visits. By default it is 0.05, and None under the scheduler ``paper``.
    availability_risk
        The highest chance that ``availability`` or ``min_reliability`` breaks on some day if
        nothing is re-planned, from 0.001 to 1. With None, they need only hold for the activities
        that the plan drew. The default is that of ``overtime_risk``.
    currency
        What all costs are in: by default ``TWD``. It is a label, and converts nothing.
    """

    start: date | None = None
    days: int = 365
    availability: float = 0.8
    min_reliability: float | None = None
    overlap: str = "max"
    activities: Activities = PAPER_ACTIVITIES
    scheduler: str = "value"
    scheduler_params: Mapping[str, Any] = field(default_factory=dict)
    solver: str = "sisr"
    solver_params: Mapping[str, Any] = field(default_factory=dict)
    time_limit: float | None = None
    seed: int = 0
    repeats: int = 1
    calendar: Calendar = EVERY_DAY
    respond_days: int | None = None
    is_replan: bool = field(default=False, compare=False)
    overtime_risk: float | None = DEFAULT_RISK
    availability_risk: float | None = DEFAULT_RISK
    currency: str = DEFAULT_CURRENCY

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "days": whole_number("days", self.days, 1, MAX_DAYS),
            "availability": number("availability", self.availability, 0, 1),
            "scheduler": identifier("scheduler", self.scheduler),
            "solver": identifier("solver", self.solver),
            "seed": whole_number("seed", self.seed, 0, _MAX_SEED),
            "repeats": whole_number("repeats", self.repeats, 1, MAX_REPEATS),
            "currency": identifier("currency", self.currency),
        }
        if self.start is not None:
            checked["start"] = calendar_date("start", self.start)
            if (date.max - checked["start"]).days < self.days:
                raise InputError(f"start: {self.days} days from {self.start} end after year 9999")
        if self.min_reliability is not None:
            checked["min_reliability"] = number("min_reliability", self.min_reliability, 0, 1)
        if self.time_limit is not None:
            checked["time_limit"] = number("time limit", self.time_limit, positive=True)
        if self.respond_days is not None:
            checked["respond_days"] = whole_number("respond_days", self.respond_days, 0, MAX_DAYS)
        for name in NO_MARGINS:
            if not isinstance(getattr(self, name), _Unnamed | None):
                checked[name] = number(name, getattr(self, name), LEAST_RISK, 1)
        if not isinstance(self.is_replan, bool):
            raise InputError(f"is_replan must be true or false, not {shown(self.is_replan)}")
        if not isinstance(self.calendar, Calendar):
            raise InputError(f"calendar must be a Calendar, not {shown(self.calendar)}")
        if self.overlap not in OVERLAP_RULES:
            raise unknown("overlap rule", self.overlap, OVERLAP_RULES)
        if not isinstance(self.activities, Activities):
            raise InputError(f"activities must name the three, not {shown(self.activities)}")
        for name in ("scheduler_params", "solver_params"):
            values = getattr(self, name)
            if not isinstance(values, Mapping):
                raise InputError(f"{name} must give values by name, not {shown(values)}")
            checked[name] = dict(values)
        vars(self).update(checked)


def with_default_risk(settings: PlanSettings, risk: float | None) -> PlanSettings:
    """The settings with this in place of each risk that was not named."""
    unnamed = (name for name in NO_MARGINS if isinstance(getattr(settings, name), _Unnamed))
    changes: dict[str, Any] = dict.fromkeys(unnamed, risk)
    return replace(settings, **changes)


def as_planned(settings: PlanSettings, start: date) -> PlanSettings:
    """The settings as a plan keeps them, with nothing left to a default that could change."""
    risk = None if settings.scheduler == "paper" else float(DEFAULT_RISK)
    return replace(with_default_risk(settings, risk), start=start)
