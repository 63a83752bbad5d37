"""Sets of sites that k vehicles cannot serve, as the driving among them takes too long.

Where hours limit the routes, the visits alone say too little about the vehicles that a set needs.
The least driving is bounded by spanning trees with tolls (Held and Karp, 1971).
"""

import numpy as np

from maintroute.models.geo import Floats
from maintroute.solvers.routers.mip.bounds.graphs import Mask, forests
from maintroute.solvers.shared.jit import kernel

_STEPS = 24
_ENLARGEMENTS = 4


@kernel
def closure(travel: Floats) -> Floats:
    """The quickest ways, in either direction and through any sites (Floyd and Warshall)."""
    least = np.minimum(travel, travel.T)
    for via in range(1, len(least)):
        for i in range(len(least)):
            there = least[i, via]
            for j in range(len(least)):
                least[i, j] = min(least[i, j], there + least[via, j])
    return least


@kernel
def spare_hours(
    travel: Floats, service: Floats, hours: float, members: Mask, vehicles: int, toll: Floats
) -> tuple[float, int]:
    """No more than this is left over if up to so many vehicles serve a set. Also the effort.

    ``travel`` is a `closure`. ``toll`` is where the tolls start, and is left where they end.
    """
    nodes = np.append(0, np.flatnonzero(members))
    vehicles = min(vehicles, len(nodes) - 1)
    among, tolls = travel[nodes][:, nodes], toll[nodes]
    room = hours * np.arange(1, vehicles + 1) - service[nodes].sum()
    spare, pace = room.copy(), 1.0
    for step in range(_STEPS):
        length, excess = forests(among, tolls, vehicles, -room)
        left = (room - length).max()
        pace *= 1.0 if left < spare.max() else 0.7
        spare = np.minimum(spare, room - length)
        hopeless = step >= 5 and spare.max() > 0.5 * length.max() / step
        if spare.max() < 0 or hopeless or not excess.any():
            break
        tolls += (
            pace * min(left + 0.02 * length.max(), 0.1 * length.max()) / (excess**2).sum() * excess
        )
    for place, node in enumerate(nodes):
        toll[node] = tolls[place]
    return spare.max(), 2000 + 3 * (step + 2) * len(nodes) * (len(nodes) + 30)


@kernel
def enlarged(
    travel: Floats,
    service: Floats,
    hours: float,
    weight: Floats,
    members: Mask,
    toll: Floats,
    most: float,
) -> tuple[bool, int]:
    """Add sites to a set until it needs more vehicles than ``most``, rounded down.

    Fails once its entries pass ``most``. Also returns the effort.
    """
    pull, effort = np.zeros(len(weight)), 0
    for i in np.flatnonzero(members):
        pull += weight[i]
    entries = (pull * ~members).sum() / 2
    for _ in range(_ENLARGEMENTS):
        if entries > most:
            break
        spare, work = spare_hours(travel, service, hours, members, int(most), toll)
        effort += work
        if spare < 0:
            return True, effort
        while spare >= 0 and entries <= most + 0.5:
            merit = pull + service / hours
            for i in np.flatnonzero(members):
                merit[i] = -np.inf
            site = 1 + merit[1:].argmax()
            if members[site]:
                return False, effort
            members[site], entries = True, entries + 1 - pull[site]
            pull += weight[site]
            spare -= service[site] + (weight[site] * travel[site]).sum() / 4 + 1e-3 * hours
    return False, effort
