"""The flags of every command that takes an INSTANCE, most of which a NETWORK takes too."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.tables import ReadingOptions
from maintroute.app.cli.options.tables import parse_columns as parse_columns
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.load import load_instance, load_instances
from maintroute.instances.region import Box, Circle, Region
from maintroute.instances.tables.days import NotATime, Span, parse_span
from maintroute.instances.tables.fleet import read_fleet
from maintroute.models.checks import InputError, located, number
from maintroute.models.geo import Position
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import Break

_HELP = (
    "A JSON batch, a benchmark file, a table of sites, a folder of them, "
    "or a bundled name such as tiny, small or paper-40-1."
)
InstanceName = Annotated[str, typer.Argument(metavar="INSTANCE", help=_HELP)]
InstanceNames = Annotated[list[str], typer.Argument(metavar="INSTANCE...", help=_HELP)]

_FLEET, _PLACES = "Depot, fleet and limits", "Region and distances"


def _flag(panel: str, metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=panel)


def _switch(panel: str, name: str, meaning: str) -> object:
    return typer.Option(name, help=meaning, rich_help_panel=panel)


@dataclass(frozen=True)
class OverrideOptions(ReadingOptions):
    """The flags that make `Overrides`."""

    depot: Annotated[str | None, _flag(_FLEET, "LAT,LON", "The depot.")] = None
    fleet: Annotated[Path | None, _flag(_FLEET, "FILE", "A table of vehicles.")] = None
    vehicles: Annotated[int | None, _flag(_FLEET, "N", "N alike: 12.5 km/L, 30 km/h.")] = None
    hours: Annotated[float | None, _flag(_FLEET, "H", "The labour limit of every vehicle.")] = None
    shift: Annotated[
        str | None, _flag(_FLEET, "FROM-TO", "Every vehicle's shift, such as 08:00-17:00.")
    ] = None
    break_time: Annotated[
        str | None,
        typer.Option(
            "--break",
            metavar="FROM-TO",
            help="When every crew stops, such as 12:00-13:00.",
            rich_help_panel=_FLEET,
        ),
    ] = None
    co2: Annotated[float | None, _flag(_FLEET, "T", "The fleet's CO2 cap in tonnes.")] = None

    box: Annotated[
        str | None, _flag(_PLACES, "S,W,N,E", "Only the sites between these two LAT,LON corners.")
    ] = None
    radius: Annotated[
        float | None, _flag(_PLACES, "KM", "Only the sites this near the depot, or --centre.")
    ] = None
    centre: Annotated[str | None, _flag(_PLACES, "LAT,LON", "The centre for --radius.")] = None
    skip_unreachable: Annotated[
        bool, _switch(_PLACES, "--skip-unreachable", "Leave out sites that no vehicle can serve.")
    ] = False
    roads: Annotated[
        Path | None, _flag(_PLACES, "FILE", "Drive the roads of an .osm or .osm.pbf extract.")
    ] = None
    matrix: Annotated[
        Path | None, _flag(_PLACES, "FILE", "Distances from a CSV or a saved OSRM table reply.")
    ] = None
    matrix_unit: Annotated[str | None, _flag(_PLACES, "km|m|mi", "The unit of a CSV matrix.")] = (
        None
    )

    def overrides(self) -> Overrides:
        """What the flags say. This reads the fleet."""
        if self.fleet is not None and self.vehicles is not None:
            raise InputError("--fleet and --vehicles both give the fleet; use one of them")
        tables = self.tables()
        depot = None if self.depot is None else parse_position("--depot", self.depot)
        return Overrides(
            hours=None if self.hours is None else number("--hours", self.hours),
            shift=None if self.shift is None else _span("--shift", self.shift, "08:00-17:00"),
            break_time=None if self.break_time is None else _break(self.break_time),
            co2_tonnes=None if self.co2 is None else number("--co2", self.co2),
            depot=depot,
            vehicles=self.vehicles if self.fleet is None else read_fleet(self.fleet, tables),
            region=self._region(depot),
            skip_unreachable=self.skip_unreachable,
            roads=self.roads,
            matrix=self.matrix,
            matrix_unit=self.matrix_unit,
            tables=tables,
        )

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


@dataclass(frozen=True)
class InstanceOptions(OverrideOptions):
    """Set or replace parts of an instance."""

    rounding: Annotated[
        str | None, _flag(_PLACES, "nearest|none|truncate", "Of distances in benchmark files.")
    ] = None

    def load(self, names: Sequence[str]) -> list[Instance]:
        """All the instances that ``names`` stand for."""
        return load_instances(names, self.overrides(), rounding=self.rounding)

    def load_instance(self, name: str) -> Instance:
        """The one instance that ``name`` stands for."""
        return load_instance(name, self.overrides(), rounding=self.rounding)

    def load_one(self, name: str) -> Batch:
        """The one batch that ``name`` stands for."""
        return self.load_instance(name).batch


def parse_box(flag: str, text: str) -> Box:
    """The box in a flag's ``S,W,N,E``."""
    corners = _numbers(flag, text, "S,W,N,E", "24.07,120.6,24.18,120.75")
    with located(flag):
        return Box(*corners)


def parse_position(flag: str, text: str) -> Position:
    """The position in a flag's ``LAT,LON``."""
    lat, lon = _numbers(flag, text, "LAT,LON", "24.14,120.69")
    if abs(lat) > 90 >= abs(lon):
        raise InputError(f"{flag}: lat must be between -90 and 90; did you mean {lon},{lat}?")
    with located(flag):
        return Position(lat, lon)


def _span(flag: str, text: str, example: str) -> Span:
    try:
        span = parse_span(text)
    except NotATime:
        span = None
    if span is None:
        raise InputError(f"{flag} needs FROM-TO such as {example}, not {text!r}")
    return span


def _break(text: str) -> Break:
    start, end = _span("--break", text, "12:00-13:00")
    if start is None or end is None:
        raise InputError(f"--break needs both its times, such as 12:00-13:00, not {text!r}")
    with located("--break"):
        return Break(start, end)


def _numbers(flag: str, text: str, form: str, example: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != form.count(",") + 1:
        raise InputError(f"{flag} needs {form} such as {example}, not {text!r}")
    return values
