"""Whether any vehicle can serve a site at all."""

from collections.abc import Iterator
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import TOLERANCE, Sum
from maintroute.models.routing.loads import amount_of
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import FleetArrays

_ALLOWED = 1 + 1.001 * TOLERANCE  # what the evaluator allows, whichever way its sums round


def shortest_ways(lengths: Floats, origin: int = 0) -> Floats:
    """From one node to each, by Dijkstra's method: a detour may be shorter than a direct drive."""
    least: Floats = lengths[origin].copy()
    waiting = np.ones(len(lengths), dtype=bool)
    for _ in range(len(lengths)):
        node = np.where(waiting, least, inf).argmin()
        waiting[node] = False
        np.minimum(least, least[node] + lengths[node], out=least)
    return least


def least_round_trip_km(matrix_km: Floats) -> Floats:
    """From the depot to each node and back, by the shortest ways."""
    return shortest_ways(matrix_km) + shortest_ways(matrix_km.T)


def trip_hours(km: Floats, speed_kmh: Floats | float, service_hours: Floats | float) -> Floats:
    """The hours of trips that never wait (equation 21)."""
    return km / speed_kmh + service_hours


def within_reach(fleet: FleetArrays, round_trip_km: Floats, service_hours: Floats | float) -> Mask:
    """For each site, whether some vehicle keeps its hours on a trip of that length to it alone."""
    found = np.zeros(len(round_trip_km), dtype=bool)
    for speed, hours in set(zip(fleet.speed_kmh, fleet.hours, strict=True)):
        found |= trip_hours(round_trip_km, speed, service_hours) <= hours * _ALLOWED
    return found


def _least_ways(batch: Batch, minutes: Floats | None) -> Iterator[tuple[int, Floats, Floats]]:
    """A vehicle of each type, with its least minutes or km to each node, and on to its end."""
    lengths = batch.distance_km if minutes is None else minutes

    @cache
    def ways(node: int, outward: bool) -> Floats:
        if node == NO_END:
            return np.zeros(len(lengths))
        if minutes is None and batch.matrix_km is None:
            return np.asarray(lengths[node])
        return shortest_ways(lengths if outward else lengths.T, node)

    for k, *_ in batch.vehicle_types:
        yield k, ways(batch.start_nodes[k], True), ways(batch.end_nodes[k], False)


def _sums_alone(batch: Batch) -> dict[str, dict[int, Mask]]:
    """By each further limit and a vehicle of each type, the nodes that alone do not pass it."""
    by_km = any(each.per_km for each in batch.sums.values())
    km = {k: there + back for k, there, back in _least_ways(batch, None)} if by_km else {}
    sums = dict(batch.sums)
    for load in batch.load_names if any(site.pickup for site in batch.sites) else ():
        pickups = batch.by_node([amount_of(site.pickup, load) for site in batch.sites])
        sums[f"the capacity with its pickup {load}".strip()] = Sum(
            pickups, 0, batch.capacities(load)
        )
    return {
        name: {
            k: by_node + per_km * km.get(k, 0) <= limits[k] * _ALLOWED
            for k, *_ in batch.vehicle_types
        }
        for name, (by_node, per_km, limits) in sums.items()
    }


class Barred(NamedTuple):
    """For each node, whether a rule by itself keeps out every vehicle that has the skills.

    ``served`` is False also where each of them fails by another rule. No routes then serve it.
    """

    skills: Mask
    window: Mask
    capacity: Mask
    hours: Mask
    shift: Mask
    served: Mask


def barred(batch: Batch) -> Barred:
    """What is wrong with the quickest trip that each vehicle could make to each node."""
    day, fleet = batch.day, batch.fleet
    kept = np.zeros((len(Barred._fields), len(day.opens)), dtype=bool)
    sums = _sums_alone(batch).values()
    for k, *ways in _least_ways(batch, batch.travel_minutes):
        there, back = np.divide(ways, fleet.speed_kmh[k] if batch.travel_minutes is None else 60.0)
        beginning = np.maximum(day.shift_start[k] + there, day.opens)
        rest, end = batch.service_hours + back, day.shift_end[k] * _ALLOWED
        rules = [
            day.can_serve[k],
            (beginning <= day.closes * _ALLOWED) & (day.opens <= end),
            batch.demand <= fleet.capacity[k] * _ALLOWED,
            there + rest <= fleet.hours[k] * _ALLOWED,
            beginning + rest <= end,
        ]
        kept |= np.array([*rules, np.all(rules + [s[k] for s in sums], axis=0)]) & day.can_serve[k]
    return Barred._make([*~kept[:-1], kept[-1]])


def out_of_reach(batch: Batch) -> dict[int, str]:
    """The cause for each site, by its position, that must be visited and that no routes serve."""
    found = barred(batch)
    lost = (~found.served & (batch.day.skip_cost == inf))[1 : len(batch.sites) + 1]
    sums = _sums_alone(batch).items() if lost.any() else ()
    passed = [(~np.any([*kept.values()], axis=0), f": it would pass {name}") for name, kept in sums]
    return {i: _cause(batch.sites[i], i + 1, found, passed) for i in np.flatnonzero(lost).tolist()}


def _cause(site: Site, node: int, found: Barred, further: list[tuple[Mask, str]]) -> str:
    if found.skills[node]:
        skills = "the skill" if len(site.needs) == 1 else "all the skills"
        return f"no vehicle has {skills} that site {site.id} needs: {' and '.join(site.needs)}"
    nobody = "no vehicle with the skills" if site.needs else "no vehicle"
    if found.window[node]:
        return f"{nobody} can reach site {site.id} within its window"
    causes = (
        (found.capacity, ": its demand is more than the capacity"),
        (found.hours, ": the work and the drives take more than the hours"),
        (found.shift, ": the work and the drives outlast the shift"),
        *further,
    )
    cause = next((words for holds, words in causes if holds[node]), "")
    return f"{nobody} can serve site {site.id}, even alone{cause}"
