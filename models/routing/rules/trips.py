"""Rules of sites and vehicles that routers ask about each trip, as they do a user's own."""

from itertools import accumulate
from math import inf

import numpy as np

from maintroute.models.routing.asked import Asked
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import (
    TOLERANCE,
    Constraint,
    Scope,
    Slack,
    Trait,
    Usage,
)
from maintroute.models.routing.loads import UNNAMED, amount_of
from maintroute.models.routing.trip import AskedTrip

_OF_TRIP = Trait.OWN_TRIP | Trait.ANY_COSTS


class Pickup(Asked):
    """The most that is on board: at the start, with all the trip's demand, or after any stop."""

    name, label, digits = "pickup", "peak load", 1
    scope = Scope.VEHICLE
    traits = _OF_TRIP | Trait.GROWS_AT_END | Trait.ALIKE_VEHICLES

    def forms(self, batch: Batch) -> list[Constraint]:
        forms: list[Constraint] = []
        for load in batch.load_names:
            pickups = batch.by_node([amount_of(site.pickup, load) for site in batch.sites])
            if pickups.any() and (limits := batch.capacities(load)).min() < inf:
                forms.append(form := Pickup())
                form._figures = batch.demands(load).tolist(), pickups.tolist(), limits.tolist()
                if load != UNNAMED:
                    form.name, form.label = f"pickup_{load}", f"peak {load}"
        return forms

    _figures: tuple[list[float], list[float], list[float]]

    def answer(self, batch: Batch, trip: AskedTrip) -> tuple[float, float]:
        (demands, pickups, limits), nodes = self._figures, trip.nodes[1:-1]
        changes = [pickups[node] - demands[node] for node in nodes]
        start = sum([demands[node] for node in nodes])
        return max(accumulate(changes, initial=start)), limits[trip.driver[1]]


class After(Asked):
    """Its use is the number of sites that the trip visits without the one that must come first."""

    name, label, digits = "after", "order", 0
    scope, has_slack = Scope.VEHICLE, False
    traits = _OF_TRIP | Trait.GROWS_AT_END | Trait.BETTER_VEHICLE

    def applies(self, batch: Batch) -> bool:
        return any(site.after is not None for site in batch.sites)

    def answer(self, batch: Batch, trip: AskedTrip) -> tuple[float, float]:
        return len(self._early(batch, trip.sites)), 0

    def _early(self, batch: Batch, sites: tuple[str, ...]) -> list[tuple[str, str]]:
        firsts = [batch.site(site).after for site in sites]
        return [
            (sites[place], first)
            for place, first in enumerate(firsts)
            if first is not None and first not in sites[:place]
        ]

    def explain(self, batch: Batch, usage: Usage, broken: Slack) -> str:
        k = next(k for k in usage.drives if batch.vehicles[k].id == broken.vehicle)
        (site, first), *more = self._early(batch, AskedTrip.of(batch, k, usage.route(k)).sites)
        return (
            f"{self.name}: vehicle {broken.vehicle} visits site {site} without having been at "
            f"{first}{f', and {len(more)} more too early' if more else ''}"
        )


class SeveralWindows(Asked):
    """The waits between a site's windows, which a search that takes them as one does not see.

    The evaluator has them in its times, so there the rules of windows, shifts and hours tell all.
    """

    name, label = "windows", "several windows"
    has_slack = False
    traits = _OF_TRIP | Trait.ALIKE_VEHICLES

    def applies(self, batch: Batch) -> bool:
        return any(site.windows for site in batch.sites)

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        return []

    def answer(self, batch: Batch, trip: AskedTrip) -> tuple[float, float]:
        k, day = trip.driver[1], batch.day
        uses = np.append(trip.worked.beginnings, [trip.worked.end, trip.hours])
        limits = np.append(day.closes[trip.nodes[1:-1]], [day.shift_end[k], batch.fleet.hours[k]])
        # A hair beyond the evaluator's tolerance, as it sums in another order.
        return np.maximum(uses - limits * (1 + 1.001 * TOLERANCE), 0.0).sum(), 0


class Wages(Asked):
    """A vehicle's ``cost_per_hour``, on the hours of its trip."""

    name, label, kind = "wages", "wages", "cost_per_hour"
    is_cost, has_slack = True, False
    traits = Trait.OWN_TRIP

    def applies(self, batch: Batch) -> bool:
        return any(vehicle.cost_per_hour for vehicle in batch.vehicles)

    def answer(self, batch: Batch, trip: AskedTrip) -> float:
        return batch.vehicles[trip.driver[1]].cost_per_hour * trip.hours

    def vehicle_key(self, batch: Batch, vehicle: int) -> float:
        return batch.vehicles[vehicle].cost_per_hour
