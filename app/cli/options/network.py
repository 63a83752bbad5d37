"""The flags of every command that takes a NETWORK."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from maintroute.app.cli.options.instance import OverrideOptions
from maintroute.app.cli.options.tables import LOCAL_PANEL, LogOptions
from maintroute.instances.instance import Overrides
from maintroute.planner.files.history import load_network_and_history
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network

NetworkName = Annotated[
    str,
    typer.Argument(metavar="NETWORK", help="A table of sites, or iot-500, iot-1000 or iot-1500."),
]


@dataclass(frozen=True)
class NetworkOptions(LogOptions, OverrideOptions):
    """Set or replace parts of a network, and give its log."""

    fuel_price: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="The price of a litre.", rich_help_panel=LOCAL_PANEL),
    ] = None

    def overrides(self) -> Overrides:
        """What the flags and the settings file say. This reads the fleet."""
        return self.added_to(replace(super().overrides(), fuel_price=self.fuel_price))

    def load(self, name: str | Network) -> tuple[Network, tuple[RecordedVisit, ...]]:
        """The network that ``name`` stands for, and its history."""
        return load_network_and_history(name, self.history or (), self.overrides())
