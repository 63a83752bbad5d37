"""The flags of every command that takes an INSTANCE, most of which a NETWORK takes too."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

from maintroute.app.cli.flags import RULE, Argument, Options, flag, flags_of
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.load import load_instance, load_instances, read_batch_fleet
from maintroute.instances.region import Circle, Region, parse_box, parse_position
from maintroute.instances.tables.days import NotATime, Span, parse_span
from maintroute.instances.tables.options import TableOptions, parse_columns
from maintroute.models.checks import InputError, located, number
from maintroute.models.fields import Flag, Panel
from maintroute.models.geo import Position
from maintroute.models.routing.clock import Break
from maintroute.models.routing.vehicle import Vehicle

_HELP = (
    "A JSON batch, a benchmark file, VROOM's JSON, a table of sites, a folder of them, "
    "or a bundled name such as tiny, small or paper-40-1."
)
InstanceName = Annotated[str, Argument("INSTANCE", _HELP)]
InstanceNames = Annotated[list[str], Argument("INSTANCE...", _HELP)]

# --fleet, and the flags of a vehicle's own fields, go in between these.
_DEPOT, _VEHICLES, *_LIMITS = flags_of(Overrides, Panel.FLEET)
_BOX = Flag("S,W,N,E", "Only the sites between these two LAT,LON corners.", Panel.PLACES)
_RADIUS = Flag("KM", "Only the sites this near the depot, or --centre.", Panel.PLACES)
_ROUNDING = Flag("nearest|none|truncate", "How to round benchmark distances.", Panel.PLACES)
_FleetReader = Callable[[Path, TableOptions], tuple[Vehicle, ...]]


class ReadingOptions(Options):
    """The flags that make `TableOptions`. Only a command that reads a log adds ``--word``."""

    FLAGS = tuple(each for each in flags_of(TableOptions) if each.name != "words")

    def tables(self) -> TableOptions:
        """What the flags say."""
        return TableOptions(**self.read(TableOptions, columns=parse_columns))


class OverrideOptions(ReadingOptions):
    """The flags that make `Overrides`. Those that `Vehicle` declares hold for every vehicle."""

    FLAGS = (
        *ReadingOptions.FLAGS,
        _DEPOT,
        flag("fleet", Path, Flag("FILE", "A table of vehicles.", Panel.FLEET)),
        _VEHICLES,
        *flags_of(Vehicle),
        *_LIMITS,
        flag("box", str, _BOX),
        flag("radius", float, _RADIUS),
        flag("centre", str, Flag("LAT,LON", "The centre for --radius.", Panel.PLACES)),
        *flags_of(Overrides, Panel.PLACES),
    )

    def overrides(self, read_fleet: _FleetReader = read_batch_fleet) -> Overrides:
        """What the flags say. A plan's fleet has a reader of its own, which keeps days off."""
        if self.fleet is not None and self.vehicles is not None:
            raise InputError("--fleet and --vehicles both give the fleet; use one of them")
        tables = self.tables()
        given = self.read(
            Overrides, depot=parse_position, shift=_span, break_time=_break, co2_tonnes=number
        )
        if self.fleet is not None:
            given["vehicles"] = read_fleet(self.fleet, tables)
        region = self._region(given.get("depot"))
        return Overrides(**given, every_vehicle=self.read(Vehicle), region=region, tables=tables)

    def _region(self, depot: Position | None) -> Region | None:
        if self.radius is None and self.centre is not None:
            raise InputError("--centre needs --radius")
        if self.radius is not None and self.box is not None:
            raise InputError("--box and --radius both select a region; use one of them")
        if self.box is not None:
            return parse_box("--box", self.box)
        if self.radius is None:
            return None
        centre = depot if self.centre is None else parse_position("--centre", self.centre)
        if centre is None:
            raise InputError("--radius needs --centre LAT,LON, or --depot")
        return Circle(centre, number("--radius", self.radius, positive=True))


class InstanceOptions(OverrideOptions):
    """Set or replace parts of an instance."""

    FLAGS = (
        *OverrideOptions.FLAGS,
        flag("rounding", str, _ROUNDING),
        flag("rule", list[str], RULE),
    )

    def load(self, names: Sequence[str], *, strict: bool = False) -> list[Instance]:
        """All the instances that ``names`` stand for."""
        return load_instances(
            names, self.overrides(), rounding=self.rounding, strict=strict, rules=self.rule or ()
        )

    def load_instance(self, name: str) -> Instance:
        """The one instance that ``name`` stands for."""
        return load_instance(name, self.overrides(), rounding=self.rounding, rules=self.rule or ())


def _span(name: str, text: str, example: str = "08:00-17:00") -> Span:
    try:
        span = parse_span(text)
    except NotATime:
        span = None
    if span is None:
        raise InputError(f"{name} needs FROM-TO such as {example}, not {text!r}")
    return span


def _break(name: str, text: str) -> Break:
    start, end = _span(name, text, "12:00-13:00")
    if start is None or end is None:
        raise InputError(f"{name} needs both its times, such as 12:00-13:00, not {text!r}")
    with located(name):
        return Break(start, end)
