"""The flags of the commands that take a NETWORK, read its log, or plan for it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from maintroute.app.cli.flags import Argument, flag, flags_of, parse_pairs
from maintroute.app.cli.instance_options import OverrideOptions, ReadingOptions
from maintroute.instances.instance import Overrides
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError
from maintroute.models.fields import Flag, Panel, declared
from maintroute.planner.files.networks import read_fleet
from maintroute.planner.files.settings_file import LocalSettings, read_settings, with_prices
from maintroute.planner.model.settings import HORIZON, MARGINS, NO_MARGINS, PlanSettings

NetworkName = Annotated[
    str, Argument("NETWORK", "A table of sites, or iot-500, iot-1000 or iot-1500.")
]

_CALENDAR = "The calendar"
_SETTINGS = Flag(
    "FILE",
    "A TOML file of currency, prices, minutes, calendar and words. Flags come first.",
    Panel.CITY,
    name="settings",
)
_HISTORY = Flag("FILE", "Visits and failures: a table, or the crews' workbook. May be repeated.")
_WORKDAYS = Flag("DAYS", "Such as mon-fri or mon,wed,sat. Default: all.", _CALENDAR)
_HOLIDAYS = Flag(
    "CODE|FILE",
    "A country or region (TW, DE-BY), dates, a table of dates, or none. May be repeated.",
    _CALENDAR,
)
_NO_MARGINS = Flag("", "Limit no risk that is not named: plan for one course of events.", MARGINS)
_COST = Flag("ACTIVITY=AMOUNT", "An activity's cost, as cm=40. May be repeated.", Panel.CITY)
_MINUTES = Flag("ACTIVITY=N", "An activity's minutes, as cm=30. May be repeated.", Panel.CITY)

_LOG_FLAGS = (
    flag("history", list[Path], _HISTORY),
    *flags_of(Overrides, None),
    *(each for each in flags_of(TableOptions) if each.name == "words"),
    flag("settings_file", Path, _SETTINGS),
)
_METHOD = flags_of(PlanSettings, None)
SCHEDULER_FLAGS = [each for each in _METHOD if each.name.startswith(("scheduler", "repeats"))]
ROUTER_FLAGS = [each for each in _METHOD if each not in SCHEDULER_FLAGS]


class _CityOptions(ReadingOptions):
    """A group that has ``--settings``."""

    def local(self) -> LocalSettings:
        """The content of that file."""
        return LocalSettings() if self.settings_file is None else read_settings(self.settings_file)


class LogOptions(_CityOptions):
    """The files of a log, and what it takes to read them."""

    FLAGS = (*_LOG_FLAGS, *ReadingOptions.FLAGS)

    def overrides(self) -> Overrides:
        """What the flags and the settings file say."""
        overrides = Overrides(tables=self.tables(), **self.read(Overrides))
        return self.local().completing(overrides)


class NetworkOptions(OverrideOptions, _CityOptions):
    """Set or replace parts of a network, and give its log."""

    FLAGS = (*OverrideOptions.FLAGS, *_LOG_FLAGS, *flags_of(Overrides, Panel.CITY))

    def network_overrides(self) -> Overrides:
        """What the flags and the settings file say. This reads the fleet."""
        overrides = self.overrides(read_fleet)
        return self.local().completing(overrides)


class HorizonOptions(_CityOptions):
    """The flags that make `PlanSettings`, but for those of the scheduler."""

    FLAGS = (
        *ReadingOptions.FLAGS,
        *flags_of(PlanSettings, HORIZON),
        flag("workdays", str, _WORKDAYS),
        flag("holidays", list[str], _HOLIDAYS),
        *flags_of(PlanSettings, MARGINS),
        flag("no_margins", bool, _NO_MARGINS),
        flag("settings_file", Path, _SETTINGS),
        *flags_of(PlanSettings, Panel.CITY),
        flag("cost", list[str], _COST),
        flag("minutes", list[str], _MINUTES),
        *ROUTER_FLAGS,
    )

    def settings(self, base: PlanSettings | None = None) -> PlanSettings:
        """``base`` or the defaults, with what the flags and their file name."""
        # These are checked here, so that an error names the flag and not the field.
        checks = {n: declared(PlanSettings)[n].check for n in ("respond_days", *NO_MARGINS)}
        given = self.read(PlanSettings, **checks)
        base = replace(base or PlanSettings(), **(NO_MARGINS if self.no_margins else {}))
        for name in ("solver", "scheduler"):
            is_same = given.get(name) in (None, getattr(base, name))
            kept = getattr(base, f"{name}_params") if is_same else {}
            given[f"{name}_params"] = {**kept, **given.get(f"{name}_params", {})}
        named: dict[str, Any] = {"workdays": self.workdays, "holidays": self.holidays}
        named["currency"] = given.pop("currency", None)
        local = replace(self.local(), **{k: v for k, v in named.items() if v is not None})
        settings = local.applied(replace(base, **given), self.tables())
        figures = _figures("--cost", self.cost), _figures("--minutes", self.minutes)
        return replace(settings, activities=with_prices(settings.activities, *figures))


class PlanOptions(HorizonOptions):
    """All the flags that make `PlanSettings`."""

    FLAGS = (*HorizonOptions.FLAGS, *SCHEDULER_FLAGS)


def _figures(name: str, pairs: list[str] | None) -> dict[str, float]:
    figures = {}
    for activity, text in parse_pairs(name, "ACTIVITY=NUMBER", pairs).items():
        try:
            figures[activity] = float(text)
        except ValueError:
            fault = f"{name} {activity} needs a number such as 12.5, not {text!r}"
            raise InputError(fault) from None
    return figures
