"""The settings of another city, from a TOML file or by name: prices, times, calendar and words."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from maintroute.instances.files import PathLike, decode, read_bytes
from maintroute.instances.instance import Overrides
from maintroute.instances.tables.dates import holds_dates
from maintroute.instances.tables.options import TableOptions, checked_words, meaning
from maintroute.models.activities import PAPER_ACTIVITIES, Activities, Activity
from maintroute.models.checks import (
    InputError,
    identifier,
    invalid,
    known_format,
    listing,
    located,
    number,
    record,
    shown,
    unknown,
)
from maintroute.models.fields import declared, documented
from maintroute.models.messages import Message, Setting, joined, notify
from maintroute.models.routing.batch import DEFAULT_FUEL_PRICE
from maintroute.planner.files.calendars import load_calendar
from maintroute.planner.model.history import ACTIVITY_NAMES
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import DEFAULT_CURRENCY, PlanSettings

SETTINGS_FORMAT = "maintroute-settings/1"

_MAX_BYTES = 2**20


@documented
@dataclass(frozen=True, kw_only=True)
class LocalSettings:
    """The prices, calendar and words of one city. Whatever is left out stays as it is.

    `read_settings` reads them from a file. `completing` brings them into a network as it is loaded,
    and `applied` into a plan's settings.
    """

    currency: str | None = None
    """What all costs are in, such as ``EUR``. It is a label, and converts nothing."""
    fuel_price: float | None = None
    """The price of a litre."""
    activities: Mapping[str, Any] = field(default_factory=dict)
    """The figures of `Activities` to change, such as ``{"cm": {"cost": 120, "minutes": 40},
    "simple_share": 0.6}``."""
    workdays: str | None = None
    """The days of the week that are worked, as in `load_calendar`."""
    holidays: Sequence[PathLike] = ()
    """The sources of holidays, as in `load_calendar`."""
    words: Mapping[str, str] = field(default_factory=dict)
    """For each word of the user's own in a history, the activity that it means."""

    def __post_init__(self) -> None:
        if self.currency is not None and not isinstance(self.currency, str):
            raise invalid("currency", f"must be text such as EUR, not {shown(self.currency)}")
        if self.fuel_price is not None:
            number("fuel_price", self.fuel_price)
        with located("activities"):
            _changed(PAPER_ACTIVITIES, self.activities)
        with located("words"):
            if not isinstance(self.words, Mapping):
                raise InputError(f"must give an activity for each word, not {shown(self.words)}")
            checked_words(self.words)

    def applied(self, settings: PlanSettings, tables: TableOptions | None = None) -> PlanSettings:
        """A copy of a plan's settings, with this currency, these activities and this calendar.

        ``tables`` says how to read tables of holidays.
        """
        calendar = load_calendar(
            self.workdays,
            self.holidays,
            tables,
            base=settings.calendar,
            start=settings.start,
            days=settings.days,
        )
        return replace(
            settings,
            currency=settings.currency if self.currency is None else self.currency.strip(),
            activities=self.activities_from(settings.activities),
            calendar=calendar,
        )

    def activities_from(self, activities: Activities) -> Activities:
        """A copy of some activities, with these figures in force."""
        return _changed(activities, self.activities)

    def completing(self, overrides: Overrides) -> Overrides:
        """A copy of some overrides, with this fuel price and these words where they have none."""
        own = overrides.tables.words
        taken = dict.fromkeys(own, "taken")
        words = {word: name for word, name in self.words.items() if meaning(word, taken) != "taken"}
        return replace(
            overrides,
            fuel_price=self.fuel_price if overrides.fuel_price is None else overrides.fuel_price,
            tables=replace(overrides.tables, words={**words, **own}),
        )


def read_settings(path: PathLike) -> LocalSettings:
    """Read a city's settings from a TOML file, whose keys are the parameters of `LocalSettings`.

    A table of holidays that it names is looked for beside it.

    Raises
    ------
    InputError
        With the file, the key and the cause.
    """
    with located(path):
        try:
            data = tomllib.loads(decode(read_bytes(path, _MAX_BYTES)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        except RecursionError:
            raise InputError("not usable TOML: it nests too deeply") from None
        known_format(data, SETTINGS_FORMAT)
        values = record(data, ["format", *declared(LocalSettings)])
        values.pop("format", None)
        if "workdays" in values:
            values["workdays"] = ",".join(_texts("workdays", values["workdays"]))
        named = _texts("holidays", values.get("holidays", []))
        values["holidays"] = tuple(_beside(path, name) for name in named)
        _check_calendar(values.get("workdays"), values["holidays"])
        return LocalSettings(**values)


def _texts(name: str, value: Any) -> list[str]:
    items = listing(name, [value] if isinstance(value, str | date) else value)
    return [identifier(name, str(item) if isinstance(item, date) else item) for item in items]


def _check_calendar(workdays: str | None, holidays: Sequence[PathLike]) -> None:
    """So that an error names the file's key, and not a flag. Tables name their own faults."""
    texts = [name for name in holidays if isinstance(name, str) and not os.path.isfile(name)]
    try:
        load_calendar(workdays, texts)
    except InputError as error:
        raise InputError(error.worded(lambda setting: setting.name)) from None


def _beside(path: PathLike, name: str) -> PathLike:
    """A name with an ending, or that of a file, is a path. Any other is a country, or dates."""
    file = Path(path).parent / name
    return file if os.path.isfile(file) or (Path(name).suffix and not holds_dates(name)) else name


def _changed(activities: Activities, given: Mapping[str, Any]) -> Activities:
    changes = record(given, (*ACTIVITY_NAMES, "simple_share"))
    for name in ACTIVITY_NAMES:
        if name in changes:
            with located(name):
                figures = record(changes[name], declared(Activity))
                changes[name] = replace(getattr(activities, name), **figures)
    return replace(activities, **changes)


def with_prices(
    activities: Activities,
    costs: Mapping[str, float] | None = None,
    minutes: Mapping[str, float] | None = None,
) -> Activities:
    """The activities with other costs or minutes, each by the name of its activity."""
    for setting, figure, values in (("costs", "cost", costs), ("minutes", "minutes", minutes)):
        with located(Setting(setting)):
            for word, value in (values or {}).items():
                if (name := meaning(word, {})) not in ACTIVITY_NAMES:
                    raise unknown("activity", word, ACTIVITY_NAMES)
                activities = _changed(activities, {str(name): {figure: value}})
    return activities


def notice_default_prices(network: Network, settings: PlanSettings) -> None:
    """Tell of prices that are still the paper's, though the currency is another."""
    if settings.currency.upper() == DEFAULT_CURRENCY:
        return
    usual = {name: getattr(PAPER_ACTIVITIES, name).cost for name in ACTIVITY_NAMES}
    kept = [
        Message("%g (%s)", cost, Setting("costs", {name: "AMOUNT"}))
        for name, cost in usual.items()
        if getattr(settings.activities, name).cost == cost
    ]
    burns = any(vehicle.cost_per_km is None for vehicle in network.vehicles)
    if burns and network.fuel_price == DEFAULT_FUEL_PRICE:
        kept.append(Message("%g (%s)", DEFAULT_FUEL_PRICE, Setting("fuel_price")))
    if kept:
        notice = "these default prices are not converted, and now count as %s: %s"
        notify(notice, settings.currency, joined(", ", kept))
