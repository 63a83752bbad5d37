"""What all other rules make of a trip, and the gaps in which they would best have a site."""

from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import TOLERANCE, Sum
from maintroute.solvers.shared.jit import kernel, lean_kernel
from maintroute.solvers.shared.large_costs import ordinary_km, with_huge_arcs_lowered
from maintroute.solvers.shared.neighbours import neighbour_km

_RATE, _FIXED, _PACE, _HOURS, _BEGINS, _ENDS, _START, _END, _UNDER_WAY, _CO2, _LIMITS = range(11)
_SERVICE, _OPENS, _CLOSES, _USES = range(4)
_LEEWAY = 1 + 0.999 * TOLERANCE
_NO_SITE = -1


class Arrays(NamedTuple):
    """A compiled form. Its sums are scaled so that a usual visit uses 1, and so is ``an_hour``.

    ``drive`` times a vehicle's pace is hours. ``vehicles`` end in a limit for each sum, and
    ``nodes`` in a use.
    """

    km: Floats
    drive: Floats
    vehicles: Floats
    nodes: Floats
    per_km: Floats
    able: Mask
    an_hour: float


def arrays_of(form: Batch) -> Arrays:
    """Each has one type for every batch, so the kernels compile once."""
    fleet, day, minutes = form.fleet, form.day, form.travel_minutes
    km, step = np.array(with_huge_arcs_lowered(form).distance_km), neighbour_km(ordinary_km(form))
    pace = 1 / fleet.speed_kmh if minutes is None else np.full(len(form.vehicles), 1 / 60)
    sums = [Sum(form.demand, 0.0, fleet.capacity), *form.sums.values()]
    usual = np.array([each.by_node.mean() + each.per_km * step or 1.0 for each in sums])
    vehicles = (
        *(fleet.cost_per_km, fleet.fixed_cost, pace, fleet.hours * _LEEWAY),
        *(day.shift_start, day.shift_end * _LEEWAY, form.start_nodes, form.end_nodes),
        *(day.under_way, fleet.co2_tonnes_per_km),
        np.column_stack([each.limits for each in sums]) * _LEEWAY / usual,
    )
    uses = np.column_stack([each.by_node for each in sums]) / usual
    return Arrays(
        km=km,
        drive=km if minutes is None else np.array(minutes),
        vehicles=np.column_stack(vehicles),
        nodes=np.column_stack([form.service_hours, day.opens, day.closes * _LEEWAY, uses]),
        per_km=np.array([each.per_km for each in sums]) / usual,
        able=np.array(day.can_serve, order="C"),
        an_hour=1 / float(form.service_hours.mean() + step / fleet.speed_kmh.mean() or 1.0),
    )


@lean_kernel
def _node(route: Ints, place: int, site: int, at: int) -> int:
    """The node at a place of the route, if the site were put in at ``at``."""
    if site == _NO_SITE or place < at:
        return int(route[place]) + 1
    return site + 1 if place == at else int(route[place - 1]) + 1


@lean_kernel
def _measured(a: Arrays, k: int, route: Ints, site: int, at: int) -> tuple[float, float, float]:
    """A crew that is late goes on as if it had been on time, so that one delay counts once."""
    van, size = a.vehicles[k], len(route) + (site != _NO_SITE)
    if not (size or van[_UNDER_WAY]):
        return 0.0, 0.0, 0.0
    i, km, busy, late, excess = int(van[_START]), 0.0, 0.0, 0.0, 0.0
    # The departures from which it never waits, and up to which it keeps every window.
    now = unhindered = van[_BEGINS]
    latest = inf
    for place in range(size):
        j = _node(route, place, site, at)
        leg, opens, closes = a.drive[i, j] * van[_PACE], a.nodes[j, _OPENS], a.nodes[j, _CLOSES]
        km, busy, now = km + a.km[i, j], busy + leg, max(now + leg, opens)
        unhindered, latest = max(unhindered, opens - busy), min(latest, closes - busy)
        late, now = late + max(now - closes, 0.0), min(now, closes) + a.nodes[j, _SERVICE]
        i, busy, excess = j, busy + a.nodes[j, _SERVICE], excess + 3.0 * (not a.able[k, j])
    if van[_END] != NO_END:
        leg = a.drive[i, int(van[_END])] * van[_PACE]
        km, busy, now = km + a.km[i, int(van[_END])], busy + leg, now + leg
    busy += max(0.0, unhindered - max(latest, van[_BEGINS]))
    excess += a.an_hour * (late + max(busy - van[_HOURS], 0.0) + max(now - van[_ENDS], 0.0))
    for s in range(len(a.per_km)):
        if van[_LIMITS + s] < inf:
            use = a.per_km[s] * km
            for place in range(size):
                use += a.nodes[_node(route, place, site, at), _USES + s]
            excess += max(use - van[_LIMITS + s], 0.0)
    return van[_FIXED] + van[_RATE] * km, excess, van[_CO2] * km


@kernel
def measured(a: Arrays, k: int, route: Ints) -> tuple[float, float, float]:
    """The cost of a vehicle's trip, its excess over all its limits, and its CO2."""
    return _measured(a, k, route, _NO_SITE, 0)


@kernel
def best_gaps(
    a: Arrays, routes: Ints, sizes: Ints, tried: Mask, site: int, weight: float, most: int
) -> Floats:
    """Rows of what the site would add to a trip's price, the vehicle and the place, best first.

    Each row of ``routes`` begins with the sites of one vehicle. An excess of 1 costs ``weight``.
    """
    best, found, node = np.empty((most + 1, 3)), 0, site + 1
    for k in range(len(tried)):
        if not tried[k]:
            continue
        route, van = routes[k, : sizes[k]], a.vehicles[k]
        cost, excess, _ = _measured(a, k, route, _NO_SITE, 0)
        for at in range(len(route) + 1):
            if found == most and 0 < at < len(route):
                i, j = route[at - 1] + 1, route[at] + 1
                if van[_RATE] * (a.km[i, node] + a.km[node, j] - a.km[i, j]) >= best[most - 1, 0]:
                    continue
            new_cost, new_excess, _ = _measured(a, k, route, site, at)
            price, rank = new_cost - cost + weight * (new_excess - excess), found
            while rank and best[rank - 1, 0] > price:
                for column in range(3):
                    best[rank, column] = best[rank - 1, column]
                rank -= 1
            best[rank, 0], best[rank, 1], best[rank, 2], found = price, k, at, min(found + 1, most)
    return best[:found]
