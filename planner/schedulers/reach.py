"""What a trip to one site alone takes of each vehicle, and which limits of a day it keeps."""

from collections.abc import Iterator
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask, read_only
from maintroute.models.messages import Message, Setting, Text, joined
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.day import day_arrays
from maintroute.models.routing.reach import shortest_ways
from maintroute.models.routing.site import Site
from maintroute.models.routing.timeline import window_numbers
from maintroute.planner.model.further import limits_alone
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network


class Need(NamedTuple):
    """What one vehicle's trip to each site uses of a limit."""

    use: Floats
    limit: Floats | float

    @property
    def holds(self) -> Mask:
        """For each site, whether the trip keeps the limit."""
        return np.asarray(self.use <= self.limit * (1 + TOLERANCE))


class Reach:
    """The drives, windows, shifts, skills, loads and ranges of a network, which no day changes.

    In a matrix, a way by other places may be shorter than the direct drive. With ``detours`` it is
    taken, so that no trip to a site, whatever else it visits, needs less.
    """

    def __init__(self, inputs: PlanInputs, *, detours: bool = False) -> None:
        network = inputs.network
        self.inputs = inputs
        stops = [Site(site.id, **site.day_rules) for site in network.sites]
        self._day = day_arrays(stops, network.vehicles, 0, network.break_time)
        self._sums = limits_alone(network)
        nodes, matrix = np.arange(1, len(stops) + 1), network.matrix_km

        @cache
        def drives(start: int, end: int | None = None) -> tuple[Floats, Floats]:
            back = np.zeros(len(nodes))
            if detours and matrix is not None:
                back = back if end is None else shortest_ways(matrix.T, end)[nodes]
                return shortest_ways(matrix, start)[nodes], back
            back = back if end is None else network.distance_km(nodes, end)
            return network.distance_km(start, nodes), back

        self._km = [drives(*network.nodes_of(vehicle.id, ())) for vehicle in network.vehicles]

    def needs(self, minutes: Floats) -> Iterator[dict[str, Need]]:
        """For each vehicle, by the name of each rule, if the visits take these minutes."""
        day, fleet = self._day, self.inputs.network.fleet
        cap = self.inputs.network.limits.co2_tonnes
        for k, ((there, back), speed) in enumerate(zip(self._km, fleet.speed_kmh, strict=True)):
            arrival, windows = day.shift_start[k] + there / speed, day.windows[1:]
            opens = windows[np.arange(len(windows)), window_numbers(windows, arrival), 0]
            beginning = np.maximum(arrival, opens)
            yield {
                "skills": Need((~day.can_serve[k, 1:]).astype(float), 0.0),
                **{
                    name: Need(by_site + per_km * (there + back), limits[k])
                    for name, (by_site, per_km, limits) in self._sums.items()
                },
                "hours": Need((there + back) / speed + minutes / 60, fleet.hours[k]),
                "co2_tonnes": Need(
                    (there + back) * fleet.co2_tonnes_per_km[k], inf if cap is None else cap
                ),
                "window": Need(beginning, day.closes[1:]),
                "shift": Need(beginning + minutes / 60 + back / speed, day.shift_end[k]),
            }

    def minutes(self, reliability: Floats, *, margin: bool = True) -> Floats:
        """Of each visit. With a ``margin`` for overtime, they are those of the longest activity."""
        safe = self.inputs.safe_minutes if margin else None
        return self.inputs.expected_minutes(reliability) if safe is None else safe

    def able(self, reliability: Floats, *, margin: bool = True) -> Mask:
        """For each vehicle (row) and site, whether the trip keeps every limit of a day."""
        trips = self.needs(self.minutes(reliability, margin=margin))
        rows = [np.all([need.holds for need in trip.values()], axis=0) for trip in trips]
        return read_only(rows, np.bool_)


class Trips:
    """All `Reach.needs`, to tell why sites are out of reach.

    Attributes
    ----------
    use, holds
        By rule, for each vehicle (row) and site.
    able
        Whether all rules hold.
    lost
        For each site, whether it is in service on some day to come, and no vehicle is able.
    """

    def __init__(self, reach: Reach, minutes: Floats) -> None:
        trips, inputs = list(reach.needs(minutes)), reach.inputs
        self.use = {rule: np.array([trip[rule].use for trip in trips]) for rule in trips[0]}
        self.holds = {rule: np.array([trip[rule].holds for trip in trips]) for rule in trips[0]}
        self.able: Mask = np.all(list(self.holds.values()), axis=0)
        is_kept = inputs.retired_day > inputs.first_day
        self.lost: Mask = is_kept & (inputs.deployed_day < inputs.settings.days) & ~self.able.any(0)

    @classmethod
    def at_best(cls, inputs: PlanInputs) -> "Trips":
        """No trip needs less, as the length of a visit is linear in the site's reliability."""
        ends = (inputs.expected_minutes(np.full(len(inputs.own_minutes), r)) for r in (0.0, 1.0))
        return cls(Reach(inputs, detours=True), np.minimum(*ends))

    @classmethod
    def as_planned(cls, inputs: PlanInputs) -> "Trips":
        """As the planner sees them, with its margin."""
        reach = Reach(inputs)
        return cls(reach, reach.minutes(inputs.wear.reliability(inputs.first_day)))

    def barring(self, sites: Mask) -> list[str]:
        """The rules that bar all vehicles from one of these sites, or some where none bars all."""
        alone = {rule: ~holds.any(axis=0) for rule, holds in self.holds.items()}
        jointly = ~np.any(list(alone.values()), axis=0)
        some = {rule: jointly & ~holds.all(axis=0) for rule, holds in self.holds.items()}
        return [rule for rule in self.holds if (alone[rule] | some[rule])[sites].any()]

    def nearest_misses(self, sites: Mask) -> list[str]:
        """The rules that keep from one of these sites the vehicle that breaks the fewest."""
        nearest = np.sum(list(self.holds.values()), axis=0).argmax(axis=0)
        trips = nearest[sites], np.flatnonzero(sites)
        return [rule for rule, holds in self.holds.items() if not holds[trips].all()]


def named(rules: list[str], network: Network) -> Message:
    """What sets these rules of a network."""
    hours, *others = set(network.fleet.hours.tolist())
    words: dict[str, Text | Setting] = {
        "skills": Message("the skills in %s", Setting("fleet")),
        "capacity": Message("the capacities in %s", Setting("fleet")),
        "hours": "the vehicles' own hours" if others else Setting("hours", hours),
        "co2_tonnes": Setting("co2_tonnes", network.limits.co2_tonnes),
        "window": Message("the sites' closing times and %s", Setting("shift")),
        **{name: Setting(name) for name in ("shift", "max_stops", "max_km")},
        **{
            f"capacity_{load}": Message("the capacities for %s in %s", load, Setting("fleet"))
            for load in network.load_names
        },
    }
    return joined(
        " and ", (words[rule] for rule in rules if rule != "shift" or "window" not in rules)
    )
