"""A batch as a VRPLIB text, in the dialect that PyVRP reads too.

There a unit of distance takes a unit of time, and a vehicle has the window of its depot, to which
it returns. So times are written as distances, and each start, end and shift is a depot of its own.
"""

import re
from typing import Any

import numpy as np

from maintroute.models.messages import notify
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.exchange import (
    check_sayable,
    is_whole,
    limited_loads,
    points_of,
    whole_units,
)
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES, TravelTimes
from maintroute.models.routing.rules.sums import SUMS
from maintroute.models.routing.rules.trips import Pickup

_TAKEN = PLAIN_RULES | DAY_RULES | {SUMS, Pickup.kind}
_RATE_UNITS = 10**4  # PyVRP cuts a cost a km to a whole number, and its penalties must outweigh it


def vrplib_text(batch: Batch) -> str:
    """The text of a batch whose every rule VRPLIB can say."""
    fleet, day, sites = batch.fleet, batch.day, list(range(1, len(batch.sites) + 1))
    is_timed = np.r_[day.closes, day.shift_end, fleet.hours].min() < np.inf
    unsaid = {
        TravelTimes.name: is_timed and batch.travel_minutes is not None,
        "a speed_kmh for each vehicle": is_timed and np.ptp(fleet.speed_kmh) > 0,
        "a skip_cost of 0": day.skip_cost.min() == 0,
    }
    check_sayable(batch, "VRPLIB", _TAKEN, *(name for name, found in unsaid.items() if found))
    per_km, per_cost, rates = _units(batch)
    per_hour = per_km * fleet.speed_kmh[0]

    columns = batch.start_nodes, batch.end_nodes, day.shift_start, day.shift_end
    bases = list(zip(*(column.tolist() for column in columns), strict=True))
    depots = {base: number for number, base in enumerate(dict.fromkeys(bases), 1)}
    starts, ends, opens, closes = map(list, zip(*depots, strict=True))
    nodes, targets = starts + sites, ends + sites
    km = per_km * batch.distance_km[np.ix_(nodes, targets)] * np.not_equal(targets, NO_END)
    np.fill_diagonal(km, 0)
    service = per_hour * batch.service_hours[nodes]
    windows = per_hour * np.c_[[*opens, *day.opens[sites]], [*closes, *day.closes[sites]]]
    # VRPLIB has no word for "no limit", so that is a figure which no trip reaches.
    never = np.ceil(windows[:, 0].max() + km.max(axis=1).sum() + service.sum())
    points = points_of(batch)[nodes]
    of_nodes: dict[str, Any] = {"NODE_COORD": points if points.any() else None}
    of_vehicles = {}
    if loads := limited_loads(batch):
        demand, pickup, capacity = (np.column_stack(x) for x in zip(*loads.values(), strict=True))
        of_nodes |= {"DEMAND": demand[nodes], "BACKHAUL": pickup[nodes] if pickup.any() else None}
        of_vehicles["CAPACITY"] = _limits(capacity, np.ceil((demand + pickup).sum(axis=0)))
    if service.any():
        of_nodes["SERVICE_TIME"] = service
    if batch.has_clock:
        of_nodes["TIME_WINDOW"] = _limits(windows, never)
    if day.skip_cost.min() < np.inf:
        of_nodes["PRIZE"] = _limits(per_cost * day.skip_cost[nodes], 0)
    ranges = np.array([np.inf if v.max_km is None else v.max_km for v in batch.vehicles])
    for key, limits in (("DURATION", per_hour * fleet.hours), ("DISTANCE", per_km * ranges)):
        if limits.min() < np.inf:
            of_vehicles[f"VEHICLES_MAX_{key}"] = _limits(limits, never)
    if fleet.fixed_cost.any():
        of_vehicles["VEHICLES_FIXED_COST"] = per_cost * fleet.fixed_cost
    if (rates != 1).any():
        of_vehicles["VEHICLES_UNIT_DISTANCE_COST"] = rates
    alike = {key: v[0] for key, v in of_vehicles.items() if v[0].size == 1 and not np.ptp(v)}
    sections = of_nodes | {key: rows for key, rows in of_vehicles.items() if key not in alike}
    if len(depots) > 1:
        sections["VEHICLES_DEPOT"] = [depots[base] for base in bases]
    if not day.can_serve.all():
        allowed = (1 + len(depots) + np.flatnonzero(row[sites]) for row in day.can_serve)
        sections["VEHICLES_ALLOWED_CLIENTS"] = allowed

    kind = "HFVRP" if len(batch.vehicle_types) > 1 else "CVRP"
    # The parser of the vrplib package takes these words for what they are in any line.
    name = re.sub("EOF|_SECTION", lambda word: word[0].lower(), " ".join(batch.name.split()))
    lines = [
        f"NAME : {name}",
        f"COMMENT : Written by maintroute. A km is {per_km:.12g}, an hour is {per_hour:.12g}, "
        f"and costs are times {per_cost:.12g}",
        f"TYPE : {kind}{'SPD' * (sections.get('BACKHAUL') is not None)}{'TW' * batch.has_clock}",
        f"DIMENSION : {len(nodes)}",
        f"VEHICLES : {len(bases)}",
        *(f"{key} : {_line(value)}" for key, value in alike.items()),
        *("EDGE_WEIGHT_TYPE : EXPLICIT", "EDGE_WEIGHT_FORMAT : FULL_MATRIX", "EDGE_WEIGHT_SECTION"),
        *map(_line, km),
    ]
    for key, rows in sections.items():
        if rows is not None:
            lines += [f"{key}_SECTION", *(f"{k} {_line(row)}" for k, row in enumerate(rows, 1))]
    return "\n".join([*lines, "DEPOT_SECTION", *map(str, depots.values()), "-1", "EOF", ""])


def _units(batch: Batch) -> tuple[float, float, Any]:
    """The file's units for a km and for one of cost, and each vehicle's whole cost a distance."""
    rates = batch.fleet.cost_per_km
    if rates[0] and not np.ptp(rates):
        return rates[0], 1.0, rates / rates[0]
    per_cost = whole_units(rates, max(_RATE_UNITS / (rates.max() or 1.0), 1))
    if per_cost != 1 or not is_whole(rates):
        how = "" if is_whole(per_cost * rates) else ", and each cost a km is rounded"
        why = "PyVRP needs whole costs a km"
        notify("%s: %s, so the file's costs are times %g%s", batch.name, why, per_cost, how)
    return 1.0, per_cost, np.rint(per_cost * rates)


def _limits(limits: Any, never: Any) -> Any:
    return np.where(limits < np.inf, limits, never)


def _line(values: Any) -> str:
    return " ".join(f"{value:.13g}" for value in np.ravel(values).tolist())
