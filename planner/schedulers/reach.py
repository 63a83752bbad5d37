"""Which vehicle can serve which site of a network, on a trip to it alone."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from maintroute.models.geo import Floats
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.day import day_arrays
from maintroute.models.routing.matrices import read_only
from maintroute.models.routing.site import Site
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.wear import by_activity

_ALLOWED = 1 + TOLERANCE


class Reach:
    """The drives, windows, shifts, skills and loads of a network, which no day changes."""

    def __init__(self, inputs: PlanInputs) -> None:
        network = inputs.network
        self._inputs = inputs
        stops = [Site(site.id, **site.day_rules) for site in network.sites]
        self._day = day_arrays(stops, network.vehicles, 0, network.break_time)
        self._demand = np.array([stop.demand for stop in stops])
        nodes = np.arange(1, len(stops) + 1)
        self._ends = [tuple(network.nodes_of(vehicle.id, ())) for vehicle in network.vehicles]
        self._km = {
            (start, *end): (
                network.distance_km(start, nodes),
                network.distance_km(nodes, end[0]) if end else np.zeros(len(nodes)),
            )
            for start, *end in set(self._ends)
        }

    def able(self, reliability: Floats, *, margin: bool = True) -> NDArray[np.bool_]:
        """For each vehicle (row) and site, whether the trip keeps every limit of a day.

        With a ``margin`` for overtime, it must do so even if the site needs the longest activity.
        """
        inputs, day, fleet = self._inputs, self._day, self._inputs.network.fleet
        minutes = inputs.expected_minutes(reliability)
        if margin and (inputs.settings.overtime_risk or 1) < 1:
            longest = by_activity(inputs.settings.activities, "minutes").max()
            minutes = np.where(np.isnan(inputs.own_minutes), longest, minutes)
        cap = inputs.network.limits.co2_tonnes
        rows = []
        for k, ends in enumerate(self._ends):
            (there, back), speed = self._km[ends], fleet.speed_kmh[k]
            beginning = np.maximum(day.shift_start[k] + there / speed, day.opens[1:])
            rows.append(
                day.can_serve[k, 1:]
                & (self._demand <= fleet.capacity[k] * _ALLOWED)
                & (beginning <= day.closes[1:] * _ALLOWED)
                & (beginning + minutes / 60 + back / speed <= day.shift_end[k] * _ALLOWED)
                & ((there + back) / speed + minutes / 60 <= fleet.hours[k] * _ALLOWED)
                & ((there + back) * fleet.co2_tonnes_per_km[k] <= (inf if cap is None else cap))
            )
        return read_only(rows, np.bool_)
