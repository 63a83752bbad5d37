"""The flags of every command that takes an INSTANCE."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import typer

from maintroute.instances import Instance, Overrides, load_batch, load_instances
from maintroute.models import Batch, InputError, Position
from maintroute.models.batch import MAX_VEHICLES
from maintroute.models.checks import located, number, whole_number
from maintroute.models.vehicle import uniform_fleet

_HELP = "A file, a folder of files, or a bundled name such as tiny, small or paper-40-1."
InstanceName = Annotated[str, typer.Argument(metavar="INSTANCE", help=_HELP)]
InstanceNames = Annotated[list[str], typer.Argument(metavar="INSTANCE...", help=_HELP)]


def _flag(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="The instance")


@dataclass(frozen=True)
class InstanceOptions:
    """Set or replace parts of an instance."""

    hours: Annotated[float | None, _flag("H", "The labour limit of every vehicle.")] = None
    co2: Annotated[float | None, _flag("T", "The fleet's CO2 cap in tonnes.")] = None
    depot: Annotated[str | None, _flag("LAT,LON", "The depot.")] = None
    vehicles: Annotated[int | None, _flag("N", "N vehicles alike: 12.5 km/L, 30 km/h.")] = None
    rounding: Annotated[
        str | None, _flag("nearest|none", "Rounding of distances in VRPLIB and TSPLIB files.")
    ] = None

    def load(self, names: Sequence[str]) -> list[Instance]:
        """All the instances that ``names`` stand for."""
        return load_instances(names, self._overrides(), rounding=self.rounding)

    def load_one(self, name: str) -> Batch:
        """The one batch that ``name`` stands for."""
        return load_batch(name, self._overrides(), rounding=self.rounding)

    def _overrides(self) -> Overrides:
        fleet = None
        if self.vehicles is not None:
            fleet = uniform_fleet(whole_number("--vehicles", self.vehicles, 1, MAX_VEHICLES))
        return Overrides(
            hours=None if self.hours is None else number("--hours", self.hours),
            co2_tonnes=None if self.co2 is None else number("--co2", self.co2),
            depot=None if self.depot is None else parse_position("--depot", self.depot),
            vehicles=fleet,
        )


def parse_position(flag: str, text: str) -> Position:
    """The position in a flag's ``LAT,LON``."""
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        raise InputError(f"{flag} needs LAT,LON such as 24.14,120.69, not {text!r}") from None
    with located(flag):
        return Position(lat, lon)
