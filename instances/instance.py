"""A batch as it was loaded, and the settings that change one on its way in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from maintroute.models.batch import Batch
from maintroute.models.checks import InputError
from maintroute.models.geo import Position
from maintroute.models.vehicle import Vehicle


@dataclass(frozen=True)
class Instance:
    """A batch with what is known of it.

    Attributes
    ----------
    batch
        The problem.
    published_cost
        The best published transport cost of exactly this problem, if one came with its file.
    """

    batch: Batch
    published_cost: float | None = None


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """Parts of a batch to set or replace.

    Attributes
    ----------
    hours
        The labour limit of every vehicle, those with a limit of their own included.
    co2_tonnes, depot, vehicles
        The fleet's CO2 cap, the depot, and the fleet.
    """

    hours: float | None = None
    co2_tonnes: float | None = None
    depot: Position | None = None
    vehicles: Sequence[Vehicle] | None = None

    def apply(self, batch: Batch) -> Batch:
        """The batch with these parts in place: the same object if there are none."""
        if self == Overrides():
            return batch
        if self.depot is not None and batch.matrix_km is not None:
            raise InputError("the depot cannot be moved, as the distances come from a matrix")
        vehicles, limits = batch.vehicles if self.vehicles is None else self.vehicles, batch.limits
        if self.hours is not None:
            vehicles = [replace(vehicle, hours=None) for vehicle in vehicles]
            limits = replace(limits, hours=self.hours)
        if self.co2_tonnes is not None:
            limits = replace(limits, co2_tonnes=self.co2_tonnes)
        depot = self.depot or batch.depot
        return replace(batch, vehicles=tuple(vehicles), limits=limits, depot=depot)
