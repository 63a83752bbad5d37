"""What the stops that a vehicle has served leave of its capacities.

Its whole trip must keep them, as if it had set out with the demand of all its stops, old and new.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from math import inf

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.loads import amount_of
from maintroute.models.routing.site import Site

_TO_DELIVER = " to deliver"


def with_deliveries_apart(batch: Batch) -> Batch:
    """The same problem, where each limited load with pickups has a twin that is only delivered.

    What has been picked up takes room from now on. What is yet to be delivered was also on board
    when the vehicle was at its fullest, and so has less room: that is the twin's limit.
    """
    limited = [load for load in batch.load_names if batch.capacities(load).min() < inf]
    twins = [n for n in limited if any(amount_of(site.pickup, n) for site in batch.sites)]
    if not twins:
        return batch
    own = {load or "load": load for load in limited}
    names = own | {name + _TO_DELIVER: load for name, load in own.items() if load in twins}
    sites = (
        replace(
            site,
            demand={name: amount_of(site.demand, load) for name, load in names.items()},
            pickup={name: amount_of(site.pickup, load) for name, load in own.items()},
        )
        for site in batch.sites
    )
    limits = ({n: amount_of(v.capacity, x, inf) for n, x in names.items()} for v in batch.vehicles)
    vehicles = (
        replace(vehicle, capacity={name: x for name, x in limit.items() if x < inf} or None)
        for vehicle, limit in zip(batch.vehicles, limits, strict=True)
    )
    return replace(batch, sites=tuple(sites), vehicles=tuple(vehicles))


def room_left(batch: Batch, k: int, served: Sequence[Site]) -> dict[str, float]:
    """By the name of each load that a vehicle limits, in a batch `with_deliveries_apart`."""
    left = {}
    for load in (load for load in batch.load_names if batch.capacities(load)[k] < inf):
        demands = [amount_of(site.demand, load) for site in served]
        pickups = [amount_of(site.pickup, load.removesuffix(_TO_DELIVER)) for site in served]
        changes = (pickup - demand for pickup, demand in zip(pickups, demands, strict=True))
        peak = max(accumulate(changes, initial=sum(demands)))
        used = sum(pickups) if load + _TO_DELIVER in batch.load_names else peak
        left[load] = float(batch.capacities(load)[k]) - used
    return left
