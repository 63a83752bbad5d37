"""Costs of skipping that put the number of stops first, their worth second, and driving last."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, inf

import numpy as np

from maintroute.models.activities import PAPER_ACTIVITIES, Activities
from maintroute.models.checks import LARGEST_VALUE
from maintroute.models.geo import Floats
from maintroute.models.routing.batch import Batch
from maintroute.planner.model.wear import by_activity, chances

STEPS = 100  # worth counts in these parts of the greatest; finer ones would drown the driving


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
    steps = np.round(STEPS * worths / (worths.max() or 1.0))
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
    """No feasible routes cost more, in driving and in the sites' own costs of skipping."""
    fleet, day, km = batch.fleet, batch.day, batch.distance_km
    longest = km.max(axis=1)
    driving = fleet.cost_per_km @ longest[batch.start_nodes]
    driving += fleet.cost_per_km.max() * longest[1 : 1 + len(batch.sites)].sum()
    hours = np.minimum(fleet.hours, day.shift_end - day.shift_start)
    if batch.travel_minutes is None and hours.max() < inf:
        driving = min(driving, fleet.cost_per_km @ (hours * fleet.speed_kmh))
    fixed = fleet.fixed_cost[~day.under_way].sum()
    return float(min(driving + fixed + day.skip_cost[day.skip_cost < inf].sum(), LARGEST_VALUE))
