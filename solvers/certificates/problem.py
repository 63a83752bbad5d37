"""A batch as the plain numbers that a certificate is about."""

from math import inf
from typing import Any

import numpy as np

from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import Sum, not_taken
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES
from maintroute.models.routing.rules.sums import SUMS

_KNOWN_RULES = PLAIN_RULES | DAY_RULES | {SUMS}


def why_no_certificate(batch: Batch) -> str:
    """Why the checker could not take a batch. It is empty if it can."""
    if unknown := not_taken(batch, _KNOWN_RULES):
        names = ", ".join(map(repr, unknown))
        return f"there is no certificate, as the checker does not know the rule {names}"
    if not batch.sites:
        return "there is no certificate, as a batch with no sites leaves nothing to prove"
    from maintroute.solvers.certificates import checker

    arcs = len(batch.vehicle_types) * (1 + len(batch.sites) + len(batch.depots)) ** 2
    for count, most, what in (
        (len(batch.sites), checker.MOST_SITES, "sites"),
        (len(sums_of(batch)), checker.MOST_SUMS, "loads and other sums"),
        (arcs, checker.MOST_ARCS, "arcs, of all kinds of vehicle together"),
    ):
        if count > most:
            return f"there is no certificate for {count:,} {what}: the checker takes {most:,}"
    return ""


def sums_of(batch: Batch) -> list[Sum]:
    """The capacity, and then its further sums."""
    return [Sum(batch.demand, 0.0, batch.fleet.capacity), *batch.sums.values()]


def problem_of(batch: Batch) -> dict[str, Any]:
    """With times on the working clock, and None for a limit that is absent."""
    day, fleet, sums = batch.day, batch.fleet, sums_of(batch)
    sites = slice(1, len(batch.sites) + 1)
    return {
        "sites": _records(
            service_hours=batch.service_hours[sites],
            opens=day.opens[sites],
            closes=day.closes[sites],
            skip_cost=day.skip_cost[sites],
        ),
        "sums": [{"by_site": s.by_node[sites].tolist(), "per_km": float(s.per_km)} for s in sums],
        "vehicles": _records(
            start=batch.start_nodes,
            end=np.where(batch.end_nodes == NO_END, np.array(None), batch.end_nodes),
            under_way=day.under_way,
            cost_per_km=fleet.cost_per_km,
            fixed_cost=fleet.fixed_cost,
            co2_tonnes_per_km=fleet.co2_tonnes_per_km,
            speed_kmh=fleet.speed_kmh,
            hours=fleet.hours,
            shift_start=day.shift_start,
            shift_end=day.shift_end,
            limits=np.transpose([each.limits for each in sums]),
            cannot_serve=[np.flatnonzero(~able) for able in day.can_serve],
        ),
        "co2_tonnes": _plain(batch.co2_cap_tonnes),
        "km": batch.distance_km.tolist(),
        "travel_minutes": None if batch.travel_minutes is None else batch.travel_minutes.tolist(),
    }


def _records(**columns: Any) -> list[dict[str, Any]]:
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, map(_plain, row), strict=True)) for row in rows]


def _plain(values: Any) -> Any:
    return np.where(np.equal(values, inf), np.array(None), values).tolist()
