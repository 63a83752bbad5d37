"""A batch in the terms that compiled searches know: one capacity, and further sums."""

from dataclasses import replace
from math import inf

import numpy as np

from maintroute.models.checks import LARGEST_VALUE
from maintroute.models.routing.asked import asked_rules
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Sum
from maintroute.models.routing.loads import UNNAMED
from maintroute.models.routing.rules.core import Capacity
from maintroute.models.routing.rules.sums import GivenSum
from maintroute.models.routing.site import Site


def compiled_form(batch: Batch) -> Batch:
    """The same sites and vehicles, or the same object if nothing would change.

    The tightest load or count is its capacity, and its ``sums`` are the others that can bind. So
    one limit on stops is routed exactly as a capacity is. Rules that must be asked are left out,
    and the wages of driving are put on the km. Then it is a relaxation, and otherwise equivalent.
    """
    if not batch.sums and not asked_rules(batch) and batch.load_names == (UNNAMED,):
        return batch
    sums = [*binding_sums(batch).values()]
    sums.sort(key=lambda each: (bool(each.per_km), -_tightness(each)))
    load = Sum(0 * batch.demand, 0.0, np.full(len(batch.vehicles), inf))
    if sums and not sums[0].per_km and sums[0].by_node.sum() <= LARGEST_VALUE:
        load = sums.pop(0)
    timed_by_km = batch.travel_minutes is None
    vehicles = (
        replace(
            vehicle,
            capacity=limit if limit <= LARGEST_VALUE else None,
            max_stops=None,
            max_km=None,
            cost_per_km=rate + timed_by_km * vehicle.cost_per_hour / vehicle.speed_kmh,
            cost_per_hour=0.0,
        )
        for vehicle, limit, rate in zip(
            batch.vehicles, load.limits.tolist(), batch.fleet.cost_per_km.tolist(), strict=True
        )
    )
    return replace(
        batch,
        sites=tuple(map(_plainer, batch.sites, load.by_node[1:].tolist())),
        vehicles=tuple(vehicles),
        rules=tuple(GivenSum(f"sum_{k}", each) for k, each in enumerate(sums)),
    )


def binding_sums(batch: Batch) -> dict[str, Sum]:
    """Those of the capacity and the batch's sums that some trip might break, by their names."""
    first = "_".join(filter(None, (Capacity.name, batch.load_names[0])))
    given = {first: Sum(batch.demand, 0.0, batch.fleet.capacity), **batch.sums}
    return {
        name: each
        for name, each in given.items()
        if (inf if each.per_km else each.by_node.sum()) > each.limits.min()
    }


def least_further_wages(batch: Batch) -> float:
    """What all routes pay in wages beyond the cost of the `compiled_form`: those of the work."""
    work = batch.service_hours[batch.day.skip_cost == inf].sum()
    return float(work * min(vehicle.cost_per_hour for vehicle in batch.vehicles))


def _tightness(each: Sum) -> float:
    """About how many vehicles it calls for."""
    return float(each.by_node.sum() * (1 / np.maximum(each.limits, 1e-30)).mean())


def _plainer(site: Site, demand: float) -> Site:
    if site.windows:
        site = replace(site, windows=(), opens=site.windows[0][0], closes=site.windows[-1][1])
    return replace(site, demand=demand, pickup=0.0, after=None)
