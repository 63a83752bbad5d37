"""The fields that settings declare, and what a visitor typed, with each error at its field."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import MISSING
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from maintroute.app.dashboard.notices import Labels, as_label, as_typed, worded
from maintroute.instances.instance import Overrides
from maintroute.instances.tables.days import NotATime, parse_span
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import (
    InputError,
    calendar_date,
    located,
    number,
    shown,
    unknown,
    whole_number,
)
from maintroute.models.fields import Declared, FormField, OneOf, Range, declared
from maintroute.models.messages import Setting
from maintroute.models.routing.clock import check_order
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.model.settings import PlanSettings

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_NO_PERCENTAGE = 0.0999  # a risk is at least 0.1%


class Control(NamedTuple):
    """A setting, and its field in the form of a new plan."""

    setting: Declared
    field: FormField

    @property
    def is_per_cent(self) -> bool:
        """Whether the field takes a share of 1 as a percentage."""
        return self.field.label.endswith("(%)")

    @property
    def choices(self) -> tuple[str, ...]:
        """What a list offers, if the field is one."""
        return listed.choices if (listed := self.setting.mark(OneOf)) else ()

    @property
    def placeholder(self) -> str:
        """What the empty field shows."""
        return self.field.placeholder or self.text_of(self.setting.default)

    def text_of(self, value: Any) -> str:
        """What the field shows for a value of its setting."""
        if self.setting.kind is bool:
            return "yes" if value else ""
        if value in (None, (), MISSING):
            return ""
        if self.setting.kind in (int, float):
            return as_typed(value, 100 if self.is_per_cent else 1)
        return str(value)


def controls_of(*owners: type) -> dict[str, Control]:
    """The fields that some dataclasses declare, by their names in the form."""
    settings = (item for owner in owners for item in declared(owner).values())
    return {f.name or s.name: Control(s, f) for s in settings if (f := s.mark(FormField))}


CONTROLS = controls_of(PlanSettings, Overrides, TableOptions, Vehicle)
FIELD_OF = {control.setting.name: name for name, control in CONTROLS.items()}
READING_FIELDS = (*controls_of(TableOptions), "deployed")
# These describe vehicles alike. Any other field of a vehicle holds for a fleet's file too.
ALIKE = ("km_per_litre", "speed_kmh")
EVERY_VEHICLE = {name: c for name, c in controls_of(Vehicle).items() if name not in ALIKE}


class Fields:
    """The text of a form. Each reader gives None for an empty field, and raises for a bad one."""

    def __init__(self, typed: Mapping[str, str], in_view: Labels | None = None) -> None:
        self.typed, self._in_view = typed, in_view or {}
        self.errors: dict[str, str] = {}
        self.to_change: set[str] = set()  # the settings that those errors point to

    @contextmanager
    def at(self, name: str, *others: str) -> Iterator[None]:
        """Keep an `InputError` at this field, or at one of ``others`` if it names it, and go on."""
        try:
            yield
        except InputError as error:
            self.keep(error.field if error.field in others else name, error)

    def keep(self, name: str, error: InputError) -> None:
        """Keep an error as this field's message, unless it has one."""
        if name not in self.errors:
            self.errors[name] = self._relabelled(name, worded(error, self._in_view))
            if error.field:
                self.to_change.add(error.field)

    def _relabelled(self, name: str, message: str) -> str:
        """A check begins its message with the name that the code has for the field."""
        setting = CONTROLS[name].setting.name if name in CONTROLS else name
        label = as_label(Setting(setting), self._in_view) if setting in self._in_view else "this"
        return re.sub(rf"^({name}|{setting})(?= (must|is|needs) |: )", label, message)

    def settings(self, names: Iterable[str], **choices: Collection[str]) -> dict[str, Any]:
        """What these declared fields give, by the names of their settings. Errors are kept."""
        given = {}
        for name in names:
            with self.at(name):
                if (value := self._setting(name, choices.get(name))) is not None:
                    given[CONTROLS[name].setting.name] = value
        return given

    def _setting(self, name: str, choices: Collection[str] | None) -> Any:
        setting, field = control = CONTROLS[name]
        limits = setting.mark(Range) or Range()
        if known := choices or control.choices:
            return self.choice(name, known)
        value: Any = self.text(name)
        if value is None:
            return None
        if setting.kind is bool:
            return True
        if control.is_per_cent:
            value = _share(name, value, limits.low)
        elif setting.kind is float:
            value = self.number(name, positive=field.positive or limits.positive)
        elif setting.kind is int:
            value = self.whole_number(name)
        return setting.check(name, value)

    def text(self, name: str) -> str | None:
        """Without the spaces round it."""
        return self.typed.get(name, "").strip() or None

    def choice(self, name: str, known: Collection[str]) -> str | None:
        """Exactly one of ``known``."""
        value = self.typed.get(name) or None
        if value is not None and value not in known:
            raise unknown(name.replace("_", " "), value, known)
        return value

    def number(self, name: str, *, positive: bool = False) -> float | None:
        """Not negative."""
        if (text := self.text(name)) is None:
            return None
        return number(name, float(_decimal(name, text)), positive=positive)

    def whole_number(self, name: str) -> int | None:
        """Not negative."""
        if (text := self.text(name)) is None:
            return None
        if (value := _decimal(name, text)) != int(value):
            raise InputError(f"{name} must be a whole number, not {shown(text)}")
        return whole_number(name, int(value))

    def date(self, name: str) -> date | None:
        """In ISO form, as a browser's date field sends it."""
        text = self.text(name)
        return None if text is None else calendar_date(name, text)

    def span(self, name: str, example: str) -> tuple[float, float] | None:
        """Two times of day, in hours."""
        if (text := self.text(name)) is None:
            return None
        with suppress(NotATime), located(name):
            start, end = parse_span(text) or (None, None)
            if start is not None and end is not None:
                check_order("its start", start, "its end", end)
                return start, end
        raise InputError(f"{name} needs two times such as {example}, not {shown(text)}")


def _decimal(name: str, text: str) -> Decimal:
    if _THOUSANDS.fullmatch(text):
        either = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise InputError(f"{name}: {text} can be read in two ways; write {either}")
    plain = text.replace(",", ".")  # in many countries a phone's keypad has only a comma
    if not _NUMBER.fullmatch(plain):
        raise InputError(f"{name} must be a number, not {shown(text)}")
    return Decimal(plain)


def _share(name: str, text: str, least: float) -> float:
    """A percentage, as a share of 1. One that is tiny for its field was meant as a share."""
    value = _decimal(name, text.removesuffix("%").strip())
    if 0 < value <= (_NO_PERCENTAGE if least else 1):
        raise InputError(f"{name} is in per cent: write {float(value * 100):g}, not {text}")
    if not 100 * least <= float(value) <= 100:
        raise InputError(f"{name} must be between {100 * least:g} and 100 per cent, not {text}")
    return float(value / 100)
