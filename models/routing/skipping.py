"""Why routes leave an optional site out."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices, Mask
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.reach import barred
from maintroute.models.routing.routes import Routes

_ALLOWED = 1 + TOLERANCE


class Reason(StrEnum):
    """Why a site is left out: the first of these that is true."""

    NO_SKILL = "no vehicle has the skill"
    WINDOW = "its window can't be reached"
    CAPACITY = "there is no room for its demand"
    HOURS = "there is no room for it within the hours"
    SHIFT = "there is no room for it within a shift"
    NO_ROOM = "no room is left"
    CHEAPER = "skipping is cheaper"
    OVERLOOKED = "the router left it out, though a visit would cost less"


class Skipped(NamedTuple):
    """An optional site that is not visited, by its id."""

    site: str
    reason: Reason
    skip_cost: float


def skipped_sites(
    batch: Batch,
    routes: Routes,
    nodes: Indices,
    co2_tonnes: float,
    surcharge: Callable[[Routes], float] | None,
) -> tuple[Skipped, ...]:
    """The reason for each of these nodes. Room is sought in the routes as they stand.

    ``surcharge`` is what the rules that `insertions` knows nothing of add to routes, if any do.
    """
    least = np.full(len(nodes), inf)
    for vehicle in _worth_trying(batch, routes):
        km, fits = insertions(batch, vehicle, routes[vehicle], nodes)
        fleet, idle = batch.fleet, not batch.nodes_of(vehicle, routes[vehicle])
        fits &= (
            co2_tonnes + km * fleet.co2_tonnes_per_km[vehicle] <= batch.co2_cap_tonnes * _ALLOWED
        )
        cost = km * fleet.cost_per_km[vehicle] + idle * fleet.fixed_cost[vehicle]
        if surcharge:
            for row, place in np.argwhere(fits).tolist():
                route = (*routes[vehicle][:place], nodes[row] - 1, *routes[vehicle][place:])
                cost[row, place] += surcharge((*routes[:vehicle], route, *routes[vehicle + 1 :]))
        least = np.minimum(least, np.where(fits, cost, inf).min(axis=1))
    costs, alone = batch.day.skip_cost[nodes], barred(batch)
    true = (
        *(
            bar[nodes]
            for bar in (alone.skills, alone.window, alone.capacity, alone.hours, alone.shift)
        ),
        least == inf,
        least * _ALLOWED >= costs,
        np.ones(len(nodes), bool),
    )
    reasons = list(Reason)
    return tuple(
        Skipped(batch.sites[node - 1].id, reasons[first], cost)
        for node, first, cost in zip(nodes, np.argmax(true, axis=0), costs.tolist(), strict=True)
    )


def _worth_trying(batch: Batch, routes: Routes) -> Iterator[int]:
    """The vehicles with sites, and one without of each type."""
    for group in batch.vehicle_types:
        yield from (k for k in group if routes[k])
        yield from [k for k in group if not routes[k]][:1]


def insertions(batch: Batch, k: int, route: tuple[int, ...], nodes: Indices) -> tuple[Floats, Mask]:
    """For each node (row) and place on the route, the added km and whether the trip still fits."""
    day, fleet, new = batch.day, batch.fleet, nodes[:, None]
    stops = np.array(route, dtype=np.intp) + 1
    before, after = np.append(batch.start_nodes[k], stops), np.append(stops, batch.end_nodes[k])
    driven = after != NO_END
    direct = driven * bool(batch.nodes_of(k, route))
    km = batch.distance_km[before, new] + driven * batch.distance_km[new, after]
    km -= direct * batch.distance_km[before, after]

    # Times are counted from the departure as if the vehicle never waited. A window then says
    # between which times it must leave, and all after the new stop shift by the same amount.
    legs = driven * batch.travel_hours(k, before, after)
    arrivals = (legs + batch.service_hours[before]).cumsum()
    at_new = arrivals - legs + batch.travel_hours(k, before, new)
    shift = (
        at_new + batch.service_hours[new] + driven * batch.travel_hours(k, new, after) - arrivals
    )
    times = np.append(0.0, arrivals)
    soonest = np.concatenate([[day.shift_start[k]], day.opens[stops], [0.0]]) - times
    latest = np.concatenate([[inf], day.closes[stops], [day.shift_end[k]]]) * _ALLOWED - times
    ahead = np.maximum.accumulate(soonest)[:-1], np.minimum.accumulate(latest)[:-1]
    here = day.opens[new] - at_new, day.closes[new] * _ALLOWED - at_new
    behind = (
        np.maximum.accumulate(soonest[::-1])[-2::-1] - shift,
        np.minimum.accumulate(latest[::-1])[-2::-1] - shift,
    )
    fits = (ahead[0] <= here[1]) & (np.maximum(ahead[0], here[0]) <= behind[1])
    waiting = np.maximum(np.maximum(ahead[0], here[0]), behind[0])
    waiting -= np.minimum(np.minimum(ahead[1], here[1]), behind[1])
    fits &= arrivals[-1] + shift + np.maximum(waiting, 0) <= fleet.hours[k] * _ALLOWED
    fits &= batch.demand[stops].sum() + batch.demand[new] <= fleet.capacity[k] * _ALLOWED
    return km, fits & day.can_serve[k, new]
