"""The flags of the commands that make plans, and the argument of those that read one.

A flag that is not given is None, so that a re-plan can change only what is named.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from maintroute.app.cli.options.common import SolverParams, parse_date, parse_pairs, parse_params
from maintroute.app.cli.options.tables import (
    LOCAL_PANEL,
    ReadingOptions,
    SettingsFile,
    local_settings,
)
from maintroute.models.checks import InputError, number, whole_number
from maintroute.models.messages import Setting
from maintroute.planner.files.settings_file import with_prices
from maintroute.planner.model.settings import LEAST_RISK, MAX_DAYS, NO_MARGINS, PlanSettings

DEFAULTS = PlanSettings()
PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help="A plan.json, or the folder that holds one.")
]
_SCHEDULERS = "value, paper, interval, or your own as FILE.py:NAME."
SchedulerName = Annotated[str, typer.Option("--scheduler", metavar="NAME", help=_SCHEDULERS)]
RoutingSeconds = Annotated[
    float | None,
    typer.Option(
        metavar="S",
        help="Seconds for each routing, in place of the fixed effort that makes plans repeat.",
    ),
]

_HORIZON, _CALENDAR, _MARGINS = "The horizon", "The calendar", "Failures and margins"
_RISK = f"{DEFAULTS.overtime_risk} in a new plan, unless the scheduler is paper"
_AS_THEY_ARE = (
    *("days", "availability", "min_reliability", "overlap", "respond_days"),
    *("overtime_risk", "availability_risk", "solver", "time_limit", "seed"),
)


def _flag(panel: str | None, metavar: str, meaning: str, default: object = None) -> object:
    told = meaning if default is None else f"{meaning} Default: {default}."
    return typer.Option(metavar=metavar, help=told, rich_help_panel=panel)


@dataclass(frozen=True)
class PlanOptions(ReadingOptions):
    """The horizon, its calendar, its limits, its prices and the router."""

    start: Annotated[
        str | None,
        _flag(_HORIZON, "DATE|today", "Day 0.", "today, or a bundled network's own start"),
    ] = None
    days: Annotated[int | None, _flag(_HORIZON, "N", "Its length.", DEFAULTS.days)] = None
    availability: Annotated[
        float | None,
        _flag(_HORIZON, "A", "The network's least availability.", DEFAULTS.availability),
    ] = None
    min_reliability: Annotated[
        float | None, _flag(_HORIZON, "R", "Each site's least reliability.")
    ] = None
    overlap: Annotated[
        str | None,
        _flag(
            _HORIZON,
            "max|min|independent",
            "What an area under several discs counts with.",
            DEFAULTS.overlap,
        ),
    ] = None

    workdays: Annotated[
        str | None, _flag(_CALENDAR, "DAYS", "Such as mon-fri or mon,wed,sat.", "all")
    ] = None
    holidays: Annotated[
        list[str] | None,
        _flag(
            _CALENDAR,
            "CODE|FILE",
            "A country or region (TW, DE-BY), dates, a table of dates, or none. May be repeated.",
        ),
    ] = None

    respond_days: Annotated[
        int | None, _flag(_MARGINS, "N", "The most working days from a failure to its visit.")
    ] = None
    overtime_risk: Annotated[
        float | None,
        _flag(
            _MARGINS, "P", "The highest chance that a route runs over or misses a window.", _RISK
        ),
    ] = None
    availability_risk: Annotated[
        float | None,
        _flag(_MARGINS, "P", "The highest chance that availability or reliability breaks.", _RISK),
    ] = None
    no_margins: Annotated[
        bool,
        typer.Option(
            "--no-margins",
            help="Limit no risk that is not named: plan for one course of events.",
            rich_help_panel=_MARGINS,
        ),
    ] = False

    settings_file: SettingsFile = None
    currency: Annotated[
        str | None, _flag(LOCAL_PANEL, "CODE", "What all costs are in. It converts nothing.")
    ] = None
    cost: Annotated[
        list[str] | None,
        _flag(LOCAL_PANEL, "ACTIVITY=AMOUNT", "An activity's cost, as cm=40. May be repeated."),
    ] = None
    minutes: Annotated[
        list[str] | None,
        _flag(LOCAL_PANEL, "ACTIVITY=N", "An activity's minutes, as cm=30. May be repeated."),
    ] = None

    solver: Annotated[
        str | None, _flag(None, "NAME", "The router: see 'maintroute solvers'.", DEFAULTS.solver)
    ] = None
    param: SolverParams = None
    time_limit: RoutingSeconds = None
    seed: Annotated[int | None, _flag(None, "N", "The seed of all random choices.", 0)] = None

    def settings(self, base: PlanSettings | None = None, **more: Any) -> PlanSettings:
        """``base`` or the defaults, with what the flags and their file name, and with ``more``."""
        self._check()
        given = {name: value for name in _AS_THEY_ARE if (value := getattr(self, name)) is not None}
        if self.start is not None:
            given["start"] = parse_date("--start", self.start)
        base = replace(base or DEFAULTS, **(NO_MARGINS if self.no_margins else {}))
        given |= more
        for name in ("solver", "scheduler"):
            same = given.get(name) in (None, getattr(base, name))
            own = parse_params(self.param) if name == "solver" else more.get("scheduler_params", {})
            given[f"{name}_params"] = {**getattr(base, f"{name}_params"), **own} if same else own
        named: dict[str, Any] = {
            name: getattr(self, name) for name in ("currency", "workdays", "holidays")
        }
        local = replace(
            local_settings(self.settings_file), **{k: v for k, v in named.items() if v is not None}
        )
        settings = local.applied(replace(base, **given), self.tables())
        figures = _figures("--cost", self.cost), _figures("--minutes", self.minutes)
        return replace(settings, activities=with_prices(settings.activities, *figures))

    @property
    def names_workdays(self) -> bool:
        """Whether the user has said which days of the week are worked."""
        return self.workdays is not None or local_settings(self.settings_file).workdays is not None

    def _check(self) -> None:
        """So that an error names the flag, and not the field."""
        if self.respond_days is not None:
            whole_number(Setting("respond_days"), self.respond_days, 0, MAX_DAYS)
        for name in NO_MARGINS:
            if getattr(self, name) is not None:
                number(Setting(name), getattr(self, name), LEAST_RISK, 1)


@dataclass(frozen=True)
class SchedulerOptions:
    """What chooses the days and the batches."""

    scheduler: Annotated[str | None, _flag(None, "NAME", _SCHEDULERS, DEFAULTS.scheduler)] = None
    scheduler_param: Annotated[
        list[str] | None, _flag(None, "KEY=VALUE", "A scheduler's parameter, such as gap_days=21.")
    ] = None
    repeats: Annotated[
        int | None, _flag(None, "N", "Keep the cheapest of N runs. That is hindsight.", 1)
    ] = None

    def given(self) -> dict[str, Any]:
        """The settings that the flags name, for `PlanOptions.settings`."""
        params = parse_pairs("--scheduler-param", "KEY=VALUE", self.scheduler_param) or None
        named = {"scheduler": self.scheduler, "scheduler_params": params, "repeats": self.repeats}
        return {name: value for name, value in named.items() if value is not None}


def _figures(flag: str, pairs: list[str] | None) -> dict[str, float]:
    figures = {}
    for name, text in parse_pairs(flag, "ACTIVITY=NUMBER", pairs).items():
        try:
            figures[name] = float(text)
        except ValueError:
            raise InputError(f"{flag} {name} needs a number such as 12.5, not {text!r}") from None
    return figures
