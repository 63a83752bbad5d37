"""Good first routes for a day on which not all stops fit.

The weights that put the number of stops first dwarf the driving, so an annealing never gives up a
stop on its way to fitting two. With costs of skipping near that of a few drives, it does.
"""

from dataclasses import replace

import numpy as np

from maintroute.models.routing.batch import Batch

_DRIVES = 3.0  # that the dearest stop is worth


def softened(posed: Batch) -> Batch:
    """The batch with its costs of skipping, which every site has, scaled down together."""
    fleet, costs = posed.fleet, posed.day.skip_cost[1 : 1 + len(posed.sites)]
    drive = np.median(posed.distance_km) * fleet.cost_per_km.mean()
    dearest = _DRIVES * (drive + fleet.fixed_cost.sum() / len(costs))
    scaled = costs * min(1.0, dearest / costs.max())
    sites = (replace(s, skip_cost=c) for s, c in zip(posed.sites, scaled.tolist(), strict=True))
    return replace(posed, sites=tuple(sites))
