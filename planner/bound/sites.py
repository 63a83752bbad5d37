"""Each site's own decision process, in the form that the kernels take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintroute.models.arrays import Floats, Indices, Mask
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network

# What holds for a site on a day, as bits. It fails, then is renewed, then is measured and visited.
IN_SERVICE, FAILS, RENEWED, DUE = 1, 2, 4, 8

# A floor or a response time is priced too, in dearest visits a day. Any price gives a bound.
_BREACH = 100.0
_PERIODS = 12  # in each of which the overlaps are shared out in one way


class Sites(NamedTuple):
    """An entry for each site. A visit costs ``cost_if_working`` R + ``cost_if_failed`` (1 - R)."""

    new_on: Floats
    mtbf_days: Floats
    cost_if_working: Floats
    cost_if_failed: Floats
    age_kept: Floats  # by activity
    simple_share: float
    breach_cost: float


class Days(NamedTuple):
    """An entry for each day from the first that can be planned. Tables have a row for each site."""

    day: Floats
    workable: Mask
    period: Indices
    events: NDArray[np.uint8]
    floor: Floats

    def only(self, kept: Indices) -> "Days":
        """Some of the days, the first among them. Each takes the events since the one before."""
        since = np.append(0, kept[:-1] + 1)
        changes = np.bitwise_or.reduceat(self.events[:, : kept[-1] + 1], since, axis=1)
        events = changes & (FAILS | RENEWED | DUE) | self.events[:, kept] & IN_SERVICE
        tables = np.ascontiguousarray(events), np.ascontiguousarray(self.floor[:, kept])
        return Days(self.day[kept], self.workable[kept], self.period[kept], *tables)


def sites_of(inputs: PlanInputs) -> Sites:
    """The sites as the history leaves them, with the least that a visit can add to a route."""
    activities, fleet, wear = inputs.settings.activities, inputs.network.fleet, inputs.wear
    wages = inputs.network.wage_rates  # no trip is shorter than its driving and its work
    driving = (fleet.cost_per_km + wages / fleet.speed_kmh).min() * _least_km(inputs.network)
    # A trip's visits fit in its hours, so each can bear that share of its fixed cost.
    fixed = fleet.fixed_cost / np.maximum(60 * fleet.hours * (1 + TOLERANCE), 1e-9)
    a_minute = (fixed + wages / 60).min()
    working, failed = (
        activities.expected_cost(level) + a_minute * inputs.expected_minutes(level) + driving
        for level in (np.ones(len(driving)), np.zeros(len(driving)))
    )
    return Sites(
        new_on=np.array(wear.new_since(inputs.first_day)),
        mtbf_days=np.array(wear.mtbf_days),
        cost_if_working=working,
        cost_if_failed=failed,
        age_kept=np.array(wear.age_kept),
        simple_share=float(activities.simple_share),
        breach_cost=_BREACH * float(np.maximum(working, failed).max()),
    )


def days_of(inputs: PlanInputs) -> Days:
    """The days that are left to plan, of which there must be one."""
    first, wear = inputs.first_day, inputs.wear
    day = np.arange(first, inputs.settings.days)
    in_service = (inputs.deployed_day[:, None] <= day) & (day < inputs.retired_day[:, None])
    renewed = wear.renewed_on[:, None] == day
    events = (IN_SERVICE * in_service + RENEWED * renewed).astype(np.uint8)
    events[wear.failed(first), 0] |= FAILS
    coming = (wear.fails_on > first) & (wear.fails_on <= day[-1])
    events[wear.failing[coming], wear.fails_on[coming] - first] |= FAILS
    for failure in inputs.failures:
        own = wear.fails_on[wear.failing == failure.site]
        # A site that fails again by then may be dead on that day with its first failure answered.
        again = (own > max(failure.day, first)) & (own <= failure.due_day)
        if failure.due_day <= day[-1] and not again.any():
            events[failure.site, int(failure.due_day) - first] |= DUE
    period = np.arange(len(day)) * min(_PERIODS, len(day)) // len(day)
    workable = np.array(inputs.days.workable[first:])
    return Days(day.astype(float), workable, period, events, _floors(inputs, day, in_service))


def _floors(inputs: PlanInputs, days: Indices, in_service: Mask) -> Floats:
    """The least reliability of each site: its own limit, or what availability needs of it.

    Below the latter, availability breaks even if all other sites are new. That only says something
    of a site that covers much of the network, which is where prices say least.
    """
    settings, faces = inputs.settings, inputs.coverage.faces
    face = faces.of_members()
    floors = np.zeros(in_service.shape)
    for k, day in enumerate(days.tolist()):
        if k and (in_service[:, k] == in_service[:, k - 1]).all():
            floors[:, k] = floors[:, k - 1]
            continue
        area, counts = inputs.coverage.area_m2(day), in_service[faces.members, k]
        decides = counts & ((np.bincount(face, counts)[face] == 1) | (settings.overlap == "min"))
        own = np.bincount(faces.members, area[face] * decides, len(floors))
        spare = (1 - settings.availability * (1 - TOLERANCE)) * area.sum()
        floors[own > spare, k] = 1 - spare / own[own > spare]
    least = (settings.min_reliability or 0.0) * (1 - TOLERANCE)
    return np.asarray(np.maximum(floors, least) * in_service)


def _least_km(network: Network) -> Floats:
    """For each site, half the shortest drives in and out, or the whole if that is a depot's."""
    sites, depots = 1 + np.arange(len(network.sites)), np.array([*network.depot_nodes.values()])
    ways = np.empty((2, len(sites)))
    for block in np.array_split(sites, 1 + len(sites) // 200):
        drives = [(others, block[:, None]) for others in (sites, depots)]
        for way, ends in zip(ways, (drives, [pair[::-1] for pair in drives]), strict=True):
            between, home = (network.distance_km(*pair) for pair in ends)
            between = np.where(block[:, None] == sites, np.inf, between)
            way[block - 1] = np.minimum(between.min(axis=1) / 2, home.min(axis=1))
    return np.asarray(ways[0] + ways[1] * all(vehicle.returns for vehicle in network.vehicles))
