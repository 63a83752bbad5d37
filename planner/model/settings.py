"""What a plan must achieve, and how it is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Annotated, Any

from maintroute.models.activities import PAPER_ACTIVITIES, Activities
from maintroute.models.checks import InputError, number, shown
from maintroute.models.fields import (
    Assumed,
    Flag,
    FormField,
    OneOf,
    Panel,
    Range,
    Stored,
    check_fields,
    documented,
)
from maintroute.planner.model.calendar import EVERY_DAY, Calendar

OVERLAP_RULES = ("max", "min", "independent")
MAX_DAYS = 3660
MAX_REPEATS = 1000
DEFAULT_CURRENCY = "TWD"
LEAST_RISK = 0.001  # a smaller chance takes too many draws to measure
DEFAULT_RISK: float = Assumed(0.05)  # the paper's model does without a risk that nobody named
NO_MARGINS: Mapping[str, Any] = {"overtime_risk": None, "availability_risk": None}
HORIZON, MARGINS = "The horizon", "Failures and margins"  # panels of flags

_RISK = Range(LEAST_RISK, 1)
_USUAL_RISK = f"{DEFAULT_RISK} in a new plan, unless the scheduler is paper"


def _activities(name: str, value: Any) -> Activities:
    if not isinstance(value, Activities):
        raise InputError(f"{name} must name the three, not {shown(value)}")
    return value


def _by_name(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must give values by name, not {shown(value)}")
    return dict(value)


def _seconds(_: str, value: Any) -> float:
    return number("time limit", value, positive=True)


@documented
@dataclass(frozen=True, kw_only=True)
class PlanSettings:
    """The period to plan, which is called the horizon, with its limits and the method.

    The limits on hours and CO2 are those of the `Network`.
    """

    start: Annotated[
        date | None,
        Flag("DATE|today", "Day 0.", HORIZON, default="today, or a bundled network's own start"),
        FormField(
            "Start date",
            "If empty: today, or the day after today's visits. A bundled network has its own date.",
        ),
    ] = None
    """The date of day 0. With None it is today, or a generated network's first deployment. If the
    history runs beyond that date, it is the day after its last visit or failure."""
    days: Annotated[
        int, Range(1, MAX_DAYS), Flag("N", "Its length.", HORIZON), FormField("Days")
    ] = 365
    """The length of the horizon: at most 3,660."""
    availability: Annotated[
        float,
        Range(0, 1),
        Flag("A", "The network's least availability.", HORIZON),
        FormField("Availability (%)", "At least, on every day."),
    ] = 0.8
    """The least availability that the network must have on every day, from 0 to 1. Availability is
    the mean reliability over the area that the sites in service cover."""
    min_reliability: Annotated[
        float | None,
        Range(0, 1),
        Flag("R", "Each site's least reliability.", HORIZON),
        FormField("Site reliability (%)", "At least, at every site.", "No limit"),
    ] = None
    """The least reliability that each site in service must have on every day. None is no limit."""
    overlap: Annotated[
        str,
        OneOf(OVERLAP_RULES, "overlap rule"),
        Flag("max|min|independent", "What an area under several discs counts with.", HORIZON),
        FormField("Overlap rule"),
    ] = "max"
    """The reliability of an area that several sites cover: the ``max`` or the ``min`` of theirs,
    or with ``independent`` the chance that any of them works."""
    activities: Annotated[Activities, _activities] = PAPER_ACTIVITIES
    """The effect, cost and length of each kind of work. By default they are the paper's."""
    scheduler: Annotated[
        str,
        Flag("NAME", "value, paper, interval, or your own as FILE.py:NAME."),
        FormField("Scheduler"),
    ] = "value"
    """The name of what chooses the days and their sites: ``value``, ``paper``, ``interval``, or a
    user's own, such as ``file.py:next_cycle``."""
    scheduler_params: Annotated[
        Mapping[str, Any],
        _by_name,
        Flag("KEY=VALUE", "A scheduler's parameter, such as gap_days=21.", name="scheduler-param"),
    ] = field(default_factory=dict)
    """The scheduler's parameters, by name."""
    solver: Annotated[
        str,
        Flag("NAME", "The router: see 'maintroute solvers'."),
        FormField("Router", "Finds each cycle's routes.", name="router"),
    ] = "sisr"
    """The name of the router, which finds the routes of each day."""
    solver_params: Annotated[
        Mapping[str, Any],
        _by_name,
        Flag("KEY=VALUE", "A solver's parameter. May be repeated.", name="param"),
    ] = field(default_factory=dict)
    """The router's parameters, by name."""
    time_limit: Annotated[
        float | None,
        _seconds,
        Flag(
            "S", "Seconds for each routing, in place of the fixed effort that makes plans repeat."
        ),
    ] = None
    """Seconds for each routing. With None, a router that can count its effort gets a fixed count,
    so that the same seed gives the same plan. Any other gets up to 1 second."""
    seed: Annotated[
        int, Range(0, 2**31 - 1), Flag("N", "The seed of all random choices."), FormField("Seed")
    ] = 0
    """Decides the activities that are drawn, and every other random choice."""
    repeats: Annotated[
        int, Range(1, MAX_REPEATS), Flag("N", "Keep the cheapest of N runs. That is hindsight.")
    ] = 1
    """How many times to run the scheduler. The cheapest feasible plan is kept, or else the least
    broken. All runs meet the same draws, so this is hindsight."""
    calendar: Annotated[Calendar, Stored.IF_SET] = EVERY_DAY
    """The days on which work may fall. By default that is every day."""
    respond_days: Annotated[
        int | None,
        Range(0, MAX_DAYS),
        Stored.IF_SET,
        Flag("N", "The most working days from a failure to its visit.", MARGINS),
        FormField("Response to a failure (working days)", placeholder="No limit", wide=True),
    ] = None
    """The most working days from a logged failure to its visit. None is no limit."""
    is_replan: Annotated[bool, Stored.NEVER] = field(default=False, compare=False)
    """Whether it goes on from an earlier plan. A first plan may answer a failure that is already
    overdue on its first working day, while a re-plan then breaks the limit."""
    overtime_risk: Annotated[
        float | None,
        _RISK,
        Flag(
            "P",
            "The highest chance that a route runs over or misses a window.",
            MARGINS,
            default=_USUAL_RISK,
        ),
        FormField(
            "Risk of overtime (%)",
            "At most, that a route passes its hours, its shift or a closing time.",
        ),
    ] = DEFAULT_RISK
    """The highest chance that any one route may have of passing its hours, its shift or a site's
    closing time, from 0.001 to 1. With None, routes need only fit at the expected length of
    their visits. By default it is 0.05, and None under the scheduler ``paper``."""
    availability_risk: Annotated[
        float | None,
        _RISK,
        Flag(
            "P",
            "The highest chance that availability or reliability breaks.",
            MARGINS,
            default=_USUAL_RISK,
        ),
        FormField(
            "Risk to availability (%)",
            "At most, that availability or site reliability ever breaks.",
        ),
    ] = DEFAULT_RISK
    """The highest chance that ``availability`` or ``min_reliability`` breaks on some day if
    nothing is re-planned, from 0.001 to 1. With None, they need only hold for the activities
    that the plan drew. The default is that of ``overtime_risk``."""
    currency: Annotated[
        str,
        Stored.IF_SET,
        Flag("CODE", "What all costs are in. It converts nothing.", Panel.CITY, default=""),
        FormField("Currency", "A label: it converts nothing."),
    ] = DEFAULT_CURRENCY
    """What all costs are in: by default ``TWD``. It is a label, and converts nothing."""

    def __post_init__(self) -> None:
        check_fields(self, PlanSettings)
        if self.start is not None and (date.max - self.start).days < self.days:
            raise InputError(f"start: {self.days} days from {self.start} end after year 9999")


def with_default_risk(settings: PlanSettings, risk: float | None) -> PlanSettings:
    """The settings with this in place of each risk that was not named."""
    unnamed = (name for name in NO_MARGINS if isinstance(getattr(settings, name), Assumed))
    changes: dict[str, Any] = dict.fromkeys(unnamed, risk)
    return replace(settings, **changes)


def as_planned(settings: PlanSettings, start: date) -> PlanSettings:
    """The settings as a plan keeps them, with nothing left to a default that could change."""
    risk = None if settings.scheduler == "paper" else float(DEFAULT_RISK)
    return replace(with_default_risk(settings, risk), start=start)
