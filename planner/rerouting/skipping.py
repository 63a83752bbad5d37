"""Which stops to leave out if not all fit: the fewest, then those of least worth."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, inf

import numpy as np

from maintroute.models.activities import PAPER_ACTIVITIES, Activities
from maintroute.models.arrays import Floats, Indices
from maintroute.models.checks import LARGEST_VALUE
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Trait, promised
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.skipping import insertions
from maintroute.planner.model.further import further_cost
from maintroute.planner.model.wear import by_activity, chances

_STEPS = 100  # worth counts in these parts of the greatest; finer ones would drown the driving
_DRIVES = 3.0  # that the dearest stop is worth


def outcomes(activities: Activities, reliability: Floats) -> Floats:
    """The reliability after each activity, along a new first axis."""
    return np.asarray(reliability ** (1 - by_activity(activities, "age_reduction"))[:, None])


def reliability_gains(batch: Batch) -> dict[str, float]:
    """What a visit is expected to add to each site's reliability."""
    now = np.array([site.reliability for site in batch.sites])
    after = (chances(PAPER_ACTIVITIES, now) * outcomes(PAPER_ACTIVITIES, now)).sum(axis=0)
    return dict(zip((site.id for site in batch.sites), (after - now).tolist(), strict=True))


def with_skip_costs(batch: Batch, worth: Mapping[str, float], most_skipped: int) -> Batch:
    """The batch with every stop optional. A stop that was so keeps its own cost.

    ``most_skipped`` is the number of the others that some feasible routes leave out. The costs need
    only put the routes in order up to that number, which keeps them small.
    """
    needed = [site.id for site in batch.sites if site.skip_cost is None]
    if not needed:
        return batch
    worths = np.array([worth[site] for site in needed])
    steps = np.round(_STEPS * worths / (worths.max() or 1.0))
    steps -= steps.min()
    rising = np.sort(steps)
    # One more stop must outweigh the most that a choice of other stops can gain.
    lead = np.cumsum(rising[::-1])[:-1] - np.cumsum(rising)[1:]
    weights = 1 + lead[:most_skipped].max(initial=0.0) + steps
    unit = min(ceil(_most_cost(batch)) + 1.0, LARGEST_VALUE // weights.max())
    costs = dict(zip(needed, (unit * weights).tolist(), strict=True))
    sites = (replace(site, skip_cost=costs.get(site.id, site.skip_cost)) for site in batch.sites)
    return replace(batch, sites=tuple(sites))


def _most_cost(batch: Batch) -> float:
    """No feasible routes cost more, in driving, wages and the sites' own costs of skipping."""
    fleet, day, km = batch.fleet, batch.day, batch.distance_km
    longest = km.max(axis=1)
    driving = fleet.cost_per_km @ longest[batch.start_nodes]
    driving += fleet.cost_per_km.max() * longest[1 : 1 + len(batch.sites)].sum()
    hours = np.minimum(fleet.hours, day.shift_end - day.shift_start)
    if batch.travel_minutes is None and hours.max() < inf:
        driving = min(driving, fleet.cost_per_km @ (hours * fleet.speed_kmh))
    fixed = fleet.fixed_cost[~day.under_way].sum()
    if (rates := np.array([van.cost_per_hour for van in batch.vehicles])).any():
        leg = batch.travel_hours(fleet.speed_kmh.argmin()).max()
        busy = day.windows[..., 0].max() + batch.service_hours.sum() + leg * (len(batch.sites) + 1)
        driving += rates @ np.minimum(hours, busy)
    return float(min(driving + fixed + day.skip_cost[day.skip_cost < inf].sum(), LARGEST_VALUE))


def softened(posed: Batch) -> Batch:
    """The batch with its costs of skipping, which every site has, scaled down together.

    The weights that put the number of stops first dwarf the driving, so an annealing never gives up
    a stop on its way to fitting two. With costs near that of a few drives, it does.
    """
    fleet, costs = posed.fleet, posed.day.skip_cost[1 : 1 + len(posed.sites)]
    km, rate = np.median(posed.distance_km), np.mean([van.cost_per_hour for van in posed.vehicles])
    hours = km / fleet.speed_kmh.mean() + posed.service_hours.max()
    drive = km * fleet.cost_per_km.mean() + rate * hours
    dearest = _DRIVES * (drive + fleet.fixed_cost.sum() / len(costs))
    scaled = costs * min(1.0, dearest / costs.max())
    sites = (replace(s, skip_cost=c) for s, c in zip(posed.sites, scaled.tolist(), strict=True))
    return replace(posed, sites=tuple(sites))


def filled(batch: Batch, routes: Routes) -> Routes:
    """The routes, with the insertion that gains most made again and again, while one fits."""
    fleet, trips = batch.fleet, list(routes)
    visited = [i for route in routes for i in route]
    nodes = 1 + np.setdiff1d(np.arange(len(batch.sites)), visited)
    if not len(nodes):
        return routes
    skip_cost, co2 = batch.day.skip_cost[nodes], evaluate(batch, routes).co2_tonnes
    km, cost = np.empty((2, len(trips), len(nodes)))
    place = np.empty(km.shape, dtype=np.intp)
    waiting = np.ones(len(nodes), dtype=bool)

    def measure(k: int) -> None:
        added, fits = insertions(batch, k, trips[k], nodes)
        place[k] = np.where(fits, added, inf).argmin(axis=1)
        km[k] = added[np.arange(len(nodes)), place[k]]
        opening = 0.0 if batch.nodes_of(k, trips[k]) else fleet.fixed_cost[k]
        cost[k] = np.where(fits.any(axis=1), km[k] * fleet.cost_per_km[k] + opening, inf)
        for n in () if promised(batch, Trait.CORE) else np.flatnonzero(waiting & (cost[k] < inf)):
            by_km = np.argsort(added[n], kind="stable")
            place[k, n], more = _first_place(
                batch, k, trips[k], nodes[n] - 1, by_km[fits[n, by_km]]
            )
            km[k, n] = added[n, place[k, n]]
            cost[k, n] = km[k, n] * fleet.cost_per_km[k] + opening + more

    for k in range(len(trips)):
        measure(k)
    while True:
        emitted = co2 + km * fleet.co2_tonnes_per_km[:, None]
        usable = waiting & (cost < skip_cost) & (emitted <= batch.co2_cap_tonnes)
        if not usable.any():
            return tuple(trips)
        net = np.where(usable, cost - np.where(skip_cost < inf, skip_cost, 0.0), inf)
        k, n = divmod(int(net.argmin()), len(nodes))
        trips[k] = (*trips[k][: place[k, n]], int(nodes[n]) - 1, *trips[k][place[k, n] :])
        co2, waiting[n] = float(emitted[k, n]), False
        measure(k)


def _first_place(
    batch: Batch, k: int, route: tuple[int, ...], site: int, places: Indices
) -> tuple[int, float]:
    """The first that keeps the rules that `insertions` does not know, and its added wages."""
    for place in places.tolist():
        if (cost := further_cost(batch, k, (*route[:place], site, *route[place:]))) < inf:
            paid = further_cost(batch, k, route)
            return place, cost - (paid if paid < inf else 0.0)
    return 0, inf
