"""Limits on a sum along each trip: stops, range and named loads."""

from math import inf

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import (
    Constraint,
    Scope,
    Slack,
    Sum,
    Terms,
    Trait,
    Usage,
)
from maintroute.models.routing.loads import UNNAMED
from maintroute.models.routing.rules.core import Capacity

SUMS = "sums"  # what a router lists to take all of `Batch.sums`
OF_ANY_SUM = Trait.OWN_TRIP | Trait.SHORTER_ORDER | Trait.BETTER_VEHICLE

_OF_KM = OF_ANY_SUM | Trait.ANY_COSTS
_OF_SITES = _OF_KM | Trait.ANY_ORDER | Trait.GROWS


class SumRule(Constraint):
    """A rule that is wholly said by its `sum`."""

    kind = SUMS
    scope = Scope.VEHICLE

    def sum(self, batch: Batch) -> Sum:
        raise NotImplementedError

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        by_node, per_km, limits = batch.sums.get(self.name) or self.sum(batch)
        uses = per_km * usage.km
        for k, (nodes, _) in usage.drives.items():
            uses[k] += by_node[nodes].sum()
        return self._per_vehicle(batch, uses, limits)


class MaxStops(SumRule):
    """The visits of a vehicle."""

    name, label, digits = "max_stops", "stops", 0
    traits = _OF_SITES

    def applies(self, batch: Batch) -> bool:
        return any(vehicle.max_stops is not None for vehicle in batch.vehicles)

    def sum(self, batch: Batch) -> Sum:
        limits = [inf if v.max_stops is None else v.max_stops for v in batch.vehicles]
        return Sum(batch.by_node([1.0] * len(batch.sites)), 0.0, np.array(limits, float))


class MaxKm(SumRule):
    """The range of a vehicle."""

    name, label, unit, digits = "max_km", "range", "km", 1
    traits = _OF_KM  # a further stop may be a short cut

    def applies(self, batch: Batch) -> bool:
        return any(vehicle.max_km is not None for vehicle in batch.vehicles)

    def sum(self, batch: Batch) -> Sum:
        limits = [inf if v.max_km is None else v.max_km for v in batch.vehicles]
        return Sum(np.zeros(len(batch.demand)), 1.0, np.array(limits))


class GivenSum(SumRule):
    """Any sum, as its arrays. They hold for one batch."""

    def __init__(self, name: str, given: Sum) -> None:
        self.name, self.label, self._given = name, name, given
        self.traits = _OF_KM if given.per_km else _OF_SITES
        self.digest = ascii([part.tolist() for part in map(np.asarray, given)])

    def sum(self, batch: Batch) -> Sum:
        return self._given

    def terms(self, batch: Batch) -> Terms:
        return self._given.terms  # the first named load is not among the batch's sums


class NamedLoads(Constraint):
    """A rule for each load that has a name and a limit. To routers, the first is the capacity."""

    name, label, kind = "loads", "loads", SUMS

    def forms(self, batch: Batch) -> list[Constraint]:
        forms: list[Constraint] = []
        for load in batch.load_names:
            if load != UNNAMED and (limits := batch.capacities(load)).min() < inf:
                form = GivenSum(f"{Capacity.name}_{load}", Sum(batch.demands(load), 0.0, limits))
                form.label, form.digits, form.digest = load, Capacity.digits, self.digest
                form.kind = Capacity.name if load == batch.load_names[0] else SUMS
                forms.append(form)
        return forms
